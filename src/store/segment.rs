//! An immutable run of documents, and what it keeps of its blocks. A [`View`](super::View) reads it.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::chunk::{CHUNK_NODES, Heap, Numbers};
use super::columns::Columns;
use super::index::LoadedIndex;
use super::layout::{Aspect, Layout};
use super::links::KeptLinks;
use super::lists::List;
use super::memory::Keepable;
use super::sieve::Sieve;
use super::{Document, Header, ListId, Memory, NodeId, Piece};
use crate::node::{ByName, Labels};

type Cells<T> = Box<[OnceLock<T>]>;
/// One part of each chunk.
type Chunks<T> = [Keepable<Box<T>>];

pub struct Segment {
    pub id: u32,
    pub header: Arc<Header>,
    pub layout: Layout,
    /// By aspect.
    pub(super) numbers: [Box<Chunks<Numbers>>; Aspect::COUNT],
    pub(super) text: Box<Chunks<Heap>>,
    /// For the heaps of text that have been searched.
    pub(super) sieves: Cells<Sieve>,
    pub(super) values: Box<Chunks<Heap>>,
    pub(super) columns: OnceLock<Columns>,
    /// For each label: its own list, and then one for each label of a parent.
    pub(super) lists: Cells<Cells<Box<List>>>,
    pub(super) links: KeptLinks,
    by_name: OnceLock<ByName>,
    pub(super) documents: OnceLock<Vec<Document>>,
    pub(super) indices: Mutex<FxHashMap<u32, Arc<LoadedIndex>>>,
    pub(super) memory: Arc<Memory>,
    held_bytes: AtomicUsize,
}

impl Segment {
    /// A segment of which only the header has been read.
    pub fn new(id: u32, header: Arc<Header>, layout: Layout, memory: Arc<Memory>) -> Segment {
        fn cells<T: Default>(count: usize) -> Box<[T]> {
            (0..count).map(|_| T::default()).collect()
        }
        let chunks = header.chunks() as usize;
        Segment {
            id,
            layout,
            numbers: std::array::from_fn(|_| cells(chunks)),
            text: cells(chunks),
            sieves: cells(chunks),
            values: cells(chunks),
            columns: OnceLock::new(),
            lists: cells(header.labels.len()),
            links: KeptLinks::default(),
            by_name: OnceLock::new(),
            header,
            documents: OnceLock::new(),
            indices: Mutex::default(),
            memory,
            held_bytes: AtomicUsize::new(0),
        }
    }

    /// A segment that is wholly in memory, from all the pieces of a builder.
    pub fn built(header: Header, pieces: Vec<Piece>, documents: Vec<Document>) -> Segment {
        let mut lists: Vec<Vec<NodeId>> = vec![Vec::new(); header.labels.len()];
        let mut segment = Segment::new(0, Arc::new(header), Layout::Memory, Arc::default());
        for Piece { number, chunk } in pieces {
            for (at, node) in (0..chunk.used()).zip(number * CHUNK_NODES as NodeId..) {
                let label = chunk.labels.get(at);
                if label != Labels::TEXT {
                    lists[label as usize].push(node);
                }
            }
            let at = number as usize;
            segment.numbers[Aspect::Labels as usize][at] = chunk.labels.into();
            segment.numbers[Aspect::Parents as usize][at] = chunk.parents.into();
            segment.numbers[Aspect::Sizes as usize][at] = chunk.sizes.into();
            segment.text[at] = chunk.text.into();
            segment.values[at] = chunk.values.into();
        }
        for (label, list) in (0..).zip(lists) {
            let _ = segment.list_cell(ListId { label, parent: None }).nodes.set(Arc::new(list));
        }
        segment.documents = documents.into();
        segment
    }

    /// Where a list is kept once it has been read.
    pub(super) fn list_cell(&self, id: ListId) -> &List {
        let lists = self.lists[id.label as usize].get_or_init(|| {
            let parent_labels = self.header.statistics[id.label as usize].parents.len();
            (0..=parent_labels).map(|_| OnceLock::new()).collect()
        });
        lists[id.parent.map_or(0, |parent| parent + 1)].get_or_init(Box::default)
    }

    /// Finds labels by their local names.
    pub fn by_name(&self) -> &ByName {
        self.by_name.get_or_init(|| self.header.labels.iter().map(|label| Some(label.local())).collect())
    }

    /// This segment if it holds blocks or the store keeps more; else a copy that frees its blocks after use.
    pub fn for_one_query(self: &Arc<Segment>) -> Arc<Segment> {
        if self.held_bytes.load(Ordering::Relaxed) > 0 || self.memory.is_keeping() {
            return self.clone();
        }
        Arc::new(Segment::new(self.id, self.header.clone(), self.layout, self.memory.clone()))
    }

    /// Counts bytes that it keeps from now on against the memory of its store.
    pub(super) fn hold(&self, bytes: usize) {
        self.held_bytes.fetch_add(bytes, Ordering::Relaxed);
        self.memory.hold(bytes);
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        self.memory.release(*self.held_bytes.get_mut());
    }
}
