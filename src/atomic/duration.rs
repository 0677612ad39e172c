//! Reads, prints and scales durations. A duration is so many months and so many nanoseconds.

use rust_decimal::Decimal;

use super::number::{decimal_to_integer, double_to_integer, integer_to_decimal, parse_decimal};
use super::{Arithmetic, Atomic, AtomicType, Failure, round};
use crate::datatypes::Duration;

/// In nanoseconds, as are the other units.
pub const SECOND: i128 = 1_000_000_000;
pub const MINUTE: i128 = 60 * SECOND;
pub const HOUR: i128 = 60 * MINUTE;
pub const DAY: i128 = 24 * HOUR;

const FRACTION_DIGITS: usize = 9;
/// Few enough for a decimal to hold.
const MAX_NANOSECONDS: u128 = i64::MAX as u128 * SECOND as u128;
/// A decimal keeps all digits of a double down to here.
const MIN_EXACT_FACTOR: f64 = 1e-10;

/// The nanoseconds that the digits after a point stand for. Further digits are dropped.
pub(super) fn parse_fraction(digits: &str) -> i128 {
    let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(FRACTION_DIGITS);
    padded.fold(0, |number, digit| number * 10 + u32::from(digit - b'0')).into()
}

/// The point and the digits for what is left over from whole seconds, if anything is.
pub(super) fn format_fraction(nanoseconds: i128) -> String {
    match nanoseconds % SECOND {
        0 => String::new(),
        fraction => format!(".{fraction:0FRACTION_DIGITS$}").trim_end_matches('0').into(),
    }
}

fn too_long() -> Failure {
    Failure::new("FODT0002", format!("a duration is too long; it can have up to {} months or seconds", i64::MAX))
}

/// Makes a duration of a type, and drops the part that the type lacks.
pub(super) fn duration_of(duration_type: AtomicType, months: i128, nanoseconds: i128) -> Result<Atomic, Failure> {
    if months.unsigned_abs() > i64::MAX as u128 || nanoseconds.unsigned_abs() > MAX_NANOSECONDS {
        return Err(too_long());
    }
    Ok(match duration_type {
        AtomicType::YearMonthDuration => Atomic::YearMonthDuration(months as i64),
        AtomicType::DayTimeDuration => Atomic::DayTimeDuration(nanoseconds),
        _ => Atomic::Duration { months: months as i64, nanoseconds },
    })
}

/// The months and the nanoseconds, if the text has only fields that the type allows.
pub(super) fn parse_duration(text: &str, duration_type: AtomicType) -> Option<(i128, i128)> {
    let duration = Duration::parse(text)?;
    let date_fields = text.split_once('T').map_or(text, |(date_fields, _)| date_fields);
    let has_foreign_field = match duration_type {
        AtomicType::YearMonthDuration => text.contains(['D', 'T']),
        AtomicType::DayTimeDuration => date_fields.contains(['Y', 'M']),
        _ => false,
    };
    if has_foreign_field {
        return None;
    }
    let sign = if duration.is_negative { -1 } else { 1 };
    let nanoseconds = duration.seconds * SECOND + parse_fraction(&duration.fraction);
    Some((sign * duration.months, sign * nanoseconds))
}

pub(super) fn format_duration(months: i64, nanoseconds: i128) -> String {
    if months == 0 && nanoseconds == 0 {
        return "PT0S".into();
    }
    let field = |count: i128, unit: char| if count == 0 { String::new() } else { format!("{count}{unit}") };
    let mut text = String::from(if months < 0 || nanoseconds < 0 { "-P" } else { "P" });
    let months = i128::from(months).abs();
    let nanoseconds = nanoseconds.abs();
    text += &field(months / 12, 'Y');
    text += &field(months % 12, 'M');
    text += &field(nanoseconds / DAY, 'D');
    if nanoseconds % DAY != 0 {
        text.push('T');
    }
    text += &field(nanoseconds % DAY / HOUR, 'H');
    text += &field(nanoseconds % HOUR / MINUTE, 'M');
    if nanoseconds % MINUTE != 0 {
        text += &format!("{}{}S", nanoseconds % MINUTE / SECOND, format_fraction(nanoseconds));
    }
    text
}

/// Multiplies or divides a count of months or nanoseconds. Halves go up.
pub(super) fn scale(count: i128, operator: Arithmetic, factor: f64) -> Result<i128, Failure> {
    if factor.is_nan() {
        return Err(Failure::new("FOCA0005", "a duration cannot be multiplied or divided by NaN"));
    }
    if operator == Arithmetic::Divide && factor == 0.0 {
        return Err(Failure::new("FODT0002", "a duration cannot be divided by zero"));
    }
    let roughly = || double_to_integer(round(operator.apply(count as f64, factor)));
    scale_exactly(count, operator, factor).or_else(roughly).ok_or_else(too_long)
}

/// In decimals, since a double has too few digits for the nanoseconds of a year.
fn scale_exactly(count: i128, operator: Arithmetic, factor: f64) -> Option<i128> {
    if factor.abs() < MIN_EXACT_FACTOR {
        return None;
    }
    let count = integer_to_decimal(count)?;
    let factor = parse_decimal(&factor.to_string()).ok()?;
    let scaled = if operator == Arithmetic::Divide { count.checked_div(factor)? } else { count.checked_mul(factor)? };
    let floor = scaled.floor();
    let half = Decimal::new(5, 1);
    Some(decimal_to_integer(floor) + i128::from(scaled - floor >= half))
}
