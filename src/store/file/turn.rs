//! The right to change a store, which one writer has at a time, and folding the log into the file.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use super::connect::READ_PATIENCE;
use super::locks::{self, Mode};
use super::{Fault, FileId};

/// It has the file open anew, so that it excludes the other threads of this process too.
pub struct Turn {
    file: Option<File>,
    process: u32,
}

impl Turn {
    /// `None` if another writer had it for all of `patience`.
    pub(super) fn take(path: &Path, id: FileId, has_locks: bool, patience: Duration) -> Result<Option<Turn>, Fault> {
        id.confirm(path)?;
        let process = std::process::id();
        // Closing the file again drops SQLite's lock on it, which must not be the only one.
        if !has_locks {
            return Ok(Some(Turn { file: None, process }));
        }
        let file = File::options().read(true).write(true).open(path).map_err(|_| Fault::ReadOnly)?;
        let is_taken = locks::take(&file, locks::TURN, Mode::Alone, patience);
        Ok(is_taken.then(|| Turn { file: Some(file), process }))
    }

    /// Moves the log into the file and empties it. False if a reader was in the way for all of `patience`.
    pub(super) fn fold(&self, connection: &Connection, patience: Duration) -> rusqlite::Result<bool> {
        connection.busy_timeout(patience)?;
        let is_done = self.checkpoint(connection, patience);
        connection.busy_timeout(READ_PATIENCE)?;
        is_done
    }

    /// Has SQLite fold the log, while patq's own lock keeps out the readers that SQLite does not know of.
    fn checkpoint(&self, connection: &Connection, patience: Duration) -> rusqlite::Result<bool> {
        if let Some(file) = &self.file
            && !locks::take(file, locks::FOLD, Mode::Alone, patience)
        {
            return Ok(false);
        }
        let is_blocked = connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get::<_, bool>(0));
        if let Some(file) = &self.file {
            locks::release(file, locks::FOLD);
        }
        Ok(!is_blocked?)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        // A forked child shares the lock, and must leave it to its parent.
        if let Some(file) = &self.file
            && self.process == std::process::id()
        {
            locks::release(file, locks::TURN);
        }
    }
}
