//! Large plain files: answered a slice at a time, and read ahead on a second thread.

use std::io::{Read, Write};

use fastrand::Rng;
use patq::{Input, Match, Query, ReadOptions, Results, RunOptions};

use crate::random::grammar::NAMES;
use crate::random::pat::Pat;
use crate::random::tree::{Kind, Tree};
use crate::random::{WORDS, pick, rounds, xpath};
use crate::support::{Scratch, everything, query, stream, unoptimized};

const WHOLE: usize = usize::MAX;
/// Cuts wherever it is allowed.
const TINY: usize = 0;

fn run(query: &Query, document: &str, options: &RunOptions, slice_bytes: usize) -> Results {
    let mut options = options.clone();
    options.slice_bytes = slice_bytes;
    patq::query_files(query, [stream("d.xml", document)], &ReadOptions::default(), &options).unwrap()
}

/// The results and the warnings. As text, because NaN is not equal to itself.
fn answer(mut results: Results) -> String {
    let found: Vec<Match> = results.by_ref().map(Result::unwrap).collect();
    format!("{found:#?}\n{:?}", results.take_warnings())
}

fn batches(mut results: Results) -> usize {
    std::iter::from_fn(|| results.next_count()).count()
}

/// Names tend to go with depths, as in real documents, so that some cuts are allowed and others are not.
fn add_element(rng: &mut Rng, tree: &mut Tree, parent: usize, depth: usize) {
    let name = if rng.u8(..4) == 0 { pick(rng, &NAMES) } else { NAMES[depth + rng.usize(..=depth.min(1))] };
    let element = tree.add(parent, Kind::Element, name, "");
    for attribute in ["k", "n"] {
        if rng.u8(..3) == 0 {
            tree.add(element, Kind::Attribute, attribute, pick(rng, &WORDS));
        }
    }
    let children = if depth == 0 { 5 } else { rng.usize(..6 - depth) };
    for _ in 0..children {
        match rng.u8(..8) {
            0 => _ = tree.add(element, Kind::Comment, "", pick(rng, &WORDS)),
            3.. if depth < 4 => add_element(rng, tree, element, depth + 1),
            _ => _ = tree.add(element, Kind::Text, "", pick(rng, &WORDS)),
        }
    }
}

fn random_query(rng: &mut Rng) -> String {
    let form = rng.u8(..10);
    if form == 0 {
        return Pat::new(rng, &NAMES, 3, true).to_string();
    }
    let depth = rng.u32(1..=2);
    let record = format!("{}{}", pick(rng, &["//", "/*/", "/*/*/", "//b/", "//c//"]), pick(rng, &NAMES[1..]));
    let mut generator = xpath::Generator { rng, names: &NAMES };
    match form {
        1 => format!("count({})", generator.nodes(depth, true)),
        2 => format!("sum(({})[. > 0]) div count({record})", generator.nodes(depth, true)),
        3..=5 => format!("{record}[{}]", generator.nodes(depth, false)),
        _ => generator.nodes(depth, true).to_string(),
    }
}

#[test]
fn cuts_change_no_answer() {
    let cut_queries = std::cell::Cell::new(0);
    rounds(4, |rng| {
        let mut tree = Tree::new();
        add_element(rng, &mut tree, 0, 0);
        let document = format!("<!--x-->{}<!--y-->", tree.xml(0));
        for _ in 0..25 {
            let text = random_query(rng);
            let query = if rng.u8(..4) == 0 { unoptimized(&text) } else { query(&text) };
            let mut options = RunOptions::default();
            options.path = rng.bool();
            options.text = rng.u8(..3) == 0;
            options.xml = rng.u8(..3) == 0;
            if rng.u8(..4) == 0 {
                let function = pick(rng, &["", "count", "name"]);
                let nodes = xpath::Generator { rng, names: &NAMES }.nodes(1, false);
                options.fields.push(("field".into(), format!("{function}({nodes})")));
            }
            let slice_bytes = pick(rng, &[TINY, TINY, 150, 300]);
            assert_eq!(
                answer(run(&query, &document, &options, slice_bytes)),
                answer(run(&query, &document, &options, WHOLE)),
                "{text}\n{document}\n{slice_bytes} {options:?}"
            );
            cut_queries
                .set(cut_queries.get() + usize::from(batches(run(&query, &document, &options, slice_bytes)) > 1));
        }
    });
    println!("{} queries had results in several slices", cut_queries.get());
    assert!(cut_queries.get() > 0);
}

const SITE: &str = r#"<!DOCTYPE site [<!ATTLIST person id ID #IMPLIED friend IDREF #IMPLIED>]>
<site xmlns:m="urn:m" xmlns:v="urn:v" xml:lang="en" id="s">
  <people>
    <person id="a" friend="c" type="v:adult"><name>Ann</name><m:age>0.1</m:age><name>A.</name></person>
    <person id="b" friend="a"><name>Bob</name><m:age>0.2</m:age></person>
    <person id="c" friend="b"><name>Cy</name><m:age>0.3</m:age></person>
  </people>
  <people><person><name>Di</name></person></people>
</site>"#;

/// Whether the query gives a result before the end of the document, once its answer has proved to be the same.
fn streams(text: &str, options: &RunOptions) -> bool {
    let query = query(text);
    assert_eq!(answer(run(&query, SITE, options, TINY)), answer(run(&query, SITE, options, WHOLE)), "{text}");
    run(&query, SITE.trim_end_matches("</site>"), options, TINY).next().unwrap().is_ok()
}

