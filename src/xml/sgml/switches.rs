//! `SWITCHES`, which put other characters in the place of some in a public syntax. The syntax is spelt out with them.

use super::tokens::{REFERENCE_DELIMITERS, Token, after, section, written};
use crate::xml::dtd::with_numbered_characters;

/// What `SHORTREF SGMLREF` stands for. A `B` is a run of blanks.
#[rustfmt::skip]
const REFERENCE_SHORT_REFERENCES: [&str; 32] = [
    "\t", "\r", "\n", "\nB", "\n\r", "\nB\r", "B\r", " ", "BB", "\"", "#", "%", "'", "(", ")", "*", "+", ",", "-", "--",
    ":", ";", "=", "@", "[", "]", "^", "_", "{", "|", "}", "~",
];

pub struct Switches {
    /// A character of the public syntax, and the one that takes its place.
    pairs: Vec<(char, char)>,
}

impl Switches {
    /// Reads the switches that `tokens` start with, which may be none. Also gives the tokens after them.
    pub fn read<'a, 't>(tokens: &'a [Token<'t>]) -> Result<(Switches, &'a [Token<'t>]), String> {
        let mut pairs = Vec::new();
        let Some((_, mut rest)) = tokens.split_first().filter(|(first, _)| first.is("SWITCHES")) else {
            return Ok((Switches { pairs }, tokens));
        };
        let character = |token: &Token| token.number().and_then(char::from_u32);
        while let Some(old) = rest.first().and_then(character) {
            let new = rest.get(1).and_then(character).ok_or("SWITCHES needs pairs of characters' numbers")?;
            pairs.push((old, new));
            rest = &rest[2..];
        }
        Ok((Switches { pairs }, rest))
    }

    /// The parameters of a concrete syntax, with each markup character switched.
    pub fn applied_to(&self, syntax: &[Token]) -> Result<String, String> {
        if self.pairs.is_empty() {
            return Ok(written(syntax));
        }
        let from_functions = after(syntax, "FUNCTION")?;
        let through_keyword = &syntax[..syntax.len() - from_functions.len()];
        // The function characters, the naming rules and the general delimiters.
        let markup = section(syntax, "FUNCTION", "SHORTREF")?;
        let short_references = section(from_functions, "SHORTREF", "NAMES")?;
        let from_names = after(after(from_functions, "SHORTREF")?, "NAMES")?;

        let mut parameters = vec![written(through_keyword)];
        parameters.extend(markup.iter().map(|&token| self.parameter(token)));
        for (role, usual) in REFERENCE_DELIMITERS {
            if self.changes(usual) && !markup.iter().any(|token| token.is(role)) {
                parameters.push(format!("{role} {}", self.literal(usual)));
            }
        }
        parameters.push("SHORTREF".into());
        for &token in short_references {
            if token.is("SGMLREF") && REFERENCE_SHORT_REFERENCES.iter().any(|usual| self.changes(usual)) {
                parameters.push("NONE".into());
                parameters.extend(REFERENCE_SHORT_REFERENCES.map(|usual| self.literal(usual)));
            } else {
                parameters.push(self.parameter(token));
            }
        }
        parameters.push(format!("NAMES {}", written(from_names)));
        Ok(parameters.join(" "))
    }

    fn switched(&self, character: char) -> char {
        self.pairs.iter().find(|(old, _)| *old == character).map_or(character, |&(_, new)| new)
    }

    fn changes(&self, text: &str) -> bool {
        text.chars().any(|character| self.switched(character) != character)
    }

    fn parameter(&self, token: Token) -> String {
        if let Some(text) = token.literal().map(with_numbered_characters).filter(|text| self.changes(text)) {
            return self.literal(&text);
        }
        match token.number().and_then(char::from_u32) {
            Some(character) => u32::from(self.switched(character)).to_string(),
            None => token.to_string(),
        }
    }

    /// Each character but a letter is written by its number, so that none ends the literal.
    fn literal(&self, text: &str) -> String {
        let spelt = |character| match self.switched(character) {
            letter if letter.is_ascii_alphabetic() => letter.to_string(),
            other => format!("&#{};", u32::from(other)),
        };
        format!("\"{}\"", text.chars().map(spelt).collect::<String>())
    }
}
