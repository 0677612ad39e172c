//! Cuts a DTD into tokens, and follows parameter entities and marked sections on the way.

mod parameters;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Dtd, Subset};
use crate::chars::{leading_token, starts_name};
use crate::error::{Error, Place, shortened};
use crate::xml::Resolver;
use crate::xml::entities::Expansion;
use crate::xml::markup::{self, Construct, Stop, skip_space};
use parameters::parameter_name;

/// A message quotes so much of what is no declaration, which is enough to find it in its line.
const QUOTED_CHARS: usize = 12;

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
    /// A number that no other frame has had, not even one for the same entity.
    origin: usize,
    /// Where the text starts, if it is in a file.
    place: Option<Place>,
    folder: PathBuf,
    external: bool,
}

/// A position in a file. Its line is counted only when a message needs it.
struct Bookmark {
    text: Arc<str>,
    text_start: Place,
    at: usize,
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
    /// How many frames there have been.
    origins: usize,
    /// Those that have been read.
    files: FxHashSet<PathBuf>,
    /// The origins of the marked sections that are open.
    sections: Vec<usize>,
    /// The start of the latest declaration, or the end of the reference in a file that led to it.
    latest: Bookmark,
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
            latest: Bookmark { text: "".into(), text_start: Place::start_of(""), at: 0 },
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
        self.pass(markup::past_entity_declaration)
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
        if let Some(frame) = self.frames.last_mut() {
            frame.at += bytes;
        }
    }

    fn take<T>(&mut self, parse: impl FnOnce(&str) -> Result<(T, &str), Stop>) -> Result<T, String> {
        let (value, rest) = parse(self.rest()).map_err(Stop::message)?;
        self.advance(self.rest().len() - rest.len());
        Ok(value)
    }

    /// Goes on to the text that `past` returns.
    fn pass(&mut self, past: impl FnOnce(&str) -> Result<&str, Stop>) -> Result<(), String> {
        self.take(|text| Ok(((), past(text)?)))
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.advance(text.len());
        }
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
            if !Arc::ptr_eq(&self.latest.text, &frame.text) {
                self.latest = Bookmark { text: frame.text.clone(), text_start: place.clone(), at: 0 };
            }
            self.latest.at = frame.at;
        }
    }

    /// Where the latest declaration starts.
    pub fn place(&self) -> Place {
        self.latest.text_start.after(&self.latest.text[..self.latest.at])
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
                if !self.sections.is_empty() {
                    return Err("a conditional section is not closed".into());
                }
                return Ok(None);
            } else if sgml && self.rest().starts_with("<?") {
                self.pass(|text| markup::past(text, ">", Construct::Tag))?;
            } else if self.rest().starts_with("<?") {
                self.pass(|text| markup::instruction(text).map(|(_, rest)| rest))?;
            } else if !sgml && self.rest().starts_with("<!--") {
                self.pass(|text| markup::comment(text).map(|(_, rest)| rest))?;
            } else if self.eat("<![") {
                self.section(origin, depth)?;
            } else if self.eat("]]>") {
                let section_origin = self.sections.pop().ok_or("`]]>` closes no conditional section")?;
                if section_origin != origin {
                    self.complain("a conditional section must end in the entity where it began");
                }
            } else if self.eat("<!") {
                let tokens = self.tokens('>', origin, depth)?;
                let is_sgml_comment = sgml && tokens.is_empty();
                if !is_sgml_comment {
                    return Ok(Some(tokens));
                }
            } else {
                let line = self.rest().lines().next().unwrap_or("");
                return Err(format!("expected a declaration, but found `{}`", shortened(line, QUOTED_CHARS)));
            }
        }
    }

    /// Goes into a marked section, from after its `<![`, or past it if it is ignored.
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
        self.pass(past_ignored_section)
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
            let lexeme = self.take(lexeme)?;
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
    /// Returns whether they count as white space.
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
                self.pass(|text| markup::past(&text["--".len()..], "--", Construct::Comment))?;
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
}

/// The token that `text` starts with, and what follows it.
fn lexeme(text: &str) -> Result<(Lexeme, &str), Stop> {
    let first = text.chars().next().ok_or(Stop::Incomplete(Construct::Declaration))?;
    if matches!(first, '"' | '\'') {
        let (literal, rest) = markup::literal(text)?;
        return Ok((Lexeme::Literal(literal.into()), rest));
    }
    let name_start = if first == '#' { 1 } else { 0 };
    let (word, rest) = text.split_at(name_start + leading_token(&text[name_start..]).len());
    if word.is_empty() {
        return Ok((Lexeme::Mark(first), &text[first.len_utf8()..]));
    }
    Ok((Lexeme::Word(word.into()), rest))
}

/// What follows the end of an ignored section, from inside it. Only the starts and ends of sections count there.
fn past_ignored_section(mut text: &str) -> Result<&str, Stop> {
    let mut open = 1;
    while open > 0 {
        let (inside, rest) = markup::until(text, "]]>", Construct::ConditionalSection)?;
        open = open + inside.matches("<![").count() - 1;
        text = rest;
    }
    Ok(text)
}
