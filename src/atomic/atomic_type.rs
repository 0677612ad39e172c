//! The built-in atomic types, and which is derived from which.

use std::sync::LazyLock;

use crate::datatypes::{Builtin, MomentKind};

macro_rules! atomic_types {
    ($($variant:ident $name:literal $parent:ident,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum AtomicType { $($variant),* }

        impl AtomicType {
            const ALL: &[AtomicType] = &[$(AtomicType::$variant),*];

            /// The local name.
            pub fn name(self) -> &'static str {
                match self { $(AtomicType::$variant => $name),* }
            }

            fn parent(self) -> AtomicType {
                match self { $(AtomicType::$variant => AtomicType::$parent),* }
            }
        }
    };
}

// Each row has the type, its name and the type above it.
atomic_types! {
    AnyAtomic "anyAtomicType" AnyAtomic,
    Numeric "numeric" AnyAtomic,
    Untyped "untypedAtomic" AnyAtomic,
    String "string" AnyAtomic,
    NormalizedString "normalizedString" String,
    Token "token" NormalizedString,
    Language "language" Token,
    NmToken "NMTOKEN" Token,
    Name "Name" Token,
    NcName "NCName" Name,
    Id "ID" NcName,
    IdRef "IDREF" NcName,
    Entity "ENTITY" NcName,
    Boolean "boolean" AnyAtomic,
    Decimal "decimal" Numeric,
    Integer "integer" Decimal,
    NonPositiveInteger "nonPositiveInteger" Integer,
    NegativeInteger "negativeInteger" NonPositiveInteger,
    Long "long" Integer,
    Int "int" Long,
    Short "short" Int,
    Byte "byte" Short,
    NonNegativeInteger "nonNegativeInteger" Integer,
    PositiveInteger "positiveInteger" NonNegativeInteger,
    UnsignedLong "unsignedLong" NonNegativeInteger,
    UnsignedInt "unsignedInt" UnsignedLong,
    UnsignedShort "unsignedShort" UnsignedInt,
    UnsignedByte "unsignedByte" UnsignedShort,
    Float "float" Numeric,
    Double "double" Numeric,
    Duration "duration" AnyAtomic,
    YearMonthDuration "yearMonthDuration" Duration,
    DayTimeDuration "dayTimeDuration" Duration,
    DateTime "dateTime" AnyAtomic,
    Date "date" AnyAtomic,
    Time "time" AnyAtomic,
    GYearMonth "gYearMonth" AnyAtomic,
    GYear "gYear" AnyAtomic,
    GMonthDay "gMonthDay" AnyAtomic,
    GDay "gDay" AnyAtomic,
    GMonth "gMonth" AnyAtomic,
    HexBinary "hexBinary" AnyAtomic,
    Base64Binary "base64Binary" AnyAtomic,
    AnyUri "anyURI" AnyAtomic,
    QName "QName" AnyAtomic,
    Notation "NOTATION" AnyAtomic,
}

impl AtomicType {
    pub fn named(local: &str) -> Option<AtomicType> {
        AtomicType::ALL.iter().copied().find(|atomic| atomic.name() == local)
    }

    /// Each type is a subtype of itself.
    #[inline]
    pub fn is_subtype_of(self, other: AtomicType) -> bool {
        let mut ancestor = self;
        while ancestor != other && ancestor != AtomicType::AnyAtomic {
            ancestor = ancestor.parent();
        }
        ancestor == other
    }

    /// Whether nothing can be cast to it.
    pub fn is_abstract(self) -> bool {
        matches!(self, AtomicType::AnyAtomic | AtomicType::Numeric | AtomicType::Notation)
    }

    /// Its definition in XML Schema 1.0, which lacks the types that XPath adds.
    pub(super) fn builtin(self) -> Option<&'static Builtin> {
        static BUILTINS: LazyLock<Vec<Option<&Builtin>>> =
            LazyLock::new(|| AtomicType::ALL.iter().map(|atomic| Builtin::named(atomic.name())).collect());
        BUILTINS[self as usize]
    }

    pub(super) fn moment_kind(self) -> Option<MomentKind> {
        match self {
            AtomicType::DateTime => Some(MomentKind::DateTime),
            AtomicType::Date => Some(MomentKind::Date),
            AtomicType::Time => Some(MomentKind::Time),
            AtomicType::GYearMonth => Some(MomentKind::YearMonth),
            AtomicType::GYear => Some(MomentKind::Year),
            AtomicType::GMonthDay => Some(MomentKind::MonthDay),
            AtomicType::GDay => Some(MomentKind::Day),
            AtomicType::GMonth => Some(MomentKind::Month),
            _ => None,
        }
    }

    pub(super) fn of_moment(kind: MomentKind) -> AtomicType {
        match kind {
            MomentKind::DateTime => AtomicType::DateTime,
            MomentKind::Date => AtomicType::Date,
            MomentKind::Time => AtomicType::Time,
            MomentKind::YearMonth => AtomicType::GYearMonth,
            MomentKind::Year => AtomicType::GYear,
            MomentKind::MonthDay => AtomicType::GMonthDay,
            MomentKind::Day => AtomicType::GDay,
            MomentKind::Month => AtomicType::GMonth,
        }
    }
}
