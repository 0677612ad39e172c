//! The prompt: reads queries and dot commands from a terminal or a pipe.

mod editor;
mod session;

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;

use rustyline::error::ReadlineError;

use crate::args::Shared;
use crate::console::{self, Failure, Outcome, Status};
use session::Session;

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
        Err(Failure::Output(error)) => Err(error.into()),
        outcome => Ok(outcome.unwrap_or_else(|failure| {
            console::report(&failure);
            true
        })),
    }
}

/// Here a line goes on only after a backslash, so that one bad line cannot swallow the next.
fn from_pipe(session: &mut Session) -> Outcome<()> {
    let mut text = String::new();
    for line in std::io::stdin().lock().split(b'\n') {
        text += String::from_utf8_lossy(&line?).trim_start_matches('\u{FEFF}').trim_end();
        if text.ends_with('\\') {
            text.replace_range(text.len() - 1.., "\n");
        } else if !obey(session, &std::mem::take(&mut text))? {
            break;
        }
    }
    Ok(())
}

fn from_terminal(session: &mut Session, shared: &Shared) -> Outcome<()> {
    let broken = |error: ReadlineError| Failure::Usage(format!("the terminal cannot be read: {error}"));
    let (mut editor, history) = (editor::new().map_err(broken)?, editor::history_file());
    // The prompt works without its history, so trouble with that file is passed over.
    history.iter().for_each(|file| _ = editor.load_history(file));
    session.catch_interrupts();
    console::print_line(format_args!("patq {}: type a PAT or XPath query, or .help", env!("CARGO_PKG_VERSION")))?;
    loop {
        editor.set_helper(Some(editor::Helper {
            schema: session.optimizer()?.schema().clone(),
            options: shared.query_options(),
        }));
        match editor.readline("patq> ") {
            Ok(line) => {
                let _ = editor.add_history_entry(&line);
                history.iter().for_each(|file| _ = editor.append_history(file));
                if !obey(session, &line.replace("\\\n", "\n"))? {
                    return Ok(());
                }
            }
            Err(ReadlineError::Interrupted) => {}
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(broken(error)),
        }
    }
}
