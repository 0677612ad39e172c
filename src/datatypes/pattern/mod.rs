//! XSD's regular expressions. One always matches a whole string, and `^` and `$` are plain characters.

mod blocks;
mod examples;
mod matcher;
mod syntax;
mod xpath;

use regex_syntax::hir::{Class, ClassUnicodeRange, Hir};
use rustc_hash::FxHashMap;

use matcher::Matcher;
pub use xpath::{Flags, Translation};

/// A regular expression, as the syntax tree of the `regex` crate. It has no groups, anchors or classes of bytes.
pub struct Pattern {
    tree: Hir,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PatternError {
    #[error("`{0}` is out of place")]
    Unexpected(char),
    #[error("it ends too early")]
    Unfinished,
    #[error("`\\{0}` is no escape")]
    UnknownEscape(char),
    #[error("{0} is no category or block")]
    UnknownProperty(String),
    #[error("a range runs backwards")]
    Backwards,
    #[error("`\\{0}` refers to no group that ends before it")]
    UnknownGroup(usize),
    #[error("it is too large")]
    TooLarge,
}

/// The patterns that were compiled so far.
#[derive(Default)]
pub struct Patterns {
    by_text: FxHashMap<String, Result<Matcher, PatternError>>,
}

impl Patterns {
    pub(super) fn matches(&mut self, pattern: &str, text: &str) -> Result<bool, PatternError> {
        match self.by_text.get_mut(pattern) {
            Some(Ok(matcher)) => matcher.matches(text),
            Some(Err(error)) => Err(error.clone()),
            None => {
                self.by_text.insert(pattern.into(), Pattern::parse(pattern).map(Matcher::new));
                self.matches(pattern, text)
            }
        }
    }
}

/// The ranges of a class of characters; none for the empty class, which the `regex` crate keeps as one of bytes.
fn ranges(class: &Class) -> &[ClassUnicodeRange] {
    match class {
        Class::Unicode(class) => class.ranges(),
        Class::Bytes(_) => &[],
    }
}
