//! Evaluates an expression an item at a time, as the standard puts it, to a sequence or a failure.
//!
//! `and` and `or` go from left to right and stop early, and `if` evaluates one branch. Everything else evaluates all
//! its operands on all items, so an engine that does less work meets no error that this does not.

use super::axes::{along, passes};
use super::items::{Failure, Item, Mode, Outcome, Semantics, at_most_one, order, satisfies, truth};
use super::syntax::{Binder, Step, XPath};
use crate::random::tree::Tree;

const DOCUMENT_NODE: usize = 0;
/// How many items `XPath::evaluate` handles before it gives up, as if the query had failed. Nested loops over a
/// whole document would otherwise take seconds.
const MAX_WORK: usize = 10_000;

#[derive(Clone, Copy)]
struct Focus<'a> {
    item: &'a Item,
    position: usize,
    size: usize,
}

struct Evaluator<'a> {
    semantics: Semantics<'a>,
    /// The innermost comes last.
    variables: Vec<(&'static str, Vec<Item>)>,
    work_left: usize,
}

impl XPath {
    pub fn evaluate(&self, tree: &Tree, mode: Mode) -> Outcome {
        self.evaluate_within(Semantics { tree, mode }, MAX_WORK)
    }

    fn evaluate_within(&self, semantics: Semantics, max_work: usize) -> Outcome {
        let mut evaluator = Evaluator { semantics, variables: Vec::new(), work_left: max_work };
        evaluator.evaluate(self, Focus { item: &Item::Node(DOCUMENT_NODE), position: 1, size: 1 })
    }

    /// What a path of XPath 1.0 selects.
    pub fn nodes(&self, tree: &Tree) -> Vec<usize> {
        let semantics = Semantics { tree, mode: Mode::Compatible };
        let items = self.evaluate_within(semantics, usize::MAX).expect("XPath 1.0 has no errors at run time");
        only_nodes(&items).expect("a path gives nodes")
    }
}

fn only_nodes(items: &[Item]) -> Outcome<Vec<usize>> {
    items.iter().map(Item::node).collect()
}

fn in_document_order(mut nodes: Vec<usize>) -> Vec<Item> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes.into_iter().map(Item::Node).collect()
}

fn boolean(holds: bool) -> Vec<Item> {
    vec![Item::Boolean(holds)]
}

/// The focus on each item in turn.
fn foci(items: &[Item]) -> impl Iterator<Item = Focus<'_>> {
    (1..).zip(items).map(|(position, item)| Focus { item, position, size: items.len() })
}

