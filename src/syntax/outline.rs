//! A query taken apart, so that a verdict on a term can point at the text that it is about.

use std::ops::Range;

use super::pat::{self, Operator, Pat};
use super::xpath::{Form, Lowering, Start, Step, XPath};
use super::{Fault, Scope};
use crate::algebra::{self, Axis, Function, Group, Term, Type};
use crate::node::Kinds;
use crate::stack::deep;

/// Each part lowers the text before it again, so a query with more than this many is looked at only in part.
const MAX_PARTS: usize = 200;

pub struct Part {
    pub span: Range<usize>,
    /// The nodes that the query has reached after this part.
    pub term: Term,
    pub role: Role,
    pub parts: Vec<Part>,
}

pub enum Role {
    /// Matches only if each of its parts does.
    Sequence,
    /// Matches if any of its parts does.
    Branches,
    /// A number, string or boolean; each part is a node-set that it uses.
    Value,
    /// Like `Value`, where a condition may well ask that there be no nodes: `not(…)` or `count(…)`.
    Absence,
    /// Goes from a set, along an axis, to the members of `wanted`.
    Step { from: Term, axis: Option<Axis>, wanted: Term },
    /// Keeps some members of `before`, and none unless each of its parts matches.
    Condition { before: Term },
}

impl Part {
    fn new(span: Range<usize>, term: Term, role: Role, parts: Vec<Part>) -> Part {
        Part { span, term, role, parts }
    }
}

pub fn of_pat(pat: &Pat, scope: &Scope) -> Result<Part, Fault> {
    deep(|| {
        let (span, term) = (pat.span.clone(), pat::lower(pat, scope)?);
        Ok(match &pat.form {
            pat::Form::Name(_) => {
                let from = Term::of_kinds(Kinds::DOCUMENT);
                Part::new(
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
                    parts.push(Part::new(
                        span.clone(),
                        reached,
                        Role::Step { from: before.clone(), axis: Some(Axis::Child), wanted },
                        Vec::new(),
                    ));
                }
                Part::new(span, term, Role::Condition { before }, parts)
            }
            pat::Form::Chain(first, rest) if rest.len() <= MAX_PARTS => {
                let mut left = of_pat(first, scope)?;
                for (operator, right) in rest {
                    left = pat_operation(left, operator, of_pat(right, scope)?);
                }
                left
            }
            _ => Part::new(span, term, Role::Sequence, Vec::new()),
        })
    })
}

fn pat_operation(left: Part, operator: &Operator, right: Part) -> Part {
    let (span, before) = (left.span.start..right.span.end, left.term.clone());
    if *operator == Operator::Union {
        return Part::new(span, Term::or([before, right.term.clone()]), Role::Branches, vec![left, right]);
    }
    let term = before.clone().with(operator.operand(right.term.clone()));
    let parts = match operator {
        Operator::Diff => vec![left],
        Operator::Relation(axis) => {
            let role = Role::Step { from: right.term.clone(), axis: Some(axis.inverse()), wanted: before.clone() };
            vec![left, right, Part::new(span.clone(), term.clone(), role, Vec::new())]
        }
        _ => vec![left, right],
    };
    Part::new(span, term, Role::Condition { before }, parts)
}

pub fn of_xpath(xpath: &XPath, scope: &Scope) -> Result<Part, Fault> {
    Outliner { lowering: Lowering { scope }, left: MAX_PARTS }.value(xpath, &Term::of_kinds(Kinds::DOCUMENT))
}

struct Outliner<'a> {
    lowering: Lowering<'a>,
    left: usize,
}

