//! The structural joins. Each returns its nodes, and how many candidates it looked at.
//! `between` wildcard steps are a bound on depth or on position, and never a list of nodes.

use std::borrow::Cow;

use super::selection::Selection;
use super::sets::{self, GRAIN, Members, SKEW, seek};
use crate::algebra::Axis;
use crate::node::Kind;
use crate::store::{NodeId, View};

type Joined = (Vec<NodeId>, usize);

/// The candidates that have a member on the axis, which runs up or down, or stays in the document.
pub fn join(view: &View, axis: Axis, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let or_self = matches!(axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    let counted = |nodes: Vec<NodeId>| {
        let touched = nodes.len();
        (nodes, touched)
    };
    match axis {
        Axis::Ancestor | Axis::AncestorOrSelf if between == 0 => counted(inside(view, candidates, members, or_self)),
        Axis::Ancestor => {
            let (mut kept, mut touched) = (Vec::new(), 0);
            each_inside(view, candidates, members, false, |top, nodes| {
                kept.extend(nodes.iter().filter(|&&node| lift(view, node, between).is_some_and(|above| above > top)));
                touched += nodes.len();
            });
            (kept, touched)
        }
        Axis::Parent => {
            let candidates = narrowed(view, candidates, members);
            let members = Members::new(members, candidates.len());
            let kept = match between {
                0 => sets::parallel_filter(&candidates, |node| {
                    view.parent(node).is_some_and(|parent| members.has(parent))
                }),
                _ => sets::parallel_filter(&candidates, |node| {
                    lift(view, node, between + 1).is_some_and(|above| members.has(above))
                }),
            };
            (kept, candidates.len())
        }
        Axis::Child => {
            let members = narrowed(view, members, candidates);
            (sets::intersect(candidates, &lifted(view, &members, between + 1)), members.len())
        }
        Axis::Descendant | Axis::DescendantOrSelf => {
            let members: Cow<[NodeId]> =
                if between == 0 { members.into() } else { lifted(view, members, between).into() };
            if SKEW * members.len() < candidates.len() {
                return counted(sets::intersect(candidates, &ancestors(view, &members, or_self)));
            }
            let containing = |part: &[NodeId]| {
                let mut at = 0;
                sets::filter(part, |node| {
                    at = seek(&members, at, node + NodeId::from(!or_self));
                    members.get(at).is_some_and(|&next| next <= view.end(node))
                })
            };
            (sets::in_parallel(candidates, GRAIN / 2, &containing), candidates.len())
        }
        _ => {
            let mut documents: Vec<_> =
                members.iter().map(|&node| view.header().documents[view.document_of(node)]).collect();
            documents.dedup();
            counted(inside(view, candidates, &documents, true))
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
        Axis::Descendant | Axis::DescendantOrSelf if selection.is_listed() && selection.count < 2 * members.len() => {
            join(view, axis, 0, &selection.list(view), members)
        }
        Axis::Descendant | Axis::DescendantOrSelf => selected(ancestors(view, members, or_self)),
        _ if selection.is_listed() => join(view, axis, between, &selection.list(view), members),
        Axis::Parent if between == 0 => {
            let mut children = sets::in_parallel(members, GRAIN / 8, &|part| {
                part.iter()
                    .flat_map(|&parent| view.children(parent))
                    .filter(|&child| selection.accepts(view, child))
                    .collect()
            });
            sets::normalize(&mut children);
            let touched = children.len();
            (children, touched)
        }
        _ => {
            let (mut below, mut at) = (Vec::new(), 0);
            while let Some(&top) = members.get(at) {
                selection.scan(view, top + NodeId::from(!or_self)..view.end(top) + 1, &mut below);
                at = seek(members, at, view.end(top) + 1);
            }
            let touched = below.len();
            if between == 0 { (below, touched) } else { join(view, axis, between, &below, members) }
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
    let (mut at, mut start) = (0, 0);
    while let Some(&top) = members.get(at).filter(|_| start < nodes.len()) {
        let after = view.end(top) + 1;
        start = seek(nodes, start, top + NodeId::from(!or_self));
        let end = seek(nodes, start, after);
        visit(top, &nodes[start..end]);
        (at, start) = (
            if members.get(at + 1).is_some_and(|&next| next < after) { seek(members, at, after) } else { at + 1 },
            end,
        );
    }
}

/// The nodes that lie inside some member.
fn inside(view: &View, nodes: &[NodeId], members: &[NodeId], or_self: bool) -> Vec<NodeId> {
    if SKEW * nodes.len() < members.len() {
        return inside_by_sweep(view, nodes, &sets::intersect(&ancestors(view, nodes, or_self), members), or_self);
    }
    // Where nodes are few to a member, one comparison each beats two searches for each member.
    if nodes.len() < 4 * members.len() {
        return sets::in_parallel(nodes, GRAIN / 2, &|part| inside_by_sweep(view, part, members, or_self));
    }
    let mut kept = Vec::with_capacity(nodes.len().min(1 << 16));
    each_inside(view, nodes, members, or_self, |_, part| kept.extend_from_slice(part));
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
    covered.extend(members.iter().map(|&member| {
        furthest = furthest.max(view.end(member) + 1);
        furthest
    }));
    let mut passed = 0;
    sets::filter(nodes, |node| {
        passed = seek(members, passed, node + NodeId::from(or_self));
        node < covered[passed]
    })
}

/// Of many nodes, those inside a few `tops`; else all.
fn narrowed<'n>(view: &View, nodes: &'n [NodeId], tops: &[NodeId]) -> Cow<'n, [NodeId]> {
    if SKEW / 3 * tops.len() < nodes.len() { inside(view, nodes, tops, false).into() } else { nodes.into() }
}

#[inline(always)]
fn lift(view: &View, node: NodeId, levels: u32) -> Option<NodeId> {
    (0..levels).try_fold(node, |node, _| view.parent(node))
}

/// The ancestors that lie just so many levels above some node.
pub fn lifted(view: &View, nodes: &[NodeId], levels: u32) -> Vec<NodeId> {
    let mut above = sets::in_parallel(nodes, GRAIN, &|part| {
        let (mut above, mut length, mut previous) = (vec![0; part.len()], 0, None);
        for &node in part {
            let lifted = if levels == 1 { view.parent(node) } else { lift(view, node, levels) };
            above[length] = lifted.unwrap_or(0);
            length += usize::from(lifted.is_some() & (lifted != previous));
            previous = lifted;
        }
        above.truncate(length);
        above
    });
    above.dedup();
    sets::normalize(&mut above);
    above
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

/// The candidates with a member among their later, or earlier, siblings. Only each parent's last, or first, counts.
pub fn siblings(view: &View, axis: Axis, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let later = axis == Axis::FollowingSibling;
    let members = if SKEW * candidates.len() < members.len() {
        narrowed(view, members, &lifted(view, candidates, 1))
    } else {
        members.into()
    };
    let mut bounds: Vec<(NodeId, NodeId)> = Vec::new();
    for &member in members.iter() {
        match (view.up(member), bounds.last_mut()) {
            (parent, Some(bound)) if bound.0 == parent => bound.1 = if later { member } else { bound.1 },
            (parent, _) => bounds.push((parent, member)),
        }
    }
    if !bounds.is_sorted_by(|a, b| a.0 < b.0) {
        bounds.sort_by_key(|&(parent, member)| (parent, if later { !member } else { member }));
        bounds.dedup_by_key(|bound| bound.0);
    }
    if between > 0 {
        let moved = |(parent, member): (NodeId, NodeId)| {
            let elements = view
                .children(parent)
                .filter(|&child| view.kind(child) == Kind::Element && child != member && (child < member) == later);
            let elements: Vec<_> = elements.collect();
            let at = if later { elements.len().checked_sub(between as usize)? } else { between as usize - 1 };
            Some((parent, *elements.get(at)?))
        };
        bounds = bounds.into_iter().filter_map(moved).collect();
    }
    let (parents, bounds): (Vec<NodeId>, Vec<NodeId>) = bounds.into_iter().unzip();
    let candidates = narrowed(view, candidates, &parents);
    let beside = |part: &[NodeId]| {
        let (mut at, mut previous) = (0, 0);
        sets::filter(part, |node| {
            let parent = view.up(node);
            at = if parent >= previous {
                seek(&parents, at, parent)
            } else {
                parents.partition_point(|&own| own < parent)
            };
            previous = parent;
            parents.get(at) == Some(&parent) && if later { node < bounds[at] } else { node > bounds[at] }
        })
    };
    (sets::in_parallel(&candidates, GRAIN / 2, &beside), candidates.len())
}
