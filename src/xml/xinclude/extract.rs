//! An included document, or the elements of it that a pointer names, as XML text that stands on its own.

use std::collections::BTreeMap;

use super::pointer::Target;
use crate::node::{Kind, Label, LabelId, Link, XML_NAMESPACE};
use crate::xml::uri::{follow, relative_to};
use crate::xml::{Note, Sink, Tag, Visit, escape_attribute, escape_text};

#[derive(Default)]
pub struct Extract {
    pub pieces: Vec<Piece>,
    pub warnings: Vec<String>,
}

/// Content with at most one outermost element.
#[derive(Default)]
pub struct Piece {
    xml: String,
    top: Option<Top>,
}

/// An outermost element, whose start tag is completed where it is included.
struct Top {
    /// Where attributes can be added to it in `xml`.
    tag_end: usize,
    /// Its base, relative to its file; empty if no `xml:base` applies.
    base: String,
    declares_default_namespace: bool,
}

/// How the included file is reached from the place that takes its content.
#[derive(Clone, Copy)]
pub enum Route<'a> {
    Href(&'a str),
    /// The place is in that file, and has this base.
    SameFile {
        base: &'a str,
    },
}

impl Extract {
    pub fn of_text(text: &str) -> Extract {
        Extract { pieces: vec![Piece { xml: escape_text(text).to_string(), top: None }], warnings: Vec::new() }
    }

    /// The text for a place where a default namespace may be in force.
    pub fn placed(&self, route: Route, has_default_namespace: bool) -> String {
        self.pieces.iter().map(|piece| piece.placed(route, has_default_namespace)).collect()
    }
}

impl Piece {
    pub fn as_document(&self) -> String {
        self.placed(Route::SameFile { base: "" }, false)
    }

    fn placed(&self, route: Route, has_default_namespace: bool) -> String {
        let Some(top) = &self.top else { return self.xml.clone() };
        let mut xml = self.xml[..top.tag_end].to_owned();
        if has_default_namespace && !top.declares_default_namespace {
            push_attribute(&mut xml, "xmlns", "");
        }
        let base = match route {
            Route::Href(href) if href.contains('/') => follow([href, &top.base]),
            // As in libxml2, a file of the same folder gets no `xml:base`: its links work as they are.
            Route::Href(_) => top.base.clone(),
            Route::SameFile { base } => relative_to(base, &top.base),
        };
        if !base.is_empty() {
            push_attribute(&mut xml, "xml:base", &base);
        }
        xml + &self.xml[top.tag_end..]
    }
}

fn push_attribute(xml: &mut String, name: &str, value: &str) {
    xml.extend([" ", name, "=\"", &escape_attribute(value), "\""]);
}

/// The document node, or an open element that is not written.
#[derive(Default)]
struct Ancestor {
    /// How many of its children so far have the name that the next step asks for.
    namesakes: usize,
    /// If it lies on the way to the target: how many of the target's steps lead to it.
    steps_taken: Option<usize>,
    base: Option<String>,
    /// Attribute names and URIs.
    declarations: Vec<(Box<str>, String)>,
}

pub struct Extractor {
    /// `None` for the whole document.
    target: Option<Target>,
    has_met_id: bool,
    ancestors: Vec<Ancestor>,
    /// The names of the open elements that are being written.
    written: Vec<Box<str>>,
    /// The one that is being written.
    piece: Piece,
    extract: Extract,
}

impl Extractor {
    pub fn new(target: Option<Target>) -> Extractor {
        let starts_at_document = target.as_ref().is_some_and(|target| target.id.is_none());
        let document = Ancestor { steps_taken: starts_at_document.then_some(0), ..Ancestor::default() };
        let ancestors = vec![document];
        Extractor {
            target,
            has_met_id: false,
            ancestors,
            written: Vec::new(),
            piece: Piece::default(),
            extract: Extract::default(),
        }
    }

    /// `None` if the target was not there.
    pub fn finish(mut self) -> Option<Extract> {
        if self.extract.pieces.is_empty() {
            return None;
        }
        // Comments and processing instructions may follow a document's root.
        if !self.piece.xml.is_empty() {
            self.extract.pieces.push(self.piece);
        }
        Some(self.extract)
    }

