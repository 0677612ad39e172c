//! Catalogs: from public identifiers, system identifiers and URIs to local files.
//!
//! OASIS XML Catalogs 1.1 and TR 9401 resolve alike, so both forms are read into the same entries. The first file of
//! a list that has an answer decides. Within a file, the kind of an entry counts before its position.

mod folder;
mod oasis;
mod request;
mod tr9401;

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHashSet};

pub use folder::SchemaFolder;
pub use request::Request;

use super::TextStream;
use super::dtd::SgmlName;
use super::markup::skip_space;
use super::mounts::Mounts;
use super::tree::Element;
use super::uri::{self, local_path};
use crate::error::Result;

/// Collections that have a catalog in each folder must not fill the memory. Debian's own are about a hundred.
const MAX_CACHED_FILES: usize = 1024;

/// Reads catalog files when they are first needed, and resolves requests in lists of them.
pub struct Catalogs {
    /// A catalog, and what it names, may lie in an archive.
    mounts: Arc<Mounts>,
    files: Mutex<FxHashMap<PathBuf, Arc<CatalogFile>>>,
}

#[derive(Default)]
struct CatalogFile {
    /// The same however the file was reached, so that a loop is seen.
    real_path: PathBuf,
    /// Where relative targets start from.
    folder: PathBuf,
    entries: Vec<Entry>,
}

struct Entry {
    kind: Kind,
    /// Normalized, as the identifiers of a request are.
    key: String,
    /// A URI reference, with the entry's base applied.
    target: String,
    prefer: Prefer,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Exact(Subject),
    Rewrite(Subject),
    Suffix(Subject),
    Delegate(Subject),
    Doctype,
    GeneralEntity,
    ParameterEntity,
    /// The SGML declaration that goes with the DTD of a public identifier.
    DtdDeclaration,
    /// The SGML declaration of documents that have no other.
    SgmlDeclaration,
    NextCatalog,
}

/// What an entry's key is compared with.
#[derive(Clone, Copy, PartialEq)]
enum Subject {
    System,
    Uri,
    Public,
}

/// Whether an entry for a public identifier or a name applies when there is a system identifier too.
#[derive(Clone, Copy, PartialEq)]
enum Prefer {
    Public,
    System,
    /// A TR 9401 catalog has not said `OVERRIDE`, which leaves it to the application.
    Unstated,
}

/// What one file says to a request.
enum Answer {
    Target(String),
    /// Only these catalogs are to be asked, and only about this subject.
    Delegated(Subject, Vec<PathBuf>),
}

impl Catalogs {
    pub fn new(mounts: Arc<Mounts>) -> Catalogs {
        Catalogs { mounts, files: Mutex::default() }
    }

    /// Reads a catalog that the user named. Any other counts as empty if it cannot be read, as the standard asks.
    pub fn require(&self, path: &Path) -> Result<()> {
        let file = Arc::new(CatalogFile::read(path, &self.mounts)?);
        self.files.lock().unwrap_or_else(PoisonError::into_inner).insert(path.to_owned(), file);
        Ok(())
    }

    fn file(&self, path: &Path) -> Arc<CatalogFile> {
        let mut files = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = files.get(path) {
            return file.clone();
        }
        if files.len() >= MAX_CACHED_FILES {
            files.clear();
        }
        let file = Arc::new(CatalogFile::read(path, &self.mounts).unwrap_or_default());
        files.insert(path.to_owned(), file.clone());
        file
    }

    /// The file that the catalogs in `list` give. If it is not there, no lesser entry takes its place.
    pub fn resolve(&self, list: &[PathBuf], mut request: Request) -> Option<PathBuf> {
        let mut walk = Walk::new(self, list);
        while let Some(file) = walk.next_file() {
            match file.answer(&request) {
                Some(Answer::Target(target)) => return self.existing(&file, &target),
                Some(Answer::Delegated(subject, delegates)) => {
                    let narrowed = request.only(subject);
                    // A file that had no answer may have one for the narrower request.
                    if narrowed != request {
                        walk.seen.clear();
                    }
                    request = narrowed;
                    walk.replace_list(&delegates);
                }
                None => {}
            }
        }
        None
    }

    /// The SGML declaration for a document whose DTD has this public identifier.
    pub fn sgml_declaration(&self, list: &[PathBuf], public: Option<&str>) -> Option<PathBuf> {
        let mut general = None;
        let mut walk = Walk::new(self, list);
        while let Some(file) = walk.next_file() {
            if let Some(entry) = file.of_kind(Kind::DtdDeclaration).find(|entry| Some(&*entry.key) == public) {
                return self.existing(&file, &entry.target);
            }
            if general.is_none() {
                let entry = file.of_kind(Kind::SgmlDeclaration).next();
                general = entry.and_then(|entry| self.existing(&file, &entry.target));
            }
        }
        general
    }

    fn existing(&self, file: &CatalogFile, target: &str) -> Option<PathBuf> {
        self.mounts.file(&local_path(target, &file.folder)?)
    }
}

/// Goes through a list of catalogs, each followed by those that it names as next, and meets no file twice.
struct Walk<'c> {
    catalogs: &'c Catalogs,
    /// The next one is last.
    pending: Vec<PathBuf>,
    seen: FxHashSet<PathBuf>,
}

