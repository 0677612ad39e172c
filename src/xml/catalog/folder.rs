//! A folder that serves as a catalog: DTDs and XSDs are looked for in it, at any depth, by their file names.

use std::cmp::Reverse;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use crate::xml::uri::percent_decoded;

pub struct SchemaFolder {
    root: PathBuf,
    /// Listed when the first file is looked for.
    files_by_name: OnceLock<FxHashMap<OsString, Vec<PathBuf>>>,
}

impl SchemaFolder {
    pub fn new(root: &Path) -> SchemaFolder {
        SchemaFolder { root: root.to_owned(), files_by_name: OnceLock::new() }
    }

    /// Of several files with the name, the one whose path ends most like `reference`, and then the least deep.
    /// If that leaves files that differ, none is chosen.
    pub fn find(&self, reference: &str) -> Option<PathBuf> {
        let without_query = reference.split(['?', '#']).next()?;
        let decoded = percent_decoded(without_query);
        let segments: Vec<&OsStr> = decoded.rsplit(['/', '\\']).map(OsStr::new).collect();
        let namesakes = self.files_by_name.get_or_init(|| list(&self.root)).get(segments[0])?;
        let rank = |path: &PathBuf| {
            let shared = path.iter().rev().zip(&segments).take_while(|(ours, theirs)| ours == *theirs).count();
            (Reverse(shared), path.iter().count())
        };
        let best = namesakes.iter().min_by_key(|path| (rank(path), *path))?;
        let mut rivals = namesakes.iter().filter(|path| *path != best && rank(path) == rank(best));
        rivals.all(|rival| std::fs::read(rival).ok() == std::fs::read(best).ok()).then(|| best.clone())
    }
}

/// Links to folders are not followed, as they may form a loop.
fn list(root: &Path) -> FxHashMap<OsString, Vec<PathBuf>> {
    let mut files_by_name: FxHashMap<OsString, Vec<PathBuf>> = FxHashMap::default();
    let mut folders = vec![root.to_owned()];
    while let Some(folder) = folders.pop() {
        let Ok(entries) = folder.read_dir() else { continue };
        for entry in entries.flatten() {
            let path = entry.path();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                folders.push(path);
            } else if path.is_file() {
                files_by_name.entry(entry.file_name()).or_default().push(path);
            }
        }
    }
    files_by_name
}
