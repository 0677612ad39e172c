//! What is wrong with a query's text, and where.

use std::borrow::Cow;
use std::ops::Range;

use lalrpop_util::ParseError;

use crate::atomic::Failure;
use crate::error::{Error, ErrorKind, listed, shortened};

/// The W3C's code for text that XPath's grammar does not allow.
const SYNTAX_ERROR: &str = "XPST0003";
/// A message quotes so much of an unexpected token, which may be a long string.
const MAX_QUOTED_CHARS: usize = 30;

/// What is wrong with a piece of text.
#[derive(Debug)]
pub struct Fault {
    pub span: Range<usize>,
    pub message: String,
    kind: ErrorKind,
    /// The W3C's code for it.
    code: Option<Cow<'static, str>>,
}

impl Fault {
    pub fn new(span: Range<usize>, message: impl Into<String>) -> Fault {
        Fault { span, message: message.into(), kind: ErrorKind::Query, code: None }
    }

    pub(super) fn limit(span: Range<usize>, message: String) -> Fault {
        Fault { kind: ErrorKind::Limit, ..Fault::new(span, message) }.coded("XPDY0130")
    }

    pub(super) fn of_failure(span: Range<usize>, failure: Failure) -> Fault {
        Fault { code: Some(failure.code), ..Fault::new(span, failure.message) }
    }

    pub(super) fn coded(self, code: &'static str) -> Fault {
        Fault { code: Some(code.into()), ..self }
    }

    /// A fault from XPath's parser is a syntax error, unless an action of the grammar gave it a code.
    pub(super) fn or_syntax_error(self) -> Fault {
        if self.code.is_some() { self } else { self.coded(SYNTAX_ERROR) }
    }

    pub(super) fn is_syntax_error(&self) -> bool {
        self.code.as_deref() == Some(SYNTAX_ERROR)
    }

    pub fn in_query(self, text: &str) -> Error {
        let message = match &self.code {
            Some(code) => format!("{} ({code})", self.message),
            None => self.message,
        };
        Error::Query { message, query: text.to_owned(), span: self.span, kind: self.kind, code: self.code }
    }

    /// `describe` rewords or drops the grammar's name for a token.
    pub(super) fn of_parser<T>(
        text: &str,
        error: ParseError<usize, T, Fault>,
        describe: impl Fn(&str) -> Option<&str>,
    ) -> Fault {
        let (span, expected) = match error {
            ParseError::User { error } => return error,
            ParseError::UnrecognizedEof { expected, .. } => (text.len()..text.len(), expected),
            ParseError::UnrecognizedToken { token: (start, _, end), expected } => (start..end, expected),
            ParseError::ExtraToken { token: (start, _, end) } => (start..end, Vec::new()),
            ParseError::InvalidToken { location } => (location..location, Vec::new()),
        };
        let mut wishes = Vec::new();
        for wish in expected.iter().filter_map(|token| describe(token.trim_matches('"'))) {
            if !wishes.contains(&wish) {
                wishes.push(wish);
            }
        }
        let wishes = if wishes.is_empty() { "the end of the query".into() } else { listed(wishes, "or") };
        let found = if span.is_empty() {
            "the query ends".into()
        } else {
            format!("found `{}`", shortened(&text[span.clone()], MAX_QUOTED_CHARS))
        };
        Fault::new(span, format!("expected {wishes}, but {found}"))
    }
}
