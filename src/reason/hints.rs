//! What a user probably meant: a declared name near the one that was typed, or the nearest place where it occurs.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use rustc_hash::FxHashSet;

use super::Schema;
use super::finding::FindingKind;
use crate::algebra::{Axis, Space, Term, Test};
use crate::error::listed;
use crate::facts::{DOCUMENT, Facts, Types};
use crate::node::{Kind, Kinds};

/// How many names are offered, when they are equally near.
const MAX_OFFERED: usize = 3;

/// With more candidates than this, a near spelling is often chance.
const FEW_NAMES: usize = 16;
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

/// The candidate that is a slip of the hand away from `name`, or differs only in letter case.
pub fn nearest(name: &str, candidates: impl IntoIterator<Item = String>) -> Option<String> {
    let slips = candidates.into_iter().filter_map(|candidate| Some((slip(name, &candidate)?, candidate)));
    slips.min_by_key(|(distance, _)| *distance).map(|(_, candidate)| candidate)
}

/// The number of edits between two different names, if it is small enough for one to be meant as the other.
fn slip(typed: &str, candidate: &str) -> Option<usize> {
    const MAX_EDITS: usize = 3;
    const MAX_EXTRA_BYTES: usize = 6;
    if typed == candidate || typed.len().abs_diff(candidate.len()) > MAX_EXTRA_BYTES {
        return None;
    }
    let distance = strsim::osa_distance(&typed.to_lowercase(), &candidate.to_lowercase());
    let is_doubled = distance == 1 && typed.strip_prefix(candidate) == Some(candidate);
    (is_doubled || distance <= (typed.chars().count() / 3).min(MAX_EDITS)).then_some(distance)
}

/// Whether a slip explains `typed` better than chance does. Among many names, some word is near any other, as `link`
/// is to `line`, so there only the commonest slips count.
fn is_likely_slip(typed: &str, candidate: &str, is_among_many: bool) -> bool {
    /// A name of this length may be two edits away from the one that was meant.
    const LONG_NAME_CHARS: usize = 8;
    /// Up to this length, one other letter makes another word.
    const SHORT_NAME_CHARS: usize = 4;
    let without_digits = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    // `sect6` is no slip for `sect5`.
    if without_digits(typed) == without_digits(candidate) {
        return false;
    }
    let typed = typed.to_lowercase();
    let candidate = candidate.to_lowercase();
    let length = typed.chars().count();
    let edits = strsim::osa_distance(&typed, &candidate);
    if !is_among_many {
        return edits <= if length >= LONG_NAME_CHARS { 2 } else { 1 };
    }
    let is_other_word = length <= SHORT_NAME_CHARS && strsim::hamming(&typed, &candidate) == Ok(1);
    edits <= 1 && typed.chars().next() == candidate.chars().next() && !is_other_word
}

/// A declared name to use in place of the query's.
pub struct Offer {
    pub kind: FindingKind,
    pub name: String,
    /// The end of a message, such as "is it title?".
    pub words: String,
}

/// Where a name occurs.
pub struct Whereabouts {
    pub path: String,
    /// The path starts at the nodes that the query had reached.
    pub continues_query: bool,
    /// As in "occurs at /book/title", or "occurs in book".
    pub words: String,
}

pub struct Hints<'a> {
    schema: &'a Schema,
    facts: &'a Facts,
    /// The name tests of the query.
    tests: Vec<&'a Test>,
    /// For an expression in a stylesheet or a rule: the prefixes in scope, each with its namespace.
    file_prefixes: Option<&'a [(String, String)]>,
}

