//! The commands that read documents and keep nothing: `query` and `validate`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use patq::{Query, Results, RunOptions, Schema, Store};

use crate::args::{QueryArgs, RowFormat, Shared, input};
use crate::console::{self, Outcome, Status, counted, usage};
use crate::rows::Rows;
use crate::summary;

/// The store among the sources, which must then be the only one.
pub fn store_among(sources: &[PathBuf], shared: &Shared) -> Outcome<Option<Store>> {
    // A file that is named as a document is not opened just to look.
    let is_document =
        |path: &PathBuf| sources.len() > 1 && path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml"));
    match shared.store.as_ref().or_else(|| sources.iter().find(|path| !is_document(path) && Store::is_store(path))) {
        Some(path) if sources.len() + usize::from(shared.store.is_some()) > 1 => usage(format!(
            "{} is a store, so it must be the only source; `patq load` adds documents to it",
            path.display()
        )),
        path => Ok(path.map(|path| crate::store::open_for_queries(path, shared)).transpose()?),
    }
}

pub fn run(args: &QueryArgs, shared: &Shared) -> Outcome {
    let query = shared.parse(&args.query)?;
    if args.total || args.tally {
        return summarize(&query, args, shared);
    }
    let format = args.format.unwrap_or(if args.field.is_empty() { RowFormat::Xml } else { RowFormat::Csv });
    if !args.field.is_empty() && !matches!(format, RowFormat::Csv | RowFormat::Jsonl) {
        return usage("--field goes with --format csv or --format jsonl");
    }
    let (mut rows, mut options) =
        Rows::new(BufWriter::with_capacity(64 << 10, std::io::stdout().lock()), format, &args.field, args.raw);
    if args.count {
        (options.xml, options.text, options.path, options.fields) = (false, false, false, Vec::new());
    }
    let store = store_among(&args.sources, shared)?;
    let mut results = start(&query, store.as_ref(), &args.sources, shared, options)?;
    let limit = args.limit.unwrap_or(u64::MAX);
    let mut found = 0;
    let mut status = Status::Done;
    while found < limit {
        match if args.count {
            results.next_count().map(|count| count.map(Ok))
        } else {
            results.next().map(|one| one.map(|one| rows.write(&one).map(|()| 1)))
        } {
            Some(Ok(more)) => found += more?,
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
    remark(&query, results, found == 0 && limit > 0, store.as_ref())?;
    Ok(status)
}

fn summarize(query: &Query, args: &QueryArgs, shared: &Shared) -> Outcome {
    let format = summary::Format::of(args)?;
    let store = store_among(&args.sources, shared)?;
    let mut results = start(query, store.as_ref(), &args.sources, shared, RunOptions::default())?;
    let printed = summary::print(&mut results, args, format)?;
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

pub fn validate(paths: &[PathBuf], shared: &Shared) -> Outcome {
    let (mut out, mut counts) = (std::io::stdout().lock(), [0u64; 3]);
    let mut validation = patq::validate(paths.iter().map(input), &shared.read_options())?;
    for validity in &mut validation {
        let status = match validity {
            Ok(validity) => {
                validity.faults.iter().for_each(console::tell);
                if validity.fault_count > validity.faults.len() {
                    console::tell(format_args!(
                        "{}: and {} more",
                        validity.doc,
                        validity.fault_count - validity.faults.len()
                    ));
                }
                Status::findings_if(validity.fault_count > 0)
            }
            Err(error) => {
                console::report(&error.into());
                Status::Failed
            }
        };
        counts[status as usize] += 1;
    }
    validation.take_warnings().iter().for_each(console::warn);
    let [valid, invalid, unread] = counts;
    writeln!(
        out,
        "{}: {valid} valid, {invalid} invalid, {unread} not well-formed",
        counted(valid + invalid + unread, "document")
    )?;
    Ok(if unread > 0 { Status::Failed } else { Status::findings_if(invalid > 0) })
}
