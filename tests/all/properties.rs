//! Seeded property tests: whatever the schema, documents, indices and query, every way to an answer gives the naive
//! evaluator's, and every verdict is true.

use fastrand::Rng;
use patq::{
    Equivalence, IndexSpec, Input, Language, LoadOptions, Optimizer, Query, QueryOptions, ReadOptions, Results, Schema,
    Store,
};

use crate::random::grammar::{Grammar, NAMES};
use crate::random::pat::Pat;
use crate::random::tree::Tree;
use crate::random::xpath::{Item, Mode, SequenceGenerator};
use crate::random::{pick, rounds, xpath};
use crate::support::{Scratch, everything, faults, on_files, query, stream, unoptimized, with_schema};

/// Each result's document, path, text and XML.
pub type Answer = Vec<[String; 4]>;

pub struct World {
    pub scratch: Scratch,
    grammar: Grammar,
    trees: Vec<Tree>,
    read: ReadOptions,
}

impl World {
    pub fn new(rng: &mut Rng, documents: usize, invalid: usize) -> World {
        let is_xsd = rng.f32() < 0.35;
        let scratch = Scratch::new();
        let grammar = Grammar::new(rng, is_xsd);
        let trees = (0..documents).map(|at| grammar.document(rng, at + invalid >= documents)).collect();
        World { read: with_schema(scratch.write(grammar.file_name(), grammar.text())), scratch, grammar, trees }
    }

    fn inputs(&self, range: std::ops::Range<usize>) -> Vec<Input> {
        range.map(|at| stream(&at.to_string(), self.trees[at].xml(0))).collect()
    }

    pub fn load(&self, store: &Store, range: std::ops::Range<usize>) -> usize {
        let mut options = LoadOptions::default();
        options.read = self.read.clone();
        store.load(self.inputs(range), &options, |_| {}).unwrap().invalid
    }

    fn schema(&self) -> Schema {
        Schema::open(self.read.schema.as_ref().unwrap(), Some("a"), &ReadOptions::default()).unwrap()
    }

    fn names(&self) -> Vec<&'static str> {
        [&NAMES[..], if self.grammar.is_xsd { &["p", "q", "w"] } else { &[] }].concat()
    }

    /// A query and its answer. Most random queries match nothing, so a few are drawn.
    pub fn question(&self, rng: &mut Rng, draws: usize) -> (String, Answer) {
        let names = self.names();
        let (text, nodes): (String, Vec<Vec<usize>>) = if rng.f32() < 0.3 {
            let pat = Pat::new(rng, &names, 4, true);
            (pat.to_string(), self.trees.iter().map(|tree| pat.nodes(tree)).collect())
        } else {
            let xpath = xpath::Generator { rng, names: &names }.nodes(2, true);
            (xpath.to_string(), self.trees.iter().map(|tree| xpath.nodes(tree)).collect())
        };
        let rows = self.trees.iter().zip(nodes).enumerate().flat_map(|(at, (tree, nodes))| {
            nodes.into_iter().map(move |node| [at.to_string(), tree.path(node), tree.text(node), tree.xml(node)])
        });
        let answer: Answer = rows.collect();
        if answer.is_empty() && draws > 1 { self.question(rng, draws - 1) } else { (text, answer) }
    }

    /// A query in XPath 2.0, and its answer unless it fails on some document. If it fails or gives nothing, another
    /// is drawn, up to `draws` in all.
    fn sequence_question(&self, rng: &mut Rng, mode: Mode, draws: usize) -> (String, Option<Answer>) {
        let depth = pick(rng, &[1, 2, 2, 3]);
        let expression = SequenceGenerator::new(rng, &self.names()).query(depth);
        let rows_of = |(number, tree): (usize, &Tree)| -> Option<Answer> {
            let items = expression.evaluate(tree, mode).ok()?;
            let row = |item: &Item| match *item {
                Item::Node(node) => [number.to_string(), tree.path(node), tree.text(node), tree.xml(node)],
                _ => value_row(number.to_string(), item.text(tree, mode)),
            };
            Some(items.iter().map(row).collect())
        };
        let answers: Option<Vec<Answer>> = self.trees.iter().enumerate().map(rows_of).collect();
        let answer = answers.map(|answers| answers.concat());
        if answer.as_ref().is_none_or(Vec::is_empty) && draws > 1 {
            return self.sequence_question(rng, mode, draws - 1);
        }
        (expression.to_string(), answer)
    }

    pub fn context(&self, text: &str) -> String {
        format!("{text}\n{}", self.grammar.text())
    }
}