impl<'c> Walk<'c> {
    fn new(catalogs: &'c Catalogs, list: &[PathBuf]) -> Walk<'c> {
        let mut walk = Walk { catalogs, pending: Vec::new(), seen: FxHashSet::default() };
        walk.replace_list(list);
        walk
    }

    fn replace_list(&mut self, list: &[PathBuf]) {
        self.pending = list.iter().rev().cloned().collect();
    }

    fn next_file(&mut self) -> Option<Arc<CatalogFile>> {
        loop {
            let file = self.catalogs.file(&self.pending.pop()?);
            if self.seen.insert(file.real_path.clone()) {
                let next = file.of_kind(Kind::NextCatalog).filter_map(|entry| local_path(&entry.target, &file.folder));
                self.pending.extend(next.rev());
                return Some(file);
            }
        }
    }
}

impl CatalogFile {
    fn read(path: &Path, mounts: &Mounts) -> Result<CatalogFile> {
        // A TR 9401 catalog cannot declare its encoding, and old ones have Latin-1 in their comments.
        let read_as = |encoding| TextStream::read_all(mounts.open(path)?, encoding);
        let text = read_as(None).or_else(|_| read_as(Some("ISO-8859-1")))?;
        let entries = if skip_space(&text).starts_with('<') {
            oasis::entries(&Element::read(mounts.open(path)?)?)?
        } else {
            tr9401::entries(&text)
        };
        Ok(CatalogFile {
            real_path: mounts.canonical(path).unwrap_or_else(|| path.to_owned()),
            folder: path.parent().unwrap_or(Path::new("")).to_owned(),
            entries,
        })
    }

    fn of_kind(&self, kind: Kind) -> impl DoubleEndedIterator<Item = &Entry> {
        self.entries.iter().filter(move |entry| entry.kind == kind)
    }

    /// XML Catalogs 7.1.2 and 7.2.2, and then the names of TR 9401.
    fn answer(&self, request: &Request) -> Option<Answer> {
        let subjects = [Subject::System, Subject::Uri, Subject::Public];
        let by_identifier = subjects.into_iter().find_map(|subject| self.answer_about(subject, request));
        by_identifier.or_else(|| self.answer_by_name(request))
    }

    fn answer_about(&self, subject: Subject, request: &Request) -> Option<Answer> {
        let identifier = request.identifier(subject)?;
        let applicable =
            |kind: Kind| self.of_kind(kind).filter(|entry| subject != Subject::Public || request.admits(entry.prefer));
        let longest_first = |entry: &&Entry| Reverse(entry.key.len());
        let is_prefix = |entry: &&Entry| identifier.starts_with(&entry.key);
        let is_suffix = |entry: &&Entry| identifier.ends_with(&entry.key);

        if let Some(entry) = applicable(Kind::Exact(subject)).find(|entry| entry.key == identifier) {
            return Some(Answer::Target(entry.target.clone()));
        }
        if let Some(entry) = applicable(Kind::Rewrite(subject)).filter(is_prefix).min_by_key(longest_first) {
            return Some(Answer::Target(format!("{}{}", entry.target, &identifier[entry.key.len()..])));
        }
        if let Some(entry) = applicable(Kind::Suffix(subject)).filter(is_suffix).min_by_key(longest_first) {
            return Some(Answer::Target(entry.target.clone()));
        }
        let mut delegates: Vec<&Entry> = applicable(Kind::Delegate(subject)).filter(is_prefix).collect();
        if delegates.is_empty() {
            return None;
        }
        delegates.sort_by_key(longest_first);
        let paths = delegates.iter().filter_map(|entry| local_path(&entry.target, &self.folder));
        Some(Answer::Delegated(subject, paths.collect()))
    }

    fn answer_by_name(&self, request: &Request) -> Option<Answer> {
        let name = request.name()?;
        let has_name = |entry: &&Entry| match name {
            SgmlName::Doctype(name) => entry.kind == Kind::Doctype && entry.key.eq_ignore_ascii_case(name),
            SgmlName::GeneralEntity(name) => entry.kind == Kind::GeneralEntity && entry.key == *name,
            SgmlName::ParameterEntity(name) => entry.kind == Kind::ParameterEntity && entry.key == *name,
        };
        let entry = self.entries.iter().filter(has_name).find(|entry| request.admits(entry.prefer))?;
        Some(Answer::Target(entry.target.clone()))
    }
}

impl Entry {
    /// `key` and `target` are as the catalog writes them.
    fn new(kind: Kind, key: &str, target: &str, base: &str, prefer: Prefer) -> Entry {
        let key = match kind {
            Kind::Exact(Subject::Public) | Kind::Delegate(Subject::Public) | Kind::DtdDeclaration => {
                request::normalized_public(key)
            }
            Kind::Exact(_) | Kind::Rewrite(_) | Kind::Suffix(_) | Kind::Delegate(_) => uri::normalized(key),
            _ => key.to_owned(),
        };
        Entry { kind, key, target: uri::join(base, target), prefer }
    }
}
