//! The joins that run up and down. Each returns its nodes, and how many candidates it looked at.
//! They sweep over plain arrays; `between` wildcard steps are a bound on depth, and never a list of nodes.

use std::borrow::Cow;

use super::selection::Selection;
use super::sets;
use crate::algebra::Axis;
use crate::node::Kinds;
use crate::plan::{CHILDREN_PER_SEARCH, JOIN_NS, LOOKUP_NS, NODES_PER_CLIMB, NODES_PER_NARROWING, NODES_PER_RANGE};
use crate::store::{Is, NodeId, Table, View, keep_where, ranks, running_limits, seek};

/// Walking one element's attributes, in chunks that are seldom at hand, costs as much as sweeping this many.
const WALK: usize = 512;

/// To test the children of one element.
const CHILDREN_NS: f64 = 100.0;

/// What a join gives.
pub struct Joined {
    pub nodes: Vec<NodeId>,
    /// How many candidates it looked at.
    pub touched: usize,
}

/// For a join that looked at no node but those that it kept.
pub fn all_touched(nodes: Vec<NodeId>) -> Joined {
    Joined { touched: nodes.len(), nodes }
}

/// The candidates that have a member on the axis, which runs up or down, or stays in the document.
pub fn join(view: &View, axis: Axis, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let or_self = matches!(axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    match axis {
        Axis::Ancestor | Axis::AncestorOrSelf if between == 0 => {
            all_touched(inside(view, candidates, members, or_self))
        }
        Axis::Ancestor => with_distant_ancestor(view, between, candidates, members),
        Axis::Parent => with_parent(view, between, candidates, members),
        Axis::Child => with_child(view, between, candidates, members),
        Axis::Descendant | Axis::DescendantOrSelf => with_descendant(view, between, candidates, members, or_self),
        _ => {
            let mut documents: Vec<_> =
                members.iter().map(|&node| view.header().documents[view.document_of(node)]).collect();
            documents.dedup();
            all_touched(inside(view, candidates, &documents, true))
        }
    }
}

fn with_distant_ancestor(view: &View, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let mut kept = Vec::new();
    let mut touched = 0;
    each_inside(view, candidates, members, false, |top, nodes| {
        let above = lift(view, nodes, between);
        kept.extend(sets::filter_at(nodes, |at| above[at] > top));
        touched += nodes.len();
    });
    Joined { nodes: kept, touched }
}

fn with_parent(view: &View, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let candidates = narrowed(view, candidates, members);
    let kept_of = |part: &[NodeId]| {
        if between == 0 && sets::intersect(&view.header().documents, part).is_empty() {
            return sets::filter_by_key(part, &view.ups(part), members);
        }
        // A document node is its own `up`, so the last step is taken apart, and leads from there to no node.
        let no_node = view.header().nodes;
        let parents: Vec<NodeId> =
            lift(view, part, between).iter().map(|&node| view.parent(node).unwrap_or(no_node)).collect();
        sets::filter_by_key(part, &parents, members)
    };
    let each_ns = JOIN_NS + LOOKUP_NS * f64::from(between);
    Joined { nodes: sets::in_parallel(&candidates, each_ns, &kept_of), touched: candidates.len() }
}

fn with_child(view: &View, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    if between == 0
        && view.probe_weight() * CHILDREN_PER_SEARCH * candidates.len() < members.len()
        && let Some(parents) = with_child_by_search(view, candidates, members)
    {
        return Joined { nodes: parents, touched: candidates.len() };
    }
    let members = narrowed(view, members, candidates);
    Joined { nodes: sets::intersect(candidates, &lifted(view, &members, between + 1)), touched: members.len() }
}

fn with_descendant(view: &View, between: u32, candidates: &[NodeId], members: &[NodeId], or_self: bool) -> Joined {
    let members: Cow<[NodeId]> = if between == 0 { members.into() } else { lifted(view, members, between).into() };
    if view.probe_weight() * NODES_PER_CLIMB * members.len() < candidates.len() {
        return all_touched(sets::intersect(candidates, &ancestors(view, &members, or_self)));
    }
    // A candidate holds a member if the last one to start before its end comes after it, or is itself.
    let limits: Cow<[NodeId]> =
        if or_self { members.iter().map(|member| member + 1).collect() } else { members[..].into() };
    let table = Table { nodes: &members, values: &limits, otherwise: 0 };
    let containing = |part: &[NodeId]| keep_where(part, part, Is::Less, &table.look_up(Is::AtMost, &view.ends(part)));
    Joined { nodes: sets::in_parallel(candidates, JOIN_NS, &containing), touched: candidates.len() }
}

/// The selected nodes that have a member on the axis, which runs up or down.
pub fn reach(view: &View, axis: Axis, between: u32, members: &[NodeId], selection: &Selection) -> Joined {
    let or_self = matches!(axis, Axis::AncestorOrSelf | Axis::DescendantOrSelf);
    let selected = |nodes: Vec<NodeId>| Joined { nodes: selection.filter(view, &nodes), touched: nodes.len() };
    match axis {
        _ if members.is_empty() || selection.count == 0 => all_touched(Vec::new()),
        Axis::Child if has_few_parents(view, between, members, selection) => {
            join(view, axis, between, &selection.list(view), members)
        }
        Axis::Child => selected(lifted(view, members, between + 1)),
        Axis::Descendant if between > 0 => selected(ancestors(view, &lifted(view, members, between), false)),
        Axis::Descendant | Axis::DescendantOrSelf
            if !selection.is_listed() || view.probe_weight() * NODES_PER_CLIMB * members.len() < selection.count =>
        {
            selected(ancestors(view, members, or_self))
        }
        // An element's attributes come right after it, where a list of them would hold its descendants' too.
        Axis::Parent
            if between == 0
                && selection.is_attributes
                && view.probe_weight() * WALK * members.len() < selection.count =>
        {
            let attributes =
                |&owner: &NodeId| view.children(owner).take_while(|&child| !Kinds::CONTENT.has(view.kind(child)));
            selected(members.iter().flat_map(attributes).collect())
        }
        _ if selection.is_listed() => join(view, axis, between, &selection.list(view), members),
        Axis::Parent if between == 0 => all_touched(selected_children(view, members, selection)),
        _ => {
            let below = selected_inside(view, members, selection, or_self);
            if between == 0 { all_touched(below) } else { join(view, axis, between, &below, members) }
        }
    }
}

fn selected_children(view: &View, parents: &[NodeId], selection: &Selection) -> Vec<NodeId> {
    let mut children = sets::in_parallel(parents, CHILDREN_NS, &|part| {
        let children = part.iter().flat_map(|&parent| view.children(parent));
        children.filter(|&child| selection.accepts(view, child)).collect()
    });
    sets::normalize(&mut children);
    children
}

/// Scans the subtree of each topmost member.
fn selected_inside(view: &View, members: &[NodeId], selection: &Selection, or_self: bool) -> Vec<NodeId> {
    let mut below = Vec::new();
    let mut at = 0;
    while let Some(&top) = members.get(at) {
        selection.scan(view, top + NodeId::from(!or_self)..view.end(top) + 1, &mut below);
        at = seek(members, at, view.end(top) + 1);
    }
    below
}

/// Whether a child relation is best decided from the side of the selected parents.
pub fn has_few_parents(view: &View, between: u32, members: &[NodeId], selection: &Selection) -> bool {
    between == 0 && selection.is_listed() && view.probe_weight() * CHILDREN_PER_SEARCH * selection.count < members.len()
}

/// The candidates with a child among the members. The first member inside a candidate mostly is one. Gives up if many
/// lie deeper.
fn with_child_by_search(view: &View, candidates: &[NodeId], members: &[NodeId]) -> Option<Vec<NodeId>> {
    let firsts = ranks(members, candidates, true);
    let ends = view.ends(candidates);
    let mut misses_left = candidates.len();
    let mut parents = Vec::new();
    for ((&candidate, &end), first) in candidates.iter().zip(ends.iter()).zip(firsts) {
        for &member in members[first as usize..].iter().take_while(|&&member| member <= end) {
            if view.up(member) == candidate {
                parents.push(candidate);
                break;
            }
            misses_left = misses_left.checked_sub(1)?;
        }
    }
    Some(parents)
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
    // For each member, the first node that no earlier one covers.
    let covered = [&[0], &running_limits(&ends, 0)[..]].concat();
    let [tops, ends] = [members, &ends].map(|entries| keep_where(entries, &covered, Is::AtMost, members));
    let firsts = ranks(nodes, &tops, !or_self);
    let afters = ranks(nodes, &ends, true);
    for ((&top, first), after) in tops.iter().zip(firsts).zip(afters) {
        visit(top, &nodes[first as usize..after as usize]);
    }
}

/// The nodes that lie inside some member.
fn inside(view: &View, nodes: &[NodeId], members: &[NodeId], or_self: bool) -> Vec<NodeId> {
    /// A guess, for the room that the result gets at first.
    const USUAL_NODES_PER_MEMBER: usize = 16;
    if view.probe_weight() * NODES_PER_CLIMB * nodes.len() < members.len() {
        let enclosing = sets::intersect(&ancestors(view, nodes, or_self), members);
        return inside_by_sweep(view, nodes, &enclosing, or_self);
    }
    if nodes.len() < NODES_PER_RANGE * members.len() {
        return sets::in_parallel(nodes, 2.0 * JOIN_NS, &|part| inside_by_sweep(view, part, members, or_self));
    }
    let mut kept = Vec::with_capacity(nodes.len().min(USUAL_NODES_PER_MEMBER * members.len()));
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
    let otherwise = enclosing.map_or(0, |top| view.end(top) + 1);
    // For each member, the first node that neither it nor an earlier one covers.
    let table = Table { nodes: members, values: &running_limits(&view.ends(members), otherwise), otherwise };
    keep_where(nodes, nodes, Is::Less, &table.look_up(if or_self { Is::AtMost } else { Is::Less }, nodes))
}

/// Of many nodes, those inside a few `tops`; else all.
pub fn narrowed<'n>(view: &View, nodes: &'n [NodeId], tops: &[NodeId]) -> Cow<'n, [NodeId]> {
    if NODES_PER_NARROWING * tops.len() < nodes.len() { inside(view, nodes, tops, false).into() } else { nodes.into() }
}

