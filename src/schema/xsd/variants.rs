//! The types that facts use. A declaration has a plain type, and a merged one if some `xsi:type` allows more than
//! that does. If it is nillable, each has a twin with no content.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::components::Definition;
use super::simple_types::{self, TypeFault};
use super::{Lowering, blocks, merging};
use crate::node::XSI_NAMESPACE;
use crate::schema::structures::{ANY_TYPE, Blocked, DefinitionId, Variants};
use crate::schema::{Attribute, Filler, Name, Particle, Processing, Selector, Simple, Type, TypeId, UNBOUNDED};

/// The prover's automata have a state for each count that they meet, so larger bounds are loosened.
const MAX_OCCURS: u32 = 100_000;
/// The bound that is kept around a part that may itself have more children than this.
const MAX_NESTED_OCCURS: u32 = 16;

impl Lowering<'_> {
    pub(super) fn add_variants(&mut self) {
        let definitions = &self.structures.definitions;
        let bases: FxHashSet<DefinitionId> = definitions.iter().filter_map(|definition| definition.base).collect();
        // Declarations with the same definition and blocks have the same merged body, unless they fix a value.
        let mut merged_bodies: FxHashMap<(DefinitionId, Blocked), Option<Type>> = FxHashMap::default();
        let mut filled_types = Vec::new();
        for id in 0..self.elements.len() {
            let declaration = &self.structures.declarations[id];
            let definition = self.structures.definition(declaration.definition);
            let may_vary = bases.contains(&declaration.definition)
                || !definition.members.is_empty()
                || !self.audit.missing_namespaces.is_empty();
            let key = (declaration.definition, declaration.blocked);
            let plain_id = declaration.plain.filled;
            let value = self.audit.value_or_any(self.value_for(id, &definition.body), self.elements[id]);
            let plain = Type { value, ..definition.body.clone() };
            let is_fixed = declaration.default.as_ref().is_some_and(|default| default.is_fixed);
            let merged = if !may_vary || declaration.is_abstract {
                None
            } else if is_fixed {
                self.merged_body(id)
            } else {
                merged_bodies.entry(key).or_insert_with(|| self.merged_body(id)).clone()
            };
            self.structures.declarations[id].plain = self.fill(id, plain_id, plain);
            filled_types.push(plain_id);
            if let Some(merged) = merged {
                let merged_id = self.types.len() as TypeId;
                self.types.push(self.types[plain_id as usize].clone());
                self.structures.declarations[id].merged = Some(self.fill(id, merged_id, merged));
                filled_types.push(merged_id);
            }
        }
        let children: Vec<Particle> = (0..self.types.len()).map(|id| self.variants_of(id as TypeId)).collect();
        for id in filled_types {
            let content = &mut self.types[id as usize].content;
            *content = for_facts(content, &children);
        }
        self.rule_out_abstract_types();
    }

    /// The value of the body in an element of this declaration, which may fix it.
    fn value_for(&self, declaration: usize, body: &Type) -> Result<Simple, TypeFault> {
        let element = self.elements[declaration];
        match element.attribute("fixed") {
            Some(text) if body.filler == Filler::Text && body.content == Particle::default() => {
                simple_types::try_fixed(body.value.clone(), text, element)
            }
            _ => Ok(body.value.clone()),
        }
    }

    /// A type that cannot have the fixed value has no value that fits.
    fn with_fixed_value(&self, declaration: usize, body: &Type) -> Type {
        let value = self.value_for(declaration, body).unwrap_or_else(|_| Simple::one_of(Vec::new()));
        Type { value, ..body.clone() }
    }

    /// What an element may be with an `xsi:type`, if that is more than it may be without.
    fn merged_body(&mut self, id: usize) -> Option<Type> {
        let unknown = self.unknown_extension(id);
        let declaration = &self.structures.declarations[id];
        if declaration.definition == ANY_TYPE {
            return None;
        }
        let definition = self.structures.definition(declaration.definition);
        let declared = self.with_fixed_value(id, &definition.body);
        let mut bodies = Vec::new();
        for alternative in self.structures.alternatives(declaration) {
            let mut body = self.with_fixed_value(id, &alternative.body);
            body.selector.xsi_type = alternative.name.clone();
            bodies.push(body);
        }
        bodies.extend(unknown);
        // With no body that allows more than the declared one, the plain type does for all.
        let example = bodies.iter().find(|body| definition.is_abstract || !merging::covers(&declared, body))?;
        Some(Type { selector: example.selector.clone(), ..merging::merge(&bodies) })
    }

    /// What a missing file may derive from the type of this declaration. One that is abstract is there to be filled
    /// in with anything; to another, the file is taken to add its own elements and any attributes.
    fn unknown_extension(&mut self, id: usize) -> Option<Type> {
        let declaration = &self.structures.declarations[id];
        let definition = self.structures.definition(declaration.definition);
        if self.audit.missing_namespaces.is_empty() || definition.name.is_none() {
            return None;
        }
        if definition.is_abstract {
            return Some(Type::open(self.structures.any_element));
        }
        if declaration.blocked.extension {
            return None;
        }
        let has_complex_content = match &self.definitions[declaration.definition as usize] {
            Definition::Written(source) => source.name() == "complexType" && source.child(&["simpleContent"]).is_none(),
            Definition::Builtin(_) => false,
        };
        let is_empty = definition.is_empty;
        let mut body = self.with_fixed_value(id, &definition.body);
        if !body.attributes.iter().any(|attribute| attribute.name == Name::default()) {
            body.attributes.push(Attribute::any(Name::default()));
        }
        if has_complex_content {
            let mut added = self.unknown_members();
            added.push(self.wildcard(Name::within(""), Processing::Lax));
            body.content = Particle::Sequence(vec![body.content, Particle::any_of(added).repeat(0, UNBOUNDED)]);
            body.value = Simple::Any;
        }
        if is_empty {
            body.filler = Filler::Text;
        }
        Some(body)
    }

    /// Gives a type, which has its name, this body; and adds its twin if the element is nillable.
    fn fill(&mut self, declaration: usize, id: TypeId, mut body: Type) -> Variants {
        let element = self.elements[declaration];
        // An empty element takes its default.
        if self.structures.declarations[declaration].default.is_some() {
            body.value = body.value.or_empty();
        }
        body.attributes.push(Attribute::any(Name::within(XSI_NAMESPACE)));
        // Widening takes the first attribute that fits.
        body.attributes.sort_by_key(|attribute| attribute.name.local.is_none());
        let name = self.types[id as usize].name.clone();
        let place = &element.node.place;
        let file = Path::new(&place.file).file_name().unwrap_or_default().display();
        let subject = format!("{file}:{}: {name}", place.line);
        let selector = Selector { declaration: Some(declaration as u32), ..body.selector.clone() };
        let mut nil = None;
        if element.flag("nillable") {
            nil = Some(self.types.len() as TypeId);
            self.types.push(Type {
                name: name.clone(),
                filler: Filler::Blank,
                attributes: body.attributes.clone(),
                declaration: format!("{subject} holds no children"),
                selector: Selector { nil: true, ..selector.clone() },
                ..Type::default()
            });
        }
        let declaration = format!("{subject} holds {}", self.describe(&body));
        self.types[id as usize] = Type { name, declaration, selector, ..body };
        Variants { filled: id, nil }
    }

    /// What the body holds, in words. Abstract elements are left out where the model can do without them.
    fn describe(&self, body: &Type) -> String {
        let is_abstract = |child: TypeId| {
            let declaration = self.types[child as usize].selector.declaration;
            declaration.is_some_and(|id| self.structures.declarations[id as usize].is_abstract)
        };
        let mut has_abstract = false;
        body.content.each_child(&mut |child| has_abstract |= is_abstract(child));
        let if_concrete = |child: TypeId| (!is_abstract(child)).then_some(child);
        let concrete = if has_abstract { body.content.restrict(&if_concrete) } else { None };
        let content = concrete.as_ref().unwrap_or(&body.content);
        match (content.show(&|child| self.types[child as usize].name.to_string()), body.filler) {
            (model, _) if model != "()" => model,
            (_, Filler::Text) => "text".into(),
            _ => "no children".into(),
        }
    }

    /// What may stand where an exact model has this child.
    fn variants_of(&mut self, child: TypeId) -> Particle {
        let Some(id) = self.types[child as usize].selector.declaration else { return Particle::Child(child) };
        let declaration = &self.structures.declarations[id as usize];
        let element = self.elements[id as usize];
        let is_abstract = declaration.is_abstract;
        // The plain type of an abstract element stays, since it is how a store records one.
        let mut types: Vec<TypeId> = if is_abstract { vec![child] } else { declaration.types().collect() };
        if !self.audit.missing_namespaces.is_empty() && element.is_global() && !blocks(element, "substitution") {
            // A missing file may name others, so anything may fill an abstract element.
            types.extend(if is_abstract { vec![self.structures.any_element] } else { self.unknown_members() });
        }
        Particle::any_of(types)
    }

    /// No valid element has the plain type of an abstract declaration or definition.
    fn rule_out_abstract_types(&mut self) {
        for declaration in &self.structures.declarations {
            if declaration.is_abstract || self.structures.definition(declaration.definition).is_abstract {
                for id in declaration.plain.types() {
                    self.types[id as usize].content = Particle::NEVER;
                }
            }
        }
    }
}

/// An exact model, with `children[id]` in place of each child, and with bounds that the prover can afford.
fn for_facts(model: &Particle, children: &[Particle]) -> Particle {
    let all = |items: &[Particle]| items.iter().map(|item| for_facts(item, children)).collect();
    match model {
        Particle::Child(child) => children[*child as usize].clone(),
        Particle::Sequence(items) => Particle::Sequence(all(items)),
        Particle::Choice(items) => Particle::Choice(all(items)),
        Particle::Interleave(items) => Particle::Interleave(all(items)),
        Particle::Repeat { item, min, max } => {
            let item = for_facts(item, children);
            let min = MAX_OCCURS.min(*min);
            // Counters within counters multiply the states, so only a small outer one is kept.
            let most = if item.most(&|_| true) > MAX_NESTED_OCCURS { MAX_NESTED_OCCURS.max(min) } else { MAX_OCCURS };
            item.repeat(min, if *max > most { UNBOUNDED } else { *max })
        }
    }
}
