//! What the fuzz targets share. Any error is fine; a panic or a hang is a finding.

use std::sync::LazyLock;

use patq::{Language, Optimizer, Query, QueryOptions, ReadOptions, Schema};

static OPTIMIZER: LazyLock<Optimizer> = LazyLock::new(|| {
    let dtd = concat!(env!("CARGO_MANIFEST_DIR"), "/../corpora/books/book.dtd");
    Optimizer::new(&Schema::open(dtd, None, &ReadOptions::default()).unwrap())
});

/// Parses a query, reasons about it, and parses what is printed for it.
pub fn query(text: &str, language: Language) {
    let mut options = QueryOptions::default();
    options.language = Some(language);
    let Ok(query) = Query::parse_with(text, &options).map_err(|error| error.to_string()) else { return };
    let _ = OPTIMIZER.schema().check(&query).map(|check| check.to_string());
    if let Ok(optimized) = OPTIMIZER.optimize(&query, language) {
        options.max_nesting = usize::MAX;
        Query::parse_with(optimized.text(), &options).unwrap();
    }
}
