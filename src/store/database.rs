//! A store by its name, and transactions on its checksummed blocks.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::codec::{Key, decode_record, encode_record};
use super::file::{self, Epoch, FORMAT_VERSION, Fault, FileId, Handle, Lease, Purpose, Turn, lock};
use crate::error::{Error, Result};

/// How long a writer waits for its turn before its caller may give up.
const WRITE_POLL: Duration = Duration::from_millis(100);

/// The store that is at a path. If another takes its place, the next transaction is on that one.
pub struct Database {
    path: PathBuf,
    pub name: String,
    handle: Mutex<Arc<Handle>>,
}

impl Database {
    pub fn open(path: &Path, may_create: bool) -> Result<Arc<Database>> {
        let name = path.display().to_string();
        let refuse = |message: String| Error::Store { store: name.clone(), message };
        if path.symlink_metadata().is_ok() && !path.is_file() {
            return Err(refuse("this is no regular file, so it cannot be a store".into()));
        }
        if may_create {
            file::create(path).map_err(|error| refuse(format!("cannot be created: {error}")))?;
        }
        let path = path
            .canonicalize()
            .map_err(|error| refuse(format!("cannot be opened: {error}; `patq load` creates a store")))?;
        let handle = Handle::open(&path).map_err(|fault| refuse(fault.to_string()))?;
        Ok(Arc::new(Database { path, name, handle: Mutex::new(handle) }))
    }

    pub fn file_bytes(&self) -> u64 {
        std::fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }

    fn lease(&self, purpose: Purpose) -> Result<Lease, Fault> {
        let handle = lock(&self.handle).clone();
        match handle.lease(&self.path, purpose) {
            Err(Fault::Inherited | Fault::Replaced) => {
                let handle = Handle::open(&self.path)?;
                // Closing may take a while, so it happens outside the lock.
                let earlier = std::mem::replace(&mut *lock(&self.handle), handle.clone());
                drop(earlier);
                handle.lease(&self.path, purpose)
            }
            outcome => outcome,
        }
    }

    /// A snapshot, from its first read on. It must end before control returns to the library's caller.
    pub fn read(self: &Arc<Self>) -> Result<Transaction> {
        self.begin_read(Purpose::Read)
    }

    /// A snapshot that holds whatever the caller does with the store's files while it is open.
    pub fn read_long(self: &Arc<Self>) -> Result<Transaction> {
        self.begin_read(Purpose::LongRead)
    }

    fn begin_read(self: &Arc<Self>, purpose: Purpose) -> Result<Transaction> {
        let transaction = self.unbegun(purpose)?;
        transaction.execute("BEGIN", [])?;
        Ok(transaction)
    }

    /// As [`Database::read`], if the store is still in this epoch. SQLite hears of it only when a block is first read,
    /// which most queries on a warm store never do. That fails if the transaction
    /// [was overtaken](Transaction::was_overtaken).
    pub fn resume(self: &Arc<Self>, epoch: Epoch) -> Result<Option<Transaction>> {
        let mut transaction = self.unbegun(Purpose::Read)?;
        transaction.late_start = Some(OnceLock::new());
        Ok((transaction.epoch == Some(epoch)).then_some(transaction))
    }

    fn unbegun(self: &Arc<Self>, purpose: Purpose) -> Result<Transaction> {
        let lease = self.lease(purpose).map_err(|fault| self.error(fault))?;
        Ok(Transaction { epoch: lease.epoch(), lease, turn: None, late_start: None, database: self.clone() })
    }

    /// Waits for its turn to write, and calls `waiting` now and then until it comes.
    pub fn write(self: &Arc<Self>, waiting: &mut dyn FnMut() -> Result<()>) -> Result<Transaction> {
        loop {
            let lease = self.lease(Purpose::Write).map_err(|fault| self.error(fault))?;
            if let Some(turn) = lease.take_turn(&self.path, WRITE_POLL).map_err(|fault| self.error(fault))? {
                let database = self.clone();
                return Ok(Transaction { lease, turn: Some(turn), epoch: None, late_start: None, database });
            }
            drop(lease);
            waiting()?;
        }
    }

    pub fn damaged(&self, message: impl std::fmt::Display) -> Error {
        Error::Damaged { store: self.name.clone(), message: message.to_string() }
    }

    fn error(&self, fault: Fault) -> Error {
        let Fault::Sqlite(error) = fault else {
            return Error::Store { store: self.name.clone(), message: fault.to_string() };
        };
        let message = match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
                format!("{error}; is the disk full? What was loaded before is intact")
            }
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                format!("{error}; check its folder and its permissions")
            }
            Some(
                ErrorCode::DatabaseBusy
                | ErrorCode::DatabaseLocked
                | ErrorCode::FileLockingProtocolFailed
                | ErrorCode::OutOfMemory
                | ErrorCode::TooBig,
            ) => error.to_string(),
            _ => return self.damaged(error),
        };
        Error::Store { store: self.name.clone(), message }
    }
}

/// Rolled back unless it is committed. Threads may share it.
pub struct Transaction {
    /// It comes first, so that the rollback is over when the turn passes on.
    lease: Lease,
    turn: Option<Turn>,
    /// That of the store just before the transaction began, if it is known.
    pub epoch: Option<Epoch>,
    /// For one that was resumed: whether it could begin in its epoch, once that has been tried.
    late_start: Option<OnceLock<bool>>,
    pub database: Arc<Database>,
}

