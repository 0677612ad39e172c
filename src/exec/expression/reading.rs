//! A column's items as text, numbers, truths and atomic values. Where a store has a dictionary of the nodes' values,
//! each distinct one is read once.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Evaluator;
use super::batches::{Outcome, afford_text};
use super::column::Column;
use super::items::{Item, Items, Strings, StringsBuilder};
use super::layout::Layout;
use super::span::Span;
use crate::atomic::{Atomic, Failure, Mode, parse_double, parse_number};
use crate::node::{Kind, Kinds};
use crate::store::{Dictionary, HeapTexts, Nodes, Texts};

/// The string of each item of an array.
pub enum TextReader<'a> {
    Coded(Cow<'a, [u32]>, &'a Dictionary),
    InHeaps(Box<HeapTexts<'a>>, Nodes),
    Stored(Box<Texts<'a>>, Nodes),
    Strings(Arc<Strings>),
}

impl TextReader<'_> {
    #[inline(always)]
    pub fn get(&mut self, at: usize) -> &str {
        match self {
            TextReader::Coded(codes, dictionary) => dictionary.get(codes[at] as usize),
            TextReader::InHeaps(texts, nodes) => texts.value(nodes, at),
            TextReader::Stored(texts, nodes) => texts.value(nodes[at]),
            TextReader::Strings(strings) => strings.get(at),
        }
    }
}

/// The string of each row's first item, or the empty string.
pub struct RowTexts<'a> {
    pub layout: Layout,
    reader: TextReader<'a>,
}

impl RowTexts<'_> {
    #[inline(always)]
    pub fn get(&mut self, row: usize) -> &str {
        self.layout.span(row).first().map_or("", |at| self.reader.get(at))
    }
}

/// A column after atomization.
pub struct Values {
    pub layout: Layout,
    pub values: Vec<Atomic>,
}

impl Values {
    pub fn row(&self, row: usize) -> &[Atomic] {
        &self.values[self.layout.span(row).range()]
    }
}

/// What all items of an array are, as far as operators care.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// Nodes, and their values.
    Untyped,
    /// Strings, perhaps among untyped items.
    Text,
    Double,
    /// Integers that a double holds exactly.
    Integer,
    /// Numbers of any types.
    Numeric,
    Boolean,
    Other,
}

impl Class {
    pub fn of(items: &Items) -> Class {
        let mixed = match items {
            Items::Nodes(_) => return Class::Untyped,
            Items::Strings(_) => return Class::Text,
            Items::Doubles(_) => return Class::Double,
            Items::Integers(_) => return Class::Integer,
            Items::Booleans(_) => return Class::Boolean,
            Items::Mixed(mixed) => mixed,
        };
        let mut values = mixed.iter().filter_map(Item::as_value);
        if values.clone().all(|value| matches!(value, Atomic::Untyped(_))) {
            Class::Untyped
        } else if values.clone().all(|value| value.as_str().is_some()) {
            Class::Text
        } else if values.clone().count() == mixed.len() && values.all(|value| value.as_f64().is_some()) {
            Class::Numeric
        } else {
            Class::Other
        }
    }

    pub fn is_textual(self) -> bool {
        matches!(self, Class::Untyped | Class::Text)
    }

    pub fn is_numeric(self) -> bool {
        matches!(self, Class::Double | Class::Integer | Class::Numeric)
    }
}

/// The effective boolean value of each row.
pub fn truths(column: &Column) -> Outcome<Vec<bool>> {
    match (&column.layout, &column.items) {
        (Layout::Single { rows }, Items::Booleans(truths)) => Ok(truths[..*rows].to_vec()),
        (layout, Items::Nodes(_)) => Ok(layout.spans().map(|span| !span.is_empty()).collect()),
        (layout, items) => layout.spans().map(|span| truth(items, span)).collect(),
    }
}

