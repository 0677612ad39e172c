//! Draws XPath 2.0. Each expression is drawn for a sort of item, so that most are well typed; some still fail.

use fastrand::Rng;

use super::functions::PATTERNS;
use super::paths::{COMPARISONS, Generator};
use super::syntax::{Binder, Step, XPath, binary, conditional, filter, one_step, plain_step};
use crate::random::{WORDS, pick};

/// So few that an inner variable often hides an outer one.
const VARIABLE_NAMES: [&str; 3] = ["u", "v", "w"];
const VALUE_COMPARISONS: [&str; 8] = ["eq", "eq", "eq", "ne", "lt", "le", "gt", "ge"];
const NUMBERS: [f64; 6] = [0.0, 1.0, 1.0, 2.0, 3.0, 7.0];

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Node,
    /// Strings and untyped values.
    Text,
    Number,
}

/// What the context item is.
#[derive(Clone, Copy, PartialEq)]
enum Focus {
    Document,
    Item(Sort),
}

#[derive(Clone, Copy)]
struct Variable {
    name: &'static str,
    sort: Sort,
    /// False for a `let`, which binds a whole sequence.
    is_single: bool,
}

pub struct SequenceGenerator<'a> {
    rng: &'a mut Rng,
    names: &'a [&'static str],
    focus: Focus,
    /// Those in scope, without the hidden ones.
    variables: Vec<Variable>,
}

fn call(name: &'static str, argument: XPath) -> XPath {
    XPath::Call(name, vec![argument])
}

/// The body of a binding has room for a predicate, in which the variable can be used.
fn body_depth(depth: u32) -> u32 {
    depth.saturating_sub(1).max(1)
}

fn castable(operand: XPath) -> XPath {
    XPath::CastableAsInteger(Box::new(operand))
}

