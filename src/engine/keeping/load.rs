//! Loading. Files are parsed and validated on all cores, while the caller's thread compresses and writes.
//! Each segment is committed on its own, so an interrupted load keeps what it had finished.

use std::sync::Arc;

use super::writer::Writer;
use crate::cancel::Cancel;
use crate::engine::Store;
use crate::engine::intake::assembler::{Assembled, Assembler};
use crate::engine::intake::inputs::{Batch, Input, document_name};
use crate::engine::intake::unpacker::Unpacker;
use crate::engine::warnings::Warnings;
use crate::error::{Error, Result};
use crate::pipeline::{self, Outlet};
use crate::schema::Finder;
use crate::store::Piece;
use crate::xml::{ReadOptions, Reader};

/// How much text goes into one segment; a document is never split.
const SEGMENT_BYTES: u64 = 12 << 20;
/// Enough for one segment to be parsed while the one before it is written.
const BACKLOG_PIECES: usize = 320;
/// Enough to keep one parser from waiting for the writer.
const SINGLE_BACKLOG_PIECES: usize = 64;

/// How documents are loaded.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// How they are found and read.
    pub read: ReadOptions,
    /// Skip invalid documents. Otherwise they load, and the store's facts are widened to fit them.
    pub strict: bool,
    /// Stops the load. What it had [committed](LoadEvent::Committed) stays.
    pub cancel: Cancel,
}

/// What happens during a load.
#[derive(Debug)]
#[non_exhaustive]
pub enum LoadEvent {
    /// A file or a document was left out.
    Skipped(Error),
    /// Something is amiss, and the document loads all the same. Each warning comes once.
    Warning(String),
    /// How many bytes of the files have been read, and how many they have; streams count as none.
    Progress(u64, u64),
    /// So many of this load's documents are in the store by now, and stay there if it goes no further.
    Committed(usize),
}

/// What a load did.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LoadSummary {
    /// The documents that are now in the store.
    pub loaded: usize,
    /// How many of them replaced one of the same name.
    pub replaced: usize,
    /// How many of them break their schema.
    pub invalid: usize,
    /// The first such breach.
    pub first_fault: Option<String>,
    /// The files and documents that were left out.
    pub skipped: usize,
}

enum Message {
    Piece(Piece),
    Segment(Box<Assembled>),
    Skipped(Error),
    Warning(String, String),
    /// A file was read whole, and has no document with this number.
    FileEnd(String, usize),
}

