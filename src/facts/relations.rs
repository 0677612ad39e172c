//! Facts by name, for people: exclusivity, obligation, entrance locations, and where a name occurs.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{Facts, Types};
use crate::algebra::Axis;
use crate::cores;
use crate::node::Kind;
use crate::schema::{Deviations, Grammar};

/// The exclusivities and obligations that a grammar has, and loses by being widened.
pub fn lost(declared: &Grammar, deviations: &Deviations) -> Vec<String> {
    if declared.types.is_empty() || deviations.types.is_empty() {
        return Vec::new();
    }
    let [before, after] = [deviations.rooted(declared), deviations.widen(declared)].map(|grammar| {
        let facts = Facts::new(vec![grammar]);
        let names = facts.names();
        let kinds = [(Axis::Ancestor, "lies inside"), (Axis::Descendant, "contains"), (Axis::Child, "has a child")];
        let told = |(axis, verb)| {
            facts
                .always(&names, axis)
                .into_iter()
                .map(|[a, b]| format!("every {} {verb} {}", names[a].0, names[b].0))
                .collect::<Vec<_>>()
        };
        kinds.into_iter().flat_map(told).collect::<BTreeSet<_>>()
    });
    before.difference(&after).cloned().collect()
}

impl Facts {
    /// Each element name that can occur, with its types.
    pub fn names(&self) -> Vec<(String, Types)> {
        let mut names: BTreeMap<String, Types> = BTreeMap::new();
        for (id, node_type) in self
            .types
            .iter()
            .enumerate()
            .filter(|(_, node_type)| node_type.kind == Kind::Element && node_type.name.local.is_some())
        {
            names.entry(node_type.display()).or_insert_with(|| self.none()).insert(id);
        }
        names.into_iter().collect()
    }

    /// The distinct names of some types, as steps would write them.
    pub fn names_of(&self, types: &Types) -> Vec<String> {
        types.ones().map(|id| self.types[id].display()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The pairs of positions in `names` where each node of the first has a node of the second on the axis.
    pub fn always(&self, names: &[(String, Types)], axis: Axis) -> Vec<[usize; 2]> {
        let mut pairs = Vec::new();
        for (second, having) in cores::map(names, |(_, ends)| self.must_have(axis, ends)).into_iter().enumerate() {
            pairs.extend(
                (0..names.len()).filter(|&first| names[first].1.is_subset(&having)).map(|first| [first, second]),
            );
        }
        pairs.sort_unstable();
        pairs
    }

    /// Each `[via, inner, outer]`: inner can lie in outer, and then a via always lies strictly between.
    pub fn entrances(&self, names: &[(String, Types)]) -> Vec<[usize; 3]> {
        let mut name_of = vec![None; self.types.len()];
        let types_of: Vec<Vec<usize>> = names.iter().map(|(_, types)| types.ones().collect()).collect();
        for (at, types) in types_of.iter().enumerate() {
            types.iter().for_each(|&type_id| name_of[type_id] = Some(at));
        }
        let from = |&outer: &usize| {
            let passed = self.passed_names(&names[outer].1, &name_of);
            let mut triples = Vec::new();
            for (inner, inners) in types_of.iter().enumerate() {
                let mut ways = inners.iter().filter_map(|&type_id| passed[type_id].as_ref());
                let first = ways.next().into_iter().flatten();
                triples.extend(
                    first.filter(|via| ways.clone().all(|way| way.contains(via))).map(|&via| [via, inner, outer]),
                );
            }
            triples
        };
        let mut triples = cores::map(&Vec::from_iter(0..names.len()), from).concat();
        triples.sort_unstable();
        triples
    }

    /// For each type below `tops`, the names that every way down to it passes: its dominators, as a fixed point.
    fn passed_names(&self, tops: &Types, name_of: &[Option<usize>]) -> Vec<Option<Vec<usize>>> {
        let mut passed = vec![None; self.types.len()];
        let mut settled = self.children(tops);
        settled.ones().for_each(|child| passed[child] = Some(Vec::new()));
        let mut pending: VecDeque<usize> = settled.ones().collect();
        let mut unsettled = self.none();
        while let Some(parent) = pending.pop_front() {
            let mut way = passed[parent].clone().unwrap_or_default();
            way.extend(name_of[parent].filter(|name| !way.contains(name)));
            unsettled.clone_from(&self.children[parent]);
            unsettled.difference_with(&settled);
            for child in unsettled.ones() {
                let before = passed[child].as_ref().map(Vec::len);
                let always_passed = passed[child].get_or_insert_with(|| way.clone());
                always_passed.retain(|name| way.contains(name));
                settled.set(child, always_passed.is_empty());
                pending.extend((before != Some(always_passed.len())).then_some(child));
            }
        }
        passed
    }

    /// Each parent and child among the element names, and whether the child is required.
    pub fn edges(&self, names: &[(String, Types)]) -> Vec<([usize; 2], bool)> {
        let required = self.always(names, Axis::Child);
        let mut edges = Vec::new();
        for (parent, (_, parents)) in names.iter().enumerate() {
            let children = self.children(parents);
            let pairs =
                (0..names.len()).filter(|&child| !names[child].1.is_disjoint(&children)).map(|child| [parent, child]);
            edges.extend(pairs.map(|pair| (pair, required.binary_search(&pair).is_ok())));
        }
        edges
    }
}
