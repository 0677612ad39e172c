//! Messages that lead to the fix: slips that wildcards hide, hints, guessed roots, and schemas in several files.

use patq::{FindingKind, ReadOptions, RunOptions, Schema, Store};

use crate::support::{Scratch, books_schema, query, stream, with_schema};

const CHART: &str = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
<xs:element name="chart"><xs:complexType><xs:sequence>
  <xs:element name="label" type="xs:string"/>
  <xs:element name="drug"><xs:complexType>
    <xs:sequence><xs:element name="dose" type="xs:string"/><xs:element name="route" type="xs:string" minOccurs="0"/></xs:sequence>
    <xs:attribute name="id"/>
  </xs:complexType></xs:element>
  <xs:element name="extra"><xs:complexType><xs:sequence><xs:any processContents="skip"/></xs:sequence></xs:complexType></xs:element>
</xs:sequence></xs:complexType></xs:element></xs:schema>"#;

fn said(schema: &Schema, text: &str) -> Vec<String> {
    let report = schema.check(&query(text)).unwrap().to_string();
    report.lines().filter(|line| !line.starts_with(' ')).map(str::to_owned).collect()
}

fn warnings(store: &Store, text: &str) -> Vec<String> {
    let mut results = store.prepare(&query(text)).unwrap().run(&RunOptions::default()).unwrap();
    results.by_ref().for_each(drop);
    results.take_warnings()
}

#[test]
fn a_wildcard_hides_no_slip() {
    let schema = Scratch::new().schema("s.xsd", CHART, "chart");
    for (text, expected, suggestion) in [
        ("//drug/dosse", "drug has no dosse; is it dose?", "dose"),
        ("//dosse", "there is no element dosse; is it dose?", "dose"),
        ("//drug/label", "drug has no child label; label occurs at /chart/label", "chart/label"),
        ("//chart/dose", "chart has no child dose; it is at chart/drug/dose", "chart/drug/dose"),
        ("//drug/id", "drug has no id; is it @id?", "@id"),
        ("//drug[@dose]", "drug has no @dose; is it dose, without @?", "dose"),
        ("//extra/dosse", "extra has no child elements, and so no dosse", ""),
        ("dosse INCL-IN drug", "there is no element dosse; is it dose?", "dose"),
    ] {
        let check = schema.check(&query(text)).unwrap();
        assert_eq!(said(&schema, text), [format!("warning: only a wildcard admits this; as declared, {expected}")]);
        assert!(!check.never_matches && !check.has_dead_part());
        assert_eq!(check.findings[0].kind, FindingKind::OnlyByWildcard);
        assert_eq!(check.findings[0].suggestion.as_deref().unwrap_or_default(), suggestion);
    }
    for text in ["//drug/dose", "//extra/*", "//extra/*/text()", "* CHILD-OF extra", "//dose"] {
        assert_eq!(said(&schema, text), [""; 0], "{text}");
    }
    assert_eq!(said(&schema, "/chart/lable"), ["never matches: chart has no lable; is it label?"]);
    assert_eq!(said(&schema, "/chart/zzz"), ["never matches: chart has no child zzz"]);
}

#[test]
fn a_wrong_prefix_gets_a_warning() {
    let xsd = r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" xmlns:a="urn:a" xmlns:b="urn:b"
        targetNamespace="urn:a" elementFormDefault="qualified"><xs:element name="r"><xs:complexType><xs:sequence>
        <xs:element name="id" type="xs:string"/></xs:sequence></xs:complexType></xs:element></xs:schema>"#;
    let schema = Scratch::new().schema("s.xsd", xsd, "r");
    assert_eq!(said(&schema, "/a:r/a:id"), [""; 0]);
    assert_eq!(
        said(&schema, "/a:r/b:id"),
        ["warning: this needs a prefix to be bound otherwise than in the schema; as declared, a:r has no b:id; \
          is it a:id, in the namespace urn:a?"]
    );
}

