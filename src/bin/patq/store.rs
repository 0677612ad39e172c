//! The commands that change or inspect a store.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use patq::{Cancel, IndexChange, IndexInfo, IndexSpec, LoadEvent, LoadOptions, Store, StoreInfo};
use serde_json::json;

use crate::args::{IndexCommand, LoadArgs, Shared, TextOrJson, input};
use crate::console::{self, Outcome, Progress, Status, bytes, counted, usage};

/// How much of a long list `info` shows.
const SHOWN: usize = 10;
/// How long a load has to stop by itself after Ctrl-C. One that waits for a pipe does not.
const STOP_PATIENCE: Duration = Duration::from_secs(2);
/// What shells expect of a program that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

fn patient(store: Store) -> Store {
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
    Store::open(path).map(patient)
}

/// Opens a store to run queries on.
pub fn open_for_queries(path: impl AsRef<Path>, shared: &Shared) -> patq::Result<Store> {
    Ok(open(path)?.with_rules(shared.rules()?))
}

pub fn load(args: &LoadArgs, shared: &Shared) -> Outcome {
    // With the store left out, the first document would be taken for it.
    if args.store.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml")) && !args.store.exists() {
        return usage(format!(
            "{} is named like a document; the store comes first, as in `patq load books.db books/`",
            args.store.display()
        ));
    }
    let store = patient(Store::open_or_create(&args.store)?);
    let cancel = Cancel::default();
    let kept = Arc::new(AtomicUsize::new(0));
    stop_on_interrupt(cancel.clone(), kept.clone());
    let outcome = load_counting(&store, &args.paths, args.strict, shared, cancel, &kept);
    drop(store);
    if matches!(outcome, Err(console::Failure::Patq(patq::Error::Cancelled))) {
        end_interrupted();
    }
    outcome
}

/// Unless the signal is ignored, as it is for a job in the background.
fn stop_on_interrupt(cancel: Cancel, kept: Arc<AtomicUsize>) {
    let _ = ctrlc::try_set_handler(move || {
        cancel.cancel();
        std::thread::sleep(STOP_PATIENCE);
        tell_what_was_kept(kept.load(Ordering::Relaxed));
        end_interrupted();
    });
}

/// A shell leaves its loop or script only if the program dies of the signal. Safe Rust cannot remove the signal's
/// handler, but `exec` does.
fn end_interrupted() -> ! {
    #[cfg(unix)]
    {
        use std::os::unix::process::CommandExt;
        let _ = std::process::Command::new("/bin/sh").args(["-c", "kill -INT $$"]).exec();
    }
    std::process::exit(INTERRUPTED)
}

fn tell_what_was_kept(documents: usize) {
    if documents == 0 {
        console::note("the load did not finish, and kept no document; the store is as it was");
    } else {
        let documents = counted(documents, "document");
        console::note(format_args!("the load did not finish, but kept {documents}; run it again for the rest"));
    }
}

/// A load that was killed could not say what it kept.
fn tell_of_unfinished_load(store: &Store) -> patq::Result<()> {
    if let Some(documents) = store.unfinished_load()? {
        let documents = counted(documents, "document");
        console::note(format_args!(
            "an earlier load was stopped or is still running; the store kept {documents} of it"
        ));
    }
    Ok(())
}

pub fn load_into(store: &Store, paths: &[PathBuf], strict: bool, shared: &Shared, cancel: Cancel) -> Outcome {
    load_counting(store, paths, strict, shared, cancel, &AtomicUsize::new(0))
}

/// Counts in `kept` the documents that are safely in the store.
fn load_counting(
    store: &Store,
    paths: &[PathBuf],
    strict: bool,
    shared: &Shared,
    cancel: Cancel,
    kept: &AtomicUsize,
) -> Outcome {
    tell_of_unfinished_load(store)?;
    let mut options = LoadOptions::default();
    (options.read, options.strict, options.cancel) = (shared.read_options(), strict, cancel);
    let progress = Progress::new("{bar:30} {decimal_bytes} of {decimal_total_bytes}, {eta} left");
    let mut status = Status::Done;
    let outcome = store.load(paths.iter().map(input), &options, |event| match event {
        LoadEvent::Progress(done, total) => progress.set(done, total),
        LoadEvent::Skipped(error) => {
            status = status.max(if error.is_past_limit() { Status::Failed } else { Status::Findings });
            progress.suspend(|| console::report(&error.into()));
        }
        LoadEvent::Warning(warning) => progress.suspend(|| console::warn(warning)),
        LoadEvent::Committed(documents) => kept.store(documents, Ordering::Relaxed),
        _ => {}
    });
    drop(progress);
    let summary = outcome.inspect_err(|error| {
        let documents = kept.load(Ordering::Relaxed);
        if documents > 0 || matches!(error, patq::Error::Cancelled) {
            tell_what_was_kept(documents);
        }
    })?;
    if let Some(first) = &summary.first_fault {
        let which =
            if summary.invalid == 1 { "1 document is".into() } else { format!("{} documents are", summary.invalid) };
        console::warn(format_args!(
            "{which} invalid, and loaded all the same; `patq info` shows what that costs. The first:\n  {first}"
        ));
    }
    let remark = |count: usize, what: &str| if count > 0 { format!(", {count} {what}") } else { String::new() };
    console::tell(format_args!(
        "Loaded {}{}{}.",
        counted(summary.loaded, "document"),
        remark(summary.replaced, "replacing an earlier one"),
        remark(summary.skipped, "skipped")
    ));
    Ok(status)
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
    faults
        .iter()
        .take(100)
        .try_for_each(|fault| console::print_line(format_args!("{}: {fault}", path.display())).map(drop))?;
    console::print_line(if faults.is_empty() {
        "The store is sound."
    } else {
        "The store is damaged; restore a copy, or load the documents into a new store."
    })?;
    Ok(Status::findings_if(!faults.is_empty()))
}

