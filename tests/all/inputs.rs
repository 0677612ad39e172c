//! Files as people have them, and files past the limits.

use std::io::Write;

use patq::ReadOptions;

use crate::support::{Scratch, faults, on_files, stream};

const BODY: &str = "<r><t>café</t>\n<t>a\nb</t></r>";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn read(content: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    on_files("//t", stream("f.xml", content), &ReadOptions::default())
}

#[test]
fn every_form_reads_the_same() {
    let declared = |encoding: &str| format!("<?xml version='1.0' encoding='{encoding}'?>{BODY}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("\u{FEFF}{text}").encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for content in [
        format!("\u{FEFF}{}", declared("ISO-8859-1")).into_bytes(),
        utf16(&declared("UTF-8"), u16::to_le_bytes),
        utf16(BODY, u16::to_be_bytes),
        declared("ISO-8859-1").chars().map(|c| c as u8).collect(),
        format!("\n\n{}", declared("UTF-16")).into_bytes(),
        BODY.replace('\n', "\r\n").into_bytes(),
        BODY.replace('\n', "\r").into_bytes(),
        [gzip(&BODY.as_bytes()[..10]), gzip(&BODY.as_bytes()[10..]), vec![0; 512]].concat(),
        "<?xml version='1.0'?><t>café</t>\n<?xml version='1.0'?><t>a&#10;<![CDATA[b]]></t>".into(),
        format!("<!DOCTYPE r SYSTEM 'https://example.invalid/r.dtd'>{BODY}").into_bytes(),
    ] {
        assert_eq!(read(&content), Ok(vec!["café".into(), "a\nb".into()]), "{}", String::from_utf8_lossy(&content));
    }
}

/// The window moves on every 128 KiB, so each kind of token is put across its edge.
#[test]
fn tokens_may_be_cut_anywhere() {
    let tail = "<t a='é&amp;'>é]]&#233;<![CDATA[<]]><!--c--><?p?>\r\n</t></r>";
    for cut in 0..tail.len() {
        let content = format!("<r>{}{tail}", " ".repeat((129 << 10) - "<r>".len() - cut));
        assert_eq!(read(content), Ok(vec!["é]]é<\n".into()]), "{cut}");
    }
}

