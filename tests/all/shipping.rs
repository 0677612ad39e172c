//! Zeros and wrong checksums in tar archives, includes within one file or one archive, and restored backups.

use std::io::Write;

use patq::{Input, ReadOptions, RunOptions, Store};

use crate::store_file::{load, open_results, store_with};
use crate::support::{Scratch, on_files, query, stream, texts};

const XI: &str = "xmlns:xi='http://www.w3.org/2001/XInclude'";
const RECORD_BYTES: usize = 10240;

/// It ends with two blocks of zeros, and no more.
fn tar(files: &[(&str, &str)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, name, content.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap()
}

/// As GNU tar writes it.
fn filled(mut archive: Vec<u8>) -> Vec<u8> {
    archive.resize(archive.len().next_multiple_of(RECORD_BYTES), 0);
    archive
}

fn including() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.xinclude = true;
    options
}

#[derive(Debug, Default)]
struct Outcome {
    xml: String,
    errors: Vec<String>,
}

fn ask(text: &str, input: impl Into<Input>) -> Outcome {
    let mut run = RunOptions::default();
    run.xml = true;
    let mut outcome = Outcome::default();
    for found in patq::query_files(&query(text), [input], &including(), &run).unwrap() {
        match found {
            Ok(found) => outcome.xml.push_str(&found.xml),
            Err(error) => outcome.errors.push(error.to_string()),
        }
    }
    outcome
}

#[test]
fn a_member_that_is_overwritten_with_zeros_is_reported() {
    let long = format!("<c>{}</c>", " ".repeat(600));
    let sound = filled(tar(&[("a.xml", "<a/>"), ("b.xml", "<b/>"), ("c.xml", &long), ("d.xml", "<d/>")]));
    for (zeroed, kept, report) in [
        (0..1024, "<b/><d/>", "at its start: 1024 bytes from offset 0, up to b.xml"),
        (1024..2048, "<a/><d/>", "after a.xml: 1024 bytes from offset 1024, up to c.xml"),
        (2048..3584, "<a/><b/><d/>", "after b.xml: 1536 bytes from offset 2048, up to d.xml"),
    ] {
        let mut archive = sound.clone();
        archive[zeroed].fill(0);
        let outcome = ask("/a | /b | /d", stream("x.tar", archive));
        assert_eq!(outcome.xml, kept);
        assert!(matches!(&outcome.errors[..], [error] if error.contains(report)), "{outcome:?}");
    }
}

#[test]
fn zeros_at_the_end_are_damage_unless_they_fill_a_record() {
    let long = format!("<b>{}</b>", " ".repeat(12 * RECORD_BYTES));
    let mut zeroed = filled(tar(&[("a.xml", "<a/>"), ("b.xml", &long)]));
    zeroed[1024..].fill(0);
    let outcome = ask("/a", stream("x.tar", zeroed));
    assert_eq!(outcome.xml, "<a/>");
    let report = "after a.xml: 132096 bytes from offset 1024, up to the end";
    assert!(matches!(&outcome.errors[..], [error] if error.contains(report)), "{outcome:?}");

    for blocking_factor in [40, 100, 126, 128] {
        let mut padded = tar(&[("a.xml", "<a/>")]);
        padded.resize(blocking_factor * 512, 0);
        let outcome = ask("/a", stream("x.tar", padded));
        assert!(outcome.xml == "<a/>" && outcome.errors.is_empty(), "{outcome:?}");
    }
}

#[test]
fn an_sgml_member_finds_the_catalog_beside_it() {
    if crate::sgml::scratch_if_installed().is_none() {
        return;
    }
    let archive = tar(&[
        ("set/memo.sgml", "<!DOCTYPE memo PUBLIC '-//Demo//DTD Memo//EN'><memo><p>one<p>two</memo>"),
        ("set/catalog", "PUBLIC '-//Demo//DTD Memo//EN' types/m.dtd"),
        ("set/types/m.dtd", "<!ELEMENT memo - - (p+)><!ELEMENT p - O (#PCDATA)>"),
    ]);
    let found = on_files("//p", stream("x.tar", archive), &ReadOptions::default());
    assert_eq!(found, Ok(vec!["one".into(), "two".into()]));
}

