//! The calls on documents that are in no store.

use std::path::PathBuf;

use patq::{Cancel, Language, Query};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::errors::{Error, exception, raise};
use crate::results::{Origin, Results};
use crate::settings::{QuerySettings, ReadSettings, TableSettings, run_options};
use crate::sources::Source;
use crate::table::Table;
use crate::work::{bounded, interruptible};

fn refuse_store(sources: &[Source]) -> PyResult<()> {
    if let [Source::Path(only)] = sources
        && patq::Store::is_store(only)
    {
        return Err(Error::new_err(format!("{} is a store; query it through patq.Store", only.display())));
    }
    Ok(())
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn query(
    py: Python,
    text: &str,
    sources: Vec<Source>,
    parts: Vec<String>,
    fields: Vec<(String, String)>,
    assume_valid: bool,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Results> {
    refuse_store(&sources)?;
    let query = settings.parse(text)?;
    let mut options = run_options(&parts, fields);
    options.assume_valid = assume_valid;
    let results = interruptible(py, &options.cancel, || patq::query_files(&query, sources, &read.options(), &options))?;
    Ok(Results::new(results, Origin { query, store: None }, &options))
}

/// Checks a query and its fields. For plain files, also returns what the prefixes that they leave unbound mean there.
#[pyfunction]
pub fn prefixes(
    py: Python,
    text: &str,
    fields: Vec<String>,
    sources: Vec<Source>,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Vec<(String, Option<String>)>> {
    let mut queries = vec![settings.parse(text)?];
    let mut options = settings.options()?;
    // A field is XPath, whatever the language of its query.
    if options.language != Some(Language::XPath2) {
        options.language = Some(Language::XPath);
    }
    for field in &fields {
        queries.push(Query::parse_with(field, &options).map_err(raise)?);
    }
    let cancel = Cancel::default();
    interruptible(py, &cancel, || {
        if sources.is_empty() {
            Ok(Vec::new())
        } else {
            patq::declared_prefixes(&queries, sources, &read.options(), &cancel)
        }
    })
}

/// The files that the paths stand for, and whether each is a store.
#[pyfunction]
pub fn files(py: Python, paths: Vec<PathBuf>, read: ReadSettings) -> PyResult<Vec<(PathBuf, bool)>> {
    // A file that is named as a document is not opened just to look.
    let is_store =
        |path: &PathBuf| path.extension().is_none_or(|ending| ending != "xml") && patq::Store::is_store(path);
    bounded(py, || {
        let files = patq::Input::files(&paths, &read.options())?;
        Ok(files.into_iter().map(|path| (path.clone(), is_store(&path))).collect())
    })
}

/// Whether a query is known to give numbers, strings or booleans. Those are what XPath refuses to unite with a node.
#[pyfunction]
pub fn gives_values(text: &str, settings: QuerySettings) -> PyResult<bool> {
    let is_xpath = settings.parse(text)?.language() != Language::Pat;
    Ok(is_xpath && Query::parse_with(&format!("({text}) | /*"), &settings.options()?).is_err())
}

#[pyfunction]
pub fn table(
    py: Python,
    rows: &str,
    sources: Vec<Source>,
    table: TableSettings,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Table> {
    refuse_store(&sources)?;
    let rows = settings.parse(rows)?;
    let options = table.options();
    let table = interruptible(py, &options.cancel, || patq::table_of_files(&rows, sources, &read.options(), &options))?;
    Ok(Table::new(table, &options))
}

#[derive(IntoPyObject)]
pub struct Verdict {
    doc: String,
    is_well_formed: bool,
    faults: Vec<Py<PyBaseException>>,
    fault_count: usize,
}

/// A verdict for each document, and the warnings.
#[pyfunction]
pub fn validate(py: Python, sources: Vec<Source>, read: ReadSettings) -> PyResult<(Vec<Verdict>, Vec<String>)> {
    let mut validation = bounded(py, || patq::validate(sources, &read.options()))?;
    let mut verdicts = Vec::new();
    while let Some(outcome) = py.detach(|| validation.next()) {
        py.check_signals()?;
        verdicts.push(match outcome {
            Ok(validity) => Verdict {
                doc: validity.doc,
                is_well_formed: true,
                faults: validity.faults.into_iter().map(|fault| exception(py, fault)).collect(),
                fault_count: validity.fault_count,
            },
            Err(error) => {
                let patq::Error::File { place, .. } = &error else { return Err(raise(error)) };
                let doc = place.file.clone();
                Verdict { doc, is_well_formed: false, faults: vec![exception(py, error)], fault_count: 1 }
            }
        });
    }
    Ok((verdicts, validation.take_warnings()))
}
