//! Cuts a DTD into tokens, and follows parameter entities and marked sections on the way.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Dtd, EntityBody, Subset};
use crate::chars::{is_name, leading_token, starts_name};
use crate::error::{Error, Place, shortened};
use crate::xml::Resolver;
use crate::xml::entities::Expansion;
use crate::xml::markup::{self, Reference, Stop, skip_space};

#[derive(Debug, Clone, PartialEq)]
pub enum Lexeme {
    /// A name, a number, or a keyword with its `#`.
    Word(String),
    Literal(String),
    Mark(char),
}

#[derive(Debug, Clone)]
pub struct Token {
    pub lexeme: Lexeme,
    /// White space stands before it.
    pub spaced: bool,
    /// Which entity's text it is in.
    pub origin: usize,
}

/// Where separators stand.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    BetweenDeclarations,
    BeforeKeyword,
    AfterToken,
}

/// A text that is being read: a subset, or a parameter entity.
struct Frame {
    text: Arc<str>,
    at: usize,
    origin: usize,
    /// Where the text starts, if it is in a file.
    place: Option<Place>,
    folder: PathBuf,
    external: bool,
}

pub struct Scanner<'r> {
    pub dtd: Dtd,
    pub expansion: Expansion,
    /// A content model has passed the limit on nesting.
    pub model_is_too_deep: bool,
    /// A faulty reference in an entity's value stays there, and is repaired where the entity is used.
    pub keeps_faulty_references: bool,
    resolver: &'r Resolver,
    document_folder: &'r Path,
    frames: Vec<Frame>,
    origins: usize,
    files: FxHashSet<PathBuf>,
    /// The origins of the marked sections that are open.
    sections: Vec<usize>,
    /// The file position of the latest declaration: its frame's start, text and offset.
    latest: (Place, Arc<str>, usize),
}

