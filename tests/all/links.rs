//! ID links: what the facts say of them, and that the tables which a store keeps change no answer.

use patq::{ReadOptions, Schema};

use crate::random::{pick, rounds};
use crate::support::{Scratch, matches, on_files, query, stream, texts, unoptimized, with_schema};

const PETS: &str = "<!ELEMENT r (pet*, vet*)> <!ELEMENT pet (#PCDATA)> <!ELEMENT vet (#PCDATA)>
    <!ATTLIST pet id ID #REQUIRED likes CDATA #IMPLIED> <!ATTLIST vet name CDATA #IMPLIED sees IDREF #IMPLIED>";

#[test]
fn a_link_needs_an_idref_and_an_id() {
    let never_matches = |dtd: &str, text: &str| {
        let schema = Schema::parse(dtd, Some("r"), &ReadOptions::default()).unwrap();
        schema.check(&query(text)).unwrap().never_matches
    };
    for text in ["pet REFERS-TO pet", "vet REFERS-TO vet", "vet REFERRED-BY *", "* REFERRED-BY pet", "id('a')/@sees"] {
        assert!(never_matches(PETS, text), "{text}");
    }
    for text in ["vet REFERS-TO pet", "pet REFERRED-BY vet", "id('a')/@likes"] {
        assert!(!never_matches(PETS, text), "{text}");
    }
    let with_missing_file = format!("{PETS} <!ENTITY % more SYSTEM 'no-such-file.ent'> %more;");
    assert!(!never_matches(&with_missing_file, "pet REFERS-TO vet"));
}

#[test]
fn links_that_a_grammar_does_not_show_are_found() {
    let xsd = r#"<schema xmlns="http://www.w3.org/2001/XMLSchema"><element name="r"><complexType><sequence>
        <element name="a"><complexType mixed="true"><attribute name="to"/></complexType></element>
        <element name="b"><complexType><attribute name="id"/></complexType></element>
        </sequence></complexType></element></schema>"#;
    let elements = "<!ELEMENT r (a, b)> <!ELEMENT a (#PCDATA)> <!ELEMENT b EMPTY>";
    let links = "<!ATTLIST a to IDREF #IMPLIED> <!ATTLIST b id ID #IMPLIED>";
    let no_links = format!("{elements} <!ATTLIST a to CDATA #IMPLIED> <!ATTLIST b id CDATA #IMPLIED>");
    let plain = "<a to='x'>found</a><b id='x'/>";
    let xml_id = "<a to='x'>found</a><b xml:id='x'/>";
    // The internal subset, the root's content, and the schema that replaces the document's.
    let cases = [
        (format!("{elements} {links} <!ATTLIST b xml:id CDATA #IMPLIED>"), xml_id, None),
        (format!("{elements} <!ATTLIST a to IDREF #IMPLIED> <!ATTLIST b xml:id CDATA #IMPLIED>"), xml_id, None),
        (format!("{elements} <!ATTLIST a to IDREF #IMPLIED>"), xml_id, None),
        (format!("{elements} <!ATTLIST a to IDREFS #FIXED 'x'> {links}"), plain, None),
        (format!("{elements} {links}"), "<a to='1'>found</a><b id='1'/>", None),
        (format!("<!ELEMENT r ANY> {links}"), plain, None),
        (links.to_owned(), plain, None),
        (links.to_owned(), plain, Some(no_links.as_str())),
        (links.to_owned(), plain, Some(xsd)),
    ];
    for (subset, content, schema) in cases {
        let scratch = Scratch::new();
        let document = format!("<!DOCTYPE r [{subset}]><r>{content}</r>");
        let mut options = patq::LoadOptions::default();
        if let Some(schema) = schema {
            options.read = with_schema(scratch.write("schema", schema));
        }
        let store = patq::Store::open_or_create(scratch.path("test.db")).unwrap();
        store.load([stream("document", &document)], &options, |_| {}).unwrap();
        for text in ["a REFERS-TO b", "a PRECEDES (b REFERRED-BY a)", "id(//@to)/../a"] {
            assert_eq!(texts(&store, text), ["found"], "{text} on {document}");
            assert!(!store.schema().unwrap().check(&query(text)).unwrap().never_matches, "{text} on {document}");
            let found = on_files(text, stream("document", &document), &options.read).unwrap();
            assert_eq!(found, ["found"], "{text} on the file {document}");
        }
    }
}

