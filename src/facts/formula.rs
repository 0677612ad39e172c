//! Terms as formulas of a small modal logic, with just four ways to look from a node.
//! What the logic cannot say becomes a free atom, which can only make a formula easier to satisfy.
//!
//! The four ways are: some child, some later sibling, the parent, and some earlier sibling. All axes are made of those.
//!
//! | XPath | Formula |
//! |---|---|
//! | `[b]` | `Child(b)` |
//! | `[.//b]` | `D`, where `D = Child(b or D)` |
//! | `[ancestor::b]` | `A`, where `A` asks whether the parent satisfies `b or A` |
//! | `[count(b) >= 2]` | `Child(b and Later(b))` |
//! | `[@x = @y]` | A free atom |
//!
//! Equal formulas are stored once, so a [`Literal`] is a number. Each has its [`Bounds`]: the types whose nodes may
//! satisfy it, and those whose nodes all do. They settle most questions before the prover tries anything.

use std::ops::{BitOr, Not};

use rustc_hash::FxHashMap;

use super::{Bounds, Facts, Types};
use crate::algebra::{Axis, Group, Op, Pick, Term, Test};
use crate::budget::MAX_SPELT_COUNT;
use crate::node::{Kind, Kinds};
use crate::stack::deep;

/// The start of a range that is small enough, and the number after its end if it has one.
fn spelled_out(range: std::ops::RangeInclusive<u32>) -> Option<(u32, Option<u32>)> {
    let after = range.end().checked_add(1);
    (*range.start() <= MAX_SPELT_COUNT && after.is_none_or(|after| after <= MAX_SPELT_COUNT + 1))
        .then_some((*range.start(), after))
}

/// A formula or its negation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal(u32);

impl Literal {
    pub const TRUE: Literal = Literal(0);

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }
}

impl Not for Literal {
    type Output = Literal;
    fn not(self) -> Literal {
        Literal(self.0 ^ 1)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Shape {
    And(Vec<Literal>),
    /// A node test, a value test or an opaque term.
    Atom(Term),
    /// Some child, or some later sibling, satisfies it.
    Child(Literal),
    Later(Literal),
    /// The parent, or some earlier sibling, satisfies the body of the question with this number.
    Back(usize),
}

/// Sets of the questions that look back: those whose answer must be known to be yes, and no.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Answers {
    pub yes: u128,
    pub no: u128,
}

impl BitOr for Answers {
    type Output = Answers;
    fn bitor(self, other: Answers) -> Answers {
        Answers { yes: self.yes | other.yes, no: self.no | other.no }
    }
}

struct Formula {
    shape: Shape,
    /// Of the formula, and of its negation.
    bounds: [Bounds; 2],
    /// The answers that it can ask for, anywhere inside it.
    asks: Answers,
}

pub struct Formulas<'f> {
    pub facts: &'f Facts,
    formulas: Vec<Formula>,
    /// The body of each question that looks back.
    pub questions: Vec<Literal>,
    /// The questions about the parent; the others are about earlier siblings.
    pub about_parent: u128,
    /// For "this or something below it", the formula that is sought.
    pub sought: FxHashMap<Literal, Literal>,
    conjunctions: FxHashMap<Vec<Literal>, Literal>,
    modals: FxHashMap<(Axis, Literal), Literal>,
    terms: FxHashMap<Term, Literal>,
}

