//! Counts the label paths of a segment from its chunks, as they are written, and merges such counts.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::NodeId;
use super::chunk::{CHUNK_NODES, Chunk};
use super::sampler::Sampler;
use super::scatter::{random, slot_of};
use crate::node::summary::{PathCounts, PathId, ROOT_PATH, Sample};
use crate::node::{Kind, Label, LabelId, Labels};

/// Recursive content has ever more paths. Past either limit, a new one is counted under the first that ends in the
/// same two labels. The first limit bounds the time to open a store.
const MAX_PATHS: usize = 2048;
const MAX_DEPTH: u32 = 32;

/// The paths of a segment, with the label ids of its header.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Paths {
    pub counts: Vec<PathCounts>,
    pub is_folded: bool,
}

/// Numbers paths in order of appearance.
pub struct PathTable {
    pub paths: Paths,
    depths: Vec<u32>,
    /// By the parent's path in the high half, and the label in the low one.
    by_step: FxHashMap<u64, PathId>,
    /// The first path for each label of a parent and label of a child.
    by_pair: FxHashMap<(LabelId, LabelId), PathId>,
}

impl Default for PathTable {
    fn default() -> PathTable {
        let root = PathCounts { label: Labels::DOCUMENT, ..PathCounts::default() };
        PathTable {
            paths: Paths { counts: vec![root], is_folded: false },
            depths: vec![0],
            by_step: FxHashMap::default(),
            by_pair: FxHashMap::default(),
        }
    }
}

impl PathTable {
    #[inline(never)]
    fn child(&mut self, parent: PathId, label: LabelId) -> PathId {
        let step = u64::from(parent) << 32 | u64::from(label);
        if let Some(&path) = self.by_step.get(&step) {
            return path;
        }
        let path = self.new_child(parent, label);
        self.by_step.insert(step, path);
        path
    }

    #[cold]
    fn new_child(&mut self, parent: PathId, label: LabelId) -> PathId {
        let counts = &mut self.paths.counts;
        let new = counts.len() as PathId;
        let first = *self.by_pair.entry((counts[parent as usize].label, label)).or_insert(new);
        let depth = self.depths[parent as usize] + 1;
        if first != new && (counts.len() >= MAX_PATHS || depth > MAX_DEPTH) {
            self.paths.is_folded = true;
            return first;
        }
        counts.push(PathCounts { parent, label, ..PathCounts::default() });
        self.depths.push(depth);
        new
    }

    /// Adds well-formed paths. `label_ids` gives our id for each of their labels.
    pub fn merge(&mut self, paths: &Paths, label_ids: &[LabelId]) {
        self.paths.is_folded |= paths.is_folded;
        let mut ids = Vec::with_capacity(paths.counts.len());
        for more in &paths.counts {
            let id = match ids.get(more.parent as usize) {
                Some(&parent) => self.child(parent, label_ids[more.label as usize]),
                None => ROOT_PATH,
            };
            ids.push(id);
            let counts = &mut self.paths.counts[id as usize];
            counts.nodes += more.nodes;
            counts.parents += more.parents;
            counts.bytes += more.bytes;
        }
    }
}

/// The counts of a path while they are made.
#[derive(Clone, Copy)]
struct Tally {
    nodes: u32,
    parents: u32,
    bytes: u64,
    latest_parent: NodeId,
    /// The threshold last seen in its values' sample; 0 if they are not sampled.
    threshold: u32,
    sample: usize,
}

const UNSAMPLED: Tally = Tally { nodes: 0, parents: 0, bytes: 0, latest_parent: NodeId::MAX, threshold: 0, sample: 0 };

/// A step that was looked up lately. Finding it again here spares the search in the table's map.
#[derive(Clone, Copy, Default)]
struct RecentStep {
    parent: PathId,
    label: LabelId,
    path: PathId,
}

const RECENT_STEP_BITS: u32 = 12;

/// One segment on its way into the store.
pub struct Survey {
    segment: u32,
    labels: Vec<Label>,
    table: PathTable,
    recent_steps: Box<[RecentStep; 1 << RECENT_STEP_BITS]>,
    /// One for each path of the table.
    tallies: Vec<Tally>,
    /// The nodes that may go on past their chunk, in order.
    spanning: Vec<Spanning>,
}

struct Spanning {
    node: NodeId,
    path: PathId,
}

