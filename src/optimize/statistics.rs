//! Counts of nodes by label, as plain values, and the shares that the cost model derives from them.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::algebra::Test;
use crate::node::Label;

/// What is assumed where nothing was counted.
const GUESSED_NAMED: f64 = 10_000.0;
const GUESSED_ALL: f64 = 1_000_000.0;
const GUESSED_BYTES: f64 = 30.0;

#[derive(Debug, Clone, Default)]
pub struct Statistics {
    labels: Vec<(Label, Counts)>,
    numbers: FxHashMap<Label, usize>,
    /// For each index id: its nodes, and their distinct values.
    pub indices: FxHashMap<u32, (f64, f64)>,
    total: f64,
}

#[derive(Debug, Clone, Default)]
struct Counts {
    nodes: f64,
    bytes: f64,
    /// For each label of a parent: how many of the nodes have one, and how many such parents there are.
    parents: Vec<(usize, f64, f64)>,
}

/// The nodes that pass a test.
#[derive(Debug, Clone)]
pub struct Population {
    pub nodes: f64,
    /// The mean length of their string values.
    pub bytes: f64,
    labels: SmallVec<[usize; 2]>,
}

impl Statistics {
    /// Returns the label's number, for [`Statistics::add_parents`].
    pub fn add(&mut self, label: &Label, nodes: u64, bytes: u64) -> usize {
        let number = self.numbers.get(label).copied().unwrap_or_else(|| {
            self.numbers.insert(label.clone(), self.labels.len());
            self.labels.push((label.clone(), Counts::default()));
            self.labels.len() - 1
        });
        let counts = &mut self.labels[number].1;
        (counts.nodes, counts.bytes, self.total) =
            (counts.nodes + nodes as f64, counts.bytes + bytes as f64, self.total + nodes as f64);
        number
    }

    pub fn add_parents(&mut self, child: usize, parent: usize, children: u64, parents: u64) {
        let known = &mut self.labels[child].1.parents;
        match known.iter_mut().find(|entry| entry.0 == parent) {
            Some(entry) => *entry = (parent, entry.1 + children as f64, entry.2 + parents as f64),
            None => known.push((parent, children as f64, parents as f64)),
        }
    }

    pub fn total(&self) -> f64 {
        if self.labels.is_empty() { GUESSED_ALL } else { self.total.max(1.0) }
    }

    /// Each parent and child that occur together.
    pub fn edges(&self) -> impl Iterator<Item = (&Label, &Label)> {
        self.labels
            .iter()
            .flat_map(move |(child, counts)| counts.parents.iter().map(move |entry| (&self.labels[entry.0].0, child)))
    }

    pub fn labels(&self) -> impl Iterator<Item = &Label> + Clone {
        self.labels.iter().map(|(label, _)| label)
    }

    pub fn of(&self, test: &Test) -> Population {
        if self.labels.is_empty() {
            return Population {
                nodes: if test.is_named() { GUESSED_NAMED } else { GUESSED_ALL },
                bytes: GUESSED_BYTES,
                labels: SmallVec::new(),
            };
        }
        let labels: SmallVec<[usize; 2]> =
            (0..self.labels.len()).filter(|&at| test.accepts(&self.labels[at].0)).collect();
        let (nodes, bytes) = labels
            .iter()
            .map(|&at| &self.labels[at].1)
            .fold((0.0, 0.0), |sum, own| (sum.0 + own.nodes, sum.1 + own.bytes));
        Population { nodes, bytes: bytes / f64::max(nodes, 1.0), labels }
    }

    /// How many of `inner` are children of an `outer`, and of how many. `None` if parents were not counted.
    pub fn children(&self, inner: &Population, outer: &Population) -> Option<(f64, f64)> {
        let mut entries = inner.labels.iter().flat_map(|&at| &self.labels[at].1.parents).peekable();
        entries.peek()?;
        let among = entries.filter(|entry| outer.labels.binary_search(&entry.0).is_ok());
        let (children, parents) = among.fold((0.0, 0.0), |sum, entry| (sum.0 + entry.1, sum.1 + entry.2));
        Some((children, f64::min(parents, outer.nodes)))
    }

    /// About how many of `inner` lie inside an `outer`, if where an element stands says nothing of its content.
    pub fn descendants(&self, inner: &Population, outer: &Population) -> Option<f64> {
        self.children(inner, outer)?;
        let mut shares = vec![None; self.labels.len()];
        Some(
            inner.labels.iter().map(|&at| self.labels[at].1.nodes * self.share_inside(at, outer, &mut shares, 0)).sum(),
        )
    }

    /// A parent whose own share is still being worked out closes a cycle, and is left out of the mean.
    fn share_inside(&self, label: usize, outer: &Population, shares: &mut [Option<f64>], depth: usize) -> f64 {
        const MAX_DEPTH: usize = 64;
        if let Some(share) = shares[label].or((depth > MAX_DEPTH).then_some(f64::NAN)) {
            return share;
        }
        shares[label] = Some(f64::NAN);
        let (mut inside, mut all) = (0.0, 0.0);
        for &(parent, nodes, _) in &self.labels[label].1.parents {
            let share = if outer.labels.binary_search(&parent).is_ok() {
                1.0
            } else {
                self.share_inside(parent, outer, shares, depth + 1)
            };
            if !share.is_nan() {
                (inside, all) = (inside + share * nodes, all + nodes);
            }
        }
        let is_top = self.labels[label].1.parents.is_empty();
        let share = if is_top { 0.0 } else { inside / all };
        shares[label] = Some(share);
        if depth == 0 && share.is_nan() { 0.0 } else { share }
    }
}
