//! The character classes of XML 1.0, fifth edition, which the query languages share.

pub fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | '\r')
}

#[inline]
pub fn is_blank(text: &str) -> bool {
    text.bytes().all(|byte| is_space(byte as char))
}

/// For texts that are mostly short, where a call to `memchr` would take longer than the search.
#[inline(always)]
pub fn has_any_byte<const N: usize>(text: &str, wanted: &[u8; N]) -> bool {
    // Loops of a fixed length with no early exit become a few vector instructions.
    let has_byte = |block: &[u8; 16], wanted: u8| block.iter().fold(false, |found, &byte| found | (byte == wanted));
    let has_any = |block: &[u8; 16]| wanted.iter().fold(false, |found, &byte| found | has_byte(block, byte));
    let bytes = text.as_bytes();
    match bytes.last_chunk() {
        Some(last) => bytes.as_chunks().0.iter().any(has_any) || has_any(last),
        None => bytes.iter().any(|&byte| wanted.iter().fold(false, |found, &one| found | (one == byte))),
    }
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(is_space).filter(|word| !word.is_empty())
}

/// Trims white space, and makes each run of it one space.
pub fn collapse(text: &str) -> String {
    words(text).collect::<Vec<_>>().join(" ")
}

pub fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

pub const fn starts_name(c: char) -> bool {
    matches!(c,
        'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}'..='\u{200D}' | '\u{2070}'..='\u{218F}'
        | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

pub const fn continues_name(c: char) -> bool {
    starts_name(c) || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}'..='\u{2040}')
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && is_token(text)
}

/// XML's `Nmtoken`: a name that may start with any of its characters.
pub fn is_token(text: &str) -> bool {
    !text.is_empty() && leading_token(text).len() == text.len()
}

/// The name characters at the start of `text`.
#[inline]
pub fn leading_token(text: &str) -> &str {
    /// False for every byte beyond ASCII, where the slower search by characters takes over.
    const IN_NAME: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0;
        while byte < 128 {
            table[byte] = continues_name(byte as u8 as char);
            byte += 1;
        }
        table
    };
    let ascii_end = text.bytes().position(|byte| !IN_NAME[byte as usize]).unwrap_or(text.len());
    match text.as_bytes().get(ascii_end) {
        Some(byte) if !byte.is_ascii() => &text[..text.find(|c| !continues_name(c)).unwrap_or(text.len())],
        _ => &text[..ascii_end],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_is_found_wherever_it_stands() {
        for length in 0..50 {
            assert!(!has_any_byte(&"a".repeat(length), b"&<"));
            for at in 0..length {
                let text = format!("{}<{}", "a".repeat(at), "a".repeat(length - at - 1));
                assert!(has_any_byte(&text, b"&<"), "{text}");
            }
        }
    }
}
