//! A query taken apart, so that a verdict on a term can point at the text that it is about.

use std::ops::Range;

use super::pat::{self, Pat, SetOperator};
use super::xpath::{Form, Lowering, Start, Type, WrittenStep, XPath};
use super::{Fault, Scope};
use crate::algebra::{self, Axis, Binder, Function, Group, Term};
use crate::budget::MAX_CHECKED_PARTS;
use crate::node::Kinds;
use crate::stack::deep;

pub struct QueryPart {
    pub span: Range<usize>,
    /// The nodes that the query has reached after this part.
    pub term: Term,
    pub role: Role,
    pub parts: Vec<QueryPart>,
}

pub enum Role {
    /// Matches only if each of its parts does.
    Sequence,
    /// Matches if any of its parts does.
    Branches,
    /// Any other expression; each part is one that it uses. The term holds all nodes that it gives, and perhaps more.
    Value,
    /// Like `Value`, where the later parts start from the nodes of the first.
    Scope,
    /// Like `Value`, where a condition may well ask that there be no nodes: `not(…)` or `count(…)`.
    Absence,
    /// Goes from a set, along an axis, to the members of `wanted`.
    Step { from: Term, axis: Option<Axis>, wanted: Term },
    /// Keeps some members of `before`, and none unless each of its parts matches.
    Condition { before: Term },
}

impl QueryPart {
    fn new(span: Range<usize>, term: Term, role: Role, parts: Vec<QueryPart>) -> QueryPart {
        QueryPart { span, term, role, parts }
    }
}

pub fn of_pat(pat: &Pat, scope: &Scope) -> Result<QueryPart, Fault> {
    deep(|| {
        let span = pat.span.clone();
        let term = pat::lower(pat, scope)?;
        Ok(match &pat.form {
            pat::Form::Name(_) => {
                let from = Term::of_kinds(Kinds::DOCUMENT);
                let role = Role::Step { from, axis: Some(Axis::Descendant), wanted: term.clone() };
                QueryPart::new(span, term, role, Vec::new())
            }
            pat::Form::Index(inner) => of_pat(inner, scope)?,
            pat::Form::Select { of, attribute, .. } => {
                let mut parts = vec![of_pat(of, scope)?];
                let before = parts[0].term.clone();
                if let Some((name, span)) = attribute {
                    let wanted = scope.test(name, Kinds::ATTRIBUTE, span)?;
                    let reached = wanted.clone().with(Term::has(Axis::Parent, before.clone()));
                    let role = Role::Step { from: before.clone(), axis: Some(Axis::Child), wanted };
                    parts.push(QueryPart::new(span.clone(), reached, role, Vec::new()));
                }
                QueryPart::new(span, term, Role::Condition { before }, parts)
            }
            pat::Form::Chain(first, rest) if rest.len() <= MAX_CHECKED_PARTS => {
                let mut left = of_pat(first, scope)?;
                for (operator, right) in rest {
                    left = pat_operation(left, operator, of_pat(right, scope)?);
                }
                left
            }
            _ => QueryPart::new(span, term, Role::Sequence, Vec::new()),
        })
    })
}

fn pat_operation(left: QueryPart, operator: &SetOperator, right: QueryPart) -> QueryPart {
    let span = left.span.start..right.span.end;
    let before = left.term.clone();
    if *operator == SetOperator::Union {
        return QueryPart::new(span, Term::or([before, right.term.clone()]), Role::Branches, vec![left, right]);
    }
    let term = before.clone().with(operator.operand(right.term.clone()));
    let parts = match operator {
        SetOperator::Diff => vec![left],
        SetOperator::Relation(axis) => {
            let role = Role::Step { from: right.term.clone(), axis: Some(axis.inverse()), wanted: before.clone() };
            vec![left, right, QueryPart::new(span.clone(), term.clone(), role, Vec::new())]
        }
        _ => vec![left, right],
    };
    QueryPart::new(span, term, Role::Condition { before }, parts)
}

pub fn of_xpath(xpath: &XPath, scope: &Scope) -> Result<QueryPart, Fault> {
    let mut outliner = Outliner { lowering: Lowering { scope }, parts_left: MAX_CHECKED_PARTS, locals: Vec::new() };
    outliner.value(xpath, &Term::of_kinds(Kinds::DOCUMENT))
}

struct Outliner<'a> {
    lowering: Lowering<'a>,
    parts_left: usize,
    /// The variables that are bound here, each with a set that holds its nodes.
    locals: Vec<(String, Term)>,
}