impl Outliner<'_> {
    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut part: impl FnMut(&mut Self, T) -> Result<Part, Fault>,
    ) -> Result<Vec<Part>, Fault> {
        let mut parts = Vec::new();
        for item in items {
            let Some(left) = self.left.checked_sub(1) else { break };
            self.left = left;
            parts.push(deep(|| part(self, item))?);
        }
        Ok(parts)
    }

    fn value(&mut self, xpath: &XPath, context: &Term) -> Result<Part, Fault> {
        let span = xpath.span.clone();
        // From a set of context nodes, only plain paths can be followed forwards.
        let is_exact = context.kinds == Kinds::DOCUMENT || is_plain(xpath);
        if xpath.result() != Type::Nodes || !is_exact {
            let parts = self.each(xpath.operands(), |this, operand| this.value(operand, context))?;
            return Ok(Part::new(span, context.clone(), Role::Value, parts));
        }
        let term = self.lowering.nodes(xpath, context)?;
        let mut parts = Vec::new();
        match &xpath.form {
            Form::Union(branches) => {
                let parts = self.each(branches, |this, branch| this.value(branch, context))?;
                return Ok(Part::new(span, term, Role::Branches, parts));
            }
            Form::Filter(nodes, predicates) => {
                parts.push(deep(|| self.value(nodes, context))?);
                let before = parts[0].term.clone();
                parts.extend(self.each(predicates, |this, predicate| {
                    if predicate.is_positional() {
                        this.argument(predicate, &before)
                    } else {
                        this.condition(predicate, &before)
                    }
                })?);
            }
            Form::Path(start, steps) => {
                if let Start::Nodes(nodes) = start {
                    parts.push(deep(|| self.value(nodes, context))?);
                }
                let mut from = self.lowering.start(start, context)?;
                parts.extend(self.each(steps, |this, step| {
                    let mut before = this.lowering.step(from.clone(), step, &[])?;
                    let role =
                        Role::Step { from: from.clone(), axis: step.direction.axis, wanted: this.lowering.test(step)? };
                    let mut parts = vec![Part::new(step.span.clone(), before.clone(), role, Vec::new())];
                    parts.extend(this.each(step.predicates.iter().enumerate(), |this, (at, predicate)| {
                        let term = this.lowering.step(from.clone(), step, &step.predicates[..=at])?;
                        let before = std::mem::replace(&mut before, term.clone());
                        let inner = if predicate.is_positional() {
                            vec![this.argument(predicate, &before)?]
                        } else if let Some(wanted) = this.name_given(step, at)? {
                            let role = Role::Step { from: from.clone(), axis: step.direction.axis, wanted };
                            vec![Part::new(predicate.span.clone(), term.clone(), role, Vec::new())]
                        } else {
                            this.condition(predicate, &before)?.parts
                        };
                        Ok(Part::new(predicate.span.clone(), term, Role::Condition { before }, inner))
                    })?);
                    from = this.lowering.step(from.clone(), step, &step.predicates)?;
                    Ok(Part::new(step.span.clone(), from.clone(), Role::Sequence, parts))
                })?);
            }
            _ => {}
        }
        Ok(Part::new(span, term, Role::Sequence, parts))
    }

    /// A value inside a predicate.
    fn argument(&mut self, xpath: &XPath, context: &Term) -> Result<Part, Fault> {
        let part = self.value(xpath, context)?;
        let may_ask_for_none = matches!(xpath.form, Form::Call(Function::Not | Function::Count, _));
        Ok(if may_ask_for_none { Part { role: Role::Absence, ..part } } else { part })
    }

    /// The test that a step amounts to if its predicate number `at` gives its wildcard a name: `*[name() = 'a']`.
    fn name_given(&self, step: &Step, at: usize) -> Result<Option<Term>, Fault> {
        let test = self.lowering.test(step)?;
        if at > 0 || test.as_test().is_none_or(|test| test.is_named()) {
            return Ok(None);
        }
        let narrowed = self.lowering.filtered(test, &step.predicates[..1], Group::Siblings)?;
        Ok(narrowed.as_test().is_some_and(|test| test.is_exact() && test.local.is_some()).then_some(narrowed))
    }

    fn condition(&mut self, xpath: &XPath, before: &Term) -> Result<Part, Fault> {
        let term = before.clone().with(self.lowering.condition(xpath, &Term::of_kinds(before.kinds))?);
        let operands = xpath.operands();
        let needs_its_nodes = match &xpath.form {
            _ if xpath.result() == Type::Nodes => true,
            Form::Chain(_, rest) if matches!(rest[..], [(algebra::Operator::Compare(_), _)]) => {
                // An empty node-set compares with nothing, unless the other side makes a boolean of it.
                operands.iter().all(|operand| operand.result() != Type::Boolean)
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
                vec![Part::new(xpath.span.clone(), term.clone(), Role::Branches, branches)]
            }
            _ if !needs_its_nodes => vec![self.argument(xpath, before)?],
            _ if xpath.result() == Type::Nodes => self.each([xpath], |this, path| this.value(path, before))?,
            // Each node-set among these operands is needed; one that is not plain gives only a `Value`.
            _ => self.each(operands, |this, operand| this.argument(operand, before))?,
        };
        Ok(Part::new(xpath.span.clone(), term, Role::Condition { before: before.clone() }, parts))
    }
}

fn is_plain(xpath: &XPath) -> bool {
    match &xpath.form {
        _ if xpath.is_context_free() => true,
        Form::Union(_) | Form::Path(..) => deep(|| xpath.operands().into_iter().all(is_plain)),
        _ => false,
    }
}
