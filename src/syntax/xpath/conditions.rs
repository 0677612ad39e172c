//! Predicates as sets: the nodes for which one is true. Paths are followed backwards, from their ends.

use std::sync::Arc;

use smallvec::smallvec;

use super::lower::{Lowered, Lowering, require_nodes};
use super::{Form, Start, Step, XPath};
use crate::algebra::{
    Axis, Comparison, Expr, Function, Group, Number, Op, Operator, Term, Type, ValueTest, parse_number,
};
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
    /// Likewise, where the second is a number or a string.
    Compared(&'x XPath, Comparison, &'x XPath),
    Count(&'x Step, Comparison, f64),
    /// The first node of this step passes.
    First(&'x Step, ValueTest),
    Context(ValueTest),
}

enum Constant<'x> {
    Text(&'x str),
    Number(f64),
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
                Some(Shape::All(items)) => Term::and(each(items)?),
                Some(Shape::Any(items)) => Term::or(each(items)?),
                Some(Shape::Not(inner)) => self.condition(inner, subject)?.not(),
                Some(Shape::Same(inner)) => self.condition(inner, subject)?,
                Some(Shape::Constant(true)) => Term::any(),
                Some(Shape::Constant(false)) => Term::empty(),
                Some(Shape::Holds(nodes, target)) => self.reaching(nodes, target, subject.kinds)?,
                Some(Shape::Join(nodes, comparison, others)) => {
                    let others = self.nodes(others, &Term::of_kinds(Kinds::DOCUMENT))?;
                    self.reaching(nodes, Term::new(Op::Join(comparison), smallvec![others]), subject.kinds)?
                }
                Some(Shape::Compared(nodes, comparison, value)) => {
                    self.reaching(nodes, self.compared_with(comparison, value)?, subject.kinds)?
                }
                Some(Shape::Count(step, comparison, number)) => counted(self.members(step)?, comparison, number),
                Some(Shape::First(step, test)) => {
                    let mut set = self.members(step)?;
                    if !step.is_one_attribute() {
                        set = Term::new(Op::Rank(Group::Siblings, Arc::new(Expr::Number(Number(1.0)))), smallvec![set]);
                    }
                    Term::has(Axis::Child, set.with(Term::leaf(Op::Value(test))))
                }
                Some(Shape::Context(test)) => Term::leaf(Op::Value(test)),
                None => self.opaque(Op::Filter, xpath, subject)?,
            })
        })
    }

    fn members(&self, step: &Step) -> Lowered {
        self.filtered(self.test(step)?, &step.predicates, Group::Siblings)
    }

    fn constant<'x>(&'x self, xpath: &'x XPath) -> Option<Constant<'x>> {
        match &xpath.form {
            Form::Literal(text) => Some(Constant::Text(text)),
            Form::Variable(name) => self.scope.variable(name, &xpath.span).ok().map(Constant::Text),
            Form::Number(number) => Some(Constant::Number(*number)),
            _ => None,
        }
    }

    fn shape<'x>(&self, xpath: &'x XPath) -> Option<Shape<'x>> {
        Some(match &xpath.form {
            Form::And(items) => Shape::All(items),
            Form::Or(items) => Shape::Any(items),
            Form::Call(Function::Not, args) => Shape::Not(&args[0]),
            Form::Call(Function::Boolean, args) => Shape::Same(&args[0]),
            Form::Call(Function::True, _) => Shape::Constant(true),
            Form::Call(Function::False, _) => Shape::Constant(false),
            Form::Call(function @ (Function::Contains | Function::StartsWith), args) => {
                let Constant::Text(text) = self.constant(&args[1])? else { return None };
                let test = if *function == Function::Contains {
                    ValueTest::Contains(text.into())
                } else {
                    ValueTest::StartsWith(text.into())
                };
                first_passes(&args[0], test)?
            }
            Form::Chain(left, rest) if let [(Operator::Compare(comparison), right)] = &rest[..] => self
                .comparison(left, *comparison, right)
                .or_else(|| self.comparison(right, comparison.mirrored(), left))?,
            _ if xpath.is_set_wise() => Shape::Holds(xpath, Term::any()),
            _ => return None,
        })
    }

    fn comparison<'x>(&self, left: &'x XPath, comparison: Comparison, right: &'x XPath) -> Option<Shape<'x>> {
        Some(match (&left.form, self.constant(right)) {
            (Form::Call(Function::Count, args), Some(Constant::Number(number))) => {
                let (none, some) = (comparison.holds(0.0, number), comparison.holds(1.0, number));
                let is_existence = none != some
                    && [2.0, number, number + 1.0].iter().all(|&n| n < 1.0 || comparison.holds(n, number) == some);
                match args[0].relative_steps().as_deref() {
                    _ if is_existence && args[0].is_set_wise() => {
                        if some {
                            Shape::Same(&args[0])
                        } else {
                            Shape::Not(&args[0])
                        }
                    }
                    Some([step]) if step.direction.axis == Some(Axis::Child) => Shape::Count(step, comparison, number),
                    _ => return None,
                }
            }
            (Form::Call(Function::String, args), Some(Constant::Text(text)))
                if comparison == Comparison::Equal && !text.is_empty() =>
            {
                first_passes(args.first()?, ValueTest::Equals(text.into()))?
            }
            (Form::Number(left), Some(Constant::Number(right))) => Shape::Constant(comparison.holds(*left, right)),
            (_, Some(constant)) if left.is_set_wise() => Shape::Holds(left, compared(comparison, constant)),
            _ if left.is_set_wise() && !left.is_context_free() && right.is_context_free() => match right.result() {
                Type::Nodes => Shape::Join(left, comparison, right),
                Type::Number | Type::Text => Shape::Compared(left, comparison, right),
                Type::Boolean => return None,
            },
            _ => return None,
        })
    }

    /// The nodes, of the kinds `subject`, from which `xpath` selects some member of `target`.
    fn reaching(&self, xpath: &XPath, target: Term, subject: Kinds) -> Lowered {
        require_nodes(xpath)?;
        deep(|| match &xpath.form {
            _ if xpath.is_context_free() => {
                Ok(Term::has(Axis::SameDocument, self.nodes(xpath, &Term::of_kinds(Kinds::DOCUMENT))?.with(target)))
            }
            Form::Union(branches) => Ok(Term::or(
                branches.iter().map(|own| self.reaching(own, target.clone(), subject)).collect::<Lowered<Vec<_>>>()?,
            )),
            Form::Filter(nodes, predicates) => {
                self.reaching(nodes, self.filtered(target, predicates, Group::Document)?, subject)
            }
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
                let back = |target: Term, (at, step): (usize, &Step)| {
                    let test = if step.stays() { Term::any() } else { self.test(step)?.only(kinds[at + 1]) };
                    Ok(origins(
                        step.direction.axis,
                        self.filtered(test, &step.predicates, Group::Siblings)?.with(target),
                        kinds[at],
                    ))
                };
                let origin = steps.iter().enumerate().rev().try_fold(target, back)?;
                if let Start::Nodes(nodes) = start { self.reaching(nodes, origin, subject) } else { Ok(origin) }
            }
            _ => Ok(target),
        })
    }
}

