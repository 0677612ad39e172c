//! The results of a query, from a store or from files.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use super::fields::FieldRequest;
use super::program::Batch;
use super::render::Renderer;
use crate::cancel::Cancel;
use crate::engine::warnings::Warnings;
use crate::error::{Error, Result};
use crate::reason::Schema;
use crate::store::Transaction;
use crate::syntax::Scalar;

/// What to tell of each result. Each part costs time, and on plain files also memory.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RunOptions {
    /// Fill in [`Match::path`]. Off by default.
    pub path: bool,
    /// Fill in [`Match::text`]. On by default.
    pub text: bool,
    /// Fill in [`Match::xml`]. Off by default.
    pub xml: bool,
    /// Names and XPath expressions, each evaluated with the result as its context, for [`Match::fields`].
    pub fields: Vec<(String, String)>,
    /// The names, without `$`, and the string values of the variables that the query or its fields leave to the run;
    /// see [`QueryOptions::parameters`](crate::QueryOptions::parameters).
    pub variables: Vec<(String, String)>,
    /// Likewise for values that are numbers, booleans or sequences, as in
    /// [`QueryOptions::values`](crate::QueryOptions::values). A run that has any is planned anew.
    pub values: Vec<(String, Vec<Scalar>)>,
    /// For plain files: trust their schema, to rewrite the query and to skip subtrees unread.
    pub assume_valid: bool,
    /// For plain files whose schema is trusted: the rules to rewrite the query with. A store [has its own](crate::Store::with_rules).
    pub rules: Option<crate::Rules>,
    /// For plain files: where that cannot change the answer, a document is answered in slices that take about so much
    /// memory, 1 MB by default. One that proves to be ill-formed has then given the results of its earlier slices.
    /// `usize::MAX` keeps documents whole.
    pub slice_bytes: usize,
    /// For a store: the part of it to read.
    pub share: Share,
    /// Stops the query.
    pub cancel: Cancel,
    /// Those of a table.
    pub(crate) columns: Vec<FieldRequest>,
}

/// One of several parts of a store, so that workers can share it. Together, in order, they have every result once.
/// A part is a run of whole segments, so some may be empty. By default it is the whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Share {
    /// Counted from 0.
    pub number: usize,
    /// How many parts there are.
    pub of: usize,
}

impl Default for Share {
    fn default() -> Share {
        Share { number: 0, of: 1 }
    }
}

impl Share {
    /// Its positions among so many segments.
    pub(crate) fn among(self, segments: usize) -> Result<std::ops::Range<usize>> {
        if self.number >= self.of {
            return Err(Error::Request(format!(
                "there is no share {} of {}, as they count from 0",
                self.number, self.of
            )));
        }
        let start_of = |number: usize| (segments as u128 * number as u128 / self.of as u128) as usize;
        Ok(start_of(self.number)..start_of(self.number + 1))
    }
}

impl Default for RunOptions {
    fn default() -> RunOptions {
        RunOptions {
            path: false,
            text: true,
            xml: false,
            fields: Vec::new(),
            variables: Vec::new(),
            values: Vec::new(),
            assume_valid: false,
            rules: None,
            slice_bytes: 1 << 20,
            share: Share::default(),
            cancel: Cancel::default(),
            columns: Vec::new(),
        }
    }
}

/// A node or a value that a query gives. Parts that were not asked for are empty.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Match {
    /// The document's name.
    pub doc: String,
    /// Where the node is, as `/PLAY[1]/ACT[2]`.
    pub path: String,
    /// The node's string value, or the value as XPath's `string()` gives it.
    pub text: String,
    /// The node as well-formed XML, with the namespace declarations that it needs.
    pub xml: String,
    /// For each of [`RunOptions::fields`], the string values that it gives.
    pub fields: Vec<Vec<String>>,
    /// The value, unless the result is a node. `text` has every digit of a number, where this may be rounded.
    pub value: Option<Scalar>,
}

/// What a running query sends to its [`Results`].
pub(crate) enum Message {
    Batch(Batch),
    Warning {
        /// The name of the document that it is about. Empty if there is none.
        document: String,
        text: String,
    },
    /// Makes the documents' schema, if that is asked for.
    Schema(Box<dyn FnOnce() -> Option<Schema> + Send>),
}

impl Message {
    /// A warning that is about no one document.
    pub fn general_warning(text: String) -> Message {
        Message::Warning { document: String::new(), text }
    }
}

