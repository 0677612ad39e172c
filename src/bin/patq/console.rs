//! What all commands share in talking to the user: exit status, messages, colour and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

// ANSI's codes for the colours of text.
const RED: u8 = 31;
const YELLOW: u8 = 33;
const CYAN: u8 = 36;

/// For shorter work, a bar would only flicker.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);

/// The exit status: 0, 1 and 2, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Done,
    Findings,
    Failed,
}

impl Status {
    pub fn findings_if(found: bool) -> Status {
        if found { Status::Findings } else { Status::Done }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Patq(#[from] patq::Error),
    #[error("the output cannot be written: {0}")]
    Output(#[from] io::Error),
    #[error("{0}")]
    Usage(String),
}

impl Failure {
    pub fn unwritable(path: &Path, error: io::Error) -> Failure {
        Failure::Usage(format!("{} cannot be written: {error}", path.display()))
    }
}

pub type Outcome<T = Status> = Result<T, Failure>;

pub fn usage<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Failure::Usage(message.into()))
}

pub fn print(text: impl Display) -> Outcome {
    let mut out = io::stdout().lock();
    out.write_all(text.to_string().as_bytes())?;
    out.flush()?;
    Ok(Status::Done)
}

pub fn print_line(text: impl Display) -> Outcome {
    print(format_args!("{text}\n"))
}

pub fn has_colour() -> bool {
    io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes to standard error. If that is closed, there is nobody to tell.
pub fn tell(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

fn labelled(label: &str, colour: u8, text: impl Display) {
    if has_colour() {
        tell(format_args!("\x1b[1;{colour}m{label}:\x1b[0m {text}"))
    } else {
        tell(format_args!("{label}: {text}"))
    }
}

pub fn note(text: impl Display) {
    labelled("note", CYAN, text);
}

pub fn warn(text: impl Display) {
    labelled("warning", YELLOW, text);
}

/// An error about a file starts with its place, so that editors can jump there.
pub fn report(failure: &Failure) {
    match failure {
        Failure::Patq(error @ patq::Error::File { .. }) => tell(error),
        _ => labelled("error", RED, failure),
    }
}

/// A bar that shows only on a terminal, and only once the work has taken a moment.
pub struct Progress {
    bar: ProgressBar,
}

impl Progress {
    pub fn new(template: &str) -> Progress {
        let bar = if io::stderr().is_terminal() { ProgressBar::no_length() } else { ProgressBar::hidden() };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
        Progress { bar: bar.with_style(style) }
    }

    pub fn set(&self, done: u64, total: u64) {
        if self.bar.elapsed() > PROGRESS_DELAY {
            self.bar.set_length(total.max(done));
            self.bar.set_position(done);
        }
    }

    pub fn suspend<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.bar.position() == 0 { work() } else { self.bar.suspend(work) }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// `1 document`, `2 documents`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count if noun.ends_with('y') => format!("{count} {}ies", &noun[..noun.len() - 1]),
        count => format!("{count} {noun}s"),
    }
}

pub fn bytes(count: u64) -> String {
    indicatif::DecimalBytes(count).to_string()
}

pub fn millis(time: Duration) -> String {
    format!("{:.3} ms", time.as_secs_f64() * 1e3)
}

/// A time as JSON output gives it.
pub fn micros(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1000.0
}
