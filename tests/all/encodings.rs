//! The names of encodings, and the DOS code pages.

use patq::{Log, QueryOptions, ReadOptions};

use crate::support::{Scratch, on_files, stream};

fn with_encoding(name: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.encoding = Some(name.to_owned());
    options
}

#[test]
fn each_name_gives_its_encoding() {
    let samples: [(&str, &[u8], &str); 14] = [
        ("IBM437 cp437 csPC8CodePage437", b"\x82\x9b", "é¢"),
        ("IBM850 Cp850 ibm-850 csPC850Multilingual", b"\x82\x9b", "éø"),
        ("IBM852 cp852 csPCp852", b"\x9f\x88", "čł"),
        ("IBM00858 cp858", b"\xd5", "€"),
        ("IBM857", b"\xa7", "ğ"),
        ("cp866 IBM866 csIBM866", b"\x80\xef", "Ая"),
        ("cp932 MS932 Windows-31J SJIS", b"\x93\xfa", "日"),
        ("cp936 MS936 EUC_CN x-mswin-936", b"\xd6\xd0", "中"),
        ("cp949 MS949 EUC_KR", b"\xc7\xd1", "한"),
        ("cp950 Big5_HKSCS", b"\xa4\xa4", "中"),
        ("latin-9 Latin9 ISO8859_15 ISO_8859-15", b"\xa4", "€"),
        ("latin-2 ISO8859_2 iso-ir-101", b"\xe8", "č"),
        ("latin_1 ISO8859_1 cp819 iso-ir-100 csISOLatin1", b"\xe9\x80", "é\u{80}"),
        ("Cp1252 windows1252 win-1252", b"\x80", "€"),
    ];
    for (names, bytes, text) in samples {
        for name in names.split(' ') {
            let body = [b"<r>", bytes, b"</r>"].concat();
            let declared = [format!("<?xml version='1.0' encoding='{name}'?>").as_bytes(), &body].concat();
            assert_eq!(on_files("/r", stream("a", declared), &ReadOptions::default()).unwrap(), [text], "{name}");
            assert_eq!(on_files("/r", stream("a", body), &with_encoding(name)).unwrap(), [text], "{name}");
        }
    }
}

#[test]
fn unknown_names_and_unassigned_bytes_are_refused() {
    for name in ["cp851", "latin-0x", "latin-11", "iso-8859-12"] {
        assert!(on_files("/r", stream("a", "<r/>"), &with_encoding(name)).unwrap_err().contains("is not known"));
    }
    let error = on_files("/r", stream("a", b"<r>\xd5</r>"), &with_encoding("cp857")).unwrap_err();
    assert!(error.starts_with("a:1:4: these bytes are not IBM857"), "{error}");
}

#[test]
fn utf32_is_known_by_its_first_bytes() {
    for text in ["\u{feff}<r>é😀</r>", "<?xml version='1.0' encoding='UTF-32'?><r>é😀</r>"] {
        for unit in [u32::to_le_bytes, u32::to_be_bytes] {
            let bytes: Vec<u8> = text.chars().flat_map(|c| unit(c.into())).collect();
            assert_eq!(on_files("/r", stream("a", bytes), &ReadOptions::default()).unwrap(), ["é😀"]);
        }
    }
}

#[test]
fn dtds_and_logs_may_be_in_a_code_page() {
    let scratch = Scratch::new();
    let document = scratch.write("a.xml", "<!DOCTYPE r SYSTEM 'r.dtd'><r>&e;</r>");
    scratch.write("r.dtd", b"<?xml encoding='IBM850'?><!ENTITY e 'caf\x82'>");
    assert_eq!(on_files("/r", &document, &ReadOptions::default()).unwrap(), ["café"]);
    scratch.write("r.dtd", b"<!ENTITY e 'caf\x82'>");
    assert_eq!(on_files("/r", &document, &with_encoding("cp850")).unwrap(), ["café"]);
    let mut log = Log::open(stream("log", b"//caf\x82\r\n"), &QueryOptions::default(), Some("cp850")).unwrap();
    assert_eq!(log.next().unwrap().unwrap().text, "//café");
}
