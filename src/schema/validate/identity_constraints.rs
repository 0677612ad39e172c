//! Tells the checker of identity constraints about elements and their typed values.
//! What a wildcard skips is not validated, and no constraint sees it.

use super::attributes::Role;
use super::{BodyId, Validator};
use crate::node::{Kind, XSI_NAMESPACE};
use crate::schema::keys::FieldValue;
use crate::schema::structures::DefaultValue;
use crate::schema::validate::values::ValueChecker;
use crate::schema::{Name, Simple, TypeId};
use crate::xml::Tag;

/// Where the text of a value stands, which says what its prefixes mean.
#[derive(Clone, Copy)]
enum Text<'t> {
    InDocument(&'t str),
    InSchema(&'t DefaultValue),
}

fn typed(values: &mut ValueChecker, simple: &Simple, text: Text) -> FieldValue {
    let namespace_of = |prefix: &str| match text {
        Text::InDocument(_) => values.scope.namespace_of(prefix).map(String::from),
        Text::InSchema(default) => default.namespace_of(prefix).map(String::from),
    };
    let text = match text {
        Text::InDocument(text) => text,
        Text::InSchema(default) => &default.text,
    };
    let value = simple.parse(text, &namespace_of, &mut values.patterns);
    value.map_or(FieldValue::Missing, |value| FieldValue::Typed { value, text: text.to_owned() })
}

impl Validator {
    /// For the element that has just been opened, once its attributes are checked.
    pub(super) fn start_keys(&mut self, element: TypeId, body: BodyId, tag: &Tag) {
        let grammar = &*self.grammar;
        let declaration = grammar.declaration_of(element);
        let constraints = declaration.map_or(&[][..], |declaration| &declaration.constraints);
        let Some(definition) = body.definition(grammar) else { return };
        if constraints.is_empty() && !self.keys.is_active() {
            return;
        }
        let is_nillable = declaration.is_some_and(|declaration| declaration.plain.nil.is_some());
        let is_field = self.keys.start(tag.labels, tag.element, constraints, is_nillable);
        if is_field
            && let Some(open) = self.open.last_mut()
            && !open.is_empty
        {
            open.has_simple_value |= grammar.structures.has_simple_content(body.0);
        }
        for (id, text) in tag.attributes().filter(|&(id, _)| tag.label(id).kind == Kind::Attribute) {
            let label = tag.label(id);
            let simple = match self.roles.get(&(body, id)) {
                Some(&Role::Declared(position)) => &definition.body.attributes[position].value,
                Some(&Role::Global(position)) => &grammar.structures.attributes[position].value,
                _ if *label.uri == *XSI_NAMESPACE => &Simple::Any,
                _ => continue,
            };
            let value = || typed(&mut self.values, simple, Text::InDocument(text));
            self.keys.attribute(tag.labels, &label.uri, label.local(), value);
        }
        for (position, default) in &definition.attribute_defaults {
            let attribute = &definition.body.attributes[*position];
            if let Name { uri: Some(uri), local: Some(local), .. } = &attribute.name
                && tag.attribute(uri, local).is_none()
            {
                let value = || typed(&mut self.values, &attribute.value, Text::InSchema(default));
                self.keys.attribute(tag.labels, uri, local, value);
            }
        }
        self.findings.append(&mut self.keys.faults);
    }

    /// For the element that has just ended, while some constraint is open.
    pub(super) fn end_keys(&mut self, element: TypeId, body: BodyId) {
        let grammar = &*self.grammar;
        let Some(definition) = body.definition(grammar) else { return };
        self.keys.end(|| {
            if !grammar.structures.has_simple_content(body.0) {
                return FieldValue::Untyped;
            }
            if grammar.get(element).selector.nil {
                return FieldValue::Missing;
            }
            let simple = &definition.body.value;
            match grammar.declaration_of(element).and_then(|declaration| declaration.default.as_ref()) {
                Some(default) if self.gathered_text.is_empty() => {
                    typed(&mut self.values, simple, Text::InSchema(default))
                }
                _ => typed(&mut self.values, simple, Text::InDocument(&self.gathered_text)),
            }
        });
        self.findings.append(&mut self.keys.faults);
    }
}
