//! The blocks of indices. A structure index is one set. A value index is a directory and pages of sorted values.

use std::sync::{Arc, OnceLock, PoisonError};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::codec::{Key, decode_record, decode_set, decompress, encode_record, encode_set};
use super::{IndexSize, NodeId, Nodes, Texts, View};
use crate::node::Kinds;

/// Longer values are not kept in the index: their nodes are listed apart, and tested on their text.
const MAX_VALUE_BYTES: usize = 200;
const PAGE_BYTES: usize = 8 << 10;
/// So many nodes are sorted at once, which bounds the memory that building takes.
const RUN_NODES: usize = 1 << 19;

#[derive(Default, Serialize, Deserialize)]
struct Directory {
    /// The least and the greatest value of each page.
    pages: Vec<(String, String)>,
    long: Vec<NodeId>,
}

#[derive(Default, Serialize, Deserialize)]
struct Page {
    values: String,
    /// For each value, where it ends in `values`, and where its nodes end in `nodes`.
    ends: Vec<(u32, u32)>,
    nodes: Vec<NodeId>,
}

impl Page {
    fn entry(&self, at: usize) -> (&str, &[NodeId]) {
        let start = at.checked_sub(1).map_or((0, 0), |before| self.ends[before]);
        let end = self.ends[at];
        (&self.values[start.0 as usize..end.0 as usize], &self.nodes[start.1 as usize..end.1 as usize])
    }
}

#[derive(Default)]
pub(super) struct LoadedIndex {
    nodes: Nodes,
    directory: Directory,
    pages: Box<[OnceLock<Page>]>,
}

/// An index's blocks, in the order of their numbers.
pub type Encoded = (Vec<Vec<u8>>, IndexSize);

fn sized(blocks: Vec<Vec<u8>>, nodes: usize, distinct_values: usize) -> Encoded {
    let bytes = blocks.iter().map(|block| block.len() as u64).sum();
    (blocks, IndexSize { nodes: nodes as u64, distinct_values: distinct_values as u64, bytes })
}

pub fn encode_structure_index(nodes: &[NodeId]) -> Encoded {
    sized(vec![encode_set(nodes)], nodes.len(), 0)
}

pub fn encode_value_index(view: &View, nodes: &[NodeId], kinds: Kinds) -> Encoded {
    let mut texts = Texts::new(view, kinds);
    let mut directory = Directory::default();
    let mut blocks = vec![Vec::new()];
    let mut distinct_values = 0;
    for run in nodes.chunks(RUN_NODES) {
        let mut by_value: FxHashMap<Box<str>, smallvec::SmallVec<[NodeId; 4]>> = FxHashMap::default();
        for &node in run {
            let value = texts.value_up_to(node, MAX_VALUE_BYTES);
            match by_value.get_mut(value) {
                _ if value.len() > MAX_VALUE_BYTES => directory.long.push(node),
                Some(nodes) => nodes.push(node),
                None => by_value.entry(value.into()).or_default().push(node),
            }
        }
        let mut entries: Vec<_> = by_value.into_iter().collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        distinct_values = distinct_values.max(entries.len());
        let mut page = Page::default();
        for (at, (value, nodes)) in entries.iter().enumerate() {
            page.values.push_str(value);
            page.nodes.extend(nodes);
            page.ends.push((page.values.len() as u32, page.nodes.len() as u32));
            let next_nodes = entries.get(at + 1).map(|(_, nodes)| nodes.len());
            if next_nodes
                .is_none_or(|next| page.values.len() + size_of::<NodeId>() * (page.nodes.len() + next) > PAGE_BYTES)
            {
                directory.pages.push((page.entry(0).0.to_owned(), value.to_string()));
                blocks.push(encode_record(&std::mem::take(&mut page)));
            }
        }
    }
    blocks[0] = encode_record(&directory);
    sized(blocks, nodes.len(), distinct_values)
}

/// Compares what two blocks hold, as another version of a compressor may write the same thing differently.
pub fn same_index_block(by_value: bool, a: &[u8], b: &[u8]) -> Option<bool> {
    let nodes = |block| {
        let mut nodes = Vec::new();
        decode_set(block, &mut nodes).map(|_| nodes)
    };
    Some(if by_value { decompress(a)? == decompress(b)? } else { nodes(a)? == nodes(b)? })
}

impl View<'_> {
    fn index(&self, id: u32, decode: impl FnOnce(&[u8]) -> Option<LoadedIndex>) -> Arc<LoadedIndex> {
        let loaded = || self.segment.indices.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(index) = loaded().get(&id) {
            return index.clone();
        }
        let Some(index) = self.read(Key::index(self.segment.id, id, 0), decode) else { return Arc::default() };
        self.segment.hold(size_of::<NodeId>() * (index.nodes.len() + index.directory.long.len()));
        loaded().entry(id).or_insert(Arc::new(index)).clone()
    }

    pub fn structure_index(&self, id: u32) -> Nodes {
        let decode = |block: &[u8]| {
            let mut nodes = Vec::new();
            decode_set(block, &mut nodes).map(|_| LoadedIndex { nodes: nodes.into(), ..LoadedIndex::default() })
        };
        self.index(id, decode).nodes.clone()
    }

    /// The nodes whose value is accepted, in no order. Only values that start with `prefix` are tried; with
    /// `exact`, only that one.
    pub fn value_index(&self, id: u32, prefix: &str, exact: bool, accepts: impl Fn(&str) -> bool) -> Vec<NodeId> {
        let index = self.index(id, |block| {
            let directory: Directory = decode_record(block)?;
            let pages = directory.pages.iter().map(|_| OnceLock::new()).collect();
            Some(LoadedIndex { nodes: Nodes::default(), directory, pages })
        });
        let is_past = |value: &str| value > prefix && (exact || !value.starts_with(prefix));
        let mut found = Vec::new();
        for (number, ((least, greatest), cell)) in index.directory.pages.iter().zip(&index.pages).enumerate() {
            if **greatest < *prefix || is_past(least) {
                continue;
            }
            if cell.get().is_none()
                && let Some(page) = self.read(Key::index(self.segment.id, id, number as u32 + 1), decode_record::<Page>)
            {
                self.segment.hold(page.values.len() + size_of_val(&page.nodes[..]) + size_of_val(&page.ends[..]));
                let _ = cell.set(page);
            }
            let Some(page) = cell.get() else { break };
            let mut low = 0;
            let mut high = page.ends.len();
            while low < high {
                let middle = low.midpoint(high);
                (low, high) = if page.entry(middle).0 < prefix { (middle + 1, high) } else { (low, middle) };
            }
            let entries = (low..page.ends.len()).map(|at| page.entry(at)).take_while(|(value, _)| !is_past(value));
            entries.filter(|(value, _)| accepts(value)).for_each(|(_, nodes)| found.extend_from_slice(nodes));
        }
        if !exact || prefix.len() > MAX_VALUE_BYTES {
            let mut texts = Texts::new(self, Kinds::ANY);
            found.extend(index.directory.long.iter().filter(|&&node| accepts(texts.value(node))));
        }
        found
    }
}