fn answer(results: patq::Result<Results>) -> Answer {
    results.unwrap().map(Result::unwrap).map(|found| [found.doc, found.path, found.text, found.xml]).collect()
}

pub fn on_store(store: &Store, query: &Query) -> Answer {
    answer(store.prepare(query).unwrap().run(&everything()))
}

fn add_random_indices(rng: &mut Rng, store: &Store) {
    for _ in 0..3 {
        let term = Pat::new(rng, &NAMES, 1, false).to_string();
        let name = pick(rng, &NAMES);
        let attribute = pick(rng, &["k", "n"]);
        for index in [IndexSpec::structure(&term), IndexSpec::content(name), IndexSpec::attribute(name, attribute)] {
            store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
        }
    }
}

#[test]
fn every_plan_gives_the_naive_answer() {
    rounds(32, |rng| {
        let invalid = pick(rng, &[0, 0, 2]);
        let mut world = World::new(rng, 8, invalid);
        if rng.f32() < 0.15 {
            world.read = ReadOptions::default();
        }
        let store = Store::open_or_create(world.scratch.path("test.db")).unwrap();
        assert_eq!(world.load(&store, 0..4), 0, "{}", world.context("a valid document is said to be invalid"));
        add_random_indices(rng, &store);
        world.load(&store, 4..8);
        assert_eq!(store.verify(&Default::default()).unwrap(), [""; 0]);
        for _ in 0..40 {
            let (text, expected) = world.question(rng, 3);
            assert_eq!(on_store(&store, &query(&text)), expected, "optimized: {}", world.context(&text));
            assert_eq!(on_store(&store, &unoptimized(&text)), expected, "as written: {}", world.context(&text));
            let thorough = store.analyze(&query(&text), &Default::default()).unwrap();
            assert_eq!(
                thorough.plan.measured.unwrap().rows,
                expected.len() as u64,
                "analyzed: {}",
                world.context(&text)
            );

            // What is asked for decides what is kept of plain files.
            let mut options = everything();
            let column = rng.usize(..4);
            (options.path, options.text, options.xml, options.assume_valid) =
                (column == 1, column == 2, column == 3, invalid == 0 && rng.bool());
            let found = answer(patq::query_files(&query(&text), world.inputs(0..8), &world.read, &options));
            let only = |answer: &Answer| answer.iter().map(|row| row[column].clone()).collect::<Vec<_>>();
            assert_eq!(only(&found), only(&expected), "on files, {options:?}: {}", world.context(&text));
        }
    });
}

/// A value has no path and no XML.
fn value_row(document: String, text: String) -> [String; 4] {
    [document, String::new(), text, String::new()]
}

/// The nodes and values, or the message of the first error.
fn sequence(results: patq::Result<Results>) -> Result<Answer, String> {
    let row = |found: patq::Match| match found.value {
        Some(_) => value_row(found.doc, found.text),
        None => [found.doc, found.path, found.text, found.xml],
    };
    let rows: patq::Result<Answer> = results.and_then(|results| results.map(|found| found.map(row)).collect());
    rows.map_err(|error| error.to_string())
}

