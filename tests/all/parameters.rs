//! Variables that are bound at each run of a prepared query.

use patq::typed::{Operation, Relation, ValueTest};
use patq::{IndexSpec, Language, Optimizer, Query, QueryOptions, ReadOptions, Results, RunOptions, Schema, Store};

use crate::random::grammar::{Grammar, NAMES};
use crate::random::{WORDS, pick, rounds, xpath};
use crate::support::{Scratch, stream};

const DOCUMENT: &str = "<r><p k='1'><x>a</x><x>ab</x></p><p k='2'><x/></p><p k=''><x>2</x></p><p>b</p></r>";

fn with_parameter(text: &str) -> Query {
    let mut options = QueryOptions::default();
    options.parameters = vec!["v".into()];
    Query::parse_with(text, &options).unwrap_or_else(|error| panic!("{error}"))
}

fn with_fixed(text: &str, value: &str) -> Query {
    let mut options = QueryOptions::default();
    options.variables = vec![("v".into(), value.into())];
    options.optimize = false;
    Query::parse_with(text, &options).unwrap_or_else(|error| panic!("{error}"))
}

fn giving(value: &str) -> RunOptions {
    let mut options = RunOptions::default();
    options.path = true;
    options.variables = vec![("v".into(), value.into())];
    options
}

fn rows(results: patq::Result<Results>) -> Vec<[String; 3]> {
    results.unwrap().map(Result::unwrap).map(|found| [found.doc, found.path, found.text]).collect()
}

fn rows_with_fixed(store: &Store, text: &str, value: &str) -> Vec<[String; 3]> {
    let mut options = giving(value);
    options.variables.clear();
    rows(store.prepare(&with_fixed(text, value)).unwrap().run(&options))
}

#[test]
fn each_run_answers_as_if_its_value_were_fixed() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", DOCUMENT)]);
    let optimizer = Optimizer::new(&Schema::any());
    for text in [
        "//p[x = $v]",
        "//p[x != $v]",
        "//p[$v < @k]",
        "//p[not(@k >= $v)]",
        "//p[@k != number($v)]",
        "//p[contains(., $v)]",
        "//p[contains(x, $v)]",
        "//p[starts-with(@k, $v)]",
        "//p[string(x) = $v]",
        "//p[string(@k) != $v]",
        "//p[number(x) <= $v]",
        "//p[count(x) = $v]",
        "//p[$v]",
        "//p[number($v)]",
        "//x/preceding::*[. = concat($v, 'b')][1]",
        "count(//x[. = $v]) + $v",
    ] {
        let query = with_parameter(text);
        let prepared = store.prepare(&query).unwrap();
        let printed = optimizer.optimize(&query, Language::XPath).unwrap();
        for value in ["a", "", "2", "1.0", "b"] {
            let expected = rows_with_fixed(&store, text, value);
            let options = giving(value);
            assert_eq!(rows(prepared.run(&options)), expected, "{text} with {value:?}");
            assert_eq!(prepared.count_for(&options.variables, &options.cancel).unwrap(), expected.len() as u64);
            assert_eq!(rows_with_fixed(&store, printed.text(), value), expected, "{}", printed.text());
            let on_files = patq::query_files(&query, [stream("d", DOCUMENT)], &ReadOptions::default(), &options);
            assert_eq!(rows(on_files), expected, "{text} with {value:?}");
        }
    }
}

