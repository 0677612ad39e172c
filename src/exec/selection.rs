//! A node test resolved against one segment's labels.

use std::borrow::Cow;
use std::ops::Range;

use super::sets;
use crate::node::{Kind, Kinds, Label, LabelId, Labels};
use crate::store::{NodeId, Nodes, View};

/// The lists of more labels than this are not merged; the column of labels is scanned instead.
const MAX_MERGED: usize = 6;

pub struct Selection {
    /// By label id.
    accepted: Vec<bool>,
    /// The labels whose lists hold all the nodes, if there are few.
    listed: Option<smallvec::SmallVec<[LabelId; MAX_MERGED]>>,
    pub count: usize,
    pub is_attributes: bool,
}

impl Selection {
    pub fn new(view: &View, accepts: impl Fn(&Label) -> bool) -> Selection {
        let header = view.header();
        let accepted: Vec<bool> = header.labels.iter().map(accepts).collect();
        let labels: smallvec::SmallVec<_> =
            (0..accepted.len() as LabelId).filter(|&id| accepted[id as usize]).collect();
        let count = labels.iter().map(|&id| header.statistics[id as usize].nodes as usize).sum();
        let is_attributes = labels.iter().all(|&id| header.labels[id as usize].kind == Kind::Attribute);
        let listed = (labels.len() <= MAX_MERGED && !accepted[Labels::TEXT as usize]).then_some(labels);
        Selection { accepted, listed, count, is_attributes }
    }

    /// Whether listing its nodes is cheap.
    pub fn is_listed(&self) -> bool {
        self.listed.is_some()
    }

    #[inline(always)]
    pub fn accepts(&self, view: &View, node: NodeId) -> bool {
        self.accepted[view.label_id(node) as usize]
    }

    pub fn list(&self, view: &View) -> Nodes {
        match &self.listed {
            Some(labels) => sets::union(labels.iter().map(|&label| view.postings(label)).collect()),
            None => self.within(view, 0..view.header().nodes).into(),
        }
    }

    pub fn within(&self, view: &View, range: Range<NodeId>) -> Vec<NodeId> {
        let mut nodes = Vec::with_capacity(self.count.min(range.len()));
        match self.listed.as_deref() {
            Some(&[label]) => nodes.extend_from_slice(sets::slice(&view.postings(label), range)),
            _ => self.scan(view, range, &mut nodes),
        }
        nodes
    }

    /// Appends the selected nodes in `range`, from the column of labels.
    pub fn scan(&self, view: &View, range: Range<NodeId>, nodes: &mut Vec<NodeId>) {
        if self.accepted.len() >= u16::MAX.into() {
            return nodes.extend(range.filter(|&node| self.accepts(view, node)));
        }
        view.label_runs(range, |first, labels| {
            let mut length = nodes.len();
            nodes.resize(length + labels.len(), 0);
            for (node, &label) in (first..).zip(labels) {
                nodes[length] = node;
                length += usize::from(self.accepted[label as usize]);
            }
            nodes.truncate(length);
        });
    }

    pub fn filter(&self, view: &View, nodes: &[NodeId]) -> Vec<NodeId> {
        /// Looking up one node's label costs as much as merging this many.
        const LOOKUP: usize = 32;
        match self.listed.as_deref() {
            Some(&[label]) if LOOKUP * nodes.len() > self.count => sets::intersect(nodes, &view.postings(label)),
            _ => sets::in_parallel(nodes, sets::GRAIN / 2, &|part| sets::filter(part, |node| self.accepts(view, node))),
        }
    }
}

/// The nodes, of these kinds, that have siblings and a place in the order axes.
pub fn content<'n>(view: &View, nodes: &'n [NodeId], kinds: Kinds) -> Cow<'n, [NodeId]> {
    if kinds.within(Kinds::CONTENT) {
        nodes.into()
    } else {
        sets::filter(nodes, |node| Kinds::CONTENT.has(view.kind(node))).into()
    }
}
