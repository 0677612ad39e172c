//! The parts of XPath that the random queries leave out: functions, numbers, namespaces, links and errors.

use patq::{Query, QueryOptions, ReadOptions, RunOptions, Store};

use crate::support::{Scratch, matches, on_files, query, stream, texts};

const DOCUMENT: &str = "<!DOCTYPE r [<!ATTLIST p id ID #IMPLIED see IDREFS #IMPLIED>]>\
    <r xml:lang='en-GB'><p id='a' see='b c'> héllo  <i>wörld</i></p><p id='b'>2</p><p id='c' xml:lang='de'>0.5</p><?go now?></r>";

#[test]
fn functions_and_conversions_follow_the_standard() {
    for (text, expected) in [
        ("substring('12345', 1.5, 2.6)", "234"),
        ("substring('12345', 0 div 0, 3)", ""),
        ("substring('12345', -42, 1 div 0)", "12345"),
        ("substring('12345', -1 div 0, 1 div 0)", ""),
        ("string-length(//i)", "5"),
        ("translate(//p, 'éö l', 'eo')", "heoword"),
        ("normalize-space(//p)", "héllo wörld"),
        ("concat(substring-before('a=b', '='), substring-after('a=b', ''), 1 = 1)", "aa=btrue"),
        ("sum(//p[position() > 1])", "2.5"),
        ("concat(round(2.5), round(-2.5), 1 div round(-0.2), floor(-1.5), ceiling(1.1))", "3-2-Infinity-22"),
        ("concat(5 mod -2, -5 mod 2, 1 div 3 * 3, 1000000 * 1000000 * 1000000 * 1000)", "1-111000000000000000000000"),
        ("concat(number(' 1. '), number('+1'), number('1e3'), number(''), - - '2')", "1NaNNaNNaN2"),
        ("concat(//p != //p, //none != //p, //p > 1, //none = false(), 0 div 0 != 0 div 0)", "truefalsetruetruetrue"),
        ("count(id(//p/@see))", "2"),
        ("concat(count(//*[lang('EN')]), count(//*[lang('en-US')]), count(//text()[lang('de')]))", "401"),
        ("concat(name(//processing-instruction('go')), //processing-instruction(), local-name(/r/@*))", "gonowlang"),
        ("count(p REFERRED-BY p)", "error"),
    ] {
        let found = Query::parse(text)
            .map_or(vec!["error".into()], |_| on_files(text, stream("d", DOCUMENT), &ReadOptions::default()).unwrap());
        assert_eq!(found, [expected], "{text}");
    }
}

#[test]
fn links_are_followed_both_ways() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", DOCUMENT)]);
    assert_eq!(texts(&store, "p REFERRED-BY (p INCLUDES i)"), ["2", "0.5"]);
    assert_eq!(texts(&store, "i INCL-IN (p REFERS-TO CONTENT_SELECT(p, '^2$'))"), ["wörld"]);
}

#[test]
fn names_resolve_by_namespace_and_output_declares_them() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", "<r xmlns='urn:a' xmlns:m='urn:m'><p m:k='&lt;&#10;'>1</p><z:p xmlns:z='urn:m'>2</z:p><p xmlns='urn:b'>3</p></r>")]);
    assert_eq!((texts(&store, "//p"), texts(&store, "m:p")), (vec!["1".to_owned()], vec!["2".to_owned()]));
    assert_eq!(texts(&store, "/r/namespace::m"), ["urn:m"]);
    assert_eq!(matches(&store, &query("//p"))[0].xml, r#"<p xmlns="urn:a" xmlns:m="urn:m" m:k="&lt;&#10;">1</p>"#);
    let mut options = QueryOptions::default();
    options.strict_namespaces = true;
    options.namespaces = vec![("b".into(), "urn:b".into())];
    assert_eq!(matches(&store, &Query::parse_with("//p | //b:p", &options).unwrap())[0].text, "3");
    for text in ["//q:p", "//r/child::q:p", "`q::p`"] {
        assert!(store.prepare(&query(text)).unwrap_err().to_string().starts_with("nothing declares the prefix `q`"));
    }
}

