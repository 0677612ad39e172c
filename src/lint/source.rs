//! Reads a stylesheet or a Schematron file as a tree whose values know where they were written.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::located::{File, Located};
use crate::chars::{is_blank, is_space};
use crate::error::{Error, Place, Result};
use crate::node::{Kind, Label, LabelId};
use crate::xml::{Note, Reader, Resolver, Sink, Tag, TextStream, Visit};

/// A comment with this text silences the element after it.
const ALLOW: &str = "patq: allow";

/// How far text is looked for, in bytes.
const MAX_TEXT_DISTANCE: usize = 4096;

pub type Prefixes = Arc<Vec<(String, String)>>;

pub struct Element {
    pub label: Label,
    pub attributes: Vec<(Label, Located)>,
    pub children: Vec<Element>,
    /// Its own text nodes, but for those that are blank.
    pub texts: Vec<Located>,
    /// Those in scope, innermost last. The default namespace is not among them.
    pub prefixes: Prefixes,
    pub is_allowed: bool,
    file: Arc<File>,
    offset: usize,
}

impl Element {
    pub fn name(&self) -> &str {
        self.label.local()
    }

    pub fn attribute_in(&self, uri: &str, local: &str) -> Option<&Located> {
        let is_named = |label: &Label| *label.uri == *uri && label.local() == local;
        self.attributes.iter().find(|(label, _)| is_named(label)).map(|(_, value)| value)
    }

    pub fn attribute(&self, name: &str) -> Option<&Located> {
        self.attribute_in("", name)
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.attribute(name).map(|value| value.text.trim())
    }

    pub fn place(&self) -> Place {
        self.file.place_of(self.offset)
    }
}

/// Without recursion, as a tree may be deeper than the stack.
impl Drop for Element {
    fn drop(&mut self) {
        while let Some(mut child) = self.children.pop() {
            self.children.append(&mut child.children);
        }
    }
}

/// Finds and reads files.
pub struct Library {
    resolver: Arc<Resolver>,
    pub warnings: Vec<String>,
}

impl Library {
    pub fn new(resolver: Resolver) -> Library {
        Library { resolver: Arc::new(resolver), warnings: Vec::new() }
    }

    pub fn read(&mut self, path: &Path) -> Result<Element> {
        let source = self.resolver.open(path)?;
        let text = TextStream::read_all(self.resolver.open(path)?, self.resolver.options.encoding.as_deref())?;
        let file = Arc::new(File::new(source.name.clone(), text));
        let mut builder = Builder {
            file,
            open: Vec::new(),
            root: None,
            unplaced: None,
            text: String::new(),
            is_next_allowed: false,
            warnings: Vec::new(),
            latest_offset: 0,
        };
        Reader::new(self.resolver.clone(), false).open(source)?.read(&mut builder)?;
        self.warnings.extend(builder.warnings.iter().map(|warning| format!("{}: {warning}", path.display())));
        builder.root.ok_or_else(|| Error::file(path, "the file holds no element"))
    }

    /// The file that an element's `href` names. If there is none, that is a warning.
    pub fn find(&mut self, element: &Element) -> Option<PathBuf> {
        let href = element.value("href")?.split('#').next()?;
        let from = Path::new(&element.file.name);
        let folder = from.parent().unwrap_or(Path::new(""));
        // The last resort is a file of the same name, which may be the very one that asks.
        let is_meant = |found: &PathBuf| found != from || folder.join(href) == from;
        let Some(found) = self.resolver.find_xsd(Some(href), None, folder).filter(is_meant) else {
            let place = element.place();
            self.warnings.push(format!("{place}: {href} cannot be found, so it is not checked; give --catalog"));
            return None;
        };
        Some(without_detours(found))
    }
}

/// `html/../common/a.xsl` as `common/a.xsl`, unless a link makes that another file.
fn without_detours(path: PathBuf) -> PathBuf {
    let mut direct = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir && direct.file_name().is_some() {
            direct.pop();
        } else {
            direct.push(component);
        }
    }
    if direct.canonicalize().ok() == path.canonicalize().ok() { direct } else { path }
}

