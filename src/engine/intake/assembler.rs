//! Documents into a segment: built and validated in one pass, from a reader or from stored segments.

use std::path::Path;
use std::sync::Arc;

use super::checker::{Checker, Verdict};
use crate::error::{Place, Result};
use crate::node::{Label, LabelId};
use crate::schema::{Deviations, Finder, Grammar};
use crate::store::{Builder, Document, Header, Piece};
use crate::xml::dtd::Doctype;
use crate::xml::{LinkTable, Note, Sink, Tag, Visit};

/// No further document goes into a segment of this size.
const MAX_NODES: u32 = 1 << 21;
/// A store keeps only the first fault of each document.
const MAX_FAULTS: usize = 1;

/// A segment whose pieces have all been handed over. Its grammars are still numbered by their place here.
pub struct Assembled {
    pub header: Header,
    pub grammars: Vec<(Arc<Grammar>, Deviations)>,
    /// `None` for a document that failed after some of its nodes were written. `grammar` is a place in `grammars`.
    pub documents: Vec<Option<Document>>,
}

pub struct Assembler<'a> {
    builder: Builder,
    checker: Checker,
    documents: Vec<Option<Document>>,
    take: &'a dyn Fn(Piece) -> Result<()>,
}

impl<'a> Assembler<'a> {
    /// `take` gets each piece as soon as it is full.
    pub fn new(finder: Option<Arc<Finder>>, take: &'a dyn Fn(Piece) -> Result<()>) -> Assembler<'a> {
        let checker = Checker::new(finder, MAX_FAULTS);
        Assembler { builder: Builder::default(), checker, documents: Vec::new(), take }
    }

    /// Begins the next segment, whose pieces go the same way. Returns the assembler of the one before.
    pub fn start_anew(&mut self, finder: Arc<Finder>) -> Assembler<'a> {
        let fresh = Assembler::new(Some(finder), self.take);
        std::mem::replace(self, fresh)
    }

    pub fn nodes(&self) -> u32 {
        self.builder.nodes()
    }

    pub fn is_full(&self) -> bool {
        self.nodes() > MAX_NODES || self.checker.is_full()
    }

    pub fn begin_document(&mut self, folder: &Path, known: Option<Arc<Grammar>>) {
        self.builder.begin_document();
        self.checker.begin_document(folder, known);
        self.documents.push(None);
    }

    /// The document stays void unless [`Assembler::keep`] follows.
    pub fn end_document(&mut self) -> Verdict {
        self.builder.end_document();
        self.checker.end_document()
    }

    pub fn keep(&mut self, name: String, verdict: &Verdict, fault: Option<String>) {
        self.documents.pop();
        self.documents.push(Some(Document { name, grammar: verdict.grammar as u32, fault }));
    }

    pub fn finish(self) -> Result<Assembled> {
        let (header, pieces) = self.builder.finish();
        for piece in pieces {
            (self.take)(piece)?;
        }
        Ok(Assembled { header, grammars: self.checker.finish(), documents: self.documents })
    }
}

impl Sink for Assembler<'_> {
    fn doctype(&mut self, doctype: &Doctype) {
        self.checker.doctype(doctype);
    }

    fn schema_links(&mut self, root: &Tag) -> Option<Arc<LinkTable>> {
        self.checker.schema_links(root)
    }

    #[inline]
    fn start(&mut self, tag: &Tag) -> Visit {
        self.builder.start(tag);
        self.checker.start(tag)
    }

    #[inline]
    fn end(&mut self) {
        self.builder.end();
        self.checker.end();
    }

    #[inline]
    fn text(&mut self, text: &str) {
        self.builder.text(text);
        self.checker.text(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.builder.leaf(labels, label, text);
        self.checker.aside(labels, label, text);
    }

    fn note(&mut self, note: Note) {
        self.checker.note(note);
    }

    #[inline]
    fn wants_attention(&self) -> bool {
        !self.builder.ready.is_empty() || self.checker.wants_attention()
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        for piece in self.builder.ready.drain(..) {
            (self.take)(piece)?;
        }
        match self.builder.take_overflow() {
            Some(limit) => Err(place.past_limit(limit)),
            None => self.checker.attend(place),
        }
    }
}
