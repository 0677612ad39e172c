//! Runs `osx` on texts that we hand it, and reads its messages.

use std::fmt;
use std::io::{self, ErrorKind, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use tempfile::TempDir;

use crate::error::{Error, Place};
use crate::xml::entities::growth_limit;

/// What `osx` calls its standard input.
const INPUT_NAME: &str = "<OSFD>0";
/// A folder that Linux keeps in memory.
const MEMORY_FOLDER: &str = "/dev/shm";
/// A faulty entity can be expanded to millions of messages. More than this counts as too much output.
const MAX_MESSAGE_BYTES: u64 = 64 << 20;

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
    /// What to say first, where a place does not tell.
    context: String,
    text: String,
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
    let mut command = Command::new("osx");
    command
        .args(["-butf-8", "-E0", "-xno-nl-in-tag", "-xempty", "-xcomment", "--restricted"])
        .env("SP_CHARSET_FIXED", "YES")
        .env("SP_ENCODING", "UTF-8")
        .env("SP_USE_DOCUMENT_CATALOG", "NO")
        .env("SGML_CATALOG_FILES", "")
        .env("SGML_SEARCH_PATH", "")
        .env("LC_ALL", "C")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let folder = if job.files.is_empty() { None } else { Some(folder_with(job.files)?) };
    if let Some(folder) = &folder {
        command.arg("--directory=.").current_dir(folder);
    }
    let mut osx = match command.spawn() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(Failure::NotInstalled),
        spawned => spawned?,
    };
    let input = Input::of(job);
    let exchanged = exchange(&mut osx, &input.text, max_bytes);
    let status = osx.wait()?;
    let Printed { xml, messages } = exchanged?;
    if xml.len() as u64 == max_bytes || messages.len() as u64 == MAX_MESSAGE_BYTES {
        return Err(Failure::TooMuchOutput);
    }
    if status.code().is_none() {
        return Err(io::Error::other(status.to_string()).into());
    }
    Ok(Output {
        xml: restore_wide_characters(&String::from_utf8_lossy(&xml)),
        errors: String::from_utf8_lossy(&messages).lines().filter_map(|line| Message::parse(line, &input)).collect(),
    })
}

/// `osx` can read an entity twice only from a file. These stay in memory if the system has room there.
fn folder_with(files: &[File]) -> io::Result<TempDir> {
    let fill = |folder: TempDir| {
        for file in files {
            std::fs::write(folder.path().join(&file.name), hide_wide_characters(&file.text))?;
        }
        Ok(folder)
    };
    tempfile::tempdir_in(MEMORY_FOLDER).and_then(fill).or_else(|_| fill(tempfile::tempdir()?))
}

/// The parts of a job as one text, in which each starts a line. Lines count from 1.
struct Input {
    text: String,
    prolog_line: u64,
    instance_line: u64,
}

impl Input {
    fn of(job: &Job) -> Input {
        let lines_of = |part: &str| 1 + part.matches('\n').count() as u64;
        let prolog_line = 1 + lines_of(job.declaration);
        Input {
            text: hide_wide_characters(&[job.declaration, job.prolog, job.instance].join("\n")),
            prolog_line,
            instance_line: prolog_line + lines_of(job.prolog),
        }
    }

    fn origin(&self, line: u64, column: u64) -> Origin {
        match line.checked_sub(self.instance_line) {
            Some(lines_before) => Origin::Instance { line: lines_before + 1, column },
            None if line >= self.prolog_line => Origin::Prolog,
            None => Origin::Declaration,
        }
    }
}

struct Printed {
    xml: Vec<u8>,
    messages: Vec<u8>,
}

/// Each pipe has a thread, as `osx` would wait for ever at one that is full. Closing its output ends a run that has
/// written too much.
fn exchange(osx: &mut Child, input: &str, max_bytes: u64) -> Result<Printed, Failure> {
    let mut stdin = osx.stdin.take().expect("it is piped");
    let stdout = osx.stdout.take().expect("it is piped");
    let stderr = osx.stderr.take().expect("it is piped");
    let allowed = Duration::from_secs(BASE_SECONDS + max_bytes / BYTES_IN_SECOND);
    let (still_reading, end_of_reading) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        let watchdog = std::thread::Builder::new().spawn_scoped(scope, move || {
            end_of_reading.recv_timeout(allowed) == Err(RecvTimeoutError::Timeout) && osx.kill().is_ok()
        })?;
        // If `osx` stops reading, its messages or its status say why.
        std::thread::Builder::new().spawn_scoped(scope, move || stdin.write_all(input.as_bytes()))?;
        let listener = std::thread::Builder::new().spawn_scoped(scope, move || -> io::Result<Vec<u8>> {
            let mut messages = Vec::new();
            stderr.take(MAX_MESSAGE_BYTES).read_to_end(&mut messages)?;
            Ok(messages)
        })?;
        let mut xml = Vec::new();
        let read = stdout.take(max_bytes).read_to_end(&mut xml);
        let messages = listener.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        drop(still_reading);
        if watchdog.join().unwrap_or(false) {
            return Err(Failure::TooSlow);
        }
        read?;
        Ok(Printed { xml, messages: messages? })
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

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.context, self.text)
    }
}

impl Message {
    /// Reads `osx:FILE:LINE:COLUMN:E: text` or `osx:E: text`. `None` for warnings.
    /// In place of `E`, an error has `X` if it is about an ID reference, and `Q` if it is about a quantity.
    fn parse(line: &str, input: &Input) -> Option<Message> {
        if let Some(text) = line.strip_prefix("osx:E:") {
            return Some(Message { origin: Origin::Conversion, context: String::new(), text: text.trim().to_owned() });
        }
        let [_, file, line, column, "E" | "X" | "Q", text] = line.splitn(6, ':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let origin =
            if file == INPUT_NAME { input.origin(line.parse().ok()?, column.parse().ok()?) } else { Origin::Prolog };
        let context = match origin {
            Origin::Declaration => "in the SGML declaration: ".into(),
            _ if file != INPUT_NAME => format!("on line {line} of a file that it names: "),
            _ => String::new(),
        };
        Some(Message { origin, context, text: text.trim().to_owned() })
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
