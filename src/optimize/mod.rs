//! From a term to the cheapest equivalent that the rules in `rules/` can reach. Only this module knows egg.
//! It gets statistics as plain values, and knows nothing of storage.
//!
//! Every term goes into one e-graph, whose classes carry what the facts say of them. The stages:
//! 1. `simplify` and `join` rules. They never make a plan worse, so each term is rewritten bottom-up to one normal
//!    form, and the e-node that a rule replaces is not offered again; trying every order of them would gain nothing.
//! 2. For a tree walker, the `walk` rules, likewise. For an engine, the `explore` rules, which add alternatives.
//! 3. If there are alternatives, egg's extractor picks the cheapest by the cost model.
//! 4. With [`Effort::AsPays`], all that was done without proofs. If the plan is costly, they are tried now.

mod graph;
mod guards;
mod pattern;
mod planner;
mod rewriter;
mod rules;
mod statistics;

use std::sync::Arc;

pub use planner::Planner;
pub use rules::Rule;
#[cfg(test)]
pub use rules::all_rules;
pub use statistics::Statistics;

use crate::algebra::{Index, Op, Term};
use crate::facts::{Facts, Types};
use crate::plan::Plan;
use crate::stack::deep;
use crate::syntax::Scope;
use rewriter::{ProofSteps, Rewriter};
use rules::Tag;

/// Extraction passes over the whole e-graph once for each level of a term, so larger terms are left as they are.
const MAX_TERM_SIZE: u32 = 3000;

/// Who will run the result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Our executor.
    Engine,
    /// Another engine that joins sets, and has structure indices: the result is printed as PAT.
    Joiner,
    /// An engine that walks the tree: the result is printed as XPath.
    Walker,
}

/// All that the optimizer may rely on.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub facts: &'a Facts,
    pub statistics: &'a Statistics,
    pub indices: &'a [Arc<Index>],
    pub scope: Scope<'a>,
    pub target: Target,
    pub effort: Effort,
}

/// How many steps the decision procedure gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// For a result that people read, or that runs elsewhere.
    Ample,
    /// A small share of what the best plan without proofs would cost. No firings are kept.
    AsPays,
}

/// One use of a rule.
pub struct Firing {
    pub rule: &'static Rule,
    pub before: Term,
    pub after: Term,
    /// What each of the rule's variables stood for, and its types.
    pub bindings: Vec<(Term, Types)>,
}

pub struct Outcome {
    pub term: Term,
    /// Those that led to the term, in order.
    pub firings: Vec<Firing>,
    /// No budget ended the search.
    pub complete: bool,
    /// The term's plan, if the search has made it.
    pub plan: Option<Arc<Plan>>,
}

impl Outcome {
    /// The firings that changed the query.
    pub fn story(&self) -> impl Iterator<Item = &Firing> {
        self.firings.iter().filter(|firing| !firing.rule.only_moves_mark)
    }
}

pub fn optimize(term: &Term, setting: Setting) -> Outcome {
    search(term, setting).0
}

/// The e-graph after optimizing, in Graphviz's language.
pub fn dot(term: &Term, setting: Setting, label: &dyn Fn(&Op) -> String) -> String {
    let (outcome, mut rewriter) = search(term, setting);
    rewriter.graph.dot(&outcome.term, label)
}

fn search<'a>(term: &Term, setting: Setting<'a>) -> (Outcome, Rewriter<'a>) {
    let mut rewriter = Rewriter::new(term, setting);
    // A namespace node has no type, so no fact speaks of it.
    if term.size > MAX_TERM_SIZE || term.uses_namespace_axis() {
        return (
            Outcome { term: term.clone(), firings: Vec::new(), complete: term.size <= MAX_TERM_SIZE, plan: None },
            rewriter,
        );
    }
    let mark = |set: &Term| Term::raw(Op::Path, smallvec::smallvec![set.clone()]);
    let marked = if matches!(term.op, Op::Scalar(_)) {
        Term::raw(term.op.clone(), term.args.iter().map(mark).collect())
    } else {
        mark(term)
    };
    let tags: &[Tag] = if setting.target == Target::Walker { &[Tag::Simplify] } else { &[Tag::Simplify, Tag::Join] };
    let simple = rewriter.normalize(&marked, tags);
    let (mut term, mut plan) = (best_form(&mut rewriter, &simple), None);
    if setting.effort == Effort::AsPays {
        let unproved = Planner::new(setting.statistics, true).finish(&term);
        match rewriter.prove(&simple, tags, ProofSteps::worth(unproved.estimate.list_ns)) {
            Some(simpler) => term = best_form(&mut rewriter, &simpler),
            None => plan = Some(unproved),
        }
    }
    let mut firings = std::mem::take(&mut rewriter.firings);
    let reads = |term: &Term| term.subterms().filter(|own| matches!(own.op, Op::Read(..))).cloned().collect::<Vec<_>>();
    // Of the alternatives, only the first to offer each index that was chosen is part of the story.
    let mut untold = if firings.is_empty() { Vec::new() } else { reads(&term) };
    firings.retain_mut(|firing| {
        (firing.before, firing.after) = (unmarked(&firing.before), unmarked(&firing.after));
        match firing.rule.tag {
            Tag::Explore => untold.extract_if(.., |read| reads(&firing.after).contains(read)).count() > 0,
            _ => true,
        }
    });
    (Outcome { term, firings, complete: rewriter.is_within_budget(), plan }, rewriter)
}

/// Stages 2 and 3.
fn best_form(rewriter: &mut Rewriter, simple: &Term) -> Term {
    let setting = rewriter.setting;
    if setting.target == Target::Walker {
        return unmarked(&rewriter.normalize(simple, &[Tag::Walk]));
    }
    let simple = unmarked(simple);
    let rivals = if setting.indices.is_empty() { Vec::new() } else { rewriter.explore(&simple) };
    if rivals.is_empty() {
        simple
    } else {
        rewriter.graph.extract(&simple, &rivals, Planner::new(setting.statistics, true))
    }
}

fn unmarked(term: &Term) -> Term {
    match term.op {
        Op::Path => unmarked(&term.args[0]),
        _ if !term.is_marked => term.clone(),
        _ => Term::new(term.op.clone(), term.args.iter().map(|arg| deep(|| unmarked(arg))).collect()),
    }
}
