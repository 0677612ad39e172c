//! Cuts XPath into tokens. No word is reserved: one is a keyword only after an operand, or before what it introduces.

use super::Direction;
use crate::algebra::{Axis, BinaryOperator, Binder, Occurrence, TypeCheck};
use crate::atomic::{Arithmetic, Comparison, Mode};
use crate::chars::{continues_name, is_space, starts_name};
use crate::node::Kinds;
use crate::syntax::Fault;
use crate::syntax::lexing::{Nesting, stray_character};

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

#[derive(Debug, Clone, PartialEq)]
pub enum Token<'t> {
    /// `p`, `m:p`, `m:*`, `*:p`, `Q{uri}p` or `Q{uri}*`.
    Name(&'t str),
    Star,
    Axis(Direction),
    /// A kind test that takes no name, one that may take the name of a node, and one that names a declaration.
    NodeType(Kinds),
    NamedType(Kinds),
    SchemaType,
    Function(&'t str),
    /// With its quotes.
    Literal(&'t str),
    Number(&'t str),
    Variable(&'t str),
    Binder(Binder),
    Comparison(BinaryOperator),
    Product(Arithmetic),
    BinaryOperator(BinaryOperator),
    TypeCheck(TypeCheck),
    Occurrence(Occurrence),
    Keyword(&'t str),
    Mark(&'t str),
}

/// A type that is being read. After one, `*` and `+` say how often its items occur.
#[derive(Clone, Copy)]
struct OpenType {
    /// How many brackets were open at its start.
    nesting: usize,
    /// It is the target of a cast, which only `?` can follow.
    is_single: bool,
}

pub struct Lexer<'t> {
    text: &'t str,
    mode: Mode,
    at: usize,
    after_operand: bool,
    after_question_mark: bool,
    open_type: Option<OpenType>,
    nesting: Nesting,
}

/// A token, and where it ends.
type Lexed<'t> = Result<(Token<'t>, usize), Fault>;

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, mode: Mode, max_nesting: usize) -> Lexer<'t> {
        let nesting = Nesting::new(max_nesting);
        Lexer { text, mode, at: 0, after_operand: false, after_question_mark: false, open_type: None, nesting }
    }

    /// The first place from `at` on that is neither white space nor in a comment.
    fn skip_blanks(&self, mut at: usize) -> Result<usize, Fault> {
        let mut open_comments = 0;
        let mut outermost = at;
        loop {
            let rest = &self.text[at..];
            match rest.chars().next() {
                _ if rest.starts_with("(:") => {
                    if open_comments == 0 {
                        outermost = at;
                    }
                    open_comments += 1;
                    at += 2;
                }
                _ if open_comments > 0 && rest.starts_with(":)") => {
                    open_comments -= 1;
                    at += 2;
                }
                Some(c) if open_comments > 0 || is_space(c) => at += c.len_utf8(),
                None if open_comments > 0 => {
                    return Err(Fault::new(outermost..outermost + 2, "this comment is never closed"));
                }
                _ => return Ok(at),
            }
        }
    }

    fn token(&mut self, start: usize) -> Lexed<'t> {
        if let Some(occurrence) = self.occurrence(start) {
            return Ok((Token::Occurrence(occurrence), start + 1));
        }
        let rest = &self.text[start..];
        let mark = |length: usize| Ok((Token::Mark(&rest[..length]), start + length));
        let operator = |operator: BinaryOperator| Ok((Token::Comparison(operator), start + operator.symbol().len()));
        match rest.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number(start),
            [b'/', b'/', ..] | [b'.', b'.', ..] | [b'|', b'|', ..] | [b':', b'=', ..] | [b'=', b'>', ..] => mark(2),
            [b'=', ..] => operator(BinaryOperator::Compare(Comparison::Equal)),
            [b'!', b'=', ..] => operator(BinaryOperator::Compare(Comparison::NotEqual)),
            [b'<', b'=', ..] => operator(BinaryOperator::Compare(Comparison::LessOrEqual)),
            [b'>', b'=', ..] => operator(BinaryOperator::Compare(Comparison::GreaterOrEqual)),
            [b'<', b'<', ..] => operator(BinaryOperator::CompareNodes(Comparison::Less)),
            [b'>', b'>', ..] => operator(BinaryOperator::CompareNodes(Comparison::Greater)),
            [b'<', ..] => operator(BinaryOperator::Compare(Comparison::Less)),
            [b'>', ..] => operator(BinaryOperator::Compare(Comparison::Greater)),
            [first, ..] if b"/.()[]{}@,|+-!?#:".contains(first) => mark(1),
            [b'*', ..] if self.after_operand => Ok((Token::Product(Arithmetic::Multiply), start + 1)),
            [b'*', ..] => Ok(match rest.strip_prefix("*:").and_then(plain_name_length) {
                Some(length) => (Token::Name(&rest[..2 + length]), start + 2 + length),
                None => (Token::Star, start + 1),
            }),
            [b'"' | b'\'', ..] => {
                let length = literal_length(rest).ok_or_else(|| stray_character(self.text, start))?;
                Ok((Token::Literal(&rest[..length]), start + length))
            }
            [b'$', ..] => {
                let at = self.skip_blanks(start + 1)?;
                match qualified_name(&self.text[at..]) {
                    Some(name) if !name.ends_with('*') => Ok((Token::Variable(name), at + name.len())),
                    _ => Err(stray_character(self.text, start)),
                }
            }
            _ => self.word(qualified_name(rest).ok_or_else(|| stray_character(self.text, start))?, start),
        }
    }

    /// The occurrence indicator at `start`, if there is one. Also notices where a type ends.
    fn occurrence(&mut self, start: usize) -> Option<Occurrence> {
        if !self.after_operand {
            return None;
        }
        let open_type = self.open_type?;
        if self.nesting.open == open_type.nesting {
            self.open_type = None;
        }
        match self.text.as_bytes()[start] {
            b'?' => Some(Occurrence::Optional),
            b'*' if !open_type.is_single => Some(Occurrence::Any),
            b'+' if !open_type.is_single => Some(Occurrence::AtLeastOne),
            _ => None,
        }
    }

    fn number(&self, start: usize) -> Lexed<'t> {
        let after_digits = |at: usize| at + self.text[at..].bytes().take_while(u8::is_ascii_digit).count();
        let mut end = after_digits(start);
        if self.text[end..].starts_with('.') {
            end = after_digits(end + 1);
        }
        if let Some(exponent) = self.text[end..].strip_prefix(['e', 'E']) {
            let first_digit = end + 1 + usize::from(exponent.starts_with(['+', '-']));
            if after_digits(first_digit) > first_digit {
                end = after_digits(first_digit);
            }
        }
        if self.mode == Mode::Standard && plain_name_length(&self.text[end..]).is_some() {
            return Err(Fault::new(start..end, "a space must stand between a number and a word"));
        }
        Ok((Token::Number(&self.text[start..end]), end))
    }

    fn word(&self, word: &'t str, start: usize) -> Lexed<'t> {
        let end = start + word.len();
        let next = self.skip_blanks(end)?;
        let after = &self.text[next..];
        if self.after_operand {
            for check in [TypeCheck::Cast, TypeCheck::Castable, TypeCheck::Instance, TypeCheck::Treat] {
                let [first, second] = check.keywords();
                if word == first && qualified_name(after) == Some(second) {
                    return Ok((Token::TypeCheck(check), next + second.len()));
                }
            }
            if let Some(operator) = operator_word(word) {
                return Ok((operator, end));
            }
        }
        let token = match word {
            _ if self.after_question_mark || word.ends_with('*') => Token::Name(word),
            _ if after.starts_with("::") => {
                let unknown = || Fault::new(start..end, format!("XPath has no axis `{word}`"));
                let (_, direction) = AXES.iter().find(|(name, _)| *name == word).ok_or_else(unknown)?;
                return Ok((Token::Axis(*direction), next + 2));
            }
            _ if after.starts_with('(') => word_before_parenthesis(word),
            "for" if after.starts_with('$') => Token::Binder(Binder::For),
            "let" if after.starts_with('$') => Token::Binder(Binder::Let),
            "some" if after.starts_with('$') => Token::Binder(Binder::Some),
            "every" if after.starts_with('$') => Token::Binder(Binder::Every),
            "map" | "array" if after.starts_with('{') => Token::Keyword(word),
            _ => Token::Name(word),
        };
        Ok((token, end))
    }

    fn advance(&mut self) -> Result<Option<(usize, Token<'t>, usize)>, Fault> {
        let start = self.skip_blanks(self.at)?;
        if start == self.text.len() {
            return Ok(None);
        }
        let (token, end) = self.token(start)?;
        self.at = end;
        self.after_question_mark = token == Token::Mark("?");
        self.after_operand = token.ends_operand();
        if matches!(token, Token::TypeCheck(_) | Token::Keyword("as")) && self.open_type.is_none() {
            let is_single = matches!(token, Token::TypeCheck(TypeCheck::Cast | TypeCheck::Castable));
            self.open_type = Some(OpenType { nesting: self.nesting.open, is_single });
        }
        self.nesting.pass(&self.text[start..end], start)?;
        Ok(Some((start, token, end)))
    }
}

