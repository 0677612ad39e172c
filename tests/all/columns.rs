//! Format 2 gives back what was loaded, however the nodes fall into chunks and pages; format 1 becomes it whole.

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use patq::{Cancel, Error, IndexSpec, LoadOptions, Match, QueryOptions, ReadOptions, RunOptions, Store};

use crate::random::{pick, rounds};
use crate::support::{Scratch, query, stream, texts};

/// Many chunks, columns of several pages, mixed content, and elements that span chunks.
fn large_document(rng: &mut Rng) -> String {
    let mut xml = String::from("<r>");
    let mut open = Vec::new();
    let depth = pick(rng, &[2, 5, 40]);
    for number in 0..30_000 {
        match rng.usize(..10) {
            0..3 if open.len() < depth => {
                let name = pick(rng, &["a", "a", "a", "b", "c"]);
                write!(xml, "<{name} k='{}'>", rng.u8(..9)).unwrap();
                open.push(name);
            }
            0..6 => xml.extend(open.pop().map(|name| format!("</{name}>"))),
            6 => write!(xml, "<n>{number}</n><e/>").unwrap(),
            7 if rng.u8(..20) == 0 => xml.push_str("<!--é--><?p i?>"),
            _ => xml.push_str(&pick(rng, &["x", "yé", " ", "some words "]).repeat(rng.usize(1..9))),
        }
    }
    xml.extend(open.iter().rev().map(|name| format!("</{name}>")));
    xml + "</r>"
}

fn all_parts() -> RunOptions {
    let mut options = RunOptions::default();
    options.xml = true;
    options.path = true;
    options
}

fn matches(store: &Store, text: &str) -> Vec<Match> {
    store.prepare(&query(text)).unwrap().run(&all_parts()).unwrap().map(Result::unwrap).collect()
}

#[test]
fn a_store_answers_as_its_files_do_when_cold_and_when_warm() {
    const QUERIES: [&str; 11] = [
        "/",
        "//b[contains(., 'xyé')]",
        "//a[contains(., 'words x')]/@k",
        "//a[string-length() mod 7 = 0]/@k",
        "//a[. = 'x']/..",
        "//a[n > 29000]/@k",
        "//c[@k = 3]/text()",
        "//a[b/n][.//c]/e[last()]",
        "//*[@k = 1][starts-with(., 'some')]/node()[1]",
        "//n[. = 77 or . = 20001 or . = 20002]/ancestor::a",
        "//comment() | //b/processing-instruction()",
    ];
    rounds(2, |rng| {
        let scratch = Scratch::new();
        let files = ["1.xml", "2.xml"].map(|name| scratch.write(name, large_document(rng)));
        let path = scratch.path("s.db");
        let warm = Store::open_or_create(&path).unwrap();
        warm.load(&files, &LoadOptions::default(), |_| {}).unwrap();
        assert_eq!(warm.verify(&Cancel::default()).unwrap(), [""; 0]);
        for text in QUERIES {
            let on_files = patq::query_files(&query(text), &files, &ReadOptions::default(), &all_parts()).unwrap();
            let expected: Vec<Match> = on_files.map(Result::unwrap).collect();
            assert!(matches(&Store::open(&path).unwrap(), text) == expected, "cold: {text}");
            assert!(matches(&warm, text) == expected, "warm: {text}");
        }
    });
}

#[test]
fn values_are_right_where_a_name_has_thousands_of_kinds_of_children() {
    let scratch = Scratch::new();
    let records: String = (0..1500).map(|n| format!("<n{n}><a>{n}<m{n}>x</m{n}></a></n{n}>")).collect();
    let store = scratch.store([stream("wide", format!("<r>{records}</r>"))]);
    assert_eq!(texts(&store, "//a[. = '7x' or . = '1499x']"), ["7x", "1499x"]);
}

fn fixture(scratch: &Scratch, version: u32) -> std::path::PathBuf {
    let name = format!("version-{version}.db");
    scratch.write(&name, std::fs::read(format!("tests/fixtures/{name}")).unwrap())
}

#[test]
fn a_store_of_version_2_has_what_that_of_version_1_has() {
    let scratch = Scratch::new();
    let [first, second] = [1, 2].map(|version| Store::open(fixture(&scratch, version)).unwrap());
    assert_eq!(second.verify(&Cancel::default()).unwrap(), [""; 0]);
    assert_eq!((second.info().unwrap().format_version, second.indices().unwrap().len()), (2, 3));
    assert_eq!(matches(&second, "/ | //node() | //@*"), matches(&first, "/ | //node() | //@*"));
    assert_eq!(texts(&second, "emph INCL-IN note"), ["burns", "dry", "Boiling"]);
}

#[test]
fn the_first_change_migrates_a_store_under_its_readers() {
    let scratch = Scratch::new();
    let path = fixture(&scratch, 1);
    let written = std::fs::read(&path).unwrap();
    let reader = Store::open(&path).unwrap();
    let before = matches(&reader, "/");
    assert_eq!(reader.info().unwrap().format_version, 1);
    assert!(std::fs::read(&path).unwrap() == written);

    let steps = Arc::new(Mutex::new(Vec::new()));
    let told = steps.clone();
    let writer = Store::open(&path).unwrap().on_migration(move |done, total| told.lock().unwrap().push((done, total)));
    writer.add_index(&IndexSpec::content("first"), &QueryOptions::default(), &Cancel::default()).unwrap();
    let steps = steps.lock().unwrap();
    assert_eq!((steps[0].0, steps[steps.len() - 1].0), (0, steps[0].1));

    assert_eq!((reader.info().unwrap().format_version, reader.indices().unwrap().len()), (2, 4));
    assert_eq!(reader.verify(&Cancel::default()).unwrap(), [""; 0]);
    assert_eq!(matches(&reader, "/"), before);
    assert_eq!(texts(&reader, "//chapter[@id = 'water']//caption"), ["Temperatures in °C"]);
}

#[test]
fn a_change_that_is_stopped_or_fails_leaves_version_1() {
    let scratch = Scratch::new();
    let path = fixture(&scratch, 1);
    let options = LoadOptions::default();
    let cancel = options.cancel.clone();
    let store = Store::open(&path).unwrap().on_migration(move |done, _| {
        if done > 0 {
            cancel.cancel();
        }
    });
    let before = matches(&store, "/");
    assert!(matches!(store.load([stream("new", "<r/>")], &options, |_| {}), Err(Error::Cancelled)));
    let reopened = Store::open(&path).unwrap();
    assert!(reopened.remove(["absent.xml"], &Cancel::default()).is_err());
    assert_eq!(reopened.info().unwrap().format_version, 1);
    assert_eq!(reopened.verify(&Cancel::default()).unwrap(), [""; 0]);
    assert_eq!(matches(&reopened, "/"), before);
}
