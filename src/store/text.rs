//! String values. Each is read from the pages of its columns or from the heaps of its chunks, whichever is faster.

use std::ops::Range;

use memchr::memmem::Finder;

use super::chunk::CHUNK_NODES;
use super::columns::ColumnId;
use super::heaps::Heaps;
use super::layout::Layout;
use super::locator::{Located, Locator};
use super::{NodeId, View};
use crate::node::{Kinds, LabelId, Labels};

/// Where a store keeps what it decodes, the text of a chunk is put back in document order for an element with more
/// nodes than this, or for one whose label holds this share of all text. Later queries then find it in one piece.
const MAX_WARM_PIECED_NODES: NodeId = 8;
const LEAST_WARM_TEXT_SHARE: f64 = 0.125;

/// At least once in so many nodes, a filter tries to go on a page at a time.
const MAX_PAUSE_NODES: usize = 64;

/// Reads string values, fastest in document order.
pub struct Texts<'a> {
    pub view: &'a View<'a>,
    heaps: Heaps<'a>,
    /// For a segment with columns, from its first use on.
    columns: Option<Box<ColumnTexts<'a>>>,
}

/// What is known of a node that is looked for. It changes only how long that takes.
#[derive(Clone, Copy)]
pub(super) enum Hint {
    LikeTheLast,
    ChildOf(ColumnId),
    /// The nodes around it will be asked about too.
    AmongMany,
}

struct ColumnTexts<'a> {
    view: &'a View<'a>,
    locator: Locator<'a>,
    /// The text nodes of one element, a column after another, and where each is in `unordered`.
    pieces: Vec<(NodeId, Range<usize>)>,
    unordered: String,
    joined: String,
}

