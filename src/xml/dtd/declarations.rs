//! Reads a DTD declaration by declaration, and parses those of entities and notations.

use std::path::Path;
use std::sync::Arc;

use super::doctype::is_public_id;
use super::scanner::{Lexeme, Scanner, Token};
use super::{Dtd, Entity, EntityBody, ExternalId, Part, SUPPLY, attributes, elements};
use crate::chars::{collapse, is_name};
use crate::error::{Error, shortened};
use crate::xml::Resolver;

/// Why a DTD could not be read, and how far reading got.
pub struct Failure {
    pub error: Error,
    pub declarations: usize,
}

/// Parses the DTD of a document in `folder`.
pub fn parse(parts: Vec<Part>, folder: &Path, sgml: bool, resolver: &Resolver) -> Result<Dtd, Failure> {
    let mut scanner = Scanner::new(Dtd { parts: parts.clone(), sgml, ..Dtd::default() }, resolver, folder);
    let mut declarations = 0;
    for part in &parts {
        scanner.dtd.has_indirect_parts |= !matches!(part, Part::Internal(..));
        let mut outcome = match part {
            Part::Internal(subset, folder) => {
                scanner.begin_subset(subset, folder);
                Ok(())
            }
            Part::File(path) => {
                scanner.begin_file(path, resolver.read(path).map_err(|error| Failure { error, declarations })?)
            }
            Part::Missing(id) => {
                scanner.dtd.missing.push(format!("the DTD {id} cannot be found; {SUPPLY}"));
                continue;
            }
        };
        outcome = outcome.and_then(|()| {
            while let Some(tokens) = scanner.declaration()? {
                Cursor { scanner: &mut scanner, all: &tokens, rest: &tokens }.declaration()?;
                declarations += 1;
            }
            Ok(())
        });
        if let Err(message) = outcome {
            let cause =
                scanner.dtd.missing.first().map_or(String::new(), |missing| format!("; before that, {missing}"));
            return Err(Failure { error: scanner.place().error(message + &cause), declarations });
        }
    }
    attributes::check_notations(&mut scanner.dtd);
    Ok(scanner.dtd)
}

/// A position in the tokens of one declaration.
pub struct Cursor<'a, 'r> {
    pub scanner: &'a mut Scanner<'r>,
    all: &'a [Token],
    pub rest: &'a [Token],
}

