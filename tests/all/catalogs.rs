//! Which DTD or XSD a document gets: catalogs, folders of schemas, and DTDs that are faulty or missing.

use patq::ReadOptions;

use crate::support::{Scratch, faults, on_files, with_schema};

const PUBLIC: &str = "-//Acme//DTD Memo//EN";
const SYSTEM: &str = "http://example.invalid/dtd/v2/r.dtd";
const XSD: &str = "<schema xmlns='http://www.w3.org/2001/XMLSchema'";

/// Each DTD gives its own path as the default of `from`.
fn with_dtds(paths: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    for path in paths {
        scratch.write(path, format!("<!ELEMENT r EMPTY><!ATTLIST r from CDATA '{path}'>"));
    }
    scratch
}

fn xml_catalog(entries: &str) -> String {
    format!("<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'>{entries}</catalog>")
}

fn with_catalog(scratch: &Scratch, name: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.catalogs = vec![scratch.path(name)];
    options
}

/// The path of the DTD that a document gets, or nothing.
fn chosen(scratch: &Scratch, catalog: &str, identifiers: &str) -> String {
    let document = scratch.write("in/d.xml", format!("<!DOCTYPE r {identifiers}><r/>"));
    on_files("string(/r/@from)", document, &with_catalog(scratch, catalog)).unwrap().concat()
}

#[test]
fn the_kind_of_an_entry_counts_before_its_position() {
    let scratch =
        with_dtds(&["next", "public", "delegate", "suffix", "long-suffix", "short/v2/r.dtd", "v2-r.dtd", "system"]);
    scratch.write("next.xml", xml_catalog(&format!("<system systemId='{SYSTEM}' uri='next'/>")));
    scratch.write("delegate.xml", xml_catalog(&format!("<system systemId='{SYSTEM}' uri='delegate'/>")));
    let weakest_first = [
        ("<nextCatalog catalog='next.xml'/>".to_owned(), "next"),
        (format!("<public publicId=' {PUBLIC}' uri='public'/>"), "public"),
        ("<delegateSystem systemIdStartString='http:' catalog='delegate.xml'/>".to_owned(), "delegate"),
        ("<systemSuffix systemIdSuffix='r.dtd' uri='suffix'/>".to_owned(), "suffix"),
        ("<systemSuffix systemIdSuffix='v2/r.dtd' uri='long-suffix'/>".to_owned(), "long-suffix"),
        (
            "<rewriteSystem systemIdStartString='http://example.invalid/dtd' rewritePrefix='short'/>".to_owned(),
            "short/v2/r.dtd",
        ),
        (
            "<rewriteSystem systemIdStartString='http://example.invalid/dtd/v2/' rewritePrefix='v2-'/>".to_owned(),
            "v2-r.dtd",
        ),
        (format!("<system systemId='{SYSTEM}' uri='system'/>"), "system"),
    ];
    let mut entries = String::new();
    for (entry, expected) in weakest_first {
        entries += &entry;
        scratch.write("c.xml", xml_catalog(&entries));
        assert_eq!(chosen(&scratch, "c.xml", &format!("PUBLIC '{PUBLIC}' '{SYSTEM}'")), expected);
    }
}

#[test]
fn delegates_are_asked_longest_first_and_have_the_last_word() {
    let scratch = with_dtds(&["short", "long", "next"]);
    for name in ["short", "long", "next"] {
        scratch.write(&format!("{name}.xml"), xml_catalog(&format!("<public publicId='{PUBLIC}' uri='{name}'/>")));
    }
    scratch.write("empty.xml", xml_catalog(""));
    let delegate =
        |start: &str, name: &str| format!("<delegatePublic publicIdStartString='{start}' catalog='{name}.xml'/>");
    for (entries, expected) in [
        (delegate("-//", "short") + &delegate("-//Acme", "long"), "long"),
        (delegate("-//", "short") + &delegate("-//Acme", "empty"), "short"),
        (delegate("-//", "empty"), ""),
        (delegate("-//", "c"), ""),
        ("<nextCatalog catalog='c.xml'/><nextCatalog catalog='gone.xml'/>".to_owned(), "next"),
        (format!("<public publicId='{PUBLIC}' uri='gone'/>"), ""),
    ] {
        scratch.write("c.xml", xml_catalog(&format!("{entries}<nextCatalog catalog='next.xml'/>")));
        assert_eq!(chosen(&scratch, "c.xml", &format!("PUBLIC '{PUBLIC}' '{SYSTEM}'")), expected, "{entries}");
    }
}

