//! Compares and sorts atomic values. Strings are in the order of their code points.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use super::number::integer_to_decimal;
use super::{Atomic, AtomicType, Comparison, Failure, Mode};
use crate::datatypes::MomentKind;

/// What comparing two values finds.
enum Outcome {
    Ordered(Ordering),
    /// They are numbers, and one is NaN.
    NotANumber,
    /// Their type has no order.
    Unordered {
        is_equal: bool,
    },
    Incomparable,
}

impl Atomic {
    /// As `eq`, `lt` and their like, for which untyped text is a string.
    #[inline]
    pub fn compare_values(&self, comparison: Comparison, other: &Atomic) -> Result<bool, Failure> {
        match outcome(self, other) {
            Outcome::Ordered(order) => Ok(comparison.accepts(order)),
            Outcome::NotANumber => Ok(comparison == Comparison::NotEqual),
            Outcome::Unordered { is_equal } if comparison.is_equality() => {
                Ok(is_equal == (comparison == Comparison::Equal))
            }
            Outcome::Unordered { .. } | Outcome::Incomparable => Err(incomparable(self, other)),
        }
    }

    /// Compares one pair of a general comparison, such as `=`.
    pub fn compare_generally(&self, comparison: Comparison, other: &Atomic, mode: Mode) -> Result<bool, Failure> {
        if mode == Mode::Compatible && self.is_in_first_version() && other.is_in_first_version() {
            return self.compare_as_first_version(comparison, other);
        }
        let left = self.adapted_to(other, mode)?;
        let right = other.adapted_to(self, mode)?;
        left.as_ref().unwrap_or(self).compare_values(comparison, right.as_ref().unwrap_or(other))
    }

    fn compare_as_first_version(&self, comparison: Comparison, other: &Atomic) -> Result<bool, Failure> {
        if comparison.is_equality() {
            let wants_equal = comparison == Comparison::Equal;
            if matches!(self, Atomic::Boolean(_)) || matches!(other, Atomic::Boolean(_)) {
                return Ok((self.truth()? == other.truth()?) == wants_equal);
            }
            if let (Some(left), Some(right)) = (self.as_str(), other.as_str()) {
                return Ok((left == right) == wants_equal);
            }
        }
        Ok(comparison.holds(self.to_number(Mode::Compatible), other.to_number(Mode::Compatible)))
    }

    /// What a general comparison casts this value to, if it casts it.
    fn adapted_to(&self, other: &Atomic, mode: Mode) -> Result<Option<Atomic>, Failure> {
        let text = match self {
            Atomic::Untyped(text) => text,
            Atomic::String(text) | Atomic::DerivedString(_, text) if mode == Mode::Compatible => text,
            _ => return Ok(None),
        };
        match other {
            Atomic::Untyped(_) | Atomic::String(_) | Atomic::DerivedString(..) => Ok(None),
            _ if other.is_numeric() => Atomic::parse(text, AtomicType::Double).map(Some),
            _ => Atomic::parse(text, other.type_of()).map(Some),
        }
    }

    /// As `eq`, but false where that is an error.
    pub fn is_equal(&self, other: &Atomic) -> bool {
        matches!(outcome(self, other), Outcome::Ordered(Ordering::Equal) | Outcome::Unordered { is_equal: true })
    }

    /// As [`Atomic::is_equal`], but NaN equals itself.
    pub fn is_deep_equal(&self, other: &Atomic) -> bool {
        self.is_equal(other) || (self.is_nan() && other.is_nan())
    }
}

#[inline]
fn outcome(left: &Atomic, right: &Atomic) -> Outcome {
    if let (Some(left), Some(right)) = (left.as_str(), right.as_str()) {
        return Outcome::Ordered(left.cmp(right));
    }
    if left.is_numeric() && right.is_numeric() {
        return order_of_numbers(left, right).map_or(Outcome::NotANumber, Outcome::Ordered);
    }
    match (left, right) {
        (Atomic::Boolean(left), Atomic::Boolean(right)) => Outcome::Ordered(left.cmp(right)),
        (Atomic::Moment(left), Atomic::Moment(right)) if left.kind == right.kind => match left.kind {
            MomentKind::DateTime | MomentKind::Date | MomentKind::Time => Outcome::Ordered(left.order(right)),
            _ => Outcome::Unordered { is_equal: left.order(right).is_eq() },
        },
        (Atomic::YearMonthDuration(left), Atomic::YearMonthDuration(right)) => Outcome::Ordered(left.cmp(right)),
        (Atomic::DayTimeDuration(left), Atomic::DayTimeDuration(right)) => Outcome::Ordered(left.cmp(right)),
        (Atomic::HexBinary(left), Atomic::HexBinary(right))
        | (Atomic::Base64Binary(left), Atomic::Base64Binary(right)) => Outcome::Unordered { is_equal: left == right },
        (Atomic::QName(left), Atomic::QName(right)) => {
            Outcome::Unordered { is_equal: left.local == right.local && left.uri == right.uri }
        }
        _ => match (left.as_duration(), right.as_duration()) {
            (Some(left), Some(right)) => Outcome::Unordered { is_equal: left == right },
            _ => Outcome::Incomparable,
        },
    }
}

#[inline]
fn order_of_numbers(left: &Atomic, right: &Atomic) -> Option<Ordering> {
    match (left, right) {
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => left.as_f64()?.partial_cmp(&right.as_f64()?),
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => left.as_f32()?.partial_cmp(&right.as_f32()?),
        (Atomic::Decimal(left), Atomic::Decimal(right)) => Some(left.cmp(right)),
        (Atomic::Decimal(left), _) => Some(order_with_decimal(right.as_integer()?, left).reverse()),
        (_, Atomic::Decimal(right)) => Some(order_with_decimal(left.as_integer()?, right)),
        _ => Some(left.as_integer()?.cmp(&right.as_integer()?)),
    }
}

fn order_with_decimal(integer: i128, decimal: &Decimal) -> Ordering {
    match integer_to_decimal(integer) {
        Some(converted) => converted.cmp(decimal),
        // It is further from zero than any decimal.
        None => integer.cmp(&0),
    }
}

#[cold]
fn incomparable(left: &Atomic, right: &Atomic) -> Failure {
    let fault = match outcome(left, right) {
        Outcome::Unordered { .. } => "have no order; they can only be equal or not",
        _ => "cannot be compared; cast one to the type of the other",
    };
    Failure::new("XPTY0004", format!("{} and {} {fault}", left.described(), right.described()))
}

/// The positions of the keys in the order of `fn:sort`: stable, with NaN first.
pub fn sort_order(keys: &[Atomic]) -> Result<Vec<usize>, Failure> {
    for pair in keys.windows(2) {
        pair[0].compare_values(Comparison::Less, &pair[1])?;
    }
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    if keys.iter().any(|key| matches!(key, Atomic::Float(_) | Atomic::Double(_))) {
        // Promoting pair by pair would give no total order: two integers can differ, and both equal one double.
        let numbers: Vec<Option<f64>> = keys.iter().map(|key| key.as_f64().filter(|number| !number.is_nan())).collect();
        positions.sort_by(|&left, &right| numbers[left].partial_cmp(&numbers[right]).unwrap_or(Ordering::Equal));
    } else {
        positions.sort_by(|&left, &right| match outcome(&keys[left], &keys[right]) {
            Outcome::Ordered(order) => order,
            _ => Ordering::Equal,
        });
    }
    Ok(positions)
}
