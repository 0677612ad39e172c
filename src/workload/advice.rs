//! Picks the indices that save a log most for their size, by asking the optimizer what each would do.

use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;

use super::survey::{Estimate, LoggedQuery, Survey, estimate};
use super::{Log, batch};
use crate::algebra::Index;
use crate::budget::MAX_TRIED_INDICES;
use crate::cancel::Cancel;
use crate::engine::{IndexSpec, Snapshot, Store, compile_index, encode_index};
use crate::error::{Error, Result};
use crate::reason::Optimizer;
use crate::store::{Transaction, View};
use crate::syntax::QueryOptions;

/// Candidates are numbered from here, clear of the store's own indices.
const FIRST_CANDIDATE_ID: u32 = 1 << 16;
/// An index must save this share of the log's cost without indices.
const MIN_SAVING: f64 = 0.01;
/// The size of an index is measured on at most so many segments, spread over the store.
const SAMPLED_SEGMENTS: usize = 8;
/// A sample counts as at least this share of the store, so that an empty one gives no division by zero.
const LEAST_SAMPLE_SHARE: f64 = 1e-9;
/// A measured time is the median of so many runs.
const TIMING_REPEATS: usize = 5;

/// The indices that a log calls for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Advice {
    /// Best first.
    pub indices: Vec<AdvisedIndex>,
    /// The store's indices that the log never uses.
    pub unused: Vec<IndexSpec>,
    /// The estimated time to run the log as the store is.
    pub estimated_time: Duration,
    /// The lines that are no queries, each with its number.
    pub errors: Vec<(u64, Error)>,
    /// Each distinct query, and how often the log has it.
    queries: Vec<(String, u64)>,
    options: QueryOptions,
}

/// One index worth building.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AdvisedIndex {
    /// Its kind and definition.
    pub spec: IndexSpec,
    /// The space that it would take.
    pub bytes: u64,
    /// What it would save one run of the log, given the indices before it.
    pub estimated_saving: Duration,
    /// The distinct queries that would read it, most frequent first.
    pub serves: Vec<String>,
}

struct Candidate {
    spec: IndexSpec,
    index: Arc<Index>,
    size: Size,
    /// Its saving when that was last worked out, and infinite before. Choosing other indices rarely raises it.
    saving_ns: f64,
}

/// An estimate for the whole store.
struct Size {
    nodes: f64,
    distinct_values: f64,
    /// Never 0, as savings are divided by it.
    bytes: u64,
}

/// What a query would cost with a candidate.
struct Gain {
    /// The query's position in the survey.
    query: usize,
    cost_ns: f64,
}

impl Log {
    /// The structure, content and attribute indices that would save most, within `budget_bytes` in all.
    pub fn advise(mut self, store: &Store, budget_bytes: Option<u64>, cancel: &Cancel) -> Result<Advice> {
        let (snapshot, transaction) = store.read()?;
        let optimizer = store.planning(&snapshot);
        let mut survey = Survey::of(&mut self, &optimizer, cancel)?;
        let estimated_time = Duration::from_nanos(survey.cost_ns() as u64);
        let unused = snapshot.catalog.indices.iter().filter(|entry| !survey.used_indices.contains(&entry.id));
        let unused = unused.map(|entry| IndexSpec { kind: entry.kind, definition: entry.definition.clone() }).collect();

        let least_saving_ns = MIN_SAVING * survey.bare_ns;
        let mut candidates = Vec::new();
        for (id, spec) in (FIRST_CANDIDATE_ID..).zip(survey.most_wanted(least_saving_ns)).take(MAX_TRIED_INDICES) {
            let Ok(entry) = spec.entry(&self.options, Some(&snapshot.prefixes)) else { continue };
            let index = Arc::new(Index { id, ..compile_index(&entry)? });
            let size = Size::measure(&index, &snapshot, &transaction, cancel)?;
            candidates.push(Candidate { spec, index, size, saving_ns: f64::INFINITY });
        }
        let indices = choose(candidates, optimizer, &mut survey.queries, least_saving_ns, budget_bytes, cancel)?;

        let queries = survey.queries.iter().map(|logged| (logged.query.text().to_owned(), logged.times)).collect();
        Ok(Advice { indices, unused, estimated_time, errors: survey.errors, queries, options: self.options })
    }
}

