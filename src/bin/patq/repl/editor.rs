//! The line editor: its settings, its history file, and completion.

use std::borrow::Cow;
use std::path::PathBuf;

use patq::{QueryOptions, Schema};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::{CompletionType, Config, Context, Editor};

use super::commands::COMMANDS;
use super::entry::{Draft, split_command, without_backslashes};
use super::highlight::{self, PAT_OPERATORS};
use crate::console::has_colour;

/// What Tab inserts at the start of a continued line.
const INDENT: &str = "  ";
const MAX_HISTORY_ENTRIES: usize = 2000;

pub struct Helper {
    pub schema: Schema,
    pub options: QueryOptions,
    /// What the line that is being edited continues.
    pub draft: Draft,
}

pub fn new() -> rustyline::Result<Editor<Helper, rustyline::history::DefaultHistory>> {
    Editor::with_config(
        Config::builder().completion_type(CompletionType::List).max_history_size(MAX_HISTORY_ENTRIES)?.build(),
    )
}

pub fn history_file() -> Option<PathBuf> {
    std::env::var_os("PATQ_HISTORY").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".patq_history")))
}

impl Helper {
    /// How many bytes at the end of an unfinished entry are to be replaced, and the words that can replace them.
    fn candidates(&self, command: &str, text: &str) -> (usize, Vec<String>) {
        match command {
            "" if text.starts_with('.') && text[1..].chars().all(char::is_alphabetic) => {
                let names = COMMANDS.map(|command| command.name);
                (text.len(), starting_with(&names, text))
            }
            ".format" | ".rewrite" | ".help" | ".quit" => (0, Vec::new()),
            ".facts" => {
                let word = text.rsplit(char::is_whitespace).next().unwrap_or(text);
                let (_, names) = self.schema.complete(word, &self.options);
                (word.len(), names)
            }
            _ => {
                let (start, names) = self.schema.complete(text, &self.options);
                let (before, word) = text.split_at(start);
                let wants_operator = names.is_empty() && before.ends_with(char::is_whitespace) && !text.contains('/');
                let words = if wants_operator { starting_with(&PAT_OPERATORS, &word.to_uppercase()) } else { names };
                (word.len(), words)
            }
        }
    }
}

/// Each comes with the space that has to follow it.
fn starting_with(words: &[&str], prefix: &str) -> Vec<String> {
    words.iter().filter(|word| word.starts_with(prefix)).map(|word| format!("{word} ")).collect()
}

fn pair(word: String) -> Pair {
    Pair { display: word.clone(), replacement: word }
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, buffer: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        // After a bracketed paste, the buffer may hold whole entries before the one that the cursor is in.
        let line_start = buffer[..cursor].rfind('\n').map_or(0, |newline| newline + 1);
        let mut draft = self.draft.clone();
        for earlier_line in buffer[..line_start].lines() {
            draft.add_line(earlier_line, &self.options);
        }
        let line = &buffer[line_start..cursor];
        // Without bracketed paste, the tabs that indent a pasted query look like presses of the key.
        if !draft.text().is_empty() && line.trim().is_empty() {
            return Ok((cursor, vec![pair(INDENT.to_owned())]));
        }
        let entry = without_backslashes(draft.text()) + line;
        let (command, text) = split_command(&entry);
        if command == ".load" {
            let (start, paths) = FilenameCompleter::new().complete_path(line, line.len())?;
            return Ok((line_start + start, paths));
        }
        let (replaced_bytes, words) = self.candidates(command, text);
        Ok((cursor - replaced_bytes, words.into_iter().map(pair).collect()))
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _cursor: usize) -> Cow<'l, str> {
        if has_colour() { highlight::paint(line) } else { Cow::Borrowed(line) }
    }

    fn highlight_char(&self, _line: &str, _cursor: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::validate::Validator for Helper {}

impl rustyline::Helper for Helper {}
