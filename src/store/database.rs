//! The SQLite file: opening it without harming what is no store, and transactions on its checksummed blocks.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Catalog;
use super::codec::{Key, decode_record, encode_record};
use crate::error::{Error, Result};

pub const FORMAT_VERSION: u32 = 1;
const APPLICATION_ID: [u8; 4] = *b"patq";
const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// Readers wait only while another connection folds the log into the file.
const READ_PATIENCE: Duration = Duration::from_secs(120);
const WRITE_POLL: Duration = Duration::from_millis(100);

/// Whether the file starts as SQLite's do.
pub fn is_database(path: &Path) -> bool {
    let open = lock(&OPEN);
    // Reading from a pipe would take its bytes away.
    path.is_file()
        && ((!open.is_empty() && path.canonicalize().is_ok_and(|real| is_open(&open, &real)))
            || file_header(path).is_ok_and(|header| header.starts_with(SQLITE_MAGIC)))
}

fn file_header(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut header = Vec::with_capacity(128);
    std::fs::File::open(path)?.take(100).read_to_end(&mut header)?;
    Ok(header)
}

/// The stores that this process has open. Closing any handle to a file drops the process's POSIX locks on it, so
/// the header of a file that SQLite has open must never be read again.
static OPEN: Mutex<Vec<std::sync::Weak<Database>>> = Mutex::new(Vec::new());

pub struct Database {
    path: PathBuf,
    pub name: String,
    idle: Mutex<Vec<Connection>>,
}

impl Database {
    pub fn open(path: &Path, may_create: bool) -> Result<Arc<Database>> {
        let name = path.display().to_string();
        let refuse = |message: String| Error::Store { store: name.clone(), message };
        let mut open = lock(&OPEN);
        if path.symlink_metadata().is_ok() && !path.is_file() {
            return Err(refuse("this is no regular file, so it cannot be a store".into()));
        }
        let size = std::fs::metadata(path).map(|metadata| metadata.len());
        if may_create && !matches!(size, Ok(1..)) {
            create(path, size.is_ok()).map_err(|error| refuse(format!("cannot be created: {error}")))?;
        }
        let real = path
            .canonicalize()
            .map_err(|error| refuse(format!("cannot be opened: {error}; `patq load` creates a store")))?;
        open.retain(|database| database.strong_count() > 0);
        if !is_open(&open, &real) {
            let header = file_header(path).map_err(|error| refuse(format!("cannot be opened: {error}")))?;
            if !header.starts_with(SQLITE_MAGIC) || header.get(68..72) != Some(&APPLICATION_ID) {
                return Err(refuse("this is no patq store, and it was left as it is".into()));
            }
            check_version(u32::from_be_bytes([header[60], header[61], header[62], header[63]])).map_err(refuse)?;
        }
        let database = Arc::new(Database { path: real, name, idle: Mutex::default() });
        open.push(Arc::downgrade(&database));
        Ok(database)
    }

    pub fn file_bytes(&self) -> u64 {
        std::fs::metadata(&self.path).map_or(0, |metadata| metadata.len())
    }

    fn connect(&self) -> Result<Connection> {
        if let Some(connection) = lock(&self.idle).pop() {
            return Ok(connection);
        }
        let open = |path: &Path, flags: OpenFlags| {
            let connection = Connection::open_with_flags(path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
            connection.busy_timeout(READ_PATIENCE)?;
            connection
                .execute_batch("PRAGMA synchronous = NORMAL; PRAGMA cache_size = 32; PRAGMA cell_size_check = ON")?;
            let version = connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))?;
            Ok((connection, version))
        };
        let has_log = || std::fs::metadata(format!("{}-wal", self.path.display())).is_ok_and(|log| log.len() > 0);
        let opened = open(&self.path, OpenFlags::SQLITE_OPEN_READ_WRITE).or_else(|error: rusqlite::Error| {
            match error.sqlite_error_code() {
                // On read-only media, SQLite cannot make the files of its log.
                Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) if !has_log() => {
                    let escaped =
                        self.path.display().to_string().replace('%', "%25").replace('?', "%3f").replace('#', "%23");
                    open(
                        Path::new(&format!("file:{escaped}?immutable=1")),
                        OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI,
                    )
                }
                _ => Err(error),
            }
        });
        let (connection, version) = opened.map_err(|error| self.error(error))?;
        check_version(version).map_err(|message| Error::Store { store: self.name.clone(), message })?;
        Ok(connection)
    }

    /// A snapshot, from its first read on.
    pub fn read(self: &Arc<Self>) -> Result<Transaction> {
        let transaction = Transaction { connection: Mutex::new(Some(self.connect()?)), database: self.clone() };
        transaction.execute("BEGIN", [])?;
        Ok(transaction)
    }

    /// Waits for its turn to write, and calls `waiting` now and then until it comes.
    pub fn write(self: &Arc<Self>, waiting: &mut dyn FnMut() -> Result<()>) -> Result<Transaction> {
        let connection = self.connect()?;
        connection.busy_timeout(WRITE_POLL).map_err(|error| self.error(error))?;
        while let Err(error) = connection.execute_batch("BEGIN IMMEDIATE") {
            if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) {
                return Err(self.error(error));
            }
            waiting()?;
        }
        connection.busy_timeout(READ_PATIENCE).map_err(|error| self.error(error))?;
        Ok(Transaction { connection: Mutex::new(Some(connection)), database: self.clone() })
    }

    pub fn damaged(&self, message: impl std::fmt::Display) -> Error {
        Error::Damaged { store: self.name.clone(), message: message.to_string() }
    }

    fn error(&self, error: rusqlite::Error) -> Error {
        let message = match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
                format!("{error}; is the disk full? What was loaded before is intact")
            }
            Some(ErrorCode::ReadOnly | ErrorCode::CannotOpen | ErrorCode::PermissionDenied) => {
                format!("{error}; check its folder and its permissions")
            }
            Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked | ErrorCode::OutOfMemory | ErrorCode::TooBig) => {
                error.to_string()
            }
            _ => return self.damaged(error),
        };
        Error::Store { store: self.name.clone(), message }
    }
}

