//! The values of all datatypes, with XSD's equality and order.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::decimal::Decimal;
use super::duration::Duration;
use super::moment::Moment;

/// Values of different primitive types are never equal: the decimal 1 is the integer 1, but not the float 1.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Value {
    String(String),
    Boolean(bool),
    Decimal(Decimal),
    Float(Float),
    Double(Float),
    Duration(Duration),
    Moment(Moment),
    HexBinary(Vec<u8>),
    Base64Binary(Vec<u8>),
    AnyUri(String),
    QName(ExpandedName),
    Notation(ExpandedName),
    List(Vec<Value>),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ExpandedName {
    /// `None` if it was read where the prefixes are not known.
    pub uri: Option<String>,
    pub local: String,
}

/// The bits of a double. XSD 1.0 has one zero, and one NaN, which equals itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Float(u64);

/// Reads a float or a double, and keeps the sign of zero. `Number` is `f32` or `f64`, and decides the rounding.
#[inline]
pub fn parse_float<Number: std::str::FromStr + Into<f64>>(text: &str) -> Option<f64> {
    match text {
        "INF" => Some(f64::INFINITY),
        "-INF" => Some(f64::NEG_INFINITY),
        "NaN" => Some(f64::NAN),
        _ if text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.' | b'e' | b'E')) => {
            text.parse::<Number>().ok().map(Into::into)
        }
        _ => None,
    }
}

impl Float {
    pub(super) fn parse<Number: std::str::FromStr + Into<f64>>(text: &str) -> Option<Float> {
        let number = parse_float::<Number>(text)?;
        Some(Float(if number == 0.0 { 0 } else { number.to_bits() }))
    }
}

impl Value {
    /// What the length facets count. They do not apply to the other values.
    pub(super) fn length(&self) -> Option<usize> {
        match self {
            Value::String(text) | Value::AnyUri(text) => Some(text.chars().count()),
            Value::HexBinary(bytes) | Value::Base64Binary(bytes) => Some(bytes.len()),
            Value::List(items) => Some(items.len()),
            _ => None,
        }
    }

    /// Equality, in which a namespace that is not known may be any.
    pub(super) fn may_equal(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::QName(left), Value::QName(right)) | (Value::Notation(left), Value::Notation(right)) => {
                left.local == right.local && (left.uri == right.uri || left.uri.is_none() || right.uri.is_none())
            }
            (Value::List(left), Value::List(right)) => {
                left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.may_equal(right))
            }
            _ => self == other,
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Value) -> Option<Ordering> {
        match (self, other) {
            (Value::Decimal(left), Value::Decimal(right)) => left.partial_cmp(right),
            (Value::Duration(left), Value::Duration(right)) => left.partial_cmp(right),
            (Value::Moment(left), Value::Moment(right)) => left.partial_cmp(right),
            _ if self == other => Some(Ordering::Equal),
            (Value::Float(left), Value::Float(right)) | (Value::Double(left), Value::Double(right)) => {
                f64::from_bits(left.0).partial_cmp(&f64::from_bits(right.0))
            }
            _ => None,
        }
    }
}
