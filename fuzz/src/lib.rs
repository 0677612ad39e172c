//! What the fuzz targets share. Any error is fine; a panic or a hang is a finding.

use std::io::Cursor;
use std::path::Path;
use std::sync::LazyLock;

use patq::{Input, Language, Optimizer, Query, QueryOptions, ReadOptions, RunOptions, Schema};

const BOOK_DTD: &str = include_str!("../../corpora/books/book.dtd");
const BOOK: &[u8] =
    b"<book id='b'><title>Tea 12</title><chapter><title>2024-02-29</title><para>a b</para></chapter></book>";

pub static BOOKS: LazyLock<Optimizer> =
    LazyLock::new(|| Optimizer::new(&Schema::parse(BOOK_DTD, None, &ReadOptions::default()).unwrap()));

/// Parses a query, reasons about it, parses what is printed for it, and runs it. Only running reaches the parsers of
/// regular expressions, pictures and dates.
pub fn query(text: &str, language: Language) {
    let mut options = QueryOptions::default();
    options.language = Some(language);
    let Ok(query) = Query::parse_with(text, &options).map_err(|error| error.to_string()) else { return };
    let _ = BOOKS.schema().check(&query).map(|check| check.to_string());
    if let Ok(optimized) = BOOKS.optimize(&query, language) {
        options.max_nesting = usize::MAX;
        Query::parse_with(optimized.text(), &options).unwrap();
    }
    run(&query, BOOK, "book.xml", &ReadOptions::default());
}

/// Validates and queries the bytes, as a stream of this name.
pub fn read(bytes: &[u8], name: &str, options: &ReadOptions) {
    let _ = patq::validate([stream(bytes, name)], options).map(Iterator::count);
    run(&Query::parse("/").unwrap(), bytes, name, options);
}

/// Reads the bytes as a schema of this name, and works out its facts.
pub fn schema(bytes: &[u8], name: &str) {
    with_file(bytes, name, |path| {
        let _ = Schema::open(path, None, &ReadOptions::default()).and_then(|schema| schema.facts(&[]));
    });
}

pub fn with_file(bytes: &[u8], name: &str, work: impl FnOnce(&Path)) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    work(&path);
}

fn run(query: &Query, bytes: &[u8], name: &str, options: &ReadOptions) {
    /// A short query can have millions of results.
    const MAX_RESULTS: usize = 1000;
    let results = patq::query_files(query, [stream(bytes, name)], options, &RunOptions::default());
    let _ = results.map(|results| results.take(MAX_RESULTS).count());
}

fn stream(bytes: &[u8], name: &str) -> Input {
    Input::reader(name, Cursor::new(bytes.to_vec()))
}
