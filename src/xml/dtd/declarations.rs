//! Reads a DTD declaration by declaration, and parses those of entities and notations.

use std::path::Path;
use std::sync::Arc;

use super::doctype::is_public_id;
use super::scanner::{Lexeme, Scanner, Token};
use super::{Dtd, DtdPart, Entity, EntityBody, ExternalId, Language, SUPPLY, SgmlName, Style, attributes, elements};
use crate::chars::{collapse, is_name};
use crate::error::{Error, shortened};
use crate::xml::Resolver;

/// Finding a fault's place takes a pass over the file, so a text that is no DTD at all is given up.
const MAX_FAULTS_IN_PART: usize = 1000;

/// Why a DTD could not be read, and the style of what came before the fault.
pub struct Failure {
    pub error: Box<Error>,
    pub style: Style,
}

#[derive(Clone, Copy, PartialEq)]
pub enum OnFault {
    Stop,
    /// Leave out the declaration, or the rest of its part if its end is not known. The DTD then counts as incomplete.
    GoOn,
}

/// Parses the DTD of a document in `folder`.
pub fn parse(
    parts: Vec<DtdPart>,
    folder: &Path,
    language: Language,
    on_fault: OnFault,
    resolver: &Resolver,
) -> Result<Dtd, Failure> {
    let dtd = Dtd { parts: parts.clone(), language, sgml: language.is_sgml(), ..Dtd::default() };
    let mut scanner = Scanner::new(dtd, resolver, folder);
    scanner.keeps_faulty_references = on_fault == OnFault::GoOn;
    for part in &parts {
        if let Err(error) = read_part(&mut scanner, part, on_fault) {
            pass_over(&mut scanner.dtd, error, on_fault)
                .map_err(|error| Failure { error: Box::new(error), style: scanner.dtd.style })?;
            scanner.abandon_part();
        }
    }
    attributes::check_notations(&mut scanner.dtd);
    Ok(scanner.dtd)
}

fn read_part(scanner: &mut Scanner, part: &DtdPart, on_fault: OnFault) -> Result<(), Error> {
    scanner.dtd.has_indirect_parts |= !matches!(part, DtdPart::Internal(..));
    match part {
        DtdPart::Internal(subset, folder) => scanner.begin_subset(subset, folder),
        DtdPart::File(path) => {
            let text = scanner.read(path)?;
            scanner.begin_file(path, text).map_err(|message| placed(scanner, message))?;
        }
        DtdPart::Missing(id) => {
            scanner.dtd.missing.push(format!("the DTD {id} cannot be found; {SUPPLY}"));
            return Ok(());
        }
        DtdPart::Faulty(fault) => {
            scanner.dtd.is_damaged = true;
            scanner.dtd.missing.push(format!("the DTD cannot be read, and is left out: {fault}"));
            return Ok(());
        }
    }
    let mut faults = 0;
    while let Some(tokens) = scanner.declaration().map_err(|message| placed(scanner, message))? {
        let depth = scanner.depth();
        if let Err(message) = (Cursor { scanner, all: &tokens, rest: &tokens }).declaration() {
            faults += 1;
            if faults > MAX_FAULTS_IN_PART {
                return Err(placed(scanner, message));
            }
            let error = placed(scanner, message);
            pass_over(&mut scanner.dtd, error, on_fault)?;
            scanner.leave_to(depth);
        }
    }
    Ok(())
}

/// An error at the latest declaration.
fn placed(scanner: &Scanner, mut message: String) -> Error {
    if let Some(missing) = scanner.dtd.missing.first().filter(|_| !scanner.dtd.is_damaged) {
        message = format!("{message}; before that, {missing}");
    }
    if scanner.expansion.is_past_limit() || scanner.model_is_too_deep {
        return scanner.place().past_limit(message);
    }
    scanner.place().error(message)
}

