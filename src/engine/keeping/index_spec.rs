//! The definition of an index: as a caller gives it, as the catalog keeps it, and as a term.

use std::fmt;

use crate::algebra::{Index, Space, Term};
use crate::chars::is_name;
use crate::error::{Error, Result};
use crate::reason::{Prefixes, Query};
use crate::store::{IndexEntry, IndexKind};
use crate::syntax::{Language, QueryOptions};

/// An index to add or drop. It displays as the arguments of `patq index add`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct IndexSpec {
    /// What it is for.
    pub kind: IndexKind,
    /// A PAT term, an element's name, or `element/@attribute`. A name may also be written `{uri}local`.
    pub definition: String,
}

impl IndexSpec {
    /// The nodes of a PAT term without text conditions.
    pub fn structure(term: &str) -> IndexSpec {
        IndexSpec { kind: IndexKind::Structure, definition: term.into() }
    }

    /// The elements of a name, by their string values.
    pub fn content(element: &str) -> IndexSpec {
        IndexSpec { kind: IndexKind::Content, definition: element.into() }
    }

    /// One attribute of the elements of a name, by its values.
    pub fn attribute(element: &str, attribute: &str) -> IndexSpec {
        IndexSpec {
            kind: IndexKind::Attribute,
            definition: format!("{element}/@{}", attribute.trim_start_matches('@')),
        }
    }

    /// The query for its nodes.
    fn query(&self, options: &QueryOptions) -> Result<Query> {
        let mut options = QueryOptions { language: Some(Language::Pat), ..options.clone() };
        if self.kind == IndexKind::Structure {
            return Query::parse_with(&self.definition, &options)
                .or_else(|as_pat| Query::parse(&self.definition).map_err(|_| as_pat));
        }
        options.language = Some(Language::XPath);
        let text = match self.definition.rsplit_once("/@") {
            Some((element, attribute)) if self.kind == IndexKind::Attribute => {
                let element = name_test(element, &mut options)?;
                let attribute = name_test(attribute, &mut options)?;
                format!("//{element}/@{attribute}")
            }
            _ => format!("//{}", name_test(&self.definition, &mut options)?),
        };
        Query::parse_with(&text, &options)
    }

    /// Fixes what the definition's names mean, so that later loads cannot change it.
    pub(crate) fn entry(&self, options: &QueryOptions, declared: Option<&Prefixes>) -> Result<IndexEntry> {
        let query = self.query(options)?;
        let definition =
            if self.kind == IndexKind::Structure { query.as_structure_index()? } else { self.definition.clone() };
        let mut prefixes = Vec::new();
        for test in query.lower(declared)?.subterms().filter_map(Term::as_test) {
            if let Space::Prefixed { prefix, uri, loose } = &test.space
                && !prefix.starts_with('_')
            {
                prefixes.push((prefix.to_string(), uri.as_deref().map(str::to_owned), *loose));
            }
        }
        Ok(IndexEntry { id: 0, kind: self.kind, definition, prefixes, strict_namespaces: options.strict_namespaces })
    }
}

/// A name as XPath writes it. For `{uri}local`, a prefix that starts with `_` is made up and bound in `options`.
fn name_test(name: &str, options: &mut QueryOptions) -> Result<String> {
    match name.strip_prefix('{').and_then(|name| name.rsplit_once('}')) {
        Some((uri, local)) if is_name(local) => {
            let prefix = format!("_{}", options.namespaces.len());
            options.namespaces.push((prefix.clone(), uri.into()));
            Ok(format!("{prefix}:{local}"))
        }
        None if name == "*" || (is_name(name) && !name.contains("::")) => Ok(name.to_owned()),
        _ => Err(Error::Request(format!("`{name}` is no name of an element or attribute"))),
    }
}

impl fmt::Display for IndexSpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            IndexKind::Structure => write!(f, "'{}'", self.definition.replace('\'', r"'\''")),
            IndexKind::Content => write!(f, "--content {}", self.definition),
            IndexKind::Attribute => write!(f, "--attribute {}", self.definition.replace("/@", " ")),
        }
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            IndexKind::Structure => "structure",
            IndexKind::Content => "content",
            IndexKind::Attribute => "attribute",
        })
    }
}

/// The term of a stored index, with the prefixes as they were bound when it was added.
pub fn compile(entry: &IndexEntry) -> Result<Index> {
    let (loose, bound): (Vec<_>, Vec<_>) = entry.prefixes.iter().cloned().partition(|(.., loose)| *loose);
    let namespaces = bound.into_iter().map(|(prefix, uri, _)| (prefix, uri.unwrap_or_default())).collect();
    let options = QueryOptions {
        namespaces,
        strict_namespaces: entry.strict_namespaces,
        max_nesting: usize::MAX,
        ..QueryOptions::default()
    };
    let query = IndexSpec { kind: entry.kind, definition: entry.definition.clone() }.query(&options)?;
    let declared: Prefixes = loose.into_iter().map(|(prefix, uri, _)| (prefix, uri)).collect();
    let term = query.lower(Some(&declared))?;
    Ok(Index::new(entry.id, entry.definition.clone(), term, entry.kind != IndexKind::Structure))
}
