//! The sibling axes. Of each parent, only the last member, or the first, counts; wildcard steps move that bound.

use super::joins::{Joined, lifted, narrowed};
use super::sets;
use crate::algebra::Axis;
use crate::node::Kind;
use crate::store::{Is, NodeId, Table, View, is_chain, keep_where};

/// With this many members to a candidate, the candidates' parents are found first.
const SKEW: usize = 12;

/// The candidates with a member among their later, or earlier, siblings, and `between` elements or more between.
pub fn join(view: &View, axis: Axis, between: u32, candidates: &[NodeId], members: &[NodeId]) -> Joined {
    let later = axis == Axis::FollowingSibling;
    let members = if SKEW * candidates.len() < members.len() {
        narrowed(view, members, &lifted(view, candidates, 1))
    } else {
        members.into()
    };
    let ups = view.ups(&members);
    // A parent's bound is its last member if later siblings are asked for, and else its first.
    let [mut parents, mut bounds] = [&ups, &members].map(|entries| sets::one_of_each_run(entries, &ups, later));
    if between > 0 || !is_chain(&parents, Is::Less) {
        let mut pairs: Vec<_> = parents.into_iter().zip(bounds).collect();
        // Where families nest, a parent comes several times. The bound that counts is sorted to the front.
        pairs.sort_by_key(|&(parent, member)| (parent, if later { !member } else { member }));
        pairs.dedup_by_key(|&mut (parent, _)| parent);
        (parents, bounds) = pairs
            .into_iter()
            .filter_map(|(parent, bound)| Some((parent, moved(view, parent, bound, between, later)?)))
            .unzip();
    }
    let candidates = narrowed(view, candidates, &parents);
    let table = Table { nodes: &parents, values: &bounds, otherwise: if later { 0 } else { NodeId::MAX } };
    let bounds = table.look_up(Is::Equal, &view.ups(&candidates));
    let (before, after) = if later { (&candidates[..], &bounds[..]) } else { (&bounds[..], &candidates[..]) };
    Joined { nodes: keep_where(&candidates, before, Is::Less, after), touched: candidates.len() }
}

/// The element so many places before `bound`, or after it.
fn moved(view: &View, parent: NodeId, bound: NodeId, places: u32, backwards: bool) -> Option<NodeId> {
    let Some(skipped) = (places as usize).checked_sub(1) else { return Some(bound) };
    let elements = view.children(parent).filter(|&child| view.kind(child) == Kind::Element);
    if backwards {
        elements.take_while(|&child| child < bound).collect::<Vec<_>>().into_iter().nth_back(skipped)
    } else {
        elements.filter(|&child| child > bound).nth(skipped)
    }
}
