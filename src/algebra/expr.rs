//! The part of XPath that is no set operation. Its node sets are the operands of the operator that holds it, named by
//! their positions, so the optimizer sees them and never looks in here.

use std::ops::RangeInclusive;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Axis, Function, ItemType, Reading, SequenceType};
use crate::atomic::{Arithmetic, Atomic, AtomicType, Comparison, Mode, format_number};
use crate::stack::deep;

/// The variable that `current()` reads. No query can spell this name.
pub const CURRENT: &str = "current()";

/// It is evaluated in XPath 1.0 compatibility mode, unless it lies inside [`Expr::Standard`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Expr {
    Constant(Atomic),
    /// A string that is given when the plan runs, by its name.
    Parameter(Arc<str>),
    /// The nearest [`Expr::Bind`] of this name gives its value.
    Variable(Arc<str>),
    Context,
    /// An operand's members in the current document.
    Set(usize),
    /// Whether the context node is a member of an operand.
    Member(usize),
    Path(Box<Expr>, Vec<ExprStep>),
    Filter(Box<Expr>, Vec<Expr>),
    Union(Vec<Expr>),
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Sequence(Vec<Expr>),
    /// Operators of one level, applied from the left.
    Chain(Box<Expr>, Vec<(BinaryOperator, Expr)>),
    Signed {
        is_negative: bool,
        operand: Box<Expr>,
    },
    Call(Function, Vec<Expr>),
    /// The test, and the two branches.
    If(Vec<Expr>),
    Bind {
        binder: Binder,
        name: Arc<str>,
        value: Box<Expr>,
        body: Box<Expr>,
    },
    /// The body, with each item of the input as its context.
    Map {
        mapping: Mapping,
        input: Box<Expr>,
        body: Box<Expr>,
    },
    Typed(Box<Expr>, TypeCheck, TypeTest),
    /// It has one value for a whole document.
    Once(Box<Expr>),
    /// It follows XPath 2.0's own rules.
    Standard(Box<Expr>),
}

