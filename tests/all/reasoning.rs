//! Facts, diagnoses, and the ladder of Lieberherr and others.

use patq::{Language, Optimizer, ReadOptions, RunOptions, Schema};

use crate::support::{Scratch, books_schema, query, stream, unoptimized};

#[test]
fn facts_hold_on_recursive_dtds_and_any() {
    let dtd = "<!ELEMENT r (a, (l | x)?)><!ELEMENT a (b | a)><!ELEMENT b (c)><!ELEMENT c EMPTY><!ELEMENT l (l)><!ELEMENT x (y)><!ELEMENT y EMPTY>";
    let facts = Scratch::new().schema("s.dtd", dtd, "r").facts(&[]).unwrap();
    let joined = |facts: Vec<String>| facts.join(" ");
    assert_eq!(joined(facts.exclusive.iter().map(|fact| fact.concat()).collect()), "ar ba br ca cb cr xr yr yx");
    assert_eq!(joined(facts.obligatory.iter().map(|fact| fact.concat()).collect()), "ab ac bc ra rb rc xy");
    assert_eq!(joined(facts.entrance.iter().map(|fact| fact.concat()).collect()), "abr acr bca bcr xyr");

    let open = Scratch::new().schema("s.dtd", &dtd.replace("x (y)", "x ANY"), "r").facts(&["c"]).unwrap();
    assert_eq!(open.exclusive, [["c", "r"]]);
}

#[test]
fn check_names_the_step_and_the_fix() {
    for (text, expected, at) in [
        ("//chapter/caption", "chapter has no child caption; it is at chapter/figure/caption", "caption"),
        ("//captoin", "there is no element captoin; is it caption?", "captoin"),
        ("//Para", "there is no element Para; letter case counts: is it para?", "Para"),
        (
            "//note[@kind = 'hint']",
            "no note here can meet `@kind = 'hint'`; @kind is always \"tip\" or \"warning\"",
            "@kind = 'hint'",
        ),
        ("//term | //entry/title", "entry has no child title; title occurs at /book/title", "title"),
        (
            "//author/last/following-sibling::first",
            "no first can come after last under one parent",
            "following-sibling::first",
        ),
        (
            "cell INCL-IN note",
            "no cell can lie inside note; cell occurs at /book/chapter/figure/table/row/cell",
            "cell INCL-IN note",
        ),
        ("count(//row/para)", "row has no child para; para occurs at /book/chapter/para", "para"),
        ("//figure[caption[2]]", "no caption here can meet `2`; figure has at most 1", "2"),
        (
            "//para[emph and not(emph)]",
            "no para here can meet `emph and not(emph)`; the query contradicts itself",
            "emph and not(emph)",
        ),
        ("/book/chapter/figure[not(captoin)]", "figure has no captoin; is it caption?", "captoin"),
        ("/book/chapter[title]", "`title` always holds here", "title"),
    ] {
        let finding = books_schema().check(&query(text)).unwrap().findings.remove(0);
        assert_eq!((&*finding.message, &text[finding.span]), (expected, at));
    }
}

#[test]
fn some_things_hold_with_no_schema() {
    let optimizer = Optimizer::new(&Schema::any());
    for (text, expected) in [
        ("//a[b/c][b][.//c]", "//a[b/c]"),
        ("//a[b] | //a", "//a"),
        ("//a[1 + 1 = 3] | //b[0]", "/.."),
        ("//a[@n > 2][@n < 1]", "/.."),
        ("//a[b = 1][b = 2]", "//a[b = 1][b = 2]"),
    ] {
        assert_eq!(optimizer.optimize(&query(text), Language::XPath).unwrap().text(), expected);
    }
}

#[test]
fn completion_offers_only_what_can_stand_there() {
    for (text, expected) in [
        ("//author/", "first last"),
        ("//figure[c", "caption credit"),
        ("//note/@", "kind"),
        ("//emph/parent::", "para"),
        ("table INCLUDES ", "cell row"),
        ("CONTENT_SELECT(term INCL-IN ", "book entry glossary"),
        ("//a[. = 'ti", ""),
    ] {
        assert_eq!(books_schema().complete(text, &Default::default()).1.join(" "), expected, "{text}");
    }
}

/// The DTD D_n, its one document, and the query Q_n.
fn ladder(n: usize) -> (String, String) {
    let rules: String = (0..n).map(|i| format!("<!ELEMENT a{i} (a{0}, b{i})><!ELEMENT b{i} (a{0})>", i + 1)).collect();
    let body =
        (0..n).rev().fold(format!("<a{n}>x</a{n}>"), |inner, i| format!("<a{i}>{inner}<b{i}>{inner}</b{i}></a{i}>"));
    let steps: String = (0..n).map(|i| format!("//a{i}//b{i}")).collect();
    (
        format!("<!DOCTYPE root [<!ELEMENT root (a0)>{rules}<!ELEMENT a{n} (#PCDATA)>]><root>{body}</root>"),
        format!("/root{steps}//a{n}"),
    )
}

/// Table 3 of the paper. Without the schema, a walker makes four visits to each element. With it, the paper visits
/// 2n + 1 nodes; the plan here searches the lists of the names that it needs, and looks at a few for each of its 2n steps.
#[test]
fn the_ladder_touches_a_linear_number_of_nodes() {
    let naive = [380, 764, 1532, 3068, 6140, 12284, 24572, 49148, 98300, 196604, 393212, 786428, 1572860];
    for (n, naive) in (5..=17).zip(naive) {
        let scratch = Scratch::new();
        let (document, text) = ladder(n);
        let store = scratch.store([stream("ladder", document)]);
        let measured = |query| store.analyze(&query, &Default::default()).unwrap().plan.measured.unwrap();
        let guided = measured(query(&text));
        let walked = measured(unoptimized("//*"));
        assert_eq!((guided.rows, 4 * walked.rows), (1, naive), "n = {n}");
        assert!((n..=8 * n).contains(&(guided.nodes_touched as usize)), "n = {n}: {}", guided.nodes_touched);
    }
}

#[test]
fn a_trusted_schema_skips_subtrees_unread() {
    // The first a1 cannot hold the result, so what is wrong inside it goes unseen.
    let (document, text) = ladder(4);
    let document = document.replacen("<a4>x", "<a4>&unknown;", 1);
    let run = |assume_valid| {
        let mut options = RunOptions::default();
        options.assume_valid = assume_valid;
        let results =
            patq::query_files(&query(&text), [stream("ladder", &document)], &ReadOptions::default(), &options).unwrap();
        results.map(|found| found.map(|found| found.text).ok()).collect::<Vec<_>>()
    };
    assert_eq!((run(true), run(false)), (vec![Some("x".into())], vec![None]));
}

#[test]
fn a_hint_names_a_parent_where_any_element_may_be_the_root() {
    let scratch = Scratch::new();
    let path = scratch.write("s.dtd", "<!ELEMENT a (b, c)><!ELEMENT b EMPTY><!ELEMENT c (a?)>");
    let check = patq::Schema::open(path, None, &ReadOptions::default()).unwrap().check(&query("//b/c")).unwrap();
    assert_eq!(check.findings[0].message, "b has no child c; c occurs in a");
}
