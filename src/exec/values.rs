//! Conditions on string values: tests, index lookups and joins.

use memchr::memmem::Finder;
use rustc_hash::FxHashSet;

use super::sets;
use crate::algebra::{Comparison, ValueTest, parse_number};
use crate::cancel::Cancel;
use crate::node::Kinds;
use crate::store::{Dictionary, NodeId, Texts, View, seek};

/// What one value costs to read from its heap, and to search.
const READ_NS: f64 = 20.0;
const SEARCH_NS: f64 = 100.0;

pub fn filter(view: &View, candidates: &[NodeId], kinds: Kinds, test: &ValueTest, cancel: &Cancel) -> Vec<NodeId> {
    // A regular expression is slow enough to be shared among the cores, unless the values repeat.
    let pays = |values: &Dictionary| !matches!(test, ValueTest::Matches(_)) || values_repeat(candidates, values);
    if let Some((codes, dictionary)) = view.coded(candidates).filter(|(_, values)| pays(values)) {
        let value = |code| dictionary.get(code);
        return match test {
            ValueTest::Equals(text) => {
                dictionary.code_of(text).map_or_else(Vec::new, |code| with_code(candidates, &codes, code))
            }
            ValueTest::Compare(comparison, bound) => {
                let numbers = dictionary.numbers();
                filter_coded(candidates, &codes, dictionary, |code| comparison.holds(numbers[code], bound.0))
            }
            ValueTest::Contains(text) if dictionary.len() < 8 * candidates.len() => {
                let accepted = dictionary.search(text);
                sets::filter_at(candidates, |at| accepted[codes[at] as usize])
            }
            _ => filter_coded(candidates, &codes, dictionary, |code| test.accepts(value(code))),
        };
    }
    let is_search = matches!(test, ValueTest::Contains(_) | ValueTest::Matches(_));
    sets::in_parallel(candidates, if is_search { SEARCH_NS } else { READ_NS }, &|nodes| {
        let mut texts = Texts::new(view, kinds);
        match test {
            ValueTest::Equals(text) => texts.filter(
                nodes,
                |value| *value == **text,
                |texts, node| *texts.value_up_to(node, text.len()) == **text,
            ),
            ValueTest::StartsWith(text) => texts.filter(
                nodes,
                |value| value.starts_with(&**text),
                |texts, node| texts.value_up_to(node, text.len()).starts_with(&**text),
            ),
            ValueTest::Contains(text) => {
                let needle = Finder::new(&**text);
                texts.filter(
                    nodes,
                    |value| needle.find(value.as_bytes()).is_some(),
                    |texts, node| !cancel.is_cancelled() && texts.contains(node, &needle),
                )
            }
            ValueTest::Matches(pattern) => {
                // Threads that share a regular expression wait for its scratch space.
                let regex = (*pattern.regex).clone();
                let accepts = |value: &str| !cancel.is_cancelled() && regex.is_match(value);
                texts.filter(nodes, accepts, |texts, node| !cancel.is_cancelled() && accepts(texts.value(node)))
            }
            ValueTest::Compare(comparison, number) => {
                let accepts = |value: &str| comparison.holds(parse_number(value), number.0);
                texts.filter(nodes, accepts, |texts, node| !cancel.is_cancelled() && accepts(texts.value(node)))
            }
            ValueTest::Parameter(..) => unreachable!("a plan is bound before it runs"),
        }
    })
}

/// The candidates that have one code. Most blocks have none, which a vector compare tells.
fn with_code(candidates: &[NodeId], codes: &[u32], wanted: u32) -> Vec<NodeId> {
    const BLOCK: usize = 64;
    let mut kept = Vec::new();
    let mut found = [0; BLOCK + 1];
    for (nodes, codes) in candidates.chunks(BLOCK).zip(codes.chunks(BLOCK)) {
        if codes.iter().fold(false, |has_it, &code| has_it | (code == wanted)) {
            let mut length = 0;
            for (&node, &code) in nodes.iter().zip(codes) {
                found[length] = node;
                length += usize::from(code == wanted);
            }
            kept.extend_from_slice(&found[..length]);
        }
    }
    kept
}

fn values_repeat(candidates: &[NodeId], dictionary: &Dictionary) -> bool {
    candidates.len() >= 2 * dictionary.len()
}

/// The candidates whose codes are accepted. Where values repeat, each is decided once.
fn filter_coded(
    candidates: &[NodeId],
    codes: &[u32],
    dictionary: &Dictionary,
    accepts: impl Fn(usize) -> bool,
) -> Vec<NodeId> {
    if !values_repeat(candidates, dictionary) {
        return sets::filter_at(candidates, |at| accepts(codes[at] as usize));
    }
    let accepted: Vec<bool> = (0..dictionary.len()).map(accepts).collect();
    sets::filter_at(candidates, |at| accepted[codes[at] as usize])
}

pub fn look_up(view: &View, index: u32, test: &ValueTest) -> Vec<NodeId> {
    let mut nodes = match test {
        ValueTest::Equals(text) => view.value_index(index, text, true, |value| test.accepts(value)),
        ValueTest::StartsWith(text) => view.value_index(index, text, false, |value| test.accepts(value)),
        _ => view.value_index(index, "", false, |value| test.accepts(value)),
    };
    sets::normalize(&mut nodes);
    nodes
}

/// The candidates whose value compares so with that of some member in their document.
pub fn join(view: &View, candidates: &[NodeId], comparison: Comparison, members: &[NodeId]) -> Vec<NodeId> {
    let (mut texts, mut kept, mut rest) = (Texts::new(view, Kinds::ANY), Vec::new(), members);
    while let Some(&first) = rest.first() {
        let range = view.document_range(view.document_of(first));
        let own;
        (own, rest) = rest.split_at(seek(rest, 1, range.end));
        let summary = Summary::new(&mut texts, own.iter().copied());
        let own = sets::slice(candidates, range);
        kept.extend(match view.coded(own) {
            Some((codes, values)) => {
                filter_coded(own, &codes, values, |code| summary.matches_text(values.get(code), comparison))
            }
            None => sets::filter(own, |node| summary.matches_text(texts.value(node), comparison)),
        });
    }
    kept
}

/// The values of a node-set, ready for comparisons with any of them.
pub struct Summary {
    texts: FxHashSet<Box<str>>,
    /// In order, without NaN.
    numbers: Vec<f64>,
}

impl Summary {
    pub fn new(texts: &mut Texts, nodes: impl Iterator<Item = NodeId>) -> Summary {
        let texts: FxHashSet<Box<str>> = nodes.map(|node| texts.value(node).into()).collect();
        let mut numbers: Vec<_> =
            texts.iter().map(|text| parse_number(text)).filter(|number| !number.is_nan()).collect();
        numbers.sort_by(f64::total_cmp);
        Summary { texts, numbers }
    }

    /// Whether `text` compares so with some value.
    pub fn matches_text(&self, text: &str, comparison: Comparison) -> bool {
        match comparison {
            Comparison::Equal => self.texts.contains(text),
            Comparison::NotEqual => self.texts.len() > usize::from(self.texts.contains(text)),
            _ => self.matches_number(parse_number(text), comparison),
        }
    }

    pub fn matches_number(&self, number: f64, comparison: Comparison) -> bool {
        let nearest = self.numbers.get(self.numbers.partition_point(|&own| own < number));
        let has_nan = self.numbers.len() < self.texts.len();
        let deciding = [self.numbers.first(), nearest, self.numbers.last(), has_nan.then_some(&f64::NAN)];
        deciding.into_iter().flatten().any(|&own| comparison.holds(number, own))
    }
}
