//! The choice of a text for an engine that walks the tree, as part of an optimized query.

use super::explanation::duration;
use super::{Alternative, Optimized};
use crate::algebra::Term;
use crate::optimize::walker::{Census, Choice, Chooser, Written};
use crate::optimize::{Outcome, Setting};
use crate::syntax::{Language, Tree, xpath};

impl Optimized {
    /// Lets the walkers' cost model choose among the candidates and the written query.
    pub(super) fn choose_spelling(&mut self, setting: Setting) {
        if self.outcome.candidates.is_empty() || self.never_matches() {
            return;
        }
        let text = self.written_for_walkers();
        let mut outcome = std::mem::replace(&mut self.outcome, Outcome::unchanged(&self.original));
        let chooser = Chooser {
            setting,
            rules: &self.optimizer.tuning.rules,
            census: self.optimizer.census.get_or_init(|| Census::new(setting.facts)),
            print: &|term: &Term| self.print(term, Language::XPath).ok(),
        };
        self.choice = chooser.choose(&Written { term: &self.original, text: text.as_deref() }, &mut outcome);
        self.outcome = outcome;
    }

    /// The XPath that was given; printed anew if it needs a context node, variables or XPath 2.0, or has several lines.
    fn written_for_walkers(&self) -> Option<String> {
        let Tree::XPath(tree) = self.query.tree() else { return None };
        let text = self.query.text().trim();
        if tree.is_context_free()
            && !text.contains(['$', '\n', '\r'])
            && xpath::is_first_version(text, self.query.options())
        {
            return Some(text.to_owned());
        }
        self.print(&self.original, Language::XPath).ok()
    }
}

impl Choice {
    /// The texts that lost, the cheapest first.
    pub(super) fn alternatives(&self) -> Vec<Alternative> {
        let mut alternatives = Vec::new();
        for loser in &self.losers {
            if let (Some(loser_ns), Some(winner_ns)) = (loser.time_ns(), self.winner.time_ns()) {
                alternatives.push(Alternative {
                    text: loser.text.clone(),
                    estimated_time: duration(loser_ns),
                    rule: None,
                    chosen: self.winner.text.clone(),
                    chosen_time: duration(winner_ns),
                });
            }
        }
        alternatives.sort_by_key(|alternative| alternative.estimated_time);
        alternatives
    }
}
