//! Zip and tar archives: their members in order, and by name. Knows nothing of documents, and writes no file.
//!
//! A zip archive has a directory, so each member can be opened on its own. Everything else is a sequence that can only
//! be read from its start: a tar archive, and a zip archive that has lost its directory or is a long stream.

mod lookahead;
mod sequence;
mod shelf;
mod tar;
mod tar_gaps;
mod zip_content;
mod zip_directory;
mod zip_sequence;

use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::zip_directory::Directory;
use super::endings;
use crate::xml::{Bytes, Files, Peeked};

/// How much of a sequence is in memory ahead of its reader. Packages of one article or one book fit in whole.
const READ_AHEAD_BYTES: usize = 32 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Tar,
    Zip,
}

impl Format {
    pub fn of(head: &[u8]) -> Option<Format> {
        match head {
            // The second is an archive with no member.
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Format::Zip),
            _ => tar::is_tar(head).then_some(Format::Tar),
        }
    }

    /// As [`Format::of`]; but a file that is named as an archive, and is no text, may be one with a damaged start.
    pub fn of_named(head: &[u8], name: &str) -> Option<Format> {
        let is_named_zip = Path::new(name).extension().is_some_and(|ending| ending.eq_ignore_ascii_case("zip"));
        match Format::of(head) {
            None if is_named_zip && head.contains(&0) => Some(Format::Zip),
            None if tar::starts_with_zeros(head) && endings::is_tar(name) => Some(Format::Tar),
            format => format,
        }
    }

    /// Shows `visit` each entry of a sequence, until it breaks off.
    fn walk(self, bytes: Bytes, visit: &mut Visit) -> ControlFlow<()> {
        match self {
            Format::Tar => tar::walk(bytes, visit),
            Format::Zip => zip_sequence::walk(bytes, visit),
        }
    }
}

/// A file in an archive.
pub struct Member {
    /// Its path in the archive.
    pub name: String,
    /// Its size, or `None` if it is still being read: the next member then comes only once this one is dropped.
    pub bytes: Option<u64>,
    /// How many bytes of the archive it takes, if they are not read from the stream that [`Archive::open`] got.
    pub packed_bytes: u64,
    pub open: Box<dyn FnOnce() -> io::Result<Bytes> + Send>,
}

/// Damage that lies in no member's content.
#[derive(Debug, thiserror::Error)]
#[error("the archive is damaged {}: {cause}", self.place())]
pub struct Damage {
    /// The last member before it.
    after: Option<String>,
    cause: String,
}

impl Damage {
    fn place(&self) -> String {
        self.after.as_ref().map_or_else(|| "at its start".to_owned(), |member| format!("at or after {member}"))
    }
}

/// Says of each member's name whether it is wanted.
pub type Wanted = Box<dyn FnMut(&str) -> bool + Send>;

pub struct Archive {
    /// The wanted members. They are in the order of their names, but for a sequence that is too long to sort.
    pub members: Box<dyn Iterator<Item = Result<Member, Damage>> + Send>,
    /// All members, for those that others refer to.
    pub files: Arc<dyn Files>,
}

/// The regular file from which an archive can be read again.
pub struct Origin {
    pub path: PathBuf,
    pub is_compressed: bool,
}

impl Archive {
    /// `bytes` are the archive from its start, and no longer compressed.
    pub fn open(format: Format, mut bytes: Bytes, origin: Option<Origin>, wanted: Wanted) -> Archive {
        if format == Format::Zip {
            let directory = match &origin {
                Some(Origin { path, is_compressed: false }) => File::open(path).ok().and_then(Directory::of_file),
                _ => {
                    let stream = Peeked::new(bytes, READ_AHEAD_BYTES);
                    let directory = if stream.rest.is_none() { Directory::of_bytes(stream.head.clone()) } else { None };
                    bytes = stream.into_bytes();
                    directory
                }
            };
            if let Some(directory) = directory {
                return directory.into_archive(wanted);
            }
        }
        sequence::open(format, bytes, origin.map(|origin| origin.path), wanted)
    }
}

/// What one meets in a sequence.
enum Entry<'a> {
    File { name: String, content: &'a mut dyn Read },
    Link { name: String, target: String },
    Damage(Damage),
}

type Visit<'a> = dyn FnMut(Entry) -> ControlFlow<()> + 'a;

/// `a/b.xml` for `./a//b.xml`, `/a/b.xml` and `a\b.xml`.
fn tidy_name(written: &str) -> String {
    let parts: Vec<_> = written.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect();
    parts.join("/")
}

/// The one of `names` that has this file name, if it is that of a DTD, an XSD or their like.
fn only_schema_part<'a>(names: impl Iterator<Item = &'a String>, file_name: &str) -> Option<String> {
    if !endings::is_schema_part(file_name) {
        return None;
    }
    let mut namesakes = names.filter(|name| name.rsplit('/').next() == Some(file_name));
    let first = namesakes.next()?;
    namesakes.all(|other| other == first).then(|| first.clone())
}

/// The order in which a folder gives its files.
fn by_name(a: &str, b: &str) -> std::cmp::Ordering {
    Path::new(a).cmp(Path::new(b))
}

fn damaged(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

fn cut_off() -> io::Error {
    damaged("the archive is cut off")
}
