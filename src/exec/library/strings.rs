//! The functions on words, code points and Unicode's normal forms.

use unicode_normalization::UnicodeNormalization;

use super::check_items;
use crate::atomic::{Atomic, Failure, check_string_bytes, quoted};
use crate::chars::{is_char, is_space, words};

pub fn split_words(text: &str, out: &mut Vec<Atomic>) -> Result<(), Failure> {
    for (count, word) in (1..).zip(words(text)) {
        check_items(count)?;
        out.push(Atomic::String(word.into()));
    }
    Ok(())
}

pub fn contains_token(values: &[Atomic], token: &str) -> bool {
    let token = token.trim_matches(is_space);
    values.iter().filter_map(Atomic::as_str).flat_map(words).any(|word| word == token)
}

pub fn to_codepoints(text: &str, out: &mut Vec<Atomic>) -> Result<(), Failure> {
    check_items(text.chars().count())?;
    out.extend(text.chars().map(|c| Atomic::Integer(u32::from(c).into())));
    Ok(())
}

pub fn from_codepoints(values: &[Atomic]) -> Result<Atomic, Failure> {
    let mut text = String::with_capacity(values.len());
    for codepoint in values.iter().filter_map(Atomic::as_integer) {
        match u32::try_from(codepoint).ok().and_then(char::from_u32) {
            Some(c) if is_char(c) => text.push(c),
            _ => return Err(Failure::new("FOCH0001", format!("{codepoint} is the code point of no XML character"))),
        }
    }
    Ok(Atomic::String(text.into()))
}

pub fn normalize_unicode(text: &str, form: &str) -> Result<Atomic, Failure> {
    match form.trim_matches(is_space).to_ascii_uppercase().as_str() {
        "" => Ok(Atomic::String(text.into())),
        "NFC" | "NFD" | "NFKC" | "NFKD" if text.is_ascii() => Ok(Atomic::String(text.into())),
        "NFC" => collected(text.nfc()),
        "NFD" => collected(text.nfd()),
        "NFKC" => collected(text.nfkc()),
        "NFKD" => collected(text.nfkd()),
        _ => {
            let message = format!("the normalization form {} must be NFC, NFD, NFKC or NFKD", quoted(form));
            Err(Failure::new("FOCH0003", message))
        }
    }
}

fn collected(characters: impl Iterator<Item = char>) -> Result<Atomic, Failure> {
    let mut text = String::new();
    for c in characters {
        text.push(c);
        check_string_bytes(text.len())?;
    }
    Ok(Atomic::String(text.into()))
}
