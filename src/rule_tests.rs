//! Runs the golden files in `tests/rules`. They live here because they also see the rules that change no text.
//!
//! A case is a directive, the indices to suppose, a query, `----` and the output. `REWRITE=1 cargo test` refreshes
//! the output; `fires=` and `never=` are never refreshed. Every output is also run against its query on the corpus.
//!
//! | Directive | Output |
//! |---|---|
//! | `optimize` | What is printed for another engine; `to=pat` asks for PAT |
//! | `plan` | What our own engine runs, and the indices that it reads |
//! | `offer` | All equal forms, whatever their cost, where the rule of the case is the only one that explores; `without=RULE` leaves out one more |

use std::collections::BTreeSet;

use crate::budget::Effort;
use crate::{
    IndexSpec, Input, Language, LoadOptions, Optimized, Optimizer, Query, QueryOptions, ReadOptions, Rules, RunOptions,
    Schema, Store,
};

/// Enough copies of the corpus for an index to pay.
const COPIES: usize = 200;

struct Books {
    schema: Schema,
    store: Store,
    _folder: tempfile::TempDir,
}

struct Case<'t> {
    directive: &'t str,
    /// The words after the directive, each cut at its `=`.
    options: Vec<(&'t str, &'t str)>,
    indices: Vec<&'t str>,
    query: &'t str,
}

impl<'t> Case<'t> {
    fn parse(input: &'t str) -> Case<'t> {
        let lines: Vec<&str> = input.lines().filter(|line| !line.starts_with('#')).collect();
        let mut words = lines[0].split(' ');
        Case {
            directive: words.next().unwrap(),
            options: words.filter_map(|word| word.split_once('=')).collect(),
            indices: lines.iter().filter_map(|line| line.strip_prefix("index ")).collect(),
            query: lines[lines.len() - 1],
        }
    }

    /// Each `fires` or `never`, with its rule.
    fn promises(&self) -> impl Iterator<Item = (&'t str, &'t str)> {
        self.options.iter().copied().filter(|(key, _)| matches!(*key, "fires" | "never"))
    }
}

fn book_schema() -> Schema {
    Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap()
}

impl Books {
    fn new() -> Books {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(folder.path().join("books.db")).unwrap();
        let texts = ["tea", "bread"].map(|name| std::fs::read(format!("corpora/books/{name}.xml")).unwrap());
        let copy =
            |at: usize| Input::reader(&format!("corpora/books/{at}"), std::io::Cursor::new(texts[at % 2].clone()));
        store.load((0..2 * COPIES).map(copy), &LoadOptions::default(), |_| {}).unwrap();
        for index in [IndexSpec::content("last"), IndexSpec::attribute("chapter", "id")] {
            store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
        }
        Books { schema: book_schema(), store, _folder: folder }
    }

    fn paths(&self, text: &str, optimize: bool) -> Vec<(String, String)> {
        let query = Query::parse_with(text, &QueryOptions { optimize, ..QueryOptions::default() }).unwrap();
        let options = RunOptions { path: true, ..RunOptions::default() };
        let results = self.store.prepare(&query).unwrap().run(&options).unwrap();
        results.map(|found| found.map(|found| (found.doc, found.path)).unwrap()).collect()
    }

    fn optimized(&self, case: &Case) -> Optimized {
        let query = Query::parse(case.query).unwrap();
        let mut optimizer = match case.directive {
            "plan" => self.store.optimizer().unwrap(),
            _ => Optimizer::new(&self.schema),
        };
        for definition in &case.indices {
            optimizer = optimizer.with_index(&Query::parse(definition).unwrap()).unwrap();
        }
        if case.directive == "optimize" {
            let to_pat = case.options.contains(&("to", "pat"));
            return optimizer.optimize(&query, if to_pat { Language::Pat } else { query.language() }).unwrap();
        }
        let mut rules = Rules::default().exploring_only(|name| case.promises().any(|(_, rule)| rule == name));
        for (_, name) in case.options.iter().filter(|(key, _)| *key == "without") {
            rules = rules.without(name).unwrap();
        }
        optimizer.with_rules(rules).for_engine(&query, Effort::Ample).unwrap()
    }

