//! A place in one column, which moves fastest forwards.

use std::ops::Range;
use std::sync::Arc;

use super::columns::ColumnId;
use super::page::Page;
use super::search::{seek, seek_back};
use super::{NodeId, View};

pub struct Cursor {
    column: ColumnId,
    page: Option<Arc<Page>>,
    /// The nodes after the page before this one, up to the last of this one. A search from any of them ends here.
    served: Range<NodeId>,
    at: usize,
    /// Nodes that are known not to be in the column.
    gap: Range<NodeId>,
}

/// A place in one page, which moves only forwards.
pub struct Bookmark {
    pub page: Arc<Page>,
    at: usize,
}

impl Bookmark {
    /// The position of the page's first node from `first` on.
    #[inline(always)]
    pub fn seek(&mut self, first: NodeId) -> Option<usize> {
        let nodes = &self.page.nodes;
        if *nodes.get(self.at)? < first {
            self.at += 1;
            if *nodes.get(self.at)? < first {
                self.at = seek(nodes, self.at, first);
            }
        }
        (self.at < nodes.len()).then_some(self.at)
    }

    #[inline(always)]
    pub fn find(&mut self, node: NodeId) -> Option<usize> {
        self.seek(node).filter(|&at| self.page.nodes[at] == node)
    }
}

impl Cursor {
    pub fn new(column: ColumnId) -> Cursor {
        Cursor { column, page: None, served: 0..0, at: 0, gap: 0..0 }
    }

    /// Moves to the column's first node in `first..=last`, if it has one. No page is read that cannot hold it.
    #[inline(always)]
    pub fn advance(&mut self, view: &View, first: NodeId, last: NodeId) -> Option<NodeId> {
        if self.gap.start <= first && last < self.gap.end {
            return None;
        }
        if !self.served.contains(&first) && !self.turn_page(view, first, last) {
            return None;
        }
        let nodes = &self.page.as_ref()?.nodes;
        if nodes[self.at] < first {
            // The page has a later node, and mostly the very next is wanted.
            self.at += 1;
            if nodes[self.at] < first {
                self.at = seek(nodes, self.at, first).min(nodes.len() - 1);
            }
        } else {
            self.at = seek_back(nodes, self.at, first);
        }
        let found = nodes[self.at];
        self.gap = first..found;
        (first <= found && found <= last).then_some(found)
    }

    /// Moves to the first page that can hold a node in `first..=last`. False if there is none.
    #[inline(never)]
    fn turn_page(&mut self, view: &View, first: NodeId, last: NodeId) -> bool {
        let pages = view.columns().pages(self.column);
        let position = pages.partition_point(|page| page.last < first);
        let gap_start = position.checked_sub(1).map_or(0, |before| pages[before].last + 1);
        let Some(entry) = pages.get(position).filter(|entry| entry.first <= last) else {
            self.gap = gap_start..pages.get(position).map_or(NodeId::MAX, |entry| entry.first);
            return false;
        };
        self.page = view.page(self.column, position);
        self.served = gap_start..entry.last + 1;
        self.at = 0;
        true
    }

    /// The page that it is in, and where in that.
    #[inline(always)]
    pub fn place(&self) -> Option<(&Page, usize)> {
        Some((self.page.as_deref()?, self.at))
    }

    pub fn bookmark(&self) -> Option<Bookmark> {
        Some(Bookmark { page: self.page.clone()?, at: self.at })
    }

    /// The string of the node that it is at.
    #[inline(always)]
    pub fn string(&self, view: &View) -> &str {
        match self.page.as_ref().and_then(|page| page.strings()) {
            Some(strings) => strings.get(self.at),
            None => {
                view.fail_on_page();
                ""
            }
        }
    }
}