impl Transaction {
    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        let has_begun = self.late_start.as_ref().is_none_or(|start| *start.get_or_init(|| self.begin_late()));
        let outcome = if has_begun { self.lease.with(work) } else { Err(Fault::Changed) };
        outcome.map_err(|fault| self.database.error(fault))
    }

    /// The first read fixes the snapshot, so the epoch is checked after it.
    fn begin_late(&self) -> bool {
        let begun = self.lease.with(|connection| {
            connection.prepare_cached("BEGIN")?.execute([])?;
            connection.prepare_cached("SELECT 1 FROM blocks LIMIT 1")?.exists([])
        });
        begun.is_ok() && self.lease.epoch() == self.epoch
    }

    /// Whether it was resumed, and its state was gone when it first needed a block. Its work must then be done again.
    pub fn was_overtaken(&self) -> bool {
        self.late_start.as_ref().is_some_and(|start| start.get() == Some(&false))
    }

    fn execute(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<()> {
        self.with(|connection| connection.prepare_cached(sql)?.execute(parameters)).map(drop)
    }

    fn row<T: rusqlite::types::FromSql>(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<Option<T>> {
        self.with(|connection| connection.prepare_cached(sql)?.query_row(parameters, |row| row.get(0)).optional())
    }

    pub fn file_id(&self) -> FileId {
        self.lease.file_id()
    }

    /// The version of the store's format in this state. A migration changes it.
    pub fn format_version(&self) -> Result<u32> {
        let version = self.with(|connection| connection.pragma_query_value(None, "user_version", |row| row.get(0)))?;
        file::check_version(version).map_err(|fault| self.database.error(fault))?;
        Ok(version)
    }

    pub(super) fn mark_as_current_format(&self) -> Result<()> {
        self.with(|connection| connection.pragma_update(None, "user_version", FORMAT_VERSION))
    }

    /// Ends a change. Unless a reader is in the way, the store's one file then has all of it.
    pub fn commit(self) -> Result<()> {
        self.commit_and_fold().flatten().map_err(|fault| self.database.error(fault))
    }

    /// Commits a step that another will follow. If only the log has room for it, the last step says so.
    pub fn commit_step(self) -> Result<()> {
        self.commit_and_fold().map(drop).map_err(|fault| self.database.error(fault))
    }

    /// The outer error is the commit's, and the inner one the fold's.
    fn commit_and_fold(&self) -> Result<Result<(), Fault>, Fault> {
        self.lease.commit(&self.database.path, self.turn.as_ref().expect("only a writer commits"))
    }

    /// Reads a block that must be there.
    pub fn decoded<T>(&self, key: Key, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<T> {
        self.optional(key, decode)?.ok_or_else(|| self.database.damaged(format!("{key} is missing")))
    }

    /// Reads a block if it is there. Checking and decoding happen outside the lock.
    pub fn optional<T>(&self, key: Key, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<Option<T>> {
        let damaged = |what| self.database.damaged(format!("{key} {what}"));
        let Some(block) = self.row::<Vec<u8>>("SELECT data FROM blocks WHERE key = ?", [key.0])? else {
            return Ok(None);
        };
        let data = key.unseal(&block).ok_or_else(|| damaged("fails its checksum"))?;
        decode(data).map(Some).ok_or_else(|| damaged("cannot be decoded"))
    }

    pub fn record<T: DeserializeOwned>(&self, key: Key) -> Result<T> {
        self.decoded(key, decode_record)
    }

    pub fn put(&self, key: Key, block: Vec<u8>) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?)", (key.0, key.seal(block)))
    }

    pub fn put_record(&self, key: Key, record: &impl Serialize) -> Result<()> {
        self.put(key, encode_record(record))
    }

    /// Deletes the blocks from `first` up to, but without, `end`.
    pub fn delete(&self, first: Key, end: Key) -> Result<()> {
        self.execute("DELETE FROM blocks WHERE key >= ? AND key < ?", [first.0, end.0])
    }

    pub fn segment_of(&self, document: &str) -> Result<Option<u32>> {
        self.row("SELECT segment FROM documents WHERE name = ?", [document])
    }

    pub fn documents_between(&self, first: &str, end: &str) -> Result<Vec<String>> {
        const SQL: &str = "SELECT name FROM documents WHERE name >= ? AND name < ?";
        self.with(|connection| connection.prepare_cached(SQL)?.query_map([first, end], |row| row.get(0))?.collect())
    }

    pub fn place_document(&self, document: &str, segment: Option<u32>) -> Result<()> {
        match segment {
            Some(segment) => self.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (document, segment)),
            None => self.execute("DELETE FROM documents WHERE name = ?", [document]),
        }
    }

    pub fn count_documents(&self) -> Result<i64> {
        self.row("SELECT count(*) FROM documents", []).map(Option::unwrap_or_default)
    }

    /// What SQLite finds wrong with its own structure, and the blocks that fail their checksums.
    pub fn faults(&self) -> Result<Vec<String>> {
        self.with(|connection| {
            let mut faults = Vec::new();
            connection.pragma_query(None, "integrity_check", |row| {
                let line: String = row.get(0)?;
                if line != "ok" {
                    faults.push(line);
                }
                Ok(())
            })?;
            let mut statement = connection.prepare("SELECT key, data FROM blocks")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                let key = Key(row.get(0)?);
                if !row.get_ref(1)?.as_blob().is_ok_and(|block| key.unseal(block).is_some()) {
                    faults.push(format!("{key} fails its checksum"));
                }
            }
            Ok(faults)
        })
    }
}