/// Takes the candidate that is worth most, again and again, and lowers the costs of the queries that it serves.
///
/// Working out a saving plans many queries, so that is done only for the candidate that leads by its last known saving.
/// It is taken if its saving has not fallen; or else another may lead now.
fn choose(
    mut candidates: Vec<Candidate>,
    mut optimizer: Optimizer,
    queries: &mut [LoggedQuery],
    least_saving_ns: f64,
    budget_bytes: Option<u64>,
    cancel: &Cancel,
) -> Result<Vec<AdvisedIndex>> {
    let mut advised = Vec::new();
    let mut room_bytes = budget_bytes.unwrap_or(u64::MAX);
    loop {
        cancel.check()?;
        candidates.retain(|candidate| candidate.size.bytes <= room_bytes && candidate.saving_ns > least_saving_ns);
        let worth = |at: usize| candidates[at].worth(budget_bytes.is_some());
        // `max_by` takes the last of equals, so going backwards gives the most wanted.
        let leader = (0..candidates.len()).rev().max_by(|&first, &second| worth(first).total_cmp(&worth(second)));
        let Some(leader) = leader else { return Ok(advised) };

        let gains = candidates[leader].gains(&optimizer, queries);
        let saving_of = |gain: &Gain| queries[gain.query].times as f64 * (queries[gain.query].cost_ns - gain.cost_ns);
        let saving_ns: f64 = gains.iter().map(saving_of).sum();
        if saving_ns < candidates[leader].saving_ns {
            candidates[leader].saving_ns = saving_ns;
            continue;
        }

        let chosen = candidates.remove(leader);
        optimizer = chosen.added_to(&optimizer);
        room_bytes -= chosen.size.bytes;
        for gain in &gains {
            queries[gain.query].cost_ns = gain.cost_ns;
        }
        advised.push(AdvisedIndex {
            spec: chosen.spec,
            bytes: chosen.size.bytes,
            estimated_saving: Duration::from_nanos(saving_ns as u64),
            serves: gains.iter().map(|gain| queries[gain.query].query.text().to_owned()).collect(),
        });
    }
}

impl Candidate {
    /// With no budget, size does not count; that also keeps a narrow index from crowding out one that serves all.
    fn worth(&self, has_budget: bool) -> f64 {
        if has_budget { self.saving_ns / self.size.bytes as f64 } else { self.saving_ns }
    }

    fn added_to(&self, optimizer: &Optimizer) -> Optimizer {
        let mut optimizer = optimizer.clone();
        Arc::make_mut(&mut optimizer.indices).push(self.index.clone());
        let Size { nodes, distinct_values, .. } = self.size;
        Arc::make_mut(&mut optimizer.statistics).indices.insert(self.index.id, (nodes, distinct_values));
        optimizer
    }

    /// For each query that would read it, and cost less by that.
    fn gains(&self, optimizer: &Optimizer, queries: &[LoggedQuery]) -> Vec<Gain> {
        let optimizer = self.added_to(optimizer);
        let types = optimizer.schema.facts.bounds_of(&self.index.term).may;
        let gain = |(at, logged): (usize, &LoggedQuery)| {
            if logged.types.is_disjoint(&types) {
                return None;
            }
            let Estimate { cost_ns, reads } = estimate(&optimizer, &logged.query).ok()?;
            (cost_ns < logged.cost_ns && reads.contains(&self.index.id)).then_some(Gain { query: at, cost_ns })
        };
        queries.par_iter().enumerate().filter_map(gain).collect()
    }
}

impl Size {
    /// Builds the index on a sample of the segments, and scales that up.
    fn measure(index: &Index, snapshot: &Snapshot, transaction: &Transaction, cancel: &Cancel) -> Result<Size> {
        let stride = snapshot.segments.len().div_ceil(SAMPLED_SEGMENTS).max(1);
        let sample: Vec<_> = snapshot.segments.iter().step_by(stride).collect();
        let share: f64 = sample.iter().map(|segment| snapshot.share(segment)).sum();
        let scale = 1.0 / share.clamp(LEAST_SAMPLE_SHARE, 1.0);
        let mut size = Size { nodes: 0.0, distinct_values: 0.0, bytes: 1 };
        for segment in sample {
            let (_, built) = encode_index(index, &View::new(&segment.for_one_query(), Some(transaction)), cancel)?;
            size.nodes += scale * built.nodes as f64;
            size.distinct_values = size.distinct_values.max(built.distinct_values as f64);
            size.bytes += (scale * built.bytes as f64) as u64;
        }
        Ok(size)
    }
}

impl Advice {
    /// Builds the indices. Returns the measured time to run the log before, and after.
    pub fn apply(&self, store: &Store, cancel: &Cancel) -> Result<(Duration, Duration)> {
        let before = self.time_log(store, cancel)?;
        for index in &self.indices {
            store.add_index(&index.spec, &self.options, cancel)?;
        }
        let after = self.time_log(store, cancel)?;
        Ok((before, after))
    }

    fn time_log(&self, store: &Store, cancel: &Cancel) -> Result<Duration> {
        let mut total = Duration::ZERO;
        for (text, times) in &self.queries {
            let timing = batch::time(text, &self.options, store, TIMING_REPEATS, cancel)?;
            total += timing.running.mul_f64(*times as f64);
        }
        Ok(total)
    }
}
