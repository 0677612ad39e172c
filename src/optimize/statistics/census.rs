//! Counts of labels and of parent-child pairs, and the paths that they unfold to if where an element stands says
//! nothing of its content.

use super::tree::{Coverage, Path, PathTree, UNKNOWN_NAME};
use crate::node::summary::{PathId, ROOT_PATH};
use crate::node::{Kind, Label, LabelId};

/// What is assumed where nothing was counted.
pub(super) const GUESSED_NAMED: f64 = 10_000.0;
const GUESSED_ALL: f64 = 1_000_000.0;
pub(super) const GUESSED_BYTES: f64 = 30.0;

/// Beyond this many paths, only a label that has none yet gets one. It bounds the work of a wildcard.
const MAX_PATHS: usize = 2048;
/// A recursion is followed until it is expected to lead to fewer nodes than this.
const MIN_PATH_NODES: f64 = 0.25;

/// What a store has counted of one label.
#[derive(Debug, Clone)]
pub struct LabelCounts {
    pub label: Label,
    pub nodes: f64,
    pub bytes: f64,
    pub by_parent: Vec<ParentCounts>,
}

/// Those nodes of a label whose parents have one label.
#[derive(Debug, Clone, Copy)]
pub struct ParentCounts {
    /// The position of the parents' label among the [`LabelCounts`].
    pub parent: usize,
    pub children: f64,
    /// How many different parents they have.
    pub parents: f64,
}

/// The children of one label under the parents of one label.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub child: usize,
    pub nodes: f64,
    /// How many different parents they have.
    pub parents: f64,
}

#[derive(Debug, Clone)]
pub struct Entry {
    pub label: Label,
    pub nodes: f64,
    pub mean_bytes: f64,
    pub children: Vec<Pair>,
}

pub struct PairCounts {
    /// The first is that of the document nodes.
    pub entries: Vec<Entry>,
    pub is_supposed: bool,
}

impl PairCounts {
    pub const DOCUMENT: usize = 0;

    pub fn new(is_supposed: bool) -> PairCounts {
        let mut census = PairCounts { entries: Vec::new(), is_supposed };
        census.add(Label::new(Kind::Document, ""), 1.0);
        census
    }

    pub fn add(&mut self, label: Label, nodes: f64) -> usize {
        self.entries.push(Entry { label, nodes, mean_bytes: GUESSED_BYTES, children: Vec::new() });
        self.entries.len() - 1
    }

    pub fn of_counts(labels: &[LabelCounts]) -> PairCounts {
        let has_pairs = labels.iter().any(|counts| !counts.by_parent.is_empty());
        let mut census = PairCounts::new(!has_pairs);
        let mut places = Vec::with_capacity(labels.len());
        for counts in labels {
            let label = &counts.label;
            let place =
                if label.kind == Kind::Document { PairCounts::DOCUMENT } else { census.add(label.clone(), 0.0) };
            census.entries[place].nodes = counts.nodes;
            if has_pairs {
                census.entries[place].mean_bytes = counts.bytes / counts.nodes.max(1.0);
            }
            places.push(place);
        }
        for (&child, counts) in places.iter().zip(labels) {
            for under in &counts.by_parent {
                let pair = Pair { child, nodes: under.children, parents: under.parents };
                census.entries[places[under.parent]].children.push(pair);
            }
        }
        if !has_pairs {
            census.add_unknown_names();
        } else if let Some(text) = census.entries.iter().position(|entry| entry.label.kind == Kind::Text) {
            census.spread_text(text);
        }
        census
    }

    /// The parents of text nodes are not counted. One is taken to stand in each element that has no other content,
    /// and the rest to stand between elements.
    fn spread_text(&mut self, text: usize) {
        let is_element = |entry: &Entry| entry.label.kind == Kind::Element;
        let mut child_elements = Vec::with_capacity(self.entries.len());
        let mut leaves = 0.0;
        for entry in &self.entries {
            let pairs = entry.children.iter().filter(|pair| is_element(&self.entries[pair.child]));
            let elements: f64 = pairs.map(|pair| pair.nodes).sum();
            if is_element(entry) && elements == 0.0 && entry.mean_bytes > 0.0 {
                leaves += entry.nodes;
            }
            child_elements.push(elements);
        }
        let per_element = (self.entries[text].nodes - leaves).max(0.0) / child_elements.iter().sum::<f64>().max(1.0);
        for (entry, elements) in self.entries.iter_mut().zip(child_elements) {
            let nodes = if elements == 0.0 { entry.nodes } else { elements * per_element };
            if is_element(entry) && entry.mean_bytes > 0.0 && nodes > 0.0 {
                entry.children.push(Pair { child: text, nodes, parents: nodes.min(entry.nodes) });
            }
        }
    }

