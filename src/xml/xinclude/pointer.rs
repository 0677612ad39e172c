//! The XPointers that XInclude requires: a bare ID, and the `element()` scheme.

use crate::chars::{is_name, leading_token};
use crate::xml::markup::skip_space;

/// An element, found from an ID or from the document node by going to the n-th child element again and again.
pub struct Target {
    pub id: Option<String>,
    /// Counted from 1.
    pub steps: Vec<usize>,
}

pub enum Part {
    Element(Target),
    /// With the scheme's name.
    Unsupported(String),
}

/// The parts of a pointer, in the order in which they are tried.
pub fn parse(pointer: &str) -> Result<Vec<Part>, String> {
    if is_name(pointer) {
        return Ok(vec![Part::Element(Target { id: Some(pointer.to_owned()), steps: Vec::new() })]);
    }
    let malformed =
        || format!("the xpointer \"{pointer}\" should be an ID, or read like element(/1/2) or element(id/2)");
    let mut parts = Vec::new();
    let mut rest = pointer;
    loop {
        let scheme = leading_token(rest);
        let (data, after) = parenthesized(&rest[scheme.len()..]).ok_or_else(malformed)?;
        match scheme {
            "" => return Err(malformed()),
            "element" => parts.push(Part::Element(target(data).ok_or_else(malformed)?)),
            // It only binds a prefix for the other schemes.
            "xmlns" => {}
            _ => parts.push(Part::Unsupported(scheme.to_owned())),
        }
        rest = skip_space(after);
        if rest.is_empty() {
            return Ok(parts);
        }
    }
}

/// What the parentheses at the start of `text` hold, and what follows them. `^` escapes the next character.
fn parenthesized(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix('(')?;
    let mut depth = 0;
    let mut chars = inside.char_indices();
    while let Some((at, character)) = chars.next() {
        match character {
            '^' => _ = chars.next(),
            '(' => depth += 1,
            ')' if depth == 0 => return Some((&inside[..at], &inside[at + 1..])),
            ')' => depth -= 1,
            _ => {}
        }
    }
    None
}

fn target(data: &str) -> Option<Target> {
    let mut pieces = data.split('/');
    let id = pieces.next().filter(|id| !id.is_empty());
    let steps: Vec<usize> = pieces.map(|step| step.parse().ok().filter(|&step| step > 0)).collect::<Option<_>>()?;
    let is_sound = id.map_or(!steps.is_empty(), is_name);
    is_sound.then(|| Target { id: id.map(str::to_owned), steps })
}
