//! A sequence for each of many rows: one array of items, and for each row a span of it.
//!
//! Spans may overlap. All that follows each of a million nodes is then a million spans of one array, and so is a value
//! that all rows share.

use std::ops::Range;
use std::sync::Arc;

use super::items::{Item, Items};
use crate::store::{Is, NodeId, Nodes, is_chain};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub const EMPTY: Span = Span { start: 0, end: 0 };

    #[inline(always)]
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    #[inline(always)]
    pub fn at(position: usize) -> Span {
        Span::new(position, position + 1)
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline(always)]
    pub fn first(self) -> Option<usize> {
        (!self.is_empty()).then_some(self.start as usize)
    }

    /// The part at these positions, counted from 0, as far as it has them.
    #[inline(always)]
    pub fn part(self, positions: Range<usize>) -> Span {
        let end = positions.end.min(self.len());
        Span::new(self.start as usize + positions.start.min(end), self.start as usize + end)
    }
}

/// Which items each row has.
#[derive(Clone)]
pub enum Layout {
    /// Each row has the item of its own number. There may be more items.
    Single {
        rows: usize,
    },
    Same {
        rows: usize,
        span: Span,
    },
    Spans(Arc<Spans>),
}

/// A span for each row, and what nearly every operation asks about them.
pub struct Spans {
    list: Vec<Span>,
    total: usize,
    longest: usize,
    /// Each row's items come after those of the rows before it.
    is_ascending: bool,
    /// Each row, even an empty one, starts where the one before it ends.
    is_unbroken: bool,
}

impl Spans {
    /// Each question has a loop of its own with no early exit, which the compiler runs on vectors.
    fn new(list: Vec<Span>) -> Spans {
        let neighbours = || list.iter().zip(list.get(1..).unwrap_or_default());
        let is_unbroken = neighbours().fold(0, |gaps, (span, next)| gaps | (span.end ^ next.start)) == 0;
        let longest = list.iter().map(|span| span.end - span.start).max().unwrap_or(0) as usize;
        let total = match (list.first(), list.last()) {
            (Some(first), Some(last)) if is_unbroken => (last.end - first.start) as usize,
            _ => list.iter().map(|span| span.len()).sum(),
        };
        let is_ascending = is_unbroken || are_ascending(&list);
        Spans { list, total, longest, is_ascending, is_unbroken }
    }

    fn start(&self) -> u32 {
        self.list.first().map_or(0, |span| span.start)
    }

    /// Its rows have the first items, one row after another.
    fn is_packed(&self) -> bool {
        self.is_unbroken && self.start() == 0
    }
}

fn are_ascending(spans: &[Span]) -> bool {
    let mut furthest = 0;
    let mut is_ascending = true;
    for span in spans {
        is_ascending &= (furthest <= span.start) | span.is_empty();
        furthest = furthest.max(if span.is_empty() { 0 } else { span.end });
    }
    is_ascending
}

impl FromIterator<Span> for Layout {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Layout {
        spans.into_iter().collect::<Vec<_>>().into()
    }
}

impl From<Vec<Span>> for Layout {
    fn from(spans: Vec<Span>) -> Layout {
        if let [span] = spans[..] {
            return Layout::Same { rows: 1, span };
        }
        let spans = Spans::new(spans);
        let is_single = spans.is_packed() && spans.longest == 1 && spans.total == spans.list.len();
        if is_single { Layout::Single { rows: spans.total } } else { Layout::Spans(Arc::new(spans)) }
    }
}

