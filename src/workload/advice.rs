//! Picks the indices that save a log most for their size, by asking the optimizer what each would do.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Log, batch, candidates};
use crate::algebra::{Index, Op};
use crate::budget::Effort;
use crate::cancel::Cancel;
use crate::engine::{IndexSpec, Store, compile_index, encode_index};
use crate::error::{Error, Result};
use crate::reason::{Optimizer, Query};
use crate::store::View;
use crate::syntax::QueryOptions;

/// Of a longer log, the most frequent queries and candidates stand for the rest.
const MAX_COUNTED: usize = 200_000;
const MAX_QUERIES: usize = 2000;
const MAX_CANDIDATES: usize = 150;
/// An index must save this share of the log's cost without indices.
const MIN_SAVING: f64 = 0.01;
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

struct Workload {
    query: Query,
    times: f64,
    /// With the indices chosen so far.
    cost_ns: f64,
    /// The types that its sets can have; an index on others cannot help.
    types: crate::facts::Types,
}

struct Candidate {
    spec: IndexSpec,
    index: Arc<Index>,
    size: (f64, f64),
    bytes: u64,
    /// Its saving when that was last worked out. Choosing other indices rarely raises it.
    saving_ns: f64,
}

fn with_index(optimizer: &Optimizer, candidate: &Candidate) -> Optimizer {
    let mut optimizer = optimizer.clone();
    Arc::make_mut(&mut optimizer.indices).push(candidate.index.clone());
    Arc::make_mut(&mut optimizer.statistics).indices.insert(candidate.index.id, candidate.size);
    optimizer
}

/// A query's estimated cost, and the indices that it reads.
fn estimate(optimizer: &Optimizer, query: &Query) -> Result<(f64, Vec<u32>)> {
    let optimized = optimizer.for_engine(query, Effort::AsPays)?;
    let reads = optimized
        .outcome
        .term
        .subterms()
        .filter_map(|part| if let Op::Read(index, _) = &part.op { Some(index.id) } else { None });
    Ok((optimized.plan().estimate.list_ns, reads.collect()))
}

/// The queries that would read the candidate and gain, each with its new cost.
fn gains(optimizer: &Optimizer, candidate: &Candidate, workloads: &[Workload]) -> Vec<(usize, f64)> {
    let (optimizer, types) =
        (with_index(optimizer, candidate), optimizer.schema.facts.bounds_of(&candidate.index.term).may);
    let gain = |(at, workload): (usize, &Workload)| {
        let (cost_ns, reads) = estimate(&optimizer, &workload.query).ok()?;
        (cost_ns < workload.cost_ns && reads.contains(&candidate.index.id)).then_some((at, cost_ns))
    };
    workloads
        .par_iter()
        .enumerate()
        .filter(|(_, workload)| !workload.types.is_disjoint(&types))
        .filter_map(gain)
        .collect()
}