#[test]
fn an_xsd_makes_links() {
    let xsd = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
        <xs:simpleType name="Key"><xs:restriction base="xs:ID"/></xs:simpleType>
        <xs:complexType name="Plain" mixed="true"/>
        <xs:complexType name="Keyed" mixed="true"><xs:complexContent><xs:extension base="Plain">
          <xs:attribute name="key" type="Key"/></xs:extension></xs:complexContent></xs:complexType>
        <xs:element name="r"><xs:complexType><xs:sequence>
          <xs:element name="a"><xs:complexType mixed="true"><xs:attribute name="to" type="xs:IDREFS"/></xs:complexType></xs:element>
          <xs:element name="b" type="Plain"/>
          <xs:element name="c"><xs:complexType mixed="true"><xs:attribute name="key"/></xs:complexType></xs:element>
        </xs:sequence><xs:attribute name="key" type="xs:ID"/></xs:complexType></xs:element></xs:schema>"#;
    let document = "<r key='top' xmlns:x='http://www.w3.org/2001/XMLSchema-instance'>\
        <a to='top  y'>A</a><b x:type='Keyed' key=' y '>B</b><c key='z'>C</c></r>";
    let scratch = Scratch::new();
    let mut options = patq::LoadOptions::default();
    options.read = with_schema(scratch.write("s.xsd", xsd));
    let store = patq::Store::open_or_create(scratch.path("test.db")).unwrap();
    assert_eq!(store.load([stream("document", document)], &options, |_| {}).unwrap().invalid, 0);
    let cases: [(&str, &[&str]); 5] = [
        ("id('top')", &["ABC"]),
        ("id('y')", &["B"]),
        ("id('z')", &[]),
        ("a REFERS-TO b", &["A"]),
        ("* REFERRED-BY a", &["ABC", "B"]),
    ];
    for (text, expected) in cases {
        assert_eq!(texts(&store, text), expected, "{text}");
        assert_eq!(on_files(text, stream("document", document), &options.read).unwrap(), expected, "{text} on a file");
    }
}

struct Element {
    name: &'static str,
    id: &'static str,
    references: [&'static str; 2],
    text: String,
}

/// IDs repeat, within documents and across them, and some references lead nowhere.
#[test]
fn kept_links_give_the_answers_of_the_first_query() {
    const IDS: [&str; 8] = ["p", "q", "r", "s", "t", "u", "v", "w"];
    let dtd = "<!DOCTYPE r [<!ELEMENT r (a | b)*> <!ELEMENT a (#PCDATA)> <!ELEMENT b (#PCDATA)>
        <!ATTLIST a id ID #IMPLIED to IDREFS #IMPLIED> <!ATTLIST b id ID #IMPLIED to IDREFS #IMPLIED>]>";
    rounds(10, |rng| {
        let mut element = |text: String| Element {
            name: pick(rng, &["a", "b"]),
            id: pick(rng, &IDS),
            references: [pick(rng, &IDS), pick(rng, &IDS)],
            text,
        };
        let documents: Vec<Vec<Element>> =
            (0..3).map(|document| (0..8).map(|at| element(format!("{document}.{at}"))).collect()).collect();
        let inputs = documents.iter().enumerate().map(|(number, elements)| {
            let tag = |Element { name, id, references, text }: &Element| {
                format!("<{name} id='{id}' to='{}'>{text}</{name}>", references.join(" "))
            };
            stream(&number.to_string(), format!("{dtd}<r>{}</r>", elements.iter().map(tag).collect::<String>()))
        });
        let scratch = Scratch::new();
        drop(scratch.store(inputs));

        let with_some = |holds: &dyn Fn(&Element, &Element) -> bool| -> Vec<&str> {
            let mut found = Vec::new();
            for elements in &documents {
                let kept = elements.iter().filter(|element| elements.iter().any(|other| holds(element, other)));
                found.extend(kept.map(|element| element.text.as_str()));
            }
            found
        };
        let refers = |a: &Element, b: &Element| a.name == "a" && b.name == "b" && a.references.contains(&b.id);
        let first_with_id = documents.iter().filter_map(|elements| elements.iter().find(|element| element.id == "p"));
        let questions = [
            ("a REFERS-TO b", with_some(&refers)),
            ("b REFERRED-BY a", with_some(&|b, a| refers(a, b))),
            ("id('p')", first_with_id.map(|element| element.text.as_str()).collect()),
        ];
        for first in 0..questions.len() {
            let store = patq::Store::open(scratch.path("test.db")).unwrap();
            for (text, expected) in questions.iter().cycle().skip(first).take(3 * questions.len()) {
                let found: Vec<_> = matches(&store, &unoptimized(text)).into_iter().map(|found| found.text).collect();
                assert_eq!(found, *expected, "{text}");
            }
        }
    });
}
