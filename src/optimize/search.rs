//! The order of the optimizer's stages, and how much of each a query gets.

use std::cell::RefCell;
use std::sync::Arc;

use smallvec::smallvec;

use super::explore::Exploration;
use super::extract::Extractor;
use super::graph::Graph;
use super::guards::{Judge, might_read};
use super::inner_paths::rewrite_inner_paths;
use super::normalize::Normalizer;
use super::planner::Planner;
use super::ranker::BySize;
use super::rule::Tag;
use super::rules::Rules;
use super::setting::{Setting, Target};
use super::story::{Firing, Loser, unmarked};
use crate::algebra::{Axis, Op, Term, Test};
use crate::budget::MAX_WALKED_RIVALS;
use crate::budget::{self, Effort, Growth, MAX_TERM_SIZE, ProofSteps};
use crate::plan::Plan;

pub struct Outcome {
    pub term: Term,
    /// Those that led to the term, in order.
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

    /// The firings that changed the query.
    pub fn story(&self) -> impl Iterator<Item = &Firing> {
        self.firings.iter().filter(|firing| !firing.rule.only_moves_mark())
    }
}

pub fn optimize(term: &Term, setting: Setting, rules: &Rules) -> Outcome {
    if !can_rewrite(term) {
        return Outcome { complete: term.size <= MAX_TERM_SIZE, ..Outcome::unchanged(term) };
    }
    let mut search = Search::new(term, setting, rules);
    let mut outcome = search.run(term);
    if search.normalizer.has_run_away() {
        return Outcome { complete: false, ..Outcome::unchanged(term) };
    }
    outcome.complete &= search.normalizer.is_within_budget();
    outcome
}

/// The e-graph of a term, in Graphviz's language.
pub fn dot(term: &Term, setting: Setting, rules: &Rules, label: &dyn Fn(&Op) -> String) -> String {
    let mut search = Search::new(term, setting, rules);
    if can_rewrite(term) {
        search.label = Some(label);
        search.run(term);
    }
    search.drawing.take().unwrap_or_else(|| {
        let exploration = Exploration::new(term, &mut search.normalizer, &BySize);
        super::dot::draw(exploration.graph(), term, term, label)
    })
}

/// A set as the `walk` rules alone shape it.
pub(super) fn walked(set: &Term, setting: Setting, rules: &Rules) -> Candidate {
    Search::new(set, setting, rules).walked(&Candidate { term: set.clone(), firings: Vec::new() })
}

/// A namespace node has no type, so no fact speaks of it.
fn can_rewrite(term: &Term) -> bool {
    term.size <= MAX_TERM_SIZE && !term.uses_namespace_axis()
}

/// One run of some rules over the e-graph. Those that save most for their work come first, and each is given what
/// the best plan so far can repay. So a query that an index or a shortcut has made cheap gets no more.
#[derive(Clone, Copy)]
enum Round {
    Indices,
    Shortcuts,
    /// A shorter way may be one that an index holds.
    IndicesOfShortcuts,
    Everything,
}

impl Round {
    const ALL: [Round; 4] = [Round::Indices, Round::Shortcuts, Round::IndicesOfShortcuts, Round::Everything];

