//! From the inputs of one job to streams of documents: folders are listed, and archives give their members.
//!
//! A small archive is unpacked by the worker that meets it. A large one is unpacked while the work is handed out, so
//! that all cores share its members.

use std::io::Read;
use std::iter::Fuse;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::archive::{Archive, Damage, Format, Member, Origin, Wanted};
use super::inputs::{self, Batch, Content, Input, Packed};
use super::selection::{Choice, PassedOver, Selection};
use crate::error::{Error, Result};
use crate::xml::{Bytes, Compression, HEAD_BYTES, Mount, Peeked, Resolver, Source, decompressed};

/// Collections have archives in archives, but an archive can also be made to hold itself.
const MAX_NESTING: usize = 4;

type Inputs = Box<dyn Iterator<Item = Result<Input>> + Send>;
type Batches = Box<dyn Iterator<Item = Batch> + Send>;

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
    pub fn batches(&self, inputs: Vec<Result<Input>>, bytes: u64) -> Batches {
        let batches: Vec<Batch> = inputs::batches(inputs.into_iter(), bytes).collect();
        // If their number is known, no idle workers are started.
        if !batches.iter().any(|batch| may_be_large_archive(batch, bytes)) {
            return Box::new(batches.into_iter());
        }
        let unpacker = self.clone();
        Box::new(batches.into_iter().flat_map(move |batch| unpacker.split_large_archive(batch, bytes)))
    }

    /// The batches of its members, if the batch is one large archive; else the batch itself.
    fn split_large_archive(&self, mut batch: Batch, bytes: u64) -> Batches {
        if may_be_large_archive(&batch, bytes) {
            match batch.remove(0).and_then(|input| self.open(input)) {
                Ok(Opened::Archive(members)) => return Box::new(inputs::batches(members, bytes)),
                Ok(Opened::Documents(source)) => batch.push(Ok(Input::opened(source))),
                Err(error) => batch.push(Err(error)),
            }
        }
        Box::new(std::iter::once(batch))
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
        if depth == 0 {
            if location.is_none() {
                self.resolver.mounts.note_stream(&name);
            }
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
        Box::new(Members {
            members: archive.members.fuse(),
            has_begun: false,
            mount,
            unpacker: self.clone(),
            selection,
            archive_name: source.name,
            tally,
        })
    }
}

/// Whether the batch is one input that has more than `bytes`, or may have.
fn may_be_large_archive(batch: &[Result<Input>], bytes: u64) -> bool {
    match batch {
        [Ok(input)] => input.weight() > bytes || matches!(input.content, Content::Stream(_)),
        _ => false,
    }
}

/// The chosen members of one archive, as inputs. An archive that has none gives an error.
struct Members {
    members: Fuse<Box<dyn Iterator<Item = Result<Member, Damage>> + Send>>,
    has_begun: bool,
    mount: Arc<Mount>,
    unpacker: Unpacker,
    selection: Arc<Selection>,
    archive_name: String,
    /// What was passed over in this archive.
    tally: Arc<Mutex<PassedOver>>,
}

impl Iterator for Members {
    type Item = Result<Input>;

    fn next(&mut self) -> Option<Result<Input>> {
        let is_first = !self.has_begun;
        self.has_begun = true;
        match self.members.next() {
            Some(Ok(member)) => {
                // The bytes of an inner archive were counted as those of a member.
                if self.mount.depth() == 1 {
                    self.unpacker.read_bytes.fetch_add(member.packed_bytes, Ordering::Relaxed);
                }
                let packed = Packed { member, mount: self.mount.clone(), selection: self.selection.clone() };
                Some(Ok(Input::member(packed)))
            }
            Some(Err(damage)) => Some(Err(Error::file(&self.archive_name, damage))),
            None => {
                let tally = std::mem::take(&mut *lock(&self.tally));
                if is_first {
                    return Some(Err(self.selection.nothing_in(&self.archive_name, "archive", &tally)));
                }
                lock(&self.unpacker.passed_over).absorb(&self.archive_name, tally);
                None
            }
        }
    }
}

/// Wants the members that the selection chooses, and counts in `tally` those that it passes over.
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

/// Adds up what is read through it.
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
