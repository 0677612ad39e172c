//! A query and its fields, planned; and what running them on one segment gives.

use std::sync::Arc;
use std::time::SystemTime;

use super::namespace_nodes::with_namespace_nodes;
use super::siblings::EarlierSiblings;
use crate::algebra::Op;
use crate::atomic::{Atomic, Mode};
use crate::cancel::Cancel;
use crate::cores;
use crate::error::Result;
use crate::exec::{Column, Item, Operand, Run};
use crate::plan::Plan;
use crate::store::{NodeId, Nodes, Segment, Transaction, View};

pub struct Program {
    pub plan: Arc<Plan>,
    /// Each is an `Op::Filter` whose expression gives the field.
    pub fields: Vec<Arc<Plan>>,
    /// When the query started.
    pub now: SystemTime,
}

/// The results of one segment.
pub struct Batch {
    pub segment: Arc<Segment>,
    pub program: Arc<Program>,
    /// One for each result. For a value, it is the node of its document.
    pub nodes: Nodes,
    /// If the query gives no node-set: for each result, its value, unless it is a node.
    pub values: Vec<Option<Atomic>>,
    /// For each field, its operands.
    pub operands: Vec<Vec<Operand>>,
    /// What paths must count beside the segment, if that is a slice of a document.
    pub earlier: EarlierSiblings,
}

impl Batch {
    pub fn value(&self, at: usize) -> Option<&Atomic> {
        self.values.get(at)?.as_ref()
    }
}

impl Program {
    /// The rules by which the query's values are printed.
    pub fn mode(&self) -> Mode {
        self.plan.op.expression().map_or(Mode::Compatible, |expr| expr.mode())
    }

    pub fn uses_namespace_axis(&self) -> bool {
        self.fields.iter().chain([&self.plan]).any(|plan| plan.term.uses_namespace_axis)
    }

    /// `share` is the segment's share of the nodes that the plan's estimates speak of.
    pub fn run(
        self: &Arc<Self>,
        mut segment: Arc<Segment>,
        source: Option<&Transaction>,
        share: f64,
        cancel: &Cancel,
    ) -> Result<Batch> {
        if self.uses_namespace_axis() {
            segment = Arc::new(with_namespace_nodes(&View::new(&segment, source))?);
        }
        let view = View::new(&segment, source);
        let run = Run::new(&self.plan, &view, share, cancel).at(self.now);
        let (nodes, values) = match &self.plan.op {
            Op::Scalar(expr) => results_of(&run.sequences(&self.plan, expr)?, &segment.header.documents),
            _ => (run.nodes(&self.plan)?, Vec::new()),
        };
        let operands_of = |field: &Arc<Plan>| {
            let field_run = Run::new(field, &view, share, cancel).at(self.now);
            let operands = field_run.operands(field);
            field_run.check().map(|()| operands)
        };
        let fields = if nodes.is_empty() { &[] } else { &self.fields[..] };
        // A store has pages to decode, where a slice of a file is at hand.
        let operands =
            if source.is_some() { cores::map(fields, operands_of) } else { fields.iter().map(operands_of).collect() };
        let operands = operands.into_iter().collect::<Result<_>>()?;
        run.check()?;
        let earlier = EarlierSiblings::default();
        Ok(Batch { segment: segment.clone(), program: self.clone(), nodes, values, operands, earlier })
    }
}

/// The nodes and the values of a batch, from the sequence of each document.
fn results_of(sequences: &Column, documents: &[NodeId]) -> (Nodes, Vec<Option<Atomic>>) {
    let result = |item: Item, document: NodeId| match item {
        Item::Node(node) => (node, None),
        Item::Value(value) => (document, Some(value)),
    };
    let rows = documents.iter().enumerate();
    let results = rows.flat_map(|(row, &document)| sequences.row(row).map(move |item| result(item, document)));
    let (nodes, values): (Vec<_>, Vec<_>) = results.unzip();
    (nodes.into(), values)
}
