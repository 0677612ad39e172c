//! Strict validation.

use std::sync::Arc;

use super::checker::Checker;
use super::inputs::{self, Input};
use crate::error::{Error, Result};
use crate::pipeline;
use crate::schema::{Dialect, Finder};
use crate::xml::{ReadOptions, Reader};

const MAX_FAULTS: usize = 50;
const BATCH_BYTES: u64 = 1 << 20;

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

/// Checks each file as XML 1.0 with namespaces, and then against its schema. One that is not well-formed is an error.
pub fn validate(
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    options: &ReadOptions,
) -> Result<impl Iterator<Item = Result<Validity>> + Send + 'static> {
    let finder = Arc::new(Finder::new(options)?);
    let batches = inputs::batches(inputs::expand(inputs, options)?, BATCH_BYTES);
    Ok(pipeline::ordered(batches.into_iter(), 1024, move || {
        let (finder, mut reader) = (finder.clone(), Reader::new(finder.resolver.clone(), true));
        move |batch: Vec<Result<Input>>, outlet: &pipeline::Outlet<_>| {
            let mut checker = Checker::new(Some(finder.clone()), MAX_FAULTS);
            batch.into_iter().try_for_each(|input| {
                if checker.is_full() {
                    checker = Checker::new(Some(finder.clone()), MAX_FAULTS);
                }
                outlet.send(input.and_then(|input| check(input, &mut reader, &mut checker)))
            })
        }
    }))
}

fn check(input: Input, reader: &mut Reader, checker: &mut Checker) -> Result<Validity> {
    let source = input.open()?;
    let doc = source.name.clone();
    checker.begin_document(&source.folder, None);
    reader.open(source)?.read(checker)?;
    let mut verdict = checker.end_document();
    if checker.grammar(&verdict).is_none_or(|grammar| grammar.dialect == Dialect::None) && verdict.warnings.is_empty() {
        verdict.warnings.push("the document has no schema; give one with --schema".into());
    }
    let fault_count = verdict.fault_count + verdict.warnings.len();
    let faults = verdict.warnings.iter().map(|warning| Error::file(&doc, warning)).chain(verdict.faults).collect();
    Ok(Validity { doc, faults, fault_count })
}
