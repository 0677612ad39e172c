//! Runs the golden files in `tests/rules`. They live here because they also see the rules that change no text.
//!
//! A case is a directive, the indices to suppose, a query, `----` and the output. `REWRITE=1 cargo test` refreshes
//! the output; `fires=` and `never=` are never refreshed. Every output is also run against its query on the corpus.

use std::collections::BTreeSet;

use crate::optimize::Effort;
use crate::{IndexSpec, Language, LoadOptions, Optimizer, Query, QueryOptions, ReadOptions, RunOptions, Schema, Store};

fn books(folder: &tempfile::TempDir, copies: usize) -> Store {
    let store = Store::open_or_create(folder.path().join("books.db")).unwrap();
    let texts = ["tea", "bread"].map(|name| std::fs::read(format!("corpora/books/{name}.xml")).unwrap());
    let copy =
        |at: usize| crate::Input::reader(&format!("corpora/books/{at}"), std::io::Cursor::new(texts[at % 2].clone()));
    store.load((0..2 * copies).map(copy), &LoadOptions::default(), |_| {}).unwrap();
    store
}

fn paths(store: &Store, text: &str, optimize: bool) -> Vec<(String, String)> {
    let query = Query::parse_with(text, &QueryOptions { optimize, ..QueryOptions::default() }).unwrap();
    let results = store.prepare(&query).unwrap().run(&RunOptions { path: true, ..RunOptions::default() }).unwrap();
    results.map(|found| found.map(|found| (found.doc, found.path)).unwrap()).collect()
}

/// The output, and the rules that fired.
fn run(
    directive: &[&str],
    indices: &[&str],
    text: &str,
    schema: &Schema,
    store: &Store,
) -> (String, Vec<&'static str>) {
    let query = Query::parse(text).unwrap();
    let optimized = if directive[0] == "plan" {
        store.optimizer().unwrap().for_engine(&query, Effort::Ample).unwrap()
    } else {
        let optimizer = indices
            .iter()
            .fold(Optimizer::new(schema), |all, term| all.with_index(&Query::parse(term).unwrap()).unwrap());
        optimizer
            .optimize(&query, if directive.contains(&"to=pat") { Language::Pat } else { query.language() })
            .unwrap()
    };
    let explanation = optimized.explanation();
    let expected = paths(store, text, false);
    assert_eq!(paths(store, &explanation.optimized, false), expected, "{text} became {}", explanation.optimized);
    assert_eq!(paths(store, text, true), expected, "{text}");
    let reads = explanation.indices.iter().filter(|_| directive[0] == "plan").map(|index| format!("\nreads {index}"));
    (
        explanation.optimized.clone() + &reads.collect::<String>(),
        optimized.outcome.firings.iter().map(|firing| firing.rule.name()).collect(),
    )
}

#[test]
fn every_rule_fires_and_has_a_near_miss() {
    let folder = tempfile::tempdir().unwrap();
    let (schema, store) =
        (Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap(), books(&folder, 200));
    for index in [IndexSpec::content("last"), IndexSpec::attribute("chapter", "id")] {
        store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
    }
    let (mut promised, mut faults) = (BTreeSet::new(), Vec::new());
    for file in std::fs::read_dir("tests/rules").unwrap().map(|entry| entry.unwrap().path()) {
        let (recorded, mut refreshed) = (std::fs::read_to_string(&file).unwrap(), Vec::new());
        for case in recorded.trim_end().split("\n\n") {
            let (input, expected) = case.split_once("\n----").unwrap();
            let lines: Vec<_> = input.lines().filter(|line| !line.starts_with('#')).collect();
            let (directive, query): (Vec<_>, _) = (lines[0].split(' ').collect(), lines[lines.len() - 1]);
            let indices: Vec<_> = lines.iter().filter_map(|line| line.strip_prefix("index ")).collect();
            let (output, fired) = run(&directive, &indices, query, &schema, &store);
            for (promise, rule) in
                directive.iter().filter_map(|word| word.split_once('=')).filter(|(key, _)| *key != "to")
            {
                promised.insert(format!("{promise}={rule}"));
                faults.extend(
                    (fired.contains(&rule) != (promise == "fires"))
                        .then(|| format!("{query}: not {promise}={rule}, but {fired:?}")),
                );
            }
            if output != expected.trim() && std::env::var_os("REWRITE").is_none() {
                faults.push(format!("{query}: gives {output}"));
            }
            refreshed.push(format!("{input}\n----\n{output}\n"));
        }
        if std::env::var_os("REWRITE").is_some() {
            std::fs::write(&file, refreshed.join("\n")).unwrap();
        }
    }
    let (manual, wanted) = (std::fs::read_to_string("docs/rules.md").unwrap(), crate::Rules::default());
    for name in wanted.names() {
        let cases =
            [format!("fires={name}"), format!("never={name}")].into_iter().filter(|case| !promised.contains(case));
        faults.extend(cases.map(|case| format!("no case says {case}")));
        faults.extend((!manual.contains(&format!("`{name}`"))).then(|| format!("docs/rules.md lacks {name}")));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn only_a_costly_query_pays_for_a_proof() {
    let schema = Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap();
    let query = Query::parse("//chapter[@id = 'a'][@id = 'b']").unwrap();
    for (count, is_proved) in [(10, false), (10_000_000, true)] {
        let optimizer = Optimizer::new(&schema).with_counts([("chapter", count), ("@id", count)]);
        assert_eq!(optimizer.for_engine(&query, Effort::AsPays).unwrap().never_matches(), is_proved);
    }
}
