//! XML Schema 1.0 as a grammar. An element gets one type for each `xsi:type` and `xsi:nil` that it may carry.
//! Whatever is not modelled makes the type open, with a note: facts are lost, and never false.

mod components;
mod simple_types;

use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::{
    Attribute, Dialect, Filler, Grammar, Name, Particle, Processing, Selector, Simple, Type, TypeId, UNBOUNDED,
};
use crate::chars::words;
use crate::error::Result;
use crate::node::XSI_NAMESPACE;
use crate::xml::Resolver;
use components::{Component, Components, Definition, Unmodelled};

/// An automaton has a state for each count that it meets, so larger bounds are loosened.
const MAX_OCCURS: u32 = 100_000;
const MAX_NESTED_OCCURS: u32 = 16;
/// Bounds derivations and groups that refer to each other, in depth and in work.
const MAX_NESTING: usize = 100;
const MAX_PARTICLES: usize = 200_000;

/// The grammar of the schema in `paths[0]`, with the others as its imports.
pub fn lower(paths: &[PathBuf], resolver: &Resolver) -> Result<Grammar> {
    let (files, notes) = components::read(paths, resolver)?;
    // What is abstract here is there to be filled in by another schema, perhaps the missing one.
    let has_abstract = |file: &components::File| {
        file.root.children.iter().any(|own| matches!(own.attribute("abstract"), Some("true" | "1")))
    };
    let (components, is_partial) = (Components::new(&files), !notes.is_empty() && files.iter().any(has_abstract));
    let mut lowering = Lowering {
        components: &components,
        types: Vec::new(),
        elements: FxHashMap::default(),
        wildcards: FxHashMap::default(),
        queue: Vec::new(),
        particles: 0,
        notes,
    };
    let roots = components.elements.iter().flat_map(|&element| lowering.variants(element)).collect();
    while let Some((id, element, definition)) = lowering.queue.pop() {
        lowering.define(id, element, definition);
    }
    let Lowering { mut types, mut notes, .. } = lowering;
    for id in 0..types.len() {
        let model = types[id].content.show(&|child| types[child as usize].name.to_string());
        let content =
            if model == "()" { ["nothing", "no children", "text"][types[id].filler as usize].into() } else { model };
        types[id].declaration += &format!(" holds {content}");
    }
    notes.sort();
    notes.dedup();
    let title = paths[0].file_name().unwrap_or_default().display().to_string();
    Ok(Grammar { title, dialect: Dialect::Xsd, types, roots, prefixes: components.prefixes(), notes, is_partial })
}

struct Lowering<'s> {
    components: &'s Components<'s>,
    types: Vec<Type>,
    elements: FxHashMap<Component<'s>, Vec<TypeId>>,
    wildcards: FxHashMap<(Name, Processing), TypeId>,
    /// Types that have a name, and no content yet.
    queue: Vec<(TypeId, Component<'s>, Result<Definition<'s>, Unmodelled>)>,
    particles: usize,
    notes: Vec<String>,
}

impl<'s> Lowering<'s> {
    /// The types of one element declaration.
    fn variants(&mut self, element: Component<'s>) -> Vec<TypeId> {
        if let Some(known) = self.elements.get(&element) {
            return known.clone();
        }
        let declared = self.components.type_of(element);
        let derived = declared.iter().flat_map(|declared| self.components.derived_from(declared));
        let mut definitions = vec![(None, declared.clone())];
        definitions.extend(derived.map(|derived| {
            (
                derived.attribute("name").map(|name| (derived.file.target.clone(), name.to_owned())),
                Ok(Definition::Own(derived)),
            )
        }));
        definitions.retain(|(_, definition)| !matches!(definition, Ok(Definition::Own(own)) if own.flag("abstract")));
        let mut ids = Vec::new();
        for (xsi_type, definition) in definitions.into_iter().filter(|_| !element.flag("abstract")) {
            for nil in [false, true].into_iter().filter(|&nil| !nil || element.flag("nillable")) {
                let selector = Selector { xsi_type: xsi_type.clone(), nil, ..Selector::default() };
                let (name, place) = (element.declared_name(), &element.node.place);
                let file = std::path::Path::new(&place.file).file_name().unwrap_or_default().display();
                let declaration = format!("{file}:{}: {name}", place.line);
                ids.push(self.types.len() as TypeId);
                self.queue.push((self.types.len() as TypeId, element, definition.clone()));
                self.types.push(Type { name, declaration, selector, ..Type::default() });
            }
        }
        self.elements.insert(element, ids.clone());
        ids
    }

