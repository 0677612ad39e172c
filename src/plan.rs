//! A term made ready to run: its conditions in order, with what each is expected to give and to cost.

use std::sync::Arc;
use std::time::Duration;

use crate::algebra::{Axis, Op, Term, Test};

/// What one node costs, as `benches/kernels.rs` measures it: in a join, to look up in a column, and in an expression.
pub const JOIN_NS: f64 = 0.8;
pub const LOOKUP_NS: f64 = 3.0;
pub const EXPRESSION_NS: f64 = 50.0;

/// A list gets codes for its values if their mean length is at most this.
pub const MAX_CODED_BYTES: u64 = 100;

/// More lists than this are not merged; the column of labels is scanned instead.
pub const MAX_MERGED_LISTS: usize = 6;
/// Climbing from one node costs as much as sweeping this many.
pub const NODES_PER_CLIMB: usize = 256;
/// With more nodes than this to a container, two searches for each container beat one comparison for each node.
pub const NODES_PER_RANGE: usize = 24;
/// With more nodes than this to a parent, those outside the parents are dropped before a join.
pub const NODES_PER_NARROWING: usize = 32;

/// With more children than this to a parent, finding one child of each beats finding the parent of each child.
pub const CHILDREN_PER_SEARCH: usize = 16;

pub struct Plan {
    /// Numbers the nodes of one plan from 0; the root has the greatest.
    pub id: usize,
    pub term: Term,
    /// The term's operator, unless wildcard steps were folded into it.
    pub op: Op,
    /// Those of an `And` are in the order in which they are tried.
    pub args: Vec<Arc<Plan>>,
    /// For `Has`: how many wildcard steps lie between a node and the operand's member.
    pub between: u32,
    /// What it is evaluated among. A mere condition has that of the set that it is tried on.
    pub subject: Subject,
    /// The term stands in several places, so it is evaluated whole, once.
    pub shared: bool,
    pub estimate: Estimate,
}

/// The nodes that pass a test, and whose parents pass another. A plan lists just those members of its term that are
/// among them; the others, if there are any, cannot matter where the plan stands.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Subject {
    pub test: Test,
    pub parent: Option<Test>,
}

impl From<Test> for Subject {
    fn from(test: Test) -> Subject {
        Subject { test, parent: None }
    }
}

impl Subject {
    /// Whether the term says no more than this does.
    pub fn implies(&self, term: &Term) -> bool {
        match &term.op {
            Op::Test(test) => *test == self.test,
            Op::Has(Axis::Parent) => self.parent.is_some() && term.args[0].as_test() == self.parent.as_ref(),
            _ => false,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Estimate {
    /// The nodes of the subject.
    pub population: f64,
    /// They are one stored list, which has their parents and ends at hand.
    pub is_one_list: bool,
    /// The share that it keeps of the nodes that it is tried on.
    pub selectivity: f64,
    /// The members, among the nodes of the subject.
    pub rows: f64,
    /// To list those.
    pub list_ns: f64,
    /// To decide for one given node, by looking around it.
    pub probe_ns: f64,
    /// For an intersection: the part of `list_ns` for the values and expressions that are tested after all else,
    /// without the sets that those expressions refer to.
    pub testing_ns: f64,
}

/// What one operator did.
#[derive(Debug, Clone, Copy, Default)]
pub struct Measure {
    pub rows: u64,
    /// The candidates that it looked at; those that a search skipped do not count.
    pub touched: u64,
    /// With its operands'.
    pub time: Duration,
    /// How it ran, where it had a choice.
    pub method: Option<&'static str>,
}

impl Axis {
    /// Whether few nodes can find their neighbours on it for less than the operand's whole evaluation.
    pub fn can_probe(self) -> bool {
        use Axis::*;
        matches!(self, Child | Parent | Descendant | Ancestor | DescendantOrSelf | AncestorOrSelf)
    }
}

/// A long chain of steps is a deep tree, which must not be dropped by recursion.
impl Drop for Plan {
    fn drop(&mut self) {
        while let Some(arg) = self.args.pop() {
            if let Some(mut plan) = Arc::into_inner(arg) {
                self.args.append(&mut plan.args);
            }
        }
    }
}
