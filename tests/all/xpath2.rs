//! XPath 2.0: its forms, its errors, and what the optimizer makes of them.

use patq::{Cancel, ErrorKind, Language, Optimizer, Query, QueryOptions, ReadOptions, RunOptions, Scalar, Schema};

use crate::support::{Scratch, stream};

const DOCUMENT: &str = "<r xmlns:p='urn:p'><a k='x' n='10'><b>X</b><b>y</b></a><a k='y' n='9'><c>3</c></a>\
    <p:a n='1e3'><c>many</c></p:a><!--note--></r>";

fn options(language: Language) -> QueryOptions {
    let mut options = QueryOptions::default();
    options.language = Some(language);
    options
}

fn run(text: &str, options: &QueryOptions, run_options: &RunOptions) -> patq::Result<Vec<patq::Match>> {
    let query = Query::parse_with(text, options)?;
    patq::query_files(&query, [stream("d.xml", DOCUMENT)], &ReadOptions::default(), run_options)?.collect()
}

/// The results' texts, joined by `|`; or the code of the error. It must be the same without the optimizer.
fn answer(text: &str, language: Language) -> String {
    let answers = [true, false].map(|optimize| {
        let mut options = options(language);
        options.optimize = optimize;
        match run(text, &options, &RunOptions::default()) {
            Ok(found) => found.into_iter().map(|found| found.text).collect::<Vec<_>>().join("|"),
            Err(error) => error.code().unwrap_or_else(|| panic!("{text}: {error}")).to_owned(),
        }
    });
    assert_eq!(answers[0], answers[1], "{text}");
    answers[0].clone()
}

#[test]
fn both_modes_have_the_later_forms() {
    for (text, expected) in [
        ("for $a in //a, $b in $a/b return $a/@k || $b", "xX|xy"),
        ("let $n := 2 return (1 to 5)[. mod $n = 1][last()]", "5"),
        ("//a/(if (b) then b[1] else c)", "X|3"),
        ("reverse(//b), count(//*:a), //Q{urn:p}a/@n", "y|X|3|1e3"),
        ("//a[every $b in b satisfies matches($b, '^[a-z]$')]/@k", "y"),
        ("(//* except //a//* except /*)/name()", "a|a|p:a|c"),
        ("//b[. >> ../b[1]] => string-join('+') => upper-case()", "Y"),
        ("for $k in ('y', 'z', 'x') return //a[@k = $k]/@n", "9|10"),
        ("for $a in //a, $b in //b return if (lower-case($b) = $a/@k) then $a/@n || $b else ()", "10X|9y"),
        ("xs:integer('1234567890123456788') eq 1234567890123456789", "false"),
        ("//a[some $b in //b satisfies $b = @k]/@n", "9"),
        ("//a[some $b in //b satisfies $b/.. is .]/@n", "10"),
        ("sort(distinct-values(//b ! lower-case(.))) (: a (: nested :) comment :)", "x|y"),
        ("xs:date('2020-02-28') + xs:dayTimeDuration('P2D')", "2020-03-01"),
        ("count(//node()[. instance of comment()]), //c ! (. castable as xs:integer)", "1|true|false"),
        ("//node()[. instance of element(b)?], //@*[. instance of attribute(k)]", "X|y|x|y"),
        ("count(//@*[. instance of element(p:a)]), count(//node()[. instance of text()+])", "0|4"),
        ("count(//@*[. instance of element()]), count(//*[. instance of empty-sequence()])", "0|0"),
        ("(' ', 'a ', '')[normalize-space()], count(//*[normalize-space(@k)])", "a |2"),
        ("//a/string-join((b, (), @n, 1 + 1), '-')", "X-y-10-2|9-2"),
        ("(',a,', '', 'b') ! tokenize(., ',')", "|a||b"),
        ("tokenize('a', 'b*')", "FORX0003"),
        ("for $k in ('y', 'z', 'X', 'y') return index-of(('y', 'X', 'y'), $k)", "1|3|2|1|3"),
        ("(//@k, //b) ! index-of(//b, .), for $n in (3, 1e0, 0 div 0e0) return index-of((1, 3, 3), $n)", "2|1|2|2|3|1"),
        ("(1 to 9)[position() = 0 to 2], (1 to 9)[position() = 8 to 12], (1 to 9)[position() = 5 to 3]", "1|2|8|9"),
        ("//c[. = 'many']/preceding::*[position() = 2 to 3]/name(), //b[position() = 0 to 0]", "b|a"),
        ("count(for $k in ('x', 'Y'), $n in 1 to 40 return $n[lower-case($k) = ('y', 'z')])", "40"),
        (
            "sum(for $k in (1, 2), $n in 1 to 40 return $k * 2), count(for $k in ('x', 'y'), $n in 1 to 40 return $n[$k eq 'y'])",
            "240|40",
        ),
        ("path(//b[2]), deep-equal(//b[1], //b[2])", "/Q{}r[1]/Q{}a[1]/Q{}b[2]|false"),
        ("/r/a[1]/@k/following::*[1], count(/r/a[2]/@k/preceding::*)", "X|3"),
        ("//a[@k/following::b]/@n", "10"),
    ] {
        for language in [Language::XPath, Language::XPath2] {
            assert_eq!(answer(text, language), expected, "{text} in {language:?}");
        }
    }
}

