//! XInclude 1.0. A filter hides XInclude's elements from the sink, and hands the parser what they name, as XML text.
//! The parser reads that like an entity, so the document's DTD and limits apply to it, and sinks see only the result.

mod extract;
mod library;
mod pointer;

use std::path::Path;
use std::sync::Arc;

pub use library::Library;

use super::markup::{Stop, fault};
use super::uri::follow;
use super::{LinkTable, Note, Sink, Tag, Visit};
use crate::chars::is_blank;
use crate::error::{Place, Result};
use crate::node::{Kind, Label, LabelId, XML_NAMESPACE};
use extract::Route;
use library::{Outcome, Parse};

pub const XINCLUDE_NAMESPACE: &str = "http://www.w3.org/2001/XInclude";

/// What takes the place of one `include` element.
pub struct Inclusion {
    /// Well-formed content that uses no entity.
    pub xml: String,
    /// For messages.
    pub file: String,
    /// The length of the files that were first read since the last inclusion.
    pub read_bytes: u64,
}

enum Role {
    /// The sink sees it.
    Plain,
    Include {
        /// Its content, or else why the resource cannot be had.
        found: Result<Inclusion, String>,
        has_fallback: bool,
    },
    /// A fallback that is used: the sink sees only its content.
    Fallback,
    /// Anything else in an `include`.
    Ignored,
}

/// An open element.
struct Frame {
    role: Role,
    /// Its `xml:base`.
    base: Option<String>,
    /// A default namespace is in force for its content, as the parser sees it.
    has_default_namespace: bool,
    /// The declarations of hidden elements, which go on the next elements that the sink sees.
    hidden_declarations: Vec<(LabelId, String)>,
}

/// The filter for the root element of one file.
pub struct Includer<'a> {
    sink: &'a mut dyn Sink,
    library: &'a mut Library,
    folder: &'a Path,
    open: Vec<Frame>,
    /// How many elements are open for the sink.
    depth: usize,
    /// How many roots the sink has seen.
    roots: usize,
    /// How much of the library's `read_bytes` the parser has been told of.
    reported_bytes: u64,
    /// The content of an include that has just ended, until the parser takes it.
    ready: Option<Inclusion>,
    /// A sink's events cannot fail, so the first fault waits here until the parser asks for an inclusion.
    failure: Option<Stop>,
}

impl<'a> Includer<'a> {
    pub fn new(sink: &'a mut dyn Sink, library: &'a mut Library, folder: &'a Path) -> Includer<'a> {
        let open = Vec::new();
        Includer { sink, library, folder, open, depth: 0, roots: 0, reported_bytes: 0, ready: None, failure: None }
    }

    fn is_hiding(&self) -> bool {
        matches!(self.open.last(), Some(Frame { role: Role::Include { .. } | Role::Ignored, .. }))
    }

    fn fail(&mut self, stop: impl Into<Stop>) {
        self.failure.get_or_insert(stop.into());
    }

    fn role(&mut self, tag: &Tag) -> Result<Role, Stop> {
        if self.library.keeps_includes {
            return Ok(Role::Plain);
        }
        let label = tag.label(tag.element);
        let keyword = (*label.uri == *XINCLUDE_NAMESPACE).then(|| label.local());
        match (self.open.last_mut().map(|parent| &mut parent.role), keyword) {
            (Some(Role::Ignored), _) | (Some(Role::Include { .. }), None) => Ok(Role::Ignored),
            (Some(Role::Include { found, has_fallback: has_fallback @ false }), Some("fallback")) => {
                *has_fallback = true;
                Ok(if found.is_ok() { Role::Ignored } else { Role::Fallback })
            }
            (Some(Role::Include { .. }), Some(_)) => fault("an include may hold one fallback, and no more of XInclude"),
            (_, Some("fallback")) => fault(format!("<{}> must be a child of an include", label.name)),
            (_, Some("include")) => Ok(Role::Include { found: self.find(tag)?, has_fallback: false }),
            _ => Ok(Role::Plain),
        }
    }

    /// The outer error ends the document; the inner one lets a fallback take over.
    fn find(&mut self, tag: &Tag) -> Result<Result<Inclusion, String>, Stop> {
        let href = tag.attribute("", "href").unwrap_or_default();
        if href.contains('#') {
            return fault(format!("the href {href} may not hold `#`; name a part with the attribute xpointer"));
        }
        let parse = way_to_parse(tag, href)?;
        // Where the file is, as seen from the element that will hold its content.
        let holder = self.open.iter().rposition(|frame| matches!(frame.role, Role::Plain));
        let (outer, hidden) = self.open.split_at(holder.map_or(0, |holder| holder + 1));
        let hidden_bases = hidden.iter().filter_map(|frame| frame.base.as_deref());
        let relative = follow(hidden_bases.chain(tag.attribute(XML_NAMESPACE, "base")).chain([href]));
        let base = follow(outer.iter().filter_map(|frame| frame.base.as_deref()));
        let reference = follow([&*base, &*relative]);

        let outcome = match href {
            "" => self.library.fetch_from_current_file(parse)?,
            _ => self.library.fetch(&reference, self.folder, parse)?,
        };
        let extract = match outcome {
            Outcome::Found(extract) => extract,
            Outcome::Unavailable(reason) => return Ok(Err(reason)),
        };
        for warning in &extract.warnings {
            self.sink.note(Note::Warning(warning.clone()));
        }
        let has_default_namespace = self.open.last().is_some_and(|parent| parent.has_default_namespace);
        let (route, file) = match href {
            "" => (Route::SameFile { base: &base }, "the included part".to_owned()),
            _ => (Route::Href(&relative), reference),
        };
        Ok(Ok(Inclusion { xml: extract.placed(route, has_default_namespace), file, read_bytes: 0 }))
    }

    /// Gives a start tag to the sink.
    fn show(&mut self, tag: &Tag) -> Visit {
        self.roots += usize::from(self.depth == 0);
        self.depth += 1;
        if self.roots > 1 {
            self.fail(NOT_ONE_ROOT.to_owned());
        }
        let inherited = self.open.last().map_or(&[][..], |parent| &parent.hidden_declarations);
        if inherited.is_empty() {
            return self.sink.start(tag);
        }
        let mut slots = tag.slots.to_vec();
        let mut values = tag.values.to_owned();
        for (label, uri) in inherited.iter().rev() {
            if slots.iter().all(|(present, _)| present != label) {
                values.push_str(uri);
                slots.push((*label, values.len()));
            }
        }
        self.sink.start(&Tag { slots: &slots, values: &values, ..*tag })
    }
}

/// How an `include` element asks for its file to be read.
fn way_to_parse(tag: &Tag, href: &str) -> Result<Parse, Stop> {
    let pointer = tag.attribute("", "xpointer").map(str::to_owned);
    match tag.attribute("", "parse").unwrap_or("xml") {
        "xml" if href.is_empty() && pointer.is_none() => fault("an include needs an href or an xpointer"),
        "xml" => Ok(Parse::Xml { pointer }),
        "text" if pointer.is_some() => fault("an include with parse=\"text\" may not have an xpointer"),
        "text" => Ok(Parse::Text { encoding: tag.attribute("", "encoding").unwrap_or("UTF-8").to_owned() }),
        other => fault(format!("parse must be \"xml\" or \"text\", but is \"{other}\"")),
    }
}

const NOT_ONE_ROOT: &str = "an include that is the root must give one element, and no text";

impl Sink for Includer<'_> {
    fn schema_links(&mut self, root: &Tag) -> Option<Arc<LinkTable>> {
        // The element that replaces it is asked about in its turn.
        let is_replaced = *root.label(root.element).uri == *XINCLUDE_NAMESPACE;
        if is_replaced { None } else { self.sink.schema_links(root) }
    }

