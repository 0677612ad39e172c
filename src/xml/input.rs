//! Bytes to text: compression, encodings and line ends. Knows no markup but the encoding declaration.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use super::bytes::Peeked;
use super::compression::{HEAD_BYTES, decompressed};
use super::encodings::Decoding;
use crate::chars::{is_char, is_space};
use crate::error::{Error, Place, Result};

/// The least that is read at a time. Each block has fixed costs, such as a call to the system.
const BLOCK_BYTES: usize = 128 << 10;

/// A named stream of bytes that holds one document, or several in a row.
pub struct Source {
    pub name: String,
    /// Where relative names in it start from.
    pub folder: PathBuf,
    pub bytes: Box<dyn Read + Send>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Source> {
        Source::open_from(Path::new(""), path)
    }

    /// Text that stands in for the file at `path`. A byte-order mark says that it is UTF-8, whatever it declares.
    pub fn of_text(path: &Path, text: &str) -> Source {
        let marked = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Source { name: name_of(path), folder, bytes: Box::new(Cursor::new(marked)) }
    }

    /// A relative path starts from `base`, which is no part of the name or the folder.
    pub fn open_from(base: &Path, path: &Path) -> Result<Source> {
        let file = File::open(base.join(path));
        let file = file.map_err(|error| Error::file(path, format!("cannot be opened: {error}")))?;
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Source { name: name_of(path), folder, bytes: Box::new(file) })
    }
}

fn name_of(path: &Path) -> String {
    spelled_out(path.as_os_str().as_encoded_bytes())
}

/// A file's name as text. Bytes that are not UTF-8 are spelled out, so that two files never share a name.
pub fn spelled_out(name: &[u8]) -> String {
    let spelled = |chunk: std::str::Utf8Chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    name.utf8_chunks().map(spelled).collect()
}

/// The encoding in which a stream is read.
pub(super) struct Encoding {
    name: String,
    imposed: bool,
}

impl Encoding {
    /// Whether a document that declares `name` is read rightly.
    pub fn agrees_with(&self, name: Option<&str>, strictly: bool) -> bool {
        if strictly && let Some(name) = name {
            return Decoding::named(name).is_ok_and(|named| named.name() == self.name);
        }
        self.imposed || Decoding::declared(name).is_ok_and(|declared| declared.name() == self.name)
    }
}

/// A decoded stream, with `\n` for every line end.
pub struct TextStream {
    bytes: Box<dyn Read + Send>,
    decoding: Decoding,
    /// A byte-order mark or the caller chose the encoding, so declarations do not count.
    imposed: bool,
    /// Read, but not yet decoded.
    raw: Vec<u8>,
    /// `bytes` has no more to give.
    exhausted: bool,
    /// The latest block ended in `\r`, so a `\n` that starts the next is the same line end.
    after_return: bool,
    /// Reported once the text before it has been consumed.
    fault: Option<String>,
    /// The fault is one bad character or byte, and reading could go on after it.
    can_resume: bool,
    /// What was decoded after a character that XML forbids.
    held: String,
    only_xml_chars: bool,
}

impl TextStream {
    /// Finds the encoding: a byte-order mark, else `encoding`, else the XML declaration, else UTF-8.
    pub fn new(bytes: Box<dyn Read + Send>, encoding: Option<&str>) -> Result<TextStream, String> {
        let mut bytes = decompressed(Peeked::new(bytes, HEAD_BYTES)).into_bytes();
        let mut raw = Vec::new();
        read_some(&mut bytes, &mut raw, HEAD_BYTES)?;
        if raw.starts_with(b"PK\x03\x04") {
            return Err("this is a zip archive, where a single file is needed; unpack it first".into());
        }
        let marked = Decoding::marked(&raw);
        let imposed = marked.is_some() || encoding.is_some();
        let decoding = match (marked, encoding) {
            (Some((decoding, mark_bytes)), _) => {
                raw.drain(..mark_bytes);
                decoding
            }
            (None, Some(name)) => Decoding::named(name)?,
            (None, None) => Decoding::declared(declared_encoding(&String::from_utf8_lossy(&raw)))?,
        };
        Ok(TextStream {
            bytes,
            decoding,
            imposed,
            raw,
            exhausted: false,
            after_return: false,
            fault: None,
            can_resume: false,
            held: String::new(),
            only_xml_chars: true,
        })
    }

    /// For text that is not XML, and may hold control characters.
    pub fn with_any_chars(self) -> TextStream {
        TextStream { only_xml_chars: false, ..self }
    }

    /// The whole text of a file.
    pub fn read_file(path: &Path, encoding: Option<&str>) -> Result<String> {
        TextStream::read_all(Source::open(path)?, encoding)
    }

