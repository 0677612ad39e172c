//! The blocks of indices. A structure index is one set. A value index is a directory and pages of sorted values.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::codec::{Key, decode_record, decode_set, decompress, encode_record, encode_set};
use super::file::lock;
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
    /// The nodes whose values are too long for the pages.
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
    /// A value, and the nodes that have it.
    fn entry(&self, at: usize) -> (&str, &[NodeId]) {
        let (value_start, nodes_start) = if at == 0 { (0, 0) } else { self.ends[at - 1] };
        let (value_end, nodes_end) = self.ends[at];
        let value = &self.values[value_start as usize..value_end as usize];
        (value, &self.nodes[nodes_start as usize..nodes_end as usize])
    }

    fn value(&self, at: usize) -> &str {
        let (value, _) = self.entry(at);
        value
    }

    fn push(&mut self, group: &Group) {
        self.values.push_str(&group.value);
        self.nodes.extend(&group.nodes);
        self.ends.push((self.values.len() as u32, self.nodes.len() as u32));
    }

    fn has_room_for(&self, group: &Group) -> bool {
        self.values.len() + size_of::<NodeId>() * (self.nodes.len() + group.nodes.len()) <= PAGE_BYTES
    }

    /// The position of the first value that is at least `least`.
    fn seek(&self, least: &str) -> usize {
        let mut low = 0;
        let mut high = self.ends.len();
        while low < high {
            let middle = low.midpoint(high);
            if self.value(middle) < least {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }
}

/// Most values belong to few nodes, which then need no allocation.
type FewNodes = SmallVec<[NodeId; 4]>;

/// The nodes that share a value, while an index is built.
struct Group {
    value: Box<str>,
    nodes: FewNodes,
}

#[derive(Default)]
pub(super) struct LoadedIndex {
    nodes: Nodes,
    directory: Directory,
    pages: Box<[OnceLock<Page>]>,
}

/// An index's blocks, in the order of their numbers, and its size.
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
    // The first block is the directory's, which is known last.
    let mut blocks = vec![Vec::new()];
    let mut distinct_values = 0;
    for run in nodes.chunks(RUN_NODES) {
        let groups = group_by_value(run, &mut texts, &mut directory.long);
        distinct_values = distinct_values.max(groups.len());
        let mut page = Page::default();
        for (at, group) in groups.iter().enumerate() {
            page.push(group);
            let takes_next = groups.get(at + 1).is_some_and(|next| page.has_room_for(next));
            if !takes_next {
                directory.pages.push((page.value(0).to_owned(), group.value.to_string()));
                blocks.push(encode_record(&page));
                page = Page::default();
            }
        }
    }
    blocks[0] = encode_record(&directory);
    sized(blocks, nodes.len(), distinct_values)
}

/// The groups, in the order of their values. Nodes whose values are too long go to `long`.
fn group_by_value(nodes: &[NodeId], texts: &mut Texts, long: &mut Vec<NodeId>) -> Vec<Group> {
    let mut by_value: FxHashMap<Box<str>, FewNodes> = FxHashMap::default();
    for &node in nodes {
        let value = texts.value_up_to(node, MAX_VALUE_BYTES);
        if value.len() > MAX_VALUE_BYTES {
            long.push(node);
        } else if let Some(known) = by_value.get_mut(value) {
            known.push(node);
        } else {
            by_value.entry(value.into()).or_default().push(node);
        }
    }
    let mut groups: Vec<_> = by_value.into_iter().map(|(value, nodes)| Group { value, nodes }).collect();
    groups.sort_unstable_by(|left, right| left.value.cmp(&right.value));
    groups
}

/// Compares what two blocks hold, as another version of a compressor may write the same thing differently.
/// `None` if one cannot be decoded.
pub fn same_index_block(by_value: bool, left: &[u8], right: &[u8]) -> Option<bool> {
    if by_value {
        Some(decompress(left)? == decompress(right)?)
    } else {
        Some(decode_structure_index(left)? == decode_structure_index(right)?)
    }
}

fn decode_structure_index(block: &[u8]) -> Option<Vec<NodeId>> {
    let mut nodes = Vec::new();
    decode_set(block, &mut nodes)?;
    Some(nodes)
}

impl View<'_> {
    fn index(&self, id: u32, decode: impl FnOnce(&[u8]) -> Option<LoadedIndex>) -> Arc<LoadedIndex> {
        let loaded = || lock(&self.segment.indices);
        if let Some(index) = loaded().get(&id) {
            return index.clone();
        }
        let Some(index) = self.read(Key::index(self.segment.id, id, 0), decode) else { return Arc::default() };
        self.segment.hold(size_of::<NodeId>() * (index.nodes.len() + index.directory.long.len()));
        loaded().entry(id).or_insert(Arc::new(index)).clone()
    }

    pub fn structure_index(&self, id: u32) -> Nodes {
        let decode = |block: &[u8]| {
            let nodes = decode_structure_index(block)?;
            Some(LoadedIndex { nodes: nodes.into(), ..LoadedIndex::default() })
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
            let key = Key::index(self.segment.id, id, number as u32 + 1);
            let Some(page) = self.index_page(key, cell) else { break };
            for at in page.seek(prefix)..page.ends.len() {
                let (value, nodes) = page.entry(at);
                if is_past(value) {
                    break;
                }
                if accepts(value) {
                    found.extend_from_slice(nodes);
                }
            }
        }
        if !exact || prefix.len() > MAX_VALUE_BYTES {
            let mut texts = Texts::new(self, Kinds::ANY);
            found.extend(index.directory.long.iter().filter(|&&node| accepts(texts.value(node))));
        }
        found
    }

    /// The page in `cell`, which is read first if it is not there.
    fn index_page<'p>(&self, key: Key, cell: &'p OnceLock<Page>) -> Option<&'p Page> {
        if cell.get().is_none()
            && let Some(page) = self.read(key, decode_record::<Page>)
        {
            self.segment.hold(page.values.len() + size_of_val(&page.nodes[..]) + size_of_val(&page.ends[..]));
            let _ = cell.set(page);
        }
        cell.get()
    }
}
