//! Tables, handed over through Arrow's C stream interface. No buffer is copied.

use std::sync::{Mutex, PoisonError};

use arrow_array::ffi::FFI_ArrowSchema;
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use patq::{Cancel, TableOptions};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyIterator};

use crate::errors::Error;
use crate::work::interruptible;

/// One reading of a table.
#[pyclass(frozen, module = "patq._native")]
pub struct Table {
    /// `None` once it is closed.
    rows: Mutex<Option<patq::Table>>,
    schema: SchemaRef,
    #[pyo3(get)]
    description: String,
    cancel: Cancel,
    /// In a forked child, the rows may be locked by a thread that is not there.
    #[pyo3(get)]
    process: u32,
}

#[pyclass(frozen, module = "patq._native")]
pub struct Batch(RecordBatch);

impl Table {
    pub fn new(table: patq::Table, options: &TableOptions) -> Table {
        Table {
            schema: table.schema(),
            description: table.describe(),
            rows: Mutex::new(Some(table)),
            cancel: options.cancel.clone(),
            process: std::process::id(),
        }
    }
}

/// Work on the next rows goes on in the background, until nobody can ask for them.
impl Drop for Table {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

#[pymethods]
impl Table {
    /// Stops the work, and lets go of the store's state. The types stay known.
    fn close(&self, py: Python) {
        self.cancel.cancel();
        if self.process == std::process::id() {
            py.detach(|| *self.rows.lock().unwrap_or_else(PoisonError::into_inner) = None);
        }
    }

    fn names(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    /// The warnings since the last call.
    fn take_warnings(&self, py: Python) -> Vec<String> {
        py.detach(|| {
            let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
            rows.as_mut().map(patq::Table::take_warnings).unwrap_or_default()
        })
    }

    /// The next rows, or `None` at the end. After a `FileError`, it can be called again.
    fn fetch(&self, py: Python) -> PyResult<Option<Batch>> {
        if self.process != std::process::id() {
            return Err(Error::new_err("this table was begun before the process was forked; read it again"));
        }
        interruptible(py, &self.cancel, || {
            let mut rows = self.rows.lock().unwrap_or_else(PoisonError::into_inner);
            let batch = rows.as_mut().ok_or(patq::Error::Cancelled)?.next().transpose()?;
            Ok(batch.map(Batch))
        })
    }

    fn has_types_of(&self, other: &Table) -> bool {
        self.schema.fields() == other.schema.fields()
    }

    fn schema_capsule<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let schema = FFI_ArrowSchema::try_from(&*self.schema).map_err(|error| Error::new_err(error.to_string()))?;
        PyCapsule::new_with_value(py, schema, c"arrow_schema")
    }

    /// A stream with this table's types, of the batches that a Python iterator gives.
    fn stream_capsule<'py>(&self, py: Python<'py>, batches: Py<PyIterator>) -> PyResult<Bound<'py, PyCapsule>> {
        let stream = Stream { schema: self.schema.clone(), batches };
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(stream)), c"arrow_array_stream")
    }
}

#[pymethods]
impl Batch {
    fn __len__(&self) -> usize {
        self.0.num_rows()
    }

    fn head(&self, rows: usize) -> Batch {
        Batch(self.0.slice(0, rows.min(self.0.num_rows())))
    }
}

/// Its reader may call it on any thread, with or without the GIL.
struct Stream {
    schema: SchemaRef,
    batches: Py<PyIterator>,
}

impl Stream {
    fn next_batch(&self, py: Python) -> PyResult<Option<RecordBatch>> {
        let Some(item) = self.batches.bind(py).clone().next().transpose()? else { return Ok(None) };
        let batch = item.cast::<Batch>()?.get().0.clone();
        // The reader takes the buffers for what the stream's schema says, unchecked.
        if batch.schema_ref().fields() != self.schema.fields() {
            return Err(Error::new_err("patq has a bug: a batch has other types than its table"));
        }
        Ok(Some(batch))
    }
}

impl Iterator for Stream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let outcome = Python::try_attach(|py| self.next_batch(py).map_err(|error| error.to_string()));
        let outcome = outcome.unwrap_or_else(|| Err("Python is shutting down".to_owned()));
        // The message becomes a C string.
        outcome.map_err(|message| ArrowError::ExternalError(message.replace('\0', " ").into())).transpose()
    }
}

impl RecordBatchReader for Stream {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
