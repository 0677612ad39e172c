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

use std::ops::{BitOr, Not, RangeInclusive};

use rustc_hash::FxHashMap;

use super::{Bounds, Facts, Types};
use crate::algebra::{Axis, Expr, Group, Op, Pick, Term, Test};
use crate::budget::MAX_SPELT_COUNT;
use crate::node::{Kind, Kinds};
use crate::stack::deep;

/// A question that looks back is one bit of [`Answers`]. Any further one becomes a free atom.
const MAX_QUESTIONS: usize = u128::BITS as usize;

/// A range of counts or positions that is small enough to be spelt out node by node.
#[derive(Clone, Copy)]
struct SmallRange {
    least: u32,
    /// The number after its end, if it has an end.
    too_many: Option<u32>,
}

impl SmallRange {
    fn of(range: RangeInclusive<u32>) -> Option<SmallRange> {
        let least = *range.start();
        let too_many = range.end().checked_add(1);
        let is_small = least <= MAX_SPELT_COUNT && too_many.is_none_or(|count| count <= MAX_SPELT_COUNT + 1);
        is_small.then_some(SmallRange { least, too_many })
    }
}

/// A formula or its negation: twice the formula's number, plus 1 for the negation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal(u32);

impl Literal {
    pub const TRUE: Literal = Literal(0);

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    /// The formula's position in `Formulas::formulas`.
    fn formula(self) -> usize {
        self.0 as usize / 2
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
    /// Some child or attribute satisfies it.
    Child(Literal),
    /// Some later sibling satisfies it.
    Later(Literal),
    /// The parent, or some earlier sibling, satisfies the body of the question with this number.
    Back(usize),
}

/// Two sets of the questions that look back, with a bit for each: those that are answered with yes, and with no.
/// A question can be in neither. Where these are the answers that are asked for, it can be in both.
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
        // The first formula is `Literal::TRUE`.
        formulas.add(Shape::And(Vec::new()), facts.bounds(&Op::Empty, &[]).not(), Answers::default());
        formulas
    }

    fn get(&self, literal: Literal) -> &Formula {
        &self.formulas[literal.formula()]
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

    /// The answers that the literal can ask for. Under a negation, a yes and a no change places.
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
            // Sorting puts a formula next to its negation.
            _ if parts.windows(2).any(|pair| pair[0] == !pair[1]) => !Literal::TRUE,
            _ => self.conjunction(parts),
        }
    }

    fn conjunction(&mut self, sorted_parts: Vec<Literal>) -> Literal {
        if let Some(&known) = self.conjunctions.get(&sorted_parts) {
            return known;
        }
        let bounds = self.bounds_of(&Op::And, &sorted_parts);
        let asks = sorted_parts.iter().fold(Answers::default(), |asks, &part| asks | self.asks(part));
        let literal = self.add(Shape::And(sorted_parts.clone()), bounds, asks);
        self.conjunctions.insert(sorted_parts, literal);
        literal
    }

    fn bounds_of(&self, op: &Op, args: &[Literal]) -> Bounds {
        let args: Vec<&Bounds> = args.iter().map(|&arg| self.bounds(arg)).collect();
        self.facts.bounds(op, &args)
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
                let proper = if axis == Axis::AncestorOrSelf { Axis::Ancestor } else { Axis::Descendant };
                let beyond = self.has(proper, body);
                self.or(vec![body, beyond])
            }
            Axis::Following | Axis::Preceding => {
                let body = self.only(body, Kinds::CONTENT);
                let beside = if axis == Axis::Following { Axis::FollowingSibling } else { Axis::PrecedingSibling };
                let in_branch = self.has(Axis::DescendantOrSelf, body);
                let beside_branch = self.has(beside, in_branch);
                let reached = self.has(Axis::AncestorOrSelf, beside_branch);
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

    /// A new formula, for an axis that is not made of others.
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
            Axis::Parent | Axis::Ancestor | Axis::PrecedingSibling if question < MAX_QUESTIONS => {
                asks.yes |= 1 << question;
                if axis != Axis::PrecedingSibling {
                    self.about_parent |= 1 << question;
                }
                self.questions.push(body);
                Shape::Back(question)
            }
            // A free atom. Its term is only a placeholder.
            _ => return self.add(Shape::Atom(Term::any().not()), bounds, Answers::default()),
        };
        let literal = self.add(shape, bounds, asks);
        // A descendant is a child that satisfies the body or has such a descendant, and likewise upwards. These two
        // formulas name themselves, so they can be finished only now that they have a literal.
        if axis == Axis::Descendant {
            let here_or_below = self.or(vec![body, literal]);
            self.formulas[literal.formula()].shape = Shape::Child(here_or_below);
            self.sought.insert(here_or_below, body);
        } else if axis == Axis::Ancestor {
            self.questions[question] = self.or(vec![body, literal]);
        }
        literal
    }

    /// `count` members of `set` in a row along a sibling axis, the first being this node.
    fn run_of(&mut self, set: Literal, axis: Axis, count: u32) -> Literal {
        let mut run = set;
        for _ in 1..count {
            let beyond = self.has(axis, run);
            run = self.and(vec![set, beyond]);
        }
        run
    }

    /// So many children are in `set`. Attributes have no siblings, so a count above 1 needs a set without them.
    fn at_least(&mut self, set: Literal, count: u32) -> Literal {
        if count == 0 {
            return Literal::TRUE;
        }
        let run = self.run_of(set, Axis::FollowingSibling, count);
        self.has(Axis::Child, run)
    }

    pub fn of_term(&mut self, term: &Term) -> Literal {
        if let Some(&known) = self.terms.get(term) {
            return known;
        }
        let literal = deep(|| self.translate(term));
        self.terms.insert(term.clone(), literal);
        literal
    }

    /// Says the term exactly if the logic can. Else it is an atom, together with what the term is known to imply.
    fn translate(&mut self, term: &Term) -> Literal {
        let args: Vec<_> = term.args.iter().map(|arg| self.of_term(arg)).collect();
        let is_content = term.args.first().is_some_and(|set| set.kinds.within(Kinds::CONTENT));
        let mut implied = match &term.op {
            Op::Empty => return !Literal::TRUE,
            Op::Not => return !args[0],
            Op::And => return self.and(args),
            Op::Or => return self.or(args),
            Op::Path => return args[0],
            Op::Read(..) => return self.of_term(&term.without_index()),
            Op::Has(Axis::Child) => return self.has_child(&term.args[0], args[0]),
            Op::Has(axis) => return self.has(*axis, args[0]),
            Op::Count { min, max } => {
                if is_content && let Some(counts) = SmallRange::of(*min..=*max) {
                    return self.has_children(args[0], counts);
                }
                vec![self.at_least(args[0], (*min).min(1))]
            }
            Op::Rank(group, predicate) => {
                if is_content && let Some(exact) = self.at_position(args[0], *group, predicate) {
                    return exact;
                }
                vec![args[0]]
            }
            Op::Select(expr) if let Some(step) = expr.as_step() => {
                let reached = match step.axis {
                    Some(axis) => self.has(axis.inverse(), args[0]),
                    None => args[0],
                };
                vec![args[step.set], reached]
            }
            _ => Vec::new(),
        };
        let bounds = self.bounds_of(&term.op, &args);
        let atom = self.add(Shape::Atom(term.clone()), bounds, Answers::default());
        implied.push(atom);
        self.and(implied)
    }

    /// The number of children in `set` is one of the `counts`.
    fn has_children(&mut self, set: Literal, counts: SmallRange) -> Literal {
        let enough = self.at_least(set, counts.least);
        let too_many = match counts.too_many {
            Some(count) => self.at_least(set, count),
            None => !Literal::TRUE,
        };
        self.and(vec![enough, !too_many])
    }

    /// The members of `set` whose position in their group passes the predicate; `None` if the logic cannot say that.
    fn at_position(&mut self, set: Literal, group: Group, predicate: &Expr) -> Option<Literal> {
        if group == Group::Siblings
            && let Some(positions) = predicate.as_positions().and_then(SmallRange::of)
        {
            let late_enough = self.run_of(set, Axis::PrecedingSibling, positions.least);
            let too_late = match positions.too_many {
                Some(count) => self.run_of(set, Axis::PrecedingSibling, count),
                None => !Literal::TRUE,
            };
            return Some(self.and(vec![late_enough, !too_late]));
        }
        match (group, predicate.as_pick()?) {
            (Group::Siblings, Pick::Last) => Some(self.without_any(set, &[Axis::FollowingSibling])),
            (Group::Document, Pick::Nth(1)) => Some(self.without_any(set, &[Axis::Preceding, Axis::Ancestor])),
            (Group::Document, Pick::Last) => Some(self.without_any(set, &[Axis::Following, Axis::Descendant])),
            _ => None,
        }
    }

    /// The members of `set` that have no other on these axes.
    fn without_any(&mut self, set: Literal, axes: &[Axis]) -> Literal {
        let mut parts = Vec::new();
        for &axis in axes {
            parts.push(!self.has(axis, set));
        }
        parts.push(set);
        self.and(parts)
    }

    /// An element has at most one attribute of a plain name, which a wildcard's type does not show. So there,
    /// `[@a = 1]` also says that no `@a` fails the test.
    fn has_child(&mut self, set: &Term, members: Literal) -> Literal {
        let some = self.has(Axis::Child, members);
        let is_plain = |part: &&Term| part.as_test().is_some_and(Test::is_one_attribute);
        let Some(name_test) = set.conjuncts().iter().find(is_plain) else { return some };
        let name = self.of_term(name_test);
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