#[test]
fn a_store_warns_of_what_its_documents_lack() {
    let scratch = Scratch::new();
    let store = Store::open_or_create(scratch.path("s.db")).unwrap();
    let mut options = patq::LoadOptions::default();
    options.read = with_schema(scratch.write("s.xsd", CHART));
    let document = "<chart><label/><drug><dose/></drug><extra><scan/></extra></chart>";
    store.load([stream("a.xml", document)], &options, |_| {}).unwrap();
    let schema = store.schema().unwrap();
    assert_eq!(said(&schema, "//extra/scan"), [""; 0]);
    assert_eq!(
        said(&schema, "//drug/label"),
        ["warning: only a wildcard admits this; as declared, drug has no child label; label occurs at /chart/label"]
    );
    assert_eq!(
        said(&schema, "//drug/route"),
        ["warning: the schema allows this; in the loaded documents, there is no element route"]
    );
}

#[test]
fn a_dead_path_counts_in_any_function() {
    for text in [
        "//figure[normalize-space(captoin)]",
        "//figure[not(captoin)]",
        "//figure[count(captoin) > 1]",
        "//figure[count(captoin)]",
        "(//figure)[string-length(captoin)]",
        "//figure[contains(credit, captoin)]",
    ] {
        let finding = books_schema().check(&query(text)).unwrap().findings.remove(0);
        assert_eq!((finding.is_dead, finding.kind), (true, FindingKind::Misspelt), "{text}");
        assert_eq!(finding.message, "figure has no captoin; is it caption?");
    }
    for text in ["//image[not(text())]", "//image[count(*) = 0]"] {
        assert!(!books_schema().check(&query(text)).unwrap().has_dead_part(), "{text}");
    }
}

#[test]
fn a_hint_prefers_a_path_with_data() {
    let dtd = "<!ELEMENT p (head, extras?)><!ELEMENT extras (sum?)><!ELEMENT head (meta)><!ELEMENT meta (sum)>\
               <!ELEMENT sum EMPTY>";
    let scratch = Scratch::new();
    let declared = scratch.schema("p.dtd", dtd, "p");
    assert_eq!(said(&declared, "/p/sum"), ["never matches: p has no child sum; it is at p/extras/sum"]);
    let store =
        scratch.store([stream("a.xml", format!("<!DOCTYPE p [{dtd}]><p><head><meta><sum/></meta></head></p>"))]);
    assert_eq!(
        said(&store.schema().unwrap(), "/p/sum"),
        ["never matches: p has no child sum; it is at p/head/meta/sum"]
    );
}

#[test]
fn a_verdict_names_the_guess_that_it_rests_on() {
    let dtd = "<!ELEMENT folder (name, folder*)><!ELEMENT name (#PCDATA)><!ELEMENT legacy EMPTY>";
    let schema = Schema::parse(dtd, None, &ReadOptions::default()).unwrap();
    assert_eq!(
        schema.notes(),
        ["the root is guessed to be legacy, which leaves no place for folder and name; --root names another"]
    );
    assert_eq!(
        said(&schema, "//name"),
        ["never matches: there is no element name; it is declared, but no content model below the root names it \
          (the root is guessed to be legacy; --root names another)"]
    );
    assert_eq!(said(&schema, "//zzz"), ["never matches: there is no element zzz"]);
}

#[test]
fn id_warns_where_documents_have_no_ids() {
    let with_ids = "<!DOCTYPE r [<!ELEMENT r EMPTY><!ATTLIST r id ID #REQUIRED>]><r id='a'/>";
    let heads = |documents: &[&str]| {
        let scratch = Scratch::new();
        let store = scratch.store(documents.iter().enumerate().map(|(at, text)| stream(&format!("{at}.xml"), text)));
        Vec::from_iter(warnings(&store, "//r[id(@id)]").iter().map(|text| text.split(';').next().unwrap().to_owned()))
    };
    assert_eq!(heads(&[with_ids]), [""; 0]);
    assert_eq!(heads(&["<r id='a'/>"]), ["no document has an ID, so id() and links find nothing"]);
    assert_eq!(
        heads(&[with_ids, "<r id='a'/>"]),
        ["some documents have no IDs, so id() and links find nothing in them"]
    );
}

