//! Random XPath, and what it means: a node at a time, as the standard puts it.

use std::fmt;

use fastrand::Rng;

use super::tree::{Kind, Tree};
use super::{WORDS, pick};

const AXES: [&str; 17] = [
    "child",
    "child",
    "child",
    "child",
    "descendant",
    "descendant",
    "attribute",
    "parent",
    "ancestor",
    "self",
    "descendant-or-self",
    "ancestor-or-self",
    "following-sibling",
    "preceding-sibling",
    "following",
    "preceding",
    "child",
];
const COMPARISONS: [&str; 7] = ["=", "=", "!=", "<", "<=", ">", ">="];

pub enum XPath {
    /// From the root, the context node, or another node-set.
    Path(Option<Box<XPath>>, bool, Vec<Step>),
    Filter(Box<XPath>, Box<XPath>),
    Binary(Box<XPath>, &'static str, Box<XPath>),
    Call(&'static str, Vec<XPath>),
    Number(f64),
    Text(&'static str),
}

pub struct Step {
    double_slash: bool,
    axis: &'static str,
    test: &'static str,
    predicates: Vec<XPath>,
}

#[derive(Clone, PartialEq)]
enum Value {
    Nodes(Vec<usize>),
    Boolean(bool),
    Number(f64),
    Text(String),
}

pub struct Generator<'a> {
    pub rng: &'a mut Rng,
    pub names: &'a [&'static str],
}

fn binary(left: XPath, operator: &'static str, right: XPath) -> XPath {
    XPath::Binary(Box::new(left), operator, Box::new(right))
}

impl Generator<'_> {
    pub fn nodes(&mut self, depth: u32, absolute: bool) -> XPath {
        match self.rng.u8(..24) {
            0 | 1 if depth > 0 => binary(self.nodes(depth - 1, absolute), "|", self.nodes(depth - 1, absolute)),
            2 if depth > 0 => {
                XPath::Filter(Box::new(self.nodes(depth - 1, absolute)), Box::new(self.predicate(depth - 1)))
            }
            3 if depth > 0 => {
                XPath::Path(Some(Box::new(self.nodes(depth - 1, absolute))), false, vec![self.step(depth - 1, false)])
            }
            _ => XPath::Path(
                None,
                absolute,
                (0..self.rng.usize(1..=2 + usize::from(absolute)))
                    .map(|at| self.step(depth, absolute && at == 0))
                    .collect(),
            ),
        }
    }

    fn step(&mut self, depth: u32, is_first: bool) -> Step {
        let axis = if is_first { "child" } else { pick(self.rng, &AXES) };
        let test = match self.rng.u8(..10) {
            _ if axis == "attribute" => pick(self.rng, &["k", "n", "*"]),
            0 | 1 => "*",
            2 | 3 => pick(self.rng, &["node()", "node()", "*", "text()", "comment()"]),
            _ => pick(self.rng, self.names),
        };
        let count = if depth == 0 { 0 } else { pick(self.rng, &[0, 0, 0, 1, 1, 2]) };
        Step {
            double_slash: is_first || self.rng.f32() < 0.15,
            axis,
            test,
            predicates: (0..count).map(|_| self.predicate(depth - 1)).collect(),
        }
    }

    fn constant(&mut self) -> XPath {
        if self.rng.bool() {
            XPath::Text(pick(self.rng, &WORDS))
        } else {
            XPath::Number(pick(self.rng, &[0.0, 1.0, 2.0, 7.0, 1.5]))
        }
    }

    fn operand(&mut self, depth: u32) -> XPath {
        let own = |axis, test| {
            XPath::Path(None, false, vec![Step { double_slash: false, axis, test, predicates: Vec::new() }])
        };
        match self.rng.u8(..8) {
            0 | 1 => own("self", "node()"),
            2 | 3 => own("attribute", pick(self.rng, &["k", "n"])),
            4 => own("child", pick(self.rng, self.names)),
            _ => self.nodes(depth, false),
        }
    }

    /// A function's argument: none, or a node-set.
    fn argument(&mut self, depth: u32) -> Vec<XPath> {
        if self.rng.bool() { Vec::new() } else { vec![self.operand(depth)] }
    }

    fn either_order(&mut self, left: XPath, comparison: &'static str, right: XPath) -> XPath {
        if self.rng.u8(..4) == 0 { binary(right, comparison, left) } else { binary(left, comparison, right) }
    }

