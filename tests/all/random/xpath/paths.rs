//! Draws XPath 1.0: paths and their predicates. In compatibility mode, none of them can fail.

use fastrand::Rng;

use super::syntax::{Step, XPath, binary, one_step};
use crate::random::{WORDS, pick};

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
pub const COMPARISONS: [&str; 7] = ["=", "=", "!=", "<", "<=", ">", ">="];

pub struct Generator<'a> {
    pub rng: &'a mut Rng,
    pub names: &'a [&'static str],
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

    pub(super) fn step(&mut self, depth: u32, is_first: bool) -> Step {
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
            any_prefix: false,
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
        match self.rng.u8(..8) {
            0 | 1 => one_step("self", "node()"),
            2 | 3 => one_step("attribute", pick(self.rng, &["k", "n"])),
            4 => one_step("child", pick(self.rng, self.names)),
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

    pub(super) fn predicate(&mut self, depth: u32) -> XPath {
        let call = XPath::Call;
        let comparison = pick(self.rng, &COMPARISONS);
        let inner = depth.saturating_sub(1);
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
