//! From the inputs of one job to streams of documents: folders are listed, and archives give their members.
//!
//! A small archive is unpacked by the worker that meets it. A large one is unpacked while the work is handed out, so
//! that all cores share its members.

use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::archive::{Archive, Format, Origin, Wanted};
use super::inputs::{self, Batch, Content, Input, Packed};
use super::selection::{Choice, PassedOver, Selection};
use crate::error::{Error, Result};
use crate::xml::{Bytes, Compression, HEAD_BYTES, Mount, Peeked, Resolver, Source, decompressed};

/// Collections have archives in archives, but an archive can also be made to hold itself.
const MAX_NESTING: usize = 4;

type Inputs = Box<dyn Iterator<Item = Result<Input>> + Send>;

/// Its clones share their tallies.
#[derive(Clone)]
pub struct Unpacker {
    resolver: Arc<Resolver>,
    selection: Arc<Selection>,
    passed_over: Arc<Mutex<PassedOver>>,
    read_bytes: Arc<AtomicU64>,
}

enum Opened {
    Documents(Source),
    Archive(Inputs),
}

impl Unpacker {
    pub fn new(resolver: &Arc<Resolver>) -> Result<Unpacker> {
        Ok(Unpacker {
            resolver: resolver.clone(),
            selection: Arc::new(Selection::new(&resolver.options.globs)?),
            passed_over: Arc::default(),
            read_bytes: Arc::default(),
        })
    }

    /// Replaces each folder with its files.
    pub fn list(&self, inputs: impl IntoIterator<Item = impl Into<Input>>) -> Vec<Result<Input>> {
        inputs::expand(inputs, &self.selection, &mut lock(&self.passed_over))
    }

    /// Groups of about `bytes` of text, for workers to give to [`Unpacker::sources`].
    pub fn batches(&self, inputs: Vec<Result<Input>>, bytes: u64) -> Box<dyn Iterator<Item = Batch> + Send> {
        let may_be_large = move |batch: &Batch| match &batch[..] {
            [Ok(input)] => input.weight() > bytes || matches!(input.content, Content::Stream(_)),
            _ => false,
        };
        let batches: Vec<Batch> = inputs::batches(inputs.into_iter(), bytes).collect();
        // If their number is known, no idle workers are started.
        if !batches.iter().any(may_be_large) {
            return Box::new(batches.into_iter());
        }
        let unpacker = self.clone();
        Box::new(batches.into_iter().flat_map(move |mut batch| -> Box<dyn Iterator<Item = Batch> + Send> {
            if may_be_large(&batch) {
                match batch.remove(0).and_then(|input| unpacker.open(input)) {
                    Ok(Opened::Archive(members)) => return Box::new(inputs::batches(members, bytes)),
                    Ok(Opened::Documents(source)) => batch.push(Ok(Input::opened(source))),
                    Err(error) => batch.push(Err(error)),
                }
            }
            Box::new(std::iter::once(batch))
        }))
    }

