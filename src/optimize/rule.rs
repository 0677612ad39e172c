//! One rule, and what it makes of a match. Knows nothing of who looks for the matches.

use egg::Symbol;

use super::guards::{Guard, Judge};
use super::pattern::{Bindings, Outline, Pattern};
use crate::algebra::{Args, Term};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tag {
    /// Never makes a plan worse, whatever the statistics and indices. It is applied at once.
    Simplify,
    /// Offers an alternative for the cost model to judge.
    Explore,
    /// Likewise, and the alternative often saves much. These are tried for cheaper queries too.
    Shortcut,
    /// Likewise, and the alternative reads an index. These are tried even for a cheap query.
    Index,
    /// Shapes a query for an engine that walks the tree.
    Walk,
}

pub struct Rule {
    /// Interned for good, as explanations give it as a `&'static str`.
    pub(super) symbol: Symbol,
    /// Says why, with `{a}` for the types of `?a` and `{=a}` for its text.
    pub reason: String,
    /// In the order of their numbers.
    pub variables: Vec<String>,
    pub(super) tag: Tag,
    pub(super) left: Pattern,
    pub(super) outline: Outline,
    /// See [`Pattern::looks_into_operands`].
    pub(super) looks_into_operands: bool,
    pub(super) right: Pattern,
    pub(super) clauses: Vec<Clause>,
    /// It has a guard that holds only if the prover has steps for conditions.
    pub(super) needs_proof: bool,
}

/// One `if` or `for` of a rule.
pub(super) struct Clause {
    pub guard: Guard,
    pub args: Vec<Pattern>,
    /// The variable that a generator binds.
    pub binds: Option<usize>,
}

/// Takes one result of a rule. True ends the search.
pub type Take<'a> = &'a mut dyn FnMut(&mut Judge, Term, &Bindings) -> bool;

impl Rule {
    pub fn name(&self) -> &'static str {
        self.symbol.as_str()
    }

    /// It only passes the `PATH` mark on, which is no news to a reader.
    pub fn only_moves_mark(&self) -> bool {
        self.tag == Tag::Walk && self.clauses.is_empty()
    }

    /// Calls `take` with the right side, for each way to satisfy the guards, until it returns true.
    pub(super) fn results(&self, judge: &mut Judge, before: &Term, bindings: &Bindings, take: Take) -> bool {
        self.satisfy(&self.clauses, judge, before, bindings, take)
    }

    fn satisfy(&self, clauses: &[Clause], judge: &mut Judge, before: &Term, bindings: &Bindings, take: Take) -> bool {
        let scope = judge.setting.scope;
        let Some((clause, later)) = clauses.split_first() else {
            let Some(after) = self.right.build(bindings, &scope) else { return false };
            return judge.may_replace(before, &after) && take(judge, after, bindings);
        };
        let Some(args) = clause.args.iter().map(|arg| arg.build(bindings, &scope)).collect::<Option<Args>>() else {
            return false;
        };
        match (&clause.guard, clause.binds) {
            (Guard::Claim(claim), _) => claim.ask(judge, &args) && self.satisfy(later, judge, before, bindings, take),
            (Guard::Generator(generator), Some(variable)) => {
                for term in generator.ask(judge, &args) {
                    if self.satisfy(later, judge, before, &bindings.with(variable, term), take) {
                        return true;
                    }
                }
                false
            }
            (Guard::Generator(_), None) => false,
        }
    }
}
