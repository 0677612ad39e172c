//! XPath's atomic values: their types, casts, comparisons and arithmetic, and its regular expressions.
//! Knows nothing of nodes, sequences or queries. The implicit time zone is UTC.

mod arithmetic;
mod atomic_type;
mod cast;
mod compare;
mod duration;
mod failure;
mod moment;
mod number;
mod operator;
mod regex;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod uri;
mod value;

pub use self::regex::Regex;
pub use atomic_type::AtomicType;
pub use compare::sort_order;
pub use duration::{DAY, HOUR, MINUTE, SECOND};
pub use failure::{Failure, MAX_ITEMS, MAX_STRING_BYTES, check_string_bytes, quoted};
pub use moment::Moment;
pub use number::{format_number, parse_double, parse_number, round};
pub use operator::{Arithmetic, Comparison};
pub use uri::{CODEPOINT_COLLATION, check_collation, resolve_uri};
pub use value::Atomic;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mode {
    /// XPath 1.0 compatibility mode, with numbers read and printed as in 1.0.
    Compatible,
    /// XPath 2.0's own rules.
    Standard,
}
