//! Totals and tallies over all documents. They read the batches' columns on all cores, and make no [`Match`].
//!
//! [`Match`]: crate::engine::Match

use std::fmt;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::decimal::{DecimalSum, NoNumber};
use super::program::Batch;
use crate::atomic::{Atomic, Mode, parse_number};
use crate::cancel::Cancel;
use crate::cores;
use crate::engine::Results;
use crate::error::{Error, Result, shortened};
use crate::store::{NodeId, Texts, Transaction, View};

/// So many batches are shared among the cores at once. Each holds its segment in memory until then.
const WAVE_BATCHES: usize = 16;
/// A job has at most so many results: enough to pay for merging it, and few enough to keep all cores busy.
const JOB_RESULTS: usize = 1 << 15;
/// Roughly what it takes to read and add one value that is in memory.
const NS_PER_RESULT: f64 = 30.0;
/// An error quotes so much of a value.
const QUOTED_CHARS: usize = 40;

/// The sum of a query's results. It displays in decimal, with every digit exact: 0.1 and 0.2 make 0.3.
#[derive(Debug, Clone)]
pub struct Total {
    sum: DecimalSum,
    count: u64,
}

impl Total {
    /// The `f64` that is nearest to the sum.
    pub fn value(&self) -> f64 {
        parse_number(&self.to_string())
    }

    /// How many results were added.
    pub fn count(&self) -> u64 {
        self.count
    }
}

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.sum.to_string())
    }
}

/// One distinct value among a query's results.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frequency {
    /// How many results have the value.
    pub count: u64,
    /// The value, as [`Match::text`](crate::engine::Match::text) would give it.
    pub value: String,
}

impl Results {
    /// Adds up the results that are left. Nodes and strings are read as XPath's `number()` reads them, true is 1 and
    /// false is 0. A result that is no number is an error, which says where it is.
    ///
    /// `on_bad_file` gets the error of each file that cannot be read: pass `Err` to stop there, or return `Ok` to go
    /// on. [`RunOptions::text`](crate::engine::RunOptions::text) must be on, as it is by default.
    ///
    /// ```
    /// # use patq::{Input, Query, ReadOptions, RunOptions};
    /// let bill = Input::reader("bill.xml", &b"<bill><price>0.1</price><price>0.2</price></bill>"[..]);
    /// let query = Query::parse("//price")?;
    /// let mut results = patq::query_files(&query, [bill], &ReadOptions::default(), &RunOptions::default())?;
    /// assert_eq!(results.total(Err)?.to_string(), "0.3");
    /// # Ok::<(), patq::Error>(())
    /// ```
    pub fn total(&mut self, on_bad_file: impl FnMut(Error) -> Result<()>) -> Result<Total> {
        let (sum, count) = self.summarize(on_bad_file)?;
        Ok(Total { sum, count })
    }

    /// The distinct string values of the results that are left: the most frequent first, and then in the order of
    /// their code points. Bad files and options are as for [`Results::total`].
    pub fn tally(&mut self, on_bad_file: impl FnMut(Error) -> Result<()>) -> Result<Vec<Frequency>> {
        let (Counts { by_value }, _) = self.summarize(on_bad_file)?;
        let mut tally: Vec<_> = by_value.into_iter().map(|(value, count)| Frequency { count, value }).collect();
        tally.sort_unstable_by(|one, other| other.count.cmp(&one.count).then_with(|| one.value.cmp(&other.value)));
        Ok(tally)
    }

    /// The summary, and how many results went into it.
    fn summarize<S: Summary>(&mut self, mut on_bad_file: impl FnMut(Error) -> Result<()>) -> Result<(S, u64)> {
        if !self.options.text {
            return Err(Error::Request("a total or a tally reads the results' text; turn on RunOptions::text".into()));
        }
        // The results let go of the store when their last batch is taken, which is before that is read.
        let source = self.source.clone();
        let mut summary = S::default();
        let mut count = 0;
        loop {
            let wave = self.next_wave(&mut on_bad_file)?;
            if wave.is_empty() {
                return Ok((summary, count));
            }
            let jobs = jobs_of(&wave, &mut count);
            let results: usize = jobs.iter().map(|job| job.range.len()).sum();
            let cancel = &self.options.cancel;
            let run = |job: &Job| job.run::<S>(source.as_deref(), cancel);
            // In a store, even a few values may lie in many blocks that are yet to be decoded.
            let is_worth_sharing = source.is_some() || cores::jobs_for(NS_PER_RESULT * results as f64) > 1;
            let parts = if is_worth_sharing { cores::map(&jobs, run) } else { jobs.iter().map(run).collect() };
            for part in parts {
                match part {
                    Ok(part) => summary.merge(part),
                    Err(error) => return Err(self.fail(error)),
                }
            }
        }
    }

