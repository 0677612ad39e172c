//! Recognizes the predicates that have a term of their own. `conditions` builds those terms.

use super::Lowering;
use crate::algebra::{Axis, Comparison, Function, Number, Op, Relation, Term, ValueTest, parse_number};
use crate::atomic::{AtomicType, Mode};
use crate::stack::deep;
use crate::syntax::xpath::traits::matching;
use crate::syntax::xpath::{Form, Type, WrittenStep, XPath};

/// What a predicate asks of the context node.
pub(super) enum Shape<'x> {
    All(&'x [XPath]),
    Any(&'x [XPath]),
    Not(&'x XPath),
    /// `boolean(…)`.
    Same(&'x XPath),
    Constant(bool),
    /// The node-set holds a node in this term.
    Holds(&'x XPath, Term),
    /// `a = //b`: a comparison of two node-sets, of which the second is context-free.
    Join(&'x XPath, Comparison, &'x XPath),
    /// Likewise, where the second gives numbers or strings.
    Compared(&'x XPath, Comparison, &'x XPath),
    /// `count(a) > 3`, for one child step.
    Count(&'x WrittenStep, Comparison, f64),
    /// The value of the first node passes, or the empty string does if there is no node; or else the opposite.
    Value {
        of: First<'x>,
        test: ValueTest,
        holds: bool,
    },
    /// A function of the first node's name gives this text; or else the opposite.
    Name {
        of: First<'x>,
        function: Function,
        text: &'x str,
        holds: bool,
    },
}

/// The first node of a node-set, which is the one that a function reads.
#[derive(Clone, Copy)]
pub(super) enum First<'x> {
    Context,
    /// A path that selects at most one node, and its last step.
    Only(&'x XPath, &'x WrittenStep),
    Child(&'x WrittenStep),
}

#[derive(Clone, Copy)]
pub(super) enum Constant<'x> {
    Text(&'x str),
    Number(f64),
    /// A string that is not known yet, by its name; and the number that it stands for.
    Parameter(&'x str),
    NumericParameter(&'x str),
}

impl Lowering<'_> {
    fn constant<'x>(&'x self, xpath: &'x XPath) -> Option<Constant<'x>> {
        match &xpath.form {
            Form::Literal(text) => Some(Constant::Text(text)),
            Form::Variable(name) if self.scope.options.is_parameter(name) => Some(Constant::Parameter(name)),
            Form::Variable(name) => self.scope.variable(name, &xpath.span).ok().map(Constant::Text),
            Form::Constant(_) => xpath.as_number().map(Constant::Number),
            Form::Call(Function::Number, args) if self.mode() == Mode::Compatible => {
                deep(|| self.constant(args.first()?)).map(Constant::as_number)
            }
            _ => None,
        }
    }

    /// The items of a short list of constants. For a long one, one look-up in a table beats a term for each.
    fn constants<'x>(&'x self, list: &'x XPath) -> Option<Vec<Constant<'x>>> {
        const MAX_LISTED: usize = 16;
        match &list.form {
            Form::Sequence(items) if items.len() <= MAX_LISTED => {
                items.iter().map(|item| self.constant(item)).collect()
            }
            _ => None,
        }
    }

    pub(super) fn shape<'x>(&'x self, xpath: &'x XPath) -> Option<Shape<'x>> {
        Some(match &xpath.form {
            Form::And(items) => Shape::All(items),
            Form::Or(items) => Shape::Any(items),
            Form::Call(Function::Not, args) => Shape::Not(&args[0]),
            Form::Call(Function::Boolean, args) => Shape::Same(&args[0]),
            _ if !xpath.is_movable() => return None,
            Form::Call(Function::Matches, args) => {
                Shape::Value { of: First::of(&args[0])?, test: matching(args)?, holds: true }
            }
            Form::Call(Function::True, _) => Shape::Constant(true),
            Form::Call(Function::False, _) => Shape::Constant(false),
            Form::Call(function @ (Function::Contains | Function::StartsWith), args) => {
                let relation = if *function == Function::Contains { Relation::Contains } else { Relation::StartsWith };
                let test = match self.constant(&args[1])? {
                    Constant::Text("") if args[0].relative_steps().is_some() => return Some(Shape::Constant(true)),
                    Constant::Text(text) => relation.with(text),
                    Constant::Parameter(name) => ValueTest::Parameter(relation, name.into()),
                    Constant::Number(_) | Constant::NumericParameter(_) => return None,
                };
                Shape::Value { of: First::of(&args[0])?, test, holds: true }
            }
            _ if let Some((left, comparison, right)) = xpath.as_comparison() => self
                .comparison(left, comparison, right)
                .or_else(|| self.comparison(right, comparison.mirrored(), left))?,
            _ if xpath.is_set_wise() => Shape::Holds(xpath, Term::any()),
            _ => return None,
        })
    }

    /// The shape of a comparison whose constant or context-free side is the right one.
    fn comparison<'x>(&'x self, left: &'x XPath, comparison: Comparison, right: &'x XPath) -> Option<Shape<'x>> {
        let holds = comparison != Comparison::NotEqual;
        // A term reads text as XPath 1.0 does: by that standard's numbers, and as a number wherever order is asked.
        let is_compatible = self.mode() == Mode::Compatible;
        let has_term = is_compatible || comparison.is_equality();
        Some(match (&left.form, self.constant(right)) {
            (Form::Call(Function::Count, args), Some(constant)) => match args[0].relative_steps()?[..] {
                [step] if step.direction.axis == Some(Axis::Child) => {
                    Shape::Count(step, comparison, constant.number()?)
                }
                _ => return None,
            },
            (Form::Call(function @ (Function::String | Function::Number), args), Some(constant))
                if has_term && (is_compatible || *function == Function::String) =>
            {
                let constant = if *function == Function::Number { constant.as_number() } else { constant };
                Shape::Value { of: First::of(args.first()?)?, test: value_test(comparison, constant)?, holds }
            }
            (
                Form::Call(function @ (Function::Name | Function::LocalName | Function::NamespaceUri), args),
                Some(Constant::Text(text)),
            ) if comparison.is_equality() && self.scope.options.optimize => {
                let of = match args.first() {
                    Some(nodes) => First::of(nodes)?,
                    None => First::Context,
                };
                Shape::Name { of, function: *function, text, holds }
            }
            (_, Some(Constant::Number(right))) if let Some(left) = left.as_number() => {
                Shape::Constant(comparison.holds(left, right))
            }
            _ if !left.is_set_wise() => return None,
            (_, Some(constant)) if has_term => Shape::Holds(left, compared(comparison, constant)),
            _ if has_term && let Some(list) = self.constants(right) => {
                Shape::Holds(left, Term::or(list.into_iter().map(|constant| compared(comparison, constant))))
            }
            _ if !left.is_context_free() && right.is_context_free() => match right.traits.gives.item {
                _ if right.result() == Type::Nodes && has_term => Shape::Join(left, comparison, right),
                item if item.is_textual() || item.is(AtomicType::Numeric) => Shape::Compared(left, comparison, right),
                _ => return None,
            },
            _ => return None,
        })
    }
}

impl<'x> First<'x> {
    /// `None` if it is no node-set, or if its first node cannot be found a set at a time.
    fn of(nodes: &'x XPath) -> Option<First<'x>> {
        match nodes.relative_steps()?[..] {
            [] => Some(First::Context),
            ref steps @ [.., last] if steps.iter().all(|step| step.selects_one()) && nodes.is_set_wise() => {
                Some(First::Only(nodes, last))
            }
            [step] if step.direction.axis == Some(Axis::Child) => Some(First::Child(step)),
            _ => None,
        }
    }
}

impl Constant<'_> {
    /// What `number()` makes of it.
    fn as_number(self) -> Self {
        match self {
            Constant::Text(text) => Constant::Number(parse_number(text)),
            Constant::Parameter(name) => Constant::NumericParameter(name),
            Constant::Number(_) | Constant::NumericParameter(_) => self,
        }
    }

    /// Its value as a number, if that is known.
    fn number(self) -> Option<f64> {
        if let Constant::Number(number) = self.as_number() { Some(number) } else { None }
    }
}

pub(super) fn negated_unless(holds: bool, set: Term) -> Term {
    if holds { set } else { set.not() }
}

/// The nodes for which `. < constant`, or another comparison, holds.
pub(super) fn compared(comparison: Comparison, constant: Constant) -> Term {
    let passing = value_test(comparison, constant).map_or_else(Term::empty, |test| Term::leaf(Op::Value(test)));
    negated_unless(comparison != Comparison::NotEqual, passing)
}

/// The test for a comparison, where `!=` is taken for `=`. There is none for NaN, with which nothing compares.
fn value_test(comparison: Comparison, constant: Constant) -> Option<ValueTest> {
    let positive = if comparison == Comparison::NotEqual { Comparison::Equal } else { comparison };
    match constant {
        Constant::Text(text) if comparison.is_equality() => Some(ValueTest::Equals(text.into())),
        Constant::Parameter(name) if comparison.is_equality() => {
            Some(ValueTest::Parameter(Relation::Equals, name.into()))
        }
        Constant::Parameter(name) | Constant::NumericParameter(name) => {
            Some(ValueTest::Parameter(Relation::Compare(positive), name.into()))
        }
        Constant::Text(_) | Constant::Number(_) => {
            let number = constant.number()?;
            if number.is_nan() { None } else { Some(ValueTest::Compare(positive, Number(number))) }
        }
    }
}
