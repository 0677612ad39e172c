//! The positions in a path: how many siblings of the same name a node has before it.

use rustc_hash::FxHashMap;

use crate::node::{Kind, Label, LabelId};
use crate::store::{NodeId, View};

/// How many of some siblings there are of each name.
#[derive(Clone, Default)]
pub struct SiblingCounts {
    by_key: FxHashMap<(Kind, Box<str>), u64>,
}

impl SiblingCounts {
    /// Counts the siblings from `first` to `last`. If `last` is no sibling, up to the one that holds it.
    pub fn add(&mut self, view: &View, first: NodeId, last: NodeId) {
        let mut by_label: FxHashMap<LabelId, u64> = FxHashMap::default();
        let mut sibling = first;
        while sibling <= last {
            *by_label.entry(view.label_id(sibling)).or_default() += 1;
            sibling = view.end(sibling) + 1;
        }
        for (label, count) in by_label {
            *self.by_key.entry(key(&view.header().labels[label as usize])).or_default() += count;
        }
    }

    pub fn of(&self, label: &Label) -> u64 {
        self.by_key.get(&key(label)).copied().unwrap_or(0)
    }
}

/// A step of a path names elements, and gives just the kind of other nodes.
fn key(label: &Label) -> (Kind, Box<str>) {
    (label.kind, if label.kind == Kind::Element { label.name.clone() } else { "".into() })
}

/// For the nodes that a slice of a document takes over from the one before: their children that it lacks.
#[derive(Default)]
pub struct EarlierSiblings {
    by_parent: Vec<(NodeId, SiblingCounts)>,
}

impl EarlierSiblings {
    pub fn new(parents: &[NodeId], children: Vec<SiblingCounts>) -> EarlierSiblings {
        EarlierSiblings { by_parent: parents.iter().copied().zip(children).collect() }
    }

    pub fn children_of(&self, parent: NodeId) -> SiblingCounts {
        self.by_parent.iter().find(|(node, _)| *node == parent).map(|(_, counts)| counts.clone()).unwrap_or_default()
    }

    /// For each of the nodes that are open at the slice's end, the children that the next slice will lack.
    pub fn at_next_cut(&self, view: &View, open: &[NodeId]) -> Vec<SiblingCounts> {
        let closed_children = |(depth, &parent): (usize, &NodeId)| {
            let last = open.get(depth + 1).map_or_else(|| view.end(parent), |open_child| open_child - 1);
            let mut counts = self.children_of(parent);
            counts.add(view, parent + 1, last);
            counts
        };
        open.iter().enumerate().map(closed_children).collect()
    }
}
