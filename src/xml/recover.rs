//! What `--recover` makes of references that XML does not allow.

use super::html;
use super::markup::{Construct, Stop, character_code};
use crate::chars::leading_token;

const CUT: Stop = Stop::Incomplete(Construct::Reference);
/// The first halves of UTF-16's surrogate pairs.
const HIGH_SURROGATES: std::ops::Range<u32> = 0xD800..0xDC00;
const LOW_SURROGATES: std::ops::Range<u32> = 0xDC00..0xE000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repair {
    UnknownEntity,
    BareAmpersand,
    ForbiddenCharacter,
    SurrogatePair,
}

impl Repair {
    /// It is the same for every document, so that the user hears of each kind once.
    pub fn warning(self) -> &'static str {
        match self {
            Repair::UnknownEntity => "an entity that is not declared was given HTML's meaning, or else left as text",
            Repair::BareAmpersand => "a bare `&` was read as `&amp;`",
            Repair::ForbiddenCharacter => "a character that XML forbids was left out",
            Repair::SurrogatePair => "a surrogate pair, written as two references, was read as one character",
        }
    }
}

/// The repairs of one document.
#[derive(Default)]
pub struct Repairs {
    /// Each kind once.
    pub made: Vec<Repair>,
}

impl Repairs {
    fn record(&mut self, repair: Repair) {
        if !self.made.contains(&repair) {
            self.made.push(repair);
        }
    }

    /// The text that stands for an entity which nothing declares.
    pub fn unknown_entity(&mut self, name: &str) -> String {
        self.record(Repair::UnknownEntity);
        let written = format!("&{name};");
        html::characters(&written).map_or(written, str::to_owned)
    }

    /// For an `&` that starts no sound reference: the character that was meant, if any, and the text after it.
    /// `whole` says that no more text follows.
    pub fn reference<'t>(&mut self, text: &'t str, whole: bool) -> Result<(Option<char>, &'t str), Stop> {
        let Some((code, rest)) = numeric_reference(text, whole)? else {
            self.record(Repair::BareAmpersand);
            return Ok((Some('&'), &text[1..]));
        };
        if HIGH_SURROGATES.contains(&code)
            && let Some((low, after_pair)) = numeric_reference(rest, whole)?
            && LOW_SURROGATES.contains(&low)
        {
            self.record(Repair::SurrogatePair);
            let character = char::decode_utf16([code as u16, low as u16]).find_map(Result::ok);
            return Ok((character, after_pair));
        }
        self.record(Repair::ForbiddenCharacter);
        Ok((None, rest))
    }
}

/// The number in the character reference that `text` starts with, if it does, and the text after it.
fn numeric_reference(text: &str, whole: bool) -> Result<Option<(u32, &str)>, Stop> {
    let Some(body) = text.strip_prefix('&') else {
        return if text.is_empty() && !whole { Err(CUT) } else { Ok(None) };
    };
    let is_numeric = body.starts_with('#');
    let body = &body[usize::from(is_numeric)..];
    let (digits, after) = body.split_at(leading_token(body).len());
    if after.is_empty() && !whole {
        return Err(CUT);
    }
    if !is_numeric {
        return Ok(None);
    }
    Ok(character_code(digits).zip(after.strip_prefix(';')))
}
