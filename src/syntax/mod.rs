//! Text to terms, and terms to text. Knows nothing of schemas or documents.

mod log_line;
mod outline;
pub mod pat;
mod scalar;
mod scope;
pub mod xpath;

use std::borrow::Cow;
use std::ops::Range;

use lalrpop_util::ParseError;

pub use log_line::split_log_line;
pub use outline::{QueryPart, Role};
pub use scalar::Scalar;
pub use scope::{Scope, value_of};

use crate::algebra::Term;
use crate::atomic::{Failure, Mode};
use crate::error::{Error, ErrorKind, Result, listed, shortened};

/// Dropping a syntax tree recurses, so even the caller cannot raise the nesting past this.
const MAX_NESTING: usize = 2000;

/// A query language.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// The PAT algebra: `LINE INCL-IN PROLOGUE`.
    Pat,
    /// XPath 2.0 in its XPath 1.0 compatibility mode, with numbers read and printed as in 1.0: `//PROLOGUE//LINE`.
    /// Every XPath 1.0 query has its usual answer.
    XPath,
    /// XPath 2.0 by its own rules, with untyped nodes.
    XPath2,
}

/// How a query's text is read.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct QueryOptions {
    /// Without it, text that parses as PAT is PAT, and the rest is XPath.
    pub language: Option<Language>,
    /// Prefixes and their namespaces. They outrank those that documents and schemas declare.
    pub namespaces: Vec<(String, String)>,
    /// Prefixes to take as if the first document had declared them. With those from
    /// [`declared_prefixes`](crate::declared_prefixes), a query means the same on each part of a collection.
    pub declared_prefixes: Vec<(String, Option<String>)>,
    /// Plain XPath 1.0 names: an unprefixed name does not also match in the namespace of the document's root.
    pub strict_namespaces: bool,
    /// The names of XPath variables, without `$`, and their string values.
    pub variables: Vec<(String, String)>,
    /// Variables whose values are sequences of numbers, strings and booleans, or one of those. They outrank
    /// `variables`. A whole number is an `xs:integer`, and any other an `xs:double`.
    pub values: Vec<(String, Vec<Scalar>)>,
    /// The names of variables that get their values at each run, from
    /// [`RunOptions::variables`](crate::RunOptions::variables). The query is optimized and planned without them.
    /// A name that `variables` has too keeps the value given there.
    pub parameters: Vec<String>,
    /// How deep parentheses and predicates may nest, up to 2,000.
    pub max_nesting: usize,
    /// If false, the query runs as written, with no schema fact and no index.
    pub optimize: bool,
}

impl Default for QueryOptions {
    fn default() -> QueryOptions {
        QueryOptions {
            language: None,
            namespaces: Vec::new(),
            declared_prefixes: Vec::new(),
            strict_namespaces: false,
            variables: Vec::new(),
            values: Vec::new(),
            parameters: Vec::new(),
            max_nesting: 500,
            optimize: true,
        }
    }
}

impl QueryOptions {
    pub(crate) fn is_parameter(&self, name: &str) -> bool {
        self.parameters.iter().any(|parameter| parameter == name)
            && value_of(&self.variables, name).is_none()
            && self.values.iter().all(|(fixed, _)| fixed != name)
    }

    pub(crate) fn mode(&self) -> Mode {
        if self.language == Some(Language::XPath2) { Mode::Standard } else { Mode::Compatible }
    }
}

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

    fn limit(span: Range<usize>, message: String) -> Fault {
        Fault { kind: ErrorKind::Limit, ..Fault::new(span, message) }.coded("XPDY0130")
    }

    fn of_failure(span: Range<usize>, failure: Failure) -> Fault {
        Fault { code: Some(failure.code), ..Fault::new(span, failure.message) }
    }

    fn coded(self, code: &'static str) -> Fault {
        Fault { code: Some(code.into()), ..self }
    }

    fn or_coded(self, code: &'static str) -> Fault {
        if self.code.is_some() { self } else { self.coded(code) }
    }

    pub fn in_query(self, text: &str) -> Error {
        let message = match &self.code {
            Some(code) => format!("{} ({code})", self.message),
            None => self.message,
        };
        Error::Query { message, query: text.to_owned(), span: self.span, kind: self.kind, code: self.code }
    }

    /// `describe` rewords or drops the grammar's name for a token.
    fn of_parser<T>(text: &str, error: ParseError<usize, T, Fault>, describe: impl Fn(&str) -> Option<&str>) -> Fault {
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
            format!("found `{}`", shortened(&text[span.clone()], 30))
        };
        Fault::new(span, format!("expected {wishes}, but {found}"))
    }
}

