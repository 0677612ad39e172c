//! A file's documents, one after another: the prolog, the window that slides over the text, and error places.

use std::path::PathBuf;
use std::sync::Arc;

use super::content::{self, Parser, Setting};
use super::dtd::{Doctype, DoctypeHead};
use super::markup::{self, Stop, fault, skip_space};
use super::names::Names;
use super::{Input, Note, Resolver, Sink, Source, sgml};
use crate::chars::leading_token;
use crate::error::{Error, Place, Result};

/// Reads documents, and keeps the names that it has met: one for each thread.
pub struct Reader {
    resolver: Arc<Resolver>,
    names: Names,
    strict: bool,
}

impl Reader {
    /// A `strict` reader takes only what the standards allow, and one document to a file.
    pub fn new(resolver: Arc<Resolver>, strict: bool) -> Reader {
        Reader { resolver, names: Names::default(), strict }
    }

    /// Those of all the documents so far.
    pub fn labels(&self) -> &[crate::node::Label] {
        &self.names.labels
    }

    pub fn open(&mut self, source: Source) -> Result<Documents<'_>> {
        let Source { name, folder, bytes } = source;
        let input = Input::new(bytes, self.resolver.options.encoding.as_deref());
        let mut window = Window::new(input.map_err(|fault| Error::file(&name, fault))?, name);
        window.refill()?;
        let mut converted = None;
        if sgml::is_sgml(&window.start.file, &window.text, &self.resolver) {
            while window.refill()? {}
            let conversion = sgml::convert(&window.start.file, &window.text, &folder, &self.resolver)?;
            let input = Input::new(Box::new(std::io::Cursor::new(conversion.xml)), Some("UTF-8"));
            let name = window.start.file;
            window = Window::new(input.map_err(|fault| Error::file(&name, fault))?, name);
            converted = Some((conversion.doctype, conversion.complaints));
        }
        Ok(Documents { reader: self, window, folder, converted, state: State::Ready })
    }
}

#[derive(PartialEq)]
enum State {
    Ready,
    /// A document whose XML declaration is on `line` failed, so another may start at the next one.
    Lost {
        line: u64,
    },
    Done,
}

/// The documents of one file.
pub struct Documents<'r> {
    reader: &'r mut Reader,
    window: Window,
    folder: PathBuf,
    /// For SGML: the DTD, and what OpenSP found wrong.
    converted: Option<(Doctype, Vec<String>)>,
    state: State,
}

impl Documents<'_> {
    /// Whether there is a document to read. After a bad one, looks for the start of the next.
    pub fn has_next(&mut self) -> bool {
        if let State::Lost { line } = self.state {
            self.state = if self.window.seek("<?xml ", line) { State::Ready } else { State::Done };
        }
        self.state != State::Done
    }

    /// The DTD of the next document, which is then lost.
    pub fn doctype(mut self) -> Result<Option<Doctype>> {
        self.prolog(&mut super::tree::Ignore).map(|(doctype, _)| doctype)
    }

    pub fn read(&mut self, sink: &mut impl Sink) -> Result<()> {
        let (doctype, standalone) = self.prolog(sink)?;
        self.reader.names.begin_document(doctype.as_ref().map(|doctype| &doctype.dtd));
        if let Some(doctype) = &doctype {
            sink.doctype(doctype);
        }
        for complaint in self.converted.take().into_iter().flat_map(|(_, complaints)| complaints) {
            sink.note(Note::Invalid(complaint));
        }
        let Reader { resolver, names, strict } = self.reader;
        let setting =
            Setting { resolver, folder: &self.folder, doctype: doctype.as_ref(), standalone, strict: *strict };
        self.window.root(Parser::new(setting, names, sink))?;
        self.asides(sink)?;
        let rest = self.window.rest().trim_start_matches('\u{FEFF}');
        self.state = match rest {
            "" => State::Done,
            _ if !self.reader.strict && (markup::starts_with_declaration(rest) || rest.starts_with("<!DOCTYPE")) => {
                State::Ready
            }
            _ => return Err(self.window.place(0).error("a document has one root element, and nothing may follow it")),
        };
        Ok(())
    }

    /// Reads up to the root's start tag. Returns the DTD, and whether the document claims to stand alone.
    fn prolog(&mut self, sink: &mut impl Sink) -> Result<(Option<Doctype>, bool)> {
        let strict = self.reader.strict;
        self.state = State::Done;
        if !strict {
            self.window.skip_space(true)?;
        }
        self.window.look_ahead()?;
        let place = self.window.place(0);
        if markup::starts_with_declaration(self.window.rest()) && !strict {
            self.state = State::Lost { line: place.line };
        }
        let (encoding, standalone) = self.window.take(|text| {
            let (declaration, rest) = markup::declaration(text, true)?;
            Ok(((declaration.encoding.map(str::to_owned), declaration.standalone), rest))
        })?;
        if !self.window.input.agrees_with(encoding.as_deref(), strict) {
            let declared = encoding.as_deref().unwrap_or("UTF-8");
            return Err(
                place.error(format!("the encoding {declared} is not that of the file's start; split or recode it"))
            );
        }
        self.asides(sink)?;
        let doctype = if let Some((doctype, _)) = &self.converted {
            Some(doctype.clone())
        } else if self.window.rest().starts_with("<!DOCTYPE") {
            let place = self.window.place(0);
            let head = self.window.take(|text| DoctypeHead::parse(text, &place, false))?;
            let doctype = self.reader.resolver.doctype(&head, &self.folder, strict)?;
            self.asides(sink)?;
            Some(doctype)
        } else {
            self.reader.resolver.imposed_doctype()
        };
        self.window.take(|text| match text.strip_prefix('<') {
            Some(tag) if !leading_token(tag).is_empty() => Ok(((), text)),
            None if text.is_empty() => fault("the file holds no element"),
            _ => fault("expected the root element; is this an XML file?"),
        })?;
        Ok((doctype, standalone))
    }

    /// White space, comments and processing instructions outside the root.
    fn asides(&mut self, sink: &mut impl Sink) -> Result<()> {
        loop {
            self.window.skip_space(false)?;
            self.window.look_ahead()?;
            let labels = &mut self.reader.names.labels;
            let found = !markup::starts_with_declaration(self.window.rest())
                && self
                    .window
                    .take(|text| Ok(content::aside(text, labels, sink)?.map_or((false, text), |rest| (true, rest))))?;
            if !found {
                return Ok(());
            }
        }
    }
}

