//! The errors of evaluation, and the limits on what a query may build.

use std::borrow::Cow;

use crate::error::shortened;

/// Of any one string that a query builds.
pub const MAX_STRING_BYTES: usize = 1 << 30;
/// Of any one sequence.
pub const MAX_ITEMS: usize = 50_000_000;

const LIMIT_CODE: &str = "XPDY0130";
const MAX_QUOTED_CHARS: usize = 60;

#[derive(Debug, Clone)]
pub struct Failure {
    /// The W3C's code, such as `XPTY0004`.
    pub code: Cow<'static, str>,
    pub message: String,
}

impl Failure {
    #[cold]
    pub fn new(code: &'static str, message: impl Into<String>) -> Failure {
        Failure { code: code.into(), message: message.into() }
    }

    /// The query is sound, but asks for too much. The message should name the limit.
    pub fn limit(message: impl Into<String>) -> Failure {
        Failure::new(LIMIT_CODE, message)
    }

    pub fn is_limit(&self) -> bool {
        self.code == LIMIT_CODE
    }
}

/// Refuses a string of this length if it is too long.
pub fn check_string_bytes(bytes: usize) -> Result<(), Failure> {
    if bytes > MAX_STRING_BYTES {
        return Err(Failure::limit(format!("a string would grow past the limit of {MAX_STRING_BYTES} bytes")));
    }
    Ok(())
}

/// The start of a text in quotes, for a message.
pub fn quoted(text: &str) -> String {
    format!("\"{}\"", shortened(text, MAX_QUOTED_CHARS))
}
