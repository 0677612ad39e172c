//! Pieces of XPath text, each of which knows when it needs parentheses.

use crate::algebra::{BinaryOperator, Comparison, format_number};
use crate::atomic::Arithmetic;

/// The error is why XPath cannot say it.
pub type Printed<T = Text> = Result<T, &'static str>;

/// How tightly a piece of text binds, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// A lone `/`, after which an operator's name would be read as a step; and `if`, `for` and their kin.
    Root,
    Or,
    And,
    Equality,
    Order,
    Range,
    Sum,
    Product,
    /// XPath 1.0 and 2.0 put a sign on different sides of the next two, so it never stands among them.
    Unary,
    Union,
    Intersection,
    Mapped,
    Path,
}

pub struct Text {
    pub text: String,
    pub level: Level,
}

impl Text {
    pub fn path(text: impl Into<String>) -> Text {
        Text { text: text.into(), level: Level::Path }
    }

    pub fn compare(left: &str, comparison: Comparison, right: &str) -> Text {
        Text {
            text: format!("{left} {} {right}", comparison.symbol()),
            level: level(BinaryOperator::Compare(comparison)),
        }
    }

    /// Adds no parentheses, so neither side may be looser than `or`.
    pub fn or(self, other: Text) -> Text {
        Text { text: format!("{} or {}", self.text, other.text), level: Level::Or }
    }

    /// The text for a place before `/`. That of the root is empty, as the slash then says it.
    pub fn before_slash(self) -> String {
        if self.text == "/" { String::new() } else { self.at_least(Level::Path) }
    }

    /// The text, in parentheses if it binds more loosely than `level`.
    pub fn at_least(self, level: Level) -> String {
        if self.level >= level { self.text } else { format!("({})", self.text) }
    }
}

pub fn level(operator: BinaryOperator) -> Level {
    match operator {
        BinaryOperator::Compare(comparison) if !comparison.is_equality() => Level::Order,
        BinaryOperator::Compare(_) | BinaryOperator::CompareValues(_) | BinaryOperator::CompareNodes(_) => {
            Level::Equality
        }
        BinaryOperator::Range => Level::Range,
        BinaryOperator::Compute(Arithmetic::Add | Arithmetic::Subtract) => Level::Sum,
        BinaryOperator::Compute(_) => Level::Product,
        BinaryOperator::Intersect | BinaryOperator::Except => Level::Intersection,
    }
}

/// XPath 1.0 has no escapes, so a string with both quotes is put together.
pub fn literal(text: &str) -> String {
    match (text.contains('"'), text.contains('\'')) {
        (false, _) => format!("\"{text}\""),
        (true, false) => format!("'{text}'"),
        (true, true) => format!("concat(\"{}\")", text.replace('"', "\", '\"', \"")),
    }
}

pub fn number(value: f64) -> Text {
    match value {
        _ if value.is_nan() => Text { text: "0 div 0".into(), level: Level::Product },
        _ if value.is_infinite() => Text { text: format!("{} div 0", value.signum()), level: Level::Product },
        _ if value.is_sign_negative() => Text { text: format!("-{}", format_number(-value)), level: Level::Unary },
        _ => Text::path(format_number(value)),
    }
}

pub fn joined<T>(items: &[T], separator: &str, level: Level, print: impl Fn(&T) -> Printed) -> Printed {
    let mut texts = Vec::with_capacity(items.len());
    for item in items {
        texts.push(print(item)?.at_least(level));
    }
    Ok(Text { text: texts.join(separator), level })
}

/// Whether the context node is one of `nodes`, for which XPath 1.0 has no operator.
pub fn among(nodes: &str) -> Text {
    Text { text: format!("count(. | {nodes}) = count({nodes})"), level: Level::Equality }
}
