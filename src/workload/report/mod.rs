//! Collects what a page on a log says; `page` writes it. Memory is bounded: every line is counted, and the first few
//! thousand distinct queries are described.

mod page;

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{BatchEntry, LogEntry};
use crate::algebra::{Op, Term};
use crate::budget::{Effort, MAX_REPORT_RIVALS, REPORT_STEPS};
use crate::error::Result;
use crate::facts::{Prover, Types, Verdict};
use crate::reason::{Optimized, Optimizer};

/// So many distinct queries are described.
const MAX_DESCRIBED: usize = 5000;

/// Collects the entries of a batch, and writes a page on them.
#[derive(Default)]
pub struct Report {
    lines: u64,
    never: u64,
    rewritten: u64,
    errors: u64,
    /// How often each was used.
    rules: BTreeMap<&'static str, u64>,
    queries: Vec<Described>,
    /// The position of each text in `queries`.
    positions: FxHashMap<String, usize>,
    groups: FxHashMap<Outline, Vec<Group>>,
}

struct Described {
    /// The first line that has it.
    entry: LogEntry,
    times: u64,
    fate: Fate,
    /// The position of the first query that it is equivalent to, which may be itself.
    group: usize,
}

enum Fate {
    Error(String),
    /// It never matches, for this reason.
    Never(String),
    Runs(Rewriting),
}

struct Rewriting {
    optimized: String,
    /// Empty if the query stays as it was written.
    rules: Vec<&'static str>,
    before_ns: f64,
    after_ns: f64,
}

/// A proof of equivalence is tried only between queries that have the same outline.
#[derive(PartialEq, Eq, Hash)]
struct Outline {
    /// Those that the query can select.
    types: Types,
    /// The hashes of its tests on values, combined so that their order and their repeats do not count.
    value_tests: u64,
}

/// Equivalent queries, for which the first stands.
struct Group {
    term: Term,
    /// Its position in [`Report::queries`].
    first: usize,
}

/// Rules may drop steps that others spell out again, and printing changes spaces and quotes.
fn is_rewritten(optimized: &Optimized) -> bool {
    let bare = |text: &str| text.replace([' ', '"', '\''], "");
    optimized.rules().next().is_some() && bare(optimized.text()) != bare(optimized.query.text())
}

impl Report {
    /// Takes in one entry.
    pub fn add(&mut self, BatchEntry { entry, optimized, .. }: &BatchEntry) {
        self.lines += 1;
        match optimized {
            Err(_) => self.errors += 1,
            Ok(optimized) if optimized.never_matches() => self.never += 1,
            Ok(optimized) => self.rewritten += u64::from(is_rewritten(optimized)),
        }
        if let Ok(optimized) = optimized
            && is_rewritten(optimized)
        {
            for rule in optimized.rules() {
                *self.rules.entry(rule).or_default() += 1;
            }
        }
        if let Some(&known) = self.positions.get(&entry.text) {
            self.queries[known].times += 1;
        } else if self.queries.len() < MAX_DESCRIBED {
            self.describe(entry, optimized);
        }
    }

    fn describe(&mut self, entry: &LogEntry, optimized: &Result<Optimized>) {
        let position = self.queries.len();
        let mut group = position;
        let fate = match optimized {
            Err(error) => Fate::Error(error.to_string()),
            Ok(optimized) if optimized.never_matches() => Fate::Never(why_never(optimized)),
            Ok(optimized) => {
                group = self.join_group(optimized, position);
                Fate::Runs(Rewriting::of(optimized))
            }
        };
        self.positions.insert(entry.text.clone(), position);
        self.queries.push(Described { entry: entry.clone(), times: 1, fate, group });
    }

    /// The position of the first query that is equivalent to the one at `position`. With no earlier one, it starts a
    /// group.
    fn join_group(&mut self, optimized: &Optimized, position: usize) -> usize {
        let facts = &optimized.optimizer.schema.facts;
        let without_indices = Optimizer { indices: Default::default(), ..optimized.optimizer.clone() };
        let term = engine_term(optimized, &without_indices);
        let value_tests = term
            .subterms()
            .filter(|part| matches!(part.op, Op::Value(_) | Op::Scalar(_)))
            .fold(0, |all, part| all | FxBuildHasher.hash_one(&part.op));
        let rivals = self.groups.entry(Outline { types: facts.bounds_of(&term).may, value_tests }).or_default();

        let mut prover = Prover::new(facts);
        let mut is_within = |inner: &Term, outer: &Term| {
            let mut steps = REPORT_STEPS;
            prover.decide(&inner.clone().with(outer.clone().not()), &mut steps) == Verdict::Empty
        };
        let is_provable = !term.uses_namespace_axis && !matches!(term.op, Op::Scalar(_));
        for rival in rivals.iter() {
            if rival.term == term || (is_provable && is_within(&term, &rival.term) && is_within(&rival.term, &term)) {
                return rival.first;
            }
        }
        if rivals.len() < MAX_REPORT_RIVALS {
            rivals.push(Group { term, first: position });
        }
        position
    }
}

impl Rewriting {
    fn of(optimized: &Optimized) -> Rewriting {
        let Optimized { optimizer, original, .. } = optimized;
        let best = engine_term(optimized, optimizer);
        let cost_ns = |term: &Term| optimizer.plan(term, true).estimate.list_ns;
        let mut rules = if is_rewritten(optimized) { optimized.rules().collect() } else { Vec::new() };
        rules.dedup();
        Rewriting {
            optimized: optimized.text().to_owned(),
            rules,
            before_ns: cost_ns(original),
            after_ns: cost_ns(&best),
        }
    }
}

/// The term that `optimizer` would have our own engine run for the same query.
fn engine_term(optimized: &Optimized, optimizer: &Optimizer) -> Term {
    match optimizer.for_engine(&optimized.query, Effort::Ample) {
        Ok(for_engine) => for_engine.outcome.term,
        Err(_) => optimized.original.clone(),
    }
}

fn why_never(optimized: &Optimized) -> String {
    match optimized.optimizer.schema.check(&optimized.query) {
        Ok(check) => check.to_string(),
        Err(error) => error.to_string(),
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report").field("lines", &self.lines).finish_non_exhaustive()
    }
}