/// Where the naive evaluator gives a sequence, every plan gives it too: a rewrite may remove an error, but never add
/// one. Where it fails, a query only has to end without a panic.
fn sequences_are_the_naive_ones(language: Language, mode: Mode) {
    const DOCUMENTS: usize = 4;
    let parse = |text: &str, optimize: bool| {
        let mut options = QueryOptions::default();
        options.language = Some(language);
        options.optimize = optimize;
        Query::parse_with(text, &options)
    };
    rounds(8, |rng| {
        let invalid = pick(rng, &[0, 0, 0, 1]);
        let world = World::new(rng, DOCUMENTS, invalid);
        let store = Store::open_or_create(world.scratch.path("test.db")).unwrap();
        world.load(&store, 0..DOCUMENTS);
        add_random_indices(rng, &store);
        let schema = if invalid == 0 { world.schema() } else { Schema::any() };
        let optimizer = Optimizer::new(&schema);
        let from_store = |text: &str, optimize: bool| {
            sequence(parse(text, optimize).and_then(|query| store.prepare(&query)?.run(&everything())))
        };
        for _ in 0..30 {
            let (text, expected) = world.sequence_question(rng, mode, 3);
            let mut options = everything();
            options.assume_valid = invalid == 0 && rng.bool();
            let from_files = |optimize: bool| {
                let inputs = world.inputs(0..DOCUMENTS);
                sequence(
                    parse(&text, optimize).and_then(|query| patq::query_files(&query, inputs, &world.read, &options)),
                )
            };
            let answers = [
                ("on a store, as written", from_store(&text, false)),
                ("on a store, optimized", from_store(&text, true)),
                ("on files, as written", from_files(false)),
                ("on files, optimized", from_files(true)),
            ];
            let Some(expected) = expected else { continue };
            let context = world.context(&text);
            for (way, found) in answers {
                assert_eq!(found.as_ref(), Ok(&expected), "{way}: {context}");
            }

            let parsed = parse(&text, true).unwrap();
            let printed = optimizer.optimize(&parsed, language).unwrap_or_else(|error| panic!("{error}\n{context}"));
            let found = from_store(printed.text(), false);
            assert_eq!(found.as_ref(), Ok(&expected), "printed as {}\nfor {context}", printed.text());
            let has_node = expected.iter().any(|[_, path, ..]| !path.is_empty());
            assert!(!(has_node && schema.check(&parsed).unwrap().never_matches), "said never to match: {context}");
        }
    });
}

#[test]
fn compatibility_mode_gives_the_naive_sequence() {
    sequences_are_the_naive_ones(Language::XPath, Mode::Compatible);
}

#[test]
fn xpath_2_gives_the_naive_sequence() {
    sequences_are_the_naive_ones(Language::XPath2, Mode::Standard);
}

/// Long lists are copied out, searched in lanes and shared among threads, which short ones never are.
#[test]
fn many_documents_give_the_naive_answer() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    rounds(3, |rng| {
        let world = World::new(rng, 150, 0);
        let store = Store::open_or_create(world.scratch.path("test.db")).unwrap();
        world.load(&store, 0..150);
        for _ in 0..40 {
            let (text, expected) = world.question(rng, 3);
            assert_eq!(pool.install(|| on_store(&store, &query(&text))), expected, "{}", world.context(&text));
        }
    });
}

/// Large sets take other paths through the kernels: other thresholds, copied entries, and several chunks.
#[test]
fn large_documents_give_the_same_answers_as_their_parts() {
    rounds(4, |rng| {
        let world = World::new(rng, 400, 0);
        let body: String = world.trees.iter().map(|tree| tree.xml(0)).collect();
        let store = world.scratch.store([stream("all", format!("<all>{body}{body}</all>"))]);
        for _ in 0..40 {
            let term = std::iter::repeat_with(|| Pat::new(rng, &NAMES, 3, true));
            let stays_in_part =
                |text: &str| !["FOLLOWS", "PRECEDES", "*", "ROOT"].iter().any(|word| text.contains(word));
            let term = term.into_iter().find(|term| stays_in_part(&term.to_string())).unwrap();
            let expected = 2 * world.trees.iter().map(|tree| term.nodes(tree).len() as u64).sum::<u64>();
            for query in [query(&term.to_string()), unoptimized(&term.to_string()), query(&term.to_string())] {
                assert_eq!(store.prepare(&query).unwrap().count(&Default::default()).unwrap(), expected, "{term}");
            }
            let steps = xpath::Generator { rng, names: &NAMES }.nodes(0, true).to_string()
                + pick(rng, &["", "/*/*", "/../..", "[*/*]", "/following::*/preceding::b[1]"]);
            let [optimized, written] = [query(&steps), unoptimized(&steps)]
                .map(|own| store.prepare(&own).unwrap().count(&Default::default()).unwrap());
            assert_eq!(optimized, written, "{steps}");
        }
    });
}

