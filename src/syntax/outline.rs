//! A query taken apart, so that a verdict on a term can point at the text that it is about.

use std::ops::Range;

use super::pat::{self, Pat, SetOperator};
use super::xpath::{Form, Lowering, Start, Type, WrittenStep, XPath};
use super::{Fault, Scope};
use crate::algebra::{self, Axis, Binder, Function, Group, Term};
use crate::node::Kinds;
use crate::stack::deep;

/// Each part lowers the text before it again, so a query with more than this many is looked at only in part.
const MAX_PARTS: usize = 200;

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
                QueryPart::new(
                    span,
                    term.clone(),
                    Role::Step { from, axis: Some(Axis::Descendant), wanted: term },
                    Vec::new(),
                )
            }
            pat::Form::Index(inner) => of_pat(inner, scope)?,
            pat::Form::Select { of, attribute, .. } => {
                let mut parts = vec![of_pat(of, scope)?];
                let before = parts[0].term.clone();
                if let Some((name, span)) = attribute {
                    let wanted = scope.test(name, Kinds::ATTRIBUTE, span)?;
                    let reached = wanted.clone().with(Term::has(Axis::Parent, before.clone()));
                    parts.push(QueryPart::new(
                        span.clone(),
                        reached,
                        Role::Step { from: before.clone(), axis: Some(Axis::Child), wanted },
                        Vec::new(),
                    ));
                }
                QueryPart::new(span, term, Role::Condition { before }, parts)
            }
            pat::Form::Chain(first, rest) if rest.len() <= MAX_PARTS => {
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
    Outliner { lowering: Lowering { scope }, left: MAX_PARTS, locals: Vec::new() }
        .value(xpath, &Term::of_kinds(Kinds::DOCUMENT))
}

struct Outliner<'a> {
    lowering: Lowering<'a>,
    left: usize,
    /// The variables that are bound here, each with a set that holds its nodes.
    locals: Vec<(String, Term)>,
}

