//! Answers a query on one document, a slice at a time. Each slice is a small document of its own, which starts with
//! copies of the elements that were open at the cut before it. `cuts` says where that leaves the answer as it is.

use std::sync::Arc;
use std::time::SystemTime;

use super::aggregates::{self, Aggregate};
use super::fields::{Field, terms_of};
use super::program::{Batch, Program};
use super::siblings::{EarlierSiblings, SiblingCounts};
use crate::algebra::{Args, Op, Term, parse_number};
use crate::engine::RunOptions;
use crate::engine::keeping::snapshot;
use crate::error::Result;
use crate::exec::Run;
use crate::node::Kinds;
use crate::optimize::{Planner, Statistics};
use crate::plan::Plan;
use crate::store::{Builder, Document, NodeId, Segment, Texts, View};

/// A slice has a plan of its own, so it has all the nodes that the estimates speak of.
const WHOLE_SHARE: f64 = 1.0;

/// The part of a document between two cuts, or all of it.
pub struct Slice {
    pub builder: Builder,
    pub copies: Copies,
    /// The document node and the elements that go on in the next slice. Empty in the last one.
    pub open: Vec<NodeId>,
}

/// What a slice repeats of the one before it.
#[derive(Default)]
pub struct Copies {
    /// The document node and the elements that were open at the cut.
    pub open: Vec<NodeId>,
    /// They and their attributes are the nodes before this one.
    pub end: NodeId,
}

/// What one document's slices hand on to each other.
pub struct Answer<'a> {
    document: String,
    fields: &'a [Field],
    optimize: bool,
    options: &'a RunOptions,
    now: SystemTime,
    /// For each node that was open at the latest cut, its children before the cut. Kept only for paths.
    siblings: Vec<SiblingCounts>,
    /// For a number, string or boolean: its aggregates so far.
    totals: Vec<f64>,
}

impl<'a> Answer<'a> {
    pub fn new(
        document: String,
        fields: &'a [Field],
        optimize: bool,
        options: &'a RunOptions,
        now: SystemTime,
    ) -> Answer<'a> {
        Answer { document, fields, optimize, options, now, siblings: Vec::new(), totals: Vec::new() }
    }

    pub fn document(&self) -> &str {
        &self.document
    }

    /// The results that the next slice adds, if any.
    pub fn add(&mut self, term: &Term, slice: Slice) -> Result<Option<Batch>> {
        let Slice { mut builder, copies, open } = slice;
        builder.end_document();
        let (header, pieces) = builder.finish();
        let mut statistics = Statistics::default();
        snapshot::count(&header, &mut statistics);
        let document = Document { name: self.document.clone(), grammar: 0, fault: None };
        let segment = Arc::new(Segment::built(header, pieces, vec![document]));
        let optimize = self.optimize;
        let plan = |term: &Term| Planner::new(&statistics, optimize).finish(term);

        let is_whole = copies.open.is_empty() && open.is_empty();
        let mut program =
            Program { plan: plan(term), fields: terms_of(self.fields).map(plan).collect(), now: self.now };
        if let Op::Scalar(expr) = &term.op
            && !is_whole
            && let Some(aggregates) = aggregates::of(expr)
        {
            self.add_to_totals(&aggregates, &program.plan, &segment, copies.end)?;
            if !open.is_empty() {
                return Ok(None);
            }
            let value = aggregates::with_totals(expr, &self.totals).expect("it has only aggregates");
            program.plan = plan(&Term::new(Op::Scalar(Arc::new(value)), Args::new()));
        }

        let mut batch = Arc::new(program).run(segment, None, WHOLE_SHARE, &self.options.cancel)?;
        if !matches!(term.op, Op::Scalar(_)) {
            let repeated = batch.nodes.partition_point(|&node| node < copies.end);
            if repeated > 0 {
                batch.nodes = Arc::new(batch.nodes[repeated..].to_vec());
            }
        }
        if self.options.path {
            batch.earlier = EarlierSiblings::new(&copies.open, std::mem::take(&mut self.siblings));
            self.siblings = batch.earlier.at_next_cut(&View::new(&batch.segment, None), &open);
        }
        Ok((!batch.nodes.is_empty()).then_some(batch))
    }

    /// Values are added one by one, in document order, so that a sum is rounded as that of the whole document is.
    fn add_to_totals(
        &mut self,
        aggregates: &[Aggregate],
        plan: &Plan,
        segment: &Segment,
        first_new: NodeId,
    ) -> Result<()> {
        let view = View::new(segment, None);
        let run = Run::new(plan, &view, WHOLE_SHARE, &self.options.cancel).at(self.now);
        let operands = run.operands(plan);
        let mut texts = Texts::new(&view, Kinds::ANY);
        self.totals.resize(aggregates.len(), 0.0);
        for (total, aggregate) in self.totals.iter_mut().zip(aggregates) {
            for &node in operands[aggregate.set].nodes(&view).iter().filter(|&&node| node >= first_new) {
                *total += if aggregate.is_sum { parse_number(texts.value(node)) } else { 1.0 };
            }
        }
        run.check()
    }
}
