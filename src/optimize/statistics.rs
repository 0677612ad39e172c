//! What is known of the size and shape of a collection, as plain values, and the estimates that follow from it.
//!
//! All estimates are made on a tree of label paths. A store supplies that tree; otherwise it is unfolded from the
//! counts of parent-child pairs, which in turn may be supposed from a schema.

mod census;
mod estimator;
mod expressions;
mod portions;
mod positions;
mod relations;
mod supposition;
#[cfg(test)]
mod tests;
mod tree;
mod values;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use estimator::Estimator;

use crate::algebra::Test;
use crate::facts::Facts;
use crate::node::summary::{Sample, Summary};
use crate::node::{ByName, Label};
use crate::plan::Subject;
use census::Census;
use supposition::Supposition;
use tree::PathTree;
use values::Samples;

/// What is assumed where nothing was counted.
const GUESSED_NAMED: f64 = 10_000.0;
const GUESSED_ALL: f64 = 1_000_000.0;
const GUESSED_BYTES: f64 = 30.0;

#[derive(Debug, Clone, Default)]
pub struct Statistics {
    labels: Vec<(Label, Counts)>,
    numbers: FxHashMap<Label, usize>,
    by_name: ByName,
    /// For each index id: its nodes, and their distinct values.
    pub indices: FxHashMap<u32, (f64, f64)>,
    total: f64,
    segments: usize,
    /// Stands in for the counts of labels where there are none.
    supposition: Option<Arc<Supposition>>,
    tree: OnceLock<Arc<PathTree>>,
    samples: Option<Arc<Samples>>,
}

#[derive(Debug, Clone, Default)]
struct Counts {
    nodes: f64,
    bytes: f64,
    /// For each label of a parent: how many of the nodes have one, and how many such parents there are.
    parents: Vec<(usize, f64, f64)>,
}

/// The nodes of a subject.
#[derive(Debug, Clone)]
pub struct Population {
    pub nodes: f64,
    /// How many there would be under any parent.
    pub anywhere: f64,
    /// The mean length of their string values.
    pub bytes: f64,
    labels: Numbers,
    parents: Option<Numbers>,
}

type Numbers = SmallVec<[usize; 2]>;

impl Statistics {
    /// Statistics from a schema and from the caller's counts: of names (`@id` for an attribute), and of the children
    /// of one name under the parents of another, as parent, child and count. What is not counted is guessed.
    pub fn supposed(facts: &Arc<Facts>, names: &[(String, u64)], pairs: &[(String, String, u64)]) -> Statistics {
        let supposition = Supposition { facts: facts.clone(), names: names.to_vec(), pairs: pairs.to_vec() };
        Statistics { supposition: Some(Arc::new(supposition)), ..Statistics::default() }
    }

    /// Has estimates made from paths that were counted, and from samples of values, which are asked for by group.
    pub fn set_summary(
        &mut self,
        summary: Summary,
        decode_samples: impl Fn(usize) -> Vec<Sample> + Send + Sync + 'static,
    ) {
        self.tree = OnceLock::from(Arc::new(PathTree::counted(summary)));
        self.samples = Some(Arc::new(Samples::new(decode_samples)));
    }

    pub fn set_segments(&mut self, segments: usize) {
        self.segments = segments;
    }

    /// In how many runs of documents the nodes are kept; at least one.
    pub fn segments(&self) -> usize {
        self.segments.max(1)
    }

    /// At least one.
    pub fn documents(&self) -> f64 {
        self.tree().documents()
    }

    fn tree(&self) -> &PathTree {
        self.tree.get_or_init(|| {
            let census = match &self.supposition {
                Some(supposition) => supposition.census(),
                None => Census::of_counts(&self.labels),
            };
            Arc::new(census.unfold())
        })
    }

