//! The results of a query, a few at a time.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use patq::{Cancel, Query, RunOptions, Scalar};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::errors::{Error, exception};
use crate::remarks;
use crate::work::{SLICE, interruptible};

/// Batches start at one result, so that the first comes soon, and double up to this.
const MAX_BATCH: usize = 4096;

#[pyclass(frozen, module = "patq._native")]
pub struct Results {
    /// `None` once they are closed.
    state: Mutex<Option<Fetching>>,
    cancel: Cancel,
    /// In a forked child, the state may be locked by a thread that is not there.
    process: u32,
}

/// What can explain results that are empty.
pub struct Origin {
    pub query: Query,
    pub store: Option<patq::Store>,
}

struct Fetching {
    /// `None` once they have ended with nothing found.
    results: Option<patq::Results>,
    /// `None` once something was found, or if these are only a share of the results.
    origin: Option<Origin>,
    has_ended: bool,
    /// How many to fetch next.
    wanted: usize,
    /// An error that waits until the results before it are taken.
    waiting: Option<patq::Error>,
}

impl Fetching {
    fn next_few(&mut self) -> patq::Result<Vec<patq::Match>> {
        let mut found = Vec::new();
        let started = Instant::now();
        while self.waiting.is_none() {
            if !found.is_empty() && (found.len() >= self.wanted || started.elapsed() >= SLICE) {
                break;
            }
            match self.results.as_mut().and_then(Iterator::next) {
                Some(Ok(result)) => found.push(result),
                Some(Err(error)) => self.waiting = Some(error),
                None => {
                    self.has_ended = true;
                    break;
                }
            }
        }
        self.wanted = (2 * self.wanted).min(MAX_BATCH);
        if !found.is_empty() {
            self.origin = None;
        } else if let Some(error) = self.waiting.take() {
            return Err(error);
        }
        Ok(found)
    }

    fn take_warnings(&mut self) -> Vec<String> {
        let mut warnings = self.results.as_mut().map(patq::Results::take_warnings).unwrap_or_default();
        if self.has_ended
            && let Some(origin) = self.origin.take()
        {
            let schema = match origin.store {
                Some(store) => store.schema().ok(),
                None => self.results.take().and_then(patq::Results::into_schema),
            };
            remarks::add_why_nothing_matches(&mut warnings, &origin.query, schema);
        }
        warnings
    }
}

/// The members of `patq.Match`, in its order: doc, path, text, xml, fields and value.
type Row = (String, String, String, String, Vec<Vec<String>>, Py<PyAny>);
/// An answer, the errors of the bad files, and the warnings.
type Summarized<T> = (T, Vec<Py<PyBaseException>>, Vec<String>);

impl Results {
    pub fn new(results: patq::Results, origin: Origin, options: &RunOptions) -> Results {
        let origin = (options.share.of == 1).then_some(origin);
        let fetching = Fetching { results: Some(results), origin, has_ended: false, wanted: 1, waiting: None };
        Results { state: Mutex::new(Some(fetching)), cancel: options.cancel.clone(), process: std::process::id() }
    }

    /// Makes one answer of all results. With `skips_bad_files`, their errors are returned rather than raised.
    fn summarize<T: Send>(
        &self,
        py: Python,
        skips_bad_files: bool,
        work: impl FnOnce(&mut patq::Results, &mut dyn FnMut(patq::Error) -> patq::Result<()>) -> patq::Result<T> + Send,
    ) -> PyResult<Summarized<T>> {
        let mut bad_files = Vec::new();
        let (answer, warnings) = interruptible(py, &self.cancel, || {
            let fetching = self.state.lock().unwrap_or_else(PoisonError::into_inner).take();
            let mut results = fetching.and_then(|fetching| fetching.results).ok_or(patq::Error::Cancelled)?;
            let answer = work(&mut results, &mut |error| {
                if !skips_bad_files {
                    return Err(error);
                }
                bad_files.push(error);
                Ok(())
            })?;
            Ok((answer, results.take_warnings()))
        })?;
        Ok((answer, bad_files.into_iter().map(|error| exception(py, error)).collect(), warnings))
    }
}

/// Work on the next results goes on in the background, until nobody can ask for them.
impl Drop for Results {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

#[pymethods]
impl Results {
    /// Stops the work, and lets go of the store's state.
    fn close(&self, py: Python) {
        self.cancel.cancel();
        if self.process == std::process::id() {
            py.detach(|| *self.state.lock().unwrap_or_else(PoisonError::into_inner) = None);
        }
    }

    fn total(&self, py: Python, skips_bad_files: bool) -> PyResult<Summarized<f64>> {
        self.summarize(py, skips_bad_files, |results, on_bad_file| Ok(results.total(on_bad_file)?.value()))
    }

    fn tally(&self, py: Python, skips_bad_files: bool) -> PyResult<Summarized<Vec<(String, u64)>>> {
        self.summarize(py, skips_bad_files, |results, on_bad_file| {
            Ok(results.tally(on_bad_file)?.into_iter().map(|entry| (entry.value, entry.count)).collect())
        })
    }

    /// The next few rows, none at the end, and the warnings so far. After a `FileError`, it can be called again.
    fn fetch(&self, py: Python) -> PyResult<(Vec<Row>, Vec<String>)> {
        if self.process != std::process::id() {
            return Err(Error::new_err("these results were begun before the process was forked; run the query again"));
        }
        let (found, warnings) = interruptible(py, &self.cancel, || {
            let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
            let fetching = state.as_mut().ok_or(patq::Error::Cancelled)?;
            let found = fetching.next_few()?;
            Ok((found, fetching.take_warnings()))
        })?;
        let row = |result: patq::Match| {
            let value = match result.value {
                Some(Scalar::Boolean(truth)) => truth.into_py_any(py)?,
                Some(Scalar::Number(number)) => number.into_py_any(py)?,
                Some(Scalar::Text(text)) => text.into_py_any(py)?,
                None => py.None(),
            };
            Ok((result.doc, result.path, result.text, result.xml, result.fields, value))
        };
        Ok((found.into_iter().map(row).collect::<PyResult<_>>()?, warnings))
    }
}
