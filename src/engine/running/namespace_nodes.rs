//! Namespace nodes are not stored. A query that asks for them runs on a copy of the segment that has them.

use crate::error::Result;
use crate::node::{Kind, Kinds, Label, LabelId, Labels, XML_NAMESPACE};
use crate::store::{Builder, Segment, Texts, View};
use crate::xml::{Sink, Tag, Visit};

/// A copy in which each element has a namespace node for each prefix that is in scope there.
pub fn with_namespace_nodes(view: &View) -> Result<Segment> {
    let header = view.header();
    let mut copier = Copier {
        builder: Builder::default(),
        labels: Labels::default(),
        scope: vec![("xml".into(), XML_NAMESPACE.into())],
        marks: Vec::new(),
    };
    let ids: Vec<_> = header.labels.iter().map(|label| copier.labels.intern(label.clone())).collect();
    let labels = copier.labels.to_vec();
    let mut texts = Texts::new(view, Kinds::ANY);
    for &document in &header.documents {
        copier.builder.begin_document();
        texts.replay(document, &labels, |label| ids[label as usize], &mut copier)?;
        copier.builder.end_document();
    }
    let (header, pieces) = copier.builder.finish();
    Ok(Segment::built(header, pieces, view.documents()?.to_vec()))
}

struct Copier {
    builder: Builder,
    labels: Labels,
    /// The declared prefixes with their namespaces, the innermost last.
    scope: Vec<(String, String)>,
    /// For each open element, how long `scope` was outside it.
    marks: Vec<usize>,
}

impl Sink for Copier {
    fn start(&mut self, tag: &Tag) -> Visit {
        self.marks.push(self.scope.len());
        for (label, uri) in tag.attributes() {
            let label = tag.label(label);
            if label.kind == Kind::Declaration {
                self.scope.push((label.declared_prefix().to_owned(), uri.to_owned()));
            }
        }
        self.builder.element(tag.labels, tag.element);
        for (at, (prefix, uri)) in self.scope.iter().enumerate() {
            if !uri.is_empty() && self.scope[at + 1..].iter().all(|(inner, _)| inner != prefix) {
                let label = self.labels.intern(Label::new(Kind::Namespace, prefix));
                self.builder.leaf(&self.labels, label, uri);
            }
        }
        for (label, value) in tag.attributes() {
            self.builder.leaf(tag.labels, label, value);
        }
        Visit::Enter
    }

    fn end(&mut self) {
        // `xml` is always in scope.
        let outside = self.marks.pop().unwrap_or(1);
        self.scope.truncate(outside);
        self.builder.end();
    }

    fn text(&mut self, text: &str) {
        self.builder.text(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.builder.leaf(labels, label, text);
    }
}