impl<'f> Formulas<'f> {
    pub fn new(facts: &'f Facts) -> Formulas<'f> {
        let mut formulas = Formulas {
            facts,
            formulas: Vec::new(),
            questions: Vec::new(),
            about_parent: 0,
            sought: FxHashMap::default(),
            conjunctions: FxHashMap::default(),
            modals: FxHashMap::default(),
            terms: FxHashMap::default(),
        };
        formulas.add(Shape::And(Vec::new()), facts.bounds(&Op::Empty, &[]).not(), Answers::default());
        formulas
    }

    fn get(&self, literal: Literal) -> &Formula {
        &self.formulas[literal.0 as usize / 2]
    }

    pub fn shape(&self, literal: Literal) -> &Shape {
        &self.get(literal).shape
    }

    fn bounds(&self, literal: Literal) -> &Bounds {
        &self.get(literal).bounds[literal.0 as usize % 2]
    }

    pub fn may(&self, literal: Literal) -> &Types {
        &self.bounds(literal).may
    }

    pub fn entire(&self, literal: Literal) -> &Types {
        &self.bounds(literal).entire
    }

    pub fn asks(&self, literal: Literal) -> Answers {
        let Answers { yes, no } = self.get(literal).asks;
        if literal.is_positive() { Answers { yes, no } } else { Answers { yes: no, no: yes } }
    }

    fn add(&mut self, shape: Shape, bounds: Bounds, asks: Answers) -> Literal {
        let negated = bounds.not();
        self.formulas.push(Formula { shape, bounds: [bounds, negated], asks });
        Literal(2 * (self.formulas.len() as u32 - 1))
    }

    pub fn and(&mut self, mut parts: Vec<Literal>) -> Literal {
        parts.retain(|&part| part != Literal::TRUE);
        parts.sort_unstable();
        parts.dedup();
        match parts[..] {
            [] => Literal::TRUE,
            [only] => only,
            _ if parts.windows(2).any(|pair| pair[0] == !pair[1]) => !Literal::TRUE,
            _ => self.conjunctions.get(&parts).copied().unwrap_or_else(|| {
                let bounds =
                    self.facts.bounds(&Op::And, &parts.iter().map(|&part| self.bounds(part)).collect::<Vec<_>>());
                let asks = parts.iter().fold(Answers::default(), |asks, &part| asks | self.asks(part));
                let literal = self.add(Shape::And(parts.clone()), bounds, asks);
                self.conjunctions.insert(parts, literal);
                literal
            }),
        }
    }

    fn or(&mut self, parts: Vec<Literal>) -> Literal {
        !self.and(parts.into_iter().map(Not::not).collect())
    }

    fn only(&mut self, literal: Literal, kinds: Kinds) -> Literal {
        let kinds = self.of_term(&Term::of_kinds(kinds));
        self.and(vec![literal, kinds])
    }

    /// Some node on the axis satisfies `body`.
    pub fn has(&mut self, axis: Axis, body: Literal) -> Literal {
        if let Some(&known) = self.modals.get(&(axis, body)) {
            return known;
        }
        let literal = match axis {
            Axis::DescendantOrSelf | Axis::AncestorOrSelf => {
                let beyond =
                    self.has(if axis == Axis::AncestorOrSelf { Axis::Ancestor } else { Axis::Descendant }, body);
                self.or(vec![body, beyond])
            }
            Axis::Following | Axis::Preceding => {
                let body = self.only(body, Kinds::CONTENT);
                let beside = if axis == Axis::Following { Axis::FollowingSibling } else { Axis::PrecedingSibling };
                let reached = [Axis::DescendantOrSelf, beside, Axis::AncestorOrSelf]
                    .into_iter()
                    .fold(body, |body, axis| self.has(axis, body));
                self.only(reached, Kinds::CONTENT)
            }
            Axis::SameDocument => {
                let somewhere = self.has(Axis::DescendantOrSelf, body);
                let document = self.only(somewhere, Kinds::DOCUMENT);
                self.has(Axis::AncestorOrSelf, document)
            }
            _ => self.modal(axis, body),
        };
        self.modals.insert((axis, body), literal);
        literal
    }

    /// A descendant is a child that satisfies the body or has such a descendant, and likewise upwards.
    fn modal(&mut self, axis: Axis, mut body: Literal) -> Literal {
        let bounds = self.facts.bounds(&Op::Has(axis), &[self.bounds(body)]);
        if bounds.may.is_clear() {
            return !Literal::TRUE;
        }
        if matches!(axis, Axis::FollowingSibling | Axis::PrecedingSibling) {
            body = self.only(body, Kinds::CONTENT);
        }
        let mut asks = self.asks(body);
        let question = self.questions.len();
        let shape = match axis {
            Axis::Child | Axis::Descendant => Shape::Child(body),
            Axis::FollowingSibling => Shape::Later(body),
            Axis::Parent | Axis::Ancestor | Axis::PrecedingSibling if question < u128::BITS as usize => {
                asks.yes |= 1 << question;
                self.about_parent |= u128::from(axis != Axis::PrecedingSibling) << question;
                self.questions.push(body);
                Shape::Back(question)
            }
            _ => return self.add(Shape::Atom(Term::any().not()), bounds, Answers::default()),
        };
        let literal = self.add(shape, bounds, asks);
        if axis == Axis::Descendant {
            let here_or_below = self.or(vec![body, literal]);
            self.formulas[literal.0 as usize / 2].shape = Shape::Child(here_or_below);
            self.sought.insert(here_or_below, body);
        } else if axis == Axis::Ancestor {
            self.questions[question] = self.or(vec![body, literal]);
        }
        literal
    }

    /// `count` members of `set` in a row along a sibling axis, the first being this node.
    fn run_of(&mut self, set: Literal, axis: Axis, count: u32) -> Literal {
        (1..count).fold(set, |rest, _| {
            let beyond = self.has(axis, rest);
            self.and(vec![set, beyond])
        })
    }

    fn at_least(&mut self, set: Literal, count: u32) -> Literal {
        let run = self.run_of(set, Axis::FollowingSibling, count);
        if count == 0 { Literal::TRUE } else { self.has(Axis::Child, run) }
    }

    pub fn of_term(&mut self, term: &Term) -> Literal {
        self.terms.get(term).copied().unwrap_or_else(|| {
            let literal = deep(|| self.translate(term));
            self.terms.insert(term.clone(), literal);
            literal
        })
    }

    fn translate(&mut self, term: &Term) -> Literal {
        let args: Vec<_> = term.args.iter().map(|arg| self.of_term(arg)).collect();
        let is_content = term.args.first().is_some_and(|set| set.kinds.within(Kinds::CONTENT));
        let implied = match &term.op {
            Op::Empty => return !Literal::TRUE,
            Op::Not => return !args[0],
            Op::And => return self.and(args),
            Op::Or => return self.or(args),
            Op::Path => return args[0],
            Op::Read(..) => return self.of_term(&term.without_index()),
            Op::Has(Axis::Child) => return self.has_child(&term.args[0], args[0]),
            Op::Has(axis) => return self.has(*axis, args[0]),
            Op::Count { min, max } if let Some((least, after)) = spelled_out(*min..=*max).filter(|_| is_content) => {
                let enough = self.at_least(args[0], least);
                let too_many = after.map_or(!Literal::TRUE, |count| self.at_least(args[0], count));
                return self.and(vec![enough, !too_many]);
            }
            Op::Count { min, .. } => vec![self.at_least(args[0], (*min).min(1))],
            Op::Rank(group, predicate) => match (group, predicate.as_pick().filter(|_| is_content)) {
                (Group::Siblings, _)
                    if let Some((first, after)) =
                        predicate.as_positions().filter(|_| is_content).and_then(spelled_out) =>
                {
                    let enough = self.run_of(args[0], Axis::PrecedingSibling, first);
                    let too_many =
                        after.map_or(!Literal::TRUE, |count| self.run_of(args[0], Axis::PrecedingSibling, count));
                    return self.and(vec![enough, !too_many]);
                }
                (Group::Siblings, Some(Pick::Last)) => return self.without_any(args[0], &[Axis::FollowingSibling]),
                (Group::Document, Some(Pick::Nth(1))) => {
                    return self.without_any(args[0], &[Axis::Preceding, Axis::Ancestor]);
                }
                (Group::Document, Some(Pick::Last)) => {
                    return self.without_any(args[0], &[Axis::Following, Axis::Descendant]);
                }
                _ => vec![args[0]],
            },
            Op::Select(expr) if let Some(step) = expr.as_step() => {
                vec![args[step.set], step.axis.map_or(args[0], |axis| self.has(axis.inverse(), args[0]))]
            }
            _ => Vec::new(),
        };
        let bounds = self.facts.bounds(&term.op, &args.iter().map(|&arg| self.bounds(arg)).collect::<Vec<_>>());
        let atom = self.add(Shape::Atom(term.clone()), bounds, Answers::default());
        self.and([implied, vec![atom]].concat())
    }

    fn without_any(&mut self, set: Literal, axes: &[Axis]) -> Literal {
        let parts = axes.iter().map(|&axis| !self.has(axis, set)).chain([set]).collect();
        self.and(parts)
    }

    /// An element has at most one attribute of a plain name, which a wildcard's type does not show.
    fn has_child(&mut self, set: &Term, members: Literal) -> Literal {
        let some = self.has(Axis::Child, members);
        let is_plain = |part: &&Term| part.as_test().is_some_and(Test::is_one_attribute);
        let Some(name) = set.conjuncts().iter().find(is_plain).map(|name| self.of_term(name)) else { return some };
        let is_wildcard =
            |id: usize| self.facts.types[id].kind == Kind::Attribute && self.facts.types[id].name.local.is_none();
        if name == members || !self.may(name).ones().any(is_wildcard) {
            return some;
        }
        let others = self.and(vec![name, !members]);
        let another = self.has(Axis::Child, others);
        self.and(vec![some, !another])
    }
}
