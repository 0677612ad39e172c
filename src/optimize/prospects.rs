//! What a search could gain on a plan, told from the plan alone. Most plans have nothing to gain, and to find that
//! out with the rules takes longer than to run them.

use std::sync::Arc;

use super::guards::{factored, is_route};
use crate::algebra::{Axis, Index, Op, Term, Test};
use crate::node::Kinds;
use crate::plan::Plan;

/// One step in place of two, or a shared join made once, seldom saves more than this share.
const SAVED_BY_MERGING: f64 = 0.3;

#[derive(Default)]
pub struct Prospects {
    /// The most that the `shortcut` rules could save on one operator. Each operator takes a search of its own.
    pub shortcuts_ns: f64,
    /// What is spent on tests that a value index could answer.
    pub values_ns: f64,
    /// It asks for an ancestor or a descendant. Most `explore` rules need that.
    pub skips_levels: bool,
}

impl Prospects {
    pub fn of(whole: &Plan, indices: &[Arc<Index>]) -> Prospects {
        let mut prospects = Prospects::default();
        let mut is_seen = vec![false; whole.id + 1];
        let mut pending = vec![whole];
        while let Some(plan) = pending.pop() {
            if std::mem::replace(&mut is_seen[plan.id], true) {
                continue;
            }
            pending.extend(plan.args.iter().map(|arg| &**arg));
            prospects.shortcuts_ns = prospects.shortcuts_ns.max(saved_by_shortcut(plan, indices));
            match plan.op {
                Op::Value(_) => prospects.values_ns += plan.estimate.list_ns,
                Op::Has(Axis::Ancestor | Axis::Descendant) => prospects.skips_levels = true,
                _ => {}
            }
        }
        prospects
    }
}

/// For one operator: a descendant step, two steps in one direction, a step from a wildcard or a union, or branches
/// that share a part.
fn saved_by_shortcut(plan: &Plan, indices: &[Arc<Index>]) -> f64 {
    let term = &plan.term;
    let goes_on = |axis: Axis| term.args[0].conjuncts().iter().any(|part| part.op == Op::Has(axis));
    let whole_ns = plan.estimate.list_ns;
    let has_names = plan.subject.test.kinds.meets(Kinds::ELEMENT | Kinds::ATTRIBUTE);
    match plan.op {
        Op::Has(_) if plan.between > 0 => whole_ns,
        // Text has no list, so its containers are scanned in any case. Only finding those can get cheaper.
        Op::Has(Axis::Ancestor) if !has_names => plan.args[0].estimate.list_ns,
        Op::Has(Axis::Ancestor) if is_route(term) => whole_ns,
        Op::Has(Axis::Parent) if is_route(term) && goes_on(Axis::Parent) => whole_ns,
        Op::Has(Axis::Ancestor | Axis::Descendant) => whole_ns - plan.args[0].estimate.list_ns,
        Op::Has(Axis::Child) if goes_on(Axis::Child) && !term.tests_values => {
            // The one step may be what an index holds.
            let is_of_subject = |index: &Arc<Index>| !index.by_value && index.local_name == plan.subject.test.local;
            if indices.iter().any(is_of_subject) { whole_ns } else { SAVED_BY_MERGING * whole_ns }
        }
        Op::And if has_names && is_unnamed(term) => whole_ns,
        Op::Or if factored(term).is_none() => 0.0,
        Op::Or if term.tests_values => whole_ns,
        Op::Or => SAVED_BY_MERGING * whole_ns,
        _ => 0.0,
    }
}

fn is_unnamed(set: &Term) -> bool {
    !set.own_test().is_some_and(Test::is_narrow)
}
