//! Conditions on string values: tests, index lookups and joins.

use memchr::memmem::Finder;
use rustc_hash::FxHashSet;

use super::sets;
use crate::algebra::{Comparison, ValueTest, parse_number};
use crate::cancel::Cancel;
use crate::node::Kinds;
use crate::store::{NodeId, Strings, Texts, View, each_run, seek};

pub fn filter(view: &View, candidates: &[NodeId], kinds: Kinds, test: &ValueTest, cancel: &Cancel) -> Vec<NodeId> {
    if let Some(kept) = view.strings(candidates).and_then(|strings| filter_copied(strings, candidates, test)) {
        return kept;
    }
    let is_search = matches!(test, ValueTest::Contains(_) | ValueTest::Matches(_));
    sets::in_parallel(candidates, if is_search { 512 } else { 2048 }, &|nodes| {
        let mut texts = Texts::new(view, kinds);
        match test {
            ValueTest::Equals(text) => sets::filter(nodes, |node| *texts.value_up_to(node, text.len()) == **text),
            ValueTest::StartsWith(text) => {
                sets::filter(nodes, |node| texts.value_up_to(node, text.len()).starts_with(&**text))
            }
            ValueTest::Contains(text) => {
                let needle = Finder::new(&**text);
                sets::filter(nodes, |node| !cancel.is_cancelled() && texts.contains(node, &needle))
            }
            ValueTest::Matches(pattern) => {
                // Threads that share a regular expression wait for its scratch space.
                let regex = (*pattern.0).clone();
                sets::filter(nodes, |node| !cancel.is_cancelled() && regex.is_match(texts.value(node)))
            }
            ValueTest::Compare(comparison, number) => sets::filter(nodes, |node| {
                !cancel.is_cancelled() && comparison.holds(parse_number(texts.value(node)), number.0)
            }),
        }
    })
}

/// `None` if some candidate has another label.
fn filter_copied(strings: &Strings, candidates: &[NodeId], test: &ValueTest) -> Option<Vec<NodeId>> {
    let Strings { nodes, starts, bytes } = strings;
    let positions = positions(nodes, candidates)?;
    let range = |at: usize| starts[positions[at] as usize] as usize..starts[positions[at] as usize + 1] as usize;
    Some(match test {
        ValueTest::Equals(text) => sets::filter_at(candidates, |at| {
            range(at).len() == text.len() && bytes.as_bytes()[range(at)] == *text.as_bytes()
        }),
        // One pass finds the needle in all values; `next` is where it next starts.
        ValueTest::Contains(text) => {
            let (needle, mut next) = (Finder::new(&**text), None);
            sets::filter_at(candidates, |at| {
                let own = range(at);
                if next.is_none_or(|next| next < own.start) {
                    next = Some(
                        needle.find(&bytes.as_bytes()[own.start..]).map_or(bytes.len() + 1, |found| own.start + found),
                    );
                }
                next.is_some_and(|next| next + text.len() <= own.end)
            })
        }
        _ => sets::in_parallel(candidates, 4096, &|part| {
            let first = candidates.partition_point(|&node| node < part[0]);
            sets::filter_at(part, |at| test.accepts(strings.get(positions[first + at])))
        }),
    })
}

/// Where each candidate is in `list`.
fn positions(list: &[NodeId], candidates: &[NodeId]) -> Option<Vec<u32>> {
    let mut positions = Vec::with_capacity(candidates.len());
    each_run(list, candidates, |run| positions.extend(run.unwrap_or_default().map(|at| at as u32)));
    (positions.len() == candidates.len()).then_some(positions)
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
        kept.extend(match view.strings(own).and_then(|strings| Some((strings, positions(&strings.nodes, own)?))) {
            Some((strings, positions)) => {
                sets::filter_at(own, |at| summary.matches_text(strings.get(positions[at]), comparison))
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
