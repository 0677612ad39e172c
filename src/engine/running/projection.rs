//! Builds a segment in memory from just the nodes of a document that a query needs; of a large document, one
//! for each slice.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::needs::{Need, Needs};
use super::regions::OpenElement;
use super::slices::{Copies, Slice};
use crate::facts::Route;
use crate::node::{Kind, Label, LabelId, Labels};
use crate::store::{Builder, NodeId};
use crate::xml::{Tag, Visit};

/// About what a node takes in a segment, beside its text.
const NODE_BYTES: usize = 16;
/// An element counts for this much even if it is not kept, so that a query that keeps little also answers early.
const PASSED_ELEMENT_BYTES: usize = 4;
/// A cut lies inside the root, so that and the document node are open.
const LEAST_OPEN_AT_CUT: usize = 2;

/// What one query needs of the labels of one reader.
pub struct Filter {
    needs: Needs,
    /// With `--assume-valid`: the elements worth entering.
    route: Option<Route>,
    /// What `needs` has said of each label so far, and `route` of each parent and child.
    by_label: Vec<Option<Need>>,
    enters: FxHashMap<(LabelId, LabelId), bool>,
}

impl Filter {
    pub fn new(needs: Needs, route: Option<Route>) -> Filter {
        Filter { needs, route, by_label: Vec::new(), enters: FxHashMap::default() }
    }

    #[inline(always)]
    fn need(&mut self, labels: &[Label], label: LabelId) -> Need {
        match self.by_label.get(label as usize) {
            Some(&Some(need)) => need,
            _ => {
                self.by_label.resize(self.by_label.len().max(labels.len()), None);
                *self.by_label[label as usize].insert(self.needs.for_label(&labels[label as usize]))
            }
        }
    }

    #[inline]
    fn enters(&mut self, labels: &[Label], parent: LabelId, child: LabelId) -> bool {
        let Some(route) = &self.route else { return true };
        let local = |label: LabelId| labels[label as usize].local().into();
        *self.enters.entry((parent, child)).or_insert_with(|| route.contains(&(local(parent), local(child))))
    }
}

/// The document node, or an element whose end is yet to come.
struct Open {
    label: LabelId,
    /// How much of its content is needed.
    need: Need,
    /// Its number, once it is in the builder.
    node: NodeId,
    /// Where its attributes start in [`Projection::attributes`].
    first_attribute: usize,
}

/// An attribute or a namespace declaration that was kept.
struct Attribute {
    label: LabelId,
    /// Its place in [`Projection::values`].
    value: Range<usize>,
}

/// One document on its way into a builder.
pub struct Projection {
    pub builder: Builder,
    open: Vec<Open>,
    /// So many of them are in the builder. The others go in only if something inside them does.
    built: usize,
    /// Those of the open elements, for the next slice to repeat.
    attributes: Vec<Attribute>,
    values: String,
    /// Whether text is kept where the reader is now, and whether it is kept everywhere.
    keeps_text: bool,
    keeps_all_text: bool,
    copies: Copies,
    /// The slice's size, but for its nodes.
    bytes: usize,
    /// A cut was refused with so many nodes open. The next is tried further out.
    refused_depth: usize,
}

impl Projection {
    pub fn new() -> Projection {
        let mut builder = Builder::default();
        builder.begin_document();
        Projection {
            builder,
            open: vec![Open { label: Labels::DOCUMENT, need: Need::Nothing, node: 0, first_attribute: 0 }],
            built: 1,
            attributes: Vec::new(),
            values: String::new(),
            keeps_text: false,
            keeps_all_text: false,
            copies: Copies::default(),
            bytes: 0,
            refused_depth: usize::MAX,
        }
    }

    /// Comes before the root's start.
    pub fn begin(&mut self, filter: &mut Filter, labels: &[Label]) {
        self.open[0].need = filter.need(labels, Labels::DOCUMENT);
        self.keeps_all_text = filter.need(labels, Labels::TEXT) > Need::Nothing;
    }

    /// Whether to try a cut before the next start tag.
    #[inline]
    pub fn is_full(&self, slice_bytes: usize) -> bool {
        self.bytes + NODE_BYTES * self.builder.nodes() as usize >= slice_bytes
            && (LEAST_OPEN_AT_CUT..self.refused_depth).contains(&self.open.len())
    }

