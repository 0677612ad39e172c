//! Turns a segment's chunks, which are in document order, into the blocks of format 2, which are by column.

use rustc_hash::FxHashMap;

use super::catalog::{ColumnEntry, Directory, PageEntry};
use super::chunk::{CHUNK_NODES, Chunk, WIDE};
use super::codec::{BlockKind, Key, encode_record};
use super::columns::ColumnId;
use super::page::OpenPage;
use super::scatter::slot_of;
use super::{NodeId, Transaction, shape};
use crate::error::{Error, Result};
use crate::node::{Kind, LabelId, Labels};

/// With very many columns, none fills its page. Past this much in all, they are closed anyway.
const MAX_OPEN_BYTES: usize = 48 << 20;
/// Adding up the open pages visits every column, so it is done once for so many chunks, or for a heavy one.
const CHUNKS_PER_WEIGHING: u32 = 16;
const HEAVY_CHUNK_BYTES: usize = 512 << 10;
const RECENT_PAIR_BITS: u32 = 11;

struct Column {
    label: LabelId,
    /// See [`ColumnEntry::parent`].
    parent: u32,
    kind: Kind,
    open: OpenPage,
    written: Vec<PageEntry>,
}

/// A column that was looked up lately. No node has the label 0, so the default matches none.
#[derive(Clone, Copy, Default)]
struct RecentPair {
    label: LabelId,
    parent: u32,
    column: ColumnId,
}

/// A node that goes on past its chunk.
struct Spanning {
    node: NodeId,
    column: ColumnId,
}

pub struct Transposer {
    segment: u32,
    /// By label.
    kinds: Vec<Kind>,
    columns: Vec<Column>,
    by_pair: FxHashMap<(LabelId, u32), ColumnId>,
    recent_pairs: Box<[RecentPair; 1 << RECENT_PAIR_BITS]>,
    /// In order. Some of the last may have ended.
    spanning: Vec<Spanning>,
    pages_written: u32,
}

impl Transposer {
    pub fn new(segment: u32) -> Transposer {
        Transposer {
            segment,
            kinds: Vec::new(),
            columns: Vec::new(),
            by_pair: FxHashMap::default(),
            recent_pairs: Box::new([RecentPair::default(); _]),
            spanning: Vec::new(),
            pages_written: 0,
        }
    }

    /// Chunks must come in order.
    pub fn add(&mut self, number: u32, chunk: &Chunk, transaction: &Transaction) -> Result<()> {
        self.kinds.extend(chunk.new_labels.iter().map(|label| label.kind));
        let base = number * CHUNK_NODES as NodeId;
        let columns = self.columns_of(base, chunk);
        for (at, &id) in columns.iter().enumerate() {
            let Column { kind, open, .. } = &mut self.columns[id as usize];
            open.nodes.push(base + at as NodeId);
            if *kind != Kind::Text {
                open.distances.push(chunk.parents.get(at));
            }
            if matches!(kind, Kind::Document | Kind::Element) {
                let size = chunk.sizes.narrow[at % CHUNK_NODES];
                open.measures.push(if size == WIDE { 0 } else { u32::from(size) + 1 });
            } else {
                let heap = if *kind == Kind::Text { &chunk.text } else { &chunk.values };
                let string = heap.slice(at, at);
                open.measures.push(string.len() as u32);
                open.strings.push_str(string);
            }
            if open.is_full() {
                self.close_page(id as usize, transaction)?;
            }
        }
        transaction.put(Key::new(self.segment, BlockKind::Shapes, number), shape::encode(chunk, base, &columns))?;
        let is_heavy = chunk.text.bytes.len() + chunk.values.bytes.len() > HEAVY_CHUNK_BYTES;
        if (is_heavy || number.is_multiple_of(CHUNKS_PER_WEIGHING)) && self.open_bytes() > MAX_OPEN_BYTES {
            self.close_pages(transaction)?;
        }
        Ok(())
    }

