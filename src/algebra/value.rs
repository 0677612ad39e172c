//! Tests on string values.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use regex::Regex;
use regex_syntax::hir::{HirKind, Look};

use super::Relation;
use crate::atomic::{self, Comparison, parse_number};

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
            _ => {
                let regex = Arc::new(Regex::new(text).map_err(|error| cause(&error))?);
                ValueTest::Matches(Pattern { regex, in_xpath: None })
            }
        })
    }

    /// The test that XPath's `matches()` makes, if its expression is sound and has no back-reference.
    pub fn of_matches(pattern: &str, flags: &str) -> Option<ValueTest> {
        let regex = atomic::Regex::new(pattern, flags).ok()?;
        let mut test = ValueTest::of_regex(regex.in_crate_syntax()?).ok()?;
        if let ValueTest::Matches(compiled) = &mut test {
            compiled.in_xpath = Some(Arc::new([pattern.into(), flags.into()]));
        }
        Some(test)
    }

    /// The inverse of [`ValueTest::of_regex`]; a comparison of numbers or with a parameter has none.
    pub fn to_regex(&self) -> Option<String> {
        match self {
            ValueTest::Equals(plain) => Some(format!("^{}$", escape(plain))),
            ValueTest::StartsWith(plain) => Some(format!("^{}", escape(plain))),
            ValueTest::Contains(plain) => Some(escape(plain)),
            ValueTest::Matches(pattern) => Some(pattern.regex.as_str().to_owned()),
            ValueTest::Compare(..) | ValueTest::Parameter(..) => None,
        }
    }

    /// How it relates a value to its operand, whether that is known or a parameter. A regular expression has none.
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
            ValueTest::Matches(pattern) => pattern.regex.is_match(value),
            ValueTest::Compare(comparison, number) => comparison.holds(parse_number(value), number.0),
            ValueTest::Parameter(..) => false,
        }
    }
}

/// The last line of the regex crate's report. Those before it only show the place.
fn cause(error: &dyn std::fmt::Display) -> String {
    error.to_string().lines().last().unwrap_or("").replace("error: ", "")
}

/// The regular expression that matches just this text.
fn escape(plain: &str) -> String {
    let mut escaped = String::new();
    for character in plain.chars() {
        match character {
            '\n' => escaped.push_str("\\n"),
            _ if r"\.+*?()|[]{}^$".contains(character) => escaped.extend(['\\', character]),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// A regular expression that can be a key.
#[derive(Debug, Clone)]
pub struct Pattern {
    pub regex: Arc<Regex>,
    /// The expression and the flags that `matches()` was given, if it came from there.
    pub in_xpath: Option<Arc<[String; 2]>>,
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Pattern) -> bool {
        self.regex.as_str() == other.regex.as_str()
    }
}

impl Eq for Pattern {}

impl Hash for Pattern {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.regex.as_str().hash(state);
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
