//! XPath's node-sets as terms. Predicates are in `conditions`, and all that is no set in `lower_expr`.
//!
//! A term may be evaluated on any nodes, in any order. So a predicate that can fail never becomes one: it is applied,
//! as an expression, to just the nodes that the query has reached there.

use std::sync::Arc;

use super::lower_expr::Operands;
use super::names::with_names_first;
use super::{Form, NodeTest, Start, Type, WrittenStep, XPath};
use crate::algebra::{self, Axis, BinaryOperator, Binder, CURRENT, Expr, Group, Mapping, Op, Space, Term, Test};
use crate::atomic::Mode;
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::{Fault, Scope};

pub type Lowered<T = Term> = Result<T, Fault>;

/// The query, with the document node as its context.
pub fn lower(xpath: &XPath, scope: &Scope) -> Lowered {
    let lowering = Lowering { scope };
    match xpath.result() {
        Type::Nodes => lowering.nodes(xpath, &document()),
        _ => lowering.opaque(Op::Scalar, xpath, Operands::for_each_document()),
    }
}

/// An expression to evaluate with each member of `records` as its context, held by an `Op::Filter`.
pub fn lower_field(xpath: &XPath, scope: &Scope, records: &Term) -> Lowered {
    let lowering = Lowering { scope };
    let mut operands = Operands::new(Vec::new(), &records.bare());
    let mut expr = lowering.operand(xpath, &mut operands)?;
    if xpath.uses_locals() {
        expr = Expr::Bind { binder: Binder::Let, name: CURRENT.into(), value: Expr::Context.into(), body: expr.into() };
    }
    Ok(operands.held_by(Op::Filter(Arc::new(lowering.in_mode(expr)))))
}

pub(super) fn document() -> Term {
    Term::of_kinds(Kinds::DOCUMENT)
}

pub(super) fn require_nodes(xpath: &XPath) -> Lowered<()> {
    match xpath.result() {
        Type::Nodes | Type::Other => Ok(()),
        Type::Boolean | Type::Number | Type::Text => {
            let message = "nodes must stand here, and this is a number, string or boolean";
            Err(Fault::new(xpath.span.clone(), message).coded("XPTY0004"))
        }
    }
}

pub struct Lowering<'a> {
    pub scope: &'a Scope<'a>,
}

/// A step's predicates, in an order that selects the same nodes.
pub(super) struct Predicates<'x> {
    /// Those that can be part of the step's set.
    pub movable: Vec<&'x XPath>,
    /// Those that must then be tried on just the nodes that the step reaches.
    pub guarded: Vec<&'x XPath>,
}

impl Lowering<'_> {
    pub(super) fn mode(&self) -> Mode {
        self.scope.options.mode()
    }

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
                let Predicates { movable, guarded } = self.split(predicates);
                self.filtered(self.nodes(nodes, context)?, movable.into_iter().chain(guarded), Group::Document)
            }
            Form::Map { mapping: Mapping::Step, input, body } if body.distributes() => {
                self.nodes(body, &self.nodes(input, context)?)
            }
            _ => self.opaque(Op::Select, xpath, Operands::for_each_document()),
        })
    }

    pub fn start(&self, start: &Start, context: &Term) -> Lowered {
        match start {
            Start::Root => Ok(document()),
            Start::Context => Ok(context.clone()),
            Start::Nodes(nodes) => self.nodes(nodes, context),
        }
    }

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

    /// Between positions, conditions commute. So those that cannot fail go before those that can, which removes
    /// errors and adds none.
    pub(super) fn split<'x>(&self, predicates: &'x [XPath]) -> Predicates<'x> {
        let first_guarded = predicates.iter().position(|predicate| !predicate.is_movable());
        let (movable, rest) = predicates.split_at(first_guarded.unwrap_or(predicates.len()));
        let is_fixed = |predicate: &XPath| predicate.is_positional() || !self.scope.options.optimize;
        let (commuting, rest) = rest.split_at(rest.iter().position(is_fixed).unwrap_or(rest.len()));
        let mut split = Predicates { movable: movable.iter().collect(), guarded: Vec::new() };
        for condition in commuting.iter().flat_map(conjuncts) {
            if condition.is_movable() { &mut split.movable } else { &mut split.guarded }.push(condition);
        }
        split.guarded.extend(rest);
        split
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
            parts = vec![match expr.as_positions() {
                Some(range) if range.is_empty() => Term::empty(),
                _ if predicate.is_positional() => operands.held_by(Op::Rank(group, Arc::new(expr))),
                _ => {
                    let set = operands.add(subject.clone());
                    selecting(vec![algebra::ExprStep { axis: None, set, predicates: vec![expr] }], operands)
                }
            }];
        }
        Ok(with_names_first(Term::and(parts)))
    }

    /// The nodes that one step, with these of its predicates, reaches from the members of `from`.
    pub fn step(&self, from: Term, step: &WrittenStep, predicates: &[XPath]) -> Lowered {
        let axis = step.direction.axis;
        let from_every_document = from.as_test().is_some_and(|test| test.kinds == Kinds::DOCUMENT);
        let Predicates { movable, guarded } = self.split(predicates);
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

/// The parts of `a and b`, if each can stand alone as a predicate; else the predicate itself.
fn conjuncts(predicate: &XPath) -> &[XPath] {
    match &predicate.form {
        Form::And(items) if !items.iter().any(XPath::may_be_number) => items,
        _ => std::slice::from_ref(predicate),
    }
}

impl XPath {
    /// Whether what it selects from a set of context nodes can be found from that set at once.
    pub fn distributes(&self) -> bool {
        deep(|| match &self.form {
            _ if self.result() != Type::Nodes || self.uses_position() => false,
            Form::Path(Start::Context, _) => true,
            Form::Path(Start::Nodes(nodes), _) => nodes.distributes(),
            Form::Union(branches) => branches.iter().all(XPath::distributes),
            Form::Filter(nodes, predicates) => nodes.distributes() && !predicates.iter().any(XPath::is_positional),
            Form::Map { mapping: Mapping::Step, input, body } => input.distributes() && body.distributes(),
            _ => false,
        })
    }
}
