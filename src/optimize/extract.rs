//! Picks the cheapest term that an e-graph holds.
//!
//! A set is used in two ways: it is listed, or it is tried on given nodes. The best member for the one may be bad for
//! the other, so each class keeps a winner for both, and the set that uses it is ranked with each.

use std::collections::BTreeSet;

use egg::Id;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::graph::{Graph, class_of};
use super::ranker::{Cost, Ranker};
use super::story::{Firing, Loser};
use crate::algebra::{Args, Op, Term};
use crate::budget::MAX_MIXED_OPERANDS;
use crate::stack::deep;

/// An alternative must be this much cheaper, or else smaller. Estimates are rough, and a query that changes for
/// nothing puzzles its author.
const CLEAR_GAIN: f64 = 0.97;

/// A member of a class, with the forms of its operands chosen.
#[derive(Clone)]
pub struct Form {
    pub term: Term,
    pub member: Term,
}

#[derive(Clone)]
struct Winners {
    listed: Form,
    probed: Form,
}

pub struct Extractor<'g, 'r, 'a> {
    graph: &'g Graph<'r, 'a>,
    ranker: &'r dyn Ranker,
    /// `None` while the class is being ranked.
    winners: FxHashMap<Id, Option<Winners>>,
}

impl<'g, 'r, 'a> Extractor<'g, 'r, 'a> {
    pub fn new(graph: &'g Graph<'r, 'a>) -> Extractor<'g, 'r, 'a> {
        Extractor { graph, ranker: graph.analysis.ranker, winners: FxHashMap::default() }
    }

    /// The cheapest way to list a term of the graph.
    pub fn cheapest(&mut self, term: &Term) -> Term {
        self.winners(term).listed.term
    }

    /// Each member of the term's class, with the cheapest operands.
    pub fn rivals(&mut self, term: &Term) -> Vec<Form> {
        let graph = self.graph;
        let members = class_of(graph, term).map_or(&[][..], |class| &graph[class].data.members);
        members
            .iter()
            .map(|member| Form { term: self.variants(member).swap_remove(0), member: member.clone() })
            .collect()
    }

    fn winners(&mut self, term: &Term) -> Winners {
        let as_it_is = || {
            let choice = Form { term: term.clone(), member: term.clone() };
            Winners { listed: choice.clone(), probed: choice }
        };
        let Some(class) = class_of(self.graph, term) else { return as_it_is() };
        if let Some(known) = self.winners.get(&class) {
            // A class that is met inside itself keeps the form that it has there.
            return known.clone().unwrap_or_else(as_it_is);
        }
        self.winners.insert(class, None);
        let winners = deep(|| self.rank(class));
        self.winners.insert(class, Some(winners.clone()));
        winners
    }

    fn rank(&mut self, class: Id) -> Winners {
        let graph = self.graph;
        let members = &graph[class].data.members;
        let oldest = &members[0];
        let mut choices: SmallVec<[Form; 2]> = SmallVec::new();
        for member in members {
            choices.extend(self.variants(member).into_iter().map(|term| Form { term, member: member.clone() }));
        }
        // What a mere condition costs depends on the set that it narrows, so that is where it is ranked.
        let is_condition = members.len() == 1 && !oldest.conjuncts().iter().any(Term::is_base);
        if choices.len() == 1 || is_condition {
            let probed = choices.get(1).unwrap_or(&choices[0]);
            return Winners { listed: choices[0].clone(), probed: probed.clone() };
        }
        let costs: SmallVec<[Cost; 8]> = choices.iter().map(|choice| self.ranker.cost(&choice.term, oldest)).collect();
        Winners {
            listed: winner(&choices, &costs, |cost| cost.list_ns),
            probed: winner(&choices, &costs, |cost| cost.probe_ns),
        }
    }

    /// The member with its operands in their forms for listing; then, if they differ, in those for probing; then
    /// with one of them probed.
    fn variants(&mut self, member: &Term) -> SmallVec<[Term; 2]> {
        let operands: SmallVec<[Winners; 4]> = member.args.iter().map(|arg| self.winners(arg)).collect();
        let with_probed = |is_probed: &dyn Fn(usize) -> bool| {
            let pick = |at: usize| if is_probed(at) { &operands[at].probed } else { &operands[at].listed };
            let args: Args = (0..operands.len()).map(|at| pick(at).term.clone()).collect();
            if args == member.args { member.clone() } else { Term::new(member.op.clone(), args) }
        };
        let mut variants = SmallVec::new();
        variants.push(with_probed(&|_| false));
        let differs = |at: &usize| operands[*at].listed.term != operands[*at].probed.term;
        let differing: SmallVec<[usize; 4]> = (0..operands.len()).filter(differs).collect();
        if !differing.is_empty() && matches!(member.op, Op::And | Op::Or | Op::Not | Op::Has(_)) {
            variants.push(with_probed(&|_| true));
            if member.op == Op::And && (2..=MAX_MIXED_OPERANDS).contains(&differing.len()) {
                variants.extend(differing.iter().map(|&probed| with_probed(&|at| at == probed)));
            }
        }
        variants
    }

    /// The choices that a term was put together from, the whole before its parts.
    fn choices_in(&self, chosen: &Term) -> Vec<(Id, Form)> {
        let mut made: FxHashMap<&Term, Vec<(Id, &Form)>> = FxHashMap::default();
        for (&class, winners) in &self.winners {
            for choice in winners.iter().flat_map(|winners| [&winners.listed, &winners.probed]) {
                made.entry(&choice.term).or_default().push((class, choice));
            }
        }
        let mut seen = FxHashSet::default();
        let mut choices = Vec::new();
        for &(class, choice) in chosen.subterms().filter_map(|part| made.get(part)).flatten() {
            if seen.insert(class) {
                choices.push((class, choice.clone()));
            }
        }
        choices
    }

    /// The uses of rules that led to a term which was extracted, in order. `member` is the one at its top, if that
    /// did not win.
    pub fn firings(&self, chosen: &Term, member: Option<&Term>) -> Vec<Firing> {
        let knowledge = &self.graph.analysis;
        let mut pending: Vec<Term> = self.choices_in(chosen).into_iter().map(|(_, choice)| choice.member).collect();
        pending.extend(member.cloned());
        let mut numbers = BTreeSet::new();
        while let Some(member) = pending.pop() {
            let Some(origin) = knowledge.origins.get(&member) else { continue };
            if !numbers.contains(&origin.firings.start) {
                numbers.extend(origin.firings.clone());
                pending.extend(origin.matched.iter().cloned());
            }
        }
        numbers.into_iter().map(|number| knowledge.normalizer.firings[number].clone()).collect()
    }

    /// The members that lost to the parts of a term which was extracted; for each part, the cheapest first.
    pub fn losers(&mut self, chosen: &Term) -> Vec<Loser> {
        let graph = self.graph;
        let knowledge = &graph.analysis;
        let mut losers = Vec::new();
        for (class, winner) in self.choices_in(chosen) {
            let members = &graph[class].data.members;
            let winner_ns = self.ranker.cost(&winner.term, &members[0]).list_ns;
            let first = losers.len();
            for member in members.iter().filter(|member| **member != winner.member) {
                let term = self.variants(member).swap_remove(0);
                let origin = knowledge.origins.get(member);
                let rule = origin.map(|origin| knowledge.normalizer.firings[origin.firings.start].rule.name());
                let cost_ns = self.ranker.cost(&term, &members[0]).list_ns;
                losers.push(Loser { term, cost_ns, winner: winner.term.clone(), winner_ns, rule });
            }
            losers[first..].sort_by(|left, right| left.cost_ns.total_cmp(&right.cost_ns));
        }
        losers
    }
}

/// The smallest of the forms than which no other is clearly cheaper. `costs` has one entry for each form.
fn winner(forms: &[Form], costs: &[Cost], ns_of: fn(&Cost) -> f64) -> Form {
    let lowest_ns = costs.iter().map(ns_of).fold(f64::INFINITY, f64::min);
    let near_lowest = (0..forms.len()).filter(|&at| CLEAR_GAIN * ns_of(&costs[at]) <= lowest_ns);
    let smallest = near_lowest.min_by_key(|&at| forms[at].term.size);
    forms[smallest.unwrap_or(0)].clone()
}