/// Scopes, and the choices that all sorts share.
impl<'a> SequenceGenerator<'a> {
    pub fn new(rng: &'a mut Rng, names: &'a [&'static str]) -> SequenceGenerator<'a> {
        SequenceGenerator { rng, names, focus: Focus::Document, variables: Vec::new() }
    }

    pub fn query(&mut self, depth: u32) -> XPath {
        match self.rng.u8(..12) {
            0 => self.condition(depth),
            1 => XPath::Sequence(vec![self.items(Sort::Node, depth - 1), self.items(Sort::Number, depth - 1)]),
            2 | 3 => self.items(Sort::Text, depth),
            4 | 5 => self.items(Sort::Number, depth),
            6..=8 => self.path(depth),
            _ => self.items(Sort::Node, depth),
        }
    }

    fn paths(&mut self) -> Generator<'_> {
        Generator { rng: self.rng, names: self.names }
    }

    fn any_sort(&mut self) -> Sort {
        pick(self.rng, &[Sort::Node, Sort::Node, Sort::Node, Sort::Text, Sort::Number])
    }

    fn focused_on(&mut self, sort: Sort, draw: impl FnOnce(&mut Self) -> XPath) -> XPath {
        let outer_focus = std::mem::replace(&mut self.focus, Focus::Item(sort));
        let expression = draw(self);
        self.focus = outer_focus;
        expression
    }

    fn bind(&mut self, binder: Binder, depth: u32, draw_body: impl FnOnce(&mut Self) -> XPath) -> XPath {
        let sort = self.any_sort();
        let source = self.items(sort, depth);
        let name = pick(self.rng, &VARIABLE_NAMES);
        let outer_variables = self.variables.clone();
        self.variables.retain(|variable| variable.name != name);
        self.variables.push(Variable { name, sort, is_single: binder != Binder::Let });
        let body = draw_body(self);
        self.variables = outer_variables;
        XPath::Bind { binder, variable: name, source: Box::new(source), body: Box::new(body) }
    }

    /// Often a variable of this sort, if there is one, and else often the context item.
    fn reference(&mut self, sort: Sort, must_be_single: bool) -> Option<XPath> {
        let fits = |variable: &&Variable| variable.sort == sort && (variable.is_single || !must_be_single);
        let names: Vec<&'static str> = self.variables.iter().filter(fits).map(|variable| variable.name).collect();
        if !names.is_empty() && self.rng.u8(..3) > 0 {
            return Some(XPath::Variable(pick(self.rng, &names)));
        }
        let is_wanted = if sort == Sort::Node { self.rng.u8(..4) == 0 } else { self.rng.u8(..4) > 0 };
        (self.focus == Focus::Item(sort) && is_wanted).then_some(XPath::ContextItem)
    }

    /// Any number of items.
    fn items(&mut self, sort: Sort, depth: u32) -> XPath {
        let Some(inner) = depth.checked_sub(1) else { return self.simple_items(sort) };
        match self.rng.u8(..20) {
            0 => XPath::Sequence(vec![self.items(sort, inner), self.items(sort, inner)]),
            1..=3 => self.bind(Binder::For, inner, |scope| scope.items(sort, body_depth(depth))),
            4 => self.bind(Binder::Let, inner, |scope| scope.items(sort, body_depth(depth))),
            5 => conditional(self.condition(inner), self.items(sort, inner), self.items(sort, inner)),
            6 | 7 => {
                let items = self.items(sort, inner);
                filter(items, self.predicate(sort, inner))
            }
            8 => call(pick(self.rng, &["reverse", "reverse", "head", "tail"]), self.items(sort, inner)),
            9 => {
                let mut arguments = vec![self.items(sort, inner), self.literal(Sort::Number)];
                if self.rng.bool() {
                    arguments.push(self.literal(Sort::Number));
                }
                XPath::Call("subsequence", arguments)
            }
            10..=12 => self.mapping(sort, inner),
            _ => match sort {
                Sort::Node => self.nodes(depth),
                Sort::Text => self.texts(inner),
                Sort::Number => self.numbers(inner),
            },
        }
    }

    fn simple_items(&mut self, sort: Sort) -> XPath {
        if let Some(reference) = self.reference(sort, false).filter(|_| self.rng.bool()) {
            return reference;
        }
        match sort {
            Sort::Node => self.path(0),
            _ if self.rng.u8(..3) == 0 => self.list(sort),
            _ => self.mapping(sort, 0),
        }
    }

    /// `a ! b`, or `a / b` where `b` is no axis step.
    fn mapping(&mut self, sort: Sort, depth: u32) -> XPath {
        // No path can start from an atomic value.
        let source_sort = if sort == Sort::Node || depth == 0 { Sort::Node } else { self.any_sort() };
        let source = self.items(source_sort, depth);
        let operator = if source_sort == Sort::Node && self.rng.bool() { "/" } else { "!" };
        let body = self.focused_on(source_sort, |scope| {
            if depth > 0 && scope.rng.bool() { scope.items(sort, depth) } else { scope.single(sort, depth) }
        });
        binary(source, operator, body)
    }

    /// At most one item, as a rule.
    fn single(&mut self, sort: Sort, depth: u32) -> XPath {
        if let Some(reference) = self.reference(sort, true) {
            return reference;
        }
        match sort {
            Sort::Node => self.node(depth),
            Sort::Text => self.text(depth),
            Sort::Number => self.number(depth),
        }
    }

    fn literal(&mut self, sort: Sort) -> XPath {
        match sort {
            Sort::Number => XPath::Number(pick(self.rng, &NUMBERS)),
            _ => XPath::Text(pick(self.rng, &WORDS)),
        }
    }

    fn list(&mut self, sort: Sort) -> XPath {
        let length = pick(self.rng, &[0, 1, 2, 2, 2, 3, 3]);
        XPath::Sequence((0..length).map(|_| self.literal(sort)).collect())
    }
}

/// Nodes.
impl SequenceGenerator<'_> {
    fn nodes(&mut self, depth: u32) -> XPath {
        let inner = depth - 1;
        match self.rng.u8(..8) {
            0..=2 => {
                let operator = pick(self.rng, &["|", "except", "except", "intersect", "intersect"]);
                binary(self.items(Sort::Node, inner), operator, self.items(Sort::Node, inner))
            }
            3 => {
                let start = self.items(Sort::Node, inner);
                let union = self.focused_on(Sort::Node, |scope| binary(scope.path(0), "|", scope.path(inner)));
                binary(start, "/", union)
            }
            4 => XPath::Path(Some(Box::new(self.items(Sort::Node, inner))), false, vec![self.step(inner, false)]),
            _ => self.path(depth),
        }
    }

