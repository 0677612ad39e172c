//! A file's documents, one after another: their prologs, and the way on after a bad one.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use super::content::{self, Parser, Setting};
use super::dtd::{Doctype, DoctypeHead};
use super::markup::{self, fault};
use super::names::Names;
use super::window::Window;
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
        let input = TextStream::new(bytes, self.resolver.options.encoding.as_deref())
            .map_err(|fault| Error::file(&name, fault))?;
        let mut window = Window::new(input, Place::start_of(&name), false);
        window.refill()?;
        let mut state = State::Ready;
        if sgml::is_sgml(&name, window.rest(), &folder, &self.resolver) {
            while window.refill()? {}
            state = State::Sgml(sgml::documents(&name, window.rest()));
        }
        Ok(Documents { reader: self, window, folder, converted: None, state })
    }
}

enum State {
    Ready,
    /// The document that starts with an XML declaration at this place failed; another may start at the next one.
    Lost(Place),
    Abandoned(Error),
    /// The documents that are left, each with its place.
    Sgml(VecDeque<(Place, String)>),
    Done,
}

/// The documents of one file.
pub struct Documents<'r> {
    reader: &'r mut Reader,
    window: Window,
    folder: PathBuf,
    /// For SGML: the current document's DTD, and what OpenSP found wrong.
    converted: Option<(Doctype, Vec<String>)>,
    state: State,
}

impl Documents<'_> {
    /// Whether there is a document to read. After a bad one, looks for the start of the next.
    pub fn has_next(&mut self) -> bool {
        if let State::Lost(failed) = &self.state {
            let found = self.window.seek_declaration(failed);
            self.state = found.map_or_else(State::Abandoned, |found| if found { State::Ready } else { State::Done });
        }
        !matches!(self.state, State::Done)
    }

    pub fn read(&mut self, sink: &mut impl Sink) -> Result<()> {
        match std::mem::replace(&mut self.state, State::Done) {
            State::Abandoned(error) => Err(error),
            State::Sgml(mut left) => {
                let outcome =
                    left.pop_front().map_or(Ok(()), |first| self.convert(first).and_then(|()| self.read_xml(sink)));
                self.state = if left.is_empty() { State::Done } else { State::Sgml(left) };
                outcome
            }
            _ => self.read_xml(sink),
        }
    }

    /// Puts an SGML document in the window, as XML.
    fn convert(&mut self, (place, text): (Place, String)) -> Result<()> {
        let conversion = sgml::convert(&place, &text, &self.folder, &self.reader.resolver)?;
        let input = TextStream::new(Box::new(std::io::Cursor::new(conversion.xml)), Some("UTF-8"));
        self.window = Window::new(input.map_err(|fault| place.clone().error(fault))?, place, true);
        self.converted = Some((conversion.doctype, conversion.complaints));
        Ok(())
    }

    /// The DTD of the next document, which is then lost.
    pub fn doctype(mut self) -> Result<Option<Doctype>> {
        if let State::Sgml(left) = &mut self.state
            && let Some(first) = left.pop_front()
        {
            self.convert(first)?;
        }
        self.prolog(&mut super::tree::Ignore).map(|(doctype, _)| doctype)
    }

    fn read_xml(&mut self, sink: &mut impl Sink) -> Result<()> {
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
        if !strict {
            self.window.skip_space(true)?;
        }
        self.window.look_ahead()?;
        let place = self.window.place(0);
        if markup::starts_with_declaration(self.window.rest()) && !strict {
            self.state = State::Lost(place.clone());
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
