//! Compressed files and archives, whole and damaged, and the note on the files that are passed over.

use std::io::Write;

use patq::{Input, LoadEvent, LoadOptions, ReadOptions, RunOptions, Store};

use crate::support::{Scratch, query, stream};

type Files<'a> = [(&'a str, &'a [u8])];

/// `<r>xz</r>`, from `xz`.
const XZ: &[u8] = b"\
    \xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\xe5\xa3\x01\
    \x00\x08\x3c\x72\x3e\x78\x7a\x3c\x2f\x72\x3e\x00\x00\x00\x00\x19\x91\xa6\x26\xdb\x5a\x24\x07\x00\x01\
    \x21\x09\x6c\x18\xc5\xd5\x1f\xb6\xf3\x7d\x01\x00\x00\x00\x00\x04\x59\x5a";

/// More than is read ahead in an archive without a directory.
const LONG_BYTES: usize = 35 << 20;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstandard(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn tar(files: &Files) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        // `set_path` refuses names that leave the archive.
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(content.len() as u64);
        header.set_cksum();
        builder.append(&header, *content).unwrap();
    }
    builder.into_inner().unwrap()
}

#[derive(Clone, Copy, PartialEq)]
enum Zip {
    Stored,
    Deflated,
    /// Stored, with the sizes after the data, as a program writes to a pipe.
    Piped,
}

fn zip(kind: Zip, files: &Files) -> Vec<u8> {
    let long = |number: usize| (number as u32).to_le_bytes();
    let short = |number: usize| (number as u16).to_le_bytes();
    let mut archive = Vec::new();
    let mut directory = Vec::new();
    for (name, content) in files {
        let mut data = content.to_vec();
        if kind == Zip::Deflated {
            let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(content).unwrap();
            data = encoder.finish().unwrap();
        }
        let flags = if kind == Zip::Piped { 8 } else { 0 };
        let method = if kind == Zip::Deflated { 8 } else { 0 };
        let start = [20, 0, flags, 0, method, 0, 0, 0, 0x21, 0];
        let sizes = [crc32fast::hash(content).to_le_bytes(), long(data.len()), long(content.len())].concat();
        let name_length = short(name.len());
        let offset = long(archive.len());
        let name = name.as_bytes();
        directory.extend([&b"PK\x01\x02\x14\0"[..], &start, &sizes, &name_length, &[0; 12], &offset, name].concat());
        let early_sizes: &[u8] = if kind == Zip::Piped { &[0; 12] } else { &sizes };
        archive.extend([&b"PK\x03\x04"[..], &start, early_sizes, &name_length, &[0; 2], name, &data].concat());
        if kind == Zip::Piped {
            archive.extend([&b"PK\x07\x08"[..], &sizes].concat());
        }
    }
    let count = short(files.len());
    let end = [&b"PK\x05\x06\0\0\0\0"[..], &count, &count, &long(directory.len()), &long(archive.len()), &[0; 2]];
    [archive.as_slice(), &directory, &end.concat()].concat()
}

fn every_format(files: &Files) -> [Vec<u8>; 7] {
    [
        tar(files),
        gzip(&tar(files)),
        bzip2(&tar(files)),
        zstandard(&tar(files)),
        zip(Zip::Stored, files),
        zip(Zip::Deflated, files),
        zip(Zip::Piped, files),
    ]
}

#[derive(Debug, Default)]
struct Outcome {
    /// `NAME=TEXT`, without the folders before the file's name.
    answers: Vec<String>,
    errors: Vec<String>,
    warnings: Vec<String>,
}

