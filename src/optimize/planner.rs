//! The cost model. It estimates each operator, orders conditions, and folds wildcard steps into their neighbours.
//! Its constants are nanoseconds for each node, as `benches/kernels.rs` measures them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::statistics::{Population, Statistics};
use crate::algebra::{Axis, Op, Term, Test, ValueTest};
use crate::node::Kinds;
use crate::plan::{EXPRESSION_NS, Estimate, JOIN_NS, LOOKUP_NS, MAX_CODED_BYTES, Plan, Subject};
use crate::stack::deep;

const OPERATOR_NS: f64 = 200.0;
/// To take a node from a list that is ready, and to find it in the column of labels.
const LIST_NS: f64 = 0.05;
const LABEL_NS: f64 = 1.0;
/// To test a value that is read from its heap, and one of a whole list whose values have codes.
const VALUE_NS: f64 = 10.0;
const CODED_VALUE_NS: f64 = 1.5;
/// To step from a node to a neighbour, in columns that are seldom in the processor's cache.
const PROBE_NS: f64 = 30.0;
const SEARCH_BYTE_NS: f64 = 0.05;
const REGEX_BYTE_NS: f64 = 1.0;
const INDEX_VALUE_NS: f64 = 12.0;
/// A term of this size that stands in two places is evaluated once; smaller ones may be probed in each.
const SHARED_SIZE: u32 = 16;
/// Longer values than this are mostly not kept in an index.
const INDEXED_BYTES: f64 = 150.0;

pub struct Planner<'a> {
    statistics: &'a Statistics,
    /// If false, conditions stay in their written order, and every operand is evaluated whole.
    arranges: bool,
    plans: FxHashMap<(Term, Subject), Arc<Plan>>,
    shared: FxHashSet<Term>,
}

