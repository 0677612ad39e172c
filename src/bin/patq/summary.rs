//! `query --total` and `query --tally`: one answer for all documents.

use std::io::{self, BufWriter, Write};

use patq::{Frequency, Results, Total};
use serde_json::json;

use crate::console::{self, Outcome, Status, usage};
use crate::csv;
use crate::rows::RowFormat;

#[derive(Clone, Copy)]
pub enum Summary {
    Total,
    /// `limit` is the most values to print, and `raw` leaves them unescaped.
    Tally {
        limit: Option<u64>,
        raw: bool,
    },
}

/// Those of the row formats that say nothing of single nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Text,
    Jsonl,
    Csv,
}

impl Format {
    pub fn of(asked_for: Option<RowFormat>, summary: Summary) -> Outcome<Format> {
        match asked_for {
            None | Some(RowFormat::Text) => Ok(Format::Text),
            Some(RowFormat::Jsonl) => Ok(Format::Jsonl),
            Some(RowFormat::Csv) => Ok(Format::Csv),
            Some(RowFormat::Xml | RowFormat::Path) => {
                let option = match summary {
                    Summary::Total => "--total",
                    Summary::Tally { .. } => "--tally",
                };
                usage(format!("{option} prints no nodes, so it goes with --format text, jsonl or csv"))
            }
        }
    }
}

/// How the printing went.
pub struct Printed {
    pub status: Status,
    pub found_nothing: bool,
}

pub fn print(results: &mut Results, summary: Summary, format: Format) -> Outcome<Printed> {
    let mut status = Status::Done;
    let on_bad_file = |error: patq::Error| {
        console::report(&error.into());
        status = Status::Failed;
        Ok(())
    };
    let mut out = BufWriter::new(io::stdout().lock());
    let found_nothing = match summary {
        Summary::Total => {
            let total = results.total(on_bad_file)?;
            write_total(&mut out, &total, format)?;
            total.count() == 0
        }
        Summary::Tally { limit, raw } => {
            let tally = results.tally(on_bad_file)?;
            let shown = limit.unwrap_or(u64::MAX).min(tally.len() as u64);
            write_tally(&mut out, &tally[..shown as usize], format, raw)?;
            tally.is_empty()
        }
    };
    out.flush()?;
    Ok(Printed { status, found_nothing })
}

fn write_total(out: &mut impl Write, total: &Total, format: Format) -> io::Result<()> {
    match format {
        Format::Text => writeln!(out, "{total}"),
        // Its digits are a JSON number as they stand, and an `f64` would round them.
        Format::Jsonl => writeln!(out, "{{\"total\":{total}}}"),
        Format::Csv => writeln!(out, "total\n{total}"),
    }
}

fn write_tally(out: &mut impl Write, tally: &[Frequency], format: Format, raw: bool) -> io::Result<()> {
    if format == Format::Csv {
        writeln!(out, "count,value")?;
    }
    for Frequency { count, value, .. } in tally {
        match format {
            Format::Text if raw || !value.contains(['\\', '\t', '\n', '\r']) => writeln!(out, "{count}\t{value}")?,
            Format::Text => writeln!(out, "{count}\t{}", escaped(value))?,
            Format::Jsonl => writeln!(out, "{}", json!({"count": count, "value": value}))?,
            Format::Csv => csv::write_record(out, vec![count.to_string(), value.clone()], raw)?,
        }
    }
    Ok(())
}

/// Keeps a value to one column of one line, as jq's `@tsv` and PostgreSQL's `COPY` do.
fn escaped(value: &str) -> String {
    value.replace('\\', "\\\\").replace('\t', "\\t").replace('\n', "\\n").replace('\r', "\\r")
}