/// The members of an operand on an axis, as XPath defines that axis; `None` is the self axis.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ExprStep {
    pub axis: Option<Axis>,
    pub set: usize,
    pub predicates: Vec<Expr>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum BinaryOperator {
    /// `=`, `<` and so on: some pair of items compares so.
    Compare(Comparison),
    /// `eq`, `lt` and so on.
    CompareValues(Comparison),
    /// `is`, `<<` and `>>`.
    CompareNodes(Comparison),
    Compute(Arithmetic),
    Range,
    Intersect,
    Except,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Binder {
    For,
    Let,
    Some,
    Every,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mapping {
    /// `a ! b`.
    Simple,
    /// `a / b`, which takes only nodes, and puts the nodes that it gives in document order.
    Step,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum TypeCheck {
    Cast,
    Castable,
    Instance,
    Treat,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TypeTest {
    pub sequence: SequenceType,
    /// The operand that nodes must be members of.
    pub set: Option<usize>,
    pub written: Arc<str>,
}

/// A predicate that picks one node by its position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pick {
    /// Counted from 1.
    Nth(u32),
    Last,
}

pub type Parts<'e> = SmallVec<[&'e Expr; 4]>;

/// The value of a number, unless a double would round it.
pub fn exact_number(value: &Atomic) -> Option<f64> {
    let number = value.as_f64()?;
    let is_exact = match value {
        Atomic::Double(_) => true,
        Atomic::Integer(whole) => whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS,
        _ => value.type_of() == AtomicType::Decimal && format_number(number) == value.to_text(Mode::Standard),
    };
    is_exact.then_some(number)
}

impl Expr {
    pub const FIRST: Expr = Expr::Constant(Atomic::Integer(1));

    pub fn text(text: &str) -> Expr {
        Expr::Constant(Atomic::String(text.into()))
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Expr::Constant(value) = self { exact_number(value) } else { None }
    }

    /// The expression inside any [`Expr::Once`] and [`Expr::Standard`].
    pub fn unwrapped(&self) -> &Expr {
        match self {
            Expr::Once(inner) | Expr::Standard(inner) => inner.unwrapped(),
            _ => self,
        }
    }

    /// Of a whole query or field: the rules by which its values are printed.
    pub fn mode(&self) -> Mode {
        if matches!(self, Expr::Standard(_)) { Mode::Standard } else { Mode::Compatible }
    }

    /// The step, if this is one step from the members of operand 0.
    pub fn as_step(&self) -> Option<&ExprStep> {
        match self {
            Expr::Path(start, steps) if **start == Expr::Set(0) && steps.len() == 1 => steps.first(),
            _ => None,
        }
    }

    /// The operator and its two sides, if this is one operation.
    pub fn as_operation(&self) -> Option<(&Expr, BinaryOperator, &Expr)> {
        let Expr::Chain(left, rest) = self else { return None };
        let [(operator, right)] = &rest[..] else { return None };
        Some((left, *operator, right))
    }

    /// The first and the last position that it selects, if it is a number or compares `position()` with one.
    pub fn as_positions(&self) -> Option<RangeInclusive<u32>> {
        let range = match self.as_operation() {
            Some((Expr::Call(Function::Position, _), BinaryOperator::Compare(comparison), bound)) => {
                comparison.whole_numbers(bound.as_number()?)?
            }
            _ => Comparison::Equal.whole_numbers(self.as_number()?)?,
        };
        Some(*range.start().max(&1)..=*range.end())
    }

    pub fn as_pick(&self) -> Option<Pick> {
        if matches!(self, Expr::Call(Function::Last, _)) {
            return Some(Pick::Last);
        }
        let (first, last) = self.as_positions()?.into_inner();
        (first == last).then_some(Pick::Nth(first))
    }

    /// Whether it is evident that it gives a number.
    pub fn is_number(&self) -> bool {
        match self.unwrapped() {
            Expr::Constant(value) => value.as_f64().is_some(),
            Expr::Signed { .. } => true,
            Expr::Chain(_, rest) => matches!(rest[0], (BinaryOperator::Compute(_), _)),
            Expr::Call(function, _) => {
                *function == Function::Sum || function.signature().result.item.is(AtomicType::Numeric)
            }
            _ => false,
        }
    }

    /// Whether it is evident that it gives no number, and so is no position as a predicate.
    pub fn is_condition(&self) -> bool {
        match self.unwrapped() {
            Expr::Constant(value) => value.as_f64().is_none(),
            Expr::Parameter(_) | Expr::Set(_) | Expr::Member(_) | Expr::Path(..) => true,
            Expr::Union(_) | Expr::Or(_) | Expr::And(_) => true,
            Expr::Chain(_, rest) => !matches!(rest[0], (BinaryOperator::Compute(_) | BinaryOperator::Range, _)),
            Expr::Filter(input, _) => deep(|| input.is_condition()),
            Expr::Call(function, _) => {
                let item = function.signature().result.item;
                item.is_textual() || item == ItemType::Atomic(AtomicType::Boolean)
            }
            Expr::Bind { binder, .. } => matches!(binder, Binder::Some | Binder::Every),
            Expr::Typed(_, check, _) => matches!(check, TypeCheck::Castable | TypeCheck::Instance),
            _ => false,
        }
    }

    /// The parts that are evaluated with this expression's own context item.
    pub fn operands(&self) -> Parts<'_> {
        match self {
            Expr::Constant(_) | Expr::Parameter(_) | Expr::Variable(_) => Parts::new(),
            Expr::Context | Expr::Set(_) | Expr::Member(_) => Parts::new(),
            Expr::Union(items) | Expr::Or(items) | Expr::And(items) => items.iter().collect(),
            Expr::Sequence(items) | Expr::Call(_, items) | Expr::If(items) => items.iter().collect(),
            Expr::Chain(first, rest) => [&**first].into_iter().chain(rest.iter().map(|(_, right)| right)).collect(),
            Expr::Bind { value, body, .. } => Parts::from_slice(&[value, body]),
            Expr::Path(inner, _) | Expr::Filter(inner, _) | Expr::Map { input: inner, .. } => {
                Parts::from_slice(&[inner])
            }
            Expr::Signed { operand: inner, .. } | Expr::Typed(inner, ..) => Parts::from_slice(&[inner]),
            Expr::Once(inner) | Expr::Standard(inner) => Parts::from_slice(&[inner]),
        }
    }

    /// All its parts, also those that have a context item of their own.
    pub fn parts(&self) -> Parts<'_> {
        let mut parts = self.operands();
        match self {
            Expr::Path(_, steps) => parts.extend(steps.iter().flat_map(|step| &step.predicates)),
            Expr::Filter(_, predicates) => parts.extend(predicates),
            Expr::Map { body, .. } => parts.push(body),
            _ => {}
        }
        parts
    }

    /// The expression, and all that lies in it.
    pub fn subexpressions(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let expr = pending.pop()?;
            pending.extend(expr.parts().into_iter().rev());
            Some(expr)
        })
    }

    /// A copy in which `change` has replaced each part; `None` if it gives `None` for any.
    pub fn with_parts(&self, change: &mut dyn FnMut(&Expr) -> Option<Expr>) -> Option<Expr> {
        let mut changed = |part: &Expr| deep(|| change(part));
        Some(match self {
            Expr::Constant(_) | Expr::Parameter(_) | Expr::Variable(_) => self.clone(),
            Expr::Context | Expr::Set(_) | Expr::Member(_) => self.clone(),
            Expr::Union(items) => Expr::Union(each(items, &mut changed)?),
            Expr::Or(items) => Expr::Or(each(items, &mut changed)?),
            Expr::And(items) => Expr::And(each(items, &mut changed)?),
            Expr::Sequence(items) => Expr::Sequence(each(items, &mut changed)?),
            Expr::If(items) => Expr::If(each(items, &mut changed)?),
            Expr::Call(function, arguments) => Expr::Call(*function, each(arguments, &mut changed)?),
            Expr::Filter(input, predicates) => Expr::Filter(changed(input)?.into(), each(predicates, &mut changed)?),
            Expr::Path(start, steps) => {
                let start = changed(start)?;
                let changed_step =
                    |step: &ExprStep| Some(ExprStep { predicates: each(&step.predicates, &mut changed)?, ..*step });
                Expr::Path(start.into(), steps.iter().map(changed_step).collect::<Option<_>>()?)
            }
            Expr::Chain(first, rest) => {
                let first = changed(first)?;
                let rest = rest.iter().map(|(operator, right)| Some((*operator, changed(right)?)));
                Expr::Chain(first.into(), rest.collect::<Option<_>>()?)
            }
            Expr::Signed { is_negative, operand } => {
                Expr::Signed { is_negative: *is_negative, operand: changed(operand)?.into() }
            }
            Expr::Bind { binder, name, value, body } => Expr::Bind {
                binder: *binder,
                name: name.clone(),
                value: changed(value)?.into(),
                body: changed(body)?.into(),
            },
            Expr::Map { mapping, input, body } => {
                Expr::Map { mapping: *mapping, input: changed(input)?.into(), body: changed(body)?.into() }
            }
            Expr::Typed(operand, check, test) => Expr::Typed(changed(operand)?.into(), *check, test.clone()),
            Expr::Once(inner) => Expr::Once(changed(inner)?.into()),
            Expr::Standard(inner) => Expr::Standard(changed(inner)?.into()),
        })
    }

    /// Whether its value can depend on the context item.
    pub fn uses_item(&self) -> bool {
        matches!(self, Expr::Context | Expr::Member(_)) || self.any_operand(Expr::uses_item)
    }

    /// Whether it calls the function for its own context, as it may `position()` and `last()`.
    pub fn calls(&self, function: Function) -> bool {
        matches!(self, Expr::Call(called, _) if *called == function) || self.any_operand(|part| part.calls(function))
    }

    pub fn uses_position(&self) -> bool {
        self.calls(Function::Position) || self.calls(Function::Last)
    }

    /// Whether some function in it looks at nodes that are in none of its operands.
    pub fn looks_beyond_operands(&self) -> bool {
        let looks_around = |function: Function| {
            let has_parameters = *function.arguments().end() > 0;
            function.follows_ids()
                || function == Function::Lang
                || (has_parameters && function.reading(0) == Reading::Surroundings)
        };
        self.subexpressions().any(|part| matches!(part, Expr::Call(function, _) if looks_around(*function)))
    }

    /// Whether it asks nothing of its operands but how many members they have.
    pub fn only_counts(&self) -> bool {
        match self {
            Expr::Call(Function::Count, arguments) if matches!(arguments[0].unwrapped(), Expr::Set(_)) => true,
            Expr::Set(_) | Expr::Member(_) | Expr::Path(..) => false,
            _ => deep(|| self.parts().into_iter().all(Expr::only_counts)),
        }
    }

    /// Whether it reads a variable that is bound outside it.
    pub fn uses_variables(&self) -> bool {
        self.reads_variable_outside(&mut Vec::new())
    }

    fn reads_variable_outside<'e>(&'e self, bound: &mut Vec<&'e str>) -> bool {
        deep(|| match self {
            Expr::Variable(name) => !bound.contains(&&**name),
            Expr::Once(_) => false,
            Expr::Bind { name, value, body, .. } => {
                let in_value = value.reads_variable_outside(bound);
                bound.push(name);
                let in_body = body.reads_variable_outside(bound);
                bound.pop();
                in_value || in_body
            }
            _ => self.parts().into_iter().any(|part| part.reads_variable_outside(bound)),
        })
    }

    fn any_operand(&self, holds: impl Fn(&Expr) -> bool) -> bool {
        deep(|| self.operands().into_iter().any(holds))
    }
}

