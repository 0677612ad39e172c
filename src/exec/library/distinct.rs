//! `distinct-values` and `index-of`, in linear time.
//!
//! Numbers of different types are equal if they are so after promotion, which is not transitive: two decimals can
//! differ and both equal one float. So no one key serves. Where the types are mixed, a decimal that is kept leaves
//! its nearest float and double too, for the floats and doubles that follow to look up.

use rust_decimal::Decimal;
use rustc_hash::FxHashSet;

use crate::atomic::Atomic;
use crate::datatypes::MomentKind;

#[derive(PartialEq, Eq, Hash)]
enum Key<'a> {
    Text(&'a str),
    Integer(i128),
    /// A decimal that is not whole.
    Fraction(Decimal),
    Float(u64),
    Double(u64),
    DecimalAsFloat(u64),
    DecimalAsDouble(u64),
    Instant(MomentKind, i128),
    Duration(Option<(i64, i128)>),
    Name {
        uri: &'a str,
        local: &'a str,
    },
    /// Of a type whose values are equal only if they are identical.
    Identity(&'a Atomic),
}

/// The same for both zeros, and for all NaNs.
fn bits(number: f64) -> u64 {
    match number {
        0.0 => 0,
        _ if number.is_nan() => f64::NAN.to_bits(),
        _ => number.to_bits(),
    }
}

fn key(value: &Atomic) -> Key<'_> {
    match value {
        Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) | Atomic::AnyUri(text) => {
            Key::Text(text)
        }
        Atomic::Integer(integer) | Atomic::DerivedInteger(_, integer) => Key::Integer(*integer),
        Atomic::Decimal(decimal) if decimal.is_integer() => Key::Integer(decimal.normalize().mantissa()),
        Atomic::Decimal(decimal) => Key::Fraction(*decimal),
        Atomic::Float(float) => Key::Float(bits((*float).into())),
        Atomic::Double(double) => Key::Double(bits(*double)),
        Atomic::Moment(moment) => Key::Instant(moment.kind, moment.instant()),
        Atomic::Duration { .. } | Atomic::YearMonthDuration(_) | Atomic::DayTimeDuration(_) => {
            Key::Duration(value.as_duration())
        }
        Atomic::QName(name) => Key::Name { uri: &name.uri, local: &name.local },
        Atomic::Boolean(_) | Atomic::HexBinary(_) | Atomic::Base64Binary(_) => Key::Identity(value),
    }
}

/// Keeps the first of the values that are equal.
pub fn distinct_values(values: &[Atomic], out: &mut Vec<Atomic>) {
    let has_floating = values.iter().any(|value| matches!(value, Atomic::Float(_) | Atomic::Double(_)));
    let is_mixed = has_floating && values.windows(2).any(|pair| pair[0].type_of() != pair[1].type_of());
    let mut seen = FxHashSet::default();
    for value in values {
        let is_new = if is_mixed { insert_among_mixed(value, &mut seen) } else { seen.insert(key(value)) };
        if is_new {
            out.push(value.clone());
        }
    }
}

/// Whether no value that was kept is equal to this one.
fn insert_among_mixed<'a>(value: &'a Atomic, seen: &mut FxHashSet<Key<'a>>) -> bool {
    let (Some(float), Some(double)) = (value.as_f32(), value.as_f64()) else { return seen.insert(key(value)) };
    let float = bits(float.into());
    let double = bits(double);
    let equals_of_other_types = match value {
        Atomic::Float(_) => [Key::Double(double), Key::DecimalAsFloat(float)],
        Atomic::Double(_) => [Key::Float(double), Key::DecimalAsDouble(double)],
        _ => [Key::Float(float), Key::Double(double)],
    };
    if equals_of_other_types.iter().any(|equal| seen.contains(equal)) || !seen.insert(key(value)) {
        return false;
    }
    if !matches!(value, Atomic::Float(_) | Atomic::Double(_)) {
        seen.extend([Key::DecimalAsFloat(float), Key::DecimalAsDouble(double)]);
    }
    true
}

pub fn index_of(values: &[Atomic], wanted: &Atomic, out: &mut Vec<Atomic>) {
    for (position, value) in (1..).zip(values) {
        if value.is_equal(wanted) {
            out.push(Atomic::Integer(position));
        }
    }
}
