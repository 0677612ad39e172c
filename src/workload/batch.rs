//! Optimizes a log on all cores, or runs it one query at a time.

use std::hint::black_box;
use std::time::{Duration, Instant};

use super::{Log, LogEntry};
use crate::cancel::Cancel;
use crate::engine::Store;
use crate::error::{Error, Result};
use crate::pipeline::{self, Outlet};
use crate::reason::{Optimized, Optimizer, Query};
use crate::store::NodeId;
use crate::syntax::QueryOptions;

/// One query is too little work to hand to a thread.
const LINES_PER_JOB: usize = 64;

/// What became of one query of a log.
#[derive(Debug)]
#[non_exhaustive]
pub struct BatchEntry {
    /// The line.
    pub entry: LogEntry,
    /// The best equivalent in the query's own language, or why the line is no query.
    pub optimized: Result<Optimized>,
    /// The time to parse and optimize it; if it was run, to parse and plan it for the store.
    pub optimize_time: Duration,
    /// If it was run: how many results it has, and the time to find them all.
    pub run: Option<(u64, Duration)>,
}

/// How many results a query has, and the median times that it takes.
pub(super) struct Timing {
    count: u64,
    planning: Duration,
    pub running: Duration,
}

fn median(mut times: Vec<Duration>) -> Duration {
    times.sort_unstable();
    times.get(times.len() / 2).copied().unwrap_or_default()
}

fn optimize(entry: LogEntry, options: &QueryOptions, optimizer: &Optimizer, repeats: usize) -> BatchEntry {
    let mut times = Vec::new();
    loop {
        let started = Instant::now();
        let optimized =
            Query::parse_with(&entry.text, options).and_then(|query| optimizer.optimize(&query, query.language()));
        times.push(started.elapsed());
        if times.len() >= repeats {
            return BatchEntry { entry, optimized, optimize_time: median(times), run: None };
        }
    }
}

/// Reads each node. A plan may end in a stored list, whose length alone would cost nothing.
fn touch(nodes: &[NodeId]) {
    black_box(nodes.iter().fold(0, |all, node| all ^ node));
}

/// Plans and runs a query `repeats` times. No round uses the plan or the result of another.
pub(super) fn time(
    text: &str,
    options: &QueryOptions,
    store: &Store,
    repeats: usize,
    cancel: &Cancel,
) -> Result<Timing> {
    let mut count = 0;
    let mut planning = Vec::new();
    let mut running = Vec::new();
    for _ in 0..repeats.max(1) {
        let started = Instant::now();
        let prepared = store.prepare(&Query::parse_with(text, options)?)?;
        let planned = Instant::now();
        count = prepared.count_with(cancel, touch)?;
        running.push(planned.elapsed());
        planning.push(planned - started);
    }
    Ok(Timing { count, planning: median(planning), running: median(running) })
}

impl Log {
    /// Optimizes each query, in parallel, and gives the entries in the log's order. Each is timed `repeats` times.
    pub fn optimize(
        mut self,
        optimizer: &Optimizer,
        repeats: usize,
    ) -> impl Iterator<Item = Result<BatchEntry>> + Send + use<> {
        let optimizer = optimizer.clone();
        let options = self.options.clone();
        let jobs = std::iter::from_fn(move || {
            let lines: Vec<_> = self.by_ref().take(LINES_PER_JOB).collect();
            if lines.is_empty() { None } else { Some(lines) }
        });
        let done = pipeline::ordered(jobs, 1, move || {
            let optimizer = optimizer.clone();
            let options = options.clone();
            move |lines: Vec<Result<LogEntry>>, outlet: &Outlet<Vec<_>>| {
                let entries = lines.into_iter().map(|entry| Ok(optimize(entry?, &options, &optimizer, repeats)));
                outlet.send(entries.collect())
            }
        });
        done.flatten()
    }

    /// Also runs each query on a store, one at a time, so that each has all cores and its times are its own.
    pub fn run(self, store: &Store, repeats: usize) -> Result<impl Iterator<Item = Result<BatchEntry>> + Send + use<>> {
        let optimizer = store.optimizer()?;
        let options = self.options.clone();
        let store = store.clone();
        store.memory.expect_many_queries();
        Ok(self.map(move |entry| {
            let mut done = optimize(entry?, &options, &optimizer, 1);
            if done.optimized.is_err() {
                return Ok(done);
            }
            match time(&done.entry.text, &options, &store, repeats, &Cancel::default()) {
                Ok(timing) => {
                    done.optimize_time = timing.planning;
                    done.run = Some((timing.count, timing.running));
                }
                Err(error @ Error::Query { .. }) => done.optimized = Err(error),
                Err(error) => return Err(error),
            }
            Ok(done)
        }))
    }
}