fn ask(text: &str, input: impl Into<Input>, globs: &[&str]) -> Outcome {
    let mut options = ReadOptions::default();
    options.globs = globs.iter().map(ToString::to_string).collect();
    let mut results = patq::query_files(&query(text), [input], &options, &RunOptions::default()).unwrap();
    let mut outcome = Outcome::default();
    for found in &mut results {
        match found {
            Ok(found) => {
                let file_end = found.doc.find('!').unwrap_or(found.doc.len());
                let name_start = found.doc[..file_end].rfind('/').map_or(0, |slash| slash + 1);
                outcome.answers.push(format!("{}={}", &found.doc[name_start..], found.text));
            }
            Err(error) => outcome.errors.push(error.to_string()),
        }
    }
    outcome.warnings = results.take_warnings();
    outcome
}

/// The same bytes, called `a`, as a file and as a stream.
fn both_ways(scratch: &Scratch, content: &[u8]) -> [Input; 2] {
    [scratch.write("a", content).into(), stream("a", content)]
}

fn damage(mut archive: Vec<u8>, text: &str) -> Vec<u8> {
    let at = memchr::memmem::find(&archive, text.as_bytes()).unwrap();
    archive[at] ^= 1;
    archive
}

#[test]
fn compressions_are_known_by_content_and_may_be_concatenated() {
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    for (content, text) in [
        ([bzip2(b"<r>b"), bzip2(b""), bzip2(b"z</r>")].concat(), "a=bz"),
        ([skippable.clone(), zstandard(b"<r>z"), skippable, zstandard(b"st</r>")].concat(), "a=zst"),
        ([XZ, &[0; 4]].concat(), "a=xz"),
    ] {
        assert_eq!(ask("/r", stream("a", &content), &[]).answers, [text]);
        let cut = ask("/r", stream("a", &content[..content.len() - 9]), &[]);
        assert!(cut.answers.is_empty() && cut.errors[0].starts_with("a:1:"), "{cut:?}");
    }
    let twice = ask("/r", stream("a", [XZ, XZ].concat()), &[]);
    assert!(twice.errors[0].contains("root element"), "{twice:?}");
    let changed = ask("/r", stream("a", damage(zstandard(b"<r>12</r>"), "12")), &[]);
    assert!(changed.answers.is_empty() && changed.errors[0].contains("checksum"), "{changed:?}");
}

#[test]
fn an_archive_is_read_as_a_folder_is() {
    let packed = gzip(b"<r>packed</r>");
    let files: &Files = &[
        ("set/b.xml", b"<!DOCTYPE r SYSTEM '../dtd/r.dtd'><r>&word; &part;</r>"),
        ("./set/a.XML", b"<?xml version='1.0'?><r>1</r>\n<?xml version='1.0'?><r>2</r>"),
        ("set/c.xml.gz", &packed),
        ("__MACOSX/set/._b.xml", b"\0\x05"),
        ("dtd/r.dtd", b"<!ENTITY % words SYSTEM 'words.ent'>%words;<!ENTITY part SYSTEM 'a%20part.ent'>"),
        ("dtd/words.ent", b"<!ENTITY word 'from'>"),
        ("dtd/a part.ent", b"within"),
    ];
    let scratch = Scratch::new();
    for input in every_format(files).iter().flat_map(|archive| both_ways(&scratch, archive)) {
        let outcome = ask("/r", input, &[]);
        let expected = ["a!set/a.XML=1", "a!set/a.XML#2=2", "a!set/b.xml=from within", "a!set/c.xml.gz=packed"];
        assert_eq!(outcome.answers, expected, "{outcome:?}");
        assert!(outcome.errors.is_empty() && outcome.warnings.is_empty(), "{outcome:?}");
    }
}

#[test]
fn archives_of_one_name_keep_their_dtds_apart() {
    let archive = |word: &str| {
        let dtd = format!("<!ENTITY word '{word}'>");
        stream("-", tar(&[("a.xml", b"<!DOCTYPE r SYSTEM 'r.dtd'><r>&word;</r>"), ("r.dtd", dtd.as_bytes())]))
    };
    let inputs = [archive("one"), archive("two")];
    let results = patq::query_files(&query("/r"), inputs, &ReadOptions::default(), &RunOptions::default()).unwrap();
    assert_eq!(results.map(|found| found.unwrap().text).collect::<Vec<_>>(), ["one", "two"]);
}

