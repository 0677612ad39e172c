//! An atomic value, and the ways to look at one that need no cast.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use rust_decimal::Decimal;

use super::number::{MAX_EXACT_INTEGER, decimal_to_double, decimal_to_float};
use super::{AtomicType, Failure, Mode, Moment, parse_double, parse_number, quoted};
use crate::datatypes::Datatype;

/// `==` is identity of type and bits, so that a value can be part of a term. XPath's equality is `compare_values`.
#[derive(Debug, Clone)]
pub enum Atomic {
    Untyped(Arc<str>),
    String(Arc<str>),
    /// Of a type below `xs:string`.
    DerivedString(AtomicType, Arc<str>),
    AnyUri(Arc<str>),
    Boolean(bool),
    Integer(i128),
    /// Of a type below `xs:integer`.
    DerivedInteger(AtomicType, i128),
    Decimal(Decimal),
    Float(f32),
    Double(f64),
    /// The two parts never have opposite signs.
    Duration {
        months: i64,
        nanoseconds: i128,
    },
    /// In months.
    YearMonthDuration(i64),
    /// In nanoseconds.
    DayTimeDuration(i128),
    Moment(Moment),
    HexBinary(Arc<[u8]>),
    Base64Binary(Arc<[u8]>),
    QName(Arc<QName>),
}

/// An absent namespace or prefix is empty.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct QName {
    pub uri: Arc<str>,
    pub prefix: Arc<str>,
    pub local: Arc<str>,
}

impl Atomic {
    #[inline]
    pub fn type_of(&self) -> AtomicType {
        match self {
            Atomic::Untyped(_) => AtomicType::Untyped,
            Atomic::String(_) => AtomicType::String,
            Atomic::DerivedString(derived, _) | Atomic::DerivedInteger(derived, _) => *derived,
            Atomic::AnyUri(_) => AtomicType::AnyUri,
            Atomic::Boolean(_) => AtomicType::Boolean,
            Atomic::Integer(_) => AtomicType::Integer,
            Atomic::Decimal(_) => AtomicType::Decimal,
            Atomic::Float(_) => AtomicType::Float,
            Atomic::Double(_) => AtomicType::Double,
            Atomic::Duration { .. } => AtomicType::Duration,
            Atomic::YearMonthDuration(_) => AtomicType::YearMonthDuration,
            Atomic::DayTimeDuration(_) => AtomicType::DayTimeDuration,
            Atomic::Moment(moment) => AtomicType::of_moment(moment.kind),
            Atomic::HexBinary(_) => AtomicType::HexBinary,
            Atomic::Base64Binary(_) => AtomicType::Base64Binary,
            Atomic::QName(_) => AtomicType::QName,
        }
    }

    pub fn any_uri(text: &str) -> Atomic {
        Atomic::AnyUri(text.into())
    }

    /// As `fn:QName`.
    pub fn qname(uri: &str, lexical: &str) -> Result<Atomic, Failure> {
        if !Datatype::QName.admits(lexical) {
            let message = format!("{} is no qualified name, such as \"title\" or \"dc:title\"", quoted(lexical));
            return Err(Failure::new("FOCA0002", message));
        }
        let (prefix, local) = lexical.split_once(':').unwrap_or(("", lexical));
        if uri.is_empty() && !prefix.is_empty() {
            return Err(Failure::new("FOCA0002", format!("{} has a prefix, so it needs a namespace", quoted(lexical))));
        }
        Ok(Atomic::QName(Arc::new(QName { uri: uri.into(), prefix: prefix.into(), local: local.into() })))
    }

    /// The value of a numeric literal. In compatibility mode it is a double, unless that is exactly an integer.
    pub fn of_literal(digits: &str, mode: Mode) -> Result<Atomic, Failure> {
        let literal_type = match mode {
            Mode::Compatible if matches!(digits.parse(), Ok(0..=MAX_EXACT_INTEGER)) => AtomicType::Integer,
            Mode::Compatible => AtomicType::Double,
            Mode::Standard if digits.contains(['e', 'E']) => AtomicType::Double,
            Mode::Standard if digits.contains('.') => AtomicType::Decimal,
            Mode::Standard => AtomicType::Integer,
        };
        Atomic::parse(digits, literal_type).map_err(|failure| Failure::new("FOAR0002", failure.message))
    }

