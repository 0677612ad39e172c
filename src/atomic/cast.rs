//! Turns a value of one type into one of another: by `cast as`, and by the function conversion rules.

use rust_decimal::Decimal;

use super::duration::{duration_of, parse_duration};
use super::number::{DecimalError, decimal_to_integer, double_to_integer, integer_to_decimal, parse_decimal};
use super::{Atomic, AtomicType, Failure, Mode, Moment, quoted};
use crate::chars::{collapse, is_space};
use crate::datatypes::{
    Datatype, MomentFields, MomentKind, Value, WhiteSpace, decode_base64, decode_hex, is_uri_reference, parse_float,
    significant_digits,
};

impl Atomic {
    /// As `cast as`. The mode decides only how numbers become text.
    pub fn cast(&self, to: AtomicType, mode: Mode) -> Result<Atomic, Failure> {
        if self.type_of() == to {
            return Ok(self.clone());
        }
        if to.is_abstract() {
            return Err(Failure::new("XPST0080", format!("nothing can be cast to xs:{}", to.name())));
        }
        let shared_text = || self.as_shared_str().cloned().unwrap_or_else(|| self.to_text(mode).into());
        match (self, to) {
            (_, AtomicType::String) => Ok(Atomic::String(shared_text())),
            (_, AtomicType::Untyped) => Ok(Atomic::Untyped(shared_text())),
            (Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text), _) => {
                Atomic::parse(text, to)
            }
            _ if to.is_subtype_of(AtomicType::String) => Atomic::parse(&self.to_text(mode), to),
            (Atomic::Boolean(truth), _) if to.is_subtype_of(AtomicType::Numeric) => {
                Atomic::Integer((*truth).into()).cast_number(to)
            }
            (Atomic::HexBinary(bytes), AtomicType::Base64Binary) => Ok(Atomic::Base64Binary(bytes.clone())),
            (Atomic::Base64Binary(bytes), AtomicType::HexBinary) => Ok(Atomic::HexBinary(bytes.clone())),
            (Atomic::Moment(moment), _) => match (moment.kind, to.moment_kind()) {
                (MomentKind::Date, Some(MomentKind::Time)) => Err(self.uncastable(to)),
                (MomentKind::DateTime | MomentKind::Date, Some(kind)) => Ok(Atomic::Moment(moment.with_kind(kind))),
                _ => Err(self.uncastable(to)),
            },
            _ => match self.as_duration() {
                Some((months, nanoseconds)) if to.is_subtype_of(AtomicType::Duration) => {
                    duration_of(to, months.into(), nanoseconds)
                }
                _ => self.cast_number(to),
            },
        }
    }

    /// Casts text to a type that is not abstract, with no need to make a value of the text first.
    pub fn parse(text: &str, to: AtomicType) -> Result<Atomic, Failure> {
        let trimmed = text.trim_matches(is_space);
        if let Some(kind) = to.moment_kind() {
            let fields = MomentFields::parse(kind, trimmed).ok_or_else(|| malformed(text, to))?;
            return Moment::of_fields(kind, &fields).map(Atomic::Moment);
        }
        let parsed = match to {
            AtomicType::Untyped => Some(Atomic::Untyped(text.into())),
            AtomicType::String => Some(Atomic::String(text.into())),
            AtomicType::Double => parse_float::<f64>(trimmed).map(Atomic::Double),
            AtomicType::Float => parse_float::<f32>(trimmed).map(|float| Atomic::Float(float as f32)),
            AtomicType::Decimal => match parse_decimal(trimmed) {
                Ok(decimal) => Some(Atomic::Decimal(decimal)),
                Err(DecimalError::TooLarge) => return Err(too_large(text, to)),
                Err(DecimalError::Malformed) => None,
            },
            _ if to.is_subtype_of(AtomicType::Integer) => match trimmed.parse() {
                Ok(integer) => return restricted(integer, to),
                Err(_) if significant_digits(trimmed).is_some() && !trimmed.contains('.') => {
                    return Err(too_large(text, to));
                }
                Err(_) => None,
            },
            AtomicType::Boolean => {
                Datatype::Boolean.parse(trimmed, None).map(|value| Atomic::Boolean(value == Value::Boolean(true)))
            }
            AtomicType::Duration | AtomicType::YearMonthDuration | AtomicType::DayTimeDuration => {
                let (months, nanoseconds) = parse_duration(trimmed, to).ok_or_else(|| malformed(text, to))?;
                return duration_of(to, months, nanoseconds);
            }
            AtomicType::HexBinary => decode_hex(trimmed).map(|bytes| Atomic::HexBinary(bytes.into())),
            AtomicType::Base64Binary => decode_base64(&collapse(text)).map(|bytes| Atomic::Base64Binary(bytes.into())),
            AtomicType::AnyUri => {
                is_uri_reference(trimmed).then(|| Atomic::any_uri(&WhiteSpace::Collapse.normalize(trimmed)))
            }
            AtomicType::QName if trimmed.contains(':') && Datatype::QName.admits(trimmed) => {
                let message = format!("the prefix of {} is resolved only in a literal; use QName()", quoted(text));
                return Err(Failure::new("XPTY0004", message));
            }
            AtomicType::QName => Atomic::qname("", trimmed).ok(),
            _ => parse_derived_string(text, to),
        };
        parsed.ok_or_else(|| malformed(text, to))
    }

    fn cast_number(&self, to: AtomicType) -> Result<Atomic, Failure> {
        let Some(double) = self.as_f64() else { return Err(self.uncastable(to)) };
        let overflow = || too_large(&self.to_text(Mode::Standard), to);
        match to {
            AtomicType::Double => Ok(Atomic::Double(double)),
            AtomicType::Float => self.as_f32().map(Atomic::Float).ok_or_else(overflow),
            AtomicType::Boolean => self.truth().map(Atomic::Boolean),
            _ if !to.is_subtype_of(AtomicType::Decimal) => Err(self.uncastable(to)),
            _ if !double.is_finite() => {
                let message =
                    format!("{} cannot be cast to xs:{}, which is always finite", self.described(), to.name());
                Err(Failure::new("FOCA0002", message))
            }
            AtomicType::Decimal => {
                let decimal = match self.as_integer() {
                    Some(integer) => integer_to_decimal(integer),
                    // The shortest digits that give the number again, without an exponent.
                    None => parse_decimal(&self.to_text(Mode::Compatible)).ok(),
                };
                decimal.map(Atomic::Decimal).ok_or_else(overflow)
            }
            _ => {
                let integer = match self {
                    Atomic::Decimal(decimal) => Some(decimal_to_integer(*decimal)),
                    _ => self.as_integer().or_else(|| double_to_integer(double)),
                };
                restricted(integer.ok_or_else(overflow)?, to)
            }
        }
    }

    /// Applies the function conversion rules to one value.
    pub fn converted(&self, to: AtomicType, mode: Mode) -> Result<Atomic, Failure> {
        let from = self.type_of();
        if from.is_subtype_of(to) {
            return Ok(self.clone());
        }
        if mode == Mode::Compatible {
            match to {
                AtomicType::String => return self.cast(to, mode),
                AtomicType::Double => return Ok(Atomic::Double(self.to_number(mode))),
                AtomicType::Numeric if self.is_in_first_version() => return Ok(Atomic::Double(self.to_number(mode))),
                AtomicType::Integer if from == AtomicType::Double || self.as_str().is_some() => {
                    let number = self.to_number(mode);
                    if number.fract() == 0.0 {
                        return Atomic::Double(number).cast(to, mode);
                    }
                }
                _ => {}
            }
        }
        match (from, to) {
            (AtomicType::Untyped, AtomicType::Numeric) => self.cast(AtomicType::Double, mode),
            (AtomicType::Untyped, _) if !matches!(to, AtomicType::QName | AtomicType::Notation) => self.cast(to, mode),
            (AtomicType::AnyUri, AtomicType::String) => self.cast(to, mode),
            (_, AtomicType::Double) if self.is_numeric() => self.cast(to, mode),
            (_, AtomicType::Float) if from.is_subtype_of(AtomicType::Decimal) => self.cast(to, mode),
            _ => Err(Failure::new("XPTY0004", format!("expected an xs:{}, but found {}", to.name(), self.described()))),
        }
    }

    fn uncastable(&self, to: AtomicType) -> Failure {
        Failure::new(
            "XPTY0004",
            format!("{} cannot be cast to xs:{}, nor can any value of its type", self.described(), to.name()),
        )
    }
}