    /// Returns the label's number, for [`Statistics::add_parents`].
    pub fn add(&mut self, label: &Label, nodes: u64, bytes: u64) -> usize {
        let number = self.numbers.get(label).copied().unwrap_or_else(|| {
            self.numbers.insert(label.clone(), self.labels.len());
            self.by_name.push(Some(label.local()));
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
        if self.labels.is_empty() { self.tree().total() } else { self.total.max(1.0) }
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

    fn passing(&self, test: &Test) -> Numbers {
        self.by_name.candidates(test.local.as_deref()).filter(|&at| test.accepts(&self.labels[at].0)).collect()
    }

    pub fn of(&self, subject: &Subject) -> Population {
        let labels = self.passing(&subject.test);
        let counts = || labels.iter().map(|&at| &self.labels[at].1);
        let (nodes, bytes) = match counts().fold((0.0, 0.0), |sum, own| (sum.0 + own.nodes, sum.1 + own.bytes)) {
            _ if self.labels.is_empty() => {
                (if subject.test.is_named() { GUESSED_NAMED } else { GUESSED_ALL }, GUESSED_BYTES)
            }
            (nodes, bytes) => (nodes, bytes / f64::max(nodes, 1.0)),
        };
        let parent = subject.parent.as_ref().filter(|_| counts().any(|own| !own.parents.is_empty()));
        let mut population =
            Population { nodes, anywhere: nodes, bytes, parents: parent.map(|test| self.passing(test)), labels };
        if population.parents.is_some() {
            population.nodes = self.by_parent(&population).map(|entry| entry.1).sum();
        }
        population
    }

    /// A population's entries in [`Counts::parents`].
    fn by_parent(&self, population: &Population) -> impl Iterator<Item = &(usize, f64, f64)> {
        let entries = population.labels.iter().flat_map(|&at| &self.labels[at].1.parents);
        entries
            .filter(|entry| population.parents.as_ref().is_none_or(|parents| parents.binary_search(&entry.0).is_ok()))
    }

    /// How many of `inner` are children of an `outer`, wherever that stands, and of how many.
    /// `None` if parents were not counted.
    pub fn children(&self, inner: &Population, outer: &Population) -> Option<(f64, f64)> {
        inner.labels.iter().find(|&&at| !self.labels[at].1.parents.is_empty())?;
        let among = self.by_parent(inner).filter(|entry| outer.labels.binary_search(&entry.0).is_ok());
        let (children, parents) = among.fold((0.0, 0.0), |sum, entry| (sum.0 + entry.1, sum.1 + entry.2));
        Some((children, f64::min(parents, outer.anywhere)))
    }

    /// About how many of `inner` lie inside an `outer`, if where an element stands says nothing of its content.
    pub fn descendants(&self, inner: &Population, outer: &Population) -> Option<f64> {
        self.children(inner, outer)?;
        let mut shares = vec![None; self.labels.len()];
        outer.labels.iter().for_each(|&at| shares[at] = Some(1.0));
        let inside = self.by_parent(inner).map(|&(parent, nodes, _)| nodes * self.share_within(parent, &mut shares, 0));
        Some(inside.filter(|nodes| !nodes.is_nan()).sum())
    }

    /// The share of a label's nodes that are `outer` or lie inside one; `shares` has what is known.
    /// A parent whose own share is still being worked out closes a cycle, and is left out of the mean.
    fn share_within(&self, label: usize, shares: &mut [Option<f64>], depth: usize) -> f64 {
        const MAX_DEPTH: usize = 64;
        if let Some(share) = shares[label].or((depth > MAX_DEPTH).then_some(f64::NAN)) {
            return share;
        }
        shares[label] = Some(f64::NAN);
        let (mut inside, mut all) = (0.0, 0.0);
        for &(parent, nodes, _) in &self.labels[label].1.parents {
            let share = self.share_within(parent, shares, depth + 1);
            if !share.is_nan() {
                (inside, all) = (inside + share * nodes, all + nodes);
            }
        }
        let is_top = self.labels[label].1.parents.is_empty();
        let share = if is_top { 0.0 } else { inside / all };
        shares[label] = Some(share);
        share
    }
}
