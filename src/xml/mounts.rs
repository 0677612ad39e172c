//! The archives that are being read, seen as folders. Knows no archive format.
//!
//! The member `set/r.dtd` of `in/a.zip` has the path `in/a.zip!/set/r.dtd`. So relative references work as they do in
//! a folder, and one that climbs out of the archive arrives beside it, on the disk.

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustc_hash::{FxHashMap, FxHashSet};

use super::Source;
use super::bytes::Bytes;
use crate::error::{Error, Result};

/// The files of an archive, by their names in it.
pub trait Files: Send + Sync {
    fn contains(&self, name: &str) -> bool;
    /// The DTD, XSD or part of one that has this file name, in whatever folder. `None` if there are several.
    fn schema_part(&self, file_name: &str) -> Option<String>;
    fn open(&self, name: &str) -> io::Result<Bytes>;
}

/// An archive's files can be found for as long as this lives.
pub struct Mount {
    /// The archive's name, as it was given.
    name: String,
    root: PathBuf,
    files: Arc<dyn Files>,
    /// The archive that this one is a member of.
    outer: Option<Arc<Mount>>,
    /// The answers of [`Files::schema_part`], which goes through all members.
    schema_parts: Mutex<FxHashMap<String, Option<String>>>,
}

impl Mount {
    pub fn name_of(&self, member: &str) -> String {
        format!("{}!{member}", self.name)
    }

    /// Where relative names in a member start from. It lies in the archive, whatever the member is called.
    pub fn folder_of(&self, member: &str) -> PathBuf {
        let mut folder = self.root.clone();
        let parent = Path::new(member).parent().unwrap_or(Path::new(""));
        folder.extend(parent.components().filter(|part| matches!(part, Component::Normal(_))));
        folder
    }

    /// In how many archives the members lie.
    pub fn depth(&self) -> usize {
        1 + self.outer.as_ref().map_or(0, |outer| outer.depth())
    }

    fn folder_on_disk(&self) -> &Path {
        match &self.outer {
            Some(outer) => outer.folder_on_disk(),
            None => self.root.parent().unwrap_or(Path::new("")),
        }
    }
}

/// Tests and opens paths, on the disk or in an archive.
pub struct Mounts {
    /// Where relative paths start. Files are read on other threads, while the caller may change its directory.
    base: PathBuf,
    /// By absolute root. No root is used twice, because DTDs and XSDs are remembered by their paths.
    by_root: Mutex<FxHashMap<PathBuf, Weak<Mount>>>,
    /// The names of inputs that are no files, even if a file has that name.
    streams: Mutex<FxHashSet<String>>,
}

enum Location {
    Disk(PathBuf),
    Member { mount: Arc<Mount>, name: String },
}

impl Default for Mounts {
    fn default() -> Mounts {
        Mounts { base: working_directory(), by_root: Mutex::default(), streams: Mutex::default() }
    }
}

impl Mounts {
    /// `folder` holds the archive, which is called `name`.
    pub fn mount(&self, name: &str, folder: &Path, files: Arc<dyn Files>) -> Arc<Mount> {
        let outer = match self.locate(folder) {
            Location::Member { mount, .. } => Some(mount),
            Location::Disk(_) => None,
        };
        let mut by_root = self.by_root.lock().unwrap_or_else(PoisonError::into_inner);
        let mut root_name = Path::new(name).file_name().unwrap_or_default().to_owned();
        root_name.push("!");
        let mut root = folder.join(&root_name);
        let mut attempt = 0;
        while by_root.contains_key(&self.absolute(&root)) || self.base.join(&root).exists() {
            let mut numbered = root_name.clone();
            numbered.push((by_root.len() + attempt).to_string());
            root = folder.join(numbered);
            attempt += 1;
        }
        let mount = Arc::new(Mount { name: name.to_owned(), root, files, outer, schema_parts: Mutex::default() });
        by_root.insert(self.absolute(&mount.root), Arc::downgrade(&mount));
        mount
    }

    /// The path by which the file opens, if there is such a file.
    pub fn file(&self, path: &Path) -> Option<PathBuf> {
        match self.locate(path) {
            Location::Disk(path) => self.base.join(&path).is_file().then_some(path),
            Location::Member { mount, name } => mount.files.contains(&name).then(|| mount.root.join(name)),
        }
    }

