//! The small pieces of markup that documents and DTDs share. Each parser takes text that starts at its piece.

use memchr::memmem;

use crate::chars::{is_char, is_name, is_space, leading_token};
use crate::error::{Error, Place, shortened};

/// Why a piece of markup could not be taken.
#[derive(Debug)]
pub enum Stop {
    /// The text ends inside the named construct; more of it may come.
    Incomplete(&'static str),
    Fault(String),
    /// A limit on depth or size is passed.
    Limit(String),
}

impl Stop {
    /// The message, once no more text can come.
    pub fn message(self) -> String {
        match self {
            Stop::Incomplete(what) => format!("the text ends inside {what}"),
            Stop::Fault(message) | Stop::Limit(message) => message,
        }
    }

    /// The error, once no more text can come.
    pub fn at(self, place: Place) -> Error {
        match self {
            Stop::Limit(message) => place.past_limit(message),
            other => place.error(other.message()),
        }
    }

    /// Says in which entity or file it happened. The whole of that text was there, so nothing is merely incomplete.
    pub fn within(self, whereabouts: impl std::fmt::Display) -> Stop {
        match self {
            Stop::Limit(message) => Stop::Limit(format!("in {whereabouts}: {message}")),
            other => Stop::Fault(format!("in {whereabouts}: {}", other.message())),
        }
    }
}

/// An error in another file stops the document that takes that file in.
impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        let message = format!("in {error}");
        if error.is_past_limit() { Stop::Limit(message) } else { Stop::Fault(message) }
    }
}

impl From<Stop> for String {
    fn from(stop: Stop) -> String {
        stop.message()
    }
}

impl From<String> for Stop {
    fn from(message: String) -> Stop {
        Stop::Fault(message)
    }
}

#[cold]
pub fn fault<T>(message: impl Into<String>) -> Result<T, Stop> {
    Err(Stop::Fault(message.into()))
}

#[inline]
pub fn skip_space(text: &str) -> &str {
    &text[text.bytes().position(|byte| !is_space(byte as char)).unwrap_or(text.len())..]
}

/// The text before `end`, and the text after it.
pub fn until<'t>(text: &'t str, end: &str, what: &'static str) -> Result<(&'t str, &'t str), Stop> {
    let at = memmem::find(text.as_bytes(), end.as_bytes()).ok_or(Stop::Incomplete(what))?;
    Ok((&text[..at], &text[at + end.len()..]))
}

/// A quoted literal's text, and what follows it.
#[inline]
pub fn literal(text: &str) -> Result<(&str, &str), Stop> {
    match text.as_bytes().first() {
        Some(&quote @ (b'"' | b'\'')) => {
            let length = memchr::memchr(quote, &text.as_bytes()[1..]).ok_or(Stop::Incomplete("a quoted value"))?;
            Ok((&text[1..=length], &text[length + 2..]))
        }
        Some(_) => fault("expected a value in straight quotes"),
        None => Err(Stop::Incomplete("a tag")),
    }
}

/// What follows the first of `ends` outside quotes, with that byte.
pub fn past_quotes<'t>(mut text: &'t str, ends: &[u8]) -> Result<&'t str, Stop> {
    loop {
        let at = text.bytes().position(|b| b == b'"' || b == b'\'' || ends.contains(&b));
        text = &text[at.ok_or(Stop::Incomplete("a tag"))?..];
        if ends.contains(&text.as_bytes()[0]) {
            return Ok(text);
        }
        text = literal(text)?.1;
    }
}

/// A comment's text, and what follows it.
pub fn comment(text: &str) -> Result<(&str, &str), Stop> {
    let (body, rest) = until(&text["<!--".len()..], "--", "a comment")?;
    match rest.strip_prefix('>') {
        Some(rest) => Ok((body, rest)),
        None if rest.is_empty() => Err(Stop::Incomplete("a comment")),
        None => fault("a comment may not hold `--`"),
    }
}