    fn name_test(&mut self, depth: u32) -> XPath {
        let function = pick(self.rng, &["name", "name", "local-name", "local-name", "namespace-uri"]);
        let function = XPath::Call(function, self.argument(depth));
        let names = if self.rng.bool() { self.names } else { &["", "", "k", "n", "A", "m:a", "*"] };
        let name = XPath::Text(pick(self.rng, names));
        let comparison = pick(self.rng, &["=", "=", "=", "!="]);
        self.either_order(function, comparison, name)
    }

    /// A roundabout spelling of a plain condition, or a near miss of one.
    fn idiom(&mut self, depth: u32) -> XPath {
        let inner = depth.saturating_sub(1);
        let comparison = pick(self.rng, &COMPARISONS);
        let converted = XPath::Call(pick(self.rng, &["string", "number", "string-length"]), self.argument(inner));
        let truth = XPath::Call(pick(self.rng, &["true", "false"]), Vec::new());
        let (left, right) = match self.rng.u8(..12) {
            0..=2 => (converted, self.constant()),
            3 => (converted, if self.rng.bool() { truth } else { self.operand(inner) }),
            4 => (self.predicate(inner), truth),
            5 => (XPath::Call("boolean", vec![self.predicate(inner)]), self.constant()),
            6 => {
                let first = XPath::Number(pick(self.rng, &[1.0, 1.0, 2.0]));
                let length = XPath::Number(pick(self.rng, &[0.0, 1.0, 2.0]));
                (XPath::Call("substring", vec![self.operand(inner), first, length]), self.constant())
            }
            7 => return XPath::Call(pick(self.rng, &["contains", "starts-with"]), vec![converted, self.constant()]),
            8 => {
                let counted = XPath::Call("count", vec![self.operand(inner)]);
                let named = XPath::Call("name", self.argument(inner));
                let operand = [converted, counted, named].into_iter().nth(self.rng.usize(..3));
                return XPath::Call(pick(self.rng, &["not", "boolean"]), operand.into_iter().collect());
            }
            _ => return self.picked(inner),
        };
        self.either_order(left, comparison, right)
    }

    /// A node-set whose last predicate is a position.
    fn picked(&mut self, depth: u32) -> XPath {
        let bound = match self.rng.u8(..3) {
            0 => XPath::Call("last", Vec::new()),
            number => XPath::Number(number.into()),
        };
        let comparison = pick(self.rng, &COMPARISONS);
        let position = XPath::Call("position", Vec::new());
        let predicate = if self.rng.bool() { bound } else { self.either_order(position, comparison, bound) };
        match self.nodes(depth, false) {
            XPath::Path(start, absolute, mut steps) if self.rng.u8(..3) > 0 => {
                steps.last_mut().unwrap().predicates.push(predicate);
                XPath::Path(start, absolute, steps)
            }
            nodes => XPath::Filter(Box::new(nodes), Box::new(predicate)),
        }
    }

    fn predicate(&mut self, depth: u32) -> XPath {
        let (call, comparison, inner) = (XPath::Call, pick(self.rng, &COMPARISONS), depth.saturating_sub(1));
        match self.rng.u8(..36) {
            26..=29 => self.name_test(inner),
            30..=35 => self.idiom(depth),
            0 | 1 => XPath::Number(self.rng.u8(1..3).into()),
            2 => call("last", vec![]),
            3 => binary(
                call("position", vec![]),
                comparison,
                if self.rng.bool() { self.constant() } else { binary(call("last", vec![]), "-", XPath::Number(1.0)) },
            ),
            4..=6 => call("not", vec![self.predicate(inner)]),
            7..=9 => binary(self.predicate(inner), pick(self.rng, &["and", "or"]), self.predicate(inner)),
            10..=13 => binary(self.operand(depth), comparison, self.constant()),
            14 => binary(self.constant(), comparison, self.operand(depth)),
            15 | 16 => binary(call("count", vec![self.operand(depth)]), comparison, self.constant()),
            17 | 18 => call(
                pick(self.rng, &["contains", "starts-with"]),
                vec![self.operand(depth), XPath::Text(pick(self.rng, &WORDS))],
            ),
            19 => binary(self.operand(inner), comparison, self.nodes(inner, true)),
            20 => binary(
                self.operand(inner),
                comparison,
                if self.rng.bool() { self.operand(inner) } else { self.predicate(inner) },
            ),
            21 => self.nodes(inner, true),
            _ => self.nodes(depth, false),
        }
    }
}

