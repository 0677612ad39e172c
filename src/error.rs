//! The one error type of the crate.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::Path;

/// The result of anything in patq that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. The message names the place and the cause.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A query is not well-formed, or cannot be used where it was given.
    #[error("{message}\n{}", excerpt(query, span))]
    #[non_exhaustive]
    Query {
        /// The cause.
        message: String,
        /// The text of the query.
        query: String,
        /// The bytes of `query` that are at fault.
        span: Range<usize>,
        /// [`ErrorKind::Query`] or [`ErrorKind::Limit`].
        kind: ErrorKind,
        /// See [`Error::code`].
        code: Option<Cow<'static, str>>,
    },
    /// An XPath expression has no value on some document: a cast fails, say.
    #[error("{place}: {message} ({code})")]
    #[non_exhaustive]
    Evaluation {
        /// The document's name, and the path of the context node.
        place: String,
        /// The cause.
        message: String,
        /// See [`Error::code`].
        code: Cow<'static, str>,
        /// [`ErrorKind::Query`] or [`ErrorKind::Limit`].
        kind: ErrorKind,
    },
    /// A document, schema, catalog or log cannot be read.
    #[error("{place}: {message}")]
    #[non_exhaustive]
    File {
        /// Where reading stopped.
        place: Place,
        /// The cause.
        message: String,
        /// [`ErrorKind::File`] or [`ErrorKind::Limit`].
        kind: ErrorKind,
    },
    /// A store cannot be opened or written.
    #[error("{store}: {message}")]
    #[non_exhaustive]
    Store {
        /// The store's path.
        store: String,
        /// The cause.
        message: String,
    },
    /// A store's bytes are not those that were written.
    #[error("{store}: the store is damaged: {message}; restore a copy, or load the documents into a new store")]
    #[non_exhaustive]
    Damaged {
        /// The store's path.
        store: String,
        /// What was found.
        message: String,
    },
    /// The request cannot be met as it stands: an unknown root, say, or a query that PAT cannot express.
    #[error("{0}")]
    Request(String),
    /// The caller cancelled the work.
    #[error("cancelled")]
    Cancelled,
}

/// What sort of thing went wrong. Programs decide by this, as messages may be reworded and quote the user's text.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A query is not well-formed, cannot be used where it was given, or has no value on some document.
    Query,
    /// A document, schema, catalog or log cannot be read, or is not valid.
    File,
    /// A query or a file passed a limit on depth or size, and may well be sound.
    Limit,
    /// A store cannot be opened or written.
    Store,
    /// A store's bytes are not those that were written.
    Damaged,
    /// The request cannot be met as it stands.
    Request,
    /// The caller cancelled the work.
    Cancelled,
}

impl Error {
    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Error::Query { kind, .. } | Error::Evaluation { kind, .. } | Error::File { kind, .. } => *kind,
            Error::Store { .. } => ErrorKind::Store,
            Error::Damaged { .. } => ErrorKind::Damaged,
            Error::Request(_) => ErrorKind::Request,
            Error::Cancelled => ErrorKind::Cancelled,
        }
    }

    /// The W3C's code for an error in XPath, such as `XPTY0004`.
    pub fn code(&self) -> Option<&str> {
        match self {
            Error::Query { code, .. } => code.as_deref(),
            Error::Evaluation { code, .. } => Some(code),
            _ => None,
        }
    }

    /// Whether input passed a limit on depth or size, rather than being ill-formed.
    pub fn is_past_limit(&self) -> bool {
        self.kind() == ErrorKind::Limit
    }

    pub(crate) fn query(query: &str, span: Range<usize>, message: impl Into<String>) -> Error {
        Error::Query { message: message.into(), query: query.to_owned(), span, kind: ErrorKind::Query, code: None }
    }

    /// An error about a file as a whole.
    pub(crate) fn file(path: impl AsRef<Path>, message: impl fmt::Display) -> Error {
        Place::start_of(path.as_ref().display().to_string()).error(message)
    }
}

/// A position in a file. It prints as `FILE:LINE:COLUMN`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name, as it was given.
    pub file: String,
    /// Counted from 1.
    pub line: u64,
    /// Counted from 1, in characters.
    pub column: u64,
}

impl Place {
    pub(crate) fn start_of(file: impl Into<String>) -> Place {
        Place { file: file.into(), line: 1, column: 1 }
    }

    /// The place reached by reading `text` from here.
    pub(crate) fn after(&self, text: &str) -> Place {
        let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64;
        let (column, last_line) = match memchr::memrchr(b'\n', text.as_bytes()) {
            Some(newline) => (1, &text[newline + 1..]),
            None => (self.column, text),
        };
        Place { file: self.file.clone(), line: self.line + lines, column: column + last_line.chars().count() as u64 }
    }

    pub(crate) fn error(self, message: impl fmt::Display) -> Error {
        Error::File { place: self, message: message.to_string(), kind: ErrorKind::File }
    }

    pub(crate) fn past_limit(self, message: impl fmt::Display) -> Error {
        Error::File { place: self, message: message.to_string(), kind: ErrorKind::Limit }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// Two lines: the part of `query` around `span`, and carets under the span.
pub(crate) fn excerpt(query: &str, span: &Range<usize>) -> String {
    /// So many characters are shown before the span's start, and twice as many from there on.
    const CONTEXT_CHARS: usize = 60;
    let before = clipped(query[..span.start].chars().rev(), CONTEXT_CHARS);
    let after = clipped(query[span.start..].chars(), 2 * CONTEXT_CHARS);
    let carets = query[span.clone()].chars().take(after.len()).count().max(1);
    let line: String = before.iter().rev().chain(&after).collect();
    format!("  {line}\n  {}{}", " ".repeat(before.len()), "^".repeat(carets))
}

/// So many of the characters, fit for one line, and then `…` if there are more.
fn clipped(chars: impl Iterator<Item = char>, most: usize) -> Vec<char> {
    let mut shown: Vec<char> = chars.take(most + 1).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if let Some(first_too_many) = shown.get_mut(most) {
        *first_too_many = '…';
    }
    shown
}

/// `a`, `a or b`, `a, b or c`; a long list is cut.
pub(crate) fn listed<T: fmt::Display>(items: impl IntoIterator<Item = T>, conjunction: &str) -> String {
    const SHOWN: usize = 8;
    let mut items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    if items.len() > SHOWN + 1 {
        let others = items.split_off(SHOWN).len();
        items.push(format!("{others} others"));
    }
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {conjunction} {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// The start of a text that may be long, for a message.
pub(crate) fn shortened(text: &str, most_chars: usize) -> String {
    match text.char_indices().nth(most_chars) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text.to_owned(),
    }
}
