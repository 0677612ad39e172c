//! Kinds of error, files of many documents, recovery, XInclude, and the prefixes of extracted elements.

use patq::{ErrorKind, Input, LoadEvent, LoadOptions, Query, ReadOptions, RunOptions, Store};

use crate::support::{Scratch, faults, matches, on_files, query, stream, texts};

const XI: &str = "xmlns:xi='http://www.w3.org/2001/XInclude'";

fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    set(&mut options);
    options
}

fn including() -> ReadOptions {
    options(|options| options.xinclude = true)
}

/// What a load gave: the string value of each document, its errors and its warnings.
#[derive(Default)]
struct Loaded {
    texts: Vec<String>,
    errors: Vec<patq::Error>,
    warnings: Vec<String>,
}

fn load(input: impl Into<Input>, read: &ReadOptions) -> Loaded {
    let scratch = Scratch::new();
    let store = Store::open_or_create(scratch.path("test.db")).unwrap();
    let mut options = LoadOptions::default();
    options.read = read.clone();
    let mut loaded = Loaded::default();
    let listen = |event| match event {
        LoadEvent::Skipped(error) => loaded.errors.push(error),
        LoadEvent::Warning(warning) => loaded.warnings.push(warning),
        _ => {}
    };
    store.load([input], &options, listen).unwrap();
    loaded.texts = texts(&store, "/*");
    loaded
}

fn xml_on_files(text: &str, input: impl Into<Input>, read: &ReadOptions) -> Vec<String> {
    let mut run = RunOptions::default();
    run.xml = true;
    patq::query_files(&query(text), [input], read, &run).unwrap().map(|found| found.unwrap().xml).collect()
}

#[test]
fn a_limit_is_told_by_kind_and_not_by_words() {
    let doubling = |mark: &str, gap: &str| -> String {
        (0..30).map(|n| format!("<!ENTITY {gap}e{} '{mark}e{n};{mark}e{n};'>", n + 1)).collect()
    };
    let chain: String = (0..200).map(|n| format!("<!ENTITY e{n} '&e{};'>", n + 1)).collect();
    let bomb = format!("<!ENTITY e0 'some text'>{}", doubling("&", ""));
    let scratch = Scratch::new();
    scratch.write("bomb.dtd", format!("<!ENTITY % e0 'some text'>{}", doubling("%", "% ")));
    let small = options(|options| options.max_entity_bytes = 1000);
    for (content, kind) in [
        ("<a>".repeat(10_001), ErrorKind::Limit),
        (format!("<!DOCTYPE a [{bomb}]><a>&e30;</a>"), ErrorKind::Limit),
        (format!("<!DOCTYPE a [{bomb}]><a b='&e30;'/>"), ErrorKind::Limit),
        (format!("<!DOCTYPE a [{chain}]><a>&e0;</a>"), ErrorKind::Limit),
        (format!("<!DOCTYPE a [{bomb}<!ATTLIST a b CDATA '&e30;'>]><a/>"), ErrorKind::Limit),
        ("<!DOCTYPE a SYSTEM 'bomb.dtd'><a/>".into(), ErrorKind::Limit),
        (format!("<!DOCTYPE a [<!ELEMENT a {}b{}>]><a/>", "(".repeat(200), ")".repeat(200)), ErrorKind::Limit),
        ("<!DOCTYPE a [<!ENTITY e SYSTEM 'cars past the limit of 50.txt'>]><a>&e;</a>".into(), ErrorKind::File),
    ] {
        let errors = load(scratch.write("d.xml", content), &small).errors;
        assert_eq!(errors.len(), 1);
        assert_eq!(errors[0].kind(), kind, "{}", errors[0]);
        assert_eq!(errors[0].is_past_limit(), kind == ErrorKind::Limit);
    }
    let nested = format!("{}a{}", "(".repeat(501), ")".repeat(501));
    assert_eq!(Query::parse(&nested).unwrap_err().kind(), ErrorKind::Limit);
    assert_eq!(Query::parse("/a ' past the limit of '").unwrap_err().kind(), ErrorKind::Query);
}

