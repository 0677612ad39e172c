//! The exact content, value and attributes of each type definition (Structures, 3.4.2).

use super::components::{self, Component, Definition, Unmodelled};
use super::wildcard::Wildcard;
use super::{Lowering, MAX_NESTING, blocks, derivation_of, simple_types};
use crate::schema::structures::{Blocked, DeclarationId};
use crate::schema::{Attribute, Filler, Name, Particle, Processing, Simple, Type, TypeId, UNBOUNDED};

/// Groups that each use the next one twice can make a small schema spell out a huge model.
const MAX_PARTICLES: usize = 200_000;

const MODELS: &[&str] = &["sequence", "choice", "all", "group"];

#[derive(Clone, Default)]
pub struct Body {
    content: Particle,
    /// `Nothing` for empty content.
    filler: Filler,
    value: Simple,
    attributes: Vec<Attribute>,
    any_attribute: Option<Wildcard>,
    /// It has attributes that are not known. Unlike a wildcard, they are inherited by a restriction.
    has_unknown_attributes: bool,
}

/// A count past the range of `u32` is more than a document of patq's can have.
fn occurs(particle: Component, attribute: &str) -> u32 {
    particle.attribute(attribute).map_or(1, |text| text.parse().unwrap_or(UNBOUNDED))
}

/// Whether a type's model group makes its content empty, rather than a model that may be.
fn is_absent(model: Component) -> bool {
    if occurs(model, "maxOccurs") == 0 {
        return true;
    }
    let has_no_parts = model.children().next().is_none();
    match model.name() {
        "sequence" | "all" => has_no_parts,
        "choice" => has_no_parts && occurs(model, "minOccurs") == 0,
        _ => false,
    }
}

fn is_all(model: &Particle) -> bool {
    match model {
        Particle::Repeat { item, .. } => is_all(item),
        _ => matches!(model, Particle::Interleave(_)),
    }
}

impl<'s> Lowering<'s> {
    /// Gives every definition its body, also those that are first met on the way.
    pub(super) fn add_bodies(&mut self) {
        let mut id = 0;
        while let Some(source) = self.definitions.get(id).cloned() {
            self.particles = 0;
            let body = self.body(&source, 0).unwrap_or_else(|_| self.open_body());
            let Body { content, filler, value, mut attributes, any_attribute, .. } = body;
            let definition = &mut self.structures.definitions[id];
            if let Some(wildcard) = any_attribute {
                attributes.extend(wildcard.names.into_iter().map(Attribute::any));
                definition.attribute_processing = wildcard.processing;
            }
            // Empty content may still hold comments and processing instructions.
            definition.is_empty = filler == Filler::Nothing;
            definition.body = Type { content, filler: filler.max(Filler::Blank), value, attributes, ..Type::default() };
            id += 1;
        }
    }

    fn open_body(&mut self) -> Body {
        Body {
            content: self.any_children(),
            filler: Filler::Text,
            any_attribute: Some(Wildcard::any(Processing::Lax)),
            ..Body::default()
        }
    }

    fn any_children(&self) -> Particle {
        Particle::Child(self.structures.any_element).repeat(0, UNBOUNDED)
    }

    /// An error has been noted by the time that it is returned.
    fn body(&mut self, definition: &Definition<'s>, nesting: usize) -> Result<Body, Unmodelled> {
        match definition {
            Definition::Builtin("anyType") => Ok(self.open_body()),
            Definition::Written(complex) if complex.name() == "complexType" && nesting == 0 => {
                self.complex_body(*complex, nesting)
            }
            Definition::Written(base) if base.name() == "complexType" => {
                if !self.bodies.contains_key(base) {
                    let body = self.complex_body(*base, nesting);
                    self.bodies.insert(*base, body);
                }
                self.bodies[base].clone()
            }
            simple => Ok(Body { filler: Filler::Text, value: self.simple(simple), ..Body::default() }),
        }
    }

    fn simple(&mut self, definition: &Definition<'s>) -> Simple {
        let outcome = simple_types::try_lower(self.components, definition);
        match definition {
            Definition::Written(source) => self.audit.value_or_any(outcome, *source),
            Definition::Builtin(_) => outcome.unwrap_or_default(),
        }
    }

