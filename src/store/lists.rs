//! The lists of nodes that queries start from: those of one label, and of one label under parents of one label.

use std::sync::{Arc, OnceLock};

use super::aligned::Aligned;
use super::layout::Layout;
use super::{NodeId, Nodes, View, format1};
use crate::node::{LabelId, Labels};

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

impl<'a> View<'a> {
    pub fn list_length(&self, id: ListId) -> usize {
        let statistics = &self.header().statistics[id.label as usize];
        id.parent.map_or(statistics.nodes, |parent| statistics.nodes_under(parent)) as usize
    }

    /// Text nodes have no list; they are found among the labels of the chunks.
    pub fn list(&self, id: ListId) -> &'a Nodes {
        static NONE: OnceLock<Nodes> = OnceLock::new();
        let cell = &self.segment.list_cell(id).nodes;
        if let Some(nodes) = cell.get() {
            return nodes;
        }
        match self.read_list(id) {
            Some(nodes) if !self.has_fault() => {
                self.segment.hold(size_of_val(&nodes[..]));
                cell.get_or_init(|| Arc::new(nodes))
            }
            _ => NONE.get_or_init(Nodes::default),
        }
    }

    fn read_list(&self, id: ListId) -> Option<Vec<NodeId>> {
        let parent = id.parent.map(|at| self.header().statistics[id.label as usize].parent_label(at));
        let mut list = Vec::with_capacity(self.list_length(id));
        match self.segment.layout {
            Layout::Columns => self.list_columns(id.label, parent, &mut list)?,
            Layout::Format1 => format1::list(self, id.label, id.parent, &mut list)?,
            // It has the list of each label from the start.
            Layout::Memory => {
                let parent = parent?;
                let all = self.list(ListId { parent: None, ..id });
                list.extend(all.iter().filter(|&&node| self.label_id(self.up(node)) == parent));
            }
        }
        Some(list)
    }

    /// The shortest list that seems to hold a set, by a few samples.
    pub(super) fn likely_list(&self, nodes: &[NodeId]) -> Option<ListId> {
        let samples = [*nodes.first()?, nodes[nodes.len() / 3], nodes[nodes.len() * 2 / 3], *nodes.last()?];
        let label = common_label(samples.map(|node| self.label_id(node)))?;
        let statistics = &self.header().statistics[label as usize];
        let fits = |length: u64| length >= nodes.len() as u64;
        // Splitting a list takes as long as reading all of it, so only one that is there already will do.
        let is_there = |at: usize| self.segment.list_cell(ListId { label, parent: Some(at) }).nodes.get().is_some();
        let mut parent = None;
        if statistics.parents.len() > 1
            && let Some(above) = common_label(samples.map(|node| self.label_id(self.up(node))))
            && let Some(at) = statistics.parents.iter().position(|&(known, length, _)| known == above && fits(length))
            && is_there(at)
        {
            parent = Some(at);
        }
        let has_list = label != Labels::TEXT && label != Labels::PADDING;
        (has_list && fits(statistics.nodes)).then_some(ListId { label, parent })
    }
}

/// `None` if they differ.
fn common_label<const N: usize>(labels: [LabelId; N]) -> Option<LabelId> {
    labels.iter().all(|&label| label == labels[0]).then_some(labels[0])
}
