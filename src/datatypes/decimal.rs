//! Exact decimal numbers of any length.

use std::cmp::Ordering;
use std::fmt;

use serde::{Deserialize, Serialize};

/// Each number has one representation, so equal fields mean equal values.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Decimal {
    /// False for zero.
    is_negative: bool,
    /// The whole part without leading zeros, and then the fraction without trailing ones. Zero has no digits.
    digits: Box<str>,
    whole_digits: usize,
}

pub fn are_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The whole part without leading zeros and the fraction without trailing ones, if the text is a decimal.
pub fn significant_digits(text: &str) -> Option<(&str, &str)> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    if !are_digits(whole) || !are_digits(fraction) || (whole.is_empty() && fraction.is_empty()) {
        return None;
    }
    Some((whole.trim_start_matches('0'), fraction.trim_end_matches('0')))
}

impl Decimal {
    pub fn parse(text: &str) -> Option<Decimal> {
        let (whole, fraction) = significant_digits(text)?;
        let digits: Box<str> = [whole, fraction].concat().into();
        Some(Decimal { is_negative: text.starts_with('-') && !digits.is_empty(), digits, whole_digits: whole.len() })
    }

    pub fn total_digits(&self) -> usize {
        self.digits.len()
    }

    pub fn fraction_digits(&self) -> usize {
        self.digits.len() - self.whole_digits
    }

    /// The nearest double. Rounding keeps the order, but may make two numbers equal.
    pub fn to_f64(&self) -> f64 {
        self.to_string().parse().expect("a decimal is written as a double is")
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Decimal) -> Ordering {
        let by_magnitude = || self.whole_digits.cmp(&other.whole_digits).then_with(|| self.digits.cmp(&other.digits));
        match (self.is_negative, other.is_negative) {
            (false, false) => by_magnitude(),
            (true, true) => by_magnitude().reverse(),
            (true, false) => Ordering::Less,
            (false, true) => Ordering::Greater,
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Decimal) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The canonical form of XPath 2.0, in which a whole number has no point.
impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (whole, fraction) = self.digits.split_at(self.whole_digits);
        let sign = if self.is_negative { "-" } else { "" };
        let whole = if whole.is_empty() { "0" } else { whole };
        let point = if fraction.is_empty() { "" } else { "." };
        write!(f, "{sign}{whole}{point}{fraction}")
    }
}