impl Survey {
    pub fn new(segment: u32) -> Survey {
        Survey {
            segment,
            labels: Vec::new(),
            table: PathTable::default(),
            recent_steps: Box::new([RecentStep::default(); _]),
            tallies: vec![UNSAMPLED],
            spanning: Vec::new(),
        }
    }

    /// Chunks must come in order.
    pub fn add(&mut self, number: u32, chunk: &Chunk, sampler: &mut Sampler) {
        self.labels.extend_from_slice(&chunk.new_labels);
        let base = number * CHUNK_NODES as u32;
        let used = chunk.used();
        let paths = self.find_paths(base, chunk, used);
        while self.tallies.len() < self.table.paths.counts.len() {
            self.tallies.push(self.new_tally(self.tallies.len() as PathId, sampler));
        }
        let tallies = &mut self.tallies[..];
        let seed = random(self.segment);
        // These two are worked out for many nodes at once.
        let lots: [u32; CHUNK_NODES] = std::array::from_fn(|at| random((base + at as u32) ^ seed));
        let lengths: [u32; CHUNK_NODES] = std::array::from_fn(|at| chunk.text.length(at) + chunk.values.length(at));
        for at in 0..used.min(CHUNK_NODES) {
            let parent = base + at as u32 - chunk.parents.get(at);
            let tally = &mut tallies[paths[at] as usize];
            tally.nodes += 1;
            tally.parents += u32::from(tally.latest_parent != parent);
            tally.bytes += u64::from(lengths[at]);
            tally.latest_parent = parent;
            if lots[at] < tally.threshold {
                let heap = if chunk.labels.get(at) == Labels::TEXT { &chunk.text } else { &chunk.values };
                tally.threshold = sampler.offer(tally.sample, lots[at], heap.slice(at, at), self.segment);
            }
        }
        self.note_spanning(base, chunk, &paths[..used]);
    }

    /// What goes on past a chunk is its last node, or above that. `paths` has an entry for each node of the chunk.
    fn note_spanning(&mut self, base: NodeId, chunk: &Chunk, paths: &[PathId]) {
        let earlier = self.spanning.len();
        let mut place = paths.len().checked_sub(1);
        while let Some(at) = place {
            self.spanning.push(Spanning { node: base + at as u32, path: paths[at] });
            place = at.checked_sub(chunk.parents.get(at) as usize).filter(|&parent| parent < at);
        }
        self.spanning[earlier..].reverse();
    }

    pub fn finish(self) -> Paths {
        let mut paths = self.table.paths;
        for (counts, tally) in paths.counts.iter_mut().zip(self.tallies) {
            counts.nodes = tally.nodes.into();
            counts.parents = tally.parents.into();
            counts.bytes = tally.bytes;
        }
        paths
    }

    /// The path of each of the first `used` nodes.
    #[inline(always)]
    fn find_paths(&mut self, base: NodeId, chunk: &Chunk, used: usize) -> [PathId; CHUNK_NODES] {
        let mut paths = [ROOT_PATH; CHUNK_NODES];
        for at in 0..used.min(CHUNK_NODES) {
            let label = chunk.labels.get(at);
            let distance = chunk.parents.get(at);
            let parent = match at.checked_sub(distance as usize) {
                Some(place) => paths[place],
                None => self.spanning_path(base + at as u32 - distance),
            };
            let recent = &mut self.recent_steps[slot_of(parent, label, RECENT_STEP_BITS)];
            if recent.parent != parent || recent.label != label {
                let path = if label == Labels::DOCUMENT { ROOT_PATH } else { self.table.child(parent, label) };
                *recent = RecentStep { parent, label, path };
            }
            paths[at] = recent.path;
        }
        paths
    }

    #[inline(never)]
    fn spanning_path(&self, node: NodeId) -> PathId {
        let at = self.spanning.binary_search_by_key(&node, |spanning| spanning.node);
        self.spanning[at.expect("a parent in an earlier chunk goes on past it")].path
    }

    fn new_tally(&self, path: PathId, sampler: &mut Sampler) -> Tally {
        let counts = &self.table.paths.counts;
        let label_of = |path: PathId| &self.labels[counts[path as usize].label as usize];
        let owner = match label_of(path).kind {
            Kind::Text => counts[path as usize].parent,
            Kind::Attribute => path,
            _ => return UNSAMPLED,
        };
        let sample = sampler.place(Sample::key(label_of(owner), label_of(counts[owner as usize].parent)));
        Tally { sample, threshold: u32::MAX, ..UNSAMPLED }
    }
}