    fn complex_body(&mut self, complex: Component<'s>, nesting: usize) -> Result<Body, Unmodelled> {
        self.spend(complex, nesting)?;
        let schema = complex.file;
        if self.audit.open.contains(&complex) || schema.has_default_open_content {
            return Err(Unmodelled("a part of the type is not XSD 1.0".into()));
        }
        let derivation = derivation_of(complex);
        let holder = derivation.unwrap_or(complex);
        let extends = holder.name() == "extension";
        let mut body = match derivation {
            Some(derivation) => self.body(&self.components.definition(derivation, "base")?, nesting + 1)?,
            None => Body::default(),
        };
        if complex.child(&["simpleContent"]).is_none() {
            self.derive_content(complex, holder, &mut body, nesting)?;
        } else if !extends {
            if let Some(inner) = holder.child(&["simpleType"]) {
                body.value = self.simple(&Definition::Written(inner));
            }
            body.value = self.audit.value_or_any(simple_types::try_restrict(body.value, holder), holder);
            body.content = Particle::default();
            body.filler = Filler::Text;
        }
        let of_base = body.any_attribute.take();
        let inherited = if extends { of_base } else { None };
        let added = self.add_attributes(holder, &mut body, nesting)?;
        body.has_unknown_attributes |= schema.root.attribute("defaultAttributes").is_some();
        body.any_attribute = match (added, inherited) {
            _ if body.has_unknown_attributes => Some(Wildcard::any(Processing::Skip)),
            (Some(added), Some(inherited)) => Some(added.union(inherited)),
            (added, inherited) => added.or(inherited),
        };
        Ok(body)
    }

    /// Turns the content of the base into that of `complex`, whose model group is in `holder`.
    fn derive_content(
        &mut self,
        complex: Component<'s>,
        holder: Component<'s>,
        body: &mut Body,
        nesting: usize,
    ) -> Result<(), Unmodelled> {
        let wrapper = complex.child(&["complexContent"]).filter(|wrapper| wrapper.attribute("mixed").is_some());
        let model = holder.child(MODELS).filter(|model| !is_absent(*model));
        let filler = if wrapper.unwrap_or(complex).flag("mixed") {
            Filler::Text
        } else if model.is_some() {
            Filler::Blank
        } else {
            Filler::Nothing
        };
        let content = match model {
            Some(model) => self.particle(model, nesting)?,
            None => Particle::default(),
        };
        if holder.name() != "extension" {
            body.content = content;
            body.filler = filler;
            body.value = Simple::Any;
            return Ok(());
        }
        body.filler = body.filler.max(filler);
        if content == Particle::default() {
            return Ok(());
        }
        body.value = Simple::Any;
        body.content = match std::mem::take(&mut body.content) {
            inherited if inherited == Particle::default() => content,
            inherited if is_all(&inherited) && is_all(&content) => {
                let cause = "an all group that extends another is XSD 1.1";
                self.audit.note(&holder.node.place, cause.into(), "nothing is assumed of that type");
                return Err(Unmodelled(cause.into()));
            }
            inherited => Particle::Sequence(vec![inherited, content]),
        };
        Ok(())
    }

    fn particle(&mut self, particle: Component<'s>, nesting: usize) -> Result<Particle, Unmodelled> {
        self.spend(particle, nesting)?;
        let never_occurs = |part: &Component| occurs(*part, "maxOccurs") == 0;
        let mut items = || {
            let parts = particle.children().filter(|part| !never_occurs(part));
            parts.map(|part| self.particle(part, nesting + 1)).collect::<Result<Vec<_>, _>>()
        };
        let once = match particle.name() {
            "sequence" => Particle::Sequence(items()?),
            "all" => Particle::Interleave(items()?),
            "choice" => {
                let mut items = items()?;
                // Validators differ on whether a branch that may occur zero times is an empty branch, or none.
                if particle.children().any(|part| never_occurs(&part)) {
                    items.push(Particle::default());
                }
                Particle::Choice(items)
            }
            "group" => match self.group(particle).map(|group| group.child(MODELS)) {
                Some(Some(model)) => self.particle(model, nesting + 1)?,
                Some(None) => Particle::default(),
                None => self.any_children(),
            },
            "element" => match particle.qualified("ref") {
                Some(head) => Particle::any_of(self.substitution_group(head)),
                None => Particle::Child(self.plain_type(particle)),
            },
            "any" => {
                let Wildcard { names, processing } = Wildcard::of(particle);
                Particle::any_of(names.into_iter().map(|name| self.wildcard(name, processing)))
            }
            other => return Err(self.give_up(particle, format!("<{other}> cannot stand in a content model"))),
        };
        let max = occurs(particle, "maxOccurs");
        Ok(once.repeat(occurs(particle, "minOccurs").min(max), max))
    }

