//! Which files of a folder or an archive are read, and the tally of those that are not.

use std::collections::BTreeMap;
use std::path::Path;

use globset::{Glob, GlobMatcher};

use super::endings;
use crate::error::{Error, Result, listed};

/// How many endings a note names.
const SHOWN_ENDINGS: usize = 3;

/// The globs that apply in one folder or archive.
#[derive(Clone)]
pub struct Selection {
    globs: Vec<GlobMatcher>,
    /// Files with the usual endings are read.
    takes_documents: bool,
}

/// What becomes of a file.
pub enum Choice {
    /// It is read. If it is an archive, the globs at these positions have done their work by choosing it.
    Chosen(Vec<usize>),
    /// It is not read, and the user may want to know.
    PassedOver,
    /// It is not read, and nobody would expect that.
    Ignored,
}

impl Selection {
    pub fn new(globs: &[String]) -> Result<Selection> {
        let compile = |glob: &String| match Glob::new(glob) {
            Ok(glob) => Ok(glob.compile_matcher()),
            Err(error) => Err(Error::Request(format!("--glob: {error}"))),
        };
        Ok(Selection { globs: globs.iter().map(compile).collect::<Result<_>>()?, takes_documents: globs.is_empty() })
    }

    /// For the members of an archive that the globs at these positions chose. With `*.zip` alone, an archive gives
    /// its usual documents; with `*.zip` and `*.svg`, its drawings.
    pub fn within_archive(&self, chosen_by: &[usize]) -> Selection {
        let names_archives = |glob: &GlobMatcher| endings::is_archive(glob.glob().glob());
        let mut globs = Vec::new();
        for (at, glob) in self.globs.iter().enumerate() {
            if names_archives(glob) || !chosen_by.contains(&at) {
                globs.push(glob.clone());
            }
        }
        Selection { takes_documents: globs.iter().all(names_archives), globs }
    }

    /// `path` starts from the folder or the archive.
    pub fn choose(&self, path: &Path) -> Choice {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let matches = |at: &usize| self.globs[*at].is_match(&*name) || self.globs[*at].is_match(path);
        let chosen_by: Vec<usize> = (0..self.globs.len()).filter(matches).collect();
        // macOS leaves a `._` file beside each file that it copies or packs.
        if name.starts_with("._") {
            return Choice::Ignored;
        }
        if !chosen_by.is_empty() || (self.takes_documents && endings::is_document(&name)) {
            return Choice::Chosen(chosen_by);
        }
        let is_hidden = path.iter().any(|part| part.as_encoded_bytes().starts_with(b"."));
        if !self.takes_documents || is_hidden || endings::is_schema_part(&name) {
            Choice::Ignored
        } else {
            Choice::PassedOver
        }
    }

    /// The error for a folder or an archive, as `kind` says, from which nothing was chosen.
    pub fn nothing_in(&self, place: impl AsRef<Path>, kind: &str, passed_over: &PassedOver) -> Error {
        let mut message = format!("the {kind} has no document; ");
        if self.takes_documents {
            message += &format!("it gives its {} files, or those of --glob", endings::DOCUMENTS.join(" "));
        } else {
            message += "none of its files matches --glob";
        }
        if passed_over.count() > 0 {
            message += &format!("; it has {}", passed_over.files());
        }
        Error::file(place, message)
    }
}

/// A tally of the files that were not read for their endings.
#[derive(Default)]
pub struct PassedOver {
    by_ending: BTreeMap<String, usize>,
    /// Of the folders and archives that had such files, the first by name, and their number.
    first_place: Option<String>,
    places: usize,
}

impl PassedOver {
    pub fn add(&mut self, path: &Path) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        *self.by_ending.entry(endings::ending_of(&name)).or_default() += 1;
    }

    /// Adds the tally of one folder or archive.
    pub fn absorb(&mut self, place: &str, tally: PassedOver) {
        if tally.count() == 0 {
            return;
        }
        self.places += 1;
        if self.first_place.as_deref().is_none_or(|first| place < first) {
            self.first_place = Some(place.to_owned());
        }
        for (ending, count) in tally.by_ending {
            *self.by_ending.entry(ending).or_default() += count;
        }
    }

    /// One warning for all folders and archives.
    pub fn note(&self) -> Option<String> {
        let first_place = self.first_place.as_ref()?;
        let others = if self.places > 1 { format!(" and {} more", self.places - 1) } else { String::new() };
        let example = match self.commonest().into_iter().find(|(ending, _)| !ending.is_empty()) {
            Some((ending, _)) => format!(", as in --glob '*{ending}'"),
            None => String::new(),
        };
        Some(format!("{first_place}{others}: passed over {}; --glob chooses other files{example}", self.files()))
    }

    fn count(&self) -> usize {
        self.by_ending.values().sum()
    }

    fn commonest(&self) -> Vec<(&str, usize)> {
        let mut counts: Vec<_> = self.by_ending.iter().map(|(ending, &count)| (ending.as_str(), count)).collect();
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        counts.truncate(SHOWN_ENDINGS);
        counts
    }

    /// Such as `7 files (5 .jpg and 2 .pdf)`.
    fn files(&self) -> String {
        let count = self.count();
        let mut unnamed = count;
        let mut kinds = Vec::new();
        for (ending, count) in self.commonest() {
            kinds.push(format!("{count} {}", if ending.is_empty() { "without an ending" } else { ending }));
            unnamed -= count;
        }
        if unnamed > 0 {
            kinds.push(format!("{unnamed} more"));
        }
        format!("{count} {} ({})", if count == 1 { "file" } else { "files" }, listed(kinds, "and"))
    }
}