#[test]
fn random_queries_answer_as_if_their_values_were_fixed() {
    rounds(6, |rng| {
        let scratch = Scratch::new();
        let grammar = Grammar::new(rng, false);
        let store = scratch.store((0..6).map(|at| stream(&at.to_string(), grammar.document(rng, false).xml(0))));
        for name in NAMES {
            for index in [IndexSpec::content(name), IndexSpec::attribute(name, "k")] {
                store.add_index(&index, &QueryOptions::default(), &Default::default()).unwrap();
            }
        }
        for _ in 0..150 {
            let written = xpath::Generator { rng, names: &NAMES }.nodes(2, true).to_string();
            let text = WORDS.iter().fold(written, |text, word| text.replace(&format!("'{word}'"), "$v"));
            if text.contains("$v") {
                let prepared = store.prepare(&with_parameter(&text)).unwrap();
                for value in ["", pick(rng, &WORDS)] {
                    let expected = rows_with_fixed(&store, &text, value);
                    assert_eq!(rows(prepared.run(&giving(value))), expected, "{text} with {value:?}");
                }
            }
        }
    });
}

#[test]
fn a_parameter_is_looked_up_in_a_value_index() {
    let scratch = Scratch::new();
    let records: String = (0..5000).map(|number| format!("<p k='{}'>{number}</p>", number % 1000)).collect();
    let store = scratch.store([stream("d", format!("<r>{records}</r>"))]);
    store.add_index(&IndexSpec::attribute("p", "k"), &QueryOptions::default(), &Default::default()).unwrap();
    let query = with_parameter("//p[@k = $v]");
    let plan = store.explain(&query).unwrap().plan;
    assert!(format!("{plan:?}").contains("Index"), "{plan}");
    let found = rows(store.prepare(&query).unwrap().run(&giving("7")));
    assert_eq!(found.iter().map(|[_, _, text]| text).collect::<Vec<_>>(), ["7", "1007", "2007", "3007", "4007"]);
}

#[test]
fn fields_take_parameters() {
    let scratch = Scratch::new();
    let prepared = scratch.store([stream("d", DOCUMENT)]).prepare(&with_parameter("/r/p[1]")).unwrap();
    let mut options = giving("ab");
    options.fields = vec![("f".into(), "concat($v, '-', count(x[. = $v]))".into())];
    assert_eq!(prepared.run(&options).unwrap().next().unwrap().unwrap().fields, [["ab-1"]]);
    options.variables.clear();
    assert!(prepared.run(&options).err().unwrap().to_string().contains("$v has no value"));
}

#[test]
fn a_missing_or_stray_value_is_an_error() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", DOCUMENT)]);
    let query = with_parameter("//p[concat(x, 'b') = $v]");
    let prepared = store.prepare(&query).unwrap();
    let none = RunOptions::default();
    for error in [
        prepared.run(&none).err(),
        prepared.count(&none.cancel).err(),
        store.analyze(&query, &none.cancel).err(),
        patq::query_files(&query, [stream("d", DOCUMENT)], &ReadOptions::default(), &none).err(),
        Schema::any().example(&query).err(),
        Schema::any().compare(&query, &query).err(),
    ] {
        assert!(error.unwrap().to_string().contains("the parameter $v has no value"));
    }
    let stray = prepared.count_for(&[("v".into(), "a".into()), ("w".into(), "a".into())], &none.cancel);
    assert!(stray.unwrap_err().to_string().contains("$w is no parameter"));
    assert!(Query::parse("//p[x = $v]").is_err());
}

#[test]
fn facts_assume_nothing_of_a_parameter() {
    let scratch = Scratch::new();
    let schema = scratch.schema("s.dtd", "<!ELEMENT r EMPTY> <!ATTLIST r k (a|b) #REQUIRED>", "r");
    for text in ["/r[@k = $v]", "/r[@k != $v]", "/r[@k = $v][@k = 'a']", "/r[contains(., $v)]"] {
        let check = schema.check(&with_parameter(text)).unwrap();
        assert!(check.findings.is_empty(), "{check}");
    }
    let plan = Optimizer::new(&schema).typed_plan(&with_parameter("/r[@k = $v]")).unwrap();
    let expected = Operation::Value(ValueTest::Parameter(Relation::Equals, "v".into()));
    assert!(plan.steps().iter().any(|step| step.operation == expected), "{plan:?}");
    assert!(Relation::Equals.with("a").accepts("a"));
}
