//! Totals and tallies, from files and from a store.

use patq::{Error, Input, ReadOptions, Results, RunOptions};

use crate::support::{Scratch, query, stream};

fn inputs(documents: &[&str]) -> Vec<Input> {
    documents.iter().enumerate().map(|(at, document)| stream(&format!("{at}.xml"), document)).collect()
}

fn from_files(text: &str, documents: &[&str]) -> Results {
    patq::query_files(&query(text), inputs(documents), &ReadOptions::default(), &RunOptions::default()).unwrap()
}

/// What `summarize` gives, which must be the same from files and from a store.
fn both<T: PartialEq + std::fmt::Debug>(text: &str, documents: &[&str], summarize: impl Fn(Results) -> T) -> T {
    let scratch = Scratch::new();
    let store = scratch.store(inputs(documents));
    let stored = summarize(store.prepare(&query(text)).unwrap().run(&RunOptions::default()).unwrap());
    assert_eq!(summarize(from_files(text, documents)), stored, "{text}");
    stored
}

/// The total, or the error's message.
fn total(text: &str, documents: &[&str]) -> String {
    both(text, documents, |mut results| match results.total(Err) {
        Ok(total) => total.to_string(),
        Err(error) => error.to_string(),
    })
}

fn tally(text: &str, documents: &[&str]) -> Vec<String> {
    both(text, documents, |mut results| {
        results.tally(Err).unwrap().iter().map(|entry| format!("{} {}", entry.count, entry.value)).collect()
    })
}

fn numbers(values: &[&str]) -> String {
    format!("<r>{}</r>", values.iter().map(|value| format!("<n>{value}</n>")).collect::<String>())
}

const PAIR: [&str; 2] = ["<r><n k='1'>2</n><n>1<b>0</b></n><n k='1'>2</n></r>", "<r><n k='5'>3</n></r>"];

#[test]
fn every_kind_of_result_adds_up() {
    for (text, expected) in [
        ("sum(//n)", "17"),
        ("count(//n)", "4"),
        ("//n", "17"),
        ("//@k", "7"),
        ("//@k | //n/text()", "15"),
        ("string(//n)", "5"),
        ("boolean(//b)", "1"),
        ("count(//n) div 10", "0.4"),
        ("//missing", "0"),
    ] {
        assert_eq!(total(text, &PAIR), expected, "{text}");
    }
}

#[test]
fn decimals_add_exactly() {
    for (values, expected) in [
        (&["0.1", "0.2"][..], "0.3"),
        (&["0.7", " 12.5\n", "-3"], "10.2"),
        (&["-.25", "0.20"], "-0.05"),
        (&["-5", "-5."], "-10"),
        (&["-1.5", "001.50", "-0"], "0"),
        (&["9007199254740993", "0.000000000000000000001"], "9007199254740993.000000000000000000001"),
    ] {
        assert_eq!(from_files("//n", &[&numbers(values)]).total(Err).unwrap().to_string(), expected);
    }
}

#[test]
fn many_results_and_many_documents_are_each_counted_once() {
    let large = numbers(&["0.01"; 40_000]);
    let small = numbers(&["0.1"]);
    let mut documents = vec![small.as_str(); 40];
    documents.insert(20, &large);
    assert_eq!(total("//n", &documents), "404");
    assert_eq!(tally("//n", &documents), ["40000 0.01", "40 0.1"]);
}

#[test]
fn the_first_value_that_is_no_number_is_named() {
    let documents = ["<r><n>1</n></r>", "<r><n>2</n><s><n k=''>n/a</n></s><n>?</n></r>"];
    for (text, start) in [
        ("//n", "1.xml: result 3, at /r/s/n, is \"n/a\", which is no number;"),
        ("//@k", "1.xml: result 1, at /r/s/n/@k, is \"\", which is no number;"),
        ("sum(//n)", "1.xml: the query gives NaN here,"),
        ("1 div count(//s)", "0.xml: the query gives Infinity here,"),
    ] {
        let message = total(text, &documents);
        assert!(message.starts_with(start), "{message}");
    }
    assert_eq!(total("//n[number(.) = number(.)]", &documents), "3");
}