/// Counts open brackets for a lexer.
struct Nesting {
    open: usize,
    max: usize,
}

impl Nesting {
    fn new(max: usize) -> Nesting {
        Nesting { open: 0, max: max.min(MAX_NESTING) }
    }

    fn pass(&mut self, mark: &str, at: usize) -> Result<(), Fault> {
        match mark {
            "(" | "[" | "{" => self.open += 1,
            ")" | "]" | "}" => self.open = self.open.saturating_sub(1),
            _ => {}
        }
        if self.open > self.max {
            let remedy = format!("--max-nesting raises it, up to {MAX_NESTING}");
            let message = format!("the query nests past the limit of {} levels; {remedy}", self.max);
            return Err(Fault::limit(at..at + 1, message));
        }
        Ok(())
    }
}

/// The message for a character that no token starts with.
fn stray_character(text: &str, at: usize) -> Fault {
    let stray = text[at..].chars().next().unwrap_or_default();
    let message = match stray {
        '"' | '\'' | '`' => "this quote is never closed".into(),
        '“' | '”' | '‘' | '’' | '„' => "this is a typographic quote; write \" or '".into(),
        '\u{A0}' => "this is a no-break space; write a plain one".into(),
        _ => format!("`{}` has no meaning here", stray.escape_debug()),
    };
    Fault::new(at..at + stray.len_utf8(), message)
}

/// For text that is neither language: whether the error to show is PAT's.
fn is_meant_as_pat(text: &str, as_pat: &Fault, as_xpath: &Fault) -> bool {
    const PAT_WORDS: [&str; 2] = ["CONTENT_SELECT", "ATTR_SELECT"];
    if PAT_WORDS.iter().any(|word| text.to_ascii_uppercase().contains(word)) {
        return true;
    }
    let has_sound_syntax = as_xpath.code.as_deref() != Some("XPST0003");
    let calls_function = text.split('(').next().is_some_and(|name| name != text && name.ends_with(char::is_lowercase));
    let looks_like_xpath = has_sound_syntax || calls_function || text.contains(['/', '[', '@', '$']);
    as_pat.span.start >= as_xpath.span.start && !looks_like_xpath
}

/// A parsed query, whose names are not yet resolved.
#[derive(Debug)]
pub enum Tree {
    Pat(pat::Pat),
    XPath(xpath::XPath),
}

impl Tree {
    pub fn parse(text: &str, options: &QueryOptions) -> Result<Tree, Fault> {
        let pat = || pat::parse(text, options.max_nesting).map(Tree::Pat);
        let xpath = || xpath::parse(text, options, xpath::Host::Query).map(Tree::XPath);
        match options.language {
            Some(Language::Pat) => pat(),
            Some(Language::XPath | Language::XPath2) => xpath(),
            None if text.starts_with('/') => xpath(),
            None => pat().or_else(|as_pat| {
                xpath().map_err(|as_xpath| if is_meant_as_pat(text, &as_pat, &as_xpath) { as_pat } else { as_xpath })
            }),
        }
    }

    pub fn lower(&self, scope: &Scope) -> Result<Term, Fault> {
        match self {
            Tree::Pat(pat) => pat::lower(pat, scope),
            Tree::XPath(xpath) => xpath::lower(xpath, scope),
        }
    }

    /// The query's parts, each with the nodes that it reaches.
    pub fn outline(&self, scope: &Scope) -> Result<QueryPart, Fault> {
        match self {
            Tree::Pat(pat) => outline::of_pat(pat, scope),
            Tree::XPath(xpath) => outline::of_xpath(xpath, scope),
        }
    }
}
