//! Evaluates expressions for one context node at a time, over operands that were evaluated a set at a time.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::axes::NodeSet;
pub use super::axes::Operand;
use super::sets;
use super::values::Summary;
use crate::algebra::{Axis, Comparison, Expr, Function, Operator, Reuse, Step, format_number, parse_number};
use crate::cancel::Cancel;
use crate::node::Kinds;
use crate::stack::deep;
use crate::store::{Ids, NodeId, Texts, View};

#[derive(Clone)]
pub enum Value<'a> {
    Nodes(NodeSet<'a>),
    Boolean(bool),
    Number(f64),
    Text(Cow<'a, str>),
}

#[derive(Clone, Copy)]
pub struct Context {
    pub node: NodeId,
    pub position: usize,
    pub size: usize,
}

impl Context {
    pub fn of(node: NodeId) -> Context {
        Context { node, position: 1, size: 1 }
    }
}

pub struct Interpreter<'a> {
    pub(super) view: &'a View<'a>,
    pub(super) texts: Texts<'a>,
    pub(super) ids: Option<Arc<Ids>>,
    operands: &'a [Operand],
    cancel: &'a Cancel,
    /// The current document's nodes. What is remembered holds for it alone.
    document: std::ops::Range<NodeId>,
    remembered: FxHashMap<(*const Expr, Option<NodeId>), Value<'a>>,
    summaries: FxHashMap<usize, Rc<Summary>>,
}