    fn tags(self, setting: Setting) -> &'static [Tag] {
        match self {
            Round::Indices | Round::IndicesOfShortcuts => &[Tag::Index],
            Round::Shortcuts => &[Tag::Shortcut],
            Round::Everything if setting.indices.is_empty() => &[Tag::Shortcut, Tag::Explore],
            Round::Everything => &[Tag::Index, Tag::Shortcut, Tag::Explore],
        }
    }

    /// Its budget, unless it is not worth running. `best` is the best form of `simple` so far.
    fn growth(self, setting: Setting, simple: &Term, best: &Outcome) -> Option<Growth> {
        let has_index = || setting.indices.iter().any(|index| might_read(&best.term, index));
        match (self, setting.effort) {
            (Round::Indices, _) => has_index().then(|| Growth::for_indices(simple.size)),
            (Round::Everything, Effort::Ample) => Some(Growth::AMPLE),
            (_, Effort::Ample) => None,
            (Round::Shortcuts, _) => Growth::for_shortcuts(cost_of(best)).filter(|_| has_long_way(simple)),
            (Round::IndicesOfShortcuts, _) => {
                let is_worth_it = best.term != *simple && Growth::for_shortcuts(cost_of(best)).is_some();
                (is_worth_it && has_index()).then(|| Growth::for_indices(simple.size))
            }
            (Round::Everything, _) => Growth::for_all_rules(cost_of(best)),
        }
    }
}

/// Puts the graph's cheapest form of `simple` in the place of `best`, if it is better. The first `normalizing` firings
/// of the story led to `simple`.
fn improve(best: &mut Outcome, simple: &Term, normalizing: usize, graph: &Graph, planner: &RefCell<Planner>) {
    let judge = &graph.analysis.normalizer.judge;
    let mut extractor = Extractor::new(graph);
    let term = extractor.cheapest(simple);
    let story = judge.setting.tells_story.then(|| (extractor.firings(&term, None), extractor.losers(&term)));
    if term != best.term {
        let plan = planner.borrow_mut().finish(&term);
        // Classes are ranked apart from where they stand, so a winner can still be worse in its place.
        let is_better = plan.estimate.list_ns <= cost_of(best) || term.size < best.term.size;
        if !is_better || !judge.keeps_named_indices(simple, &term) {
            return;
        }
        best.term = term;
        best.plan = Some(plan);
    }
    if let Some((firings, losers)) = story {
        best.firings.truncate(normalizing);
        best.firings.extend(firings);
        best.losers = losers;
    }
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

/// Marks the sets that the query returns.
fn marked(term: &Term) -> Term {
    let mark = |set: &Term| Term::raw(Op::Path, smallvec![set.clone()]);
    match term.op {
        Op::Scalar(_) => Term::raw(term.op.clone(), term.args.iter().map(mark).collect()),
        _ => mark(term),
    }
}

struct Search<'a> {
    setting: Setting<'a>,
    normalizer: Normalizer<'a>,
    planner: RefCell<Planner<'a>>,
    /// If it is there, the last e-graph is drawn with it.
    label: Option<&'a dyn Fn(&Op) -> String>,
    drawing: Option<String>,
}

