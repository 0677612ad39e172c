//! The function library: each function's name, and the types that it takes and gives.

use std::ops::RangeInclusive;

use super::sequence_type::{ItemType, Occurrence, SequenceType};
use crate::atomic::AtomicType;

/// What a function takes and gives.
pub struct Signature {
    /// How many of the parameters a call must have.
    pub required: usize,
    pub parameters: &'static [SequenceType],
    pub result: SequenceType,
}

const fn one(atomic: AtomicType) -> SequenceType {
    SequenceType::one(atomic)
}

const fn optional(atomic: AtomicType) -> SequenceType {
    SequenceType { item: ItemType::Atomic(atomic), occurrence: Occurrence::Optional }
}

const fn many(atomic: AtomicType) -> SequenceType {
    SequenceType { item: ItemType::Atomic(atomic), occurrence: Occurrence::Any }
}

const NODE: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::One };
const OPTIONAL_NODE: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::Optional };
const NODES: SequenceType = SequenceType { item: ItemType::Node, occurrence: Occurrence::Any };
const ITEM: SequenceType = SequenceType { item: ItemType::Any, occurrence: Occurrence::One };
const OPTIONAL_ITEM: SequenceType = SequenceType { item: ItemType::Any, occurrence: Occurrence::Optional };
const ITEMS: SequenceType = SequenceType::ANY;
const BOOLEAN: SequenceType = one(AtomicType::Boolean);
const INTEGER: SequenceType = one(AtomicType::Integer);
const DOUBLE: SequenceType = one(AtomicType::Double);
const STRING: SequenceType = one(AtomicType::String);
const STRINGS: SequenceType = many(AtomicType::String);
const VALUES: SequenceType = many(AtomicType::AnyAtomic);
const OPTIONAL_VALUE: SequenceType = optional(AtomicType::AnyAtomic);
const OPTIONAL_STRING: SequenceType = optional(AtomicType::String);
const OPTIONAL_NUMBER: SequenceType = optional(AtomicType::Numeric);
const OPTIONAL_INTEGER: SequenceType = optional(AtomicType::Integer);
const OPTIONAL_DECIMAL: SequenceType = optional(AtomicType::Decimal);
const OPTIONAL_URI: SequenceType = optional(AtomicType::AnyUri);
const OPTIONAL_QNAME: SequenceType = optional(AtomicType::QName);
const OPTIONAL_DATE_TIME: SequenceType = optional(AtomicType::DateTime);
const OPTIONAL_DATE: SequenceType = optional(AtomicType::Date);
const OPTIONAL_TIME: SequenceType = optional(AtomicType::Time);
const OPTIONAL_DURATION: SequenceType = optional(AtomicType::Duration);
const OPTIONAL_ZONE: SequenceType = optional(AtomicType::DayTimeDuration);
const COLLATION: SequenceType = STRING;

macro_rules! functions {
    ($($function:ident $name:literal $required:literal $parameters:tt => $result:expr,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Function { $($function),* }

        impl Function {
            pub const ALL: &[Function] = &[$(Function::$function),*];

            pub fn name(self) -> &'static str {
                match self { $(Function::$function => $name),* }
            }

            pub fn signature(self) -> Signature {
                match self {
                    $(Function::$function => {
                        const { Signature { required: $required, parameters: &$parameters, result: $result } }
                    })*
                }
            }
        }
    };
}

