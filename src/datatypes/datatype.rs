//! The lexical spaces: how a string, once its white space is normalized, gives a value.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::binary::{decode_base64, decode_hex};
use super::decimal::Decimal;
use super::duration::Duration;
use super::moment::{Moment, MomentKind};
use super::uri::is_uri_reference;
use super::value::{ExpandedName, Float, Value};
use crate::chars::{collapse, is_name, is_token};
use crate::node::XML_NAMESPACE;

/// Gives the namespace of a prefix, or of `""` for the default one. `None` where the prefixes are not known.
pub type Namespaces<'n> = Option<&'n dyn Fn(&str) -> Option<String>>;

/// The primitive types, and the derived ones whose patterns are checked directly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
pub enum Datatype {
    #[default]
    String,
    Language,
    Name,
    NcName,
    NmToken,
    Boolean,
    Decimal,
    Integer,
    Float,
    Double,
    Duration,
    Moment(MomentKind),
    HexBinary,
    Base64Binary,
    AnyUri,
    QName,
    Notation,
}

/// From the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, Serialize, Deserialize)]
pub enum WhiteSpace {
    #[default]
    Preserve,
    /// Each tab and line break becomes a space.
    Replace,
    Collapse,
}

impl WhiteSpace {
    #[inline]
    pub fn normalize(self, text: &str) -> Cow<'_, str> {
        const BREAKS: [char; 3] = ['\t', '\n', '\r'];
        match self {
            WhiteSpace::Replace if text.contains(BREAKS) => text.replace(BREAKS, " ").into(),
            WhiteSpace::Collapse if text.bytes().any(|byte| byte <= b' ') => collapse(text).into(),
            _ => text.into(),
        }
    }
}

impl Datatype {
    /// Whether each value is the string that writes it.
    pub fn is_textual(self) -> bool {
        matches!(self, Datatype::String | Datatype::Language | Datatype::Name | Datatype::NcName | Datatype::NmToken)
    }

    pub fn is_ordered(self) -> bool {
        self.is_decimal()
            || matches!(self, Datatype::Float | Datatype::Double | Datatype::Duration | Datatype::Moment(_))
    }

    pub fn is_decimal(self) -> bool {
        matches!(self, Datatype::Decimal | Datatype::Integer)
    }

    /// Whether the text writes a value. For a textual type, this is found without making that value.
    #[inline]
    pub fn admits(self, text: &str) -> bool {
        match self {
            Datatype::String => true,
            Datatype::Language => is_language(text),
            Datatype::Name => is_name(text),
            Datatype::NcName => is_nc_name(text),
            Datatype::NmToken => is_token(text),
            _ => self.parse(text, None).is_some(),
        }
    }

    pub fn parse(self, text: &str, namespaces: Namespaces) -> Option<Value> {
        match self {
            Datatype::String | Datatype::Language | Datatype::Name | Datatype::NcName | Datatype::NmToken => {
                self.admits(text).then(|| Value::String(text.into()))
            }
            Datatype::Boolean => match text {
                "true" | "1" => Some(Value::Boolean(true)),
                "false" | "0" => Some(Value::Boolean(false)),
                _ => None,
            },
            Datatype::Integer if text.contains('.') => None,
            Datatype::Decimal | Datatype::Integer => Decimal::parse(text).map(Value::Decimal),
            Datatype::Float => Float::parse::<f32>(text).map(Value::Float),
            Datatype::Double => Float::parse::<f64>(text).map(Value::Double),
            Datatype::Duration => Duration::parse(text).map(Value::Duration),
            Datatype::Moment(kind) => Moment::parse(kind, text).map(Value::Moment),
            Datatype::HexBinary => decode_hex(text).map(Value::HexBinary),
            Datatype::Base64Binary => decode_base64(text).map(Value::Base64Binary),
            Datatype::AnyUri => is_uri_reference(text).then(|| Value::AnyUri(text.into())),
            Datatype::QName => expand(text, namespaces).map(Value::QName),
            Datatype::Notation => expand(text, namespaces).map(Value::Notation),
        }
    }

