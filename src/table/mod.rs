//! Typed tables: a row for each result of a query, and a column for each of some expressions.
//!
//! `request` reads the columns that the user named, and `derive` makes them if none was. `infer` gives each column the
//! shape that the schema proves, and `arrays` fills it from the evaluator's columns.

mod arrays;
mod columns;
mod derive;
mod infer;
mod request;
mod value_type;

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::cancel::Cancel;
use crate::cores;
use crate::engine::{Batch, FileSet, Input, Results, RunOptions, Share, Store};
use crate::error::{Error, Result};
use crate::reason::{Query, Schema};
use crate::store::NodeId;
use crate::xml::ReadOptions;
use columns::{Columns, Documents};

/// A batch aims at so many bytes, and starts with so many rows while their size is not known.
const BATCH_BYTES: usize = 4 << 20;
const FIRST_BATCH_ROWS: usize = 256;
const MAX_BATCH_ROWS: usize = 1 << 15;
/// Smaller batches, as small documents give, are put together.
const LEAST_BATCH_ROWS: usize = 1024;

/// Which columns a table has, and how it is read.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TableOptions {
    /// Names, and XPath expressions with the row as their context. A column `a.b` is evaluated for each node of the
    /// column `a`, which it makes a record. With no columns, the schema gives them all.
    pub columns: Vec<(String, String)>,
    /// As [`RunOptions::assume_valid`].
    pub assume_valid: bool,
    /// For a store: the part of it to read.
    pub share: Share,
    /// For plain files: the document whose schema gives the types, if that is not the first.
    pub typed_like: Option<PathBuf>,
    /// Stops the reading.
    pub cancel: Cancel,
}

/// Runs the query, which is put off until a row is asked for.
type Start = Box<dyn FnOnce() -> Result<Results> + Send>;

/// A batch of the query's results, of which the first `done` have become rows.
struct Unfinished {
    batch: Batch,
    done: usize,
}

/// A row that cannot be filled.
struct Fault {
    /// Its position among the rows that were filled together.
    row: usize,
    error: Error,
}

/// A lazy stream of Arrow batches. On plain files, a bad file gives an error, and the other files' rows follow; any
/// other error is the last item.
///
/// ```
/// # use patq::{Query, ReadOptions, TableOptions};
/// let mut options = TableOptions::default();
/// options.columns = vec![("title".into(), "title".into()), ("chapters".into(), "count(chapter)".into())];
/// let table = patq::table_of_files(&Query::parse("/book")?, ["corpora/books"], &ReadOptions::default(), &options)?;
/// assert_eq!(table.schema().field(1).data_type().to_string(), "Int64");
/// assert_eq!(table.map(|batch| batch.unwrap().num_rows()).sum::<usize>(), 2);
/// # Ok::<(), patq::Error>(())
/// ```
pub struct Table {
    columns: Columns,
    schema: SchemaRef,
    cancel: Cancel,
    start: Option<Start>,
    results: Option<Results>,
    current: Option<Unfinished>,
    /// How many rows are filled together. It follows the size of the rows so far.
    batch_rows: usize,
    rows_made: usize,
    ready: VecDeque<Result<RecordBatch>>,
    warnings: Vec<String>,
}

/// A table of documents that are in no store. Its types come from the schema of the first.
pub fn table_of_files(
    rows: &Query,
    inputs: impl IntoIterator<Item = impl Into<Input>>,
    read: &ReadOptions,
    options: &TableOptions,
) -> Result<Table> {
    let mut files = FileSet::new(inputs, read)?;
    let schema = match &options.typed_like {
        Some(path) => FileSet::new([path], read)?.first_schema()?,
        None => files.first_schema()?,
    };
    let query = rows.clone();
    Table::new(rows, &schema.unwrap_or_else(Schema::any), Documents::InFiles, options, move |options| {
        files.query(&query, &options)
    })
}

impl Store {
    /// A table of the store's documents. Its types come from their schemas, widened where documents break them.
    pub fn table(&self, rows: &Query, options: &TableOptions) -> Result<Table> {
        let prepared = self.prepare(rows)?;
        Table::new(rows, &self.schema()?, Documents::InStore, options, move |options| prepared.run(&options))
    }
}