fn is_open(open: &[std::sync::Weak<Database>], real: &Path) -> bool {
    open.iter().filter_map(std::sync::Weak::upgrade).any(|database| database.path == real)
}

fn check_version(version: u32) -> Result<(), String> {
    match version {
        FORMAT_VERSION => Ok(()),
        _ => Err(format!(
            "its format is version {version}, and this patq reads version {FORMAT_VERSION}; use a newer patq"
        )),
    }
}

/// Builds an empty store beside `path` and moves it there, so that a half-made one is never seen.
fn create(path: &Path, is_empty_file: bool) -> Result<(), Box<dyn std::error::Error>> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new()
        .prefix(".patq")
        .make_in(folder, |draft| std::fs::File::create_new(draft))?
        .into_temp_path();
    let connection = Connection::open(&draft)?;
    connection.execute_batch(&format!(
        "PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
         PRAGMA application_id = {}; PRAGMA user_version = {FORMAT_VERSION};
         CREATE TABLE blocks (key INTEGER PRIMARY KEY, data BLOB NOT NULL);
         CREATE TABLE documents (name TEXT PRIMARY KEY, segment INTEGER NOT NULL) WITHOUT ROWID;",
        u32::from_be_bytes(APPLICATION_ID)
    ))?;
    let identity = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), path);
    let catalog = sealed(Key::CATALOG, encode_record(&Catalog { identity, ..Catalog::default() }));
    connection.execute("INSERT INTO blocks VALUES (?, ?)", (Key::CATALOG.0, catalog))?;
    connection.execute_batch("PRAGMA synchronous = NORMAL; PRAGMA journal_mode = WAL")?;
    connection.close().map_err(|(_, error)| error)?;
    match if is_empty_file { draft.persist(path) } else { draft.persist_noclobber(path) } {
        // Another process was faster.
        Err(failure) if failure.error.kind() != std::io::ErrorKind::AlreadyExists => Err(failure.error.into()),
        _ => Ok(()),
    }
}

fn sealed(key: Key, mut block: Vec<u8>) -> Vec<u8> {
    block.extend(key.checksum(&block));
    block
}

fn is_sound(key: Key, block: &[u8]) -> bool {
    block.split_last_chunk().is_some_and(|(data, checksum)| key.checksum(data) == *checksum)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a lock that is held for less time than a sleeping thread takes to wake.
fn lock_soon<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    const TRIES: usize = 200;
    let attempt = |_| mutex.try_lock().map_err(|_| std::thread::yield_now()).ok();
    (0..TRIES).find_map(attempt).unwrap_or_else(|| lock(mutex))
}

/// Rolled back unless it is committed. Threads may share it.
pub struct Transaction {
    connection: Mutex<Option<Connection>>,
    pub database: Arc<Database>,
}

impl Transaction {
    fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        work(lock_soon(&self.connection).as_ref().expect("taken only on drop"))
            .map_err(|error| self.database.error(error))
    }

    fn execute(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<()> {
        self.with(|connection| connection.prepare_cached(sql)?.execute(parameters)).map(drop)
    }

    fn row<T: rusqlite::types::FromSql>(&self, sql: &str, parameters: impl rusqlite::Params) -> Result<Option<T>> {
        self.with(|connection| connection.prepare_cached(sql)?.query_row(parameters, |row| row.get(0)).optional())
    }

    pub fn commit(self) -> Result<()> {
        self.execute("COMMIT", [])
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
        if !is_sound(key, &block) {
            return Err(damaged("fails its checksum"));
        }
        decode(&block[..block.len() - 4]).map(Some).ok_or_else(|| damaged("cannot be decoded"))
    }

    pub fn record<T: DeserializeOwned>(&self, key: Key) -> Result<T> {
        self.decoded(key, decode_record)
    }

    pub fn put(&self, key: Key, block: Vec<u8>) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?)", (key.0, sealed(key, block)))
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
                faults.extend(Some(row.get::<_, String>(0)?).filter(|line| line != "ok"));
                Ok(())
            })?;
            let mut statement = connection.prepare("SELECT key, data FROM blocks")?;
            let mut rows = statement.query([])?;
            while let Some(row) = rows.next()? {
                let key = Key(row.get(0)?);
                if !row.get_ref(1)?.as_blob().is_ok_and(|block| is_sound(key, block)) {
                    faults.push(format!("{key} fails its checksum"));
                }
            }
            Ok(faults)
        })
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(connection) = lock(&self.connection).take() else { return };
        if connection.is_autocommit()
            || connection.prepare_cached("ROLLBACK").and_then(|mut sql| sql.execute([])).is_ok()
        {
            lock(&self.database.idle).push(connection);
        }
    }
}
