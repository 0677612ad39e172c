//! The command `advise`.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use patq::{Advice, AdvisedIndex, Cancel, IndexSpec};
use serde_json::{Value, json};

use crate::console::{self, Outcome, bytes, counted, micros, millis};
use crate::shared::Shared;
use crate::values::{TextOrJson, size};

/// So many of the queries that an index serves are listed under it.
const SHOWN_QUERIES: usize = 4;

#[derive(Args)]
pub struct AdviseArgs {
    /// One query a line, optionally after an id and a tab; - is standard input
    log: PathBuf,
    store: PathBuf,
    /// The most space that the indices may take, such as 50MB
    #[arg(long, value_name = "SIZE", value_parser = size)]
    budget: Option<u64>,
    /// Build them, and measure what they save
    #[arg(long)]
    apply: bool,
    #[arg(long, value_enum, default_value_t)]
    format: TextOrJson,
}

/// The time to run the log, before the indices were built and after.
#[derive(Clone, Copy)]
struct Measured {
    before: Duration,
    after: Duration,
}

pub fn run(args: &AdviseArgs, shared: &Shared) -> Outcome {
    let store = crate::store::open_for_queries(&args.store, shared)?;
    let advice = shared.open_log(&args.log)?.advise(&store, args.budget, &Cancel::default())?;
    for (line, error) in &advice.errors {
        console::warn(format_args!("{}:{line}:1: {error}", args.log.display()));
    }
    let measured = if args.apply && !advice.indices.is_empty() {
        let (before, after) = advice.apply(&store, &Cancel::default())?;
        Some(Measured { before, after })
    } else {
        None
    };
    match args.format {
        TextOrJson::Text => console::print(as_text(&advice, args.budget.is_some(), measured)),
        TextOrJson::Json => console::print_line(as_json(&advice, measured)),
    }
}

fn as_json(advice: &Advice, measured: Option<Measured>) -> Value {
    let advised = |index: &AdvisedIndex| {
        json!({
            "kind": index.spec.kind.to_string(),
            "definition": index.spec.definition,
            "bytes": index.bytes,
            "estimated_saving_micros": micros(index.estimated_saving),
            "serves": index.serves,
        })
    };
    let unused = |spec: &IndexSpec| json!({"kind": spec.kind.to_string(), "definition": spec.definition});
    let times = |Measured { before, after }| json!({"before": micros(before), "after": micros(after)});
    json!({
        "indices": Vec::from_iter(advice.indices.iter().map(advised)),
        "unused": Vec::from_iter(advice.unused.iter().map(unused)),
        "estimated_micros": micros(advice.estimated_time),
        "measured_micros": measured.map(times),
    })
}

fn as_text(advice: &Advice, has_budget: bool, measured: Option<Measured>) -> String {
    let mut text = String::new();
    if advice.indices.is_empty() {
        let within = if has_budget { " within the budget" } else { "" };
        let _ = writeln!(text, "No further index{within} would save the log much.");
    }
    for index in &advice.indices {
        write_index(&mut text, index);
    }
    for spec in &advice.unused {
        let _ = writeln!(text, "The log never uses the index {spec}.");
    }
    if !advice.indices.is_empty() {
        let saving = advice.indices.iter().map(|index| index.estimated_saving).sum();
        let _ = writeln!(text, "\nEstimated: {} saved, of {}.", millis(saving), millis(advice.estimated_time));
        let _ = match measured {
            Some(Measured { before, after }) => writeln!(
                text,
                "Measured:  {} before, and {} now that the indices are built.",
                millis(before),
                millis(after)
            ),
            None => writeln!(text, "--apply builds them, and measures the saving."),
        };
    }
    text
}

fn write_index(text: &mut String, index: &AdvisedIndex) {
    let _ = writeln!(text, "{} index {}", index.spec.kind, index.spec);
    let _ = writeln!(
        text,
        "  takes {}, and saves an estimated {} on {}:",
        bytes(index.bytes),
        millis(index.estimated_saving),
        counted(index.serves.len(), "query")
    );
    for query in index.serves.iter().take(SHOWN_QUERIES) {
        let _ = writeln!(text, "    {query}");
    }
    if index.serves.len() > SHOWN_QUERIES {
        text.push_str("    …\n");
    }
}
