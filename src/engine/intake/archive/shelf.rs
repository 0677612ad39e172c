//! Finds members by name in an archive that can only be read from its start.
//!
//! Members are kept in memory as they pass, within a budget. For a name that has not passed yet, the archive's file is
//! surveyed once; for a member that was not kept, it is read again. A stream has only what was kept.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use rustc_hash::FxHashMap;

use super::{Entry, Format, READ_AHEAD_BYTES, Visit, only_schema_part};
use crate::engine::intake::endings::is_schema_part;
use crate::xml::{Bytes, Fault, Files, HEAD_BYTES, Peeked, decompressed};

/// A longer chain of links is taken for a loop.
const MAX_LINKS: usize = 8;

/// The start of a member's content, or all of it.
#[derive(Clone)]
pub struct Held {
    pub bytes: Arc<[u8]>,
    /// What ended it early.
    fault: Option<Fault>,
    pub has_more: bool,
}

impl Held {
    pub fn read(content: &mut dyn Read, max_bytes: usize) -> Held {
        let mut bytes = Vec::new();
        let outcome = content.take((max_bytes as u64).saturating_add(1)).read_to_end(&mut bytes);
        let fault = outcome.err().map(|error| Fault::of(&error));
        Held { has_more: bytes.len() > max_bytes && fault.is_none(), bytes: bytes.into(), fault }
    }

    pub fn into_bytes(self) -> Bytes {
        match self.fault {
            Some(fault) => Box::new(Cursor::new(self.bytes).chain(fault)),
            None => Box::new(Cursor::new(self.bytes)),
        }
    }
}

#[derive(Clone)]
enum Known {
    Kept(Held),
    NotKept,
    Link(String),
}

pub struct Shelf {
    format: Format,
    /// The archive's file, if it has one.
    path: Option<PathBuf>,
    state: Mutex<State>,
    survey: Once,
}

struct State {
    members: FxHashMap<String, Known>,
    /// DTDs and their like have a budget of their own, so that images and documents cannot crowd them out.
    room_for_schemas: usize,
    room_for_others: usize,
    /// All members have passed.
    is_complete: bool,
}

impl State {
    fn room_for(&mut self, name: &str) -> &mut usize {
        if is_schema_part(name) { &mut self.room_for_schemas } else { &mut self.room_for_others }
    }
}

impl Shelf {
    pub fn new(format: Format, path: Option<PathBuf>) -> Shelf {
        let state = State {
            members: FxHashMap::default(),
            room_for_schemas: READ_AHEAD_BYTES,
            room_for_others: READ_AHEAD_BYTES,
            is_complete: false,
        };
        Shelf { format, path, state: Mutex::new(state), survey: Once::new() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Notes a member, and reads it if there is room for it.
    pub fn note_file(&self, name: &str, content: &mut dyn Read) {
        let room = *self.state().room_for(name);
        self.keep(name, &Held::read(content, room));
    }

    /// Notes a member that has been read, and keeps it if there is room for it.
    pub fn keep(&self, name: &str, held: &Held) {
        let mut state = self.state();
        if let Some(Known::Kept(earlier)) = state.members.remove(name) {
            *state.room_for(name) += earlier.bytes.len();
        }
        let room = state.room_for(name);
        let known = if held.has_more || held.bytes.len() > *room {
            Known::NotKept
        } else {
            *room -= held.bytes.len();
            Known::Kept(held.clone())
        };
        state.members.insert(name.to_owned(), known);
    }

    pub fn note_link(&self, name: &str, target: String) {
        self.state().members.insert(name.to_owned(), Known::Link(target));
    }

    pub fn note_end(&self) {
        self.state().is_complete = true;
    }

    fn look_up(&self, name: &str) -> Option<Known> {
        let state = self.state();
        if state.is_complete || state.members.contains_key(name) {
            return state.members.get(name).cloned();
        }
        drop(state);
        self.survey();
        self.state().members.get(name).cloned()
    }

    fn survey(&self) {
        self.survey.call_once(|| {
            // Damage is reported by whoever reads the archive for its documents.
            let _ = self.walk_again(&mut |entry| {
                match entry {
                    Entry::File { name, content } => self.note_file(&name, content),
                    Entry::Link { name, target } => self.note_link(&name, target),
                    Entry::Damage(_) => {}
                }
                ControlFlow::Continue(())
            });
        });
    }

    fn read_again(&self, wanted: &str) -> io::Result<Bytes> {
        let mut found = None;
        self.walk_again(&mut |entry| match entry {
            Entry::File { name, content } if name == wanted => {
                found = Some(Held::read(content, usize::MAX));
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        })?;
        found.map(Held::into_bytes).ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn walk_again(&self, visit: &mut Visit) -> io::Result<()> {
        let Some(path) = &self.path else {
            return Err(io::Error::other(
                "it has passed in a stream that is too long to keep; give the archive's file",
            ));
        };
        let stream = decompressed(Peeked::new(Box::new(File::open(path)?), HEAD_BYTES));
        let _ = self.format.walk(stream.into_bytes(), visit);
        Ok(())
    }
}

impl Files for Shelf {
    fn contains(&self, name: &str) -> bool {
        self.look_up(name).is_some()
    }

    fn schema_part(&self, file_name: &str) -> Option<String> {
        let is_complete = self.state().is_complete;
        if !is_complete {
            self.survey();
        }
        only_schema_part(self.state().members.keys(), file_name)
    }

    fn open(&self, name: &str) -> io::Result<Bytes> {
        let mut name = name.to_owned();
        for _ in 0..MAX_LINKS {
            match self.look_up(&name) {
                Some(Known::Kept(held)) => return Ok(held.into_bytes()),
                Some(Known::NotKept) => return self.read_again(&name),
                Some(Known::Link(target)) => name = target,
                None => break,
            }
        }
        Err(io::Error::new(io::ErrorKind::NotFound, "it leads to no file in the archive"))
    }
}