#[test]
fn plain_files_declare_a_prefix_even_for_a_step_that_can_select_nothing() {
    let run = |text| on_files(text, stream("d", "<r xmlns:n='urn:n'>x<n:p/></r>"), &ReadOptions::default());
    assert_eq!(run("//text()/n:p"), Ok(Vec::new()));
    assert_eq!(run("count(/r[false() and n:p] | //@*/@n:k)"), Ok(vec!["0".to_owned()]));
    assert!(run("//text()/q:p").unwrap_err().starts_with("nothing declares the prefix `q`"));
}

#[test]
fn errors_point_into_the_query() {
    assert_eq!(
        Query::parse("//a[b and]").unwrap_err().to_string(),
        "expected a step, a value, `/`, `//` or `(`, but found `]` (XPST0003)\n  //a[b and]\n           ^"
    );
    for (text, expected) in [
        ("a INCL-IN", "but the query ends"),
        ("a INCLIN b", "a relation such as INCL-IN"),
        ("CONTENT_SELECT(a, '(')", "no regular expression"),
        ("//a[. = “x”]", "typographic quote"),
        ("1/a", "nodes must stand here"),
        ("//a[contain(., 'x')]", "is it contains()? (XPST0017)"),
        ("substring(//b)", "substring() takes 2 or 3 arguments"),
        ("max(//y", "but the query ends (XPST0003)"),
        ("for $x := //a return $x", "`for` needs `in` here"),
        ("1 cast as integer", "is it xs:integer? (XPST0051)"),
        ("//a (: open", "this comment is never closed"),
        (&format!("1{}", " ! 1".repeat(5000)), "limit of 2000 levels"),
        (&format!("{}a{}", "(".repeat(501), ")".repeat(501)), "limit of 500 levels; --max-nesting"),
    ] {
        let message = Query::parse(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{text}: {message}");
    }
}

/// Each would take hours if its predicate were worked out anew for each node.
#[test]
fn predicates_do_not_repeat_their_work() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r>{}</r>", "<a><b>2</b></a>".repeat(100_000)))]);
    for predicate in [
        "../a/b = count(/r) + 1",
        "count(../a/b) > 1",
        "starts-with(../a/b, '2')",
        "count(following::b) >= 0",
        "b = //b",
        "ancestor::*//self::b[1]/following::b[1]",
        "not(ancestor::*//self::b[2])",
        "not(b < ../a/b)",
        "b = preceding-sibling::a/b or not(preceding::a)",
        "b = preceding::b or count(preceding::*) = 0",
        "sum(following::b) >= 0 and max(../a/b) = 2",
        "let $b := b return not(../a[b = $b + 1])",
    ] {
        assert_eq!(texts(&store, &format!("count(//a[{predicate}])")), ["100000"]);
    }
}

/// This would take hours if each of a step's context nodes added its own axis.
#[test]
fn an_order_step_in_a_predicate_needs_one_context_node() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("<r><x/>{}<x/></r>", "<a><b/></a>".repeat(200_000)))]);
    for path in ["following::a/following::b", "preceding::b/preceding::a"] {
        assert_eq!(texts(&store, &format!("count(//x[count({path}) = 199999])")), ["1"]);
    }
}

