//! Checks the attributes of an element.

use super::{BodyId, Validator};
use crate::error::shortened;
use crate::node::{Kind, Label, XSI_NAMESPACE};
use crate::schema::{Attribute, Base, Dialect, Grammar, Name, Processing, QUOTED_CHARS, Simple, TypeId};
use crate::xml::Tag;

/// Every element of an XSD may have these.
const XSI_ATTRIBUTES: [&str; 4] = ["type", "nil", "schemaLocation", "noNamespaceSchemaLocation"];

/// What an attribute of some name is to a body.
#[derive(Clone, Copy)]
pub enum Role {
    /// A position in the body's attributes.
    Declared(usize),
    /// A wildcard admits it, and it has this position among the global attributes.
    Global(usize),
    Unchecked,
    Undeclared,
}

/// An attribute that was undeclared or had an odd value, and on how many elements of one type.
pub struct OddAttribute {
    pub name: Name,
    pub count: u64,
}

impl Role {
    fn of(grammar: &Grammar, body: BodyId, label: &Label) -> Role {
        let name = Name::of(label);
        let attributes = body.get(grammar).map_or(&[][..], |body| &body.attributes);
        // Wildcards come last.
        let admitted_at = attributes.iter().position(|attribute| attribute.name.admits(&name));
        if let Some(position) = admitted_at
            && attributes[position].name.local.is_some()
        {
            return Role::Declared(position);
        }
        let definition = body.definition(grammar);
        if definition.is_some() && *label.uri == *XSI_NAMESPACE && XSI_ATTRIBUTES.contains(&label.local()) {
            return Role::Unchecked;
        }
        if admitted_at.is_none() {
            return Role::Undeclared;
        }
        let processing = definition.map_or(Processing::Skip, |definition| definition.attribute_processing);
        let global = || grammar.structures.attributes.iter().position(|attribute| attribute.name.admits(&name));
        match processing {
            Processing::Skip => Role::Unchecked,
            Processing::Lax => global().map_or(Role::Unchecked, Role::Global),
            Processing::Strict => global().map_or(Role::Undeclared, Role::Global),
        }
    }
}

fn is_id(attribute: &Attribute) -> bool {
    matches!(&attribute.value, Simple::Atom(atom) if atom.base == Base::Id)
}

impl Validator {
    /// `required` is how many attributes the body requires.
    pub(super) fn check_attributes(&mut self, type_id: TypeId, body: BodyId, mut required: usize, tag: &Tag) {
        let mut wildcard_ids = 0;
        for (id, text) in tag.attributes() {
            let label = tag.label(id);
            if label.kind == Kind::Declaration && self.grammar.dialect == Dialect::Xsd {
                continue;
            }
            let declared = body.get(&self.grammar);
            let role = *self.roles.entry((body, id)).or_insert_with(|| Role::of(&self.grammar, body, label));
            let attribute = match role {
                Role::Declared(position) => declared.map(|declared| &declared.attributes[position]),
                Role::Global(position) => {
                    let global = &self.grammar.structures.attributes[position];
                    wildcard_ids += usize::from(is_id(global));
                    Some(global)
                }
                Role::Unchecked => continue,
                Role::Undeclared => None,
            };
            let fault = match attribute {
                Some(attribute) => {
                    required = required.saturating_sub(attribute.required.into());
                    let Err(wish) = self.values.check(&attribute.value, text, &mut self.findings) else { continue };
                    Some(format!("is \"{}\", but must be {wish}", shortened(text, QUOTED_CHARS)))
                }
                None if declared.is_some() => Some("is not declared".to_owned()),
                // The element itself is not declared, which has been reported.
                None => None,
            };
            let odd = self.odd_attributes.entry((type_id, id));
            odd.or_insert_with(|| OddAttribute { name: Name::of(label), count: 0 }).count += 1;
            if let Some(fault) = fault {
                self.report(|this| format!("the attribute {} of <{}> {fault}", label.name, this.name(type_id)));
            }
        }
        if wildcard_ids > 0 {
            self.check_wildcard_ids(type_id, body, wildcard_ids);
        }
        if required > 0 {
            self.report_missing_attributes(type_id, body, tag);
        }
    }

    /// A wildcard may admit one ID, and none if the type declares one (Structures, 3.4.4).
    fn check_wildcard_ids(&mut self, type_id: TypeId, body: BodyId, admitted: usize) {
        let declares_id = body.get(&self.grammar).is_some_and(|body| body.attributes.iter().any(is_id));
        if declares_id || admitted > 1 {
            self.report(|this| format!("<{}> may have only one attribute of the type ID", this.name(type_id)));
        }
    }

    #[cold]
    fn report_missing_attributes(&mut self, type_id: TypeId, body: BodyId, tag: &Tag) {
        let present: Vec<_> = tag.attributes().map(|(id, _)| Name::of(tag.label(id))).collect();
        let grammar = self.grammar.clone();
        for attribute in body.get(&grammar).into_iter().flat_map(|body| &body.attributes) {
            if attribute.required && !present.iter().any(|name| attribute.name.admits(name)) {
                self.seen(type_id).missing_attributes.insert(attribute.name.clone());
                self.report(|this| format!("<{}> needs the attribute {}", this.name(type_id), attribute.name));
            }
        }
    }
}
