//! Opens stores for all commands, and has the two small ones, `remove` and `verify`.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use patq::{Cancel, Store};

use crate::console::{self, Outcome, Progress, Status, counted, usage};
use crate::shared::Shared;

/// One damaged file can give a fault for each of its blocks.
const MAX_SHOWN_FAULTS: usize = 100;

/// Makes the store tell the user when it waits for a writer, and when it migrates.
fn with_notes(store: Store) -> Store {
    store.on_wait(|| console::note("another writer has the store; waiting for it")).on_migration(show_migration())
}

fn show_migration() -> impl Fn(u64, u64) + Send + Sync {
    let bar = Mutex::new(None);
    move |done, total| {
        let mut bar = bar.lock().unwrap_or_else(PoisonError::into_inner);
        if done == 0 {
            console::note("migrating the store to the current format, which older versions of patq cannot open");
            *bar = Some(Progress::new("{bar:30} {percent}%, {eta} left"));
        }
        match &*bar {
            Some(progress) if done < total => progress.set(done, total),
            _ => *bar = None,
        }
    }
}

pub fn open(path: impl AsRef<Path>) -> patq::Result<Store> {
    Store::open(path).map(with_notes)
}

pub fn open_or_create(path: &Path) -> patq::Result<Store> {
    Store::open_or_create(path).map(with_notes)
}

/// Opens a store to run queries on.
pub fn open_for_queries(path: impl AsRef<Path>, shared: &Shared) -> patq::Result<Store> {
    Ok(open(path)?.with_rules(shared.rules()?))
}

/// Opens the store among the sources, which must then be the only one.
pub fn open_among(sources: &[PathBuf], shared: &Shared) -> Outcome<Option<Store>> {
    let is_store = |path: &&PathBuf| {
        // Among several, a file that is named as a document is not opened just to look.
        let is_document = sources.len() > 1 && is_named_as_document(path);
        !is_document && Store::is_store(path)
    };
    let Some(path) = shared.store.as_ref().or_else(|| sources.iter().find(is_store)) else { return Ok(None) };
    if sources.len() + usize::from(shared.store.is_some()) > 1 {
        return usage(format!(
            "{} is a store, so it must be the only source; `patq load` adds documents to it",
            path.display()
        ));
    }
    Ok(Some(open_for_queries(path, shared)?))
}

pub fn is_named_as_document(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml"))
}

/// A load that was killed could not say what it kept.
pub fn tell_of_unfinished_load(store: &Store) -> patq::Result<()> {
    if let Some(documents) = store.unfinished_load()? {
        let documents = counted(documents, "document");
        console::note(format_args!(
            "an earlier load was stopped or is still running; the store kept {documents} of it"
        ));
    }
    Ok(())
}

pub fn remove(store: &Path, names: &[String]) -> Outcome {
    let removed = open(store)?.remove(names.iter().map(String::as_str), &Cancel::default())?;
    console::print_line(format_args!("Removed {}.", counted(removed, "document")))
}

pub fn verify(path: &Path) -> Outcome {
    let store = open(path)?;
    let faults = store.verify(&Cancel::default())?;
    if faults.is_empty() {
        tell_of_unfinished_load(&store)?;
    }
    for fault in faults.iter().take(MAX_SHOWN_FAULTS) {
        console::print_line(format_args!("{}: {fault}", path.display()))?;
    }
    console::print_line(if faults.is_empty() {
        "The store is sound."
    } else {
        "The store is damaged; restore a copy, or load the documents into a new store."
    })?;
    Ok(Status::findings_if(!faults.is_empty()))
}