#[test]
fn what_is_printed_parses_back_to_the_same_answer() {
    rounds(12, |rng| {
        let world = World::new(rng, 12, 0);
        let store = Store::open_or_create(world.scratch.path("test.db")).unwrap();
        world.load(&store, 0..12);
        let index = query(&Pat::new(rng, &NAMES, 1, false).to_string());
        let optimizers = [Optimizer::new(&world.schema()).with_index(&index).unwrap(), Optimizer::new(&Schema::any())];
        for _ in 0..40 {
            let (text, expected) = world.question(rng, 2);
            for (optimizer, language) in
                optimizers.iter().flat_map(|own| [(own, Language::XPath), (own, Language::Pat)])
            {
                match optimizer.optimize(&query(&text), language) {
                    Ok(printed) => assert_eq!(
                        on_store(&store, &unoptimized(printed.text())),
                        expected,
                        "{}\nfor {}",
                        printed.text(),
                        world.context(&text)
                    ),
                    Err(error) => {
                        assert!(language != query(&text).language() && language == Language::Pat, "{error}: {text}")
                    }
                }
            }
        }
    });
}

#[test]
fn examples_are_valid_and_match_and_verdicts_are_true() {
    let examples = std::cell::Cell::new(0);
    let possible = std::cell::Cell::new(0);
    rounds(25, |rng| {
        let world = World::new(rng, 40, 0);
        let schema = world.schema();
        let results = |text: &str, xml: &str| {
            assert_eq!(faults(stream("example", xml), &world.read), [""; 0], "{xml}\n{}", world.context(text));
            answer(patq::query_files(&query(text), [stream("example", xml)], &world.read, &everything()))
        };
        let mut earlier: Option<(String, Answer)> = None;
        for _ in 0..16 {
            let (text, expected) = world.question(rng, 1);
            assert!(
                !schema.check(&query(&text)).unwrap().never_matches || expected.is_empty(),
                "{}",
                world.context(&text)
            );
            possible.set(possible.get() + usize::from(!expected.is_empty()));
            if let Some(xml) = schema.example(&query(&text)).unwrap() {
                assert!(!results(&text, &xml).is_empty(), "{xml}\n{}", world.context(&text));
                examples.set(examples.get() + usize::from(!expected.is_empty()));
            }
            if let Some((other, its_answer)) = earlier.replace((text.clone(), expected.clone())) {
                match schema.compare(&query(&text), &query(&other)).unwrap() {
                    Equivalence::Equivalent => assert_eq!(expected, its_answer, "{other}\n{}", world.context(&text)),
                    Equivalence::Different(xml) => assert_ne!(results(&text, &xml), results(&other, &xml)),
                    _ => {}
                }
            }
        }
    });
    assert!(
        10 * examples.get() >= 8 * possible.get(),
        "examples for {} of {} queries that can match",
        examples.get(),
        possible.get()
    );
}

/// Damaged text is read or refused with a place. Were anything to panic, so would the test.
#[test]
fn mangled_input_gets_an_answer_or_an_error() {
    const PIECES: [&str; 16] =
        ["<", ">", "&", "]]>", "\"", "%", "(", "[", "é", "\r", "<!--", "&#0;", "::", "\u{FEFF}", "?>", "/"];
    let dtd = std::fs::read_to_string("corpora/books/book.dtd").unwrap();
    let document = std::fs::read_to_string("corpora/books/tea.xml")
        .unwrap()
        .replace("SYSTEM \"book.dtd\"", &format!("[{}]", dtd.replace("%block;", "para")));
    let queries = [
        "//a[b = 'c' and not(@d > 1.5)]/following::e[last()] | id($x)",
        "CONTENT_SELECT(a INCL-IN `b`, \"c+\") DIFF ROOT",
    ];
    rounds(1500, |rng| {
        let mut mangle = |text: &str| {
            let start = text.floor_char_boundary(rng.usize(..text.len()));
            let end = text.floor_char_boundary(start + pick(rng, &[0, 1, 3, 20, 5000]));
            format!("{}{}{}", &text[..start], pick(rng, &PIECES), &text[end..])
        };
        if let Err(message) = on_files("count(//*)", stream("m.xml", mangle(&document)), &ReadOptions::default()) {
            assert!(message.starts_with("m.xml:"), "{message}");
        }
        for error in queries.iter().filter_map(|text| Query::parse(&mangle(text)).err()) {
            assert!(error.to_string().contains('^'), "{error}");
        }
    });
}
