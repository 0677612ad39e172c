//! The built-in types by name, and which is derived from which.

use super::datatype::{Datatype, WhiteSpace};
use super::moment::MomentKind;

#[derive(Debug)]
pub struct Builtin {
    pub name: &'static str,
    /// The type that it restricts.
    pub parent: &'static str,
    pub datatype: Datatype,
    /// For a list, which is never empty, the type of its items.
    pub item: Option<&'static str>,
    /// The inclusive bounds of an integer type.
    pub min: Option<i128>,
    pub max: Option<i128>,
}

const fn atomic(name: &'static str, parent: &'static str, datatype: Datatype) -> Builtin {
    Builtin { name, parent, datatype, item: None, min: None, max: None }
}

const fn primitive(name: &'static str, datatype: Datatype) -> Builtin {
    atomic(name, "anySimpleType", datatype)
}

const fn list(name: &'static str, item: &'static str) -> Builtin {
    Builtin { item: Some(item), ..primitive(name, Datatype::String) }
}

const fn integer(name: &'static str, parent: &'static str, min: Option<i128>, max: Option<i128>) -> Builtin {
    Builtin { min, max, ..atomic(name, parent, Datatype::Integer) }
}

const BUILTINS: &[Builtin] = &[
    atomic("anySimpleType", "anyType", Datatype::String),
    atomic("string", "anySimpleType", Datatype::String),
    atomic("normalizedString", "string", Datatype::String),
    atomic("token", "normalizedString", Datatype::String),
    atomic("language", "token", Datatype::Language),
    atomic("NMTOKEN", "token", Datatype::NmToken),
    atomic("Name", "token", Datatype::Name),
    atomic("NCName", "Name", Datatype::NcName),
    atomic("ID", "NCName", Datatype::NcName),
    atomic("IDREF", "NCName", Datatype::NcName),
    atomic("ENTITY", "NCName", Datatype::NcName),
    list("NMTOKENS", "NMTOKEN"),
    list("IDREFS", "IDREF"),
    list("ENTITIES", "ENTITY"),
    primitive("boolean", Datatype::Boolean),
    primitive("decimal", Datatype::Decimal),
    primitive("float", Datatype::Float),
    primitive("double", Datatype::Double),
    primitive("duration", Datatype::Duration),
    primitive("dateTime", Datatype::Moment(MomentKind::DateTime)),
    primitive("time", Datatype::Moment(MomentKind::Time)),
    primitive("date", Datatype::Moment(MomentKind::Date)),
    primitive("gYearMonth", Datatype::Moment(MomentKind::YearMonth)),
    primitive("gYear", Datatype::Moment(MomentKind::Year)),
    primitive("gMonthDay", Datatype::Moment(MomentKind::MonthDay)),
    primitive("gDay", Datatype::Moment(MomentKind::Day)),
    primitive("gMonth", Datatype::Moment(MomentKind::Month)),
    primitive("hexBinary", Datatype::HexBinary),
    primitive("base64Binary", Datatype::Base64Binary),
    primitive("anyURI", Datatype::AnyUri),
    primitive("QName", Datatype::QName),
    primitive("NOTATION", Datatype::Notation),
    integer("integer", "decimal", None, None),
    integer("nonPositiveInteger", "integer", None, Some(0)),
    integer("negativeInteger", "nonPositiveInteger", None, Some(-1)),
    integer("long", "integer", Some(i64::MIN as i128), Some(i64::MAX as i128)),
    integer("int", "long", Some(i32::MIN as i128), Some(i32::MAX as i128)),
    integer("short", "int", Some(i16::MIN as i128), Some(i16::MAX as i128)),
    integer("byte", "short", Some(i8::MIN as i128), Some(i8::MAX as i128)),
    integer("nonNegativeInteger", "integer", Some(0), None),
    integer("positiveInteger", "nonNegativeInteger", Some(1), None),
    integer("unsignedLong", "nonNegativeInteger", Some(0), Some(u64::MAX as i128)),
    integer("unsignedInt", "unsignedLong", Some(0), Some(u32::MAX as i128)),
    integer("unsignedShort", "unsignedInt", Some(0), Some(u16::MAX as i128)),
    integer("unsignedByte", "unsignedShort", Some(0), Some(u8::MAX as i128)),
];

impl Builtin {
    pub fn all() -> &'static [Builtin] {
        BUILTINS
    }

    /// `anyType` is not among them, since it is no simple type.
    pub fn named(name: &str) -> Option<&'static Builtin> {
        BUILTINS.iter().find(|builtin| builtin.name == name)
    }

    pub fn white_space(&self) -> WhiteSpace {
        match self.name {
            "anySimpleType" | "string" => WhiteSpace::Preserve,
            "normalizedString" => WhiteSpace::Replace,
            _ => WhiteSpace::Collapse,
        }
    }
}