/// What taking an expression apart finds.
struct Inside {
    role: Role,
    parts: Vec<QueryPart>,
    /// Holds the nodes that the expression gives, and perhaps more.
    reached: Term,
}

impl Outliner<'_> {
    /// A part for each item, or for only the first few once [`MAX_CHECKED_PARTS`] is reached.
    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut part: impl FnMut(&mut Self, T) -> Result<QueryPart, Fault>,
    ) -> Result<Vec<QueryPart>, Fault> {
        let mut parts = Vec::new();
        for item in items {
            if self.parts_left == 0 {
                break;
            }
            self.parts_left -= 1;
            parts.push(deep(|| part(self, item))?);
        }
        Ok(parts)
    }

    /// `context` holds each node that can be the context, and perhaps more.
    fn value(&mut self, xpath: &XPath, context: &Term) -> Result<QueryPart, Fault> {
        let span = xpath.span.clone();
        // From a set of context nodes, only some forms can be followed forwards exactly.
        let is_exact = xpath.result() == Type::Nodes
            && !xpath.uses_locals()
            && (context.kinds == Kinds::DOCUMENT || xpath.is_context_free() || xpath.distributes());
        let exact = if is_exact { Some(self.lowering.nodes(xpath, context)?) } else { None };
        let Inside { role, parts, reached } = match &xpath.form {
            Form::Union(branches) => self.union(branches, context)?,
            Form::Path(start, steps) => self.path(start, steps, context)?,
            Form::Filter(input, predicates) => self.filter(input, predicates, context)?,
            Form::Map { input, body, .. } => {
                let input = deep(|| self.value(input, context))?;
                let body = deep(|| self.value(body, &input.term))?;
                let role = if is_exact { Role::Sequence } else { Role::Scope };
                Inside { role, reached: body.term.clone(), parts: vec![input, body] }
            }
            Form::Bind { binder, name, value, body } => {
                let value = deep(|| self.value(value, context))?;
                self.locals.push((name.clone(), value.term.clone()));
                let body = deep(|| self.argument(body, context))?;
                self.locals.pop();
                let gives_body = matches!(binder, Binder::For | Binder::Let);
                let reached = if gives_body { body.term.clone() } else { Term::any() };
                Inside { role: Role::Scope, parts: vec![value, body], reached }
            }
            Form::Local(name) => {
                let bound = self.locals.iter().rfind(|(bound, _)| bound == name);
                let reached = bound.map_or_else(Term::any, |(_, nodes)| nodes.clone());
                Inside { role: Role::Value, parts: Vec::new(), reached }
            }
            _ => {
                let parts = self.each(xpath.operands(), |this, operand| this.value(operand, context))?;
                // Nobody needs to be told that `()` selects nothing.
                let can_be_blamed = is_exact && matches!(xpath.form, Form::Call(Function::Id, _) | Form::Chain(..));
                if !can_be_blamed {
                    return Ok(QueryPart::new(span, Term::any(), Role::Value, parts));
                }
                Inside { role: Role::Sequence, parts, reached: Term::any() }
            }
        };
        Ok(QueryPart::new(span, exact.unwrap_or(reached), role, parts))
    }

    fn union(&mut self, branches: &[XPath], context: &Term) -> Result<Inside, Fault> {
        let parts = self.each(branches, |this, branch| this.value(branch, context))?;
        let is_whole = parts.len() == branches.len();
        let reached = if is_whole { Term::or(parts.iter().map(|part| part.term.clone())) } else { Term::any() };
        Ok(Inside { role: Role::Branches, parts, reached })
    }

    fn filter(&mut self, input: &XPath, predicates: &[XPath], context: &Term) -> Result<Inside, Fault> {
        let mut parts = vec![deep(|| self.value(input, context))?];
        let before = parts[0].term.clone();
        let has_nodes = input.traits.gives.item == algebra::ItemType::Node;
        let predicate_parts = self.each(predicates, |this, predicate| {
            if has_nodes && !predicate.is_positional() {
                this.condition(predicate, &before)
            } else {
                this.argument(predicate, &before)
            }
        })?;
        parts.extend(predicate_parts);
        Ok(Inside { role: if has_nodes { Role::Sequence } else { Role::Scope }, parts, reached: before })
    }

    fn path(&mut self, start: &Start, steps: &[WrittenStep], context: &Term) -> Result<Inside, Fault> {
        let mut parts = Vec::new();
        let mut from = match start {
            Start::Nodes(nodes) => {
                parts.push(deep(|| self.value(nodes, context))?);
                parts[0].term.clone()
            }
            _ => self.lowering.start(start, context)?,
        };
        let step_parts = self.each(steps, |this, step| {
            let part = this.step(&from, step)?;
            from = part.term.clone();
            Ok(part)
        })?;
        let reached = if step_parts.len() == steps.len() { from } else { Term::any() };
        parts.extend(step_parts);
        Ok(Inside { role: Role::Sequence, parts, reached })
    }

    /// Its parts are the step without predicates, and then each of those.
    fn step(&mut self, from: &Term, step: &WrittenStep) -> Result<QueryPart, Fault> {
        let role = |wanted: Term| Role::Step { from: from.clone(), axis: step.direction.axis, wanted };
        let mut so_far = self.lowering.step(from.clone(), step, &[])?;
        let test = self.lowering.test(step)?;
        let mut parts = vec![QueryPart::new(step.span.clone(), so_far.clone(), role(test), Vec::new())];
        let predicate_parts = self.each(step.predicates.iter().enumerate(), |this, (at, predicate)| {
            let before = so_far.clone();
            so_far = this.lowering.step(from.clone(), step, &step.predicates[..=at])?;
            let inner = if predicate.is_positional() {
                vec![this.argument(predicate, &before)?]
            } else if let Some(wanted) = this.name_given(step, at)? {
                vec![QueryPart::new(predicate.span.clone(), so_far.clone(), role(wanted), Vec::new())]
            } else {
                this.condition(predicate, &before)?.parts
            };
            Ok(QueryPart::new(predicate.span.clone(), so_far.clone(), Role::Condition { before }, inner))
        })?;
        parts.extend(predicate_parts);
        let reached = self.lowering.step(from.clone(), step, &step.predicates)?;
        Ok(QueryPart::new(step.span.clone(), reached, Role::Sequence, parts))
    }

    /// A value inside a predicate.
    fn argument(&mut self, xpath: &XPath, context: &Term) -> Result<QueryPart, Fault> {
        let part = self.value(xpath, context)?;
        let may_ask_for_none = matches!(xpath.form, Form::Call(Function::Not | Function::Count, _));
        Ok(if may_ask_for_none { QueryPart { role: Role::Absence, ..part } } else { part })
    }

    /// The test that a step amounts to if its predicate number `at` gives its wildcard a name: `*[name() = 'a']`.
    fn name_given(&self, step: &WrittenStep, at: usize) -> Result<Option<Term>, Fault> {
        let test = self.lowering.test(step)?;
        if at > 0 || test.as_test().is_none_or(|test| test.is_named()) {
            return Ok(None);
        }
        let narrowed = self.lowering.filtered(test, &step.predicates[..1], Group::Siblings)?;
        Ok(narrowed.as_test().is_some_and(|test| test.is_exact() && test.local.is_some()).then_some(narrowed))
    }

    fn condition(&mut self, xpath: &XPath, before: &Term) -> Result<QueryPart, Fault> {
        let term = before.clone().with(self.lowering.condition(xpath, &Term::of_kinds(before.kinds))?);
        let parts = match &xpath.form {
            Form::And(items) | Form::Call(Function::Boolean, items) => {
                self.each(items, |this, item| this.condition(item, before))?
            }
            Form::Or(items) => {
                let branches = self.each(items, |this, item| this.condition(item, before))?;
                vec![QueryPart::new(xpath.span.clone(), term.clone(), Role::Branches, branches)]
            }
            _ if !needs_its_nodes(xpath) => vec![self.argument(xpath, before)?],
            _ if xpath.result() == Type::Nodes => self.each([xpath], |this, path| this.value(path, before))?,
            // Each node-set among these operands is needed; one that is not plain gives only a `Value`.
            _ => self.each(xpath.operands(), |this, operand| this.argument(operand, before))?,
        };
        Ok(QueryPart::new(xpath.span.clone(), term, Role::Condition { before: before.clone() }, parts))
    }
}

/// Whether a condition is false as soon as a node-set in it is empty.
fn needs_its_nodes(condition: &XPath) -> bool {
    // An empty node-set compares with nothing, unless the other side makes a boolean of it.
    let is_no_boolean = |side: &XPath| matches!(side.result(), Type::Nodes | Type::Number | Type::Text);
    match &condition.form {
        _ if condition.result() == Type::Nodes => true,
        _ if let Some((left, _, right)) = condition.as_comparison() => is_no_boolean(left) && is_no_boolean(right),
        Form::Call(Function::Contains | Function::StartsWith, arguments) => {
            arguments[1].as_literal().is_some_and(|text| !text.is_empty())
        }
        _ => false,
    }
}
