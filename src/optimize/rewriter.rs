//! Applies the rules. Every budget counts work and never time, so the same query always gets the same plan.

use rustc_hash::FxHashMap;

use super::graph::{Graph, USUAL_TERMS};
use super::pattern::{Bindings, Outline};
use super::rules::{Clause, Rule, Tag, all_rules};
use super::{Effort, Firing, Setting, guards::Guard};
use crate::algebra::{Args, Op, Term};
use crate::facts::Prover;
use crate::stack::deep;

/// How many indices are tried together in one intersection.
const MAX_EXPLORED_DEPTH: usize = 3;
/// Matching an index is worth a proof even where nothing else is.
const INDEX_PROOF_STEPS: u64 = 20_000;

/// What is left for applying rules.
struct Allowance {
    /// Matches to try, each counted by the width of its term.
    work: usize,
    /// The size that the e-graph may reach.
    e_nodes: usize,
}

impl Allowance {
    fn new(effort: Effort, e_nodes_so_far: usize) -> Allowance {
        Allowance { work: if effort == Effort::Ample { 400_000 } else { 40_000 }, e_nodes: e_nodes_so_far + 20_000 }
    }
}

/// The decision procedure's steps for the whole query: for showing that it is empty, and for all other proofs.
#[derive(Debug, Clone, Copy, Default)]
pub struct ProofSteps {
    pub emptiness: u64,
    pub conditions: u64,
}

impl ProofSteps {
    const AMPLE: ProofSteps = ProofSteps { emptiness: 60_000, conditions: 20_000 };

    /// A small share of what a plan costs, or none where that would be too few to finish a proof.
    pub fn worth(plan_ns: f64) -> ProofSteps {
        const STEP_NS: f64 = 400.0;
        let share = |part: f64, least: u64, most: u64| {
            Some((plan_ns / STEP_NS / part) as u64).filter(|&steps| steps >= least).map_or(0, |steps| steps.min(most))
        };
        ProofSteps {
            emptiness: share(10.0, 120, Self::AMPLE.emptiness),
            conditions: share(10.0, 500, Self::AMPLE.conditions),
        }
    }
}

pub struct Rewriter<'a> {
    pub(super) setting: Setting<'a>,
    /// The query before any rewriting.
    pub(super) written: Term,
    pub(super) graph: Graph<'a>,
    pub(super) prover: Option<Prover<'a>>,
    pub(super) steps: ProofSteps,
    pub(super) index_steps: u64,
    /// A proof, or the search for indices, used up what it was given.
    pub(super) gave_up: bool,
    pub firings: Vec<Firing>,
    normal_forms: FxHashMap<Term, Term>,
    allowance: Allowance,
}

