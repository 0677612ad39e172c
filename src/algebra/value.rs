//! Tests on string values, and XPath's conversions between strings and numbers.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use regex::Regex;
use regex_syntax::hir::{HirKind, Look};

use super::Relation;
use crate::chars::is_space;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum ValueTest {
    Equals(Arc<str>),
    StartsWith(Arc<str>),
    Contains(Arc<str>),
    Matches(Pattern),
    /// The value, read as a number, compares so with this one.
    Compare(Comparison, Number),
    /// One of the above but `Matches`, with the value of the parameter of this name. Nothing is known of what passes.
    Parameter(Relation, Arc<str>),
}

impl ValueTest {
    /// The test that a regular expression makes; a plain one where that does the same.
    pub fn of_regex(text: &str) -> Result<ValueTest, String> {
        let cause =
            |error: &dyn std::fmt::Display| error.to_string().lines().last().unwrap_or("").replace("error: ", "");
        let parsed = regex_syntax::parse(text).map_err(|error| cause(&error))?;
        let parts = if let HirKind::Concat(parts) = parsed.kind() { &parts[..] } else { std::slice::from_ref(&parsed) };
        let literal = |bytes: &[u8]| Arc::from(String::from_utf8_lossy(bytes));
        use HirKind::{Empty, Literal, Look as At};
        Ok(match parts.iter().map(|part| part.kind()).collect::<Vec<_>>()[..] {
            [Empty] => ValueTest::Contains("".into()),
            [Literal(plain)] => ValueTest::Contains(literal(&plain.0)),
            [At(Look::Start), Literal(plain)] => ValueTest::StartsWith(literal(&plain.0)),
            [At(Look::Start), Literal(plain), At(Look::End)] => ValueTest::Equals(literal(&plain.0)),
            [At(Look::Start), At(Look::End)] => ValueTest::Equals("".into()),
            _ => ValueTest::Matches(Pattern(Arc::new(Regex::new(text).map_err(|error| cause(&error))?))),
        })
    }

    /// The inverse of [`ValueTest::of_regex`]; a comparison of numbers or with a parameter has none.
    pub fn to_regex(&self) -> Option<String> {
        let escape = |plain: &str| {
            let escaped = |c: char| match c {
                '\n' => "\\n".to_owned(),
                _ if r"\.+*?()|[]{}^$".contains(c) => format!("\\{c}"),
                _ => c.to_string(),
            };
            plain.chars().map(escaped).collect::<String>()
        };
        match self {
            ValueTest::Equals(plain) => Some(format!("^{}$", escape(plain))),
            ValueTest::StartsWith(plain) => Some(format!("^{}", escape(plain))),
            ValueTest::Contains(plain) => Some(escape(plain)),
            ValueTest::Matches(pattern) => Some(pattern.0.as_str().to_owned()),
            ValueTest::Compare(..) | ValueTest::Parameter(..) => None,
        }
    }

    /// How it relates a value to its operand, whether that is known or a parameter. A regular expression has no operand.
    pub fn relation(&self) -> Option<Relation> {
        match self {
            ValueTest::Equals(_) => Some(Relation::Equals),
            ValueTest::StartsWith(_) => Some(Relation::StartsWith),
            ValueTest::Contains(_) => Some(Relation::Contains),
            ValueTest::Matches(_) => None,
            ValueTest::Compare(comparison, _) => Some(Relation::Compare(*comparison)),
            ValueTest::Parameter(relation, _) => Some(*relation),
        }
    }

    pub fn is_parameter(&self) -> bool {
        matches!(self, ValueTest::Parameter(..))
    }

    /// Whether the value is known to pass, which it never is while the test has a parameter.
    #[inline]
    pub fn accepts(&self, value: &str) -> bool {
        match self {
            ValueTest::Equals(text) => **text == *value,
            ValueTest::StartsWith(text) => value.starts_with(&**text),
            ValueTest::Contains(text) => value.contains(&**text),
            ValueTest::Matches(pattern) => pattern.0.is_match(value),
            ValueTest::Compare(comparison, number) => comparison.holds(parse_number(value), number.0),
            ValueTest::Parameter(..) => false,
        }
    }
}

/// A regular expression that can be a key.
#[derive(Debug, Clone)]
pub struct Pattern(pub Arc<Regex>);

impl PartialEq for Pattern {
    fn eq(&self, other: &Pattern) -> bool {
        self.0.as_str() == other.0.as_str()
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.as_str().hash(state);
    }
}

/// A number that can be a key: equal when its bits are.
#[derive(Debug, Clone, Copy)]
pub struct Number(pub f64);

impl PartialEq for Number {
    fn eq(&self, other: &Number) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

impl Eq for Number {}

impl Hash for Number {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.to_bits().hash(state);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    #[inline]
    pub fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            Comparison::Less => left < right,
            Comparison::LessOrEqual => left <= right,
            Comparison::Greater => left > right,
            Comparison::GreaterOrEqual => left >= right,
        }
    }

    /// The counts that compare so with `number`, where `u32::MAX` is no bound; `!=` gives no range.
    pub fn whole_numbers(self, number: f64) -> Option<std::ops::RangeInclusive<u32>> {
        let (min, max) = match self {
            Comparison::NotEqual => return None,
            _ if number.is_nan() => (1.0, 0.0),
            Comparison::Equal => (number.ceil(), number.floor()),
            Comparison::Less => (0.0, number.ceil() - 1.0),
            Comparison::LessOrEqual => (0.0, number.floor()),
            Comparison::Greater => (number.floor() + 1.0, f64::INFINITY),
            Comparison::GreaterOrEqual => (number.ceil(), f64::INFINITY),
        };
        Some(if max < 0.0 { std::ops::RangeInclusive::new(1, 0) } else { min as u32..=max as u32 })
    }

    /// The comparison that says the same with its operands swapped.
    pub fn mirrored(self) -> Comparison {
        match self {
            Comparison::Less => Comparison::Greater,
            Comparison::LessOrEqual => Comparison::GreaterOrEqual,
            Comparison::Greater => Comparison::Less,
            Comparison::GreaterOrEqual => Comparison::LessOrEqual,
            symmetric => symmetric,
        }
    }

    /// `=` and `!=` compare strings as strings; the others only know numbers.
    pub fn is_equality(self) -> bool {
        matches!(self, Comparison::Equal | Comparison::NotEqual)
    }

    pub fn symbol(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }
}

/// XPath's `number()`: no plus sign and no exponent.
#[inline]
pub fn parse_number(text: &str) -> f64 {
    // Up to 15 digits and a power of ten are both exact, so their quotient is rounded as a full parse would be.
    if text.len() <= 15 && text.starts_with(|first: char| first.is_ascii_digit()) {
        let (mut digits, mut scale, mut factor) = (0u64, 1u64, 1);
        let is_plain = text.bytes().all(|byte| match byte {
            b'0'..=b'9' => {
                (digits, scale) = (10 * digits + u64::from(byte - b'0'), factor * scale);
                true
            }
            b'.' => std::mem::replace(&mut factor, 10) == 1,
            _ => false,
        });
        if is_plain {
            return digits as f64 / scale as f64;
        }
    }
    let text = text.trim_matches(is_space);
    let is_plain = text.strip_prefix('-').unwrap_or(text).bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if is_plain { text.parse().unwrap_or(f64::NAN) } else { f64::NAN }
}

/// XPath's `string()` of a number: the shortest digits that tell it apart, and never an exponent.
pub fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        0.0 => "0".into(),
        _ => number.to_string(),
    }
}