impl fmt::Display for XPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            XPath::Path(start, absolute, steps) => {
                start.iter().try_for_each(|start| write!(f, "({start})"))?;
                f.write_str(if *absolute || start.is_some() { "" } else { "." })?;
                steps.iter().try_for_each(|Step { double_slash, axis, test, predicates }| {
                    write!(f, "{}{axis}::{test}", if *double_slash { "//" } else { "/" })?;
                    predicates.iter().try_for_each(|predicate| write!(f, "[{predicate}]"))
                })
            }
            XPath::Filter(nodes, predicate) => write!(f, "({nodes})[{predicate}]"),
            XPath::Binary(left, operator, right) => write!(f, "({left} {operator} {right})"),
            XPath::Call(name, args) => {
                write!(f, "{name}({})", args.iter().map(XPath::to_string).collect::<Vec<_>>().join(", "))
            }
            XPath::Number(number) => number.fmt(f),
            XPath::Text(text) => write!(f, "'{text}'"),
        }
    }
}

impl XPath {
    pub fn nodes(&self, tree: &Tree) -> Vec<usize> {
        self.set(tree, (0, 1, 1))
    }

    fn set(&self, tree: &Tree, context: (usize, usize, usize)) -> Vec<usize> {
        let Value::Nodes(nodes) = self.value(tree, context) else { unreachable!("the generator keeps to the types") };
        nodes
    }

    fn keep(&self, tree: &Tree, nodes: Vec<usize>) -> Vec<usize> {
        let holds = |&(position, &node): &(usize, &usize)| match self.value(tree, (node, position, nodes.len())) {
            Value::Number(number) => number == position as f64,
            other => other.truth(),
        };
        (1..).zip(&nodes).filter(holds).map(|(_, &node)| node).collect()
    }

    fn value(&self, tree: &Tree, context: (usize, usize, usize)) -> Value {
        let of = |own: &XPath| own.value(tree, context);
        let sorted = |nodes: Vec<usize>| tree.all().filter(|own| nodes.contains(own)).collect::<Vec<_>>();
        match self {
            XPath::Number(number) => Value::Number(*number),
            XPath::Text(text) => Value::Text((*text).into()),
            XPath::Filter(nodes, predicate) => Value::Nodes(predicate.keep(tree, nodes.set(tree, context))),
            XPath::Path(start, absolute, steps) => {
                let start = start
                    .as_ref()
                    .map_or(vec![if *absolute { 0 } else { context.0 }], |start| start.set(tree, context));
                Value::Nodes(steps.iter().fold(start, |mut from, step| {
                    if step.double_slash {
                        from = sorted(from.iter().flat_map(|&own| along(tree, "descendant-or-self", own)).collect());
                    }
                    sorted(from.iter().flat_map(|&own| step.select(tree, own)).collect())
                }))
            }
            XPath::Binary(left, "|", right) => {
                Value::Nodes(sorted([left.set(tree, context), right.set(tree, context)].concat()))
            }
            XPath::Binary(left, "and", right) => Value::Boolean(of(left).truth() && of(right).truth()),
            XPath::Binary(left, "or", right) => Value::Boolean(of(left).truth() || of(right).truth()),
            XPath::Binary(left, "-", right) => Value::Number(of(left).number() - of(right).number()),
            XPath::Binary(left, comparison, right) => Value::Boolean(compare(tree, of(left), comparison, of(right))),
            XPath::Call("last", _) => Value::Number(context.2 as f64),
            XPath::Call("position", _) => Value::Number(context.1 as f64),
            XPath::Call("not", args) => Value::Boolean(!of(&args[0]).truth()),
            XPath::Call("count", args) => Value::Number(args[0].set(tree, context).len() as f64),
            XPath::Call("boolean", args) => Value::Boolean(of(&args[0]).truth()),
            XPath::Call(name @ ("true" | "false"), _) => Value::Boolean(*name == "true"),
            XPath::Call(name, args) if args.is_empty() => call(tree, name, &[Value::Nodes(vec![context.0])]),
            XPath::Call(name, args) => call(tree, name, &args.iter().map(of).collect::<Vec<_>>()),
        }
    }
}

/// The functions on names and strings. The trees have no namespaces.
fn call(tree: &Tree, name: &str, args: &[Value]) -> Value {
    let text = args[0].text(tree);
    match (name, args) {
        ("name" | "local-name", [Value::Nodes(nodes)]) => {
            Value::Text(nodes.first().map_or(String::new(), |&first| tree.0[first].name.clone()))
        }
        ("namespace-uri", _) => Value::Text(String::new()),
        ("string", _) => Value::Text(text),
        ("number", _) => Value::Number(Value::Text(text).number()),
        ("string-length", _) => Value::Number(text.chars().count() as f64),
        ("contains", [_, part]) => Value::Boolean(text.contains(&part.text(tree))),
        ("starts-with", [_, part]) => Value::Boolean(text.starts_with(&part.text(tree))),
        ("substring", [_, first, length]) => {
            Value::Text(text.chars().skip(first.number() as usize - 1).take(length.number() as usize).collect())
        }
        _ => unreachable!("the generator makes no other call"),
    }
}

