//! A sequence for each of many rows: one array of items, and for each row a span of it.
//!
//! Spans may overlap. All that follows each of a million nodes is then a million spans of one array, and so is a value
//! that all rows share.

use super::items::{Item, Items};
use super::layout::Layout;
use super::span::Span;
use crate::store::{Is, NodeId, Nodes, is_chain};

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
        self.items.as_nodes()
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
