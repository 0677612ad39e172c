//! `abs` and the four ways to round. Each keeps the primitive type of its number.

use std::cmp::Ordering;

use rust_decimal::{Decimal, RoundingStrategy};

use crate::atomic::{Atomic, AtomicType, Failure, Mode, round};

/// No double has a digit further from the point, on either side.
const MAX_PRECISION: i128 = 1100;

pub fn absolute(number: &Atomic) -> Result<Atomic, Failure> {
    let is_negative = number.as_f64().is_some_and(f64::is_sign_negative);
    number.signed(is_negative, Mode::Standard)
}

pub fn floor(number: &Atomic) -> Atomic {
    to_whole(number, f64::floor, Decimal::floor)
}

pub fn ceiling(number: &Atomic) -> Atomic {
    to_whole(number, f64::ceil, Decimal::ceil)
}

/// Halves go up.
pub fn nearest(number: &Atomic) -> Atomic {
    to_whole(number, round, |decimal| {
        let strategy = if decimal.is_sign_negative() {
            RoundingStrategy::MidpointTowardZero
        } else {
            RoundingStrategy::MidpointAwayFromZero
        };
        decimal.round_dp_with_strategy(0, strategy)
    })
}

fn to_whole(number: &Atomic, of_double: fn(f64) -> f64, of_decimal: fn(&Decimal) -> Decimal) -> Atomic {
    match number {
        Atomic::Double(double) => Atomic::Double(of_double(*double)),
        Atomic::Float(float) => Atomic::Float(of_double((*float).into()) as f32),
        Atomic::Decimal(decimal) => Atomic::Decimal(of_decimal(decimal)),
        Atomic::DerivedInteger(_, integer) => Atomic::Integer(*integer),
        _ => number.clone(),
    }
}

/// `precision` is the number of digits to keep after the point, and may be negative.
pub fn half_to_even(number: &Atomic, precision: i128) -> Result<Atomic, Failure> {
    let precision = precision.clamp(-MAX_PRECISION, MAX_PRECISION) as i32;
    let zeros = precision.min(0).unsigned_abs();
    let rounded = match *number {
        Atomic::Double(double) => Some(Atomic::Double(round_double(double, precision))),
        Atomic::Float(float) => Some(Atomic::Float(round_double(float.into(), precision) as f32)),
        Atomic::Decimal(decimal) if precision >= 0 => {
            let places = precision.unsigned_abs().min(decimal.scale());
            Some(Atomic::Decimal(decimal.round_dp_with_strategy(places, RoundingStrategy::MidpointNearestEven)))
        }
        Atomic::Decimal(decimal) => {
            let integer = round_to_zeros(decimal.mantissa(), decimal.scale(), zeros);
            integer.and_then(|integer| Atomic::Integer(integer).cast(AtomicType::Decimal, Mode::Standard).ok())
        }
        _ => number.as_integer().and_then(|integer| round_to_zeros(integer, 0, zeros)).map(Atomic::Integer),
    };
    rounded.ok_or_else(|| Failure::new("FOAR0002", format!("{} is too large to round up", number.described())))
}

/// Rounds `mantissa`, of which `scale` digits are after the point, to an integer that ends in so many zeros.
fn round_to_zeros(mantissa: i128, scale: u32, zeros: u32) -> Option<i128> {
    let Some(unit) = 10i128.checked_pow(scale + zeros) else { return Some(0) };
    let units = mantissa.div_euclid(unit);
    let remainder = mantissa.rem_euclid(unit);
    let goes_up = match remainder.cmp(&(unit - remainder)) {
        Ordering::Less => false,
        Ordering::Equal => units % 2 != 0,
        Ordering::Greater => true,
    };
    (units + i128::from(goes_up)).checked_mul(10i128.pow(zeros))
}

/// Formatting rounds the exact value of a double, and halves to even.
fn round_double(double: f64, precision: i32) -> f64 {
    if !double.is_finite() {
        return double;
    }
    let magnitude = double.abs();
    let digits = if let Ok(places) = usize::try_from(precision) {
        format!("{magnitude:.places$}")
    } else {
        let whole = format!("{:.0}", magnitude.trunc());
        match usize::try_from(whole.len() as i32 + precision) {
            Ok(kept @ 1..) => format!("{magnitude:.*e}", kept - 1),
            // No digit is kept, so it becomes the next power of ten if it is more than half of that.
            Ok(0) if whole.trim_end_matches('0') > "5" || (whole.starts_with('5') && magnitude.fract() > 0.0) => {
                format!("1e{}", whole.len())
            }
            _ => "0".into(),
        }
    };
    digits.parse::<f64>().expect("a double was formatted").copysign(double)
}