#[test]
fn too_many_types_cost_only_the_facts_about_the_farthest() {
    let leaves = Vec::from_iter((0..12_100).map(|number| format!("k{number}")));
    let declarations = String::from_iter(leaves.iter().map(|name| format!("<!ELEMENT {name} EMPTY>")));
    let dtd =
        format!("<!ELEMENT r (head, big)><!ELEMENT head EMPTY><!ELEMENT big ({})*>{declarations}", leaves.join("|"));
    let schema = Schema::parse(&dtd, Some("r"), &ReadOptions::default()).unwrap();
    assert!(schema.notes()[0].contains("that costs the facts about k11997, k11998"), "{:?}", schema.notes());
    assert_eq!(said(&schema, "/r/head/big"), ["never matches: head has no child big; big occurs at /r/big"]);
    assert_eq!(said(&schema, "/r/big/k12099"), [""; 0]);
    let unreached = Schema::parse(&dtd, Some("head"), &ReadOptions::default()).unwrap();
    assert!(unreached.notes().is_empty() && unreached.check(&query("//big")).unwrap().never_matches);
}

#[test]
fn several_xsds_make_one_schema_and_nothing_else_does() {
    let scratch = Scratch::new();
    let xsd = |body: &str| format!(r#"<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">{body}</xs:schema>"#);
    let main = scratch.write("a.xsd", xsd(r#"<xs:element name="a" type="t"/>"#));
    let content = r#"<xs:sequence><xs:element name="b" type="xs:string"/></xs:sequence>"#;
    let mut options = ReadOptions::default();
    options.more_schemas =
        vec![scratch.write("b.xsd", xsd(&format!(r#"<xs:complexType name="t">{content}</xs:complexType>"#)))];
    assert_eq!(Schema::open(&main, None, &options).unwrap().facts(&[]).unwrap().obligatory, [["a", "b"]]);

    let error = Schema::open(scratch.write("c.dtd", "<!ELEMENT c EMPTY>"), None, &options).unwrap_err().to_string();
    assert!(error.contains("c.dtd:1:1: this is no XSD, and only XSDs make one schema together"), "{error}");
}

#[test]
fn relax_ng_is_named() {
    for text in [
        r#"<?xml version="1.0"?><grammar xmlns="http://relaxng.org/ns/structure/1.0"><start/></grammar>"#,
        "# a book\nstart = element book { text }",
    ] {
        let error = Schema::parse(text, None, &ReadOptions::default()).unwrap_err().to_string();
        assert!(error.contains("this is a RELAX NG schema, which patq does not read; trang converts it"), "{error}");
    }
}

#[cfg(feature = "cli")]
#[test]
fn a_checked_log_keeps_its_ids() {
    let scratch = Scratch::new();
    scratch.write("s.dtd", "<!ELEMENT r (item)><!ELEMENT item EMPTY>");
    scratch.write("log", "q1\t/r/itme\n/r\nq3\t/r[\n");
    let run = |format| {
        let mut command = std::process::Command::new(crate::cli::PATQ);
        command.args(["check", "--file", "log", "--schema", "s.dtd", "--format", format]).current_dir(scratch.path(""));
        String::from_utf8(command.output().unwrap().stdout).unwrap()
    };
    assert_eq!(run("text").lines().next(), Some("log:1:1: never matches: r has no itme; is it item? [q1]"));
    let report: serde_json::Value = serde_json::from_str(&run("json")).unwrap();
    let queries = &report["queries"];
    assert_eq!(queries[0]["id"], "q1");
    assert_eq!(queries[0]["findings"][0]["kind"], "misspelt");
    assert_eq!(queries[1]["never_matches"], false);
    assert!(queries[2]["error"].is_string());
}
