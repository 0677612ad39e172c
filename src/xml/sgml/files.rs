//! Files of SGML: how to know one, its text, and the documents in it.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use super::Asides;
use crate::error::{Error, Place, Result};
use crate::xml::bytes::Peeked;
use crate::xml::compression::{HEAD_BYTES, decompressed, without_compression_ending};
use crate::xml::dtd::{DoctypeHead, Dtd, Language, strip_keyword};
use crate::xml::markup::{self, Stop, skip_space};
use crate::xml::{Resolver, Source, TextStream};

const LATIN_1: &str = "ISO-8859-1";

/// DOS ends a text file with Ctrl-Z, and OpenSP drops it.
const DOS_END_OF_FILE: char = '\u{1A}';

/// How much of a file is searched for its DOCTYPE.
const PROLOG_BYTES: usize = 128 << 10;

/// One of the documents in a file.
pub struct DocumentText {
    pub place: Place,
    pub text: String,
}

/// A file, once it is known whether it holds SGML.
pub enum Recognized {
    Sgml(VecDeque<DocumentText>),
    /// Still at its start.
    Xml(Source),
}

/// Judges by the file's ending, else by a declaration, a schema, a DOCTYPE or a DTD that only SGML has.
pub fn recognize(mut source: Source, resolver: &Resolver) -> Result<Recognized> {
    let name = source.name.to_ascii_lowercase();
    let name = without_compression_ending(&name);
    if name.ends_with("xml") {
        return Ok(Recognized::Xml(source));
    }
    let encoding = resolver.options.encoding.as_deref();
    let start = Peeked::new(decompressed(Peeked::new(source.bytes, HEAD_BYTES)).into_bytes(), PROLOG_BYTES);
    let has_bad_bytes = str::from_utf8(&start.head).is_err_and(|error| error.error_len().is_some());
    let head_encoding = encoding.or(has_bad_bytes.then_some(LATIN_1));
    let mut head = String::new();
    let stream = TextStream::new(Box::new(Cursor::new(start.head.clone())), head_encoding);
    // A fault is reported, with its place, by whoever reads the file.
    let _ = stream.and_then(|stream| stream.with_any_chars().fill_all(&mut head));
    source.bytes = start.into_bytes();

    let has_sgml_ending = name.ends_with(".sgm") || name.ends_with(".sgml");
    if markup::starts_with_declaration(skip_space(&head))
        || !(has_sgml_ending || has_sgml_prolog(&head, &source, resolver))
    {
        return Ok(Recognized::Xml(source));
    }
    let name = source.name.clone();
    Ok(Recognized::Sgml(documents(&name, &decode(source, encoding, None)?)))
}

fn has_sgml_prolog(head: &str, source: &Source, resolver: &Resolver) -> bool {
    let place = Place::start_of(&source.name);
    let mut asides = Asides::default();
    let text = asides.pass(head);
    asides.declaration.is_some()
        || resolver.imposed_doctype().is_some_and(|doctype| suggests_sgml(&doctype.dtd))
        || (strip_keyword(text, "<!DOCTYPE").is_some() && has_sgml_doctype(text, &place, &source.folder, resolver))
}

fn suggests_sgml(imposed: &Dtd) -> bool {
    imposed.sgml && (imposed.fault_as_xml.is_none() || imposed.style.may_be_sgml())
}

/// Whether it gives a DTD only as SGML. One that XML could have written must also lead to a DTD in the style of SGML.
fn has_sgml_doctype(text: &str, place: &Place, folder: &Path, resolver: &Resolver) -> bool {
    let mut is_written_as_xml = false;
    if text.starts_with("<!DOCTYPE") {
        let has_sound_dtd =
            |head: &DoctypeHead| resolver.doctype(head, folder, false).is_ok_and(|read| !read.dtd.is_damaged);
        match DoctypeHead::parse(text, place, Language::Xml) {
            Ok((head, _)) if has_sound_dtd(&head) => return false,
            Ok(_) | Err(Stop::Incomplete(_)) => is_written_as_xml = true,
            Err(_) => {}
        }
    }
    let Ok((head, _)) = DoctypeHead::parse(text, place, Language::SGML) else { return false };
    resolver.doctype(&head, folder, false).is_ok_and(|read| !is_written_as_xml || read.dtd.style.is_sgml())
}

/// A file's text, in the encoding that is `imposed`. Else it is UTF-8, or `fallback`, or Latin-1 as OpenSP takes it.
pub fn decode(mut source: Source, imposed: Option<&str>, fallback: Option<&str>) -> Result<String> {
    let mut bytes = Vec::new();
    source
        .bytes
        .read_to_end(&mut bytes)
        .map_err(|error| Error::file(&source.name, format!("cannot be read: {error}")))?;
    let decode_as = |encoding: Option<&str>| {
        let mut text = String::new();
        let stream = TextStream::new(Box::new(Cursor::new(bytes.clone())), encoding);
        let mut stream = stream.map_err(|fault| Error::file(&source.name, fault))?.with_any_chars();
        stream.fill_all(&mut text).map_err(|fault| Place::start_of(&source.name).after(&text).error(fault))?;
        text.truncate(text.trim_end_matches(DOS_END_OF_FILE).len());
        Ok(text)
    };
    match decode_as(imposed) {
        Err(_) if imposed.is_none() => decode_as(fallback.or(Some(LATIN_1))),
        decoded => decoded,
    }
}

/// Cuts a file before each further line that starts a prolog, follows an end tag, and is in no marked section.
fn documents(name: &str, text: &str) -> VecDeque<DocumentText> {
    let first_doctype = text.len() - Asides::default().pass(text).len();
    let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).filter(|&at| at > first_doctype);
    let starts_prolog =
        |at: usize| ["<!DOCTYPE", "<!SGML"].iter().any(|start| strip_keyword(&text[at..], start).is_some());

    let mut documents = VecDeque::new();
    let mut place = Place::start_of(name);
    let mut start = 0;
    for end in line_starts.filter(|&at| starts_prolog(at) && ends_with_end_tag(&text[..at])) {
        let document = &text[start..end];
        if !ends_in_marked_section(document, &text[end..]) {
            documents.push_back(DocumentText { place: place.clone(), text: document.to_owned() });
            place = place.after(document);
            start = end;
        }
    }
    documents.push_back(DocumentText { place, text: text[start..].to_owned() });
    documents
}

fn ends_with_end_tag(text: &str) -> bool {
    let last_tag = text.trim_end().strip_suffix('>').and_then(|text| text.rsplit_once('<'));
    last_tag.is_some_and(|(_, tag)| tag.starts_with('/'))
}

/// A section that is never closed does not count, or one bad document would cost those after it.
fn ends_in_marked_section(before: &str, after: &str) -> bool {
    let is_open = before.rsplit_once("<![").is_some_and(|(_, section)| !section.contains("]]>"));
    is_open && after.split_once("]]>").is_some_and(|(section, _)| !section.contains("<!["))
}
