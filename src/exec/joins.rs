//! The joins that run up and down. Each returns its nodes, and how many candidates it looked at.
//! They are merges over plain arrays; `between` wildcard steps are a bound on depth, and never a list of nodes.

use std::borrow::Cow;

use super::selection::Selection;
use super::sets;
use crate::algebra::Axis;
use crate::node::Kinds;
use crate::plan::{JOIN_NS, LOOKUP_NS};
use crate::store::{NodeId, View, ranks, seek};

/// Climbing from one node costs as much as merging this many.
const CLIMB: usize = 48;

/// Walking one element's attributes, in chunks that are seldom at hand, costs as much as merging this many.
const WALK: usize = 256;

pub type Joined = (Vec<NodeId>, usize);

pub fn all_touched(nodes: Vec<NodeId>) -> Joined {
    let touched = nodes.len();
    (nodes, touched)
}

/// The candidates that have a member on the axis, which runs up or down, or stays in the document.
pub fn join(view: &View, axis: Axis, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let or_self = matches!(axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    match axis {
        Axis::Ancestor | Axis::AncestorOrSelf if between == 0 => {
            all_touched(inside(view, candidates, members, or_self))
        }
        Axis::Ancestor => {
            let (mut kept, mut touched) = (Vec::new(), 0);
            each_inside(view, candidates, members, false, |top, nodes| {
                let above = lift(view, nodes, between);
                kept.extend(sets::filter_at(nodes, |at| above[at] > top));
                touched += nodes.len();
            });
            (kept, touched)
        }
        Axis::Parent => {
            let candidates = narrowed(view, candidates, members);
            let with_parent = |part: &[NodeId]| {
                if between == 0 && sets::intersect(&view.header().documents, part).is_empty() {
                    return sets::filter_by_key(part, &view.ups(part), members);
                }
                // A document node is its own `up`, so the last step is apart.
                let parent_of = |&node: &NodeId| view.parent(node).unwrap_or(NodeId::MAX);
                sets::filter_by_key(part, &lift(view, part, between).iter().map(parent_of).collect::<Vec<_>>(), members)
            };
            (
                sets::in_parallel(&candidates, JOIN_NS / 4.0 + LOOKUP_NS * f64::from(between), &with_parent),
                candidates.len(),
            )
        }
        Axis::Child => {
            let members = narrowed(view, members, candidates);
            (sets::intersect(candidates, &lifted(view, &members, between + 1)), members.len())
        }
        Axis::Descendant | Axis::DescendantOrSelf => {
            let members: Cow<[NodeId]> =
                if between == 0 { members.into() } else { lifted(view, members, between).into() };
            if CLIMB * members.len() < candidates.len() {
                return all_touched(sets::intersect(candidates, &ancestors(view, &members, or_self)));
            }
            let containing = |part: &[NodeId]| {
                let (ends, next) = (view.ends(part), ranks(&members, part, !or_self));
                sets::filter_at(part, |at| members.get(next[at] as usize).is_some_and(|&member| member <= ends[at]))
            };
            (sets::in_parallel(candidates, JOIN_NS, &containing), candidates.len())
        }
        _ => {
            let mut documents: Vec<_> =
                members.iter().map(|&node| view.header().documents[view.document_of(node)]).collect();
            documents.dedup();
            all_touched(inside(view, candidates, &documents, true))
        }
    }
}

/// The selected nodes that have a member on the axis, which runs up or down.
pub fn reach(view: &View, axis: Axis, between: u32, members: &[NodeId], selection: &Selection) -> Joined {
    let or_self = matches!(axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    let selected = |nodes: Vec<NodeId>| (selection.filter(view, &nodes), nodes.len());
    match axis {
        _ if members.is_empty() || selection.count == 0 => (Vec::new(), 0),
        Axis::Child => selected(lifted(view, members, between + 1)),
        Axis::Descendant if between > 0 => selected(ancestors(view, &lifted(view, members, between), false)),
        Axis::Descendant | Axis::DescendantOrSelf
            if !selection.is_listed() || CLIMB * members.len() < selection.count =>
        {
            selected(ancestors(view, members, or_self))
        }
        // An element's attributes come right after it, where a list of them would hold its descendants' too.
        Axis::Parent if between == 0 && selection.is_attributes && WALK * members.len() < selection.count => {
            let attributes =
                |&owner: &NodeId| view.children(owner).take_while(|&child| !Kinds::CONTENT.has(view.kind(child)));
            selected(members.iter().flat_map(attributes).collect())
        }
        _ if selection.is_listed() => join(view, axis, between, &selection.list(view), members),
        Axis::Parent if between == 0 => {
            let mut children = sets::in_parallel(members, JOIN_NS * CLIMB as f64, &|part| {
                part.iter()
                    .flat_map(|&parent| view.children(parent))
                    .filter(|&child| selection.accepts(view, child))
                    .collect()
            });
            sets::normalize(&mut children);
            all_touched(children)
        }
        _ => {
            let (mut below, mut at) = (Vec::new(), 0);
            while let Some(&top) = members.get(at) {
                selection.scan(view, top + NodeId::from(!or_self)..view.end(top) + 1, &mut below);
                at = seek(members, at, view.end(top) + 1);
            }
            if between == 0 { all_touched(below) } else { join(view, axis, between, &below, members) }
        }
    }
}

/// Calls `visit` with each topmost member and the nodes inside it. Nested members add nothing, and are skipped.
#[inline(always)]
fn each_inside(
    view: &View,
    nodes: &[NodeId],
    members: &[NodeId],
    or_self: bool,
    mut visit: impl FnMut(NodeId, &[NodeId]),
) {
    let ends = view.ends(members);
    let topmost = |entries| {
        let mut covered = 0;
        sets::filter_at(entries, |at| {
            let is_top = members[at] >= covered;
            covered = covered.max(ends[at] + 1);
            is_top
        })
    };
    let (tops, ends) = (topmost(members), topmost(&ends));
    let (firsts, afters) = (ranks(nodes, &tops, !or_self), ranks(nodes, &ends, true));
    for ((&top, first), after) in tops.iter().zip(firsts).zip(afters) {
        visit(top, &nodes[first as usize..after as usize]);
    }
}

/// The nodes that lie inside some member.
fn inside(view: &View, nodes: &[NodeId], members: &[NodeId], or_self: bool) -> Vec<NodeId> {
    if CLIMB * nodes.len() < members.len() {
        return inside_by_sweep(view, nodes, &sets::intersect(&ancestors(view, nodes, or_self), members), or_self);
    }
    // Where nodes are few to a member, one comparison each beats two searches for each member.
    if nodes.len() < 3 * members.len() {
        return sets::in_parallel(nodes, 2.0 * JOIN_NS, &|part| inside_by_sweep(view, part, members, or_self));
    }
    let mut kept = Vec::with_capacity(nodes.len().min(16 * members.len()));
    each_inside(view, nodes, members, or_self, |_, part| match part {
        [only] => kept.push(*only),
        _ => kept.extend_from_slice(part),
    });
    kept
}

fn inside_by_sweep(view: &View, nodes: &[NodeId], members: &[NodeId], or_self: bool) -> Vec<NodeId> {
    let (Some(&first), Some(&last)) = (nodes.first(), nodes.last()) else { return Vec::new() };
    let enclosing = view.ancestors(first).filter(|above| members.binary_search(above).is_ok()).last();
    let members = sets::slice(members, first..last + 1);
    // For each count of members passed, the node after the furthest end among them.
    let mut furthest = enclosing.map_or(0, |top| view.end(top) + 1);
    let mut covered = Vec::with_capacity(members.len() + 1);
    covered.push(furthest);
    covered.extend(view.ends(members).iter().map(|&end| {
        furthest = furthest.max(end + 1);
        furthest
    }));
    let passed = ranks(members, nodes, or_self);
    sets::filter_at(nodes, |at| nodes[at] < covered[passed[at] as usize])
}

/// Of many nodes, those inside a few `tops`; else all.
pub fn narrowed<'n>(view: &View, nodes: &'n [NodeId], tops: &[NodeId]) -> Cow<'n, [NodeId]> {
    if 16 * tops.len() < nodes.len() { inside(view, nodes, tops, false).into() } else { nodes.into() }
}

