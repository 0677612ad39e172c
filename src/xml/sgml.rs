//! SGML documents, turned into XML by OpenSP's `osx`.
//!
//! `osx` would fetch web addresses and read any file that a document names. So it never sees the document's own
//! DOCTYPE: it gets the DTD as our parser read it, flattened, with only those files that the document may include.

use std::fmt::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use super::Resolver;
use super::dtd::{Doctype, DoctypeHead, Dtd, EntityBody, past_sgml_declaration};
use super::markup::{self, Stop, skip_space};
use crate::chars::is_name;
use crate::error::{Error, Place, Result};

/// Private-use characters that bracket an SDATA entity's name on its way through `osx`.
const SDATA_MARKS: [char; 2] = ['\u{F8F0}', '\u{F8F1}'];

pub struct Conversion {
    pub xml: Vec<u8>,
    pub doctype: Doctype,
    pub complaints: Vec<String>,
}

/// Judges by the file's ending, else by an SGML schema or a DOCTYPE that XML would not allow.
pub fn is_sgml(name: &str, head: &str, resolver: &Resolver) -> bool {
    let name = name.to_ascii_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    if markup::starts_with_declaration(skip_space(head)) || name.ends_with("xml") {
        return false;
    }
    let place = Place::start_of("");
    let only_sgml_allows = |text: &str| {
        let is_xml =
            text.starts_with("<!DOCTYPE") && !matches!(DoctypeHead::parse(text, &place, false), Err(Stop::Fault(_)));
        starts_with_keyword(text, "<!DOCTYPE") && !is_xml && DoctypeHead::parse(text, &place, true).is_ok()
    };
    name.ends_with(".sgm")
        || name.ends_with(".sgml")
        || resolver.imposed_doctype().is_some_and(|doctype| doctype.dtd.sgml)
        || only_sgml_allows(past_asides(head))
}

fn starts_with_keyword(text: &str, keyword: &str) -> bool {
    text.get(..keyword.len()).is_some_and(|start| start.eq_ignore_ascii_case(keyword))
}

/// Passes comments, processing instructions and the SGML declaration.
fn past_asides(mut text: &str) -> &str {
    loop {
        text = skip_space(text);
        let rest = if ["<!--", "<!>", "<!SGML"].iter().any(|start| starts_with_keyword(text, start)) {
            past_sgml_declaration(text).ok()
        } else {
            text.strip_prefix("<?").and_then(|text| Some(text.split_once('>')?.1))
        };
        match rest {
            Some(rest) => text = rest,
            None => return text,
        }
    }
}

pub fn convert(name: &str, text: &str, folder: &Path, resolver: &Resolver) -> Result<Conversion> {
    let place_of = |rest: &str| Place::start_of(name).after(&text[..text.len() - rest.len()]);
    let mut body = past_asides(text);
    let place = place_of(body);
    let doctype = if starts_with_keyword(body, "<!DOCTYPE") {
        let (head, rest) =
            DoctypeHead::parse(body, &place, true).map_err(|stop| place.clone().error(stop.message()))?;
        body = past_asides(rest);
        resolver.doctype(&head, folder, false)?
    } else {
        let missing = || place.clone().error("an SGML document needs a DOCTYPE, or a DTD given with --schema");
        resolver.imposed_doctype().filter(|doctype| doctype.dtd.sgml).ok_or_else(missing)?
    };
    if let Some(missing) = doctype.dtd.missing.first().filter(|_| doctype.dtd.elements.is_empty()) {
        return Err(place.error(format!("SGML cannot be read without its DTD, and {missing}")));
    }
    // The instance must start here, or `osx` could still take declarations from it.
    if body.starts_with("<!") || body.starts_with("<?") {
        return Err(place_of(body).error("expected the document's first element"));
    }
    let first_tag = crate::chars::leading_token(body.strip_prefix('<').unwrap_or(""));
    let entities =
        entity_declarations(&doctype.dtd, folder, resolver).map_err(|message| place.clone().error(message))?;
    let prolog =
        format!("<!DOCTYPE {} [\n{entities}{}]>", doctype.root.as_deref().unwrap_or(first_tag), doctype.dtd.flattened);
    let instance = "\n".repeat(place_of(body).line as usize - 1) + body;
    let (xml, messages) = run_osx(&prolog, &instance).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            Error::file(name, "reading SGML needs OpenSP's `osx`; install it (on Debian: apt install opensp)")
        }
        _ => Error::file(name, format!("`osx` could not be run: {error}")),
    })?;
    let errors = messages.lines().filter_map(|line| osx_error(line, name));
    let mut complaints = Vec::new();
    for (place, message) in errors {
        // Text would be lost, which is worse than being invalid.
        if message.starts_with("general entity") || message.starts_with("cannot ") || xml.is_empty() {
            let cause = doctype.dtd.missing.first().map_or(String::new(), |missing| format!(", and {missing}"));
            return Err(place.error(format!("{message}{cause}")));
        }
        complaints.push(format!("line {}: {message}", place.line));
    }
    Ok(Conversion { xml: with_characters(&xml).into_bytes(), doctype, complaints })
}

