//! A store, and the calls on it.

use std::ffi::CString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use patq::{Cancel, IndexChange, IndexSpec, LoadEvent, LoadOptions};
use pyo3::exceptions::{PyUserWarning, PyValueError};
use pyo3::prelude::*;

use crate::errors::StoreError;
use crate::info::Info;
use crate::remarks;
use crate::results::{Origin, Results};
use crate::schema::Schema;
use crate::settings::{self, QuerySettings, ReadSettings, TableSettings, run_options};
use crate::sources::Source;
use crate::table::Table;
use crate::work::{bounded, interruptible};

#[pyclass(frozen, module = "patq._native")]
pub struct Store {
    /// `None` once it is closed.
    open: Mutex<Option<patq::Store>>,
    /// A change has begun to rewrite it in the current format, and nobody has been told.
    has_migrated: Arc<AtomicBool>,
}

/// What a load did.
#[derive(IntoPyObject)]
pub struct LoadSummary {
    loaded: usize,
    replaced: usize,
    invalid: usize,
    /// The message for each file or document that was left out.
    skipped: Vec<String>,
    warnings: Vec<String>,
}

impl Store {
    /// A call that is under way keeps its own clone, and so ends well if another thread closes the store.
    fn opened(&self) -> PyResult<patq::Store> {
        let open = self.open.lock().unwrap_or_else(PoisonError::into_inner);
        open.clone().ok_or_else(|| StoreError::new_err("the store is closed"))
    }
}

/// The exception that ends the load matters more than one that this warning may be turned into.
fn warn_of_unfinished_load(py: Python, kept: usize) {
    /// The caller of `Store.load` in `patq/_store.py`.
    const STACK_LEVEL: i32 = 3;
    let documents = if kept == 1 { "document" } else { "documents" };
    warn(py, &format!("the load did not finish, but kept {kept} {documents}; run it again for the rest"), STACK_LEVEL);
}

/// A warning that is never raised as an exception.
fn warn(py: Python, message: &str, stack_level: i32) {
    if let Ok(message) = CString::new(message) {
        let _ = PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, stack_level);
    }
}

fn index_spec(kind: &str, names: &[String]) -> PyResult<IndexSpec> {
    match (kind, names) {
        ("structure", [term]) => Ok(IndexSpec::structure(term)),
        ("content", [element]) => Ok(IndexSpec::content(element)),
        ("attribute", [element, attribute]) => Ok(IndexSpec::attribute(element, attribute)),
        _ => Err(PyValueError::new_err("give a term, content=NAME, or attribute=(NAME, ATTR)")),
    }
}

#[pymethods]
impl Store {
    #[new]
    fn new(py: Python, path: PathBuf, create: bool) -> PyResult<Store> {
        let store = bounded(py, || if create { patq::Store::open_or_create(path) } else { patq::Store::open(path) })?;
        let has_migrated = Arc::new(AtomicBool::new(false));
        let flag = has_migrated.clone();
        let store = store.on_migration(move |_, _| flag.store(true, Ordering::Relaxed));
        let has_waited = AtomicBool::new(false);
        let store = store.on_wait(move || {
            if !has_waited.swap(true, Ordering::Relaxed) {
                Python::attach(|py| warn(py, "another writer has the store; waiting for it", 1));
            }
        });
        Ok(Store { open: Mutex::new(Some(store)), has_migrated })
    }

    /// Whether it was migrated since the last call.
    fn take_migration(&self) -> bool {
        self.has_migrated.swap(false, Ordering::Relaxed)
    }

    fn close(&self, py: Python) {
        let store = self.open.lock().unwrap_or_else(PoisonError::into_inner).take();
        py.detach(|| drop(store));
    }

    fn load(&self, py: Python, sources: Vec<Source>, strict: bool, read: ReadSettings) -> PyResult<LoadSummary> {
        let store = self.opened()?;
        let mut options = LoadOptions::default();
        options.read = read.options();
        options.strict = strict;
        let mut skipped = Vec::new();
        let mut warnings = Vec::new();
        let mut kept = 0;
        let outcome = interruptible(py, &options.cancel, || {
            store.load(sources, &options, |event| match event {
                LoadEvent::Skipped(error) => skipped.push(error.to_string()),
                LoadEvent::Warning(warning) => warnings.push(warning),
                LoadEvent::Committed(documents) => kept = documents,
                _ => {}
            })
        });
        if outcome.is_err() && kept > 0 {
            warn_of_unfinished_load(py, kept);
        }
        let patq::LoadSummary { loaded, replaced, invalid, .. } = outcome?;
        Ok(LoadSummary { loaded, replaced, invalid, skipped, warnings })
    }

