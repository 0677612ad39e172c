//! Checks the values of attributes and elements, with what they need of their document: prefixes, IDs and entities.

use crate::error::shortened;
use crate::node::{Kind, XML_NAMESPACE};
use crate::schema::identity::Identities;
use crate::schema::simple::{Base, Patterns};
use crate::schema::structures::DefaultValue;
use crate::schema::{QUOTED_CHARS, Simple};
use crate::xml::Tag;
use crate::xml::dtd::{Doctype, EntityBody};

struct Binding {
    /// How many ancestors the element that declares it has.
    depth: usize,
    prefix: String,
    uri: String,
}

/// The prefixes of the element that started last.
#[derive(Default)]
pub struct Scope {
    /// Innermost last.
    bindings: Vec<Binding>,
}

impl Scope {
    pub fn enter(&mut self, tag: &Tag, depth: usize) {
        while self.bindings.pop_if(|binding| binding.depth >= depth).is_some() {}
        for (id, uri) in tag.attributes().filter(|&(id, _)| tag.label(id).kind == Kind::Declaration) {
            self.bindings.push(Binding { depth, prefix: tag.label(id).declared_prefix().into(), uri: uri.into() });
        }
    }

    pub fn namespace_of(&self, prefix: &str) -> Option<&str> {
        let bound = self.bindings.iter().rfind(|binding| binding.prefix == prefix).map(|binding| &*binding.uri);
        bound.or((prefix == "xml").then_some(XML_NAMESPACE))
    }
}

#[derive(Default)]
pub struct ValueChecker {
    pub scope: Scope,
    pub patterns: Patterns,
    pub identities: Identities,
    pub doctype: Option<Doctype>,
}

impl ValueChecker {
    /// The error says what the value should be. Faults in what a good value names go to `findings`.
    #[inline]
    pub fn check(&mut self, simple: &Simple, text: &str, findings: &mut Vec<String>) -> Result<(), String> {
        let namespace_of = |prefix: &str| self.scope.namespace_of(prefix).map(String::from);
        simple.check_in(text, Some(&namespace_of), &mut self.patterns)?;
        if simple.has_names() {
            self.check_names(simple, text, findings);
        }
        Ok(())
    }

    /// Like `check`, for an element that has a default or a fixed value.
    pub fn check_with_default(
        &mut self,
        simple: &Simple,
        text: &str,
        default: &DefaultValue,
        findings: &mut Vec<String>,
    ) -> Result<(), String> {
        if !text.is_empty() {
            self.check(simple, text, findings)?;
            if !default.is_fixed {
                return Ok(());
            }
        }
        let in_schema = |prefix: &str| default.namespace_of(prefix).map(String::from);
        // The default may not fit the type that `xsi:type` names.
        let expected = simple.parse(&default.text, &in_schema, &mut self.patterns)?;
        if text.is_empty() {
            self.check_names(simple, &default.text, findings);
            return Ok(());
        }
        let in_document = |prefix: &str| self.scope.namespace_of(prefix).map(String::from);
        let is_equal = simple.parse(text, &in_document, &mut self.patterns)? == expected;
        if is_equal { Ok(()) } else { Err(format!("\"{}\"", default.text)) }
    }

    fn check_names(&mut self, simple: &Simple, text: &str, findings: &mut Vec<String>) {
        let is_data = |doctype: &Doctype, name: &str| {
            doctype.entity(name).is_some_and(|entity| matches!(entity.body, EntityBody::Data { .. }))
        };
        simple.names(text, &mut self.patterns, &mut |base, name| match base {
            Base::Id => {
                let is_new = self.identities.define(name);
                if !is_new {
                    findings.push(format!("the ID \"{}\" is used twice", shortened(name, QUOTED_CHARS)));
                }
            }
            Base::IdRef => self.identities.refer(name),
            Base::Entity if self.doctype.as_ref().is_some_and(|doctype| !is_data(doctype, name)) => {
                findings.push(format!("\"{}\" names no unparsed entity", shortened(name, QUOTED_CHARS)));
            }
            _ => {}
        });
    }
}