// Each row has the name, the number of required arguments, the parameters and the result.
functions! {
    // XPath 1.0. `Round` must stay the last of these.
    Last "last" 0 [] => INTEGER,
    Position "position" 0 [] => INTEGER,
    Count "count" 1 [ITEMS] => INTEGER,
    Id "id" 1 [STRINGS, NODE] => NODES,
    LocalName "local-name" 0 [OPTIONAL_NODE] => STRING,
    NamespaceUri "namespace-uri" 0 [OPTIONAL_NODE] => one(AtomicType::AnyUri),
    Name "name" 0 [OPTIONAL_NODE] => STRING,
    String "string" 0 [OPTIONAL_ITEM] => STRING,
    Concat "concat" 2 [OPTIONAL_VALUE, OPTIONAL_VALUE] => STRING,
    StartsWith "starts-with" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => BOOLEAN,
    Contains "contains" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => BOOLEAN,
    SubstringBefore "substring-before" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => STRING,
    SubstringAfter "substring-after" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => STRING,
    Substring "substring" 2 [OPTIONAL_STRING, DOUBLE, DOUBLE] => STRING,
    StringLength "string-length" 0 [OPTIONAL_STRING] => INTEGER,
    NormalizeSpace "normalize-space" 0 [OPTIONAL_STRING] => STRING,
    Translate "translate" 3 [OPTIONAL_STRING, STRING, STRING] => STRING,
    Boolean "boolean" 1 [ITEMS] => BOOLEAN,
    Not "not" 1 [ITEMS] => BOOLEAN,
    True "true" 0 [] => BOOLEAN,
    False "false" 0 [] => BOOLEAN,
    Lang "lang" 1 [OPTIONAL_STRING, NODE] => BOOLEAN,
    Number "number" 0 [OPTIONAL_VALUE] => DOUBLE,
    Sum "sum" 1 [VALUES, OPTIONAL_VALUE] => OPTIONAL_VALUE,
    Floor "floor" 1 [OPTIONAL_NUMBER] => OPTIONAL_NUMBER,
    Ceiling "ceiling" 1 [OPTIONAL_NUMBER] => OPTIONAL_NUMBER,
    Round "round" 1 [OPTIONAL_NUMBER] => OPTIONAL_NUMBER,

    // Sequences of any items.
    Exists "exists" 1 [ITEMS] => BOOLEAN,
    Empty "empty" 1 [ITEMS] => BOOLEAN,
    Head "head" 1 [ITEMS] => OPTIONAL_ITEM,
    Tail "tail" 1 [ITEMS] => ITEMS,
    Subsequence "subsequence" 2 [ITEMS, DOUBLE, DOUBLE] => ITEMS,
    Remove "remove" 2 [ITEMS, INTEGER] => ITEMS,
    InsertBefore "insert-before" 3 [ITEMS, INTEGER, ITEMS] => ITEMS,
    Reverse "reverse" 1 [ITEMS] => ITEMS,
    Unordered "unordered" 1 [ITEMS] => ITEMS,
    Sort "sort" 1 [ITEMS] => ITEMS,
    ZeroOrOne "zero-or-one" 1 [ITEMS] => OPTIONAL_ITEM,
    OneOrMore "one-or-more" 1 [ITEMS] => ITEMS,
    ExactlyOne "exactly-one" 1 [ITEMS] => ITEM,
    Trace "trace" 2 [ITEMS, STRING] => ITEMS,
    Data "data" 1 [VALUES] => VALUES,
    DeepEqual "deep-equal" 2 [ITEMS, ITEMS, COLLATION] => BOOLEAN,

    // Nodes.
    Root "root" 0 [OPTIONAL_NODE] => OPTIONAL_NODE,
    NodeName "node-name" 0 [OPTIONAL_NODE] => OPTIONAL_QNAME,
    Nilled "nilled" 0 [OPTIONAL_NODE] => optional(AtomicType::Boolean),
    BaseUri "base-uri" 0 [OPTIONAL_NODE] => OPTIONAL_URI,
    DocumentUri "document-uri" 0 [OPTIONAL_NODE] => OPTIONAL_URI,
    Path "path" 0 [OPTIONAL_NODE] => OPTIONAL_STRING,
    ElementWithId "element-with-id" 1 [STRINGS, NODE] => NODES,
    IdRef "idref" 1 [STRINGS, NODE] => NODES,
    InScopePrefixes "in-scope-prefixes" 1 [NODE] => STRINGS,
    NamespaceUriForPrefix "namespace-uri-for-prefix" 2 [OPTIONAL_STRING, NODE] => OPTIONAL_URI,
    ResolveQName "resolve-QName" 2 [OPTIONAL_STRING, NODE] => OPTIONAL_QNAME,

    // Strings.
    EndsWith "ends-with" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => BOOLEAN,
    LowerCase "lower-case" 1 [OPTIONAL_STRING] => STRING,
    UpperCase "upper-case" 1 [OPTIONAL_STRING] => STRING,
    StringJoin "string-join" 1 [VALUES, STRING] => STRING,
    Matches "matches" 2 [OPTIONAL_STRING, STRING, STRING] => BOOLEAN,
    Replace "replace" 3 [OPTIONAL_STRING, STRING, STRING, STRING] => STRING,
    Tokenize "tokenize" 1 [OPTIONAL_STRING, STRING, STRING] => STRINGS,
    ContainsToken "contains-token" 2 [STRINGS, STRING, COLLATION] => BOOLEAN,
    Compare "compare" 2 [OPTIONAL_STRING, OPTIONAL_STRING, COLLATION] => OPTIONAL_INTEGER,
    CodepointEqual "codepoint-equal" 2 [OPTIONAL_STRING, OPTIONAL_STRING] => optional(AtomicType::Boolean),
    CodepointsToString "codepoints-to-string" 1 [many(AtomicType::Integer)] => STRING,
    StringToCodepoints "string-to-codepoints" 1 [OPTIONAL_STRING] => many(AtomicType::Integer),
    NormalizeUnicode "normalize-unicode" 1 [OPTIONAL_STRING, STRING] => STRING,
    DefaultCollation "default-collation" 0 [] => STRING,

    // URIs and qualified names.
    EncodeForUri "encode-for-uri" 1 [OPTIONAL_STRING] => STRING,
    IriToUri "iri-to-uri" 1 [OPTIONAL_STRING] => STRING,
    EscapeHtmlUri "escape-html-uri" 1 [OPTIONAL_STRING] => STRING,
    ResolveUri "resolve-uri" 1 [OPTIONAL_STRING, STRING] => OPTIONAL_URI,
    StaticBaseUri "static-base-uri" 0 [] => OPTIONAL_URI,
    QName "QName" 2 [OPTIONAL_STRING, STRING] => one(AtomicType::QName),
    PrefixFromQName "prefix-from-QName" 1 [OPTIONAL_QNAME] => optional(AtomicType::NcName),
    LocalNameFromQName "local-name-from-QName" 1 [OPTIONAL_QNAME] => optional(AtomicType::NcName),
    NamespaceUriFromQName "namespace-uri-from-QName" 1 [OPTIONAL_QNAME] => OPTIONAL_URI,

    // Numbers, and sequences of values.
    Abs "abs" 1 [OPTIONAL_NUMBER] => OPTIONAL_NUMBER,
    RoundHalfToEven "round-half-to-even" 1 [OPTIONAL_NUMBER, INTEGER] => OPTIONAL_NUMBER,
    FormatNumber "format-number" 2 [OPTIONAL_NUMBER, STRING] => STRING,
    Avg "avg" 1 [VALUES] => OPTIONAL_VALUE,
    Min "min" 1 [VALUES, COLLATION] => OPTIONAL_VALUE,
    Max "max" 1 [VALUES, COLLATION] => OPTIONAL_VALUE,
    DistinctValues "distinct-values" 1 [VALUES, COLLATION] => VALUES,
    IndexOf "index-of" 2 [VALUES, one(AtomicType::AnyAtomic), COLLATION] => many(AtomicType::Integer),
    Error "error" 0 [OPTIONAL_QNAME, STRING, VALUES] => ITEMS,

    // Dates, times and durations.
    CurrentDateTime "current-dateTime" 0 [] => one(AtomicType::DateTime),
    CurrentDate "current-date" 0 [] => one(AtomicType::Date),
    CurrentTime "current-time" 0 [] => one(AtomicType::Time),
    ImplicitTimezone "implicit-timezone" 0 [] => one(AtomicType::DayTimeDuration),
    DateTime "dateTime" 2 [OPTIONAL_DATE, OPTIONAL_TIME] => OPTIONAL_DATE_TIME,
    AdjustDateTime "adjust-dateTime-to-timezone" 1 [OPTIONAL_DATE_TIME, OPTIONAL_ZONE] => OPTIONAL_DATE_TIME,
    AdjustDate "adjust-date-to-timezone" 1 [OPTIONAL_DATE, OPTIONAL_ZONE] => OPTIONAL_DATE,
    AdjustTime "adjust-time-to-timezone" 1 [OPTIONAL_TIME, OPTIONAL_ZONE] => OPTIONAL_TIME,
    YearFromDateTime "year-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_INTEGER,
    MonthFromDateTime "month-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_INTEGER,
    DayFromDateTime "day-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_INTEGER,
    HoursFromDateTime "hours-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_INTEGER,
    MinutesFromDateTime "minutes-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_INTEGER,
    SecondsFromDateTime "seconds-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_DECIMAL,
    TimezoneFromDateTime "timezone-from-dateTime" 1 [OPTIONAL_DATE_TIME] => OPTIONAL_ZONE,
    YearFromDate "year-from-date" 1 [OPTIONAL_DATE] => OPTIONAL_INTEGER,
    MonthFromDate "month-from-date" 1 [OPTIONAL_DATE] => OPTIONAL_INTEGER,
    DayFromDate "day-from-date" 1 [OPTIONAL_DATE] => OPTIONAL_INTEGER,
    TimezoneFromDate "timezone-from-date" 1 [OPTIONAL_DATE] => OPTIONAL_ZONE,
    HoursFromTime "hours-from-time" 1 [OPTIONAL_TIME] => OPTIONAL_INTEGER,
    MinutesFromTime "minutes-from-time" 1 [OPTIONAL_TIME] => OPTIONAL_INTEGER,
    SecondsFromTime "seconds-from-time" 1 [OPTIONAL_TIME] => OPTIONAL_DECIMAL,
    TimezoneFromTime "timezone-from-time" 1 [OPTIONAL_TIME] => OPTIONAL_ZONE,
    YearsFromDuration "years-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_INTEGER,
    MonthsFromDuration "months-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_INTEGER,
    DaysFromDuration "days-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_INTEGER,
    HoursFromDuration "hours-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_INTEGER,
    MinutesFromDuration "minutes-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_INTEGER,
    SecondsFromDuration "seconds-from-duration" 1 [OPTIONAL_DURATION] => OPTIONAL_DECIMAL,
}

