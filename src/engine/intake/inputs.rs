//! What callers give as documents, and the files that a folder stands for.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive::Member;
use super::endings;
use super::replay;
use super::selection::{Choice, PassedOver, Selection};
use crate::error::{Error, Result};
use crate::xml::{Bytes, Mount, ReadOptions, Source, working_directory};

/// A file, a folder of files, an archive, or a stream. Paths and strings convert to it.
pub struct Input {
    path: PathBuf,
    pub(crate) content: Content,
    /// The file's size, once known.
    pub(crate) bytes: u64,
    /// The working directory when the file was asked for. It is opened later, when that may be another.
    base: Option<Arc<Path>>,
    /// The globs that chose it from its folder, by position.
    pub(crate) chosen_by: Vec<usize>,
}

pub(crate) enum Content {
    File,
    Stream(Bytes),
    /// A file or a stream that has proved to be no archive.
    Opened(Box<Source>),
    Member(Box<Packed>),
}

/// A member, and the archive that it lies in.
pub(crate) struct Packed {
    pub member: Member,
    pub mount: Arc<Mount>,
    /// What chose it.
    pub selection: Arc<Selection>,
}

impl Input {
    /// A stream whose documents get this name. Their DTDs are looked for as if it were a file's.
    /// Like a file, it may be compressed, or be an archive.
    pub fn reader(name: &str, reader: impl Read + Send + 'static) -> Input {
        Input { content: Content::Stream(Box::new(reader)), ..Input::from(name) }
    }

    /// The files that these inputs stand for, in load order. An archive is one file.
    pub fn files(paths: impl IntoIterator<Item = impl AsRef<Path>>, options: &ReadOptions) -> Result<Vec<PathBuf>> {
        let inputs = expand(paths, &Selection::new(&options.globs)?, &mut PassedOver::default());
        inputs.into_iter().map(|input| input.map(|input| input.path)).collect()
    }

    pub(crate) fn opened(source: Source) -> Input {
        Input { content: Content::Opened(Box::new(source)), ..Input::from("") }
    }

    pub(crate) fn member(packed: Packed) -> Input {
        let mut input = Input::from(&packed.member.name);
        input.bytes = packed.member.bytes.unwrap_or(u64::MAX);
        if let Choice::Chosen(chosen_by) = packed.selection.choose(&input.path) {
            input.chosen_by = chosen_by;
        }
        input.content = Content::Member(Box::new(packed));
        input
    }

    pub(crate) fn open(self) -> Result<Source> {
        match self.content {
            Content::File => {
                let base = self.base.as_deref().unwrap_or(Path::new(""));
                let mut source = Source::open_from(base, &self.path)?;
                // Messages name a DTD by this folder, so it stays as it was given for as long as that is right.
                if std::env::current_dir().is_ok_and(|current| current != base) {
                    source.folder = base.join(source.folder);
                }
                Ok(source)
            }
            Content::Stream(bytes) => Ok(Source {
                name: self.path.display().to_string(),
                folder: self.path.parent().unwrap_or(Path::new("")).into(),
                bytes,
            }),
            Content::Opened(source) => Ok(*source),
            Content::Member(packed) => {
                let Packed { member, mount, .. } = *packed;
                let name = mount.name_of(&member.name);
                let bytes = (member.open)().map_err(|error| Error::file(&name, format!("cannot be read: {error}")))?;
                Ok(Source { name, folder: mount.folder_of(&member.name), bytes })
            }
        }
    }

    /// The path that opens it, unless it is a stream or a member.
    pub(crate) fn location(&self) -> Option<PathBuf> {
        let base = self.base.as_deref().unwrap_or(Path::new(""));
        matches!(self.content, Content::File).then(|| base.join(&self.path))
    }

    pub(crate) fn is_named_as_archive(&self) -> bool {
        endings::is_archive(&self.path.to_string_lossy())
    }

    /// What it costs to read, in bytes of text.
    pub(crate) fn weight(&self) -> u64 {
        /// Opening a file costs about as much as reading this much.
        const FILE_BYTES: u64 = 1 << 10;
        /// What gzip makes of markup.
        const COMPRESSION_RATIO: u64 = 6;
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let ratio = if endings::is_compressed(&name) { COMPRESSION_RATIO } else { 1 };
        self.bytes.saturating_mul(ratio).saturating_add(FILE_BYTES)
    }