#[test]
fn a_bad_document_between_doctypes_costs_only_itself() {
    for bad in [
        &b"<!DOCTYPE e><e>2</x>"[..],
        b"<!DOCTYPE e><e>cut",
        b"<!DOCTYPE e><e a='cut",
        b"<!DOCTYPE e><e>\xE9</e>",
        b"<!DOCTYPE e>",
        b"<!DOCTYPE e PUBLIC><e>2</e>",
        b"<!DOCTYPE e><e>&<![CDATA[ x <!DOCTYPE e><e>no</e>]]><!-- <!DOCTYPE e><e>no</e> --></e>",
        b"<?xml version='2'?><!DOCTYPE e><e>2</e>",
    ] {
        let good = |text: &str| format!("\n<!DOCTYPE e><e>{text}</e>\n").into_bytes();
        for file in [[&*good("1"), bad, &good("3")].concat(), [bad, &good("1"), &good("3")].concat()] {
            let loaded = load(stream("all.xml", file), &ReadOptions::default());
            assert_eq!(loaded.texts, ["1", "3"], "{}", bad.escape_ascii());
            assert_eq!(loaded.errors.len(), 1, "{:?}", loaded.errors);
        }
    }
}

#[test]
fn a_bad_fragment_costs_only_itself() {
    let fragments = options(|options| options.fragments = true);
    for bad in [
        &b"<e>2</x>"[..],
        b"<e><n>2</e>",
        b"<e></x><n>2</n></e>",
        b"<e>a & b<e>inner</e><n/></e>",
        b"<e a=1><n>2</n></e>",
        b"<e a='<'><n>2</n></e>",
        b"<e><n a='cut",
        b"<e>\xE9</e>",
        b"<e a='\x01'/>",
        b"<e>&<![CDATA[</e><e>no</e>]]></e>",
        b"a line of plain text",
    ] {
        let loaded = load(stream("log", [b"<e>1</e>\n", bad, b"\n<e>3</e><!--c--><f>4</f>"].concat()), &fragments);
        assert_eq!(loaded.texts, ["1", "3", "4"], "{}", bad.escape_ascii());
        assert_eq!(loaded.errors.len(), 1, "{:?}", loaded.errors);
    }
    let neighbours = load(stream("log", b"<e>1</x><e>caf\xE9</e><e>3</e>"), &fragments);
    assert_eq!(neighbours.texts, ["3"]);
    assert_eq!(neighbours.errors.len(), 2);

    let endless = load(stream("log", "<e>1</e><e>&<e>3</e>"), &fragments);
    assert_eq!(endless.texts, ["1", "3"]);

    let latin = stream("log", b"<?xml version='1.0' encoding='ISO-8859-1'?><e>\xE9</e><e>\xE8</e>");
    assert_eq!(on_files("/e", latin, &fragments).unwrap(), ["é", "è"]);
    assert_eq!(on_files("/e", stream("log", "\n"), &fragments), Ok(Vec::new()));
    assert!(on_files("/e", stream("log", "<e/><e/>"), &ReadOptions::default()).unwrap_err().contains("--fragments"));
}

#[test]
fn each_fragment_is_validated() {
    let scratch = Scratch::new();
    let mut read = options(|options| options.fragments = true);
    read.schema = Some(scratch.write("e.dtd", "<!ELEMENT e EMPTY>"));
    let log = stream("log", "<e/>\n<e>text</e>\n<e></x>\n<!DOCTYPE e PUBLIC><e/>\n<e/>");
    let verdicts = patq::validate([log], &read).unwrap();
    let valid: Vec<_> = verdicts.map(|verdict| verdict.ok().map(|verdict| verdict.faults.is_empty())).collect();
    assert_eq!(valid, [Some(true), Some(false), None, None, Some(true)]);
}

#[test]
fn every_kind_of_repair_is_told() {
    let recover = options(|options| options.recover = true);
    let document = "<!DOCTYPE r [<!ELEMENT r (m*>]><r>& & &a; &b; &#1; \u{2} &#55357;&#56832;</r>";
    assert_eq!(load(stream("f.xml", document), &recover).warnings.len(), 5);
    let input = [stream("f.xml", document)];
    let mut results = patq::query_files(&query("/r"), input, &recover, &RunOptions::default()).unwrap();
    assert_eq!(results.by_ref().flatten().count(), 1);
    assert_eq!(results.take_warnings().len(), 5);
}