#[inline]
pub fn truth(items: &Items, span: Span) -> Outcome<bool> {
    let Some(first) = span.first() else { return Ok(false) };
    match items {
        Items::Booleans(truths) if span.len() == 1 => Ok(truths[first]),
        Items::Strings(strings) if span.len() == 1 => Ok(!strings.get(first).is_empty()),
        _ => match items.get(first) {
            Item::Node(_) => Ok(true),
            Item::Value(value) if span.len() == 1 => Ok(value.truth()?),
            Item::Value(_) => {
                let message = format!("a sequence of {} values is neither true nor false; try exists()", span.len());
                Err(Failure::new("FORG0006", message).into())
            }
        },
    }
}

impl<'a> Evaluator<'a> {
    pub(super) fn reader(&self, items: &Items) -> TextReader<'a> {
        self.text_reader(items, self.mode)
    }

    /// Each item as `string()` gives it.
    pub fn text_reader(&self, items: &Items, mode: Mode) -> TextReader<'a> {
        let mut texts = Texts::new(self.view, Kinds::ANY);
        match items {
            Items::Nodes(nodes) => match self.view.coded(nodes) {
                Some((codes, dictionary)) => TextReader::Coded(codes, dictionary),
                None => match HeapTexts::of(self.view, nodes) {
                    Some(texts) => TextReader::InHeaps(Box::new(texts), nodes.clone()),
                    None => TextReader::Stored(Box::new(texts), nodes.clone()),
                },
            },
            Items::Strings(strings) => TextReader::Strings(strings.clone()),
            _ => {
                let mut strings = StringsBuilder::default();
                for at in 0..items.len() {
                    match items.get(at) {
                        Item::Node(node) => strings.push(texts.value(node)),
                        Item::Value(value) => strings.push(&value.to_text(mode)),
                    }
                }
                self.reader(&strings.finish())
            }
        }
    }

    pub(super) fn row_texts(&self, column: &Column) -> RowTexts<'a> {
        let firsts = column.firsts().trimmed();
        RowTexts { reader: self.reader(&firsts.items), layout: firsts.layout }
    }

    /// Each item as a double. `None` if that takes more than reading it: in compatibility mode for a date, say, and
    /// else for any item that is no number and no untyped text that writes one.
    pub(super) fn numbers(&self, items: &Items) -> Option<Arc<Vec<f64>>> {
        let numbers = match (items, Class::of(items), self.mode) {
            (Items::Doubles(numbers), ..) => return Some(numbers.clone()),
            (Items::Integers(numbers), ..) => numbers.iter().map(|&whole| whole as f64).collect(),
            (Items::Booleans(truths), _, Mode::Compatible) => truths.iter().map(|&truth| f64::from(truth)).collect(),
            (Items::Mixed(mixed), Class::Numeric, _) => {
                mixed.iter().map(|item| item.as_value()?.as_f64()).collect::<Option<_>>()?
            }
            (_, Class::Untyped | Class::Text, Mode::Compatible) => match self.reader(items) {
                TextReader::Coded(codes, dictionary) => {
                    let numbers = dictionary.numbers();
                    codes.iter().map(|&code| numbers[code as usize]).collect()
                }
                mut reader => (0..items.len()).map(|at| parse_number(reader.get(at))).collect(),
            },
            (_, Class::Untyped, Mode::Standard) => match self.reader(items) {
                // What XPath 1.0 reads as a number, XSD reads as the same one.
                TextReader::Coded(codes, dictionary) => {
                    let numbers = dictionary.numbers();
                    let read = |code: usize| {
                        if numbers[code].is_nan() { parse_double(dictionary.get(code)) } else { Some(numbers[code]) }
                    };
                    codes.iter().map(|&code| read(code as usize)).collect::<Option<_>>()?
                }
                mut reader => (0..items.len()).map(|at| parse_double(reader.get(at))).collect::<Option<_>>()?,
            },
            _ => return None,
        };
        Some(Arc::new(numbers))
    }

    /// The first item of each row as [`Evaluator::numbers`] reads it; NaN for a row that has none.
    pub(super) fn row_numbers(&self, column: &Column) -> Option<Arc<Vec<f64>>> {
        let firsts = column.firsts().trimmed();
        let numbers = self.numbers(&firsts.items)?;
        Some(match firsts.layout {
            Layout::Single { .. } => numbers,
            layout => Arc::new(layout.spans().map(|span| span.first().map_or(f64::NAN, |at| numbers[at])).collect()),
        })
    }

    pub(super) fn atomized(&self, column: &Column) -> Outcome<Values> {
        let Column { layout, items } = column.trimmed();
        let mut texts = Texts::new(self.view, Kinds::ANY);
        let mut reader = matches!(items, Items::Nodes(_)).then(|| self.reader(&items));
        let labels = &self.view.header().labels;
        let is_string = |kind| matches!(kind, Kind::Comment | Kind::Instruction | Kind::Namespace);
        let statistics = &self.view.header().statistics;
        let may_have_strings =
            labels.iter().zip(statistics).any(|(label, counts)| is_string(label.kind) && counts.nodes > 0);
        // Rows that share their items would each have to read them again.
        let can_split = layout.rows() > 1 && layout.total() == items.len();
        let mut values = Vec::with_capacity(items.len());
        let mut bytes = 0;
        for at in 0..items.len() {
            values.push(match items.get(at) {
                Item::Value(value) => value,
                Item::Node(node) => {
                    let has_string = may_have_strings && is_string(labels[texts.label_id(node) as usize].kind);
                    let text = reader.as_mut().map_or_else(|| texts.value(node), |reader| reader.get(at));
                    bytes += text.len();
                    afford_text(bytes, if can_split { at + 1 } else { items.len() }, items.len())?;
                    self.go_on()?;
                    if has_string { Atomic::String(text.into()) } else { Atomic::Untyped(text.into()) }
                }
            });
        }
        Ok(Values { layout, values })
    }

    /// If rows repeat: one of each kind, and each row's position among those. With `by_text`, nodes that have the same
    /// string value count as the same.
    pub(super) fn distinct_rows(&self, column: &Column, by_text: bool) -> Option<(Column, Vec<u32>)> {
        /// With fewer rows, looking for repeats costs more than it can save.
        const MIN_ROWS: usize = 32;
        /// Nor does it pay unless a value comes so often, on average.
        const MIN_REPEATS: usize = 2;
        if column.rows() < MIN_ROWS {
            return None;
        }
        let column = column.trimmed();
        let mut distinct: Vec<Span> = Vec::new();
        let mut add = |span: Span| {
            distinct.push(span);
            distinct.len() as u32 - 1
        };
        let places = if column.layout.longest() <= 1 {
            let coded = match column.as_nodes() {
                Some(nodes) if by_text => self.view.coded(nodes),
                _ => None,
            };
            let keys = coded.as_ref().map_or(column.items.len(), |(_, dictionary)| dictionary.len());
            if MIN_REPEATS * keys > column.rows() {
                return None;
            }
            // An item's key is its code, or else its position. Empty rows get one key more.
            let key_of = |span: Span| match (span.first(), &coded) {
                (None, _) => keys,
                (Some(at), Some((codes, _))) => codes[at] as usize,
                (Some(at), None) => at,
            };
            let mut known: Vec<Option<u32>> = vec![None; keys + 1];
            column.layout.spans().map(|span| *known[key_of(span)].get_or_insert_with(|| add(span))).collect()
        } else {
            if MIN_REPEATS * column.items.len() > column.layout.total() {
                return None;
            }
            let mut known = FxHashMap::default();
            column.layout.spans().map(|span| *known.entry(span).or_insert_with(|| add(span))).collect()
        };
        Some((column.with_layout(distinct), places))
    }
}