#[test]
fn the_modes_differ_where_the_standards_do() {
    for (text, compatible, standard) in [
        ("//a[@n > '9']/@n", "10", ""),
        ("lower-case(//b)", "x", "XPTY0004"),
        ("count(//*[@n > 100])", "0", "1"),
        ("count(//c[. > 1])", "1", "FORG0001"),
        ("0.1 + 0.2", "0.30000000000000004", "0.3"),
        ("1 div 0", "Infinity", "FOAR0001"),
        ("1e21 * 1", "1000000000000000000000", "1.0E21"),
        ("1 < 2 = true()", "true", "XPST0003"),
        ("-//c | //b", "NaN", "XPTY0004"),
        ("//none + 1", "NaN", ""),
    ] {
        assert_eq!(answer(text, Language::XPath), compatible, "{text}");
        assert_eq!(answer(text, Language::XPath2), standard, "{text}");
    }
}

#[test]
fn a_predicate_fails_only_on_nodes_that_reach_it() {
    for text in [
        "//a/c[xs:integer(.) = 3]",
        "//a[c[xs:integer(.) = 3]]/c",
        "//c[. castable as xs:integer][xs:integer(.) = 3]",
        "//c[string-length() = 1 and xs:integer(.) = 3]",
        "//a//c[xs:integer(.) = 3][1]",
        "if (//b) then //a/c else //c[xs:integer(.) = 3]",
    ] {
        assert_eq!(answer(text, Language::XPath2), "3", "{text}");
    }
    let error = run("//c[xs:integer(.) = 3]", &options(Language::XPath2), &RunOptions::default()).unwrap_err();
    assert!(error.to_string().starts_with("d.xml, at /r/p:a/c: "), "{error}");
    assert_eq!(error.kind(), ErrorKind::Query);
}

#[test]
fn what_a_query_builds_has_limits() {
    let doubling = format!("let $s := 'ab' return {}string-length($s)", "let $s := $s || $s return ".repeat(40));
    for text in ["count(1 to 1000000000000)", "matches('a', '(a{1000}){100000}')", &doubling] {
        let error = run(text, &QueryOptions::default(), &RunOptions::default()).unwrap_err();
        assert!(error.is_past_limit() && error.to_string().contains("limit"), "{text}: {error}");
    }
}

#[test]
fn a_long_loop_can_be_cancelled() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d.xml", DOCUMENT)]);
    let endless = "count((1 to 1000000)[some $i in 1 to 1000000 satisfies $i + . < 0])";
    let prepared = store.prepare(&Query::parse(endless).unwrap()).unwrap();
    let cancel = Cancel::default();
    std::thread::scope(|scope| {
        let running = scope.spawn(|| prepared.count(&cancel));
        std::thread::sleep(std::time::Duration::from_millis(50));
        cancel.cancel();
        assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    });
}

#[test]
fn variables_may_be_numbers_and_sequences() {
    let keys = vec![Scalar::Text("y".into()), Scalar::Text("z".into())];
    let mut fixed = options(Language::XPath2);
    fixed.values = vec![("keys".into(), keys), ("at".into(), vec![Scalar::Number(2.0)])];
    let text = "//a[@k = $keys]/@n, //b[$at]";
    let texts = |found: Vec<patq::Match>| found.into_iter().map(|found| found.text).collect::<Vec<_>>();
    assert_eq!(texts(run(text, &fixed, &RunOptions::default()).unwrap()), ["9", "y"]);

    let mut open = options(Language::XPath2);
    open.parameters = vec!["keys".into(), "at".into()];
    let mut run_options = RunOptions::default();
    run_options.values = fixed.values;
    let scratch = Scratch::new();
    let prepared =
        scratch.store([stream("d.xml", DOCUMENT)]).prepare(&Query::parse_with(text, &open).unwrap()).unwrap();
    assert_eq!(texts(prepared.run(&run_options).unwrap().map(Result::unwrap).collect()), ["9", "y"]);
}

#[test]
fn a_field_may_give_a_sequence_and_refer_to_its_row() {
    let mut run_options = RunOptions::default();
    run_options.fields =
        vec![("letters".into(), "b ! lower-case(.)".into()), ("others".into(), "//a[@k != current()/@k]/@n".into())];
    let found = run("//a", &QueryOptions::default(), &run_options).unwrap();
    assert_eq!(found[0].fields, [vec!["x", "y"], vec!["9"]]);
    assert_eq!(found[1].fields, [vec![], vec!["10"]]);
}

