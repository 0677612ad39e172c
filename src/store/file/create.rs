//! Making an empty store.

use std::error::Error;
use std::fs::{File, Metadata, TryLockError};
use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use super::{APPLICATION_ID, FORMAT_VERSION, disk, keep_trying};
use crate::store::Catalog;
use crate::store::codec::{Key, encode_record};

/// Another patq holds the folder for a few system calls. Whoever holds it for longer is something else.
const FOLDER_PATIENCE: Duration = Duration::from_secs(2);

/// Unless `path` is a file with content, builds a store beside it and moves that there, so that a half-made one is
/// never seen.
pub fn create(path: &Path) -> Result<(), Box<dyn Error>> {
    if has_content(path) {
        return Ok(());
    }
    // A symbolic link to an empty file stays one.
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new().prefix(".patq").make_in(folder, |draft| File::create_new(draft))?;
    write_empty_store(draft.path())?;
    if let Ok(empty) = path.metadata() {
        copy_rights(&empty, draft.as_file())?;
    }
    draft.as_file().sync_all()?;
    // Closing it later would drop the locks that another thread has on the store by then.
    let draft = draft.into_temp_path();

    // Of two that make the same store, the slower must not delete the log of the faster.
    let folder = File::open(folder).ok();
    if let Some(folder) = &folder {
        keep_trying(FOLDER_PATIENCE, || !matches!(folder.try_lock(), Err(TryLockError::WouldBlock)));
    }
    let outcome = install(draft, &path);
    if let Some(folder) = &folder {
        // Not every file system can do these.
        let _ = folder.unlock();
        let _ = folder.sync_all();
    }
    Ok(outcome?)
}

fn has_content(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.len() > 0)
}

fn install(draft: tempfile::TempPath, path: &Path) -> std::io::Result<()> {
    if has_content(path) {
        return Ok(());
    }
    // SQLite would take the log of a deleted store for this one's.
    disk::remove_leftovers(path)?;
    let moved = if path.exists() { draft.persist(path) } else { draft.persist_noclobber(path) };
    match moved {
        Err(failure) if failure.error.kind() != std::io::ErrorKind::AlreadyExists => Err(failure.error),
        _ => Ok(()),
    }
}

fn copy_rights(from: &Metadata, to: &File) -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, and only a member may give it to a group.
        let _ = fchown(to, None, Some(from.gid()));
        let _ = fchown(to, Some(from.uid()), None);
    }
    to.set_permissions(from.permissions())
}

fn write_empty_store(path: &Path) -> rusqlite::Result<()> {
    let connection = Connection::open(path)?;
    connection.execute_batch(&format!(
        "PRAGMA page_size = 16384; PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
         PRAGMA application_id = {}; PRAGMA user_version = {FORMAT_VERSION};
         CREATE TABLE blocks (key INTEGER PRIMARY KEY, data BLOB NOT NULL);
         CREATE TABLE documents (name TEXT PRIMARY KEY, segment INTEGER NOT NULL) WITHOUT ROWID;",
        u32::from_be_bytes(APPLICATION_ID)
    ))?;
    let identity = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), path);
    let catalog = Key::CATALOG.seal(encode_record(&Catalog { identity, ..Catalog::default() }));
    connection.execute("INSERT INTO blocks VALUES (?, ?)", (Key::CATALOG.0, catalog))?;
    connection.execute_batch("PRAGMA journal_mode = WAL")?;
    connection.close().map_err(|(_, error)| error)
}
