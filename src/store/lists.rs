//! The lists of nodes that queries start from: those of one label, and of one label under parents of one label.

use std::sync::{Arc, OnceLock};

use super::aligned::Aligned;
use super::codec::{Key, Part, compress, decode_set, decompress, encode_set};
use super::{NodeId, Nodes, View};
use crate::node::LabelId;

/// With more labels of parents than this, a list does not say which each node has.
pub(super) const MAX_PARENTS: usize = u8::MAX as usize;

/// The nodes of a label. With `parent`, a position in the label's statistics, only those under such a parent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ListId {
    pub label: LabelId,
    pub parent: Option<usize>,
}

#[derive(Default)]
pub(super) struct List {
    pub nodes: OnceLock<Nodes>,
    pub aligned: Aligned,
}

/// Some nodes of one label.
#[derive(Default)]
pub struct Postings {
    pub(super) nodes: Vec<NodeId>,
    /// For each node, its [`ListId::parent`]. Empty past [`MAX_PARENTS`].
    pub(super) parents: Vec<u8>,
}

impl Postings {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut block = encode_set(&self.nodes);
        if !self.parents.is_empty() {
            block.extend(compress(&self.parents));
        }
        block
    }

    pub(super) fn decode(block: &[u8]) -> Option<Postings> {
        let mut nodes = Vec::new();
        let parents = match decode_set(block, &mut nodes)? {
            [] => Vec::new(),
            rest => decompress(rest).filter(|parents| parents.len() == nodes.len())?,
        };
        Some(Postings { nodes, parents })
    }
}

impl<'a> View<'a> {
    pub(super) fn cell(&self, id: ListId) -> &'a List {
        let lists = self.segment.lists[id.label as usize].get_or_init(|| {
            (0..=self.header().statistics[id.label as usize].parents.len()).map(|_| OnceLock::new()).collect()
        });
        lists[id.parent.map_or(0, |parent| parent + 1)].get_or_init(Box::default)
    }

    pub fn list_length(&self, id: ListId) -> usize {
        let statistics = &self.header().statistics[id.label as usize];
        id.parent.map_or(statistics.nodes, |parent| statistics.parents[parent].1) as usize
    }

    /// Text nodes have no list; they are found in the column of labels.
    pub fn list(&self, id: ListId) -> &'a Nodes {
        static NONE: OnceLock<Nodes> = OnceLock::new();
        let cell = &self.cell(id).nodes;
        if let Some(nodes) = cell.get() {
            return nodes;
        }
        let Some(nodes) = self.read_list(id).filter(|_| self.check().is_ok()) else {
            return NONE.get_or_init(Nodes::default);
        };
        self.segment.hold(size_of_val(&nodes[..]));
        cell.get_or_init(|| Arc::new(nodes))
    }

    fn read_list(&self, id: ListId) -> Option<Vec<NodeId>> {
        let statistics = &self.header().statistics[id.label as usize];
        let mut keys = statistics.postings.iter().map(|&number| Key::new(self.segment.id, Part::Postings, number));
        let mut list = Vec::with_capacity(self.list_length(id));
        let Some(wanted) = id.parent else {
            keys.try_for_each(|key| self.read(key, |block| decode_set(block, &mut list).map(drop)))?;
            return Some(list);
        };
        let is_wanted = |&node: &NodeId| self.label_id(self.up(node)) == statistics.parents[wanted].0;
        if !self.segment.is_stored() {
            list.extend(self.list(ListId { parent: None, ..id }).iter().copied().filter(is_wanted));
            return Some(list);
        }
        for key in keys {
            let Postings { nodes, parents } = self.read(key, Postings::decode)?;
            if parents.is_empty() {
                list.extend(nodes.into_iter().filter(is_wanted));
            } else {
                list.extend(nodes.into_iter().zip(parents).filter(|own| usize::from(own.1) == wanted).map(|own| own.0));
            }
        }
        Some(list)
    }

    /// The shortest list that seems to hold a set, by a few samples.
    pub(super) fn likely_list(&self, nodes: &[NodeId]) -> Option<ListId> {
        let samples = [*nodes.first()?, nodes[nodes.len() / 3], nodes[nodes.len() * 2 / 3], *nodes.last()?];
        let shared = |labels: [LabelId; 4]| labels.iter().all(|&own| own == labels[0]).then_some(labels[0]);
        let label = shared(samples.map(|node| self.label_id(node)))?;
        let statistics = &self.header().statistics[label as usize];
        let fits = |length: u64| length >= nodes.len() as u64;
        // Splitting a list takes as long as reading all of it, so only one that is there already will do.
        let is_there = |&at: &usize| self.cell(ListId { label, parent: Some(at) }).nodes.get().is_some();
        let parent = (2..=MAX_PARENTS)
            .contains(&statistics.parents.len())
            .then(|| shared(samples.map(|node| self.label_id(self.up(node)))))
            .flatten()
            .and_then(|above| statistics.parents.iter().position(|entry| entry.0 == above && fits(entry.1)))
            .filter(is_there);
        (!statistics.postings.is_empty() && fits(statistics.nodes)).then_some(ListId { label, parent })
    }
}