    fn define(&mut self, id: TypeId, element: Component<'s>, definition: Result<Definition<'s>, Unmodelled>) {
        self.particles = 0;
        let mut body =
            definition.and_then(|definition| self.body(&definition, 0)).unwrap_or_else(|Unmodelled(cause)| {
                self.notes
                    .push(format!("{cause}; so nothing is assumed of the content of {}", element.declared_name()));
                self.open_body(Processing::Lax)
            });
        if let Some(fixed) =
            element.attribute("fixed").filter(|_| body.filler == Filler::Text && body.content == Particle::default())
        {
            body.value = simple_types::fixed(body.value, fixed);
        }
        // An empty element takes its default.
        if element.attribute("fixed").or(element.attribute("default")).is_some() && body.value != Simple::Any {
            body.value = Simple::Union(vec![body.value, Simple::one_of(vec![String::new()])]);
        }
        body.attributes.push(Attribute::any(Name { uri: Some(XSI_NAMESPACE.into()), ..Name::default() }));
        // The validator takes the first attribute that fits.
        body.attributes.sort_by_key(|attribute| attribute.name.local.is_none());
        let own = &mut self.types[id as usize];
        (own.attributes, own.filler) = (body.attributes, Filler::Blank);
        if !own.selector.nil {
            (own.content, own.filler, own.value) = (body.content, body.filler, body.value);
        }
    }

    fn open_body(&mut self, processing: Processing) -> Type {
        Type::open(self.wildcard(Name::default(), processing))
    }

    fn wildcard(&mut self, name: Name, processing: Processing) -> TypeId {
        if let Some(&id) = self.wildcards.get(&(name.clone(), processing)) {
            return id;
        }
        let id = self.types.len();
        self.wildcards.insert((name.clone(), processing), id as TypeId);
        self.types.push(Type::default());
        let body = self.open_body(if processing == Processing::Skip { processing } else { Processing::Lax });
        let selector = Selector { wildcard: processing, ..Selector::default() };
        self.types[id] = Type { name, selector, declaration: "a wildcard".into(), ..body };
        id as TypeId
    }

    /// The content, value and attributes that a type definition gives.
    fn body(&mut self, definition: &Definition<'s>, nesting: usize) -> Result<Type, Unmodelled> {
        let own = match definition {
            _ if nesting > MAX_NESTING => return Err(Unmodelled("a type is derived from itself".into())),
            Definition::Builtin("anyType") => return Ok(self.open_body(Processing::Lax)),
            Definition::Own(own) if own.name() == "complexType" => *own,
            simple => {
                let value = simple_types::lower(self.components, simple, 0);
                return Ok(Type { filler: Filler::Text, value, ..Type::default() });
            }
        };
        let wrapper = own.child(&["simpleContent", "complexContent"]);
        let derivation = wrapper.and_then(|wrapper| wrapper.child(&["extension", "restriction"]));
        let holder = derivation.unwrap_or(own);
        if holder.child(&["openContent"]).is_some()
            || own.file.root.children.iter().any(|c| c.name() == "defaultOpenContent")
        {
            return Err(Unmodelled("open content is XSD 1.1".into()));
        }
        let mut body = match derivation {
            Some(derivation) => self.body(&self.components.definition(derivation, "base")?, nesting + 1)?,
            None => Type::default(),
        };
        let extends = holder.name() == "extension";
        if !extends {
            body.attributes.retain(|attribute| attribute.name.local.is_some());
        }
        if wrapper.is_some_and(|wrapper| wrapper.name() == "simpleContent") {
            let value = if extends { body.value } else { simple_types::restrict(body.value, holder) };
            body = Type { filler: Filler::Text, value, attributes: body.attributes, ..Type::default() };
        } else {
            let particle = holder.child(&["sequence", "choice", "all", "group"]);
            let content = particle.map(|particle| self.particle(particle, nesting)).transpose()?;
            let is_mixed = own.flag("mixed") || wrapper.is_some_and(|wrapper| wrapper.flag("mixed"));
            body.filler =
                if is_mixed || (extends && body.filler == Filler::Text) { Filler::Text } else { Filler::Blank };
            body.content = match (extends, content) {
                (true, Some(content)) if body.content != Particle::default() => {
                    Particle::Sequence(vec![body.content, content])
                }
                (true, None) => body.content,
                (_, content) => content.unwrap_or_default(),
            };
        }
        self.attributes(holder, &mut body.attributes, nesting)?;
        Ok(body)
    }

