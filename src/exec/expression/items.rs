//! The array of a column. Items of the commonest types lie in arrays of their own, with no object for each.

use std::ops::Range;
use std::sync::Arc;

use super::span::Span;
use crate::atomic::Atomic;
use crate::store::{NodeId, Nodes};

#[derive(Debug, Clone, PartialEq)]
pub enum Item {
    Node(NodeId),
    Value(Atomic),
}

#[derive(Clone)]
pub enum Items {
    Nodes(Nodes),
    Booleans(Arc<Vec<bool>>),
    Doubles(Arc<Vec<f64>>),
    /// Each is small enough for a double to hold it exactly.
    Integers(Arc<Vec<i64>>),
    Strings(Arc<Strings>),
    Mixed(Arc<Vec<Item>>),
}

/// Values of the type `xs:string`, as ranges of one text.
#[derive(Default)]
pub struct Strings {
    text: Arc<String>,
    ranges: Vec<Range<usize>>,
}

impl Strings {
    #[inline(always)]
    pub fn get(&self, at: usize) -> &str {
        &self.text[self.ranges[at].clone()]
    }

    fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ranges.len()).map(|at| self.get(at))
    }
}

/// Makes strings one after another. Whoever writes to `bytes` must keep each string UTF-8.
#[derive(Default)]
pub struct StringsBuilder {
    pub bytes: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

impl StringsBuilder {
    /// The bytes that were added since the last call are a string.
    pub fn end_string(&mut self) {
        let start = self.ranges.last().map_or(0, |range| range.end);
        self.ranges.push(start..self.bytes.len());
    }

    pub fn push(&mut self, text: &str) {
        self.bytes.extend_from_slice(text.as_bytes());
        self.end_string();
    }

    /// How many strings it has.
    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn finish(self) -> Items {
        let text = String::from_utf8(self.bytes).expect("only whole characters were written");
        Items::Strings(Arc::new(Strings { text: Arc::new(text), ranges: self.ranges }))
    }
}

impl<'t> FromIterator<&'t str> for Items {
    fn from_iter<I: IntoIterator<Item = &'t str>>(texts: I) -> Items {
        let mut strings = StringsBuilder::default();
        for text in texts {
            strings.push(text);
        }
        strings.finish()
    }
}

impl From<Vec<bool>> for Items {
    fn from(truths: Vec<bool>) -> Items {
        Items::Booleans(Arc::new(truths))
    }
}

impl From<Vec<f64>> for Items {
    fn from(numbers: Vec<f64>) -> Items {
        Items::Doubles(Arc::new(numbers))
    }
}

impl From<Vec<i64>> for Items {
    fn from(numbers: Vec<i64>) -> Items {
        Items::Integers(Arc::new(numbers))
    }
}

/// It takes an array of one type if it can.
impl From<Vec<Item>> for Items {
    fn from(items: Vec<Item>) -> Items {
        let typed: Option<Items> = match items.first() {
            None | Some(Item::Node(_)) => all_as(&items, Item::as_node).map(|nodes| Items::Nodes(nodes.into())),
            Some(Item::Value(Atomic::Boolean(_))) => all_as(&items, Item::as_boolean).map(Items::from),
            Some(Item::Value(Atomic::Double(_))) => all_as(&items, Item::as_double).map(Items::from),
            Some(Item::Value(Atomic::Integer(_))) => all_as(&items, Item::as_small_integer).map(Items::from),
            Some(Item::Value(Atomic::String(_))) => items.iter().map(Item::as_string).collect(),
            Some(Item::Value(_)) => None,
        };
        typed.unwrap_or_else(|| Items::Mixed(Arc::new(items)))
    }
}

/// `None` unless all the items are of the type that `read` takes.
fn all_as<T>(items: &[Item], read: impl Fn(&Item) -> Option<T>) -> Option<Vec<T>> {
    items.iter().map(read).collect()
}

/// An `xs:integer` that a double holds exactly.
pub fn small_integer(value: &Atomic) -> Option<i64> {
    match value {
        Atomic::Integer(whole) if whole.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => Some(*whole as i64),
        _ => None,
    }
}

impl Item {
    pub fn as_node(&self) -> Option<NodeId> {
        if let Item::Node(node) = self { Some(*node) } else { None }
    }

    pub fn as_value(&self) -> Option<&Atomic> {
        if let Item::Value(value) = self { Some(value) } else { None }
    }

    fn as_boolean(&self) -> Option<bool> {
        if let Item::Value(Atomic::Boolean(truth)) = self { Some(*truth) } else { None }
    }

    fn as_double(&self) -> Option<f64> {
        if let Item::Value(Atomic::Double(number)) = self { Some(*number) } else { None }
    }

    fn as_small_integer(&self) -> Option<i64> {
        small_integer(self.as_value()?)
    }

    fn as_string(&self) -> Option<&str> {
        if let Item::Value(Atomic::String(text)) = self { Some(&**text) } else { None }
    }
}

