//! What a query's prefixes mean in plain files: as in a store, the first namespace that documents bind them to.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::fields::lower_fields;
use crate::cancel::Cancel;
use crate::engine::RunOptions;
use crate::engine::intake::inputs::Input;
use crate::engine::intake::unpacker::Unpacker;
use crate::error::{Error, Place, Result};
use crate::node::Kind;
use crate::reason::{Prefixes, Query, schema_prefixes};
use crate::schema::{Finder, Grammar};
use crate::syntax::Scope;
use crate::xml::dtd::Doctype;
use crate::xml::{ReadOptions, Reader, Sink, Tag, Visit};

/// What the prefixes that these queries leave unbound mean in these documents; a DTD may use one with no namespace.
/// It is an error if nothing declares one.
pub fn declared_prefixes(
    queries: &[Query],
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    read: &ReadOptions,
    cancel: &Cancel,
) -> Result<Vec<(String, Option<String>)>> {
    let mut wanted = FxHashSet::default();
    for query in queries {
        wanted.extend(unknown_prefixes(query, &RunOptions::default())?);
    }
    let finder = Finder::new(read)?;
    let mut inputs = Unpacker::new(&finder.resolver)?.list(inputs);
    let found = find_prefixes(wanted, &mut inputs, &finder, cancel)?;
    // Lowering fails on a prefix that is still unbound.
    for query in queries {
        query.lower(Some(&found))?;
    }
    Ok(found)
}

/// The prefixes in a query and its fields that only the documents can give a meaning.
pub fn unknown_prefixes(query: &Query, options: &RunOptions) -> Result<FxHashSet<Arc<str>>> {
    let loose = RefCell::default();
    let scope = Scope { loose_prefixes: Some(&loose), ..query.scope(None) };
    let term = query.tree().lower(&scope).map_err(|fault| fault.in_query(query.text()))?;
    lower_fields(query, options, &term, &scope)?;
    let is_unknown = |prefix: &Arc<str>| query.options().declared_prefixes.iter().all(|(known, _)| **known != **prefix);
    Ok(loose.take().into_iter().filter(is_unknown).collect())
}

/// Reads documents until each of the prefixes has been declared, usually in the first tag.
pub fn find_prefixes(
    wanted: FxHashSet<Arc<str>>,
    inputs: &mut [Result<Input>],
    finder: &Finder,
    cancel: &Cancel,
) -> Result<Prefixes> {
    let mut scout = Scout::new(finder, cancel);
    scout.wanted = wanted;
    scout.read(inputs)?;
    Ok(scout.found)
}

/// The root of the first document that has one.
#[cfg(feature = "table")]
pub fn first_root(inputs: &mut [Result<Input>], finder: &Finder) -> Result<Option<Root>> {
    let cancel = &Cancel::default();
    let mut scout = Scout::new(finder, cancel);
    scout.wants_root = true;
    scout.read(inputs)?;
    Ok(scout.root)
}

#[cfg_attr(not(feature = "table"), expect(dead_code))]
pub struct Root {
    pub grammar: Arc<Grammar>,
    pub name: Box<str>,
    /// Those that its tag declares.
    pub prefixes: Prefixes,
}

/// Reads documents only until it has met what is wanted.
struct Scout<'a> {
    finder: &'a Finder,
    cancel: &'a Cancel,
    folder: PathBuf,
    doctype: Option<Doctype>,
    /// That of the latest document.
    root: Option<Root>,
    is_at_root: bool,
    wants_root: bool,
    wanted: FxHashSet<Arc<str>>,
    found: Prefixes,
}

impl<'a> Scout<'a> {
    /// It wants nothing yet.
    fn new(finder: &'a Finder, cancel: &'a Cancel) -> Scout<'a> {
        Scout {
            finder,
            cancel,
            folder: PathBuf::new(),
            doctype: None,
            root: None,
            is_at_root: false,
            wants_root: false,
            wanted: FxHashSet::default(),
            found: Prefixes::new(),
        }
    }

    fn is_done(&self) -> bool {
        self.wanted.is_empty() && (self.root.is_some() || !self.wants_root)
    }

    fn read(&mut self, inputs: &mut [Result<Input>]) -> Result<()> {
        let mut reader = Reader::new(self.finder.resolver.clone(), false);
        let unpacker = Unpacker::new(&self.finder.resolver)?;
        let previews = inputs.iter_mut().flatten().map(Input::preview);
        let mut sources = previews.flat_map(|preview| unpacker.sources(vec![preview]));
        while !self.is_done()
            && let Some(source) = sources.next()
        {
            // What is wrong with a file is reported when the query reads it.
            let Ok(source) = source else { continue };
            self.folder = source.folder.clone();
            let Ok(mut documents) = reader.open(source) else { continue };
            while !self.is_done() && documents.has_next() {
                self.doctype = None;
                self.is_at_root = true;
                let _ = documents.read(self);
                self.cancel.check()?;
            }
        }
        Ok(())
    }

    fn meet(&mut self, prefix: &str, uri: Option<&str>) {
        if self.wanted.remove(prefix) {
            self.found.push((prefix.to_owned(), uri.map(str::to_owned)));
        }
    }

    fn meet_root(&mut self, tag: &Tag) {
        let grammar = self.finder.grammar(self.doctype.as_ref(), tag, &self.folder, &mut Vec::new());
        for (prefix, uri) in schema_prefixes(&grammar) {
            self.meet(&prefix, uri.as_deref());
        }
        let declarations = tag.attributes().filter(|&(label, _)| tag.label(label).kind == Kind::Declaration);
        let prefixes = declarations.map(|(label, uri)| (tag.label(label).declared_prefix().into(), Some(uri.into())));
        self.root = Some(Root { grammar, name: tag.label(tag.element).name.clone(), prefixes: prefixes.collect() });
    }
}

impl Sink for Scout<'_> {
    fn doctype(&mut self, doctype: &Doctype) {
        self.doctype = Some(doctype.clone());
    }

    fn start(&mut self, tag: &Tag) -> Visit {
        for (label, value) in tag.attributes().chain([(tag.element, "")]) {
            let label = tag.label(label);
            match label.kind {
                Kind::Declaration => self.meet(label.declared_prefix(), Some(value)),
                _ => self.meet(label.prefix(), Some(&label.uri)),
            }
        }
        if self.is_at_root {
            self.is_at_root = false;
            self.meet_root(tag);
        }
        Visit::Enter
    }

    fn end(&mut self) {}

    fn text(&mut self, _text: &str) {}

    fn wants_attention(&self) -> bool {
        self.is_done()
    }

    fn attend(&mut self, _place: Place) -> Result<()> {
        if self.is_done() { Err(Error::Cancelled) } else { self.cancel.check() }
    }
}