impl Log {
    /// The structure, content and attribute indices that would save most, within `budget_bytes` in all.
    pub fn advise(mut self, store: &Store, budget_bytes: Option<u64>, cancel: &Cancel) -> Result<Advice> {
        let (snapshot, transaction) = store.read()?;
        let mut optimizer = store.planning(&snapshot);
        let options = self.options.clone();
        let bare = Optimizer { indices: Arc::default(), ..optimizer.clone() };
        let mut advice = Advice {
            indices: Vec::new(),
            unused: Vec::new(),
            estimated_time: Duration::ZERO,
            errors: Vec::new(),
            queries: Vec::new(),
            options,
        };
        let mut workloads = Vec::new();
        let mut wishes = FxHashMap::<IndexSpec, f64>::default();
        let mut used = FxHashSet::default();
        let mut bare_ns = 0.0;
        for (text, (line, times)) in self.frequent()? {
            cancel.check()?;
            let simplified = match Query::parse_with(&text, &advice.options)
                .and_then(|query| bare.for_engine(&query, Effort::AsPays))
            {
                Ok(simplified) => simplified,
                Err(error) => {
                    advice.errors.push((line, error));
                    continue;
                }
            };
            let term = &simplified.outcome.term;
            let weight = times as f64 * simplified.plan().estimate.list_ns;
            // A query that can never match needs mending, and no index.
            if !bare.for_engine(&simplified.query, Effort::Ample)?.never_matches() {
                candidates::of(term).into_iter().for_each(|spec| *wishes.entry(spec).or_default() += weight);
            }
            let tests = term.subterms().filter(|part| part.as_test().is_some());
            let types = tests.fold(bare.schema.facts.none(), |all, test| &all | &bare.schema.facts.bounds_of(test).may);
            let (cost_ns, reads) = estimate(&optimizer, &simplified.query)?;
            used.extend(reads);
            bare_ns += weight;
            workloads.push(Workload { query: simplified.query, times: times as f64, cost_ns, types });
            advice.queries.push((text, times));
        }
        advice.errors.sort_by_key(|(line, _)| *line);
        advice.estimated_time = Duration::from_nanos(
            workloads.iter().map(|workload| workload.times * workload.cost_ns).sum::<f64>() as u64,
        );
        let unused = snapshot.catalog.indices.iter().filter(|entry| !used.contains(&entry.id));
        advice.unused =
            unused.map(|entry| IndexSpec { kind: entry.kind, definition: entry.definition.clone() }).collect();

        let mut wishes: Vec<_> = wishes.into_iter().filter(|(_, weight)| *weight >= MIN_SAVING * bare_ns).collect();
        wishes.sort_by(|a, b| {
            b.1.total_cmp(&a.1)
                .then_with(|| (a.0.definition.len(), &a.0.definition).cmp(&(b.0.definition.len(), &b.0.definition)))
        });
        let mut open = Vec::new();
        for (id, (spec, saving_ns)) in (1 << 16..).zip(wishes).take(MAX_CANDIDATES) {
            let Ok(entry) = spec.entry(&advice.options, Some(&snapshot.prefixes)) else { continue };
            let mut candidate = Candidate {
                spec,
                index: Arc::new(Index { id, ..compile_index(&entry)? }),
                size: (0.0, 0.0),
                bytes: 1,
                saving_ns,
            };
            // Sizes are measured on a few segments, spread over the store.
            let sample: Vec<_> = snapshot.segments.iter().step_by(snapshot.segments.len().div_ceil(8).max(1)).collect();
            let scale = 1.0 / sample.iter().map(|segment| snapshot.share(segment)).sum::<f64>().clamp(1e-9, 1.0);
            for segment in sample {
                let (_, size) =
                    encode_index(&candidate.index, &View::new(&segment.for_one_query(), Some(&transaction)), cancel)?;
                candidate.size =
                    (candidate.size.0 + scale * size.nodes as f64, candidate.size.1.max(size.distinct_values as f64));
                candidate.bytes += (scale * size.bytes as f64) as u64;
            }
            candidate.saving_ns = f64::INFINITY;
            open.push(candidate);
        }

        let mut room = budget_bytes.unwrap_or(u64::MAX);
        // With no budget, size does not count; that also keeps a narrow index from crowding out one that serves all.
        let worth = |offer: &Candidate| offer.saving_ns / if budget_bytes.is_some() { offer.bytes as f64 } else { 1.0 };
        loop {
            cancel.check()?;
            open.retain(|offer| offer.bytes <= room && offer.saving_ns > MIN_SAVING * bare_ns);
            let Some(best) = (0..open.len()).rev().max_by(|&a, &b| worth(&open[a]).total_cmp(&worth(&open[b]))) else {
                break;
            };
            let gains = gains(&optimizer, &open[best], &workloads);
            let saving_ns =
                gains.iter().map(|&(at, cost_ns)| workloads[at].times * (workloads[at].cost_ns - cost_ns)).sum();
            if std::mem::replace(&mut open[best].saving_ns, saving_ns) > saving_ns {
                continue;
            }
            let chosen = open.remove(best);
            (optimizer, room) = (with_index(&optimizer, &chosen), room - chosen.bytes);
            gains.iter().for_each(|&(at, cost_ns)| workloads[at].cost_ns = cost_ns);
            let serves = gains.iter().map(|&(at, _)| workloads[at].query.text().to_owned()).collect();
            advice.indices.push(AdvisedIndex {
                spec: chosen.spec,
                bytes: chosen.bytes,
                estimated_saving: Duration::from_nanos(saving_ns as u64),
                serves,
            });
        }
        Ok(advice)
    }

    /// The most frequent queries, each with its first line and its count.
    fn frequent(&mut self) -> Result<Vec<(String, (u64, u64))>> {
        let mut counts: BTreeMap<String, (u64, u64)> = BTreeMap::new();
        for entry in self {
            let entry = entry?;
            if counts.len() == MAX_COUNTED {
                let least = counts.values().map(|&(_, times)| times).min().unwrap_or(0);
                counts.retain(|_, &mut (_, times)| times > least);
            }
            counts.entry(entry.text).or_insert((entry.line, 0)).1 += 1;
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(_, (line, times))| (std::cmp::Reverse(times), line));
        counts.truncate(MAX_QUERIES);
        Ok(counts)
    }
}

impl Advice {
    /// Builds the indices. Returns the measured time to run the log before, and after.
    pub fn apply(&self, store: &Store, cancel: &Cancel) -> Result<(Duration, Duration)> {
        let measure = || -> Result<Duration> {
            let each = |(text, times): &(String, u64)| {
                Ok(batch::time(text, &self.options, store, TIMING_REPEATS, cancel)?.2.mul_f64(*times as f64))
            };
            self.queries.iter().map(each).sum()
        };
        let before = measure()?;
        for index in &self.indices {
            store.add_index(&index.spec, &self.options, cancel)?;
        }
        Ok((before, measure()?))
    }
}
