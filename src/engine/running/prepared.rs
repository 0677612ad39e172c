//! Queries on a store.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use super::fields::{lower_fields, terms_of};
use super::needs::Needs;
use super::program::{Batch, Program};
use super::results::Message;
use crate::algebra::Op;
use crate::budget::Effort;
use crate::cancel::Cancel;
use crate::cores;
use crate::engine::warnings::{lacking, of_query};
use crate::engine::{Results, RunOptions, Snapshot, Store};
use crate::error::Result;
use crate::exec::Run;
use crate::plan::{Measure, Plan};
use crate::reason::{Explanation, Query};
use crate::store::{NodeId, Segment, Transaction, View};

/// The first runs read the blocks and make the aligned copies, so that the times of the last are the operators' alone.
const ANALYZED_RUNS: usize = 3;
/// So many segments are run on at once, at most. Their results are in memory together.
const MAX_WAVE_SEGMENTS: usize = 16;

/// A query with its plan for a store. It is planned again when it next runs if the store has changed, and once more
/// when the store starts to keep what it decodes.
pub struct Prepared {
    store: Store,
    query: Query,
    planned: Mutex<Planned>,
}

/// A plan, and the state that it was made for.
struct Planned {
    plan: Arc<Plan>,
    snapshot: Arc<Snapshot>,
    is_cold: bool,
}

impl Planned {
    fn new(store: &Store, snapshot: Arc<Snapshot>, query: &Query) -> Result<Planned> {
        let plan = store.planning_next(&snapshot).for_engine(query, Effort::AsPays)?.plan();
        Ok(Planned { plan, is_cold: store.is_cold(&snapshot), snapshot })
    }
}

impl Store {
    /// Optimizes and plans a query, to run it any number of times.
    pub fn prepare(&self, query: &Query) -> Result<Prepared> {
        query.require_supported()?;
        // Each run makes sure that the plan is for the current state, so the file is read here only if it must be.
        let planned = match self.last_state().map(|snapshot| Planned::new(self, snapshot, query)) {
            Some(Ok(planned)) => planned,
            Some(Err(_)) | None => {
                let (state, ()) = cores::join(|| self.read(), || self.rules().make_ready());
                let (snapshot, _) = state?;
                Planned::new(self, snapshot, query)?
            }
        };
        Ok(Prepared { store: self.clone(), query: query.clone(), planned: Mutex::new(planned) })
    }

    /// The optimizer's e-graph for a query on this store, as [`Optimizer::e_graph_dot`](crate::Optimizer::e_graph_dot).
    pub fn e_graph_dot(&self, query: &Query) -> Result<String> {
        let (snapshot, _transaction) = self.read()?;
        self.planning_next(&snapshot).drawn(query, Effort::AsPays)
    }

    /// The very plan that [`Store::prepare`] makes, and how it was chosen.
    pub fn explain(&self, query: &Query) -> Result<Explanation> {
        self.explain_after(query, 0, &Cancel::default())
    }

    /// As [`Store::explain`], but runs the plan and adds what each operator did.
    pub fn analyze(&self, query: &Query, cancel: &Cancel) -> Result<Explanation> {
        query.require_runnable()?;
        self.explain_after(query, ANALYZED_RUNS, cancel)
    }

    fn explain_after(&self, query: &Query, runs: usize, cancel: &Cancel) -> Result<Explanation> {
        let (snapshot, transaction) = self.read()?;
        let optimized = self.planning_next(&snapshot).for_explaining(query, Effort::AsPays)?;
        let plan = optimized.plan();
        let mut measures = Vec::new();
        for _ in 0..runs {
            measures = self.measure(&plan, &snapshot, &transaction, cancel)?;
        }
        let mut explanation = optimized.explain_plan(&plan, (runs > 0).then_some(&measures));
        explanation.notes.push(Needs::of(&optimized.original, &[], &RunOptions::default()).to_string());
        Ok(explanation)
    }

    /// Runs the plan once, and adds up what each operator did on all segments.
    fn measure(
        &self,
        plan: &Plan,
        snapshot: &Snapshot,
        transaction: &Transaction,
        cancel: &Cancel,
    ) -> Result<Vec<Measure>> {
        let mut sums = vec![Measure::default(); plan.id + 1];
        for segment in snapshot.segments.iter() {
            self.memory.begin_query();
            let segment = segment.for_one_query();
            let view = View::new(&segment, Some(transaction));
            let run = Run::new(plan, &view, snapshot.share(&segment), cancel).timed();
            match &plan.op {
                Op::Scalar(expr) => drop(run.sequences(plan, expr)?),
                _ => drop(run.nodes(plan)?),
            }
            run.check()?;
            for (sum, measure) in sums.iter_mut().zip(run.measures()) {
                sum.rows += measure.rows;
                sum.touched += measure.touched;
                sum.time += measure.time;
                sum.method = sum.method.or(measure.method);
            }
        }
        Ok(sums)
    }
}

