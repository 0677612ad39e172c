//! The rounds in which the e-graph is explored: which rules each runs, and what it may spend.

use super::guards::might_read_any;
use super::outcome::Outcome;
use super::prospects::Prospects;
use super::rule::Tag;
use super::setting::Setting;
use crate::algebra::{Index, Term};
use crate::budget::{Effort, Growth, LEAST_INDEXED_NS, LEAST_LOOKED_UP_NS, SMALL_STORE_NODES};

/// One run of some rules over the e-graph. Those that save most for their work come first, and each is given what
/// the best plan so far can repay. So a query that an index or a shortcut has made cheap gets no more.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Round {
    Indices,
    Shortcuts,
    /// A new form may be one that an index holds, even if it has lost without that.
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

    /// Its budget, unless it is not worth running. `best` is the best form of `simple` so far, and `prospects` are
    /// those of `simple`.
    pub fn growth(self, setting: Setting, simple: &Term, best: &Outcome, prospects: &Prospects) -> Option<Growth> {
        let for_indices = || has_index_to_try(setting, best, prospects).then(|| Growth::for_indices(simple.size));
        let avoidable_ns = best.avoidable_ns();
        match (self, setting.effort) {
            (Round::Shortcuts | Round::IndicesOfShortcuts, Effort::Ample) => None,
            (Round::Indices | Round::IndicesOfShortcuts, _) => for_indices(),
            (Round::Everything, Effort::Ample) => Some(Growth::AMPLE),
            (Round::Shortcuts, _) => Growth::for_shortcuts(avoidable_ns, prospects.shortcuts_ns.min(avoidable_ns)),
            (Round::Everything, _) => Growth::for_all_rules(avoidable_ns, prospects.skips_levels),
        }
    }
}

/// Whether some index could serve the best term so far, and repay the search for it.
fn has_index_to_try(setting: Setting, best: &Outcome, prospects: &Prospects) -> bool {
    let tries_all = setting.effort != Effort::AsPays || !setting.costs.keeps_codes();
    let saved_ns = prospects.values_ns.min(best.cost_ns());
    let values_pay = best.term.tests_values && (tries_all || saved_ns >= LEAST_LOOKED_UP_NS);
    let is_small = setting.statistics.total() < SMALL_STORE_NODES;
    let structures_pay = tries_all || is_small || best.avoidable_ns() >= LEAST_INDEXED_NS;
    if !values_pay && !structures_pay {
        return false;
    }
    let pays = |index: &&Index| if index.by_value { values_pay } else { structures_pay };
    might_read_any(&best.term, setting.indices.iter().map(|index| &**index).filter(pays))
}
