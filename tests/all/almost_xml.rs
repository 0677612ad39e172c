//! Faults that cost no more than they must: in a DTD that an XSD replaces, in an entity, and in a fragment.

use patq::{ReadOptions, RunOptions};

use crate::support::{Scratch, faults, on_files, query, stream, with_schema};

#[test]
fn a_faulty_dtd_is_like_a_missing_one_when_an_xsd_is_given() {
    let scratch = Scratch::new();
    let xsd = "<schema xmlns='http://www.w3.org/2001/XMLSchema'><element name='r' type='string'/></schema>";
    let options = with_schema(scratch.write("r.xsd", xsd));
    scratch.write("r.dtd", "<!ENTITY far 'far'><!ELEMENT r (#PCDATA | b)>");
    let file = |subset: &str, text: &str| {
        scratch.write("r.xml", format!("<!DOCTYPE r SYSTEM 'r.dtd' [{subset}]><r>{text}</r>"))
    };

    assert_eq!(faults(file("", "a"), &options), [""; 0]);
    assert_eq!(on_files("/r", file("<!ENTITY near 'near'>", "&near;"), &options).unwrap(), ["near"]);
    assert!(on_files("/r", file("", "&far;"), &options).unwrap_err().contains("r.dtd:1:20: mixed content"));
    assert!(on_files("/r", file("<!ELEMENT>", "a"), &options).unwrap_err().contains("expected a name"));
}

#[test]
fn recovery_keeps_an_entity_with_a_faulty_reference() {
    let document = "<!DOCTYPE r [<!ENTITY e 'R&D & co&#1;'>]><r a='&e;'>&e;</r>";
    let mut options = ReadOptions::default();
    assert!(on_files("/r", stream("r.xml", document), &options).is_err());
    options.recover = true;
    assert_eq!(on_files("/r | //@a", stream("r.xml", document), &options).unwrap(), ["R&D & co", "R&D & co"]);
}

/// The text of each fragment, or `!` for an error.
fn fragments(log: &str) -> Vec<String> {
    let mut options = ReadOptions::default();
    options.fragments = true;
    let results = patq::query_files(&query("/*"), [stream("log", log)], &options, &RunOptions::default()).unwrap();
    results.map(|found| found.map_or("!".into(), |found| found.text)).collect()
}

#[test]
fn an_unclosed_fragment_costs_only_itself() {
    for (log, expected) in [
        ("<e>1</e>\n<e>2\n<e>3</e>\n<e>4</e>", "1 ! 3 4"),
        ("<e><m>1<e>2</e><e>3</e>", "! 2 3"),
        ("<e>1\n<e>2\n<e>3</e>\n<e>4</x>\n<e>5</e>\n", "! ! 3 ! 5"),
        ("<e>1\n<e>2</e>\n<?xml version='1.0'?><e>3</e>", "! 2 3"),
        // What is plainly a part of the bad fragment is none of its own.
        ("<e><m><e>part</e></m>\n  <e>part</e>\n<e>2</e>", "! 2"),
        ("<e><!--\n<e>quoted</e> -->", "!"),
    ] {
        assert_eq!(fragments(log).join(" "), expected, "{log}");
    }
}

#[test]
fn the_way_back_leads_over_many_blocks() {
    let long = "x".repeat(1000);
    let found = fragments(&format!("<e>cut\n{}", format!("<e>{long}</e>\n").repeat(1000)));
    assert_eq!(found[0], "!");
    assert_eq!(found[1..], vec![long; 1000]);
}
