//! What is known of the size and shape of a collection, as plain values, and the estimates that follow from it.
//!
//! All estimates are made on a tree of label paths. A store supplies that tree; otherwise it is unfolded from the
//! counts of parent-child pairs, which in turn may be supposed from a schema.

mod census;
mod conditions;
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

pub use estimator::{Estimator, Population};

use crate::facts::Facts;
use crate::node::Label;
use crate::node::summary::{Sample, Summary};
use census::{LabelCounts, PairCounts, ParentCounts};
use supposition::Supposition;
use tree::PathTree;
use values::Samples;

#[derive(Debug, Clone, Default)]
pub struct Statistics {
    labels: Vec<LabelCounts>,
    /// Positions in `labels`.
    numbers: FxHashMap<Label, usize>,
    /// For each index id: its nodes, and their distinct values.
    pub indices: FxHashMap<u32, (f64, f64)>,
    total: f64,
    segments: usize,
    /// Stands in for the counts of labels where there are none.
    supposition: Option<Arc<Supposition>>,
    tree: OnceLock<Arc<PathTree>>,
    samples: Option<Arc<Samples>>,
}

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
                None => PairCounts::of_counts(&self.labels),
            };
            Arc::new(census.unfold())
        })
    }

    /// Returns the label's number, for [`Statistics::add_parents`].
    pub fn add(&mut self, label: &Label, nodes: u64, bytes: u64) -> usize {
        let number = self.number_of(label);
        let counts = &mut self.labels[number];
        counts.nodes += nodes as f64;
        counts.bytes += bytes as f64;
        self.total += nodes as f64;
        number
    }

    fn number_of(&mut self, label: &Label) -> usize {
        if let Some(&number) = self.numbers.get(label) {
            return number;
        }
        let number = self.labels.len();
        self.numbers.insert(label.clone(), number);
        self.labels.push(LabelCounts { label: label.clone(), nodes: 0.0, bytes: 0.0, by_parent: Vec::new() });
        number
    }

    /// Counts so many `children` of the label `child` under so many different `parents` of the label `parent`.
    pub fn add_parents(&mut self, child: usize, parent: usize, children: u64, parents: u64) {
        let by_parent = &mut self.labels[child].by_parent;
        match by_parent.iter_mut().find(|known| known.parent == parent) {
            Some(known) => {
                known.children += children as f64;
                known.parents += parents as f64;
            }
            None => by_parent.push(ParentCounts { parent, children: children as f64, parents: parents as f64 }),
        }
    }

    pub fn total(&self) -> f64 {
        if self.labels.is_empty() { self.tree().total() } else { self.total.max(1.0) }
    }

    /// Each parent and child that occur together.
    pub fn edges(&self) -> impl Iterator<Item = (&Label, &Label)> {
        self.labels.iter().flat_map(move |child| {
            child.by_parent.iter().map(move |under| (&self.labels[under.parent].label, &child.label))
        })
    }

    pub fn labels(&self) -> impl Iterator<Item = &Label> + Clone {
        self.labels.iter().map(|counts| &counts.label)
    }
}
