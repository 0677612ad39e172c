//! A file's documents, one after another: their prologs, and the way on after a bad one.

use std::collections::VecDeque;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::content::{self, Parser, Setting};
use super::dtd::{Doctype, DoctypeHead, Language};
use super::markup::{self, Construct, Stop, fault};
use super::names::Names;
use super::recover::Repair;
use super::resync::{Stage, Wreck};
use super::sgml::DocumentText;
use super::window::Window;
use super::xinclude::{Includer, Library};
use super::{Note, Resolver, Sink, Source, TextStream, sgml};
use crate::chars::leading_token;
use crate::error::{Error, Place, Result};

/// Reads documents, and keeps the names that it has met: one for each thread.
pub struct Reader {
    resolver: Arc<Resolver>,
    names: Names,
    strict: bool,
}

impl Reader {
    /// A `strict` reader takes only what the standards allow, and one document to a file unless fragments are asked for.
    pub fn new(resolver: Arc<Resolver>, strict: bool) -> Reader {
        let mut names = Names::default();
        names.replaces_includes = resolver.options.xinclude;
        Reader { resolver, names, strict }
    }

    fn recovers(&self) -> bool {
        self.resolver.options.recover && !self.strict
    }

    /// Those of all the documents so far.
    pub fn labels(&self) -> &[crate::node::Label] {
        &self.names.labels
    }

    pub fn open(&mut self, source: Source) -> Result<Documents<'_>> {
        let mut state = State::Ready;
        let nothing = Source { name: source.name.clone(), folder: source.folder.clone(), bytes: Box::new(io::empty()) };
        let Source { name, folder, bytes } = match sgml::recognize(source, &self.resolver)? {
            sgml::Recognized::Xml(source) => source,
            // The window gets each document when it has been converted.
            sgml::Recognized::Sgml(documents) => {
                state = State::Sgml(documents);
                nothing
            }
        };
        let input = TextStream::new(bytes, self.resolver.options.encoding.as_deref())
            .map_err(|fault| Error::file(&name, fault))?;
        let start = Place::start_of(&name);
        let mut window = if self.recovers() {
            Window::dropping_forbidden_chars(input, start)
        } else {
            Window::new(input, start, false)
        };
        window.refill()?;
        let fragments = self.resolver.options.fragments;
        if fragments && matches!(state, State::Ready) && window.skip_space(true).is_ok() && window.rest().is_empty() {
            // An empty log, or the output of a query that found nothing.
            state = State::Done;
        }
        let wreck = Wreck::default();
        Ok(Documents { reader: self, window, folder, converted: None, state, fragments, wreck, library: None })
    }
}

enum State {
    Ready,
    /// The latest document failed; another may start further on.
    Lost,
    /// The rest of the file cannot be read, which is the error of the next document.
    Abandoned(Error),
    /// The documents that are left.
    Sgml(VecDeque<DocumentText>),
    Done,
}

/// What is known of an SGML document beside its XML text.
struct Converted {
    doctype: Doctype,
    /// What OpenSP found wrong.
    complaints: Vec<String>,
}

/// What a document says before its root.
struct Prolog {
    doctype: Option<Doctype>,
    standalone: bool,
}

/// The documents of one file.
pub struct Documents<'r> {
    reader: &'r mut Reader,
    window: Window,
    folder: PathBuf,
    /// `None` unless the current document is SGML.
    converted: Option<Converted>,
    state: State,
    /// Each top-level element is a document.
    fragments: bool,
    /// How far the current document has got, in case it fails.
    wreck: Wreck,
    /// That of the document which includes this one.
    library: Option<&'r mut Library>,
}

impl<'r> Documents<'r> {
    /// Whether there is a document to read. After a bad one, looks for the start of the next.
    pub fn has_next(&mut self) -> bool {
        if let State::Lost = self.state {
            self.state = match self.wreck.pass(&mut self.window, self.fragments) {
                Ok(true) => State::Ready,
                Ok(false) => State::Done,
                Err(error) => State::Abandoned(error),
            };
        }
        !matches!(self.state, State::Done)
    }

    /// Reads a file that a document includes, which must hold just one document. Returns the length of its text.
    pub(super) fn read_included(mut self, sink: &mut impl Sink, library: &'r mut Library) -> Result<u64> {
        self.fragments = false;
        self.library = Some(library);
        self.read(sink)?;
        if self.has_next() {
            return Err(self.window.place(0).error("an included file may hold only one document"));
        }
        Ok(self.window.consumed_bytes())
    }

