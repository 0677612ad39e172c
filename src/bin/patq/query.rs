//! The command `query`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use patq::{Query, Results, RunOptions, Schema, Store};

use crate::console::{self, Outcome, Status, usage};
use crate::rows::{self, RowFormat, Rows};
use crate::shared::Shared;
use crate::store;
use crate::summary::{self, Summary};
use crate::values::{input, pair};

/// What a pipe holds on Linux.
const OUTPUT_BUFFER_BYTES: usize = 64 << 10;

#[derive(Args)]
pub struct QueryArgs {
    /// PAT or XPath
    query: String,
    /// One store; or files, folders and - for standard input
    #[arg(required_unless_present = "shared_store")]
    sources: Vec<PathBuf>,
    /// [default: xml; with --field, csv; with --total or --tally, text]
    #[arg(long, value_enum)]
    format: Option<RowFormat>,
    /// A column, with the result as its context
    #[arg(long, value_name = "NAME=XPATH", value_parser = pair)]
    field: Vec<(String, String)>,
    /// Print only how many results there are
    #[arg(long)]
    count: bool,
    /// Print the exact sum of the results over all documents; true counts as 1
    #[arg(long, conflicts_with_all = ["count", "field", "limit", "tally"])]
    total: bool,
    /// Print COUNT<TAB>VALUE for each distinct value of the results, most frequent first
    #[arg(long, conflicts_with_all = ["count", "field"])]
    tally: bool,
    /// Stop after so many results; with --tally, print so many values
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// In CSV, leave cells as they are even if a spreadsheet would run them as formulas; in a tally, do not escape
    /// tabs, line ends and backslashes
    #[arg(long)]
    raw: bool,
}

pub fn run(args: &QueryArgs, shared: &Shared) -> Outcome {
    let query = shared.parse(&args.query)?;
    if args.total {
        print_summary(&query, Summary::Total, args, shared)
    } else if args.tally {
        print_summary(&query, Summary::Tally { limit: args.limit, raw: args.raw }, args, shared)
    } else {
        print_results(&query, args, shared)
    }
}

/// With `--count`, prints only how many there are.
fn print_results(query: &Query, args: &QueryArgs, shared: &Shared) -> Outcome {
    let format = args.format.unwrap_or(if args.field.is_empty() { RowFormat::Xml } else { RowFormat::Csv });
    if !args.field.is_empty() && !matches!(format, RowFormat::Csv | RowFormat::Jsonl) {
        return usage("--field goes with --format csv or --format jsonl");
    }
    let out = BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, io::stdout().lock());
    let mut rows = Rows::new(out, format, &args.field, args.raw);
    let mut options = rows::run_options(format, &args.field);
    if args.count {
        options.xml = false;
        options.text = false;
        options.path = false;
        options.fields.clear();
    }
    let store = store::open_among(&args.sources, shared)?;
    let mut results = start(query, store.as_ref(), &args.sources, shared, options)?;
    let limit = args.limit.unwrap_or(u64::MAX);
    let mut found = 0;
    let mut status = Status::Done;
    while found < limit {
        let next_count = if args.count { results.next_count() } else { write_next(&mut results, &mut rows)? };
        match next_count {
            Some(Ok(count)) => found += count,
            Some(Err(error @ patq::Error::File { .. })) => {
                console::report(&error.into());
                status = Status::Failed;
            }
            Some(Err(error)) => return Err(error.into()),
            None => break,
        }
    }
    if args.count {
        console::print_line(found.min(limit))?;
    } else {
        rows.finish()?;
    }
    remark(query, results, found == 0 && limit > 0, store.as_ref())?;
    Ok(status)
}

/// Writes the next result, and answers as [`Results::next_count`] does, with a count of 1.
fn write_next(results: &mut Results, rows: &mut Rows<impl Write>) -> io::Result<Option<patq::Result<u64>>> {
    match results.next() {
        Some(Ok(found)) => {
            rows.write(&found)?;
            Ok(Some(Ok(1)))
        }
        Some(Err(error)) => Ok(Some(Err(error))),
        None => Ok(None),
    }
}

fn print_summary(query: &Query, summary: Summary, args: &QueryArgs, shared: &Shared) -> Outcome {
    let format = summary::Format::of(args.format, summary)?;
    let store = store::open_among(&args.sources, shared)?;
    let mut results = start(query, store.as_ref(), &args.sources, shared, RunOptions::default())?;
    let printed = summary::print(&mut results, summary, format)?;
    remark(query, results, printed.found_nothing, store.as_ref())?;
    Ok(printed.status)
}

/// Runs the query on the store, or else on the sources as plain files.
fn start(
    query: &Query,
    store: Option<&Store>,
    sources: &[PathBuf],
    shared: &Shared,
    mut options: RunOptions,
) -> Outcome<Results> {
    options.assume_valid = shared.assume_valid;
    options.rules = shared.chosen_rules()?;
    Ok(match store {
        Some(store) => store.prepare(query)?.run(&options)?,
        None => patq::query_files(query, sources.iter().map(input), &shared.read_options(), &options)?,
    })
}

/// Gives the warnings; and if nothing was found, why nothing ever could be.
pub fn remark(query: &Query, mut results: Results, found_nothing: bool, store: Option<&Store>) -> Outcome<()> {
    let mut warnings = results.take_warnings();
    let schema: Option<Schema> = match store {
        _ if !found_nothing => None,
        Some(store) => Some(store.schema()?),
        None => results.into_schema(),
    };
    let mut check = schema.and_then(|schema| schema.check(query).ok());
    if let Some(check) = &mut check {
        check.findings.retain(|finding| finding.is_dead || finding.is_warning());
    }
    let report = check.map(|check| check.to_string()).unwrap_or_default();
    warnings.retain(|warning| !repeats(warning, &report));
    warnings.iter().for_each(console::warn);
    if !report.is_empty() {
        console::warn(report.strip_prefix("warning: ").unwrap_or(&report).trim_end());
    }
    Ok(())
}

/// Whether the report has the first clause of the warning, word for word.
fn repeats(warning: &str, report: &str) -> bool {
    let clause = warning.split(';').next().unwrap_or(warning);
    report.split([';', '\n']).any(|said| said.ends_with(clause))
}