    /// The group or attribute group that is referred to, unless it is undefined or faulty.
    fn group(&self, reference: Component<'s>) -> Option<Component<'s>> {
        let group = self.components.referred(reference.name(), reference, "ref").ok();
        group.filter(|group| !self.audit.open.contains(group))
    }

    fn plain_type(&mut self, element: Component<'s>) -> TypeId {
        let id = self.declaration(element);
        self.structures.declarations[id as usize].plain.filled
    }

    /// The global element of this name, and those that may stand in for it.
    fn substitution_group(&mut self, name: (&'s str, &'s str)) -> Vec<TypeId> {
        let mut members = self.components.members(name);
        let mut types = Vec::new();
        match self.components.find("element", name) {
            Ok(head) => {
                types.push(self.plain_type(head));
                let head_id = self.declaration(head);
                members.retain(|&member| !blocks(head, "substitution") && self.may_substitute(member, head_id));
            }
            Err(_) => {
                let (uri, local) = name;
                types.push(self.wildcard(components::name(uri, local), Processing::Skip));
                types.extend(self.unknown_members());
            }
        }
        types.extend(members.into_iter().map(|member| self.plain_type(member)));
        types
    }

    /// The elements that missing files may add to a substitution group.
    pub(super) fn unknown_members(&mut self) -> Vec<TypeId> {
        let namespaces = self.audit.missing_namespaces.clone();
        namespaces.into_iter().map(|uri| self.wildcard(Name::within(uri), Processing::Lax)).collect()
    }

    /// Whether no way in which the member's type is derived from the head's is blocked (Structures, 3.3.6).
    fn may_substitute(&mut self, member: Component<'s>, head: DeclarationId) -> bool {
        let member = self.declaration(member);
        let structures = &self.structures;
        let derived = structures.declarations[member as usize].definition;
        let head = &structures.declarations[head as usize];
        let between = structures.lineage(derived).take_while(|&id| id != head.definition).skip(1);
        let blocked = between.fold(head.blocked, |blocked, id| blocked.or(structures.definition(id).blocked));
        // A type that is not defined is derived from nothing, and may be anything.
        structures.derives(derived, head.definition, blocked)
            || !structures.derives(derived, head.definition, Blocked::default())
    }

    /// Counts a part of the definition at hand, and fails if that has grown too large or too deep.
    fn spend(&mut self, part: Component, nesting: usize) -> Result<(), Unmodelled> {
        self.particles += 1;
        if nesting > MAX_NESTING || self.particles > MAX_PARTICLES {
            return Err(self.give_up(part, "types or groups build on each other too deeply, or in a circle".into()));
        }
        Ok(())
    }

    fn give_up(&mut self, part: Component, cause: String) -> Unmodelled {
        self.audit.fault(&part.node.place, cause.clone(), "nothing is assumed of the types that use this");
        Unmodelled(cause)
    }

    /// Adds the attributes that `holder` declares, which replace those of the same name. Returns its wildcard.
    fn add_attributes(
        &mut self,
        holder: Component<'s>,
        body: &mut Body,
        nesting: usize,
    ) -> Result<Option<Wildcard>, Unmodelled> {
        self.spend(holder, nesting)?;
        // The first one says how all are processed.
        let mut wildcards: Vec<Wildcard> = holder.child(&["anyAttribute"]).map(Wildcard::of).into_iter().collect();
        for part in holder.children() {
            match part.name() {
                "attributeGroup" => match self.group(part) {
                    Some(group) => wildcards.extend(self.add_attributes(group, body, nesting + 1)?),
                    None => body.has_unknown_attributes = true,
                },
                "attribute" => {
                    let attribute = self.attribute(part);
                    let is_prohibited = part.attribute("use") == Some("prohibited");
                    if !is_prohibited || holder.name() == "restriction" {
                        body.attributes.retain(|inherited| inherited.name != attribute.name);
                    }
                    if !is_prohibited {
                        body.attributes.push(attribute);
                    }
                }
                _ => {}
            }
        }
        Ok(wildcards.into_iter().reduce(Wildcard::intersection))
    }

    /// An attribute's declaration, or a reference to one.
    pub(super) fn attribute(&mut self, part: Component<'s>) -> Attribute {
        let declaration = match part.qualified("ref") {
            Some(global) => self.components.find("attribute", global).ok(),
            None => Some(part),
        };
        let definition = declaration.and_then(|declaration| self.components.type_of(declaration).ok());
        let mut value = definition.map_or(Simple::Any, |simple| self.simple(&simple));
        let fixed = [part].into_iter().chain(declaration).find_map(|holder| Some((holder.attribute("fixed")?, holder)));
        if let Some((text, holder)) = fixed {
            value = self.audit.value_or_any(simple_types::try_fixed(value, text, holder), holder);
        }
        Attribute { name: part.used_name(), required: part.attribute("use") == Some("required"), value }
    }
}
