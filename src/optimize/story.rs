//! The record of an optimization, from which `explain` tells why a plan was chosen.

use std::sync::Arc;

use super::guards::Judge;
use super::pattern::Bindings;
use super::rule::Rule;
use crate::algebra::{Op, Term};
use crate::facts::Types;
use crate::stack::deep;

/// One use of a rule.
#[derive(Clone)]
pub struct Firing {
    pub rule: Arc<Rule>,
    pub before: Term,
    pub after: Term,
    /// What each of the rule's variables stood for, and its types.
    pub bindings: Vec<(Term, Types)>,
}

impl Firing {
    pub(super) fn new(rule: &Arc<Rule>, before: &Term, after: &Term, bindings: &Bindings, judge: &mut Judge) -> Firing {
        Firing {
            rule: rule.clone(),
            before: unmarked(before),
            after: unmarked(after),
            bindings: bindings.terms().map(|bound| (bound.clone(), judge.may(bound))).collect(),
        }
    }
}

/// A term that lost to an equal one.
#[derive(Clone)]
pub struct Loser {
    pub term: Term,
    pub cost_ns: f64,
    pub winner: Term,
    pub winner_ns: f64,
    /// The rule that offered it; none if the query had it.
    pub rule: Option<&'static str>,
}

/// The term without its `PATH` marks.
pub fn unmarked(term: &Term) -> Term {
    match term.op {
        Op::Path => unmarked(&term.args[0]),
        _ if !term.is_marked => term.clone(),
        _ => Term::new(term.op.clone(), term.args.iter().map(|arg| deep(|| unmarked(arg))).collect()),
    }
}
