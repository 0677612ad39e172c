//! What the tests share.

use std::path::PathBuf;

use patq::{Input, LoadOptions, Match, Query, QueryOptions, ReadOptions, Results, RunOptions, Schema, Store};

/// A folder that goes away.
pub struct Scratch(pub tempfile::TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn store(&self, inputs: impl IntoIterator<Item = impl Into<Input>>) -> Store {
        let store = Store::open_or_create(self.path("test.db")).unwrap();
        assert_eq!(store.load(inputs, &LoadOptions::default(), |_| {}).unwrap().skipped, 0);
        store
    }

    pub fn schema(&self, name: &str, text: &str, root: &str) -> Schema {
        Schema::open(self.write(name, text), Some(root), &ReadOptions::default()).unwrap()
    }
}

pub fn stream(name: &str, content: impl AsRef<[u8]>) -> Input {
    Input::reader(name, std::io::Cursor::new(content.as_ref().to_vec()))
}

pub fn query(text: &str) -> Query {
    Query::parse(text).unwrap_or_else(|error| panic!("{error}"))
}

pub fn unoptimized(text: &str) -> Query {
    let mut options = QueryOptions::default();
    options.optimize = false;
    Query::parse_with(text, &options).unwrap_or_else(|error| panic!("{error}"))
}

pub fn everything() -> RunOptions {
    let mut options = RunOptions::default();
    options.path = true;
    options.xml = true;
    options
}

pub fn matches(store: &Store, query: &Query) -> Vec<Match> {
    store.prepare(query).unwrap().run(&everything()).unwrap().map(Result::unwrap).collect()
}

pub fn texts(store: &Store, text: &str) -> Vec<String> {
    matches(store, &query(text)).into_iter().map(|found| found.text).collect()
}

/// The string values that a query gives on plain files, or the first error's message.
pub fn on_files(text: &str, input: impl Into<Input>, options: &ReadOptions) -> Result<Vec<String>, String> {
    let collect = |results: Results| results.map(|found| found.map(|found| found.text)).collect();
    patq::query_files(&query(text), [input], options, &RunOptions::default())
        .and_then(collect)
        .map_err(|error| error.to_string())
}

pub fn books_schema() -> Schema {
    Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap()
}

/// The faults of a well-formed document.
pub fn faults(input: impl Into<Input>, options: &ReadOptions) -> Vec<String> {
    let validity = patq::validate([input], options).unwrap().next().unwrap().unwrap();
    validity.faults.iter().map(ToString::to_string).collect()
}

pub fn with_schema(path: impl Into<PathBuf>) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.schema = Some(path.into());
    options
}