/// The part of a file's text that is in memory.
struct Window {
    input: Input,
    text: String,
    /// How much of `text` is consumed.
    at: usize,
    /// The place of `text[placed]`. Places are asked for in order, so each line is counted once.
    start: Place,
    placed: usize,
    read_bytes: u64,
}

impl Window {
    fn new(input: Input, name: String) -> Window {
        Window { input, text: String::new(), at: 0, start: Place::start_of(name), placed: 0, read_bytes: 0 }
    }

    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    /// The place `back` bytes before the unconsumed text.
    fn place(&mut self, back: usize) -> Place {
        let offset = (self.at - back).max(self.placed);
        self.start = self.start.after(&self.text[self.placed..offset]);
        self.placed = offset;
        self.start.clone()
    }

    /// Drops what is consumed and reads on. False at the end of the file.
    fn refill(&mut self) -> Result<bool> {
        self.place(0);
        self.text.drain(..self.at);
        (self.at, self.placed) = (0, 0);
        let before = self.text.len();
        let more = self.input.fill(&mut self.text).map_err(|fault| self.start.after(&self.text).error(fault))?;
        self.read_bytes += (self.text.len() - before) as u64;
        Ok(more)
    }

    /// Makes sure that the next keyword is not cut off.
    fn look_ahead(&mut self) -> Result<()> {
        while self.rest().len() < "\u{FEFF}<!DOCTYPE".len() && self.refill()? {}
        Ok(())
    }

    fn skip_space(&mut self, marks_too: bool) -> Result<()> {
        loop {
            let rest = skip_space(self.rest());
            let rest = if marks_too { skip_space(rest.trim_start_matches('\u{FEFF}')) } else { rest };
            self.at = self.text.len() - rest.len();
            if self.at < self.text.len() || !self.refill()? {
                return Ok(());
            }
        }
    }

    /// Consumes what `parse` takes, with as much text as it needs.
    fn take<T>(&mut self, mut parse: impl FnMut(&str) -> Result<(T, &str), Stop>) -> Result<T> {
        loop {
            match parse(self.rest()).map(|(value, rest)| (value, rest.len())) {
                Ok((value, left)) => {
                    self.at = self.text.len() - left;
                    return Ok(value);
                }
                Err(Stop::Incomplete(_)) if self.refill()? => {}
                Err(stop) => return Err(self.place(0).error(stop.message())),
            }
        }
    }

    /// Moves to the next `marker` that starts a line, past the line `after`. False if there is none.
    fn seek(&mut self, marker: &str, after: u64) -> bool {
        loop {
            while let Some(found) = self.rest().find(marker) {
                self.at += found;
                let place = self.place(0);
                if place.column == 1 && place.line > after {
                    return true;
                }
                self.at += marker.len();
            }
            self.at = self.at.max(self.text.floor_char_boundary(self.text.len().saturating_sub(marker.len())));
            if !self.refill().unwrap_or(false) {
                return false;
            }
        }
    }

    fn root<S: Sink>(&mut self, mut parser: Parser<S>) -> Result<()> {
        let mut counted_bytes = self.read_bytes - self.rest().len() as u64;
        loop {
            parser.expansion.read_bytes += self.read_bytes - std::mem::replace(&mut counted_bytes, self.read_bytes);
            let mut rest = &self.text[self.at..];
            let outcome = parser.run(&mut rest);
            self.at = self.text.len() - rest.len();
            match outcome {
                Ok(token_bytes) => {
                    parser.sink.attend(self.place(token_bytes))?;
                    if parser.innermost().is_none() {
                        return Ok(());
                    }
                }
                Err(Stop::Incomplete(_)) if self.refill()? => parser.sink.attend(self.place(0))?,
                Err(Stop::Incomplete("an element")) => {
                    let open = parser.innermost().unwrap_or_default();
                    return Err(self.place(0).error(format!("the file ends before </{open}>; is it cut off?")));
                }
                Err(stop) => return Err(self.place(0).error(stop.message())),
            }
        }
    }
}
