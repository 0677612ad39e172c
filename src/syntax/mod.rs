//! Text to terms, and terms to text. Knows nothing of schemas or documents.

mod fault;
mod lexing;
mod log_line;
mod options;
mod outline;
pub mod pat;
mod scalar;
mod scope;
pub mod xpath;

pub use fault::Fault;
pub use log_line::split_log_line;
pub use options::{Language, QueryOptions};
pub use outline::{QueryPart, Role};
pub use scalar::Scalar;
pub use scope::{Scope, value_of};

use crate::algebra::Term;

/// A parsed query, whose names are not yet resolved.
#[derive(Debug)]
pub enum Tree {
    Pat(pat::Pat),
    XPath(xpath::XPath),
}

impl Tree {
    pub fn parse(text: &str, options: &QueryOptions) -> Result<Tree, Fault> {
        let as_pat = || pat::parse(text, options.max_nesting).map(Tree::Pat);
        let as_xpath = || xpath::parse(text, options, xpath::Host::Query).map(Tree::XPath);
        match options.language {
            Some(Language::Pat) => as_pat(),
            Some(Language::XPath | Language::XPath2) => as_xpath(),
            None if text.starts_with('/') => as_xpath(),
            None => match as_pat() {
                Ok(tree) => Ok(tree),
                Err(pat_fault) => as_xpath().map_err(|xpath_fault| more_telling(text, pat_fault, xpath_fault)),
            },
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

/// For text that is neither language: the fault in the language that its writer seems to have meant.
fn more_telling(text: &str, pat_fault: Fault, xpath_fault: Fault) -> Fault {
    const PAT_WORDS: [&str; 2] = ["CONTENT_SELECT", "ATTR_SELECT"];
    if PAT_WORDS.iter().any(|word| text.to_ascii_uppercase().contains(word)) {
        return pat_fault;
    }
    let calls_function = text.split_once('(').is_some_and(|(before, _)| before.ends_with(char::is_lowercase));
    let looks_like_xpath = !xpath_fault.is_syntax_error() || calls_function || text.contains(['/', '[', '@', '$']);
    let pat_reads_as_far = pat_fault.span.start >= xpath_fault.span.start;
    if pat_reads_as_far && !looks_like_xpath { pat_fault } else { xpath_fault }
}
