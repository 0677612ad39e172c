//! Whether a log belongs to the file beside it. SQLite applies any log to any file, and so mixes their pages.
//!
//! A store's identity tells it from other stores. To tell it from its own backups, a change that starts an empty log
//! records the state that the file has then, the log's *base*. The file can only move from there towards the log's
//! last state, so a file that is older than the base, or newer than the log, has been put there since.

use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode};
use serde::{Deserialize, Serialize};

use super::Fault;
use super::connect::{Access, open};
use super::disk::{self, Stamp};
use crate::store::codec::{Key, decode_record, encode_record};

/// One state of one store. As the record of a log's base, it is part of the store's format.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct State {
    identity: u64,
    generation: u64,
    /// Tells apart most copies that were changed separately, and have reached the same generation.
    catalog_checksum: u32,
}

/// Called first in each change.
pub fn record_base(connection: &Connection, path: &Path) -> rusqlite::Result<()> {
    // A damaged catalog is the writer's to report.
    if Stamp::of_log(path).is_none()
        && let Ok(Some(state)) = state(connection)
    {
        let block = Key::LOG_BASE.seal(encode_record(&state));
        connection.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?)", (Key::LOG_BASE.0, block))?;
    }
    Ok(())
}

/// Refuses a log that is known to belong to other content. Neither the log nor the file is changed.
pub fn check_log(path: &Path) -> Result<(), Fault> {
    let log = disk::beside(path, disk::LOG).display().to_string();
    // If the file alone cannot be read, a fold was cut short, and the log will mend it.
    let Ok(file_alone) = look(path, Access::ReadFileOnly) else { return Ok(()) };
    let Ok(Some(of_file)) = state(&file_alone) else { return Ok(()) };
    let file_pages = page_count(&file_alone);
    drop(file_alone);

    let seen = look(path, Access::Full).and_then(|connection| Ok((state(&connection)?, connection)));
    let (of_log, with_log) = match seen {
        Ok((Some(state), connection)) => (state, connection),
        // It is only out of reach, as in a folder that cannot be written.
        Err(error) if !is_damage(&error) => return Ok(()),
        // The log spoils a catalog that is sound without it.
        _ => return Err(Fault::ForeignLog(log)),
    };
    if of_file.identity != of_log.identity {
        return Err(Fault::ForeignLog(log));
    }
    let fits = if of_file == of_log {
        // The log changes nothing, unless the file's pages do not lead to the log's catalog at all.
        page_count(&with_log) == file_pages || is_sound(&with_log)
    } else {
        let is_from_base = |base: State| of_file == base || of_file.generation > base.generation;
        of_file.generation < of_log.generation && base(&with_log).is_none_or(is_from_base)
    };
    if fits { Ok(()) } else { Err(Fault::Restored(log)) }
}

/// A connection that leaves the log as it is when it closes.
fn look(path: &Path, access: Access) -> rusqlite::Result<Connection> {
    let connection = open(path, access)?;
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
    Ok(connection)
}

fn block(connection: &Connection, key: Key) -> rusqlite::Result<Vec<u8>> {
    connection.query_row("SELECT data FROM blocks WHERE key = ?", [key.0], |row| row.get(0))
}

/// `None` if the catalog is damaged.
fn state(connection: &Connection) -> rusqlite::Result<Option<State>> {
    let block = block(connection, Key::CATALOG)?;
    Ok(Key::CATALOG.unseal(&block).and_then(|catalog| {
        let (identity, generation) = decode_record(catalog)?;
        Some(State { identity, generation, catalog_checksum: crc32fast::hash(catalog) })
    }))
}

/// An older patq records none, or leaves that of an earlier log, which the file cannot be older than either.
fn base(connection: &Connection) -> Option<State> {
    decode_record(Key::LOG_BASE.unseal(&block(connection, Key::LOG_BASE).ok()?)?)
}

fn page_count(connection: &Connection) -> Option<i64> {
    connection.pragma_query_value(None, "page_count", |row| row.get(0)).ok()
}

/// Reads the whole store.
fn is_sound(connection: &Connection) -> bool {
    match connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0)) {
        Ok(verdict) => verdict == "ok",
        Err(error) => !is_damage(&error),
    }
}

fn is_damage(error: &rusqlite::Error) -> bool {
    error.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt)
}