impl<'a> Planner<'a> {
    pub fn new(statistics: &'a Statistics, arranges: bool) -> Planner<'a> {
        let (plans, shared) = Default::default();
        Planner { statistics, arranges, plans, shared }
    }

    /// The plan to run.
    pub fn finish(mut self, term: &Term) -> Arc<Plan> {
        if term.size > 2 * SHARED_SIZE {
            let mut seen = FxHashSet::default();
            let large = term.subterms().flat_map(|parent| &parent.args).filter(|arg| arg.size >= SHARED_SIZE);
            self.shared.extend(large.filter(|arg| !seen.insert(*arg)).cloned());
        }
        self.plan(term)
    }

    /// The plan of a set.
    pub fn plan(&mut self, term: &Term) -> Arc<Plan> {
        self.among(term, &Test::of_kinds(term.kinds).into())
    }

    /// What a term is evaluated among, if only the nodes of `context` matter.
    fn subject(&self, term: &Term, context: &Subject, shared: bool) -> Subject {
        let test = match term.own_test() {
            Some(own) => own.clone(),
            None if shared || term.is_base() => Test::of_kinds(term.kinds),
            None => return context.clone(),
        };
        // These list their members by means of their own, whatever the context.
        let is_whole = shared || (term.is_base() && term.as_test().is_none());
        let parent = term.parent_test().or(context.parent.as_ref().filter(|_| !is_whole));
        Subject { parent: parent.filter(|_| self.arranges && test.local.is_some()).cloned(), test }
    }

    /// The plan of a term, for the nodes of `context`.
    fn among(&mut self, term: &Term, context: &Subject) -> Arc<Plan> {
        let shared = self.shared.contains(term);
        let key = (term.clone(), self.subject(term, context, shared));
        if let Some(plan) = self.plans.get(&key) {
            return plan.clone();
        }
        let subject = &key.1;
        let (op, between, operands) =
            if self.arranges { without_wildcards(term) } else { (term.op.clone(), 0, &term.args[..]) };
        let mut operand = |arg: &Term| match op {
            Op::And | Op::Not => self.among(arg, subject),
            Op::Or if !term.is_base() => self.among(arg, subject),
            Op::Has(Axis::Child) | Op::Count { .. }
                if between == 0 && subject.test.is_narrow() && arg.own_test().is_some() =>
            {
                self.among(arg, &Subject { test: Test::of_kinds(arg.kinds), parent: Some(subject.test.clone()) })
            }
            _ => self.plan(arg),
        };
        let mut args: Vec<_> = operands.iter().map(|arg| deep(|| operand(arg))).collect();
        let population = self.statistics.of(subject);
        let mut estimate = if op == Op::And {
            self.intersection(&mut args, subject, &population)
        } else {
            self.estimate(&op, between, &args, subject, &population)
        };
        if !self.arranges {
            (estimate.probe_ns, estimate.list_ns) = (f64::MAX, 0.0);
        }
        let plan = Arc::new(Plan {
            id: self.plans.len(),
            term: term.clone(),
            op,
            args,
            between,
            subject: subject.clone(),
            shared,
            estimate,
        });
        self.plans.insert(key, plan.clone());
        plan
    }

    /// What it costs to try a part on so many nodes: by probing, or by evaluating its operand whole.
    fn trying(part: &Plan, nodes: f64) -> f64 {
        OPERATOR_NS
            + match &part.op {
                Op::Has(axis) => {
                    let operand = &part.args[0].estimate;
                    let scan = operand.list_ns
                        + Self::climbing(part, nodes)
                        + JOIN_NS
                            * (operand.rows.min(8.0 * nodes)
                                + nodes.min(8.0 * operand.rows + nodes * part.estimate.selectivity));
                    if axis.can_probe() { scan.min(nodes * part.estimate.probe_ns) } else { scan }
                }
                Op::And | Op::Or | Op::Not if part.args.iter().all(|arg| arg.term.size < 64) => {
                    part.args.iter().map(|arg| Self::trying(arg, nodes)).sum::<f64>() + nodes * LABEL_NS
                }
                Op::Read(..) | Op::Rank(..) | Op::Select(_) => {
                    part.estimate.list_ns + JOIN_NS * nodes.min(part.estimate.rows)
                }
                Op::Value(_) => part.estimate.list_ns.min(nodes * part.estimate.probe_ns),
                _ => nodes * part.estimate.probe_ns + part.args.iter().map(|arg| arg.estimate.list_ns).sum::<f64>(),
            }
    }

    /// What the wildcard steps of a relation cost, with so many nodes on its near side.
    fn climbing(part: &Plan, nodes: f64) -> f64 {
        let is_upward = matches!(part.op, Op::Has(Axis::Parent | Axis::Ancestor));
        LOOKUP_NS * f64::from(part.between) * if is_upward { nodes } else { part.args[0].estimate.rows }
    }

    fn listing(&self, test: &Test, population: &Population) -> f64 {
        OPERATOR_NS + if test.is_narrow() { population.nodes * LIST_NS } else { self.statistics.total() * LABEL_NS }
    }

    /// Puts first the part to start from, and then always the part that discards most for its cost.
    fn intersection(&self, parts: &mut [Arc<Plan>], subject: &Subject, population: &Population) -> Estimate {
        let (test, is_implied) = (&subject.test, |part: &Plan| subject.implies(&part.term));
        let start = parts
            .iter()
            .enumerate()
            .filter(|(_, part)| part.term.is_base() && (part.term.as_test().is_none() || is_implied(part)));
        let start = start.min_by(|(_, a), (_, b)| {
            (is_implied(a), a.estimate.rows)
                .partial_cmp(&(is_implied(b), b.estimate.rows))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let start = start.map(|(at, _)| at).inspect(|&at| parts[..=at].rotate_right(1)).is_some();
        let (mut rows, mut list_ns) = if start {
            (parts[0].estimate.rows.min(population.nodes), parts[0].estimate.list_ns)
        } else {
            (population.nodes, self.listing(test, population))
        };
        let (mut probe_ns, mut reaching) = (LABEL_NS, rows / population.nodes.max(1.0));
        probe_ns += if start && !is_implied(&parts[0]) { parts[0].estimate.probe_ns } else { 0.0 };
        for at in usize::from(start)..parts.len() {
            if self.arranges && parts.len() < 64 {
                let rank = |part: &Plan| {
                    if is_implied(part) { 0.0 } else { Self::trying(part, rows) / (1.01 - part.estimate.selectivity) }
                };
                let best = (at..parts.len()).min_by(|&a, &b| rank(&parts[a]).total_cmp(&rank(&parts[b]))).unwrap_or(at);
                parts[at..=best].rotate_right(1);
            }
            let part = &parts[at];
            if is_implied(part) {
                continue;
            }
            list_ns += Self::trying(part, rows);
            // A first condition that leads to its nodes spares the list of a wildcard.
            if at == usize::from(start)
                && test.local.is_none()
                && (!start || is_implied(&parts[0]))
                && matches!(part.op, Op::Has(axis) if axis.can_probe())
            {
                list_ns = part.args[0].estimate.list_ns
                    + LOOKUP_NS * (part.args[0].estimate.rows + rows * part.estimate.selectivity)
                    + Self::climbing(part, rows);
            }
            let selectivity = if part.subject == *subject {
                part.estimate.selectivity
            } else {
                (part.estimate.rows / population.nodes.max(1.0)).min(1.0)
            };
            probe_ns += reaching * part.estimate.probe_ns;
            (rows, reaching) = (rows * selectivity, reaching * selectivity);
        }
        Estimate { selectivity: rows / population.nodes.max(1.0), rows, list_ns, probe_ns }
    }

    fn estimate(
        &self,
        op: &Op,
        between: u32,
        args: &[Arc<Plan>],
        subject: &Subject,
        population: &Population,
    ) -> Estimate {
        let (nodes, operands_ns) = (population.nodes, args.iter().map(|arg| arg.estimate.list_ns).sum::<f64>());
        let listing_ns = self.listing(&subject.test, population);
        let condition = |selectivity: f64, probe_ns: f64, fixed_ns: f64| Estimate {
            selectivity,
            rows: nodes * selectivity,
            list_ns: listing_ns + fixed_ns + nodes * probe_ns,
            probe_ns,
        };
        let set = |rows: f64, list_ns: f64| Estimate {
            selectivity: (rows / nodes.max(1.0)).min(1.0),
            rows,
            list_ns: OPERATOR_NS + list_ns,
            probe_ns: JOIN_NS,
        };
        let probes_ns = args.iter().map(|arg| arg.estimate.probe_ns).sum::<f64>();
        match op {
            Op::Empty => set(0.0, 0.0),
            Op::Test(_) => Estimate { selectivity: 1.0, rows: nodes, list_ns: listing_ns, probe_ns: LABEL_NS },
            Op::Value(test) => {
                let uncoded = condition(value_selectivity(test), value_ns(test, population.bytes), 0.0);
                let is_coded = subject.test.is_narrow()
                    && population.bytes <= MAX_CODED_BYTES as f64
                    && !matches!(test, ValueTest::Matches(_));
                if is_coded { Estimate { list_ns: listing_ns + nodes * CODED_VALUE_NS, ..uncoded } } else { uncoded }
            }
            Op::Not if args[0].subject == *subject => {
                condition(1.0 - args[0].estimate.selectivity, probes_ns + LABEL_NS, 0.0)
            }
            Op::Not => condition(1.0 - (args[0].estimate.rows / nodes.max(1.0)).min(0.9), probes_ns + LABEL_NS, 0.0),
            Op::Or
                if args
                    .iter()
                    .all(|arg| arg.subject == *subject && !arg.term.conjuncts().iter().any(Term::is_base)) =>
            {
                condition(1.0 - args.iter().map(|arg| 1.0 - arg.estimate.selectivity).product::<f64>(), probes_ns, 0.0)
            }
            Op::Or => {
                let rows = args.iter().map(|arg| arg.estimate.rows).sum::<f64>().min(nodes);
                Estimate { probe_ns: probes_ns, ..set(rows, operands_ns + JOIN_NS * rows) }
            }
            Op::Has(axis) => {
                let (selectivity, neighbours) = self.relation(*axis, between, population, &args[0]);
                let probe_ns = neighbours * (args[0].estimate.probe_ns + PROBE_NS) + PROBE_NS;
                Estimate { probe_ns, ..condition(selectivity, JOIN_NS, operands_ns) }
            }
            Op::Count { .. } => condition(0.3, 2.0 * LOOKUP_NS, operands_ns),
            Op::Join(_) => condition(0.1, 4.0 * VALUE_NS, operands_ns),
            Op::Filter(_) => condition(0.3, EXPRESSION_NS, operands_ns),
            Op::Rank(_, predicate) => {
                let each_ns = if predicate.as_pick().is_some() { 2.0 * JOIN_NS } else { EXPRESSION_NS };
                set(0.4 * args[0].estimate.rows, operands_ns + each_ns * args[0].estimate.rows)
            }
            Op::Select(_) | Op::Scalar(_) | Op::Path | Op::And => {
                let rows = args.first().map_or(1.0, |first| first.estimate.rows);
                set(rows.min(nodes), operands_ns + EXPRESSION_NS * rows)
            }
            Op::Read(index, test) => {
                let (held, distinct) =
                    self.statistics.indices.get(&index.id).copied().unwrap_or((nodes / 4.0, nodes / 40.0));
                match test {
                    None => set(held, held * LIST_NS),
                    Some(ValueTest::Equals(_)) => set(held / distinct.max(1.0), held / distinct.max(1.0) * LABEL_NS),
                    Some(test) => {
                        let rows = held * value_selectivity(test);
                        let tried = if matches!(test, ValueTest::StartsWith(_)) {
                            distinct * value_selectivity(test)
                        } else {
                            distinct
                        };
                        let long = if population.bytes > INDEXED_BYTES { held } else { 0.0 };
                        set(rows, (tried + long) * (INDEX_VALUE_NS + value_ns(test, population.bytes)) + rows * JOIN_NS)
                    }
                }
            }
        }
    }

    /// The share of `subject` that has a member of the operand on the axis, and how many nodes a probe meets.
    fn relation(&self, axis: Axis, between: u32, subject: &Population, operand: &Plan) -> (f64, f64) {
        let statistics = self.statistics;
        let others = match axis {
            Axis::Child if between == 0 => statistics.of(&operand.subject),
            _ => statistics.of(&operand.subject.test.clone().into()),
        };
        let (subjects, members) = (subject.nodes.max(1.0), (operand.estimate.rows / others.nodes.max(1.0)).min(1.0));
        let some_of = |each: f64| 1.0 - (1.0 - members).powf(each);
        let (selectivity, neighbours) = match axis {
            Axis::Parent if between == 0 => {
                (statistics.children(subject, &others).map_or(0.5, |(children, _)| children / subjects) * members, 1.0)
            }
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let depth_share = if between > 0 && axis == Axis::Parent { 0.2 } else { 1.0 };
                (
                    statistics.descendants(subject, &others).map_or(0.5, |inside| inside / subjects)
                        * members
                        * depth_share,
                    3.0,
                )
            }
            Axis::Child if between == 0 => {
                let subjects = subject.anywhere.max(1.0);
                let (children, parents) = statistics.children(&others, subject).unwrap_or((subjects, subjects / 2.0));
                (parents / subjects * some_of(children / parents.max(1.0)), (children / subjects).max(1.0))
            }
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf => {
                let each =
                    statistics.descendants(&others, subject).map_or(1.0, |inside| inside / subject.anywhere.max(1.0));
                ((1.0 - (-each * members).exp()).max(each.min(1.0) * members), each.max(1.0))
            }
            Axis::FollowingSibling | Axis::PrecedingSibling | Axis::Target | Axis::Referrer => {
                (0.7 * members.sqrt(), subjects)
            }
            // One bound for each document answers all probes.
            Axis::Following | Axis::Preceding => (operand.estimate.rows / (operand.estimate.rows + 1.0), 0.0),
            Axis::SameDocument => (operand.estimate.rows / (operand.estimate.rows + 1.0), subjects),
        };
        (selectivity.clamp(0.0, 1.0), neighbours)
    }
}

/// Folds `* / * / …` in one direction into a single relation, with the number of wildcards between its ends.
fn without_wildcards(term: &Term) -> (Op, u32, &[Term]) {
    let Op::Has(mut axis) = term.op else { return (term.op.clone(), 0, &term.args) };
    let (mut between, mut operand) = (0, &term.args[..]);
    while let [wildcard, next] = operand[0].conjuncts()
        && wildcard.as_test() == Some(&Test::of_kinds(Kinds::ELEMENT))
        && let Op::Has(onward) = next.op
    {
        axis = match (axis, onward) {
            (Axis::Parent | Axis::Child | Axis::FollowingSibling | Axis::PrecedingSibling, _) if axis == onward => axis,
            (Axis::Parent | Axis::Ancestor, Axis::Parent | Axis::Ancestor) => Axis::Ancestor,
            (Axis::Child | Axis::Descendant, Axis::Child | Axis::Descendant) => Axis::Descendant,
            _ => break,
        };
        (between, operand) = (between + 1, &next.args);
    }
    (Op::Has(axis), between, operand)
}

fn value_selectivity(test: &ValueTest) -> f64 {
    match test {
        ValueTest::Equals(_) | ValueTest::Compare(crate::algebra::Comparison::Equal, _) => 0.02,
        ValueTest::Compare(..) => 0.2,
        _ => 0.05,
    }
}

fn value_ns(test: &ValueTest, bytes: f64) -> f64 {
    match test {
        ValueTest::Compare(..) => 2.0 * VALUE_NS,
        ValueTest::Contains(_) => VALUE_NS + SEARCH_BYTE_NS * bytes,
        ValueTest::Matches(_) => 4.0 * VALUE_NS + REGEX_BYTE_NS * bytes,
        _ => VALUE_NS,
    }
}
