//! The command `load`, which also says what it kept if it is stopped.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use clap::Args;
use patq::{Cancel, LoadEvent, LoadOptions, LoadSummary, Store};

use crate::console::{self, Outcome, Progress, Status, counted, usage};
use crate::shared::Shared;
use crate::store;
use crate::values::input;

/// How long a load has to stop by itself after Ctrl-C. One that waits for a pipe does not.
const STOP_PATIENCE: Duration = Duration::from_secs(2);
/// What shells expect of a program that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

#[derive(Args)]
pub struct LoadArgs {
    store: PathBuf,
    /// Files, folders and - for standard input
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Skip invalid documents
    #[arg(long)]
    strict: bool,
}

pub fn run(args: &LoadArgs, shared: &Shared) -> Outcome {
    // With the store left out, the first document would be taken for it.
    if store::is_named_as_document(&args.store) && !args.store.exists() {
        return usage(format!(
            "{} is named like a document; the store comes first, as in `patq load books.db books/`",
            args.store.display()
        ));
    }
    let store = store::open_or_create(&args.store)?;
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

/// For the prompt, which handles Ctrl-C itself.
pub fn load_into(store: &Store, paths: &[PathBuf], shared: &Shared, cancel: Cancel) -> Outcome {
    let strict = false;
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
    store::tell_of_unfinished_load(store)?;
    let mut options = LoadOptions::default();
    options.read = shared.read_options();
    options.strict = strict;
    options.cancel = cancel;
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
    match outcome {
        Ok(summary) => {
            tell_summary(&summary);
            Ok(status)
        }
        Err(error) => {
            let documents = kept.load(Ordering::Relaxed);
            if documents > 0 || matches!(error, patq::Error::Cancelled) {
                tell_what_was_kept(documents);
            }
            Err(error.into())
        }
    }
}

fn tell_summary(summary: &LoadSummary) {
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
}
