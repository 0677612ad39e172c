//! The root element and all in it: tags, text and references. This is the hot loop of a load.
//! Invariant: a token that is cut off has no effect, so it can be tried again with more text.

mod attributes;
mod references;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::dtd::{Content, Doctype};
use super::entities::Expansion;
use super::markup::{self, Construct, QUOTED_NAME_CHARS, Stop, fault, skip_space};
use super::names::{Names, Symbol};
use super::recover::Repairs;
use super::{Note, Resolver, Sink, Tag, Visit};
use crate::chars::{is_blank, leading_token};
use crate::error::shortened;
use crate::node::{Kind, Label, LabelId, Labels, Link};

/// What the prolog and the caller have settled for one document.
pub struct Setting<'a> {
    pub resolver: &'a Resolver,
    pub folder: &'a Path,
    pub doctype: Option<&'a Doctype>,
    pub standalone: bool,
    pub strict: bool,
    pub recover: bool,
}

struct OpenElement {
    name: Symbol,
    /// The namespace scope to go back to at its end.
    outer_scope: usize,
}

/// An attribute of the current tag, before its namespace is known.
#[derive(Clone, Copy)]
struct Attribute {
    name: Symbol,
    link: Link,
    /// Where its value ends in [`Parser::values`].
    value_end: usize,
}

pub struct Parser<'a, S> {
    setting: Setting<'a>,
    names: &'a mut Names,
    pub sink: &'a mut S,
    pub expansion: Expansion,
    /// Outermost first.
    open: Vec<OpenElement>,
    /// How many elements are open inside one that is being skipped, itself included.
    skipping: usize,
    attributes: Vec<Attribute>,
    /// The same attributes with their labels, as [`Tag`] has them.
    slots: Vec<(LabelId, usize)>,
    /// Their values, one after another.
    values: String,
    /// The text of each external entity that has been read, by its name.
    entity_files: FxHashMap<Arc<str>, Arc<str>>,
    /// The fault that is ending the document already says in which entity it lies.
    fault_names_entity: bool,
}

impl<'a, S: Sink> Parser<'a, S> {
    pub fn new(setting: Setting<'a>, names: &'a mut Names, sink: &'a mut S) -> Self {
        let mut expansion = Expansion::new(setting.resolver.options.max_entity_bytes);
        expansion.repairs = setting.recover.then(Repairs::default);
        Parser {
            expansion,
            setting,
            names,
            sink,
            open: Vec::new(),
            skipping: 0,
            attributes: Vec::new(),
            slots: Vec::new(),
            values: String::new(),
            entity_files: FxHashMap::default(),
            fault_names_entity: false,
        }
    }

    pub fn innermost(&self) -> Option<&str> {
        self.open.last().map(|open| &*self.names.written[open.name].text)
    }

    /// The names of the open elements, outermost first.
    pub fn open_names(&self) -> Vec<Box<str>> {
        self.open.iter().map(|open| self.names.written[open.name].text.clone()).collect()
    }

    /// Takes tokens off `text` until the root closes or the sink wants attention.
    /// Returns the length of the last token; on an error, `text` starts at the token at fault.
    pub fn run(&mut self, text: &mut &str) -> Result<usize, Stop> {
        loop {
            let before = text.len();
            *text = if self.skipping > 0 { self.skip(text)? } else { self.token(text, 0, false)? };
            if self.open.is_empty() || self.sink.wants_attention() {
                return Ok(before - text.len());
            }
        }
    }

