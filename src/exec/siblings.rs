//! The sibling axes. Of each parent, only the last member, or the first, counts; wildcard steps move that bound.

use super::joins::{Joined, lifted, narrowed};
use super::sets::{self, GRAIN};
use crate::algebra::Axis;
use crate::node::Kind;
use crate::store::{NodeId, View};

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
    let decides = |at: usize| ups.get(if later { at + 1 } else { at.wrapping_sub(1) }) != Some(&ups[at]);
    let (mut parents, mut bounds) = (sets::filter_at(&ups, decides), sets::filter_at(&members, decides));
    if between > 0 || !parents.is_sorted_by(|a, b| a < b) {
        let mut pairs: Vec<_> = parents.into_iter().zip(bounds).collect();
        pairs.sort_by_key(|&(parent, member)| (parent, if later { !member } else { member }));
        pairs.dedup_by_key(|pair| pair.0);
        (parents, bounds) = pairs
            .into_iter()
            .filter_map(|(parent, bound)| Some((parent, moved(view, parent, bound, between, later)?)))
            .unzip();
    }
    let candidates = narrowed(view, candidates, &parents);
    let beside = |part: &[NodeId]| {
        let (ups, mut cursor) = (view.ups(part), sets::Cursor::new(&parents));
        sets::filter_at(part, |at| {
            cursor.find(ups[at]).is_some_and(|own| if later { part[at] < bounds[own] } else { part[at] > bounds[own] })
        })
    };
    (sets::in_parallel(&candidates, GRAIN, &beside), candidates.len())
}

/// The element so many places before `bound`, or after it.
fn moved(view: &View, parent: NodeId, bound: NodeId, places: u32, backwards: bool) -> Option<NodeId> {
    let Some(skipped) = (places as usize).checked_sub(1) else { return Some(bound) };
    let mut elements = view.children(parent).filter(|&child| view.kind(child) == Kind::Element);
    if backwards {
        elements.take_while(|&child| child < bound).collect::<Vec<_>>().into_iter().nth_back(skipped)
    } else {
        elements.by_ref().filter(|&child| child > bound).nth(skipped)
    }
}
