//! A census of a collection that was never seen: from its schema, and from whatever counts the caller has.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::census::{GUESSED_NAMED, Pair, PairCounts};
use crate::facts::Facts;
use crate::node::{Kind, Label, Link, split_name};
use crate::schema::{Base, Dialect, Filler, Grammar, Name, Particle, Type};

/// Enough that the work on nodes outweighs the fixed costs of a plan.
const GUESSED_DOCUMENTS: f64 = 100.0;
/// Repeats multiply with each level, which real documents do not follow for long.
const MAX_GUESSED_NODES: f64 = 100_000.0;
/// How often a part of a content model is taken to occur if it may be repeated, and if it may be left out.
const REPEATS: f64 = 5.0;
const OPTIONAL: f64 = 0.5;
/// Of the elements that can lie within their own kind, this share is taken to, so that a recursion comes to an end.
const NESTED_SHARE: f64 = 0.25;

pub struct Supposition {
    pub facts: Arc<Facts>,
    pub names: Vec<(String, u64)>,
    pub pairs: Vec<(String, String, u64)>,
}

impl std::fmt::Debug for Supposition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Supposition").field("names", &self.names).field("pairs", &self.pairs).finish_non_exhaustive()
    }
}

impl Supposition {
    pub fn census(&self) -> PairCounts {
        let mut builder = CensusBuilder {
            census: PairCounts::new(true),
            places: FxHashMap::default(),
            drafts: vec![Draft::default()],
            is_open: false,
        };
        for grammar in &self.facts.grammars {
            builder.add_grammar(grammar);
        }
        for (parent, child, count) in &self.pairs {
            builder.add_pair(parent, child, *count as f64);
        }
        for (name, count) in &self.names {
            let place = builder.place_of_written(name);
            builder.drafts[place].counted = Some(*count as f64);
        }
        builder.finish()
    }
}

/// One label among the children of another.
#[derive(Debug, Clone, Copy)]
struct Edge {
    child: usize,
    /// How many a parent has on average, and the share of parents that have one.
    mean: f64,
    presence: f64,
    /// The caller's count of all such children.
    counted: Option<f64>,
}

impl Edge {
    /// A child that a share of the parents have, once each.
    fn at_most_once(child: usize, share: f64) -> Edge {
        Edge { child, mean: share, presence: share, counted: None }
    }
}

/// What is known of a label before its nodes are worked out.
#[derive(Debug, Clone, Default)]
struct Draft {
    edges: Vec<Edge>,
    counted: Option<f64>,
}

/// A label's *place* is its position among the entries of the census.
struct CensusBuilder {
    census: PairCounts,
    /// By kind and local name.
    places: FxHashMap<(Kind, String), usize>,
    /// One for each entry of the census.
    drafts: Vec<Draft>,
    /// The schema allows names that it does not declare.
    is_open: bool,
}

impl CensusBuilder {
    fn place(&mut self, kind: Kind, name: String) -> usize {
        *self.places.entry((kind, name)).or_insert_with_key(|(_, name)| {
            self.drafts.push(Draft::default());
            self.census.add(Label::new(kind, name), 0.0)
        })
    }

    fn place_of_written(&mut self, name: &str) -> usize {
        let (kind, name) = match name.strip_prefix('@') {
            Some(attribute) => (Kind::Attribute, attribute),
            None => (Kind::Element, name),
        };
        let is_folded_match =
            |label: &Label| label.folded && label.kind == kind && label.name.eq_ignore_ascii_case(name);
        let folded = self.census.entries.iter().position(|entry| is_folded_match(&entry.label));
        let (_, local) = split_name(name);
        folded.unwrap_or_else(|| self.place(kind, local.to_owned()))
    }

    /// A wildcard has no place.
    fn place_of_declared(&mut self, kind: Kind, name: &Name, grammar: &Grammar) -> Option<usize> {
        self.is_open |= name.local.is_none();
        let place = self.place(kind, name.local.clone()?);
        self.census.entries[place].label.folded = grammar.dialect == Dialect::Sgml;
        Some(place)
    }