impl Outliner<'_> {
    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut part: impl FnMut(&mut Self, T) -> Result<QueryPart, Fault>,
    ) -> Result<Vec<QueryPart>, Fault> {
        let mut parts = Vec::new();
        for item in items {
            let Some(left) = self.left.checked_sub(1) else { break };
            self.left = left;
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
        let exact = is_exact.then(|| self.lowering.nodes(xpath, context)).transpose()?;
        let (role, parts, wider) = match &xpath.form {
            Form::Union(branches) => {
                let parts = self.each(branches, |this, branch| this.value(branch, context))?;
                let is_whole = parts.len() == branches.len();
                let all = Term::or(parts.iter().map(|part| part.term.clone()));
                (Role::Branches, parts, if is_whole { all } else { Term::any() })
            }
            Form::Path(start, steps) => {
                let (parts, reached) = self.path(start, steps, context)?;
                (Role::Sequence, parts, reached)
            }
            Form::Filter(input, predicates) => {
                let mut parts = vec![deep(|| self.value(input, context))?];
                let before = parts[0].term.clone();
                let has_nodes = input.traits.gives.item == algebra::ItemType::Node;
                parts.extend(self.each(predicates, |this, predicate| {
                    if has_nodes && !predicate.is_positional() {
                        this.condition(predicate, &before)
                    } else {
                        this.argument(predicate, &before)
                    }
                })?);
                (if has_nodes { Role::Sequence } else { Role::Scope }, parts, before)
            }
            Form::Map { input, body, .. } => {
                let input = deep(|| self.value(input, context))?;
                let body = deep(|| self.value(body, &input.term))?;
                let reached = body.term.clone();
                (if is_exact { Role::Sequence } else { Role::Scope }, vec![input, body], reached)
            }
            Form::Bind { binder, name, value, body } => {
                let value = deep(|| self.value(value, context))?;
                self.locals.push((name.clone(), value.term.clone()));
                let body = deep(|| self.argument(body, context))?;
                self.locals.pop();
                let gives_body = matches!(binder, Binder::For | Binder::Let);
                let reached = if gives_body { body.term.clone() } else { Term::any() };
                (Role::Scope, vec![value, body], reached)
            }
            Form::Local(name) => {
                let bound = self.locals.iter().rfind(|(bound, _)| bound == name);
                (Role::Value, Vec::new(), bound.map_or_else(Term::any, |(_, nodes)| nodes.clone()))
            }
            _ => {
                let parts = self.each(xpath.operands(), |this, operand| this.value(operand, context))?;
                // Nobody needs to be told that `()` selects nothing.
                let can_be_blamed = is_exact && matches!(xpath.form, Form::Call(Function::Id, _) | Form::Chain(..));
                if !can_be_blamed {
                    return Ok(QueryPart::new(span, Term::any(), Role::Value, parts));
                }
                (Role::Sequence, parts, Term::any())
            }
        };
        Ok(QueryPart::new(span, exact.unwrap_or(wider), role, parts))
    }

    /// The parts of a path, and a set that holds the nodes that it reaches.
    fn path(&mut self, start: &Start, steps: &[WrittenStep], context: &Term) -> Result<(Vec<QueryPart>, Term), Fault> {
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
        Ok((parts, reached))
    }

    fn step(&mut self, from: &Term, step: &WrittenStep) -> Result<QueryPart, Fault> {
        let role = |wanted: Term| Role::Step { from: from.clone(), axis: step.direction.axis, wanted };
        let mut before = self.lowering.step(from.clone(), step, &[])?;
        let mut parts =
            vec![QueryPart::new(step.span.clone(), before.clone(), role(self.lowering.test(step)?), Vec::new())];
        parts.extend(self.each(step.predicates.iter().enumerate(), |this, (at, predicate)| {
            let term = this.lowering.step(from.clone(), step, &step.predicates[..=at])?;
            let before = std::mem::replace(&mut before, term.clone());
            let inner = if predicate.is_positional() {
                vec![this.argument(predicate, &before)?]
            } else if let Some(wanted) = this.name_given(step, at)? {
                vec![QueryPart::new(predicate.span.clone(), term.clone(), role(wanted), Vec::new())]
            } else {
                this.condition(predicate, &before)?.parts
            };
            Ok(QueryPart::new(predicate.span.clone(), term, Role::Condition { before }, inner))
        })?);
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
        let operands = xpath.operands();
        let needs_its_nodes = match &xpath.form {
            _ if xpath.result() == Type::Nodes => true,
            Form::Chain(_, rest) if matches!(rest[..], [(algebra::BinaryOperator::Compare(_), _)]) => {
                // An empty node-set compares with nothing, unless the other side makes a boolean of it.
                operands.iter().all(|operand| matches!(operand.result(), Type::Nodes | Type::Number | Type::Text))
            }
            Form::Call(Function::Contains | Function::StartsWith, args) => {
                matches!(&args[1].form, Form::Literal(text) if !text.is_empty())
            }
            _ => false,
        };
        let parts = match &xpath.form {
            Form::And(items) | Form::Call(Function::Boolean, items) => {
                self.each(items, |this, item| this.condition(item, before))?
            }
            Form::Or(items) => {
                let branches = self.each(items, |this, item| this.condition(item, before))?;
                vec![QueryPart::new(xpath.span.clone(), term.clone(), Role::Branches, branches)]
            }
            _ if !needs_its_nodes => vec![self.argument(xpath, before)?],
            _ if xpath.result() == Type::Nodes => self.each([xpath], |this, path| this.value(path, before))?,
            // Each node-set among these operands is needed; one that is not plain gives only a `Value`.
            _ => self.each(operands, |this, operand| this.argument(operand, before))?,
        };
        Ok(QueryPart::new(xpath.span.clone(), term, Role::Condition { before: before.clone() }, parts))
    }
}