#[test]
fn a_tally_is_ordered_by_count_and_then_by_value() {
    assert_eq!(tally("//n", &PAIR), ["2 2", "1 10", "1 3"]);
    assert_eq!(tally("//@k", &PAIR), ["2 1", "1 5"]);
    assert_eq!(tally("boolean(//b)", &PAIR), ["1 false", "1 true"]);
    assert_eq!(tally("name(/*)", &PAIR), ["2 r"]);
    assert_eq!(tally("//missing", &PAIR), [""; 0]);
}

#[test]
fn results_that_were_taken_are_left_out() {
    let rest = both("//n", &[&numbers(&["1", "20", "300", "4000"])], |mut results| {
        results.nth(1).unwrap().unwrap();
        let total = results.total(Err).unwrap();
        assert!(results.next().is_none());
        (total.value(), total.count())
    });
    assert_eq!(rest, (4300.0, 2));
}

#[test]
fn a_bad_file_stops_the_work_only_if_the_caller_says_so() {
    let documents = [PAIR[0], "<r>", PAIR[1]];
    assert!(matches!(from_files("//n", &documents).total(Err), Err(Error::File { .. })));
    let mut bad_files = 0;
    let total = from_files("//n", &documents).total(|_| {
        bad_files += 1;
        Ok(())
    });
    assert_eq!((total.unwrap().value(), bad_files), (17.0, 1));
}

#[test]
fn results_without_text_are_refused() {
    let mut options = RunOptions::default();
    options.text = false;
    let mut results = patq::query_files(&query("//n"), inputs(&PAIR), &ReadOptions::default(), &options).unwrap();
    assert!(matches!(results.tally(Err), Err(Error::Request(_))));
}

#[cfg(feature = "cli")]
#[test]
fn the_program_prints_each_format_and_refuses_the_rest() {
    let scratch = Scratch::new();
    scratch.write("n.xml", numbers(&["0.1", "0.2", "0.2"]));
    scratch.write("odd.xml", numbers(&["a\tb\n\\", "=1,2", "=1,2", ""]));
    scratch.write("bad.xml", "<r>");
    for (line, status, expected) in [
        ("n.xml --total", 0, "0.5\n"),
        ("n.xml --total --format jsonl", 0, "{\"total\":0.5}\n"),
        ("n.xml --total --format csv", 0, "total\n0.5\n"),
        ("bad.xml n.xml --total", 2, "0.5\n"),
        ("odd.xml --total", 2, ""),
        ("odd.xml --tally", 0, "2\t=1,2\n1\t\n1\ta\\tb\\n\\\\\n"),
        ("odd.xml --tally --raw", 0, "2\t=1,2\n1\t\n1\ta\tb\n\\\n"),
        ("odd.xml --tally --format csv", 0, "count,value\n2,\"'=1,2\"\n1,\n1,\"a\tb\n\\\"\n"),
        ("n.xml --tally --limit 1 --format jsonl", 0, "{\"count\":2,\"value\":\"0.2\"}\n"),
        ("n.xml bad.xml --tally", 2, "2\t0.2\n1\t0.1\n"),
        ("n.xml --total --tally", 2, ""),
        ("n.xml --total --limit 1", 2, ""),
        ("n.xml --tally --count", 2, ""),
        ("n.xml --tally --field a=.", 2, ""),
        ("n.xml --tally --format path", 2, ""),
    ] {
        let mut command = std::process::Command::new(crate::cli::PATQ);
        let output = command.args(["query", "//n"]).args(line.split(' ')).current_dir(scratch.path("")).output();
        let output = output.unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), expected, "{line}");
        assert_eq!(output.status.code(), Some(status), "{line}");
    }
}