#[test]
fn members_are_validated_and_loaded_with_the_xsd_beside_them() {
    let document = |text: &str| {
        format!(
            "<r xmlns:i='http://www.w3.org/2001/XMLSchema-instance' i:noNamespaceSchemaLocation='x/r.xsd'>{text}</r>"
        )
    };
    let schema = |body: &str| format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{body}</schema>");
    let texts = [
        document("<b/>"),
        document("1"),
        schema("<include schemaLocation='../x/more.xsd'/>"),
        schema("<include schemaLocation='../x/r.xsd'/><element name='r' type='string'/>"),
        String::new(),
    ];
    let names = ["bad.xml", "good.xml", "x/r.xsd", "x/more.xsd", "cover.png"];
    let files: Vec<_> = names.into_iter().zip(texts.iter().map(String::as_bytes)).collect();
    let note = "a: passed over 1 file (1 .png); --glob chooses other files, as in --glob '*.png'";
    for archive in [zip(Zip::Deflated, &files), tar(&files)] {
        let mut validation = patq::validate([stream("a", &archive)], &ReadOptions::default()).unwrap();
        let verdicts: Vec<_> = validation.by_ref().map(|found| found.unwrap().fault_count > 0).collect();
        assert_eq!(verdicts, [true, false]);
        assert_eq!(validation.take_warnings(), [note]);

        let scratch = Scratch::new();
        let store = Store::open_or_create(scratch.path("s.db")).unwrap();
        let mut warnings = Vec::new();
        let summary = store.load([stream("a", &archive)], &LoadOptions::default(), |event| {
            if let LoadEvent::Warning(warning) = event {
                warnings.push(warning);
            }
        });
        assert_eq!(summary.map(|summary| (summary.loaded, summary.invalid)).unwrap(), (2, 1));
        assert_eq!(warnings, [note]);
        assert_eq!(store.info().unwrap().documents[1].name, "a!good.xml");
    }
}

#[test]
fn a_member_reaches_no_more_than_a_file_beside_its_archive() {
    let scratch = Scratch::new();
    let private = scratch.write("private/p.txt", "private");
    scratch.write("in/r.dtd", "<!ENTITY word 'beside'>");
    let including = |path: &str| format!("<!DOCTYPE r [<!ENTITY e SYSTEM '{path}'>]><r>&e;</r>").into_bytes();
    let files: &Files = &[
        ("../private/a.xml", &including("p.txt")),
        ("b.xml", &including("../../private/p.txt")),
        ("c.xml", &including(private.to_str().unwrap())),
        ("d.xml", b"<!DOCTYPE r SYSTEM 'http://example.invalid/r.dtd'><r>&word;</r>"),
    ];
    for archive in every_format(files) {
        let outcome = ask("/r", scratch.write("in/a", archive), &[]);
        assert_eq!(outcome.answers, ["a!d.xml=beside"], "{outcome:?}");
        assert_eq!(outcome.errors.len(), 3, "{outcome:?}");
    }
}

#[test]
fn links_lead_to_members_only() {
    let scratch = Scratch::new();
    let outside = scratch.write("outside.xml", "<r>outside</r>");
    let mut links = tar::Builder::new(Vec::new());
    for (kind, name, target) in [
        (tar::EntryType::Link, "hard.xml", "d/a.xml"),
        (tar::EntryType::Symlink, "d/soft.xml", "../d/a.xml"),
        (tar::EntryType::Symlink, "far.xml", outside.to_str().unwrap()),
        (tar::EntryType::Symlink, "loop.xml", "loop.xml"),
    ] {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_size(0);
        links.append_link(&mut header, name, target).unwrap();
    }
    let archive = [tar(&[("d/a.xml", b"<r>1</r>")]), links.into_inner().unwrap()].concat();
    let outcome = ask("/r", scratch.write("a", archive), &[]);
    assert_eq!(outcome.answers, ["a!d/a.xml=1", "a!d/soft.xml=1", "a!hard.xml=1"]);
    assert_eq!(outcome.errors.len(), 2, "{outcome:?}");
}

