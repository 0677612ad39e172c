//! Turns the search's candidates into texts, and its outcome into that of the text which wins.

use super::census::Census;
use super::contest::{Choice, Contest, Origin};
use super::spelling::with_anchors;
use crate::algebra::{Axis, Op, Term};
use crate::node::Kinds;
use crate::optimize::outcome::{Candidate, Outcome};
use crate::optimize::rules::Rules;
use crate::optimize::search::walked;
use crate::optimize::setting::Setting;
use crate::syntax::xpath;

/// The query as it came.
pub struct Written<'a> {
    pub term: &'a Term,
    /// `None` for a query in PAT, which no walker could have run.
    pub text: Option<&'a str>,
}

pub struct Chooser<'a> {
    pub setting: Setting<'a>,
    pub rules: &'a Rules,
    pub census: &'a Census,
    /// `None` if XPath cannot say the term.
    pub print: &'a dyn Fn(&Term) -> Option<String>,
}

impl Chooser<'_> {
    /// Leaves the winner's term and firings in the outcome. `None` if there is no text at all.
    pub fn choose(&self, written: &Written, outcome: &mut Outcome) -> Option<Choice> {
        let mut contest = Contest::new(written.text, self.setting.facts, self.census, self.setting.scope);
        let mut candidates = std::mem::take(&mut outcome.candidates);
        for (number, candidate) in candidates.iter().enumerate() {
            if let Some(text) = (self.print)(&candidate.term) {
                contest.enter(Origin::Candidate(number), text);
            }
        }
        // Rules that suit a join can spoil a query for a walker. What the schema says of its start still helps.
        if contest.leader()?.origin != Origin::Candidate(0)
            && let Some((candidate, text)) = self.anchored(written)
        {
            contest.enter(Origin::Candidate(candidates.len()), text);
            candidates.push(candidate);
        }
        let choice = contest.finish()?;
        let winner = match choice.winner.origin {
            Origin::Written => Candidate { term: written.term.clone(), firings: Vec::new() },
            Origin::Candidate(number) => candidates.swap_remove(number),
        };
        outcome.term = winner.term;
        outcome.firings = winner.firings;
        Some(choice)
    }

    /// The written query with nothing changed but the `//name` that its paths start with.
    fn anchored(&self, written: &Written) -> Option<(Candidate, String)> {
        let text = written.text?;
        let tree = xpath::parse(text, self.setting.scope.options, xpath::Host::Query).ok()?;
        let mut firings = Vec::new();
        let anchored = with_anchors(text, &tree, &mut |name| {
            let test = self.setting.scope.test(name, Kinds::ELEMENT, &(0..0)).ok()?;
            let path = walked(&test, self.setting, self.rules);
            let printed = (self.print)(&path.term)?;
            // The predicates that follow must still count positions among the same siblings.
            let ends_in_name = printed.strip_suffix(name).is_some_and(|before| before.ends_with('/'));
            if !is_step_down_to(&path.term, &test) || !ends_in_name {
                return None;
            }
            firings.extend(path.firings);
            Some(printed)
        })?;
        Some((Candidate { term: written.term.clone(), firings }, anchored))
    }
}

/// Whether a term is printed as a path that ends in `/test` or `//test`.
fn is_step_down_to(term: &Term, test: &Term) -> bool {
    let [last, from] = term.conjuncts() else { return false };
    last == test && matches!(from.op, Op::Has(Axis::Parent | Axis::Ancestor))
}
