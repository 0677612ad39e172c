//! The document's character set, which says what a reference such as `&#200;` means.
//! As in OpenSP, it has no say in how bytes are decoded.

use super::tokens::{Token, written};
use crate::chars::collapse;

pub const UNICODE: &str = concat!(
    r#"BASESET "ISO Registration Number 177//CHARSET ISO/IEC 10646-1:1993 UCS-4 "#,
    r#"with implementation level 3//ESC 2/5 2/15 4/6""#,
);

const ASCII_END: u32 = 0x80;
const BYTE_END: u32 = 0x100;
const FIRST_SURROGATE: u32 = 0xD800;
/// U+E000 to U+10FFFF, as DESCSET writes a range: its first number, its length, and its first number in the base set.
const ABOVE_SURROGATES: &str = "57344 1056768 57344";

/// How the public identifiers of ASCII and of Unicode end. OpenSP too knows a set by this escape sequence.
const ESCAPES_OF_UNICODE: [&str; 3] = ["ESC 2/5 4/0", "ESC 2/8 4/0", "ESC 2/8 4/2"];
const ESCAPE_OF_ISO_10646: &str = "ESC 2/5 2/15 ";
const ESCAPE_OF_LATIN_1: &str = "ESC 2/13 4/1";

/// The parameters of a CHARSET in which a character's number is Unicode's.
pub fn unicode() -> String {
    format!("{UNICODE} DESCSET 0 9 UNUSED  9 5 9  14 18 UNUSED  32 55264 32  55296 2048 UNUSED  {ABOVE_SURROGATES}")
}

/// As [`completed`], for use beside the reference syntax. That shuns the control characters and number 255.
pub fn without_shunned(declared: &[Token]) -> Result<String, String> {
    const UP_TO_SURROGATES: &str = "0 9 UNUSED  9 2 9  11 2 UNUSED  13 1 13  14 18 UNUSED  32 95 32  127 33 UNUSED  160 95 160  255 1 UNUSED  256 55040 256";
    if !ranges(declared)?.iter().all(Range::is_as_in_unicode) {
        return Ok(written(declared));
    }
    Ok(format!("{UNICODE} DESCSET {UP_TO_SURROGATES}  55296 2048 UNUSED  {ABOVE_SURROGATES}"))
}

/// The parameters of a CHARSET in which numbers mean what `declared` says, and that has all of Unicode.
pub fn completed(declared: &[Token]) -> Result<String, String> {
    let ranges = ranges(declared)?;
    let Some(first_change) = ranges.iter().filter(|range| !range.is_as_in_unicode()).map(|range| range.start).min()
    else {
        return Ok(unicode());
    };
    let end = ranges.iter().map(|range| range.start.saturating_add(range.count)).max().unwrap_or(0);
    if first_change < ASCII_END || end > BYTE_END {
        return Err("the CHARSET is neither Unicode nor a set of bytes that starts with ASCII".into());
    }
    // The characters whose numbers are taken get those of surrogates, which no reference uses:
    // the first 128 of the 2048 surrogates stand for U+0080 to U+00FF.
    let up_to_surrogates = format!("{end} {} {end}", FIRST_SURROGATE - end);
    let displaced = format!("{FIRST_SURROGATE} 128 128  55424 1920 UNUSED");
    Ok(format!("{} {UNICODE} DESCSET {up_to_surrogates}  {displaced}  {ABOVE_SURROGATES}", written(declared)))
}

/// One line of a DESCSET.
struct Range<'t> {
    base_set: &'t str,
    start: u32,
    count: u32,
    /// A number in the base set, a description, or `UNUSED`.
    meaning: Token<'t>,
}

impl Range<'_> {
    /// True also if it gives its numbers no character.
    fn is_as_in_unicode(&self) -> bool {
        let Some(base_start) = self.meaning.number() else { return true };
        let base_set = collapse(self.base_set);
        if base_set.ends_with(ESCAPE_OF_LATIN_1) {
            return self.start >= ASCII_END
                && self.start % ASCII_END == base_start % ASCII_END
                && self.start < BYTE_END;
        }
        let is_part_of_unicode = base_set.contains(ESCAPE_OF_ISO_10646)
            || ESCAPES_OF_UNICODE.iter().any(|escape| base_set.ends_with(escape));
        is_part_of_unicode && self.start == base_start
    }
}

fn ranges<'t>(mut parameters: &[Token<'t>]) -> Result<Vec<Range<'t>>, String> {
    let mut ranges = Vec::new();
    let mut base_set = "";
    while let [first, second, third, rest @ ..] = parameters {
        match (first.number(), second.number(), second.literal()) {
            (Some(start), Some(count), _) => ranges.push(Range { base_set, start, count, meaning: *third }),
            (_, _, Some(id)) if first.is("BASESET") && third.is("DESCSET") => base_set = id,
            _ => break,
        }
        parameters = rest;
    }
    match parameters.first() {
        Some(token) => Err(format!("expected BASESET or a range of characters, but found {token}")),
        None => Ok(ranges),
    }
}