impl Step {
    fn select(&self, tree: &Tree, from: usize) -> Vec<usize> {
        let principal = if self.axis == "attribute" { Kind::Attribute } else { Kind::Element };
        let passes = |&node: &usize| match self.test {
            "node()" => true,
            "text()" => tree.0[node].kind == Kind::Text,
            "comment()" => tree.0[node].kind == Kind::Comment,
            name => tree.0[node].kind == principal && (name == "*" || tree.0[node].name == name),
        };
        let nodes = along(tree, self.axis, from).into_iter().filter(passes).collect();
        self.predicates.iter().fold(nodes, |nodes, predicate| predicate.keep(tree, nodes))
    }
}

/// In the axis's own order.
fn along(tree: &Tree, axis: &str, from: usize) -> Vec<usize> {
    let (is_attribute, parent) =
        (|node: usize| tree.0[node].kind == Kind::Attribute, |node: usize| tree.0[node].parent);
    // As in libxml2, an attribute's element stands in for it on the following and preceding axes.
    let owner = parent(from).filter(|_| is_attribute(from)).unwrap_or(from);
    let proper_axis = axis.trim_end_matches("-or-self");
    let holds = |&own: &usize| match proper_axis {
        _ if own == from => axis.ends_with("self"),
        "attribute" => is_attribute(own) && parent(own) == Some(from),
        _ if is_attribute(own) => false,
        "child" => parent(own) == Some(from),
        "parent" => parent(from) == Some(own),
        "descendant" => tree.is_inside(own, from),
        "ancestor" => tree.is_inside(from, own),
        "following-sibling" => !is_attribute(from) && parent(own) == parent(from) && own > from,
        "preceding-sibling" => !is_attribute(from) && parent(own) == parent(from) && own < from,
        "following" => own > owner && !tree.is_inside(own, owner),
        "preceding" => own < owner && !tree.is_inside(owner, own),
        _ => false,
    };
    let nodes = tree.all().filter(holds);
    if axis.starts_with("ancestor") || axis.starts_with("preceding") { nodes.rev().collect() } else { nodes.collect() }
}

fn compare(tree: &Tree, left: Value, comparison: &str, right: Value) -> bool {
    let each = |nodes: &[usize]| nodes.iter().map(|&own| Value::Text(tree.text(own))).collect::<Vec<_>>();
    let is_equality = matches!(comparison, "=" | "!=");
    let (a, b) = match (&left, &right) {
        (Value::Nodes(_), Value::Boolean(_)) | (Value::Boolean(_), Value::Nodes(_)) => {
            (f64::from(left.truth()), f64::from(right.truth()))
        }
        (Value::Nodes(nodes), _) => {
            return each(nodes).into_iter().any(|own| compare(tree, own, comparison, right.clone()));
        }
        (_, Value::Nodes(nodes)) => {
            return each(nodes).into_iter().any(|own| compare(tree, left.clone(), comparison, own));
        }
        (Value::Boolean(_), _) | (_, Value::Boolean(_)) if is_equality => {
            (f64::from(left.truth()), f64::from(right.truth()))
        }
        (Value::Text(a), Value::Text(b)) if is_equality => return (a == b) == (comparison == "="),
        _ => (left.number(), right.number()),
    };
    [a == b, a == b, a != b, a < b, a <= b, a > b, a >= b]
        [COMPARISONS.iter().position(|own| *own == comparison).unwrap()]
}

impl Value {
    fn truth(&self) -> bool {
        match self {
            Value::Nodes(nodes) => !nodes.is_empty(),
            Value::Boolean(truth) => *truth,
            Value::Number(number) => *number != 0.0 && !number.is_nan(),
            Value::Text(text) => !text.is_empty(),
        }
    }

    fn text(&self, tree: &Tree) -> String {
        match self {
            Value::Nodes(nodes) => nodes.first().map_or(String::new(), |&first| tree.text(first)),
            Value::Boolean(truth) => truth.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Text(text) => text.clone(),
        }
    }

    fn number(&self) -> f64 {
        match self {
            Value::Number(number) => *number,
            Value::Text(text) => text.trim().parse().unwrap_or(f64::NAN),
            other => other.truth().into(),
        }
    }
}
