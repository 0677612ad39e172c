//! What a query's prefixes mean in plain files: as in a store, the first namespace that documents bind them to.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::inputs::Input;
use super::unpacker::Unpacker;
use crate::algebra::{Space, Term};
use crate::cancel::Cancel;
use crate::error::{Error, Place, Result};
use crate::node::Kind;
use crate::reason::{Prefixes, Query, schema_prefixes};
use crate::schema::Finder;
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
    let terms = queries.iter().map(|query| query.lower(None)).collect::<Result<Vec<_>>>()?;
    let finder = Finder::new(read)?;
    let mut inputs = Unpacker::new(&finder.resolver)?.list(inputs);
    let found = find_prefixes(&terms, &mut inputs, &finder, &Vec::new(), cancel)?;
    queries.iter().try_for_each(|query| query.lower(Some(&found)).map(drop))?;
    Ok(found)
}

/// Reads documents until each prefix that the user did not bind has been declared, usually in the first tag.
pub fn find_prefixes(
    terms: &[Term],
    inputs: &mut [Result<Input>],
    finder: &Finder,
    known: &Prefixes,
    cancel: &Cancel,
) -> Result<Prefixes> {
    let tests = terms.iter().flat_map(Term::subterms).filter_map(Term::as_test);
    let wanted = tests.filter_map(|test| {
        if let Space::Prefixed { prefix, loose: true, .. } = &test.space { Some(prefix.clone()) } else { None }
    });
    let mut scout = Scout {
        finder,
        cancel,
        folder: PathBuf::new(),
        doctype: None,
        has_root: false,
        wanted: wanted.filter(|prefix| known.iter().all(|(known, _)| **known != **prefix)).collect(),
        found: Prefixes::new(),
    };
    let mut reader = Reader::new(finder.resolver.clone(), false);
    let unpacker = Unpacker::new(&finder.resolver)?;
    let previews = inputs.iter_mut().flatten().map(Input::preview);
    let mut sources = previews.flat_map(|preview| unpacker.sources(vec![preview]));
    while !scout.wanted.is_empty()
        && let Some(source) = sources.next()
    {
        // What is wrong with a file is reported when the query reads it.
        let Ok(source) = source else { continue };
        scout.folder = source.folder.clone();
        let Ok(mut documents) = reader.open(source) else { continue };
        while !scout.wanted.is_empty() && documents.has_next() {
            (scout.doctype, scout.has_root) = (None, false);
            let _ = documents.read(&mut scout);
            cancel.check()?;
        }
    }
    Ok(scout.found)
}

struct Scout<'a> {
    finder: &'a Finder,
    cancel: &'a Cancel,
    folder: PathBuf,
    doctype: Option<Doctype>,
    has_root: bool,
    wanted: FxHashSet<Arc<str>>,
    found: Prefixes,
}

impl Scout<'_> {
    fn meet(&mut self, prefix: &str, uri: Option<&str>) {
        if self.wanted.remove(prefix) {
            self.found.push((prefix.to_owned(), uri.map(str::to_owned)));
        }
    }
}

impl Sink for Scout<'_> {
    fn doctype(&mut self, doctype: &Doctype) {
        self.doctype = Some(doctype.clone());
    }

    fn start(&mut self, tag: &Tag) -> Visit {
        for (label, value) in
            tag.attributes().chain([(tag.element, "")]).map(|(label, value)| (tag.label(label), value))
        {
            match label.kind {
                Kind::Declaration => self.meet(label.declared_prefix(), Some(value)),
                _ => self.meet(label.prefix(), Some(&label.uri)),
            }
        }
        if !std::mem::replace(&mut self.has_root, true) {
            let grammar = self.finder.grammar(self.doctype.as_ref(), tag, &self.folder, &mut Vec::new());
            schema_prefixes(&grammar).for_each(|(prefix, uri)| self.meet(&prefix, uri.as_deref()));
        }
        Visit::Enter
    }

    fn end(&mut self) {}

    fn text(&mut self, _text: &str) {}

    fn wants_attention(&self) -> bool {
        self.wanted.is_empty()
    }

    fn attend(&mut self, _place: Place) -> Result<()> {
        if self.wanted.is_empty() { Err(Error::Cancelled) } else { self.cancel.check() }
    }
}
