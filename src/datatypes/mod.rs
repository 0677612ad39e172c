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

pub use builtin::Builtin;
pub use datatype::{Datatype, Namespaces, WhiteSpace};
pub use decimal::Decimal;
pub use facet::{Facet, Literal, Relation};
pub use pattern::{Pattern, PatternError, Patterns};
pub use value::Value;
