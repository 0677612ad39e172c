//! The sibling axes. Of each parent, only the last member, or the first, counts; wildcard steps move that bound.

use super::joins::{Joined, lifted, narrowed};
use super::sets;
use crate::algebra::Axis;
use crate::node::Kind;
use crate::store::{NodeId, View, ranks};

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
    let ups = view.ups(&candidates);
    if !(sets::is_ordered(&ups) && sets::is_ordered(&bounds)) {
        let mut cursor = sets::Cursor::new(&parents);
        let is_beside = |node, bound| if later { node < bound } else { node > bound };
        let kept = sets::filter_at(&candidates, |at| {
            cursor.find(ups[at]).is_some_and(|own| is_beside(candidates[at], bounds[own]))
        });
        return (kept, candidates.len());
    }
    // Each family is one run of the candidates, and its bound cuts that in two.
    let (mut kept, cuts) = (Vec::with_capacity(candidates.len()), ranks(&candidates, &bounds, !later));
    for ((start, end), cut) in ranks(&ups, &parents, false).into_iter().zip(ranks(&ups, &parents, true)).zip(cuts) {
        let (before, after) =
            candidates[start as usize..end as usize].split_at((cut.clamp(start, end) - start) as usize);
        kept.extend_from_slice(if later { before } else { after });
    }
    (kept, candidates.len())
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
