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

pub const MAX_VARIABLES: usize = 5;

#[derive(Clone, Default)]
pub struct Bindings {
    terms: [Option<Term>; MAX_VARIABLES],
    axis: Option<Axis>,
}

/// Takes one way in which a pattern matches. True ends the search.
type Found<'a> = &'a mut dyn FnMut(&Bindings) -> bool;

impl Bindings {
    pub fn with(&self, variable: usize, term: Term) -> Bindings {
        let mut more = self.clone();
        more.terms[variable] = Some(term);
        more
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().flatten()
    }
}

/// A bit for the kind of a term's operator, and one for that of each operand: a sieve for rules that costs one test.
#[derive(Debug, Clone, Copy)]
pub struct Outline(u64);

impl Outline {
    const RELATION: u64 = 1;

    fn bits(op: &Op) -> u64 {
        match op {
            Op::And => 2,
            Op::Or => 4,
            Op::Not => 8,
            Op::Path => 16,
            Op::Has(axis) => Self::RELATION | 32 << *axis as u32,
            _ => 0,
        }
    }

    pub fn of(term: &Term) -> Outline {
        Outline(term.args.iter().fold(Self::bits(&term.op) << 32, |bits, arg| bits | Self::bits(&arg.op)))
    }

    pub fn has(self, wanted: Outline) -> bool {
        self.0 & wanted.0 == wanted.0
    }
}

impl Pattern {
    /// What the outline of a term must have for this to match it at the top.
    pub fn outline(&self) -> Outline {
        let operand = |pattern: &Pattern| match pattern {
            Pattern::Variable(_) | Pattern::Node(Op::And, _) => 0,
            Pattern::AnyRelation(_) => Outline::RELATION,
            Pattern::Node(op, _) => Outline::bits(op),
        };
        Outline(match self {
            Pattern::Node(op, args) => args.iter().fold(Outline::bits(op) << 32, |bits, arg| bits | operand(arg)),
            _ => operand(self) << 32,
        })
    }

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
                matches!(term.op, Op::Or) && parts.iter().all(|part| term.args.iter().any(|own| part.might_match(own)))
            }
            Pattern::Node(op, args) => {
                Outline::bits(op) == Outline::bits(&term.op)
                    && args.iter().zip(&term.args).all(|(arg, own)| arg.might_match(own))
            }
        }
    }

    /// Calls `found` for each match until it returns true. Inside a pattern, a lone term counts as an `And`.
    pub fn search(&self, term: &Term, is_top: bool, bindings: &Bindings, found: Found) -> bool {
        match self {
            Pattern::Variable(variable) => match &bindings.terms[*variable] {
                Some(bound) => is_same_set(bound, term) && found(bindings),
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
            let mut left = self.all.iter().filter(|operand| !is_taken(taken, operand)).cloned();
            let rest = match self.op {
                _ if self.all.len() == taken.len() + 1 => left.next().expect("one operand is left"),
                Op::And => Term::and(left),
                _ => Term::or(left),
            };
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