/// Makes an array of the same type from each kind of array, by one expression in `$array`.
macro_rules! rearranged {
    ($items:expr, |$array:ident| $rearrange:expr) => {
        match $items {
            Items::Nodes($array) => Items::Nodes(Arc::new($rearrange)),
            Items::Booleans($array) => Items::Booleans(Arc::new($rearrange)),
            Items::Doubles($array) => Items::Doubles(Arc::new($rearrange)),
            Items::Integers($array) => Items::Integers(Arc::new($rearrange)),
            Items::Strings(strings) => {
                let $array = &strings.ranges;
                Items::Strings(Arc::new(Strings { text: strings.text.clone(), ranges: $rearrange }))
            }
            Items::Mixed($array) => Items::from($rearrange),
        }
    };
}

impl Items {
    pub fn len(&self) -> usize {
        match self {
            Items::Nodes(nodes) => nodes.len(),
            Items::Booleans(truths) => truths.len(),
            Items::Doubles(numbers) => numbers.len(),
            Items::Integers(numbers) => numbers.len(),
            Items::Strings(strings) => strings.ranges.len(),
            Items::Mixed(items) => items.len(),
        }
    }

    /// How much text it holds.
    pub fn bytes(&self) -> usize {
        match self {
            Items::Strings(strings) => strings.text.len(),
            Items::Mixed(items) => items.iter().filter_map(|item| item.as_value()?.as_str()).map(str::len).sum(),
            _ => 0,
        }
    }

    pub fn get(&self, at: usize) -> Item {
        Item::Value(match self {
            Items::Nodes(nodes) => return Item::Node(nodes[at]),
            Items::Mixed(items) => return items[at].clone(),
            Items::Booleans(truths) => Atomic::Boolean(truths[at]),
            Items::Doubles(numbers) => Atomic::Double(numbers[at]),
            Items::Integers(numbers) => Atomic::Integer(numbers[at].into()),
            Items::Strings(strings) => Atomic::String(strings.get(at).into()),
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = Item> {
        (0..self.len()).map(|at| self.get(at))
    }

    pub fn picked(&self, positions: &[u32]) -> Items {
        rearranged!(self, |array| pick(array, positions))
    }

    /// The items of each span in turn, which are `total` in all.
    pub fn copied(&self, spans: impl Iterator<Item = Span>, total: usize) -> Items {
        rearranged!(self, |array| copy(array, spans, total))
    }

    /// The items of each part, one part after another.
    pub fn joined<'i>(parts: impl Iterator<Item = &'i Items> + Clone) -> Items {
        let parts = parts.filter(|part| part.len() > 0);
        let typed = match parts.clone().next() {
            Some(Items::Nodes(_)) => join(parts.clone(), Items::as_nodes).map(|nodes| Items::Nodes(nodes.into())),
            Some(Items::Booleans(_)) => join(parts.clone(), Items::as_booleans).map(Items::from),
            Some(Items::Strings(_)) if parts.clone().all(|part| matches!(part, Items::Strings(_))) => {
                Some(parts.clone().filter_map(Items::as_strings).flat_map(Strings::iter).collect())
            }
            _ => None,
        };
        typed.unwrap_or_else(|| Items::from(parts.flat_map(Items::iter).collect::<Vec<Item>>()))
    }

    pub fn as_nodes(&self) -> Option<&Nodes> {
        if let Items::Nodes(nodes) = self { Some(nodes) } else { None }
    }

    fn as_booleans(&self) -> Option<&Arc<Vec<bool>>> {
        if let Items::Booleans(truths) = self { Some(truths) } else { None }
    }

    fn as_strings(&self) -> Option<&Strings> {
        if let Items::Strings(strings) = self { Some(&**strings) } else { None }
    }
}

fn pick<T: Clone>(array: &[T], positions: &[u32]) -> Vec<T> {
    positions.iter().map(|&at| array[at as usize].clone()).collect()
}

fn copy<T: Clone>(array: &[T], spans: impl Iterator<Item = Span>, total: usize) -> Vec<T> {
    let mut copied = Vec::with_capacity(total);
    // Spans that touch are copied in one piece.
    let mut run = Span::EMPTY;
    for span in spans.filter(|span| !span.is_empty()) {
        if span.start != run.end {
            copied.extend_from_slice(&array[run.range()]);
            run.start = span.start;
        }
        run.end = span.end;
    }
    copied.extend_from_slice(&array[run.range()]);
    copied
}

fn join<'i, T: Clone + 'i>(
    parts: impl Iterator<Item = &'i Items>,
    array_of: impl Fn(&'i Items) -> Option<&'i Arc<Vec<T>>>,
) -> Option<Vec<T>> {
    let mut joined = Vec::new();
    for part in parts {
        joined.extend_from_slice(array_of(part)?);
    }
    Some(joined)
}