    /// The output, and the rules that fired.
    fn run(&self, case: &Case) -> (String, Vec<&'static str>) {
        let optimized = self.optimized(case);
        let explanation = optimized.explanation();
        let expected = self.paths(case.query, false);
        let became = &explanation.optimized;
        assert_eq!(self.paths(became, false), expected, "{} became {became}", case.query);
        assert_eq!(self.paths(case.query, true), expected, "{}", case.query);
        let mut fired: Vec<_> = optimized.outcome.firings.iter().map(|firing| firing.rule.name()).collect();
        let mut lines = vec![became.clone()];
        if case.directive == "plan" {
            lines.extend(explanation.indices.iter().map(|index| format!("reads {index}")));
        }
        if case.directive == "offer" && !explanation.alternatives.is_empty() {
            let mut forms = BTreeSet::new();
            for lost in &explanation.alternatives {
                assert_eq!(self.paths(&lost.text, false), self.paths(&lost.chosen, false), "{lost:?}");
                forms.extend([lost.text.clone(), lost.chosen.clone()]);
                fired.extend(lost.rule);
            }
            lines = forms.into_iter().collect();
        }
        (lines.join("\n"), fired)
    }
}

#[test]
fn every_rule_fires_and_has_a_near_miss() {
    let books = Books::new();
    let is_refreshing = std::env::var_os("REWRITE").is_some();
    let mut promised = BTreeSet::new();
    let mut faults = Vec::new();
    for file in std::fs::read_dir("tests/rules").unwrap().map(|entry| entry.unwrap().path()) {
        let recorded = std::fs::read_to_string(&file).unwrap();
        let mut refreshed = Vec::new();
        for text in recorded.trim_end().split("\n\n") {
            let (input, expected) = text.split_once("\n----").unwrap();
            let case = Case::parse(input);
            let (output, fired) = books.run(&case);
            for (promise, rule) in case.promises() {
                promised.insert(format!("{promise}={rule}"));
                if fired.contains(&rule) != (promise == "fires") {
                    faults.push(format!("{}: not {promise}={rule}, but {fired:?}", case.query));
                }
            }
            if output != expected.trim() && !is_refreshing {
                faults.push(format!("{}: gives {output}", case.query));
            }
            refreshed.push(format!("{input}\n----\n{output}\n"));
        }
        if is_refreshing {
            std::fs::write(&file, refreshed.join("\n")).unwrap();
        }
    }
    let manual = std::fs::read_to_string("docs/rules.md").unwrap();
    for name in Rules::default().names() {
        for wanted in [format!("fires={name}"), format!("never={name}")] {
            if !promised.contains(&wanted) {
                faults.push(format!("no case says {wanted}"));
            }
        }
        if !manual.contains(&format!("`{name}`")) {
            faults.push(format!("docs/rules.md lacks {name}"));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn only_a_costly_query_pays_for_a_proof() {
    let schema = book_schema();
    let query = Query::parse("//chapter[@id = 'a'][@id = 'b']").unwrap();
    for (count, is_proved) in [(10, false), (10_000_000, true)] {
        let optimizer = Optimizer::new(&schema).with_counts([("chapter", count), ("@id", count)]);
        assert_eq!(optimizer.for_engine(&query, Effort::AsPays).unwrap().never_matches(), is_proved);
    }
}

#[test]
fn only_a_costly_query_pays_for_a_search() {
    let schema = book_schema();
    let query =
        Query::parse("title INCL-IN (section INCL-IN section) INCL-IN chapter UNION para INCL-IN note").unwrap();
    for (count, is_searched) in [(10, false), (10_000_000, true)] {
        let counts = ["chapter", "section", "title", "note", "para"].map(|name| (name, count));
        let optimized = Optimizer::new(&schema).with_counts(counts).for_explaining(&query, Effort::AsPays).unwrap();
        assert_eq!(!optimized.explanation().alternatives.is_empty(), is_searched);
    }
}
