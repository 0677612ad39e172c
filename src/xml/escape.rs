//! Text as XML, such that reading it gives the same text again.

use std::borrow::Cow;

use crate::chars::has_any_byte;

const SPECIAL_IN_TEXT: &[u8; 4] = b"&<>\r";
const SPECIAL_IN_ATTRIBUTE: &[u8; 7] = b"&<>\"\r\n\t";

#[inline]
pub fn escape_text(text: &str) -> Cow<'_, str> {
    escape(text, SPECIAL_IN_TEXT)
}

/// For a value in double quotes.
pub fn escape_attribute(value: &str) -> Cow<'_, str> {
    escape(value, SPECIAL_IN_ATTRIBUTE)
}

#[inline(always)]
fn escape<'t, const N: usize>(text: &'t str, special: &[u8; N]) -> Cow<'t, str> {
    if has_any_byte(text, special) { with_references(text, |byte| special.contains(&byte)).into() } else { text.into() }
}

#[inline(never)]
fn with_references(mut text: &str, is_special: impl Fn(u8) -> bool) -> String {
    let mut escaped = String::with_capacity(2 * text.len());
    while let Some(at) = text.bytes().position(&is_special) {
        let reference = match text.as_bytes()[at] {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'"' => "&quot;",
            b'\r' => "&#13;",
            b'\n' => "&#10;",
            _ => "&#9;",
        };
        escaped.extend([&text[..at], reference]);
        text = &text[at + 1..];
    }
    escaped + text
}
