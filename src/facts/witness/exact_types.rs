//! An XSD's grammar has types that stand for many: wildcards, and the merged type of all `xsi:type`s. A witness must
//! choose, so here each gives way to the types that it stands for.

use rustc_hash::FxHashMap;

use crate::budget::MAX_DERIVED_TYPES;
use crate::node::XSI_NAMESPACE;
use crate::schema::structures::{Declaration, TypeDefinition};
use crate::schema::{Attribute, Filler, Grammar, Name, Particle, Processing, Selector, Simple, Type, TypeId};

/// How many of its derived types a declaration keeps, where there are more than [`MAX_DERIVED_TYPES`] in all.
const FEW_DERIVED_TYPES: usize = 8;
/// The name of an element under a wildcard, where any will do.
const SOME_NAME: &str = "other";

/// `names` are the local names that a query asks for.
pub fn spell_out(grammar: &mut Grammar, names: &[&str]) {
    // What could not be read may ask anything of a document.
    if !grammar.structures.faults.is_empty() || !grammar.notes.is_empty() {
        grammar.roots.clear();
        return;
    }
    let original = grammar.clone();
    let mut speller = Speller {
        original: &original,
        names,
        types: std::mem::take(&mut grammar.types),
        stand_ins: (0..original.types.len() as TypeId).map(|id| vec![id]).collect(),
    };
    speller.name_xsi_types();
    speller.fill_wildcards();
    let Speller { mut types, stand_ins, .. } = speller;
    for element in &mut types {
        element.content = substituted(&element.content, &|child| stand_ins[child as usize].clone());
    }
    grammar.types = types;
    grammar.roots = original.roots.iter().flat_map(|&root| stand_ins[root as usize].clone()).collect();
}

struct Speller<'g> {
    original: &'g Grammar,
    names: &'g [&'g str],
    /// Their content still names the original types.
    types: Vec<Type>,
    /// For each original type, those that take its place.
    stand_ins: Vec<Vec<TypeId>>,
}

