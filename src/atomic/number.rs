//! Reads and prints numbers, by the rules of XPath 1.0 and of XPath 2.0.

use std::fmt::{Display, UpperExp};

use rust_decimal::Decimal;

use crate::chars::is_space;
use crate::datatypes::{parse_float, significant_digits};

/// Up to here a double holds every whole number.
pub(super) const MAX_EXACT_INTEGER: i128 = 1 << f64::MANTISSA_DIGITS;
/// A decimal is a whole number of 96 bits, divided by a power of ten up to this one.
const MAX_DECIMAL_SCALE: usize = 28;
const MAX_DECIMAL_MANTISSA: i128 = (1 << 96) - 1;
/// The highest power of ten that a `u64` holds. A double holds it exactly too.
const MAX_EXACT_SCALE: u32 = 19;
/// A double holds every whole number of so many digits exactly.
const MAX_EXACT_DIGITS: usize = 15;

/// XPath 1.0's `number()`: no plus sign and no exponent.
#[inline]
pub fn parse_number(text: &str) -> f64 {
    if text.len() <= MAX_EXACT_DIGITS
        && text.starts_with(|first: char| first.is_ascii_digit())
        && let Some(number) = parse_short_number(text)
    {
        return number;
    }
    let text = text.trim_matches(is_space);
    let is_plain = text.strip_prefix('-').unwrap_or(text).bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if is_plain { text.parse().unwrap_or(f64::NAN) } else { f64::NAN }
}

/// Reads `12.34` as 1234 / 100. Both are exact, so their quotient is rounded as a full parse would be.
/// `None` if there is more than digits and one point.
#[inline]
fn parse_short_number(text: &str) -> Option<f64> {
    let mut digits = 0u64;
    let mut divisor = 1u64;
    // What each digit multiplies the divisor by: 1 before the point, and 10 after it.
    let mut factor = 1;
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' => {
                digits = 10 * digits + u64::from(byte - b'0');
                divisor *= factor;
            }
            b'.' if factor == 1 => factor = 10,
            _ => return None,
        }
    }
    Some(digits as f64 / divisor as f64)
}

/// XPath 1.0's `string()` of a number: the shortest digits that tell it apart, and never an exponent.
pub fn format_number(number: f64) -> String {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        0.0 => "0".into(),
        _ => number.to_string(),
    }
}

/// Reads an `xs:double`, which may have white space around it.
#[inline]
pub fn parse_double(text: &str) -> Option<f64> {
    parse_float::<f64>(text.trim_matches(is_space))
}

/// Halves go up, and what rounds to zero keeps its sign.
#[inline]
pub fn round(number: f64) -> f64 {
    let floor = number.floor();
    (if number - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(number)
}

/// XPath 2.0's `string()` of a float or a double, which has an exponent unless it is between a millionth and a million.
pub(super) fn format_floating<Number: Copy + Display + UpperExp + Into<f64>>(number: Number) -> String {
    let wide: f64 = number.into();
    if wide.is_infinite() {
        return if wide > 0.0 { "INF" } else { "-INF" }.into();
    }
    // The shortest digits decide, since the float that is written 0.000001 is slightly less than that.
    let scientific = format!("{number:E}");
    match scientific.split_once('E') {
        Some((_, exponent)) if matches!(exponent.parse(), Ok(-6..6)) => number.to_string(),
        Some((mantissa, exponent)) if !mantissa.contains('.') => format!("{mantissa}.0E{exponent}"),
        _ => scientific,
    }
}

pub(super) enum DecimalError {
    Malformed,
    TooLarge,
}

/// The digits of the fraction for which there is no room are dropped.
pub(super) fn parse_decimal(text: &str) -> Result<Decimal, DecimalError> {
    let (whole, fraction) = significant_digits(text).ok_or(DecimalError::Malformed)?;
    let extended = |mantissa: i128, digit: u8| {
        let longer = mantissa * 10 + i128::from(digit - b'0');
        (longer <= MAX_DECIMAL_MANTISSA).then_some(longer)
    };
    let mut mantissa = whole.bytes().try_fold(0, extended).ok_or(DecimalError::TooLarge)?;
    let mut scale = 0;
    for digit in fraction.bytes().take(MAX_DECIMAL_SCALE) {
        let Some(longer) = extended(mantissa, digit) else { break };
        mantissa = longer;
        scale += 1;
    }
    Ok(Decimal::from_i128_with_scale(if text.starts_with('-') { -mantissa } else { mantissa }, scale))
}

pub(super) fn integer_to_decimal(integer: i128) -> Option<Decimal> {
    Decimal::try_from_i128_with_scale(integer, 0).ok()
}

/// Rounds towards zero.
pub(super) fn decimal_to_integer(decimal: Decimal) -> i128 {
    decimal.mantissa() / 10i128.pow(decimal.scale())
}

/// Rounds towards zero. `None` if it is too large or NaN.
pub(super) fn double_to_integer(double: f64) -> Option<i128> {
    (double.abs() < i128::MAX as f64).then_some(double as i128)
}

/// The nearest double.
pub(super) fn decimal_to_double(decimal: Decimal) -> f64 {
    if decimal.mantissa().abs() <= MAX_EXACT_INTEGER && decimal.scale() <= MAX_EXACT_SCALE {
        // Both are exact, so their quotient is rounded only once.
        return decimal.mantissa() as i64 as f64 / 10u64.pow(decimal.scale()) as f64;
    }
    decimal.to_string().parse().expect("a decimal is written as a double is")
}

/// The nearest float.
pub(super) fn decimal_to_float(decimal: Decimal) -> f32 {
    decimal.normalize().to_string().parse().expect("a decimal is written as a float is")
}