impl Layout {
    pub fn rows(&self) -> usize {
        match self {
            Layout::Single { rows } | Layout::Same { rows, .. } => *rows,
            Layout::Spans(spans) => spans.list.len(),
        }
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Span {
        match self {
            Layout::Single { .. } => Span::at(row),
            Layout::Same { span, .. } => *span,
            Layout::Spans(spans) => spans.list[row],
        }
    }

    #[inline(always)]
    pub fn spans(&self) -> impl ExactSizeIterator<Item = Span> + Clone {
        (0..self.rows()).map(|row| self.span(row))
    }

    pub fn is_same(&self) -> bool {
        matches!(self, Layout::Same { .. })
    }

    /// The lengths of all rows together.
    pub fn total(&self) -> usize {
        match self {
            Layout::Single { rows } => *rows,
            Layout::Same { rows, span } => rows * span.len(),
            Layout::Spans(spans) => spans.total,
        }
    }

    pub fn longest(&self) -> usize {
        match self {
            Layout::Single { .. } => 1,
            Layout::Same { span, .. } => span.len(),
            Layout::Spans(spans) => spans.longest,
        }
    }

    pub fn changed(&self, mut change: impl FnMut(Span) -> Span) -> Layout {
        match self {
            Layout::Same { rows, span } => Layout::Same { rows: *rows, span: change(*span) },
            _ => self.spans().map(change).collect(),
        }
    }

    /// For each item of each row, in turn: its row.
    pub fn origins(&self) -> Vec<u32> {
        let mut origins = Vec::with_capacity(self.total());
        for (row, span) in self.spans().enumerate() {
            origins.extend(std::iter::repeat_n(row as u32, span.len()));
        }
        origins
    }

    /// The layout that the rows have once their items lie one row after another.
    fn packed(&self) -> Layout {
        if self.is_packed() {
            return self.clone();
        }
        if self.longest() == 1 && self.total() == self.rows() {
            return Layout::Single { rows: self.rows() };
        }
        let list = match self {
            Layout::Spans(spans) if spans.is_unbroken => {
                let shift = spans.start();
                spans.list.iter().map(|span| Span { start: span.start - shift, end: span.end - shift }).collect()
            }
            _ => {
                let mut end = 0;
                let after_the_last = |span: Span| {
                    end += span.len();
                    Span::new(end - span.len(), end)
                };
                self.spans().map(after_the_last).collect::<Vec<_>>()
            }
        };
        list.into()
    }

    /// All its items, if they lie one row after another.
    fn as_one_span(&self) -> Option<Span> {
        match self {
            Layout::Spans(spans) if spans.is_unbroken => {
                Some(Span::new(spans.start() as usize, spans.start() as usize + spans.total))
            }
            _ => self.is_packed().then(|| Span::new(0, self.total())),
        }
    }

    fn is_packed(&self) -> bool {
        match self {
            Layout::Single { .. } => true,
            Layout::Same { rows, span } => span.start == 0 && (*rows == 1 || span.is_empty()),
            Layout::Spans(spans) => spans.is_packed(),
        }
    }
}

#[derive(Clone)]
pub struct Column {
    pub layout: Layout,
    pub items: Items,
}

impl Column {
    /// One item in each row.
    pub fn single(items: impl Into<Items>) -> Column {
        let items = items.into();
        Column { layout: Layout::Single { rows: items.len() }, items }
    }

    /// All the items in each row.
    pub fn same(rows: usize, items: impl Into<Items>) -> Column {
        let items = items.into();
        Column { layout: Layout::Same { rows, span: Span::new(0, items.len()) }, items }
    }

    pub fn empty(rows: usize) -> Column {
        Column::same(rows, Items::Nodes(Nodes::default()))
    }

    pub fn of_nodes(layout: impl Into<Layout>, nodes: impl Into<Nodes>) -> Column {
        Column { layout: layout.into(), items: Items::Nodes(nodes.into()) }
    }