    /// Opens the inputs one by one. Each source must be dropped before the next is asked for.
    pub fn sources(&self, batch: Batch) -> Sources<'_> {
        Sources { unpacker: self, levels: vec![Box::new(batch.into_iter())], mount: None }
    }

    /// The warning about the files that were passed over, once all inputs are read.
    pub fn note(&self) -> Option<String> {
        lock(&self.passed_over).note()
    }

    /// How much of the inputs has been read, as they lie on the disk.
    pub fn read_bytes(&self) -> u64 {
        self.read_bytes.load(Ordering::Relaxed)
    }

    fn open(&self, mut input: Input) -> Result<Opened> {
        let (selection, depth) = match &input.content {
            Content::Opened(_) => return input.open().map(Opened::Documents),
            Content::Member(packed) => (packed.selection.clone(), packed.mount.depth()),
            Content::File | Content::Stream(_) => (self.selection.clone(), 0),
        };
        let location = input.location();
        let chosen_by = std::mem::take(&mut input.chosen_by);
        let Source { name, folder, mut bytes } = input.open()?;
        if depth == 0 && location.is_none() {
            self.resolver.mounts.note_stream(&name);
        }
        if depth == 0 {
            bytes = Box::new(Counted { bytes, read_bytes: self.read_bytes.clone() });
        }
        let stream = Peeked::new(bytes, HEAD_BYTES);
        let is_compressed = Compression::of(&stream.head).is_some();
        let stream = decompressed(stream);
        let format = Format::of_named(&stream.head, &name);
        let source = Source { name, folder, bytes: stream.into_bytes() };
        let Some(format) = format else { return Ok(Opened::Documents(source)) };
        if depth == MAX_NESTING {
            return Err(Error::file(&source.name, format!("lies in {MAX_NESTING} archives; unpack the outer ones")));
        }
        let origin = location.filter(|path| path.is_file()).map(|path| Origin { path, is_compressed });
        Ok(Opened::Archive(self.members(source, format, origin, selection.within_archive(&chosen_by))))
    }

    fn members(&self, source: Source, format: Format, origin: Option<Origin>, selection: Selection) -> Inputs {
        let selection = Arc::new(selection);
        let tally = Arc::default();
        let archive = Archive::open(format, source.bytes, origin, chooser(&selection, &tally));
        let mount = self.resolver.mounts.mount(&source.name, &source.folder, archive.files);
        let name = source.name;
        let unpacker = self.clone();
        let mut members = archive.members.fuse();
        let mut is_empty = true;
        Box::new(std::iter::from_fn(move || {
            let member = members.next();
            let was_empty = std::mem::replace(&mut is_empty, false);
            match member {
                Some(Ok(member)) => {
                    if mount.depth() == 1 {
                        unpacker.read_bytes.fetch_add(member.packed_bytes, Ordering::Relaxed);
                    }
                    Some(Ok(Input::member(Packed { member, mount: mount.clone(), selection: selection.clone() })))
                }
                Some(Err(damage)) => Some(Err(Error::file(&name, damage))),
                None => {
                    let tally = std::mem::take(&mut *lock(&tally));
                    if was_empty {
                        return Some(Err(selection.nothing_in(&name, "archive", &tally)));
                    }
                    lock(&unpacker.passed_over).absorb(&name, tally);
                    None
                }
            }
        }))
    }
}

fn chooser(selection: &Arc<Selection>, tally: &Arc<Mutex<PassedOver>>) -> Wanted {
    let selection = selection.clone();
    let tally = tally.clone();
    Box::new(move |name| match selection.choose(Path::new(name)) {
        Choice::Chosen(_) => true,
        Choice::PassedOver => {
            lock(&tally).add(Path::new(name));
            false
        }
        Choice::Ignored => false,
    })
}

fn lock(tally: &Mutex<PassedOver>) -> MutexGuard<'_, PassedOver> {
    tally.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The files of one batch, with the members of each archive in its place.
pub struct Sources<'a> {
    unpacker: &'a Unpacker,
    /// What is left of the batch, and of each archive that is open.
    levels: Vec<Inputs>,
    /// Keeps the files that the latest source may refer to.
    mount: Option<Arc<Mount>>,
}

impl Iterator for Sources<'_> {
    type Item = Result<Source>;

    fn next(&mut self) -> Option<Result<Source>> {
        loop {
            let Some(input) = self.levels.last_mut()?.next() else {
                self.levels.pop();
                continue;
            };
            self.mount = match &input {
                Ok(Input { content: Content::Member(packed), .. }) => Some(packed.mount.clone()),
                _ => None,
            };
            match input.and_then(|input| self.unpacker.open(input)) {
                Ok(Opened::Archive(members)) => self.levels.push(members),
                Ok(Opened::Documents(source)) => return Some(Ok(source)),
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

struct Counted {
    bytes: Bytes,
    read_bytes: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let read = self.bytes.read(buffer)?;
        self.read_bytes.fetch_add(read as u64, Ordering::Relaxed);
        Ok(read)
    }
}