impl<'a> Search<'a> {
    fn new(written: &Term, setting: Setting<'a>, rules: &'a Rules) -> Search<'a> {
        Search {
            setting,
            normalizer: Normalizer::new(Judge::new(written, setting), rules, budget::growing_rewrites(written.size)),
            planner: Planner::with_costs(setting.statistics, setting.costs, true).into(),
            label: None,
            drawing: None,
        }
    }

    fn run(&mut self, term: &Term) -> Outcome {
        let steps = if self.setting.effort == Effort::Ample { ProofSteps::AMPLE } else { ProofSteps::default() };
        let simple = self.simplified(term, steps);
        if self.setting.target == Target::Walker {
            return self.for_walker(&simple);
        }
        let unproved = self.cheapest(&simple);
        if self.setting.effort == Effort::Ample {
            return unproved;
        }
        // Proofs are slow, so they come last, when it is known what they could save.
        let steps = ProofSteps::worth(cost_of(&unproved));
        let proved = if steps.conditions > 0 {
            self.simplified(&simple, steps)
        } else if steps.emptiness > 0 {
            self.normalizer.judge.steps = steps;
            self.normalizer.first_rewrite(&marked(&simple)).map_or(simple.clone(), |empty| unmarked(&empty))
        } else {
            return unproved;
        };
        if proved == simple {
            return unproved;
        }
        let outcome = self.cheapest(&proved);
        if cost_of(&outcome) <= cost_of(&unproved) { outcome } else { unproved }
    }

    fn simplified(&mut self, term: &Term, steps: ProofSteps) -> Term {
        self.normalizer.judge.steps = steps;
        self.normalizer.use_rules(Tag::Simplify);
        let simple = self.normalizer.normal_form(&marked(term));
        self.normalizer.stop_proving();
        unmarked(&simple)
    }

    /// The cheapest of the alternatives of a normal form.
    fn cheapest(&mut self, simple: &Term) -> Outcome {
        let setting = self.setting;
        let mut best = Outcome {
            firings: self.normalizer.firings.clone(),
            plan: Some(self.planner.borrow_mut().finish(simple)),
            ..Outcome::unchanged(simple)
        };
        if self.label.is_none() && Round::ALL.iter().all(|round| round.growth(setting, simple, &best).is_none()) {
            return best;
        }
        let normalizing = best.firings.len();
        let mut exploration = Exploration::new(simple, &mut self.normalizer, &self.planner);
        for round in Round::ALL {
            let Some(growth) = round.growth(setting, simple, &best) else { continue };
            exploration = exploration.run(round.tags(setting), growth);
            improve(&mut best, simple, normalizing, exploration.graph(), &self.planner);
            if matches!(round, Round::Shortcuts | Round::Everything) {
                best.complete = exploration.is_saturated();
            }
        }
        self.drawing = self.label.map(|label| super::dot::draw(exploration.graph(), simple, &best.term, label));
        drop(exploration);
        self.normalizer.firings.truncate(normalizing);
        best
    }

    /// The smallest alternative of a normal form and some others, each also as the `walk` rules shape it.
    fn for_walker(&mut self, simple: &Term) -> Outcome {
        let normalizing = self.normalizer.firings.clone();
        let exploration = Exploration::new(simple, &mut self.normalizer, &BySize)
            .run(&[Tag::Shortcut, Tag::Explore], Growth::FOR_WALKER);
        let mut extractor = Extractor::new(exploration.graph());
        let mut rivals = extractor.rivals(simple);
        rivals.sort_by_key(|rival| rival.term.size);
        rivals.truncate(MAX_WALKED_RIVALS);
        let mut plain = Vec::new();
        for rival in rivals {
            let exploring = extractor.firings(&rival.term, Some(&rival.member));
            plain.push(Candidate { term: rival.term, firings: [&normalizing[..], &exploring].concat() });
        }
        drop(exploration);
        plain.push(Candidate { term: simple.clone(), firings: normalizing });
        let walked: Vec<Candidate> = plain.iter().map(|candidate| self.walked(candidate)).collect();
        let mut candidates: Vec<Candidate> = Vec::new();
        for candidate in walked.into_iter().chain(plain) {
            if candidates.iter().all(|known| known.term != candidate.term) {
                candidates.push(candidate);
            }
        }
        let first = Outcome { firings: candidates[0].firings.clone(), ..Outcome::unchanged(&candidates[0].term) };
        Outcome { candidates, ..first }
    }

    fn walked(&mut self, candidate: &Candidate) -> Candidate {
        self.normalizer.use_rules(Tag::Walk);
        self.normalizer.firings = candidate.firings.clone();
        let mut walk = |set: &Term| {
            // Marked one by one, the branches of a union keep their order, on which a walker's time depends.
            let path = if set.op == Op::Or { Term::or(set.args.iter().map(marked)) } else { marked(set) };
            unmarked(&self.normalizer.normal_form(&path))
        };
        let inside = rewrite_inner_paths(&candidate.term, &mut walk);
        let term = walk(&inside);
        Candidate { term, firings: std::mem::take(&mut self.normalizer.firings) }
    }
}

fn cost_of(outcome: &Outcome) -> f64 {
    outcome.plan.as_ref().map_or(f64::INFINITY, |plan| plan.estimate.list_ns)
}