impl Table {
    fn new(
        rows: &Query,
        schema: &Schema,
        documents: Documents,
        options: &TableOptions,
        run: impl FnOnce(RunOptions) -> Result<Results> + Send + 'static,
    ) -> Result<Table> {
        rows.require_runnable()?;
        let mut warnings = Vec::new();
        let columns = Columns::new(rows, schema, &options.columns, documents, &mut warnings)?;
        let run_options = RunOptions {
            text: false,
            columns: columns.fields(),
            assume_valid: options.assume_valid,
            share: options.share,
            cancel: options.cancel.clone(),
            ..RunOptions::default()
        };
        Ok(Table {
            schema: Arc::new(arrow_schema::Schema::new(columns.arrow_fields(&columns.outermost))),
            columns,
            cancel: options.cancel.clone(),
            start: Some(Box::new(move || run(run_options))),
            results: None,
            current: None,
            batch_rows: FIRST_BATCH_ROWS,
            rows_made: 0,
            ready: VecDeque::new(),
            warnings,
        })
    }

    /// The names and types of the columns. They depend on no row.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// A line for each column, with its type and the facts behind that.
    pub fn describe(&self) -> String {
        self.columns.describe()
    }

    /// The warnings since the last call. Those that the schema gives are there before any row is read.
    pub fn take_warnings(&mut self) -> Vec<String> {
        if let Some(results) = &mut self.results {
            self.warnings.extend(results.take_warnings());
        }
        std::mem::take(&mut self.warnings)
    }

    /// For plain files: how many bytes have been read, and how many there are.
    pub fn progress(&self) -> Option<(u64, u64)> {
        self.results.as_ref()?.progress()
    }

    /// Makes some batches ready. False at the end.
    fn read_on(&mut self) -> Result<bool> {
        if let Some(start) = self.start.take() {
            self.results = Some(start()?);
        }
        let Some(results) = &mut self.results else { return Ok(false) };
        let Unfinished { batch, done } = match self.current.take() {
            Some(current) => current,
            None => match results.next_batch().transpose()? {
                Some(batch) => Unfinished { batch, done: 0 },
                None => return Ok(false),
            },
        };
        let end = batch.nodes.len().min(done + cores::count() * self.batch_rows);
        let parts: Vec<_> = batch.nodes[done..end].chunks(self.batch_rows).collect();
        let source = results.source();
        let fill = |rows: &[NodeId]| arrays::fill(&self.columns, &self.schema, &batch, source, rows, &self.cancel);
        let filled = cores::map(&parts, |rows| fill(rows).map_err(|error| first_fault(rows, error, fill)));
        for part in filled {
            let part = part.map_err(|Fault { row, error }| results.fail(in_row(error, self.rows_made + row + 1)))?;
            self.rows_made += part.num_rows();
            let row_bytes = part.get_array_memory_size().div_ceil(part.num_rows());
            if part.num_rows() == self.batch_rows {
                self.batch_rows = (BATCH_BYTES / row_bytes.max(1)).clamp(1, MAX_BATCH_ROWS);
            }
            self.ready.push_back(Ok(part));
        }
        if end < batch.nodes.len() {
            self.current = Some(Unfinished { batch, done: end });
        }
        Ok(true)
    }
}

/// Finds the first row that cannot be filled, by bisection. `error` is what all the rows gave together.
fn first_fault(rows: &[NodeId], mut error: Error, fill: impl Fn(&[NodeId]) -> Result<RecordBatch>) -> Fault {
    let mut suspects = 0..rows.len();
    while suspects.len() > 1 {
        let middle = suspects.start.midpoint(suspects.end);
        match fill(&rows[suspects.start..middle]) {
            Ok(_) => suspects.start = middle,
            Err(earlier) => {
                suspects.end = middle;
                error = earlier;
            }
        }
    }
    Fault { row: suspects.start, error }
}

/// Adds the row's number to an error's place. That place is a path without positions, and so fits every record of a
/// file; counting all siblings would slow every table down.
fn in_row(mut error: Error, number: usize) -> Error {
    if let Error::Evaluation { place, .. } = &mut error {
        place.insert_str(0, &format!("row {number}, from "));
    }
    error
}

impl Iterator for Table {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        let mut parts: Vec<RecordBatch> = Vec::new();
        let mut rows = 0;
        let mut bytes = 0;
        while rows < LEAST_BATCH_ROWS && bytes < BATCH_BYTES {
            match self.ready.pop_front() {
                Some(Ok(part)) => {
                    rows += part.num_rows();
                    bytes += part.get_array_memory_size();
                    parts.push(part);
                }
                Some(Err(error)) if parts.is_empty() => return Some(Err(error)),
                Some(Err(error)) => {
                    self.ready.push_front(Err(error));
                    break;
                }
                None => match self.read_on() {
                    Ok(true) => {}
                    Ok(false) => break,
                    Err(error) => self.ready.push_back(Err(error)),
                },
            }
        }
        if parts.len() <= 1 {
            return parts.pop().map(Ok);
        }
        let joined = arrow_select::concat::concat_batches(&self.schema, &parts);
        Some(joined.map_err(|error| Error::Request(error.to_string())))
    }
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Table").field(&self.schema).finish()
    }
}