impl<'a> Rewriter<'a> {
    pub fn new(written: &Term, setting: Setting<'a>) -> Rewriter<'a> {
        Rewriter {
            setting,
            written: written.clone(),
            graph: Graph::new(setting.facts),
            prover: None,
            steps: if setting.effort == Effort::Ample { ProofSteps::AMPLE } else { ProofSteps::default() },
            index_steps: INDEX_PROOF_STEPS,
            gave_up: false,
            firings: Vec::new(),
            normal_forms: FxHashMap::with_capacity_and_hasher(USUAL_TERMS, Default::default()),
            allowance: Allowance::new(setting.effort, 0),
        }
    }

    fn may_go_on(&self) -> bool {
        self.allowance.work > 0 && self.graph.size() < self.allowance.e_nodes
    }

    pub fn is_within_budget(&self) -> bool {
        self.may_go_on() && !self.gave_up
    }

    /// Rewrites with the rules that have these tags until none fits.
    pub fn normalize(&mut self, term: &Term, tags: &[Tag]) -> Term {
        self.normal_forms.clear();
        self.normal_form(term, tags)
    }

    /// What a normal form becomes once proofs have these steps, if it changes.
    pub fn prove(&mut self, normal: &Term, tags: &[Tag], steps: ProofSteps) -> Option<Term> {
        self.steps = steps;
        if steps.conditions > 0 {
            Some(self.normalize(normal, tags)).filter(|simpler| simpler != normal)
        } else {
            (steps.emptiness > 0).then(|| self.first_rewrite(normal, tags))?
        }
    }

    fn normal_form(&mut self, term: &Term, tags: &[Tag]) -> Term {
        if let Some(known) = self.normal_forms.get(term) {
            return known.clone();
        }
        // Whether the whole query is empty is asked before its parts use up any budget.
        let early =
            if term.op == Op::Path && tags.contains(&Tag::Simplify) { self.first_rewrite(term, tags) } else { None };
        let normal = early.unwrap_or_else(|| {
            let args: Args = term.args.iter().map(|arg| deep(|| self.normal_form(arg, tags))).collect();
            let rebuilt = if args == term.args { term.clone() } else { Term::new(term.op.clone(), args) };
            let is_asked = term.op == Op::Path && tags.contains(&Tag::Simplify);
            match if is_asked { None } else { self.first_rewrite(&rebuilt, tags) } {
                Some(better) => deep(|| self.normal_form(&better, tags)),
                None => rebuilt,
            }
        });
        self.normal_forms.insert(term.clone(), normal.clone());
        self.normal_forms.insert(normal.clone(), normal.clone());
        normal
    }

    fn first_rewrite(&mut self, term: &Term, tags: &[Tag]) -> Option<Term> {
        let mut better = None;
        let (can_prove, outline) = (self.steps.conditions > 0, Outline::of(term));
        let fits =
            |rule: &&Rule| outline.has(rule.outline) && tags.contains(&rule.tag) && (can_prove || !rule.needs_proof);
        all_rules().iter().filter(fits).any(|rule| {
            self.apply(rule, term, &mut |result| {
                better = Some(result);
                true
            })
        });
        better
    }

    /// Adds the alternatives for every part of the term. Returns them, and the parts that have one.
    pub fn explore(&mut self, term: &Term) -> Vec<Term> {
        let has_structure_index = self.setting.indices.iter().any(|index| !index.by_value);
        let might_gain = |term: &Term| has_structure_index || term.tests_values;
        let mut offered = Vec::new();
        // A query that is too wide to simplify needs its indices all the more.
        let for_simplifying =
            std::mem::replace(&mut self.allowance, Allowance::new(self.setting.effort, self.graph.size()));
        for part in term.subterms().filter(|part| matches!(part.op, Op::And | Op::Or) && might_gain(part)) {
            let mut level = vec![part.clone()];
            for _ in 0..MAX_EXPLORED_DEPTH {
                let mut next = Vec::new();
                for (own, rule) in level.iter().flat_map(|own| all_rules().iter().map(move |rule| (own, rule))) {
                    if rule.tag == Tag::Explore {
                        self.apply(rule, own, &mut |alternative| {
                            offered.extend([own.clone(), alternative.clone()]);
                            next.push(alternative);
                            false
                        });
                    }
                }
                next.truncate(MAX_EXPLORED_DEPTH);
                level = next;
            }
        }
        self.gave_up |= !self.may_go_on();
        self.allowance = for_simplifying;
        offered
    }

    /// Calls `take` with each result of the rule, until it returns true.
    fn apply(&mut self, rule: &'static Rule, term: &Term, take: &mut dyn FnMut(Term) -> bool) -> bool {
        rule.left.might_match(term)
            && rule.left.search(term, true, &Bindings::default(), &mut |bindings| {
                self.allowance.work = self.allowance.work.saturating_sub(1 + term.args.len());
                !self.may_go_on()
                    || self.satisfy(&rule.clauses, bindings, &mut |this, bindings| {
                        let after = rule.right.build(bindings);
                        if after == *term {
                            return false;
                        }
                        this.record(rule, term, &after, bindings);
                        take(after)
                    })
            })
    }

    fn record(&mut self, rule: &'static Rule, before: &Term, after: &Term, bindings: &Bindings) {
        if self.setting.effort == Effort::Ample {
            let bindings = bindings.terms().map(|bound| (bound.clone(), self.graph.may(bound))).collect();
            self.firings.push(Firing { rule, before: before.clone(), after: after.clone(), bindings });
        }
        self.graph.unite(before, after);
    }

    fn satisfy(
        &mut self,
        clauses: &[Clause],
        bindings: &Bindings,
        then: &mut dyn FnMut(&mut Self, &Bindings) -> bool,
    ) -> bool {
        let Some((clause, rest)) = clauses.split_first() else { return then(self, bindings) };
        let args: Args = clause.args.iter().map(|arg| arg.build(bindings)).collect();
        match (clause.guard, clause.binds) {
            (Guard::Generator(generate), Some(variable)) => {
                generate(self, &args).into_iter().any(|term| self.satisfy(rest, &bindings.with(variable, term), then))
            }
            (Guard::Claim(holds), _) => holds(self, &args) && self.satisfy(rest, bindings, then),
            (Guard::Generator(_), None) => false,
        }
    }
}