    fn start(&mut self, tag: &Tag) -> Visit {
        let role = self.role(tag).unwrap_or_else(|stop| {
            self.fail(stop);
            Role::Ignored
        });
        let is_plain = matches!(role, Role::Plain);
        let parent = self.open.last();
        let mut frame = Frame {
            role,
            base: tag.attribute(XML_NAMESPACE, "base").map(str::to_owned),
            has_default_namespace: parent.is_some_and(|parent| parent.has_default_namespace),
            hidden_declarations: Vec::new(),
        };
        if let Some(parent) = parent
            && !is_plain
        {
            frame.hidden_declarations = parent.hidden_declarations.clone();
        }
        for (label, uri) in tag.attributes().filter(|&(label, _)| tag.label(label).kind == Kind::Declaration) {
            if tag.label(label).declared_prefix().is_empty() {
                frame.has_default_namespace = !uri.is_empty();
            }
            if !is_plain && uri != XINCLUDE_NAMESPACE {
                frame.hidden_declarations.push((label, uri.to_owned()));
            }
        }
        let visit = if is_plain { self.show(tag) } else { Visit::Enter };
        self.open.push(frame);
        visit
    }

    fn end(&mut self) {
        match self.open.pop().map(|frame| frame.role) {
            Some(Role::Plain) => {
                self.depth -= 1;
                self.sink.end();
            }
            Some(Role::Include { found: Ok(inclusion), .. }) => self.ready = Some(inclusion),
            Some(Role::Include { found: Err(reason), has_fallback: false }) => {
                self.fail(format!("{reason}, and the include has no fallback"));
            }
            _ => {}
        }
        // Included XML has an element, and included text starts with no `<`.
        let awaits_root = self.ready.as_ref().is_some_and(|inclusion| inclusion.xml.starts_with('<'));
        if self.open.is_empty() && self.roots == 0 && !awaits_root {
            self.fail(NOT_ONE_ROOT.to_owned());
        }
    }

    fn text(&mut self, text: &str) {
        if self.is_hiding() {
            return;
        }
        if self.depth > 0 {
            self.sink.text(text);
        } else if !is_blank(text) {
            self.fail(NOT_ONE_ROOT.to_owned());
        }
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        if !self.is_hiding() {
            self.sink.aside(labels, label, text);
        }
    }

    fn note(&mut self, note: Note) {
        if !self.is_hiding() || matches!(note, Note::Warning(_) | Note::Invalid(_)) {
            self.sink.note(note);
        }
    }

    fn take_inclusion(&mut self) -> Result<Option<Inclusion>, Stop> {
        if let Some(stop) = self.failure.take() {
            return Err(stop);
        }
        let Some(inclusion) = self.ready.take() else { return Ok(None) };
        let read_bytes = self.library.read_bytes - self.reported_bytes;
        self.reported_bytes = self.library.read_bytes;
        Ok(Some(Inclusion { read_bytes, ..inclusion }))
    }

    fn wants_attention(&self) -> bool {
        self.library.awaits_name() || self.sink.wants_attention()
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        if self.library.awaits_name() {
            self.library.name_outermost(&place.file);
        }
        if self.sink.wants_attention() { self.sink.attend(place) } else { Ok(()) }
    }
}