    /// For untyped text, a URI, a string and its subtypes.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        self.as_shared_str().map(|text| &**text)
    }

    #[inline]
    pub(super) fn as_shared_str(&self) -> Option<&Arc<str>> {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) | Atomic::AnyUri(text) => {
                Some(text)
            }
            _ => None,
        }
    }

    /// For an integer and its subtypes.
    #[inline]
    pub fn as_integer(&self) -> Option<i128> {
        match *self {
            Atomic::Integer(integer) | Atomic::DerivedInteger(_, integer) => Some(integer),
            _ => None,
        }
    }

    /// For any number, the nearest double.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Atomic::Double(double) => Some(double),
            Atomic::Float(float) => Some(float.into()),
            Atomic::Decimal(decimal) => Some(decimal_to_double(decimal)),
            _ => self.as_integer().map(|integer| integer as f64),
        }
    }

    /// For any number, the nearest float.
    pub fn as_f32(&self) -> Option<f32> {
        match *self {
            Atomic::Double(double) => Some(double as f32),
            Atomic::Float(float) => Some(float),
            Atomic::Decimal(decimal) => Some(decimal_to_float(decimal)),
            _ => self.as_integer().map(|integer| integer as f32),
        }
    }

    /// For any duration, its months and its nanoseconds.
    pub fn as_duration(&self) -> Option<(i64, i128)> {
        match *self {
            Atomic::Duration { months, nanoseconds } => Some((months, nanoseconds)),
            Atomic::YearMonthDuration(months) => Some((months, 0)),
            Atomic::DayTimeDuration(nanoseconds) => Some((0, nanoseconds)),
            _ => None,
        }
    }

    #[inline]
    pub fn is_numeric(&self) -> bool {
        self.as_integer().is_some() || matches!(self, Atomic::Decimal(_) | Atomic::Float(_) | Atomic::Double(_))
    }

    pub fn is_nan(&self) -> bool {
        match self {
            Atomic::Float(float) => float.is_nan(),
            Atomic::Double(double) => double.is_nan(),
            _ => false,
        }
    }

    /// Whether XPath 1.0 has such values: text, numbers and booleans.
    #[inline]
    pub fn is_in_first_version(&self) -> bool {
        self.is_numeric() || self.as_str().is_some() || matches!(self, Atomic::Boolean(_))
    }

    /// As `fn:number`: NaN for what is no number.
    #[inline]
    pub fn to_number(&self, mode: Mode) -> f64 {
        match (self, self.as_str(), mode) {
            (Atomic::Boolean(truth), ..) => f64::from(*truth),
            (_, Some(text), Mode::Compatible) => parse_number(text),
            (Atomic::AnyUri(_), ..) => f64::NAN,
            (_, Some(text), Mode::Standard) => parse_double(text).unwrap_or(f64::NAN),
            (_, None, _) => self.as_f64().unwrap_or(f64::NAN),
        }
    }

    /// The effective boolean value.
    pub fn truth(&self) -> Result<bool, Failure> {
        if let Atomic::Boolean(truth) = self {
            return Ok(*truth);
        }
        if let Some(text) = self.as_str() {
            return Ok(!text.is_empty());
        }
        match self.as_f64() {
            Some(number) => Ok(number != 0.0 && !number.is_nan()),
            None => {
                let message = format!("{} is neither true nor false; compare it, or use exists()", self.described());
                Err(Failure::new("FORG0006", message))
            }
        }
    }

    fn identity(&self) -> (AtomicType, Content<'_>) {
        let content = match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) | Atomic::AnyUri(text) => {
                Content::Bytes(text.as_bytes())
            }
            Atomic::HexBinary(bytes) | Atomic::Base64Binary(bytes) => Content::Bytes(bytes),
            Atomic::Boolean(truth) => Content::Bits((*truth).into()),
            Atomic::Integer(integer) | Atomic::DerivedInteger(_, integer) => Content::Bits(*integer),
            Atomic::Float(float) => Content::Bits(float.to_bits().into()),
            Atomic::Double(double) => Content::Bits(double.to_bits().into()),
            Atomic::Decimal(decimal) => Content::Decimal(*decimal),
            Atomic::Duration { .. } | Atomic::YearMonthDuration(_) | Atomic::DayTimeDuration(_) => {
                Content::Duration(self.as_duration())
            }
            Atomic::Moment(moment) => Content::Moment(moment),
            Atomic::QName(name) => Content::QName(name),
        };
        (self.type_of(), content)
    }
}

/// What tells the values of one type apart.
#[derive(PartialEq, Eq, Hash)]
enum Content<'a> {
    Bytes(&'a [u8]),
    Bits(i128),
    Decimal(Decimal),
    Duration(Option<(i64, i128)>),
    Moment(&'a Moment),
    QName(&'a QName),
}

impl PartialEq for Atomic {
    fn eq(&self, other: &Atomic) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Atomic {}

impl Hash for Atomic {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}