/// How much of a node a function looks at.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// Which node it is, and its name.
    Identity,
    Text,
    /// Other nodes too, inside it or around it.
    Surroundings,
}

impl Function {
    pub fn named(name: &str) -> Option<Function> {
        Function::ALL.iter().copied().find(|function| function.name() == name)
    }

    /// How many arguments a call may have.
    pub fn arguments(self) -> RangeInclusive<usize> {
        let signature = self.signature();
        let most = if self == Function::Concat { usize::MAX } else { signature.parameters.len() };
        signature.required..=most
    }

    /// The type of the argument at a position, counted from 0.
    pub fn parameter(self, at: usize) -> SequenceType {
        let parameters = self.signature().parameters;
        parameters[at.min(parameters.len() - 1)]
    }

    /// The position of the argument that names a collation, if it has one.
    pub fn collation(self) -> Option<usize> {
        use Function::*;
        match self {
            StartsWith | Contains | EndsWith | SubstringBefore | SubstringAfter => Some(2),
            DeepEqual | ContainsToken | Compare | IndexOf => Some(2),
            Min | Max | DistinctValues => Some(1),
            _ => None,
        }
    }

    /// Whether XPath 1.0 has it, with so many arguments.
    pub fn is_in_first_version(self, arguments: usize) -> bool {
        let has_later_argument = match self {
            Function::Id | Function::Lang | Function::Sum => arguments > 1,
            Function::StartsWith | Function::Contains | Function::SubstringBefore | Function::SubstringAfter => {
                arguments > 2
            }
            _ => false,
        };
        self as usize <= Function::Round as usize && !has_later_argument
    }

