//! Examples and witnesses are valid, and do what is claimed when they are read as a user would read them.

use std::cell::Cell;

use patq::{Equivalence, ReadOptions, Schema};

use crate::random::grammar::NAMES;
use crate::random::{demanding, pick, rounds};
use crate::support::{Scratch, everything, faults, query, stream, with_schema};

struct Bench {
    _scratch: Scratch,
    schema: Schema,
    read: ReadOptions,
    text: String,
}

impl Bench {
    fn new(text: &str) -> Bench {
        let scratch = Scratch::new();
        let schema = scratch.schema("schema", text, "a");
        let read = with_schema(scratch.path("schema"));
        Bench { _scratch: scratch, schema, read, text: text.to_owned() }
    }

    fn of_xsd(body: &str) -> Bench {
        let namespaces = "xmlns='http://www.w3.org/2001/XMLSchema' xmlns:t='urn:t' targetNamespace='urn:t'";
        Bench::new(&format!("<schema {namespaces} elementFormDefault='qualified'>{body}</schema>"))
    }

    /// The paths of what the query selects in the document, which must be valid.
    fn paths(&self, text: &str, xml: &str) -> Vec<String> {
        assert_eq!(faults(stream("witness", xml), &self.read), [""; 0], "{text}\n{xml}\n{}", self.text);
        let results = patq::query_files(&query(text), [stream("witness", xml)], &self.read, &everything());
        results.unwrap().map(|found| found.unwrap().path).collect()
    }

    fn example(&self, text: &str) -> Option<String> {
        let xml = self.schema.example(&query(text)).unwrap()?;
        assert!(!self.paths(text, &xml).is_empty(), "{text}\n{xml}\n{}", self.text);
        Some(xml)
    }

    fn differ(&self, first: &str, second: &str) -> bool {
        let Equivalence::Different(xml) = self.schema.compare(&query(first), &query(second)).unwrap() else {
            return false;
        };
        assert_ne!(self.paths(first, &xml), self.paths(second, &xml), "{first}\n{second}\n{xml}\n{}", self.text);
        true
    }
}