    /// How many of the target's steps lead to this element, if it lies on the way.
    fn steps_to(&mut self, tag: &Tag) -> Option<usize> {
        let target = self.target.as_ref()?;
        let parent = self.ancestors.last_mut()?;
        if let Some(id) = &target.id
            && !self.has_met_id
            && tag.attributes().any(|(label, value)| tag.label(label).link == Link::Id && value.trim() == id)
        {
            self.has_met_id = true;
            return Some(0);
        }
        let taken = parent.steps_taken?;
        let step = target.steps.get(taken).filter(|step| step.admits_name(tag.label(tag.element)))?;
        parent.namesakes += 1;
        step.position.is_none_or(|position| position == parent.namesakes).then_some(taken + 1)
    }

    /// Writes a start tag but for its `>`, with the attributes that pass `is_kept`.
    fn open_tag(&mut self, tag: &Tag, is_kept: impl Fn(&Label) -> bool) {
        let name = &tag.label(tag.element).name;
        self.piece.xml.extend(["<", name]);
        for (label, value) in tag.attributes().filter(|&(label, _)| is_kept(tag.label(label))) {
            push_attribute(&mut self.piece.xml, &tag.label(label).name, value);
        }
        self.written.push(name.clone());
    }

    /// The outermost element takes over its ancestors' declarations and base.
    fn open_top(&mut self, tag: &Tag, element: &Ancestor) {
        self.open_tag(tag, |label| label.kind != Kind::Declaration && *label.name != *"xml:base");
        let lineage = self.ancestors.iter().chain([element]);
        let declarations = lineage.clone().flat_map(|ancestor| &ancestor.declarations);
        let innermost: BTreeMap<&str, &str> = declarations.map(|(name, uri)| (&**name, &**uri)).collect();
        for (name, uri) in &innermost {
            push_attribute(&mut self.piece.xml, name, uri);
        }
        self.piece.top = Some(Top {
            tag_end: self.piece.xml.len(),
            base: follow(lineage.filter_map(|ancestor| ancestor.base.as_deref())),
            declares_default_namespace: innermost.contains_key("xmlns"),
        });
    }
}

impl Sink for Extractor {
    fn start(&mut self, tag: &Tag) -> Visit {
        if self.written.is_empty() {
            let declarations = tag.attributes().filter(|&(label, _)| tag.label(label).kind == Kind::Declaration);
            let element = Ancestor {
                namesakes: 0,
                steps_taken: self.steps_to(tag),
                base: tag.attribute(XML_NAMESPACE, "base").map(str::to_owned),
                declarations: declarations.map(|(label, uri)| (tag.label(label).name.clone(), uri.into())).collect(),
            };
            if self.target.as_ref().is_some_and(|target| element.steps_taken != Some(target.steps.len())) {
                self.ancestors.push(element);
                return Visit::Enter;
            }
            self.open_top(tag, &element);
        } else {
            self.open_tag(tag, |_| true);
        }
        self.piece.xml.push('>');
        Visit::Enter
    }

    fn end(&mut self) {
        let Some(name) = self.written.pop() else {
            self.ancestors.pop();
            return;
        };
        self.piece.xml.extend(["</", &name, ">"]);
        if self.written.is_empty() {
            self.extract.pieces.push(std::mem::take(&mut self.piece));
        }
    }

    fn text(&mut self, text: &str) {
        if !self.written.is_empty() {
            self.piece.xml.push_str(&escape_text(text));
        }
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        if self.written.is_empty() && self.target.is_some() {
            return;
        }
        match &labels[label as usize] {
            Label { kind: Kind::Comment, .. } => self.piece.xml.extend(["<!--", text, "-->"]),
            Label { name, .. } => self.piece.xml.extend(["<?", name, " ", text, "?>"]),
        }
    }

    fn note(&mut self, note: Note) {
        if let Note::Warning(warning) = note
            && !self.extract.warnings.contains(&warning)
        {
            self.extract.warnings.push(warning);
        }
    }
}
