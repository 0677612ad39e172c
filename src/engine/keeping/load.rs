//! Loading. Files are parsed and validated on all cores, while the caller's thread compresses and writes.
//! Each segment is committed on its own, so an interrupted load keeps what it had finished.

use std::sync::Arc;

use super::parser::{FileEnd, Message, Parser};
use super::writer::Writer;
use crate::cancel::Cancel;
use crate::engine::Store;
use crate::engine::intake::assembler::Assembled;
use crate::engine::intake::inputs::{Batch, Input};
use crate::engine::intake::unpacker::Unpacker;
use crate::engine::warnings::Warnings;
use crate::error::{Error, Result};
use crate::pipeline::{self, Outlet};
use crate::schema::Finder;
use crate::store::{Piece, Sampler};
use crate::xml::ReadOptions;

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
        let messages = start_parsers(inputs, &unpacker, finder, options.strict);
        let mut load = Load::new(self, &options.cancel);
        let mut warnings = Warnings::default();
        for message in messages {
            match message {
                Message::Piece(piece) => {
                    load.put(&piece)?;
                    events(LoadEvent::Progress(unpacker.read_bytes(), total_bytes));
                }
                Message::Segment(assembled) => {
                    load.commit_segment(*assembled)?;
                    events(LoadEvent::Committed(load.summary.loaded));
                }
                Message::FileEnd(end) => load.file_ends.push(end),
                Message::Skipped(error) => {
                    load.summary.skipped += 1;
                    events(LoadEvent::Skipped(error));
                }
                Message::Warning { document, warning } => {
                    if let Some(text) = warnings.first(&document, warning) {
                        events(LoadEvent::Warning(text));
                    }
                }
            }
        }
        // A segment that never ended is rolled back, and its writer gives up its turn.
        load.open = None;
        if let Some(note) = unpacker.note() {
            events(LoadEvent::Warning(note));
        }
        load.finish()
    }
}

/// The messages come in the order of the inputs, so the pieces of two segments are never mixed.
fn start_parsers(
    inputs: Vec<Result<Input>>,
    unpacker: &Unpacker,
    finder: Arc<Finder>,
    strict: bool,
) -> pipeline::Ordered<Message> {
    let has_archives = inputs.iter().flatten().any(Input::is_named_as_archive);
    let is_one_file = inputs.len() == 1 && !has_archives;
    let batches = unpacker.batches(inputs, SEGMENT_BYTES);
    let (_, most_batches) = batches.size_hint();
    let has_one_parser = is_one_file || most_batches == Some(1);
    let backlog = if has_one_parser { SINGLE_BACKLOG_PIECES } else { BACKLOG_PIECES };
    let unpacker = unpacker.clone();
    pipeline::ordered(batches, backlog, move || {
        let mut parser = Parser::new(finder.clone(), strict);
        let unpacker = unpacker.clone();
        move |batch: Batch, outlet: &Outlet<Message>| parser.read_batch(unpacker.sources(batch), outlet)
    })
}

/// The part of a load that writes, on the caller's thread.
struct Load<'a> {
    store: &'a Store,
    cancel: &'a Cancel,
    summary: LoadSummary,
    open: Option<OpenSegment>,
    file_ends: Vec<FileEnd>,
    /// Passed on from each writer to the next.
    sampler: Option<Sampler>,
}

/// A segment that has some of its pieces, and the transaction that they are in.
struct OpenSegment {
    writer: Writer,
    id: u32,
}

impl<'a> Load<'a> {
    fn new(store: &'a Store, cancel: &'a Cancel) -> Load<'a> {
        Load { store, cancel, summary: LoadSummary::default(), open: None, file_ends: Vec::new(), sampler: None }
    }

    fn begin_writing(&mut self) -> Result<Writer> {
        Ok(self.store.write(self.cancel)?.with_sampler(self.sampler.take()))
    }

    /// The open segment, or a new one. The caller owns it, so that an error rolls it back at once.
    fn take_segment(&mut self) -> Result<OpenSegment> {
        if let Some(open) = self.open.take() {
            return Ok(open);
        }
        let mut writer = self.begin_writing()?;
        let id = writer.new_segment()?;
        Ok(OpenSegment { writer, id })
    }

    fn put(&mut self, piece: &Piece) -> Result<()> {
        let segment = self.take_segment()?;
        segment.writer.put(segment.id, piece)?;
        self.open = Some(segment);
        Ok(())
    }

    fn commit_segment(&mut self, assembled: Assembled) -> Result<()> {
        let OpenSegment { mut writer, id } = self.take_segment()?;
        let summary = &mut self.summary;
        for document in assembled.documents.iter().flatten() {
            summary.loaded += 1;
            if let Some(fault) = &document.fault {
                summary.invalid += 1;
                summary.first_fault.get_or_insert_with(|| fault.clone());
            }
        }
        summary.replaced += writer.add(id, assembled)?;
        self.sampler = writer.commit_step(summary.loaded)?;
        Ok(())
    }

    /// The last step, which merges small segments and brings the store's overview up to date.
    fn finish(mut self) -> Result<LoadSummary> {
        if self.summary.loaded == 0 {
            return Ok(self.summary);
        }
        let mut writer = self.begin_writing()?;
        // A concatenated file that has become shorter leaves none of its old documents behind.
        let mut stale = Vec::new();
        if self.summary.replaced > 0 {
            for end in &self.file_ends {
                stale.extend(writer.numbered_documents(&end.file, end.next_number)?);
            }
        }
        writer.remove(stale.iter().map(String::as_str))?;
        writer.compact()?;
        writer.commit()?;
        Ok(self.summary)
    }
}
