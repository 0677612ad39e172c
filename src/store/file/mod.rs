//! Using a store's file safely beside other processes, other code in this one, and the user's `rm`, `mv` and `cp`.
//! Hands out connections, and knows nothing of what they read, but for the catalog's identity and generation.
//!
//! Invariants, each of which answers an item of SQLite's "How To Corrupt An SQLite Database File":
//! - A process has at most one [`session`] on a file, under one name, and none that it inherited ([`registry`]).
//! - Its locks hold when other code in the process closes the file ([`locks`]).
//! - A log is never paired with another file than its own ([`create`], [`pairing`]).
//! - A commit is followed by a *fold*, SQLite's checkpoint, which moves the log into the file ([`turn`]).

mod connect;
mod create;
mod disk;
mod epoch;
mod locks;
mod pairing;
mod registry;
mod session;
mod turn;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use create::create;
pub use disk::FileId;
pub use epoch::Epoch;
pub use registry::{Handle, Lease, is_database};
pub use session::Purpose;
pub use turn::Turn;

pub const FORMAT_VERSION: u32 = 2;
const APPLICATION_ID: [u8; 4] = *b"patq";

/// Why a store's file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Sqlite(#[from] rusqlite::Error),
    #[error("cannot be opened: {0}")]
    Io(#[from] std::io::Error),
    #[error("this is no patq store, and it was left as it is")]
    NoStore,
    #[error("its format is version {0}, and this patq reads up to version {FORMAT_VERSION}; use a newer patq")]
    Version(u32),
    #[error("it cannot be written; check its folder and its permissions")]
    ReadOnly,
    #[error("another program keeps it locked")]
    Locked,
    #[error("it was deleted or moved while it was open; open it again where it is now")]
    Gone,
    #[error("another file took its place while it was in use; try again")]
    Replaced,
    #[error("it changed during the query, which could not prevent that without the right to write; try again")]
    Changed,
    #[error("this process is still reading it as {0}, and a store is safe under one name only; finish that first")]
    OtherName(String),
    #[error("the file has several hard links, and each name would get a log of its own; change a copy of it instead")]
    HardLinked,
    #[error("{0} is the log of another store or copy that once had this name; delete it, or move it to that file")]
    ForeignLog(String),
    #[error(
        "it was replaced with a backup, and {0} holds changes to the file that was there before; \
         delete that log to use the backup, or put the other file back"
    )]
    Restored(String),
    #[error("its log was deleted while it was in use; finish the open queries, and try again")]
    LogGone,
    #[error("changes wait in {0}, which cannot be read without the right to write; have its owner run `patq verify`")]
    UnreadableLog(String),
    #[error(
        "the change is kept in the -wal file beside it, but cannot be moved into the store: {0}; is the disk full?"
    )]
    Unfolded(rusqlite::Error),
    #[error("this work began before the process was forked; start it again in this process")]
    Inherited,
    #[error("this process was forked while another thread was using the store; fork earlier, or spawn the process")]
    ForkedInUse,
}

pub fn check_version(version: u32) -> Result<(), Fault> {
    if (1..=FORMAT_VERSION).contains(&version) { Ok(()) } else { Err(Fault::Version(version)) }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tries `attempt` until it succeeds, for about as long as `patience`. Returns whether it did.
fn keep_trying(patience: std::time::Duration, mut attempt: impl FnMut() -> bool) -> bool {
    const PAUSE: std::time::Duration = std::time::Duration::from_millis(1);
    if attempt() {
        return true;
    }
    let started = std::time::Instant::now();
    while started.elapsed() < patience {
        std::thread::sleep(PAUSE);
        if attempt() {
            return true;
        }
    }
    false
}