impl<'a> Cursor<'a, '_> {
    fn declaration(&mut self) -> Result<(), String> {
        let keyword = self.rest.first().filter(|token| !token.spaced).and_then(|_| self.word());
        let keyword = keyword.map(|word| self.scanner.fold(word)).unwrap_or_default();
        match &*keyword {
            "ELEMENT" => elements::declare(self)?,
            "ATTLIST" => attributes::declare(self)?,
            "ENTITY" => self.entity()?,
            "NOTATION" => self.notation()?,
            "SHORTREF" | "USEMAP" if self.sgml() => self.rest = &[],
            _ => return Err("expected ELEMENT, ATTLIST, ENTITY or NOTATION after `<!`".into()),
        }
        if !self.rest.is_empty() {
            return self.expected("`>`");
        }
        if self.sgml() && keyword != "ENTITY" {
            let text = self.text();
            self.scanner.dtd.flattened.extend([&text, "\n"]);
        }
        Ok(())
    }

    pub fn sgml(&self) -> bool {
        self.scanner.dtd.sgml
    }

    /// The whole declaration, on one line.
    pub fn text(&self) -> String {
        let mut text = String::from("<!");
        for token in self.all {
            if token.spaced {
                text.push(' ');
            }
            match &token.lexeme {
                Lexeme::Word(word) => text.push_str(word),
                Lexeme::Literal(literal) if literal.contains('"') => text.extend(["'", literal, "'"]),
                Lexeme::Literal(literal) => text.extend(["\"", literal, "\""]),
                Lexeme::Mark(mark) => text.push(*mark),
            }
        }
        text + ">"
    }

    pub fn expected<T>(&self, what: &str) -> Result<T, String> {
        let found = match self.peek() {
            Some(Lexeme::Word(word)) => format!("`{}`", shortened(word, 40)),
            Some(Lexeme::Literal(_)) => "a quoted value".into(),
            Some(Lexeme::Mark(mark)) => format!("`{mark}`"),
            None => "`>`".into(),
        };
        Err(format!("expected {what} in this declaration, but found {found}"))
    }

    pub fn peek(&self) -> Option<&'a Lexeme> {
        self.rest.first().map(|token| &token.lexeme)
    }

    fn next_if<T>(&mut self, pick: impl FnOnce(&'a Lexeme) -> Option<T>) -> Option<T> {
        let picked = pick(self.peek()?)?;
        self.rest = &self.rest[1..];
        Some(picked)
    }

    pub fn word(&mut self) -> Option<&'a str> {
        self.next_if(|lexeme| if let Lexeme::Word(word) = lexeme { Some(&**word) } else { None })
    }

    pub fn literal(&mut self) -> Option<&'a str> {
        self.next_if(|lexeme| if let Lexeme::Literal(text) = lexeme { Some(&**text) } else { None })
    }

    /// Takes the next token if it is one of `marks`.
    pub fn mark(&mut self, marks: &str) -> Option<char> {
        self.next_if(
            |lexeme| if let Lexeme::Mark(mark) = lexeme { marks.contains(*mark).then_some(*mark) } else { None },
        )
    }

    /// Takes the next token if it is one of `keywords`.
    pub fn keyword(&mut self, keywords: &[&'static str]) -> Option<&'static str> {
        let sgml = self.sgml();
        self.next_if(|lexeme| {
            let Lexeme::Word(word) = lexeme else { return None };
            keywords.iter().copied().find(|keyword| keyword == word || (sgml && keyword.eq_ignore_ascii_case(word)))
        })
    }

    /// XML asks for white space before the next token.
    pub fn space(&self) -> Result<(), String> {
        match self.rest.first() {
            Some(token) if !token.spaced && !self.sgml() => self.expected("a space"),
            _ => Ok(()),
        }
    }

    pub fn name(&mut self) -> Result<&'a str, String> {
        match self.peek() {
            Some(Lexeme::Word(word)) if is_name(word) => Ok(self.word().unwrap_or_default()),
            _ => self.expected("a name"),
        }
    }

    /// The words of a group, from after its `(`.
    pub fn words(&mut self) -> Result<Vec<String>, String> {
        let mut words = Vec::new();
        loop {
            match self.word() {
                Some(word) if !word.starts_with('#') => words.push(self.scanner.fold(word)),
                _ => return self.expected("a name"),
            }
            match self.mark(if self.sgml() { "|,&)" } else { "|)" }) {
                Some(')') => return Ok(words),
                Some(_) => {}
                None => return self.expected("`|` or `)`"),
            }
        }
    }

    /// The elements that a declaration is about: in SGML, there may be a group of them.
    pub fn subjects(&mut self) -> Result<Vec<String>, String> {
        self.space()?;
        if self.sgml() && self.mark("(").is_some() {
            return self.words();
        }
        self.name().map(|name| vec![self.scanner.fold(name)])
    }

    fn external_id(&mut self, system_is_optional: bool) -> Result<ExternalId, String> {
        let Some(keyword) = self.keyword(&["SYSTEM", "PUBLIC"]) else {
            return self.expected("a quoted value, SYSTEM or PUBLIC");
        };
        let mut id = ExternalId { folder: self.scanner.folder().to_owned(), ..ExternalId::default() };
        if keyword == "PUBLIC" {
            self.space()?;
            let public = self.literal().filter(|public| self.sgml() || is_public_id(public));
            id.public = Some(collapse(public.ok_or("PUBLIC needs a quoted identifier of plain characters")?));
        }
        self.space()?;
        id.system = self.literal().map(Into::into);
        if id.system.is_none() && !(self.sgml() || (system_is_optional && id.public.is_some())) {
            return self.expected("a quoted file name");
        }
        Ok(id)
    }

    fn entity(&mut self) -> Result<(), String> {
        self.space()?;
        let is_parameter = self.mark("%").is_some();
        self.space()?;
        let name: Arc<str> = match self.sgml().then(|| self.keyword(&["#DEFAULT"])).flatten() {
            Some(default) => default.into(),
            None => self.name()?.into(),
        };
        self.space()?;
        let kinds: &[_] = if self.sgml() { &["CDATA", "SDATA", "PI", "STARTTAG", "ENDTAG", "MS", "MD"] } else { &[] };
        let keyword = self.keyword(kinds).unwrap_or_default().to_owned();
        let body = if let Some(raw) = self.literal() {
            let mut value = String::new();
            self.scanner.entity_value(raw, &mut value)?;
            EntityBody::Text(value.into())
        } else {
            let id = self.external_id(false)?;
            self.space()?;
            match self.keyword(if self.sgml() { &["NDATA", "CDATA", "SDATA", "SUBDOC"] } else { &["NDATA"] }) {
                Some(_) if is_parameter => return Err("a parameter entity cannot be unparsed data".into()),
                Some(_) if self.sgml() => {
                    let notation = self.word().unwrap_or_default().to_ascii_uppercase();
                    self.rest = &[];
                    EntityBody::Data { notation }
                }
                Some(_) => EntityBody::Data { notation: self.space().and_then(|()| self.name())?.to_owned() },
                None => EntityBody::File(id),
            }
        };
        let entity = Entity { name: name.clone(), body, external: self.scanner.is_external(), keyword };
        let table = if is_parameter { &mut self.scanner.parameters } else { &mut self.scanner.dtd.entities };
        table.entry(name).or_insert_with(|| Arc::new(entity));
        Ok(())
    }

    fn notation(&mut self) -> Result<(), String> {
        self.space()?;
        let name = self.name().map(|name| self.scanner.fold(name))?;
        self.space()?;
        self.external_id(true)?;
        if !self.scanner.dtd.notations.insert(name.clone()) {
            self.scanner.complain(format!("the notation {name} is declared twice"));
        }
        Ok(())
    }
}
