//! The root element and all in it: tags, text and references. This is the hot loop of a load.
//! Invariant: a token that is cut off has no effect, so it can be tried again with more text.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::dtd::{Content, Doctype, Entity, EntityBody};
use super::entities::{Expansion, collapse_spaces, needs_expanding};
use super::markup::{self, Reference, Stop, fault, skip_space};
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

pub struct Parser<'a, S> {
    setting: Setting<'a>,
    names: &'a mut Names,
    pub sink: &'a mut S,
    pub expansion: Expansion,
    /// The open elements, each with the namespace scope outside it.
    open: Vec<(Symbol, usize)>,
    /// How many elements are open inside one that is being skipped, itself included.
    skipping: usize,
    /// The current tag's attributes, each with the end of its value in `values`.
    attributes: Vec<(Symbol, Link, usize)>,
    slots: Vec<(LabelId, usize)>,
    values: String,
    files: FxHashMap<Arc<str>, Arc<str>>,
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
            files: FxHashMap::default(),
            fault_names_entity: false,
        }
    }

    pub fn innermost(&self) -> Option<&str> {
        self.open.last().map(|&(name, _)| &*self.names.written[name].text)
    }

    /// The names of the open elements, outermost first.
    pub fn open_names(&self) -> Vec<Box<str>> {
        self.open.iter().map(|&(name, _)| self.names.written[name].text.clone()).collect()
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
            [] | [b'<'] => Err(Stop::Incomplete("an element")),
            [b'<', b'/', ..] => self.end_tag(&text[2..], floor),
            [b'<', b'!' | b'?', ..] => self.special(text),
            [b'<', ..] => self.start_tag(&text[1..]),
            [b'&', ..] => self.reference(text, whole),
            [b']', b']', b'>', ..] => fault("text may not hold `]]>`; write `]]&gt;`"),
            [b']'] | [b']', b']'] if !whole => Err(Stop::Incomplete("an element")),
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
        let element = self.setting.doctype.zip(self.innermost()).and_then(|(doctype, name)| doctype.dtd.element(name));
        if element.is_some_and(|e| e.external && matches!(e.content, Content::Children(_))) && is_blank(piece) {
            self.not_standalone("white space in element content");
        }
    }

    fn not_standalone(&mut self, what: &str) {
        self.sink.note(Note::Invalid(format!("standalone=\"yes\" is wrong: {what} depends on the external DTD")));
    }

    fn special<'t>(&mut self, text: &'t str) -> Result<&'t str, Stop> {
        if let Some(section) = text.strip_prefix("<![CDATA[") {
            let (body, rest) = markup::until(section, "]]>", "a CDATA section")?;
            self.sink.note(Note::Escape);
            if !body.is_empty() {
                self.sink.text(body);
            }
            return Ok(rest);
        }
        match aside(text, &mut self.names.labels, self.sink)? {
            Some(rest) => Ok(rest),
            None if text.len() < "<![CDATA[".len() => Err(Stop::Incomplete("a tag")),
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
                [] | [b'/'] => return Err(Stop::Incomplete("a tag")),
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
        self.open.push((element, outer_scope));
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
            return Err(Stop::Incomplete("a tag"));
        }
        Ok((self.names.symbol(name)?, rest))
    }

    /// Reads the content that the sink has found for the latest tag. For a sink that never has any, this is no code.
    #[inline(always)]
    fn take_in_inclusion(&mut self) -> Result<(), Stop> {
        let Some(inclusion) = self.sink.take_inclusion()? else { return Ok(()) };
        self.expansion.read_bytes += inclusion.read_bytes;
        self.expansion.grow(inclusion.xml.len())?;
        self.entity_content(&mut &*inclusion.xml, false).map_err(|stop| stop.within(inclusion.file))
    }

    fn attribute<'t>(&mut self, element: Symbol, text: &'t str) -> Result<&'t str, Stop> {
        let expected = self.names.expected(text, b"=");
        let name = expected.map_or_else(|| leading_token(text), |(_, rest)| &text[..text.len() - rest.len()]);
        let (raw, rest) = match skip_space(&text[name.len()..]) {
            "" => return Err(Stop::Incomplete("a tag")),
            after if after.starts_with('=') => markup::literal(skip_space(&after[1..]))?,
            _ if name.is_empty() => return fault("expected an attribute or `>`"),
            _ => return fault(format!("the attribute {} needs `=` and a quoted value", shortened(name, 40))),
        };
        let symbol = expected.map_or_else(|| self.names.symbol(name), |(symbol, _)| Ok(symbol))?;
        if std::mem::replace(&mut self.names.written[symbol].last_tag, self.names.tags) == self.names.tags {
            return fault(format!("the attribute {name} stands twice in one tag"));
        }
        let start = self.values.len();
        if raw.bytes().fold(false, |any, byte| any | needs_expanding(byte)) {
            let find = &mut |name: &str| self.setting.entity(name, self.sink);
            self.expansion.attribute_value(raw, &mut self.values, find)?;
        } else {
            self.values.push_str(raw);
        }
        let rule = self.names.written[element].rules.iter().find(|rule| rule.name == symbol);
        let (link, tokenized, external) =
            rule.map_or((Link::None, false, false), |r| (r.link, r.tokenized, r.external));
        if tokenized && collapse_spaces(&mut self.values, start) && external && self.setting.standalone {
            self.not_standalone("the value of an attribute");
        }
        self.attributes.push((symbol, link, self.values.len()));
        Ok(rest)
    }

    fn add_defaults(&mut self, element: Symbol) -> Result<(), Stop> {
        let written = &self.names.written;
        let before = self.values.len();
        let mut external = false;
        for rule in &written[element].rules {
            if let Some(default) = rule.default.as_ref().filter(|_| written[rule.name].last_tag != self.names.tags) {
                self.values.push_str(default);
                self.attributes.push((rule.name, rule.link, self.values.len()));
                external |= rule.external;
            }
        }
        if external && self.setting.standalone {
            self.not_standalone("an attribute's default");
        }
        self.expansion.grow(self.values.len() - before)
    }

    fn label_attributes(&mut self) -> Result<(), Stop> {
        let mut start = 0;
        let mut prefixed = 0;
        for &(name, _, end) in &self.attributes {
            prefixed += usize::from(self.names.written[name].has_prefix);
            if self.names.written[name].is_declaration {
                self.names.bind(name, &self.values[start..end]);
            }
            start = end;
        }
        self.slots.extend(self.attributes.iter().map(|&(name, link, end)| (self.names.label(name, Some(link)), end)));
        if prefixed > 1 { self.require_distinct_attributes() } else { Ok(()) }
    }

    /// Two prefixes of one namespace can spell one attribute twice.
    fn require_distinct_attributes(&self) -> Result<(), Stop> {
        let labels = self.slots.iter().map(|&(label, _)| &self.names.labels[label as usize]);
        let mut qualified = labels.filter(|label| label.kind == Kind::Attribute && !label.uri.is_empty());
        let mut seen = FxHashSet::default();
        match qualified.find(|label| !seen.insert((&label.uri, label.local()))) {
            Some(twice) => fault(format!("the attribute {} stands twice in one tag, under two prefixes", twice.name)),
            None => Ok(()),
        }
    }

    #[cold]
    fn ask_for_links(&mut self, root: LabelId) {
        let tag = Tag { labels: &self.names.labels, element: root, slots: &self.slots, values: &self.values };
        let table = self.sink.schema_links(&tag);
        self.names.use_link_table(table);
    }

    fn label_schema_links(&mut self, element: LabelId) {
        for ((label, _), &(name, ..)) in self.slots.iter_mut().zip(self.attributes.iter()) {
            let link = self.names.schema_link(element, *label);
            if link != Link::None {
                *label = self.names.label(name, Some(link));
            }
        }
        // A name's breach of the namespace rules was reported when it was first labelled.
        self.names.breach = None;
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
        let innermost = self.open.last().filter(|_| self.open.len() > floor);
        let rest = match innermost.and_then(|&(name, _)| self.names.written[name].short.strip_from(text, b">")) {
            Some(from_close) => &from_close[1..],
            None => self.past_unusual_end_tag(text, floor)?,
        };
        self.close();
        self.take_in_inclusion()?;
        Ok(rest)
    }

    /// For one that has a long name or white space, lies at the end of the text, or is wrong.
    fn past_unusual_end_tag<'t>(&self, text: &'t str, floor: usize) -> Result<&'t str, Stop> {
        let expected = self.innermost().filter(|_| self.open.len() > floor);
        if let Some(rest) = expected.and_then(|name| skip_space(text.strip_prefix(name)?).strip_prefix('>')) {
            return Ok(rest);
        }
        let found = leading_token(text);
        match expected {
            _ if skip_space(&text[found.len()..]).is_empty() => Err(Stop::Incomplete("a tag")),
            Some(name) if name == found => fault(format!("expected `>` after </{name}")),
            Some(name) => fault(format!("expected </{name}>, but found </{}>", shortened(found, 40))),
            None => fault(format!("</{}> closes nothing that began here", shortened(found, 40))),
        }
    }

    #[inline(always)]
    fn close(&mut self) {
        if let Some((_, scope)) = self.open.pop() {
            self.names.leave_scope(scope);
            self.sink.end();
        }
    }

    /// Passes over one token of an element whose content nobody wants.
    fn skip<'t>(&mut self, text: &'t str) -> Result<&'t str, Stop> {
        Ok(match text.as_bytes() {
            [] | [b'<'] | [b'<', b'!'] => return Err(Stop::Incomplete("an element")),
            [b'<', b'!', b'[', ..] => markup::until(text, "]]>", "a CDATA section")?.1,
            [b'<', b'!', ..] => markup::until(text.get(4..).unwrap_or(""), "-->", "a comment")?.1,
            [b'<', b'?', ..] => markup::until(text, "?>", "a processing instruction")?.1,
            [b'<', second, ..] => {
                let rest = &markup::past_quotes(text, b">")?[1..];
                if *second == b'/' {
                    self.skipping -= 1;
                } else if text.as_bytes()[text.len() - rest.len() - 2] != b'/' {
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

    fn reference<'t>(&mut self, text: &'t str, whole: bool) -> Result<&'t str, Stop> {
        let (reference, rest) = match markup::reference(text) {
            Ok(sound) => sound,
            Err(stop) => return self.faulty_reference(text, whole, stop),
        };
        match reference {
            Reference::Char(c) | Reference::Predefined(c) => {
                self.sink.note(Note::Escape);
                self.sink.text(c.encode_utf8(&mut [0; 4]));
            }
            Reference::Entity(name) => {
                self.sink.note(Note::EntityReference);
                if let Some(entity) = self.setting.entity(name, self.sink)? {
                    self.include(&entity)?;
                } else if let Some(repairs) = &mut self.expansion.repairs {
                    self.sink.text(&repairs.unknown_entity(name));
                }
            }
        }
        Ok(rest)
    }

    #[cold]
    fn faulty_reference<'t>(&mut self, text: &'t str, whole: bool, stop: Stop) -> Result<&'t str, Stop> {
        let Some(repairs) = &mut self.expansion.repairs else { return Err(stop) };
        let (meant, rest) = repairs.reference(text, whole)?;
        if let Some(character) = meant {
            self.sink.text(character.encode_utf8(&mut [0; 4]));
        }
        Ok(rest)
    }

    fn include(&mut self, entity: &Entity) -> Result<(), Stop> {
        let name = &entity.name;
        let (text, file) = match (&entity.body, self.files.get(name)) {
            (EntityBody::Text(text), _) => (text.clone(), None),
            (EntityBody::Data { .. }, _) => return fault(format!("the entity {name} is unparsed data, and no text")),
            (EntityBody::File(id), Some(text)) => (text.clone(), Some(id)),
            (EntityBody::File(id), None) => {
                let Setting { resolver, folder, doctype, .. } = self.setting;
                let path =
                    resolver.find_entity(id, folder).ok_or_else(|| format!("the entity file {id} cannot be found"))?;
                resolver.permit(&path, folder, doctype.map(|doctype| &*doctype.dtd))?;
                let text: Arc<str> = resolver.read(&path).map_err(|error| error.to_string())?.into();
                self.expansion.read_bytes += text.len() as u64;
                (self.files.entry(name.clone()).or_insert(text).clone(), Some(id))
            }
        };
        self.expansion.enter(name, text.len())?;
        let mut rest = &*text;
        let outcome = self.entity_content(&mut rest, file.is_some());
        self.expansion.leave();
        let Err(stop) = outcome else { return Ok(()) };
        let names_inner_entity = std::mem::replace(&mut self.fault_names_entity, true);
        Err(match file {
            Some(id) => stop.within(crate::Place::start_of(id.to_string()).after(&text[..text.len() - rest.len()])),
            None if names_inner_entity => stop,
            None => stop.within(format_args!("the entity {name}")),
        })
    }

    fn entity_content(&mut self, text: &mut &str, external: bool) -> Result<(), Stop> {
        if external {
            *text = markup::declaration(text, false)?.1;
        }
        let floor = self.open.len();
        while !text.is_empty() {
            *text = if self.skipping > 0 { self.skip(text)? } else { self.token(text, floor, true)? };
        }
        match self.innermost() {
            Some(name) if self.open.len() > floor => fault(format!("<{name}> is not closed where it began")),
            _ => Ok(()),
        }
    }
}