#[test]
fn the_end_of_a_concatenated_archive_is_no_damage() {
    // With its header and the end mark, it takes just one record.
    let exact = format!("<a/>{}", " ".repeat(RECORD_BYTES - 1600));
    let kinds = [tar(&[("a.xml", "<a/>")]), filled(tar(&[("a.xml", "<a/>")])), tar(&[("a.xml", &exact)])];
    for first in &kinds {
        for second in &kinds {
            for third in &kinds {
                let outcome = ask("/a", stream("x.tar", [&first[..], second, third].concat()));
                assert!(outcome.xml == "<a/><a/><a/>" && outcome.errors.is_empty(), "{outcome:?}");
            }
        }
    }
}

#[test]
fn a_wrong_checksum_casts_doubt_on_all_members() {
    let sound = tar(&[("a.xml", "<a/>"), ("b.xml", "<b/>")]);
    let mut with_bad_header = sound.clone();
    with_bad_header[1024] ^= 1;
    for archive in [sound, with_bad_header] {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&archive).unwrap();
        let mut packed = encoder.finish().unwrap();
        let checksum_start = packed.len() - 8;
        packed[checksum_start] ^= 1;
        let outcome = ask("/a", stream("x.tgz", packed));
        let warning = "any member that was read from this archive may be altered";
        assert!(outcome.errors.last().is_some_and(|error| error.contains(warning)), "{outcome:?}");
    }
}

#[test]
fn a_dtd_is_found_by_its_file_name_anywhere_in_its_archive() {
    let document = ("docs/a.xml", "<!DOCTYPE r PUBLIC '-//X//R' 'http://example.invalid/r.dtd'><r>&word;</r>");
    let dtd = "<!ENTITY word 'found'>";
    let options = ReadOptions::default();
    assert_eq!(on_files("/r", stream("x.tar", tar(&[document, ("dtd/r.dtd", dtd)])), &options).unwrap(), ["found"]);
    let ambiguous = tar(&[document, ("1/r.dtd", dtd), ("2/r.dtd", dtd)]);
    assert!(on_files("/r", stream("x.tar", ambiguous), &options).unwrap_err().contains("r.dtd"));
}

#[test]
fn a_path_of_child_steps_is_a_pointer() {
    let scratch = Scratch::new();
    scratch.write("m.xml", "<m><a xml:id='x'><b>1</b>-<c/><b>2</b></a><a><b>3</b><b xmlns='urn:n'>4</b></a></m>");
    for (pointer, expected) in [
        ("xpointer(/m/a[1]/b[2])", "<b>2</b>"),
        ("xpointer(/m/a/b)", "<b>1</b><b>2</b><b>3</b>"),
        ("xpointer(/*/a/b[1])", "<b>1</b><b>3</b>"),
        ("xpointer(id('x')/*)", "<b>1</b><c/><b>2</b>"),
        ("xpointer(id('x'))", "<a xml:id=\"x\"><b>1</b>-<c/><b>2</b></a>"),
        ("xmlns(n=urn:n) xpointer(/m/a/n:b)", "<b xmlns=\"urn:n\">4</b>"),
        ("xpointer(/m/b)", "<none/>"),
    ] {
        let include = format!("<xi:include href='m.xml' xpointer=\"{pointer}\"><xi:fallback><none/></xi:fallback>");
        let outcome = ask("/r/node()", scratch.write("r.xml", format!("<r {XI}>{include}</xi:include></r>")));
        assert_eq!(outcome.xml.replace(&format!(" {}", XI.replace('\'', "\"")), ""), expected, "{outcome:?}");
    }
    for path in ["//b", "/m/a[@k]", "/m/a[1][1]", "/m/..", "/m/a/text()", "/m/n:a", "/m/a | /m/b", "/m/child::a", "/"] {
        let main =
            scratch.write("r.xml", format!("<r {XI}><xi:include href='m.xml' xpointer='xpointer({path})'/></r>"));
        assert!(on_files("/r", main, &including()).unwrap_err().contains("is not supported"), "{path}");
    }
}