    /// Adds what stands for the names that are not known, and for the rest of a collection of which nothing is.
    pub fn add_unknown_names(&mut self) {
        let knows_nothing = self.entries.len() == 1;
        self.add(Label::new(Kind::Element, UNKNOWN_NAME), GUESSED_NAMED);
        self.add(Label::new(Kind::Attribute, UNKNOWN_NAME), GUESSED_NAMED);
        if knows_nothing {
            let kinds = [Kind::Element, Kind::Attribute, Kind::Text];
            for kind in kinds {
                self.add(Label::new(kind, ""), GUESSED_ALL / kinds.len() as f64);
            }
        }
    }

    pub fn unfold(self) -> PathTree {
        let documents = self.entries[PairCounts::DOCUMENT].nodes.max(1.0);
        let label = PairCounts::DOCUMENT as LabelId;
        let root = Path { parent: ROOT_PATH, label, nodes: documents, parents: documents, bytes: 0.0 };
        let mut unfolding = Unfolding {
            entries: &self.entries,
            paths: vec![root],
            expanded: 0,
            label_nodes: vec![0.0; self.entries.len()],
            is_whole: true,
        };
        unfolding.label_nodes[PairCounts::DOCUMENT] = documents;
        unfolding.expand();
        unfolding.adopt_orphans();
        let Unfolding { mut paths, label_nodes, is_whole, .. } = unfolding;
        // The paths of a label share the nodes of those that were left out.
        for path in &mut paths[1..] {
            let scale = self.entries[path.label as usize].nodes / label_nodes[path.label as usize];
            path.nodes *= scale;
            path.parents *= scale;
        }
        for path in &mut paths {
            path.bytes = path.nodes * self.entries[path.label as usize].mean_bytes;
        }
        let coverage = if self.is_supposed {
            Coverage::Supposed
        } else if is_whole {
            Coverage::AllPaths
        } else {
            Coverage::AllLabels
        };
        PathTree::new(self.entries.into_iter().map(|entry| entry.label).collect(), &paths, coverage)
    }
}

/// Makes paths level by level.
struct Unfolding<'c> {
    entries: &'c [Entry],
    paths: Vec<Path>,
    /// So many of the paths have got their children.
    expanded: usize,
    /// For each label, the nodes of its paths so far.
    label_nodes: Vec<f64>,
    /// No path has been left out.
    is_whole: bool,
}

impl Unfolding<'_> {
    fn push(&mut self, parent: usize, pair: Pair) {
        self.label_nodes[pair.child] += pair.nodes;
        let Pair { child, nodes, parents } = pair;
        self.paths.push(Path { parent: parent as PathId, label: child as LabelId, nodes, parents, bytes: 0.0 });
    }

    fn expand(&mut self) {
        while let Some(&path) = self.paths.get(self.expanded) {
            let entry = &self.entries[path.label as usize];
            let share = (path.nodes / entry.nodes).min(1.0);
            for pair in &entry.children {
                let nodes = pair.nodes * share;
                if nodes <= 0.0 || self.entries[pair.child].nodes <= 0.0 {
                    continue;
                }
                let has_room = self.paths.len() < MAX_PATHS && nodes >= MIN_PATH_NODES;
                if has_room || self.label_nodes[pair.child] == 0.0 {
                    self.push(self.expanded, Pair { child: pair.child, nodes, parents: pair.parents * share });
                } else {
                    self.is_whole = false;
                }
            }
            self.expanded += 1;
        }
    }

    /// Labels that no pair leads to hang on the root, with all that they lead to.
    fn adopt_orphans(&mut self) {
        let mut is_child = vec![false; self.entries.len()];
        for pair in self.entries.iter().flat_map(|entry| &entry.children) {
            is_child[pair.child] = true;
        }
        let tops = (0..is_child.len()).filter(|&label| !is_child[label]);
        for label in tops.chain(0..is_child.len()) {
            let nodes = self.entries[label].nodes;
            if self.label_nodes[label] == 0.0 && nodes > 0.0 {
                self.push(ROOT_PATH as usize, Pair { child: label, nodes, parents: nodes });
                self.expand();
            }
        }
    }
}