    /// Writes the last pages, and the directory.
    pub fn finish(mut self, transaction: &Transaction) -> Result<()> {
        self.close_pages(transaction)?;
        let mut directory = Directory::default();
        for Column { label, parent, written, .. } in self.columns {
            let first_page = directory.pages.len() as u32;
            directory.pages.extend(written);
            directory.columns.push(ColumnEntry { label, parent, pages: first_page..directory.pages.len() as u32 });
        }
        transaction.put(Key::new(self.segment, BlockKind::Directory, 0), encode_record(&directory))
    }

    /// The column of each node of the chunk.
    fn columns_of(&mut self, base: NodeId, chunk: &Chunk) -> Vec<ColumnId> {
        let used = chunk.used();
        let mut columns: Vec<ColumnId> = Vec::with_capacity(used);
        for at in 0..used {
            let node = base + at as NodeId;
            let label = chunk.labels.get(at);
            let distance = chunk.parents.get(at);
            // For text it is the parent's column, and for all else the parent's label.
            let parent = match at.checked_sub(distance as usize) {
                Some(place) if label == Labels::TEXT => columns[place],
                Some(place) => chunk.labels.get(place),
                None if label == Labels::TEXT => self.spanning_column(node - distance),
                None => {
                    let column = self.spanning_column(node - distance);
                    self.columns[column as usize].label
                }
            };
            let column = self.column(label, parent);
            if chunk.sizes.narrow[at % CHUNK_NODES] == WIDE {
                self.spanning.push(Spanning { node, column });
            }
            columns.push(column);
        }
        columns
    }

    /// The column of a parent in an earlier chunk. The spanning nodes after it have ended, since its next child has
    /// come, and are forgotten.
    fn spanning_column(&mut self, parent: NodeId) -> ColumnId {
        while self.spanning.pop_if(|spanning| spanning.node > parent).is_some() {}
        self.spanning.last().expect("a parent in an earlier chunk goes on past it").column
    }

    #[inline(always)]
    fn column(&mut self, label: LabelId, parent: u32) -> ColumnId {
        let slot = slot_of(parent, label, RECENT_PAIR_BITS);
        let recent = self.recent_pairs[slot];
        if recent.label == label && recent.parent == parent {
            return recent.column;
        }
        let column = self.look_up_or_add(label, parent);
        self.recent_pairs[slot] = RecentPair { label, parent, column };
        column
    }

    #[inline(never)]
    fn look_up_or_add(&mut self, label: LabelId, parent: u32) -> ColumnId {
        *self.by_pair.entry((label, parent)).or_insert_with(|| {
            let kind = self.kinds[label as usize];
            self.columns.push(Column { label, parent, kind, open: OpenPage::default(), written: Vec::new() });
            self.columns.len() as ColumnId - 1
        })
    }

    fn open_bytes(&self) -> usize {
        self.columns.iter().map(|column| column.open.bytes()).sum()
    }

    /// Also frees their memory.
    fn close_pages(&mut self, transaction: &Transaction) -> Result<()> {
        for id in 0..self.columns.len() {
            self.close_page(id, transaction)?;
            self.columns[id].open = OpenPage::default();
        }
        Ok(())
    }

    #[inline(never)]
    fn close_page(&mut self, id: usize, transaction: &Transaction) -> Result<()> {
        let column = &mut self.columns[id];
        let page = &mut column.open;
        let (Some(&first), Some(&last)) = (page.nodes.first(), page.nodes.last()) else { return Ok(()) };
        let number = self.pages_written;
        if number > Key::MAX_NUMBER {
            let message = "a document has reached the fixed limit of 8 million pages".into();
            return Err(Error::Store { store: transaction.database.name.clone(), message });
        }
        self.pages_written += 1;
        column.written.push(PageEntry { number, first, last });
        transaction.put(Key::new(self.segment, BlockKind::Pages, number), page.encode())?;
        page.clear();
        Ok(())
    }
}
