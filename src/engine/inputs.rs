//! What callers give as documents, and the files that a folder stands for.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use globset::{Glob, GlobSet};

use crate::error::{Error, Result};
use crate::xml::{ReadOptions, Source};

const ENDINGS: [&str; 6] = [".xml", ".nxml", ".dita", ".gpx", ".sgm", ".sgml"];

/// A file, a folder of files, or a stream. Paths and strings convert to it.
pub struct Input {
    path: PathBuf,
    stream: Option<Box<dyn Read + Send>>,
    /// The file's size, once known.
    pub(super) bytes: u64,
    /// The working directory when the file was asked for. It is opened later, when that may be another.
    base: Option<Arc<Path>>,
}

impl Input {
    /// A stream whose documents get this name. Their DTDs are looked for as if it were a file's.
    pub fn reader(name: &str, reader: impl Read + Send + 'static) -> Input {
        Input { stream: Some(Box::new(reader)), ..Input::from(name) }
    }

    /// The files that these inputs stand for, in load order.
    pub fn files(paths: impl IntoIterator<Item = impl AsRef<Path>>, options: &ReadOptions) -> Result<Vec<PathBuf>> {
        expand(paths, options)?.into_iter().map(|input| input.map(|input| input.path)).collect()
    }

    pub(crate) fn open(self) -> Result<Source> {
        match self.stream {
            Some(bytes) => Ok(Source {
                name: self.path.display().to_string(),
                folder: self.path.parent().unwrap_or(Path::new("")).into(),
                bytes,
            }),
            None => match self.base.filter(|base| std::env::current_dir().ok().as_deref() != Some(base)) {
                Some(base) => Source::open_from(&base, &self.path),
                None => Source::open(&self.path),
            },
        }
    }

    /// About how much text it holds.
    pub(super) fn weight(&self) -> u64 {
        const GZIP_RATIO: u64 = 6;
        if self.path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz")) {
            GZIP_RATIO * self.bytes
        } else {
            self.bytes
        }
    }

    /// A second input with the same content. A stream is saved to a temporary file for that.
    pub(super) fn duplicate(&mut self) -> Result<Input> {
        let failed = |error: std::io::Error| Error::file(&self.path, format!("cannot be read: {error}"));
        if self.stream.is_none() && !self.path.is_file() {
            self.stream = Some(Source::open(&self.path)?.bytes);
        }
        let Some(stream) = &mut self.stream else { return Ok(Input { bytes: self.bytes, ..Input::from(&self.path) }) };
        let mut saved = tempfile::NamedTempFile::new().map_err(failed)?;
        std::io::copy(stream, &mut saved).map_err(failed)?;
        *stream = Box::new(saved.reopen().map_err(failed)?);
        Ok(Input {
            stream: Some(Box::new(saved.reopen().map_err(failed)?)),
            bytes: self.bytes,
            ..Input::from(&self.path)
        })
    }
}

impl<P: AsRef<Path>> From<P> for Input {
    fn from(path: P) -> Input {
        Input { path: path.as_ref().to_owned(), stream: None, bytes: 0, base: None }
    }
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Input").field(&self.path).finish()
    }
}

/// Replaces each folder with its files. What cannot be listed stays in its place as an error.
pub(super) fn expand(
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    options: &ReadOptions,
) -> Result<Vec<Result<Input>>> {
    let globs = options.globs.iter().map(|glob| Glob::new(glob)).collect::<Result<Vec<_>, _>>().and_then(GlobSet::new);
    let globs = globs.map_err(|error| Error::Request(format!("--glob: {error}")))?;
    let mut files = Vec::new();
    for input in inputs.into_iter().map(Into::into) {
        match std::fs::metadata(&input.path).ok().filter(|_| input.stream.is_none()) {
            Some(metadata) if metadata.is_dir() => list(&input.path, &globs, &mut files),
            metadata => files.push(Ok(Input { bytes: metadata.map_or(0, |metadata| metadata.len()), ..input })),
        }
    }
    let base: Option<Arc<Path>> = std::env::current_dir().ok().map(Arc::from);
    files.iter_mut().flatten().filter(|file| file.path.is_relative()).for_each(|file| file.base = base.clone());
    Ok(files)
}

fn list(folder: &Path, globs: &GlobSet, files: &mut Vec<Result<Input>>) {
    let is_wanted = |path: &Path| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let plain = name.to_ascii_lowercase();
        match globs.is_empty() {
            // macOS leaves a `._` file beside each file that it copies.
            true => {
                !name.starts_with("._")
                    && ENDINGS.iter().any(|ending| plain.strip_suffix(".gz").unwrap_or(&plain).ends_with(ending))
            }
            false => globs.is_match(&*name) || globs.is_match(path.strip_prefix(folder).unwrap_or(path)),
        }
    };
    let before = files.len();
    for entry in walkdir::WalkDir::new(folder).follow_links(true).sort_by_file_name() {
        match entry {
            Ok(entry) if entry.file_type().is_file() && is_wanted(entry.path()) => {
                files.push(Ok(Input {
                    bytes: entry.metadata().map_or(0, |metadata| metadata.len()),
                    ..Input::from(entry.path())
                }));
            }
            Err(error)
                if error.loop_ancestor().is_none()
                    && error.path().is_none_or(|path| is_wanted(path) || path.is_dir()) =>
            {
                files.push(Err(Error::file(error.path().unwrap_or(folder), format!("cannot be read: {error}"))));
            }
            _ => {}
        }
    }
    if files.len() == before {
        files.push(Err(Error::file(
            folder,
            format!("the folder has no document; it gives its {} files, or those of --glob", ENDINGS.join(" ")),
        )));
    }
}

/// Consecutive inputs in groups of about `bytes` of text.
pub(super) fn batches(inputs: Vec<Result<Input>>, bytes: u64) -> Vec<Vec<Result<Input>>> {
    /// Opening a file costs about as much as reading this much.
    const FILE_BYTES: u64 = 1 << 10;
    let (mut batches, mut room): (Vec<Vec<_>>, u64) = (Vec::new(), 0);
    for input in inputs {
        let weight = FILE_BYTES + input.as_ref().map_or(0, Input::weight);
        if weight / 2 >= room {
            batches.push(Vec::new());
            room = bytes;
        }
        room = room.saturating_sub(weight);
        batches.last_mut().expect("the first input always starts a batch").push(input);
    }
    batches
}

/// The second and later documents of a file are numbered.
pub(super) fn document_name(file: &str, number: usize) -> String {
    if number == 1 { file.to_owned() } else { format!("{file}#{number}") }
}
