//! The native half of the Python package. It passes plain values and JSON; `patq/__init__.py` gives them their shape.

mod sources;

use std::collections::{HashMap, VecDeque};
use std::ffi::CString;
use std::path::PathBuf;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use patq::{
    Cancel, IndexChange, IndexSpec, Language, LoadEvent, LoadOptions, Query, QueryOptions, ReadOptions, RunOptions,
    Scalar,
};
use pyo3::exceptions::{PyException, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::{IntoPyObjectExt, create_exception};

use sources::Source;

/// How long work goes on before Python may see to its signals.
const SLICE: Duration = Duration::from_millis(30);
const MAX_BATCH: usize = 4096;

create_exception!(patq, Error, PyException, "Something could not be done. The message is the command line's.");
create_exception!(patq, QueryError, Error, "A query is not well-formed, or has no value on some document.");
create_exception!(patq, FileError, Error, "A document or a schema cannot be read.");
create_exception!(patq, StoreError, Error, "A store cannot be opened or written, or is damaged.");

fn raise(error: patq::Error) -> PyErr {
    match error {
        patq::Error::Query { .. } | patq::Error::Evaluation { .. } => QueryError::new_err(error.to_string()),
        patq::Error::File { .. } => FileError::new_err(error.to_string()),
        patq::Error::Store { .. } | patq::Error::Damaged { .. } => StoreError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}

/// Runs `work` on another thread without the GIL. Ctrl-C cancels it, and is raised once it has stopped.
fn interruptible<T: Send>(py: Python, cancel: &Cancel, work: impl FnOnce() -> patq::Result<T> + Send) -> PyResult<T> {
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move || sender.send(work()));
            loop {
                match receiver.recv_timeout(SLICE) {
                    Ok(outcome) => return outcome.map_err(raise),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| cancel.cancel())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(Error::new_err("patq has a bug: its worker panicked"));
                    }
                }
            }
        })
    })
}

/// For work that its own budgets keep short.
fn bounded<T: Send>(py: Python, work: impl FnOnce() -> patq::Result<T> + Send) -> PyResult<T> {
    py.detach(work).map_err(raise)
}

fn language(name: Option<&str>) -> PyResult<Option<Language>> {
    match name {
        None => Ok(None),
        Some("pat") => Ok(Some(Language::Pat)),
        Some("xpath") => Ok(Some(Language::XPath)),
        Some("xpath2") => Ok(Some(Language::XPath2)),
        Some(other) => Err(PyValueError::new_err(format!("the language is 'pat', 'xpath' or 'xpath2', not '{other}'"))),
    }
}

#[derive(FromPyObject)]
enum Variable {
    Text(String),
    Items(Vec<Item>),
}

/// A `bool` is also a number in Python, so it is tried first.
#[derive(FromPyObject)]
enum Item {
    Boolean(bool),
    Text(String),
    Number(f64),
}

