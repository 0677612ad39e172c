//! A small tree of elements, for the files that configure reading: catalogs and XML Schemas.

use std::sync::Arc;

use super::{Reader, Resolver, Sink, Source, Tag, Visit};
use crate::error::{Error, Place, Result};
use crate::node::{Kind, Label};

pub const XSD_NAMESPACE: &str = "http://www.w3.org/2001/XMLSchema";

/// Bounds the recursion of whoever walks the tree.
const MAX_DEPTH: usize = 200;

#[derive(Debug)]
pub struct Element {
    pub label: Label,
    pub place: Place,
    pub children: Vec<Element>,
    attributes: Vec<(Box<str>, String)>,
    /// The prefixes in scope, innermost last.
    pub prefixes: Arc<Vec<(String, String)>>,
}

impl Element {
    pub fn read(source: Source) -> Result<Element> {
        let name = source.name.clone();
        let mut builder = Builder { open: Vec::new(), root: None, unplaced: false, ignored_depth: 0 };
        Reader::new(Arc::new(Resolver::isolated(MAX_DEPTH)), false).open(source)?.read(&mut builder)?;
        builder.root.ok_or_else(|| Error::file(name, "the file holds no element"))
    }

    pub fn name(&self) -> &str {
        self.label.local()
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(written, _)| **written == *name).map(|(_, value)| &**value)
    }

    /// As they are written.
    pub fn attribute_names(&self) -> impl Iterator<Item = &str> {
        self.attributes.iter().map(|(name, _)| &**name)
    }

    pub fn namespace_of(&self, prefix: &str) -> Option<&str> {
        self.prefixes.iter().rfind(|(bound, _)| bound == prefix).map(|(_, uri)| &**uri)
    }
}

struct Builder {
    open: Vec<Element>,
    root: Option<Element>,
    /// The latest element still lacks its place.
    unplaced: bool,
    /// How many open elements are, or lie in, an XML Schema's annotation. Those are most of a large schema.
    ignored_depth: usize,
}

impl Sink for Builder {
    fn start(&mut self, tag: &Tag) -> Visit {
        let label = tag.label(tag.element);
        let is_annotation = !self.open.is_empty() && label.local() == "annotation" && *label.uri == *XSD_NAMESPACE;
        if self.ignored_depth > 0 || is_annotation {
            self.ignored_depth += 1;
            return Visit::Enter;
        }
        let mut prefixes = self.open.last().map(|parent| parent.prefixes.clone()).unwrap_or_default();
        let mut attributes = Vec::new();
        for (id, value) in tag.attributes() {
            match tag.label(id) {
                label if label.kind == Kind::Declaration => {
                    Arc::make_mut(&mut prefixes).push((label.declared_prefix().to_owned(), value.to_owned()));
                }
                label => attributes.push((label.name.clone(), value.to_owned())),
            }
        }
        let label = label.clone();
        self.open.push(Element { label, place: Place::start_of(""), children: Vec::new(), attributes, prefixes });
        self.unplaced = true;
        Visit::Enter
    }

    fn end(&mut self) {
        if self.ignored_depth > 0 {
            self.ignored_depth -= 1;
            return;
        }
        let element = self.open.pop();
        match self.open.last_mut() {
            Some(parent) => parent.children.extend(element),
            None => self.root = element,
        }
    }

    fn text(&mut self, _text: &str) {}

    fn wants_attention(&self) -> bool {
        self.unplaced
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        // An empty element has ended by now.
        let latest = match self.open.last_mut() {
            Some(open) if !open.children.is_empty() => open.children.last_mut(),
            open => open.or(self.root.as_mut()),
        };
        if let Some(element) = latest
            && self.unplaced
        {
            element.place = place;
            self.unplaced = false;
        }
        Ok(())
    }
}

/// A sink that keeps nothing.
pub struct Ignore;

impl Sink for Ignore {
    fn start(&mut self, _tag: &Tag) -> Visit {
        Visit::Enter
    }
    fn end(&mut self) {}
    fn text(&mut self, _text: &str) {}
}
