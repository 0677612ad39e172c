//! Facts by name, for people: exclusivity, obligation, entrance locations, and where a name occurs.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Facts, Types};
use crate::algebra::Axis;
use crate::cores;
use crate::node::Kind;
use crate::schema::{Deviations, Grammar};

/// An element name, and the types that have it.
pub struct Named {
    pub name: String,
    pub types: Types,
}

/// The exclusivities and obligations that a grammar has, and loses by being widened.
pub fn lost(declared: &Grammar, deviations: &Deviations) -> Vec<String> {
    if declared.types.is_empty() || deviations.types.is_empty() {
        return Vec::new();
    }
    let before = sentences(deviations.rooted(declared));
    let after = sentences(deviations.widen(declared));
    before.difference(&after).cloned().collect()
}

/// A grammar's exclusivities and obligations, in words.
fn sentences(grammar: Grammar) -> BTreeSet<String> {
    let facts = Facts::new(vec![grammar]);
    let names = facts.names();
    let verbs = [(Axis::Ancestor, "lies inside"), (Axis::Descendant, "contains"), (Axis::Child, "has a child")];
    let mut sentences = BTreeSet::new();
    for (axis, verb) in verbs {
        for [subject, object] in facts.always(&names, axis) {
            sentences.insert(format!("every {} {verb} {}", names[subject].name, names[object].name));
        }
    }
    sentences
}

impl Facts {
    /// Each element name that can occur, in order.
    pub fn names(&self) -> Vec<Named> {
        let mut names: BTreeMap<String, Types> = BTreeMap::new();
        for (id, node_type) in self.types.iter().enumerate() {
            if node_type.kind == Kind::Element && node_type.name.local.is_some() {
                names.entry(node_type.display()).or_insert_with(|| self.none()).insert(id);
            }
        }
        names.into_iter().map(|(name, types)| Named { name, types }).collect()
    }

    /// The distinct names of some types, as steps would write them.
    pub fn names_of(&self, types: &Types) -> Vec<String> {
        types.ones().map(|id| self.types[id].display()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The pairs of positions in `names` where each node of the first has a node of the second on the axis.
    pub fn always(&self, names: &[Named], axis: Axis) -> Vec<[usize; 2]> {
        let always_having = cores::map(names, |named| self.must_have(axis, &named.types));
        let mut pairs = Vec::new();
        for (second, having) in always_having.iter().enumerate() {
            for (first, named) in names.iter().enumerate() {
                if named.types.is_subset(having) {
                    pairs.push([first, second]);
                }
            }
        }
        pairs.sort_unstable();
        pairs
    }

    /// Each `[via, inner, outer]`: inner can lie in outer, and then a via always lies strictly between.
    pub fn entrances(&self, names: &[Named]) -> Vec<[usize; 3]> {
        let mut name_of = vec![None; self.types.len()];
        let types_of: Vec<Vec<usize>> = names.iter().map(|named| named.types.ones().collect()).collect();
        for (at, types) in types_of.iter().enumerate() {
            for &type_id in types {
                name_of[type_id] = Some(at);
            }
        }
        let entrances_of = |&outer: &usize| {
            let passed = self.passed_names(&names[outer].types, &name_of);
            let mut triples = Vec::new();
            for (inner, inner_types) in types_of.iter().enumerate() {
                let mut ways = inner_types.iter().filter_map(|&type_id| passed[type_id].as_ref());
                let Some(first_way) = ways.next() else { continue };
                for &via in first_way {
                    if ways.clone().all(|way| way.contains(&via)) {
                        triples.push([via, inner, outer]);
                    }
                }
            }
            triples
        };
        let mut triples = cores::map(&Vec::from_iter(0..names.len()), entrances_of).concat();
        triples.sort_unstable();
        triples
    }

    /// For each type below `tops`, the names that every way down to it passes: its dominators, as a fixed point.
    fn passed_names(&self, tops: &Types, name_of: &[Option<usize>]) -> Vec<Option<Vec<usize>>> {
        let mut passed = vec![None; self.types.len()];
        // The lists only shrink, so a type is settled once its list is empty.
        let mut settled = self.children(tops);
        for child in settled.ones() {
            passed[child] = Some(Vec::new());
        }
        let mut pending: VecDeque<usize> = settled.ones().collect();
        let mut unsettled = self.none();
        while let Some(parent) = pending.pop_front() {
            let mut way = passed[parent].clone().unwrap_or_default();
            if let Some(name) = name_of[parent]
                && !way.contains(&name)
            {
                way.push(name);
            }
            unsettled.clone_from(&self.children[parent]);
            unsettled.difference_with(&settled);
            for child in unsettled.ones() {
                let before = passed[child].as_ref().map(Vec::len);
                let always_passed = passed[child].get_or_insert_with(|| way.clone());
                always_passed.retain(|name| way.contains(name));
                settled.set(child, always_passed.is_empty());
                if before != Some(always_passed.len()) {
                    pending.push_back(child);
                }
            }
        }
        passed
    }

    /// Each parent and child among the element names, and whether the child is required.
    pub fn edges(&self, names: &[Named]) -> Vec<([usize; 2], bool)> {
        let required = self.always(names, Axis::Child);
        let mut edges = Vec::new();
        for (parent, named) in names.iter().enumerate() {
            let children = self.children(&named.types);
            for child in (0..names.len()).filter(|&child| !names[child].types.is_disjoint(&children)) {
                let pair = [parent, child];
                edges.push((pair, required.binary_search(&pair).is_ok()));
            }
        }
        edges
    }
}
