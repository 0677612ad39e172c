//! A parsed query.

use std::ops::Range;
use std::sync::Arc;

use super::Prefixes;
use crate::algebra::Term;
use crate::error::{Error, Result};
use crate::syntax::{Language, QueryOptions, Scalar, Scope, Tree, value_of};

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
    /// Those of the options' parameters that it uses.
    parameters: Vec<Arc<str>>,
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
        let term = tree.lower(&Scope::new(options, None)).map_err(|fault| fault.in_query(text))?;
        let may_have_prefix = match tree {
            Tree::XPath(_) => text.split("::").any(|part| part.contains(':')),
            Tree::Pat(_) => text.contains(':'),
        };
        let parameters = term.parameters();
        let term = (!may_have_prefix).then_some(term);
        Ok(Query(Arc::new(Parsed { text: text.to_owned(), tree, options: options.clone(), term, parameters })))
    }

    /// The text as it was given.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The language that it was read as.
    pub fn language(&self) -> Language {
        match self.tree() {
            Tree::Pat(_) => Language::Pat,
            Tree::XPath(_) => self.options().language.unwrap_or(Language::XPath),
        }
    }

    /// Fails unless the values are for parameters, and there is one for each that the query or its fields use.
    pub(crate) fn check_values(&self, values: &[(String, String)], in_fields: &[Arc<str>]) -> Result<()> {
        if let Some((name, _)) = values.iter().find(|(name, _)| !self.options().is_parameter(name)) {
            return Err(Error::Request(format!(
                "${name} is no parameter of this query; name it in QueryOptions::parameters, and not in its variables"
            )));
        }
        match self.0.parameters.iter().chain(in_fields).find(|name| value_of(values, name).is_none()) {
            Some(name) => Err(Error::Request(format!(
                "the parameter ${name} has no value; give one for the run, or fix one in QueryOptions::variables"
            ))),
            None => Ok(()),
        }
    }

    /// Fails if it has a part that can be checked, but not evaluated.
    pub(crate) fn require_supported(&self) -> Result<()> {
        match self.tree() {
            Tree::XPath(xpath) => xpath.require_supported().map_err(|fault| fault.in_query(self.text())),
            Tree::Pat(_) => Ok(()),
        }
    }

    /// For work that evaluates the query, and takes no values.
    pub(crate) fn require_runnable(&self) -> Result<()> {
        self.require_supported()?;
        self.check_values(&[], &[])
    }

    /// The comparisons that read a string as a number in vain, each with its warning.
    pub(crate) fn numberless_comparisons(&self) -> Vec<(Range<usize>, String)> {
        match self.tree() {
            Tree::XPath(xpath) => xpath.numberless_comparisons(self.options().mode()),
            Tree::Pat(_) => Vec::new(),
        }
    }

    /// The query as if the values of its parameters had been fixed when it was parsed.
    pub(crate) fn with_values(&self, strings: &[(String, String)], others: &[(String, Vec<Scalar>)]) -> Result<Query> {
        let names_of_others = others.iter().map(|(name, _)| (name.clone(), String::new()));
        self.check_values(&strings.iter().cloned().chain(names_of_others).collect::<Vec<_>>(), &[])?;
        if self.options().parameters.is_empty() {
            return Ok(self.clone());
        }
        let mut options = self.options().clone();
        options.variables.extend_from_slice(strings);
        options.values.extend_from_slice(others);
        options.parameters.clear();
        Query::parse_with(self.text(), &options)
    }

    pub(crate) fn tree(&self) -> &Tree {
        &self.0.tree
    }

    pub(crate) fn options(&self) -> &QueryOptions {
        &self.0.options
    }

    pub(crate) fn scope<'a>(&'a self, declared: Option<&'a Prefixes>) -> Scope<'a> {
        Scope::new(self.options(), declared.map(Vec::as_slice))
    }

    pub(crate) fn lower(&self, declared: Option<&Prefixes>) -> Result<Term> {
        let anew = || self.tree().lower(&self.scope(declared)).map_err(|fault| fault.in_query(self.text()));
        self.0.term.clone().map_or_else(anew, Ok)
    }
}
