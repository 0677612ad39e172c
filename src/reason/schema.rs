//! A schema, ready for reasoning.

use std::path::Path;
use std::sync::Arc;

use super::{Query, nearest};
use crate::algebra::Term;
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::node::Kind;
use crate::schema::{Finder, Grammar};
use crate::xml::ReadOptions;

/// What messages call a schema that was given as text.
const TEXT_NAME: &str = "(schema text)";

/// Prefixes, each with the first namespace that it was seen to have.
pub type Prefixes = Vec<(String, Option<String>)>;

pub fn add_prefixes(prefixes: &mut Prefixes, more: impl IntoIterator<Item = (String, Option<String>)>) {
    for (prefix, uri) in more {
        if prefixes.iter().all(|(known, _)| *known != prefix) {
            prefixes.push((prefix, uri));
        }
    }
}

/// Those that a grammar binds, and then those that it only writes.
pub fn schema_prefixes(grammar: &Grammar) -> impl Iterator<Item = (String, Option<String>)> {
    let names =
        grammar.types.iter().flat_map(|own| own.attributes.iter().map(|attribute| &attribute.name).chain([&own.name]));
    let written =
        names.filter_map(|name| name.prefix.as_ref()).filter(|prefix| !prefix.is_empty() && *prefix != "xmlns");
    grammar
        .prefixes
        .iter()
        .map(|(prefix, uri)| (prefix.clone(), Some(uri.clone())))
        .chain(written.map(|prefix| (prefix.clone(), None)))
}

/// What is known of a class of documents: from a DTD, an XSD, or [a store](crate::Store::schema). Cloning is cheap.
#[derive(Clone)]
pub struct Schema {
    pub(crate) facts: Arc<Facts>,
    /// `None` where nothing is known, and any prefix may occur.
    pub(crate) prefixes: Option<Arc<Prefixes>>,
    notes: Vec<String>,
}

impl Schema {
    /// Reads an XML or SGML DTD, an XSD, or the DTD that a document's DOCTYPE gives.
    ///
    /// `root` names the document element. Without it, that is the one element that no content model names; if there
    /// is not just one, any element may be the root, and [`Schema::notes`] says so.
    pub fn open(path: impl AsRef<Path>, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        Schema::read(path.as_ref(), None, root, options)
    }

    /// Like [`Schema::open`], for the text of such a file. Files that it names, as in an `xs:include`, are looked for
    /// in the catalogs and from the current folder.
    pub fn parse(text: &str, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        Schema::read(Path::new(TEXT_NAME), Some(text.into()), root, options)
    }

    fn read(path: &Path, text: Option<Arc<str>>, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        let options = ReadOptions { schema: Some(path.to_owned()), ..options.clone() };
        let finder = Finder::with_schema_text(&options, text)?;
        let dtd = finder.resolver.imposed_doctype().map(|doctype| doctype.dtd);
        // No document is there to show that it is meant as SGML's.
        if let Some(fault) = dtd.as_ref().and_then(|dtd| dtd.fault_as_xml.clone().filter(|_| !dtd.style.may_be_sgml()))
        {
            return Err(fault);
        }
        let (grammar, named) = finder
            .given
            .filter(|(grammar, _)| !grammar.roots.is_empty())
            .ok_or_else(|| Error::file(path, "the schema declares no element"))?;
        let root = root.map(str::to_owned).or(named).or_else(|| grammar.evident_root());
        let mut schema = Schema::of_grammar(&grammar, root.as_deref())?;
        schema.notes.extend(dtd.and_then(|dtd| dtd.doubt()));
        if root.is_none() {
            schema
                .notes
                .push("any element may be the root, which leaves fewer facts; name the root with --root".into());
        }
        Ok(schema)
    }

    /// The schema that allows every document. Only the laws of sets and of values hold in it.
    pub fn any() -> Schema {
        Schema { facts: Facts::universal(), prefixes: None, notes: Vec::new() }
    }

    /// What the schema says that reasoning cannot use, and what was assumed.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(crate) fn of_grammar(grammar: &Grammar, root: Option<&str>) -> Result<Schema> {
        let mut grammar = grammar.clone();
        if let Some(root) = root {
            let roots = grammar.roots_named(root);
            if roots.is_empty() {
                let near = nearest(root, grammar.roots.iter().map(|&own| grammar.get(own).name.to_string()));
                let hint = near.map_or(String::new(), |near| format!("; is it {near}?"));
                return Err(Error::Request(format!(
                    "{} has no element {root} that can be the root{hint}",
                    grammar.title
                )));
            }
            grammar.roots = roots;
        }
        let mut prefixes = Prefixes::new();
        add_prefixes(&mut prefixes, schema_prefixes(&grammar));
        if grammar.is_partial {
            grammar.notes.push("without that schema, anything may stand anywhere".into());
            grammar = Grammar { notes: grammar.notes, ..Grammar::universal() };
        }
        Ok(Schema::of_grammars(vec![grammar], Arc::new(prefixes)))
    }

    pub(crate) fn of_grammars(grammars: Vec<Grammar>, prefixes: Arc<Prefixes>) -> Schema {
        let mut notes: Vec<_> = grammars.iter().flat_map(|grammar| grammar.notes.iter().cloned()).collect();
        // The type graph takes memory by the square of its size.
        const MAX_TYPES: usize = 12_000;
        let size = |own: &crate::schema::Type| {
            1 + own.attributes.iter().filter(|attribute| attribute.name.home.is_some()).count()
        };
        if grammars.iter().flat_map(|grammar| &grammar.types).map(size).sum::<usize>() > MAX_TYPES {
            notes.push(format!("there are more than {MAX_TYPES} types, so no facts are drawn from them"));
            return Schema { facts: Facts::universal(), prefixes: Some(prefixes), notes };
        }
        let has_roots = grammars.iter().any(|grammar| !grammar.roots.is_empty());
        let facts = Arc::new(Facts::new(grammars));
        if has_roots && facts.types.iter().all(|own| own.kind != Kind::Element) {
            notes
                .push("no finite document is valid: the root needs an element that is undeclared or never ends".into());
        }
        Schema { facts, prefixes: Some(prefixes), notes }
    }

    pub(crate) fn with_prefixes(self, prefixes: Prefixes) -> Schema {
        Schema { prefixes: Some(Arc::new(prefixes)), ..self }
    }

    pub(crate) fn lower(&self, query: &Query) -> Result<Term> {
        query.lower(self.prefixes.as_deref())
    }
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.facts.grammars.iter().map(|grammar| &grammar.title)).finish()
    }
}
