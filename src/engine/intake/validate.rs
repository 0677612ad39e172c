//! Validating files without loading them: a verdict for each document, on all cores.

use std::sync::Arc;

use super::checker::Checker;
use super::inputs::{Batch, Input, document_name};
use super::unpacker::Unpacker;
use crate::error::{Error, Result};
use crate::pipeline;
use crate::schema::{Dialect, Finder};
use crate::xml::{ReadOptions, Reader, Source};

/// So many of a document's faults are described. The rest are only counted.
const MAX_FAULTS: usize = 50;
/// How much text a worker takes at once.
const BATCH_BYTES: u64 = 1 << 20;
/// How many verdicts a worker may have ready before those of the batches before its own are taken.
const BACKLOG_VERDICTS: usize = 1024;

/// How a well-formed document stands to its schema.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Validity {
    /// The document's name.
    pub doc: String,
    /// The first ways in which it breaks its schema, or the fact that it has none. Empty if it is valid.
    pub faults: Vec<Error>,
    /// How many faults there are in all.
    pub fault_count: usize,
}

/// A lazy iterator over the verdicts of [`validate`].
pub struct Validation {
    verdicts: pipeline::Ordered<Result<Validity>>,
    /// `None` once the verdicts have ended.
    unpacker: Option<Unpacker>,
    warnings: Vec<String>,
}

impl Validation {
    /// The warnings since the last call. That of the files that were passed over comes after the last verdict.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}

impl Iterator for Validation {
    type Item = Result<Validity>;

    fn next(&mut self) -> Option<Result<Validity>> {
        let verdict = self.verdicts.next();
        if verdict.is_none()
            && let Some(unpacker) = self.unpacker.take()
        {
            self.warnings.extend(unpacker.note());
        }
        verdict
    }
}

impl std::fmt::Debug for Validation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Validation").finish_non_exhaustive()
    }
}

/// Checks each file as XML 1.0 with namespaces, and then against its schema. One that is not well-formed is an error.
pub fn validate(inputs: impl IntoIterator<Item = impl Into<Input>>, options: &ReadOptions) -> Result<Validation> {
    let finder = Arc::new(Finder::new(options)?);
    finder.require_sound_schema()?;
    // They say what of XSD 1.1 is not checked.
    let warnings = finder.given_xsd().map(|grammar| grammar.notes.clone()).unwrap_or_default();
    let unpacker = Unpacker::new(&finder.resolver)?;
    let batches = unpacker.batches(unpacker.list(inputs), BATCH_BYTES);
    let shared = unpacker.clone();
    let verdicts = pipeline::ordered(batches, BACKLOG_VERDICTS, move || {
        let finder = finder.clone();
        let unpacker = shared.clone();
        let mut reader = Reader::new(finder.resolver.clone(), true);
        move |batch: Batch, outlet: &pipeline::Outlet<_>| {
            let mut checker = Checker::new(Some(finder.clone()), MAX_FAULTS);
            for source in unpacker.sources(batch) {
                let checked = source.and_then(|source| check_file(source, &mut reader, &mut checker, &finder, outlet));
                if let Err(error) = checked {
                    outlet.send(Err(error))?;
                }
            }
            Ok(())
        }
    });
    Ok(Validation { verdicts, unpacker: Some(unpacker), warnings })
}

/// Sends a verdict for each document of a file.
fn check_file(
    source: Source,
    reader: &mut Reader,
    checker: &mut Checker,
    finder: &Arc<Finder>,
    outlet: &pipeline::Outlet<Result<Validity>>,
) -> Result<()> {
    let file = source.name.clone();
    let folder = source.folder.clone();
    let mut documents = reader.open(source)?;
    let mut number = 0;
    while documents.has_next() {
        number += 1;
        if checker.is_full() {
            *checker = Checker::new(Some(finder.clone()), MAX_FAULTS);
        }
        checker.begin_document(&folder, None);
        match documents.read(checker) {
            Ok(()) => outlet.send(Ok(validity(document_name(&file, number), checker)))?,
            Err(error) => outlet.send(Err(error))?,
        }
    }
    Ok(())
}

/// Of the document that the checker has just read.
fn validity(doc: String, checker: &mut Checker) -> Validity {
    let mut verdict = checker.end_document();
    let has_schema = checker.grammar(&verdict).is_some_and(|grammar| grammar.dialect != Dialect::None);
    if !has_schema && verdict.warnings.is_empty() {
        verdict.warnings.push("the document has no schema; give one with --schema".into());
    }
    let fault_count = verdict.fault_count + verdict.warnings.len();
    let faults = verdict.warnings.iter().map(|warning| Error::file(&doc, warning)).chain(verdict.faults).collect();
    Validity { doc, faults, fault_count }
}
