//! The parameters that an SGML declaration is made of.

use std::fmt;

use crate::chars::leading_token;
use crate::xml::dtd::strip_keyword;
use crate::xml::markup::{self, Construct, Stop, skip_space};

/// The general delimiters of the reference concrete syntax, by their roles.
#[rustfmt::skip]
pub const REFERENCE_DELIMITERS: [(&str, &str); 31] = [
    ("AND", "&"), ("COM", "--"), ("CRO", "&#"), ("DSC", "]"), ("DSO", "["), ("DTGC", "]"), ("DTGO", "["),
    ("ERO", "&"), ("ETAGO", "</"), ("GRPC", ")"), ("GRPO", "("), ("LIT", "\""), ("LITA", "'"), ("MDC", ">"),
    ("MDO", "<!"), ("MINUS", "-"), ("MSC", "]]"), ("NET", "/"), ("OPT", "?"), ("OR", "|"), ("PERO", "%"),
    ("PIC", ">"), ("PIO", "<?"), ("PLUS", "+"), ("REFC", ";"), ("REP", "*"), ("RNI", "#"), ("SEQ", ","),
    ("STAGO", "<"), ("TAGC", ">"), ("VI", "="),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'t> {
    Word(&'t str),
    Literal(&'t str),
}

/// The tokens after the first that is `keyword`.
pub fn after<'a, 't>(tokens: &'a [Token<'t>], keyword: &str) -> Result<&'a [Token<'t>], String> {
    let position = tokens.iter().position(|token| token.is(keyword));
    position.map(|at| &tokens[at + 1..]).ok_or_else(|| format!("{keyword} is missing"))
}

/// The tokens between two keywords.
pub fn section<'a, 't>(tokens: &'a [Token<'t>], start: &str, end: &str) -> Result<&'a [Token<'t>], String> {
    let rest = after(tokens, start)?;
    Ok(&rest[..rest.len() - after(rest, end)?.len() - 1])
}

/// The tokens as `osx` gets them.
/// Whether the declared syntax holds only after the prolog, which is then written in the reference syntax.
pub fn has_instance_scope(tokens: &[Token]) -> bool {
    tokens.windows(2).any(|pair| pair[0].is("SCOPE") && pair[1].is("INSTANCE"))
}

pub fn written(tokens: &[Token]) -> String {
    tokens.iter().map(Token::to_string).collect::<Vec<_>>().join(" ")
}

/// The parameters of the declaration that `text` starts with. Ranges such as `192 - 214` become one word.
pub fn tokens(text: &str) -> Result<Vec<Token<'_>>, Stop> {
    let mut rest = strip_keyword(text, "<!SGML").unwrap_or(text);
    let mut tokens = Vec::new();
    loop {
        rest = skip_space(rest);
        if rest.starts_with('>') {
            return Ok(tokens);
        } else if let Some(comment) = rest.strip_prefix("--") {
            rest = markup::past(comment, "--", Construct::Comment)?;
        } else if rest.starts_with(['"', '\'']) {
            let (literal, after) = markup::literal(rest)?;
            tokens.push(Token::Literal(literal));
            rest = after;
        } else {
            let (word, after) = rest.split_at(word_length(rest));
            if word.is_empty() || word.starts_with('-') {
                return markup::fault("expected a name, a number, a quoted value or `>`");
            }
            tokens.push(Token::Word(word));
            rest = after;
        }
    }
}

/// A comment may follow a word at once.
fn word_length(text: &str) -> usize {
    let word = leading_token(text).split("--").next().unwrap_or_default();
    let is_number = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
    let after_word = skip_space(&text[word.len()..]);
    let range_end = if word.ends_with('-') { Some(after_word) } else { after_word.strip_prefix('-').map(skip_space) };
    match range_end {
        Some(end) if is_number(word) && is_number(end) => {
            text.len() - end.trim_start_matches(|c: char| c.is_ascii_digit()).len()
        }
        _ => word.len(),
    }
}

impl<'t> Token<'t> {
    pub fn is(self, keyword: &str) -> bool {
        matches!(self, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    pub fn literal(self) -> Option<&'t str> {
        match self {
            Token::Literal(text) => Some(text),
            Token::Word(_) => None,
        }
    }

    pub fn number(self) -> Option<u32> {
        match self {
            Token::Word(word) => word.parse().ok(),
            Token::Literal(_) => None,
        }
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Word(word) => f.write_str(word),
            // `osx` takes what follows a declaration that it rejects for the prolog, so no literal may hold markup.
            Token::Literal(text) => write!(f, "\"{}\"", text.replace('"', "&#34;").replace('<', "&#60;")),
        }
    }
}
