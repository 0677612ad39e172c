//! What an optimization gives.

use std::sync::Arc;

use super::prospects::Prospects;
use super::story::{Firing, Loser};
use crate::algebra::{Index, Op, Term};
use crate::plan::Plan;

pub struct Outcome {
    pub term: Term,
    /// The firings that led to the term, in order.
    pub firings: Vec<Firing>,
    pub losers: Vec<Loser>,
    /// For a tree walker: the equal terms to choose among. The first is `term`.
    pub candidates: Vec<Candidate>,
    /// No budget ended the search.
    pub complete: bool,
    /// The term's plan, if the search has made it.
    pub plan: Option<Arc<Plan>>,
}

/// A term, with the firings that led to it.
pub struct Candidate {
    pub term: Term,
    pub firings: Vec<Firing>,
}

impl Outcome {
    pub fn unchanged(term: &Term) -> Outcome {
        Outcome {
            term: term.clone(),
            firings: Vec::new(),
            losers: Vec::new(),
            candidates: Vec::new(),
            complete: true,
            plan: None,
        }
    }

    /// What it costs to list the term; infinite without a plan.
    pub(super) fn cost_ns(&self) -> f64 {
        self.plan.as_ref().map_or(f64::INFINITY, |plan| plan.estimate.list_ns)
    }

    /// The part of that cost which another way to the nodes could save. Any way leaves the same nodes for the last
    /// tests, and must evaluate the expression around the query's sets.
    pub(super) fn avoidable_ns(&self) -> f64 {
        let of_set = |set: &Plan| set.estimate.list_ns - set.estimate.testing_ns;
        match self.plan.as_deref() {
            Some(plan) if matches!(plan.op, Op::Scalar(_)) => plan.args.iter().map(|set| of_set(set)).sum(),
            Some(plan) => of_set(plan),
            None => f64::INFINITY,
        }
    }

    pub(super) fn prospects(&self, indices: &[Arc<Index>]) -> Prospects {
        self.plan.as_deref().map(|plan| Prospects::of(plan, indices)).unwrap_or_default()
    }

    /// The firings that changed the query.
    pub fn story(&self) -> impl Iterator<Item = &Firing> {
        self.firings.iter().filter(|firing| !firing.rule.only_moves_mark())
    }
}
