//! Writes atomic values: as strings, as XPath expressions and in messages.

use std::borrow::Cow;

use super::duration::format_duration;
use super::number::{MAX_EXACT_INTEGER, format_floating};
use super::{Atomic, Mode, format_number, quoted};
use crate::datatypes::{encode_base64, encode_hex};

impl Atomic {
    /// As `fn:string`.
    pub fn to_text(&self, mode: Mode) -> Cow<'_, str> {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) | Atomic::AnyUri(text) => {
                Cow::Borrowed(text)
            }
            Atomic::Boolean(truth) => if *truth { "true" } else { "false" }.into(),
            Atomic::Integer(integer) | Atomic::DerivedInteger(_, integer) => integer.to_string().into(),
            Atomic::Decimal(decimal) => decimal.normalize().to_string().into(),
            Atomic::Float(float) if mode == Mode::Standard => format_floating(*float).into(),
            // As a double it would show digits that a float does not have.
            Atomic::Float(float) if float.is_finite() && *float != 0.0 => float.to_string().into(),
            Atomic::Float(float) => format_number((*float).into()).into(),
            Atomic::Double(double) if mode == Mode::Standard => format_floating(*double).into(),
            Atomic::Double(double) => format_number(*double).into(),
            Atomic::Duration { months, nanoseconds } => format_duration(*months, *nanoseconds).into(),
            Atomic::YearMonthDuration(0) => "P0M".into(),
            Atomic::YearMonthDuration(months) => format_duration(*months, 0).into(),
            Atomic::DayTimeDuration(nanoseconds) => format_duration(0, *nanoseconds).into(),
            Atomic::Moment(moment) => moment.to_string().into(),
            Atomic::HexBinary(bytes) => encode_hex(bytes).into(),
            Atomic::Base64Binary(bytes) => encode_base64(bytes).into(),
            Atomic::QName(name) if name.prefix.is_empty() => Cow::Borrowed(&name.local),
            Atomic::QName(name) => format!("{}:{}", name.prefix, name.local).into(),
        }
    }

    /// An expression that gives this value again. A negative number starts with its sign.
    pub fn to_literal(&self, mode: Mode) -> String {
        let text = self.to_text(Mode::Standard);
        match (self, mode) {
            (Atomic::String(_), _) => string_literal(&text),
            (Atomic::Boolean(_), _) => format!("{text}()"),
            (Atomic::QName(name), _) => format!("QName({}, {})", string_literal(&name.uri), string_literal(&text)),
            (Atomic::Integer(integer), _) if (-MAX_EXACT_INTEGER..=MAX_EXACT_INTEGER).contains(integer) => text.into(),
            (Atomic::Integer(integer), Mode::Standard) if *integer != i128::MIN => text.into(),
            (Atomic::Decimal(_), Mode::Standard) if text.contains('.') => text.into(),
            (Atomic::Decimal(_), Mode::Standard) => format!("{text}.0"),
            (Atomic::Double(double), Mode::Standard) if double.is_finite() => {
                let scientific = format!("{double:e}");
                if scientific.contains('.') { scientific } else { scientific.replace('e', ".0e") }
            }
            (Atomic::Double(double), Mode::Compatible) if double.is_finite() => double.to_string(),
            (Atomic::Double(double), Mode::Compatible) if double.is_nan() => "(0 div 0)".into(),
            (Atomic::Double(double), Mode::Compatible) => format!("({} div 0)", double.signum()),
            _ => format!("xs:{}({})", self.type_of().name(), string_literal(&text)),
        }
    }

    /// Its type and the start of its text, for a message.
    pub fn described(&self) -> String {
        format!("the xs:{} {}", self.type_of().name(), quoted(&self.to_text(Mode::Standard)))
    }
}

/// A quote is doubled only if both kinds occur, since XPath 1.0 cannot read that.
fn string_literal(text: &str) -> String {
    if text.contains('"') && !text.contains('\'') {
        format!("'{text}'")
    } else {
        format!("\"{}\"", text.replace('"', "\"\""))
    }
}