/// A lazy iterator over results. On plain files, a bad file gives an error, and the other files' results follow;
/// any other error is the last item.
///
/// Results from a store hold one state of it until they end or are dropped. In a forked child they give an error.
pub struct Results {
    messages: Box<dyn Iterator<Item = Result<Message>> + Send>,
    pub(crate) source: Option<Arc<Transaction>>,
    pub(crate) options: RunOptions,
    /// The batch being read, and how far.
    pub(crate) current: Option<(Batch, Renderer)>,
    pub(crate) rendered: VecDeque<Match>,
    /// Once there is a result: for each field, whether it has had a value.
    filled: Vec<bool>,
    told: Warnings,
    warnings: Vec<String>,
    schema: Option<Box<dyn FnOnce() -> Option<Schema> + Send>>,
    /// The process whose threads and locks the messages depend on, until they have ended.
    process: Option<u32>,
    /// For plain files: how many bytes have been read, and how many there are.
    pub(crate) progress: Option<Box<dyn Fn() -> (u64, u64) + Send>>,
}

impl Results {
    pub(crate) fn new(
        messages: Box<dyn Iterator<Item = Result<Message>> + Send>,
        source: Option<Arc<Transaction>>,
        options: &RunOptions,
    ) -> Results {
        Results {
            messages,
            source,
            options: options.clone(),
            current: None,
            rendered: VecDeque::new(),
            filled: Vec::new(),
            told: Warnings::default(),
            warnings: Vec::new(),
            schema: None,
            progress: None,
            process: Some(std::process::id()),
        }
    }

    /// Passes over some of the results without making them, and returns how many. `None` at the end.
    pub fn next_count(&mut self) -> Option<Result<u64>> {
        let rendered = std::mem::take(&mut self.rendered).len();
        match self.current.take() {
            Some((batch, renderer)) => Some(Ok((rendered + batch.nodes.len() - renderer.done) as u64)),
            None => self.next_batch().map(|batch| batch.map(|batch| batch.nodes.len() as u64)),
        }
    }

    /// The warnings since the last call: a DTD that was not found, say, or a name that no document has.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    /// For plain files that were read to the end: their schema, if all have the same one. It can say why nothing
    /// matched.
    pub fn into_schema(self) -> Option<Schema> {
        self.schema?()
    }

    #[cfg(feature = "table")]
    pub(crate) fn progress(&self) -> Option<(u64, u64)> {
        self.progress.as_ref().map(|progress| progress())
    }

    #[cfg(feature = "table")]
    pub(crate) fn source(&self) -> Option<&Transaction> {
        self.source.as_deref()
    }

    pub(crate) fn next_batch(&mut self) -> Option<Result<Batch>> {
        if self.process.is_some_and(|process| process != std::process::id()) {
            let message = "these results were begun before the process was forked; run the query again in this process";
            return Some(Err(self.fail(Error::Request(message.into()))));
        }
        loop {
            let Some(message) = self.messages.next() else {
                self.let_go();
                return None;
            };
            match message.and_then(|message| self.options.cancel.check().map(|()| message)) {
                Ok(Message::Batch(batch)) => return Some(Ok(batch)),
                Ok(Message::Warning { document, text }) => {
                    if let Some(warning) = self.told.first(&document, text) {
                        self.warnings.push(warning);
                    }
                }
                Ok(Message::Schema(schema)) => self.schema = Some(schema),
                Err(error) => return Some(Err(self.fail(error))),
            }
        }
    }

    fn warn_of_empty_fields(&mut self) {
        for (is_filled, (name, text)) in self.filled.drain(..).zip(&self.options.fields) {
            if !is_filled {
                let warning =
                    format!("the field {name} is empty for every result: `{text}` selects nothing, starting from each");
                self.warnings.push(warning);
            }
        }
    }

    /// Ends the results, unless the error is about one file.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        if !matches!(error, Error::File { .. }) {
            self.let_go();
        }
        error
    }

    /// Ends the results. While they hold a state of the store, its log cannot be emptied.
    fn let_go(&mut self) {
        self.messages = Box::new(std::iter::empty());
        self.current = None;
        self.source = None;
        self.process = None;
    }
}

impl Iterator for Results {
    type Item = Result<Match>;

    fn next(&mut self) -> Option<Result<Match>> {
        loop {
            if let Some(found) = self.rendered.pop_front() {
                self.filled.resize(found.fields.len(), false);
                for (is_filled, values) in self.filled.iter_mut().zip(&found.fields) {
                    *is_filled |= !values.is_empty();
                }
                return Some(Ok(found));
            }
            match &mut self.current {
                Some((batch, renderer)) if renderer.done < batch.nodes.len() => {
                    match renderer.render(batch, self.source.as_deref(), &self.options) {
                        Ok(matches) => self.rendered = matches.into(),
                        Err(error) => return Some(Err(self.fail(error))),
                    }
                }
                _ => {
                    let renderer =
                        self.current.take().map_or_else(Renderer::default, |(_, previous)| previous.onward());
                    match self.next_batch() {
                        Some(Ok(batch)) => self.current = Some((batch, renderer)),
                        Some(Err(error)) => return Some(Err(error)),
                        None => {
                            self.warn_of_empty_fields();
                            return None;
                        }
                    }
                }
            }
        }
    }
}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
