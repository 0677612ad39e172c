//! Tells that nothing was committed to a store, without asking SQLite.
//!
//! A commit takes effect by rewriting the header of the log's index, the `-shm` file, which counts the commits.
//! SQLite's own readers compare that header to know whether their cache is still good. See its "WAL-mode File Format".

use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering};

const HEADER_BYTES: usize = 48;
/// This byte of the header is 1 once the header has been written.
const IS_READY_OFFSET: usize = 12;

/// A time without commits. If two looks give the same, no transaction ended between them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Epoch {
    opening: u64,
    header: [u8; HEADER_BYTES],
}

/// The log's index, which its holder keeps others from starting anew.
pub struct LogIndex {
    pub file: File,
    /// No other has it in this process. A new index counts its commits from 0 again.
    opening: u64,
}

impl LogIndex {
    pub fn new(file: File) -> LogIndex {
        static OPENINGS: AtomicU64 = AtomicU64::new(0);
        LogIndex { file, opening: OPENINGS.fetch_add(1, Ordering::Relaxed) }
    }

    /// `None` during a commit, when the two copies of the header differ.
    pub fn epoch(&self) -> Option<Epoch> {
        let mut copies = [[0; HEADER_BYTES]; 2];
        read_start(&self.file, copies.as_flattened_mut())?;
        let [header, copy] = copies;
        (header == copy && header[IS_READY_OFFSET] == 1).then_some(Epoch { opening: self.opening, header })
    }
}

#[cfg(target_os = "linux")]
fn read_start(file: &File, bytes: &mut [u8]) -> Option<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, 0).ok()
}

/// SQLite writes the header through a memory map, which a read need not see at once on every system.
#[cfg(not(target_os = "linux"))]
fn read_start(_file: &File, _bytes: &mut [u8]) -> Option<()> {
    None
}
