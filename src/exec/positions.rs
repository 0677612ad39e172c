//! Positions and counts among siblings, for a whole set at once.

use std::ops::RangeInclusive;

use super::interpret::{Context, Interpreter, Operand};
use super::sets;
use crate::algebra::{Expr, Group, Pick};
use crate::cancel::Cancel;
use crate::store::{Is, NodeId, View, is_chain, seek};

/// A set's members by their parents.
pub struct Families {
    /// In order.
    pub parents: Vec<NodeId>,
    /// Where each parent's children end in `children`.
    ends: Vec<usize>,
    children: Vec<NodeId>,
}

impl Families {
    pub fn new(view: &View, members: &[NodeId]) -> Families {
        // A document node is its own `up`, and nobody's child.
        let mut pairs: Vec<_> = view
            .ups(members)
            .iter()
            .copied()
            .zip(members.iter().copied())
            .filter(|(parent, node)| parent != node)
            .collect();
        if !pairs.is_sorted_by_key(|pair| pair.0) {
            pairs.sort_by_key(|pair| pair.0);
        }
        let (mut parents, mut ends) = (Vec::new(), Vec::new());
        for family in pairs.chunk_by(|a, b| a.0 == b.0) {
            parents.push(family[0].0);
            ends.push(ends.last().unwrap_or(&0) + family.len());
        }
        Families { parents, ends, children: pairs.into_iter().map(|pair| pair.1).collect() }
    }

    fn family(&self, at: usize) -> &[NodeId] {
        &self.children[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    pub fn children_of(&self, parent: NodeId) -> &[NodeId] {
        self.parents.binary_search(&parent).map_or(&[], |at| self.family(at))
    }
}

/// The members of operand 0 for which the predicate holds.
pub fn rank(view: &View, group: Group, predicate: &Expr, operands: &[Operand], cancel: &Cancel) -> Vec<NodeId> {
    let members = &operands[0].nodes[..];
    if let (Group::Siblings, Some(place @ (Pick::Nth(1) | Pick::Last))) = (group, predicate.as_pick())
        && let Some(ends) = family_ends(view, members, place == Pick::Last)
    {
        return ends;
    }
    let (mut interpreter, mut kept) = (Interpreter::new(view, operands, cancel), Vec::new());
    let mut pick = |group: &[NodeId]| match predicate.as_pick() {
        Some(Pick::Nth(position)) => kept.extend(group.get(position as usize - 1)),
        Some(Pick::Last) => kept.extend(group.last()),
        None => {
            let contexts = (1..).zip(group).map(|(position, &node)| Context { node, position, size: group.len() });
            kept.extend(
                contexts.filter(|&context| interpreter.selects(predicate, context)).map(|context| context.node),
            );
        }
    };
    match group {
        Group::Document => sets::by_document(members, &view.header().documents).for_each(pick),
        Group::Siblings => {
            let families = Families::new(view, members);
            (0..families.parents.len()).for_each(|at| pick(families.family(at)));
        }
    }
    sets::normalize(&mut kept);
    kept
}

/// The first or the last of each family, in one pass, if no family lies within another.
fn family_ends(view: &View, members: &[NodeId], last: bool) -> Option<Vec<NodeId>> {
    let ups = view.ups(members);
    is_chain(&ups, Is::AtMost).then(|| sets::one_of_each_run(members, &ups, last))
}

/// The candidates with so many children among the members.
pub fn counted(view: &View, candidates: &[NodeId], members: &[NodeId], range: RangeInclusive<u32>) -> Vec<NodeId> {
    let (families, mut at) = (Families::new(view, members), 0);
    sets::filter(candidates, |node| {
        at = seek(&families.parents, at, node);
        range.contains(&if families.parents.get(at) == Some(&node) { families.family(at).len() as u32 } else { 0 })
    })
}