impl<'t> Iterator for Lexer<'t> {
    type Item = Result<(usize, Token<'t>, usize), Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}

impl Token<'_> {
    fn ends_operand(&self) -> bool {
        let is_value = matches!(self, Token::Literal(_) | Token::Number(_) | Token::Variable(_));
        let is_name = matches!(self, Token::Name(_) | Token::Star | Token::Occurrence(_));
        is_value || is_name || matches!(self, Token::Mark(")" | "]" | "}" | "." | ".."))
    }

    /// Whether XPath 1.0 has it, as it is `written`.
    pub fn is_in_first_version(&self, written: &str) -> bool {
        match self {
            Token::Name(name) => !name.starts_with('*') && !name.contains('{'),
            Token::Function(name) => !name.contains([':', '{']),
            Token::Literal(text) => text.matches(&text[..1]).count() == 2,
            Token::Number(digits) => !digits.contains(['e', 'E']),
            Token::NodeType(kinds) => *kinds != Kinds::NAMESPACE,
            Token::Comparison(operator) => matches!(operator, BinaryOperator::Compare(_)),
            Token::Product(arithmetic) => *arithmetic != Arithmetic::IntegerDivide,
            Token::Keyword(word) => matches!(*word, "or" | "and" | "processing-instruction"),
            Token::Mark(_) => !matches!(written, "union" | "||" | "=>" | "!"),
            Token::Star | Token::Axis(_) | Token::Variable(_) => true,
            _ => false,
        }
    }
}

fn operator_word(word: &str) -> Option<Token<'_>> {
    let values = |comparison| Token::Comparison(BinaryOperator::CompareValues(comparison));
    Some(match word {
        "or" | "and" | "to" | "in" | "return" | "satisfies" | "then" | "else" | "as" => Token::Keyword(word),
        "div" => Token::Product(Arithmetic::Divide),
        "idiv" => Token::Product(Arithmetic::IntegerDivide),
        "mod" => Token::Product(Arithmetic::Modulo),
        "union" => Token::Mark("|"),
        "intersect" => Token::BinaryOperator(BinaryOperator::Intersect),
        "except" => Token::BinaryOperator(BinaryOperator::Except),
        "is" => Token::Comparison(BinaryOperator::CompareNodes(Comparison::Equal)),
        "eq" => values(Comparison::Equal),
        "ne" => values(Comparison::NotEqual),
        "lt" => values(Comparison::Less),
        "le" => values(Comparison::LessOrEqual),
        "gt" => values(Comparison::Greater),
        "ge" => values(Comparison::GreaterOrEqual),
        _ => return None,
    })
}