impl<'a> Texts<'a> {
    /// For nodes of these kinds.
    pub fn new(view: &'a View<'a>, kinds: Kinds) -> Texts<'a> {
        Texts { view, heaps: Heaps::new(view, kinds), columns: None }
    }

    #[inline(always)]
    fn column_texts<'t>(view: &'a View<'a>, columns: &'t mut Option<Box<ColumnTexts<'a>>>) -> &'t mut ColumnTexts<'a> {
        columns.get_or_insert_with(|| ColumnTexts::new(view))
    }

    #[inline(always)]
    fn has_columns(&self) -> bool {
        self.view.segment.layout == Layout::Columns
    }

    /// A node's label and end.
    #[inline(always)]
    pub(super) fn locate(&mut self, node: NodeId, hint: Hint) -> Located {
        if !self.has_columns() {
            return Located { column: 0, label: self.view.label_id(node), end: self.view.end(node) };
        }
        let locator = &mut Self::column_texts(self.view, &mut self.columns).locator;
        match hint {
            Hint::LikeTheLast => locator.locate(node),
            Hint::ChildOf(parent) => locator.locate_child(node, parent),
            Hint::AmongMany => locator.locate_by_shape(node),
        }
    }

    /// As [`View::label_id`], but cheaper for the nodes of a set in a segment that is not decoded yet.
    pub fn label_id(&mut self, node: NodeId) -> LabelId {
        self.locate(node, Hint::LikeTheLast).label
    }

    /// As [`View::end`], likewise.
    #[inline(always)]
    pub fn end(&mut self, node: NodeId) -> NodeId {
        if self.view.is_cold() { self.locate(node, Hint::LikeTheLast).end } else { self.view.end(node) }
    }

    pub(super) fn is_read_from_heaps(&mut self, node: NodeId) -> bool {
        if !self.has_columns() {
            return true;
        }
        let columns = Self::column_texts(self.view, &mut self.columns);
        let located = columns.locator.locate(node);
        columns.is_best_read_from_heaps(node, located)
    }

    /// The string of a node that is no element and no document.
    #[inline(always)]
    pub(super) fn leaf_value(&mut self, node: NodeId, located: Located) -> &str {
        if !self.has_columns() {
            return self.heaps.value_up_to(node, usize::MAX);
        }
        Self::column_texts(self.view, &mut self.columns).leaf_value(node, located.column)
    }

    #[inline(always)]
    pub fn value(&mut self, node: NodeId) -> &str {
        self.value_up_to(node, usize::MAX)
    }

    /// The string value; or, if that is longer than `enough` bytes, some start of it that is too.
    #[inline(always)]
    pub fn value_up_to(&mut self, node: NodeId, enough: usize) -> &str {
        if !self.has_columns() {
            return self.heaps.value_up_to(node, enough);
        }
        let columns = Self::column_texts(self.view, &mut self.columns);
        let located = columns.locator.locate(node);
        if columns.is_best_read_from_heaps(node, located) {
            self.heaps.text_up_to(node, located.end, enough)
        } else {
            columns.value(node, located)
        }
    }

    /// The nodes of a set whose values are accepted. `accepts_node` is asked about those whose values are not at hand
    /// in one piece, and must agree with `accepts`.
    #[inline(always)]
    pub fn filter(
        &mut self,
        mut nodes: &[NodeId],
        accepts: impl Fn(&str) -> bool,
        mut accepts_node: impl FnMut(&mut Self, NodeId) -> bool,
    ) -> Vec<NodeId> {
        let mut kept = Vec::new();
        // A run that ends at once has cost time for nothing, so after each the next is put off for longer.
        let mut pause = 1;
        while !nodes.is_empty() {
            let mut in_run = 0;
            if self.has_columns() {
                Self::column_texts(self.view, &mut self.columns).each_in_page(nodes, |node, value| {
                    in_run += 1;
                    if accepts(value) {
                        kept.push(node);
                    }
                });
            }
            pause = if in_run > 1 { 1 } else { MAX_PAUSE_NODES.min(2 * pause) };
            let (singles, rest) = nodes[in_run..].split_at(pause.min(nodes.len() - in_run));
            for &node in singles {
                self.heaps.prefetch_text(node, node);
            }
            kept.extend(singles.iter().filter(|&&node| accepts_node(self, node)));
            nodes = rest;
        }
        kept
    }

    /// Whether the string value holds the needle, which must be the same in every call.
    #[inline(always)]
    pub fn contains(&mut self, node: NodeId, needle: &Finder) -> bool {
        if !self.has_columns() {
            return self.heaps.contains(node, needle);
        }
        let columns = Self::column_texts(self.view, &mut self.columns);
        let located = columns.locator.locate(node);
        if columns.is_best_read_from_heaps(node, located) {
            self.heaps.text_contains(node, located.end, needle)
        } else {
            needle.find(columns.value(node, located).as_bytes()).is_some()
        }
    }
}

