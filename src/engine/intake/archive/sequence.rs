//! Reads a sequence of members on a thread of its own, a bounded way ahead of those who take them.
//!
//! Members wait in a queue, so that the DTDs which follow them have passed when they are read. An archive that fits
//! in the queue is sorted. A member that does not fit is handed over while it is being read.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};

use super::shelf::{Held, Shelf};
use super::{Archive, Damage, Entry, Format, Member, READ_AHEAD_BYTES, Wanted, by_name};
use crate::xml::{Bytes, Files};

/// So much is handed over at once, to spare the threads a meeting for each small member.
const HANDOVER_BYTES: usize = 1 << 20;
/// About what a member in the queue takes beside its content.
const MEMBER_BYTES: usize = 256;

type Item = Result<Member, Damage>;

pub fn open(format: Format, bytes: Bytes, path: Option<PathBuf>, wanted: Wanted) -> Archive {
    let shelf = Arc::new(Shelf::new(format, path));
    let (sender, receiver) = sync_channel(1);
    let mut producer =
        Producer { shelf: shelf.clone(), wanted, sender, queue: VecDeque::new(), queued_bytes: 0, has_sent: false };
    let thread = std::thread::spawn(move || {
        if format.walk(bytes, &mut |entry| producer.take(entry)).is_continue() {
            producer.finish();
        }
    });
    // This yields nothing, but joins the thread after the last member: one that panicked must not pass for one that
    // finished.
    let ending = std::iter::once(thread).filter_map(|thread| match thread.join() {
        Ok(()) => None,
        Err(panic) => std::panic::resume_unwind(panic),
    });
    Archive { members: Box::new(receiver.into_iter().flatten().chain(ending)), files: shelf }
}

struct Producer {
    shelf: Arc<Shelf>,
    wanted: Wanted,
    sender: SyncSender<Vec<Item>>,
    queue: VecDeque<Item>,
    queued_bytes: usize,
    has_sent: bool,
}

impl Producer {
    /// Breaks off when nobody takes the members any more.
    fn take(&mut self, entry: Entry) -> ControlFlow<()> {
        match entry {
            Entry::File { name, content } if (self.wanted)(&name) => return self.take_file(name, content),
            Entry::File { name, content } => self.shelf.note_file(&name, content),
            Entry::Link { name, target } => {
                self.shelf.note_link(&name, target);
                if (self.wanted)(&name) {
                    let shelf = self.shelf.clone();
                    return self.push(Ok(member(name.clone(), Some(0), move || shelf.open(&name))));
                }
            }
            Entry::Damage(damage) => return self.push(Err(damage)),
        }
        // An empty handover shows whether anyone is still there.
        match self.sender.try_send(Vec::new()) {
            Err(TrySendError::Disconnected(_)) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    }

    fn take_file(&mut self, name: String, content: &mut dyn Read) -> ControlFlow<()> {
        let held = Held::read(content, READ_AHEAD_BYTES);
        self.shelf.keep(&name, &held);
        if !held.has_more {
            let bytes = held.bytes.len() as u64;
            return self.push(Ok(member(name, Some(bytes), move || Ok(held.into_bytes()))));
        }
        let (chunks, receiver) = sync_channel(1);
        let pipe = Pipe { current: held.into_bytes(), chunks: receiver };
        self.push(Ok(member(name, None, move || Ok(Box::new(pipe)))))?;
        self.hand_over(0)?;
        loop {
            let chunk = Held::read(content, HANDOVER_BYTES);
            let has_more = chunk.has_more;
            if chunks.send(chunk).is_err() || !has_more {
                return ControlFlow::Continue(());
            }
        }
    }

    fn push(&mut self, item: Item) -> ControlFlow<()> {
        self.queued_bytes += weight(&item);
        self.queue.push_back(item);
        if self.queued_bytes > READ_AHEAD_BYTES + HANDOVER_BYTES {
            self.hand_over(READ_AHEAD_BYTES)?;
        }
        ControlFlow::Continue(())
    }

    /// Sends the oldest members, until no more than `kept_bytes` are left.
    fn hand_over(&mut self, kept_bytes: usize) -> ControlFlow<()> {
        let mut items = Vec::new();
        while self.queued_bytes > kept_bytes
            && let Some(item) = self.queue.pop_front()
        {
            self.queued_bytes -= weight(&item);
            items.push(item);
        }
        self.has_sent = true;
        if self.sender.send(items).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn finish(mut self) {
        self.shelf.note_end();
        if !self.has_sent {
            // Damage comes after all members.
            self.queue.make_contiguous().sort_by(|left, right| match (left, right) {
                (Ok(left), Ok(right)) => by_name(&left.name, &right.name),
                _ => left.is_err().cmp(&right.is_err()),
            });
        }
        let _ = self.hand_over(0);
    }
}

fn member(name: String, bytes: Option<u64>, open: impl FnOnce() -> io::Result<Bytes> + Send + 'static) -> Member {
    Member { name, bytes, packed_bytes: 0, open: Box::new(open) }
}

fn weight(item: &Item) -> usize {
    MEMBER_BYTES + item.as_ref().ok().and_then(|member| member.bytes).unwrap_or(0) as usize
}

/// A member's content, as the other thread reads it.
struct Pipe {
    current: Bytes,
    chunks: Receiver<Held>,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.current.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let Ok(chunk) = self.chunks.recv() else { return Ok(0) };
            self.current = chunk.into_bytes();
        }
    }
}