#[test]
fn groups_bases_and_spellings_count() {
    let scratch = with_dtds(&["a/r.dtd", "b c/r.dtd", "in/near.dtd"]);
    let public = format!("<public publicId='{PUBLIC}' uri='a/r.dtd'/>");
    let both = format!("PUBLIC '{PUBLIC}' 'near.dtd'");
    for (entries, identifiers, expected) in [
        (public.clone(), &*both, "a/r.dtd"),
        (format!("<group prefer='system'>{public}</group>"), &both, "in/near.dtd"),
        (format!("<group prefer='system'>{public}</group>"), "SYSTEM 'URN:publicid:-:Acme:DTD+Memo:EN'", "a/r.dtd"),
        (format!("<x:other xmlns:x='urn:x'>{public}</x:other>"), &both, "in/near.dtd"),
        ("<group xml:base='a/index.xml'><system systemId='s' uri='r.dtd'/></group>".into(), "SYSTEM 's'", "a/r.dtd"),
        ("<system xml:base='gone/' systemId='s' uri='../b%20c/r.dtd'/>".into(), "SYSTEM 's'", "b c/r.dtd"),
        ("<system xml:base='http://example.invalid/' systemId='s' uri='a/r.dtd'/>".into(), "SYSTEM 's'", ""),
        ("<system systemId='caf%c3%a9%20s' uri='a/r.dtd'/>".into(), "SYSTEM 'café s'", "a/r.dtd"),
    ] {
        scratch.write("c.xml", xml_catalog(&entries));
        assert_eq!(chosen(&scratch, "c.xml", identifiers), expected, "{entries}");
    }
}

#[test]
fn text_catalogs_know_all_their_keywords() {
    let scratch = with_dtds(&["a/r.dtd", "b/r.dtd", "in/near.dtd"]);
    let public = format!("PUBLIC '{PUBLIC}' a/r.dtd");
    scratch.write("more", format!("PUBLIC '{PUBLIC}' b/r.dtd"));
    for (text, expected) in [
        (format!("override no {public}"), "in/near.dtd"),
        (format!("OVERRIDE NO {public} OVERRIDE YES PUBLIC '{PUBLIC}' b/r.dtd"), "b/r.dtd"),
        (format!("{public} BASE 'b/' SYSTEM near.dtd r.dtd"), "b/r.dtd"),
        (format!("CATALOG more {public}"), "a/r.dtd"),
        ("CATALOG c DELEGATE '-//Acme//' more".to_owned(), "b/r.dtd"),
        (format!("NOTATION system x DOCUMENT public NEW 'SYSTEM' -- SYSTEM -- {public}"), "a/r.dtd"),
    ] {
        scratch.write("c", &text);
        assert_eq!(chosen(&scratch, "c", &format!("PUBLIC '{PUBLIC}' 'near.dtd'")), expected, "{text}");
    }
}

#[test]
fn a_folder_gives_the_file_whose_path_is_most_alike() {
    let scratch = with_dtds(&["dtds/v1/r.dtd", "dtds/v2/r.dtd", "in/r.dtd"]);
    assert_eq!(chosen(&scratch, "dtds", &format!("SYSTEM '{SYSTEM}'")), "dtds/v2/r.dtd");
    assert_eq!(chosen(&scratch, "dtds", "SYSTEM 'r.dtd'"), "in/r.dtd");
    std::fs::remove_file(scratch.path("in/r.dtd")).unwrap();
    assert_eq!(chosen(&scratch, "dtds", "SYSTEM 'http://example.invalid/v3/r.dtd'"), "");
}

