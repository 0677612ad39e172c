//! Tries a witness as a user would: reads it, validates it, and runs queries on it.

use std::path::Path;
use std::sync::Arc;

use super::{Optimizer, Schema};
use crate::algebra::{Op, Term};
use crate::atomic::{Atomic, Mode};
use crate::cancel::Cancel;
use crate::exec::{Item, Run};
use crate::node::{Kind, Label, LabelId};
use crate::schema::{Dialect, Grammar, Validator};
use crate::store::{Builder, NodeId, Segment, View};
use crate::xml::{LinkTable, Note, Reader, Resolver, Sink, Source, Tag, Visit};

/// A sample's one segment holds all the nodes that the plan's estimates speak of.
const WHOLE_SHARE: f64 = 1.0;

/// A valid document in memory.
pub struct Sample(Segment);

/// Why a document is no sample.
pub struct Invalid {
    /// The number in document order of the element with the first fault, if it is well-formed.
    pub element: Option<usize>,
}

/// One item that a query gives.
#[derive(PartialEq)]
pub enum Answer {
    Node(NodeId),
    /// Numbers of different types count as the same if they are written alike.
    Number(String),
    Other(Atomic),
}

/// Builds a document and validates it, in one pass.
struct Intake {
    builder: Builder,
    validator: Validator,
    is_sgml: bool,
    /// The numbers of the open elements.
    open: Vec<usize>,
    elements: usize,
    faulty: Option<usize>,
}

impl Intake {
    fn blame_innermost(&mut self) {
        if self.faulty.is_none() && !self.validator.findings.is_empty() {
            self.faulty = Some(self.open.last().copied().unwrap_or(0));
        }
    }
}

impl Sink for Intake {
    fn schema_links(&mut self, _root: &Tag) -> Option<Arc<LinkTable>> {
        Some(self.validator.grammar().structures.links.clone())
    }

    fn start(&mut self, tag: &Tag) -> Visit {
        self.open.push(self.elements);
        self.elements += 1;
        self.builder.start(tag);
        self.validator.start(tag);
        self.blame_innermost();
        Visit::Enter
    }

    fn end(&mut self) {
        self.builder.end();
        self.validator.end();
        self.blame_innermost();
        self.open.pop();
    }

    fn text(&mut self, text: &str) {
        self.builder.text(text);
        self.validator.text(text);
        self.blame_innermost();
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        // SGML's comments are no part of a document.
        if !(self.is_sgml && labels[label as usize].kind == Kind::Comment) {
            self.builder.leaf(labels, label, text);
        }
        self.validator.aside();
        self.blame_innermost();
    }

    fn note(&mut self, note: Note) {
        if let Note::Invalid(_) = note {
            self.faulty.get_or_insert(self.elements.saturating_sub(1));
        }
        self.validator.note(note);
        self.blame_innermost();
    }
}

impl Sample {
    pub fn read(xml: &str, grammar: &Arc<Grammar>) -> Result<Sample, Invalid> {
        let mut intake = Intake {
            builder: Builder::default(),
            validator: Validator::new(grammar.clone()),
            is_sgml: grammar.dialect == Dialect::Sgml,
            open: Vec::new(),
            elements: 0,
            faulty: None,
        };
        intake.builder.begin_document();
        let mut reader = Reader::new(Arc::new(Resolver::isolated(usize::MAX)), true);
        let outcome = reader.open(Source::of_text(Path::new(""), xml)).and_then(|mut file| file.read(&mut intake));
        let Intake { mut builder, validator, is_sgml, faulty, .. } = intake;
        // Under a grammar that was inferred from documents, nothing is a finding.
        if outcome.is_err() || faulty.is_some() || !validator.into_deviations().types.is_empty() {
            return Err(Invalid { element: faulty });
        }
        builder.end_document();
        let (mut header, pieces) = builder.finish();
        for label in &mut header.labels {
            label.folded = is_sgml;
        }
        Ok(Sample(Segment::built(header, pieces, Vec::new())))
    }

    /// Runs the term as it is written. `None` if that is an error.
    pub fn answer(&self, term: &Term) -> Option<Vec<Answer>> {
        let view = View::new(&self.0, None);
        let cancel = Cancel::default();
        let plan = Optimizer::new(&Schema::any()).plan(term, false);
        let run = Run::new(&plan, &view, WHOLE_SHARE, &cancel);
        let Op::Scalar(expr) = &term.op else {
            return Some(run.nodes(&plan).ok()?.iter().copied().map(Answer::Node).collect());
        };
        let answer = |item| match item {
            Item::Node(node) => Answer::Node(node),
            Item::Value(value) if value.is_numeric() => Answer::Number(value.to_text(Mode::Compatible).into_owned()),
            Item::Value(value) => {
                Answer::Other(value.as_str().map_or(value.clone(), |text| Atomic::String(text.into())))
            }
        };
        Some(run.sequences(&plan, expr).ok()?.row(0).map(answer).collect())
    }
}