/// A processing instruction's target and text, and what follows it.
pub fn instruction(text: &str) -> Result<(&str, &str, &str), Stop> {
    let (body, rest) = until(&text["<?".len()..], "?>", "a processing instruction")?;
    let (target, data) = body.split_at(leading_token(body).len());
    if target.eq_ignore_ascii_case("xml") {
        return fault("an XML declaration may only stand at the start of a document; is the one before it cut off?");
    }
    if !is_name(target) || !(data.is_empty() || data.starts_with(is_space)) {
        return fault("a processing instruction must start with a name and a space");
    }
    Ok((target, skip_space(data), rest))
}

pub enum Reference<'t> {
    Char(char),
    /// One of the five entities that need no declaration.
    Predefined(char),
    Entity(&'t str),
}

/// The reference that starts with `&`, and what follows it.
pub fn reference(text: &str) -> Result<(Reference<'_>, &str), Stop> {
    let numeric = text[1..].starts_with('#');
    let start = if numeric { 2 } else { 1 };
    let name = leading_token(&text[start..]);
    let rest = match text[start + name.len()..].strip_prefix(';') {
        Some(rest) if numeric || is_name(name) => rest,
        None if text.len() == start + name.len() => return Err(Stop::Incomplete("a reference")),
        _ => return fault("`&` must start a reference such as `&amp;`; write `&amp;` for the character itself"),
    };
    let reference = match name {
        _ if numeric => {
            let allowed = character_code(name).and_then(char::from_u32).filter(|&c| is_char(c));
            Reference::Char(allowed.ok_or_else(|| format!("`&#{};` is no character of XML", shortened(name, 20)))?)
        }
        "amp" => Reference::Predefined('&'),
        "lt" => Reference::Predefined('<'),
        "gt" => Reference::Predefined('>'),
        "quot" => Reference::Predefined('"'),
        "apos" => Reference::Predefined('\''),
        _ => Reference::Entity(name),
    };
    Ok((reference, rest))
}

/// The number that stands between `&#` and `;`.
pub fn character_code(digits: &str) -> Option<u32> {
    match digits.strip_prefix('x') {
        Some(hex) => u32::from_str_radix(hex, 16).ok(),
        None => digits.parse().ok(),
    }
}

/// What an XML declaration says.
#[derive(Default)]
pub struct Declaration<'t> {
    pub encoding: Option<&'t str>,
    pub standalone: bool,
}

pub fn starts_with_declaration(text: &str) -> bool {
    text.strip_prefix("<?xml").is_some_and(|rest| rest.starts_with(is_space))
}

/// The declaration of a document or of an external entity, if there is one, and what follows it.
pub fn declaration(text: &str, of_document: bool) -> Result<(Declaration<'_>, &str), Stop> {
    if !starts_with_declaration(text) {
        return Ok((Declaration::default(), text));
    }
    let (mut body, rest) = until(&text["<?xml".len()..], "?>", "the XML declaration")?;
    let mut field = |name: &str| {
        let after_name = skip_space(body).strip_prefix(name).filter(|_| body.starts_with(is_space))?;
        let (value, after) = literal(skip_space(skip_space(after_name).strip_prefix('=')?)).ok()?;
        body = after;
        Some(value)
    };
    let version = field("version");
    let encoding = field("encoding");
    let standalone = if of_document { field("standalone") } else { None };
    let is_version =
        |v: &str| v.strip_prefix("1.").is_some_and(|n| !n.is_empty() && n.bytes().all(|b| b.is_ascii_digit()));
    let is_encoding = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
    };
    let sound = version.map_or(!of_document, is_version)
        && encoding.map_or(of_document, is_encoding)
        && matches!(standalone, None | Some("yes" | "no"))
        && skip_space(body).is_empty();
    if !sound {
        return fault(r#"the XML declaration should read <?xml version="1.0" encoding="…"?>"#);
    }
    Ok((Declaration { encoding, standalone: standalone == Some("yes") }, rest))
}
