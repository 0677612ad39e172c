//! ID links, as the documents' DTDs declare them.

use crate::algebra::Axis;
use crate::store::{NodeId, View};

/// The candidates that refer to a member, or that a member refers to.
pub fn linked(view: &View, axis: Axis, candidates: &[NodeId], members: &[NodeId]) -> Vec<NodeId> {
    if candidates.is_empty() || members.is_empty() {
        return Vec::new();
    }
    if axis == Axis::Target {
        view.links(candidates, members).referring(candidates, members)
    } else {
        view.links(members, candidates).referred_to(members, candidates)
    }
}
