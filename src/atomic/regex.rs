//! Runs XPath's regular expressions: in linear time where that can be done, and else by bounded backtracking.

use std::ops::Range;

use super::{Failure, quoted};
use crate::datatypes::{Flags, PatternError, Translation};

/// A longer pattern is refused unread.
const MAX_PATTERN_BYTES: usize = 64 << 10;
/// The default of the `regex` crate, so that it accepts whatever `in_crate_syntax` gives.
const MAX_PROGRAM_BYTES: usize = 10 << 20;
/// For the search for one match.
const MAX_BACKTRACKS: usize = 10_000_000;

pub struct Regex {
    pattern: Box<str>,
    engine: Engine,
    groups: usize,
    is_literal: bool,
    matches_empty: bool,
}

enum Engine {
    Linear(regex::Regex),
    /// With the anchors of lines. `linear` is right but for a match that ends after a final line break.
    Lines {
        linear: regex::Regex,
        exact: fancy_regex::Regex,
    },
    /// With back-references.
    Backtracking(fancy_regex::Regex),
}

fn parse_flags(letters: &str) -> Result<Flags, Failure> {
    let mut flags = Flags::default();
    for letter in letters.chars() {
        match letter {
            's' => flags.dot_matches_all = true,
            'm' => flags.is_multiline = true,
            'i' => flags.ignores_case = true,
            'x' => flags.ignores_spaces = true,
            'q' => flags.is_literal = true,
            _ => {
                let message = format!("the flags {} may only be s, m, i, x and q", quoted(letters));
                return Err(Failure::new("FORX0001", message));
            }
        }
    }
    Ok(flags)
}

fn too_large(pattern: &str) -> Failure {
    Failure::limit(format!("the regular expression {} is past the limit on size or depth", quoted(pattern)))
}

impl Regex {
    pub fn new(pattern: &str, flags: &str) -> Result<Regex, Failure> {
        let flags = parse_flags(flags)?;
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(too_large(pattern));
        }
        let translation = Translation::of(pattern, flags).map_err(|error| match error {
            PatternError::TooLarge => too_large(pattern),
            _ => Failure::new("FORX0002", format!("{} is no regular expression: {error}", quoted(pattern))),
        })?;
        let linear = || {
            let mut builder = regex::RegexBuilder::new(&translation.text);
            builder.size_limit(MAX_PROGRAM_BYTES).build().map_err(|_| too_large(pattern))
        };
        let backtracking = || {
            let mut builder = fancy_regex::RegexBuilder::new(&translation.with_exact_anchors());
            builder.backtrack_limit(MAX_BACKTRACKS).delegate_size_limit(MAX_PROGRAM_BYTES);
            builder.build().map_err(|_| too_large(pattern))
        };
        let engine = if translation.has_back_reference {
            Engine::Backtracking(backtracking()?)
        } else if translation.has_line_anchor {
            Engine::Lines { linear: linear()?, exact: backtracking()? }
        } else {
            Engine::Linear(linear()?)
        };
        let mut regex = Regex {
            pattern: pattern.into(),
            engine,
            groups: translation.groups,
            is_literal: flags.is_literal,
            matches_empty: false,
        };
        regex.matches_empty = regex.is_match("")?;
        Ok(regex)
    }

    /// The same expression for the `regex` crate, which has neither back-references nor XPath's anchors of lines.
    pub fn in_crate_syntax(&self) -> Option<&str> {
        match &self.engine {
            Engine::Linear(linear) => Some(linear.as_str()),
            Engine::Lines { .. } | Engine::Backtracking(_) => None,
        }
    }

    /// How many groups capture.
    pub fn groups(&self) -> usize {
        self.groups
    }

    /// Whether it has the flag `q`.
    pub fn is_literal(&self) -> bool {
        self.is_literal
    }

    pub fn is_match(&self, text: &str) -> Result<bool, Failure> {
        match &self.engine {
            Engine::Linear(linear) => Ok(linear.is_match(text)),
            _ => Ok(self.find(text, 0, None)?.is_some()),
        }
    }

    /// Visits the matches that do not overlap, each with the text of its groups from group 0 on if `wants_groups`.
    /// It refuses an expression that matches the empty string.
    pub fn for_each_match<'t>(
        &self,
        text: &'t str,
        wants_groups: bool,
        mut visit: impl FnMut(Range<usize>, &[&'t str]) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        if self.matches_empty {
            let message = format!("{} matches the empty string; it must need a character", quoted(&self.pattern));
            return Err(Failure::new("FORX0003", message));
        }
        let mut groups = Vec::new();
        let mut start = 0;
        while let Some(found) = self.find(text, start, wants_groups.then_some(&mut groups))? {
            if found.is_empty() {
                break;
            }
            start = found.end;
            visit(found, &groups)?;
        }
        Ok(())
    }

    /// The first match from `start` on. The text of its groups is left in `groups`, if that is given.
    fn find<'t>(
        &self,
        text: &'t str,
        start: usize,
        mut groups: Option<&mut Vec<&'t str>>,
    ) -> Result<Option<Range<usize>>, Failure> {
        match &self.engine {
            Engine::Linear(linear) => Ok(find_linearly(linear, text, start, groups)),
            Engine::Lines { linear, exact } => match find_linearly(linear, text, start, groups.as_deref_mut()) {
                Some(found) if found.end == text.len() && text.ends_with('\n') => {
                    self.find_by_backtracking(exact, text, found.start, groups)
                }
                found => Ok(found),
            },
            Engine::Backtracking(exact) => self.find_by_backtracking(exact, text, start, groups),
        }
    }

    fn find_by_backtracking<'t>(
        &self,
        exact: &fancy_regex::Regex,
        text: &'t str,
        start: usize,
        groups: Option<&mut Vec<&'t str>>,
    ) -> Result<Option<Range<usize>>, Failure> {
        let captures = exact.captures_from_pos(text, start).map_err(|_| {
            let pattern = quoted(&self.pattern);
            Failure::limit(format!("matching {pattern} in {} goes past the limit on backtracking", quoted(text)))
        })?;
        let Some(captures) = captures else { return Ok(None) };
        if let Some(groups) = groups {
            groups.clear();
            groups.extend(captures.iter().map(|group| group.map_or("", |group| group.as_str())));
        }
        Ok(captures.get(0).map(|found| found.range()))
    }
}

fn find_linearly<'t>(
    linear: &regex::Regex,
    text: &'t str,
    start: usize,
    groups: Option<&mut Vec<&'t str>>,
) -> Option<Range<usize>> {
    let Some(groups) = groups else { return linear.find_at(text, start).map(|found| found.range()) };
    let captures = linear.captures_at(text, start)?;
    groups.clear();
    groups.extend(captures.iter().map(|group| group.map_or("", |group| group.as_str())));
    captures.get(0).map(|found| found.range())
}