    pub fn read(&mut self, sink: &mut impl Sink) -> Result<()> {
        match std::mem::replace(&mut self.state, State::Done) {
            State::Abandoned(error) => Err(error),
            State::Sgml(mut left) => {
                let Some(first) = left.pop_front() else { return Ok(()) };
                let outcome = self.convert(first).and_then(|()| self.read_xml(sink));
                self.state = if left.is_empty() { State::Done } else { State::Sgml(left) };
                outcome
            }
            _ => self.read_xml(sink),
        }
    }

    /// Puts an SGML document in the window, as XML.
    fn convert(&mut self, DocumentText { place, text }: DocumentText) -> Result<()> {
        let conversion = sgml::convert(&place, &text, &self.folder, &self.reader.resolver)?;
        let input = TextStream::new(Box::new(io::Cursor::new(conversion.xml.into_bytes())), Some("UTF-8"));
        self.window = Window::new(input.map_err(|fault| place.clone().error(fault))?, place, true);
        self.converted = Some(Converted { doctype: conversion.doctype, complaints: conversion.complaints });
        Ok(())
    }

    /// The DTD of the next document, which is then lost.
    pub fn doctype(mut self) -> Result<Option<Doctype>> {
        if let State::Sgml(left) = &mut self.state
            && let Some(first) = left.pop_front()
        {
            self.convert(first)?;
        }
        self.prolog(&mut super::tree::Ignore).map(|prolog| prolog.doctype)
    }

    fn read_xml(&mut self, sink: &mut impl Sink) -> Result<()> {
        let Prolog { doctype, standalone } = self.prolog(sink)?;
        self.reader.names.begin_document(doctype.as_ref().map(|doctype| &doctype.dtd));
        if let Some(doctype) = &doctype {
            sink.doctype(doctype);
        }
        if let Some(converted) = self.converted.take() {
            for complaint in converted.complaints {
                sink.note(Note::Invalid(complaint));
            }
        }
        if let Some(doctype) = &doctype
            && !self.reader.strict
        {
            for remark in self.reader.resolver.remarks(&doctype.dtd) {
                sink.note(Note::Warning(remark));
            }
        }
        if self.fragments {
            self.window.set_mark();
        }
        let mut repairs = self.root(doctype.as_ref(), standalone, sink)?;
        self.window.drop_mark();
        self.epilog(sink)?;
        if self.window.passed_a_gap() && !repairs.contains(&Repair::ForbiddenCharacter) {
            repairs.push(Repair::ForbiddenCharacter);
        }
        for repair in repairs {
            sink.note(Note::Warning(repair.warning().to_owned()));
        }
        Ok(())
    }

    /// Reads the root element, and returns the kinds of repair that it took.
    fn root(&mut self, doctype: Option<&Doctype>, standalone: bool, sink: &mut impl Sink) -> Result<Vec<Repair>> {
        let recover = self.reader.recovers();
        let Reader { resolver, names, strict } = self.reader;
        let setting = Setting { resolver, folder: &self.folder, doctype, standalone, strict: *strict, recover };
        if !resolver.options.xinclude {
            return parse_root(Parser::new(setting, names, sink), &mut self.window, &mut self.wreck);
        }
        let mut fresh_library = Library::new(resolver.clone(), *strict, &self.folder, doctype);
        let library = self.library.as_deref_mut().unwrap_or(&mut fresh_library);
        let mut includer = Includer::new(sink, library, &self.folder);
        parse_root(Parser::new(setting, names, &mut includer), &mut self.window, &mut self.wreck)
    }

    /// Reads what follows the root, up to the next document.
    fn epilog(&mut self, sink: &mut impl Sink) -> Result<()> {
        let outcome = self.asides(sink);
        let rest = self.window.rest().trim_start_matches('\u{FEFF}');
        let is_at_prolog = markup::starts_with_declaration(rest) || rest.starts_with("<!DOCTYPE");
        self.state = match outcome {
            // The fragment is whole. The fault comes up again, as that of the next one.
            Err(_) if self.fragments => State::Ready,
            Err(error) => return Err(error),
            Ok(()) if rest.is_empty() => State::Done,
            Ok(()) if self.fragments || (is_at_prolog && !self.reader.strict) => State::Ready,
            Ok(()) => {
                let could_be_fragments = self.library.is_none() && starts_with_tag(rest);
                let remedy = if could_be_fragments { "; --fragments reads each element as a document" } else { "" };
                let message = format!("a document has one root element, and nothing may follow it{remedy}");
                return Err(self.window.place(0).error(message));
            }
        };
        Ok(())
    }

