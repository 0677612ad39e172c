//! Cuts XPath into tokens, by the rules of the standard's section 3.7.

use super::Direction;
use crate::algebra::{Arithmetic, Axis, Comparison};
use crate::chars::{continues_name, is_space, starts_name};
use crate::node::Kinds;
use crate::syntax::{Fault, Nesting, stray_character};

const AXES: [(&str, Direction); 13] = [
    ("ancestor", Direction::along(Axis::Ancestor)),
    ("ancestor-or-self", Direction::along(Axis::AncestorOrSelf)),
    ("attribute", Direction::ATTRIBUTE),
    ("child", Direction::along(Axis::Child)),
    ("descendant", Direction::along(Axis::Descendant)),
    ("descendant-or-self", Direction::along(Axis::DescendantOrSelf)),
    ("following", Direction::along(Axis::Following)),
    ("following-sibling", Direction::along(Axis::FollowingSibling)),
    ("namespace", Direction::NAMESPACE),
    ("parent", Direction::along(Axis::Parent)),
    ("preceding", Direction::along(Axis::Preceding)),
    ("preceding-sibling", Direction::along(Axis::PrecedingSibling)),
    ("self", Direction::SELF),
];

#[derive(Debug, Clone)]
pub enum Token<'t> {
    /// `p`, `m:p`, `m:*` or `*`.
    Name(&'t str),
    Axis(Direction),
    NodeType(Kinds),
    Function(&'t str),
    Literal(&'t str),
    Number(f64),
    Variable(&'t str),
    Equality(Comparison),
    Order(Comparison),
    Product(Arithmetic),
    Mark(&'t str),
}

pub struct Lexer<'t> {
    text: &'t str,
    at: usize,
    after_operand: bool,
    nesting: Nesting,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, max_nesting: usize) -> Lexer<'t> {
        Lexer { text, at: 0, after_operand: false, nesting: Nesting::new(max_nesting) }
    }

    /// The token at `start`, and its length.
    fn token(&self, start: usize) -> Result<(Token<'t>, usize), Fault> {
        let rest = &self.text[start..];
        let stray = || stray_character(self.text, start);
        Ok(match rest.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
                let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
                let whole = digits(rest);
                let length = whole + rest[whole..].strip_prefix('.').map_or(0, |fraction| 1 + digits(fraction));
                (Token::Number(rest[..length].parse().map_err(|_| stray())?), length)
            }
            [b'/', b'/', ..] | [b'.', b'.', ..] => (Token::Mark(&rest[..2]), 2),
            [b'/' | b'.' | b'(' | b')' | b'[' | b']' | b'@' | b',' | b'|' | b'+' | b'-', ..] => {
                (Token::Mark(&rest[..1]), 1)
            }
            [b'=', ..] => (Token::Equality(Comparison::Equal), 1),
            [b'!', b'=', ..] => (Token::Equality(Comparison::NotEqual), 2),
            [b'<', b'=', ..] => (Token::Order(Comparison::LessOrEqual), 2),
            [b'>', b'=', ..] => (Token::Order(Comparison::GreaterOrEqual), 2),
            [b'<', ..] => (Token::Order(Comparison::Less), 1),
            [b'>', ..] => (Token::Order(Comparison::Greater), 1),
            [b'*', ..] if self.after_operand => (Token::Product(Arithmetic::Multiply), 1),
            [b'*', ..] => (Token::Name("*"), 1),
            [b'"' | b'\'', ..] => {
                let (literal, _) = rest[1..].split_once(&rest[..1]).ok_or_else(stray)?;
                (Token::Literal(literal), literal.len() + 2)
            }
            [b'$', ..] => {
                qualified_name(&rest[1..]).map(|name| (Token::Variable(name), name.len() + 1)).ok_or_else(stray)?
            }
            _ => return self.word(qualified_name(rest).ok_or_else(stray)?, start),
        })
    }

    fn word(&self, word: &'t str, start: usize) -> Result<(Token<'t>, usize), Fault> {
        let after = self.text[start + word.len()..].trim_start_matches(is_space);
        let token = match word {
            "or" | "and" if self.after_operand => Token::Mark(word),
            "div" if self.after_operand => Token::Product(Arithmetic::Divide),
            "mod" if self.after_operand => Token::Product(Arithmetic::Modulo),
            _ if after.starts_with("::") => {
                let unknown = || Fault::new(start..start + word.len(), format!("XPath has no axis `{word}`"));
                let (_, direction) = AXES.iter().find(|(name, _)| *name == word).ok_or_else(unknown)?;
                return Ok((Token::Axis(*direction), self.text.len() - after.len() + 2 - start));
            }
            _ if !after.starts_with('(') || word.ends_with('*') => Token::Name(word),
            "node" => Token::NodeType(Kinds::ANY),
            "text" => Token::NodeType(Kinds::TEXT),
            "comment" => Token::NodeType(Kinds::COMMENT),
            "processing-instruction" => Token::NodeType(Kinds::INSTRUCTION),
            _ => Token::Function(word),
        };
        Ok((token, word.len()))
    }
}

/// The `p`, `m:p` or `m:*` at the start of `text`.
fn qualified_name(text: &str) -> Option<&str> {
    let plain = |text: &str| {
        let length = text.find(|c| c == ':' || !continues_name(c)).unwrap_or(text.len());
        (length > 0 && text.starts_with(starts_name)).then_some(length)
    };
    let first = plain(text)?;
    let second =
        text[first..].strip_prefix(':').and_then(|rest| if rest.starts_with('*') { Some(1) } else { plain(rest) });
    Some(&text[..second.map_or(first, |second| first + 1 + second)])
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Result<(usize, Token<'t>, usize), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let start = self.at + self.text[self.at..].find(|c| !is_space(c))?;
        Some(self.token(start).and_then(|(token, length)| {
            self.at = start + length;
            self.after_operand = matches!(
                token,
                Token::Name(_)
                    | Token::Literal(_)
                    | Token::Number(_)
                    | Token::Variable(_)
                    | Token::Mark(")" | "]" | "." | "..")
            );
            self.nesting.pass(&self.text[start..self.at], start)?;
            Ok((start, token, self.at))
        }))
    }
}
