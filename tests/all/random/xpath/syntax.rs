//! The tree of an expression, and its text. Every operator is printed in parentheses, so precedence plays no part.

use std::fmt;

pub enum XPath {
    /// From another expression's nodes, or else from the root (if the flag is set) or the context node.
    Path(Option<Box<XPath>>, bool, Vec<Step>),
    Filter(Box<XPath>, Box<XPath>),
    /// Among the operators are `!`, and `/` before something that is no axis step.
    Binary(Box<XPath>, &'static str, Box<XPath>),
    Call(&'static str, Vec<XPath>),
    Number(f64),
    Text(&'static str),
    ContextItem,
    Variable(&'static str),
    Sequence(Vec<XPath>),
    Bind {
        binder: Binder,
        variable: &'static str,
        source: Box<XPath>,
        body: Box<XPath>,
    },
    If {
        condition: Box<XPath>,
        then: Box<XPath>,
        otherwise: Box<XPath>,
    },
    CastableAsInteger(Box<XPath>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Binder {
    For,
    Let,
    Some,
    Every,
}

pub struct Step {
    pub double_slash: bool,
    pub axis: &'static str,
    /// Whether the name in `test` is written as `*:name`.
    pub any_prefix: bool,
    pub test: &'static str,
    pub predicates: Vec<XPath>,
}

pub fn binary(left: XPath, operator: &'static str, right: XPath) -> XPath {
    XPath::Binary(Box::new(left), operator, Box::new(right))
}

pub fn filter(items: XPath, predicate: XPath) -> XPath {
    XPath::Filter(Box::new(items), Box::new(predicate))
}

pub fn conditional(condition: XPath, then: XPath, otherwise: XPath) -> XPath {
    XPath::If { condition: Box::new(condition), then: Box::new(then), otherwise: Box::new(otherwise) }
}

pub fn plain_step(axis: &'static str, test: &'static str) -> Step {
    Step { double_slash: false, axis, any_prefix: false, test, predicates: Vec::new() }
}

/// A path of one step from the context node.
pub fn one_step(axis: &'static str, test: &'static str) -> XPath {
    XPath::Path(None, false, vec![plain_step(axis, test)])
}

fn with_commas(expressions: &[XPath]) -> String {
    expressions.iter().map(XPath::to_string).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for XPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            XPath::Path(start, is_absolute, steps) => {
                match start {
                    Some(start) => write!(f, "({start})")?,
                    None if *is_absolute => {}
                    None => f.write_str(".")?,
                }
                steps.iter().try_for_each(|step| step.fmt(f))
            }
            XPath::Filter(items, predicate) => write!(f, "({items})[{predicate}]"),
            XPath::Binary(left, "/", right) if matches!(**right, XPath::Path(..)) => write!(f, "({left} / ({right}))"),
            XPath::Binary(left, operator, right) => write!(f, "({left} {operator} {right})"),
            XPath::Call(name, arguments) => write!(f, "{name}({})", with_commas(arguments)),
            XPath::Number(number) => number.fmt(f),
            XPath::Text(text) => write!(f, "'{text}'"),
            XPath::ContextItem => f.write_str("."),
            XPath::Variable(name) => write!(f, "${name}"),
            XPath::Sequence(parts) => write!(f, "({})", with_commas(parts)),
            XPath::Bind { binder, variable, source, body } => match binder {
                Binder::For => write!(f, "(for ${variable} in {source} return {body})"),
                Binder::Let => write!(f, "(let ${variable} := {source} return {body})"),
                Binder::Some => write!(f, "(some ${variable} in {source} satisfies {body})"),
                Binder::Every => write!(f, "(every ${variable} in {source} satisfies {body})"),
            },
            XPath::If { condition, then, otherwise } => write!(f, "(if ({condition}) then {then} else {otherwise})"),
            XPath::CastableAsInteger(operand) => write!(f, "({operand} castable as xs:integer)"),
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let slashes = if self.double_slash { "//" } else { "/" };
        let prefix = if self.any_prefix { "*:" } else { "" };
        write!(f, "{slashes}{}::{prefix}{}", self.axis, self.test)?;
        self.predicates.iter().try_for_each(|predicate| write!(f, "[{predicate}]"))
    }
}
