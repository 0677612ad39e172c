//! The share of a path's nodes whose string value passes a test, from samples of the values where there are any.

use std::sync::OnceLock;

use memchr::memmem;
use rustc_hash::FxHashMap;

use super::relations::any_of;
use super::tree::PathTree;
use crate::algebra::{Comparison, ValueTest};
use crate::node::summary::{PathId, Sample};
use crate::node::{Kind, LabelId};

/// The shares that tests are taken to keep where nothing is known of the values.
const EQUAL_SHARE: f64 = 0.02;
const PREFIX_SHARE: f64 = 0.05;
const RANGE_SHARE: f64 = 0.2;
/// How often a text of so many bytes starts at a given byte of prose, roughly. Up to the last, it is a word or a part
/// of one; each further byte makes it rarer by a factor.
const OCCURRENCES_PER_BYTE: [f64; 7] = [1.0, 3e-2, 4e-3, 6e-4, 2e-4, 1e-4, 5e-5];
const FURTHER_BYTE: f64 = 0.65;
/// A sign such as `&` is as rare as so many letters in a row.
const SIGN_BYTES: usize = 3;
/// A regular expression is slow to run, so it is tried on no more values than this.
const MAX_MATCHED_VALUES: usize = 48;
/// What was never drawn is taken to have had so many hits, as it may have been missed by chance.
const MISSED_HITS: f64 = 0.5;
/// Searching the sample of each kind of text in a large element would take longer than the rest of planning. So those
/// with less than this share of its bytes are guessed.
const MINOR_TEXT_SHARE: f64 = 0.05;
/// So many values of a sample are read as numbers.
const MAX_COMPARED_VALUES: usize = 96;
/// A name that stands under many others has a sample for each. So many are searched, and their mean serves the rest.
const MAX_SAMPLES: usize = 12;

/// The samples of a collection. A group of them is decoded when one is first needed.
pub struct Samples {
    decode: Box<dyn Fn(usize) -> Vec<Sample> + Send + Sync>,
    /// Each is in the order of the keys.
    groups: [OnceLock<Vec<Sample>>; Sample::GROUPS],
}

impl Samples {
    pub fn new(decode: impl Fn(usize) -> Vec<Sample> + Send + Sync + 'static) -> Samples {
        Samples { decode: Box::new(decode), groups: Default::default() }
    }

    fn get(&self, key: u32) -> Option<&Sample> {
        let number = key as usize % Sample::GROUPS;
        let group = self.groups[number].get_or_init(|| (self.decode)(number));
        let at = group.binary_search_by_key(&key, |sample| sample.key).ok()?;
        Some(&group[at]).filter(|sample| sample.count > 0)
    }
}

impl std::fmt::Debug for Samples {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Samples").finish_non_exhaustive()
    }
}

/// What one test keeps of each path.
pub struct ValueShares<'a> {
    tree: &'a PathTree,
    samples: Option<&'a Samples>,
    /// By a label and that of its parent.
    known: FxHashMap<(LabelId, LabelId), Option<f64>>,
    /// The nodes of the paths that have been asked about, and how many of them pass.
    sampled_nodes: f64,
    passing_nodes: f64,
}

impl<'a> ValueShares<'a> {
    pub fn new(tree: &'a PathTree, samples: Option<&'a Samples>) -> ValueShares<'a> {
        ValueShares { tree, samples, known: FxHashMap::default(), sampled_nodes: 0.0, passing_nodes: 0.0 }
    }

    /// The test must be the same at each call.
    pub fn passing(&mut self, test: &ValueTest, path: PathId) -> f64 {
        let tree = self.tree;
        let is_parent = matches!(tree.label(path).kind, Kind::Element | Kind::Document);
        if !is_parent || self.samples.is_none() {
            return self.passing_strings(test, path);
        }
        if is_search(test) && !accepts_empty(test) {
            return self.found_in_any_text(test, path);
        }
        // The element's own text speaks for it, or else that of the elements in it.
        let is_text = |path: &PathId| tree.label(*path).kind == Kind::Text;
        let text = tree.children(path).find(is_text).or_else(|| (path..tree.end(path)).find(is_text));
        let Some(text) = text else { return f64::from(accepts_empty(test)) };
        let filled = (tree[text].parents / tree[path].nodes).min(1.0);
        filled * self.passing_strings(test, text) + (1.0 - filled) * f64::from(accepts_empty(test))
    }

    /// The share of a path's nodes in which a search finds something, in any of the text nodes inside them.
    fn found_in_any_text(&mut self, test: &ValueTest, path: PathId) -> f64 {
        let tree = self.tree;
        let mut hits = 0.0;
        let mut texts = 0.0;
        for text in (path..tree.end(path)).filter(|&inner| tree.label(inner).kind == Kind::Text) {
            let is_minor = tree[text].bytes < MINOR_TEXT_SHARE * tree[path].bytes;
            let share = if is_minor {
                guessed_share(test, tree[text].bytes / tree[text].nodes)
            } else {
                self.passing_strings(test, text)
            };
            hits += tree[text].nodes * share;
            texts += tree[text].nodes;
        }
        let texts_in_each = (texts / tree[path].nodes).max(1.0);
        any_of(hits / (tree[path].nodes * texts_in_each), texts_in_each)
    }

    /// For a path whose nodes have strings of their own.
    fn passing_strings(&mut self, test: &ValueTest, path: PathId) -> f64 {
        let tree = self.tree;
        let mean_bytes = tree[path].bytes / tree[path].nodes;
        let owner = if tree.label(path).kind == Kind::Text { tree[path].parent } else { path };
        let parent = tree[owner].parent;
        let samples = self.samples;
        let key = (tree[owner].label, tree[parent].label);
        if self.known.len() >= MAX_SAMPLES && !self.known.contains_key(&key) && self.sampled_nodes > tree[path].nodes {
            return self.passing_nodes / self.sampled_nodes;
        }
        let sampled = self.known.entry(key).or_insert_with(|| {
            let sample = samples?.get(Sample::key(tree.label(owner), tree.label(parent)))?;
            Some(sampled_share(test, sample, mean_bytes))
        });
        let share = sampled.unwrap_or_else(|| guessed_share(test, mean_bytes));
        self.sampled_nodes += tree[path].nodes;
        self.passing_nodes += share * tree[path].nodes;
        share
    }
}