    fn add_grammar(&mut self, grammar: &Grammar) {
        let mut places = Vec::with_capacity(grammar.types.len());
        for element_type in &grammar.types {
            places.push(self.place_of_declared(Kind::Element, &element_type.name, grammar));
        }
        for (element_type, place) in grammar.types.iter().zip(&places) {
            // Of several types with one name, the first that has any content speaks for all.
            if let Some(place) = place.filter(|&place| self.drafts[place].edges.is_empty()) {
                self.drafts[place].edges = self.edges_of(element_type, grammar, &places);
            }
        }
        // Where any element may be the root, those that nothing contains are the likely ones.
        let mut is_contained = vec![false; self.drafts.len()];
        for edge in self.drafts.iter().flat_map(|draft| &draft.edges) {
            is_contained[edge.child] = true;
        }
        let mut roots: Vec<usize> = grammar.roots.iter().filter_map(|&root| places[root as usize]).collect();
        if roots.iter().any(|&root| !is_contained[root]) {
            roots.retain(|&root| !is_contained[root]);
        }
        let share = 1.0 / roots.len() as f64;
        let edges = roots.into_iter().map(|child| Edge::at_most_once(child, share));
        self.drafts[PairCounts::DOCUMENT].edges.extend(edges);
    }

    fn edges_of(&mut self, element_type: &Type, grammar: &Grammar, places: &[Option<usize>]) -> Vec<Edge> {
        let mut edges = Vec::new();
        add_content(&element_type.content, Frequency { mean: 1.0, presence: 1.0 }, places, &mut edges);
        edges.sort_by_key(|edge| edge.child);
        edges.dedup_by(|later, earlier| {
            let is_same = later.child == earlier.child;
            if is_same {
                earlier.mean += later.mean;
                earlier.presence = (earlier.presence + later.presence).min(1.0);
            }
            is_same
        });
        for attribute in &element_type.attributes {
            if let Some(child) = self.place_of_declared(Kind::Attribute, &attribute.name, grammar) {
                match attribute.value.base() {
                    Base::Id => self.census.entries[child].label.link = Link::Id,
                    Base::IdRef => self.census.entries[child].label.link = Link::Reference,
                    _ => {}
                }
                let share = if attribute.required { 1.0 } else { OPTIONAL };
                edges.push(Edge::at_most_once(child, share));
            }
        }
        if element_type.filler == Filler::Text {
            edges.push(Edge::at_most_once(self.place(Kind::Text, String::new()), 1.0));
        }
        edges
    }

    fn add_pair(&mut self, parent: &str, child: &str, count: f64) {
        let parent = self.place_of_written(parent);
        let child = self.place_of_written(child);
        let edges = &mut self.drafts[parent].edges;
        match edges.iter_mut().find(|edge| edge.child == child) {
            Some(edge) => edge.counted = Some(count),
            None => edges.push(Edge { child, mean: 1.0, presence: 1.0, counted: Some(count) }),
        }
    }

    /// The labels, each after its parents but for those that it can also contain.
    fn top_down(&self) -> Vec<usize> {
        let mut order = Vec::with_capacity(self.drafts.len());
        let mut is_seen = vec![false; self.drafts.len()];
        for start in 0..self.drafts.len() {
            if is_seen[start] {
                continue;
            }
            is_seen[start] = true;
            let mut open = vec![(start, self.drafts[start].edges.iter())];
            while let Some((label, edges)) = open.last_mut() {
                match edges.find(|edge| !is_seen[edge.child]) {
                    Some(edge) => {
                        is_seen[edge.child] = true;
                        open.push((edge.child, self.drafts[edge.child].edges.iter()));
                    }
                    None => {
                        order.push(*label);
                        open.pop();
                    }
                }
            }
        }
        order.reverse();
        order
    }

    /// Works out the nodes of each label from those of its parents. Counts are kept as they were given, and the
    /// guesses are scaled to fill what they leave.
    fn finish(mut self) -> PairCounts {
        let order = self.top_down();
        let mut ranks = vec![0; order.len()];
        for (rank, &label) in order.iter().enumerate() {
            ranks[label] = rank;
        }
        let mut inflows = vec![Inflow::default(); order.len()];
        for edge in self.drafts.iter().flat_map(|draft| &draft.edges) {
            inflows[edge.child].counted += edge.counted.unwrap_or(0.0);
            inflows[edge.child].parent_labels += 1;
        }
        self.count_documents(&inflows);
        self.count_labels(&order, &ranks, &mut inflows);
        self.count_pairs(&ranks, &inflows);
        if self.is_open {
            self.census.add_unknown_names();
        }
        self.census
    }