fn each(items: &[Expr], change: &mut impl FnMut(&Expr) -> Option<Expr>) -> Option<Vec<Expr>> {
    items.iter().map(change).collect()
}

impl BinaryOperator {
    pub fn symbol(self) -> &'static str {
        match self {
            BinaryOperator::Compare(comparison) => comparison.symbol(),
            BinaryOperator::CompareValues(Comparison::Equal) => "eq",
            BinaryOperator::CompareValues(Comparison::NotEqual) => "ne",
            BinaryOperator::CompareValues(Comparison::Less) => "lt",
            BinaryOperator::CompareValues(Comparison::LessOrEqual) => "le",
            BinaryOperator::CompareValues(Comparison::Greater) => "gt",
            BinaryOperator::CompareValues(Comparison::GreaterOrEqual) => "ge",
            BinaryOperator::CompareNodes(Comparison::Less) => "<<",
            BinaryOperator::CompareNodes(Comparison::Greater) => ">>",
            BinaryOperator::CompareNodes(_) => "is",
            BinaryOperator::Compute(arithmetic) => arithmetic.symbol(),
            BinaryOperator::Range => "to",
            BinaryOperator::Intersect => "intersect",
            BinaryOperator::Except => "except",
        }
    }
}

impl Binder {
    /// Its own keyword, the one before the value, and the one before the body.
    pub fn keywords(self) -> [&'static str; 3] {
        match self {
            Binder::For => ["for", "in", "return"],
            Binder::Let => ["let", ":=", "return"],
            Binder::Some => ["some", "in", "satisfies"],
            Binder::Every => ["every", "in", "satisfies"],
        }
    }
}

impl TypeCheck {
    pub fn keywords(self) -> [&'static str; 2] {
        match self {
            TypeCheck::Cast => ["cast", "as"],
            TypeCheck::Castable => ["castable", "as"],
            TypeCheck::Instance => ["instance", "of"],
            TypeCheck::Treat => ["treat", "as"],
        }
    }
}