fn accepts_empty(test: &ValueTest) -> bool {
    match test {
        ValueTest::Equals(text) | ValueTest::StartsWith(text) | ValueTest::Contains(text) => text.is_empty(),
        ValueTest::Matches(_) | ValueTest::Compare(..) => test.accepts(""),
        ValueTest::Parameter(..) => false,
    }
}

/// Whether the test may match anywhere in a value.
fn is_search(test: &ValueTest) -> bool {
    match test {
        ValueTest::Contains(_) => true,
        ValueTest::Matches(pattern) => !pattern.regex.as_str().starts_with('^'),
        _ => false,
    }
}

fn occurrences_per_byte(bytes: usize) -> f64 {
    let known = bytes.min(OCCURRENCES_PER_BYTE.len() - 1);
    OCCURRENCES_PER_BYTE[known] * FURTHER_BYTE.powf((bytes - known) as f64)
}

/// Each alternative of a regular expression is taken to be as rare as its letters and digits would be in a row.
fn matches_per_byte(pattern: &str) -> f64 {
    let letters = |alternative: &str| alternative.chars().filter(|c| c.is_alphanumeric()).map(char::len_utf8).sum();
    pattern.split('|').map(|alternative| occurrences_per_byte(usize::max(letters(alternative), 1))).sum()
}

fn guessed_share(test: &ValueTest, mean_bytes: f64) -> f64 {
    match test {
        ValueTest::Contains(text) => {
            let signs = text.bytes().filter(|byte| byte.is_ascii_punctuation() && !b".,".contains(byte)).count();
            any_of(occurrences_per_byte(text.len() + signs * (SIGN_BYTES - 1)), mean_bytes)
        }
        ValueTest::Matches(pattern) if is_search(test) => any_of(matches_per_byte(pattern.regex.as_str()), mean_bytes),
        ValueTest::StartsWith(_) | ValueTest::Matches(_) => PREFIX_SHARE,
        ValueTest::Compare(Comparison::Equal, _) => EQUAL_SHARE,
        ValueTest::Compare(Comparison::NotEqual, _) => 1.0 - EQUAL_SHARE,
        ValueTest::Compare(..) => RANGE_SHARE,
        _ => EQUAL_SHARE,
    }
}

fn has_all_values(sample: &Sample) -> bool {
    sample.rate >= 1.0
}

fn sampled_share(test: &ValueTest, sample: &Sample, mean_bytes: f64) -> f64 {
    let drawn = f64::from(sample.count);
    // The hits among every `step`th value.
    let accepted = |step: usize| sample.values().step_by(step).filter(|value| test.accepts(value)).count() as f64;
    match test {
        ValueTest::Equals(text) if text.len() > Sample::MAX_VALUE_BYTES => unseen_value_share(sample),
        ValueTest::Equals(text) => equal_share(sample, count_starting(sample, text, true)),
        ValueTest::Compare(Comparison::Equal, _) => equal_share(sample, accepted(1)),
        ValueTest::StartsWith(text) => range_share(sample, count_starting(sample, text, false)),
        ValueTest::Compare(..) => {
            let step = (sample.count as usize).div_ceil(MAX_COMPARED_VALUES);
            range_share(sample, (accepted(step) * step as f64).min(drawn))
        }
        ValueTest::Contains(text) => searched_share(test, sample, count_containing(sample, text), drawn, mean_bytes),
        ValueTest::Matches(_) => {
            let step = (sample.count as usize).div_ceil(MAX_MATCHED_VALUES);
            searched_share(test, sample, accepted(step), (drawn / step as f64).ceil(), mean_bytes)
        }
        // A value that is not known yet is taken to be a typical one.
        ValueTest::Parameter(..) => typical_value_share(sample),
    }
}