    /// Ends the slice before a start tag and begins the next, unless that could change the answer.
    pub fn cut(&mut self, filter: &Filter, labels: &[Label]) -> Option<Slice> {
        if !filter.needs.cuts.as_ref().is_some_and(|cuts| cuts.allows(&self.open_elements(labels))) {
            self.refused_depth = self.open.len();
            return None;
        }
        self.build_open(labels);
        let open = self.open_nodes();
        let builder = std::mem::take(&mut self.builder);
        self.builder.begin_document();
        for depth in 1..self.open.len() {
            self.builder.element(labels, self.open[depth].label);
            self.open[depth].node = self.builder.nodes() - 1;
            for attribute in &self.attributes[self.attributes_at(depth)] {
                self.builder.leaf(labels, attribute.label, &self.values[attribute.value.clone()]);
            }
        }
        self.bytes = 0;
        self.refused_depth = usize::MAX;
        let copies = std::mem::take(&mut self.copies);
        self.copies = Copies { open: self.open_nodes(), end: self.builder.nodes() };
        Some(Slice { builder, copies, open })
    }

    /// The last slice.
    pub fn finish(self) -> Slice {
        Slice { builder: self.builder, copies: self.copies, open: Vec::new() }
    }

    fn open_nodes(&self) -> Vec<NodeId> {
        self.open.iter().map(|open| open.node).collect()
    }

    fn open_elements<'l>(&self, labels: &'l [Label]) -> Vec<OpenElement<'l>> {
        let element = |depth: usize| {
            let attributes = self.attributes[self.attributes_at(depth)].iter();
            OpenElement {
                label: &labels[self.open[depth].label as usize],
                attributes: attributes.map(|attribute| &labels[attribute.label as usize]).collect(),
            }
        };
        (1..self.open.len()).map(element).collect()
    }

    fn attributes_at(&self, depth: usize) -> Range<usize> {
        let end = self.open.get(depth + 1).map_or(self.attributes.len(), |child| child.first_attribute);
        self.open[depth].first_attribute..end
    }

    #[inline]
    fn build_open(&mut self, labels: &[Label]) {
        for open in &mut self.open[self.built..] {
            self.builder.element(labels, open.label);
            open.node = self.builder.nodes() - 1;
        }
        self.built = self.open.len();
    }

    #[inline]
    pub fn start(&mut self, filter: &mut Filter, tag: &Tag) -> Visit {
        let Open { label: parent, need: outer, .. } = self.open[self.open.len() - 1];
        let need = filter.need(tag.labels, tag.element);
        let inner = need.max(outer);
        self.builder.break_text();
        self.open.push(Open { label: tag.element, need: inner, node: 0, first_attribute: self.attributes.len() });
        self.bytes += PASSED_ELEMENT_BYTES;
        self.keeps_text = self.keeps_all_text || inner >= Need::Text;
        // Text needs its parent in place, and by then the labels are out of reach.
        if need > Need::Nothing || self.keeps_text {
            self.build_open(tag.labels);
        }
        for (label, value) in tag.attributes() {
            if inner == Need::Whole || filter.need(tag.labels, label) > Need::Nothing {
                self.build_open(tag.labels);
                self.builder.leaf(tag.labels, label, value);
                self.attributes.push(Attribute { label, value: self.values.len()..self.values.len() + value.len() });
                self.values.push_str(value);
                self.bytes += value.len();
            }
        }
        if inner >= Need::Text || filter.enters(tag.labels, parent, tag.element) { Visit::Enter } else { Visit::Skip }
    }

    #[inline]
    pub fn end(&mut self) {
        if let Some(closed) = self.open.pop()
            && let Some(first) = self.attributes.get(closed.first_attribute)
        {
            self.values.truncate(first.value.start);
            self.attributes.truncate(closed.first_attribute);
        }
        if self.built > self.open.len() {
            self.built = self.open.len();
            self.builder.end();
        }
        self.keeps_text = self.keeps_all_text || self.open.last().is_some_and(|open| open.need >= Need::Text);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        if self.keeps_text {
            self.builder.text(text);
            self.bytes += text.len();
        }
    }

    /// What stands before the root is kept, as the filter may not be known yet.
    pub fn aside(&mut self, filter: Option<&mut Filter>, labels: &[Label], label: LabelId, text: &str) {
        debug_assert!(matches!(labels[label as usize].kind, Kind::Comment | Kind::Instruction));
        self.builder.break_text();
        if self.open[self.open.len() - 1].need == Need::Whole
            || filter.is_none_or(|filter| filter.need(labels, label) > Need::Nothing)
        {
            self.build_open(labels);
            self.builder.leaf(labels, label, text);
            self.bytes += text.len();
        }
    }
}