#[test]
fn recovery_reads_what_was_meant_and_warns_once() {
    let recover = options(|options| options.recover = true);
    for (written, meant) in [
        ("R&D & &#; &", "R&D & &#; &"),
        ("caf&eacute; &house;", "café &house;"),
        ("&#55357;&#56832;&#xD83D;&#xde00;", "😀😀"),
        ("a\u{1}b&#0;c&#xD83D;&#100;\u{FFFF}", "abcd"),
    ] {
        let document = format!("<r a='{written}'>{written}</r>");
        assert_eq!(on_files("/r | /r/@a", stream("f.xml", &document), &recover).unwrap(), [meant, meant]);
        assert_eq!(load(stream("f.xml", &document), &recover).warnings.len(), 1, "{written}");
        assert!(on_files("/r", stream("f.xml", &document), &ReadOptions::default()).is_err());
        assert!(patq::validate([stream("f.xml", &document)], &recover).unwrap().next().unwrap().is_err());
    }
    // The reader's window moves on after 129 KiB.
    let tail = "&#55357;&#56832;&eacute;&x </t></r>";
    for cut in 0..tail.len() {
        let document = format!("<r>{}<t>{tail}", " ".repeat((129 << 10) - "<r><t>".len() - cut));
        assert_eq!(on_files("//t", stream("f.xml", document), &recover).unwrap(), ["😀é&x "], "{cut}");
    }
}

#[test]
fn includes_are_replaced() {
    let scratch = Scratch::new();
    scratch.write("one.xml", "<!DOCTYPE p [<!ENTITY e '1'><!ATTLIST p k CDATA 'v'>]><!--c--><p>&e;</p>");
    scratch.write("latin.txt", b"<caf\xE9>");
    scratch.write("sub/outer.xml", format!("<s {XI}><xi:include href='../one.xml'/></s>"));
    scratch.write("many.xml", "<m xmlns:k='urn:k'><a xml:id='x'><k:b/><c/></a><d/></m>");
    scratch.write("sub/in.xml", "<i/>");
    for (content, expected) in [
        ("<xi:include href='one.xml'>no<xi:fallback><no/></xi:fallback></xi:include>", "<!--c--><p k=\"v\">1</p>"),
        ("a<xi:include href='latin.txt' parse='text' encoding='ISO-8859-1'/>b", "a&lt;café&gt;b"),
        ("<xi:include href='many.xml' xpointer='x'/>", "<a xml:id=\"x\" xmlns:k=\"urn:k\"><k:b/><c/></a>"),
        ("<xi:include href='many.xml' xpointer='element(x/1)'/>", "<k:b xmlns:k=\"urn:k\"/>"),
        ("<xi:include href='many.xml' xpointer='element(/1/9) element(/1/2)'/>", "<d xmlns:k=\"urn:k\"/>"),
        ("<xi:include href='many.xml' xpointer='y'> <xi:fallback>f<g/></xi:fallback> </xi:include>", "f<g/>"),
        ("<xi:include href='http://example.invalid/one.xml'><xi:fallback>f</xi:fallback></xi:include>", "f"),
        ("<xi:include href='in.xml' xml:base='sub/'/>", "<i xml:base=\"sub/in.xml\"/>"),
        (
            "<n xmlns='urn:n' xml:base='sub/'><xi:include href='in.xml'/></n>",
            "<n xmlns=\"urn:n\" xml:base=\"sub/\"><i xmlns=\"\"/></n>",
        ),
        (
            "<xi:include href='gone.xml'><xi:fallback><xi:include href='sub/in.xml'/></xi:fallback></xi:include>",
            "<i xml:base=\"sub/in.xml\"/>",
        ),
    ] {
        let main = scratch.write("main.xml", format!("<b {XI}>{content}</b>"));
        assert_eq!(xml_on_files("/b/node()", main, &including()).concat(), expected);
    }
    let main = scratch.write("main.xml", format!("<xi:include {XI} href='sub/outer.xml'/>"));
    assert_eq!(on_files("/s/p | //@xml:base", &main, &including()).unwrap(), ["sub/outer.xml", "1", "../one.xml"]);
    assert_eq!(on_files("/*/@href", &main, &ReadOptions::default()).unwrap(), ["sub/outer.xml"]);
}

