//! The commands on query logs: `batch` and `advise`.

use std::fmt::Write as _;
use std::io::{BufWriter, IsTerminal, Write};
use std::time::Duration;

use patq::{Advice, BatchEntry, Cancel, Log, Report};
use serde_json::json;

use crate::args::{AdviseArgs, BatchArgs, Shared, TextOrJson, TextOrJsonl, input};
use crate::console::{self, Failure, Outcome, Progress, Status, bytes, counted, millis, usage};

fn micros(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1000.0
}

fn status(done: &BatchEntry) -> &'static str {
    done.optimized.as_ref().map_or("error", |optimized| if optimized.never_matches() { "empty" } else { "ok" })
}

pub fn batch(args: &BatchArgs, shared: &Shared) -> Outcome {
    let log = Log::open(input(&args.log), &shared.query_options(), shared.encoding.as_deref())?;
    let entries: Box<dyn Iterator<Item = _>> = match &shared.store {
        Some(store) if args.run => Box::new(log.run(&crate::store::open_for_queries(store, shared)?, args.repeat)?),
        None if args.run => return usage("--run needs --store"),
        _ => Box::new(log.optimize(&crate::reason::optimizer(shared, &args.index)?, args.repeat)),
    };
    let unwritable =
        |path: &std::path::Path, error| Failure::Usage(format!("{} cannot be written: {error}", path.display()));
    let page = args.report.as_ref().map(|path| {
        std::fs::File::create(path).map(|file| (path, file, Report::default())).map_err(|error| unwritable(path, error))
    });
    let mut page = page.transpose()?;
    let progress = Progress::new("{spinner} {human_pos} queries, {per_sec}");
    let (mut out, mut errors, shows_progress) =
        (BufWriter::new(std::io::stdout().lock()), false, !std::io::stdout().is_terminal());
    for (number, done) in (1..).zip(entries) {
        let done = done?;
        if let Err(error) = &done.optimized {
            errors = true;
            progress.suspend(|| console::tell(format_args!("{}:{}:1: {error}", args.log.display(), done.entry.line)));
        }
        if args.format == TextOrJsonl::Jsonl {
            writeln!(out, "{}", as_json(&done))?
        } else {
            writeln!(out, "{}", as_text(&done))?
        }
        page.iter_mut().for_each(|(.., report)| report.add(&done));
        if shows_progress && number % 64 == 0 {
            progress.set(number, 0);
        }
    }
    out.flush()?;
    if let Some((path, mut file, report)) = page {
        file.write_all(report.to_html(&args.log.display().to_string()).as_bytes())
            .map_err(|error| unwritable(path, error))?;
    }
    Ok(Status::findings_if(errors))
}

fn as_json(done: &BatchEntry) -> serde_json::Value {
    let BatchEntry { entry, optimized, optimize_time, run, .. } = done;
    let mut row = json!({
        "line": entry.line, "id": entry.id, "query": entry.text, "status": status(done),
        "optimized": optimized.as_ref().ok().map(|own| own.text()), "optimize_micros": micros(*optimize_time),
    });
    match optimized {
        Ok(optimized) => row["rules"] = optimized.rules().collect(),
        Err(error) => row["error"] = json!(error.to_string().lines().next()),
    }
    if let Some((count, time)) = run {
        (row["count"], row["run_micros"]) = (json!(count), json!(micros(*time)));
    }
    row
}

fn as_text(done: &BatchEntry) -> String {
    let name = done.entry.id.clone().unwrap_or_else(|| done.entry.line.to_string());
    let run =
        done.run.map_or(String::new(), |(count, time)| format!("{count}\t{}\t", millis(done.optimize_time + time)));
    format!(
        "{name}\t{}\t{run}{}",
        status(done),
        done.optimized.as_ref().map_or(&*done.entry.text, |optimized| optimized.text())
    )
}

pub fn advise(args: &AdviseArgs, shared: &Shared) -> Outcome {
    let store = crate::store::open_for_queries(&args.store, shared)?;
    let advice = Log::open(input(&args.log), &shared.query_options(), shared.encoding.as_deref())?.advise(
        &store,
        args.budget,
        &Cancel::default(),
    )?;
    advice
        .errors
        .iter()
        .for_each(|(line, error)| console::warn(format_args!("{}:{line}:1: {error}", args.log.display())));
    let measured =
        (args.apply && !advice.indices.is_empty()).then(|| advice.apply(&store, &Cancel::default())).transpose()?;
    if args.format == TextOrJson::Text {
        return console::print(advice_text(&advice, args.budget.is_some(), measured));
    }
    let index = |advised: &patq::AdvisedIndex| {
        let kind = advised.spec.kind.to_string();
        let saving = micros(advised.estimated_saving);
        json!({"kind": kind, "definition": advised.spec.definition, "bytes": advised.bytes, "estimated_saving_micros": saving, "serves": advised.serves})
    };
    let unused = advice.unused.iter().map(|own| json!({"kind": own.kind.to_string(), "definition": own.definition}));
    console::print_line(json!({
        "indices": Vec::from_iter(advice.indices.iter().map(index)), "unused": Vec::from_iter(unused),
        "estimated_micros": micros(advice.estimated_time),
        "measured_micros": measured.map(|(before, after)| json!({"before": micros(before), "after": micros(after)})),
    }))
}

fn advice_text(advice: &Advice, has_budget: bool, measured: Option<(Duration, Duration)>) -> String {
    const SHOWN: usize = 4;
    let mut text = if advice.indices.is_empty() {
        format!("No further index{} would save the log much.\n", if has_budget { " within the budget" } else { "" })
    } else {
        String::new()
    };
    for index in &advice.indices {
        let _ = writeln!(text, "{} index {}", index.spec.kind, index.spec);
        let _ = writeln!(
            text,
            "  takes {}, and saves an estimated {} on {}:",
            bytes(index.bytes),
            millis(index.estimated_saving),
            counted(index.serves.len(), "query")
        );
        index.serves.iter().take(SHOWN).for_each(|query| _ = writeln!(text, "    {query}"));
        text.extend((index.serves.len() > SHOWN).then_some("    …\n"));
    }
    advice.unused.iter().for_each(|spec| _ = writeln!(text, "The log never uses the index {spec}."));
    if !advice.indices.is_empty() {
        let saving = advice.indices.iter().map(|index| index.estimated_saving).sum();
        let _ = writeln!(text, "\nEstimated: {} saved, of {}.", millis(saving), millis(advice.estimated_time));
        let _ = match measured {
            Some((before, after)) => writeln!(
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
