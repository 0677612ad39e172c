//! The product of a query and the type graph: the elements that a reader of valid documents must enter.
//!
//! Only node tests and upward conditions narrow it. A skipped element looks empty, so it could pass a negated
//! condition that the schema says it fails; such knowledge must not be used here.

use rustc_hash::FxHashSet;

use super::{DOCUMENT, Facts, Types};
use crate::algebra::{Axis, Op, Term};
use crate::stack::deep;

/// Larger terms share subterms, which this analysis would visit again and again.
const MAX_SIZE: u32 = 2000;

/// The local names of each parent and child such that the child must be entered. The document's name is empty.
pub type Route = FxHashSet<(Box<str>, Box<str>)>;

struct Tracer<'f> {
    facts: &'f Facts,
    /// For each type, the children that must be entered.
    entered: Vec<Types>,
}

impl Facts {
    /// `None` if everything must be read.
    pub fn route(&self, term: &Term) -> Option<Route> {
        let is_plain =
            |term: &Term| !matches!(term.op, Op::Filter(_) | Op::Select(_) | Op::Has(Axis::Target | Axis::Referrer));
        let has_plain_expressions = |term: &Term| match &term.op {
            Op::Rank(_, predicate) => predicate.as_pick().is_some(),
            Op::Scalar(expr) => !expr.looks_beyond_operands(),
            _ => true,
        };
        if term.size > MAX_SIZE || !term.subterms().all(|part| is_plain(part) && has_plain_expressions(part)) {
            return None;
        }
        let mut tracer = Tracer { facts: self, entered: vec![self.none(); self.types.len()] };
        let sets = if matches!(term.op, Op::Scalar(_)) { &term.args[..] } else { std::slice::from_ref(term) };
        sets.iter().for_each(|set| _ = tracer.set(set));
        let local = |id: usize| {
            if id == DOCUMENT { Some("".into()) } else { self.types[id].name.local.as_deref().map(Box::from) }
        };
        let edges = tracer
            .entered
            .iter()
            .enumerate()
            .flat_map(|(parent, children)| children.ones().map(move |child| (parent, child)));
        edges
            .filter(|&(_, child)| self.source(child).is_some())
            .map(|(parent, child)| local(parent).zip(local(child)))
            .collect()
    }
}

impl Tracer<'_> {
    /// Marks every way from one of `tops` down to one of `ends`.
    fn connect(&mut self, tops: &Types, ends: &Types) {
        let facts = self.facts;
        let on_the_way = &self.facts.above(ends) | ends;
        for parent in (&facts.below(tops) | tops).ones() {
            self.entered[parent].union_with(&(&facts.children[parent] & &on_the_way));
        }
    }

    fn tested(&self, term: &Term) -> Types {
        self.facts.bounds_of(&term.bare()).may
    }

    /// Marks the ways to all members of a set and to what decides them, and returns their types.
    fn set(&mut self, term: &Term) -> Types {
        if term.op == Op::Or {
            return term.args.iter().fold(self.facts.none(), |all, branch| &all | &deep(|| self.set(branch)));
        }
        let facts = self.facts;
        let mut reached = self.tested(term);
        let upward = term.conjuncts().iter().find(|part| matches!(part.op, Op::Has(Axis::Parent | Axis::Ancestor)));
        match upward.map(|part| (&part.op, deep(|| self.set(&part.args[0])))) {
            Some((Op::Has(Axis::Parent), parents)) => {
                reached.intersect_with(&facts.children(&parents));
                parents
                    .ones()
                    .for_each(|parent| self.entered[parent].union_with(&(&facts.children[parent] & &reached)));
            }
            Some((_, tops)) => {
                reached.intersect_with(&facts.below(&tops));
                self.connect(&tops, &reached);
            }
            None => self.connect(&facts.just(DOCUMENT), &reached),
        }
        term.conjuncts().iter().filter(|part| Some(*part) != upward).for_each(|part| self.condition(part, &reached));
        reached
    }

    /// Marks what decides a condition for nodes of the types `subject`, which are entered.
    fn condition(&mut self, term: &Term, subject: &Types) {
        deep(|| match &term.op {
            Op::Has(Axis::Child | Axis::Descendant) | Op::Count { .. } => {
                let ends = self.tested(&term.args[0]);
                if term.op == Op::Has(Axis::Descendant) {
                    self.connect(subject, &ends);
                } else {
                    subject
                        .ones()
                        .for_each(|parent| self.entered[parent].union_with(&(&self.facts.children[parent] & &ends)));
                }
                self.condition(&term.args[0], &ends);
            }
            Op::And | Op::Or | Op::Not => term.args.iter().for_each(|part| self.condition(part, subject)),
            _ => term.args.iter().for_each(|set| _ = self.set(set)),
        });
    }
}