impl Prepared {
    /// A plan that was made for this state, for a run that begins now.
    fn begin(&self, snapshot: &Arc<Snapshot>) -> Result<Arc<Plan>> {
        let mut planned = self.planned.lock().unwrap_or_else(PoisonError::into_inner);
        if !Arc::ptr_eq(&planned.snapshot, snapshot) || planned.is_cold != self.store.is_cold(snapshot) {
            *planned = Planned::new(&self.store, snapshot.clone(), &self.query)?;
        }
        self.store.memory.begin_query();
        Ok(planned.plan.clone())
    }

    /// How many results there are: nodes and values.
    pub fn count(&self, cancel: &Cancel) -> Result<u64> {
        self.count_with(cancel, |_| {})
    }

    /// As [`Prepared::count`], with values for the query's [parameters](crate::QueryOptions::parameters).
    pub fn count_for(&self, variables: &[(String, String)], cancel: &Cancel) -> Result<u64> {
        self.count_visiting(variables, cancel, |_| {})
    }

    /// Also shows `visit` the node numbers of each segment's results.
    pub(crate) fn count_with(&self, cancel: &Cancel, visit: fn(&[NodeId])) -> Result<u64> {
        self.count_visiting(&[], cancel, visit)
    }

    fn count_visiting(&self, variables: &[(String, String)], cancel: &Cancel, visit: fn(&[NodeId])) -> Result<u64> {
        self.store.read_briefly(|snapshot, transaction| {
            let program = Program::bound(&self.query, self.begin(snapshot)?, Vec::new(), variables)?;
            let counts = on_segments(snapshot, &snapshot.segments, &program, transaction, cancel, |batch| {
                visit(&batch.nodes);
                batch.nodes.len() as u64
            });
            counts.into_iter().sum()
        })
    }

    /// The results, in load order and then document order. Work is done only as they are asked for.
    pub fn run(&self, options: &RunOptions) -> Result<Results> {
        if !options.values.is_empty() {
            let fixed = self.query.with_values(&options.variables, &options.values)?;
            let options = RunOptions { variables: Vec::new(), values: Vec::new(), ..options.clone() };
            return self.store.prepare(&fixed)?.run(&options);
        }
        let (snapshot, transaction) = self.store.state_in(self.store.database.read_long()?)?;
        let plan = self.begin(&snapshot)?;
        let fields = lower_fields(&self.query, options, &plan.term, &self.query.scope(Some(&snapshot.prefixes)))?;
        let written = self.query.lower(Some(&snapshot.prefixes))?;
        let grammars = snapshot.grammars.iter().map(|(_, grammar, _)| grammar);
        let mut warnings = of_query(&self.query);
        warnings.extend(lacking(terms_of(&fields).chain([&written]), snapshot.statistics.labels(), grammars));
        let fields =
            terms_of(&fields).map(|field| snapshot.observed().plan(field, self.query.options().optimize)).collect();
        let program = Program::bound(&self.query, plan, fields, &options.variables)?;
        let transaction = Arc::new(transaction);
        let cancel = options.cancel.clone();
        let source = transaction.clone();
        let share = options.share.among(snapshot.segments.len())?;
        let mut done = 0;
        // Waves of segments double, so that a limit stops the work early and a long run uses every core.
        let waves = std::iter::from_fn(move || {
            let rest = snapshot.segments[share.clone()].get(done..).filter(|rest| !rest.is_empty())?;
            let wave = &rest[..rest.len().min(done + 1).min(MAX_WAVE_SEGMENTS)];
            done += wave.len();
            Some(on_segments(&snapshot, wave, &program, &source, &cancel, |batch| batch))
        });
        let warnings = warnings.into_iter().map(Message::general_warning).map(Ok);
        let batches = waves.flatten().map(|batch| batch.map(Message::Batch));
        Ok(Results::new(Box::new(warnings.chain(batches)), Some(transaction), options))
    }
}

/// What `keep` makes of each segment's results. The cores share the segments, if those take long enough.
fn on_segments<T: Send + Sync>(
    snapshot: &Snapshot,
    segments: &[Arc<Segment>],
    program: &Arc<Program>,
    transaction: &Transaction,
    cancel: &Cancel,
    keep: impl Fn(Batch) -> T + Sync,
) -> Vec<Result<T>> {
    if program.plan.op == Op::Empty {
        return Vec::new();
    }
    let run = |segment: &Arc<Segment>| {
        program.run(segment.for_one_query(), Some(transaction), snapshot.share(segment), cancel).map(&keep)
    };
    // A plan that was not arranged has no estimate, and the cost of fields is in none.
    let ns = program.plan.estimate.list_ns;
    let is_estimated = ns > 0.0 && program.fields.is_empty();
    let mut left_ns = if is_estimated { ns } else { f64::INFINITY };
    let started = Instant::now();
    let mut results = Vec::with_capacity(segments.len());
    let mut rest = segments;
    while let [segment, later @ ..] = rest
        && cores::jobs_for(left_ns) == 1
    {
        results.push(run(segment));
        rest = later;
        // The pace says more than the estimate, which does not know what must still be decoded. The first segment
        // counts twice, as it also brings the code into the processor's caches.
        let pace_ns = started.elapsed().as_nanos() as f64 / (results.len() + 1) as f64;
        left_ns = pace_ns * rest.len() as f64;
    }
    results.extend(cores::map(rest, run));
    results
}

impl std::fmt::Debug for Prepared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Prepared").field(&self.query.text()).finish()
    }
}
