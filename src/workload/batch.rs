//! Optimizes a log on all cores, or runs it one query at a time.

use std::hint::black_box;
use std::time::{Duration, Instant};

use super::{Log, LogEntry};
use crate::cancel::Cancel;
use crate::engine::Store;
use crate::error::{Error, Result};
use crate::pipeline::{self, Outlet};
use crate::reason::{Optimized, Optimizer, Query};
use crate::syntax::QueryOptions;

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

/// The count, and the median times to plan and to run. No round uses the plan or the result of another.
pub(super) fn time(
    text: &str,
    options: &QueryOptions,
    store: &Store,
    repeats: usize,
    cancel: &Cancel,
) -> Result<(u64, Duration, Duration)> {
    let mut count = 0;
    let mut planning = Vec::new();
    let mut running = Vec::new();
    for _ in 0..repeats.max(1) {
        let started = Instant::now();
        let prepared = store.prepare(&Query::parse_with(text, options)?)?;
        let planned = Instant::now();
        // A plan may end in a stored list, whose length alone would cost nothing.
        count = prepared.count_with(cancel, |nodes| _ = black_box(nodes.iter().fold(0, |all, node| all ^ node)))?;
        running.push(planned.elapsed());
        planning.push(planned - started);
    }
    Ok((count, median(planning), median(running)))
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
            Some(self.by_ref().take(LINES_PER_JOB).collect::<Vec<_>>()).filter(|lines| !lines.is_empty())
        });
        let done = pipeline::ordered(jobs, 1, move || {
            let optimizer = optimizer.clone();
            let options = options.clone();
            move |lines: Vec<Result<LogEntry>>, outlet: &Outlet<Vec<_>>| {
                outlet
                    .send(lines.into_iter().map(|entry| Ok(optimize(entry?, &options, &optimizer, repeats))).collect())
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
            match done.optimized.as_ref().map(|_| time(&done.entry.text, &options, &store, repeats, &Cancel::default()))
            {
                Ok(Ok((count, planning, running))) => {
                    (done.optimize_time, done.run) = (planning, Some((count, running)))
                }
                Ok(Err(error @ Error::Query { .. })) => done.optimized = Err(error),
                Ok(Err(error)) => return Err(error),
                Err(_) => {}
            }
            Ok(done)
        }))
    }
}