    fn path(&mut self, depth: u32) -> XPath {
        if let Some(start) = self.reference(Sort::Node, false) {
            return XPath::Path(Some(Box::new(start)), false, vec![self.step(depth, false)]);
        }
        let is_absolute = match self.focus {
            Focus::Document => true,
            Focus::Item(Sort::Node) => self.rng.u8(..8) == 0,
            Focus::Item(_) => return XPath::Sequence(Vec::new()),
        };
        let mut steps = vec![self.step(depth, is_absolute)];
        if self.rng.u8(..4) == 0 {
            steps.push(self.step(0, false));
        }
        XPath::Path(None, is_absolute, steps)
    }

    fn step(&mut self, depth: u32, is_first: bool) -> Step {
        let mut step = self.paths().step(0, is_first);
        // Most steps to a given name find nothing, and then nothing else in the query is put to the test.
        if self.rng.bool() {
            step.test = "*";
        }
        step.any_prefix = step.test.chars().all(char::is_alphabetic) && self.rng.u8(..4) == 0;
        if let Some(inner) = depth.checked_sub(1) {
            for _ in 0..pick(self.rng, &[1, 1, 1, 2]) {
                step.predicates.push(self.predicate(Sort::Node, inner));
            }
        }
        step
    }

    fn node(&mut self, depth: u32) -> XPath {
        match self.rng.u8(..8) {
            0 | 1 if self.focus == Focus::Item(Sort::Node) => XPath::ContextItem,
            2..=4 if self.focus == Focus::Item(Sort::Node) => one_step("attribute", pick(self.rng, &["k", "n", "n"])),
            5 => call("head", self.path(depth)),
            6 => filter(self.path(depth), XPath::Call("last", Vec::new())),
            // Of several nodes a function takes the first in compatibility mode, and fails by the standard's rules.
            _ if self.rng.u8(..4) == 0 => self.path(depth),
            _ => filter(self.path(depth), XPath::Number(1.0)),
        }
    }
}