    fn remove(&self, py: Python, names: Vec<String>) -> PyResult<usize> {
        let store = self.opened()?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || store.remove(names.iter().map(String::as_str), &cancel))
    }

    fn add_index(&self, py: Python, kind: &str, names: Vec<String>, settings: QuerySettings) -> PyResult<bool> {
        let store = self.opened()?;
        let spec = index_spec(kind, &names)?;
        let options = settings.options()?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || Ok(store.add_index(&spec, &options, &cancel)? == IndexChange::Added))
    }

    fn drop_index(&self, py: Python, kind: &str, names: Vec<String>) -> PyResult<bool> {
        let store = self.opened()?;
        let spec = index_spec(kind, &names)?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || store.drop_index(&spec, &cancel))
    }

    fn indices(&self, py: Python) -> PyResult<Vec<(String, String)>> {
        let store = self.opened()?;
        let indices = bounded(py, || store.indices())?;
        Ok(indices.into_iter().map(|index| (index.spec.kind.to_string(), index.spec.definition)).collect())
    }

    fn schema(&self, py: Python) -> PyResult<Schema> {
        let store = self.opened()?;
        let optimizer = bounded(py, || store.optimizer())?;
        Ok(Schema { optimizer })
    }

    /// As text, and as JSON.
    fn explain(&self, py: Python, text: &str, analyze: bool, settings: QuerySettings) -> PyResult<(String, String)> {
        let store = self.opened()?;
        let query = settings.parse(text)?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || {
            let explanation = if analyze { store.analyze(&query, &cancel) } else { store.explain(&query) }?;
            Ok((explanation.to_string(), explanation.to_json()))
        })
    }

    fn info(&self, py: Python) -> PyResult<Info> {
        let store = self.opened()?;
        bounded(py, || store.info()).map(Info::from)
    }

    /// How many documents the store kept of a load that has not finished.
    fn unfinished_load(&self, py: Python) -> PyResult<Option<usize>> {
        let store = self.opened()?;
        bounded(py, || store.unfinished_load())
    }

    fn verify(&self, py: Python) -> PyResult<Vec<String>> {
        let store = self.opened()?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || store.verify(&cancel))
    }

    /// The number of results, and the warnings.
    fn count(&self, py: Python, text: &str, settings: QuerySettings) -> PyResult<(u64, Vec<String>)> {
        let store = self.opened()?;
        let query = settings.parse(text)?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || {
            let prepared = store.prepare(&query)?;
            let count = prepared.count(&cancel)?;
            let mut warnings = remarks::before_running(&prepared, Vec::new())?;
            if count == 0 {
                remarks::add_why_nothing_matches(&mut warnings, &query, store.schema().ok());
            }
            Ok((count, warnings))
        })
    }

    /// The warnings that a query and its fields give here, without running them.
    fn warnings(
        &self,
        py: Python,
        text: &str,
        fields: Vec<(String, String)>,
        settings: QuerySettings,
    ) -> PyResult<Vec<String>> {
        let store = self.opened()?;
        let query = settings.parse(text)?;
        bounded(py, || remarks::before_running(&store.prepare(&query)?, fields))
    }

    #[pyo3(signature = (text, parts, fields, settings, share = (0, 1)))]
    fn query(
        &self,
        py: Python,
        text: &str,
        parts: Vec<String>,
        fields: Vec<(String, String)>,
        settings: QuerySettings,
        share: (usize, usize),
    ) -> PyResult<Results> {
        let store = self.opened()?;
        let query = settings.parse(text)?;
        let mut options = run_options(&parts, fields);
        options.share = settings::share(share);
        let results = bounded(py, || store.prepare(&query)?.run(&options))?;
        Ok(Results::new(results, Origin { query, store: Some(store) }, &options))
    }

    fn table(&self, py: Python, rows: &str, table: TableSettings, settings: QuerySettings) -> PyResult<Table> {
        let store = self.opened()?;
        let rows = settings.parse(rows)?;
        let options = table.options();
        let table = interruptible(py, &options.cancel, || store.table(&rows, &options))?;
        Ok(Table::new(table, &options))
    }
}
