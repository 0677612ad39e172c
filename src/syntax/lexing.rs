//! What the two lexers share: the limit on nesting, and the words for a stray character.

use super::Fault;

/// Dropping a syntax tree recurses, so even the caller cannot raise the nesting past this.
pub const MAX_NESTING: usize = 2000;

/// Counts open brackets for a lexer.
pub struct Nesting {
    pub open: usize,
    max: usize,
}

impl Nesting {
    pub fn new(max: usize) -> Nesting {
        Nesting { open: 0, max: max.min(MAX_NESTING) }
    }

    /// Takes note of the token at `at`, and fails if it opens one bracket too many.
    pub fn pass(&mut self, token: &str, at: usize) -> Result<(), Fault> {
        match token {
            "(" | "[" | "{" => self.open += 1,
            ")" | "]" | "}" => self.open = self.open.saturating_sub(1),
            _ => {}
        }
        if self.open > self.max {
            let remedy = format!("--max-nesting raises it, up to {MAX_NESTING}");
            let message = format!("the query nests past the limit of {} levels; {remedy}", self.max);
            return Err(Fault::limit(at..at + 1, message));
        }
        Ok(())
    }
}

/// The message for a character that no token starts with.
pub fn stray_character(text: &str, at: usize) -> Fault {
    let stray = text[at..].chars().next().unwrap_or_default();
    let message = match stray {
        '"' | '\'' | '`' => "this quote is never closed".into(),
        '“' | '”' | '‘' | '’' | '„' => "this is a typographic quote; write \" or '".into(),
        '\u{A0}' => "this is a no-break space; write a plain one".into(),
        _ => format!("`{}` has no meaning here", stray.escape_debug()),
    };
    Fault::new(at..at + stray.len_utf8(), message)
}
