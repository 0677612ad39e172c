//! The order of the optimizer's stages, and how much of each a query gets.

use std::cell::RefCell;

use smallvec::smallvec;

use super::explore::Exploration;
use super::extract::Extractor;
use super::graph::Graph;
use super::guards::Judge;
use super::inner_paths::rewrite_inner_paths;
use super::normalize::Normalizer;
use super::outcome::{Candidate, Outcome};
use super::planner::Planner;
use super::ranker::BySize;
use super::round::Round;
use super::rule::Tag;
use super::rules::Rules;
use super::setting::{Setting, Target};
use super::story::unmarked;
use crate::algebra::{Op, Term};
use crate::budget::{self, Effort, Growth, MAX_TERM_SIZE, MAX_WALKED_RIVALS, ProofSteps};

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
    if let Some(drawing) = search.drawing.take() {
        return drawing;
    }
    let exploration = Exploration::new(term, &mut search.normalizer, &BySize);
    super::dot::draw(exploration.graph(), term, term, label)
}

/// A set as the `walk` rules alone shape it.
pub(super) fn walked(set: &Term, setting: Setting, rules: &Rules) -> Candidate {
    Search::new(set, setting, rules).walked(&Candidate { term: set.clone(), firings: Vec::new() })
}

/// A namespace node has no type, so no fact speaks of it.
fn can_rewrite(term: &Term) -> bool {
    term.size <= MAX_TERM_SIZE && !term.uses_namespace_axis
}

/// Puts the graph's cheapest form of `simple` in the place of `best`, if it is better. The first `simplifying_firings`
/// of the story led to `simple`.
fn improve(best: &mut Outcome, simple: &Term, simplifying_firings: usize, graph: &Graph, planner: &RefCell<Planner>) {
    let judge = &graph.analysis.normalizer.judge;
    let mut extractor = Extractor::new(graph);
    let term = extractor.cheapest(simple);
    let story = judge.setting.tells_story.then(|| (extractor.firings(&term, None), extractor.losers(&term)));
    if term != best.term {
        let plan = planner.borrow_mut().finish(&term);
        // Classes are ranked apart from where they stand, so a winner can still be worse in its place.
        let is_better = plan.estimate.list_ns <= best.cost_ns() || term.size < best.term.size;
        if !is_better || !judge.keeps_named_indices(simple, &term) {
            return;
        }
        best.term = term;
        best.plan = Some(plan);
    }
    if let Some((firings, losers)) = story {
        best.firings.truncate(simplifying_firings);
        best.firings.extend(firings);
        best.losers = losers;
    }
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
    /// Names the operators in a drawing. If it is given, the last e-graph is drawn.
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
        let Some(proved) = self.proved(&simple, ProofSteps::worth(unproved.cost_ns())) else { return unproved };
        if proved == simple {
            return unproved;
        }
        let outcome = self.cheapest(&proved);
        if outcome.cost_ns() <= unproved.cost_ns() { outcome } else { unproved }
    }

    /// What proofs make of a normal form; `None` if it is evident that they change nothing.
    fn proved(&mut self, simple: &Term, steps: ProofSteps) -> Option<Term> {
        if steps.conditions > 0 {
            return Some(self.simplified(simple, steps));
        }
        if steps.emptiness == 0 {
            return None;
        }
        // They are enough only to ask whether the whole query is empty.
        self.normalizer.judge.steps = steps;
        let empty = self.normalizer.first_rewrite(&marked(simple))?;
        Some(unmarked(&empty))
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
        let prospects = best.prospects(setting.indices);
        let is_worthless = |round: &Round| round.growth(setting, simple, &best, &prospects).is_none();
        if self.label.is_none() && Round::ALL.iter().all(is_worthless) {
            return best;
        }
        let simplifying_firings = best.firings.len();
        let mut exploration = Exploration::new(simple, &mut self.normalizer, &self.planner);
        let mut has_shortcuts = false;
        for round in Round::ALL {
            if round == Round::IndicesOfShortcuts && !has_shortcuts {
                continue;
            }
            let Some(growth) = round.growth(setting, simple, &best, &prospects) else { continue };
            exploration = exploration.run(round.tags(setting), growth);
            if exploration.has_grown() {
                has_shortcuts |= round == Round::Shortcuts;
                improve(&mut best, simple, simplifying_firings, exploration.graph(), &self.planner);
            }
            if matches!(round, Round::Shortcuts | Round::Everything) {
                best.complete = exploration.is_saturated();
            }
        }
        self.drawing = self.label.map(|label| super::dot::draw(exploration.graph(), simple, &best.term, label));
        drop(exploration);
        self.normalizer.firings.truncate(simplifying_firings);
        best
    }

    /// The small forms of a term, each both as the `walk` rules shape it and as it is.
    fn for_walker(&mut self, simple: &Term) -> Outcome {
        let plain = self.small_forms(simple);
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

    /// The smallest few alternatives of a normal form, and then that form itself.
    fn small_forms(&mut self, simple: &Term) -> Vec<Candidate> {
        let simplifying = self.normalizer.firings.clone();
        let exploration = Exploration::new(simple, &mut self.normalizer, &BySize)
            .run(&[Tag::Shortcut, Tag::Explore], Growth::FOR_WALKER);
        let mut extractor = Extractor::new(exploration.graph());
        let mut rivals = extractor.rivals(simple);
        rivals.sort_by_key(|rival| rival.term.size);
        rivals.truncate(MAX_WALKED_RIVALS);
        let mut forms = Vec::new();
        for rival in rivals {
            let exploring = extractor.firings(&rival.term, Some(&rival.member));
            forms.push(Candidate { term: rival.term, firings: [&simplifying[..], &exploring].concat() });
        }
        forms.push(Candidate { term: simple.clone(), firings: simplifying });
        forms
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
