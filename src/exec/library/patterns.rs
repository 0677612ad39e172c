//! `replace` and `tokenize`.

use super::check_items;
use crate::atomic::{Failure, Regex, check_string_bytes, quoted};

/// Visits what `tokenize()` gives.
pub fn each_token(text: &str, regex: &Regex, mut visit: impl FnMut(&str)) -> Result<(), Failure> {
    let mut tokens = 0;
    let mut start = 0;
    regex.for_each_match(text, false, |separator, _| {
        visit(&text[start..separator.start]);
        start = separator.end;
        tokens += 1;
        // One more token follows the last separator.
        check_items(tokens + 1)
    })?;
    if !text.is_empty() {
        visit(&text[start..]);
    }
    Ok(())
}

/// Whether there is a match. If so, `result` has the text with each match replaced.
pub fn replace(text: &str, regex: &Regex, replacement: &str, result: &mut String) -> Result<bool, Failure> {
    // A faulty replacement is an error even if nothing matches.
    let mut wants_groups = false;
    let mut rest = replacement;
    while !rest.is_empty() {
        let piece = take_piece(&mut rest, regex).ok_or_else(|| malformed(replacement))?;
        wants_groups |= matches!(piece, Piece::Group(1..));
    }

    result.clear();
    let mut start = 0;
    regex.for_each_match(text, wants_groups, |found, groups| {
        append(result, &text[start..found.start])?;
        start = found.end;
        let mut rest = replacement;
        while let Some(piece) = take_piece(&mut rest, regex) {
            let part = match piece {
                Piece::Text(plain) => plain,
                Piece::Group(0) => &text[found.clone()],
                Piece::Group(number) => groups.get(number).copied().unwrap_or(""),
            };
            append(result, part)?;
        }
        Ok(())
    })?;
    let has_match = start > 0;
    if has_match {
        append(result, &text[start..])?;
    }
    Ok(has_match)
}

fn append(result: &mut String, part: &str) -> Result<(), Failure> {
    check_string_bytes(result.len() + part.len())?;
    result.push_str(part);
    Ok(())
}

enum Piece<'r> {
    Text(&'r str),
    Group(usize),
}

/// Takes the next piece off a replacement. `None` at its end, and at a fault.
fn take_piece<'r>(rest: &mut &'r str, regex: &Regex) -> Option<Piece<'r>> {
    let (piece, length) = match rest.as_bytes() {
        [] => return None,
        _ if regex.is_literal() => (Piece::Text(rest), rest.len()),
        [b'\\', b'\\' | b'$', ..] => (Piece::Text(&rest[1..2]), 2),
        [b'$', digits @ ..] if digits.first().is_some_and(u8::is_ascii_digit) => {
            // A digit that would make the number higher than both 9 and the last group is plain text.
            let highest = regex.groups().max(9);
            let mut number = 0;
            let mut length = 1;
            for digit in digits.iter().take_while(|digit| digit.is_ascii_digit()) {
                let longer = number * 10 + usize::from(digit - b'0');
                if longer > highest {
                    break;
                }
                number = longer;
                length += 1;
            }
            (Piece::Group(number), length)
        }
        [b'\\' | b'$', ..] => return None,
        _ => {
            let length = rest.find(['\\', '$']).unwrap_or(rest.len());
            (Piece::Text(&rest[..length]), length)
        }
    };
    *rest = &rest[length..];
    Some(piece)
}

fn malformed(replacement: &str) -> Failure {
    let advice = r"write $1 for a group, \$ for a dollar sign and \\ for a backslash";
    Failure::new("FORX0004", format!("{} is no replacement: {advice}", quoted(replacement)))
}
