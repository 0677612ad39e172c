//! The product of a query and the type graph: the elements that a reader of valid documents must enter.
//!
//! Only node tests and upward conditions narrow it. A skipped element looks empty, so it could pass a negated
//! condition that the schema says it fails; such knowledge must not be used here.

use rustc_hash::FxHashSet;

use super::{DOCUMENT, Facts, Types};
use crate::algebra::{Axis, Op, Term};
use crate::budget::MAX_ROUTED_SIZE;
use crate::stack::deep;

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
        if term.size > MAX_ROUTED_SIZE || !term.subterms().all(is_traceable) {
            return None;
        }
        let mut tracer = Tracer { facts: self, entered: vec![self.none(); self.types.len()] };
        let sets = if matches!(term.op, Op::Scalar(_)) { &term.args[..] } else { std::slice::from_ref(term) };
        for set in sets {
            tracer.set(set);
        }
        // A wildcard has no local name, so there is no route through it.
        let local = |id: usize| {
            if id == DOCUMENT { Some("".into()) } else { self.types[id].name.local.as_deref().map(Box::from) }
        };
        let mut route = Route::default();
        for (parent, children) in tracer.entered.iter().enumerate() {
            for element in children.ones().filter(|&child| self.source(child).is_some()) {
                route.insert((local(parent)?, local(element)?));
            }
        }
        Some(route)
    }
}

/// Whether the operator looks only at nodes that its operands name.
fn is_traceable(term: &Term) -> bool {
    match &term.op {
        Op::Filter(_) | Op::Select(_) | Op::Has(Axis::Target | Axis::Referrer) => false,
        Op::Rank(_, predicate) => predicate.as_pick().is_some(),
        Op::Scalar(expr) => !expr.looks_beyond_operands(),
        _ => true,
    }
}

impl Tracer<'_> {
    /// Marks every way from one of `tops` down to one of `ends`.
    fn connect(&mut self, tops: &Types, ends: &Types) {
        let facts = self.facts;
        let on_the_way = &facts.above(ends) | ends;
        for parent in (&facts.below(tops) | tops).ones() {
            self.entered[parent].union_with(&(&facts.children[parent] & &on_the_way));
        }
    }

    /// Marks the children of `parents` that are among the `ends`.
    fn connect_directly(&mut self, parents: &Types, ends: &Types) {
        for parent in parents.ones() {
            self.entered[parent].union_with(&(&self.facts.children[parent] & ends));
        }
    }

    /// The types that may pass the term's own node test.
    fn tested(&self, term: &Term) -> Types {
        self.facts.bounds_of(&term.bare()).may
    }

    /// Marks the ways to all members of a set and to what decides them, and returns their types.
    fn set(&mut self, term: &Term) -> Types {
        let facts = self.facts;
        if term.op == Op::Or {
            let mut reached = facts.none();
            for branch in term.args.iter() {
                reached.union_with(&deep(|| self.set(branch)));
            }
            return reached;
        }
        let mut reached = self.tested(term);
        let upward = term.conjuncts().iter().find(|part| matches!(part.op, Op::Has(Axis::Parent | Axis::Ancestor)));
        if let Some(relation) = upward {
            let tops = deep(|| self.set(&relation.args[0]));
            if relation.op == Op::Has(Axis::Parent) {
                reached.intersect_with(&facts.children(&tops));
                self.connect_directly(&tops, &reached);
            } else {
                reached.intersect_with(&facts.below(&tops));
                self.connect(&tops, &reached);
            }
        } else {
            self.connect(&facts.just(DOCUMENT), &reached);
        }
        for part in term.conjuncts().iter().filter(|part| Some(*part) != upward) {
            self.condition(part, &reached);
        }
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
                    self.connect_directly(subject, &ends);
                }
                self.condition(&term.args[0], &ends);
            }
            Op::And | Op::Or | Op::Not => {
                for part in term.args.iter() {
                    self.condition(part, subject);
                }
            }
            _ => {
                for set in term.args.iter() {
                    self.set(set);
                }
            }
        });
    }
}