impl Item {
    fn to_scalar(&self) -> Scalar {
        match self {
            Item::Boolean(truth) => Scalar::Boolean(*truth),
            Item::Text(text) => Scalar::Text(text.clone()),
            Item::Number(number) => Scalar::Number(*number),
        }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct QuerySettings {
    lang: Option<String>,
    ns: HashMap<String, String>,
    declared: Vec<(String, Option<String>)>,
    strict_ns: bool,
    variables: HashMap<String, Variable>,
    optimize: bool,
    max_nesting: Option<usize>,
}

impl QuerySettings {
    fn options(&self) -> PyResult<QueryOptions> {
        let mut options = QueryOptions::default();
        (options.language, options.strict_namespaces, options.optimize) =
            (language(self.lang.as_deref())?, self.strict_ns, self.optimize);
        options.namespaces = self.ns.clone().into_iter().collect();
        for (name, variable) in &self.variables {
            match variable {
                Variable::Text(text) => options.variables.push((name.clone(), text.clone())),
                Variable::Items(items) => options.values.push((name.clone(), items.iter().map(Item::to_scalar).collect())),
            }
        }
        options.declared_prefixes = self.declared.clone();
        options.max_nesting = self.max_nesting.unwrap_or(options.max_nesting);
        Ok(options)
    }

    fn parse(&self, text: &str) -> PyResult<Query> {
        Query::parse_with(text, &self.options()?).map_err(raise)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ReadSettings {
    schema: Vec<PathBuf>,
    catalogs: Vec<PathBuf>,
    encoding: Option<String>,
    allow_entities: Vec<PathBuf>,
    globs: Vec<String>,
    max_depth: Option<usize>,
    max_entity_bytes: Option<u64>,
    xinclude: bool,
    fragments: bool,
    recover: bool,
}

impl ReadSettings {
    fn options(self) -> ReadOptions {
        let mut options = ReadOptions::default();
        let mut schemas = self.schema.into_iter();
        options.schema = schemas.next();
        options.more_schemas = schemas.collect();
        (options.catalogs, options.encoding) = (self.catalogs, self.encoding);
        (options.entity_folders, options.globs) = (self.allow_entities, self.globs);
        options.max_depth = self.max_depth.unwrap_or(options.max_depth);
        options.max_entity_bytes = self.max_entity_bytes.unwrap_or(options.max_entity_bytes);
        options.xinclude = self.xinclude;
        options.fragments = self.fragments;
        options.recover = self.recover;
        options
    }
}

fn run_options(parts: &[String], fields: Vec<(String, String)>) -> RunOptions {
    let mut options = RunOptions::default();
    [options.path, options.text, options.xml] = ["path", "text", "xml"].map(|part| parts.iter().any(|own| own == part));
    options.fields = fields;
    options
}

#[pyclass(frozen, module = "patq._native")]
struct Schema(patq::Optimizer);

#[pymethods]
impl Schema {
    #[new]
    fn new(py: Python, root: Option<&str>, read: ReadSettings) -> PyResult<Schema> {
        let options = read.options();
        let path = options.schema.as_ref().ok_or_else(|| PyValueError::new_err("give at least one schema file"))?;
        bounded(py, || patq::Schema::open(path, root, &options)).map(|schema| Schema(patq::Optimizer::new(&schema)))
    }

    fn notes(&self) -> Vec<String> {
        self.0.schema().notes().to_vec()
    }

    /// The text, and what another engine needs in order to run it.
    fn optimize(
        &self,
        py: Python,
        text: &str,
        to: Option<&str>,
        indices: Vec<String>,
        settings: QuerySettings,
    ) -> PyResult<(String, Vec<String>)> {
        let (query, to) = (settings.parse(text)?, language(to)?);
        let indices = indices.iter().map(|term| settings.parse(term)).collect::<PyResult<Vec<_>>>()?;
        bounded(py, || {
            let optimizer = indices.iter().try_fold(self.0.clone(), patq::Optimizer::with_index)?;
            let optimized = optimizer.optimize(&query, to.unwrap_or(query.language()))?;
            Ok((optimized.text().to_owned(), optimized.notes()))
        })
    }

    /// Whether it never matches, the report, and each finding's verdict, message and text.
    #[allow(clippy::type_complexity)]
    fn check(
        &self,
        py: Python,
        text: &str,
        settings: QuerySettings,
    ) -> PyResult<(bool, String, Vec<(bool, String, String)>)> {
        let query = settings.parse(text)?;
        let check = bounded(py, || self.0.schema().check(&query))?;
        let findings =
            check.findings.iter().map(|own| (own.is_dead, own.message.clone(), text[own.span.clone()].to_owned()));
        Ok((check.never_matches, check.to_string(), findings.collect()))
    }

    fn compare(&self, py: Python, first: &str, second: &str, settings: QuerySettings) -> PyResult<String> {
        let (first, second) = (settings.parse(first)?, settings.parse(second)?);
        bounded(py, || Ok(self.0.schema().compare(&first, &second)?.to_json()))
    }

    fn facts(&self, py: Python, names: Vec<String>) -> PyResult<String> {
        bounded(py, || Ok(self.0.schema().facts(&names.iter().map(String::as_str).collect::<Vec<_>>())?.to_json()))
    }
}

#[pyclass(frozen, module = "patq._native")]
struct Store {
    /// `None` once it is closed.
    open: Mutex<Option<patq::Store>>,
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
    /// The caller of `Store.load` in `patq/__init__.py`.
    const STACK_LEVEL: i32 = 2;
    let documents = if kept == 1 { "document" } else { "documents" };
    let message = format!("the load did not finish, but kept {kept} {documents}; run it again for the rest");
    if let Ok(message) = CString::new(message) {
        let _ = PyErr::warn(py, &py.get_type::<PyUserWarning>(), &message, STACK_LEVEL);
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
        Ok(Store { open: Mutex::new(Some(store)) })
    }

    fn close(&self, py: Python) {
        let store = self.open.lock().unwrap_or_else(PoisonError::into_inner).take();
        py.detach(|| drop(store));
    }

    /// How many documents were loaded, replaced another and were invalid; the skipped ones' messages; the warnings.
    #[allow(clippy::type_complexity)]
    fn load(
        &self,
        py: Python,
        sources: Vec<Source>,
        strict: bool,
        read: ReadSettings,
    ) -> PyResult<([usize; 3], Vec<String>, Vec<String>)> {
        let store = self.opened()?;
        let (mut options, mut skipped, mut warnings) = (LoadOptions::default(), Vec::new(), Vec::new());
        (options.read, options.strict) = (read.options(), strict);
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
        let summary = outcome?;
        Ok(([summary.loaded, summary.replaced, summary.invalid], skipped, warnings))
    }

    fn remove(&self, py: Python, names: Vec<String>) -> PyResult<usize> {
        let store = self.opened()?;
        let cancel = Cancel::default();
        interruptible(py, &cancel, || store.remove(names.iter().map(String::as_str), &cancel))
    }

    fn add_index(&self, py: Python, kind: &str, names: Vec<String>, settings: QuerySettings) -> PyResult<bool> {
        let store = self.opened()?;
        let (spec, options, cancel) = (index_spec(kind, &names)?, settings.options()?, Cancel::default());
        interruptible(py, &cancel, || Ok(store.add_index(&spec, &options, &cancel)? == IndexChange::Added))
    }

    fn drop_index(&self, py: Python, kind: &str, names: Vec<String>) -> PyResult<bool> {
        let store = self.opened()?;
        let (spec, cancel) = (index_spec(kind, &names)?, Cancel::default());
        interruptible(py, &cancel, || store.drop_index(&spec, &cancel))
    }

    fn indices(&self, py: Python) -> PyResult<Vec<(String, String)>> {
        let store = self.opened()?;
        Ok(bounded(py, || store.indices())?
            .into_iter()
            .map(|own| (own.spec.kind.to_string(), own.spec.definition))
            .collect())
    }

    fn schema(&self, py: Python) -> PyResult<Schema> {
        let store = self.opened()?;
        bounded(py, || store.optimizer()).map(Schema)
    }

    /// As text, and as JSON.
    fn explain(&self, py: Python, text: &str, analyze: bool, settings: QuerySettings) -> PyResult<(String, String)> {
        let store = self.opened()?;
        let (query, cancel) = (settings.parse(text)?, Cancel::default());
        interruptible(py, &cancel, || {
            let explanation = if analyze { store.analyze(&query, &cancel) } else { store.explain(&query) }?;
            Ok((explanation.to_string(), explanation.to_json()))
        })
    }

    fn count(&self, py: Python, text: &str, settings: QuerySettings) -> PyResult<u64> {
        let store = self.opened()?;
        let (query, cancel) = (settings.parse(text)?, Cancel::default());
        interruptible(py, &cancel, || store.prepare(&query)?.count(&cancel))
    }

    fn query(
        &self,
        py: Python,
        text: &str,
        parts: Vec<String>,
        fields: Vec<(String, String)>,
        settings: QuerySettings,
    ) -> PyResult<Results> {
        let store = self.opened()?;
        let (query, options) = (settings.parse(text)?, run_options(&parts, fields));
        bounded(py, || store.prepare(&query)?.run(&options)).map(|results| Results::new(results, &options))
    }
}

#[pyclass(frozen, module = "patq._native")]
struct Results {
    /// `None` once they are closed.
    state: Mutex<Option<Fetching>>,
    cancel: Cancel,
    /// In a forked child, the state may be locked by a thread that is not there.
    process: u32,
}

struct Fetching {
    results: patq::Results,
    /// How many to fetch next.
    wanted: usize,
    /// An error that waits until the results before it are taken.
    waiting: VecDeque<patq::Error>,
}

type Row = (String, String, String, String, Vec<Vec<String>>, Py<PyAny>);
/// An answer, the messages of the bad files, and the warnings.
type Summarized<T> = (T, Vec<String>, Vec<String>);

impl Results {
    fn new(results: patq::Results, options: &RunOptions) -> Results {
        let fetching = Fetching { results, wanted: 1, waiting: VecDeque::new() };
        Results { state: Mutex::new(Some(fetching)), cancel: options.cancel.clone(), process: std::process::id() }
    }

    /// Makes one answer of all results. With `skips_bad_files`, their errors are returned rather than raised.
    fn summarize<T: Send>(
        &self,
        py: Python,
        skips_bad_files: bool,
        work: impl FnOnce(&mut patq::Results, &mut dyn FnMut(patq::Error) -> patq::Result<()>) -> patq::Result<T> + Send,
    ) -> PyResult<Summarized<T>> {
        interruptible(py, &self.cancel, || {
            let fetching = self.state.lock().unwrap_or_else(PoisonError::into_inner).take();
            let mut results = fetching.ok_or(patq::Error::Cancelled)?.results;
            let mut bad_files = Vec::new();
            let answer = work(&mut results, &mut |error| {
                if !skips_bad_files {
                    return Err(error);
                }
                bad_files.push(error.to_string());
                Ok(())
            })?;
            Ok((answer, bad_files, results.take_warnings()))
        })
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
            let Fetching { results, wanted, waiting } = state.as_mut().ok_or(patq::Error::Cancelled)?;
            let (mut found, started) = (Vec::new(), Instant::now());
            while waiting.is_empty() && (found.is_empty() || (found.len() < *wanted && started.elapsed() < SLICE)) {
                let Some(next) = results.next() else { break };
                next.map_or_else(|error| waiting.push_back(error), |one| found.push(one));
            }
            *wanted = (2 * *wanted).min(MAX_BATCH);
            waiting.pop_front_if(|_| found.is_empty()).map_or_else(|| Ok((found, results.take_warnings())), Err)
        })?;
        let row = |one: patq::Match| {
            let value = match one.value {
                Some(Scalar::Boolean(truth)) => truth.into_py_any(py)?,
                Some(Scalar::Number(number)) => number.into_py_any(py)?,
                Some(Scalar::Text(text)) => text.into_py_any(py)?,
                None => py.None(),
            };
            Ok((one.doc, one.path, one.text, one.xml, one.fields, value))
        };
        Ok((found.into_iter().map(row).collect::<PyResult<_>>()?, warnings))
    }
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
fn query(
    py: Python,
    text: &str,
    sources: Vec<Source>,
    parts: Vec<String>,
    fields: Vec<(String, String)>,
    assume_valid: bool,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Results> {
    if let [Source::Path(only)] = &sources[..]
        && patq::Store::is_store(only)
    {
        return Err(Error::new_err(format!("{} is a store; query it through patq.Store", only.display())));
    }
    let (query, mut options) = (settings.parse(text)?, run_options(&parts, fields));
    options.assume_valid = assume_valid;
    interruptible(py, &options.cancel, || patq::query_files(&query, sources, &read.options(), &options))
        .map(|results| Results::new(results, &options))
}

/// Checks a query and its fields. For plain files, also returns what the prefixes that they leave unbound mean there.
#[pyfunction]
fn prefixes(
    py: Python,
    text: &str,
    fields: Vec<String>,
    paths: Vec<PathBuf>,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Vec<(String, Option<String>)>> {
    let (mut queries, mut options, cancel) = (vec![settings.parse(text)?], settings.options()?, Cancel::default());
    options.language = options.language.filter(|&language| language == Language::XPath2).or(Some(Language::XPath));
    for field in &fields {
        queries.push(Query::parse_with(field, &options).map_err(raise)?);
    }
    interruptible(py, &cancel, || {
        if paths.is_empty() {
            Ok(Vec::new())
        } else {
            patq::declared_prefixes(&queries, paths, &read.options(), &cancel)
        }
    })
}

/// The files that the paths stand for, and whether each is a store.
#[pyfunction]
fn files(py: Python, paths: Vec<PathBuf>, read: ReadSettings) -> PyResult<Vec<(PathBuf, bool)>> {
    // A file that is named as a document is not opened just to look.
    let is_store =
        |path: &PathBuf| path.extension().is_none_or(|ending| ending != "xml") && patq::Store::is_store(path);
    bounded(py, || {
        Ok(patq::Input::files(&paths, &read.options())?
            .into_iter()
            .map(|path| (path.clone(), is_store(&path)))
            .collect())
    })
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Error, FileError, QueryError, Results, Schema, Store, StoreError, files, prefixes, query};
}
