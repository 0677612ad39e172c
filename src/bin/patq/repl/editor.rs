//! Line editing: completion, highlighting, unfinished lines and history.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::LazyLock;

use patq::{Query, QueryOptions, Schema};
use regex::{Captures, Regex};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};

use super::session::COMMANDS;
use crate::console::has_colour;

const OPERATORS: [&str; 13] = [
    "INCL-IN",
    "INCLUDES",
    "CHILD-OF",
    "PARENT-OF",
    "FOLLOWS-SIBLING",
    "PRECEDES-SIBLING",
    "FOLLOWS",
    "PRECEDES",
    "REFERS-TO",
    "REFERRED-BY",
    "UNION",
    "INTERSECT",
    "DIFF",
];

pub struct Helper {
    pub schema: Schema,
    pub options: QueryOptions,
}

pub fn new() -> rustyline::Result<Editor<Helper, rustyline::history::DefaultHistory>> {
    Editor::with_config(Config::builder().completion_type(CompletionType::List).max_history_size(2000)?.build())
}

pub fn history_file() -> Option<PathBuf> {
    std::env::var_os("PATQ_HISTORY").map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".patq_history")))
}

/// The line's command, which may be empty, and the rest.
fn split(line: &str) -> (&str, &str) {
    let command = COMMANDS.iter().find(|(name, ..)| line.strip_prefix(name).is_some_and(|rest| rest.starts_with(' ')));
    line.split_at(command.map_or(0, |(name, ..)| name.len()))
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let (command, text) = split(&line[..cursor]);
        let (start, names) = match command {
            ".load" => return FilenameCompleter::new().complete_path(line, cursor),
            "" if text.starts_with('.') && text[1..].chars().all(char::is_alphabetic) => (
                0,
                COMMANDS
                    .iter()
                    .filter(|(name, ..)| name.starts_with(text))
                    .map(|(name, ..)| format!("{name} "))
                    .collect(),
            ),
            ".format" | ".rewrite" | ".help" | ".quit" => (0, Vec::new()),
            ".facts" => {
                let word = text.rsplit(' ').next().unwrap_or(text);
                (text.len() - word.len(), self.schema.complete(word, &self.options).1)
            }
            _ => match self.schema.complete(text, &self.options) {
                (start, names) if names.is_empty() && text[..start].ends_with(' ') && !text.contains('/') => (
                    start,
                    OPERATORS
                        .iter()
                        .filter(|name| name.starts_with(&text[start..].to_uppercase()))
                        .map(|name| format!("{name} "))
                        .collect(),
                ),
                found => found,
            },
        };
        Ok((
            command.len() + start,
            names.into_iter().map(|name| Pair { display: name.clone(), replacement: name }).collect(),
        ))
    }
}

impl Validator for Helper {
    /// A query is unfinished if it fails only at its very end. An empty line sends it as it is.
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let (command, text) = split(context.input());
        let is_query = if command.is_empty() {
            !text.starts_with('.')
        } else {
            COMMANDS.iter().any(|own| (own.0, own.1) == (command, "QUERY"))
        };
        let ends_early = || matches!(Query::parse_with(text, &self.options), Err(patq::Error::Query { span, .. }) if span.start == text.len());
        let goes_on =
            text.ends_with('\\') || (is_query && !text.trim().is_empty() && !text.ends_with('\n') && ends_early());
        Ok(if goes_on { ValidationResult::Incomplete } else { ValidationResult::Valid(None) })
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _cursor: usize) -> Cow<'l, str> {
        static TOKENS: LazyLock<Regex> = LazyLock::new(|| {
            let operators = OPERATORS.join("|");
            Regex::new(&format!(
                r#"("[^"]*"?|'[^']*'?)|(^\.[a-z]+|\b(?i-u:{operators}|and|or)\b|[a-z-]+::)|([A-Za-z_-]+)\("#
            ))
            .expect("a fixed pattern")
        });
        let paint = |token: &Captures| match (token.get(1), token.get(3)) {
            _ if !has_colour() => token[0].to_owned(),
            (Some(_), _) => format!("\x1b[32m{}\x1b[0m", &token[0]),
            (_, Some(function)) => format!("\x1b[36m{}\x1b[0m(", function.as_str()),
            _ => format!("\x1b[1;34m{}\x1b[0m", &token[0]),
        };
        TOKENS.replace_all(line, paint)
    }

    fn highlight_char(&self, _line: &str, _cursor: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl rustyline::Helper for Helper {}
