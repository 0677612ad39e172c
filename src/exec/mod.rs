//! Runs plans on a segment. Knows nothing of rules or schemas.
//!
//! A plan is either listed (`all`) or tried on given candidates (`keep`). Each operator takes time linear in its
//! inputs. The plan fixes the order of conditions; whether to probe or to scan is settled here, from real sizes.

mod expression;
mod joins;
mod library;
mod links;
mod order;
mod positions;
mod selection;
mod sets;
mod siblings;
mod values;

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

#[cfg(feature = "table")]
pub use expression::Items;
pub use expression::{Column, Evaluator, Item, Operand};

use crate::algebra::{Axis, Expr, Op};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::plan::{JOIN_NS, Measure, Plan};
use crate::stack::deep;
use crate::store::{NodeId, Nodes, View};
use joins::Joined;
use positions::Families;
use selection::Selection;

/// What a run has learnt of one node of the plan.
#[derive(Default)]
struct Memo {
    members: OnceCell<Nodes>,
    selection: OnceCell<Selection>,
    /// For the following and preceding axes: the node of each document that decides for all candidates.
    bounds: OnceCell<Vec<Option<NodeId>>>,
    measure: Cell<Measure>,
}

/// One evaluation of one plan on one segment.
pub struct Run<'a> {
    view: &'a View<'a>,
    cancel: &'a Cancel,
    memos: Vec<Memo>,
    /// The segment's share of the nodes that the estimates speak of.
    share: f64,
    timed: bool,
    /// What `current-dateTime()` gives.
    now: SystemTime,
    /// The first error of an expression. The sets that are made after it count for nothing.
    failure: OnceCell<Error>,
}

impl<'a> Run<'a> {
    pub fn new(plan: &Plan, view: &'a View<'a>, share: f64, cancel: &'a Cancel) -> Run<'a> {
        let memos = (0..=plan.id).map(|_| Memo::default()).collect();
        Run { view, cancel, memos, share, timed: false, now: SystemTime::now(), failure: OnceCell::new() }
    }

    /// All runs of one query must agree on the time.
    pub fn at(self, now: SystemTime) -> Run<'a> {
        Run { now, ..self }
    }