impl<'a> ColumnTexts<'a> {
    #[cold]
    fn new(view: &'a View<'a>) -> Box<ColumnTexts<'a>> {
        let locator = Locator::new(view);
        Box::new(ColumnTexts { view, locator, pieces: Vec::new(), unordered: String::new(), joined: String::new() })
    }

    #[inline(always)]
    fn is_best_read_from_heaps(&self, node: NodeId, located: Located) -> bool {
        let inner_nodes = located.end.wrapping_sub(node);
        if inner_nodes as usize >= CHUNK_NODES {
            return true;
        }
        if inner_nodes == 0 || !self.view.segment.memory.is_keeping() {
            return false;
        }
        let bytes_of = |label: LabelId| self.view.header().statistics[label as usize].bytes as f64;
        let is_large = inner_nodes > MAX_WARM_PIECED_NODES
            || bytes_of(located.label) >= LEAST_WARM_TEXT_SHARE * bytes_of(Labels::TEXT);
        is_large && self.locator.columns().texts_inside(located.column).is_none_or(|texts| texts.len() > 1)
    }

    #[inline(always)]
    fn leaf_value(&mut self, node: NodeId, column: ColumnId) -> &str {
        let cursor = self.locator.cursor(column);
        if cursor.advance(self.view, node, node).is_none() { "" } else { cursor.string(self.view) }
    }

    #[inline(always)]
    fn value(&mut self, node: NodeId, located: Located) -> &str {
        if located.label == Labels::PADDING {
            return "";
        }
        if !self.locator.is_parent(located.label) {
            return self.leaf_value(node, located.column);
        }
        let view = self.view;
        if located.end == node + 1 {
            let text = self.locator.columns().text_of(located.column);
            return text.map_or("", |column| self.leaf_value(located.end, column));
        }
        let Some(columns) = self.locator.columns().texts_inside(located.column) else {
            return self.read_in_order(node, located.end);
        };
        // The column of its only text so far.
        let mut only = None;
        for &column in columns {
            match self.locator.cursor(column).advance(view, node, located.end) {
                None => {}
                // Nothing follows the last node, so it is the only one of its column.
                Some(text) if text == located.end && only.is_none() => only = Some(column),
                Some(_) => return self.piece_together(node, located.end, columns),
            }
        }
        only.map_or("", |column| self.locator.cursor(column).string(view))
    }

    /// Visits the first nodes, for as long as they lie in one page and each value is one string of one page.
    /// `None` if that is not all.
    #[inline(always)]
    fn each_in_page(&mut self, nodes: &[NodeId], mut visit: impl FnMut(NodeId, &str)) -> Option<()> {
        let columns = self.locator.columns();
        let column = self.locator.recent_column_of(nodes[0])?;
        let mut place = self.locator.cursor(column).bookmark()?;
        let page = place.page.clone();
        if !self.locator.is_parent(columns.label(column)?) {
            let strings = page.strings()?;
            for &node in nodes {
                visit(node, strings.get(place.find(node)?));
            }
            return Some(());
        }
        // The values of elements are in the column of their text, in the page that has the text of the first.
        let extents = page.extents()?;
        let end_of_first = (nodes[0] + extents[place.find(nodes[0])?]).checked_sub(1)?;
        let has_one_text_column = columns.texts_inside(column).is_some_and(|texts| texts.len() == 1);
        let text_cursor = self.locator.cursor(columns.text_of(column)?);
        text_cursor.advance(self.view, nodes[0], end_of_first)?;
        let mut text_place = text_cursor.bookmark()?;
        let text_page = text_place.page.clone();
        let strings = text_page.strings()?;
        for &node in nodes {
            let extent = extents[place.find(node)?];
            let at = text_place.seek(node)?;
            // If its first text is its last node, it has no other text in this column. Other columns have none either,
            // if there are no others or no room for them.
            let is_whole =
                extent > 1 && text_page.nodes[at] == node + extent - 1 && (has_one_text_column || extent == 2);
            match extent {
                1 => visit(node, ""),
                _ if is_whole => visit(node, strings.get(at)),
                _ => return None,
            }
        }
        Some(())
    }

    /// The text among the nodes from `first` to `last`, by looking at each of them.
    #[inline(never)]
    fn read_in_order(&mut self, first: NodeId, last: NodeId) -> &str {
        self.joined.clear();
        for node in first..=last {
            self.joined.push_str(self.locator.text_by_shape(node));
        }
        &self.joined
    }

    /// The same, by collecting it from each of the `columns` and sorting the pieces.
    #[inline(never)]
    fn piece_together(&mut self, first: NodeId, last: NodeId, columns: &[ColumnId]) -> &str {
        self.pieces.clear();
        self.unordered.clear();
        for &column in columns {
            let cursor = self.locator.cursor(column);
            let mut from = first;
            while from <= last
                && let Some(text) = cursor.advance(self.view, from, last)
            {
                let start = self.unordered.len();
                self.unordered.push_str(cursor.string(self.view));
                self.pieces.push((text, start..self.unordered.len()));
                from = text + 1;
            }
        }
        self.pieces.sort_unstable_by_key(|(text, _)| *text);
        self.joined.clear();
        for (_, range) in &self.pieces {
            self.joined.push_str(&self.unordered[range.clone()]);
        }
        &self.joined
    }
}
