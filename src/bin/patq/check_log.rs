//! `check --file`: every query of a log, as text or as one JSON object.

use std::io::{BufWriter, Write};
use std::path::Path;

use patq::{Check, LogEntry, Schema};
use serde_json::{Value, json};

use crate::console::{self, Outcome, Status, counted};
use crate::shared::Shared;
use crate::values::TextOrJson;

pub fn run(schema: &Schema, path: &Path, format: TextOrJson, shared: &Shared) -> Outcome {
    let mut log = shared.open_log(path)?;
    let mut out = BufWriter::new(std::io::stdout().lock());
    let mut queries = 0u64;
    let mut dead = 0u64;
    let mut broken = 0u64;
    if format == TextOrJson::Json {
        write!(out, "{{\"queries\":[")?;
    }
    while let Some(entry) = log.next().transpose()? {
        let checked = log.parse(&entry).and_then(|query| schema.check(&query));
        match &checked {
            Ok(check) => dead += u64::from(check.has_dead_part()),
            Err(error) => {
                broken += 1;
                out.flush()?;
                console::tell(placed(&error.to_string(), path, &entry).trim_end());
            }
        }
        match (format, &checked) {
            (TextOrJson::Json, _) => {
                write!(out, "{}\n{}", if queries == 0 { "" } else { "," }, as_json(&entry, &checked))?
            }
            (TextOrJson::Text, Ok(check)) => write!(out, "{}", placed(&check.to_string(), path, &entry))?,
            (TextOrJson::Text, Err(_)) => {}
        }
        queries += 1;
    }
    if format == TextOrJson::Json {
        writeln!(out, "\n]}}")?;
    } else {
        writeln!(
            out,
            "{}: {dead} with a part that never matches, {broken} not well-formed",
            counted(queries, "query")
        )?;
    }
    out.flush()?;
    Ok(Status::findings_if(dead + broken > 0))
}

/// Gives each finding of a report its place in the log, and its query's id. The lines that belong to it are indented.
fn placed(report: &str, path: &Path, entry: &LogEntry) -> String {
    let id = entry.id.as_ref().map_or(String::new(), |id| format!(" [{id}]"));
    let place = |line: &str| {
        if line.starts_with(' ') {
            format!("{line}\n")
        } else {
            format!("{}:{}:1: {line}{id}\n", path.display(), entry.line)
        }
    };
    report.lines().map(place).collect()
}

fn as_json(entry: &LogEntry, checked: &patq::Result<Check>) -> Value {
    let mut row = match checked {
        Ok(check) => serde_json::from_str(&check.to_json()).unwrap_or_default(),
        Err(error) => json!({"query": entry.text, "error": error.to_string().lines().next(), "findings": []}),
    };
    row["line"] = json!(entry.line);
    row["id"] = json!(entry.id);
    row
}
