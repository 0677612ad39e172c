//! What the search needs to know of costs.

use crate::algebra::Term;

#[derive(Debug, Clone, Copy)]
pub struct Cost {
    /// To list the members.
    pub list_ns: f64,
    /// To decide for one given node.
    pub probe_ns: f64,
}

/// Says what terms cost.
pub trait Ranker {
    /// `oldest` is the first member of the term's class. Estimating rows from it gives a class one estimate.
    fn cost(&self, term: &Term, oldest: &Term) -> Cost;
}

/// Ranks by the number of operators.
pub struct BySize;

impl Ranker for BySize {
    fn cost(&self, term: &Term, _: &Term) -> Cost {
        Cost { list_ns: term.size.into(), probe_ns: term.size.into() }
    }
}
