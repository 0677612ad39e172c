//! Reads a log: one query a line, optionally after an id and a tab.

use crate::engine::Input;
use crate::error::{Error, Place, Result};
use crate::lint;
use crate::reason::Query;
use crate::syntax::{Language, QueryOptions, split_log_line};
use crate::xml::{self, ReadOptions};

/// A stream of a log's queries. Blank lines, and lines that start with `#`, are passed over.
/// It may be gzipped, in UTF-16, or have a byte-order mark or CRLF. An error is its last item.
///
/// An XSLT stylesheet or a Schematron file is a log too: of its paths, each joined to its context, where that is known.
pub struct Log {
    /// `None` once it has ended or failed.
    input: Option<xml::TextStream>,
    /// What has been read. The next line starts at `at`.
    text: String,
    at: usize,
    place: Place,
    /// Those of a stylesheet, in place of lines.
    paths: Option<std::vec::IntoIter<LogEntry>>,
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
        let mut log = Log {
            input: Some(input),
            text: String::new(),
            at: 0,
            place: Place { line: 0, ..Place::start_of(source.name) },
            paths: None,
            options: options.clone(),
        };
        if log.starts_with_markup() {
            log.take_paths(&ReadOptions { encoding: encoding.map(Into::into), ..ReadOptions::default() })?;
        }
        Ok(log)
    }

    /// A file is looked at on its own, so that a fault in it still comes at its line.
    fn starts_with_markup(&self) -> bool {
        let path = std::path::Path::new(&self.place.file);
        let first_piece = || {
            let source = xml::Source::open(path).ok()?;
            let mut stream = xml::TextStream::new(source.bytes, None).ok()?;
            let mut text = String::new();
            let _ = stream.fill(&mut text);
            Some(text)
        };
        path.is_file() && first_piece().is_some_and(|text| lint::is_markup(&text))
    }

    fn take_paths(&mut self, read: &ReadOptions) -> Result<()> {
        let (paths, prefixes) = lint::absolute_paths(self.place.file.as_ref(), read)?;
        let entry = |path: lint::AbsolutePath| LogEntry {
            line: path.place.line,
            id: Some(path.place.to_string()),
            text: path.text,
        };
        self.paths = Some(paths.into_iter().map(entry).collect::<Vec<_>>().into_iter());
        self.options.language = Some(Language::XPath);
        self.options.namespaces.splice(0..0, prefixes);
        Ok(())
    }

    /// Parses an entry's query with the log's options.
    pub fn parse(&self, entry: &LogEntry) -> Result<Query> {
        Query::parse_with(&entry.text, &self.options)
    }

    fn next_line(&mut self) -> Option<Result<&str>> {
        self.place.line += 1;
        let length = loop {
            let rest = &self.text[self.at..];
            if let Some(end) = rest.find('\n') {
                break end + 1;
            }
            let Some(input) = &mut self.input else {
                if rest.is_empty() {
                    return None;
                }
                break rest.len();
            };
            self.text.drain(..self.at);
            self.at = 0;
            match input.fill(&mut self.text) {
                Ok(true) => {}
                Ok(false) => self.input = None,
                Err(fault) => {
                    self.input = None;
                    let start_of_line = std::mem::take(&mut self.text);
                    return Some(Err(self.place.after(&start_of_line).error(fault)));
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
        if let Some(paths) = &mut self.paths {
            return paths.next().map(Ok);
        }
        loop {
            let line = self.place.line + 1;
            match self.next_line()?.map(split_log_line) {
                Ok(Some((id, text))) => return Some(Ok(LogEntry { text: text.into(), id: id.map(Into::into), line })),
                Ok(None) => {}
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

impl std::fmt::Debug for Log {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Log").field(&self.place).finish()
    }
}
