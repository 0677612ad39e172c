//! Predicates as sets: the nodes for which one is true. Paths are followed backwards, from their ends.

use std::sync::Arc;

use smallvec::smallvec;

use super::lower::{Lowered, Lowering, document};
use super::lower_expr::Operands;
use super::names::{nodes_named, with_names_first};
use super::traits::matching;
use super::{Form, Start, Type, WrittenStep, XPath};
use crate::algebra::{
    Axis, BinaryOperator, Comparison, Expr, Function, Group, Mapping, Number, Op, Relation, Term, Test, ValueTest,
    parse_number,
};
use crate::atomic::{AtomicType, Mode};
use crate::node::Kinds;
use crate::stack::deep;

/// The predicates that have a term of their own.
enum Shape<'x> {
    All(&'x [XPath]),
    Any(&'x [XPath]),
    Not(&'x XPath),
    Same(&'x XPath),
    Constant(bool),
    /// The node-set holds a node in this term.
    Holds(&'x XPath, Term),
    /// Some node of the first compares so with some node of the second, which is context-free.
    Join(&'x XPath, Comparison, &'x XPath),
    /// Likewise, where the second gives numbers or strings.
    Compared(&'x XPath, Comparison, &'x XPath),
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
enum First<'x> {
    Context,
    /// A path that selects at most one node, and its last step.
    Only(&'x XPath, &'x WrittenStep),
    Child(&'x WrittenStep),
}

#[derive(Clone, Copy)]
enum Constant<'x> {
    Text(&'x str),
    Number(f64),
    /// A string that is not known yet, by its name; and the number that it stands for.
    Parameter(&'x str),
    NumericParameter(&'x str),
}

impl Lowering<'_> {
    pub(super) fn is_set_wise_condition(&self, xpath: &XPath) -> bool {
        self.shape(xpath).is_some()
    }

    /// A set that agrees with a predicate on the nodes that pass the test `subject`. It must not use positions.
    pub fn condition(&self, xpath: &XPath, subject: &Term) -> Lowered {
        let each =
            |items: &[XPath]| items.iter().map(|item| self.condition(item, subject)).collect::<Lowered<Vec<_>>>();
        deep(|| {
            Ok(match self.shape(xpath) {
                Some(Shape::All(items)) => with_names_first(Term::and(each(items)?)),
                Some(Shape::Any(items)) => Term::or(each(items)?),
                Some(Shape::Not(inner)) => self.condition(inner, subject)?.not(),
                Some(Shape::Same(inner)) => self.condition(inner, subject)?,
                Some(Shape::Constant(true)) => Term::any(),
                Some(Shape::Constant(false)) => Term::empty(),
                Some(Shape::Holds(nodes, target)) => self.reaching(nodes, target, subject.kinds)?,
                Some(Shape::Join(nodes, comparison, others)) => {
                    let others = self.nodes(others, &document())?;
                    self.reaching(nodes, Term::new(Op::Join(comparison), smallvec![others]), subject.kinds)?
                }
                Some(Shape::Compared(nodes, comparison, value)) => {
                    self.reaching(nodes, self.compared_with(comparison, value)?, subject.kinds)?
                }
                Some(Shape::Count(step, comparison, number)) => counted(self.members(step)?, comparison, number),
                Some(Shape::Value { of, test, holds }) => negated_unless(holds, self.value_passes(of, test, subject)?),
                Some(Shape::Name { of, function, text, holds }) => match self.has_name(of, function, text, subject)? {
                    Some(named) => negated_unless(holds, named),
                    None => self.opaque(Op::Filter, xpath, Operands::new(Vec::new(), subject))?,
                },
                None => self.opaque(Op::Filter, xpath, Operands::new(Vec::new(), subject))?,
            })
        })
    }

    /// A set that holds all nodes for which a predicate that can fail is true. Indices and facts can serve that.
    pub(super) fn implied_condition(&self, predicate: &XPath, subject: &Term) -> Lowered<Option<Term>> {
        match predicate.as_operation() {
            Some((nodes, BinaryOperator::CompareValues(Comparison::Equal), other))
                if let Some(text) = other.as_literal()
                    && self.scope.options.optimize
                    && nodes.is_set_wise() =>
            {
                self.reaching(nodes, compared(Comparison::Equal, Constant::Text(text)), subject.kinds).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn members(&self, step: &WrittenStep) -> Lowered {
        self.filtered(self.test(step)?, &step.predicates, Group::Siblings)
    }

    fn value_passes(&self, of: First, test: ValueTest, subject: &Term) -> Lowered {
        let passing = Term::leaf(Op::Value(test.clone()));
        match (&test, of) {
            // The empty string stands in for a node that is not there, and passes these just if the parameter is empty.
            (
                ValueTest::Parameter(Relation::Equals | Relation::StartsWith | Relation::Contains, name),
                First::Only(..) | First::Child(_),
            ) => {
                let is_empty = Term::leaf(Op::Filter(Arc::new(Expr::parameter_is_empty(name.clone()))));
                let is_absent = self.first_is_in(of, Term::any(), false, subject)?.not();
                Ok(Term::or([self.first_is_in(of, passing, false, subject)?, is_empty.with(is_absent)]))
            }
            _ => self.first_is_in(of, passing, test.accepts(""), subject),
        }
    }

    fn has_name(&self, of: First, function: Function, text: &str, subject: &Term) -> Lowered<Option<Term>> {
        let kinds = match of {
            First::Context => subject.kinds,
            First::Only(_, step) | First::Child(step) => self.test(step)?.kinds,
        };
        nodes_named(function, text, kinds)
            .map(|named| self.first_is_in(of, named, text.is_empty(), subject))
            .transpose()
    }

    /// The nodes whose first node is in `target`; with `or_absent`, also those that have no first node.
    fn first_is_in(&self, first: First, target: Term, or_absent: bool, subject: &Term) -> Lowered {
        match first {
            First::Context => Ok(target),
            _ if or_absent => Ok(self.first_is_in(first, target.not(), false, subject)?.not()),
            First::Only(path, _) => self.reaching(path, target, subject.kinds),
            First::Child(step) => {
                let mut set = self.members(step)?;
                if !set.own_test().is_some_and(Test::is_one_attribute) {
                    set = Term::new(Op::Rank(Group::Siblings, Arc::new(Expr::FIRST)), smallvec![set]);
                }
                Ok(Term::has(Axis::Child, set.with(target)))
            }
        }
    }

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

    fn shape<'x>(&'x self, xpath: &'x XPath) -> Option<Shape<'x>> {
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
                let of = args.first().map_or(Some(First::Context), First::of)?;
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

    /// The nodes, of the kinds `subject`, from which `xpath` selects some member of `target`.
    fn reaching(&self, xpath: &XPath, target: Term, subject: Kinds) -> Lowered {
        deep(|| match &xpath.form {
            _ if xpath.is_context_free() => {
                Ok(Term::has(Axis::SameDocument, self.nodes(xpath, &document())?.with(target)))
            }
            Form::Union(branches) => Ok(Term::or(
                branches
                    .iter()
                    .map(|branch| self.reaching(branch, target.clone(), subject))
                    .collect::<Lowered<Vec<_>>>()?,
            )),
            Form::Filter(nodes, predicates) => {
                self.reaching(nodes, self.filtered(target, predicates, Group::Document)?, subject)
            }
            Form::Map { input, body, .. } => self.reaching(input, self.reaching(body, target, Kinds::ANY)?, subject),
            Form::Path(start, steps) => {
                let mut kinds = vec![if matches!(start, Start::Context) { subject } else { Kinds::ANY }];
                for step in steps {
                    let inherited = if step.direction.kinds == Kinds::ANY {
                        kinds[kinds.len() - 1] | Kinds::CONTENT | Kinds::DOCUMENT
                    } else {
                        Kinds::ANY
                    };
                    kinds.push(self.test(step)?.kinds & inherited);
                }
                let back = |target: Term, (at, step): (usize, &WrittenStep)| {
                    let test = if step.stays() { Term::any() } else { self.test(step)?.only(kinds[at + 1]) };
                    let reached = self.filtered(test, &step.predicates, Group::Siblings)?.with(target);
                    Ok(origins(step.direction.axis, with_names_first(reached), kinds[at]))
                };
                let origin = steps.iter().enumerate().rev().try_fold(target, back)?;
                if let Start::Nodes(nodes) = start { self.reaching(nodes, origin, subject) } else { Ok(origin) }
            }
            _ => Ok(target),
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

fn negated_unless(holds: bool, set: Term) -> Term {
    if holds { set } else { set.not() }
}

/// The nodes, of the kinds `subject`, from which one of XPath's axes leads to a member of `set`.
fn origins(axis: Option<Axis>, set: Term, subject: Kinds) -> Term {
    match axis {
        None => set,
        Some(Axis::DescendantOrSelf) if set.kinds.meets(Kinds::ATTACHED) => {
            Term::or([set.clone(), Term::has(Axis::Descendant, set.only(Kinds::CONTENT))])
        }
        Some(axis @ (Axis::Following | Axis::Preceding)) if subject.meets(Kinds::ATTACHED) => {
            let elements = Term::has(axis, set.clone());
            // An attribute comes after its element, and before all that this holds.
            let holders = (axis == Axis::Following).then(|| Term::has(Axis::Descendant, set));
            let owners = Term::or([elements.clone()].into_iter().chain(holders));
            Term::or([elements.only(subject), Term::has(Axis::Parent, owners).only(Kinds::ATTACHED)])
        }
        Some(axis) => Term::has(axis, set),
    }
}

/// The nodes whose value compares so with a constant.
fn compared(comparison: Comparison, constant: Constant) -> Term {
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
        Constant::Text(_) | Constant::Number(_) => constant
            .number()
            .filter(|number| !number.is_nan())
            .map(|number| ValueTest::Compare(positive, Number(number))),
    }
}

/// The nodes whose number of children in `set` compares so with `number`.
fn counted(set: Term, comparison: Comparison, number: f64) -> Term {
    match comparison.whole_numbers(number) {
        None => counted(set, Comparison::Equal, number).not(),
        Some(range) if range.is_empty() => Term::empty(),
        Some(range) => Term::new(Op::Count { min: *range.start(), max: *range.end() }, smallvec![set]),
    }
}

impl XPath {
    /// Whether it is a node-set that can be followed backwards, a set at a time.
    pub(super) fn is_set_wise(&self) -> bool {
        deep(|| match &self.form {
            _ if self.result() != Type::Nodes || !self.is_movable() => false,
            _ if self.is_context_free() => true,
            Form::Union(branches) => branches.iter().all(XPath::is_set_wise),
            Form::Filter(nodes, predicates) => nodes.is_set_wise() && !predicates.iter().any(XPath::is_positional),
            Form::Map { mapping: Mapping::Step, input, body } => input.is_set_wise() && body.is_set_wise(),
            Form::Path(start, steps) => {
                steps.iter().all(WrittenStep::is_set_wise)
                    && if let Start::Nodes(nodes) = start { nodes.is_set_wise() } else { true }
            }
            _ => false,
        })
    }
}
