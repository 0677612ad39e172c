//! Finds each document's grammar, validates against it, and gives the findings their places.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::engine::warnings::MAX_WARNINGS_OF_DOCUMENT;
use crate::error::{Error, Place, Result};
use crate::node::{Label, LabelId};
use crate::schema::{Deviations, Dialect, Finder, Grammar, Validator};
use crate::xml::dtd::Doctype;
use crate::xml::{LinkTable, Note, Sink, Tag, Visit};

/// A checker keeps a validator for each grammar that it has met, so one that has met this many is replaced.
const MAX_GRAMMARS: usize = 8;

/// What is known of the current document.
#[derive(Default)]
pub struct Verdict {
    /// The first ways in which it breaks its schema.
    pub faults: Vec<Error>,
    pub fault_count: usize,
    pub warnings: Vec<String>,
    /// A position in the checker's validators.
    pub grammar: usize,
}

pub struct Checker {
    /// `None` while stored documents are replayed, whose grammars are known.
    finder: Option<Arc<Finder>>,
    validators: Vec<Validator>,
    max_faults: usize,
    folder: PathBuf,
    doctype: Option<Doctype>,
    has_root: bool,
    /// Findings that came before the root, and so before the grammar was known.
    early: Vec<String>,
    verdict: Verdict,
}

impl Checker {
    pub fn new(finder: Option<Arc<Finder>>, max_faults: usize) -> Checker {
        Checker {
            finder,
            validators: Vec::new(),
            max_faults,
            folder: PathBuf::new(),
            doctype: None,
            has_root: false,
            early: Vec::new(),
            verdict: Verdict::default(),
        }
    }

    /// Unless its grammar is `known`, that is looked for when its root comes, starting from `folder`.
    pub fn begin_document(&mut self, folder: &Path, known: Option<Arc<Grammar>>) {
        self.folder = folder.to_owned();
        self.doctype = None;
        self.has_root = false;
        self.verdict = Verdict::default();
        self.early.clear();
        if let Some(grammar) = known {
            self.choose(grammar);
        }
    }

    pub fn end_document(&mut self) -> Verdict {
        std::mem::take(&mut self.verdict)
    }

    pub fn grammar(&self, verdict: &Verdict) -> Option<&Arc<Grammar>> {
        self.validators.get(verdict.grammar).map(Validator::grammar)
    }

    /// Whether it holds so many grammars that the caller should start another.
    pub fn is_full(&self) -> bool {
        self.validators.len() >= MAX_GRAMMARS
    }

    pub fn finish(self) -> Vec<(Arc<Grammar>, Deviations)> {
        self.validators
            .into_iter()
            .map(|validator| (validator.grammar().clone(), validator.into_deviations()))
            .collect()
    }

    fn choose(&mut self, grammar: Arc<Grammar>) {
        let known = self.validators.iter().position(|validator| Arc::ptr_eq(validator.grammar(), &grammar));
        self.verdict.grammar = known.unwrap_or(self.validators.len());
        if known.is_none() {
            self.validators.push(Validator::new(grammar.clone()));
        }
        let validator = &mut self.validators[self.verdict.grammar];
        validator.findings =
            if grammar.dialect == Dialect::None { Vec::new() } else { std::mem::take(&mut self.early) };
        validator.begin_document(self.doctype.take());
        self.has_root = true;
    }

    #[cold]
    fn meet_root(&mut self, tag: &Tag) {
        let grammar = match &self.finder {
            Some(finder) => finder.grammar(self.doctype.as_ref(), tag, &self.folder, &mut self.verdict.warnings),
            None => Arc::default(),
        };
        self.choose(grammar);
    }

    #[inline(always)]
    fn validator(&mut self) -> &mut Validator {
        &mut self.validators[self.verdict.grammar]
    }
}

impl Sink for Checker {
    fn doctype(&mut self, doctype: &Doctype) {
        // OpenSP judges an SGML DTD, and a given XSD replaces the DTD.
        let is_replaced = self.finder.as_ref().is_some_and(|finder| finder.given_xsd().is_some());
        if !doctype.dtd.sgml && !is_replaced {
            self.early.extend_from_slice(&doctype.dtd.complaints);
        }
        self.doctype = Some(doctype.clone());
    }

    fn schema_links(&mut self, root: &Tag) -> Option<Arc<LinkTable>> {
        if !self.has_root {
            self.meet_root(root);
        }
        Some(self.validator().grammar().structures.links.clone())
    }

    #[inline]
    fn start(&mut self, tag: &Tag) -> Visit {
        if !self.has_root {
            self.meet_root(tag);
        }
        self.validator().start(tag);
        Visit::Enter
    }

    #[inline]
    fn end(&mut self) {
        self.validator().end();
    }

    #[inline]
    fn text(&mut self, text: &str) {
        self.validator().text(text);
    }

    fn aside(&mut self, _labels: &[Label], _label: LabelId, _text: &str) {
        if self.has_root {
            self.validator().aside();
        }
    }

    fn note(&mut self, note: Note) {
        match note {
            Note::Warning(warning) if self.verdict.warnings.len() < self.max_faults.max(MAX_WARNINGS_OF_DOCUMENT) => {
                self.verdict.warnings.push(warning)
            }
            _ if self.has_root => self.validator().note(note),
            Note::Invalid(message) => self.early.push(message),
            _ => {}
        }
    }

    #[inline]
    fn wants_attention(&self) -> bool {
        self.validators
            .get(self.verdict.grammar)
            .is_some_and(|validator| self.has_root && !validator.findings.is_empty())
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        if self.wants_attention() {
            let findings = std::mem::take(&mut self.validator().findings);
            self.verdict.fault_count += findings.len();
            let room = self.max_faults.saturating_sub(self.verdict.faults.len());
            self.verdict.faults.extend(findings.into_iter().take(room).map(|message| place.clone().error(message)));
        }
        Ok(())
    }
}
