//! An application that keeps its documents in a patq store: it loads, prepares once, streams, and cancels.
//!
//! Run it with `cargo run --example embedded_store`.

use patq::{Error, Input, LoadEvent, LoadOptions, Query, RunOptions, Store};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let store = Store::open_or_create(folder.path().join("books.db"))?;

    let inputs = [
        Input::from(concat!(env!("CARGO_MANIFEST_DIR"), "/corpora/books")),
        Input::reader("draft", "<book><chapter><title>Untitled</title></chapter></book>".as_bytes()),
    ];
    let summary = store.load(inputs, &LoadOptions::default(), |event| {
        if let LoadEvent::Skipped(error) = event {
            eprintln!("{error}");
        }
    })?;
    println!("loaded {} documents", summary.loaded);

    let chapters = store.prepare(&Query::parse("//chapter")?)?;
    let mut options = RunOptions::default();
    options.fields = vec![("title".into(), "title".into()), ("notes".into(), "count(.//note)".into())];
    for chapter in chapters.run(&options)? {
        let fields = chapter?.fields;
        println!("{}: {} notes", fields[0].join(" "), fields[1][0]);
    }

    // A clone of `cancel` can go to any thread.
    let mut results = chapters.run(&options)?;
    options.cancel.cancel();
    assert!(matches!(results.next(), Some(Err(Error::Cancelled))));
    Ok(())
}
