//! The rounds in which the e-graph is explored: which rules each runs, and what it may spend.

use super::guards::might_read;
use super::outcome::Outcome;
use super::rule::Tag;
use super::setting::Setting;
use crate::algebra::{Axis, Op, Term, Test};
use crate::budget::{Effort, Growth, LEAST_LOOKED_UP_NS};

/// One run of some rules over the e-graph. Those that save most for their work come first, and each is given what
/// the best plan so far can repay. So a query that an index or a shortcut has made cheap gets no more.
#[derive(Clone, Copy)]
pub enum Round {
    Indices,
    Shortcuts,
    /// A shorter way may be one that an index holds.
    IndicesOfShortcuts,
    Everything,
}

impl Round {
    pub const ALL: [Round; 4] = [Round::Indices, Round::Shortcuts, Round::IndicesOfShortcuts, Round::Everything];

    pub fn tags(self, setting: Setting) -> &'static [Tag] {
        match self {
            Round::Indices | Round::IndicesOfShortcuts => &[Tag::Index],
            Round::Shortcuts => &[Tag::Shortcut],
            Round::Everything if setting.indices.is_empty() => &[Tag::Shortcut, Tag::Explore],
            Round::Everything => &[Tag::Index, Tag::Shortcut, Tag::Explore],
        }
    }

    /// Its budget, unless it is not worth running. `best` is the best form of `simple` so far.
    pub fn growth(self, setting: Setting, simple: &Term, best: &Outcome) -> Option<Growth> {
        match setting.effort {
            Effort::Ample => match self {
                Round::Indices => growth_for_indices(setting, simple, best),
                Round::Shortcuts | Round::IndicesOfShortcuts => None,
                Round::Everything => Some(Growth::AMPLE),
            },
            Effort::AsPays | Effort::AsPaysWithAllIndices => match self {
                Round::Indices => growth_for_indices(setting, simple, best),
                Round::Shortcuts => {
                    let growth = Growth::for_shortcuts(best.cost_ns())?;
                    has_long_way(simple).then_some(growth)
                }
                Round::IndicesOfShortcuts => {
                    let is_worth_it = best.term != *simple && Growth::for_shortcuts(best.cost_ns()).is_some();
                    if is_worth_it { growth_for_indices(setting, simple, best) } else { None }
                }
                Round::Everything => Growth::for_all_rules(best.cost_ns(), has_long_way(simple)),
            },
        }
    }
}

/// `None` if no index could serve the best term so far, and repay the search for it.
fn growth_for_indices(setting: Setting, simple: &Term, best: &Outcome) -> Option<Growth> {
    let has_codes = setting.costs.coded_value_ns < setting.costs.value_ns;
    let values_pay = setting.effort != Effort::AsPays || !has_codes || best.cost_ns() >= LEAST_LOOKED_UP_NS;
    let mut worthwhile = setting.indices.iter().filter(|index| values_pay || !index.by_value);
    worthwhile.any(|index| might_read(&best.term, index)).then(|| Growth::for_indices(simple.size))
}

/// Whether the term has anything for a shortcut: a descendant step, two steps in one direction, or a step from a
/// wildcard or a union.
fn has_long_way(term: &Term) -> bool {
    let has_step = |set: &Term, axis: Axis| set.conjuncts().iter().any(|part| part.op == Op::Has(axis));
    let is_unnamed = |set: &Term| set.op == Op::And && !set.own_test().is_some_and(Test::is_narrow);
    term.subterms().any(|part| match part.op {
        Op::Has(Axis::Ancestor | Axis::Descendant) => true,
        Op::Has(Axis::Parent) => has_step(&part.args[0], Axis::Parent),
        Op::Has(Axis::Child) => !part.tests_values && has_step(&part.args[0], Axis::Child),
        _ => is_unnamed(part),
    })
}
