//! Cuts PAT into tokens. A word is an operator after an operand, and a name anywhere else.

use super::RELATIONS;
use crate::algebra::Axis;
use crate::chars::{is_name, is_space, leading_token};
use crate::node::split_name;
use crate::syntax::Fault;
use crate::syntax::lexing::{Nesting, stray_character};

#[derive(Debug, Clone)]
pub enum Token<'t> {
    Name(&'t str),
    Quoted(String),
    Relation(Axis),
    Union,
    Diff,
    Intersect,
    Root,
    Empty,
    ContentSelect,
    AttrSelect,
    Index,
    Mark(&'t str),
    Variable(&'t str),
    AnyRelation(&'t str),
    Function(&'t str),
    Tag(&'t str),
}

pub struct Lexer<'t> {
    text: &'t str,
    at: usize,
    after_operand: bool,
    nesting: Nesting,
    /// The text is a rule file, which has comments and tokens of its own.
    in_rules: bool,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, max_nesting: usize, in_rules: bool) -> Lexer<'t> {
        Lexer { text, at: 0, after_operand: false, nesting: Nesting::new(max_nesting), in_rules }
    }

    /// The token at the start of `rest`, and its length.
    fn token(&self, rest: &'t str) -> Option<(Token<'t>, usize)> {
        // In `?a`, `~r` and `[tag]`, a name follows a mark of one byte.
        let marked_name = || leading_token(&rest[1..]);
        match rest.as_bytes() {
            [b'(' | b')' | b',' | b'*', ..] => Some((Token::Mark(&rest[..1]), 1)),
            [b'"' | b'\'', ..] => quoted(rest),
            [b'`', ..] => rest[1..].split_once('`').map(|(name, _)| (Token::Name(name), name.len() + 2)),
            [b'=', b'>', ..] if self.in_rules => Some((Token::Mark("=>"), 2)),
            [b'?', ..] if self.in_rules => Some((Token::Variable(marked_name()), "?".len() + marked_name().len())),
            [b'~', ..] if self.in_rules => Some((Token::AnyRelation(marked_name()), "~".len() + marked_name().len())),
            [b'[', ..] if self.in_rules && rest[1 + marked_name().len()..].starts_with(']') => {
                Some((Token::Tag(marked_name()), "[]".len() + marked_name().len()))
            }
            _ => {
                let word = leading_token(rest);
                let (_, local) = split_name(word);
                if !is_name(word) || !is_name(local) || local.contains(':') {
                    return None;
                }
                let is_call = rest[word.len()..].trim_start_matches(is_space).starts_with('(');
                Some((self.word(word, is_call), word.len()))
            }
        }
    }

    fn word(&self, word: &'t str, is_call: bool) -> Token<'t> {
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        let relation = RELATIONS.iter().find(|(name, _)| self.after_operand && is(name));
        match word {
            "rule" | "for" | "in" | "if" | "because" if self.in_rules => Token::Mark(word),
            _ if self.after_operand && is("UNION") => Token::Union,
            _ if self.after_operand && is("DIFF") => Token::Diff,
            _ if self.after_operand && is("INTERSECT") => Token::Intersect,
            _ if let Some(&(_, axis)) = relation => Token::Relation(axis),
            "ROOT" => Token::Root,
            "EMPTY" => Token::Empty,
            _ if is_call && is("CONTENT_SELECT") => Token::ContentSelect,
            _ if is_call && is("ATTR_SELECT") => Token::AttrSelect,
            _ if is_call && is("INDEX") => Token::Index,
            _ if is_call && self.in_rules => Token::Function(word),
            _ => Token::Name(word),
        }
    }
}

/// A quote is doubled; a backslash is not special.
fn quoted(text: &str) -> Option<(Token<'_>, usize)> {
    let quote = &text[..1];
    let mut value = String::new();
    let mut rest = &text[1..];
    loop {
        let (piece, after) = rest.split_once(quote)?;
        value.push_str(piece);
        match after.strip_prefix(quote) {
            Some(more) => rest = more,
            None => return Some((Token::Quoted(value), text.len() - after.len())),
        }
        value.push_str(quote);
    }
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Result<(usize, Token<'t>, usize), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut rest = self.text[self.at..].trim_start_matches(is_space);
        while self.in_rules && rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start_matches(is_space));
        }
        if rest.is_empty() {
            return None;
        }
        let start = self.text.len() - rest.len();
        let Some((token, length)) = self.token(rest) else { return Some(Err(stray_character(self.text, start))) };
        self.at = start + length;
        self.after_operand =
            matches!(token, Token::Name(_) | Token::Root | Token::Empty | Token::Variable(_) | Token::Mark(")" | "*"));
        Some(self.nesting.pass(&rest[..length], start).map(|()| (start, token, self.at)))
    }
}
