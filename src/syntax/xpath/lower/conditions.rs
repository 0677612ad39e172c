//! Predicates as sets: the nodes for which one is true. Paths are followed backwards, from their ends.

use std::sync::Arc;

use smallvec::smallvec;

use super::names::{nodes_named, with_names_first};
use super::operands::Operands;
use super::shapes::{Constant, First, Shape, compared, negated_unless};
use super::{Lowered, Lowering, document};
use crate::algebra::{Axis, BinaryOperator, Comparison, Expr, Function, Group, Op, Relation, Term, Test, ValueTest};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::{Form, Start, WrittenStep, XPath};

impl Lowering<'_> {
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

    /// The nodes that pass a child step's test and predicates, whatever their parent.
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
        let Some(named) = nodes_named(function, text, kinds) else { return Ok(None) };
        self.first_is_in(of, named, text.is_empty(), subject).map(Some)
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

    /// The nodes, of the kinds `subject`, from which `xpath` selects some member of `target`.
    fn reaching(&self, xpath: &XPath, target: Term, subject: Kinds) -> Lowered {
        deep(|| match &xpath.form {
            _ if xpath.is_context_free() => {
                Ok(Term::has(Axis::SameDocument, self.nodes(xpath, &document())?.with(target)))
            }
            Form::Union(branches) => {
                let branches = branches.iter().map(|branch| self.reaching(branch, target.clone(), subject));
                Ok(Term::or(branches.collect::<Lowered<Vec<_>>>()?))
            }
            Form::Filter(nodes, predicates) => {
                self.reaching(nodes, self.filtered(target, predicates, Group::Document)?, subject)
            }
            Form::Map { input, body, .. } => self.reaching(input, self.reaching(body, target, Kinds::ANY)?, subject),
            Form::Path(start, steps) => self.reaching_by_path(start, steps, target, subject),
            _ => Ok(target),
        })
    }

    fn reaching_by_path(&self, start: &Start, steps: &[WrittenStep], target: Term, subject: Kinds) -> Lowered {
        // Step `at` leads from nodes of `kinds[at]` to nodes of `kinds[at + 1]`.
        let mut kinds = vec![if matches!(start, Start::Context) { subject } else { Kinds::ANY }];
        for (at, step) in steps.iter().enumerate() {
            // An axis that includes the node itself reaches an attribute only from that attribute.
            let includes_self = step.direction.kinds == Kinds::ANY;
            let reachable = if includes_self { kinds[at] | Kinds::CONTENT | Kinds::DOCUMENT } else { Kinds::ANY };
            kinds.push(self.test(step)?.kinds & reachable);
        }
        let mut wanted = target;
        for (at, step) in steps.iter().enumerate().rev() {
            let test = if step.stays() { Term::any() } else { self.test(step)?.only(kinds[at + 1]) };
            let reached = self.filtered(test, &step.predicates, Group::Siblings)?.with(wanted);
            wanted = origins(step.direction.axis, with_names_first(reached), kinds[at]);
        }
        if let Start::Nodes(nodes) = start { self.reaching(nodes, wanted, subject) } else { Ok(wanted) }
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
            let elements = Term::has(axis, set.clone());
            let owners = if axis == Axis::Following {
                // An attribute comes after its element, and before all that this holds.
                Term::or([elements.clone(), Term::has(Axis::Descendant, set)])
            } else {
                elements.clone()
            };
            Term::or([elements.only(subject), Term::has(Axis::Parent, owners).only(Kinds::ATTACHED)])
        }
        Some(axis) => Term::has(axis, set),
    }
}

/// The nodes for which `count(set) < number`, or another comparison, holds. Only children are counted.
fn counted(set: Term, comparison: Comparison, number: f64) -> Term {
    match comparison.whole_numbers(number) {
        None => counted(set, Comparison::Equal, number).not(),
        Some(range) if range.is_empty() => Term::empty(),
        Some(range) => Term::new(Op::Count { min: *range.start(), max: *range.end() }, smallvec![set]),
    }
}
