//! The constraints by which a type is restricted.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::pattern::Patterns;
use super::value::Value;
use crate::error::listed;

/// A value, and how a schema wrote it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Literal {
    pub text: String,
    pub value: Value,
}

/// How a value must compare with a bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Relation {
    AtLeast,
    Above,
    AtMost,
    Below,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Facet {
    MinLength(usize),
    MaxLength(usize),
    /// In XSD's syntax.
    Pattern(String),
    /// The enumeration of a textual type.
    Strings(Vec<String>),
    /// The enumeration of any other type.
    Values(Vec<Literal>),
    Bound(Relation, Literal),
    TotalDigits(usize),
    FractionDigits(usize),
}

impl Relation {
    fn holds(self, order: Ordering) -> bool {
        match self {
            Relation::AtLeast => order.is_ge(),
            Relation::Above => order.is_gt(),
            Relation::AtMost => order.is_le(),
            Relation::Below => order.is_lt(),
        }
    }
}

impl Facet {
    /// `text` has its white space normalized. A textual type need give no `value`.
    /// The error says what the text should be.
    #[inline]
    pub fn check(&self, text: &str, value: Option<&Value>, patterns: &mut Patterns) -> Result<(), String> {
        let length = || value.map_or_else(|| Some(text.chars().count()), Value::length);
        let holds = match (self, value) {
            (Facet::Strings(allowed), _) => allowed.iter().any(|allowed| allowed == text),
            (Facet::MinLength(least), _) => length().is_none_or(|length| length >= *least),
            (Facet::MaxLength(most), _) => length().is_none_or(|length| length <= *most),
            (Facet::Pattern(pattern), _) => patterns
                .matches(pattern, text)
                .map_err(|error| format!("{}, which cannot be checked: {error}", self.wish(value)))?,
            (Facet::Values(allowed), Some(value)) => allowed.iter().any(|allowed| allowed.value.may_equal(value)),
            (Facet::Bound(relation, bound), Some(value)) => {
                value.partial_cmp(&bound.value).is_some_and(|order| relation.holds(order))
            }
            (Facet::TotalDigits(most), Some(Value::Decimal(number))) => number.total_digits() <= *most,
            (Facet::FractionDigits(most), Some(Value::Decimal(number))) => number.fraction_digits() <= *most,
            _ => false,
        };
        if holds { Ok(()) } else { Err(self.wish(value)) }
    }

    #[cold]
    fn wish(&self, value: Option<&Value>) -> String {
        let unit = match value {
            Some(Value::List(_)) => "items",
            Some(Value::HexBinary(_) | Value::Base64Binary(_)) => "bytes",
            _ => "characters",
        };
        match self {
            Facet::MinLength(least) => format!("at least {least} {unit} long"),
            Facet::MaxLength(most) => format!("at most {most} {unit} long"),
            Facet::Pattern(pattern) => format!("of the form {pattern}"),
            Facet::Strings(allowed) => listed(allowed.iter().map(|text| format!("\"{text}\"")), "or"),
            Facet::Values(allowed) => listed(allowed.iter().map(|literal| format!("\"{}\"", literal.text)), "or"),
            Facet::Bound(Relation::AtLeast, bound) => format!("at least {}", bound.text),
            Facet::Bound(Relation::Above, bound) => format!("above {}", bound.text),
            Facet::Bound(Relation::AtMost, bound) => format!("at most {}", bound.text),
            Facet::Bound(Relation::Below, bound) => format!("below {}", bound.text),
            Facet::TotalDigits(most) => format!("a number of at most {most} digits"),
            Facet::FractionDigits(most) => format!("a number with at most {most} digits after the point"),
        }
    }
}
