//! What a log's frequent queries cost, and which indices they ask for. `advice` chooses among those.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Log, candidates};
use crate::algebra::Op;
use crate::budget::{Effort, MAX_ADVISED_QUERIES};
use crate::cancel::Cancel;
use crate::engine::IndexSpec;
use crate::error::{Error, Result};
use crate::facts::Types;
use crate::reason::{Optimized, Optimizer, Query};

/// Once so many distinct queries are counted, the rarest are forgotten. That bounds the memory.
const MAX_COUNTED: usize = 200_000;

#[derive(Default)]
pub struct Survey {
    /// Most frequent first.
    pub queries: Vec<LoggedQuery>,
    /// The lines that are no queries, each with its number, in order.
    pub errors: Vec<(u64, Error)>,
    /// The ids of the store's indices that some query reads.
    pub used_indices: FxHashSet<u32>,
    /// What the log would cost with no index at all.
    pub bare_ns: f64,
    /// For each index that might serve some queries, their part of `bare_ns`.
    demand_ns: FxHashMap<IndexSpec, f64>,
}

/// One of the log's distinct queries.
pub struct LoggedQuery {
    pub query: Query,
    pub times: u64,
    /// Of one run, with the store's indices and those chosen so far.
    pub cost_ns: f64,
    /// The types that its sets can have; an index on others cannot help.
    pub types: Types,
}

pub struct Estimate {
    pub cost_ns: f64,
    /// The ids of the indices that the plan reads.
    pub reads: Vec<u32>,
}

pub fn estimate(optimizer: &Optimizer, query: &Query) -> Result<Estimate> {
    let optimized = optimizer.for_engine(query, Effort::AsPaysWithAllIndices)?;
    let mut reads = Vec::new();
    for part in optimized.outcome.term.subterms() {
        if let Op::Read(index, _) = &part.op {
            reads.push(index.id);
        }
    }
    Ok(Estimate { cost_ns: optimized.plan().estimate.list_ns, reads })
}

impl Survey {
    /// Reads the log to its end. `optimizer` plans for the store as it is.
    pub fn of(log: &mut Log, optimizer: &Optimizer, cancel: &Cancel) -> Result<Survey> {
        let bare = Optimizer { indices: Default::default(), ..optimizer.clone() };
        let mut survey = Survey::default();
        for (text, seen) in most_frequent(log)? {
            cancel.check()?;
            let query = Query::parse_with(&text, &log.options);
            match query.and_then(|query| bare.for_engine(&query, Effort::AsPays)) {
                Ok(without_indices) => survey.add(without_indices, seen.times, &bare, optimizer)?,
                Err(error) => survey.errors.push((seen.first_line, error)),
            }
        }
        survey.errors.sort_by_key(|(line, _)| *line);
        Ok(survey)
    }

    /// `bare` is `optimizer` without the store's indices.
    fn add(&mut self, without_indices: Optimized, times: u64, bare: &Optimizer, optimizer: &Optimizer) -> Result<()> {
        let term = &without_indices.outcome.term;
        let bare_ns = times as f64 * without_indices.plan().estimate.list_ns;
        // A query that can never match needs mending, and no index.
        if !bare.for_engine(&without_indices.query, Effort::Ample)?.never_matches() {
            for spec in candidates::of(term) {
                *self.demand_ns.entry(spec).or_default() += bare_ns;
            }
        }
        let facts = &bare.schema.facts;
        let tests = term.subterms().filter(|part| part.as_test().is_some());
        let types = tests.fold(facts.none(), |all, test| &all | &facts.bounds_of(test).may);
        let Estimate { cost_ns, reads } = estimate(optimizer, &without_indices.query)?;
        self.used_indices.extend(reads);
        self.bare_ns += bare_ns;
        self.queries.push(LoggedQuery { query: without_indices.query, times, cost_ns, types });
        Ok(())
    }

    /// What one run of the log costs.
    pub fn cost_ns(&self) -> f64 {
        self.queries.iter().map(|logged| logged.times as f64 * logged.cost_ns).sum()
    }

    /// The indices whose queries cost at least so much: the highest demand first, and then the shortest definition.
    pub fn most_wanted(&self, least_ns: f64) -> Vec<IndexSpec> {
        let mut wanted: Vec<_> = self.demand_ns.iter().filter(|&(_, &demand_ns)| demand_ns >= least_ns).collect();
        wanted.sort_by(|(first, first_ns), (second, second_ns)| {
            let by_demand = second_ns.total_cmp(first_ns);
            let by_length = first.definition.len().cmp(&second.definition.len());
            by_demand.then(by_length).then_with(|| first.definition.cmp(&second.definition))
        });
        wanted.into_iter().map(|(spec, _)| spec.clone()).collect()
    }
}

/// Where a text first stands in the log, and how often.
struct Seen {
    first_line: u64,
    times: u64,
}

fn most_frequent(log: &mut Log) -> Result<Vec<(String, Seen)>> {
    let mut texts: BTreeMap<String, Seen> = BTreeMap::new();
    for entry in log {
        let entry = entry?;
        if texts.len() == MAX_COUNTED {
            let least = texts.values().map(|seen| seen.times).min().unwrap_or(0);
            texts.retain(|_, seen| seen.times > least);
        }
        texts.entry(entry.text).or_insert(Seen { first_line: entry.line, times: 0 }).times += 1;
    }
    let mut texts: Vec<_> = texts.into_iter().collect();
    texts.sort_by_key(|(_, seen)| (Reverse(seen.times), seen.first_line));
    texts.truncate(MAX_ADVISED_QUERIES);
    Ok(texts)
}
