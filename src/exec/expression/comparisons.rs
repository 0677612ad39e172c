//! General comparisons: whether some item of one side compares so with some item of the other.
//!
//! Short rows are compared pair by pair. Where rows are long, the longer side gets an index over its array, in which
//! any span can be searched. So `@k = preceding-sibling::a/@k` and `n < ../a/n` take no time for each pair.

use std::sync::Arc;

use super::Evaluator;
use super::aggregates::Extremes;
use super::batches::Outcome;
use super::column::Column;
use super::items::{Item, Items};
use super::layout::Layout;
use super::reading::{self, Class, TextReader};
use super::span::Span;
use crate::atomic::{Atomic, Comparison, Mode};
use crate::store::Dictionary;

/// A join pays if the rows have each item so many times, on average.
pub const MIN_SHARING_FOR_JOIN: usize = 2;
/// With more pairs than this for each item, an index pays.
const MAX_PAIRS_PER_ITEM: usize = 4;

/// A number for each item of an array, such that the numbers compare as the items do.
type Keys = Arc<Vec<f64>>;

/// Finds the positions that have a key.
pub struct KeyIndex {
    /// The [`bits`] of each key with its position, sorted.
    entries: Vec<(u64, u32)>,
}

impl KeyIndex {
    pub fn new(entries: impl Iterator<Item = (f64, u32)>) -> KeyIndex {
        let mut entries: Vec<_> = entries.filter(|(key, _)| !key.is_nan()).map(|(key, at)| (bits(key), at)).collect();
        entries.sort_unstable();
        KeyIndex { entries }
    }

    /// The positions within the span that have the key, in order.
    pub fn find(&self, key: f64, within: Span) -> impl Iterator<Item = u32> {
        let key = bits(key);
        let first = self.entries.partition_point(|&entry| entry < (key, within.start));
        self.entries[first..].iter().take_while(move |&&entry| entry < (key, within.end)).map(|&(_, at)| at)
    }
}

/// Adding zero makes the two zeros one.
fn bits(key: f64) -> u64 {
    (key + 0.0).to_bits()
}

fn are_few_pairs(left: &Column, right: &Column) -> bool {
    let lengths = left.layout.spans().zip(right.layout.spans()).map(|(left, right)| left.len() * right.len());
    let pairs = lengths.fold(0usize, usize::saturating_add);
    pairs <= MAX_PAIRS_PER_ITEM * (left.rows() + left.items.len() + right.items.len())
}

/// For each row, whether `holds` is true of some position on the left and some on the right.
#[inline(always)]
fn any_pair(left: &Layout, right: &Layout, mut holds: impl FnMut(usize, usize) -> bool) -> Vec<bool> {
    let in_row =
        |(left, right): (Span, Span)| right.range().any(|second| left.range().any(|first| holds(first, second)));
    left.spans().zip(right.spans()).map(in_row).collect()
}