    /// Some plain strings that it admits. The first is the plainest.
    pub fn examples(self) -> &'static [&'static str] {
        match self {
            Datatype::Language => &["en", "de", "x-a1"],
            Datatype::Boolean => &["true", "false", "1", "0"],
            Datatype::Decimal | Datatype::Integer | Datatype::Float | Datatype::Double => &["1", "0", "-1"],
            Datatype::Duration => &["P1D", "-P1D"],
            Datatype::Moment(MomentKind::DateTime) => &["2000-01-01T00:00:00", "2000-01-01T00:00:00Z"],
            Datatype::Moment(MomentKind::Time) => &["00:00:00", "00:00:00Z"],
            Datatype::Moment(MomentKind::Date) => &["2000-01-01", "2000-01-01Z"],
            Datatype::Moment(MomentKind::YearMonth) => &["2000-01", "2000-01Z"],
            Datatype::Moment(MomentKind::Year) => &["2000", "2000Z"],
            Datatype::Moment(MomentKind::MonthDay) => &["--01-01", "--01-01Z"],
            Datatype::Moment(MomentKind::Day) => &["---01", "---01Z"],
            Datatype::Moment(MomentKind::Month) => &["--01", "--01Z"],
            Datatype::HexBinary => &["00"],
            Datatype::Base64Binary => &["AAA0"],
            _ => &["x", "y", "x1"],
        }
    }

    /// What a string must be, to complete "it must be".
    pub fn wish(self) -> String {
        let like = |what: &str| format!("{what} such as {}", self.examples()[0]);
        match self {
            Datatype::String => "a string".into(),
            Datatype::Language => like("a language tag"),
            Datatype::Name => "an XML name".into(),
            Datatype::NcName => "an XML name with no colon".into(),
            Datatype::NmToken => "one word of name characters".into(),
            Datatype::Boolean => "true, false, 1 or 0".into(),
            Datatype::Integer => "a whole number".into(),
            Datatype::Decimal | Datatype::Float | Datatype::Double => "a number".into(),
            Datatype::Duration => like("a duration"),
            Datatype::Moment(MomentKind::DateTime) => like("a date and time"),
            Datatype::Moment(MomentKind::Time) => like("a time"),
            Datatype::Moment(MomentKind::Date) => like("a date"),
            Datatype::Moment(MomentKind::Year) => like("a year"),
            Datatype::Moment(MomentKind::YearMonth | MomentKind::Month) => like("a month"),
            Datatype::Moment(MomentKind::MonthDay | MomentKind::Day) => like("a day"),
            Datatype::HexBinary => "pairs of hexadecimal digits".into(),
            Datatype::Base64Binary => "in Base64".into(),
            Datatype::AnyUri => "a URI".into(),
            Datatype::QName | Datatype::Notation => "an XML name whose prefix, if it has one, is declared".into(),
        }
    }
}

fn is_nc_name(text: &str) -> bool {
    is_name(text) && !text.contains(':')
}

fn is_language(text: &str) -> bool {
    /// By RFC 3066.
    const MAX_SUBTAG_BYTES: usize = 8;
    let is_subtag =
        |tag: &str| (1..=MAX_SUBTAG_BYTES).contains(&tag.len()) && tag.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let mut first_subtag = text.bytes().take_while(|&byte| byte != b'-');
    text.split('-').all(is_subtag) && first_subtag.all(|byte| byte.is_ascii_alphabetic())
}

fn expand(text: &str, namespaces: Namespaces) -> Option<ExpandedName> {
    let (prefix, local) = match text.split_once(':') {
        Some((prefix, _)) if !is_nc_name(prefix) => return None,
        Some(parts) => parts,
        None => ("", text),
    };
    let uri = match namespaces {
        None => None,
        Some(_) if prefix == "xml" => Some(XML_NAMESPACE.into()),
        Some(namespace_of) if prefix.is_empty() => Some(namespace_of(prefix).unwrap_or_default()),
        Some(namespace_of) => Some(namespace_of(prefix).filter(|uri| !uri.is_empty())?),
    };
    is_nc_name(local).then(|| ExpandedName { uri, local: local.into() })
}
