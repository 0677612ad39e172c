//! A parsed query.

use std::sync::Arc;

use super::Prefixes;
use crate::algebra::Term;
use crate::error::Result;
use crate::syntax::{Language, QueryOptions, Scope, Tree};

/// A query in PAT or XPath, parsed but not yet tied to any schema or documents. Cloning is cheap.
#[derive(Debug, Clone)]
pub struct Query(Arc<(String, Tree, QueryOptions)>);

impl Query {
    /// Parses PAT if the text is PAT, and else XPath.
    pub fn parse(text: &str) -> Result<Query> {
        Query::parse_with(text, &QueryOptions::default())
    }

    /// Parses with a fixed language, namespaces or variables.
    pub fn parse_with(text: &str, options: &QueryOptions) -> Result<Query> {
        let tree = Tree::parse(text, options).map_err(|fault| fault.in_query(text))?;
        let query = Query(Arc::new((text.to_owned(), tree, options.clone())));
        // Only an unknown prefix has to wait for the documents.
        query.lower(None).map(|_| query)
    }

    /// The text as it was given.
    pub fn text(&self) -> &str {
        &self.0.0
    }

    /// The language that it was read as.
    pub fn language(&self) -> Language {
        self.0.1.language()
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.1
    }

    pub(crate) fn options(&self) -> &QueryOptions {
        &self.0.2
    }

    pub(crate) fn scope<'a>(&'a self, declared: Option<&'a Prefixes>) -> Scope<'a> {
        Scope { options: self.options(), declared: declared.map(Vec::as_slice) }
    }

    pub(crate) fn lower(&self, declared: Option<&Prefixes>) -> Result<Term> {
        self.tree().lower(&self.scope(declared)).map_err(|fault| fault.in_query(self.text()))
    }
}