    /// Whether a call with so many arguments takes the context item for the next one.
    pub fn implies_context(self, arguments: usize) -> bool {
        match self {
            Function::Id | Function::ElementWithId | Function::IdRef | Function::Lang => arguments == 1,
            _ => arguments == 0 && *self.arguments().end() == 1,
        }
    }

    /// Whether each item that it gives is an item of an argument.
    pub fn passes_items_on(self) -> bool {
        use Function::*;
        let picks = matches!(self, Head | Tail | Subsequence | Remove | ZeroOrOne | OneOrMore | ExactlyOne);
        picks || matches!(self, InsertBefore | Reverse | Unordered | Sort | Trace)
    }

    /// Whether it follows IDs, which it finds in all of the document.
    pub fn follows_ids(self) -> bool {
        matches!(self, Function::Id | Function::ElementWithId | Function::IdRef)
    }

    /// What it looks at, of the nodes in the argument at a position.
    pub fn reading(self, at: usize) -> Reading {
        use Function::*;
        match self {
            DeepEqual | BaseUri | Path | IdRef => Reading::Surroundings,
            InScopePrefixes | NamespaceUriForPrefix | ResolveQName => Reading::Surroundings,
            String | Sort => Reading::Text,
            _ if matches!(self.parameter(at).item, ItemType::Atomic(_)) => Reading::Text,
            _ => Reading::Identity,
        }
    }
}
