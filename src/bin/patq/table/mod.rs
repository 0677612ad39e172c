//! The command `table`.

mod formats;
mod text;

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::sync_channel;

use arrow_array::RecordBatch;
use clap::Args;
use patq::{Cancel, Table, TableOptions};

use crate::console::{self, Failure, Outcome, Progress, Status, counted, usage};
use crate::shared::Shared;
use crate::values::{input, pair};
use formats::Format;

/// So many batches wait for the writer, while the next is read.
const WAITING_BATCHES: usize = 2;

#[derive(Args)]
pub struct TableArgs {
    /// A query that selects a node for each row
    rows: String,
    /// One store; or files, folders, archives and - for standard input
    #[arg(required_unless_present = "shared_store")]
    sources: Vec<PathBuf>,
    /// A column, with the row as its context; NAME.PART is evaluated for each node of NAME [default: all that the schema gives]
    #[arg(long, value_name = "NAME=XPATH", value_parser = pair)]
    column: Vec<(String, String)>,
    /// A .parquet, .arrow, .csv or .jsonl file [default: JSON Lines on standard output]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print each column's type and the fact behind it, and read no rows
    #[arg(long)]
    describe: bool,
    /// In CSV, do not put ' before a cell that a spreadsheet would run as a formula
    #[arg(long)]
    raw: bool,
}

pub fn run(args: &TableArgs, shared: &Shared) -> Outcome {
    let format = match &args.output {
        Some(path) => Format::of(path, args.raw)?,
        None => Format::JsonLines,
    };
    let rows = shared.parse(&args.rows)?;
    let mut options = TableOptions::default();
    options.columns = args.column.clone();
    options.assume_valid = shared.assume_valid;
    let mut table = match crate::store::open_among(&args.sources, shared)? {
        Some(store) => store.table(&rows, &options)?,
        None => patq::table_of_files(&rows, args.sources.iter().map(input), &shared.read_options(), &options)?,
    };
    table.take_warnings().iter().for_each(console::warn);
    if args.describe {
        return console::print(table.describe());
    }
    match &args.output {
        Some(path) => write_file(table, format, path, &options.cancel),
        None => {
            let shows_progress = !std::io::stdout().is_terminal();
            Ok(write(table, format, BufWriter::new(std::io::stdout()), shows_progress)?.status)
        }
    }
}

/// The file appears whole or not at all.
fn write_file(table: Table, format: Format, path: &Path, cancel: &Cancel) -> Outcome {
    let unwritable = |error| Failure::unwritable(path, error);
    // Ctrl-C must come back here, or the unfinished file would stay.
    let cancel = cancel.clone();
    let _ = ctrlc::set_handler(move || cancel.cancel());
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |name: &Path| std::fs::File::create_new(name);
    let unfinished = tempfile::Builder::new().prefix(".patq-").make_in(folder, create).map_err(unwritable)?;
    let written = match write(table, format, BufWriter::new(unfinished.as_file()), true) {
        Ok(written) => written,
        Err(Failure::Output(error)) => return Err(unwritable(error)),
        Err(failure) => return Err(failure),
    };
    if written.status == Status::Failed {
        return usage(format!("{} was not written, as it would lack the rows of the files above", path.display()));
    }
    unfinished.as_file().sync_all().map_err(unwritable)?;
    unfinished.persist(path).map_err(|failure| unwritable(failure.error))?;
    console::tell(format_args!("Wrote {} to {}.", counted(written.rows, "row"), path.display()));
    Ok(Status::Done)
}

struct Written {
    rows: usize,
    status: Status,
}

/// One thread reads while another writes.
fn write(mut table: Table, format: Format, out: impl Write + Send, shows_progress: bool) -> Outcome<Written> {
    let schema = table.schema();
    let (sender, receiver) = sync_channel::<RecordBatch>(WAITING_BATCHES);
    std::thread::scope(|scope| {
        let writer = scope.spawn(move || format.write(&schema, receiver.into_iter(), out));
        let mut written = Written { rows: 0, status: Status::Done };
        let mut progress = None;
        let mut failure = None;
        while let Some(batch) = table.next() {
            match batch {
                Ok(batch) => {
                    written.rows += batch.num_rows();
                    if sender.send(batch).is_err() {
                        break;
                    }
                }
                Err(error @ patq::Error::File { .. }) => {
                    console::report(&error.into());
                    written.status = Status::Failed;
                }
                Err(error) => failure = Some(error),
            }
            if shows_progress {
                show_progress(&table, written.rows, &mut progress);
            }
        }
        // The writer ends once the channel is closed.
        drop(sender);
        drop(progress);
        writer.join().expect("the writer does not panic")?;
        table.take_warnings().iter().for_each(console::warn);
        match failure {
            Some(error) => Err(error.into()),
            None => Ok(written),
        }
    })
}

fn show_progress(table: &Table, rows: usize, bar: &mut Option<Progress>) {
    match table.progress() {
        Some((read, total)) => bar
            .get_or_insert_with(|| Progress::new("{wide_bar} {decimal_bytes}/{decimal_total_bytes}, {eta}"))
            .set(read, total),
        None => bar.get_or_insert_with(|| Progress::new("{spinner} {human_pos} rows")).set(rows as u64, 0),
    }
}