fn entity_declarations(dtd: &Dtd, folder: &Path, resolver: &Resolver) -> Result<String, String> {
    let mut declarations = String::new();
    for (name, entity) in &dtd.entities {
        let quoted = |text: &str| format!("\"{}\"", text.replace('"', "&#34;").replace('%', "&#37;"));
        let body = match &entity.body {
            EntityBody::Text(_) if entity.keyword == "SDATA" => {
                format!("CDATA \"{}{name}{}\"", SDATA_MARKS[0], SDATA_MARKS[1])
            }
            EntityBody::Text(text) => format!("{} {}", entity.keyword, quoted(text)),
            EntityBody::Data { notation } if is_name(notation) => format!("SYSTEM \"\" NDATA {notation}"),
            EntityBody::Data { .. } => continue,
            EntityBody::File(id) => {
                let Some(path) = resolver.find(id, folder) else { continue };
                resolver.permit(&path, folder, Some(dtd))?;
                let text = resolver.read(&path).map_err(|error| error.to_string())?;
                quoted(&text.replace('&', "&#38;"))
            }
        };
        let _ = writeln!(declarations, "<!ENTITY {name} {body}>");
    }
    Ok(declarations)
}

/// The XML, and the messages.
fn run_osx(prolog: &str, instance: &str) -> std::io::Result<(String, String)> {
    let scratch = tempfile::tempdir()?;
    for (file, text) in [("catalog", ""), ("prolog", prolog), ("instance", instance)] {
        std::fs::write(scratch.path().join(file), text)?;
    }
    let output = Command::new("osx")
        .args(["-butf-8", "-E0", "-xno-nl-in-tag", "-xempty", "-xcomment", "prolog", "instance"])
        .envs([
            ("SP_CHARSET_FIXED", "YES"),
            ("SP_ENCODING", "UTF-8"),
            ("SGML_CATALOG_FILES", "catalog"),
            ("LC_ALL", "C"),
        ])
        .current_dir(&scratch)
        .stdin(Stdio::null())
        .output()?;
    Ok((String::from_utf8_lossy(&output.stdout).into_owned(), String::from_utf8_lossy(&output.stderr).into_owned()))
}

/// Reads `osx:instance:LINE:COLUMN:E: message`.
fn osx_error<'m>(line: &'m str, name: &str) -> Option<(Place, &'m str)> {
    let mut fields = line.split_once(":instance:")?.1.splitn(4, ':');
    let (line, column): (u64, u64) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
    matches!(fields.next()?, "E" | "X").then_some(())?;
    Some((Place { file: name.to_owned(), line, column: column + 1 }, fields.next()?.trim()))
}

/// Replaces the marked names of ISO entities with their characters; an unknown one stays as `[name]`.
fn with_characters(xml: &str) -> String {
    let mut pieces = xml.split(SDATA_MARKS[0]);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    let mut known = rustc_hash::FxHashMap::default();
    for piece in pieces {
        let Some((name, rest)) = piece.split_once(SDATA_MARKS[1]) else {
            text.extend([SDATA_MARKS[0].encode_utf8(&mut [0; 4]), piece]);
            continue;
        };
        let replacement: &String = known.entry(name).or_insert_with(|| match iso_characters(name) {
            Some(characters) => characters.chars().map(|c| format!("&#{};", c as u32)).collect(),
            None => format!("[{name}]"),
        });
        text.extend([replacement, rest]);
    }
    text
}

/// HTML's names are those of the ISO sets, but for the plain Greek letters such as `agr`.
fn iso_characters(name: &str) -> Option<String> {
    const GREEK: [&str; 25] = [
        "a", "b", "g", "d", "e", "z", "ee", "th", "i", "k", "l", "m", "n", "x", "o", "p", "r", "sf", "s", "t", "u",
        "ph", "kh", "ps", "oh",
    ];
    let reference = format!("&{name};");
    if let Some(entity) = entities::ENTITIES.iter().find(|entity| entity.entity == reference) {
        return Some(entity.characters.to_owned());
    }
    let letter = GREEK
        .iter()
        .position(|letter| name.strip_suffix("gr").is_some_and(|stem| stem.eq_ignore_ascii_case(letter)))?;
    let alpha = if name.starts_with(char::is_uppercase) { 'Α' } else { 'α' };
    char::from_u32(alpha as u32 + letter as u32).map(String::from)
}