impl Store {
    /// Loads and validates documents. One replaces the document of the same name. A bad file is reported to
    /// `events` and skipped; an error means that the store could not be written.
    pub fn load(
        &self,
        inputs: impl IntoIterator<Item = impl Into<Input>>,
        options: &LoadOptions,
        mut events: impl FnMut(LoadEvent),
    ) -> Result<LoadSummary> {
        let finder = Arc::new(Finder::new(&options.read)?);
        if options.strict {
            finder.require_sound_schema()?;
        }
        let unpacker = Unpacker::new(&finder.resolver)?;
        let inputs = unpacker.list(inputs);
        let total_bytes = inputs.iter().flatten().map(|input| input.bytes).sum();
        let has_archives = inputs.iter().flatten().any(Input::is_named_as_archive);
        let is_one_file = inputs.len() == 1 && !has_archives;
        let batches = unpacker.batches(inputs, SEGMENT_BYTES);
        let is_single = is_one_file || batches.size_hint().1 == Some(1);
        let backlog = if is_single { SINGLE_BACKLOG_PIECES } else { BACKLOG_PIECES };
        let shared = unpacker.clone();
        let strict = options.strict;
        let messages = pipeline::ordered(batches, backlog, move || {
            let mut parser = Parser {
                reader: Reader::new(finder.resolver.clone(), false),
                finder: finder.clone(),
                unpacker: shared.clone(),
                strict,
            };
            move |batch, outlet: &Outlet<Message>| parser.batch(batch, outlet)
        });
        let mut summary = LoadSummary::default();
        let mut warnings = Warnings::default();
        let mut open = None;
        let mut ends = Vec::new();
        let mut sampler = None;
        for message in messages {
            let begin = || -> Result<(Writer, u32)> {
                let mut writer = self.write(&options.cancel)?.with_sampler(sampler.take());
                writer.new_segment().map(|id| (writer, id))
            };
            match message {
                Message::Piece(piece) => {
                    let (writer, id) = open.take().map_or_else(begin, Ok)?;
                    writer.put(id, &piece)?;
                    open = Some((writer, id));
                    events(LoadEvent::Progress(unpacker.read_bytes(), total_bytes));
                }
                Message::Segment(assembled) => {
                    let (mut writer, id) = open.take().map_or_else(begin, Ok)?;
                    for document in assembled.documents.iter().flatten() {
                        summary.loaded += 1;
                        summary.invalid += usize::from(document.fault.is_some());
                        summary.first_fault = summary.first_fault.or_else(|| document.fault.clone());
                    }
                    summary.replaced += writer.add(id, *assembled)?;
                    sampler = writer.commit_step(summary.loaded)?;
                    events(LoadEvent::Committed(summary.loaded));
                }
                Message::FileEnd(file, number) => ends.push((file, number)),
                Message::Skipped(error) => {
                    summary.skipped += 1;
                    events(LoadEvent::Skipped(error));
                }
                Message::Warning(document, warning) => {
                    warnings.first(&document, warning).into_iter().for_each(|text| events(LoadEvent::Warning(text)))
                }
            }
        }
        drop(open);
        if let Some(note) = unpacker.note() {
            events(LoadEvent::Warning(note));
        }
        if summary.loaded > 0 {
            let mut writer = self.write(&options.cancel)?.with_sampler(sampler);
            // A concatenated file that has become shorter leaves none of its old documents behind.
            let mut stale = Vec::new();
            for (file, first) in ends.iter().filter(|_| summary.replaced > 0) {
                stale.extend(writer.numbered_documents(file, *first)?);
            }
            writer.remove(stale.iter().map(String::as_str))?;
            writer.compact()?;
            writer.commit()?;
        }
        Ok(summary)
    }
}

struct Parser {
    reader: Reader,
    finder: Arc<Finder>,
    unpacker: Unpacker,
    strict: bool,
}

impl Parser {
    fn batch(&mut self, batch: Batch, outlet: &Outlet<Message>) -> Result<()> {
        let take = |piece| outlet.send(Message::Piece(piece));
        let fresh = || Assembler::new(Some(self.finder.clone()), &take);
        let finish = |assembler: Assembler| {
            if assembler.nodes() == 0 { Ok(()) } else { outlet.send(Message::Segment(Box::new(assembler.finish()?))) }
        };
        let mut assembler = fresh();
        for source in self.unpacker.sources(batch) {
            let opened =
                source.and_then(|source| Ok((source.name.clone(), source.folder.clone(), self.reader.open(source)?)));
            let (file, folder, mut documents) = match opened {
                Ok(opened) => opened,
                Err(error) => {
                    outlet.send(Message::Skipped(error))?;
                    continue;
                }
            };
            let mut is_whole = true;
            for number in 1.. {
                if !documents.has_next() {
                    if is_whole {
                        outlet.send(Message::FileEnd(file, number))?;
                    }
                    break;
                }
                if assembler.is_full() {
                    finish(std::mem::replace(&mut assembler, fresh()))?;
                }
                assembler.begin_document(&folder, None);
                let outcome = documents.read(&mut assembler);
                let mut verdict = assembler.end_document();
                let name = document_name(&file, number);
                // What could not be checked is not valid either.
                let unchecked =
                    verdict.warnings.first().filter(|_| self.strict).map(|warning| Error::file(&name, warning));
                is_whole &= outcome.is_ok();
                match (outcome, verdict.faults.pop().or(unchecked)) {
                    (Err(Error::Cancelled), _) => return Err(Error::Cancelled),
                    (Err(error), _) => outlet.send(Message::Skipped(error))?,
                    (Ok(()), Some(fault)) if self.strict => outlet.send(Message::Skipped(fault))?,
                    (Ok(()), fault) => {
                        std::mem::take(&mut verdict.warnings)
                            .into_iter()
                            .try_for_each(|warning| outlet.send(Message::Warning(name.clone(), warning)))?;
                        assembler.keep(name, &verdict, fault.map(|fault| fault.to_string()));
                    }
                }
            }
        }
        finish(assembler)
    }
}