#[test]
fn a_mapped_sequence_is_the_same_in_slices() {
    let document = format!("<r>{}</r>", (0..3000).map(|n| format!("<a><b>{n}</b><b>x</b></a>")).collect::<String>());
    for text in ["//a/string-join(b, '-')", "//a ! (b[1], position())", "//a ! count(../a)", "/r ! count(a)"] {
        let texts = |slice_bytes| {
            let mut run_options = RunOptions::default();
            run_options.slice_bytes = slice_bytes;
            let inputs = [stream("d.xml", document.clone())];
            let results =
                patq::query_files(&Query::parse(text).unwrap(), inputs, &ReadOptions::default(), &run_options);
            results.unwrap().map(|found| found.unwrap().text).collect::<Vec<_>>()
        };
        assert!(texts(2000) == texts(usize::MAX), "{text}");
    }
}

fn books() -> Schema {
    Schema::open("corpora/books/book.dtd", None, &ReadOptions::default()).unwrap()
}

#[test]
fn later_forms_become_terms_where_that_is_exact() {
    let optimizer = Optimizer::new(&books());
    let as_pat = |text| optimizer.optimize(&Query::parse(text).unwrap(), Language::Pat).map(|it| it.text().to_owned());
    for (later, plain) in [
        ("//chapter[exists(para)][empty(section)]", "//chapter[para][not(section)]"),
        ("//chapter[some $p in para satisfies $p/emph]", "//chapter[para[emph]]"),
        ("//chapter[every $p in para satisfies $p/emph]", "//chapter[not(para[not(emph)])]"),
        ("//book[@year eq '1901']", "//book[@year = '1901']"),
        ("//title[. = ('a', 'b')]", "//title[. = 'a' or . = 'b']"),
        ("//title[matches(., '^Tea')]", "//title[starts-with(., 'Tea')]"),
        ("//chapter/(title | para)", "//chapter/title | //chapter/para"),
        ("//para except //section//para", "//para[not(ancestor::section)]"),
    ] {
        assert_eq!(as_pat(later).unwrap(), as_pat(plain).unwrap(), "{later}");
    }
    // Several paragraphs would be an error, and the second title is not the variable's context.
    for near_miss in ["//chapter[para eq 'a']", "//chapter[some $p in para satisfies $p = title]"] {
        assert!(as_pat(near_miss).is_err(), "{near_miss}");
    }
}

#[test]
fn what_has_no_better_form_is_printed_as_it_was_written() {
    for text in ["//para[xs:integer(.) > 0][1]", "(1, 2)[. = ()]"] {
        let optimized = Optimizer::new(&books()).optimize(&Query::parse(text).unwrap(), Language::XPath).unwrap();
        assert_eq!(optimized.text(), text);
    }
}

#[test]
fn paths_are_checked_inside_any_expression() {
    for (text, dead) in [
        ("for $c in //chapter return $c/titel", "titel"),
        ("//chapter/string-join(para/chapter, ' ')", "chapter"),
        ("map { 'n': count(//book/emph) }?n", "emph"),
        ("let $b := /book return if ($b/para) then 1 else 2", "para"),
    ] {
        let check = books().check(&Query::parse(text).unwrap()).unwrap();
        let blamed: Vec<_> = check.findings.iter().filter(|it| it.is_dead).map(|it| &text[it.span.clone()]).collect();
        assert_eq!(blamed, [dead], "{text}");
    }
}

#[test]
fn the_rest_of_the_latest_version_is_refused_by_name() {
    for (text, name) in [
        ("map { 'a': 1 }", "a map"),
        ("[1, 2]", "an array"),
        ("function($x as xs:integer*) as item()? { $x }", "an inline function"),
        ("concat(?, 'a')", "`?` for an argument"),
        ("doc('other.xml')", "doc()"),
        ("count#1", "a reference to a function"),
    ] {
        let error = run(text, &QueryOptions::default(), &RunOptions::default()).unwrap_err();
        assert!(error.to_string().contains(name), "{text}: {error}");
    }
}

#[test]
fn an_order_comparison_with_a_date_gets_a_warning() {
    let query = Query::parse("//book[@year > '2021-01-01']").unwrap();
    let mut results =
        patq::query_files(&query, ["corpora/books"], &ReadOptions::default(), &RunOptions::default()).unwrap();
    assert_eq!(results.by_ref().count(), 0);
    assert!(results.take_warnings()[0].contains("`gt` compares text"));
    assert_eq!(books().check(&query).unwrap().findings[0].kind, patq::FindingKind::NoNumber);
}
