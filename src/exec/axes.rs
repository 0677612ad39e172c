//! One node's axis within an operand, as a slice wherever it can be: its size and any position then cost a search.

use std::sync::OnceLock;

use smallvec::SmallVec;

use super::positions::Families;
use super::{selection, sets};
use crate::algebra::Axis;
use crate::node::Kinds;
use crate::store::{NodeId, Nodes, Texts, View};

/// A set that an expression refers to.
pub struct Operand {
    pub nodes: Nodes,
    kinds: Kinds,
    content: OnceLock<Vec<NodeId>>,
    families: OnceLock<Families>,
}

/// Nodes in document order.
#[derive(Clone)]
pub enum NodeSet<'a> {
    Owned(SmallVec<[NodeId; 4]>),
    /// A slice, but for the positions listed, in order.
    Slice(&'a [NodeId], SmallVec<[u32; 4]>),
}

impl<'a> From<&'a [NodeId]> for NodeSet<'a> {
    fn from(nodes: &'a [NodeId]) -> NodeSet<'a> {
        NodeSet::Slice(nodes, SmallVec::new())
    }
}

impl FromIterator<NodeId> for NodeSet<'_> {
    fn from_iter<I: IntoIterator<Item = NodeId>>(nodes: I) -> Self {
        NodeSet::Owned(nodes.into_iter().collect())
    }
}

impl NodeSet<'_> {
    pub fn unsorted(mut nodes: Vec<NodeId>) -> Self {
        sets::normalize(&mut nodes);
        NodeSet::Owned(nodes.into())
    }

    fn parts(&self) -> (&[NodeId], &[u32]) {
        match self {
            NodeSet::Owned(nodes) => (nodes, &[]),
            NodeSet::Slice(nodes, holes) => (nodes, holes),
        }
    }

    pub fn len(&self) -> usize {
        self.parts().0.len() - self.parts().1.len()
    }

    pub fn get(&self, at: usize) -> Option<NodeId> {
        let (nodes, holes) = self.parts();
        nodes.get(holes.iter().fold(at, |at, &hole| at + usize::from(hole as usize <= at))).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = NodeId> {
        let (nodes, holes) = self.parts();
        nodes.iter().zip(0..).filter(|(_, at)| holes.binary_search(at).is_err()).map(|(&node, _)| node)
    }
}

impl Operand {
    pub fn new(nodes: Nodes, kinds: Kinds) -> Operand {
        Operand { nodes, kinds, content: OnceLock::new(), families: OnceLock::new() }
    }

    pub fn has(&self, node: NodeId) -> bool {
        self.nodes.binary_search(&node).is_ok()
    }

    fn content(&self, view: &View) -> &[NodeId] {
        if self.kinds.within(Kinds::CONTENT) {
            return &self.nodes;
        }
        self.content.get_or_init(|| selection::content(view, &self.nodes, self.kinds).into_owned())
    }

    /// The members on one of XPath's axes from `node`; `None` is the self axis.
    pub fn along(&self, texts: &mut Texts, axis: Option<Axis>, node: NodeId) -> NodeSet<'_> {
        let view = texts.view;
        let children_of = |parent| self.families.get_or_init(|| Families::new(view, &self.nodes)).children_of(parent);
        let is_attached = || Kinds::ATTACHED.has(view.kind(node));
        let owner = || if is_attached() { view.up(node) } else { node };
        let document = || view.document_range(view.document_of(node));
        let Some(axis) = axis else { return Some(node).into_iter().filter(|&node| self.has(node)).collect() };
        match axis {
            Axis::Child => children_of(node).into(),
            Axis::Descendant => sets::slice(&self.nodes, node + 1..texts.end(node) + 1).into(),
            Axis::DescendantOrSelf if is_attached() => self.along(texts, None, node),
            Axis::DescendantOrSelf if view.parent(node).is_none() && self.has(node) => {
                [node].into_iter().chain(sets::slice(self.content(view), document()).iter().copied()).collect()
            }
            Axis::DescendantOrSelf => sets::slice(self.content(view), node..view.end(node) + 1).into(),
            Axis::Parent => view.parent(node).into_iter().filter(|&parent| self.has(parent)).collect(),
            Axis::Ancestor | Axis::AncestorOrSelf => {
                let upwards = (axis == Axis::AncestorOrSelf).then_some(node).into_iter().chain(view.ancestors(node));
                NodeSet::Owned(
                    upwards.filter(|&above| self.has(above)).collect::<SmallVec<[_; 8]>>().into_iter().rev().collect(),
                )
            }
            Axis::FollowingSibling | Axis::PrecedingSibling if !Kinds::CONTENT.has(view.kind(node)) => (&[][..]).into(),
            Axis::FollowingSibling => sets::slice(children_of(view.up(node)), node + 1..NodeId::MAX).into(),
            Axis::PrecedingSibling => sets::slice(children_of(view.up(node)), 0..node).into(),
            Axis::Following => {
                sets::slice(&self.nodes, view.end(owner()) + 1..document().end.max(view.end(owner()) + 1)).into()
            }
            Axis::Preceding => {
                let before = sets::slice(&self.nodes, document().start..owner());
                let mut holes: SmallVec<_> = view
                    .ancestors(owner())
                    .filter_map(|above| before.binary_search(&above).ok().map(|at| at as u32))
                    .collect();
                holes.reverse();
                NodeSet::Slice(before, holes)
            }
            Axis::Target | Axis::Referrer | Axis::SameDocument => unreachable!("XPath has no {} axis", axis.name()),
        }
    }
}
