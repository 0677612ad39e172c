//! XML Schema 1.0 as a grammar. Whatever is faulty, missing or XSD 1.1 makes its part open, with a note: facts are
//! lost, and never false.
//!
//! This module numbers the definitions and declarations, `bodies` gives each definition its exact content, and
//! `variants` makes of those the types that facts use.

mod audit;
mod bodies;
mod components;
mod files;
mod keys;
mod links;
mod merging;
mod simple_types;
mod variants;
mod wildcard;

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::structures::{
    ANY_TYPE, Blocked, Declaration, DeclarationId, DefaultValue, DefinitionId, Structures, TypeDefinition, Variants,
};
use super::{Dialect, Grammar, Name, Processing, Selector, Type, TypeId};
use crate::chars::words;
use crate::datatypes::Builtin;
use crate::error::Result;
use crate::xml::Resolver;
use audit::Audit;
use bodies::Body;
use components::{Component, Components, Definition, Unmodelled};
use files::XSD_NAMESPACE;

/// Bounds derivations and groups that refer to each other.
const MAX_NESTING: usize = 100;

/// The grammar of the schema that the files make together. The first gives it its title.
pub fn lower(paths: &[PathBuf], resolver: &Resolver) -> Result<Grammar> {
    let files = files::read(paths, resolver)?;
    let components = Components::new(&files.files);
    let mut lowering = Lowering {
        components: &components,
        audit: Audit::new(&files, &components),
        types: Vec::new(),
        structures: Structures::default(),
        definitions: Vec::new(),
        definition_ids: FxHashMap::default(),
        elements: Vec::new(),
        declaration_ids: FxHashMap::default(),
        wildcards: FxHashMap::default(),
        bodies: FxHashMap::default(),
        particles: 0,
    };
    let globals = lowering.add_globals();
    lowering.add_bodies();
    lowering.add_variants();
    lowering.add_constraints();
    let Lowering { types, mut structures, audit, .. } = lowering;
    let mut roots = Vec::new();
    for id in globals {
        let declaration = &structures.declarations[id as usize];
        if declaration.is_abstract {
            structures.abstract_elements.push(declaration.plain.filled);
        } else {
            roots.extend(declaration.types());
        }
    }
    structures.global_elements = roots.clone();
    structures.links = Arc::new(links::table(&structures, &types));
    let notes = audit.notes();
    structures.faults = audit.faults;
    Ok(Grammar {
        title: paths[0].file_name().unwrap_or_default().display().to_string(),
        dialect: Dialect::Xsd,
        types,
        roots,
        prefixes: components.prefixes(),
        notes,
        is_partial: audit.is_partial,
        structures: Arc::new(structures),
    })
}

/// The grammar so far, and where in the schema each of its parts comes from.
struct Lowering<'s> {
    components: &'s Components<'s>,
    audit: Audit<'s>,
    types: Vec<Type>,
    structures: Structures,
    /// Where each of `structures.definitions` comes from.
    definitions: Vec<Definition<'s>>,
    definition_ids: FxHashMap<Definition<'s>, DefinitionId>,
    /// Where each of `structures.declarations` comes from.
    elements: Vec<Component<'s>>,
    declaration_ids: FxHashMap<Component<'s>, DeclarationId>,
    wildcards: FxHashMap<(Name, Processing), TypeId>,
    /// Those of the complex types that others are derived from.
    bodies: FxHashMap<Component<'s>, Result<Body, Unmodelled>>,
    /// How many particles the definition at hand has so far.
    particles: usize,
}

fn is_builtin(name: &str) -> bool {
    name == "anyType" || Builtin::named(name).is_some()
}

/// Whether the `block` of a component, or else its file's default, has this word.
fn blocks(component: Component, word: &str) -> bool {
    let block = component.attribute("block").or(component.file.root.attribute("blockDefault"));
    words(block.unwrap_or("")).any(|listed| listed == word || listed == "#all")
}

fn blocked_by(component: Component) -> Blocked {
    Blocked { extension: blocks(component, "extension"), restriction: blocks(component, "restriction") }
}

/// The default or fixed value of an element or an attribute.
fn default_of(declaration: Component) -> Option<DefaultValue> {
    let fixed = declaration.attribute("fixed");
    let text = fixed.or(declaration.attribute("default"))?;
    Some(DefaultValue {
        text: text.to_owned(),
        is_fixed: fixed.is_some(),
        prefixes: declaration.node.prefixes.to_vec(),
    })
}

/// The `extension` or `restriction` of a type.
fn derivation_of(definition: Component) -> Option<Component> {
    let holder = definition.child(&["simpleContent", "complexContent"]).unwrap_or(definition);
    holder.child(&["extension", "restriction"])
}