    /// The count of an element that can only be a root is a count of documents.
    fn count_documents(&mut self, inflows: &[Inflow]) {
        let roots = &self.drafts[PairCounts::DOCUMENT].edges;
        let counted_roots = roots.iter().filter(|root| inflows[root.child].parent_labels == 1);
        let documents: f64 = counted_roots.filter_map(|root| self.drafts[root.child].counted).sum();
        self.drafts[PairCounts::DOCUMENT].counted = Some(if documents > 0.0 { documents } else { GUESSED_DOCUMENTS });
    }

    /// `ranks` has each label's position in `order`. An edge that does not lead to a later label closes a recursion.
    fn count_labels(&mut self, order: &[usize], ranks: &[usize], inflows: &mut [Inflow]) {
        for &label in order {
            let inflow = inflows[label];
            let guess = if inflow.parent_labels > 0 {
                (inflow.counted + inflow.guessed.min(MAX_GUESSED_NODES)).max(1.0)
            } else {
                GUESSED_NAMED
            };
            let nodes = self.drafts[label].counted.unwrap_or(guess);
            self.census.entries[label].nodes = nodes;
            for edge in self.drafts[label].edges.iter().filter(|edge| edge.counted.is_none()) {
                if ranks[edge.child] > ranks[label] {
                    inflows[edge.child].guessed += nodes * edge.mean;
                } else {
                    inflows[edge.child].nested += nodes * edge.mean;
                }
            }
        }
    }

    /// Shares out the nodes of each label among the edges that lead to it.
    fn count_pairs(&mut self, ranks: &[usize], inflows: &[Inflow]) {
        for (label, draft) in self.drafts.iter().enumerate() {
            let parent_nodes = self.census.entries[label].nodes;
            for edge in &draft.edges {
                let inflow = inflows[edge.child];
                let left = (self.census.entries[edge.child].nodes - inflow.counted).max(0.0);
                let nested_share = if inflow.nested > 0.0 { NESTED_SHARE } else { 0.0 };
                let nodes = match edge.counted {
                    Some(count) => count,
                    None if parent_nodes == 0.0 => 0.0,
                    None if ranks[edge.child] > ranks[label] => {
                        left * (1.0 - nested_share) * parent_nodes * edge.mean / inflow.guessed
                    }
                    None => left * nested_share * parent_nodes * edge.mean / inflow.nested,
                };
                // A child that cannot be repeated has a parent to itself.
                let is_repeated = edge.mean > edge.presence;
                let parents = if is_repeated && edge.presence < 1.0 {
                    parent_nodes * nodes / (parent_nodes + nodes)
                } else {
                    nodes.min(parent_nodes)
                };
                self.census.entries[label].children.push(Pair { child: edge.child, nodes, parents });
            }
        }
    }
}

/// The nodes that a label gets from its parents.
#[derive(Debug, Clone, Copy, Default)]
struct Inflow {
    counted: f64,
    guessed: f64,
    /// From parents that it can also contain.
    nested: f64,
    parent_labels: usize,
}

/// How often a part of a content model occurs in one element. The fields are those of an [`Edge`].
#[derive(Clone, Copy)]
struct Frequency {
    mean: f64,
    presence: f64,
}

/// Adds an edge for each child in a particle, which itself occurs as often as `outer` says.
fn add_content(particle: &Particle, outer: Frequency, places: &[Option<usize>], edges: &mut Vec<Edge>) {
    let scaled = |mean: f64, presence: f64| Frequency { mean: outer.mean * mean, presence: outer.presence * presence };
    match particle {
        Particle::Child(child) => {
            if let Some(child) = places[*child as usize] {
                edges.push(Edge { child, mean: outer.mean, presence: outer.presence, counted: None });
            }
        }
        Particle::Sequence(items) | Particle::Interleave(items) => {
            for item in items {
                add_content(item, outer, places, edges);
            }
        }
        Particle::Choice(items) => {
            let share = 1.0 / items.len() as f64;
            for item in items {
                add_content(item, scaled(share, share), places, edges);
            }
        }
        Particle::Repeat { item, min, max } => {
            let presence = if *min == 0 { OPTIONAL } else { 1.0 };
            let mean = if *max > 1 { REPEATS.max(f64::from(*min)).min(f64::from(*max)) } else { presence };
            add_content(item, scaled(mean, presence), places, edges);
        }
    }
}