/// Notes a fault, or gives it back if reading must stop.
fn pass_over(dtd: &mut Dtd, error: Error, on_fault: OnFault) -> Result<(), Error> {
    if on_fault == OnFault::Stop || error.is_past_limit() {
        return Err(error);
    }
    if !dtd.is_damaged {
        dtd.is_damaged = true;
        dtd.missing.push(format!("a part of the DTD cannot be read, and is left out: {error}"));
    }
    Ok(())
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
            "SHORTREF" | "USEMAP" if self.sgml() => self.skip_names_and_literals(),
            _ => return Err("expected ELEMENT, ATTLIST, ENTITY or NOTATION after `<!`".into()),
        }
        if !self.rest.is_empty() {
            return self.expected("`>`");
        }
        // The attributes of notations are left out, as those that entities give them are.
        let is_about_data = keyword == "ATTLIST"
            && matches!(self.all.get(1), Some(Token { lexeme: Lexeme::Word(word), .. }) if word.starts_with('#'));
        if self.sgml() && keyword != "ENTITY" && !is_about_data {
            // OpenSP looks for the next declaration inside the literals of one that it rejects.
            let text = self.text()["<".len()..].replace('<', "&#60;");
            self.scanner.dtd.flattened.extend(["<", &text, "\n"]);
        }
        Ok(())
    }

    fn skip_names_and_literals(&mut self) {
        while self.word().is_some() || self.literal().is_some() || self.mark("(|,&)").is_some() {}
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
        let language = self.scanner.dtd.language;
        let name: Arc<str> = match self.sgml().then(|| self.keyword(&["#DEFAULT"])).flatten() {
            Some(default) => default.into(),
            None => language.fold_entity(self.name()?).into(),
        };
        self.space()?;
        let kinds: &[_] = if self.sgml() { &["CDATA", "SDATA", "PI", "STARTTAG", "ENDTAG", "MS", "MD"] } else { &[] };
        let keyword = self.keyword(kinds).unwrap_or_default().to_owned();
        let body = if let Some(raw) = self.literal() {
            let mut value = String::new();
            self.scanner.entity_value(raw, &mut value)?;
            if is_parameter && self.sgml() {
                value = sgml_parameter_text(&keyword, &value);
            }
            EntityBody::Text(value.into())
        } else {
            let mut id = self.external_id(false)?;
            let sgml_name = if is_parameter { SgmlName::ParameterEntity } else { SgmlName::GeneralEntity };
            id.sgml_name = self.sgml().then(|| sgml_name(name.to_string()));
            self.space()?;
            match self.keyword(if self.sgml() { &["NDATA", "CDATA", "SDATA", "SUBDOC"] } else { &["NDATA"] }) {
                Some(_) if is_parameter => return Err("a parameter entity cannot be unparsed data".into()),
                Some(_) if self.sgml() => {
                    let notation = language.fold(self.word().unwrap_or_default());
                    self.rest = &[];
                    EntityBody::Data { notation }
                }
                Some(_) => EntityBody::Data { notation: self.space().and_then(|()| self.name())?.to_owned() },
                None => EntityBody::File(id),
            }
        };
        let entity = Entity { name: name.clone(), body, external: self.scanner.is_external(), keyword };
        self.scanner.dtd.may_be_overridden |= is_parameter && !self.scanner.dtd.missing.is_empty();
        let table = if is_parameter { &mut self.scanner.dtd.parameters } else { &mut self.scanner.dtd.entities };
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

/// The replacement text of an SGML parameter entity: numbered characters are expanded, and a keyword adds brackets.
fn sgml_parameter_text(keyword: &str, value: &str) -> String {
    let text = with_numbered_characters(value);
    match keyword {
        "MD" => format!("<!{text}>"),
        "MS" => format!("<![{text}]]>"),
        "PI" => format!("<?{text}>"),
        _ => text,
    }
}

/// The text of an SGML literal, with references such as `&#38;` expanded. Those to control characters stay,
/// and so do those beyond ASCII, whose meaning is for the document's character set to say.
pub fn with_numbered_characters(value: &str) -> String {
    let mut pieces = value.split("&#");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = piece[..piece.len() - rest.len()].parse().ok();
        match number.and_then(char::from_u32).filter(|c| c.is_ascii() && !c.is_control()) {
            Some(character) => {
                text.push(character);
                text.push_str(rest.strip_prefix(';').unwrap_or(rest));
            }
            None => text.extend(["&#", piece]),
        }
    }
    text
}