impl Evaluator<'_> {
    pub(super) fn compare(&mut self, left: &Column, comparison: Comparison, right: &Column) -> Outcome<Vec<bool>> {
        let left = &left.trimmed();
        let right = &right.trimmed();
        let classes = [Class::of(&left.items), Class::of(&right.items)];
        let is_small = are_few_pairs(left, right);
        if is_small && self.compares_text(classes, comparison) {
            return Ok(self.compare_text_pairs(left, comparison, right));
        }
        match self.keys(&left.items, comparison, &right.items) {
            Some((first, second)) if is_small => {
                Ok(any_pair(&left.layout, &right.layout, |one, other| comparison.holds(first[one], second[other])))
            }
            Some((first, second)) if left.layout.total() <= right.layout.total() => {
                self.search(&left.layout, &first, comparison, &right.layout, &second)
            }
            Some((first, second)) => self.search(&right.layout, &second, comparison.mirrored(), &left.layout, &first),
            None => self.compare_by_type(left, comparison, right),
        }
    }

    fn compare_text_pairs(&self, left: &Column, comparison: Comparison, right: &Column) -> Vec<bool> {
        let mut first = self.reader(&left.items);
        let mut second = self.reader(&right.items);
        if comparison != Comparison::Equal {
            return any_pair(&left.layout, &right.layout, |one, other| {
                let ordering = first.get(one).cmp(second.get(other));
                comparison.holds(f64::from(ordering as i8), 0.0)
            });
        }
        // Equal strings are equal as numbers, or both NaN. Most unequal ones differ there, which is quicker to see.
        if let (TextReader::Coded(codes, values), TextReader::Coded(other_codes, other_values)) = (&first, &second) {
            let numbers = values.numbers();
            let other_numbers = other_values.numbers();
            return any_pair(&left.layout, &right.layout, |one, other| {
                let code = codes[one] as usize;
                let other_code = other_codes[other] as usize;
                numbers[code].to_bits() == other_numbers[other_code].to_bits()
                    && values.get(code) == other_values.get(other_code)
            });
        }
        any_pair(&left.layout, &right.layout, |one, other| first.get(one) == second.get(other))
    }

    fn compares_text(&self, classes: [Class; 2], comparison: Comparison) -> bool {
        classes.iter().all(|class| class.is_textual()) && (comparison.is_equality() || self.mode == Mode::Standard)
    }

    /// `None` if some pair might be an error, or has types that doubles cannot stand for.
    pub(super) fn keys(&self, left: &Items, comparison: Comparison, right: &Items) -> Option<(Keys, Keys)> {
        let classes = [Class::of(left), Class::of(right)];
        if self.compares_text(classes, comparison) {
            return Some(self.text_keys(left, right, !comparison.is_equality()));
        }
        let are_doubles = match self.mode {
            Mode::Compatible => classes.iter().all(|class| class.is_textual() || class.is_numeric()),
            Mode::Standard => {
                classes == [Class::Integer; 2] || classes.contains(&Class::Double) || classes.contains(&Class::Untyped)
            }
        };
        if !are_doubles {
            return None;
        }
        Some((self.numbers(left)?, self.numbers(right)?))
    }

    /// Equal strings get equal keys; with `keeps_order`, a lesser string gets a lesser key.
    fn text_keys(&self, left: &Items, right: &Items, keeps_order: bool) -> (Keys, Keys) {
        let mut distinct = Dictionary::new();
        let left_codes = self.interned(left, &mut distinct);
        let right_codes = self.interned(right, &mut distinct);
        let mut ranks: Vec<u32> = (0..distinct.len() as u32).collect();
        if keeps_order {
            let mut in_order = ranks.clone();
            in_order.sort_unstable_by_key(|&code| distinct.get(code as usize));
            for (rank, code) in (0..).zip(in_order) {
                ranks[code as usize] = rank;
            }
        }
        let keys =
            |codes: Vec<u32>| -> Keys { Arc::new(codes.iter().map(|&code| f64::from(ranks[code as usize])).collect()) };
        (keys(left_codes), keys(right_codes))
    }

    /// Adds each item's string to `distinct`, and gives its code there.
    fn interned(&self, items: &Items, distinct: &mut Dictionary) -> Vec<u32> {
        match self.reader(items) {
            TextReader::Coded(codes, dictionary) if dictionary.len() <= codes.len() => {
                let mut known = vec![None; dictionary.len()];
                let mut code_of =
                    |code: usize| *known[code].get_or_insert_with(|| distinct.intern(dictionary.get(code)));
                codes.iter().map(|&code| code_of(code as usize)).collect()
            }
            mut reader => (0..items.len()).map(|at| distinct.intern(reader.get(at))).collect(),
        }
    }

    /// Tries each key of the short side on an index of the long one.
    fn search(
        &self,
        short: &Layout,
        keys: &[f64],
        comparison: Comparison,
        long: &Layout,
        others: &[f64],
    ) -> Outcome<Vec<bool>> {
        let index = (comparison == Comparison::Equal).then(|| KeyIndex::new(others.iter().copied().zip(0..)));
        let extremes = Extremes::new(if index.is_some() { &[] } else { others });
        let mut truths = Vec::with_capacity(short.rows());
        // The spans of the row before, and its answer.
        let mut latest = None;
        for spans in short.spans().zip(long.spans()) {
            self.go_on()?;
            let (short_span, long_span) = spans;
            let mut keys = keys[short_span.range()].iter();
            let holds = match (&index, latest) {
                (_, Some((same, holds))) if same == spans => holds,
                (Some(index), _) => keys.any(|&key| index.find(key, long_span).next().is_some()),
                (None, _) => {
                    let deciding = extremes.of(long_span);
                    keys.any(|&key| deciding.members().any(|other| comparison.holds(key, other)))
                }
            };
            latest = Some((spans, holds));
            truths.push(holds);
        }
        Ok(truths)
    }

    /// Each pair, by the rules for its two types.
    fn compare_by_type(&self, left: &Column, comparison: Comparison, right: &Column) -> Outcome<Vec<bool>> {
        let mut truths = Vec::with_capacity(left.rows());
        let mut atomized = None;
        for row in 0..left.rows() {
            if let Some(holds) = self.compare_as_truths(left, comparison, right, row)? {
                truths.push(holds);
                continue;
            }
            let (first, second) = match &atomized {
                Some(sides) => sides,
                None => atomized.insert((self.atomized(left)?, self.atomized(right)?)),
            };
            let mut holds = false;
            for one in first.row(row) {
                self.go_on()?;
                for other in second.row(row) {
                    holds = holds || one.compare_generally(comparison, other, self.mode)?;
                }
            }
            truths.push(holds);
        }
        Ok(truths)
    }

    /// In XPath 1.0 a boolean makes a boolean of the other side; unless that is one value, and order is asked.
    fn compare_as_truths(
        &self,
        left: &Column,
        comparison: Comparison,
        right: &Column,
        row: usize,
    ) -> Outcome<Option<bool>> {
        if self.mode == Mode::Standard {
            return Ok(None);
        }
        let only_item = |side: &Column| if side.span(row).len() == 1 { side.row(row).next() } else { None };
        let items = [only_item(left), only_item(right)];
        let has_boolean = items.iter().any(|item| matches!(item, Some(Item::Value(Atomic::Boolean(_)))));
        let are_values = items.iter().all(|item| matches!(item, Some(Item::Value(_))));
        if !has_boolean || (are_values && !comparison.is_equality()) {
            return Ok(None);
        }
        let first = reading::truth(&left.items, left.span(row))?;
        let second = reading::truth(&right.items, right.span(row))?;
        Ok(Some(comparison.holds(first.into(), second.into())))
    }
}
