//! The label paths of a collection as a tree, laid out so that a question touches only the paths that it names.
//! Invariant: paths are numbered in preorder, so those below one are an unbroken range.

use smallvec::SmallVec;

use crate::algebra::Test;
use crate::node::summary::{PathId, ROOT_PATH, Summary};
use crate::node::{ByName, Kind, Label, LabelId, Link};

/// In a supposed tree, the name of the labels that stand for every name which it does not know. No real name is so.
pub const UNKNOWN_NAME: &str = "?";

#[derive(Debug, Clone, Copy)]
pub struct Path {
    pub parent: PathId,
    pub label: LabelId,
    pub nodes: f64,
    /// How many different parents the nodes have.
    pub parents: f64,
    /// The total length of their string values.
    pub bytes: f64,
}

impl Path {
    /// How many of its nodes a parent has, if it has any.
    pub fn fan_out(&self) -> f64 {
        (self.nodes / self.parents).max(1.0)
    }
}

/// How far a tree can be trusted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    /// Every path that occurs is there.
    AllPaths,
    /// Every label is there, but some of its paths may be missing.
    AllLabels,
    /// Labels may be missing too, and their namespaces are not known.
    Supposed,
}

#[derive(Debug)]
pub struct PathTree {
    labels: Vec<Label>,
    by_name: ByName,
    paths: Vec<Path>,
    /// For each path, the first that is not below it.
    ends: Vec<PathId>,
    /// For each path, the kind of its nodes.
    kinds: Vec<Kind>,
    /// For each label, its paths in order.
    by_label: Vec<SmallVec<[PathId; 4]>>,
    pub coverage: Coverage,
    /// Some attribute is known to be an ID or an IDREF.
    pub knows_links: bool,
    total: f64,
}

impl PathTree {
    pub fn counted(summary: Summary) -> PathTree {
        let mut paths = Vec::with_capacity(summary.paths.len());
        for counts in &summary.paths {
            paths.push(Path {
                parent: counts.parent,
                label: counts.label,
                nodes: counts.nodes.max(1) as f64,
                parents: counts.parents.max(1) as f64,
                bytes: counts.bytes as f64,
            });
        }
        // An element's string value is that of the text and the elements in it.
        for id in (1..paths.len()).rev() {
            let path = paths[id];
            if matches!(summary.labels[path.label as usize].kind, Kind::Text | Kind::Element) {
                paths[path.parent as usize].bytes += path.bytes;
            }
        }
        let coverage = if summary.is_folded { Coverage::AllLabels } else { Coverage::AllPaths };
        PathTree::new(summary.labels, &paths, coverage)
    }

    /// The root is the first of `unordered`, and each other path comes after its parent. None is without nodes.
    pub fn new(labels: Vec<Label>, unordered: &[Path], coverage: Coverage) -> PathTree {
        // With the size of each subtree known, a path's place in preorder follows from that of its parent.
        let mut sizes = vec![1; unordered.len()];
        for id in (1..unordered.len()).rev() {
            sizes[unordered[id].parent as usize] += sizes[id];
        }
        let mut paths = unordered.to_vec();
        let mut ends = vec![sizes[0]; unordered.len()];
        let mut places = vec![ROOT_PATH; unordered.len()];
        let mut next_child_places = vec![ROOT_PATH + 1; unordered.len()];
        for (id, path) in unordered.iter().enumerate().skip(1) {
            let parent = path.parent as usize;
            let place = next_child_places[parent];
            next_child_places[parent] += sizes[id];
            next_child_places[id] = place + 1;
            places[id] = place;
            ends[place as usize] = place + sizes[id];
            let parents = path.parents.min(path.nodes).min(unordered[parent].nodes);
            paths[place as usize] = Path { parent: places[parent], parents, ..*path };
        }
        let mut by_label = vec![SmallVec::new(); labels.len()];
        for (id, path) in (0..).zip(&paths) {
            by_label[path.label as usize].push(id);
        }
        PathTree {
            by_name: labels.iter().map(|label| Some(label.local())).collect(),
            knows_links: labels.iter().any(|label| label.link != Link::None),
            total: paths.iter().map(|path| path.nodes).sum(),
            kinds: paths.iter().map(|path| labels[path.label as usize].kind).collect(),
            labels,
            paths,
            ends,
            by_label,
            coverage,
        }
    }

    pub fn total(&self) -> f64 {
        self.total.max(1.0)
    }

    pub fn documents(&self) -> f64 {
        self[ROOT_PATH].nodes.max(1.0)
    }

    pub fn label(&self, path: PathId) -> &Label {
        &self.labels[self[path].label as usize]
    }

    pub fn parent(&self, path: PathId) -> Option<PathId> {
        (path != ROOT_PATH).then(|| self[path].parent)
    }

    /// The first path that is neither this one nor below it.
    pub fn end(&self, path: PathId) -> PathId {
        self.ends[path as usize]
    }

    pub fn children(&self, path: PathId) -> impl Iterator<Item = PathId> {
        let within = move |child: PathId| (child < self.end(path)).then_some(child);
        std::iter::successors(within(path + 1), move |&child| within(self.end(child)))
    }

    /// The nodes of all paths that end in the same label as this one.
    pub fn label_nodes(&self, path: PathId) -> f64 {
        self.by_label[self[path].label as usize].iter().map(|&path| self[path].nodes).sum()
    }

    /// The paths whose nodes pass the test, in order.
    pub fn passing(&self, test: &Test) -> SmallVec<[PathId; 4]> {
        if !test.is_named() && !test.is_narrow() {
            let mut paths = Vec::with_capacity(self.kinds.len());
            paths.extend((0..).zip(&self.kinds).filter(|(_, kind)| test.kinds.has(**kind)).map(|(path, _)| path));
            return paths.into();
        }
        if !test.is_narrow() {
            return (0..self.end(ROOT_PATH)).filter(|&path| self.accepts(test, self.label(path))).collect();
        }
        let mut paths = SmallVec::new();
        for label in self.passing_labels(test) {
            paths.extend_from_slice(&self.by_label[label as usize]);
        }
        paths.sort_unstable();
        paths
    }

    /// The labels that pass a test for which [`Test::is_narrow`] holds.
    pub fn passing_labels(&self, test: &Test) -> SmallVec<[LabelId; 4]> {
        let Some(local) = test.local.as_deref() else {
            return smallvec::smallvec![self[ROOT_PATH].label];
        };
        let mut labels = SmallVec::new();
        for label in self.by_name.candidates(Some(local)) {
            if self.accepts(test, &self.labels[label]) {
                labels.push(label as LabelId);
            }
        }
        if labels.is_empty() && self.coverage == Coverage::Supposed {
            for label in self.by_name.candidates(Some(UNKNOWN_NAME)) {
                if *self.labels[label].name == *UNKNOWN_NAME && test.kinds.has(self.labels[label].kind) {
                    labels.push(label as LabelId);
                }
            }
        }
        labels
    }

    pub fn accepts(&self, test: &Test, label: &Label) -> bool {
        if self.coverage == Coverage::Supposed {
            test.kinds.has(label.kind) && (test.local.is_none() || test.accepts_local(label.local(), label.folded))
        } else {
            test.accepts(label)
        }
    }
}

impl std::ops::Index<PathId> for PathTree {
    type Output = Path;
    fn index(&self, path: PathId) -> &Path {
        &self.paths[path as usize]
    }
}
