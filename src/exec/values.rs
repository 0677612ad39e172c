//! Conditions on string values: tests, index lookups and joins.

use memchr::memmem::Finder;

use super::sets;
use crate::algebra::{Comparison, ValueTest, parse_number};
use crate::cancel::Cancel;
use crate::node::Kinds;
use crate::store::{Dictionary, HeapTexts, NodeId, Texts, View, seek};

/// What one value costs to read from its heap, and to search.
const READ_NS: f64 = 20.0;
const SEARCH_NS: f64 = 100.0;

/// With more values than this for each candidate, searching the whole dictionary costs more than it saves.
const MAX_SEARCHED_VALUES_PER_CANDIDATE: usize = 8;

/// The candidates whose value passes the test. `kinds` are those that they can have.
pub fn filter(view: &View, candidates: &[NodeId], kinds: Kinds, test: &ValueTest, cancel: &Cancel) -> Vec<NodeId> {
    if let ValueTest::Equals(text) = test
        && let Some(nodes) = view.with_value(candidates, text)
    {
        return nodes.to_vec();
    }
    // A regular expression is slow enough to be shared among the cores, unless the values repeat.
    if let Some((codes, dictionary)) = view.coded(candidates)
        && (!matches!(test, ValueTest::Matches(_)) || values_repeat(candidates, dictionary))
    {
        return filter_by_dictionary(candidates, &codes, dictionary, test);
    }
    filter_by_reading(view, candidates, kinds, test, cancel)
}

/// `codes` has the code of each candidate's value.
fn filter_by_dictionary(
    candidates: &[NodeId],
    codes: &[u32],
    dictionary: &Dictionary,
    test: &ValueTest,
) -> Vec<NodeId> {
    match test {
        ValueTest::Equals(text) => {
            dictionary.code_of(text).map_or_else(Vec::new, |code| with_code(candidates, codes, code))
        }
        ValueTest::Compare(comparison, bound) => {
            let numbers = dictionary.numbers();
            filter_coded(candidates, codes, dictionary, |code| comparison.holds(numbers[code], bound.0))
        }
        ValueTest::Contains(text) if dictionary.len() < MAX_SEARCHED_VALUES_PER_CANDIDATE * candidates.len() => {
            let accepted = dictionary.search(text);
            sets::filter_at(candidates, |at| accepted[codes[at] as usize])
        }
        _ => filter_coded(candidates, codes, dictionary, |code| test.accepts(dictionary.get(code))),
    }
}

fn filter_by_reading(
    view: &View,
    candidates: &[NodeId],
    kinds: Kinds,
    test: &ValueTest,
    cancel: &Cancel,
) -> Vec<NodeId> {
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
                if let Some(kept) = HeapTexts::of(view, nodes).and_then(|texts| texts.containing(nodes, text, cancel)) {
                    return kept;
                }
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

/// The nodes in a value index whose value passes the test.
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
    let mut texts = Texts::new(view, Kinds::ANY);
    let mut kept = Vec::new();
    let mut rest = members;
    while let Some(&first) = rest.first() {
        let range = view.document_range(view.document_of(first));
        let (in_document, later) = rest.split_at(seek(rest, 1, range.end));
        rest = later;
        let summary = Summary::new(&mut texts, in_document, comparison);
        let nodes = sets::slice(candidates, range);
        kept.extend(match view.coded(nodes) {
            Some((codes, values)) => filter_coded(nodes, &codes, values, |code| summary.matches(values.get(code))),
            None => sets::filter(nodes, |node| summary.matches(texts.value(node))),
        });
    }
    kept
}

/// What a comparison needs of the values of a node-set.
enum Summary<'a> {
    /// For `=`, where the store has a dictionary: which of its values occur.
    Coded(&'a Dictionary, Vec<bool>),
    /// For `=` and `!=`.
    Distinct(Comparison, Dictionary),
    /// For an order: the value that the most others compare so with.
    Bound(Comparison, f64),
}

impl<'a> Summary<'a> {
    fn new(texts: &mut Texts<'a>, nodes: &[NodeId], comparison: Comparison) -> Summary<'a> {
        if !comparison.is_equality() {
            let wants_greatest = matches!(comparison, Comparison::Less | Comparison::LessOrEqual);
            // Both pass over NaN.
            let further = if wants_greatest { f64::max } else { f64::min };
            let numbers = nodes.iter().map(|&node| parse_number(texts.value(node)));
            return Summary::Bound(comparison, numbers.fold(f64::NAN, further));
        }
        if let Some((codes, values)) = texts.view.coded(nodes)
            && comparison == Comparison::Equal
        {
            let mut occurs = vec![false; values.len()];
            for &code in codes.iter() {
                occurs[code as usize] = true;
            }
            return Summary::Coded(values, occurs);
        }
        let mut distinct = Dictionary::new();
        for &node in nodes {
            distinct.intern(texts.value(node));
        }
        Summary::Distinct(comparison, distinct)
    }

    /// Whether `text` compares so with some value.
    fn matches(&self, text: &str) -> bool {
        match self {
            Summary::Coded(values, occurs) => values.code_of(text).is_some_and(|code| occurs[code as usize]),
            Summary::Distinct(Comparison::Equal, values) => values.code_of(text).is_some(),
            Summary::Distinct(_, values) => values.len() > usize::from(values.code_of(text).is_some()),
            Summary::Bound(comparison, bound) => comparison.holds(parse_number(text), *bound),
        }
    }
}
