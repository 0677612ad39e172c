//! Node-sets as terms. Paths are followed forwards, from their starts.

use std::sync::Arc;

use super::names::with_names_first;
use super::operands::Operands;
use super::predicates::Predicates;
use super::{Lowered, Lowering, document, require_nodes};
use crate::algebra::{self, Axis, BinaryOperator, Expr, Group, Mapping, Op, Space, Term, Test};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::{Form, NodeTest, Start, Type, WrittenStep, XPath};

impl Lowering<'_> {
    /// The nodes that `xpath` selects from any member of `context`. That is exact only if `context` is the document
    /// node, or if `xpath` [distributes](XPath::distributes) or is context-free.
    pub fn nodes(&self, xpath: &XPath, context: &Term) -> Lowered {
        require_nodes(xpath)?;
        let is_nodes = |part: &XPath| part.result() == Type::Nodes;
        if !xpath.operands().into_iter().all(is_nodes) || xpath.uses_position() {
            return self.opaque(Op::Select, xpath, Operands::for_each_document());
        }
        deep(|| match &xpath.form {
            Form::Union(branches) => {
                let branches = branches.iter().map(|branch| self.nodes(branch, context));
                Ok(Term::or(branches.collect::<Lowered<Vec<_>>>()?))
            }
            Form::Sequence(items) if items.is_empty() => Ok(Term::empty()),
            Form::Chain(first, rest) => {
                let mut parts = vec![self.nodes(first, context)?];
                for (operator, right) in rest {
                    let others = self.nodes(right, context)?;
                    parts.push(if *operator == BinaryOperator::Except { others.not() } else { others });
                }
                Ok(with_names_first(Term::and(parts)))
            }
            Form::Path(start, steps) => {
                let start = self.start(start, context)?;
                steps.iter().try_fold(start, |from, step| self.step(from, step, &step.predicates))
            }
            Form::Filter(nodes, predicates) => {
                let Predicates { movable, guarded } = Predicates::split(predicates, self.scope.options);
                self.filtered(self.nodes(nodes, context)?, movable.into_iter().chain(guarded), Group::Document)
            }
            Form::Map { mapping: Mapping::Step, input, body } if body.distributes() => {
                self.nodes(body, &self.nodes(input, context)?)
            }
            _ => self.opaque(Op::Select, xpath, Operands::for_each_document()),
        })
    }

    /// The nodes that a path starts from.
    pub fn start(&self, start: &Start, context: &Term) -> Lowered {
        match start {
            Start::Root => Ok(document()),
            Start::Context => Ok(context.clone()),
            Start::Nodes(nodes) => self.nodes(nodes, context),
        }
    }

    /// The nodes that pass a step's node test.
    pub fn test(&self, step: &WrittenStep) -> Lowered {
        self.node_test(&step.test, step.direction.kinds, &step.span)
    }

    /// The nodes that pass a test, on an axis that holds these kinds.
    pub(super) fn node_test(&self, test: &NodeTest, kinds: Kinds, span: &std::ops::Range<usize>) -> Lowered {
        match test {
            NodeTest::Name(name) => {
                self.scope.test(name, if kinds.within(Kinds::ATTACHED) { kinds } else { Kinds::ELEMENT }, span)
            }
            NodeTest::Kinds(asked, None) => Ok(Term::of_kinds(*asked & kinds)),
            NodeTest::Kinds(Kinds::INSTRUCTION, Some(target)) => {
                let test = Test { kinds: Kinds::INSTRUCTION, local: Some(target.as_str().into()), space: Space::Any };
                Ok(Term::leaf(Op::Test(test)).only(kinds))
            }
            NodeTest::Kinds(asked, Some(name)) => Ok(self.scope.test(name, *asked, span)?.only(kinds)),
            NodeTest::Document(root) => {
                let roots = self.node_test(root, Kinds::ELEMENT, span)?;
                Ok(document().with(Term::has(Axis::Child, roots)).only(kinds))
            }
        }
    }

    /// The members of `set` that pass the predicates, with positions counted in `group`. If one of them can fail,
    /// `set` must hold only nodes that the query tries it on.
    pub fn filtered<'x>(&self, set: Term, predicates: impl IntoIterator<Item = &'x XPath>, group: Group) -> Lowered {
        let subject = set.bare();
        let mut parts = vec![set];
        for predicate in predicates {
            if predicate.is_movable() && !predicate.is_positional() {
                parts.push(self.condition(predicate, &subject)?);
                continue;
            }
            parts.extend(self.implied_condition(predicate, &subject)?);
            let mut operands = Operands::new(vec![with_names_first(Term::and(parts))], &subject);
            let expr = self.predicate(predicate, &mut operands)?;
            let kept = if expr.as_positions().is_some_and(|range| range.is_empty()) {
                Term::empty()
            } else if predicate.is_positional() {
                operands.held_by(Op::Rank(group, Arc::new(expr)))
            } else {
                let set = operands.add(subject.clone());
                selecting(vec![algebra::ExprStep { axis: None, set, predicates: vec![expr] }], operands)
            };
            parts = vec![kept];
        }
        Ok(with_names_first(Term::and(parts)))
    }

    /// The nodes that one step, with these of its predicates, reaches from the members of `from`.
    pub fn step(&self, from: Term, step: &WrittenStep, predicates: &[XPath]) -> Lowered {
        let axis = step.direction.axis;
        let from_every_document = from.as_test().is_some_and(|test| test.kinds == Kinds::DOCUMENT);
        let Predicates { movable, guarded } = Predicates::split(predicates, self.scope.options);
        if !step.direction.among_siblings && predicates.iter().any(XPath::is_positional) {
            if from_every_document && axis == Some(Axis::Descendant) {
                return self.filtered(self.test(step)?, movable.into_iter().chain(guarded), Group::Document);
            }
            return self.counted_step(from, step, predicates);
        }
        let mut test = self.test(step)?;
        if step.direction.kinds == Kinds::ANY && !from.kinds.meets(Kinds::ATTACHED) {
            test = test.only(Kinds::ANY.without(Kinds::ATTACHED));
        }
        let set = self.filtered(test, movable, Group::Siblings)?;
        let reached = match axis {
            None => with_names_first(from.with(set)),
            Some(Axis::Descendant | Axis::DescendantOrSelf) if from_every_document => set,
            Some(Axis::DescendantOrSelf) if set.kinds.meets(Kinds::ATTACHED) => {
                set.with(Term::or([from.clone(), Term::has(Axis::Ancestor, from).only(Kinds::CONTENT)]))
            }
            // An attribute comes after its element, and before all that this holds.
            Some(Axis::Following) if from.kinds.meets(Kinds::ATTACHED) => {
                let inside = Term::has(Axis::Ancestor, owners(&from));
                set.with(Term::or([Term::has(Axis::Preceding, with_owners(from)), inside]))
            }
            Some(Axis::Preceding) => set.with(Term::has(Axis::Following, with_owners(from))),
            Some(axis) => set.with(Term::has(axis.inverse(), from)),
        };
        if guarded.is_empty() { Ok(reached) } else { self.filtered(reached, guarded, Group::Siblings) }
    }

    /// A step whose positions count along its axis, from each node.
    fn counted_step(&self, mut from: Term, step: &WrittenStep, predicates: &[XPath]) -> Lowered {
        if step.direction.axis == Some(Axis::Preceding) {
            from = with_owners(from);
        }
        let mut operands = Operands::new(vec![from.clone()], &from.bare());
        let mut steps = Vec::new();
        // In a term nothing follows an attribute, so this must not look like one step on one of its axes.
        if step.direction.axis == Some(Axis::Following) && from.kinds.meets(Kinds::ATTACHED) {
            steps.push(algebra::ExprStep { axis: None, set: operands.add(from.bare()), predicates: Vec::new() });
        }
        self.add_step(step, predicates, &mut steps, &mut operands)?;
        Ok(selecting(steps, operands))
    }
}

/// The nodes that some steps reach from the members of operand 0.
fn selecting(steps: Vec<algebra::ExprStep>, operands: Operands) -> Term {
    operands.held_by(Op::Select(Arc::new(Expr::Path(Box::new(Expr::Set(0)), steps))))
}

/// The elements of the attributes in a set.
fn owners(set: &Term) -> Term {
    Term::has(Axis::Child, set.clone().only(Kinds::ATTACHED))
}

/// The set, with each attribute's element in its place.
fn with_owners(set: Term) -> Term {
    if set.kinds.meets(Kinds::ATTACHED) { Term::or([set.clone().only(Kinds::CONTENT), owners(&set)]) } else { set }
}
