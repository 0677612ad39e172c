//! Counts the label paths of a segment from its chunks, as they are written, and merges such counts.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::NodeId;
use super::chunk::{CHUNK_NODES, Chunk, WIDE};
use super::sampler::{Sampler, random};
use crate::node::summary::{PathCounts, PathId, ROOT_PATH, Sample};
use crate::node::{Kind, Label, LabelId, Labels};

/// Recursive content has ever more paths. Past either limit, a new one is counted under the first that ends in the
/// same two labels. Reading this many takes a tenth of a millisecond.
const MAX_PATHS: usize = 4096;
const MAX_DEPTH: u32 = 32;
const PADDING: LabelId = 0;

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
    #[inline(always)]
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

/// What is kept of a path while its nodes are counted.
#[derive(Clone, Copy)]
struct Progress {
    latest_parent: NodeId,
    /// Its values' place in the sampler, and the threshold last seen there; that is 0 if they are not sampled.
    sample: usize,
    threshold: u32,
}

const UNSAMPLED: Progress = Progress { latest_parent: NodeId::MAX, sample: 0, threshold: 0 };

/// One segment on its way into the store.
pub struct Survey {
    segment: u32,
    labels: Vec<Label>,
    table: PathTable,
    progress: Vec<Progress>,
    /// The nodes that go on past their chunk, in order, with their paths.
    spanning: Vec<(NodeId, PathId)>,
}

impl Survey {
    pub fn new(segment: u32) -> Survey {
        Survey {
            segment,
            labels: Vec::new(),
            table: PathTable::default(),
            progress: vec![UNSAMPLED],
            spanning: Vec::new(),
        }
    }

    /// Chunks must come in order.
    pub fn add(&mut self, number: u32, chunk: &Chunk, sampler: &mut Sampler) {
        self.labels.extend_from_slice(&chunk.new_labels);
        let base = number * CHUNK_NODES as u32;
        let seed = random(self.segment);
        let mut paths = [ROOT_PATH; CHUNK_NODES];
        for at in 0..CHUNK_NODES {
            let node = base + at as u32;
            let label = chunk.labels.get(at);
            if label == PADDING {
                break;
            }
            let parent = node - chunk.parents.get(at);
            let path = match parent.checked_sub(base) {
                _ if label == Labels::DOCUMENT => ROOT_PATH,
                Some(place) => self.table.child(paths[place as usize % CHUNK_NODES], label),
                None => self.table.child(self.spanning_path(parent), label),
            };
            paths[at] = path;
            if path as usize == self.progress.len() {
                self.begin_path(path, sampler);
            }
            let counts = &mut self.table.paths.counts[path as usize];
            let progress = &mut self.progress[path as usize];
            counts.nodes += 1;
            counts.parents += u64::from(progress.latest_parent != parent);
            counts.bytes += u64::from(chunk.text.length(at) + chunk.values.length(at));
            progress.latest_parent = parent;
            let lot = random(node ^ seed);
            if lot < progress.threshold {
                let heap = if label == Labels::TEXT { &chunk.text } else { &chunk.values };
                progress.threshold = sampler.offer(progress.sample, lot, heap.slice(at, at), self.segment);
            }
        }
        let spanning = (0..CHUNK_NODES).filter(|&at| chunk.sizes.narrow[at] == WIDE);
        self.spanning.extend(spanning.map(|at| (base + at as u32, paths[at])));
    }

    pub fn finish(self) -> Paths {
        self.table.paths
    }

    fn spanning_path(&self, node: NodeId) -> PathId {
        let at = self.spanning.binary_search_by_key(&node, |&(node, _)| node);
        self.spanning[at.expect("a parent in an earlier chunk goes on past it")].1
    }

    #[cold]
    fn begin_path(&mut self, path: PathId, sampler: &mut Sampler) {
        let counts = &self.table.paths.counts;
        let label_of = |path: PathId| &self.labels[counts[path as usize].label as usize];
        let owner = match label_of(path).kind {
            Kind::Text => counts[path as usize].parent,
            Kind::Attribute => path,
            _ => return self.progress.push(UNSAMPLED),
        };
        let sample = sampler.place(Sample::key(label_of(owner), label_of(counts[owner as usize].parent)));
        self.progress.push(Progress { sample, threshold: u32::MAX, ..UNSAMPLED });
    }
}