fn parse_derived_string(text: &str, to: AtomicType) -> Option<Atomic> {
    let builtin = to.builtin().filter(|builtin| builtin.datatype.is_textual())?;
    let normalized = builtin.white_space().normalize(text);
    builtin.datatype.admits(&normalized).then(|| Atomic::DerivedString(to, normalized.into()))
}

/// The integer as a value of `xs:integer` or a type below it.
fn restricted(integer: i128, to: AtomicType) -> Result<Atomic, Failure> {
    if to == AtomicType::Integer {
        return Ok(Atomic::Integer(integer));
    }
    let builtin = to.builtin().expect("XML Schema defines each integer type");
    let wish = match (builtin.min, builtin.max) {
        (Some(min), _) if integer < min => format!("at least {min}"),
        (_, Some(max)) if integer > max => format!("at most {max}"),
        _ => return Ok(Atomic::DerivedInteger(to, integer)),
    };
    Err(Failure::new("FORG0001", format!("{integer} is no xs:{}: it must be {wish}", to.name())))
}

#[cold]
fn malformed(text: &str, to: AtomicType) -> Failure {
    let wish = match to.builtin() {
        Some(builtin) => builtin.datatype.wish(),
        None if to == AtomicType::YearMonthDuration => "years and months, such as P1Y6M".into(),
        None => "days and time, such as P1DT2H30M".into(),
    };
    Failure::new("FORG0001", format!("{} is no xs:{}: it must be {wish}", quoted(text), to.name()))
}

#[cold]
fn too_large(text: &str, to: AtomicType) -> Failure {
    let (code, most) = match to {
        AtomicType::Decimal => ("FOCA0001", Decimal::MAX.mantissa()),
        _ => ("FOCA0003", i128::MAX),
    };
    let message = format!("{} is too large for xs:{}; beyond {most}, use xs:double", quoted(text), to.name());
    Failure::new(code, message)
}
