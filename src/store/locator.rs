//! Finds nodes in their columns, without reading the chunks that they lie in.
//!
//! Only a chunk's shape says which column a node is in, and decoding shapes would cost a selective query more than
//! all else. But the nodes that a query asks about are mostly of a few columns. So those that answered lately are
//! tried first, and a shape is read only when none of them has the node.

use smallvec::SmallVec;

use super::chunk::{Numbers, chunk_of};
use super::columns::{ColumnId, Columns};
use super::cursor::Cursor;
use super::file::lock;
use super::layout::Aspect;
use super::view::Held;
use super::{NodeId, View};
use crate::node::{Kinds, LabelId, Labels};

/// Enough for a small element with its attributes and its text. Each is tried in vain once for a chunk, at worst.
const RECENT_COLUMNS: usize = 8;
/// To try more columns for a child than this would read more pages than its chunk's shape is worth.
const MAX_CHILD_COLUMNS: usize = 24;

#[derive(Clone, Copy)]
pub struct Located {
    pub column: ColumnId,
    pub label: LabelId,
    /// The last node inside it, or else itself.
    pub end: NodeId,
}

/// What is needed of one chunk's shape.
struct Shape<'a> {
    chunk: usize,
    columns: Held<'a>,
    sizes: Held<'a>,
}

pub struct Locator<'a> {
    view: &'a View<'a>,
    columns: &'a Columns,
    /// By column.
    cursors: Vec<Option<Box<Cursor>>>,
    recent: SmallVec<[ColumnId; RECENT_COLUMNS]>,
    shape: Option<Shape<'a>>,
}

