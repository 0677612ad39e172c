//! The datatypes of XML Schema 1.0, part 2: which strings write which values, and how values compare.
//! Knows nothing of schemas, documents or queries.

mod binary;
mod builtin;
mod datatype;
mod decimal;
mod duration;
mod facet;
mod moment;
mod pattern;
mod uri;
mod value;

pub use binary::{decode_base64, decode_hex, encode_base64, encode_hex};
pub use builtin::Builtin;
pub use datatype::{Datatype, Namespaces, WhiteSpace};
pub use decimal::{Decimal, significant_digits};
pub use duration::Duration;
pub use facet::{Facet, Literal, Relation};
pub use moment::{MomentFields, MomentKind, REFERENCE_YEAR, days_before, days_in_month};
pub use pattern::{Flags, Pattern, PatternError, Patterns, Translation};
pub use uri::is_uri_reference;
pub use value::{Value, parse_float};
