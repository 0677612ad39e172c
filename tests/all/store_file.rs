//! What users do to a store's file loses nothing, or is refused with the cause.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use patq::{Error, LoadEvent, LoadOptions, Results, Store};

use crate::support::{Scratch, everything, query, stream, texts};

fn try_load(store: &Store, text: &str) -> Result<(), Error> {
    store.load([stream(text, format!("<t>{text}</t>"))], &LoadOptions::default(), |_| {}).map(drop)
}

pub fn load(store: &Store, text: &str) {
    try_load(store, text).unwrap();
}

pub fn store_with(path: &Path, text: &str) -> Store {
    let store = Store::open_or_create(path).unwrap();
    load(&store, text);
    store
}

pub fn open_results(store: &Store) -> Results {
    store.prepare(&query("t")).unwrap().run(&everything()).unwrap()
}

pub fn listing(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

/// What a copy of the one file holds.
pub fn in_copy(path: &Path) -> Vec<String> {
    let scratch = Scratch::new();
    texts(&Store::open(scratch.write("copy.db", fs::read(path).unwrap())).unwrap(), "t")
}

/// Leaves at `s.db-wal` the log of a store that is gone, with a committed change in it.
pub fn leave_a_log(scratch: &Scratch) {
    let store = store_with(&scratch.path("old.db"), "old");
    let _in_the_way = open_results(&store);
    load(&store, "older");
    assert!(fs::copy(scratch.path("old.db-wal"), scratch.path("s.db-wal")).unwrap() > 0);
}

#[test]
fn a_new_store_takes_no_old_log() {
    for starts_as_empty_file in [false, true] {
        let scratch = Scratch::new();
        leave_a_log(&scratch);
        if starts_as_empty_file {
            scratch.write("s.db", "");
        }
        assert_eq!(texts(&store_with(&scratch.path("s.db"), "new"), "t"), ["new"]);
    }
}

#[test]
fn a_store_that_is_made_again_while_open_starts_empty() {
    let scratch = Scratch::new();
    let path = scratch.path("s.db");
    let first = store_with(&path, "a");
    fs::remove_file(&path).unwrap();
    assert!(try_load(&first, "lost").unwrap_err().to_string().contains("deleted or moved"));
    let second = store_with(&path, "b");
    assert_eq!(texts(&first, "t"), ["b"]);
    drop(first);
    load(&second, "c");
    assert_eq!(in_copy(&path), ["b", "c"]);
}

#[test]
fn the_one_file_is_whole_after_each_change() {
    let scratch = Scratch::new();
    let path = scratch.path("s.db");
    let store = store_with(&path, "a");
    load(&store, "b");
    assert_eq!(in_copy(&path), ["a", "b"]);
    store.remove(["a"], &Default::default()).unwrap();
    assert_eq!(in_copy(&path), ["b"]);
    drop(store);
    assert_eq!(listing(scratch.0.path()), ["s.db"]);
}

#[test]
fn the_file_is_whole_once_results_have_ended() {
    let scratch = Scratch::new();
    let path = scratch.path("s.db");
    let store = store_with(&path, "a");
    let mut results = open_results(&store);
    load(&store, "b");
    assert_eq!(results.by_ref().count(), 1);
    assert_eq!(in_copy(&path), ["a", "b"]);
    assert_eq!(fs::metadata(scratch.path("s.db-wal")).unwrap().len(), 0);
    assert!(results.next().is_none());
}

#[test]
fn a_store_that_is_renamed_while_open_goes_on_under_its_new_name() {
    let scratch = Scratch::new();
    let before = store_with(&scratch.path("s.db"), "a");
    fs::rename(scratch.path("s.db"), scratch.path("t.db")).unwrap();
    let after = store_with(&scratch.path("t.db"), "b");
    assert!(try_load(&before, "lost").unwrap_err().to_string().contains("deleted or moved"));
    assert_eq!(texts(&after, "t"), ["a", "b"]);
    assert_eq!(in_copy(&scratch.path("t.db")), ["a", "b"]);
}

#[test]
fn an_open_store_follows_a_copy_that_takes_its_place() {
    let scratch = Scratch::new();
    let path = scratch.path("s.db");
    let store = store_with(&path, "a");
    fs::copy(&path, scratch.path("t.db")).unwrap();
    load(&store, "b");
    assert_eq!(texts(&store, "t"), ["a", "b"]);
    drop(store_with(&scratch.path("t.db"), "c"));
    fs::rename(scratch.path("t.db"), &path).unwrap();
    assert_eq!(texts(&store, "t"), ["a", "c"]);
    load(&store, "d");
    assert_eq!(in_copy(&path), ["a", "c", "d"]);
}

#[test]
fn a_store_with_two_names_is_read_but_not_changed() {
    let scratch = Scratch::new();
    drop(store_with(&scratch.path("s.db"), "a"));
    fs::hard_link(scratch.path("s.db"), scratch.path("t.db")).unwrap();
    let store = Store::open(scratch.path("t.db")).unwrap();
    assert!(try_load(&store, "b").unwrap_err().to_string().contains("hard links"));
    assert_eq!(texts(&store, "t"), ["a"]);
}

#[test]
fn a_store_made_in_an_empty_file_keeps_its_rights_and_links() {
    let scratch = Scratch::new();
    let path = scratch.write("s.db", "");
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink(&path, scratch.path("link.db")).unwrap();
    drop(store_with(&scratch.path("link.db"), "a"));
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
    assert_eq!(in_copy(&path), ["a"]);
}

#[test]
fn threads_that_make_the_same_store_all_land() {
    let scratch = Scratch::new();
    let path = &scratch.path("s.db");
    std::thread::scope(|scope| {
        for text in ["a", "b", "c", "d"] {
            scope.spawn(move || drop(store_with(path, text)));
        }
    });
    let mut found = in_copy(path);
    found.sort();
    assert_eq!(found, ["a", "b", "c", "d"]);
}

#[test]
fn a_cancelled_load_tells_what_it_kept() {
    let scratch = Scratch::new();
    let store = Store::open_or_create(scratch.path("s.db")).unwrap();
    // Each is large enough to be a step of its own.
    let files = ["a.xml", "b.xml"].map(|name| scratch.write(name, format!("<r><t/>{}</r>", " ".repeat(9 << 20))));
    let options = LoadOptions::default();
    let mut kept = 0;
    let outcome = store.load(&files, &options, |event| {
        if let LoadEvent::Committed(documents) = event {
            kept = documents;
            options.cancel.cancel();
        }
    });
    assert!(matches!(outcome, Err(Error::Cancelled)));
    assert_eq!((kept, store.unfinished_load().unwrap()), (1, Some(1)));
    assert_eq!(in_copy(&scratch.path("s.db")).len(), 1);
    store.load(&files, &LoadOptions::default(), |_| {}).unwrap();
    assert_eq!(store.unfinished_load().unwrap(), None);
}
