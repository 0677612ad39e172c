//! The two sides of a rule: matching a term, and building one. One matcher serves trees and e-classes.
//!
//! Most rules do not fit most terms, so two sieves come before a search: an [`Outline`], and
//! [`Matcher::might_match`]. They may let through a term that does not match, and bind nothing.

use smallvec::SmallVec;

use crate::algebra::{Args, Axis, Op, Term};
use crate::node::Kinds;
use crate::syntax::Scope;

pub const MAX_VARIABLES: usize = 5;

#[derive(Debug, PartialEq)]
pub enum Pattern {
    Variable(usize),
    /// The test for a name, which means what it would in the query.
    Name(String, Kinds),
    /// A relation on whichever axis: the rule's `~` variable.
    AnyRelation(Box<Pattern>),
    /// In an `And` or an `Or`, the first operand takes all that the others leave.
    Node(Op, Vec<Pattern>),
}

/// What a rule's variables stand for.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Bindings {
    terms: [Option<Term>; MAX_VARIABLES],
    axis: Option<Axis>,
    /// An operand matched in this other form of its e-class.
    pub other_form: Option<Term>,
}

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
pub struct Outline {
    top: u32,
    operands: u32,
}

impl Outline {
    /// Set for a relation on any axis.
    const RELATION: u32 = 1 << 0;
    const AND: u32 = 1 << 1;
    const OR: u32 = 1 << 2;
    const NOT: u32 = 1 << 3;
    const PATH: u32 = 1 << 4;
    /// From here on, each axis has a bit of its own.
    const FIRST_AXIS: u32 = 1 << 5;

    fn bits(op: &Op) -> u32 {
        match op {
            Op::And => Self::AND,
            Op::Or => Self::OR,
            Op::Not => Self::NOT,
            Op::Path => Self::PATH,
            Op::Has(axis) => Self::RELATION | (Self::FIRST_AXIS << *axis as u32),
            _ => 0,
        }
    }

    pub fn of(term: &Term) -> Outline {
        let operands = term.args.iter().fold(0, |bits, arg| bits | Self::bits(&arg.op));
        Outline { top: Self::bits(&term.op), operands }
    }

    pub fn has(self, wanted: Outline) -> bool {
        self.top & wanted.top == wanted.top && self.operands & wanted.operands == wanted.operands
    }
}

impl Pattern {
    pub fn any_element() -> Pattern {
        Pattern::Node(Term::of_kinds(Kinds::ELEMENT).op.clone(), Vec::new())
    }

    /// What the outline of a term must have for this to match it at the top.
    pub fn outline(&self) -> Outline {
        let bits = |pattern: &Pattern| match pattern {
            Pattern::Variable(_) | Pattern::Name(..) | Pattern::Node(Op::And, _) => 0,
            Pattern::AnyRelation(_) => Outline::RELATION,
            Pattern::Node(op, _) => Outline::bits(op),
        };
        match self {
            Pattern::Node(op, args) => {
                Outline { top: Outline::bits(op), operands: args.iter().fold(0, |all, arg| all | bits(arg)) }
            }
            _ => Outline { top: bits(self), operands: 0 },
        }
    }

    /// Whether it looks into the operand of a relation or a negation, where an e-class can gain forms that match.
    pub fn looks_into_operands(&self) -> bool {
        let is_variable = |pattern: &Pattern| matches!(pattern, Pattern::Variable(_));
        match self {
            Pattern::Variable(_) | Pattern::Name(..) => false,
            Pattern::AnyRelation(operand) => !is_variable(operand),
            Pattern::Node(Op::And | Op::Or, parts) => parts.iter().any(Pattern::looks_into_operands),
            Pattern::Node(_, operands) => !operands.iter().all(is_variable),
        }
    }

    /// `None` if it has a name whose prefix the query does not know.
    pub fn build(&self, bindings: &Bindings, scope: &Scope) -> Option<Term> {
        match self {
            Pattern::Variable(variable) => bindings.terms[*variable].clone(),
            Pattern::Name(name, kinds) => scope.test(name, *kinds, &(0..0)).ok(),
            Pattern::AnyRelation(operand) => Some(Term::has(bindings.axis?, operand.build(bindings, scope)?)),
            Pattern::Node(op, args) => {
                let args = args.iter().map(|arg| arg.build(bindings, scope)).collect::<Option<Args>>()?;
                Some(Term::new(op.clone(), args))
            }
        }
    }
}

/// Takes one way in which a pattern matches. True ends the search.
type Found<'a> = &'a mut dyn FnMut(&Bindings) -> bool;

/// Knows which terms are equal.
pub trait Classes {
    /// The members of the term's class; none if it has no other.
    fn forms(&self, term: &Term) -> &[Term];
}

/// Each term stands alone.
pub struct Trees;

impl Classes for Trees {
    fn forms(&self, _: &Term) -> &[Term] {
        &[]
    }
}

pub struct Matcher<'a, C> {
    pub classes: &'a C,
    pub scope: Scope<'a>,
}