impl Evaluator<'_> {
    fn evaluate(&mut self, expression: &XPath, focus: Focus) -> Outcome {
        let items = self.value_of(expression, focus)?;
        self.work_left = self.work_left.checked_sub(1 + items.len()).ok_or(Failure)?;
        Ok(items)
    }

    fn value_of(&mut self, expression: &XPath, focus: Focus) -> Outcome {
        match expression {
            XPath::Number(number) if number.fract() == 0.0 => Ok(vec![Item::Integer(*number as i64)]),
            XPath::Number(number) => Ok(vec![Item::Double(*number)]),
            XPath::Text(text) => Ok(vec![Item::Text((*text).to_owned())]),
            XPath::ContextItem => Ok(vec![focus.item.clone()]),
            XPath::Variable(name) => {
                let binding = self.variables.iter().rfind(|(bound_name, _)| bound_name == name);
                Ok(binding.expect("only bound variables are drawn").1.clone())
            }
            XPath::Sequence(parts) => Ok(self.evaluate_each(parts, focus)?.concat()),
            XPath::Filter(items, predicate) => {
                let items = self.evaluate(items, focus)?;
                self.keep(&items, predicate)
            }
            XPath::Path(start, is_absolute, steps) => {
                let mut items = match start {
                    Some(start) => self.evaluate(start, focus)?,
                    None if *is_absolute => focus.item.node().map(|_| vec![Item::Node(DOCUMENT_NODE)])?,
                    None => vec![focus.item.clone()],
                };
                for step in steps {
                    items = self.take_step(&items, step)?;
                }
                Ok(items)
            }
            XPath::Binary(left, "and", right) => Ok(boolean(self.holds(left, focus)? && self.holds(right, focus)?)),
            XPath::Binary(left, "or", right) => Ok(boolean(self.holds(left, focus)? || self.holds(right, focus)?)),
            XPath::Binary(left, "!", right) => {
                let items = self.evaluate(left, focus)?;
                self.map(&items, right)
            }
            XPath::Binary(left, "/", right) => {
                let items = self.evaluate(left, focus)?;
                only_nodes(&items)?;
                let results = self.map(&items, right)?;
                let has_node = results.iter().any(|item| item.node().is_ok());
                if has_node { only_nodes(&results).map(in_document_order) } else { Ok(results) }
            }
            XPath::Binary(left, operator, right) => {
                let left = self.evaluate(left, focus)?;
                let right = self.evaluate(right, focus)?;
                operate(self.semantics, &left, operator, &right)
            }
            XPath::If { condition, then, otherwise } => {
                let branch = if self.holds(condition, focus)? { then } else { otherwise };
                self.evaluate(branch, focus)
            }
            XPath::Bind { binder, variable, source, body } => {
                let items = self.evaluate(source, focus)?;
                self.bind(*binder, variable, items, body, focus)
            }
            XPath::CastableAsInteger(operand) => {
                let items = self.evaluate(operand, focus)?;
                let values = self.semantics.atomize(&items);
                Ok(boolean(matches!(&values[..], [value] if value.is_castable_to_integer())))
            }
            XPath::Call("position", _) => Ok(vec![Item::Integer(focus.position as i64)]),
            XPath::Call("last", _) => Ok(vec![Item::Integer(focus.size as i64)]),
            XPath::Call("true", _) => Ok(boolean(true)),
            XPath::Call("false", _) => Ok(boolean(false)),
            XPath::Call(name, arguments) if arguments.is_empty() => {
                self.semantics.call(name, &[vec![focus.item.clone()]])
            }
            XPath::Call(name, arguments) => {
                let arguments = self.evaluate_each(arguments, focus)?;
                self.semantics.call(name, &arguments)
            }
        }
    }

    fn evaluate_each(&mut self, expressions: &[XPath], focus: Focus) -> Outcome<Vec<Vec<Item>>> {
        expressions.iter().map(|expression| self.evaluate(expression, focus)).collect()
    }

    fn holds(&mut self, condition: &XPath, focus: Focus) -> Outcome<bool> {
        truth(&self.evaluate(condition, focus)?)
    }

    fn map(&mut self, items: &[Item], body: &XPath) -> Outcome {
        let mut results = Vec::new();
        for focus in foci(items) {
            results.extend(self.evaluate(body, focus)?);
        }
        Ok(results)
    }

    fn keep(&mut self, items: &[Item], predicate: &XPath) -> Outcome {
        let mut kept = Vec::new();
        for focus in foci(items) {
            let is_kept = match &self.evaluate(predicate, focus)?[..] {
                [value] if value.is_numeric() => value.number() == focus.position as f64,
                value => truth(value)?,
            };
            if is_kept {
                kept.push(focus.item.clone());
            }
        }
        Ok(kept)
    }

    fn take_step(&mut self, items: &[Item], step: &Step) -> Outcome {
        let tree = self.semantics.tree;
        let mut origins = only_nodes(items)?;
        if step.double_slash {
            origins = origins.iter().flat_map(|&node| along(tree, "descendant-or-self", node)).collect();
            origins.sort_unstable();
            origins.dedup();
        }
        let mut reached = Vec::new();
        for origin in origins {
            let mut nodes = along(tree, step.axis, origin);
            nodes.retain(|&node| passes(tree, step.axis, step.test, node));
            let mut selected: Vec<Item> = nodes.into_iter().map(Item::Node).collect();
            for predicate in &step.predicates {
                selected = self.keep(&selected, predicate)?;
            }
            reached.extend(only_nodes(&selected)?);
        }
        Ok(in_document_order(reached))
    }

    fn bind(&mut self, binder: Binder, name: &'static str, items: Vec<Item>, body: &XPath, focus: Focus) -> Outcome {
        let values = if binder == Binder::Let { vec![items] } else { items.chunks(1).map(<[Item]>::to_vec).collect() };
        let mut results = Vec::new();
        for value in values {
            self.variables.push((name, value));
            results.push(self.evaluate(body, focus)?);
            self.variables.pop();
        }
        let truths = || results.iter().map(|result| truth(result)).collect::<Outcome<Vec<bool>>>();
        match binder {
            Binder::For | Binder::Let => Ok(results.concat()),
            Binder::Some => Ok(boolean(truths()?.contains(&true))),
            Binder::Every => Ok(boolean(!truths()?.contains(&false))),
        }
    }
}

/// The operators that evaluate both operands once.
fn operate(semantics: Semantics, left: &[Item], operator: &str, right: &[Item]) -> Outcome {
    match operator {
        "|" => Ok(in_document_order([only_nodes(left)?, only_nodes(right)?].concat())),
        "intersect" | "except" => {
            let mut nodes = only_nodes(left)?;
            let others = only_nodes(right)?;
            nodes.retain(|node| others.contains(node) == (operator == "intersect"));
            Ok(in_document_order(nodes))
        }
        "+" | "-" => semantics.arithmetic(left, operator, right),
        "||" => Ok(vec![Item::Text(semantics.string(left)? + &semantics.string(right)?)]),
        "=" | "!=" | "<" | "<=" | ">" | ">=" => semantics.general_comparison(left, operator, right).map(boolean),
        _ => match (at_most_one(left)?, at_most_one(right)?) {
            (Some(left), Some(right)) => operate_on_items(semantics, left, operator, right),
            _ => Ok(Vec::new()),
        },
    }
}

/// Ranges, node comparisons and value comparisons.
fn operate_on_items(semantics: Semantics, left: &Item, operator: &str, right: &Item) -> Outcome {
    if matches!(operator, "is" | "<<" | ">>") {
        return Ok(boolean(satisfies(left.node()?.partial_cmp(&right.node()?), operator)));
    }
    let values = semantics.atomize(&[left.clone(), right.clone()]);
    match (operator, &values[0], &values[1]) {
        ("to", Item::Integer(first), Item::Integer(last)) => Ok((*first..=*last).map(Item::Integer).collect()),
        ("to", ..) => Err(Failure),
        (_, left, right) => Ok(boolean(satisfies(order(left, right)?, operator))),
    }
}
