//! The columns of a stored segment. A column is the nodes of one label under parents of one label, or
//! the text of one such column.

use std::sync::atomic::{AtomicU8, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::catalog::{ColumnEntry, Directory, PageEntry};
use super::codec::{BlockKind, Key, decode_record};
use super::file::lock;
use super::page::{Page, decode_nodes};
use super::{Header, NodeId, View};
use crate::cores;
use crate::node::{Kind, LabelId, Labels};

/// A column's position in its segment's directory.
pub type ColumnId = u32;

/// Each column inside an element is asked for its text, so with more than this the chunks' shapes are faster.
const MAX_COLUMNS_INSIDE: usize = 256;
/// To read a page and decode one of its sections.
const PAGE_NS: f64 = 30_000.0;
/// So many of a column's latest pages are at hand, for threads that work side by side on neighbouring nodes.
const LATEST_PAGES: usize = 3;
/// A page that one query reads this often is kept: that query does not go through the document in order.
const MAX_READS: u8 = 4;

#[derive(Default)]
struct PageCell {
    kept: OnceLock<Arc<Page>>,
    reads: AtomicU8,
}

/// The pages of a column that were read last and are not kept, each with its position in the directory.
type LatestPages = SmallVec<[(u32, Arc<Page>); LATEST_PAGES]>;

/// The directory, from parents to children.
struct Children {
    /// By the parents' column.
    text: Vec<Option<ColumnId>>,
    /// All but text, by the parents' label.
    by_label: FxHashMap<LabelId, Vec<ColumnId>>,
}

#[derive(Default)]
pub struct Columns {
    directory: Directory,
    children: OnceLock<Children>,
    /// For each column, the columns of the text that can lie inside its nodes.
    texts: Box<[OnceLock<Option<Vec<ColumnId>>>]>,
    pages: Box<[PageCell]>,
    latest: Box<[Mutex<LatestPages>]>,
    /// The column in which a node was last found by its shape. The next reader is likely to start there.
    pub last_learnt: Mutex<Option<ColumnId>>,
}

impl Columns {
    fn decode(block: &[u8], header: &Header) -> Option<Columns> {
        let directory: Directory = decode_record(block)?;
        let labels = header.labels.len();
        let is_sound = |column: &ColumnEntry| {
            let pages = column.pages.start as usize..column.pages.end as usize;
            let parents = if column.label == Labels::TEXT { directory.columns.len() } else { labels };
            (column.label as usize) < labels
                && (column.parent as usize) < parents
                && directory.pages.get(pages).is_some()
        };
        if !directory.columns.iter().all(is_sound) {
            return None;
        }
        Some(Columns {
            children: OnceLock::new(),
            texts: directory.columns.iter().map(|_| OnceLock::new()).collect(),
            pages: directory.pages.iter().map(|_| PageCell::default()).collect(),
            latest: directory.columns.iter().map(|_| Mutex::default()).collect(),
            last_learnt: Mutex::default(),
            directory,
        })
    }

    pub fn len(&self) -> usize {
        self.directory.columns.len()
    }

    #[inline(always)]
    pub fn label(&self, column: ColumnId) -> Option<LabelId> {
        self.directory.columns.get(column as usize).map(|entry| entry.label)
    }

    /// In document order.
    pub fn pages(&self, column: ColumnId) -> &[PageEntry] {
        let pages = &self.directory.columns[column as usize].pages;
        &self.directory.pages[pages.start as usize..pages.end as usize]
    }

    /// The columns that hold all the text inside the nodes of one, and perhaps more. `None` if there are very many.
    #[inline(always)]
    pub fn texts_inside(&self, column: ColumnId) -> Option<&[ColumnId]> {
        self.texts[column as usize].get_or_init(|| self.find_texts_inside(column)).as_deref()
    }

    /// The column of the text whose parents are of this one.
    pub fn text_of(&self, column: ColumnId) -> Option<ColumnId> {
        self.children().text[column as usize]
    }

    /// The other columns that the children of its nodes can be in.
    pub fn children_of(&self, column: ColumnId) -> &[ColumnId] {
        let label = self.directory.columns[column as usize].label;
        self.children().by_label.get(&label).map_or(&[], Vec::as_slice)
    }

    fn children(&self) -> &Children {
        self.children.get_or_init(|| {
            let mut children = Children { text: vec![None; self.len()], by_label: FxHashMap::default() };
            for (id, column) in (0..).zip(&self.directory.columns) {
                match column.label {
                    Labels::TEXT => children.text[column.parent as usize] = Some(id),
                    _ => children.by_label.entry(column.parent).or_default().push(id),
                }
            }
            children
        })
    }

    fn find_texts_inside(&self, top: ColumnId) -> Option<Vec<ColumnId>> {
        let mut texts = Vec::new();
        let mut seen = FxHashSet::from_iter([top]);
        let mut unvisited = vec![top];
        while let Some(column) = unvisited.pop() {
            let children = self.children_of(column);
            if seen.len() + children.len() > MAX_COLUMNS_INSIDE {
                return None;
            }
            texts.extend(self.text_of(column));
            for &child in children {
                if seen.insert(child) {
                    unvisited.push(child);
                }
            }
        }
        Some(texts)
    }
}

impl<'a> View<'a> {
    /// None at all, if the directory cannot be read.
    pub(super) fn columns(&self) -> &'a Columns {
        static NONE: OnceLock<Columns> = OnceLock::new();
        let segment = self.segment;
        if let Some(columns) = segment.columns.get() {
            return columns;
        }
        let key = Key::new(segment.id, BlockKind::Directory, 0);
        match self.read(key, |block| Columns::decode(block, &segment.header)) {
            Some(columns) => segment.columns.get_or_init(|| columns),
            None => NONE.get_or_init(Columns::default),
        }
    }

    /// The page at a position among those of its column.
    pub(super) fn page(&self, column: ColumnId, at: usize) -> Option<Arc<Page>> {
        let columns = self.columns();
        let position = columns.directory.columns[column as usize].pages.start + at as u32;
        let cell = &columns.pages[position as usize];
        if let Some(page) = cell.kept.get() {
            return Some(page.clone());
        }
        let memory = &self.segment.memory;
        let latest = &columns.latest[column as usize];
        let at_hand = lock(latest).iter().find(|(known, _)| *known == position).map(|(_, page)| page.clone());
        if at_hand.is_some() && !memory.is_keeping() {
            return at_hand;
        }
        let page = at_hand.or_else(|| self.read_page(&columns.directory.pages[position as usize]).map(Arc::new))?;
        let is_read_often = cell.reads.fetch_add(1, Ordering::Relaxed) >= MAX_READS;
        if memory.is_keeping() || (is_read_often && !memory.is_full()) {
            if cell.kept.set(page.clone()).is_ok() {
                self.segment.hold(page.bytes());
            }
        } else {
            let mut latest = lock(latest);
            latest.truncate(LATEST_PAGES - 1);
            latest.insert(0, (position, page.clone()));
        }
        Some(page)
    }

    fn page_key(&self, entry: &PageEntry) -> Key {
        Key::new(self.segment.id, BlockKind::Pages, entry.number)
    }

    fn read_page(&self, entry: &PageEntry) -> Option<Page> {
        self.read(self.page_key(entry), |block| Page::decode(block, entry.first, entry.last))
    }

    /// Appends the nodes of a label, or only those under parents of one label, in document order.
    pub(super) fn list_columns(&self, label: LabelId, parent: Option<LabelId>, list: &mut Vec<NodeId>) -> Option<()> {
        let columns = self.columns();
        let mut listed_columns = 0;
        let mut pages = Vec::new();
        for (id, column) in (0..).zip(&columns.directory.columns) {
            // Text has no list, so `column.parent` is a label here.
            if column.label == label && parent.is_none_or(|parent| parent == column.parent) {
                pages.extend(columns.pages(id));
                listed_columns += 1;
            }
        }
        let jobs = cores::jobs_for(PAGE_NS * pages.len() as f64);
        if jobs == 1 {
            self.list_pages(&pages, list)?;
        } else {
            let parts: Vec<_> = pages.chunks(pages.len().div_ceil(jobs)).collect();
            let list_part = |part: &&[&PageEntry]| {
                let mut nodes = Vec::new();
                self.list_pages(part, &mut nodes)?;
                Some(nodes)
            };
            for part in cores::map(&parts, list_part) {
                list.extend(part?);
            }
        }
        if listed_columns > 1 {
            // The stable sort merges runs that are in order already.
            list.sort();
        }
        Some(())
    }

    /// Appends the nodes of each page, and decodes nothing else of it.
    fn list_pages(&self, pages: &[&PageEntry], nodes: &mut Vec<NodeId>) -> Option<()> {
        for entry in pages {
            self.read(self.page_key(entry), |block| decode_nodes(block, entry.first, entry.last, nodes))?;
        }
        Some(())
    }

    /// Decodes all of every page, and keeps none.
    pub(super) fn read_all_pages(&self) {
        let columns = self.columns();
        for (id, column) in (0..).zip(&columns.directory.columns) {
            let kind = self.header().labels[column.label as usize].kind;
            let is_whole = |page: &Page| match kind {
                Kind::Document | Kind::Element => page.distances().is_some() && page.extents().is_some(),
                Kind::Text => page.strings().is_some(),
                _ => page.distances().is_some() && page.strings().is_some(),
            };
            for entry in columns.pages(id) {
                self.read(self.page_key(entry), |block| Page::decode(block, entry.first, entry.last).filter(is_whole));
            }
        }
    }
}