    /// Reads up to the root's start tag.
    fn prolog(&mut self, sink: &mut impl Sink) -> Result<Prolog> {
        let strict = self.reader.strict;
        self.wreck.begin_document();
        if self.fragments {
            self.state = State::Lost;
        }
        if !strict {
            self.window.skip_space(true)?;
        }
        self.window.look_ahead();
        let place = self.window.place(0);
        // A file that starts with anything else is no XML, and is not searched for documents.
        if self.window.rest().starts_with('<') && (self.fragments || !strict) {
            self.state = State::Lost;
            self.wreck.stage = Stage::Start;
        }
        self.wreck.has_prolog = !starts_with_tag(self.window.rest());
        let standalone = self.xml_declaration(&place)?;
        self.asides(sink)?;
        let doctype = self.read_doctype(sink)?;
        self.window.take(|text| match text {
            _ if starts_with_tag(text) => Ok(((), text)),
            "" => fault("the file holds no element"),
            "<" => Err(Stop::Incomplete(Construct::Tag)),
            _ => fault("expected the root element; is this an XML file?"),
        })?;
        self.wreck.stage = Stage::Typed;
        if self.converted.is_none()
            && let Some(fault) = self.reader.resolver.imposed_fault_as_xml()
        {
            return Err(place.error(format!("in the DTD at {fault}")));
        }
        Ok(Prolog { doctype, standalone })
    }

    /// Reads the declaration, if there is one at `place`, and returns whether the document claims to stand alone.
    fn xml_declaration(&mut self, place: &Place) -> Result<bool> {
        let is_declared = markup::starts_with_declaration(self.window.rest());
        let (encoding, standalone) = self.window.take(|text| {
            let (declaration, rest) = markup::declaration(text, true)?;
            Ok(((declaration.encoding.map(str::to_owned), declaration.standalone), rest))
        })?;
        if is_declared {
            self.wreck.stage = Stage::Declared;
        }
        // A log declares its encoding once, if at all.
        let inherits_encoding = self.fragments && !is_declared;
        if !inherits_encoding && !self.window.input.encoding.agrees_with(encoding.as_deref(), self.reader.strict) {
            let declared = encoding.as_deref().unwrap_or("UTF-8");
            let message = format!("the encoding {declared} is not that of the file's start; split or recode it");
            return Err(place.clone().error(message));
        }
        Ok(standalone)
    }

    /// Reads the DOCTYPE and the asides after it, if there is one, and returns the document's DTD.
    fn read_doctype(&mut self, sink: &mut impl Sink) -> Result<Option<Doctype>> {
        if let Some(converted) = &self.converted {
            return Ok(Some(converted.doctype.clone()));
        }
        if !self.window.rest().starts_with("<!DOCTYPE") {
            return Ok(self.reader.resolver.imposed_doctype());
        }
        let place = self.window.place(0);
        let head = self.window.take(|text| DoctypeHead::parse(text, &place, Language::Xml))?;
        self.wreck.stage = Stage::Typed;
        let doctype = self.reader.resolver.doctype(&head, &self.folder, self.reader.strict)?;
        self.asides(sink)?;
        Ok(Some(doctype))
    }

    /// White space, comments and processing instructions outside the root.
    fn asides(&mut self, sink: &mut impl Sink) -> Result<()> {
        loop {
            self.window.skip_space(false)?;
            self.window.look_ahead();
            if markup::starts_with_declaration(self.window.rest()) {
                return Ok(());
            }
            let labels = &mut self.reader.names.labels;
            let found = self.window.take(|text| match content::aside(text, labels, sink)? {
                Some(rest) => Ok((true, rest)),
                None => Ok((false, text)),
            })?;
            if !found {
                return Ok(());
            }
        }
    }
}

fn starts_with_tag(text: &str) -> bool {
    text.strip_prefix('<').is_some_and(|tag| !leading_token(tag).is_empty())
}

fn parse_root<S: Sink>(mut parser: Parser<S>, window: &mut Window, wreck: &mut Wreck) -> Result<Vec<Repair>> {
    let start = window.consumed_bytes();
    wreck.meet_root(leading_token(&window.rest()[1..]));
    let outcome = window.root(&mut parser);
    if window.consumed_bytes() > start {
        wreck.stage = Stage::Content;
        wreck.open = parser.open_names();
    }
    outcome?;
    Ok(parser.expansion.repairs.map(|repairs| repairs.made).unwrap_or_default())
}
