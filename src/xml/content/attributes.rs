//! The attributes of a start tag: their values and defaults, and then their labels.
//! Labels come last, because any attribute may declare the namespace of the others.

use rustc_hash::FxHashSet;

use super::{Attribute, Parser};
use crate::chars::leading_token;
use crate::error::shortened;
use crate::node::{Kind, LabelId, Link};
use crate::xml::entities::{collapse_spaces, needs_expanding};
use crate::xml::markup::{self, Construct, QUOTED_NAME_CHARS, Stop, fault, skip_space};
use crate::xml::names::Symbol;
use crate::xml::{Sink, Tag};

impl<S: Sink> Parser<'_, S> {
    /// Takes the attribute that `text` starts with, and returns what follows it.
    pub(super) fn attribute<'t>(&mut self, element: Symbol, text: &'t str) -> Result<&'t str, Stop> {
        let expected = self.names.expected(text, b"=");
        let name = match expected {
            Some((_, rest)) => &text[..text.len() - rest.len()],
            None => leading_token(text),
        };
        let (raw, rest) = match skip_space(&text[name.len()..]) {
            "" => return Err(Stop::Incomplete(Construct::Tag)),
            after if after.starts_with('=') => markup::literal(skip_space(&after[1..]))?,
            _ if name.is_empty() => return fault("expected an attribute or `>`"),
            _ => {
                return fault(format!(
                    "the attribute {} needs `=` and a quoted value",
                    shortened(name, QUOTED_NAME_CHARS)
                ));
            }
        };
        let symbol = match expected {
            Some((symbol, _)) => symbol,
            None => self.names.symbol(name)?,
        };
        let last_tag = &mut self.names.written[symbol].last_tag;
        if *last_tag == self.names.tags {
            return fault(format!("the attribute {name} stands twice in one tag"));
        }
        *last_tag = self.names.tags;
        let start = self.values.len();
        // With no early exit, this loop is vectorized.
        if raw.bytes().fold(false, |any, byte| any | needs_expanding(byte)) {
            let find = &mut |name: &str| self.setting.entity(name, self.sink);
            self.expansion.attribute_value(raw, &mut self.values, find)?;
        } else {
            self.values.push_str(raw);
        }
        let mut link = Link::None;
        if let Some(rule) = self.names.written[element].rules.iter().find(|rule| rule.name == symbol) {
            link = rule.link;
            if rule.tokenized {
                let has_changed = collapse_spaces(&mut self.values, start);
                if has_changed && rule.external && self.setting.standalone {
                    self.not_standalone("the value of an attribute");
                }
            }
        }
        self.attributes.push(Attribute { name: symbol, link, value_end: self.values.len() });
        Ok(rest)
    }

    pub(super) fn add_defaults(&mut self, element: Symbol) -> Result<(), Stop> {
        let written = &self.names.written;
        let before = self.values.len();
        let mut external = false;
        for rule in &written[element].rules {
            if let Some(default) = &rule.default
                && written[rule.name].last_tag != self.names.tags
            {
                self.values.push_str(default);
                self.attributes.push(Attribute { name: rule.name, link: rule.link, value_end: self.values.len() });
                external |= rule.external;
            }
        }
        if external && self.setting.standalone {
            self.not_standalone("an attribute's default");
        }
        self.expansion.grow(self.values.len() - before)
    }

    pub(super) fn label_attributes(&mut self) -> Result<(), Stop> {
        let mut start = 0;
        let mut prefixed = 0;
        for &Attribute { name, value_end, .. } in &self.attributes {
            prefixed += usize::from(self.names.written[name].has_prefix);
            if self.names.written[name].is_declaration {
                self.names.bind(name, &self.values[start..value_end]);
            }
            start = value_end;
        }
        let slot = |&Attribute { name, link, value_end }: &Attribute| (self.names.label(name, Some(link)), value_end);
        self.slots.extend(self.attributes.iter().map(slot));
        if prefixed > 1 { self.require_distinct_attributes() } else { Ok(()) }
    }

    /// Two prefixes of one namespace can spell one attribute twice.
    fn require_distinct_attributes(&self) -> Result<(), Stop> {
        let labels = self.slots.iter().map(|&(label, _)| &self.names.labels[label as usize]);
        let mut seen = FxHashSet::default();
        for label in labels.filter(|label| label.kind == Kind::Attribute && !label.uri.is_empty()) {
            if !seen.insert((&label.uri, label.local())) {
                return fault(format!("the attribute {} stands twice in one tag, under two prefixes", label.name));
            }
        }
        Ok(())
    }

    #[cold]
    pub(super) fn ask_for_links(&mut self, root: LabelId) {
        let tag = Tag { labels: &self.names.labels, element: root, slots: &self.slots, values: &self.values };
        let table = self.sink.schema_links(&tag);
        self.names.use_link_table(table);
    }

    pub(super) fn label_schema_links(&mut self, element: LabelId) {
        for ((label, _), attribute) in self.slots.iter_mut().zip(self.attributes.iter()) {
            let link = self.names.schema_link(element, *label);
            if link != Link::None {
                *label = self.names.label(attribute.name, Some(link));
            }
        }
        // A name's breach of the namespace rules was reported when it was first labelled.
        self.names.breach = None;
    }
}