impl<'a> Hints<'a> {
    pub fn new(schema: &'a Schema, facts: &'a Facts, query: &'a Term) -> Hints<'a> {
        Hints { schema, facts, tests: query.subterms().filter_map(Term::as_test).collect(), file_prefixes: None }
    }

    /// For an expression in a stylesheet or a rule. Someone at a prompt is glad of any guess, but a file has thousands
    /// of expressions, so only likely hints are given.
    pub fn in_file(self, prefixes: &'a [(String, String)]) -> Hints<'a> {
        Hints { file_prefixes: Some(prefixes), ..self }
    }

    pub fn is_in_file(&self) -> bool {
        self.file_prefixes.is_some()
    }

    /// A type's name as this query would write it, with a prefix if it needs one.
    pub fn spelled(&self, id: usize) -> String {
        let node = &self.facts.types[id];
        let (None, Some(uri), Some(local)) = (&node.name.prefix, node.name.uri.as_deref(), &node.name.local) else {
            return node.display();
        };
        let in_query = self.tests.iter().find_map(|test| match &test.space {
            Space::Prefixed { prefix, uri: Some(bound), .. } if **bound == *uri => Some(&**prefix),
            _ => None,
        });
        let in_schema = || {
            let mut bindings = self.schema.prefixes.as_deref()?.iter();
            let binding = bindings.find(|(prefix, bound)| !prefix.is_empty() && bound.as_deref() == Some(uri))?;
            (node.name.home == Some(false) || node.kind == Kind::Attribute).then_some(&*binding.0)
        };
        let in_file = || {
            let binding = self.file_prefixes?.iter().find(|(prefix, bound)| !prefix.is_empty() && bound == uri)?;
            Some(&*binding.0)
        };
        match in_query.or_else(in_file).or_else(in_schema).filter(|_| !uri.is_empty()) {
            Some(prefix) if node.kind == Kind::Attribute => format!("@{prefix}:{local}"),
            Some(prefix) => format!("{prefix}:{local}"),
            None => node.display(),
        }
    }

    /// The distinct names of some types, in order.
    pub fn names_of(&self, types: &Types) -> Vec<String> {
        types.ones().map(|id| self.spelled(id)).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The types that have a name: no wildcards, and no text.
    pub fn named(&self) -> Types {
        self.facts.those(|_, node| node.name.local.is_some())
    }

    /// Among types that do not pass the test, one that has its local name: as the other kind of node, or in another
    /// namespace.
    pub fn namesake(&self, test: &Test, candidates: &Types) -> Option<Offer> {
        let local = test.local.as_deref()?;
        let namesakes = candidates.ones().filter(|&id| self.facts.types[id].name.local.as_deref() == Some(local));
        let id = namesakes.min_by_key(|&id| !test.kinds.has(self.facts.types[id].kind))?;
        let node = &self.facts.types[id];
        let name = self.spelled(id);
        if !test.kinds.has(node.kind) {
            // `type` for `@xlink:type` would be two slips.
            let is_qualified = node.kind == Kind::Attribute && name.contains(':');
            if self.is_in_file() && is_qualified && test.exact_uri() != node.name.uri.as_deref() {
                return None;
            }
            return Some(Offer { kind: FindingKind::WrongNodeKind, words: format!("is it {name}?"), name });
        }
        let needs_prefix = !name.contains(':') && !test.is_exact() && !self.is_in_file();
        let words = match node.name.uri.as_deref() {
            Some("") => format!("{name} is in no namespace"),
            Some(uri) if needs_prefix => format!("{name} is in the namespace {uri}, so bind a prefix with --ns"),
            Some(uri) if name == written(test) || test.is_exact() => format!("{name} is in the namespace {uri}"),
            Some(uri) => format!("is it {name}, in the namespace {uri}?"),
            None => format!("is it {name}?"),
        };
        Some(Offer { kind: FindingKind::WrongNamespace, name, words })
    }

    /// The candidates whose local names are spelt most like the test's.
    pub fn respelling(&self, test: &Test, candidates: &Types) -> Option<Offer> {
        let local = test.local.as_deref()?;
        let is_among_many = self.is_in_file() && self.facts.names_of(candidates).len() > FEW_NAMES;
        let rank = |id: usize| {
            let node = &self.facts.types[id];
            let candidate = node.name.local.as_deref()?;
            let edits = slip(local, candidate)?;
            let is_other_kind = !test.kinds.has(node.kind);
            let is_likely = || !(is_among_many && is_other_kind) && is_likely_slip(local, candidate, is_among_many);
            (!self.is_in_file() || is_likely()).then_some((edits, is_other_kind))
        };
        let best = candidates.ones().filter_map(rank).min()?;
        let mut nearest = self.facts.none();
        nearest.extend(candidates.ones().filter(|&id| rank(id) == Some(best)));
        let mut names = self.names_of(&nearest);
        names.truncate(MAX_OFFERED);
        let (edits, _) = best;
        let cause = if edits == 0 { "letter case counts: " } else { "" };
        let words = format!("{cause}is it {}?", listed(&names, "or"));
        Some(Offer { kind: FindingKind::Misspelt, name: names.remove(0), words })
    }

    /// The place of the `targets` that is nearest to the `origins`; on a store, one that has data if any does.
    pub fn whereabouts(&self, origins: &Types, targets: &Types) -> Option<Whereabouts> {
        let facts = self.facts;
        let search = Search { hints: self, edges: self.schema.loaded_edges() };
        let roots = &facts.children(&facts.just(DOCUMENT)) & &facts.of_kinds(Kinds::ELEMENT);
        let has_one_root = facts.names_of(&roots).len() == 1;
        let mut starts = self.way_back(origins);
        if !has_one_root {
            // That a type may be the root says little of where it occurs.
            starts.retain(|&(_, id)| id != DOCUMENT);
            let parents = facts.parents(targets);
            starts.extend(parents.ones().filter(|&id| id != DOCUMENT).map(|id| (STEP_WITHOUT_DATA - 1, id)));
        }
        let way = search.cheapest(starts, targets)?;
        if self.is_in_file() && !self.is_only_way(&way, origins, targets) {
            return None;
        }
        let fork = way[0];
        let path = self.show(&way);
        let above = search.cheapest(vec![(0, DOCUMENT)], &facts.just(fork)).filter(|_| has_one_root);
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
    fn way_back(&self, origins: &Types) -> Vec<(u32, usize)> {
        let mut starts = Vec::new();
        let mut level = origins.clone();
        let mut passed = origins.clone();
        let mut cost = 0;
        while !level.is_clear() {
            starts.extend(level.ones().map(|id| (cost, id)));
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

/// A name test as a step writes it.
pub fn written(test: &Test) -> String {
    format!("{}{}", if test.kinds == Kinds::ATTRIBUTE { "@" } else { "" }, test.name())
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

impl Search<'_> {
    /// The types on the cheapest way of at least one step, from a start with its cost to a target.
    fn cheapest(&self, starts: Vec<(u32, usize)>, targets: &Types) -> Option<Vec<usize>> {
        let facts = self.hints.facts;
        let named = self.hints.named();
        let starts = starts.into_iter().filter(|&(_, id)| id == DOCUMENT || named[id]);
        // Each entry is a cost, a type, and the type before it.
        let mut queue: BinaryHeap<_> = starts.map(|(cost, id)| Reverse((cost, id, None))).collect();
        let mut came_from: Vec<Option<usize>> = vec![None; facts.types.len()];
        let mut unsettled = named.clone();
        unsettled.insert(DOCUMENT);
        let sure_parents = facts.must_have(Axis::Child, targets);
        while let Some(Reverse((cost, id, previous))) = queue.pop() {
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
                queue.push(Reverse((cost.saturating_add(self.cost(id, child) + doubt), child, Some(id))));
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