/// For each node of a set, what lies so many levels above it, or else its document node.
fn lift<'a>(view: &View<'a>, nodes: &'a [NodeId], levels: u32) -> Cow<'a, [NodeId]> {
    let mut above = if levels == 0 { nodes.into() } else { view.ups(nodes) };
    // A level at a time, so that the reads do not wait for each other.
    for _ in 1..levels {
        above.to_mut().iter_mut().for_each(|node| *node = view.up(*node));
    }
    above
}

/// The ancestors that lie just so many levels above some node.
pub fn lifted(view: &View, nodes: &[NodeId], levels: u32) -> Vec<NodeId> {
    let mut nodes = Cow::from(nodes);
    for _ in 0..levels {
        let ups = view.ups(&nodes);
        let mut above = sets::filter_at(&ups, |at| {
            (ups[at] != nodes[at]) & (at == 0 || ups[at] != ups[at - 1] || ups[at] == nodes[at - 1])
        });
        sets::normalize(&mut above);
        nodes = above.into();
    }
    nodes.into_owned()
}

/// Each climb stops where the one before it passed, so only the lowest nodes cost anything.
fn ancestors(view: &View, nodes: &[NodeId], or_self: bool) -> Vec<NodeId> {
    let (mut above, mut passed) = (Vec::new(), 0);
    for &node in nodes {
        let start = above.len();
        above.extend(
            or_self.then_some(node).into_iter().chain(view.ancestors(node)).take_while(|&ancestor| ancestor >= passed),
        );
        above[start..].reverse();
        passed = node + NodeId::from(or_self);
    }
    above
}
