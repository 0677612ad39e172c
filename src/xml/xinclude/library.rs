//! Finds and reads the files that one document includes, however indirectly.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::extract::{Extract, Extractor};
use super::pointer::{self, Part, Target};
use crate::stack::deep;
use crate::xml::dtd::{Doctype, Dtd, ExternalId};
use crate::xml::markup::{Stop, fault};
use crate::xml::{Reader, Resolver, TextStream};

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

pub struct Library {
    resolver: Arc<Resolver>,
    strict: bool,
    /// Those of the outermost document, which decide where files may come from.
    folder: PathBuf,
    dtd: Option<Arc<Dtd>>,
    /// The files that are being read, outermost first.
    chain: Vec<PathBuf>,
    /// With these, files that include each other many times reach the limit at once, and not after hours.
    outcomes: FxHashMap<(PathBuf, Parse), Outcome>,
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
            chain: Vec::new(),
            outcomes: FxHashMap::default(),
            counted: FxHashSet::default(),
            read_bytes: 0,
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
        let key = (path, parse);
        if let Some(outcome) = self.outcomes.get(&key) {
            return Ok(outcome.clone());
        }
        let outcome = match &key {
            (path, Parse::Text { encoding }) => self.read_text(path, encoding)?,
            (path, Parse::Xml { pointer: None }) => self.read_xml(path, None)?,
            (path, Parse::Xml { pointer: Some(pointer) }) => self.read_part(path, pointer)?,
        };
        self.outcomes.insert(key, outcome.clone());
        Ok(outcome)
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
                Part::Element(target) => target,
                Part::Unsupported(scheme) => {
                    return fault(format!(
                        "the scheme {scheme}() is not supported; point with an ID or with element()"
                    ));
                }
            };
            if let found @ Outcome::Found(_) = self.read_xml(path, Some(target))? {
                return Ok(found);
            }
        }
        Ok(Outcome::Unavailable(format!("the xpointer {pointer} names nothing in {}", path.display())))
    }

    fn read_xml(&mut self, path: &Path, target: Option<Target>) -> Result<Outcome, Stop> {
        let identity = self.identity(path);
        if self.chain.contains(&identity) {
            return fault(format!("the includes form a loop: {} includes itself", path.display()));
        }
        if self.chain.len() == MAX_NESTING {
            return Err(Stop::Limit(format!("includes nest past the fixed limit of {MAX_NESTING} levels")));
        }
        let source = match self.resolver.open(path) {
            Ok(source) => source,
            Err(error) => return Ok(Outcome::Unavailable(error.to_string())),
        };
        let mut reader = Reader::new(self.resolver.clone(), self.strict);
        let mut extractor = Extractor::new(target);
        self.chain.push(identity);
        let outcome = deep(|| reader.open(source)?.read_included(&mut extractor, self));
        self.chain.pop();
        self.count(path, outcome?);
        Ok(match extractor.finish() {
            Some(extract) => Outcome::Found(Rc::new(extract)),
            None => Outcome::Unavailable(format!("{} has no such element", path.display())),
        })
    }
}
