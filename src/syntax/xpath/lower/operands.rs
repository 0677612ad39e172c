//! An expression refers to sets by number. They are collected here, and become the operands of the term that holds it.

use crate::algebra::{Op, Term};
use crate::node::Kinds;
use crate::stack::deep;

/// The operands of an expression that is being built, and what is known of the place that is being lowered.
pub(super) struct Operands {
    terms: Vec<Term>,
    place: Place,
}

struct Place {
    /// A test that the context item passes. `None` if it may be no node.
    subject: Option<Term>,
    /// It is evaluated once for each document, whatever that holds.
    is_certain: bool,
}

impl Operands {
    /// For an expression that is evaluated for any number of nodes, which pass `subject`.
    pub fn new(terms: Vec<Term>, subject: &Term) -> Operands {
        Operands { terms, place: Place { subject: Some(subject.clone()), is_certain: false } }
    }

    /// For an expression that is evaluated once for each document node.
    pub fn for_each_document() -> Operands {
        Operands {
            terms: Vec::new(),
            place: Place { subject: Some(Term::of_kinds(Kinds::DOCUMENT)), is_certain: true },
        }
    }

    pub fn subject(&self) -> Option<&Term> {
        self.place.subject.as_ref()
    }

    pub fn is_certain(&self) -> bool {
        self.place.is_certain
    }

    /// Returns the number by which the expression refers to the set.
    pub fn add(&mut self, term: Term) -> usize {
        self.terms.push(term);
        self.terms.len() - 1
    }

    pub fn held_by(self, op: Op) -> Term {
        Term::new(op, self.terms.into())
    }

    /// Lowers a part that is evaluated any number of times, with a context item that passes `subject`.
    pub fn within<T>(&mut self, subject: Option<Term>, lower: impl FnOnce(&mut Operands) -> T) -> T {
        let outer = std::mem::replace(&mut self.place, Place { subject, is_certain: false });
        let lowered = deep(|| lower(self));
        self.place = outer;
        lowered
    }

    /// Likewise, with the same context item.
    pub fn perhaps<T>(&mut self, lower: impl FnOnce(&mut Operands) -> T) -> T {
        self.within(self.place.subject.clone(), lower)
    }
}