/// For each node of a set, what lies so many levels above it, or else its document node.
fn lift<'a>(view: &View<'a>, nodes: &'a [NodeId], levels: u32) -> Cow<'a, [NodeId]> {
    let mut above = if levels == 0 { nodes.into() } else { view.ups(nodes) };
    // A level at a time, so that the reads do not wait for each other.
    for _ in 1..levels {
        for node in above.to_mut().iter_mut() {
            *node = view.up(*node);
        }
    }
    above
}

/// The ancestors that lie just so many levels above some node.
pub fn lifted(view: &View, nodes: &[NodeId], levels: u32) -> Vec<NodeId> {
    let mut nodes = Cow::from(nodes);
    for _ in 0..levels {
        // A document node is its own `up`.
        if !sets::intersect(&view.header().documents, &nodes).is_empty() {
            nodes = sets::subtract(&nodes, &view.header().documents).into();
        }
        let ups = view.ups(&nodes);
        let mut above = sets::one_of_each_run(&ups, &ups, true);
        sets::normalize(&mut above);
        nodes = above.into();
    }
    nodes.into_owned()
}

/// Each climb stops where the one before it passed, so only the lowest nodes cost anything.
fn ancestors(view: &View, nodes: &[NodeId], or_self: bool) -> Vec<NodeId> {
    let mut above = Vec::new();
    let mut passed = 0;
    for &node in nodes {
        let start = above.len();
        if or_self && node >= passed {
            above.push(node);
        }
        above.extend(view.ancestors(node).take_while(|&ancestor| ancestor >= passed));
        above[start..].reverse();
        passed = node + NodeId::from(or_self);
    }
    above
}
