//! The three ways to connect to a store's file.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, OpenFlags};

use super::{Fault, check_version};
use crate::store::codec::{Key, decode_record};

/// Readers wait only while another connection folds the log into the file.
pub const READ_PATIENCE: Duration = Duration::from_secs(120);

/// Folds are patq's to start, since it knows of readers that SQLite does not.
const SETTINGS: &str =
    "PRAGMA synchronous = NORMAL; PRAGMA cache_size = 32; PRAGMA cell_size_check = ON; PRAGMA wal_autocheckpoint = 0";

#[derive(Clone, Copy)]
pub enum Access {
    /// Makes the log and its index if they are missing.
    Full,
    /// Reads the file and the log that is there, and makes nothing.
    ReadWithLog,
    /// Reads the file alone and takes no lock. The caller sees to it that the file does not change.
    ReadFileOnly,
}

pub fn connect(path: &Path, access: Access) -> Result<Connection, Fault> {
    let connection = open(path, access)?;
    connection.execute_batch(SETTINGS)?;
    check_version(connection.pragma_query_value(None, "user_version", |row| row.get(0))?)?;
    Ok(connection)
}

fn open(path: &Path, access: Access) -> rusqlite::Result<Connection> {
    let read_only = |parameter| {
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Connection::open_with_flags(format!("{}?{parameter}=1", uri(path)), flags)
    };
    let connection = match access {
        Access::Full => {
            Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX)?
        }
        Access::ReadWithLog => read_only("readonly_shm")?,
        Access::ReadFileOnly => read_only("immutable")?,
    };
    connection.busy_timeout(READ_PATIENCE)?;
    Ok(connection)
}

fn uri(path: &Path) -> String {
    let mut uri = String::from("file:");
    for &byte in path.as_os_str().as_encoded_bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'/' {
            uri.push(char::from(byte));
        } else {
            let _ = write!(uri, "%{byte:02x}");
        }
    }
    uri
}

/// Whether the file and the log beside it are of different stores. Neither is changed.
pub fn has_foreign_log(path: &Path) -> bool {
    match (identity(path, Access::ReadFileOnly), identity(path, Access::Full)) {
        (Some(of_file), Some(of_log)) => of_file != of_log,
        // The log spoils a catalog that is sound without it.
        (Some(_), None) => is_spoilt(path),
        // A fold was cut short, and the log will mend the file.
        (None, _) => false,
    }
}

fn catalog(path: &Path, access: Access) -> rusqlite::Result<Vec<u8>> {
    let connection = open(path, access)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    connection.query_row("SELECT data FROM blocks WHERE key = ?", [Key::CATALOG.0], |row| row.get(0))
}

/// The number that a store is given when it is made, with which its catalog starts.
fn identity(path: &Path, access: Access) -> Option<u64> {
    decode_record(Key::CATALOG.unseal(&catalog(path, access).ok()?)?)
}

/// Tells a catalog that is damaged from one that is only out of reach, as in a folder that cannot be written.
fn is_spoilt(path: &Path) -> bool {
    match catalog(path, Access::Full) {
        Ok(block) => Key::CATALOG.unseal(&block).is_none(),
        Err(error) => error.sqlite_error_code() == Some(rusqlite::ErrorCode::DatabaseCorrupt),
    }
}