    /// A second input with the same content, which must be read before this one.
    pub(crate) fn preview(&mut self) -> Result<Input> {
        if matches!(self.content, Content::File) && !self.path.is_file() {
            self.content = Content::Stream(Source::open(&self.path)?.bytes);
        }
        let content = match &mut self.content {
            Content::Stream(stream) => Content::Stream(replay::preview(stream)),
            _ => Content::File,
        };
        Ok(Input { content, bytes: self.bytes, chosen_by: self.chosen_by.clone(), ..Input::from(&self.path) })
    }
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Input {
        Input { path: path.as_ref().to_owned(), content: Content::File, bytes: 0, base: None, chosen_by: Vec::new() }
    }
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Input").field(&self.path).finish()
    }
}

/// Replaces each folder with its files. What cannot be listed stays in its place as an error.
pub(crate) fn expand(
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    selection: &Selection,
    passed_over: &mut PassedOver,
) -> Vec<Result<Input>> {
    let mut files = Vec::new();
    for input in inputs.into_iter().map(Into::into) {
        let metadata = if matches!(input.content, Content::File) { input.path.metadata().ok() } else { None };
        match metadata {
            Some(metadata) if metadata.is_dir() => files.extend(list(&input.path, selection, passed_over)),
            metadata => files.push(Ok(Input { bytes: metadata.map_or(0, |metadata| metadata.len()), ..input })),
        }
    }
    let base: Arc<Path> = working_directory().into();
    for file in files.iter_mut().flatten().filter(|file| file.path.is_relative()) {
        file.base = Some(base.clone());
    }
    files
}

fn list(folder: &Path, selection: &Selection, passed_over: &mut PassedOver) -> Vec<Result<Input>> {
    let choose = |path: &Path| selection.choose(path.strip_prefix(folder).unwrap_or(path));
    let is_needed = |path: &Path| matches!(choose(path), Choice::Chosen(_)) || path.is_dir();
    let mut files = Vec::new();
    let mut tally = PassedOver::default();
    for entry in walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name() {
        match entry {
            Ok(entry) if entry.file_type().is_file() => match choose(entry.path()) {
                Choice::Chosen(chosen_by) => {
                    let bytes = entry.metadata().map_or(0, |metadata| metadata.len());
                    files.push(Ok(Input { bytes, chosen_by, ..Input::from(entry.path()) }));
                }
                Choice::PassedOver => tally.add(entry.path()),
                Choice::Ignored => {}
            },
            Err(error) if error.loop_ancestor().is_none() && error.path().is_none_or(is_needed) => {
                files.push(Err(Error::file(error.path().unwrap_or(folder), format!("cannot be read: {error}"))));
            }
            _ => {}
        }
    }
    if files.is_empty() {
        return vec![Err(selection.nothing_in(folder, "folder", &tally))];
    }
    passed_over.absorb(&folder.display().to_string(), tally);
    files
}

/// Inputs that one worker reads in a row.
pub(crate) type Batch = Vec<Result<Input>>;

/// Consecutive inputs in groups of about `bytes` of text. An input that fills a group is the last one taken for it.
pub(crate) fn batches(mut inputs: impl Iterator<Item = Result<Input>>, bytes: u64) -> impl Iterator<Item = Batch> {
    let mut waiting = None;
    std::iter::from_fn(move || {
        let mut batch = Vec::new();
        let mut room = bytes;
        while room > 0
            && let Some(input) = waiting.take().or_else(|| inputs.next())
        {
            let weight = input.as_ref().map_or(1, Input::weight);
            // An input of twice the room that is left starts the next group.
            if weight / 2 >= room && !batch.is_empty() {
                waiting = Some(input);
                break;
            }
            room = room.saturating_sub(weight);
            batch.push(input);
        }
        (!batch.is_empty()).then_some(batch)
    })
}

/// The second and later documents of a file are numbered.
pub(crate) fn document_name(file: &str, number: usize) -> String {
    if number == 1 { file.to_owned() } else { format!("{file}#{number}") }
}