impl Speller<'_> {
    fn add(&mut self, element: Type) -> TypeId {
        self.types.push(element);
        self.types.len() as TypeId - 1
    }

    fn is_asked_for(&self, name: &Name) -> bool {
        name.local.as_deref().is_some_and(|local| self.names.contains(&local))
    }

    /// Puts in place of each merged type one type for each `xsi:type` that an element can name.
    fn name_xsi_types(&mut self) {
        let structures = &self.original.structures;
        let mut alternatives: FxHashMap<_, Vec<&TypeDefinition>> = FxHashMap::default();
        let mut total = 0;
        for declaration in structures.declarations.iter().filter(|declaration| declaration.merged.is_some()) {
            let known = alternatives.entry((declaration.definition, declaration.blocked));
            total += known.or_insert_with(|| structures.alternatives(declaration).collect()).len();
        }
        for declaration in &structures.declarations {
            let definition = structures.definition(declaration.definition);
            for id in declaration.plain.types() {
                self.types[id as usize] = self.exact(self.original.get(id).clone(), definition);
            }
            let Some(merged) = declaration.merged else { continue };
            let mut chosen = alternatives[&(declaration.definition, declaration.blocked)].clone();
            if total > MAX_DERIVED_TYPES {
                // An element of an abstract type must name some other.
                let fallback = if definition.is_abstract { chosen.first().copied() } else { None };
                chosen.retain(|derived| self.adds_asked_name(derived, definition));
                chosen.truncate(FEW_DERIVED_TYPES);
                chosen.extend(fallback);
            }
            for id in merged.types() {
                let mut stand_ins = Vec::new();
                for derived in &chosen {
                    stand_ins.push(self.add(self.derived(id, declaration, derived)));
                }
                self.stand_ins[id as usize] = stand_ins;
            }
        }
    }

    fn adds_asked_name(&self, derived: &TypeDefinition, base: &TypeDefinition) -> bool {
        let asked_names = |body: &Type| {
            let mut count = body.attributes.iter().filter(|attribute| self.is_asked_for(&attribute.name)).count();
            body.content
                .each_child(&mut |child| count += usize::from(self.is_asked_for(&self.original.get(child).name)));
            count
        };
        asked_names(&derived.body) > asked_names(&base.body)
    }

    /// What an element of the type `merged` is, when its `xsi:type` names this definition.
    fn derived(&self, merged: TypeId, declaration: &Declaration, definition: &TypeDefinition) -> Type {
        let Type { name, selector, .. } = self.original.get(merged);
        let selector = Selector { xsi_type: definition.name.clone(), ..selector.clone() };
        let mut element = Type { name: name.clone(), selector, ..definition.body.clone() };
        let variants = |child| match self.original.declaration_of(child) {
            Some(declaration) => declaration.types().collect(),
            None => vec![child],
        };
        element.content = substituted(&element.content, &variants);
        if element.selector.nil {
            element.content = Particle::default();
            element.value = Simple::Any;
        } else if let Some(fixed) = declaration.default.as_ref().filter(|default| default.is_fixed) {
            element.value = Simple::one_of(vec![fixed.text.clone()]);
        }
        self.exact(element, definition)
    }

    /// The type with just the attributes that are allowed, and with no white space where none is.
    fn exact(&self, mut element: Type, definition: &TypeDefinition) -> Type {
        if definition.is_empty || element.selector.nil {
            element.filler = Filler::Nothing;
        }
        let (wildcards, mut attributes): (Vec<_>, Vec<_>) =
            element.attributes.into_iter().partition(|attribute| attribute.name.local.is_none());
        let processing = definition.attribute_processing;
        for wildcard in wildcards.into_iter().filter(|wildcard| wildcard.name.uri.as_deref() != Some(XSI_NAMESPACE)) {
            for global in &self.original.structures.attributes {
                let is_wanted = processing == Processing::Strict || self.is_asked_for(&global.name);
                let is_new = || attributes.iter().all(|attribute| attribute.name != global.name);
                if is_wanted && wildcard.name.admits(&global.name) && is_new() {
                    attributes.push(global.clone());
                }
            }
            if processing != Processing::Strict {
                attributes.push(wildcard);
            }
        }
        let xsi = |local: &str, required, value| {
            let name = Name { local: Some(local.into()), ..Name::within(XSI_NAMESPACE) };
            Attribute { required, value, ..Attribute::any(name) }
        };
        if element.selector.xsi_type.is_some() {
            attributes.push(xsi("type", true, Simple::Any));
        }
        if element.selector.nil {
            attributes.push(xsi("nil", true, Simple::one_of(vec!["true".into(), "1".into()])));
        }
        // Any element may have it, and an empty list of hints sends no tool to a file.
        attributes.push(xsi("schemaLocation", false, Simple::one_of(vec![String::new()])));
        Type { attributes, ..element }
    }

    /// An element under a lax or a strict wildcard must fit the global declaration of its name.
    fn fill_wildcards(&mut self) {
        let original = self.original;
        for (id, wildcard) in original.types.iter().enumerate() {
            let is_strict = match wildcard.selector.wildcard {
                Processing::Skip => continue,
                processing => processing == Processing::Strict,
            };
            let mut declared = original.structures.global_elements.clone();
            declared.retain(|&global| {
                let name = &original.get(global).name;
                wildcard.name.admits(name) && (is_strict || self.is_asked_for(name))
            });
            if !is_strict && declared.is_empty() {
                continue;
            }
            let mut stand_ins: Vec<_> =
                declared.iter().flat_map(|&global| self.stand_ins[global as usize].clone()).collect();
            if !is_strict {
                // A lax wildcard also admits the names that have no declaration.
                for &local in self.names.iter().chain(&[SOME_NAME]) {
                    if declared.iter().all(|&global| original.get(global).name.local.as_deref() != Some(local)) {
                        let name = Name { local: Some(local.into()), ..wildcard.name.clone() };
                        stand_ins.push(self.add(Type { name, ..wildcard.clone() }));
                    }
                }
            }
            self.stand_ins[id] = stand_ins;
        }
    }
}

/// The model with a choice of types in place of each child.
fn substituted(model: &Particle, choices: &impl Fn(TypeId) -> Vec<TypeId>) -> Particle {
    let all = |items: &[Particle]| items.iter().map(|item| substituted(item, choices)).collect();
    match model {
        Particle::Child(child) => Particle::any_of(choices(*child)),
        Particle::Sequence(items) => Particle::Sequence(all(items)),
        Particle::Choice(items) => Particle::Choice(all(items)),
        Particle::Interleave(items) => Particle::Interleave(all(items)),
        Particle::Repeat { item, min, max } => substituted(item, choices).repeat(*min, *max),
    }
}
