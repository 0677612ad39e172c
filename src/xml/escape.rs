//! Text as XML, such that reading it gives the same text again.

use std::borrow::Cow;

#[inline]
pub fn escape_text(text: &str) -> Cow<'_, str> {
    escape(text, |c| (c == b'&') | (c == b'<') | (c == b'>') | (c == b'\r'))
}

/// For a value in double quotes.
pub fn escape_attribute(value: &str) -> Cow<'_, str> {
    escape(value, |c| matches!(c, b'&' | b'<' | b'>' | b'"' | b'\r' | b'\n' | b'\t'))
}

#[inline]
fn escape(text: &str, is_special: impl Fn(u8) -> bool) -> Cow<'_, str> {
    // With no early exit, this looks at many bytes at once.
    let has_special = text.bytes().fold(false, |found, byte| found | is_special(byte));
    if has_special { with_references(text, is_special).into() } else { text.into() }
}

#[inline(never)]
fn with_references(mut text: &str, is_special: impl Fn(u8) -> bool) -> String {
    let mut escaped = String::new();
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
