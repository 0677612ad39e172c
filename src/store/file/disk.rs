//! What the file system tells of a store's file, and the files that SQLite keeps beside it.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::{APPLICATION_ID, Fault, check_version};

pub const LOG: &str = "-wal";
pub const LOG_INDEX: &str = "-shm";
pub const JOURNAL: &str = "-journal";

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// The size of SQLite's header, and where it has the two numbers that an application may set.
const HEADER_BYTES: usize = 100;
const USER_VERSION_OFFSET: usize = 60;
const APPLICATION_ID_OFFSET: usize = 68;

/// Which file it is, whatever its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileId {
    device: u64,
    inode: u64,
}

impl FileId {
    #[cfg(unix)]
    pub(super) fn of(metadata: &Metadata) -> FileId {
        use std::os::unix::fs::MetadataExt;
        FileId { device: metadata.dev(), inode: metadata.ino() }
    }

    /// An open file cannot be replaced here, so its time of birth tells it from others.
    #[cfg(not(unix))]
    pub(super) fn of(metadata: &Metadata) -> FileId {
        let born = metadata.created().ok().and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
        FileId { device: 0, inode: born.unwrap_or_default().as_nanos() as u64 }
    }

    pub(super) fn at(path: &Path) -> Option<FileId> {
        path.metadata().ok().map(|metadata| FileId::of(&metadata))
    }

    /// Fails unless `path` still leads to this file.
    pub(super) fn confirm(self, path: &Path) -> Result<Metadata, Fault> {
        match path.metadata() {
            Ok(metadata) if FileId::of(&metadata) == self => Ok(metadata),
            Ok(_) => Err(Fault::Replaced),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Fault::Gone),
            Err(error) => Err(error.into()),
        }
    }
}

/// How many names a file has: none once it is deleted.
#[cfg(unix)]
pub fn names(metadata: &Metadata) -> u64 {
    std::os::unix::fs::MetadataExt::nlink(metadata)
}

#[cfg(not(unix))]
pub fn names(_metadata: &Metadata) -> u64 {
    1
}

/// Differs after a file was written to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    bytes: u64,
    modified: Option<SystemTime>,
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Stamp {
        Stamp { bytes: metadata.len(), modified: metadata.modified().ok() }
    }

    /// The log's, unless it is missing or empty.
    pub fn of_log(store: &Path) -> Option<Stamp> {
        let metadata = beside(store, LOG).metadata().ok()?;
        (metadata.len() > 0).then(|| Stamp::of(&metadata))
    }

    /// Whether the next write is sure to change it. Two writes within one tick of the clock may get the same time.
    pub fn is_settled(self) -> bool {
        /// FAT keeps times to this precision.
        const COARSEST_TICK: Duration = Duration::from_secs(2);
        self.modified.is_some_and(|time| time.elapsed().unwrap_or_else(|ahead| ahead.duration()) > COARSEST_TICK)
    }
}

pub fn beside(store: &Path, ending: &str) -> PathBuf {
    let mut name = store.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

/// Deletes what SQLite left beside a store.
pub fn remove_leftovers(store: &Path) -> io::Result<()> {
    for ending in [LOG, LOG_INDEX, JOURNAL] {
        let leftover = beside(store, ending);
        if let Err(error) = std::fs::remove_file(&leftover)
            && leftover.symlink_metadata().is_ok()
        {
            return Err(io::Error::new(error.kind(), format!("{} is in the way: {error}", leftover.display())));
        }
    }
    Ok(())
}

fn header(file: &File) -> io::Result<Vec<u8>> {
    let mut header = Vec::with_capacity(HEADER_BYTES);
    file.take(HEADER_BYTES as u64).read_to_end(&mut header)?;
    Ok(header)
}

pub fn starts_as_database(path: &Path) -> bool {
    File::open(path).and_then(|file| header(&file)).is_ok_and(|header| header.starts_with(SQLITE_MAGIC))
}

/// Refuses what is no store of this format, before SQLite can touch it.
pub fn check_header(file: &File) -> Result<(), Fault> {
    let header = header(file)?;
    let field = |offset: usize| header.get(offset..).and_then(<[u8]>::first_chunk::<4>);
    let is_store = header.starts_with(SQLITE_MAGIC) && field(APPLICATION_ID_OFFSET) == Some(&APPLICATION_ID);
    match field(USER_VERSION_OFFSET) {
        Some(&version) if is_store => check_version(u32::from_be_bytes(version)),
        _ => Err(Fault::NoStore),
    }
}
