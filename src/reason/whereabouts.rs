//! Where a name occurs, for a query that looks for it in the wrong place: the likeliest path down the type graph.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::hints::Hints;
use crate::algebra::Axis;
use crate::facts::{DOCUMENT, Types};
use crate::node::{Kind, Kinds};

/// How many steps a path in a stylesheet or a rule may plausibly have left out.
const MAX_MISSING_STEPS: usize = 2;

/// The costs that rank paths. A step that the query names is cheapest.
const NAMED_STEP: u32 = 2;
const OTHER_STEP: u32 = 4;
/// Breaks ties for a parent that always has the target, such as one that only wraps it.
const OPTIONAL_TARGET: u32 = 1;
/// For each of the query's last steps that a path gives up: a few missing steps are likelier than a wrong one.
const STEP_BACK: u32 = 12;
/// So much that any path with data comes first.
const STEP_WITHOUT_DATA: u32 = 10_000;
/// For a path that has nothing to do with the query. It is the last resort among those with data.
const UNRELATED_START: u32 = STEP_WITHOUT_DATA - 1;

/// Where a name occurs.
pub struct Whereabouts {
    pub path: String,
    /// The path starts at the nodes that the query had reached.
    pub continues_query: bool,
    /// As in "occurs at /book/title", or "occurs in book".
    pub words: String,
}

/// A type from which a way may set out, and what it costs to do so.
struct Start {
    cost: u32,
    id: usize,
}

impl Hints<'_> {
    /// The place of the `targets` that is nearest to the `origins`; on a store, one that has data if any does.
    pub fn whereabouts(&self, origins: &Types, targets: &Types) -> Option<Whereabouts> {
        let facts = self.facts;
        let search = Search { hints: self, edges: self.schema.loaded_edges() };
        let roots = &facts.children(&facts.just(DOCUMENT)) & &facts.of_kinds(Kinds::ELEMENT);
        let has_one_root = facts.names_of(&roots).len() == 1;
        let mut starts = self.way_back(origins);
        if !has_one_root {
            // That a type may be the root says little of where it occurs.
            starts.retain(|start| start.id != DOCUMENT);
            let parents = facts.parents(targets);
            starts.extend(parents.ones().filter(|&id| id != DOCUMENT).map(|id| Start { cost: UNRELATED_START, id }));
        }
        let way = search.cheapest(starts, targets)?;
        if self.is_in_file() && !self.is_only_way(&way, origins, targets) {
            return None;
        }
        let fork = way[0];
        let path = self.show(&way);
        let above =
            if has_one_root { search.cheapest(vec![Start { cost: 0, id: DOCUMENT }], &facts.just(fork)) } else { None };
        let words = match above {
            Some(above) => format!("at {}", self.show(&[&above[..], &way[1..]].concat())),
            None if way.len() == 2 && fork != DOCUMENT => format!("in {}", self.spelled(fork)),
            None => format!("at {path}"),
        };
        Some(Whereabouts { path, continues_query: origins[fork], words })
    }

    /// Whether a way to the targets is the obvious one, and not one of many that are as good.
    fn is_only_way(&self, way: &[usize], origins: &Types, targets: &Types) -> bool {
        let facts = self.facts;
        let holders = &facts.parents(targets) & &self.named();
        if !origins[way[0]] {
            return self.names_of(&holders).len() == 1;
        }
        let missing_steps = way.len() - 2;
        let nearby = if missing_steps == 1 { facts.children(origins) } else { facts.below(origins) };
        missing_steps <= MAX_MISSING_STEPS && self.names_of(&(&holders & &nearby)).len() == 1
    }

    /// The origins and all that can lie above them, each with the cost of going back so far.
    fn way_back(&self, origins: &Types) -> Vec<Start> {
        let mut starts = Vec::new();
        let mut level = origins.clone();
        let mut passed = origins.clone();
        let mut cost = 0;
        while !level.is_clear() {
            starts.extend(level.ones().map(|id| Start { cost, id }));
            level = self.facts.parents(&level);
            level.difference_with(&passed);
            passed.union_with(&level);
            cost += STEP_BACK;
        }
        starts
    }

    fn show(&self, way: &[usize]) -> String {
        let steps = way.iter().map(|&id| if id == DOCUMENT { String::new() } else { self.spelled(id) });
        steps.collect::<Vec<_>>().join("/")
    }
}

/// A parent and a child that some loaded document has, by their local names. The document node has none.
#[derive(PartialEq, Eq, Hash)]
pub struct Edge<'a> {
    pub parent: &'a str,
    pub child: &'a str,
    pub kind: Kind,
}

/// Dijkstra's search down the type graph, past declared types only.
struct Search<'a> {
    hints: &'a Hints<'a>,
    edges: Option<FxHashSet<Edge<'a>>>,
}

/// A way that has got to the type `id`. They sort by cost.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Arrival {
    cost: u32,
    id: usize,
    /// The type before it; `None` at a start.
    previous: Option<usize>,
}

impl Search<'_> {
    /// The types on the cheapest way of at least one step, from a start with its cost to a target.
    fn cheapest(&self, starts: Vec<Start>, targets: &Types) -> Option<Vec<usize>> {
        let facts = self.hints.facts;
        let named = self.hints.named();
        let starts = starts.into_iter().filter(|start| start.id == DOCUMENT || named[start.id]);
        let mut queue: BinaryHeap<_> =
            starts.map(|Start { cost, id }| Reverse(Arrival { cost, id, previous: None })).collect();
        let mut came_from: Vec<Option<usize>> = vec![None; facts.types.len()];
        let mut unsettled = named.clone();
        unsettled.insert(DOCUMENT);
        let sure_parents = facts.must_have(Axis::Child, targets);
        while let Some(Reverse(Arrival { cost, id, previous })) = queue.pop() {
            if previous.is_some() && targets[id] {
                let mut way = vec![id];
                way.extend(std::iter::successors(previous, |&step| came_from[step]));
                way.reverse();
                return Some(way);
            }
            if !unsettled[id] {
                continue;
            }
            unsettled.remove(id);
            came_from[id] = previous;
            for child in facts.children(&facts.just(id)).ones().filter(|&child| unsettled[child] || targets[child]) {
                let doubt = if targets[child] && !sure_parents[id] { OPTIONAL_TARGET } else { 0 };
                let cost = cost.saturating_add(self.cost(id, child) + doubt);
                queue.push(Reverse(Arrival { cost, id: child, previous: Some(id) }));
            }
        }
        None
    }

    fn cost(&self, parent: usize, child: usize) -> u32 {
        let types = &self.hints.facts.types;
        let local = |id: usize| types[id].name.local.as_deref().unwrap_or_default();
        let edge = Edge { parent: local(parent), child: local(child), kind: types[child].kind };
        if self.edges.as_ref().is_some_and(|edges| !edges.contains(&edge)) {
            STEP_WITHOUT_DATA
        } else if self.hints.tests.iter().any(|test| test.local.as_deref() == Some(edge.child)) {
            NAMED_STEP
        } else {
            OTHER_STEP
        }
    }
}
