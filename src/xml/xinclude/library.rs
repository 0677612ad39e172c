//! Finds and reads the files that one document includes, however indirectly.
//!
//! A pointer into another file sees that file with its includes replaced. A pointer into a file that is still being
//! read cannot, so it sees the file as it is written, and only the includes within what it names are then replaced.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::extract::{Extract, Extractor};
use super::pointer::{self, PointerPart, Target};
use crate::stack::deep;
use crate::xml::dtd::{Doctype, Dtd, ExternalId};
use crate::xml::markup::{Stop, fault};
use crate::xml::{Reader, Resolver, Source, TextStream};

/// Each level holds a reader and an open file. libxml2 stops at the same depth.
const MAX_NESTING: usize = 40;

/// How a file is to be read.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Parse {
    Xml { pointer: Option<String> },
    Text { encoding: String },
}

#[derive(Clone)]
pub enum Outcome {
    Found(Rc<Extract>),
    /// What XInclude calls a resource error, with its cause. Only this lets a fallback take over.
    Unavailable(String),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Request {
    path: PathBuf,
    parse: Parse,
    /// The file is still being read.
    is_open: bool,
}

/// A file that is being read.
struct OpenFile {
    path: PathBuf,
    identity: PathBuf,
    /// The pointer, if only the includes within what it names are being replaced.
    part: Option<String>,
}

pub struct Library {
    resolver: Arc<Resolver>,
    strict: bool,
    /// Those of the outermost document, which decide where files may come from.
    folder: PathBuf,
    dtd: Option<Arc<Dtd>>,
    /// The name of the outermost document's source, from its first tag on.
    outermost_name: Option<String>,
    /// The included files that are being read, outermost first.
    chain: Vec<OpenFile>,
    /// A file is being read as it is written.
    pub(super) keeps_includes: bool,
    /// With these, files that include each other many times reach the limit at once, and not after hours.
    outcomes: FxHashMap<Request, Outcome>,
    counted: FxHashSet<PathBuf>,
    /// The length of all the files, each counted once.
    pub read_bytes: u64,
}

impl Library {
    pub fn new(resolver: Arc<Resolver>, strict: bool, folder: &Path, doctype: Option<&Doctype>) -> Library {
        Library {
            resolver,
            strict,
            folder: folder.to_owned(),
            dtd: doctype.map(|doctype| doctype.dtd.clone()),
            outermost_name: None,
            chain: Vec::new(),
            keeps_includes: false,
            outcomes: FxHashMap::default(),
            counted: FxHashSet::default(),
            read_bytes: 0,
        }
    }

    pub(super) fn awaits_name(&self) -> bool {
        self.outermost_name.is_none() && self.chain.is_empty()
    }

    pub(super) fn name_outermost(&mut self, name: &str) {
        self.outermost_name = Some(name.to_owned());
    }

    fn outermost_path(&self) -> Option<PathBuf> {
        self.resolver.mounts.path_of_source(self.outermost_name.as_ref()?, &self.folder)
    }

    /// What an include without an `href` gets.
    pub fn fetch_from_current_file(&mut self, parse: Parse) -> Result<Outcome, Stop> {
        match self.chain.last().map(|file| file.path.clone()).or_else(|| self.outermost_path()) {
            Some(path) => self.answer(Request { path, parse, is_open: true }),
            None => fault("an include without an href must be below the root, and in a file that can be read again"),
        }
    }

    /// What a file in `folder` gets for `reference`.
    pub fn fetch(&mut self, reference: &str, folder: &Path, parse: Parse) -> Result<Outcome, Stop> {
        let id = ExternalId { system: Some(reference.to_owned()), folder: folder.to_owned(), ..ExternalId::default() };
        // Another file of the same name is not guessed at: a missing one is what the fallback is for.
        let Some(path) = self.resolver.find_exactly(&id, folder) else {
            return Ok(Outcome::Unavailable(format!("the file {reference} cannot be found")));
        };
        self.resolver.permit(&path, &self.folder, self.dtd.as_deref())?;
        let is_open = matches!(parse, Parse::Xml { pointer: Some(_) }) && self.is_open(&path);
        self.answer(Request { path, parse, is_open })
    }

    fn is_open(&self, path: &Path) -> bool {
        let identity = self.identity(path);
        self.chain.iter().any(|file| file.identity == identity)
            || self.outermost_path().is_some_and(|outermost| self.identity(&outermost) == identity)
    }