/// Strings and numbers.
impl SequenceGenerator<'_> {
    fn texts(&mut self, depth: u32) -> XPath {
        match self.rng.u8(..4) {
            0 => call("distinct-values", self.items(Sort::Node, depth)),
            1 => call("distinct-values", self.items(Sort::Text, depth)),
            _ => self.text(depth + 1),
        }
    }

    /// A node or a string, for a parameter that takes a string.
    fn string_argument(&mut self, depth: u32) -> XPath {
        let is_node = self.focus != Focus::Item(Sort::Text) && self.rng.u8(..3) > 0;
        self.single(if is_node { Sort::Node } else { Sort::Text }, depth)
    }

    fn text(&mut self, depth: u32) -> XPath {
        let Some(inner) = depth.checked_sub(1) else {
            return match self.rng.u8(..4) {
                0 => self.literal(Sort::Text),
                1 => call("name", self.single(Sort::Node, 0)),
                _ => call("string", self.single(Sort::Node, 0)),
            };
        };
        match self.rng.u8(..8) {
            0 => call("lower-case", self.string_argument(inner)),
            1 => call("lower-case", binary(XPath::Text("X"), "||", self.string_argument(inner))),
            2 | 3 => {
                let sort = self.any_sort();
                binary(self.string_argument(inner), "||", self.single(sort, inner))
            }
            4 | 5 => {
                let sort = pick(self.rng, &[Sort::Node, Sort::Text]);
                XPath::Call("string-join", vec![self.items(sort, inner), XPath::Text(pick(self.rng, &["", ","]))])
            }
            6 => {
                let strings = binary(self.items(Sort::Text, inner), "!", call("string", XPath::ContextItem));
                call(pick(self.rng, &["min", "max"]), strings)
            }
            _ => self.text(0),
        }
    }

    fn numbers(&mut self, depth: u32) -> XPath {
        match self.rng.u8(..8) {
            0 => self.range(depth),
            1 => call("distinct-values", self.items(Sort::Number, depth)),
            2..=4 => {
                let nodes = self.integer_nodes(depth);
                binary(nodes, pick(self.rng, &["/", "!"]), call("xs:integer", XPath::ContextItem))
            }
            _ => self.number(depth + 1),
        }
    }

    /// Its end is never read from a document, so it stays short.
    fn range(&mut self, depth: u32) -> XPath {
        let end = if self.rng.bool() { self.literal(Sort::Number) } else { call("count", self.path(depth)) };
        binary(XPath::Number(pick(self.rng, &[0.0, 1.0, 1.0, 2.0])), "to", end)
    }

    fn number(&mut self, depth: u32) -> XPath {
        let Some(inner) = depth.checked_sub(1) else {
            return match self.rng.u8(..6) {
                0 => self.literal(Sort::Number),
                1 if self.focus != Focus::Document => XPath::Call(pick(self.rng, &["position", "last"]), Vec::new()),
                2 => call("number", self.single(Sort::Node, 0)),
                3 => call("string-length", self.single(Sort::Node, 0)),
                _ => call("count", self.path(0)),
            };
        };
        match self.rng.u8(..10) {
            0 | 1 => {
                let sort = self.any_sort();
                call("count", self.items(sort, inner))
            }
            2 | 3 => {
                let operator = pick(self.rng, &["+", "-"]);
                binary(self.single(Sort::Number, inner), operator, self.single(Sort::Number, inner))
            }
            4 | 5 => call(pick(self.rng, &["min", "max"]), self.items(Sort::Number, inner)),
            6 => call(pick(self.rng, &["min", "max"]), self.integer_nodes(inner)),
            7 => call("xs:integer", self.string_argument(inner)),
            _ => {
                let operand = self.cast_operand();
                conditional(castable(operand()), call("xs:integer", operand()), self.single(Sort::Number, inner))
            }
        }
    }

    /// Makes the operand of a cast, once for the guard and once for the cast.
    fn cast_operand(&mut self) -> impl Fn() -> XPath + use<> {
        let is_attribute = self.focus == Focus::Item(Sort::Node) && self.rng.u8(..3) > 0;
        move || if is_attribute { one_step("attribute", "n") } else { XPath::ContextItem }
    }

    /// Nodes that can be cast to integers, thanks to a guard in an earlier step or predicate.
    fn integer_nodes(&mut self, depth: u32) -> XPath {
        let start = self.items(Sort::Node, depth);
        let mut owner = plain_step(pick(self.rng, &["self", "descendant-or-self"]), "*");
        let mut attribute = plain_step("attribute", "n");
        match self.rng.u8(..4) {
            0 => return filter(start, self.guard(XPath::ContextItem)),
            1 => attribute.predicates.push(self.guard(XPath::ContextItem)),
            _ => owner.predicates.push(self.guard(one_step("attribute", "n"))),
        }
        if self.rng.bool() {
            attribute.predicates.push(self.cast_comparison(XPath::ContextItem));
        }
        XPath::Path(Some(Box::new(start)), false, vec![owner, attribute])
    }

    /// A condition that holds only if the operand can be cast to an integer.
    fn guard(&mut self, operand: XPath) -> XPath {
        match self.rng.u8(..4) {
            0 => XPath::Call("matches", vec![operand, XPath::Text("^[0-9]+$")]),
            1 => binary(operand, "=", XPath::Sequence(vec![XPath::Text("1"), XPath::Text("2"), XPath::Text("07")])),
            _ => castable(operand),
        }
    }

    fn cast_comparison(&mut self, operand: XPath) -> XPath {
        let comparison = self.any_comparison();
        binary(call("xs:integer", operand), comparison, self.literal(Sort::Number))
    }
}