    /// Takes one token. `floor` elements were open when this entity began; `whole` says that no more text follows.
    #[inline(always)]
    fn token<'t>(&mut self, text: &'t str, floor: usize, whole: bool) -> Result<&'t str, Stop> {
        match text.as_bytes() {
            [] | [b'<'] => Err(Stop::Incomplete(Construct::Element)),
            [b'<', b'/', ..] => self.end_tag(&text[2..], floor),
            [b'<', b'!' | b'?', ..] => self.section_or_aside(text),
            [b'<', ..] => self.start_tag(&text[1..]),
            [b'&', ..] => self.reference(text, whole),
            [b']', b']', b'>', ..] => fault("text may not hold `]]>`; write `]]&gt;`"),
            [b']'] | [b']', b']'] if !whole => Err(Stop::Incomplete(Construct::Element)),
            [_, b'<', ..] => Ok(self.text(text, 1)),
            [_, rest @ ..] => Ok(self.text(text, 1 + memchr::memchr3(b'<', b'&', b']', rest).unwrap_or(rest.len()))),
        }
    }

    #[inline(always)]
    fn text<'t>(&mut self, text: &'t str, length: usize) -> &'t str {
        let (piece, rest) = text.split_at(length);
        if self.setting.standalone {
            self.check_standalone_text(piece);
        }
        self.sink.text(piece);
        rest
    }

    #[cold]
    fn check_standalone_text(&mut self, piece: &str) {
        let Some((doctype, name)) = self.setting.doctype.zip(self.innermost()) else { return };
        let Some(element) = doctype.dtd.element(name) else { return };
        if element.external && matches!(element.content, Content::Children(_)) && is_blank(piece) {
            self.not_standalone("white space in element content");
        }
    }

    fn not_standalone(&mut self, what: &str) {
        self.sink.note(Note::Invalid(format!("standalone=\"yes\" is wrong: {what} depends on the external DTD")));
    }

    /// Takes a CDATA section, a comment or a processing instruction.
    fn section_or_aside<'t>(&mut self, text: &'t str) -> Result<&'t str, Stop> {
        if let Some(section) = text.strip_prefix("<![CDATA[") {
            let (body, rest) = markup::until(section, "]]>", Construct::CdataSection)?;
            self.sink.note(Note::Escape);
            if !body.is_empty() {
                self.sink.text(body);
            }
            return Ok(rest);
        }
        match aside(text, &mut self.names.labels, self.sink)? {
            Some(rest) => Ok(rest),
            None if text.len() < "<![CDATA[".len() => Err(Stop::Incomplete(Construct::Tag)),
            None => fault("`<!` must start a comment or a CDATA section here"),
        }
    }

    #[inline]
    fn start_tag<'t>(&mut self, text: &'t str) -> Result<&'t str, Stop> {
        let (element, mut rest) = match self.names.expected(text, b"> /") {
            Some(found) => found,
            None => self.element_name(text)?,
        };
        let name = &text[..text.len() - rest.len()];
        self.names.load_rules(element)?;
        self.names.tags += 1;
        self.attributes.clear();
        self.values.clear();
        let (empty, rest) = loop {
            let next = if rest.starts_with('>') { rest } else { skip_space(rest) };
            match next.as_bytes() {
                [b'>', ..] => break (false, &next[1..]),
                [b'/', b'>', ..] => break (true, &next[2..]),
                [] | [b'/'] => return Err(Stop::Incomplete(Construct::Tag)),
                _ if next.len() == rest.len() => return fault(format!("expected a space or `>` in the tag <{name}>")),
                _ => rest = self.attribute(element, next)?,
            }
        };
        if self.names.written[element].has_defaults {
            self.add_defaults(element)?;
        }
        let max_depth = self.setting.resolver.options.max_depth;
        if self.open.len() >= max_depth {
            let message = format!("elements nest past the limit of {max_depth} levels; --max-depth raises it");
            return Err(Stop::Limit(message));
        }
        let outer_scope = self.names.scope();
        self.slots.clear();
        if !self.attributes.is_empty() {
            self.label_attributes()?;
        }
        let label = self.names.label(element, None);
        if self.names.breach.is_some() {
            self.report_breach()?;
        }
        if self.open.is_empty() {
            self.ask_for_links(label);
        }
        if self.names.has_link_table() {
            self.label_schema_links(label);
        }
        self.open.push(OpenElement { name: element, outer_scope });
        let tag = Tag { labels: &self.names.labels, element: label, slots: &self.slots, values: &self.values };
        let visit = self.sink.start(&tag);
        if empty {
            self.close();
        } else if visit == Visit::Skip {
            self.skipping = 1;
        }
        self.take_in_inclusion()?;
        Ok(rest)
    }

    /// The name that `text` starts with, and what follows it.
    fn element_name<'t>(&mut self, text: &'t str) -> Result<(Symbol, &'t str), Stop> {
        let (name, rest) = text.split_at(leading_token(text).len());
        if rest.is_empty() {
            return Err(Stop::Incomplete(Construct::Tag));
        }
        Ok((self.names.symbol(name)?, rest))
    }

    #[cold]
    fn report_breach(&mut self) -> Result<(), Stop> {
        let breach = self.names.breach.take().unwrap_or_default();
        if self.setting.strict {
            return fault(breach);
        }
        self.sink.note(Note::Warning(breach));
        Ok(())
    }

    #[inline(always)]
    fn end_tag<'t>(&mut self, text: &'t str, floor: usize) -> Result<&'t str, Stop> {
        let innermost = if self.open.len() > floor { self.open.last() } else { None };
        let rest = match innermost.and_then(|open| self.names.written[open.name].short.strip_from(text, b">")) {
            Some(from_close) => &from_close[1..],
            None => self.past_unusual_end_tag(text, floor)?,
        };
        self.close();
        self.take_in_inclusion()?;
        Ok(rest)
    }

    /// For one that has a long name or white space, lies at the end of the text, or is wrong.
    fn past_unusual_end_tag<'t>(&self, text: &'t str, floor: usize) -> Result<&'t str, Stop> {
        let expected = if self.open.len() > floor { self.innermost() } else { None };
        if let Some(rest) = expected.and_then(|name| skip_space(text.strip_prefix(name)?).strip_prefix('>')) {
            return Ok(rest);
        }
        let found = leading_token(text);
        match expected {
            _ if skip_space(&text[found.len()..]).is_empty() => Err(Stop::Incomplete(Construct::Tag)),
            Some(name) if name == found => fault(format!("expected `>` after </{name}")),
            Some(name) => fault(format!("expected </{name}>, but found </{}>", shortened(found, QUOTED_NAME_CHARS))),
            None => fault(format!("</{}> closes nothing that began here", shortened(found, QUOTED_NAME_CHARS))),
        }
    }

    #[inline(always)]
    fn close(&mut self) {
        if let Some(element) = self.open.pop() {
            self.names.leave_scope(element.outer_scope);
            self.sink.end();
        }
    }

    /// Passes over one token of an element whose content nobody wants.
    fn skip<'t>(&mut self, text: &'t str) -> Result<&'t str, Stop> {
        Ok(match text.as_bytes() {
            [] | [b'<'] | [b'<', b'!'] => return Err(Stop::Incomplete(Construct::Element)),
            [b'<', b'!', b'[', ..] => markup::past(text, "]]>", Construct::CdataSection)?,
            [b'<', b'!', ..] => markup::past(text.get("<!--".len()..).unwrap_or(""), "-->", Construct::Comment)?,
            [b'<', b'?', ..] => markup::past(text, "?>", Construct::Instruction)?,
            [b'<', second, ..] => {
                let rest = &markup::past_quotes(text, b">")?[1..];
                if *second == b'/' {
                    self.skipping -= 1;
                } else if text.as_bytes()[text.len() - rest.len() - "/>".len()] != b'/' {
                    self.skipping += 1;
                }
                if self.skipping == 0 {
                    self.close();
                }
                rest
            }
            bytes => &text[memchr::memchr(b'<', bytes).unwrap_or(bytes.len())..],
        })
    }
}

/// Sends the comment or processing instruction at the start of `text`, and returns what follows it.
pub fn aside<'t>(text: &'t str, labels: &mut Labels, sink: &mut impl Sink) -> Result<Option<&'t str>, Stop> {
    let (label, body, rest) = if text.starts_with("<!--") {
        let (body, rest) = markup::comment(text)?;
        (Labels::COMMENT, body, rest)
    } else if text.starts_with("<?") {
        let (instruction, rest) = markup::instruction(text)?;
        (labels.intern(Label::new(Kind::Instruction, instruction.target)), instruction.data, rest)
    } else {
        return Ok(None);
    };
    sink.aside(labels, label, body);
    Ok(Some(rest))
}