    pub fn open(&self, path: &Path) -> Result<Source> {
        match self.locate(path) {
            Location::Disk(path) => Source::open_from(&self.base, &path),
            Location::Member { mount, name } => match mount.files.open(&name) {
                Ok(bytes) => Ok(Source { name: mount.name_of(&name), folder: mount.folder_of(&name), bytes }),
                Err(error) => Err(Error::file(mount.name_of(&name), format!("cannot be opened: {error}"))),
            },
        }
    }

    /// The absolute path without links and `..`, by which one can tell whether a folder holds a file.
    pub fn canonical(&self, path: &Path) -> Option<PathBuf> {
        match self.locate(path) {
            Location::Disk(path) => self.base.join(".").join(path).canonicalize().ok(),
            Location::Member { mount, name } => {
                let folder = mount.root.parent()?;
                // The name of a stream need not lead to any folder.
                let folder = self.canonical(folder).unwrap_or_else(|| folder.to_owned());
                Some(folder.join(mount.root.file_name()?).join(name))
            }
        }
    }

    /// For a folder in an archive: the folder on the disk that holds the archive.
    pub fn beside_archive(&self, folder: &Path) -> Option<PathBuf> {
        match self.locate(folder) {
            Location::Disk(_) => None,
            Location::Member { mount, .. } => Some(mount.folder_on_disk().to_owned()),
        }
    }

    /// For a folder in an archive: the archive's only DTD, XSD or part of one that has this file name.
    pub fn schema_part_in_archive(&self, folder: &Path, file_name: &str) -> Option<PathBuf> {
        let Location::Member { mount, .. } = self.locate(folder) else { return None };
        let mut known = mount.schema_parts.lock().unwrap_or_else(PoisonError::into_inner);
        let member = known.entry(file_name.to_owned()).or_insert_with(|| mount.files.schema_part(file_name));
        member.as_ref().map(|member| mount.root.join(member))
    }

    pub fn note_stream(&self, name: &str) {
        self.streams.lock().unwrap_or_else(PoisonError::into_inner).insert(name.to_owned());
    }

    /// The path by which the source with this name and folder opens again. A stream has none.
    pub fn path_of_source(&self, name: &str, folder: &Path) -> Option<PathBuf> {
        if self.streams.lock().unwrap_or_else(PoisonError::into_inner).contains(name) {
            return None;
        }
        let path = match self.locate(folder) {
            Location::Disk(_) => name,
            Location::Member { mount, .. } => name.strip_prefix(&mount.name_of(""))?,
        };
        self.file(&folder.join(Path::new(path).file_name()?))
    }

    fn locate(&self, path: &Path) -> Location {
        let by_root = self.by_root.lock().unwrap_or_else(PoisonError::into_inner);
        if by_root.is_empty() {
            return Location::Disk(path.to_owned());
        }
        // On the disk, `..` is left to the system, as a link may come before it.
        let mut walked = PathBuf::new();
        for part in path.components() {
            if part == Component::ParentDir && member_at(&by_root, &self.absolute(&walked)).is_some() {
                walked.pop();
            } else {
                walked.push(part);
            }
        }
        member_at(&by_root, &self.absolute(&walked)).unwrap_or(Location::Disk(walked))
    }

    fn absolute(&self, path: &Path) -> PathBuf {
        let whole = self.base.join(path);
        std::path::absolute(&whole).unwrap_or(whole)
    }
}

/// The member that an absolute path names in the innermost archive on its way, if there is such an archive.
fn member_at(by_root: &FxHashMap<PathBuf, Weak<Mount>>, whole: &Path) -> Option<Location> {
    whole.ancestors().find_map(|root| {
        let mount = by_root.get(root)?.upgrade()?;
        let parts: Vec<_> = whole.strip_prefix(root).ok()?.iter().map(|part| part.to_string_lossy()).collect();
        Some(Location::Member { mount, name: parts.join("/") })
    })
}

/// Empty if no path leads to it, as when the user may not enter a folder above it.
pub fn working_directory() -> PathBuf {
    std::env::current_dir().ok().filter(|folder| folder.is_dir()).unwrap_or_default()
}
