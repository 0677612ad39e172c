//! The nodes that a step meets along its axis in the supposed documents. Knows nothing of times or of predicates.

use super::amount::Amount;
use super::census::{Census, Group, merged, scaled, total};
use crate::algebra::Axis;
use crate::facts::{Bounds, DOCUMENT, Facts};
use crate::node::Kinds;

/// Where a type stands for elements of any name, the share of them that has a given one.
const NAMED_SHARE: f64 = 0.05;
/// The average node has half of its siblings on either side, and half of the document.
const ON_ONE_SIDE: f64 = 0.5;

/// The nodes that a step's test accepts.
pub enum Accepted {
    Kinds(Kinds),
    Named(Bounds),
}

impl Accepted {
    /// The share of a type's nodes that the test accepts.
    fn share(&self, facts: &Facts, node_type: usize) -> f64 {
        match self {
            Accepted::Kinds(kinds) if kinds.has(facts.types[node_type].kind) => 1.0,
            Accepted::Named(bounds) if bounds.entire[node_type] => 1.0,
            Accepted::Named(bounds) if bounds.may[node_type] => NAMED_SHARE,
            _ => 0.0,
        }
    }
}

/// One step's way along its axis, from all its context nodes.
pub struct Sweep {
    pub visited: Amount,
    /// Each as often as it is reached.
    pub found: Vec<Group>,
}

pub struct Sweeper<'a> {
    pub facts: &'a Facts,
    pub census: &'a Census,
    /// The simulation's count of its work.
    pub work: &'a mut usize,
}

impl Sweeper<'_> {
    /// `None` is the self axis.
    pub fn sweep(&mut self, from: &[Group], axis: Option<Axis>, accepted: &Accepted) -> Sweep {
        let census = self.census;
        let nodes = match axis {
            None => from.to_vec(),
            Some(Axis::Child) => census.neighbours(from, |profile| &profile.children, self.work),
            Some(Axis::Parent) => census.neighbours(from, |profile| &profile.parents, self.work),
            Some(Axis::Descendant) if matches!(from, [Group { node_type: DOCUMENT, .. }]) => {
                return self.sweep_document(total(from), accepted);
            }
            Some(Axis::Descendant) => census.descendants(from, self.work),
            Some(Axis::Ancestor) => census.ancestors(from, self.work),
            Some(Axis::DescendantOrSelf) => return self.sweep_with_self(from, Axis::Descendant, accepted),
            Some(Axis::AncestorOrSelf) => return self.sweep_with_self(from, Axis::Ancestor, accepted),
            Some(Axis::FollowingSibling | Axis::PrecedingSibling) => {
                let parents = census.neighbours(from, |profile| &profile.parents, self.work);
                let siblings = census.neighbours(&parents, |profile| &profile.children, self.work);
                scaled(siblings, Amount::all(ON_ONE_SIDE))
            }
            Some(_) => return self.sweep_document(total(from) * ON_ONE_SIDE, accepted),
        };
        self.tested(nodes, accepted)
    }

    /// `@a`, or `//@a` on the descendant axis.
    pub fn sweep_attributes(&mut self, from: &[Group], axis: Option<Axis>, accepted: &Accepted) -> Sweep {
        let owners = if axis == Some(Axis::Descendant) {
            self.sweep_with_self(from, Axis::Descendant, &Accepted::Kinds(Kinds::ELEMENT))
        } else {
            Sweep { visited: Amount::ZERO, found: from.to_vec() }
        };
        let attributes = self.census.neighbours(&owners.found, |profile| &profile.attributes, self.work);
        let attributes = self.tested(attributes, accepted);
        Sweep { visited: owners.visited + attributes.visited, found: attributes.found }
    }

    fn sweep_with_self(&mut self, from: &[Group], axis: Axis, accepted: &Accepted) -> Sweep {
        let mut others = self.sweep(from, Some(axis), accepted);
        others.found.extend(self.tested(from.to_vec(), accepted).found);
        Sweep { visited: others.visited + total(from), found: merged(others.found) }
    }

    /// Passes over the whole document so many times.
    fn sweep_document(&mut self, times: Amount, accepted: &Accepted) -> Sweep {
        let facts = self.facts;
        let candidates = self.census.content(|node_type| accepted.share(facts, node_type) > 0.0, self.work);
        Sweep {
            visited: self.census.profiles[DOCUMENT].descendants * times,
            found: self.tested(scaled(candidates, times), accepted).found,
        }
    }

    fn tested(&self, mut nodes: Vec<Group>, accepted: &Accepted) -> Sweep {
        let visited = total(&nodes);
        nodes.retain_mut(|group| {
            let share = accepted.share(self.facts, group.node_type);
            group.count = group.count * share;
            share > 0.0
        });
        Sweep { visited, found: nodes }
    }
}
