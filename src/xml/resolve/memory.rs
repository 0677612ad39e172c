//! The DTDs that the process has parsed, so that a program which makes one call for each small file parses them once.
//!
//! Invariant: a DTD is used again only if every file that it names is found at the same path and has the same text.
//! Texts are compared rather than dates, which miss a quick change. That costs a small part of what parsing does.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::xml::dtd::{Dtd, DtdPart, ExternalId, Language, OnFault};

/// A large DTD takes a few megabytes, and they are kept until the process ends.
const MAX_REMEMBERED: usize = 8;

/// The most recent comes last. Nobody waits for the lock: in a forked child, its holder may not be there.
static REMEMBERED: Mutex<Vec<Arc<Parsed>>> = Mutex::new(Vec::new());

/// What a parse depends on, apart from the disk and the document's folder.
#[derive(PartialEq)]
pub struct Recipe {
    pub parts: Vec<DtdPart>,
    pub language: Language,
    pub on_fault: OnFault,
    pub max_entity_bytes: u64,
}

/// Something that the parser asked of the resolver, with the answer.
pub enum Lookup {
    Find {
        id: ExternalId,
        folder: PathBuf,
        found: Option<PathBuf>,
    },
    Read {
        path: PathBuf,
        text: String,
    },
    /// A read that failed, or a permission. The DTD is then not remembered.
    Unrepeatable,
}

pub struct Parsed {
    pub recipe: Recipe,
    pub folder: PathBuf,
    pub lookups: Vec<Lookup>,
    pub dtd: Arc<Dtd>,
}

/// The DTDs that were parsed by this recipe, the most recent first.
pub fn candidates(recipe: &Recipe) -> Vec<Arc<Parsed>> {
    let Ok(remembered) = REMEMBERED.try_lock() else { return Vec::new() };
    remembered.iter().rev().filter(|parsed| parsed.recipe == *recipe).cloned().collect()
}

pub fn remember(parsed: Parsed) {
    if parsed.lookups.iter().any(|lookup| matches!(lookup, Lookup::Unrepeatable)) {
        return;
    }
    let Ok(mut remembered) = REMEMBERED.try_lock() else { return };
    remembered.retain(|known| known.recipe != parsed.recipe || known.folder != parsed.folder);
    if remembered.len() == MAX_REMEMBERED {
        remembered.remove(0);
    }
    remembered.push(Arc::new(parsed));
}
