//! `sum`, `avg`, `min` and `max`.

use std::borrow::Cow;

use crate::atomic::{Arithmetic, Atomic, AtomicType, Comparison, Failure, Mode};

/// Reads untyped text as a double.
fn typed(value: &Atomic, mode: Mode) -> Result<Cow<'_, Atomic>, Failure> {
    match value {
        Atomic::Untyped(_) => value.converted(AtomicType::Double, mode).map(Cow::Owned),
        _ => Ok(Cow::Borrowed(value)),
    }
}

fn summand(value: &Atomic, mode: Mode) -> Result<Cow<'_, Atomic>, Failure> {
    match value {
        Atomic::Untyped(_) | Atomic::YearMonthDuration(_) | Atomic::DayTimeDuration(_) => typed(value, mode),
        _ if value.is_numeric() => Ok(Cow::Borrowed(value)),
        _ if mode == Mode::Compatible && value.is_in_first_version() => {
            Ok(Cow::Owned(Atomic::Double(value.to_number(mode))))
        }
        _ => {
            Err(Failure::new("FORG0006", format!("only numbers or durations add up, but found {}", value.described())))
        }
    }
}

pub fn sum(values: &[Atomic], mode: Mode) -> Result<Atomic, Failure> {
    let Some((first, rest)) = values.split_first() else { return Ok(Atomic::Integer(0)) };
    if let Some(total) = sum_of_small_integers(values) {
        return Ok(Atomic::Integer(total.into()));
    }
    let mut total = summand(first, mode)?.into_owned();
    for value in rest {
        let value = summand(value, mode)?;
        if !(total.is_numeric() && value.is_numeric()) && total.type_of() != value.type_of() {
            let message = format!("{} cannot be added to values like {}", value.described(), first.described());
            return Err(Failure::new("FORG0006", message));
        }
        total = total.compute(Arithmetic::Add, &value, mode)?;
    }
    Ok(total)
}

/// `None` if they are not all such, or some sum on the way is not.
fn sum_of_small_integers(values: &[Atomic]) -> Option<i64> {
    values.iter().try_fold(0i64, |total, value| match value {
        Atomic::Integer(whole) => total.checked_add(i64::try_from(*whole).ok()?),
        _ => None,
    })
}

pub fn average(values: &[Atomic], mode: Mode) -> Result<Atomic, Failure> {
    sum(values, mode)?.compute(Arithmetic::Divide, &Atomic::Integer(values.len() as i128), mode)
}

/// The value that compares so with all others, promoted to the type that they have in common. There must be one.
pub fn extreme(values: &[Atomic], comparison: Comparison, mode: Mode) -> Result<Atomic, Failure> {
    let mut best = typed(&values[0], mode)?;
    let mut has_double = false;
    let mut has_float = false;
    let mut has_string = false;
    // The first value meets itself, which finds out whether its type has an order.
    for value in values {
        let value = typed(value, mode)?;
        has_double |= matches!(*value, Atomic::Double(_));
        has_float |= matches!(*value, Atomic::Float(_));
        has_string |= matches!(*value, Atomic::String(_) | Atomic::DerivedString(..));
        let is_better =
            value.compare_values(comparison, &best).map_err(|failure| Failure::new("FORG0006", failure.message))?;
        if is_better || value.is_nan() {
            best = value;
        }
    }
    match *best {
        _ if has_double => best.cast(AtomicType::Double, mode),
        _ if has_float => best.cast(AtomicType::Float, mode),
        Atomic::AnyUri(_) if has_string => best.cast(AtomicType::String, mode),
        _ => Ok(best.into_owned()),
    }
}