    pub fn read_all(source: Source, encoding: Option<&str>) -> Result<String> {
        let mut input = TextStream::new(source.bytes, encoding).map_err(|fault| Error::file(&source.name, fault))?;
        let mut text = String::new();
        input.fill_all(&mut text).map_err(|fault| Place::start_of(source.name).after(&text).error(fault))?;
        Ok(text)
    }

    pub fn fill_all(&mut self, text: &mut String) -> Result<(), String> {
        while self.fill(text)? {}
        Ok(())
    }

    pub(super) fn encoding(&self) -> Encoding {
        Encoding { name: self.decoding.name(), imposed: self.imposed }
    }

    /// Appends at least as much as `text` holds, so that retrying a long token stays linear. False at the end.
    pub fn fill(&mut self, text: &mut String) -> Result<bool, String> {
        let start = text.len();
        while text.len() == start {
            if let Some(fault) = &self.fault {
                return Err(fault.clone());
            }
            if !self.held.is_empty() {
                text.push_str(&std::mem::take(&mut self.held));
            } else if self.exhausted && self.raw.is_empty() {
                return Ok(false);
            } else {
                self.read_and_decode(text, BLOCK_BYTES.max(start));
            }
            self.clean(text, start);
        }
        Ok(true)
    }

    /// Passes over the bad character or byte that `fill` reported. False if reading cannot go on.
    pub fn resume(&mut self) -> bool {
        if !self.can_resume {
            return false;
        }
        self.fault.take().is_some()
    }

    fn read_and_decode(&mut self, text: &mut String, wanted: usize) {
        if !self.exhausted && self.raw.len() <= HEAD_BYTES {
            match read_some(&mut self.bytes, &mut self.raw, wanted) {
                Ok(got) => self.exhausted = got < wanted,
                Err(fault) => {
                    self.fault = Some(fault);
                    self.can_resume = false;
                }
            }
        }
        let decoded = self.decoding.decode(&self.raw, self.exhausted, text);
        self.raw.drain(..decoded.used_bytes);
        if !decoded.is_sound && self.fault.is_none() {
            let name = self.decoding.name();
            let remedy = "give the file's real encoding with --encoding (windows-1252, say)";
            self.fault = Some(format!("these bytes are not {name}; {remedy}"));
            self.can_resume = true;
        }
    }

    /// Normalizes the line ends of `text[start..]`, and cuts it at a character that XML forbids.
    fn clean(&mut self, text: &mut String, start: usize) {
        let fresh = &text.as_bytes()[start..];
        // Most blocks need no change. The fold has no early exit, so it is vectorized. Beside control characters,
        // XML forbids only U+FFFE and U+FFFF, which both start with the bytes EF BF.
        let control = fresh.iter().fold(false, |any, &b| any | ((b < 0x20) & (b != b'\n') & (b != b'\t')));
        if fresh.is_empty() || !(control || self.after_return || memchr::memmem::find(fresh, b"\xEF\xBF").is_some()) {
            return;
        }
        let fresh = text.split_off(start);
        let mut rest = if self.after_return { fresh.strip_prefix('\n').unwrap_or(&fresh) } else { &fresh };
        self.after_return = fresh.ends_with('\r');
        while let Some(at) = rest.bytes().position(|b| b == 0xEF || (b < 0x20 && b != b'\n' && b != b'\t')) {
            text.push_str(&rest[..at]);
            let mut chars = rest[at..].chars();
            let odd = chars.next().unwrap_or_default();
            rest = chars.as_str();
            if odd == '\r' {
                text.push('\n');
                rest = rest.strip_prefix('\n').unwrap_or(rest);
            } else if is_char(odd) || !self.only_xml_chars {
                text.push(odd);
            } else {
                self.fault = Some(format!("XML does not allow the character U+{:04X}; remove it", odd as u32));
                self.can_resume = true;
                self.held = rest.to_owned();
                self.after_return = false;
                return;
            }
        }
        text.push_str(rest);
    }
}

fn declared_encoding(head: &str) -> Option<&str> {
    let declaration = head.trim_start_matches(is_space).strip_prefix("<?xml")?.split("?>").next()?;
    let (_, after_keyword) = declaration.split_once("encoding")?;
    after_keyword.split(['"', '\'']).nth(1)
}

fn read_some(bytes: &mut dyn Read, raw: &mut Vec<u8>, wanted: usize) -> Result<usize, String> {
    raw.reserve(wanted);
    bytes.take(wanted as u64).read_to_end(raw).map_err(|error| match error.kind() {
        std::io::ErrorKind::UnexpectedEof => "the compressed data ends early; the file is cut off".to_owned(),
        _ => format!("cannot be read: {error}"),
    })
}