#[test]
fn damage_costs_only_the_damaged_part() {
    let files: &Files = &[("1.xml", b"<r>one</r>"), ("2.xml", b"<r>two</r>"), ("3.xml", b"<r>three</r>")];
    let cut = |archive: Vec<u8>| archive[..memchr::memmem::find(&archive, b"three").unwrap()].to_vec();
    let scratch = Scratch::new();
    for (archive, kept, named) in [
        (damage(zip(Zip::Stored, files), "two"), ["a!1.xml=one", "a!3.xml=three"], "a!2.xml"),
        (damage(tar(files), "2.xml"), ["a!1.xml=one", "a!3.xml=three"], "after 1.xml"),
        (damage(tar(files), "1.xml"), ["a!2.xml=two", "a!3.xml=three"], "at its start"),
        (cut(zip(Zip::Stored, files)), ["a!1.xml=one", "a!2.xml=two"], "a!3.xml"),
        (cut(zip(Zip::Piped, files)), ["a!1.xml=one", "a!2.xml=two"], "a!3.xml"),
        (cut(tar(files)), ["a!1.xml=one", "a!2.xml=two"], "a!3.xml"),
        (tar(files)[..2048].to_vec(), ["a!1.xml=one", "a!2.xml=two"], "after 2.xml: the archive is cut off"),
    ] {
        for input in both_ways(&scratch, &archive) {
            let outcome = ask("/r", input, &[]);
            assert_eq!(outcome.answers, kept, "{outcome:?}");
            assert!(outcome.errors[0].contains(named), "{outcome:?}");
        }
    }
}

#[test]
fn a_zip_with_a_damaged_start_or_directory_names_what_it_costs() {
    let sound = zip(Zip::Stored, &[("1.xml", b"<r>one</r>"), ("2.xml", b"<r>two</r>")]);
    let mut at_start = sound.clone();
    at_start[1] ^= 1;
    let mut in_directory = sound.clone();
    in_directory[memchr::memmem::rfind(&sound, b"1.xml").unwrap() + "1.xm".len()] ^= 1;
    for archive in [at_start, in_directory] {
        let outcome = ask("/r", stream("a.zip", archive), &[]);
        assert_eq!(outcome.answers, ["a.zip!2.xml=two"], "{outcome:?}");
        assert!(outcome.errors[0].contains("1.xml"), "{outcome:?}");
    }
}

#[test]
fn a_member_that_replaces_another_of_its_name_is_counted() {
    let scratch = Scratch::new();
    let store = Store::open_or_create(scratch.path("s.db")).unwrap();
    let archive = tar(&[("1.xml", b"<r>old</r>"), ("1.xml", b"<r>new</r>")]);
    let summary = store.load([stream("a", archive)], &LoadOptions::default(), |_| {}).unwrap();
    assert_eq!((summary.loaded, summary.replaced), (2, 1));
}

#[test]
fn no_cut_and_no_changed_byte_gives_a_wrong_answer_from_a_zip() {
    let files: &Files = &[("1.xml", b"<r>one</r>"), ("2.xml", b"<r>two</r>")];
    for archive in [zip(Zip::Deflated, files), zip(Zip::Piped, files)] {
        for at in 0..archive.len() {
            let mut changed = archive.clone();
            changed[at] ^= 0x55;
            for content in [&archive[..at], &changed] {
                let outcome = ask("/r", stream("a", content), &[]);
                let is_right = |answer: &String| answer.ends_with("=one") || answer.ends_with("=two");
                assert!(outcome.answers.iter().all(is_right), "{at}: {outcome:?}");
                let is_told = !outcome.errors.is_empty() || !outcome.warnings.is_empty();
                assert!(outcome.answers.len() == 2 || is_told, "{at}: {outcome:?}");
            }
        }
    }
}