#[test]
fn queries_within_records_stream() {
    for text in [
        "//person",
        "/site/people/person[name = 'Bob']/m:age",
        "/site/*/*[m:age > 0.1]",
        "//person/name[last()]",
        "//person[count(.//name) > 1]",
        "//name[lang('en')]",
        "/site[@id = 's']//name",
        "//name/ancestor::person[1]",
        "//person/name/following-sibling::*",
        "//@id",
        "//text()",
        "name INCL-IN person",
    ] {
        assert!(streams(text, &everything()), "{text}");
    }
}

#[test]
fn queries_across_records_wait_for_the_end() {
    for text in [
        "/site",
        "//*",
        "(//person)[last()]",
        "//person[following::person]",
        "//person[/site/people]",
        "/site[people]//name",
        "//person[@id = //@friend]",
        "//person[id(@friend)]",
        "//person/namespace::*",
        "string(//name)",
    ] {
        assert!(!streams(text, &everything()), "{text}");
    }
}

#[test]
fn fields_decide_too() {
    let with_field = |field: &str| {
        let mut options = everything();
        options.fields.push(("field".into(), field.into()));
        options
    };
    assert!(streams("//person", &with_field("concat(name, ancestor::site/@id)")));
    assert!(!streams("//person", &with_field("count(//person)")));
    assert!(!streams("//person", &with_field("ancestor::site")));
}

#[test]
fn cuts_go_as_deep_as_the_query_allows() {
    assert_eq!(batches(run(&query("//person"), SITE, &everything(), TINY)), 4);
    assert_eq!(batches(run(&query("/site/people/person[position() < 9]"), SITE, &everything(), TINY)), 2);
}

#[test]
fn counts_and_sums_give_one_value() {
    for (text, value) in [
        ("count(//*)", "15"),
        ("count(//@id)", "4"),
        ("sum(//m:age)", "0.6000000000000001"),
        ("concat(count(//name) div count(//person), ' ', boolean(//name), ' ', not(//name))", "1.25 true false"),
    ] {
        let values: Vec<_> = run(&query(text), SITE, &everything(), TINY).map(|found| found.unwrap().text).collect();
        assert_eq!(values, [value], "{text}");
    }
}

fn texts_and_errors(results: Results) -> Vec<String> {
    results.map(|found| found.map_or_else(|_| "error".to_owned(), |found| found.text)).collect()
}

#[test]
fn a_late_fault_follows_the_earlier_slices() {
    let document = "<r><a>1</a><a>2</a><a>3</b></r>";
    let outcome = |text, slice_bytes| texts_and_errors(run(&query(text), document, &everything(), slice_bytes));
    assert_eq!(outcome("//a", TINY), ["1", "2", "error"]);
    assert_eq!(outcome("count(//a)", TINY), ["error"]);
    assert_eq!(outcome("//a", RunOptions::default().slice_bytes), ["error"]);
}

#[test]
fn a_bad_fragment_gives_nothing_twice() {
    let mut read = ReadOptions::default();
    read.fragments = true;
    let outcome = |slice_bytes| {
        let mut options = RunOptions::default();
        options.slice_bytes = slice_bytes;
        let log = stream("log.xml", "<e><a>1</a>\n<e><a>2</a></e>\n<e><a>3</a></e>\n");
        texts_and_errors(patq::query_files(&query("//a"), [log], &read, &options).unwrap())
    };
    assert_eq!(outcome(TINY), outcome(WHOLE));
}

#[test]
fn the_first_result_needs_no_end() {
    const RECORD: &[u8] = b"<a>1</a>";
    struct Endless(usize);
    impl Read for Endless {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            for byte in buffer.iter_mut() {
                *byte = RECORD[self.0 % RECORD.len()];
                self.0 += 1;
            }
            Ok(buffer.len())
        }
    }
    let mut options = RunOptions::default();
    options.slice_bytes = 1000;
    let input = Input::reader("d.xml", b"<r>".chain(Endless(0)));
    let mut results = patq::query_files(&query("//a"), [input], &ReadOptions::default(), &options).unwrap();
    assert_eq!(results.next().unwrap().unwrap().text, "1");
}

#[test]
fn faults_keep_their_places_when_text_is_read_ahead() {
    let mut file = format!("<r>{}\n", format!("<a>{}</a>\n", "x".repeat(10_000)).repeat(300)).into_bytes();
    file.write_all(b"<a>\xff</a></r>\n<?xml version='1.0'?><r><b>next</b></r>").unwrap();
    let inputs = [stream("d.xml", file)];
    let mut results = patq::query_files(&query("//b"), inputs, &ReadOptions::default(), &everything()).unwrap();
    let fault = results.next().unwrap().unwrap_err().to_string();
    assert!(fault.contains("d.xml:302:4") && fault.contains("not UTF-8"), "{fault}");
    assert_eq!(texts_and_errors(results), ["next"]);
}

#[test]
fn explain_says_what_streams() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d.xml", SITE)]);
    for (text, note) in [
        ("count(//name)", "A large document is answered as it is read."),
        ("//person[name = 'Bob']/@id", "answered as it is read, with each person held whole."),
        ("/site/people/person[1]", "answered as it is read, with each people held whole."),
        ("//person[following::person]", "A document is read to its end before it is answered."),
    ] {
        let notes = store.explain(&query(text)).unwrap().notes.join("\n");
        assert!(notes.contains(note), "{text}: {notes}");
    }
}
