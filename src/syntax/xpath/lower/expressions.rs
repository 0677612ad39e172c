//! What is no set operation, as an expression over terms.

use std::sync::Arc;

use super::operands::Operands;
use super::predicates::Predicates;
use super::{Lowered, Lowering, document, require_nodes};
use crate::algebra::{
    self, Axis, BinaryOperator, Binder, Comparison, Expr, Function, Group, ItemType, Mapping, Op, Term,
};
use crate::atomic::{Atomic, Mode};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::{Form, Start, Type, TypeTest, WrittenStep, XPath};

impl Lowering<'_> {
    /// An operator that holds `xpath` as an expression.
    pub(super) fn opaque(&self, op: fn(Arc<Expr>) -> Op, xpath: &XPath, mut operands: Operands) -> Lowered {
        // As an operand, a node-set could become the very term that is being made.
        let expr = if xpath.result() == Type::Nodes {
            self.expression(xpath, &mut operands)?
        } else {
            self.operand(xpath, &mut operands)?
        };
        Ok(operands.held_by(op(Arc::new(self.in_mode(expr)))))
    }

    /// The nodes for which `. < value`, or another comparison, holds. `value` gives context-free numbers or strings.
    pub(super) fn compared_with(&self, comparison: Comparison, value: &XPath) -> Lowered {
        let mut operands = Operands::new(Vec::new(), &Term::any());
        let rest = vec![(BinaryOperator::Compare(comparison), self.operand(value, &mut operands)?)];
        Ok(operands.held_by(Op::Filter(Arc::new(self.in_mode(Expr::Chain(Box::new(Expr::Context), rest))))))
    }

    /// Marks an expression that follows XPath 2.0's own rules.
    pub(super) fn in_mode(&self, expr: Expr) -> Expr {
        match self.mode() {
            Mode::Standard => Expr::Standard(Box::new(expr)),
            Mode::Compatible => expr,
        }
    }

    /// Appends a step of an expression. As many of its predicates as can be become part of its set.
    pub(super) fn add_step(
        &self,
        step: &WrittenStep,
        predicates: &[XPath],
        steps: &mut Vec<algebra::ExprStep>,
        operands: &mut Operands,
    ) -> Lowered<()> {
        let Predicates { mut movable, guarded } = Predicates::split(predicates, self.scope.options);
        let counts_on_axis = |predicate: &&XPath| !step.direction.among_siblings && predicate.is_positional();
        let mut outside = movable.split_off(movable.iter().position(counts_on_axis).unwrap_or(movable.len()));
        outside.extend(guarded);
        let mut axis = step.direction.axis;
        let has_position = outside.iter().any(|predicate| predicate.is_positional());
        // The position in `//a[1]` counts among siblings, so it needs a child step of its own.
        if step.direction.among_siblings && axis == Some(Axis::Descendant) && has_position {
            let set = operands.add(Term::of_kinds(Kinds::PARENT));
            steps.push(algebra::ExprStep { axis: Some(Axis::DescendantOrSelf), set, predicates: Vec::new() });
            axis = Some(Axis::Child);
        }
        let test = self.test(step)?;
        let set = operands.add(self.filtered(test.clone(), movable, Group::Siblings)?);
        let predicates = self.predicates(outside, Some(test), operands)?;
        steps.push(algebra::ExprStep { axis, set, predicates });
        Ok(())
    }

    fn predicates<'x>(
        &self,
        predicates: impl IntoIterator<Item = &'x XPath>,
        subject: Option<Term>,
        operands: &mut Operands,
    ) -> Lowered<Vec<Expr>> {
        operands.within(subject, |operands| {
            predicates.into_iter().map(|predicate| self.predicate(predicate, operands)).collect()
        })
    }

    /// A predicate that may be positional. `position() = 2` becomes `2`. A plain position means the same in both modes.
    pub(super) fn predicate(&self, predicate: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let expr = match predicate.as_comparison() {
            Some((XPath { form: Form::Call(Function::Position, _), .. }, Comparison::Equal, other))
                if other.result() == Type::Number =>
            {
                self.operand(other, operands)?
            }
            _ if predicate.may_be_number() => self.operand(predicate, operands)?,
            _ => self.truth(predicate, operands)?,
        };
        Ok(match expr.as_pick() {
            Some(algebra::Pick::Nth(position)) if expr.as_number() == Some(position.into()) => {
                Expr::Constant(Atomic::Integer(position.into()))
            }
            None if expr.as_positions().is_none() => self.in_mode(expr),
            _ => expr,
        })
    }

    /// An expression of which only the boolean value counts.
    fn truth(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let is_term = xpath.is_movable() && !xpath.uses_position() && !xpath.is_context_free();
        // To list the members among all nodes would cost more than to try the few that are asked about.
        match operands.subject().cloned() {
            Some(subject) if !subject.is_any() && is_term && self.shape(xpath).is_some() => {
                let members = subject.clone().with(self.condition(xpath, &subject)?);
                Ok(Expr::Member(operands.add(members)))
            }
            _ => self.operand(xpath, operands),
        }
    }

    /// A subexpression, arranged so that what does not change is not computed again.
    pub(super) fn operand(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let subject = operands.subject();
        let is_certain = operands.is_certain();
        // A set is printed as an absolute path, which needs a context node.
        let can_be_set = subject.is_some() && (is_certain || xpath.is_movable());
        let in_document_node = subject.is_some_and(|subject| subject.kinds == Kinds::DOCUMENT);
        let is_fixed = xpath.is_context_free() || (in_document_node && !xpath.uses_position() && !xpath.uses_locals());
        if is_fixed && xpath.result() == Type::Nodes && can_be_set {
            return Ok(Expr::Set(operands.add(self.nodes(xpath, &document())?)));
        }
        let expr = deep(|| self.expression(xpath, operands))?;
        Ok(match expr {
            Expr::Constant(_) | Expr::Parameter(_) => expr,
            _ if xpath.is_context_free() && !is_certain => Expr::Once(Box::new(expr)),
            _ => expr,
        })
    }

    fn each(&self, items: &[XPath], operands: &mut Operands) -> Lowered<Vec<Expr>> {
        items.iter().map(|item| self.operand(item, operands)).collect()
    }

    fn boxed(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Box<Expr>> {
        self.operand(xpath, operands).map(Box::new)
    }

    /// The operands of `and` or `or`, of which only the first is certain to be evaluated.
    fn truths(&self, items: &[XPath], operands: &mut Operands) -> Lowered<Vec<Expr>> {
        let mut truths = vec![self.truth(&items[0], operands)?];
        for item in &items[1..] {
            truths.push(operands.perhaps(|operands| self.truth(item, operands))?);
        }
        Ok(truths)
    }

    fn expression(&self, xpath: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        Ok(match &xpath.form {
            Form::Literal(text) => Expr::text(text),
            Form::Constant(value) => Expr::Constant(value.clone()),
            Form::Variable(name) if self.scope.options.is_parameter(name) => Expr::Parameter(name.as_str().into()),
            Form::Variable(name) => Expr::text(self.scope.variable(name, &xpath.span)?),
            Form::Local(name) => Expr::Variable(name.as_str().into()),
            Form::Item => Expr::Context,
            Form::Or(items) => Expr::Or(self.truths(items, operands)?),
            Form::And(items) => Expr::And(self.truths(items, operands)?),
            Form::Sequence(items) => Expr::Sequence(self.each(items, operands)?),
            Form::Union(items) => {
                items.iter().try_for_each(require_nodes)?;
                Expr::Union(self.each(items, operands)?)
            }
            Form::Call(function @ (Function::Not | Function::Boolean), arguments) => {
                Expr::Call(*function, self.truths(arguments, operands)?)
            }
            Form::Call(function, arguments) => Expr::Call(*function, self.each(arguments, operands)?),
            Form::Signed { is_negative, operand } => {
                Expr::Signed { is_negative: *is_negative, operand: self.boxed(operand, operands)? }
            }
            Form::Chain(first, rest) => {
                let first = self.boxed(first, operands)?;
                let rest = rest.iter().map(|(operator, right)| Ok((*operator, self.operand(right, operands)?)));
                Expr::Chain(first, rest.collect::<Lowered<_>>()?)
            }
            Form::If(parts) => {
                let mut lowered = vec![self.truth(&parts[0], operands)?];
                lowered.extend(operands.perhaps(|operands| self.each(&parts[1..], operands))?);
                Expr::If(lowered)
            }
            Form::Bind { binder, name, value, body } => {
                let value = self.boxed(value, operands)?;
                let body = match binder {
                    Binder::Let => self.boxed(body, operands)?,
                    _ => operands.perhaps(|operands| self.boxed(body, operands))?,
                };
                Expr::Bind { binder: *binder, name: name.as_str().into(), value, body }
            }
            Form::Map { mapping, input, body } => self.map(*mapping, input, body, operands)?,
            Form::Typed(operand, check, test) => {
                Expr::Typed(self.boxed(operand, operands)?, *check, self.type_test(test, operands)?)
            }
            Form::Filter(input, predicates) => {
                let subject = self.subject_of(input)?;
                Expr::Filter(self.boxed(input, operands)?, self.predicates(predicates, subject, operands)?)
            }
            Form::Path(start, steps) => self.path(start, steps, operands)?,
            // Such a query is refused before it runs. For reasoning, the place tells this part from all others.
            Form::Foreign(name, parts) | Form::Unsupported(name, parts) => {
                let mut parts = operands.perhaps(|operands| self.each(parts, operands))?;
                parts.push(Expr::text(&format!("{name} at {}", xpath.span.start)));
                Expr::Call(Function::Error, vec![Expr::Sequence(parts)])
            }
            Form::TooDeep => unreachable!("resolving refuses it"),
        })
    }

    fn map(&self, mapping: Mapping, input: &XPath, body: &XPath, operands: &mut Operands) -> Lowered<Expr> {
        let subject = if mapping == Mapping::Step {
            require_nodes(input)?;
            Some(self.subject_of(input)?.unwrap_or_else(Term::any))
        } else {
            self.subject_of(input)?
        };
        let input = self.boxed(input, operands)?;
        let body = operands.within(subject, |operands| self.boxed(body, operands))?;
        Ok(Expr::Map { mapping, input, body })
    }

    fn type_test(&self, test: &TypeTest, operands: &mut Operands) -> Lowered<algebra::TypeTest> {
        let mut set = None;
        if let Some(node_test) = &test.nodes {
            let passing = self.node_test(node_test, Kinds::ANY, &test.span)?;
            if !passing.is_any() {
                set = Some(operands.add(passing));
            }
        }
        Ok(algebra::TypeTest { sequence: test.sequence, set, written: test.written.as_str().into() })
    }

    fn path(&self, start: &Start, steps: &[WrittenStep], operands: &mut Operands) -> Lowered<Expr> {
        let start = match start {
            Start::Root => Expr::Set(operands.add(document())),
            Start::Context => Expr::Context,
            Start::Nodes(nodes) => {
                require_nodes(nodes)?;
                self.operand(nodes, operands)?
            }
        };
        let is_in_order = matches!(start, Expr::Set(_) | Expr::Context);
        let mut lowered = Vec::new();
        for step in steps.iter().filter(|step| !step.stays()) {
            deep(|| self.add_step(step, &step.predicates, &mut lowered, operands))?;
        }
        Ok(if lowered.is_empty() && is_in_order { start } else { Expr::Path(Box::new(start), lowered) })
    }

    /// A test that all its items pass. `None` if some may be no nodes.
    fn subject_of(&self, xpath: &XPath) -> Lowered<Option<Term>> {
        match &xpath.form {
            _ if xpath.traits.gives.item != ItemType::Node => Ok(None),
            Form::Path(_, steps) if let Some(last) = steps.last().filter(|last| !last.stays()) => {
                self.test(last).map(Some)
            }
            _ => Ok(Some(Term::any())),
        }
    }
}
