//! Strings that a simple type admits, for example documents. Candidates are guessed from the facets, and then checked.

use std::iter::once;

use rustc_hash::FxHashSet;

use super::{Patterns, Simple};
use crate::datatypes::{Datatype, Facet, Pattern};

/// How many strings of each pattern are tried for each sample. Other facets may refuse most of them.
const TRIES_OF_PATTERN: usize = 500;
/// No sample has more characters, bytes or items.
const MAX_LENGTH: usize = 10_000;

/// Written after a bound, these give a number just beside it, which an exclusive bound may need.
const SMALL_ADDITIONS: [&str; 6] = ["5", ".5", "01", ".01", "000001", ".000001"];

type Candidates<'s> = Box<dyn Iterator<Item = String> + 's>;

impl Simple {
    /// A string that it admits; or the empty one, if none is found.
    pub fn sample(&self) -> String {
        self.samples(1).pop().unwrap_or_default()
    }

    /// Up to `count` strings that it admits, each with another value. The plainest come first.
    pub fn samples(&self, count: usize) -> Vec<String> {
        let mut patterns = Patterns::default();
        let mut seen = FxHashSet::default();
        let mut candidates = self.candidates(count, 0);
        let mut samples = Vec::new();
        while samples.len() < count
            && let Some(text) = candidates.next()
        {
            if let Ok(value) = self.value(&text, None, &mut patterns)
                && seen.insert(value)
            {
                samples.push(text);
            }
        }
        samples
    }

    /// `least_length` is what a restriction of this type asks for.
    fn candidates(&self, count: usize, least_length: usize) -> Candidates<'_> {
        if let Some(texts) = self.enumeration() {
            // A pattern may ask for another spelling.
            return Box::new(texts.into_iter().map(String::from).chain(self.by_patterns(count, 0)));
        }
        let lengths = self.facets().iter().filter_map(|facet| match facet {
            Facet::MinLength(least) => Some(*least),
            _ => None,
        });
        let least_length = lengths.fold(least_length, usize::max).min(MAX_LENGTH);
        match self {
            Simple::Any => Box::new(once(String::new()).chain(by_datatype(Datatype::String, count))),
            Simple::Atom(atom) => Box::new(
                by_datatype(atom.datatype, count)
                    .chain(self.by_bounds(count))
                    .chain(by_length(atom.datatype, least_length.max(1), count))
                    .chain(self.by_patterns(count, least_length))
                    .chain(once(String::new())),
            ),
            Simple::List(item, least) => Box::new(lists(item, least_length.max(*least).max(1), count)),
            Simple::Union(members) => Box::new(members.iter().flat_map(move |member| member.candidates(count, 0))),
            Simple::Restricted(restricted) => {
                Box::new(restricted.inner.candidates(count, least_length).chain(self.by_patterns(count, 0)))
            }
        }
    }

    fn by_bounds(&self, count: usize) -> impl Iterator<Item = String> {
        let bounds = self.facets().iter().rev().filter_map(|facet| match facet {
            Facet::Bound(_, bound) => Some(bound.text.as_str()),
            _ => None,
        });
        let just_beside = |text: &str| SMALL_ADDITIONS.map(|more| format!("{text}{more}"));
        let exact = bounds.clone().map(String::from);
        let near = bounds.clone().flat_map(move |text| neighbours(text, count));
        let beside = bounds.chain(["-0"]).flat_map(just_beside);
        exact.chain(near).chain(beside)
    }

    fn by_patterns(&self, count: usize, least_length: usize) -> impl Iterator<Item = String> {
        let patterns = self.facets().iter().rev().filter_map(|facet| match facet {
            Facet::Pattern(pattern) => Pattern::parse(pattern).ok(),
            _ => None,
        });
        patterns.flat_map(move |pattern| pattern.examples(least_length).take(TRIES_OF_PATTERN.saturating_mul(count)))
    }
}

fn by_datatype(datatype: Datatype, count: usize) -> impl Iterator<Item = String> {
    let examples = datatype.examples().iter();
    examples.clone().map(|&text| text.to_owned()).chain(examples.flat_map(move |text| neighbours(text, count)))
}

/// The text with one of its numbers changed by up to `distance`: `P2D` and `P0D` for `P1D`.
fn neighbours(text: &str, distance: usize) -> Vec<String> {
    let mut found = Vec::new();
    let mut end = text.len();
    while let Some(last) = text[..end].rfind(|c: char| c.is_ascii_digit()) {
        let before = text[..last].trim_end_matches(|c: char| c.is_ascii_digit());
        let digits = &text[before.len()..=last];
        let after = &text[last + 1..];
        if let Ok(number) = digits.parse::<u128>() {
            let numbers = (1..=distance as u128).flat_map(|step| [number.checked_add(step), number.checked_sub(step)]);
            let width = digits.len();
            found.extend(numbers.flatten().map(|number| format!("{before}{number:0width$}{after}")));
        }
        end = before.len();
    }
    found
}

/// Strings whose values have this length, in the unit of the datatype.
fn by_length(datatype: Datatype, length: usize, count: usize) -> impl Iterator<Item = String> {
    (0..count).map(move |number| match datatype {
        Datatype::HexBinary => format!("{number:0width$X}", width = 2 * length),
        Datatype::Base64Binary => {
            let padding = ["", "==", "="][length % 3];
            // Three bytes take four digits. The last digit may have bits that must be zero, as all those of `A` are.
            let digits = length.div_ceil(3) * 4 - padding.len();
            format!("{}A{padding}", letters(number, digits - 1))
        }
        Datatype::Language => {
            // A subtag has one to eight letters, so every other character may be a dash.
            let is_dash = |at: usize| at % 2 == 1 && at + 2 < length;
            letters(number, length).char_indices().map(|(at, c)| if is_dash(at) { '-' } else { c }).collect()
        }
        _ => letters(number, length),
    })
}

/// A number in so many letters. Zero is all `x`.
fn letters(mut number: usize, length: usize) -> String {
    const LETTERS: &[u8] = b"xyzabcdefghijklmnopqrstuvw";
    let mut text = String::new();
    for _ in 0..length {
        text.push(LETTERS[number % LETTERS.len()].into());
        number /= LETTERS.len();
    }
    text
}

/// Lists of this length, and then the empty one. Items differ where they can, since they may be IDs.
fn lists(item: &Simple, length: usize, count: usize) -> impl Iterator<Item = String> {
    let mut items = item.samples(length + count);
    items.retain(|item| !item.is_empty());
    let starting_at = move |first: usize| {
        items.iter().cycle().skip(first).take(length).map(String::as_str).collect::<Vec<_>>().join(" ")
    };
    (0..count).map(starting_at).chain(once(String::new()))
}
