//! The part of a load that runs on all cores: it parses and validates files, and sends their segments to the writer.

use std::sync::Arc;

use crate::engine::intake::assembler::{Assembled, Assembler};
use crate::engine::intake::checker::Verdict;
use crate::engine::intake::inputs::document_name;
use crate::engine::intake::unpacker::Sources;
use crate::error::{Error, Result};
use crate::pipeline::Outlet;
use crate::schema::Finder;
use crate::store::Piece;
use crate::xml::{Reader, Source};

/// What a parser tells the thread that writes.
pub enum Message {
    Piece(Piece),
    /// The pieces since the last such message are a segment.
    Segment(Box<Assembled>),
    Skipped(Error),
    Warning {
        document: String,
        warning: String,
    },
    FileEnd(FileEnd),
}

/// A file that was read whole.
pub struct FileEnd {
    pub file: String,
    /// The first number that none of its documents has.
    pub next_number: usize,
}

pub struct Parser {
    reader: Reader,
    finder: Arc<Finder>,
    /// Invalid documents are skipped.
    strict: bool,
}

impl Parser {
    pub fn new(finder: Arc<Finder>, strict: bool) -> Parser {
        Parser { reader: Reader::new(finder.resolver.clone(), false), finder, strict }
    }

    /// An error means that the load has stopped.
    pub fn read_batch(&mut self, sources: Sources, outlet: &Outlet<Message>) -> Result<()> {
        let take = |piece| outlet.send(Message::Piece(piece));
        let mut assembler = Assembler::new(Some(self.finder.clone()), &take);
        for source in sources {
            match source {
                Ok(source) => self.read_file(source, &mut assembler, outlet)?,
                Err(error) => outlet.send(Message::Skipped(error))?,
            }
        }
        send_segment(assembler, outlet)
    }

    fn read_file(&mut self, source: Source, assembler: &mut Assembler, outlet: &Outlet<Message>) -> Result<()> {
        let file = source.name.clone();
        let folder = source.folder.clone();
        let mut documents = match self.reader.open(source) {
            Ok(documents) => documents,
            Err(error) => return outlet.send(Message::Skipped(error)),
        };
        let mut is_whole = true;
        let mut number = 1;
        while documents.has_next() {
            if assembler.is_full() {
                let full = assembler.start_anew(self.finder.clone());
                send_segment(full, outlet)?;
            }
            assembler.begin_document(&folder, None);
            let outcome = documents.read(assembler);
            let verdict = assembler.end_document();
            match outcome {
                Ok(()) => keep_or_skip(document_name(&file, number), verdict, self.strict, assembler, outlet)?,
                Err(Error::Cancelled) => return Err(Error::Cancelled),
                Err(error) => {
                    is_whole = false;
                    outlet.send(Message::Skipped(error))?;
                }
            }
            number += 1;
        }
        if is_whole {
            outlet.send(Message::FileEnd(FileEnd { file, next_number: number }))?;
        }
        Ok(())
    }
}

/// Decides on the document that the assembler has just read to its end.
fn keep_or_skip(
    name: String,
    mut verdict: Verdict,
    strict: bool,
    assembler: &mut Assembler,
    outlet: &Outlet<Message>,
) -> Result<()> {
    let fault = verdict.faults.pop();
    if strict {
        if let Some(fault) = fault {
            return outlet.send(Message::Skipped(fault));
        }
        // What could not be checked is not valid either.
        if let Some(warning) = verdict.warnings.first() {
            return outlet.send(Message::Skipped(Error::file(&name, warning)));
        }
    }
    for warning in std::mem::take(&mut verdict.warnings) {
        outlet.send(Message::Warning { document: name.clone(), warning })?;
    }
    assembler.keep(name, &verdict, fault.map(|fault| fault.to_string()));
    Ok(())
}

fn send_segment(assembler: Assembler, outlet: &Outlet<Message>) -> Result<()> {
    if assembler.nodes() == 0 {
        return Ok(());
    }
    outlet.send(Message::Segment(Box::new(assembler.finish()?)))
}
