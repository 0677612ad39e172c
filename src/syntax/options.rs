//! What a caller can say about how a query is read.

use super::{Scalar, value_of};
use crate::atomic::Mode;

/// Deeper than any query that a person writes.
const DEFAULT_MAX_NESTING: usize = 500;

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
            max_nesting: DEFAULT_MAX_NESTING,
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
