//! The three ways to connect to a store's file.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use rusqlite::{Connection, OpenFlags};

use super::{Fault, check_version};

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

pub fn open(path: &Path, access: Access) -> rusqlite::Result<Connection> {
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