#[test]
fn a_member_too_large_to_hold_finds_the_dtd_after_it() {
    let large = format!("<!DOCTYPE r SYSTEM 'r.dtd'><r>{}<t>&word;</t></r>", " ".repeat(LONG_BYTES));
    let dtd = ("r.dtd", &b"<!ENTITY word 'late'>"[..]);
    let small = ("a.xml", &b"<t>small</t>"[..]);
    let scratch = Scratch::new();
    let file = scratch.write("a", tar(&[("z.xml", large.as_bytes()), small, dtd]));
    assert_eq!(ask("//t", file, &[]).answers, ["a!z.xml=late", "a!a.xml=small"]);
    let piped = stream("a", zip(Zip::Piped, &[dtd, ("z.xml", large.as_bytes()), small]));
    assert_eq!(ask("//t", piped, &[]).answers, ["a!z.xml=late", "a!a.xml=small"]);
}

#[test]
fn globs_choose_archives_and_members() {
    let scratch = Scratch::new();
    let inner = zip(Zip::Stored, &[("i.xml", b"<r>inner</r>")]);
    let files: &Files = &[("w/d.xml", b"<r>d</r>"), ("e.svg", b"<r>e</r>"), ("i.zip", &inner)];
    let docx = scratch.write("in/a.docx", zip(Zip::Deflated, files));
    scratch.write("in/b.tar.gz", gzip(&tar(files)));
    let answers = |globs: &[&str]| ask("/r", scratch.path("in"), globs).answers;
    assert_eq!(answers(&["*.docx", "*.tar.gz"]), ["a.docx!w/d.xml=d", "b.tar.gz!w/d.xml=d"]);
    assert_eq!(answers(&["b*"]), ["b.tar.gz!w/d.xml=d"]);
    assert_eq!(answers(&["*.docx", "*.svg"]), ["a.docx!e.svg=e"]);
    assert_eq!(answers(&["*.docx", "*.zip"]), ["a.docx!i.zip!i.xml=inner", "a.docx!w/d.xml=d"]);
    assert_eq!(ask("/r", &docx, &["w/*"]).answers, ["a.docx!w/d.xml=d"]);
    assert!(ask("/r", &docx, &["*.tei"]).errors[0].contains("the archive has no document"));
    assert!(ask("/r", scratch.path("in"), &[]).errors[0].contains("2 files (1 .docx and 1 .tar.gz)"));
}

#[test]
fn a_prefix_is_found_in_a_streamed_archive() {
    let archive = gzip(&tar(&[("a.xml", b"<r/>"), ("b.xml", b"<r xmlns:p='urn:p'><p:t>1</p:t></r>")]));
    assert_eq!(ask("//p:t", stream("a", archive), &[]).answers, ["a!b.xml=1"]);
}

#[test]
fn files_that_a_folder_passed_over_are_counted() {
    let scratch = Scratch::new();
    for name in ["a.xml", "r.dtd", "r.XSD", "iso.ent", "catalog", ".git/HEAD", ".DS_Store"] {
        scratch.write(name, "<r/>");
    }
    assert!(ask("/r", scratch.path(""), &[]).warnings.is_empty());
    for name in ["b.tei", "c.TEI", "d.pdf", "e.txt", "f.zip"] {
        scratch.write(name, "<r/>");
    }
    let warnings = ask("/r", scratch.path(""), &[]).warnings;
    let note =
        "passed over 5 files (2 .tei, 1 .pdf, 1 .txt and 1 more); --glob chooses other files, as in --glob '*.tei'";
    assert!(warnings.len() == 1 && warnings[0].ends_with(note), "{warnings:?}");
    assert!(ask("/r", scratch.path(""), &["*.tei"]).warnings.is_empty());
}
