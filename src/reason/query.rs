//! A parsed query.

use std::sync::Arc;

use super::Prefixes;
use crate::algebra::Term;
use crate::error::Result;
use crate::syntax::{Language, QueryOptions, Scope, Tree};

/// A query in PAT or XPath, parsed but not yet tied to any schema or documents. Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Query(Arc<Parsed>);

#[derive(Debug)]
struct Parsed {
    text: String,
    tree: Tree,
    options: QueryOptions,
    /// Its term, if no prefix makes that depend on the documents.
    term: Option<Term>,
}

impl Query {
    /// Parses PAT if the text is PAT, and else XPath.
    pub fn parse(text: &str) -> Result<Query> {
        Query::parse_with(text, &QueryOptions::default())
    }

    /// Parses with a fixed language, namespaces or variables.
    pub fn parse_with(text: &str, options: &QueryOptions) -> Result<Query> {
        let tree = Tree::parse(text, options).map_err(|fault| fault.in_query(text))?;
        // Only an unknown prefix has to wait for the documents.
        let term = tree.lower(&Scope { options, declared: None }).map_err(|fault| fault.in_query(text))?;
        let may_have_prefix = match tree.language() {
            Language::XPath => text.split("::").any(|part| part.contains(':')),
            Language::Pat => text.contains(':'),
        };
        let term = (!may_have_prefix).then_some(term);
        Ok(Query(Arc::new(Parsed { text: text.to_owned(), tree, options: options.clone(), term })))
    }

    /// The text as it was given.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The language that it was read as.
    pub fn language(&self) -> Language {
        self.0.tree.language()
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.tree
    }

    pub(crate) fn options(&self) -> &QueryOptions {
        &self.0.options
    }

    pub(crate) fn scope<'a>(&'a self, declared: Option<&'a Prefixes>) -> Scope<'a> {
        Scope { options: self.options(), declared: declared.map(Vec::as_slice) }
    }

    pub(crate) fn lower(&self, declared: Option<&Prefixes>) -> Result<Term> {
        let anew = || self.tree().lower(&self.scope(declared)).map_err(|fault| fault.in_query(self.text()));
        self.0.term.clone().map_or_else(anew, Ok)
    }
}