/// Conditions.
impl SequenceGenerator<'_> {
    fn any_comparison(&mut self) -> &'static str {
        if self.rng.bool() { pick(self.rng, &COMPARISONS) } else { pick(self.rng, &VALUE_COMPARISONS) }
    }

    fn predicate(&mut self, sort: Sort, depth: u32) -> XPath {
        self.focused_on(sort, |scope| match scope.rng.u8(..16) {
            0 => scope.single(Sort::Number, depth),
            1 => binary(XPath::Call("position", Vec::new()), "=", scope.range(0)),
            2 | 3 if sort == Sort::Node => scope.paths().predicate(depth.min(1)),
            _ => scope.condition(depth),
        })
    }

    fn condition(&mut self, depth: u32) -> XPath {
        let Some(inner) = depth.checked_sub(1) else { return self.test(0) };
        match self.rng.u8(..14) {
            0 => call("not", self.condition(inner)),
            1 | 2 => binary(self.condition(inner), pick(self.rng, &["and", "or"]), self.condition(inner)),
            3..=6 => {
                let binder = pick(self.rng, &[Binder::Some, Binder::Some, Binder::Every, Binder::Every, Binder::Let]);
                self.bind(binder, inner, |scope| scope.condition(body_depth(depth)))
            }
            7 => conditional(self.condition(inner), self.condition(inner), self.condition(inner)),
            8 => self.path(depth),
            _ => self.test(depth),
        }
    }

    /// A condition that is made of no other.
    fn test(&mut self, depth: u32) -> XPath {
        let inner = depth.saturating_sub(1);
        if !self.variables.is_empty() && self.rng.bool() {
            return self.test_on_variable(inner);
        }
        match self.rng.u8(..16) {
            0 | 1 => {
                let sort = self.any_sort();
                call(pick(self.rng, &["exists", "empty"]), self.items(sort, depth))
            }
            2 => XPath::Call("matches", vec![self.string_argument(inner), XPath::Text(pick(self.rng, &PATTERNS))]),
            3 => XPath::Call("ends-with", vec![self.string_argument(inner), self.literal(Sort::Text)]),
            4 | 5 => binary(self.string_argument(depth), pick(self.rng, &VALUE_COMPARISONS), self.literal(Sort::Text)),
            6 | 7 => binary(self.single(Sort::Number, depth), self.any_comparison(), self.single(Sort::Number, 0)),
            8 | 9 => {
                let sort = pick(self.rng, &[Sort::Text, Sort::Text, Sort::Text, Sort::Number]);
                let operand = if self.rng.bool() { self.path(inner) } else { self.string_argument(inner) };
                binary(operand, pick(self.rng, &["=", "=", "=", "!=", "<"]), self.list(sort))
            }
            10 => {
                let sort = self.any_sort();
                binary(self.items(sort, inner), pick(self.rng, &COMPARISONS), self.items(sort, inner))
            }
            11 | 12 => {
                let comparison = pick(self.rng, &["is", "<<", ">>"]);
                binary(self.single(Sort::Node, inner), comparison, self.single(Sort::Node, inner))
            }
            _ => self.guarded_cast(),
        }
    }

    /// Relates the context item to a variable, as a join does.
    fn test_on_variable(&mut self, depth: u32) -> XPath {
        let variable = pick(self.rng, &self.variables);
        let reference = XPath::Variable(variable.name);
        let comparison = if variable.is_single { self.any_comparison() } else { pick(self.rng, &COMPARISONS) };
        match variable.sort {
            Sort::Number => binary(self.number(depth), comparison, reference),
            Sort::Node if variable.is_single && self.rng.u8(..3) == 0 => {
                binary(self.node(depth), pick(self.rng, &["is", "<<", ">>"]), reference)
            }
            Sort::Node if self.rng.bool() => {
                let attribute = plain_step("attribute", pick(self.rng, &["k", "n"]));
                let key = XPath::Path(Some(Box::new(reference)), false, vec![attribute]);
                let other = if self.rng.bool() { self.node(depth) } else { self.literal(Sort::Text) };
                binary(key, comparison, other)
            }
            _ => binary(self.node(depth), comparison, reference),
        }
    }

    /// A comparison that can fail, as a rule behind a guard that keeps it from failing.
    fn guarded_cast(&mut self) -> XPath {
        let operand = self.cast_operand();
        let guard = self.guard(operand());
        let comparison = self.cast_comparison(operand());
        match self.rng.u8(..8) {
            0 => comparison,
            1 => binary(call("not", guard), "or", comparison),
            2 | 3 => conditional(guard, comparison, XPath::Call(pick(self.rng, &["true", "false"]), Vec::new())),
            4 => call("exists", filter(filter(XPath::ContextItem, guard), comparison)),
            _ => binary(guard, "and", comparison),
        }
    }
}