#[test]
fn a_document_includes_parts_of_itself() {
    let scratch = Scratch::new();
    scratch.write("back.xml", format!("<k {XI}><xi:include href='r.xml' xpointer='y'/></k>"));
    let document = |content: &str| {
        format!(
            "<r {XI}><t xml:id='t'>{content}</t><x xml:id='x'>x<xi:include xpointer='y'/></x><y xml:id='y'>y</y></r>"
        )
    };
    for (content, expected) in [
        ("<xi:include xpointer='y'/>", "y"),
        ("<xi:include href='' xpointer='x'/>", "xy"),
        ("<xi:include href='./r.xml' xpointer='x'/>", "xy"),
        ("<xi:include href='back.xml'/>", "y"),
        ("<xi:include xpointer='element(x/1)'/>", "y"),
        ("<p>1</p><p>2</p><xi:include xpointer='xpointer(/r/t/p)'/>", "1212"),
        ("<xi:include xpointer='z'><xi:fallback>f</xi:fallback></xi:include>", "f"),
    ] {
        let main = scratch.write("r.xml", document(content));
        assert_eq!(on_files("/r/t", main, &including()).unwrap(), [expected], "{content}");
    }
    for content in ["<xi:include xpointer='t'/>", "<xi:include href='r.xml' xpointer='element(/1)'/>"] {
        let message = on_files("/r", scratch.write("r.xml", document(content)), &including()).unwrap_err();
        assert!(message.contains("loop"), "{message}");
    }
    // A file of the stream's name is something else.
    let name = scratch.write("r.xml", document("")).display().to_string();
    assert!(on_files("/r", stream(&name, document("")), &including()).unwrap_err().contains("read again"));
}

#[test]
fn a_part_of_the_same_document_keeps_its_base() {
    let scratch = Scratch::new();
    scratch.write("sub/i.xml", "<i>i</i>");
    let part = "<p xml:id='p'><xi:include href='i.xml'/></p>";
    let include = "<xi:include xpointer='p'/>";
    let main = format!("<r {XI} xml:base='sub/'>{part}<s>{include}</s><s xml:base='deep/'>{include}</s></r>");
    let main = scratch.write("r.xml", main);
    assert_eq!(on_files("//s/p | //p/@xml:base", main, &including()).unwrap(), ["i", "i", "../"]);
}

#[test]
fn members_of_an_archive_include_each_other() {
    let book =
        format!("<book {XI}><xi:include href='parts/one.xml'/><t xml:id='t'>t</t><xi:include xpointer='t'/></book>");
    let part =
        format!("<p {XI}><xi:include href='../book.xml' xpointer='t'/><xi:include href='n.txt' parse='text'/></p>");
    let archive = tar(&[("b/book.xml", &book), ("b/parts/one.xml", &part), ("b/parts/n.txt", "n")]);
    let mut options = including();
    options.globs = vec!["b/book.xml".to_owned()];
    let scratch = Scratch::new();
    for input in [scratch.write("x.tar", &archive).into(), stream("x.tar", &archive)] {
        assert_eq!(on_files("/book", input, &options).unwrap(), ["tntt"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_backup_is_refused_beside_the_log_of_later_changes() {
    let scratch = Scratch::new();
    let path = scratch.path("live.db");
    let store = store_with(&path, "a");
    let older = std::fs::read(&path).unwrap();
    drop(store_with(&scratch.write("fork.db", &older), "<x/><x/>"));
    let forked = std::fs::read(scratch.path("fork.db")).unwrap();
    load(&store, "b");
    let base = std::fs::read(&path).unwrap();
    let in_the_way = open_results(&store);
    load(&store, "c");
    load(&store, "d");
    let log = std::fs::read(scratch.path("live.db-wal")).unwrap();
    drop(in_the_way);
    let folded = std::fs::read(&path).unwrap();
    load(&store, "e");
    let newer = std::fs::read(&path).unwrap();

    for backup in [older, forked, newer] {
        let scratch = Scratch::new();
        scratch.write("s.db-wal", &log);
        let path = scratch.write("s.db", &backup);
        let refusal = Store::open(&path).and_then(|store| store.prepare(&query("t"))).unwrap_err();
        assert!(refusal.to_string().contains("replaced with a backup"), "{refusal}");
        assert!(std::fs::read(&path).unwrap() == backup);
    }
    for file in [base, folded] {
        let scratch = Scratch::new();
        scratch.write("s.db-wal", &log);
        assert_eq!(texts(&Store::open(scratch.write("s.db", file)).unwrap(), "t"), ["a", "b", "c", "d"]);
    }
}
