//! Which spelling `optimize` prints for engines that walk the tree.

use patq::{Language, Optimized, Optimizer, Query, QueryOptions, Schema};

use crate::support::{Scratch, books_schema, query};

/// Items lie in several regions, and marks nest in their notes.
const MARKET: &str = "
    <!ELEMENT market (regions, people, sales)>
    <!ELEMENT regions (north, south)>
    <!ELEMENT north (item*)>
    <!ELEMENT south (item*)>
    <!ELEMENT item (name, note)>
    <!ELEMENT note (#PCDATA | mark | link)*>
    <!ELEMENT mark (#PCDATA | mark | link)*>
    <!ELEMENT link EMPTY>
    <!ELEMENT people (person*)>
    <!ELEMENT person (name, income?, note?)>
    <!ATTLIST person born CDATA #IMPLIED>
    <!ELEMENT sales (sale*)>
    <!ELEMENT sale (price, bid*, note)>
    <!ELEMENT name (#PCDATA)>
    <!ELEMENT income (#PCDATA)>
    <!ELEMENT price (#PCDATA)>
    <!ELEMENT bid (#PCDATA)>";

fn optimized(schema: &Schema, text: &str) -> Optimized {
    Optimizer::new(schema).optimize(&query(text), Language::XPath).unwrap()
}

fn market() -> Schema {
    Scratch::new().schema("market.dtd", MARKET, "market")
}

fn assert_printed(schema: &Schema, cases: &[(&str, &str)]) {
    let printed: Vec<String> = cases.iter().map(|(text, _)| optimized(schema, text).text().to_owned()).collect();
    let expected: Vec<&str> = cases.iter().map(|(_, expected)| *expected).collect();
    assert_eq!(printed, expected);
}

#[test]
fn a_query_that_the_rules_would_slow_down_stays_as_written() {
    let schema = market();
    for text in [
        "/market/regions/*/item[following::item]/name",
        "/market/people/person[income = /market/sales/sale/price]/name",
        "/market/regions/north/item/note/descendant::mark[last()]",
        "/market/people/person[name = 'x']/following-sibling::person",
    ] {
        let kept = optimized(&schema, text);
        assert_eq!(kept.text(), text);
        assert_eq!(kept.rules().collect::<Vec<_>>(), [""; 0], "{text}");
        assert_eq!(kept.explanation().optimized, text);
    }
}

#[test]
fn absolute_paths_inside_a_query_are_anchored() {
    assert_printed(
        &market(),
        &[
            ("//person[income = //price]", "/market/people/person[income = /market/sales/sale/price]"),
            (
                "//sale[count(bid) > count(//income)]",
                "/market/sales/sale[count(bid) > count(/market/people/person/income)]",
            ),
            ("(//bid)[3]", "(/market/sales/sale/bid)[3]"),
            ("count(//@born)", "count(/market/people/person/@born)"),
            ("bid INCL-IN sale", "/market/sales/sale/bid"),
        ],
    );
}

#[test]
fn the_written_query_is_anchored_where_its_rewriting_loses() {
    let anchored = optimized(&market(), "//person[name = 'x']/following-sibling::person");
    assert_eq!(anchored.text(), "/market/people/person[name = 'x']/following-sibling::person");
    assert_eq!(anchored.rules().collect::<Vec<_>>(), ["anchor-at-parent"; 3]);
}

#[test]
fn a_filtered_search_from_many_nodes_names_its_axis() {
    assert_printed(
        &market(),
        &[
            ("//sale//mark[link]", "/market/sales/descendant::mark[link]"),
            // The first of each parent is not the first of the subtree.
            ("/market/sales/sale/note//mark[1]", "/market/sales/sale/note//mark[1]"),
            ("/market/sales/sale/note//child::mark[1]", "/market/sales/sale/note//child::mark[1]"),
        ],
    );
}

#[test]
fn a_tie_goes_to_the_simpler_text_and_else_to_the_written_one() {
    assert_printed(
        &market(),
        &[
            ("/market/people/*", "/market/people/person"),
            ("/child::market/child::people", "/child::market/child::people"),
            ("//name | //mark", "//name | //mark"),
            ("//price | //income", "/market/sales/sale/price | /market/people/person/income"),
            ("/following-sibling::market", "/.."),
        ],
    );
}

#[test]
fn a_redundant_condition_goes_however_selective_it_looks() {
    let text = "/book/author[first or not(first)]/last[contains(., 'a')]";
    assert_printed(&books_schema(), &[(text, "/book/author/last[contains(., \"a\")]")]);
}

#[test]
fn what_is_printed_needs_no_context_and_no_variables() {
    let mut options = QueryOptions::default();
    options.variables.push(("who".into(), "x".into()));
    let optimizer = Optimizer::new(&Schema::any());
    for (text, expected) in [("/a[b = $who]", "/a[b = \"x\"]"), ("/a/b | c/d", "/a/b | /c/d"), ("/a\n/b", "/a/b")] {
        let query = Query::parse_with(text, &options).unwrap();
        assert_eq!(optimizer.optimize(&query, Language::XPath).unwrap().text(), expected);
    }
}