impl<'s> Lowering<'s> {
    /// Returns the global elements.
    fn add_globals(&mut self) -> Vec<DeclarationId> {
        let builtins = Builtin::all().iter().map(|builtin| builtin.name);
        for name in ["anyType"].into_iter().chain(builtins) {
            self.name_definition(Definition::Builtin(name), XSD_NAMESPACE, name);
        }
        let mut elements = Vec::new();
        for &global in &self.components.globals {
            match global.name() {
                "element" => elements.push(self.declaration(global)),
                "attribute" => {
                    let attribute = self.attribute(global);
                    self.structures.attributes.push(attribute);
                }
                "simpleType" | "complexType" => {
                    let local = global.attribute("name").unwrap_or("");
                    self.name_definition(Definition::Written(global), &global.file.target, local);
                }
                _ => {}
            }
        }
        self.structures.any_element = self.wildcard(Name::default(), Processing::Lax);
        elements
    }

    fn name_definition(&mut self, definition: Definition<'s>, uri: &str, local: &str) {
        let id = self.definition(definition);
        self.structures.definitions[id as usize].name = Some((uri.to_owned(), local.to_owned()));
    }

    /// The number of a definition. It then has its place among the others, and no body yet.
    fn definition(&mut self, source: Definition<'s>) -> DefinitionId {
        if let Some(&id) = self.definition_ids.get(&source) {
            return id;
        }
        let id = self.definitions.len() as DefinitionId;
        self.definition_ids.insert(source.clone(), id);
        self.definitions.push(source.clone());
        self.structures.definitions.push(TypeDefinition::default());
        self.structures.definitions[id as usize] = match source {
            Definition::Builtin(name) => {
                let base = Builtin::named(name).map(|builtin| self.definition(Definition::Builtin(builtin.parent)));
                TypeDefinition { base, ..TypeDefinition::default() }
            }
            Definition::Written(component) => crate::stack::deep(|| self.place_in_hierarchy(component)),
        };
        id
    }

    fn definition_or_any(&mut self, source: Result<Definition<'s>, Unmodelled>) -> DefinitionId {
        source.map_or(ANY_TYPE, |source| self.definition(source))
    }

    fn place_in_hierarchy(&mut self, component: Component<'s>) -> TypeDefinition {
        let components = self.components;
        let is_complex = component.name() == "complexType";
        let derivation = derivation_of(component);
        let base = match derivation {
            Some(derivation) => self.definition_or_any(components.definition(derivation, "base")),
            None if is_complex => ANY_TYPE,
            None => self.definition(Definition::Builtin("anySimpleType")),
        };
        // A restriction of a union is a union of the same members.
        let mut members = if is_complex { Vec::new() } else { self.structures.definition(base).members.clone() };
        if let Some(union) = component.child(&["union"]) {
            let named = words(union.attribute("memberTypes").unwrap_or(""));
            let named = named.filter_map(|name| components.named_type(union.resolve(name)).ok());
            for member in named.chain(union.children().map(Definition::Written)) {
                members.push(self.definition(member));
            }
        }
        TypeDefinition {
            base: Some(base),
            extends: derivation.is_some_and(|derivation| derivation.name() == "extension"),
            members,
            blocked: if is_complex { blocked_by(component) } else { Blocked::default() },
            is_abstract: component.flag("abstract"),
            ..TypeDefinition::default()
        }
    }

    /// The number of an element declaration. It then has its plain type, with no content yet.
    fn declaration(&mut self, element: Component<'s>) -> DeclarationId {
        if let Some(&id) = self.declaration_ids.get(&element) {
            return id;
        }
        let id = self.elements.len() as DeclarationId;
        self.declaration_ids.insert(element, id);
        self.elements.push(element);
        let is_open = self.audit.open.contains(&element);
        let definition = if is_open { ANY_TYPE } else { self.definition_or_any(self.components.type_of(element)) };
        self.structures.declarations.push(Declaration {
            definition,
            blocked: blocked_by(element).or(self.structures.definition(definition).blocked),
            is_abstract: element.flag("abstract"),
            default: default_of(element),
            plain: Variants { filled: self.types.len() as TypeId, nil: None },
            merged: None,
            constraints: Vec::new(),
        });
        let selector = Selector { declaration: Some(id), ..Selector::default() };
        self.types.push(Type { name: element.declared_name(), selector, ..Type::default() });
        id
    }

    /// The type of the elements that a wildcard admits. It allows anything in them.
    fn wildcard(&mut self, name: Name, processing: Processing) -> TypeId {
        if let Some(&id) = self.wildcards.get(&(name.clone(), processing)) {
            return id;
        }
        let id = self.types.len();
        self.wildcards.insert((name.clone(), processing), id as TypeId);
        self.types.push(Type::default());
        let inner = if processing == Processing::Skip { processing } else { Processing::Lax };
        let open = Type::open(self.wildcard(Name::default(), inner));
        let selector = Selector { wildcard: processing, ..Selector::default() };
        self.types[id] = Type { name, selector, declaration: "a wildcard holds anything".into(), ..open };
        id as TypeId
    }
}