impl<'r> Scanner<'r> {
    pub fn new(dtd: Dtd, resolver: &'r Resolver, document_folder: &'r Path) -> Scanner<'r> {
        Scanner {
            dtd,
            expansion: Expansion::new(resolver.options.max_entity_bytes),
            model_is_too_deep: false,
            keeps_faulty_references: false,
            resolver,
            document_folder,
            frames: Vec::new(),
            origins: 0,
            files: FxHashSet::default(),
            sections: Vec::new(),
            latest: (Place::start_of(""), "".into(), 0),
        }
    }

    pub fn read(&self, path: &Path) -> Result<String, Error> {
        if self.dtd.sgml { self.resolver.read_sgml(path) } else { self.resolver.read(path) }
    }

    pub fn begin_subset(&mut self, subset: &Subset, folder: &Path) {
        self.expansion.read_bytes += subset.text.len() as u64;
        self.push(subset.text.clone(), Some(subset.place.clone()), folder.to_owned(), false);
    }

    pub fn begin_file(&mut self, path: &Path, text: String) -> Result<(), String> {
        // A file counts as read only once, or including it over and over would never reach the limit.
        if self.files.insert(path.to_owned()) {
            self.expansion.read_bytes += text.len() as u64;
        }
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        self.push(text.into(), Some(Place::start_of(path.display().to_string())), folder, true);
        self.remember_place();
        self.take(|text| Ok(((), markup::declaration(text, false)?.1)))
    }

    fn push(&mut self, text: Arc<str>, place: Option<Place>, folder: PathBuf, external: bool) {
        self.origins += 1;
        self.frames.push(Frame { text, at: 0, origin: self.origins, place, folder, external });
    }

    fn leave(&mut self) {
        self.frames.pop();
        self.expansion.leave();
    }

    /// How many texts are open.
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn leave_to(&mut self, depth: usize) {
        while self.frames.len() > depth {
            self.leave();
        }
    }

    /// Gets ready for the next part, after a fault in this one.
    pub fn abandon_part(&mut self) {
        self.leave_to(0);
        self.sections.clear();
    }

    fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    fn rest(&self) -> &str {
        &self.top().text[self.top().at..]
    }

    fn advance(&mut self, bytes: usize) {
        self.frames.last_mut().into_iter().for_each(|frame| frame.at += bytes);
    }

    fn take<T>(&mut self, parse: impl FnOnce(&str) -> Result<(T, &str), Stop>) -> Result<T, String> {
        let (value, rest) = parse(self.rest()).map_err(Stop::message)?;
        self.advance(self.rest().len() - rest.len());
        Ok(value)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.advance(if found { text.len() } else { 0 });
        found
    }

    pub fn folder(&self) -> &Path {
        &self.top().folder
    }

    /// Whether the current text comes from outside the internal subset.
    pub fn is_external(&self) -> bool {
        self.top().external
    }

    fn remember_place(&mut self) {
        if let Some((frame, place)) = self.frames.iter().rev().find_map(|frame| Some((frame, frame.place.as_ref()?))) {
            if !Arc::ptr_eq(&self.latest.1, &frame.text) {
                self.latest = (place.clone(), frame.text.clone(), 0);
            }
            self.latest.2 = frame.at;
        }
    }

    /// Where the latest declaration starts.
    pub fn place(&self) -> Place {
        self.latest.0.after(&self.latest.1[..self.latest.2])
    }

    pub fn complain(&mut self, message: impl std::fmt::Display) {
        const MAX_COMPLAINTS: usize = 20;
        if self.dtd.complaints.len() < MAX_COMPLAINTS {
            self.dtd.complaints.push(format!("in the DTD at {}: {message}", self.place()));
        }
    }

    /// The next declaration's tokens, from its keyword up to its `>`. `None` at the end of the part.
    pub fn declaration(&mut self) -> Result<Option<Vec<Token>>, String> {
        loop {
            self.separators(1, Position::BetweenDeclarations)?;
            self.remember_place();
            let origin = self.top().origin;
            let depth = self.frames.len();
            let sgml = self.dtd.sgml;
            if self.rest().is_empty() {
                self.frames.clear();
                return if self.sections.is_empty() {
                    Ok(None)
                } else {
                    Err("a conditional section is not closed".into())
                };
            } else if self.rest().starts_with("<?") {
                self.take(|text| {
                    Ok(((), if sgml { markup::until(text, ">", "a tag")?.1 } else { markup::instruction(text)?.2 }))
                })?;
            } else if !sgml && self.rest().starts_with("<!--") {
                self.take(|text| Ok(((), markup::comment(text)?.1)))?;
            } else if self.eat("<![") {
                self.section(origin, depth)?;
            } else if self.eat("]]>") {
                if self.sections.pop().ok_or("`]]>` closes no conditional section")? != origin {
                    self.complain("a conditional section must end in the entity where it began");
                }
            } else if self.eat("<!") {
                let tokens = self.tokens('>', origin, depth)?;
                if !(sgml && tokens.is_empty()) {
                    return Ok(Some(tokens));
                }
            } else {
                return Err(format!(
                    "expected a declaration, but found `{}`",
                    shortened(self.rest().lines().next().unwrap_or(""), 12)
                ));
            }
        }
    }

    fn section(&mut self, origin: usize, depth: usize) -> Result<(), String> {
        if !self.is_external() && !self.dtd.sgml {
            return Err("a conditional section may not stand in the internal subset".into());
        }
        let keywords = self.tokens('[', origin, depth)?;
        let says = |keyword: &str| {
            keywords.iter().any(|token| matches!(&token.lexeme, Lexeme::Word(word) if self.fold(word) == keyword))
        };
        if !self.dtd.sgml && (keywords.len() != 1 || !(says("INCLUDE") || says("IGNORE"))) {
            return Err("a conditional section starts with INCLUDE or IGNORE".into());
        }
        if !says("IGNORE") {
            self.sections.push(origin);
            return Ok(());
        }
        while self.rest().is_empty() && self.frames.len() > depth {
            self.leave();
        }
        self.take(|mut text| {
            let mut open = 1;
            while open > 0 {
                let (inside, rest) = markup::until(text, "]]>", "a conditional section")?;
                open = open + inside.matches("<![").count() - 1;
                text = rest;
            }
            Ok(((), text))
        })
    }

    pub fn fold(&self, name: &str) -> String {
        self.dtd.language.fold(name)
    }

    /// The tokens before `end`, of a construct that began in the frame `origin`, at `depth`.
    fn tokens(&mut self, end: char, origin: usize, depth: usize) -> Result<Vec<Token>, String> {
        let mut tokens = Vec::new();
        loop {
            let position = if tokens.is_empty() { Position::BeforeKeyword } else { Position::AfterToken };
            let spaced = self.separators(depth, position)?;
            let lexeme = self.take(|text| {
                let keyword = usize::from(text.starts_with('#'));
                let (word, rest) = text.split_at(keyword + leading_token(&text[keyword..]).len());
                Ok(match text.chars().next().ok_or(Stop::Incomplete("a declaration"))? {
                    '"' | '\'' => {
                        markup::literal(text).map(|(literal, rest)| (Lexeme::Literal(literal.into()), rest))?
                    }
                    mark if word.is_empty() => (Lexeme::Mark(mark), &text[mark.len_utf8()..]),
                    _ => (Lexeme::Word(word.into()), rest),
                })
            })?;
            if lexeme == Lexeme::Mark(end) {
                if self.top().origin != origin {
                    self.complain("a declaration must end in the entity where it began");
                }
                return Ok(tokens);
            }
            tokens.push(Token { lexeme, spaced, origin: self.top().origin });
        }
    }

    /// Passes white space, SGML comments, and the starts and ends of parameter entities, staying `floor` frames deep.
    fn separators(&mut self, floor: usize, position: Position) -> Result<bool, String> {
        let in_declaration = position != Position::BetweenDeclarations;
        let mut spaced = false;
        let sgml = self.dtd.sgml;
        loop {
            let rest = self.rest();
            let blank = rest.len() - skip_space(rest).len();
            if blank > 0 {
                self.advance(blank);
            } else if rest.is_empty() && self.frames.len() > floor {
                self.leave();
            } else if sgml && in_declaration && rest.starts_with("--") {
                self.take(|text| Ok(((), markup::until(&text[2..], "--", "a comment")?.1)))?;
                self.dtd.style.has_faint_marks |= position == Position::AfterToken;
            } else if rest.strip_prefix('%').is_some_and(|name| name.starts_with(starts_name)) {
                if in_declaration && !self.is_external() && !sgml {
                    return Err("in the internal subset, a parameter entity may not stand inside a declaration".into());
                }
                let name = self.take(|text| parameter_name(text, sgml).map(|(name, rest)| (name.to_owned(), rest)))?;
                self.enter(&name, in_declaration)?;
            } else {
                return Ok(spaced);
            }
            spaced |= blank > 0 || !sgml || self.rest().starts_with(starts_name);
        }
    }

    /// Starts reading a parameter entity. `as_text` says that its text may end up in documents.
    fn enter(&mut self, name: &str, as_text: bool) -> Result<bool, String> {
        self.dtd.has_indirect_parts = true;
        let Some(entity) = self.dtd.parameters.get(&*self.dtd.language.fold_entity(name)).cloned() else {
            if as_text && self.dtd.missing.is_empty() && self.dtd.sgml {
                return Err(format!("the parameter entity %{name}; is not declared"));
            }
            self.complain(format!("the parameter entity %{name}; is not declared"));
            return Ok(false);
        };
        match &entity.body {
            EntityBody::Text(text) => {
                self.expansion.enter(&entity.name, text.len())?;
                self.push(text.clone(), None, self.folder().to_owned(), self.is_external());
            }
            EntityBody::File(id) => {
                // For SGML, the catalog beside the document has a say.
                let near = if self.dtd.sgml { None } else { self.resolver.find(id, &id.folder) };
                self.dtd.depends_on_folder |= as_text || near.is_none();
                let Some(path) = near.or_else(|| self.resolver.find(id, self.document_folder)) else {
                    self.dtd.missing.push(format!("the DTD's file {id} cannot be found; {}", super::SUPPLY));
                    return Ok(false);
                };
                if as_text {
                    self.resolver.permit(&path, self.document_folder, Some(&self.dtd))?;
                }
                let text = self.read(&path).map_err(|error| error.to_string())?;
                let bytes = text.len();
                self.begin_file(&path, text)?;
                self.expansion.enter(&entity.name, bytes)?;
            }
            EntityBody::Data { .. } => return Err(format!("the parameter entity %{name}; is no text")),
        }
        Ok(true)
    }

    /// Appends an entity's replacement text: `raw` with its parameter entities and character references expanded.
    pub fn entity_value(&mut self, mut raw: &str, value: &mut String) -> Result<(), String> {
        let sgml = self.dtd.sgml;
        while let Some(at) = raw.find(['%', '&']) {
            value.push_str(&raw[..at]);
            raw = &raw[at..];
            if raw.starts_with('%') && (!sgml || raw[1..].starts_with(starts_name)) {
                if !self.is_external() && !sgml {
                    return Err("in the internal subset, a parameter entity may not stand in an entity's value".into());
                }
                let name;
                (name, raw) = parameter_name(raw, sgml).map_err(Stop::message)?;
                if self.enter(name, true)? {
                    let text = self.top().text.clone();
                    let at = self.top().at;
                    self.entity_value(&text[at..], value)?;
                    self.leave();
                }
            } else if sgml || (self.keeps_faulty_references && markup::reference(raw).is_err()) {
                // OpenSP gets the text of SGML, and knows references such as `&#RE;`.
                value.push_str(&raw[..1]);
                raw = &raw[1..];
            } else {
                let (reference, rest) = markup::reference(raw).map_err(Stop::message)?;
                match reference {
                    Reference::Char(c) => value.push(c),
                    _ => value.push_str(&raw[..raw.len() - rest.len()]),
                }
                raw = rest;
            }
        }
        value.push_str(raw);
        Ok(())
    }
}

/// The name in the reference that starts with `%`. In SGML a line end, or nothing, may stand for the `;`.
fn parameter_name(text: &str, sgml: bool) -> Result<(&str, &str), Stop> {
    let (name, rest) = text[1..].split_at(leading_token(&text[1..]).len());
    match rest.strip_prefix(';').or(sgml.then(|| rest.strip_prefix('\n').unwrap_or(rest))) {
        Some(rest) if is_name(name) => Ok((name, rest)),
        _ => markup::fault("`%` must start a reference such as `%name;`"),
    }
}