    pub fn rows(&self) -> usize {
        self.layout.rows()
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Span {
        self.layout.span(row)
    }

    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = Item> {
        self.span(row).range().map(|at| self.items.get(at))
    }

    pub fn with_layout(&self, layout: impl Into<Layout>) -> Column {
        Column { layout: layout.into(), items: self.items.clone() }
    }

    /// The rows with these numbers, which may repeat.
    pub fn gather(&self, rows: &[u32]) -> Column {
        match self.layout {
            Layout::Same { span, .. } => self.with_layout(Layout::Same { rows: rows.len(), span }),
            // No node is shared then, and a node is smaller than a span.
            Layout::Single { .. } if self.as_nodes().is_some() && is_chain(rows, Is::Less) => {
                Column::single(self.items.picked(rows))
            }
            _ => self.with_layout(rows.iter().map(|&row| self.span(row as usize)).collect::<Vec<_>>()),
        }
    }

    /// The first item of each row that has one.
    pub fn firsts(&self) -> Column {
        if self.layout.longest() <= 1 {
            self.clone()
        } else {
            self.with_layout(self.layout.changed(|span| span.part(0..1)))
        }
    }

    /// The same rows, with their items one row after another, and no others. It takes [`Layout::total`] items.
    pub fn flattened(&self) -> Column {
        let total = self.layout.total();
        if self.layout.is_packed() && total == self.items.len() {
            return self.clone();
        }
        let items = match self.layout.as_one_span() {
            Some(all) => self.items.copied([all].into_iter(), total),
            None => self.items.copied(self.layout.spans(), total),
        };
        Column { layout: self.layout.packed(), items }
    }

    /// The same rows, without the items that none of them has. Shared items stay shared.
    pub fn trimmed(&self) -> Column {
        match &self.layout {
            Layout::Same { span, .. } if span.len() == self.items.len() => self.clone(),
            Layout::Same { rows, span } => Column::same(*rows, self.items.copied([*span].into_iter(), span.len())),
            Layout::Spans(spans) if !spans.is_ascending => self.without_gaps(),
            _ => self.flattened(),
        }
    }

    fn without_gaps(&self) -> Column {
        let filled = || self.layout.spans().filter(|span| !span.is_empty());
        let first = filled().map(|span| span.start as usize).min().unwrap_or(0);
        let last = filled().map(|span| span.end as usize).max().unwrap_or(0);
        // For each item from the first on: the furthest end of the spans that start there.
        let mut reaches = vec![0; last - first];
        for span in filled() {
            let reach = &mut reaches[span.start as usize - first];
            *reach = span.end.max(*reach);
        }
        let mut furthest = 0;
        let is_used = |(at, reach): (usize, u32)| {
            furthest = furthest.max(reach as usize);
            at < furthest
        };
        let used: Vec<bool> = (first..).zip(reaches).map(is_used).collect();
        self.keeping_from(first, &used)
    }

    /// Each row with just those of its items that are flagged.
    pub fn keeping(&self, flags: &[bool]) -> Column {
        self.keeping_from(0, flags)
    }

    /// The flags are those of the items from `first` on, and cover all rows.
    fn keeping_from(&self, first: usize, flags: &[bool]) -> Column {
        let mut kept_before = Vec::with_capacity(flags.len() + 1);
        let mut kept = Vec::with_capacity(flags.len());
        for (at, &is_kept) in (first as u32..).zip(flags) {
            kept_before.push(kept.len() as u32);
            if is_kept {
                kept.push(at);
            }
        }
        kept_before.push(kept.len() as u32);
        if kept.len() == self.items.len() {
            return self.clone();
        }
        let moved = |span: Span| match span.first() {
            Some(start) => Span { start: kept_before[start - first], end: kept_before[span.end as usize - first] },
            None => Span::EMPTY,
        };
        Column { layout: self.layout.changed(moved), items: self.items.picked(&kept) }
    }

    /// The rows of each part, one part after another.
    pub fn stacked(mut parts: Vec<Column>) -> Column {
        if parts.len() == 1 {
            return parts.swap_remove(0);
        }
        let parts: Vec<Column> = parts.iter().map(Column::trimmed).collect();
        let items = Items::joined(parts.iter().map(|part| &part.items));
        if parts.iter().all(|part| matches!(part.layout, Layout::Single { .. })) {
            return Column::single(items);
        }
        let mut spans = Vec::new();
        let mut before = 0;
        for part in &parts {
            spans.extend(part.layout.spans().map(|span| Span { start: before + span.start, end: before + span.end }));
            before += part.items.len() as u32;
        }
        Column { layout: spans.into(), items }
    }

    /// Joins rows: each span of `groups` names the rows that become one. It takes [`Layout::total`] items.
    pub fn regrouped(&self, groups: &Layout) -> Column {
        let flat = self.flattened();
        if matches!(flat.layout, Layout::Single { .. }) {
            return flat.with_layout(groups.clone());
        }
        let joined = |group: Span| match group.first() {
            Some(first) => Span { start: flat.span(first).start, end: flat.span(group.end as usize - 1).end },
            None => Span::EMPTY,
        };
        flat.with_layout(groups.changed(joined))
    }

    /// Its array, if all its rows hold only nodes.
    pub fn as_nodes(&self) -> Option<&Nodes> {
        if let Items::Nodes(nodes) = &self.items { Some(nodes) } else { None }
    }

    /// For a column with one node in each row: those nodes.
    pub fn node_of_each_row(&self) -> Option<Vec<NodeId>> {
        let nodes = self.as_nodes()?;
        if let Layout::Single { rows } = self.layout {
            return Some(nodes[..rows].to_vec());
        }
        self.layout.spans().map(|span| span.first().map(|at| nodes[at])).collect()
    }
}

/// Makes a column a row at a time.
#[derive(Default)]
pub struct ColumnBuilder {
    pub items: Vec<Item>,
    spans: Vec<Span>,
}

impl ColumnBuilder {
    /// The items that were added since the last call are a row.
    pub fn end_row(&mut self) {
        let start = self.spans.last().map_or(0, |span| span.end);
        self.spans.push(Span { start, end: self.items.len() as u32 });
    }

    pub fn finish(self) -> Column {
        Column { layout: self.spans.into(), items: self.items.into() }
    }
}