impl Setting<'_> {
    /// A general entity; `None` if it is undeclared where the standard calls that only invalid, or may be repaired.
    fn entity(&self, name: &str, sink: &mut impl Sink) -> Result<Option<Arc<Entity>>, String> {
        if let Some(entity) = self.doctype.and_then(|doctype| doctype.entity(name)) {
            if self.strict && self.standalone && entity.external {
                return Err(format!("standalone=\"yes\" is wrong: the entity {name} is declared in the external DTD"));
            }
            return Ok(Some(entity.clone()));
        }
        if self.recover {
            return Ok(None);
        }
        let message = format!("the entity &{}; is not declared", shortened(name, 40));
        let dtd = self.doctype.map(|doctype| &doctype.dtd);
        match dtd.and_then(|dtd| dtd.missing.first()) {
            Some(missing) => Err(format!("{message}, and {missing}")),
            // Passing over it loses text, which only a validator can afford.
            None if self.strict && !self.standalone && dtd.is_some_and(|dtd| dtd.has_indirect_parts) => {
                sink.note(Note::Invalid(message));
                Ok(None)
            }
            None => Err(format!("{message}; give a DTD that declares it with --schema")),
        }
    }
}

/// Sends the comment or processing instruction at the start of `text`, and returns what follows it.
pub fn aside<'t>(text: &'t str, labels: &mut Labels, sink: &mut impl Sink) -> Result<Option<&'t str>, Stop> {
    let (label, body, rest) = if text.starts_with("<!--") {
        let (body, rest) = markup::comment(text)?;
        (Labels::COMMENT, body, rest)
    } else if text.starts_with("<?") {
        let (target, body, rest) = markup::instruction(text)?;
        (labels.intern(Label::new(Kind::Instruction, target)), body, rest)
    } else {
        return Ok(None);
    };
    sink.aside(labels, label, body);
    Ok(Some(rest))
}