#[test]
fn a_witness_is_read_with_its_dtd() {
    let bench = Bench::new(
        "<!ELEMENT a (p*, image?)><!ELEMENT p EMPTY><!ELEMENT image EMPTY><!ATTLIST image src ENTITY #REQUIRED>
         <!ATTLIST p key ID #IMPLIED boss IDREF #IMPLIED class NMTOKENS #IMPLIED>",
    );
    assert!(!bench.differ("id('x')", "//p[@key = 'x']"));
    assert!(bench.differ("id('x')", "//p[@key = 'y']"));
    assert_eq!(bench.example("id('x')").unwrap(), r#"<a><p key="x"/></a>"#);
    assert_eq!(bench.example("//p[@boss = 'b']").unwrap(), r#"<a><p boss="b" key="b"/></a>"#);
    assert!(!bench.differ("//p[@class = 'big  red']", "/.."));
    assert!(bench.differ("//p[@class = 'big red']", "/.."));
    assert_eq!(bench.example("//image"), None);
}

#[test]
fn a_witness_has_the_links_of_its_xsd() {
    let bench = Bench::of_xsd(
        "<element name='a'><complexType><sequence><element name='p' maxOccurs='3'><complexType>
           <attribute name='key' type='ID'/><attribute name='boss' type='IDREF'/>
         </complexType></element></sequence></complexType></element>",
    );
    assert!(bench.example("id('x')").is_some());
    assert!(!bench.differ("id('x')", "//p[@key = 'x']"));
    assert!(bench.differ("id('x')", "/.."));
    assert!(bench.example("p REFERS-TO p").is_some());
}

#[test]
fn sgml_groups_come_whole_and_tokens_in_upper_case() {
    let schema =
        Bench::new("<!ELEMENT a - - ((b, c) & d)><!ELEMENT (b|c|d) - O EMPTY><!ATTLIST d id ID #IMPLIED>").schema;
    let example = |text| schema.example(&query(text)).unwrap();
    assert_eq!(example("//b/following-sibling::d/following-sibling::c"), None);
    assert_eq!(example("//d/following-sibling::c").unwrap(), "<A><D/><B/><C/></A>");
    assert_eq!(example("//d[@id = 'x']"), None);
    assert_eq!(example("//d[@id]").unwrap(), r#"<A><D ID="ID1"/><B/><C/></A>"#);
}

#[test]
fn values_fit_their_types() {
    let bench = Bench::of_xsd(
        "<element name='a'><complexType><sequence>
           <element name='takes' type='duration'/><element name='br'><complexType/></element>
           <element name='code'><simpleType><restriction base='QName'><enumeration value='t:x'/></restriction></simpleType></element>
         </sequence><attribute name='draft' type='boolean' fixed='false'/></complexType></element>",
    );
    assert!(bench.example("//takes/text()").is_some());
    assert!(bench.example("/a[@draft]").is_some());
    assert!(!bench.differ("/a[@draft = 'true']", "/.."));
    assert!(!bench.differ("//br[text()]", "/.."));
    assert!(bench.example("//br[@*]").unwrap().contains("xsi:schemaLocation="));
}

#[test]
fn keys_have_their_fields_and_differ_and_references_name_one() {
    let bench = Bench::of_xsd(
        "<element name='a'><complexType><sequence>
           <element name='row' minOccurs='0' maxOccurs='9'><complexType><attribute name='no' type='int'/></complexType></element>
           <element name='see' minOccurs='0' type='int'/>
         </sequence></complexType>
         <key name='k'><selector xpath='t:row'/><field xpath='@no'/></key>
         <keyref name='r' refer='t:k'><selector xpath='t:see'/><field xpath='.'/></keyref></element>",
    );
    for text in ["//row", "//row[3]", "//see", "//see[. = 7]"] {
        assert!(bench.example(text).is_some(), "{text}");
    }
    assert_eq!(bench.example("//row[not(@no)]"), None);
    assert_eq!(bench.example("//row[@no = 1][following-sibling::row/@no = 1]"), None);
}

#[test]
fn wildcards_hold_what_is_declared() {
    for processing in ["lax", "strict"] {
        let bench = Bench::of_xsd(&format!(
            "<element name='a'><complexType><sequence><any processContents='{processing}'/></sequence></complexType></element>
             <element name='b'><complexType><sequence><element name='c' type='date'/></sequence></complexType></element>"
        ));
        assert!(bench.example("/a").is_some());
        assert!(bench.example("/a/b").unwrap().contains("<c>"));
        assert_eq!(bench.example("/a/z").is_some(), processing == "lax");
    }
}

#[test]
fn derived_types_are_named() {
    let derived = |name: &str, child: &str| {
        format!(
            "<complexType name='{name}'><complexContent><extension base='t:Shape'>
             <sequence><element name='{child}' type='int'/></sequence></extension></complexContent></complexType>"
        )
    };
    let bench = Bench::of_xsd(&format!(
        "<element name='a' type='t:Shape'/><complexType name='Shape' abstract='true'/>{}{}",
        derived("Circle", "radius"),
        derived("Square", "side")
    ));
    assert!(bench.example("/a/radius").unwrap().contains("Circle"));
    assert!(bench.example("/a/side").unwrap().contains("Square"));
    assert_eq!(bench.example("/a[radius and side]"), None);
}

#[test]
fn a_schema_with_a_missing_part_has_witnesses_only_in_the_rest() {
    let schema = Bench::new("<!ELEMENT a (b?, c?)><!ELEMENT b EMPTY><!ENTITY % more SYSTEM 'more.ent'>%more;").schema;
    assert_eq!(schema.example(&query("//c")).unwrap(), None);
    assert_eq!(schema.example(&query("//b[@k]")).unwrap(), None);
}

#[test]
fn every_witness_of_a_random_schema_is_valid_and_true() {
    const VALUE_QUERIES: [&str; 6] =
        ["id('x')", "//*[@k = 'x']", "//*[@n = 'x  y']", "//*[@k = @n]", "//*[. = 1]", "//*[@k][2]"];
    let schemas = Cell::new(0);
    let with_example = Cell::new(0);
    rounds(16, |rng| {
        let bench = Bench::new(&if rng.bool() { demanding::xsd(rng) } else { demanding::dtd(rng) });
        schemas.set(schemas.get() + 1);
        with_example.set(with_example.get() + usize::from(bench.example("/*").is_some()));
        for _ in 0..2 {
            let path = format!("//{}//{}", pick(rng, &NAMES[..3]), pick(rng, &NAMES));
            bench.example(&format!("{path}{}", pick(rng, &["", "[@k]", "[@n]", "[2]", "[text()]"])));
            bench.differ(&path, pick(rng, &VALUE_QUERIES));
        }
    });
    assert!(10 * with_example.get() >= 8 * schemas.get(), "{} of {}", with_example.get(), schemas.get());
}