pub fn index(command: &IndexCommand, shared: &Shared) -> Outcome {
    match command {
        IndexCommand::Add(args) => add_index(&open(&args.store)?, &args.index.spec(), shared, &Cancel::default()),
        IndexCommand::Drop(args) => drop_index(&open(&args.store)?, &args.index.spec(), &Cancel::default()),
        IndexCommand::List { store } => list_indices(&open(store)?),
    }
}

pub fn add_index(store: &Store, spec: &IndexSpec, shared: &Shared, cancel: &Cancel) -> Outcome {
    match store.add_index(spec, &shared.query_options(), cancel)? {
        IndexChange::Exists => console::note(format_args!("the store has the index {spec} already")),
        IndexChange::HoldsNothing => console::note(format_args!(
            "the index {spec} could hold nothing under the store's schema, so it was not built"
        )),
        _ => return console::print_line(format_args!("Added the index {spec}.")),
    }
    Ok(Status::Done)
}

pub fn drop_index(store: &Store, spec: &IndexSpec, cancel: &Cancel) -> Outcome {
    if !store.drop_index(spec, cancel)? {
        return usage(format!("the store has no index {spec}; `patq index list` shows those that it has"));
    }
    console::print_line(format_args!("Dropped the index {spec}."))
}

pub fn list_indices(store: &Store) -> Outcome {
    console::print(store.indices()?.iter().map(|index| index_line(index) + "\n").collect::<String>())
}

fn index_line(IndexInfo { spec, nodes, bytes: size, .. }: &IndexInfo) -> String {
    format!("{:9}  {}  ({}, {})", spec.kind, spec.definition, counted(*nodes, "node"), bytes(*size))
}

pub fn info(path: &Path, all_documents: bool, format: TextOrJson) -> Outcome {
    let store = open(path)?;
    let info = store.info()?;
    tell_of_unfinished_load(&store)?;
    if format == TextOrJson::Json {
        return console::print_line(info_json(&info));
    }
    let mut text = format!(
        "{}: format {}, {}, {} in {}\n",
        path.display(),
        info.format_version,
        bytes(info.bytes),
        counted(info.nodes, "node"),
        counted(info.segments, "segment")
    );
    let mut list = |title: String, lines: Vec<String>, shown: usize| {
        let indent = &title[..title.len() - title.trim_start_matches(' ').len()];
        let _ = writeln!(text, "{title}");
        lines.iter().take(shown).for_each(|line| _ = writeln!(text, "{indent}  {line}"));
        text.extend((lines.len() > shown).then(|| format!("{indent}  and {} more\n", lines.len() - shown)));
    };
    let shown = if all_documents { usize::MAX } else { SHOWN };
    list(
        format!("\n{}", counted(info.documents.len(), "document")),
        info.documents.iter().map(|document| document.name.clone()).collect(),
        shown,
    );
    for (at, schema) in info.schemas.iter().enumerate() {
        let documents = || info.documents.iter().filter(|document| document.schema == at);
        let count = counted(documents().count(), "document");
        let faults = documents().filter_map(|document| document.fault.clone()).collect::<Vec<_>>();
        let title = match &schema.name {
            Some(name) if faults.is_empty() => format!("\nSchema {name}: {count}, all valid"),
            Some(name) => format!("\nSchema {name}: {count}, {} invalid", faults.len()),
            None => format!("\nNo schema: {count}, whose grammar is inferred"),
        };
        list(title, faults, shown);
        for (title, lines) in
            [("  Declarations that documents break", &schema.broken), ("  Facts lost to rewriting", &schema.lost_facts)]
        {
            if !lines.is_empty() {
                list(title.into(), lines.clone(), shown.max(2 * SHOWN));
            }
        }
    }
    list(
        if info.indices.is_empty() { "\nNo indices" } else { "\nIndices" }.into(),
        info.indices.iter().map(index_line).collect(),
        usize::MAX,
    );
    console::print(text)
}

fn info_json(info: &StoreInfo) -> serde_json::Value {
    let documents =
        info.documents.iter().map(|own| json!({"name": own.name, "schema": own.schema, "fault": own.fault}));
    let schemas =
        info.schemas.iter().map(|own| json!({"name": own.name, "broken": own.broken, "lost_facts": own.lost_facts}));
    let indices = info.indices.iter().map(|own| json!({"kind": own.spec.kind.to_string(), "definition": own.spec.definition, "nodes": own.nodes, "bytes": own.bytes}));
    json!({
        "format_version": info.format_version, "bytes": info.bytes, "nodes": info.nodes, "segments": info.segments,
        "documents": Vec::from_iter(documents), "schemas": Vec::from_iter(schemas), "indices": Vec::from_iter(indices),
    })
}