#[test]
fn a_bad_file_is_named_with_place_and_cause() {
    let laughs: String = (0..12).map(|n| format!("<!ENTITY e{} '{}'>", n + 1, format!("&e{n};").repeat(10))).collect();
    for (content, expected) in [
        (
            b"<r>\n<t>caf\xE9</t></r>".to_vec(),
            "f.xml:2:7: these bytes are not UTF-8; give the file's real encoding with --encoding",
        ),
        ("<r>\n<t>a</u></r>".into(), "f.xml:2:5: expected </t>, but found </u>"),
        ("<r><t>a".into(), "f.xml:1:8: the file ends before </t>"),
        ("<r>R&D</r>".into(), "f.xml:1:5: `&` must start a reference"),
        ("<r/><r/>".into(), "f.xml:1:5: a document has one root element"),
        (Vec::new(), "f.xml:1:1: the file holds no element"),
        (
            "<!DOCTYPE r SYSTEM 'gone.dtd'><r>&uuml;</r>".into(),
            "the entity &uuml; is not declared, and the DTD gone.dtd cannot be found",
        ),
        ("<!DOCTYPE r [<!ENTITY a '&a;'>]><r>&a;</r>".into(), "the entity a refers to itself"),
        (
            format!("<!DOCTYPE r [<!ENTITY e0 'ha'>{laughs}]><r>&e12;</r>").into(),
            "limit of 10000000 bytes; --max-entity-bytes",
        ),
        ("<r>".repeat(10_001).into(), "limit of 10000 levels; --max-depth"),
        (gzip(BODY.as_bytes())[..30].to_vec(), "the compressed data ends early"),
    ] {
        let message = read(content).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_bad_document_in_a_bulk_file_costs_only_itself() {
    for bad in [
        &b"<t>cut\n"[..],
        b"<t>cut",
        b"<t>\x0B\r\n\x0B</t>",
        b"<t>\xE9</t>\n",
        b"<t></u><![CDATA[<?xml version='1.0'?><t/>]]>",
    ] {
        only_the_second_is_lost(
            [b"<t>1</t>", bad, b"<t>3</t>"].map(|body| [b"<?xml version='1.0'?>", body].concat()).concat(),
        );
    }
}

fn only_the_second_is_lost(bulk: Vec<u8>) {
    let scratch = Scratch::new();
    let mut skipped = 0;
    let store = patq::Store::open_or_create(scratch.path("test.db")).unwrap();
    store
        .load([stream("bulk", bulk)], &Default::default(), |event| {
            skipped += usize::from(matches!(event, patq::LoadEvent::Skipped(_)))
        })
        .unwrap();
    let names: Vec<_> = store.info().unwrap().documents.into_iter().map(|own| own.name).collect();
    assert_eq!(
        (names, skipped, crate::support::texts(&store, "t")),
        (vec!["bulk".into(), "bulk#3".into()], 1, vec!["1".into(), "3".into()])
    );
}

#[test]
fn dtds_are_found_offline() {
    let scratch = Scratch::new();
    let document = "<!DOCTYPE t PUBLIC '-//X//DTD T//EN' 'https://example.invalid/dtd/t.dtd'><t>&e;</t>";
    scratch.write("beside/t.dtd", "<!ENTITY e 'beside'>");
    assert_eq!(
        on_files("/t", scratch.write("beside/d.xml", document), &ReadOptions::default()),
        Ok(vec!["beside".into()])
    );

    scratch.write("far/t.dtd", "<!ENTITY % on 'INCLUDE'><![%on;[<!ENTITY e 'far'>]]><![IGNORE[<!ENTITY e 'no'>]]>");
    let xml = "<catalog xmlns='urn:oasis:names:tc:entity:xmlns:xml:catalog'><rewriteSystem systemIdStartString='https://example.invalid/dtd/' rewritePrefix='far/'/></catalog>";
    for catalog in
        [scratch.write("catalog.xml", xml), scratch.write("catalog", "-- SGML -- PUBLIC \"-//X//DTD T//EN\" far/t.dtd")]
    {
        let mut options = ReadOptions::default();
        options.catalogs = vec![catalog];
        assert_eq!(on_files("/t", scratch.path("beside/d.xml"), &options), Ok(vec!["far".into()]));
    }
}

#[test]
fn no_document_takes_in_a_file_from_elsewhere() {
    let scratch = Scratch::new();
    let mut options = ReadOptions::default();
    scratch.write("other/note.txt", "elsewhere");
    scratch.write("in/via.dtd", "<!ENTITY % f SYSTEM '../other/note.txt'><!ENTITY e '%f;'>");
    let files = [
        scratch.write("in/1.xml", "<!DOCTYPE t [<!ENTITY e SYSTEM '../other/note.txt'>]><t>&e;</t>"),
        scratch.write("in/2.xml", "<!DOCTYPE t SYSTEM 'via.dtd'><t>&e;</t>"),
    ];
    files.iter().for_each(|file| assert!(on_files("/t", file, &options).unwrap_err().contains("--allow-entities")));
    options.entity_folders = vec![scratch.path("other")];
    files.iter().for_each(|file| assert_eq!(on_files("/t", file, &options), Ok(vec!["elsewhere".into()])));
}

#[test]
fn validation_says_what_was_expected_where() {
    let dtd = "<!DOCTYPE r [<!ELEMENT r (a, (b | c))><!ELEMENT a EMPTY><!ELEMENT b EMPTY><!ELEMENT c EMPTY><!ATTLIST a k (x|y) #REQUIRED to IDREF #IMPLIED>]>\n";
    for (body, expected) in [
        ("<r><a k='x'/><a k='y'/></r>", "f.xml:2:14: <a> may not stand here in <r>; expected <b> or <c>"),
        ("<r><a k='x'/></r>", "f.xml:2:14: a child is missing at the end of <r>; expected <b> or <c>"),
        ("<r><a/><b/></r>", "f.xml:2:4: <a> needs the attribute k"),
        ("<r><a k='z'/><b/></r>", "f.xml:2:4: the attribute k of <a> is \"z\", but must be \"x\" or \"y\""),
        ("<r><a k='x'/>text<b/></r>", "f.xml:2:14: <r> may hold elements, but no text"),
        ("<r><a k='x' to='n'/><b/></r>", "f.xml:2:25: no element has the ID \"n\", to which an attribute refers"),
    ] {
        assert_eq!(faults(stream("f.xml", format!("{dtd}{body}")), &ReadOptions::default()), [expected]);
    }
}

#[test]
fn a_missing_entity_file_is_not_taken_for_another() {
    let scratch = Scratch::new();
    scratch.write("intro.txt", "the wrong one");
    let file = scratch.write("d.xml", "<!DOCTYPE t [<!ENTITY e SYSTEM 'part2/intro.txt'>]><t>&e;</t>");
    assert!(on_files("/t", file, &ReadOptions::default()).unwrap_err().contains("part2/intro.txt cannot be found"));
}
