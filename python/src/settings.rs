//! The options of a call, from the dicts that `patq/_options.py` fills.

use std::collections::HashMap;
use std::path::PathBuf;

use patq::{Language, Query, QueryOptions, ReadOptions, RunOptions, Scalar, Share, TableOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::raise;

pub fn language(name: Option<&str>) -> PyResult<Option<Language>> {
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
pub struct QuerySettings {
    lang: Option<String>,
    ns: HashMap<String, String>,
    declared: Vec<(String, Option<String>)>,
    strict_ns: bool,
    variables: HashMap<String, Variable>,
    optimize: bool,
    max_nesting: Option<usize>,
}

impl QuerySettings {
    pub fn options(&self) -> PyResult<QueryOptions> {
        let mut options = QueryOptions::default();
        options.language = language(self.lang.as_deref())?;
        options.strict_namespaces = self.strict_ns;
        options.optimize = self.optimize;
        options.namespaces = self.ns.clone().into_iter().collect();
        for (name, variable) in &self.variables {
            match variable {
                Variable::Text(text) => options.variables.push((name.clone(), text.clone())),
                Variable::Items(items) => {
                    options.values.push((name.clone(), items.iter().map(Item::to_scalar).collect()))
                }
            }
        }
        options.declared_prefixes = self.declared.clone();
        options.max_nesting = self.max_nesting.unwrap_or(options.max_nesting);
        Ok(options)
    }

    pub fn parse(&self, text: &str) -> PyResult<Query> {
        Query::parse_with(text, &self.options()?).map_err(raise)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ReadSettings {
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
    pub fn options(self) -> ReadOptions {
        let mut options = ReadOptions::default();
        let mut schemas = self.schema.into_iter();
        options.schema = schemas.next();
        options.more_schemas = schemas.collect();
        options.catalogs = self.catalogs;
        options.encoding = self.encoding;
        options.entity_folders = self.allow_entities;
        options.globs = self.globs;
        options.max_depth = self.max_depth.unwrap_or(options.max_depth);
        options.max_entity_bytes = self.max_entity_bytes.unwrap_or(options.max_entity_bytes);
        options.xinclude = self.xinclude;
        options.fragments = self.fragments;
        options.recover = self.recover;
        options
    }
}

/// `(1, 4)` is the second quarter of a store's segments.
pub fn share((number, of): (usize, usize)) -> Share {
    Share { number, of }
}

pub fn run_options(parts: &[String], fields: Vec<(String, String)>) -> RunOptions {
    let is_wanted = |name: &str| parts.iter().any(|part| part == name);
    let mut options = RunOptions::default();
    options.path = is_wanted("path");
    options.text = is_wanted("text");
    options.xml = is_wanted("xml");
    options.fields = fields;
    options
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct TableSettings {
    columns: Vec<(String, String)>,
    assume_valid: bool,
    share: (usize, usize),
    typed_like: Option<PathBuf>,
}

impl TableSettings {
    pub fn options(self) -> TableOptions {
        let mut options = TableOptions::default();
        options.columns = self.columns;
        options.assume_valid = self.assume_valid;
        options.share = share(self.share);
        options.typed_like = self.typed_like;
        options
    }
}
