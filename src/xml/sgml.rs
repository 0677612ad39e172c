//! SGML documents, turned into XML by OpenSP's `osx`.
//!
//! `osx` would fetch web addresses and read any file that a document names. So it never sees the document's own
//! DOCTYPE: it gets the DTD as our parser read it, flattened, with only those files that the document may include.
//! It always gets `sgml.dcl` as the SGML declaration, which allows what HTML's, DocBook's and the default one do.

use std::collections::VecDeque;
use std::fmt::Write;
use std::io::{ErrorKind, Read};
use std::path::Path;
use std::process::{Command, Stdio};

use super::Resolver;
use super::dtd::{Doctype, DoctypeHead, Dtd, EntityBody, past_sgml_declaration};
use super::entities::{ALLOWED_GROWTH, growth_limit};
use super::markup::{self, Stop, skip_space};
use crate::chars::is_name;
use crate::error::{Place, Result};

/// Private-use characters that bracket an SDATA entity's name on its way through `osx`.
const SDATA_MARKS: [char; 2] = ['\u{F8F0}', '\u{F8F1}'];

pub struct Conversion {
    pub xml: Vec<u8>,
    pub doctype: Doctype,
    pub complaints: Vec<String>,
}

/// Judges by the file's ending, else by a schema, a DOCTYPE or a DTD that only SGML allows.
pub fn is_sgml(name: &str, head: &str, folder: &Path, resolver: &Resolver) -> bool {
    let place = Place::start_of(name);
    let name = name.to_ascii_lowercase();
    let name = name.strip_suffix(".gz").unwrap_or(&name);
    if markup::starts_with_declaration(skip_space(head)) || name.ends_with("xml") {
        return false;
    }
    let text = past_asides(head);
    let reads_as = |sgml| match DoctypeHead::parse(text, &place, sgml) {
        Ok((head, _)) => resolver.doctype(&head, folder, false).is_ok(),
        Err(stop) => !sgml && matches!(stop, Stop::Incomplete(_)),
    };
    name.ends_with(".sgm")
        || name.ends_with(".sgml")
        || resolver.imposed_doctype().is_some_and(|doctype| doctype.dtd.sgml)
        || (starts_with_keyword(text, "<!DOCTYPE")
            && !(text.starts_with("<!DOCTYPE") && reads_as(false))
            && reads_as(true))
}

/// Cuts a file before each further line that starts with a DOCTYPE and follows an end tag.
pub fn documents(name: &str, text: &str) -> VecDeque<(Place, String)> {
    let (mut documents, mut place, mut start) = (VecDeque::new(), Place::start_of(name), 0);
    let first = text.len() - past_asides(text).len();
    let lines = text.match_indices('\n').map(|(at, _)| at + 1).filter(|&at| at > first);
    let follows_end_tag = |at: usize| {
        text[..at]
            .trim_end()
            .strip_suffix('>')
            .and_then(|text| text.rsplit_once('<'))
            .is_some_and(|(_, tag)| tag.starts_with('/'))
    };
    for end in
        lines.filter(|&at| starts_with_keyword(&text[at..], "<!DOCTYPE") && follows_end_tag(at)).chain([text.len()])
    {
        documents.push_back((place.clone(), text[start..end].to_owned()));
        (place, start) = (place.after(&text[start..end]), end);
    }
    documents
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

pub fn convert(start: &Place, text: &str, folder: &Path, resolver: &Resolver) -> Result<Conversion> {
    let place_of = |rest: &str| start.after(&text[..text.len() - rest.len()]);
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
    let max_bytes = resolver.options.max_entity_bytes.max(ALLOWED_GROWTH * (text.len() + entities.len()) as u64);
    let (xml, messages) = run_osx(&prolog, body, max_bytes).map_err(|error| {
        place.clone().error(match error.kind() {
            ErrorKind::NotFound => {
                "reading SGML needs OpenSP's `osx`; install it (on Debian: apt install opensp)".into()
            }
            ErrorKind::FileTooLarge => growth_limit(max_bytes),
            _ => format!("`osx` failed: {error}"),
        })
    })?;
    let (mut complaints, body_start) = (Vec::new(), place_of(body));
    for (place, message) in messages.lines().filter_map(|line| osx_error(line, &place, &body_start)) {
        // Text would be lost, which is worse than being invalid.
        let loses_text = ["general entity", "cannot ", "non SGML character", "length of"]
            .iter()
            .any(|start| message.starts_with(start));
        if loses_text || message.contains("is not a function name") || xml.is_empty() {
            let cause = doctype.dtd.missing.first().map_or(String::new(), |missing| format!(", and {missing}"));
            return Err(place.error(format!("{message}{cause}")));
        }
        complaints.push(format!("on line {}: {message}", place.line));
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
                let Some(path) = resolver.find_entity(id, folder) else { continue };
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
fn run_osx(prolog: &str, instance: &str, max_bytes: u64) -> std::io::Result<(String, String)> {
    let scratch = tempfile::tempdir()?;
    for (file, text) in
        [("catalog", ""), ("declaration", include_str!("sgml.dcl")), ("prolog", prolog), ("instance", instance)]
    {
        std::fs::write(scratch.path().join(file), text)?;
    }
    let messages = scratch.path().join("messages");
    let mut osx = Command::new("osx")
        .args(["-butf-8", "-E0", "-xno-nl-in-tag", "-xempty", "-xcomment", "declaration", "prolog", "instance"])
        .envs([
            ("SP_CHARSET_FIXED", "YES"),
            ("SP_ENCODING", "UTF-8"),
            ("SGML_CATALOG_FILES", "catalog"),
            ("LC_ALL", "C"),
        ])
        .current_dir(&scratch)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(std::fs::File::create(&messages)?)
        .spawn()?;
    let mut xml = Vec::new();
    // Closing the pipe ends a run that has written too much.
    let read = osx.stdout.take().map(|output| output.take(max_bytes).read_to_end(&mut xml)).transpose();
    let status = osx.wait()?;
    match read? {
        Some(bytes) if bytes as u64 == max_bytes => Err(ErrorKind::FileTooLarge.into()),
        _ if status.code().is_none() => Err(std::io::Error::other(status.to_string())),
        _ => Ok((
            String::from_utf8_lossy(&xml).into_owned(),
            String::from_utf8_lossy(&std::fs::read(messages)?).into_owned(),
        )),
    }
}

/// Reads `osx:FILE:LINE:COLUMN:E: message`. An error in the DTD gets the DOCTYPE's place.
fn osx_error<'m>(line: &'m str, doctype: &Place, body: &Place) -> Option<(Place, &'m str)> {
    let [_, file, line, column, "E" | "X" | "Q", message] = line.splitn(6, ':').collect::<Vec<_>>()[..] else {
        return None;
    };
    let (line, column): (u64, u64) = (line.parse().ok()?, column.parse().ok()?);
    let place = Place {
        line: body.line + line.saturating_sub(1),
        column: column + if line == 1 { body.column } else { 1 },
        ..body.clone()
    };
    Some((if file == "instance" { place } else { doctype.clone() }, message.trim()))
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