    fn answer(&mut self, request: Request) -> Result<Outcome, Stop> {
        if let Some(outcome) = self.outcomes.get(&request) {
            return Ok(outcome.clone());
        }
        let path = &request.path;
        let outcome = match &request.parse {
            Parse::Text { encoding } => self.read_text(path, encoding)?,
            Parse::Xml { pointer: None } => self.within(path, None, |library| library.read_xml(path, None))?,
            Parse::Xml { pointer: Some(pointer) } if request.is_open => {
                self.within(path, Some(pointer), |library| library.read_part_as_written(path, pointer))?
            }
            Parse::Xml { pointer: Some(pointer) } => {
                self.within(path, None, |library| library.read_part(path, pointer))?
            }
        };
        self.outcomes.insert(request, outcome.clone());
        Ok(outcome)
    }

    /// Runs `read` with the file, or a part of it, as the last of the chain.
    fn within(
        &mut self,
        path: &Path,
        part: Option<&str>,
        read: impl FnOnce(&mut Library) -> Result<Outcome, Stop>,
    ) -> Result<Outcome, Stop> {
        let file = OpenFile { path: path.to_owned(), identity: self.identity(path), part: part.map(str::to_owned) };
        if self.chain.iter().any(|open| open.identity == file.identity && open.part == file.part) {
            return fault(format!("the includes form a loop: {} includes itself", describe(path, part)));
        }
        if self.chain.len() == MAX_NESTING {
            return Err(Stop::Limit(format!("includes nest past the fixed limit of {MAX_NESTING} levels")));
        }
        self.chain.push(file);
        let outcome = read(self);
        self.chain.pop();
        outcome
    }

    /// The same for all the ways to spell a file's path.
    fn identity(&self, path: &Path) -> PathBuf {
        self.resolver.mounts.canonical(path).unwrap_or_else(|| path.to_owned())
    }

    fn count(&mut self, path: &Path, bytes: u64) {
        if self.counted.insert(self.identity(path)) {
            self.read_bytes += bytes;
        }
    }

    fn read_text(&mut self, path: &Path, encoding: &str) -> Result<Outcome, Stop> {
        let source = match self.resolver.open(path) {
            Ok(source) => source,
            Err(error) => return Ok(Outcome::Unavailable(error.to_string())),
        };
        let text = TextStream::read_all(source, Some(encoding))?;
        self.count(path, text.len() as u64);
        Ok(Outcome::Found(Rc::new(Extract::of_text(&text))))
    }

    /// The first part of a pointer that names an element decides.
    fn read_part(&mut self, path: &Path, pointer: &str) -> Result<Outcome, Stop> {
        for part in pointer::parse(pointer)? {
            let target = match part {
                PointerPart::Elements(target) => target,
                PointerPart::Refused(reason) => return fault(reason),
            };
            if let found @ Outcome::Found(_) = self.read_xml(path, Some(target))? {
                return Ok(found);
            }
        }
        Ok(Outcome::Unavailable(format!("the xpointer {pointer} names nothing in {}", path.display())))
    }

    fn read_part_as_written(&mut self, path: &Path, pointer: &str) -> Result<Outcome, Stop> {
        self.keeps_includes = true;
        let outcome = self.read_part(path, pointer);
        self.keeps_includes = false;
        let written = match outcome? {
            Outcome::Found(written) => written,
            unavailable => return Ok(unavailable),
        };
        let mut extractor = Extractor::new(None);
        for piece in &written.pieces {
            let source = Source { name: describe(path, Some(pointer)), ..Source::of_text(path, &piece.as_document()) };
            self.read_into(&mut extractor, source)?;
        }
        Ok(found(extractor.finish(), path))
    }

    fn read_xml(&mut self, path: &Path, target: Option<Target>) -> Result<Outcome, Stop> {
        let source = match self.resolver.open(path) {
            Ok(source) => source,
            Err(error) => return Ok(Outcome::Unavailable(error.to_string())),
        };
        let mut extractor = Extractor::new(target);
        let bytes = self.read_into(&mut extractor, source)?;
        self.count(path, bytes);
        Ok(found(extractor.finish(), path))
    }

    /// Returns the length of the source's text.
    fn read_into(&mut self, extractor: &mut Extractor, source: Source) -> Result<u64, Stop> {
        let mut reader = Reader::new(self.resolver.clone(), self.strict);
        Ok(deep(|| reader.open(source)?.read_included(extractor, self))?)
    }
}

fn found(extract: Option<Extract>, path: &Path) -> Outcome {
    match extract {
        Some(extract) => Outcome::Found(Rc::new(extract)),
        None => Outcome::Unavailable(format!("{} has no such element", path.display())),
    }
}

fn describe(path: &Path, part: Option<&str>) -> String {
    match part {
        Some(pointer) => format!("{}#{pointer}", path.display()),
        None => path.display().to_string(),
    }
}