#[test]
fn uri_entries_give_the_schema_of_a_location_or_a_namespace() {
    let scratch = Scratch::new();
    let import = "<import namespace='urn:b' schemaLocation='http://example.invalid/b'/>";
    let element = "<element name='r' type='b:count' xmlns:b='urn:b'/>";
    scratch.write("xsd/a.xsd", format!("{XSD} targetNamespace='urn:a'>{import}{element}</schema>"));
    let count = "<simpleType name='count'><restriction base='integer'/></simpleType>";
    scratch.write("xsd/b.xsd", format!("{XSD} targetNamespace='urn:b'>{count}</schema>"));
    let hint =
        "xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:schemaLocation='urn:a http://example.invalid/a.xsd'";
    for (entry, attributes) in [
        ("<uri name='urn:a' uri='xsd/a.xsd'/>", ""),
        ("<uri name='urn:a' uri='xsd/a.xsd'/>", hint),
        ("<rewriteURI uriStartString='http://example.invalid/a' rewritePrefix='xsd/a'/>", hint),
    ] {
        scratch.write("c.xml", xml_catalog(&format!("{entry}<uri name='urn:b' uri='xsd/b.xsd'/>")));
        for (content, expected) in [("1", 0), ("one", 1)] {
            let document = scratch.write("in/d.xml", format!("<r xmlns='urn:a' {attributes}>{content}</r>"));
            assert_eq!(faults(document, &with_catalog(&scratch, "c.xml")).len(), expected, "{entry} {content}");
        }
    }
}

#[test]
fn a_slip_in_an_xml_dtd_does_not_make_it_sgml() {
    let scratch = Scratch::new();
    for slip in ["(#PCDATA | e)", "(e & e)", "CDATA", "(#PCDATA) -- text --", "- - (e)"] {
        let dtd = scratch.write("s.dtd", format!("<!ELEMENT e EMPTY>\n<!ELEMENT r {slip}>"));
        let error = on_files("/r", scratch.write("d.xml", "<r/>"), &with_schema(dtd)).unwrap_err();
        assert!(error.contains("s.dtd:2:1: "), "{error}");

        let document = scratch.write("d.dita", "<!DOCTYPE r SYSTEM 's.dtd'><r/>");
        let error = on_files("/r", document, &ReadOptions::default()).unwrap_err();
        assert!(error.contains("d.dita:1:1: in the DTD at ") && error.contains("s.dtd:2:1: "), "{error}");
    }
}

#[test]
fn recovery_keeps_the_sound_declarations() {
    let scratch = Scratch::new();
    scratch.write("s.dtd", "<!ELEMENT r (a b)><!ENTITY two '2'> no declaration");
    let document = scratch.write("d.xml", "<!DOCTYPE r SYSTEM 's.dtd' [<!ELEMENT><!ENTITY one '1'>]><r>&one;&two;</r>");
    let mut options = ReadOptions::default();
    assert!(on_files("/r", document.clone(), &options).is_err());
    options.recover = true;
    assert_eq!(on_files("/r", document.clone(), &options), Ok(vec!["12".into()]));
    assert_eq!(faults(document, &options).len(), 1);
}

#[test]
fn a_given_xsd_needs_no_dtd() {
    let scratch = Scratch::new();
    let options = with_schema(scratch.write("s.xsd", format!("{XSD}><element name='r' type='integer'/></schema>")));
    let document = |content: &str| scratch.write("d.xml", format!("<!DOCTYPE r SYSTEM '{SYSTEM}'><r>{content}</r>"));
    assert_eq!(faults(document("1"), &options), Vec::<String>::new());
    assert_eq!(faults(document("one"), &options).len(), 1);
    assert!(on_files("/r", document("&one;"), &options).unwrap_err().contains("cannot be found"));
}
