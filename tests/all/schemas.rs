//! XML Schema, SGML, and collections with no schema.

use patq::{Optimizer, ReadOptions, Schema};

use crate::support::{Scratch, faults, on_files, query, stream, texts, with_schema};

fn optimized(schema: &Schema, text: &str) -> String {
    Optimizer::new(schema).optimize(&query(text), query(text).language()).unwrap().text().to_owned()
}

#[test]
fn an_xsd_gives_facts_by_type_and_by_value() {
    let schema = Schema::open("corpora/shop/shop.xsd", Some("shop"), &ReadOptions::default()).unwrap();
    for (text, expected) in [
        ("/shop/item/name/town", "/.."),
        ("/shop/name[town]", "/shop/name"),
        ("//item[stars > 5]", "/.."),
        ("//kettle[@price]/stars[1001]", "/.."),
        ("/shop[item]", "/shop[item]"),
        ("//item[stars = 5][not(stars = '5')]", "/shop/item[stars = 5][not(stars = \"5\")]"),
    ] {
        assert_eq!(optimized(&schema, text), expected);
    }
    assert_eq!(faults("corpora/shop/shop.xml", &ReadOptions::default()), [""; 0]);
    let wrong = "<shop><name><brand/><town/></name><item price='1'><name/><stars>6</stars></item></shop>";
    assert_eq!(
        faults(stream("d", wrong), &with_schema("corpora/shop/shop.xsd")),
        ["d:1:66: <stars> holds \"6\", but must be at most 5"]
    );
}

#[test]
fn an_open_xsd_loses_facts_and_gives_no_false_one() {
    let xsd = "<schema xmlns='http://www.w3.org/2001/XMLSchema' xmlns:t='urn:t' xmlns:o='urn:o' targetNamespace='urn:t' elementFormDefault='qualified'>
        <import namespace='urn:o' schemaLocation='https://example.invalid/o.xsd'/>
        <complexType name='Base'><sequence><element name='a' type='int'/></sequence></complexType>
        <complexType name='More'><complexContent><extension base='t:Base'><sequence><element name='b'/></sequence></extension></complexContent></complexType>
        <element name='r'><complexType><sequence>
          <element name='typed' type='t:Base'/><element name='nil' type='t:Base' nillable='true'/><element name='foreign' type='o:Unknown'/>
        </sequence></complexType></element></schema>";
    let schema = Scratch::new().schema("s.xsd", xsd, "r");
    for (text, expected) in [("/t:r/t:typed[t:a]", "/t:r/t:typed"), ("/t:r/t:c", "/..")] {
        assert_eq!(optimized(&schema, text), expected);
    }
    for text in ["/t:r/t:typed[t:b]", "/t:r/t:nil[t:a]", "/t:r/t:foreign[t:anything]"] {
        assert_eq!(optimized(&schema, text), text);
    }
    assert!(schema.notes().iter().any(|note| note.contains("Unknown is not defined")), "{:?}", schema.notes());
}

#[test]
fn sgml_exceptions_count_in_the_facts() {
    let schema = Schema::open("corpora/memos/memo.dtd", None, &ReadOptions::default()).unwrap();
    for (text, expected) in [
        ("memo INCLUDES to", "memo"),
        ("aside INCL-IN aside", "EMPTY"),
        ("P INCL-IN to", "P INCL-IN to"),
        ("to FOLLOWS from", "to FOLLOWS from"),
    ] {
        assert_eq!(optimized(&schema, text), expected);
    }
}

#[test]
fn sgml_documents_load_with_their_characters() {
    let found =
        on_files("/memo[@urgency = 'HIGH']/p[1]/text()[1]", "corpora/memos/lunch.sgml", &ReadOptions::default());
    if std::process::Command::new("osx").arg("--help").output().is_ok() {
        assert_eq!(found, Ok(vec!["The café opens at noon.".into()]));
        let scratch = Scratch::new();
        scratch.write("long.ent", "word ".repeat(30_000));
        let dtd = "<!DOCTYPE my_el [<!ELEMENT my_el - - (#PCDATA)><!ENTITY long SYSTEM 'long.ent'>]>";
        let bulk = scratch.write("bulk.sgml", format!("{dtd}<my_el>A&#x42;C</my_el>\n{dtd}<my_el>&long;</my_el>"));
        assert_eq!(
            on_files("concat(substring(/my_el, 1, 3), string-length())", bulk, &ReadOptions::default()),
            Ok(vec!["ABC3".into(), "wor150000".into()])
        );
    } else {
        assert!(found.unwrap_err().contains("install it"));
        // Written past the test harness, which would swallow it.
        std::io::Write::write_all(
            &mut std::io::stderr(),
            b"osx is not installed: loading SGML documents was not tested\n",
        )
        .unwrap();
    }
}

#[test]
fn an_inferred_grammar_widens_and_says_where_it_came_from() {
    let scratch = Scratch::new();
    let store = scratch.store(["corpora/recipes"]);
    let explanation = store.explain(&query("//recipe[name][count(step) < 3][@serves]")).unwrap();
    assert_eq!((&*explanation.optimized, explanation.rules.iter().all(|step| step.from_data)), ("//recipe", true));
    scratch.store([stream("later", "<recipes><recipe><step>Wait.</step></recipe></recipes>")]);
    assert_eq!(texts(&store, "//recipe[not(name)]"), ["Wait."]);
}

#[test]
fn a_dtd_with_a_missing_part_rules_out_only_what_it_can() {
    let dtd = "<!ENTITY % tables SYSTEM 'gone.mod'>%tables;<!ELEMENT doc (p | table)*><!ELEMENT p (#PCDATA)>";
    let schema = Scratch::new().schema("s.dtd", dtd, "doc");
    let never = |text| schema.check(&query(text)).unwrap().never_matches;
    assert_eq!(["//table//p", "//p/@added", "/doc/p/doc[not(../../table)]/*"].map(never), [false, false, false]);
    assert!(never("/p"));
}

#[test]
fn large_groups_and_counters_validate() {
    let fields: String = (0..60).map(|at| format!("<element name='f{at}' minOccurs='0'/>")).collect();
    let xsd = format!(
        "<schema xmlns='http://www.w3.org/2001/XMLSchema'><element name='r'><complexType><sequence maxOccurs='999'>
           <element name='row' maxOccurs='999'><complexType><all>{fields}</all></complexType></element>
         </sequence></complexType></element></schema>"
    );
    let mut rng = fastrand::Rng::with_seed(1);
    let row =
        |_| format!("<row>{}</row>", (0..60).filter(|_| rng.bool()).map(|at| format!("<f{at}/>")).collect::<String>());
    let document = format!("<r>{}<row><f1/><f1/></row></r>", (0..4000).map(row).collect::<String>());
    let scratch = Scratch::new();
    assert_eq!(faults(stream("d", document), &with_schema(scratch.write("s.xsd", xsd))).len(), 1);
}

#[test]
fn names_in_a_namespace_are_not_spelled_out_for_other_engines() {
    let dtd = "<!ELEMENT r (a*)><!ATTLIST r xmlns CDATA #FIXED 'urn:x'><!ELEMENT a EMPTY><!ATTLIST a k CDATA #IMPLIED>";
    let schema = Scratch::new().schema("s.dtd", dtd, "r");
    assert_eq!(["//@k", "//a/@k"].map(|text| optimized(&schema, text)), ["//@k", "/r/a/@k"]);
}
