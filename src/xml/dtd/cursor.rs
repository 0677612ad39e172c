//! Takes the tokens of one declaration in turn. A method that returns `None` has taken nothing.

use super::scanner::{Lexeme, Scanner, Token};
use crate::chars::is_name;
use crate::error::shortened;
use crate::xml::markup::QUOTED_NAME_CHARS;

/// A position in the tokens of one declaration.
pub struct Cursor<'a, 'r> {
    pub scanner: &'a mut Scanner<'r>,
    all: &'a [Token],
    pub rest: &'a [Token],
}

impl<'a, 'r> Cursor<'a, 'r> {
    pub fn new(scanner: &'a mut Scanner<'r>, tokens: &'a [Token]) -> Cursor<'a, 'r> {
        Cursor { scanner, all: tokens, rest: tokens }
    }

    pub fn skip_names_and_literals(&mut self) {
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
            Some(Lexeme::Word(word)) => format!("`{}`", shortened(word, QUOTED_NAME_CHARS)),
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
        self.next_if(|lexeme| match *lexeme {
            Lexeme::Mark(mark) if marks.contains(mark) => Some(mark),
            _ => None,
        })
    }

    /// Takes the next token if it is one of `keywords`.
    pub fn keyword(&mut self, keywords: &[&'static str]) -> Option<&'static str> {
        let sgml = self.sgml();
        self.next_if(|lexeme| {
            let Lexeme::Word(word) = lexeme else { return None };
            keywords.iter().copied().find(|keyword| keyword == word || (sgml && keyword.eq_ignore_ascii_case(word)))
        })
    }

    /// The same for keywords that only SGML has.
    pub fn sgml_keyword(&mut self, keywords: &[&'static str]) -> Option<&'static str> {
        if self.sgml() { self.keyword(keywords) } else { None }
    }

    /// Whether a token follows with no white space before it.
    pub fn is_attached(&self) -> bool {
        self.rest.first().is_some_and(|token| !token.spaced)
    }

    /// XML asks for white space before the next token.
    pub fn space(&self) -> Result<(), String> {
        if self.is_attached() && !self.sgml() { self.expected("a space") } else { Ok(()) }
    }

    pub fn name(&mut self) -> Result<&'a str, String> {
        match self.peek() {
            Some(Lexeme::Word(word)) if is_name(word) => Ok(self.word().unwrap_or_default()),
            _ => self.expected("a name"),
        }
    }

    /// A name in the letter case in which it is compared.
    pub fn folded_name(&mut self) -> Result<String, String> {
        let name = self.name()?;
        Ok(self.scanner.fold(name))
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
        Ok(vec![self.folded_name()?])
    }
}
