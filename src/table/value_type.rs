//! The types that a column's values can have, and which of them stands for each of XSD's and XPath's.

use std::fmt;

use arrow_schema::{DataType, TimeUnit};

use crate::atomic::AtomicType;
use crate::datatypes::{Datatype, Facet, MomentKind};
use crate::schema::Simple;

/// The most that Arrow's `Decimal128` holds.
pub const DECIMAL_DIGITS: u8 = 38;
/// With more digits after the point, too few would be left before it.
const MAX_SCALE: usize = 18;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueType {
    String,
    /// A node, written out.
    Xml,
    Boolean,
    Integer,
    /// With so many digits after the point.
    Decimal(u8),
    Double,
    Date,
    Timestamp,
    Time,
}

impl ValueType {
    pub fn of_atomic(atomic: AtomicType) -> ValueType {
        match atomic {
            AtomicType::Boolean => ValueType::Boolean,
            AtomicType::Date => ValueType::Date,
            AtomicType::DateTime => ValueType::Timestamp,
            AtomicType::Time => ValueType::Time,
            _ if atomic.is_subtype_of(AtomicType::Integer) => ValueType::Integer,
            _ if atomic.is_subtype_of(AtomicType::Numeric) => ValueType::Double,
            _ => ValueType::String,
        }
    }

    /// `None` for a type that has only the empty string, which fits any column as a null.
    pub fn of_simple(simple: &Simple) -> Option<ValueType> {
        let atom = match simple {
            Simple::Atom(atom) if atom.facets == [Facet::Strings(vec![String::new()])] => return None,
            Simple::Atom(atom) => atom,
            Simple::Union(members) => return members.iter().filter_map(ValueType::of_simple).reduce(ValueType::or),
            Simple::Restricted(restricted) => return ValueType::of_simple(&restricted.inner),
            Simple::Any | Simple::List(..) => return Some(ValueType::String),
        };
        let scales = atom
            .facets
            .iter()
            .filter_map(|facet| if let Facet::FractionDigits(scale) = facet { Some(*scale) } else { None });
        Some(match atom.datatype {
            Datatype::Boolean => ValueType::Boolean,
            Datatype::Integer => ValueType::Integer,
            Datatype::Decimal if let Some(scale @ ..=MAX_SCALE) = scales.min() => ValueType::Decimal(scale as u8),
            Datatype::Decimal | Datatype::Float | Datatype::Double => ValueType::Double,
            Datatype::Moment(MomentKind::Date) => ValueType::Date,
            Datatype::Moment(MomentKind::DateTime) => ValueType::Timestamp,
            Datatype::Moment(MomentKind::Time) => ValueType::Time,
            _ => ValueType::String,
        })
    }

    /// A type for the values of both.
    pub fn or(self, other: ValueType) -> ValueType {
        use ValueType::{Decimal, Double, Integer};
        match (self, other) {
            _ if self == other => self,
            (Decimal(first), Decimal(second)) => Decimal(first.max(second)),
            (Decimal(scale), Integer) | (Integer, Decimal(scale)) => Decimal(scale),
            (Integer | Decimal(_) | Double, Integer | Decimal(_) | Double) => Double,
            _ => ValueType::String,
        }
    }

    /// What its values are cast to, on their way into an array.
    pub fn atomic(self) -> AtomicType {
        match self {
            ValueType::String | ValueType::Xml => AtomicType::String,
            ValueType::Boolean => AtomicType::Boolean,
            ValueType::Integer => AtomicType::Integer,
            ValueType::Decimal(_) => AtomicType::Decimal,
            ValueType::Double => AtomicType::Double,
            ValueType::Date => AtomicType::Date,
            ValueType::Timestamp => AtomicType::DateTime,
            ValueType::Time => AtomicType::Time,
        }
    }

    pub fn arrow(self) -> DataType {
        match self {
            ValueType::String | ValueType::Xml => DataType::Utf8,
            ValueType::Boolean => DataType::Boolean,
            ValueType::Integer => DataType::Int64,
            ValueType::Decimal(scale) => DataType::Decimal128(DECIMAL_DIGITS, scale as i8),
            ValueType::Double => DataType::Float64,
            ValueType::Date => DataType::Date32,
            ValueType::Timestamp => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            ValueType::Time => DataType::Time64(TimeUnit::Microsecond),
        }
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            ValueType::Decimal(scale) => return write!(f, "decimal({DECIMAL_DIGITS}, {scale})"),
            ValueType::String => "string",
            ValueType::Xml => "XML",
            ValueType::Boolean => "boolean",
            ValueType::Integer => "integer",
            ValueType::Double => "double",
            ValueType::Date => "date",
            ValueType::Timestamp => "timestamp",
            ValueType::Time => "time",
        })
    }
}
