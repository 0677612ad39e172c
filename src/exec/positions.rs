//! Positions and counts among siblings, for a whole set at once.

use std::ops::RangeInclusive;

use super::expression::{Evaluator, Span};
use super::sets;
use crate::algebra::{Expr, Group, Pick};
use crate::error::Result;
use crate::node::Kinds;
use crate::store::{Is, NodeId, Nodes, Table, View, is_chain, ranks, seek};

/// With more children than this to each node that is asked about, two searches for each beat a sweep over them.
const MAX_SWEPT_CHILDREN: usize = 16;

/// A set's members in the order of their parents.
pub struct Families {
    pub children: Nodes,
    /// The parent of each child.
    pub parents: Vec<NodeId>,
}

impl Families {
    /// `kinds` are those that the members can have.
    pub fn new(view: &View, members: &Nodes, kinds: Kinds) -> Families {
        let ups = view.ups(members);
        if !kinds.meets(Kinds::DOCUMENT) && is_chain(&ups, Is::AtMost) {
            return Families { children: members.clone(), parents: ups.into_owned() };
        }
        // A document node is its own `up`, and nobody's child.
        let mut pairs: Vec<_> =
            ups.iter().copied().zip(members.iter().copied()).filter(|(up, node)| up != node).collect();
        pairs.sort_by_key(|&(parent, _)| parent);
        let (parents, children): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        Families { children: children.into(), parents }
    }

    /// For nodes in order: where the children of each are.
    pub fn children_of_each(&self, nodes: &[NodeId]) -> Vec<Span> {
        let (Some(&first), Some(&last)) = (nodes.first(), nodes.last()) else { return Vec::new() };
        let start = self.parents.partition_point(|&parent| parent < first);
        let parents = &self.parents[start..seek(&self.parents, start, last + 1)];
        let (starts, ends) = if parents.len() > MAX_SWEPT_CHILDREN * nodes.len() {
            (ranks(&self.parents, nodes, false), ranks(&self.parents, nodes, true))
        } else {
            let after_each_child: Vec<u32> = (start as u32 + 1..(start + parents.len()) as u32 + 1).collect();
            let family_ends = Table {
                nodes: &sets::one_of_each_run(parents, parents, true),
                values: &sets::one_of_each_run(&after_each_child, parents, true),
                otherwise: start as u32,
            };
            (family_ends.look_up(Is::Less, nodes), family_ends.look_up(Is::AtMost, nodes))
        };
        starts.into_iter().zip(ends).map(|(start, end)| Span { start, end }).collect()
    }

    /// The children, if each of the nodes has just one, and no other node between them has any.
    pub fn only_children(&self, nodes: &[NodeId]) -> Option<&[NodeId]> {
        let start = seek(&self.parents, 0, *nodes.first()?);
        let end = start + nodes.len();
        let is_run = self.parents.get(start..end) == Some(nodes) && self.parents.get(end) != nodes.last();
        is_run.then(|| &self.children[start..end])
    }

    /// Where each family is in `children`.
    fn spans(&self) -> Vec<Span> {
        Span::consecutive(self.parents.chunk_by(NodeId::eq).map(<[NodeId]>::len)).collect()
    }
}

/// The members for which the predicate holds.
pub fn rank(
    view: &View,
    group: Group,
    predicate: &Expr,
    members: &Nodes,
    kinds: Kinds,
    evaluator: &mut Evaluator,
) -> Result<Vec<NodeId>> {
    if let (Group::Siblings, Some(place @ (Pick::Nth(1) | Pick::Last))) = (group, predicate.as_pick())
        && let Some(ends) = family_ends(view, members, place == Pick::Last)
    {
        return Ok(ends);
    }
    let mut kept = match group {
        Group::Document => {
            let mut starts = ranks(members, &view.header().documents, false);
            starts.push(members.len() as u32);
            starts.dedup();
            let groups = starts.array_windows().map(|&[start, end]| Span { start, end }).collect();
            evaluator.selected(predicate, members, groups)?
        }
        Group::Siblings => {
            let families = Families::new(view, members, kinds);
            evaluator.selected(predicate, &families.children, families.spans())?
        }
    };
    sets::normalize(&mut kept);
    Ok(kept)
}

/// The first or the last of each family, in one pass, if no family lies within another.
fn family_ends(view: &View, members: &[NodeId], last: bool) -> Option<Vec<NodeId>> {
    let ups = view.ups(members);
    is_chain(&ups, Is::AtMost).then(|| sets::one_of_each_run(members, &ups, last))
}

/// The candidates with so many children in the families.
pub fn counted(candidates: &[NodeId], families: &Families, range: RangeInclusive<u32>) -> Vec<NodeId> {
    let children = families.children_of_each(candidates);
    sets::filter_at(candidates, |at| range.contains(&(children[at].len() as u32)))
}
