//! The prompt: reads queries and dot commands from a terminal or a pipe.

mod commands;
mod editor;
mod entry;
mod highlight;
mod screen;
mod session;

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;

use crate::console::{self, Failure, Outcome, Status};
use crate::shared::Shared;
use entry::Draft;
use session::Session;

const PROMPT: &str = "patq> ";
const CONTINUATION_PROMPT: &str = " ...> ";

pub fn run(sources: &[PathBuf], shared: &Shared) -> Outcome {
    let mut session = Session::open(sources, shared)?;
    if std::io::stdin().is_terminal() {
        from_terminal(&mut session, shared)?
    } else {
        from_pipe(&mut session)?
    }
    Ok(Status::Done)
}

/// Reports what went wrong, and says whether to go on.
fn obey(session: &mut Session, line: &str) -> Outcome<bool> {
    match session.obey(line.trim()) {
        Ok(goes_on) => Ok(goes_on),
        Err(failure @ Failure::Output(_)) => Err(failure),
        Err(failure) => {
            console::report(&failure);
            Ok(true)
        }
    }
}

/// Here a line goes on only after a backslash, so that one bad line cannot swallow the next.
fn from_pipe(session: &mut Session) -> Outcome<()> {
    let mut text = String::new();
    for line in std::io::stdin().lock().split(b'\n') {
        text += String::from_utf8_lossy(&line?).trim_start_matches('\u{FEFF}').trim_end();
        if text.ends_with('\\') {
            text.replace_range(text.len() - 1.., "\n");
            continue;
        }
        if !obey(session, &text)? {
            return Ok(());
        }
        text.clear();
    }
    obey(session, &text)?;
    Ok(())
}

fn from_terminal(session: &mut Session, shared: &Shared) -> Outcome<()> {
    let broken = |error: ReadlineError| Failure::Usage(format!("the terminal cannot be read: {error}"));
    let mut editor = editor::new().map_err(broken)?;
    let history = editor::history_file();
    // The prompt works without its history, so trouble with that file is passed over.
    if let Some(file) = &history {
        let _ = editor.load_history(file);
    }
    session.catch_interrupts();
    console::print_line(format_args!("patq {}: type a PAT or XPath query, or .help", env!("CARGO_PKG_VERSION")))?;
    let options = shared.query_options();
    let mut draft = Draft::default();
    loop {
        editor.set_helper(Some(editor::Helper {
            schema: session.optimizer()?.schema().clone(),
            options: options.clone(),
            draft: draft.clone(),
        }));
        let prompt = if draft.text().is_empty() { PROMPT } else { CONTINUATION_PROMPT };
        let typed = match editor.readline(prompt) {
            Ok(typed) => typed,
            Err(ReadlineError::Interrupted) => {
                draft = Draft::default();
                continue;
            }
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(broken(error)),
        };
        // A bracketed paste, or an entry from the history, brings several lines at once. Any other paste comes a
        // line at a time: rustyline's `buffer-redux` feature keeps what it has read ahead for the next call.
        let lines = typed.strip_suffix('\n').unwrap_or(&typed);
        for line in lines.split('\n') {
            let Some(entry) = draft.add_line(line, &options) else { continue };
            let _ = editor.add_history_entry(&entry);
            if let Some(file) = &history {
                let _ = editor.append_history(file);
            }
            if !obey(session, &entry::without_backslashes(&entry))? {
                return Ok(());
            }
        }
    }
}