/// Where some markup has this text between two tags, perhaps with CRLF or with XML's own entities.
fn find_text(markup: &str, text: &str) -> Option<Range<usize>> {
    const ESCAPES: [(&str, &str); 6] =
        [("\r\n", "\n"), ("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    let run_after = |(tag_end, _): (usize, &str)| Some(tag_end + 1..tag_end + markup[tag_end..].find('<')?);
    let read = |written: &str| ESCAPES.iter().fold(written.to_owned(), |text, (from, to)| text.replace(from, to));
    markup
        .match_indices('>')
        .filter_map(run_after)
        .find(|run| run.len() >= text.len() && read(&markup[run.clone()]) == text)
}

struct Builder {
    file: Arc<File>,
    open: Vec<Element>,
    root: Option<Element>,
    /// How many elements were open around the one whose place is not known yet.
    unplaced: Option<usize>,
    /// Where the latest start tag with a known place stands.
    latest_offset: usize,
    /// What has come since the latest tag.
    text: String,
    is_next_allowed: bool,
    warnings: Vec<String>,
}

impl Builder {
    /// The reader gives no place for text, so it is looked for after the latest start tag.
    fn end_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        if is_blank(&text) {
            return;
        }
        let Some(parent) = self.open.last_mut() else { return };
        let rest = &self.file.text[self.latest_offset..];
        let nearby = &rest[..rest.floor_char_boundary(MAX_TEXT_DISTANCE)];
        let written = find_text(nearby, &text).or_else(|| nearby.find(&text).map(|at| at..at + text.len()));
        parent.texts.push(match written {
            Some(run) => {
                Located::written_as(&text, &self.file, self.latest_offset + run.start..self.latest_offset + run.end)
            }
            None => Located::at(&text, &self.file, parent.offset),
        });
    }
}

impl Sink for Builder {
    fn start(&mut self, tag: &Tag) -> Visit {
        self.end_text();
        let parent = self.open.last();
        let mut prefixes = parent.map(|parent| parent.prefixes.clone()).unwrap_or_default();
        let is_allowed = self.is_next_allowed || parent.is_some_and(|parent| parent.is_allowed);
        self.is_next_allowed = false;
        let mut attributes = Vec::new();
        for (id, value) in tag.attributes() {
            let label = tag.label(id);
            if label.kind != Kind::Declaration {
                attributes.push((label.clone(), Located::at(value, &self.file, self.latest_offset)));
            } else if !label.declared_prefix().is_empty() {
                Arc::make_mut(&mut prefixes).push((label.declared_prefix().to_owned(), value.to_owned()));
            }
        }
        self.unplaced = Some(self.open.len());
        self.open.push(Element {
            label: tag.label(tag.element).clone(),
            attributes,
            children: Vec::new(),
            texts: Vec::new(),
            prefixes,
            is_allowed,
            file: self.file.clone(),
            offset: self.latest_offset,
        });
        Visit::Enter
    }

    fn end(&mut self) {
        self.end_text();
        self.is_next_allowed = false;
        let element = self.open.pop();
        match self.open.last_mut() {
            Some(parent) => parent.children.extend(element),
            None => self.root = element,
        }
    }

    fn text(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn aside(&mut self, labels: &[Label], label: LabelId, text: &str) {
        self.is_next_allowed |= labels[label as usize].kind == Kind::Comment && text.trim().starts_with(ALLOW);
    }

    fn note(&mut self, note: Note) {
        if let Note::Warning(warning) = note {
            self.warnings.push(warning);
        }
    }

    fn wants_attention(&self) -> bool {
        self.unplaced.is_some()
    }

    fn attend(&mut self, place: Place) -> Result<()> {
        let Some(depth) = self.unplaced.take() else { return Ok(()) };
        if place.file != self.file.name {
            return Ok(());
        }
        // An empty element has ended by now.
        let has_ended = self.open.len() <= depth;
        let element = match self.open.last_mut() {
            Some(parent) if has_ended => parent.children.last_mut(),
            Some(element) => Some(element),
            None => self.root.as_mut(),
        };
        if let Some(element) = element {
            self.latest_offset = self.file.offset_of(&place);
            put_at(element, self.latest_offset);
        }
        Ok(())
    }
}

/// Gives an element and its values their places. One that comes from an entity has that of the reference.
fn put_at(element: &mut Element, offset: usize) {
    let file = element.file.clone();
    let tag = file.text[offset..].strip_prefix('<').and_then(|rest| rest.strip_prefix(&*element.label.name));
    let written = tag.map_or(Vec::new(), |rest| written_attributes(&file.text, file.text.len() - rest.len()));
    element.offset = offset;
    for (label, value) in &mut element.attributes {
        *value = match written.iter().find(|(name, _)| **name == *label.name) {
            Some((_, range)) => Located::written_as(&value.text, &file, range.clone()),
            None => Located::at(&value.text, &file, offset),
        };
    }
}

/// The name of each attribute from `at` on in a well-formed start tag, and where its value is.
fn written_attributes(text: &str, mut at: usize) -> Vec<(&str, Range<usize>)> {
    let mut attributes = Vec::new();
    while let Some(quote) = text[at..].find(['"', '\'', '>']).map(|found| at + found)
        && !text[quote..].starts_with('>')
        && let Some(length) = text[quote + 1..].find(&text[quote..=quote])
    {
        let name = text[at..quote].trim_matches(|c| is_space(c) || c == '=');
        attributes.push((name, quote + 1..quote + 1 + length));
        at = quote + length + 2;
    }
    attributes
}