impl<'a> Interpreter<'a> {
    pub fn new(view: &'a View<'a>, operands: &'a [Operand], cancel: &'a Cancel) -> Interpreter<'a> {
        let (remembered, summaries) = Default::default();
        Interpreter {
            view,
            texts: Texts::new(view, Kinds::ANY),
            ids: None,
            operands,
            cancel,
            document: 0..0,
            remembered,
            summaries,
        }
    }

    pub fn evaluate(&mut self, expr: &'a Expr, context: Context) -> Value<'a> {
        if !self.document.contains(&context.node) {
            self.document = self.view.document_range(self.view.document_of(context.node));
            self.remembered.clear();
            self.summaries.clear();
        }
        match expr {
            Expr::Number(number) => Value::Number(number.0),
            Expr::Text(text) => Value::Text(Cow::Borrowed(text)),
            Expr::Parameter(_) => unreachable!("a plan is bound before it runs"),
            Expr::Context => Value::Nodes([context.node].into_iter().collect()),
            Expr::Set(set) => Value::Nodes(sets::slice(&self.operands[*set].nodes, self.document.clone()).into()),
            Expr::Member(set) => Value::Boolean(self.operands[*set].has(context.node)),
            // The result is thrown away, so any value will do.
            _ if self.cancel.is_cancelled() => Value::Boolean(false),
            _ => deep(|| self.compound(expr, context)),
        }
    }

    fn compound(&mut self, expr: &'a Expr, context: Context) -> Value<'a> {
        match expr {
            Expr::Or(items) => Value::Boolean(items.iter().any(|item| self.holds(item, context))),
            Expr::And(items) => Value::Boolean(items.iter().all(|item| self.holds(item, context))),
            Expr::Negate(inner) => Value::Number(-self.number(inner, context)),
            Expr::Call(function, args) => self.call(*function, args, context),
            Expr::Union(items) => {
                let mut all = Vec::new();
                items.iter().for_each(|item| all.extend(self.nodes(item, context).iter()));
                Value::Nodes(NodeSet::unsorted(all))
            }
            Expr::Filter(nodes, predicates) => {
                let nodes = self.nodes(nodes, context);
                Value::Nodes(self.filter(nodes, predicates, false))
            }
            Expr::Path(start, steps) => {
                let start = self.nodes(start, context);
                Value::Nodes(self.steps(start, steps))
            }
            Expr::Chain(first, rest) => {
                let mut left = (self.evaluate(first, context), Some(&**first));
                for (operator, right) in rest {
                    let right = (self.evaluate(right, context), Some(right));
                    left = (self.operate(left, *operator, right), None);
                }
                left.0
            }
            Expr::Once(reuse, inner) => {
                let node = match reuse {
                    Reuse::Document => None,
                    Reuse::Parent => self.view.parent(context.node),
                    Reuse::Node => Some(context.node),
                };
                self.remember(expr, node, |this| this.evaluate(inner, context))
            }
            _ => self.evaluate(expr, context),
        }
    }

    pub fn nodes(&mut self, expr: &'a Expr, context: Context) -> NodeSet<'a> {
        match self.evaluate(expr, context) {
            Value::Nodes(nodes) => nodes,
            _ => (&[][..]).into(),
        }
    }

    pub fn holds(&mut self, expr: &'a Expr, context: Context) -> bool {
        let climbs = |step: &Step| matches!(step.axis, Some(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf));
        let Expr::Path(start, steps) = expr else { return self.evaluate(expr, context).truth() };
        let (upwards, onwards) = steps.split_at(steps.iter().rposition(climbs).map_or(steps.len(), |last| last + 1));
        let start = self.nodes(start, context);
        // Many context nodes climb to the same ancestors, so what lies onwards of each is found out once.
        self.steps(start, upwards).iter().any(|above| {
            let leads_on =
                |this: &mut Self| Value::Boolean(this.steps([above].into_iter().collect(), onwards).len() > 0);
            onwards.is_empty() || self.remember(expr, Some(above), leads_on).truth()
        })
    }

    fn remember(&mut self, expr: &Expr, node: Option<NodeId>, find: impl FnOnce(&mut Self) -> Value<'a>) -> Value<'a> {
        let key = (std::ptr::from_ref(expr), node);
        self.remembered.get(&key).cloned().unwrap_or_else(|| {
            let value = find(self);
            self.remembered.insert(key, value.clone());
            value
        })
    }

    /// As a predicate: a number is compared with the position.
    pub fn selects(&mut self, predicate: &'a Expr, context: Context) -> bool {
        match self.evaluate(predicate, context) {
            Value::Number(number) => number == context.position as f64,
            other => other.truth(),
        }
    }

    pub(super) fn number(&mut self, expr: &'a Expr, context: Context) -> f64 {
        let value = self.evaluate(expr, context);
        self.as_number(&value)
    }

    pub(super) fn text(&mut self, expr: &'a Expr, context: Context) -> Cow<'a, str> {
        let value = self.evaluate(expr, context);
        self.as_text(value)
    }

    fn as_number(&mut self, value: &Value) -> f64 {
        match value {
            Value::Nodes(nodes) => nodes.get(0).map_or(f64::NAN, |first| parse_number(self.texts.value(first))),
            Value::Boolean(truth) => f64::from(*truth),
            Value::Number(number) => *number,
            Value::Text(text) => parse_number(text),
        }
    }

    pub fn as_text(&mut self, value: Value<'a>) -> Cow<'a, str> {
        match value {
            Value::Nodes(nodes) => nodes.get(0).map_or("".into(), |first| self.texts.value(first).to_owned().into()),
            Value::Boolean(truth) => truth.to_string().into(),
            Value::Number(number) => format_number(number).into(),
            Value::Text(text) => text,
        }
    }

    fn steps(&mut self, start: NodeSet<'a>, steps: &'a [Step]) -> NodeSet<'a> {
        deep(|| steps.iter().fold(start, |from, step| self.step(&from, step)))
    }

    fn step(&mut self, from: &NodeSet, step: &'a Step) -> NodeSet<'a> {
        let operand = &self.operands[step.set];
        let reverse = step.axis.is_some_and(|axis| axis.is_reverse());
        if let (1, Some(only)) = (from.len(), from.get(0)) {
            let reached = operand.along(&mut self.texts, step.axis, only);
            return self.filter(reached, &step.predicates, reverse);
        }
        // Of any two nodes, all that follows one also follows the other; and likewise for what precedes them.
        if matches!(step.axis, Some(Axis::Following | Axis::Preceding)) && step.predicates.is_empty() {
            let reached = from.iter().map(|node| operand.along(&mut self.texts, step.axis, node));
            return reached.max_by_key(NodeSet::len).unwrap_or((&[][..]).into());
        }
        // Axes overlap, so repeats are dropped on the way.
        let (mut all, mut distinct) = (Vec::new(), 1024);
        for node in from.iter().take_while(|_| !self.cancel.is_cancelled()) {
            let reached = operand.along(&mut self.texts, step.axis, node);
            all.extend(self.filter(reached, &step.predicates, reverse).iter());
            if all.len() > 4 * distinct {
                sets::normalize(&mut all);
                distinct = distinct.max(all.len());
            }
        }
        NodeSet::unsorted(all)
    }

    fn filter(&mut self, mut nodes: NodeSet<'a>, predicates: &'a [Expr], reverse: bool) -> NodeSet<'a> {
        for predicate in predicates {
            let (size, Some(first)) = (nodes.len(), nodes.get(0)) else { break };
            let position_of = |at: usize| if reverse { size - at } else { at + 1 };
            nodes = match self.positions(predicate, Context { node: first, position: 1, size }) {
                Some((low, high)) if low > high => (&[][..]).into(),
                Some((low, high)) => (if reverse { size - high..size - low + 1 } else { low - 1..high })
                    .filter_map(|at| nodes.get(at))
                    .collect(),
                None => {
                    let contexts =
                        nodes.iter().enumerate().map(|(at, node)| Context { node, position: position_of(at), size });
                    contexts.filter(|&context| self.selects(predicate, context)).map(|context| context.node).collect()
                }
            };
        }
        nodes
    }

    /// The first and the last position that a predicate such as `2`, `last() - 1` or `position() < 3` selects.
    fn positions(&mut self, predicate: &'a Expr, context: Context) -> Option<(usize, usize)> {
        let (comparison, bound) = match predicate {
            Expr::Chain(first, rest)
                if let ([(Operator::Compare(comparison), bound)], Expr::Call(Function::Position, _)) =
                    (&rest[..], &**first) =>
            {
                (*comparison, bound)
            }
            _ => (Comparison::Equal, predicate),
        };
        let Value::Number(bound) = depends_only_on_size(bound).then(|| self.evaluate(bound, context))? else {
            return None;
        };
        let range = comparison.whole_numbers(bound)?;
        Some(((*range.start() as usize).max(1), (*range.end() as usize).min(context.size)))
    }

    /// Each side comes with its expression, if it has one.
    fn operate(
        &mut self,
        left: (Value<'a>, Option<&Expr>),
        operator: Operator,
        right: (Value<'a>, Option<&Expr>),
    ) -> Value<'a> {
        let arithmetic = match operator {
            Operator::Compute(arithmetic) => arithmetic,
            Operator::Compare(comparison)
                if matches!(left.1, Some(Expr::Set(_))) || !matches!(right.0, Value::Nodes(_)) =>
            {
                return Value::Boolean(self.compare(right.0, comparison.mirrored(), left));
            }
            Operator::Compare(comparison) => return Value::Boolean(self.compare(left.0, comparison, right)),
        };
        Value::Number(arithmetic.apply(self.as_number(&left.0), self.as_number(&right.0)))
    }

    /// If just one side is a node-set, it is the right one.
    fn compare(
        &mut self,
        left: Value<'a>,
        comparison: Comparison,
        (right, source): (Value<'a>, Option<&Expr>),
    ) -> bool {
        let texts_compare = |left: &str, right: &str| match comparison {
            Comparison::Equal | Comparison::NotEqual => (left == right) == (comparison == Comparison::Equal),
            _ => comparison.holds(parse_number(left), parse_number(right)),
        };
        match (&left, &right, source) {
            (Value::Boolean(_), Value::Nodes(_), _) => comparison.holds(left.truth().into(), right.truth().into()),
            (Value::Boolean(_), ..) | (_, Value::Boolean(_), _) if comparison.is_equality() => {
                comparison.holds(left.truth().into(), right.truth().into())
            }
            (Value::Number(number), Value::Nodes(nodes), None | Some(Expr::Path(..) | Expr::Context)) => {
                nodes.iter().any(|node| comparison.holds(*number, parse_number(self.texts.value(node))))
            }
            (Value::Text(text), Value::Nodes(nodes), None | Some(Expr::Path(..) | Expr::Context)) => {
                nodes.iter().any(|node| texts_compare(text, self.texts.value(node)))
            }
            (_, Value::Nodes(nodes), _) => {
                let mut summarize = || Rc::new(Summary::new(&mut self.texts, nodes.iter()));
                let summary = if let Some(Expr::Set(set)) = source {
                    self.summaries.entry(*set).or_insert_with(summarize).clone()
                } else {
                    summarize()
                };
                match &left {
                    Value::Nodes(own) => {
                        own.iter().any(|node| summary.matches_text(self.texts.value(node), comparison))
                    }
                    Value::Text(text) => summary.matches_text(text, comparison),
                    _ => summary.matches_number(self.as_number(&left), comparison),
                }
            }
            (Value::Text(left), Value::Text(right), _) => texts_compare(left, right),
            _ => comparison.holds(self.as_number(&left), self.as_number(&right)),
        }
    }
}

impl Value<'_> {
    pub fn truth(&self) -> bool {
        match self {
            Value::Nodes(nodes) => nodes.len() > 0,
            Value::Boolean(truth) => *truth,
            Value::Number(number) => *number != 0.0 && !number.is_nan(),
            Value::Text(text) => !text.is_empty(),
        }
    }
}

fn depends_only_on_size(expr: &Expr) -> bool {
    match expr {
        Expr::Number(_) | Expr::Call(Function::Last, _) | Expr::Once(Reuse::Document, _) => true,
        Expr::Chain(first, rest) => {
            deep(|| depends_only_on_size(first) && rest.iter().all(|(_, right)| depends_only_on_size(right)))
        }
        _ => false,
    }
}