    fn particle(&mut self, particle: Component<'s>, nesting: usize) -> Result<Particle, Unmodelled> {
        self.spend(nesting)?;
        let mut items = || {
            let parts = particle
                .children()
                .filter(|part| part.name() != "annotation" && part.attribute("maxOccurs") != Some("0"));
            parts.map(|part| self.particle(part, nesting + 1)).collect::<Result<Vec<_>, _>>()
        };
        let once = match particle.name() {
            "sequence" => Particle::Sequence(items()?),
            "all" => Particle::Interleave(items()?),
            "choice" => {
                let mut items = items()?;
                // Validators differ on whether a branch that may occur zero times is an empty branch, or none.
                items.extend(
                    particle
                        .children()
                        .find(|part| part.attribute("maxOccurs") == Some("0"))
                        .map(|_| Particle::default()),
                );
                Particle::Choice(items)
            }
            "group" => {
                match self.components.referred("group", particle, "ref")?.child(&["sequence", "choice", "all"]) {
                    Some(model) => self.particle(model, nesting + 1)?,
                    None => Particle::default(),
                }
            }
            "element" if particle.attribute("ref").is_some() => {
                let members = self.components.substitutes(self.components.referred("element", particle, "ref")?);
                Particle::any_of(members.into_iter().flat_map(|member| self.variants(member)).collect::<Vec<_>>())
            }
            "element" => Particle::any_of(self.variants(particle)),
            "any" => {
                let processing = match particle.attribute("processContents") {
                    Some("skip") => Processing::Skip,
                    Some("lax") => Processing::Lax,
                    _ => Processing::Strict,
                };
                Particle::any_of(
                    wildcard_names(particle)
                        .into_iter()
                        .map(|name| self.wildcard(name, processing))
                        .collect::<Vec<_>>(),
                )
            }
            other => return Err(Unmodelled(format!("<{other}> is no particle of XSD 1.0"))),
        };
        let bound = |name| particle.attribute(name).map_or(1, |text| text.parse().unwrap_or(UNBOUNDED));
        let (min, max) = (bound("minOccurs").min(MAX_OCCURS), bound("maxOccurs"));
        // Counters within counters multiply the states, so only a small outer one is kept.
        let most = if once.most(&|_| true) > MAX_NESTED_OCCURS { MAX_NESTED_OCCURS.max(min) } else { MAX_OCCURS };
        Ok(once.repeat(min.min(max), if max > most { UNBOUNDED } else { max }))
    }

    fn spend(&mut self, nesting: usize) -> Result<(), Unmodelled> {
        self.particles += 1;
        if nesting > MAX_NESTING || self.particles > MAX_PARTICLES {
            return Err(Unmodelled("groups nest too deeply, or in a circle".into()));
        }
        Ok(())
    }

    /// Adds the attributes that `holder` declares; they replace those of the same name.
    fn attributes(
        &mut self,
        holder: Component<'s>,
        list: &mut Vec<Attribute>,
        nesting: usize,
    ) -> Result<(), Unmodelled> {
        self.spend(nesting)?;
        for part in holder.children() {
            match part.name() {
                "attributeGroup" => {
                    self.attributes(self.components.referred("attributeGroup", part, "ref")?, list, nesting + 1)?
                }
                "anyAttribute" => list.extend(wildcard_names(part).into_iter().map(Attribute::any)),
                "attribute" => {
                    let (name, declaration) = match part.qualified("ref") {
                        Some((uri, local)) => {
                            (components::name(uri, local), self.components.referred("attribute", part, "ref").ok())
                        }
                        None => (part.declared_name(), Some(part)),
                    };
                    let definition = declaration.and_then(|declaration| self.components.type_of(declaration).ok());
                    let mut value = definition.map_or(Simple::Any, |own| simple_types::lower(self.components, &own, 0));
                    if let Some(fixed) = part.attribute("fixed").or(declaration.and_then(|own| own.attribute("fixed")))
                    {
                        value = simple_types::fixed(value, fixed);
                    }
                    let usage = part.attribute("use");
                    if usage != Some("prohibited") || holder.name() == "restriction" {
                        list.retain(|inherited| inherited.name != name);
                    }
                    if usage != Some("prohibited") {
                        list.push(Attribute { name, required: usage == Some("required"), value });
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}

fn wildcard_names(wildcard: Component) -> Vec<Name> {
    let target = &wildcard.file.target;
    let within = |uri: &str| Name { uri: Some(uri.into()), ..Name::default() };
    let name = |word| match word {
        "##any" => Name::default(),
        "##other" => Name { excluded: vec![target.clone(), String::new()], ..Name::default() },
        "##targetNamespace" => within(target),
        "##local" => within(""),
        uri => within(uri),
    };
    words(wildcard.attribute("namespace").unwrap_or("##any")).map(name).collect()
}