    /// The next few batches; none at the end.
    fn next_wave(&mut self, on_bad_file: &mut impl FnMut(Error) -> Result<()>) -> Result<Vec<Unread>> {
        let mut wave = Vec::new();
        if let Some((batch, renderer)) = self.current.take() {
            // Matches that were made but not yet given out are read again.
            let first = renderer.done - self.rendered.len();
            self.rendered.clear();
            wave.push(Unread { batch, first });
        }
        while wave.len() < WAVE_BATCHES {
            match self.next_batch() {
                Some(Ok(batch)) => wave.push(Unread { batch, first: 0 }),
                Some(Err(error @ Error::File { .. })) => on_bad_file(error)?,
                Some(Err(error)) => return Err(error),
                None => break,
            }
        }
        Ok(wave)
    }
}

/// What is made of many values. Parts of it are made on their own, and then merged.
trait Summary: Default + Send + Sync {
    fn add_text(&mut self, text: &str) -> Result<(), NoNumber>;

    fn add_value(&mut self, value: &Atomic, mode: Mode) -> Result<(), NoNumber> {
        self.add_text(&value.to_text(mode))
    }

    fn merge(&mut self, other: Self);
}

impl Summary for DecimalSum {
    fn add_text(&mut self, text: &str) -> Result<(), NoNumber> {
        self.add(text)
    }

    /// A double is added by its digits, with no exponent.
    fn add_value(&mut self, value: &Atomic, _: Mode) -> Result<(), NoNumber> {
        match value {
            Atomic::Boolean(truth) => self.add(if *truth { "1" } else { "0" }),
            _ => self.add(&value.to_text(Mode::Compatible)),
        }
    }

    fn merge(&mut self, other: DecimalSum) {
        DecimalSum::merge(self, other);
    }
}

#[derive(Default)]
struct Counts {
    by_value: FxHashMap<String, u64>,
}

impl Summary for Counts {
    fn add_text(&mut self, text: &str) -> Result<(), NoNumber> {
        if let Some(count) = self.by_value.get_mut(text) {
            *count += 1;
        } else {
            self.by_value.insert(text.to_owned(), 1);
        }
        Ok(())
    }

    fn merge(&mut self, other: Counts) {
        for (value, count) in other.by_value {
            *self.by_value.entry(value).or_default() += count;
        }
    }
}

/// The results of a batch, from one of them on.
struct Unread {
    batch: Batch,
    first: usize,
}

/// Some results of one batch.
struct Job<'a> {
    batch: &'a Batch,
    range: Range<usize>,
    /// How many results come before these, in all batches.
    preceding: u64,
}

/// Also adds the wave's results to `count`.
fn jobs_of<'a>(wave: &'a [Unread], count: &mut u64) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    for Unread { batch, first } in wave {
        for start in (*first..batch.nodes.len()).step_by(JOB_RESULTS) {
            let range = start..batch.nodes.len().min(start + JOB_RESULTS);
            let preceding = *count;
            *count += range.len() as u64;
            jobs.push(Job { batch, range, preceding });
        }
    }
    jobs
}

impl Job<'_> {
    fn run<S: Summary>(&self, source: Option<&Transaction>, cancel: &Cancel) -> Result<S> {
        let view = View::new(&self.batch.segment, source);
        let summary = self.read(&view, cancel);
        // A damaged block reads as empty, so the damage is the cause of any other error.
        view.check()?;
        summary
    }

    fn read<S: Summary>(&self, view: &View, cancel: &Cancel) -> Result<S> {
        let mut summary = S::default();
        let mut texts = Texts::new(view, self.batch.program.plan.term.kinds);
        for (position, at) in (self.preceding + 1..).zip(self.range.clone()) {
            cancel.check()?;
            let node = self.batch.nodes[at];
            let fault = match self.batch.value(at) {
                Some(value) => {
                    summary.add_value(value, self.batch.program.mode()).err().map(|NoNumber| value_fault(value))
                }
                None => {
                    let value = texts.value(node);
                    summary.add_text(value).err().map(|NoNumber| node_fault(view, node, value, position))
                }
            };
            if let Some(fault) = fault {
                let document = &view.documents()?[view.document_of(node)].name;
                return Err(Error::Request(format!("{document}: {fault}")));
            }
        }
        Ok(summary)
    }
}

fn value_fault(value: &Atomic) -> String {
    let value = match value.as_str() {
        Some(text) => format!("{:?}", shortened(text, QUOTED_CHARS)),
        None => value.to_text(Mode::Compatible).into_owned(),
    };
    format!(
        "the query gives {value} here, which cannot be added; to find a value that is no number, total the nodes \
         themselves: //price rather than sum(//price)"
    )
}

fn node_fault(view: &View, node: NodeId, value: &str, position: u64) -> String {
    let path = view.path_without_positions(node);
    format!(
        "result {position}, at {path}, is {:?}, which is no number; the predicate [number(.) = number(.)] leaves such \
         values out",
        shortened(value, QUOTED_CHARS)
    )
}
