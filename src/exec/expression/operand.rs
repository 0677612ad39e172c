//! The sets that an expression refers to, with the arrangements of them that axes have asked for.

use std::sync::OnceLock;

use super::span::Span;
use crate::exec::positions::Families;
use crate::exec::selection::Selection;
use crate::exec::sets;
use crate::node::Kinds;
use crate::store::{Is, NodeId, Nodes, View, is_chain, seek, seek_back};

pub struct Operand {
    nodes: OnceLock<Nodes>,
    /// For a wildcard. To list it is to scan the segment, while most uses only ask about a few nodes.
    wildcard: Option<Selection>,
    kinds: Kinds,
    unattached: OnceLock<Nodes>,
    families: OnceLock<Families>,
    ends: OnceLock<Vec<NodeId>>,
    by_end: OnceLock<ByEnd>,
}

/// Nodes in the order in which they end. What precedes a node is what has ended before it.
pub(super) struct ByEnd {
    pub nodes: Nodes,
    pub ends: Vec<NodeId>,
}

impl Operand {
    pub(in crate::exec) fn listed(nodes: Nodes, kinds: Kinds) -> Operand {
        Operand::new(nodes.into(), None, kinds)
    }

    pub(in crate::exec) fn of_wildcard(selection: Selection, kinds: Kinds) -> Operand {
        Operand::new(OnceLock::new(), Some(selection), kinds)
    }

    fn new(nodes: OnceLock<Nodes>, wildcard: Option<Selection>, kinds: Kinds) -> Operand {
        Operand {
            nodes,
            wildcard,
            kinds,
            unattached: OnceLock::new(),
            families: OnceLock::new(),
            ends: OnceLock::new(),
            by_end: OnceLock::new(),
        }
    }

    pub fn nodes(&self, view: &View) -> &Nodes {
        self.nodes.get_or_init(|| self.wildcard.as_ref().expect("any other operand is listed").list(view))
    }

    pub(in crate::exec) fn len(&self) -> usize {
        match &self.wildcard {
            Some(wildcard) => wildcard.count,
            None => self.nodes.get().map_or(0, |nodes| nodes.len()),
        }
    }

    pub(super) fn wildcard(&self) -> Option<&Selection> {
        self.wildcard.as_ref()
    }

    pub(super) fn has(&self, view: &View, node: NodeId) -> bool {
        match &self.wildcard {
            Some(wildcard) => wildcard.accepts(view, node),
            None => self.nodes(view).binary_search(&node).is_ok(),
        }
    }

    /// Fastest for nodes that are nearly in order.
    pub(super) fn has_each(&self, view: &View, nodes: &[NodeId]) -> Vec<bool> {
        if let Some(wildcard) = &self.wildcard {
            return nodes.iter().map(|&node| wildcard.accepts(view, node)).collect();
        }
        let mut cursor = Cursor::new(self.nodes(view));
        nodes.iter().map(|&node| !cursor.find(node).is_empty()).collect()
    }

    /// Without attributes and their kin.
    pub(super) fn unattached(&self, view: &View) -> &Nodes {
        let nodes = self.nodes(view);
        if !self.kinds.meets(Kinds::ATTACHED) {
            return nodes;
        }
        self.unattached.get_or_init(|| sets::filter(nodes, |node| !Kinds::ATTACHED.has(view.kind(node))).into())
    }

    pub(super) fn families(&self, view: &View) -> &Families {
        self.families.get_or_init(|| Families::new(view, self.nodes(view), self.kinds))
    }

    pub(super) fn ends(&self, view: &View) -> &[NodeId] {
        self.ends.get_or_init(|| view.ends(self.nodes(view)).into_owned())
    }

    pub(super) fn by_end(&self, view: &View) -> &ByEnd {
        self.by_end.get_or_init(|| {
            let nodes = self.nodes(view);
            let ends = self.ends(view);
            if is_chain(ends, Is::Less) {
                return ByEnd { nodes: nodes.clone(), ends: ends.to_vec() };
            }
            let mut pairs: Vec<_> = ends.iter().copied().zip(nodes.iter().copied()).collect();
            pairs.sort_unstable();
            let (ends, nodes): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
            ByEnd { nodes: nodes.into(), ends }
        })
    }
}

/// Searches one sorted list for nodes that come nearly in order.
pub(super) struct Cursor<'l> {
    list: &'l [NodeId],
    at: usize,
}

impl<'l> Cursor<'l> {
    pub fn new(list: &'l [NodeId]) -> Cursor<'l> {
        Cursor { list, at: 0 }
    }

    /// How many entries are less than the node.
    #[inline]
    pub fn rank(&mut self, node: NodeId) -> usize {
        let is_behind = self.at > 0 && self.list[self.at - 1] >= node;
        self.at = if is_behind { seek_back(self.list, self.at, node) } else { seek(self.list, self.at, node) };
        self.at
    }

    /// The entries that are this node.
    #[inline]
    pub fn find(&mut self, node: NodeId) -> Span {
        let start = self.rank(node);
        Span::new(start, seek(self.list, start, node + 1))
    }
}
