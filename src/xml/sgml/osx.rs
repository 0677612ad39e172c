//! Runs `osx` on texts that we hand it, and reads its messages.

use std::io::{self, ErrorKind, Read};
use std::process::{Command, Stdio};

const DECLARATION_FILE: &str = "declaration";
const PROLOG_FILE: &str = "prolog";
const INSTANCE_FILE: &str = "instance";
const CATALOG_FILE: &str = "catalog";

/// `osx` knows no character above U+FFFF. Each passes through it as its number, between these private-use characters.
const WIDE_START: char = '\u{F8F2}';
const WIDE_END: char = '\u{F8F3}';

pub struct Output {
    pub xml: String,
    pub errors: Vec<Message>,
}

pub struct Message {
    pub origin: Origin,
    pub text: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Declaration,
    Prolog,
    /// Lines count from 1, and columns from 0.
    Instance {
        line: u64,
        column: u64,
    },
    /// The document is sound SGML, but XML cannot express it.
    Conversion,
}

pub enum Failure {
    NotInstalled,
    TooMuchOutput,
    Other(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Other(error)
    }
}

pub fn run(declaration: &str, prolog: &str, instance: &str, max_bytes: u64) -> Result<Output, Failure> {
    let scratch = tempfile::tempdir()?;
    let files = [(CATALOG_FILE, ""), (DECLARATION_FILE, declaration), (PROLOG_FILE, prolog), (INSTANCE_FILE, instance)];
    for (file, text) in files {
        std::fs::write(scratch.path().join(file), hide_wide_characters(text))?;
    }
    let messages_path = scratch.path().join("messages");
    let spawned = Command::new("osx")
        .args(["-butf-8", "-E0", "-xno-nl-in-tag", "-xempty", "-xcomment"])
        .args(["--restricted", "--directory=."])
        .args([DECLARATION_FILE, PROLOG_FILE, INSTANCE_FILE])
        .env("SP_CHARSET_FIXED", "YES")
        .env("SP_ENCODING", "UTF-8")
        .env("SGML_CATALOG_FILES", CATALOG_FILE)
        .env("LC_ALL", "C")
        .current_dir(&scratch)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(std::fs::File::create(&messages_path)?)
        .spawn();
    let mut osx = match spawned {
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(Failure::NotInstalled),
        spawned => spawned?,
    };
    let mut xml = Vec::new();
    // Closing the pipe ends a run that has written too much.
    let read = osx.stdout.take().map(|output| output.take(max_bytes).read_to_end(&mut xml)).transpose();
    let status = osx.wait()?;
    read?;
    if xml.len() as u64 == max_bytes {
        return Err(Failure::TooMuchOutput);
    }
    if status.code().is_none() {
        return Err(io::Error::other(status.to_string()).into());
    }
    let messages = std::fs::read(messages_path)?;
    Ok(Output {
        xml: restore_wide_characters(&String::from_utf8_lossy(&xml)),
        errors: String::from_utf8_lossy(&messages).lines().filter_map(Message::parse).collect(),
    })
}

fn hide_wide_characters(text: &str) -> String {
    let mut narrow = String::with_capacity(text.len());
    for character in text.chars() {
        if character > '\u{FFFF}' || character == WIDE_START {
            narrow.push_str(&format!("{WIDE_START}{}{WIDE_END}", u32::from(character)));
        } else {
            narrow.push(character);
        }
    }
    narrow
}

fn restore_wide_characters(narrow: &str) -> String {
    let mut pieces = narrow.split(WIDE_START);
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let hidden = piece.split_once(WIDE_END);
        let restored = hidden.and_then(|(number, rest)| Some((char::from_u32(number.parse().ok()?)?, rest)));
        let (character, rest) = restored.unwrap_or((WIDE_START, piece));
        text.push(character);
        text.push_str(rest);
    }
    text
}

impl Message {
    /// Reads `osx:FILE:LINE:COLUMN:E: text` or `osx:E: text`. `None` for warnings.
    fn parse(line: &str) -> Option<Message> {
        if let Some(text) = line.strip_prefix("osx:E:") {
            return Some(Message { origin: Origin::Conversion, text: text.trim().to_owned() });
        }
        let [_, file, line, column, "E" | "X" | "Q", text] = line.splitn(6, ':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let origin = match file.trim_start_matches("./") {
            DECLARATION_FILE => Origin::Declaration,
            INSTANCE_FILE => Origin::Instance { line: line.parse().ok()?, column: column.parse().ok()? },
            _ => Origin::Prolog,
        };
        let context = if origin == Origin::Declaration { "in the SGML declaration: " } else { "" };
        Some(Message { origin, text: format!("{context}{}", text.trim()) })
    }

    /// Whether the XML may lack text or hold too much, which is worse than being invalid.
    /// OpenSP tells its errors apart only by their words.
    pub fn loses_text(&self) -> bool {
        const STARTS: [&str; 5] = ["general entity", "parameter entity", "cannot ", "non SGML character", "length of"];
        matches!(self.origin, Origin::Declaration | Origin::Conversion)
            || STARTS.iter().any(|start| self.text.starts_with(start))
            || self.text.contains("is not a function name")
    }
}