/// Each would overflow the stack, or never end, if it were handled naively.
#[test]
fn long_and_deep_queries_are_answered() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", "<a k='7'><a><a/><a/></a><a/></a>")]);
    for (text, expected) in [
        (format!("count(/a{})", "/a/..".repeat(5000)), "1"),
        (format!("count(//a[{}])", (0..2000).map(|n| format!("@k = {n}")).collect::<Vec<_>>().join(" or ")), "1"),
        (format!("count(/a{}{})", "[self::a".repeat(490), "]".repeat(490)), "1"),
        (
            format!(
                "count(//a{}{})",
                "[position() <= count(ancestor-or-self::*[1]/descendant-or-self::a".repeat(60),
                ")]".repeat(60)
            ),
            "3",
        ),
        (format!("count(//@k{})", "/descendant-or-self::node()".repeat(100)), "1"),
        (format!("count(//a{}/a)", "/*".repeat(5000)), "0"),
        (format!("1{}", " + 1".repeat(20_000)), "20001"),
    ] {
        assert_eq!(texts(&store, &text), [expected], "{}", &text[..40]);
        assert!(!store.explain(&query(&text)).unwrap().to_json().is_empty());
        assert!(!store.schema().unwrap().check(&query(&text)).unwrap().never_matches);
    }
}

#[test]
fn a_wildcard_chain_may_be_as_long_as_a_document_is_deep() {
    let scratch = Scratch::new();
    let store = scratch.store([stream("d", format!("{}<b/>{}", "<a>".repeat(5002), "</a>".repeat(5002)))]);
    assert_eq!(texts(&store, &format!("count(//a{}/b)", "/*".repeat(5000))), ["1"]);
}

/// A store copies out the entries of labels that are asked for again, which small documents never show.
#[test]
fn a_warm_store_answers_as_a_cold_one() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut open = Vec::new();
    let mut document = String::from("<r>");
    for _ in 0..40_000 {
        if random.usize(..8) < open.len() {
            document += &format!("{}</{}>", random.u8(..20), open.pop().unwrap());
        } else {
            open.push(random.choice(['a', 'a', 'a', 'b', 'b', 'c']).unwrap());
            document += &format!("<{} k='{}'>", open[open.len() - 1], random.u8(..9));
        }
    }
    document.extend(open.iter().rev().map(|name| format!("</{name}>")));
    let warm = scratch.store([stream("d", document + "</r>")]);
    let paths = |store: &Store, text| Vec::from_iter(matches(store, &query(text)).into_iter().map(|found| found.path));
    for text in [
        "//b/a",
        "//a[b]/c",
        "//c//a[@k = 3]",
        "//a[.//c][. = '7']",
        "//b[@k > 6]/*/a",
        "//c/c/c/c/c[@k = '1']",
        "//*[contains(., '11')]/b",
    ] {
        let cold = paths(&Store::open(scratch.path("test.db")).unwrap(), text);
        assert!((0..3).all(|_| paths(&warm, text) == cold), "{text}");
    }
}

#[test]
fn a_field_that_is_always_empty_gives_a_warning() {
    let mut options = RunOptions::default();
    options.fields = vec![("title".into(), "title".into()), ("name".into(), "last".into())];
    let mut results = patq::query_files(&query("/book"), ["corpora/books"], &Default::default(), &options).unwrap();
    assert_eq!(results.by_ref().count(), 2);
    assert_eq!(
        results.take_warnings(),
        ["the field name is empty for every result: `last` selects nothing, starting from each"]
    );
}

#[test]
fn numbers_are_read_exactly_and_many_results_keep_their_order() {
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(1);
    let mut digits = || random.u64(..).to_string()[..random.usize(1..10)].to_owned();
    let mut numbers: Vec<_> = (0..20_000).map(|_| format!("{}.{}", digits(), digits())).collect();
    numbers.extend(["7.", "007", "1.2.3", "1x"].map(String::from));
    let store = scratch.store([stream("d", format!("<r><n>{}</n></r>", numbers.join("</n><n>")))]);
    let mut options = RunOptions::default();
    options.fields = vec![("number".into(), "number()".into())];
    let read =
        store.prepare(&query("//n")).unwrap().run(&options).unwrap().map(|found| found.unwrap().fields[0].concat());
    assert!(read.eq(numbers.iter().map(|text| text.parse().unwrap_or(f64::NAN).to_string())));
}