fn word_before_parenthesis(word: &str) -> Token<'_> {
    match word {
        "node" => Token::NodeType(Kinds::ANY),
        "text" => Token::NodeType(Kinds::TEXT),
        "comment" => Token::NodeType(Kinds::COMMENT),
        "namespace-node" => Token::NodeType(Kinds::NAMESPACE),
        "element" => Token::NamedType(Kinds::ELEMENT),
        "attribute" => Token::NamedType(Kinds::ATTRIBUTE),
        "schema-element" | "schema-attribute" => Token::SchemaType,
        "processing-instruction" | "document-node" | "item" | "empty-sequence" => Token::Keyword(word),
        "if" | "function" | "map" | "array" => Token::Keyword(word),
        _ => Token::Function(word),
    }
}

/// The length of the string at the start of `text`, in which a quote is written twice.
fn literal_length(text: &str) -> Option<usize> {
    let quote = &text[..1];
    let mut length = 0;
    while text[length..].starts_with(quote) {
        length += text[length + 1..].find(quote)? + 2;
    }
    Some(length)
}

/// The length of the name without a colon at the start of `text`.
fn plain_name_length(text: &str) -> Option<usize> {
    let length = text.find(|c| c == ':' || !continues_name(c)).unwrap_or(text.len());
    (length > 0 && text.starts_with(starts_name)).then_some(length)
}

/// The `p`, `m:p`, `m:*`, `Q{uri}p` or `Q{uri}*` at the start of `text`.
fn qualified_name(text: &str) -> Option<&str> {
    let local_length = |rest: &str| if rest.starts_with('*') { Some(1) } else { plain_name_length(rest) };
    if let Some((uri, rest)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'))
        && !uri.contains('{')
    {
        return Some(&text[..text.len() - rest.len() + local_length(rest)?]);
    }
    let first_length = plain_name_length(text)?;
    match text[first_length..].strip_prefix(':').and_then(local_length) {
        Some(second_length) => Some(&text[..first_length + ":".len() + second_length]),
        None => Some(&text[..first_length]),
    }
}
