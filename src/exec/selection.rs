//! A subject resolved against one segment's labels.

use std::borrow::Cow;
use std::ops::Range;

use smallvec::SmallVec;

use super::sets;
use crate::algebra::Test;
use crate::node::{Kinds, LabelId, Labels};
use crate::plan::{LOOKUP_NS, MAX_MERGED_LISTS, Subject};
use crate::store::{ListId, NodeId, Nodes, View};

/// The nodes that pass a node test, and perhaps one on their parent.
pub struct Selection {
    /// By label id.
    accepted: Vec<bool>,
    /// Likewise for the parents, unless their test rules out nothing here.
    parents: Option<Vec<bool>>,
    /// The lists that hold just its nodes.
    lists: SmallVec<[ListId; 2]>,
    pub count: usize,
    pub is_attributes: bool,
}

/// The ids of the labels that pass the test.
fn passing(view: &View, test: &Test) -> impl Iterator<Item = usize> {
    view.segment.by_name().candidates(test.local.as_deref()).filter(|&at| test.accepts(&view.header().labels[at]))
}

impl Selection {
    pub fn new(view: &View, subject: &Subject) -> Selection {
        let header = view.header();
        let mut parents = None;
        if let Some(test) = &subject.parent {
            let mut accepted_parents = vec![false; header.labels.len()];
            for label in passing(view, test) {
                accepted_parents[label] = true;
            }
            parents = Some(accepted_parents);
        }
        let mut accepted = vec![false; header.labels.len()];
        let mut lists = SmallVec::<[_; 2]>::new();
        for label in passing(view, &subject.test) {
            let entries = &header.statistics[label].parents;
            let fits = |&at: &usize| {
                let (parent_label, ..) = entries[at];
                parents.as_ref().is_none_or(|parents| parents[parent_label as usize])
            };
            let list = |parent| ListId { label: label as LabelId, parent };
            let before = lists.len();
            if parents.is_none() || (0..entries.len()).all(|at| fits(&at)) {
                lists.push(list(None));
            } else {
                lists.extend((0..entries.len()).filter(fits).map(Some).map(list));
            }
            accepted[label] = lists.len() > before;
        }
        if lists.iter().all(|list| list.parent.is_none()) {
            parents = None;
        }
        Selection {
            accepted,
            parents,
            count: lists.iter().map(|&list| view.list_length(list)).sum(),
            is_attributes: subject.test.kinds == Kinds::ATTRIBUTE,
            lists,
        }
    }

    /// Whether listing its nodes is cheap.
    pub fn is_listed(&self) -> bool {
        self.lists.len() <= MAX_MERGED_LISTS && !self.accepted[Labels::TEXT as usize]
    }

    fn only_list<'a>(&self, view: &View<'a>) -> Option<&'a Nodes> {
        (self.lists.len() == 1 && self.is_listed()).then(|| view.list(self.lists[0]))
    }

    pub fn is_within(&self, wider: &Selection) -> bool {
        match wider.parents {
            None => self.lists.iter().all(|list| wider.accepted[list.label as usize]),
            Some(_) => self.lists == wider.lists,
        }
    }

    /// Whether it holds the parent of each of `children`.
    pub fn has_parents_of(&self, view: &View, children: &Selection) -> bool {
        let has_all = |list: &ListId| {
            let entries = &view.header().statistics[list.label as usize].parents;
            let listed = list.parent.map_or(&entries[..], |at| &entries[at..=at]);
            listed.iter().all(|&(parent_label, ..)| self.accepted[parent_label as usize])
        };
        self.parents.is_none() && children.is_listed() && children.lists.iter().all(has_all)
    }

    #[inline(always)]
    pub fn accepts(&self, view: &View, node: NodeId) -> bool {
        self.accepted[view.label_id(node) as usize]
            && self.parents.as_ref().is_none_or(|parents| parents[view.label_id(view.up(node)) as usize])
    }

    pub fn list(&self, view: &View) -> Nodes {
        if self.is_listed() {
            sets::union(self.lists.iter().map(|&list| view.list(list).clone()).collect())
        } else {
            self.within(view, 0..view.header().nodes).into()
        }
    }

    pub fn within(&self, view: &View, range: Range<NodeId>) -> Vec<NodeId> {
        let mut nodes = Vec::with_capacity(self.count.min(range.len()));
        match self.only_list(view) {
            Some(list) => nodes.extend_from_slice(sets::slice(list, range)),
            None => self.scan(view, range, &mut nodes),
        }
        nodes
    }

    /// Appends the selected nodes in `range`, from the column of labels.
    pub fn scan(&self, view: &View, range: Range<NodeId>, nodes: &mut Vec<NodeId>) {
        if self.accepted.len() >= u16::MAX.into() || self.parents.is_some() {
            nodes.extend(range.filter(|&node| self.accepts(view, node)));
            return;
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
        let has_cheap_list = self.is_listed() && (self.lists.len() == 1 || view.is_cold());
        if has_cheap_list && view.probe_weight() * LOOKUP * nodes.len() > self.count {
            return sets::intersect(nodes, &self.list(view));
        }
        sets::in_parallel(nodes, LOOKUP_NS, &|part| sets::filter(part, |node| self.accepts(view, node)))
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