impl<C: Classes> Matcher<'_, C> {
    /// Calls `found` for each match until it returns true.
    pub fn search(&self, pattern: &Pattern, term: &Term, found: Found) -> bool {
        // A lone term counts as an `And` only inside a pattern, and not at its top.
        if matches!(pattern, Pattern::Node(Op::And, _)) && term.op != Op::And {
            return false;
        }
        self.might_match(pattern, term) && self.match_term(pattern, term, &Bindings::default(), found)
    }

    /// A quick look at the operators alone, which spares most rules a search.
    pub fn might_match(&self, pattern: &Pattern, term: &Term) -> bool {
        let all_among = |parts: &[Pattern], operands: &[Term]| {
            parts.iter().all(|part| operands.iter().any(|operand| self.might_match(part, operand)))
        };
        match pattern {
            Pattern::Variable(_) => true,
            Pattern::Name(..) => term.as_test().is_some(),
            Pattern::AnyRelation(operand) => {
                matches!(term.op, Op::Has(_)) && self.might_match_class(operand, &term.args[0])
            }
            Pattern::Node(Op::And, parts) => all_among(parts, term.conjuncts()),
            Pattern::Node(Op::Or, parts) => matches!(term.op, Op::Or) && all_among(parts, &term.args),
            Pattern::Node(op, operands) => {
                Outline::bits(op) == Outline::bits(&term.op)
                    && operands.iter().zip(&term.args).all(|(operand, arg)| self.might_match_class(operand, arg))
            }
        }
    }

    fn might_match_class(&self, pattern: &Pattern, term: &Term) -> bool {
        self.might_match(pattern, term) || self.classes.forms(term).iter().any(|form| self.might_match(pattern, form))
    }

    /// Matches any form of the term's class. A variable stands for the whole class, so one form is enough for it.
    fn match_class(&self, pattern: &Pattern, term: &Term, bindings: &Bindings, found: Found) -> bool {
        if self.match_term(pattern, term, bindings, found) {
            return true;
        }
        if matches!(pattern, Pattern::Variable(_)) {
            return false;
        }
        for form in self.classes.forms(term) {
            if form == term || !self.might_match(pattern, form) {
                continue;
            }
            let bindings = Bindings { other_form: Some(form.clone()), ..bindings.clone() };
            if self.match_term(pattern, form, &bindings, found) {
                return true;
            }
        }
        false
    }

    /// Matches the term in just this form. For an `And` pattern, any other term counts as an `And` of itself alone.
    fn match_term(&self, pattern: &Pattern, term: &Term, bindings: &Bindings, found: Found) -> bool {
        match pattern {
            Pattern::Variable(variable) => match &bindings.terms[*variable] {
                Some(bound) => self.are_equal(bound, term) && found(bindings),
                None => found(&bindings.with(*variable, term.clone())),
            },
            Pattern::Name(..) => pattern.build(bindings, &self.scope).as_ref() == Some(term) && found(bindings),
            Pattern::AnyRelation(operand) => {
                let Op::Has(axis) = term.op else { return false };
                self.match_class(operand, &term.args[0], &Bindings { axis: Some(axis), ..bindings.clone() }, found)
            }
            Pattern::Node(Op::And, parts) => self.match_operands(&Op::And, parts, term.conjuncts(), bindings, found),
            Pattern::Node(op, _) if *op != term.op => false,
            Pattern::Node(Op::Or, parts) => self.match_operands(&Op::Or, parts, &term.args, bindings, found),
            Pattern::Node(_, operands) => match (&operands[..], &term.args[..]) {
                ([operand], [arg]) => self.match_class(operand, arg, bindings, found),
                _ => operands.is_empty() && found(bindings),
            },
        }
    }

    /// Whether they have the same conjuncts, in whichever order, or are in one class.
    fn are_equal(&self, first: &Term, second: &Term) -> bool {
        let has_all = |all: &Term, wanted: &Term| wanted.conjuncts().iter().all(|part| all.conjuncts().contains(part));
        (has_all(first, second) && has_all(second, first)) || self.classes.forms(first).contains(second)
    }

    /// Shares out the operands of an `And` or an `Or` among the parts of its pattern, in each possible way.
    fn match_operands(&self, op: &Op, parts: &[Pattern], all: &[Term], bindings: &Bindings, found: Found) -> bool {
        // Rules drop what they match first: predicates before the path, and large before small.
        let is_path = |operand: &Term| matches!(operand.op, Op::Has(Axis::Parent | Axis::Ancestor));
        let mut order: SmallVec<[usize; 8]> = (0..all.len()).collect();
        order.sort_by_key(|&at| (is_path(&all[at]), std::cmp::Reverse(all[at].size)));
        let operands = Operands { op, rest: &parts[0], all, order: &order };
        self.assign(&operands, &parts[1..], &mut SmallVec::new(), bindings, found)
    }

    /// Gives each of `singles` an operand that is not yet `taken`, and then the others to the first pattern.
    fn assign(
        &self,
        operands: &Operands,
        singles: &[Pattern],
        taken: &mut SmallVec<[usize; 2]>,
        bindings: &Bindings,
        found: Found,
    ) -> bool {
        let Some((single, later)) = singles.split_first() else {
            return self.match_term(operands.rest, &operands.without(taken), bindings, found);
        };
        for &at in operands.order {
            let operand = &operands.all[at];
            if taken.contains(&at) || !self.might_match(single, operand) {
                continue;
            }
            taken.push(at);
            let mut go_on = |bindings: &Bindings| self.assign(operands, later, taken, bindings, found);
            let is_done = self.match_term(single, operand, bindings, &mut go_on);
            taken.pop();
            if is_done {
                return true;
            }
        }
        false
    }
}

/// The operands of an `And` or an `Or` that is being matched.
struct Operands<'a> {
    op: &'a Op,
    /// The pattern for those that are left over.
    rest: &'a Pattern,
    all: &'a [Term],
    /// Positions in `all`, in the order in which they are tried.
    order: &'a [usize],
}

impl Operands<'_> {
    fn without(&self, taken: &[usize]) -> Term {
        let positions = (0..self.all.len()).filter(|at| !taken.contains(at));
        let mut left: Args = positions.map(|at| self.all[at].clone()).collect();
        if left.len() == 1 { left.swap_remove(0) } else { Term::new(self.op.clone(), left) }
    }
}
