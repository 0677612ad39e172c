//! Files of SGML: how to know one, its text, and the documents in it.

use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use super::Asides;
use crate::error::{Error, Place, Result};
use crate::xml::dtd::{DoctypeHead, strip_keyword};
use crate::xml::markup::{self, Stop, skip_space};
use crate::xml::{Resolver, Source, TextStream};

/// DOS ends a text file with Ctrl-Z, and OpenSP drops it.
const DOS_END_OF_FILE: char = '\u{1A}';

/// Judges by the file's ending, else by a declaration, a schema, a DOCTYPE or a DTD that only SGML has.
pub fn is_sgml(name: &str, head: &str, folder: &Path, resolver: &Resolver) -> bool {
    let place = Place::start_of(name);
    let name = name.to_ascii_lowercase();
    let name = [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|packed| name.strip_suffix(packed)).unwrap_or(&name);
    if markup::starts_with_declaration(skip_space(head)) || name.ends_with("xml") {
        return false;
    }
    let mut asides = Asides::default();
    let text = asides.pass(head);
    name.ends_with(".sgm")
        || name.ends_with(".sgml")
        || asides.declaration.is_some()
        || resolver.imposed_doctype().is_some_and(|doctype| doctype.dtd.sgml)
        || (strip_keyword(text, "<!DOCTYPE").is_some() && has_sgml_doctype(text, &place, folder, resolver))
}

fn has_sgml_doctype(text: &str, place: &Place, folder: &Path, resolver: &Resolver) -> bool {
    let is_written_as_xml = text.starts_with("<!DOCTYPE")
        && match DoctypeHead::parse(text, place, false) {
            Ok((head, _)) if resolver.doctype(&head, folder, false).is_ok_and(|read| !read.dtd.is_damaged) => {
                return false;
            }
            Ok(_) | Err(Stop::Incomplete(_)) => true,
            Err(_) => false,
        };
    let Ok((head, _)) = DoctypeHead::parse(text, place, true) else { return false };
    resolver.doctype(&head, folder, false).is_ok_and(|read| !is_written_as_xml || read.dtd.style.is_sgml())
}

/// A file's text. If it is not UTF-8 it is in `encoding`, or else in Latin-1, as OpenSP takes it.
pub fn decode(mut source: Source, encoding: Option<&str>) -> Result<String> {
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
    decode_as(None).or_else(|_: Error| decode_as(encoding.or(Some("ISO-8859-1"))))
}

/// Cuts a file before each further line that starts a prolog, follows an end tag, and is in no marked section.
pub fn documents(name: &str, text: &str) -> VecDeque<(Place, String)> {
    let text = text.trim_end_matches(DOS_END_OF_FILE);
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
            documents.push_back((place.clone(), document.to_owned()));
            place = place.after(document);
            start = end;
        }
    }
    documents.push_back((place, text[start..].to_owned()));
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
