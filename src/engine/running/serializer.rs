//! A node as XML that is well-formed on its own: it gets the namespace declarations that it needs from its ancestors.

use std::fmt::Write;
use std::ops::Range;

use super::value_prefixes;
use crate::error::Result;
use crate::node::{Kind, Kinds, Label, LabelId};
use crate::store::{NodeId, Texts, View};
use crate::xml::{Sink, Tag, Visit, escape_attribute, escape_text};

/// Room for so much XML for each node is mostly enough. That is a guess, so no more than this is reserved on it.
const USUAL_NODE_BYTES: usize = 32;
const MAX_RESERVED_BYTES: usize = 4 << 20;

pub fn node_as_xml(view: &View, texts: &mut Texts, node: NodeId) -> Result<String> {
    let label = &view.header().labels[texts.label_id(node) as usize];
    Ok(match label.kind {
        Kind::Attribute => format!("{}=\"{}\"", label.name, escape_attribute(texts.value(node))),
        Kind::Namespace => format!("{}=\"{}\"", declaration_name(&label.name), escape_attribute(texts.value(node))),
        _ => subtree_as_xml(view, texts, node)?,
    })
}

fn subtree_as_xml(view: &View, texts: &mut Texts, node: NodeId) -> Result<String> {
    let nodes = texts.end(node).saturating_sub(node) as usize + 1;
    let xml = String::with_capacity(MAX_RESERVED_BYTES.min(USUAL_NODE_BYTES * nodes));
    let mut serializer = Serializer { declared: &view.header().prefixes, xml, ..Serializer::default() };
    texts.replay(node, &view.header().labels, |label| label, &mut serializer)?;
    for prefix in std::mem::take(&mut serializer.value_prefixes) {
        if let Some(declaration) = outer_declaration(view, node, &prefix) {
            serializer.inherit(&prefix, texts.value(declaration));
        }
    }
    serializer.xml.insert_str(serializer.first_name_end, &serializer.inherited);
    Ok(serializer.xml)
}

/// The nearest declaration of `prefix` on an ancestor of `node`.
fn outer_declaration(view: &View, node: NodeId, prefix: &str) -> Option<NodeId> {
    view.ancestors(node).find_map(|ancestor| {
        let mut attached = (ancestor + 1..node).take_while(|&next| !Kinds::CONTENT.has(view.kind(next)));
        attached.find(|&next| view.kind(next) == Kind::Declaration && view.label(next).declared_prefix() == prefix)
    })
}

fn declaration_name(prefix: &str) -> String {
    if prefix.is_empty() { "xmlns".into() } else { format!("xmlns:{prefix}") }
}

#[derive(Default)]
struct Serializer<'a> {
    /// The prefixes that are declared anywhere in the segment. Values are searched for no others.
    declared: &'a [(String, String)],
    xml: String,
    open: Vec<OpenElement>,
    /// The latest start tag still lacks its `>`.
    in_tag: bool,
    /// The prefixes that the open elements declare.
    bound: Vec<Box<str>>,
    /// The declarations from outside that names inside need, and their prefixes. They go on the first tag.
    inherited: String,
    inherited_prefixes: Vec<Box<str>>,
    /// The prefixes that values seem to use, where nothing inside binds them.
    value_prefixes: Vec<Box<str>>,
    /// Where in `xml` the inherited declarations go.
    first_name_end: usize,
}

struct OpenElement {
    /// Where its name is in the XML.
    name: Range<usize>,
    /// How many prefixes are bound outside it.
    bound_outside: usize,
}

impl Serializer<'_> {
    #[inline(always)]
    fn content<const N: usize>(&mut self, pieces: [&str; N]) {
        if self.in_tag {
            self.in_tag = false;
            self.xml.push('>');
        }
        for piece in pieces {
            self.xml.push_str(piece);
        }
    }

    /// Inherits the declaration of a name's prefix, unless an open element has one.
    fn need(&mut self, label: &Label) {
        if !label.uri.is_empty() && label.kind != Kind::Declaration && !holds(&self.bound, label.prefix()) {
            self.inherit(label.prefix(), &label.uri);
        }
    }

    fn inherit(&mut self, prefix: &str, uri: &str) {
        if !uri.is_empty() && prefix != "xml" && !holds(&self.inherited_prefixes, prefix) {
            let _ = write!(self.inherited, " {}=\"{}\"", declaration_name(prefix), escape_attribute(uri));
            self.inherited_prefixes.push(prefix.into());
        }
    }

    fn need_for_value(&mut self, prefix: &str) {
        let is_declared = prefix.is_empty() || self.declared.iter().any(|(declared, _)| declared == prefix);
        if is_declared && !holds(&self.bound, prefix) && !holds(&self.value_prefixes, prefix) {
            self.value_prefixes.push(prefix.into());
        }
    }
}

fn holds(prefixes: &[Box<str>], prefix: &str) -> bool {
    prefixes.iter().any(|known| **known == *prefix)
}

impl Sink for Serializer<'_> {
    fn start(&mut self, tag: &Tag) -> Visit {
        let element = tag.label(tag.element);
        self.content(["<", &element.name]);
        if self.first_name_end == 0 {
            self.first_name_end = self.xml.len();
        }
        let name = self.xml.len() - element.name.len()..self.xml.len();
        self.open.push(OpenElement { name, bound_outside: self.bound.len() });
        for (label, value) in tag.attributes() {
            let label = tag.label(label);
            self.content([" ", &label.name, "=\"", &escape_attribute(value), "\""]);
            if label.kind == Kind::Declaration {
                self.bound.push(label.declared_prefix().into());
            }
        }
        self.need(element);
        for (label, value) in tag.attributes() {
            let label = tag.label(label);
            self.need(label);
            if label.kind == Kind::Attribute && !self.declared.is_empty() {
                for prefix in value_prefixes::in_attribute(element, label, value) {
                    self.need_for_value(prefix);
                }
            }
        }
        self.in_tag = true;
        Visit::Enter
    }

    fn end(&mut self) {
        let Some(OpenElement { name, bound_outside }) = self.open.pop() else { return };
        self.bound.truncate(bound_outside);
        if self.in_tag {
            self.in_tag = false;
            self.xml.push_str("/>");
            return;
        }
        self.xml.push_str("</");
        self.xml.extend_from_within(name);
        self.xml.push('>');
    }

    fn text(&mut self, text: &str) {
        self.content([&escape_text(text)]);
        if !self.declared.is_empty() && !self.open.is_empty() && value_prefixes::may_be_in(text) {
            for prefix in value_prefixes::in_text(text) {
                self.need_for_value(prefix);
            }
        }
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        match &labels[label as usize] {
            Label { kind: Kind::Comment, .. } => self.content(["<!--", text, "-->"]),
            Label { name, .. } => self.content(["<?", name, if text.is_empty() { "" } else { " " }, text, "?>"]),
        }
    }
}
