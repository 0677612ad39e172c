//! Reasoning about a schema, with no documents.

use std::path::PathBuf;

use patq::{LintOptions, Severity};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::settings::{QuerySettings, ReadSettings, language};
use crate::work::bounded;

#[pyclass(frozen, module = "patq._native")]
pub struct Schema {
    pub optimizer: patq::Optimizer,
}

#[derive(IntoPyObject)]
pub struct Check {
    never_matches: bool,
    /// As the command line prints it.
    report: String,
    findings: Vec<Finding>,
}

#[derive(IntoPyObject)]
struct Finding {
    is_dead: bool,
    message: String,
    /// The text of the part of the query that it is about.
    part: String,
}

#[pymethods]
impl Schema {
    #[new]
    fn new(py: Python, root: Option<&str>, read: ReadSettings) -> PyResult<Schema> {
        let options = read.options();
        let path = options.schema.as_ref().ok_or_else(|| PyValueError::new_err("give at least one schema file"))?;
        let schema = bounded(py, || patq::Schema::open(path, root, &options))?;
        Ok(Schema { optimizer: patq::Optimizer::new(&schema) })
    }

    #[staticmethod]
    fn parse(py: Python, text: &str, root: Option<&str>, read: ReadSettings) -> PyResult<Schema> {
        let options = read.options();
        let schema = bounded(py, || patq::Schema::parse(text, root, &options))?;
        Ok(Schema { optimizer: patq::Optimizer::new(&schema) })
    }

    fn warnings(&self) -> Vec<String> {
        self.optimizer.schema().warnings().to_vec()
    }

    fn notes(&self) -> Vec<String> {
        self.optimizer.schema().notes().to_vec()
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
        let query = settings.parse(text)?;
        let to = language(to)?;
        let indices = indices.iter().map(|term| settings.parse(term)).collect::<PyResult<Vec<_>>>()?;
        bounded(py, || {
            let optimizer = indices.iter().try_fold(self.optimizer.clone(), patq::Optimizer::with_index)?;
            let optimized = optimizer.optimize(&query, to.unwrap_or(query.language()))?;
            Ok((optimized.text().to_owned(), optimized.notes()))
        })
    }

    fn check(&self, py: Python, text: &str, settings: QuerySettings) -> PyResult<Check> {
        let query = settings.parse(text)?;
        let check = bounded(py, || self.optimizer.schema().check(&query))?;
        let findings = check.findings.iter().map(|finding| Finding {
            is_dead: finding.is_dead,
            message: finding.message.clone(),
            part: text[finding.span.clone()].to_owned(),
        });
        Ok(Check { never_matches: check.never_matches, report: check.to_string(), findings: findings.collect() })
    }

    fn compare(&self, py: Python, first: &str, second: &str, settings: QuerySettings) -> PyResult<String> {
        let first = settings.parse(first)?;
        let second = settings.parse(second)?;
        bounded(py, || Ok(self.optimizer.schema().compare(&first, &second)?.to_json()))
    }

    fn facts(&self, py: Python, names: Vec<String>) -> PyResult<String> {
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        bounded(py, || Ok(self.optimizer.schema().facts(&names)?.to_json()))
    }
}

#[derive(IntoPyObject)]
pub struct Lint {
    json: String,
    /// Each finding as the command line prints it.
    reports: Vec<String>,
    sarif: String,
    sarif_with_notes: String,
    warnings: Vec<String>,
}

#[pyfunction]
pub fn lint(
    py: Python,
    files: Vec<PathBuf>,
    schemas: Vec<Py<Schema>>,
    was: Vec<Py<Schema>>,
    settings: QuerySettings,
    read: ReadSettings,
) -> PyResult<Lint> {
    let unwrapped = |schema: &Py<Schema>| schema.get().optimizer.schema().clone();
    let mut options = LintOptions::default();
    options.schemas = schemas.iter().map(unwrapped).collect();
    options.was = was.iter().map(unwrapped).collect();
    options.query = settings.options()?;
    options.read = read.options();
    let lint = bounded(py, || patq::lint(&files, &options))?;
    Ok(Lint {
        json: lint.to_json(),
        reports: lint.findings.iter().map(ToString::to_string).collect(),
        sarif: lint.to_sarif(Severity::Warning),
        sarif_with_notes: lint.to_sarif(Severity::Note),
        warnings: lint.warnings,
    })
}