/// The condition that the string value of a node-set, which is that of its first node, passes a test.
fn first_passes(nodes: &XPath, test: ValueTest) -> Option<Shape<'_>> {
    match nodes.relative_steps()?[..] {
        // The empty string stands in for a node that is not there, so it may pass only a test that all strings pass.
        _ if test.accepts("") => Some(Shape::Constant(true)),
        [] => Some(Shape::Context(test)),
        [step] if step.direction.axis == Some(Axis::Child) => Some(Shape::First(step, test)),
        _ => None,
    }
}

/// The nodes, of the kinds `subject`, from which one of XPath's axes leads to a member of `set`.
fn origins(axis: Option<Axis>, set: Term, subject: Kinds) -> Term {
    match axis {
        None => set,
        Some(Axis::DescendantOrSelf) if set.kinds.meets(Kinds::ATTACHED) => {
            Term::or([set.clone(), Term::has(Axis::Descendant, set.only(Kinds::CONTENT))])
        }
        Some(axis @ (Axis::Following | Axis::Preceding)) if subject.meets(Kinds::ATTACHED) => {
            let elements = Term::has(axis, set);
            Term::or([elements.clone().only(subject), Term::has(Axis::Parent, elements).only(Kinds::ATTACHED)])
        }
        Some(axis) => Term::has(axis, set),
    }
}

/// The nodes whose value compares so with a constant.
fn compared(comparison: Comparison, constant: Constant) -> Term {
    let positive = if comparison == Comparison::NotEqual { Comparison::Equal } else { comparison };
    let number = |number: f64| match number {
        _ if number.is_nan() => Term::empty(),
        _ => Term::leaf(Op::Value(ValueTest::Compare(positive, Number(number)))),
    };
    let term = match constant {
        Constant::Text(text) if comparison.is_equality() => Term::leaf(Op::Value(ValueTest::Equals(text.into()))),
        Constant::Text(text) => number(parse_number(text)),
        Constant::Number(value) => number(value),
    };
    if comparison == positive { term } else { term.not() }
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
    fn is_set_wise(&self) -> bool {
        deep(|| match &self.form {
            _ if self.result() != Type::Nodes => false,
            _ if self.is_context_free() => true,
            Form::Union(branches) => branches.iter().all(XPath::is_set_wise),
            Form::Filter(nodes, predicates) => nodes.is_set_wise() && !predicates.iter().any(XPath::is_positional),
            Form::Path(start, steps) => {
                steps.iter().all(Step::is_set_wise)
                    && if let Start::Nodes(nodes) = start { nodes.is_set_wise() } else { true }
            }
            _ => false,
        })
    }

    /// The steps but `.`, if it is a relative path.
    fn relative_steps(&self) -> Option<Vec<&Step>> {
        let Form::Path(Start::Context, steps) = &self.form else { return None };
        Some(steps.iter().filter(|step| !step.stays()).collect())
    }
}

impl Step {
    fn is_one_attribute(&self) -> bool {
        self.direction.kinds == Kinds::ATTRIBUTE
            && matches!(&self.test, super::NodeTest::Name(name) if !name.contains(['*', ':']))
    }
}
