//! The small pieces of markup that documents and DTDs share. Each parser takes text that starts at its piece.

use std::fmt;

use memchr::memmem;

use crate::chars::{is_char, is_name, is_space, leading_token};
use crate::error::{Error, Place, shortened};

/// A message quotes so much of a name. Real names are shorter, but a stray `<` or `&` can start one of any length.
pub const QUOTED_NAME_CHARS: usize = 40;
/// The same for the number in a character reference.
const QUOTED_DIGITS: usize = 20;

/// What a text can end inside of.
#[derive(Debug, Clone, Copy)]
pub enum Construct {
    Element,
    Tag,
    QuotedValue,
    Reference,
    Comment,
    CdataSection,
    Instruction,
    XmlDeclaration,
    Doctype,
    Declaration,
    ConditionalSection,
}

impl fmt::Display for Construct {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Construct::Element => "an element",
            Construct::Tag => "a tag",
            Construct::QuotedValue => "a quoted value",
            Construct::Reference => "a reference",
            Construct::Comment => "a comment",
            Construct::CdataSection => "a CDATA section",
            Construct::Instruction => "a processing instruction",
            Construct::XmlDeclaration => "the XML declaration",
            Construct::Doctype => "the DOCTYPE",
            Construct::Declaration => "a declaration",
            Construct::ConditionalSection => "a conditional section",
        })
    }
}

/// Why a piece of markup could not be taken.
#[derive(Debug)]
pub enum Stop {
    /// The text ends inside this construct; more of it may come.
    Incomplete(Construct),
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
    pub fn within(self, whereabouts: impl fmt::Display) -> Stop {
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
pub fn until<'t>(text: &'t str, end: &str, what: Construct) -> Result<(&'t str, &'t str), Stop> {
    let at = memmem::find(text.as_bytes(), end.as_bytes()).ok_or(Stop::Incomplete(what))?;
    Ok((&text[..at], &text[at + end.len()..]))
}

/// The text after `end`.
#[inline]
pub fn past<'t>(text: &'t str, end: &str, what: Construct) -> Result<&'t str, Stop> {
    until(text, end, what).map(|(_, rest)| rest)
}

/// A quoted literal's text, and what follows it.
#[inline]
pub fn literal(text: &str) -> Result<(&str, &str), Stop> {
    match text.as_bytes().first() {
        Some(&quote @ (b'"' | b'\'')) => {
            let length =
                memchr::memchr(quote, &text.as_bytes()[1..]).ok_or(Stop::Incomplete(Construct::QuotedValue))?;
            Ok((&text[1..=length], &text[length + 2..]))
        }
        Some(_) => fault("expected a value in straight quotes"),
        None => Err(Stop::Incomplete(Construct::Tag)),
    }
}

/// The text from the first of `ends` that is in no quotes.
pub fn past_quotes<'t>(mut text: &'t str, ends: &[u8]) -> Result<&'t str, Stop> {
    loop {
        let at = text.bytes().position(|b| b == b'"' || b == b'\'' || ends.contains(&b));
        text = &text[at.ok_or(Stop::Incomplete(Construct::Tag))?..];
        if ends.contains(&text.as_bytes()[0]) {
            return Ok(text);
        }
        (_, text) = literal(text)?;
    }
}

/// A comment's text, and what follows it.
pub fn comment(text: &str) -> Result<(&str, &str), Stop> {
    let (body, rest) = until(&text["<!--".len()..], "--", Construct::Comment)?;
    match rest.strip_prefix('>') {
        Some(rest) => Ok((body, rest)),
        None if rest.is_empty() => Err(Stop::Incomplete(Construct::Comment)),
        None => fault("a comment may not hold `--`"),
    }
}

pub struct Instruction<'t> {
    pub target: &'t str,
    pub data: &'t str,
}

/// A processing instruction, and what follows it.
pub fn instruction(text: &str) -> Result<(Instruction<'_>, &str), Stop> {
    let (body, rest) = until(&text["<?".len()..], "?>", Construct::Instruction)?;
    let (target, data) = body.split_at(leading_token(body).len());
    if target.eq_ignore_ascii_case("xml") {
        return fault("an XML declaration may only stand at the start of a document; is the one before it cut off?");
    }
    if !is_name(target) || !(data.is_empty() || data.starts_with(is_space)) {
        return fault("a processing instruction must start with a name and a space");
    }
    Ok((Instruction { target, data: skip_space(data) }, rest))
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
        None if text.len() == start + name.len() => return Err(Stop::Incomplete(Construct::Reference)),
        _ => return fault("`&` must start a reference such as `&amp;`; write `&amp;` for the character itself"),
    };
    let reference = match name {
        _ if numeric => {
            let allowed = character_code(name).and_then(char::from_u32).filter(|&c| is_char(c));
            Reference::Char(
                allowed.ok_or_else(|| format!("`&#{};` is no character of XML", shortened(name, QUOTED_DIGITS)))?,
            )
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
    let (mut body, rest) = until(&text["<?xml".len()..], "?>", Construct::XmlDeclaration)?;
    let version = take_field(&mut body, "version");
    let encoding = take_field(&mut body, "encoding");
    let standalone = if of_document { take_field(&mut body, "standalone") } else { None };
    // A document must give its version, and an entity its encoding.
    let sound = version.map_or(!of_document, is_version)
        && encoding.map_or(of_document, is_encoding_name)
        && matches!(standalone, None | Some("yes" | "no"))
        && skip_space(body).is_empty();
    if !sound {
        return fault(r#"the XML declaration should read <?xml version="1.0" encoding="…"?>"#);
    }
    Ok((Declaration { encoding, standalone: standalone == Some("yes") }, rest))
}

/// What follows the declaration that an external entity may start with.
pub fn past_entity_declaration(text: &str) -> Result<&str, Stop> {
    declaration(text, false).map(|(_, rest)| rest)
}

/// Takes ` name="value"` off `body`, if it starts so, and returns the value.
fn take_field<'t>(body: &mut &'t str, name: &str) -> Option<&'t str> {
    if !body.starts_with(is_space) {
        return None;
    }
    let after_name = skip_space(body).strip_prefix(name)?;
    let after_equals = skip_space(after_name).strip_prefix('=')?;
    let (value, rest) = literal(skip_space(after_equals)).ok()?;
    *body = rest;
    Some(value)
}

fn is_version(version: &str) -> bool {
    version.strip_prefix("1.").is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|b| b.is_ascii_digit()))
}

fn is_encoding_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"._-".contains(&b))
}
