//! Runs `osx` on texts that we hand it, and reads its messages.

use std::io::{self, ErrorKind, Read};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use crate::error::{Error, Place};
use crate::xml::entities::growth_limit;

const DECLARATION_FILE: &str = "declaration";
const PROLOG_FILE: &str = "prolog";
const INSTANCE_FILE: &str = "instance";
const CATALOG_FILE: &str = "catalog";

/// `osx` knows no character above U+FFFF. Each passes through it as its number, between these private-use characters.
const WIDE_START: char = '\u{F8F2}';
const WIDE_END: char = '\u{F8F3}';

/// Entities that expand to nothing can keep `osx` busy for ever, with no output to count. It writes many megabytes
/// in a second, so it gets this long, and a second more for each megabyte that it may write.
const BASE_SECONDS: u64 = 30;
const BYTES_IN_SECOND: u64 = 1 << 20;

/// What `osx` reads, as one text.
#[derive(Default)]
pub struct Job<'a> {
    pub declaration: &'a str,
    pub prolog: &'a str,
    pub instance: &'a str,
    /// Those that the texts may name.
    pub files: &'a [File],
}

pub struct File {
    pub name: String,
    pub text: String,
}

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

enum Failure {
    NotInstalled,
    TooMuchOutput,
    TooSlow,
    Other(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Other(error)
    }
}

/// A failure to run at all is reported at `place`.
pub fn run(job: &Job, max_bytes: u64, place: &Place) -> Result<Output, Error> {
    try_run(job, max_bytes).map_err(|failure| {
        let place = place.clone();
        match failure {
            Failure::NotInstalled => {
                place.error("reading SGML needs OpenSP's `osx`; install it (on Debian: apt install opensp)")
            }
            Failure::TooMuchOutput => place.past_limit(growth_limit(max_bytes)),
            Failure::TooSlow => place.past_limit("`osx` takes too long; --max-entity-bytes gives it more time"),
            Failure::Other(error) => place.error(format!("`osx` failed: {error}")),
        }
    })
}

fn try_run(job: &Job, max_bytes: u64) -> Result<Output, Failure> {
    let scratch = tempfile::tempdir()?;
    let files = [
        (CATALOG_FILE, ""),
        (DECLARATION_FILE, job.declaration),
        (PROLOG_FILE, job.prolog),
        (INSTANCE_FILE, job.instance),
    ];
    for (file, text) in files.into_iter().chain(job.files.iter().map(|file| (&*file.name, &*file.text))) {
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
    let read = read_output(&mut osx, max_bytes);
    let status = osx.wait()?;
    let xml = read?;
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

/// Closing the pipe ends a run that has written too much.
fn read_output(osx: &mut Child, max_bytes: u64) -> Result<Vec<u8>, Failure> {
    let Some(output) = osx.stdout.take() else { return Ok(Vec::new()) };
    let allowed = Duration::from_secs(BASE_SECONDS + max_bytes / BYTES_IN_SECOND);
    let (still_reading, end_of_reading) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let watchdog = std::thread::Builder::new().spawn_scoped(scope, move || {
            end_of_reading.recv_timeout(allowed) == Err(RecvTimeoutError::Timeout) && osx.kill().is_ok()
        })?;
        let mut xml = Vec::new();
        let read = output.take(max_bytes).read_to_end(&mut xml);
        drop(still_reading);
        if watchdog.join().unwrap_or(false) {
            return Err(Failure::TooSlow);
        }
        read?;
        Ok(xml)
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

    /// Where it lies, for an instance that starts at `instance`. `None` if it lies outside that.
    pub fn place(&self, instance: &Place) -> Option<Place> {
        let Origin::Instance { line, column } = self.origin else { return None };
        let mut place = instance.clone();
        place.line += line.saturating_sub(1);
        place.column = column + if line == 1 { place.column } else { 1 };
        Some(place)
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