    pub fn timed(self) -> Run<'a> {
        Run { timed: true, ..self }
    }

    /// By the ids of the plan's nodes.
    pub fn measures(&self) -> Vec<Measure> {
        self.memos.iter().map(|memo| memo.measure.get()).collect()
    }

    pub fn nodes(&self, plan: &Plan) -> Result<Nodes> {
        let nodes = self.all(plan);
        self.check()?;
        Ok(nodes)
    }

    /// The sets that the plan's expression refers to.
    pub fn operands(&self, plan: &Plan) -> Vec<Operand> {
        let operand = |arg: &Arc<Plan>| match arg.op {
            Op::Test(_) if !self.selection(arg).is_listed() => {
                Operand::of_wildcard(Selection::new(self.view, &arg.subject), arg.term.kinds)
            }
            _ => Operand::listed(self.all(arg), arg.term.kinds),
        };
        plan.args.iter().map(operand).collect()
    }

    pub fn check(&self) -> Result<()> {
        self.view.check()?;
        self.cancel.check()?;
        self.failure.get().map_or(Ok(()), |failure| Err(failure.clone()))
    }

    /// What the expression of a plan gives for each document.
    pub fn sequences(&self, plan: &Plan, expr: &Expr) -> Result<Column> {
        let operands = self.operands(plan);
        self.touch(plan, operands.first().map_or(0, Operand::len));
        self.check()?;
        self.evaluator(&operands).values(expr, self.view.header().documents.clone().into())
    }

    /// The result; or else nothing, and the error is kept if it is the first.
    fn or_fail<T: Default>(&self, result: Result<T>) -> T {
        result.unwrap_or_else(|error| {
            let _ = self.failure.set(error);
            T::default()
        })
    }

    fn evaluator<'e>(&'e self, operands: &'e [Operand]) -> Evaluator<'e> {
        Evaluator::new(self.view, operands, self.cancel, self.now)
    }

    fn record(&self, plan: &Plan, change: impl FnOnce(&mut Measure)) {
        let mut measure = self.memos[plan.id].measure.get();
        change(&mut measure);
        self.memos[plan.id].measure.set(measure);
    }

    fn touch(&self, plan: &Plan, nodes: usize) {
        self.record(plan, |measure| measure.touched += nodes as u64);
    }

    /// Runs one operator, unless the run has been stopped, and records its rows and time.
    fn measured(&self, plan: &Plan, work: impl FnOnce() -> Nodes) -> Nodes {
        let started = self.timed.then(Instant::now);
        let before = self.memos[plan.id].measure.get();
        let is_stopped = self.cancel.is_cancelled() || self.failure.get().is_some();
        let nodes = if is_stopped { Nodes::default() } else { deep(work) };
        self.record(plan, |measure| {
            measure.rows = before.rows + nodes.len() as u64;
            measure.time = before.time + started.map_or(Duration::ZERO, |started| started.elapsed());
        });
        nodes
    }

    /// The nodes of the plan's subject.
    fn selection(&self, plan: &Plan) -> &Selection {
        self.memos[plan.id].selection.get_or_init(|| Selection::new(self.view, &plan.subject))
    }

    /// Whether the nodes of one plan's subject are all in the other's.
    fn is_within(&self, narrow: &Plan, wide: &Plan) -> bool {
        narrow.subject == wide.subject || self.selection(narrow).is_within(self.selection(wide))
    }

    /// The plan's members, which are listed at most once.
    fn all(&self, plan: &Plan) -> Nodes {
        let cell = &self.memos[plan.id].members;
        if let Some(members) = cell.get() {
            return members.clone();
        }
        let members = self.measured(plan, || self.list(plan));
        cell.get_or_init(|| members).clone()
    }

    fn list(&self, plan: &Plan) -> Nodes {
        match &plan.op {
            Op::Empty => Nodes::default(),
            Op::Test(_) => self.selection(plan).list(self.view),
            Op::Read(index, None) => self.view.structure_index(index.id),
            Op::Read(index, Some(test)) => values::look_up(self.view, index.id, test).into(),
            Op::Or if plan.term.is_base() => sets::union(plan.args.iter().map(|arg| self.all(arg)).collect()),
            Op::Rank(group, predicate) => {
                let operands = self.operands(plan);
                let members = operands[0].nodes(self.view);
                self.touch(plan, members.len());
                let kinds = plan.args[0].term.kinds;
                let mut evaluator = self.evaluator(&operands);
                let kept = positions::rank(self.view, *group, predicate, members, kinds, &mut evaluator);
                self.or_fail(kept).into()
            }
            Op::Select(expr) => {
                let selected = self.sequences(plan, expr).map(|selected| selected.flattened().as_nodes().cloned());
                self.or_fail(selected).unwrap_or_default()
            }
            Op::And => match &plan.args[..] {
                [base, rest @ ..] if base.term.is_base() && base.term.as_test().is_none() => {
                    self.narrow(plan, rest, self.all(base), self.is_within(base, plan))
                }
                parts => self.list_by_test(plan, parts),
            },
            Op::Has(axis) => self.reach(plan, *axis, self.selection(plan)),
            _ => self.try_on(plan, &self.selection(plan).list(self.view), true),
        }
    }

    /// Starts from the node test. If the first condition leads there from its operand, no list of the test is needed.
    fn list_by_test(&self, plan: &Plan, parts: &[Arc<Plan>]) -> Nodes {
        let selection = self.selection(plan);
        let first = parts.iter().position(|part| !plan.subject.implies(&part.term)).unwrap_or(parts.len());
        if let Some(part) = parts.get(first)
            && let Op::Has(axis) = part.op
            && !part.shared
            && !self.probes(part, axis, selection.count, selection.is_listed())
        {
            let reached = self.measured(part, || self.reach(part, axis, selection));
            return self.narrow(plan, &parts[first + 1..], reached, true);
        }
        self.narrow(plan, parts, selection.list(self.view), true)
    }

    /// Tries the parts of an `And` in turn. `tested` says that the candidates are of its subject.
    fn narrow(&self, plan: &Plan, parts: &[Arc<Plan>], mut candidates: Nodes, tested: bool) -> Nodes {
        if !tested {
            candidates = self.selection(plan).filter(self.view, &candidates).into();
        }
        for part in parts.iter().filter(|part| !plan.subject.implies(&part.term)) {
            candidates = self.keep(part, &candidates, self.is_within(plan, part));
        }
        candidates
    }

    /// The candidates that are members. `tested` says that they are of the plan's subject.
    fn keep(&self, plan: &Plan, candidates: &Nodes, tested: bool) -> Nodes {
        if candidates.is_empty() {
            return candidates.clone();
        }
        if plan.shared || matches!(plan.op, Op::Empty | Op::Read(..) | Op::Rank(..) | Op::Select(_)) {
            return sets::intersect(candidates, &self.all(plan)).into();
        }
        self.measured(plan, || self.try_on(plan, candidates, tested))
    }

    /// As [`Run::keep`], for an operator that can decide on its candidates without being listed.
    fn try_on(&self, plan: &Plan, candidates: &Nodes, tested: bool) -> Nodes {
        let view = self.view;
        if !matches!(plan.op, Op::And | Op::Or | Op::Not | Op::Has(_)) {
            self.touch(plan, candidates.len());
        }
        Arc::new(match &plan.op {
            Op::Test(_) if tested => return candidates.clone(),
            Op::Test(_) => self.selection(plan).filter(view, candidates),
            Op::And => return self.narrow(plan, &plan.args, candidates.clone(), tested),
            Op::Not => {
                let negated = &plan.args[0];
                let members = self.keep(negated, candidates, tested && self.is_within(plan, negated));
                sets::subtract(candidates, &members)
            }
            Op::Or => return self.any_of(plan, candidates, tested),
            Op::Has(Axis::Child)
                if tested
                    && candidates.len() == self.selection(plan).count
                    && !self.probes(plan, Axis::Child, candidates.len(), true) =>
            {
                return self.reach(plan, Axis::Child, self.selection(plan));
            }
            Op::Has(axis) => self.relate(plan, *axis, candidates),
            Op::Value(test) => values::filter(view, candidates, plan.subject.test.kinds, test, self.cancel),
            Op::Join(comparison) => values::join(view, candidates, *comparison, &self.all(&plan.args[0])),
            Op::Count { min, max } => {
                let families = Families::new(view, &self.all(&plan.args[0]), plan.args[0].term.kinds);
                positions::counted(candidates, &families, *min..=*max)
            }
            Op::Filter(expr) => {
                let operands = self.operands(plan);
                self.or_fail(self.evaluator(&operands).satisfying(expr, candidates))
            }
            Op::Empty | Op::Read(..) | Op::Rank(..) | Op::Select(_) | Op::Scalar(_) | Op::Path => Vec::new(),
        })
    }

    /// What one branch keeps is not tried on the later ones, where that saves more than it costs to take it away.
    fn any_of(&self, plan: &Plan, candidates: &Nodes, tested: bool) -> Nodes {
        let mut undecided = candidates.clone();
        let mut kept = Vec::new();
        let mut branches = &plan.args[..];
        while let [branch, later @ ..] = branches {
            let members = self.keep(branch, &undecided, tested && self.is_within(plan, branch));
            if members.len() == candidates.len() {
                return members;
            }
            if sparing_pays(later, members.len(), undecided.len()) {
                undecided = sets::subtract(&undecided, &members).into();
            }
            kept.push(members);
            branches = later;
        }
        sets::union(kept)
    }

    /// Whether looking around so many candidates costs less than evaluating the operand of a `Has` whole.
    fn probes(&self, plan: &Plan, axis: Axis, candidates: usize, are_listed: bool) -> bool {
        let operand = &plan.args[0];
        are_listed
            && axis.can_probe()
            && plan.between == 0
            && !operand.shared
            && self.memos[operand.id].members.get().is_none()
            && candidates as f64 * plan.estimate.probe_ns
                < self.share * (operand.estimate.list_ns + JOIN_NS * operand.estimate.rows)
    }

    /// The candidates that have a member of the operand on the axis.
    fn relate(&self, plan: &Plan, axis: Axis, candidates: &Nodes) -> Vec<NodeId> {
        let view = self.view;
        let operand = &*plan.args[0];
        let members = match axis {
            Axis::Following | Axis::Preceding => return self.ordered(plan, axis, candidates),
            _ if self.probes(plan, axis, candidates.len(), true) => {
                self.record(plan, |measure| measure.method = Some("probe"));
                let around = joins::reach(view, axis.inverse(), 0, candidates, self.selection(operand));
                self.touch(plan, around.touched);
                self.keep(operand, &around.nodes.into(), true)
            }
            _ => self.scan(plan),
        };
        let joined = match axis {
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let candidates = selection::content(view, candidates, plan.subject.test.kinds);
                let members = selection::content(view, &members, operand.term.kinds);
                siblings::join(view, axis, plan.between, &candidates, &members)
            }
            Axis::Target | Axis::Referrer => {
                Joined { nodes: links::linked(view, axis, candidates, &members), touched: candidates.len() }
            }
            _ => joins::join(view, axis, plan.between, candidates, &members),
        };
        self.touch(plan, joined.touched);
        joined.nodes
    }

    /// Lists the operand of a `Has`.
    fn scan(&self, plan: &Plan) -> Nodes {
        self.record(plan, |measure| measure.method = Some("scan"));
        self.all(&plan.args[0])
    }

    /// The selected nodes that have a member of the operand on the axis, found from the operand's side.
    fn reach(&self, plan: &Plan, axis: Axis, selection: &Selection) -> Nodes {
        if !axis.can_probe() {
            return self.relate(plan, axis, &selection.list(self.view)).into();
        }
        let members = self.scan(plan);
        let reached = match axis {
            Axis::Child
                if plan.between == 0
                    && !joins::has_few_parents(self.view, plan.between, &members, selection)
                    && selection.has_parents_of(self.view, self.selection(&plan.args[0])) =>
            {
                joins::all_touched(joins::lifted(self.view, &members, 1))
            }
            _ => joins::reach(self.view, axis, plan.between, &members, selection),
        };
        self.touch(plan, reached.touched);
        reached.nodes.into()
    }
}

/// Whether to take the `decided` candidates from the `undecided` ones before the `later` branches of a union are tried.
fn sparing_pays(later: &[Arc<Plan>], decided: usize, undecided: usize) -> bool {
    /// A join gets cheaper only where few candidates are left, while a value is read for each one.
    const LEAST_SHARE_FOR_JOINS: f64 = 0.9;
    const LEAST_SHARE_FOR_VALUES: f64 = 0.125;
    let share = decided as f64 / undecided.max(1) as f64;
    match later {
        [] => false,
        _ if share >= LEAST_SHARE_FOR_JOINS => true,
        _ => share >= LEAST_SHARE_FOR_VALUES && later.iter().any(|branch| branch.term.tests_values),
    }
}