impl<'a> Locator<'a> {
    pub fn new(view: &'a View<'a>) -> Locator<'a> {
        let columns = view.columns();
        let cursors = (0..columns.len()).map(|_| None).collect();
        let recent = lock(&columns.last_learnt).iter().copied().collect();
        Locator { view, columns, cursors, recent, shape: None }
    }

    pub fn columns(&self) -> &'a Columns {
        self.columns
    }

    #[inline(always)]
    pub fn cursor(&mut self, column: ColumnId) -> &mut Cursor {
        self.cursors[column as usize].get_or_insert_with(|| Box::new(Cursor::new(column)))
    }

    #[inline(always)]
    pub fn locate(&mut self, node: NodeId) -> Located {
        if !self.has_shape_of(node)
            && let Some(column) = self.recent_column_of(node)
            && let Some(located) = self.at_cursor(column, node)
        {
            return located;
        }
        let located = self.locate_by_shape(node);
        self.remember(located);
        located
    }

    /// For a node whose parent is of a known column.
    pub fn locate_child(&mut self, node: NodeId, parent: ColumnId) -> Located {
        let view = self.view;
        let others = self.columns.children_of(parent);
        let mut candidates = self.columns.text_of(parent).into_iter().chain(others.iter().copied());
        if !self.has_shape_of(node)
            && others.len() <= MAX_CHILD_COLUMNS
            && let Some(column) = candidates.find(|&id| self.cursor(id).advance(view, node, node).is_some())
            && let Some(located) = self.at_cursor(column, node)
        {
            return located;
        }
        self.locate_by_shape(node)
    }

    #[inline(always)]
    fn has_shape_of(&self, node: NodeId) -> bool {
        self.shape.as_ref().is_some_and(|shape| shape.chunk == chunk_of(node))
    }

    /// For a caller who will ask about many of the nodes around it.
    #[inline(always)]
    pub fn locate_by_shape(&mut self, node: NodeId) -> Located {
        let view = self.view;
        let chunk = chunk_of(node);
        let shape = match &mut self.shape {
            Some(shape) if shape.chunk == chunk => shape,
            other => other.insert(Shape::read(view, chunk)),
        };
        let column = column_in(&shape.columns, node);
        let label = self.columns.label(column).unwrap_or(Labels::PADDING);
        Located { column, label, end: view.end_in(&shape.sizes, node) }
    }

    /// The string of a text node, and else nothing. It reads the shape, as [`Locator::locate_by_shape`] does.
    #[inline(always)]
    pub fn text_by_shape(&mut self, node: NodeId) -> &str {
        let view = self.view;
        let located = self.locate_by_shape(node);
        if located.label != Labels::TEXT {
            return "";
        }
        let cursor = self.cursor(located.column);
        if cursor.advance(view, node, node).is_some() { cursor.string(view) } else { "" }
    }

    #[inline(always)]
    fn remember(&mut self, located: Located) {
        if located.label != Labels::PADDING && !self.recent.contains(&located.column) {
            self.recent.truncate(RECENT_COLUMNS - 1);
            self.recent.insert(0, located.column);
            *lock(&self.columns.last_learnt) = Some(located.column);
        }
    }

    /// Leaves the cursor of the node's column at the node.
    #[inline(always)]
    pub fn recent_column_of(&mut self, node: NodeId) -> Option<ColumnId> {
        let view = self.view;
        for at in 0..self.recent.len() {
            let column = self.recent[at];
            if self.cursor(column).advance(view, node, node).is_some() {
                return Some(column);
            }
        }
        None
    }

    /// For a node at which its column's cursor stands.
    #[inline(always)]
    fn at_cursor(&mut self, column: ColumnId, node: NodeId) -> Option<Located> {
        let view = self.view;
        let label = self.columns.label(column)?;
        if !self.is_parent(label) {
            return Some(Located { column, label, end: node });
        }
        let (page, at) = self.cursor(column).place()?;
        Some(Located { column, label, end: view.end_by_extent(node, page.extents()?[at]) })
    }

    #[inline(always)]
    pub fn is_parent(&self, label: LabelId) -> bool {
        Kinds::PARENT.has(self.view.header().labels[label as usize].kind)
    }

    /// The parents of the nodes of a set, or their ends.
    pub fn gather(&mut self, mut nodes: &[NodeId], aspect: Aspect) -> Vec<NodeId> {
        let mut found = Vec::with_capacity(nodes.len());
        while let Some(&node) = nodes.first() {
            let before = found.len();
            self.gather_from_page(nodes, aspect, &mut found);
            if found.len() == before {
                let in_chunk = nodes.partition_point(|&later| chunk_of(later) == chunk_of(node));
                self.gather_from_chunk(&nodes[..in_chunk], aspect, &mut found);
            }
            nodes = &nodes[found.len() - before..];
        }
        found
    }

    /// Answers for as many of the first nodes as lie in one page of a recent column. `None` if that is not all.
    fn gather_from_page(&mut self, nodes: &[NodeId], aspect: Aspect, found: &mut Vec<NodeId>) -> Option<()> {
        let view = self.view;
        let column = self.recent_column_of(nodes[0])?;
        let is_parent = self.is_parent(self.columns.label(column)?);
        let mut place = self.cursor(column).bookmark()?;
        let page = place.page.clone();
        let numbers = match aspect {
            Aspect::Parents => page.distances()?,
            _ if is_parent => page.extents()?,
            _ => &[],
        };
        for &node in nodes {
            let at = place.find(node)?;
            found.push(match aspect {
                Aspect::Parents => node.wrapping_sub(numbers[at]),
                _ if is_parent => view.end_by_extent(node, numbers[at]),
                _ => node,
            });
        }
        Some(())
    }

    /// Answers for nodes of one chunk, and learns the columns of some.
    fn gather_from_chunk(&mut self, nodes: &[NodeId], aspect: Aspect, found: &mut Vec<NodeId>) {
        let view = self.view;
        view.gather_from_chunks(nodes, aspect, found);
        let columns = view.held(Aspect::Columns, chunk_of(nodes[0]));
        for &node in nodes.iter().step_by(nodes.len().div_ceil(RECENT_COLUMNS)) {
            let column = column_in(&columns, node);
            if let Some(label) = self.columns.label(column) {
                self.remember(Located { column, label, end: node });
            }
        }
    }
}

/// Reads [`Aspect::Columns`]. Padding gets a column that does not exist.
#[inline(always)]
fn column_in(columns: &Numbers, node: NodeId) -> ColumnId {
    columns.get(node as usize).wrapping_sub(1)
}

impl<'a> Shape<'a> {
    #[inline(never)]
    fn read(view: &View<'a>, chunk: usize) -> Shape<'a> {
        let columns = view.held(Aspect::Columns, chunk);
        Shape { chunk, columns, sizes: view.held(Aspect::Sizes, chunk) }
    }
}