#[test]
fn a_bad_include_is_refused_with_its_cause() {
    let scratch = Scratch::new();
    scratch.write("secret.txt", "elsewhere");
    scratch.write("in/broken.xml", "<p>\n</q>");
    scratch.write("in/sub/back.xml", format!("<s {XI}><xi:include href='../main.xml'/></s>"));
    for (attributes, cause) in [
        ("href='../secret.txt' parse='text'", "--allow-entities"),
        ("href='broken.xml'", "broken.xml:2:1: expected </p>"),
        ("href='sub/back.xml'", "loop"),
        ("href='broken.xml' xpointer='xpointer(//p)'", "xpointer() is not supported"),
        ("href='broken.xml' xpointer='element(/0)'", "should be an ID"),
        ("href='broken.xml' parse='html'", "parse must be"),
        ("href='broken.xml#p'", "may not hold `#`"),
        ("", "needs an href or an xpointer"),
    ] {
        let main = format!("<b {XI}><xi:include {attributes}><xi:fallback/></xi:include></b>");
        let message = on_files("/b", scratch.write("in/main.xml", main), &including()).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    for (main, cause) in [
        (format!("<b {XI}><xi:include href='gone.xml'/></b>"), "gone.xml cannot be found"),
        (format!("<b {XI}><xi:fallback/></b>"), "child of an include"),
        (format!("<xi:include {XI} href='broken.xml' parse='text'/>"), "one element"),
        (format!("<xi:include {XI} href='gone.xml'><xi:fallback><a/><a/></xi:fallback></xi:include>"), "one element"),
    ] {
        let message = on_files("/b", scratch.write("in/main.xml", main), &including()).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn includes_obey_the_limits() {
    let scratch = Scratch::new();
    scratch.write("0.xml", "<a/>");
    for level in 1..=50 {
        let include = format!("<xi:include href='{}.xml'/>", level - 1);
        scratch.write(&format!("{level}.xml"), format!("<a {XI}>{include}{include}</a>"));
    }
    let mut read = including();
    read.max_entity_bytes = 100_000;
    let mut shallow = including();
    shallow.max_depth = 4;
    for (file, read, cause) in
        [("30.xml", &read, "--max-entity-bytes"), ("50.xml", &read, "40 levels"), ("5.xml", &shallow, "--max-depth")]
    {
        let error = load(scratch.path(file), read).errors.remove(0);
        assert!(error.is_past_limit() && error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn validation_and_rewriting_see_what_is_included() {
    let scratch = Scratch::new();
    let dtd = "<!DOCTYPE b [<!ELEMENT b (head, body)><!ATTLIST b xmlns:xi CDATA #IMPLIED><!ELEMENT head (t)>\
               <!ELEMENT body (p+)><!ELEMENT t EMPTY><!ELEMENT p (#PCDATA)><!ATTLIST p k CDATA 'v'>]>";
    let main = format!("{dtd}<b {XI}><xi:include href='head.xml'/><body><xi:include href='p.xml'/></body></b>");
    let main = scratch.write("main.xml", main);
    scratch.write("head.xml", "<head><t/></head>");
    scratch.write("p.xml", "<p>1</p>");
    assert_eq!(faults(&main, &including()), [""; 0]);
    let mut run = RunOptions::default();
    run.assume_valid = true;
    let found = patq::query_files(&query("//p[@k]"), [&main], &including(), &run).unwrap();
    assert_eq!(found.map(|found| found.unwrap().text).collect::<Vec<_>>(), ["1"]);

    scratch.write("p.xml", "<t/>");
    assert!(faults(&main, &including())[0].contains("<t> may not stand here"));
}

#[test]
fn an_extracted_element_keeps_the_prefixes_of_its_values() {
    const XSI: &str = "xmlns:xsi=\"http://www.w3.org/2001/XMLSchema-instance\"";
    for (element, expected) in [
        ("<e xsi:type='k:T'/>", format!("<e xmlns=\"urn:d\" {XSI} xmlns:k=\"urn:near\" xsi:type=\"k:T\"/>")),
        ("<j:e xsi:type='T'/>", format!("<j:e xmlns:j=\"urn:j\" {XSI} xmlns=\"urn:d\" xsi:type=\"T\"/>")),
        ("<j:e> k:Fault </j:e>", "<j:e xmlns:j=\"urn:j\" xmlns:k=\"urn:near\"> k:Fault </j:e>".into()),
        ("<j:e s='a/k:b[1]'/>", "<j:e xmlns:j=\"urn:j\" xmlns:k=\"urn:near\" s=\"a/k:b[1]\"/>".into()),
        ("<j:e xmlns:k='urn:in'>k:a</j:e>", "<j:e xmlns:j=\"urn:j\" xmlns:k=\"urn:in\">k:a</j:e>".into()),
        ("<j:e s='urn:k:a ok:a'>see k:a</j:e>", "<j:e xmlns:j=\"urn:j\" s=\"urn:k:a ok:a\">see k:a</j:e>".into()),
    ] {
        let document =
            format!("<m xmlns='urn:d' xmlns:j='urn:j' xmlns:k='urn:far' {XSI}><n xmlns:k='urn:near'>{element}</n></m>");
        assert_eq!(xml_on_files("/*/*/*", stream("f.xml", &document), &ReadOptions::default()), [&*expected]);
        let scratch = Scratch::new();
        assert_eq!(matches(&scratch.store([stream("f.xml", &document)]), &query("/*/*/*"))[0].xml, expected);
    }
}