/// How many values hold a text, by one search through all.
fn count_containing(sample: &Sample, text: &str) -> f64 {
    if text.is_empty() {
        return f64::from(sample.count);
    }
    let needle = memmem::Finder::new(text);
    let mut rest = sample.values.as_bytes();
    let mut values = 0.0;
    while let Some(start) = needle.find(rest) {
        values += 1.0;
        let Some(length) = memchr::memchr(Sample::SEPARATOR as u8, &rest[start + 1..]) else { break };
        rest = &rest[start + 1 + length..];
    }
    values
}

/// How many values start with a text, or are that text.
fn count_starting(sample: &Sample, text: &str, is_whole: bool) -> f64 {
    let separator = Sample::SEPARATOR as u8;
    let bytes = sample.values.as_bytes();
    let mut needle = smallvec::SmallVec::<[u8; 64]>::from_slice(&[separator]);
    needle.extend_from_slice(text.as_bytes());
    let ends_well = |start: &usize| bytes.get(start + needle.len()).is_some_and(|&next| !is_whole || next == separator);
    memmem::find_iter(bytes, &needle).filter(ends_well).count() as f64
}

/// The share of a range of values, of which so many were drawn.
fn range_share(sample: &Sample, hits: f64) -> f64 {
    let drawn = f64::from(sample.count);
    if hits > 0.0 || has_all_values(sample) { hits / drawn } else { MISSED_HITS / drawn }
}

/// The share of a value that was drawn so many times.
fn equal_share(sample: &Sample, hits: f64) -> f64 {
    let drawn = f64::from(sample.count);
    if has_all_values(sample) || hits > 1.0 {
        hits / drawn
    } else if hits == 1.0 {
        // Good and Turing: among many rare values, one that was drawn once is rarer than it seems.
        let discount = 2.0 * f64::from(sample.drawn_twice) / f64::from(sample.drawn_once.max(1));
        (discount.min(1.0) / drawn).max(unseen_value_share(sample))
    } else {
        unseen_value_share(sample)
    }
}

/// The share of one value that was not drawn. Those that were drawn once tell how much is unseen (Good and Turing),
/// and with those that were drawn twice, among how many values it is divided (Chao).
fn unseen_value_share(sample: &Sample) -> f64 {
    let drawn = f64::from(sample.count);
    let one_node = f64::from(sample.rate) / drawn;
    if sample.drawn_once == 0 {
        return (MISSED_HITS * MISSED_HITS / drawn).max(one_node);
    }
    // Unless the values look like keys, it was by chance if none was drawn twice.
    let drawn_twice = sample.drawn_twice.max(u32::from(sample.drawn_once < sample.count));
    let hits = 2.0 * f64::from(drawn_twice) / f64::from(sample.drawn_once);
    (hits.min(MISSED_HITS) / drawn).max(one_node)
}

fn typical_value_share(sample: &Sample) -> f64 {
    let distinct = sample.values().collect::<rustc_hash::FxHashSet<_>>().len() as f64;
    let unseen = f64::from(sample.drawn_once) / f64::from(sample.count) / unseen_value_share(sample);
    1.0 / if has_all_values(sample) { distinct } else { distinct + unseen }
}

/// The share of values in which a search finds something, if it did in `hits` of `tried`. Of a long value, the sample
/// has only the start.
fn searched_share(test: &ValueTest, sample: &Sample, hits: f64, tried: f64, mean_bytes: f64) -> f64 {
    let drawn_bytes = (sample.values.len() as f64 / f64::from(sample.count) - 1.0).max(1.0);
    let is_cut = sample.values().any(|value| value.len() + char::MAX.len_utf8() > Sample::MAX_VALUE_BYTES);
    let stretch = if is_cut { (mean_bytes / drawn_bytes).max(1.0) } else { 1.0 };
    let share_of = |hits: f64| any_of(hits / tried, stretch);
    if hits > 1.0 || (has_all_values(sample) && !is_cut && tried == f64::from(sample.count)) {
        return share_of(hits);
    }
    // Where few values are new, the text that was not drawn is much like that which was.
    let novelty = f64::from(sample.drawn_once.max(1)) / f64::from(sample.count);
    let guess = (novelty * guessed_share(test, mean_bytes)).min(share_of(MISSED_HITS));
    // A single hit may be luck.
    if hits == 1.0 { (guess * share_of(1.0)).sqrt().max(share_of(MISSED_HITS * MISSED_HITS)) } else { guess }
}
