//! The two sides of a rule: matching a term, and building one.

use smallvec::SmallVec;

use crate::algebra::{Axis, Op, Term};
use crate::node::Kinds;

#[derive(Debug, PartialEq)]
pub enum Pattern {
    Variable(usize),
    /// A relation on whichever axis: the rule's `~` variable.
    AnyRelation(Box<Pattern>),
    /// In an `And` or an `Or`, a first operand that is a variable takes all that the others leave.
    Node(Op, Vec<Pattern>),
}

#[derive(Clone, Default)]
pub struct Bindings {
    terms: SmallVec<[Option<Term>; 6]>,
    axis: Option<Axis>,
}

/// Takes one way in which a pattern matches. True ends the search.
type Found<'a> = &'a mut dyn FnMut(&Bindings) -> bool;

impl Bindings {
    pub fn with(&self, variable: usize, term: Term) -> Bindings {
        let mut more = self.clone();
        more.terms.resize(more.terms.len().max(variable + 1), None);
        more.terms[variable] = Some(term);
        more
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().flatten()
    }
}

impl Pattern {
    pub fn build(&self, bindings: &Bindings) -> Term {
        match self {
            Pattern::Variable(variable) => bindings.terms[*variable].clone().expect("checked when the rule was loaded"),
            Pattern::AnyRelation(operand) => {
                Term::has(bindings.axis.expect("checked when the rule was loaded"), operand.build(bindings))
            }
            Pattern::Node(op, args) => Term::new(op.clone(), args.iter().map(|arg| arg.build(bindings)).collect()),
        }
    }

    /// A quick look at the operators alone, which spares most rules a search.
    pub fn might_match(&self, term: &Term) -> bool {
        match self {
            Pattern::Variable(_) => true,
            Pattern::AnyRelation(operand) => matches!(term.op, Op::Has(_)) && operand.might_match(&term.args[0]),
            Pattern::Node(Op::And, parts) => {
                parts.iter().all(|part| term.conjuncts().iter().any(|own| part.might_match(own)))
            }
            Pattern::Node(Op::Or, parts) => {
                term.op == Op::Or && parts.iter().all(|part| term.args.iter().any(|own| part.might_match(own)))
            }
            Pattern::Node(op, args) => {
                *op == term.op && args.iter().zip(&term.args).all(|(arg, own)| arg.might_match(own))
            }
        }
    }

    /// Calls `found` for each match until it returns true. Inside a pattern, a lone term counts as an `And`.
    pub fn search(&self, term: &Term, is_top: bool, bindings: &Bindings, found: Found) -> bool {
        match self {
            Pattern::Variable(variable) => match bindings.terms.get(*variable) {
                Some(Some(bound)) => is_same_set(bound, term) && found(bindings),
                _ => found(&bindings.with(*variable, term.clone())),
            },
            Pattern::AnyRelation(operand) => match term.op {
                Op::Has(axis) => {
                    operand.search(&term.args[0], false, &Bindings { axis: Some(axis), ..bindings.clone() }, found)
                }
                _ => false,
            },
            Pattern::Node(op @ (Op::And | Op::Or), parts) if term.op == *op || (*op == Op::And && !is_top) => {
                let mut operands: SmallVec<[&Term; 8]> =
                    if term.op == *op { term.args.iter().collect() } else { [term].into_iter().collect() };
                // Rules drop what they match first: predicates before the path, and large before small.
                let is_path = |operand: &Term| matches!(operand.op, Op::Has(Axis::Parent | Axis::Ancestor));
                operands.sort_by_key(|operand| (is_path(operand), std::cmp::Reverse(operand.size)));
                let all = if term.op == *op { &term.args[..] } else { std::slice::from_ref(term) };
                Operands { op, rest: &parts[0], all, by_size: &operands }.search(
                    &parts[1..],
                    &mut SmallVec::new(),
                    bindings,
                    found,
                )
            }
            Pattern::Node(op, args) => match (&args[..], &term.args[..]) {
                _ if *op != term.op => false,
                ([arg], [own]) => arg.search(own, false, bindings, found),
                _ => args.is_empty() && found(bindings),
            },
        }
    }

    pub fn any_element() -> Pattern {
        Pattern::Node(Term::of_kinds(Kinds::ELEMENT).op.clone(), Vec::new())
    }
}

struct Operands<'a> {
    op: &'a Op,
    rest: &'a Pattern,
    all: &'a [Term],
    by_size: &'a [&'a Term],
}

impl<'a> Operands<'a> {
    fn search(
        &self,
        singles: &[Pattern],
        taken: &mut SmallVec<[&'a Term; 2]>,
        bindings: &Bindings,
        found: Found,
    ) -> bool {
        let is_taken = |taken: &[&Term], operand: &Term| taken.iter().any(|own| std::ptr::eq(*own, operand));
        let Some((single, others)) = singles.split_first() else {
            let left = self.all.iter().filter(|operand| !is_taken(taken, operand)).cloned();
            let rest = if *self.op == Op::And { Term::and(left) } else { Term::or(left) };
            return self.rest.search(&rest, false, bindings, found);
        };
        self.by_size.iter().any(|&operand| {
            if is_taken(taken, operand) || !single.might_match(operand) {
                return false;
            }
            taken.push(operand);
            let is_done =
                single.search(operand, false, bindings, &mut |bindings| self.search(others, taken, bindings, found));
            taken.pop();
            is_done
        })
    }
}

fn is_same_set(a: &Term, b: &Term) -> bool {
    a.conjuncts().len() == b.conjuncts().len()
        && a.conjuncts().iter().all(|part| b.conjuncts().contains(part))
        && b.conjuncts().iter().all(|part| a.conjuncts().contains(part))
}
