//! The command `batch`.

use std::fs::File;
use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use patq::{BatchEntry, Report};
use serde_json::json;

use crate::console::{self, Failure, Outcome, Progress, Status, micros, millis, usage};
use crate::shared::Shared;

/// A query may take only microseconds, so the bar is not told of each.
const QUERIES_PER_TICK: u64 = 64;

#[derive(Args)]
pub struct BatchArgs {
    /// One query a line, optionally after an id and a tab; - is standard input
    log: PathBuf,
    /// Also run each query on --store
    #[arg(long)]
    run: bool,
    /// Time each query so many times, and give the medians
    #[arg(long, value_name = "N", default_value_t = 1)]
    repeat: usize,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write a page on the log
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM", conflicts_with = "run")]
    index: Vec<String>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Text,
    Jsonl,
}

/// The page that `--report` asks for. Its file is created first, so that a bad path is told before the work is done.
struct Page<'a> {
    path: &'a Path,
    file: File,
    report: Report,
}

impl Page<'_> {
    fn create(path: &Path) -> Outcome<Page<'_>> {
        let file = File::create(path).map_err(|error| Failure::unwritable(path, error))?;
        Ok(Page { path, file, report: Report::default() })
    }

    fn write(mut self, title: &str) -> Outcome<()> {
        let html = self.report.to_html(title);
        self.file.write_all(html.as_bytes()).map_err(|error| Failure::unwritable(self.path, error))
    }
}

pub fn run(args: &BatchArgs, shared: &Shared) -> Outcome {
    let log = shared.open_log(&args.log)?;
    let entries: Box<dyn Iterator<Item = _>> = match &shared.store {
        Some(store) if args.run => Box::new(log.run(&crate::store::open_for_queries(store, shared)?, args.repeat)?),
        None if args.run => return usage("--run needs --store"),
        _ => Box::new(log.optimize(&crate::reason::optimizer(shared, &args.index)?, args.repeat)),
    };
    let mut page = args.report.as_deref().map(Page::create).transpose()?;
    let progress = Progress::new("{spinner} {human_pos} queries, {per_sec}");
    let mut out = BufWriter::new(std::io::stdout().lock());
    let shows_progress = !std::io::stdout().is_terminal();
    let mut has_errors = false;
    for (number, done) in (1..).zip(entries) {
        let done = done?;
        if let Err(error) = &done.optimized {
            has_errors = true;
            progress.suspend(|| console::tell(format_args!("{}:{}:1: {error}", args.log.display(), done.entry.line)));
        }
        match args.format {
            Format::Text => writeln!(out, "{}", as_text(&done))?,
            Format::Jsonl => writeln!(out, "{}", as_json(&done))?,
        }
        if let Some(page) = &mut page {
            page.report.add(&done);
        }
        if shows_progress && number % QUERIES_PER_TICK == 0 {
            progress.set(number, 0);
        }
    }
    out.flush()?;
    if let Some(page) = page {
        page.write(&args.log.display().to_string())?;
    }
    Ok(Status::findings_if(has_errors))
}

fn status(done: &BatchEntry) -> &'static str {
    match &done.optimized {
        Ok(optimized) if optimized.never_matches() => "empty",
        Ok(_) => "ok",
        Err(_) => "error",
    }
}

fn as_json(done: &BatchEntry) -> serde_json::Value {
    let BatchEntry { entry, optimized, optimize_time, run, .. } = done;
    let mut row = json!({
        "line": entry.line,
        "id": entry.id,
        "query": entry.text,
        "status": status(done),
        "optimized": optimized.as_ref().ok().map(|optimized| optimized.text()),
        "optimize_micros": micros(*optimize_time),
    });
    match optimized {
        Ok(optimized) => row["rules"] = optimized.rules().collect(),
        Err(error) => row["error"] = json!(error.to_string().lines().next()),
    }
    if let Some((count, time)) = run {
        row["count"] = json!(count);
        row["run_micros"] = json!(micros(*time));
    }
    row
}

fn as_text(done: &BatchEntry) -> String {
    let name = done.entry.id.clone().unwrap_or_else(|| done.entry.line.to_string());
    let run = match done.run {
        Some((count, time)) => format!("{count}\t{}\t", millis(done.optimize_time + time)),
        None => String::new(),
    };
    let query = done.optimized.as_ref().map_or(&*done.entry.text, |optimized| optimized.text());
    format!("{name}\t{}\t{run}{query}", status(done))
}
