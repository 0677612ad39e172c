//! Reads a log: one query a line, optionally after an id and a tab.

use crate::engine::Input;
use crate::error::{Error, Place, Result};
use crate::reason::Query;
use crate::syntax::QueryOptions;
use crate::xml;

/// A stream of a log's queries. Blank lines, and lines that start with `#`, are passed over.
/// It may be gzipped, in UTF-16, or have a byte-order mark or CRLF. An error is its last item.
pub struct Log {
    input: Option<xml::TextStream>,
    text: String,
    at: usize,
    place: Place,
    pub(super) options: QueryOptions,
}

/// One query of a log.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LogEntry {
    /// Counted from 1.
    pub line: u64,
    /// What stands before the tab, if there is one.
    pub id: Option<String>,
    /// The query's text.
    pub text: String,
}

impl Log {
    /// `options` say how its queries are read, and `encoding` what the log is in, if not UTF-8 or UTF-16.
    pub fn open(input: impl Into<Input>, options: &QueryOptions, encoding: Option<&str>) -> Result<Log> {
        let source = input.into().open()?;
        let input = xml::TextStream::new(source.bytes, encoding)
            .map_err(|fault| Error::file(&source.name, fault))?
            .with_any_chars();
        Ok(Log {
            input: Some(input),
            text: String::new(),
            at: 0,
            place: Place { line: 0, ..Place::start_of(source.name) },
            options: options.clone(),
        })
    }

    /// Parses an entry's query with the log's options.
    pub fn parse(&self, entry: &LogEntry) -> Result<Query> {
        Query::parse_with(&entry.text, &self.options)
    }

    fn next_line(&mut self) -> Option<Result<&str>> {
        self.place.line += 1;
        let length = loop {
            match (self.text[self.at..].find('\n'), &mut self.input) {
                (Some(end), _) => break end + 1,
                (None, None) => break Some(self.text.len() - self.at).filter(|&rest| rest > 0)?,
                (None, Some(input)) => {
                    self.text.drain(..std::mem::take(&mut self.at));
                    let filled = input.fill(&mut self.text);
                    self.input.take_if(|_| filled != Ok(true));
                    if let Err(fault) = filled {
                        return Some(Err(self.place.after(&std::mem::take(&mut self.text)).error(fault)));
                    }
                }
            }
        };
        self.at += length;
        Some(Ok(&self.text[self.at - length..self.at]))
    }
}

impl Iterator for Log {
    type Item = Result<LogEntry>;

    fn next(&mut self) -> Option<Result<LogEntry>> {
        loop {
            // Logs that were joined have a byte-order mark at each seam, and those from DOS end in a Ctrl-Z.
            let line = match self.next_line()? {
                Ok(line) => line.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{1A}')),
                Err(error) => return Some(Err(error)),
            };
            if !line.is_empty() && !line.starts_with('#') {
                // A tab inside a query comes after some bracket or quote.
                let split =
                    line.split_once('\t').filter(|(id, _)| !id.contains(['[', '(', '"', '\'']) && !id.starts_with('/'));
                let (id, text) = split.map_or((None, line), |(id, text)| (Some(id.trim().to_owned()), text.trim()));
                return Some(Ok(LogEntry { text: text.to_owned(), id, line: self.place.line }));
            }
        }
    }
}

impl std::fmt::Debug for Log {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Log").field(&self.place).finish()
    }
}
