//! Makes a plan of one term: it orders the conditions, folds wildcard steps into their neighbours, and puts an
//! estimate on each operator.

use std::cell::RefCell;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::cost_model::CostModel;
use super::costs::OperatorCosts;
use super::ranker::{Cost, Ranker};
use super::statistics::{Estimator, Population, Statistics};
use crate::algebra::{Axis, Op, Term, Test};
use crate::budget::MAX_ORDERED_CONDITIONS;
use crate::node::Kinds;
use crate::plan::{Estimate, Plan, Subject};
use crate::stack::deep;

/// The table of plans starts with room for so many.
const USUAL_OPERATORS: usize = 28;
/// A term of this size that stands in two places is evaluated once; smaller ones may be probed in each.
const SHARED_SIZE: u32 = 16;
/// Added to the share that a condition discards, so that one which keeps everything still has a rank.
const LEAST_DISCARDED: f64 = 0.01;
/// Where an index's size is not known: how many of its nodes have one value.
const GUESSED_REPEATS: f64 = 10.0;
/// To pick a node by its position costs as much as so many joins.
const JOINS_PER_PICK: f64 = 2.0;
/// To count a node's children costs as much as so many lookups.
const LOOKUPS_PER_COUNT: f64 = 2.0;
/// To try a node in a join by value costs as much as to read so many values.
const READS_PER_VALUE_JOIN: f64 = 4.0;

pub struct Planner<'a> {
    statistics: &'a Statistics,
    estimator: Estimator<'a>,
    model: CostModel<'a>,
    /// If false, conditions stay in their written order, and every operand is evaluated whole.
    arranges: bool,
    plans: FxHashMap<(Term, Subject), Arc<Plan>>,
    /// For a member of an e-class, the member whose rows stand for all of them.
    oldest: FxHashMap<Term, Term>,
    /// The large terms that stand in several places of the query.
    shared: FxHashSet<Term>,
}

impl<'a> Planner<'a> {
    /// A planner for our own engine.
    pub fn new(statistics: &'a Statistics, arranges: bool) -> Planner<'a> {
        Planner::with_costs(statistics, &OperatorCosts::OURS, arranges)
    }

    pub fn with_costs(statistics: &'a Statistics, costs: &'a OperatorCosts, arranges: bool) -> Planner<'a> {
        let model = CostModel {
            costs,
            all_nodes: statistics.total(),
            documents: statistics.documents(),
            segments: statistics.segments() as f64,
        };
        Planner {
            statistics,
            estimator: Estimator::new(statistics),
            model,
            arranges,
            plans: FxHashMap::with_capacity_and_hasher(USUAL_OPERATORS, Default::default()),
            oldest: FxHashMap::default(),
            shared: FxHashSet::default(),
        }
    }

    /// The plan to run. Its nodes are numbered from 0.
    pub fn finish(&mut self, term: &Term) -> Arc<Plan> {
        self.plans.clear();
        self.shared.clear();
        if term.size > 2 * SHARED_SIZE {
            let mut seen = FxHashSet::default();
            let large = term.subterms().flat_map(|parent| &parent.args).filter(|arg| arg.size >= SHARED_SIZE);
            for part in large {
                if !seen.insert(part) {
                    self.shared.insert(part.clone());
                }
            }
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
            Some(test) => test.clone(),
            None if shared || term.is_base() => Test::of_kinds(term.kinds),
            None => return context.clone(),
        };
        let has_list_by_parent = self.arranges && self.model.costs.lists_by_parent && test.local.is_some();
        if !has_list_by_parent {
            return Subject::from(test);
        }
        // These are listed whole, whatever the context.
        let inherited = if shared || is_source(term) { None } else { context.parent.as_ref() };
        Subject { test, parent: term.parent_test().or(inherited).cloned() }
    }

    /// The plan of a term, for the nodes of `context`.
    fn among(&mut self, term: &Term, context: &Subject) -> Arc<Plan> {
        let shared = self.shared.contains(term);
        let key = (term.clone(), self.subject(term, context, shared));
        if let Some(plan) = self.plans.get(&key) {
            return plan.clone();
        }
        let subject = &key.1;
        let Folded { op, between, operands } = if self.arranges { Folded::new(term) } else { Folded::unchanged(term) };
        // An operand's plan need cover only the nodes that it will be tried on.
        let mut plan_operand = |arg: &Term| match op {
            Op::And | Op::Not => self.among(arg, subject),
            Op::Or if !term.is_base() => self.among(arg, subject),
            Op::Has(Axis::Child) | Op::Count { .. }
                if between == 0 && subject.test.is_narrow() && arg.own_test().is_some() =>
            {
                self.among(arg, &Subject { test: Test::of_kinds(arg.kinds), parent: Some(subject.test.clone()) })
            }
            _ => self.plan(arg),
        };
        let args = operands.iter().map(|arg| deep(|| plan_operand(arg))).collect();
        let population = self.estimator.population(subject);
        let estimate = self.sizes(term, subject, population);
        let id = self.plans.len();
        let mut plan = Plan { id, term: term.clone(), op, args, between, subject: subject.clone(), shared, estimate };
        if self.arranges {
            self.add_costs(&mut plan, population);
        }
        let plan = Arc::new(plan);
        self.plans.insert(key, plan.clone());
        plan
    }

    /// An estimate without costs. That tells the executor never to probe.
    fn sizes(&mut self, term: &Term, subject: &Subject, population: Population) -> Estimate {
        let counted = match &term.op {
            Op::Read(index, None) => self.statistics.indices.get(&index.id).map(|&(nodes, _)| nodes),
            _ => subject.implies(term).then_some(population.nodes),
        };
        let rows = counted.unwrap_or_else(|| self.estimator.rows(self.oldest.get(term).unwrap_or(term), subject));
        Estimate {
            population: population.nodes,
            is_one_list: population.lists == 1,
            selectivity: (rows / population.nodes.max(1.0)).min(1.0),
            rows,
            list_ns: 0.0,
            probe_ns: f64::MAX,
            testing_ns: 0.0,
        }
    }

    fn add_costs(&mut self, plan: &mut Plan, population: Population) {
        let cost = match plan.op {
            Op::And => self.intersection(plan, population),
            Op::Has(axis) => self.relation(plan, axis, population),
            Op::Empty | Op::Read(..) | Op::Rank(..) | Op::Select(_) | Op::Scalar(_) | Op::Path => self.source(plan),
            _ => self.condition(plan, population),
        };
        plan.estimate.list_ns = cost.list_ns;
        plan.estimate.probe_ns = cost.probe_ns;
    }

    /// A set that lists its members by means of its own. To try it on a node is to look that up in the list.
    fn source(&mut self, plan: &Plan) -> Cost {
        let costs = self.model.costs;
        let rows = plan.estimate.rows;
        let first_rows = plan.args.first().map_or(self.model.documents, |first| first.estimate.rows);
        let own_ns = match &plan.op {
            Op::Empty => 0.0,
            Op::Read(_, None) => rows * costs.index_ns,
            Op::Read(index, Some(test)) => {
                let nodes = plan.estimate.population;
                let sizes = self.statistics.indices.get(&index.id).copied();
                let (held, distinct) = sizes.unwrap_or((nodes, nodes / GUESSED_REPEATS));
                self.model.look_up(test, rows, held, distinct, self.estimator.mean_bytes(&plan.subject))
            }
            Op::Rank(_, predicate) if predicate.as_pick().is_some() => JOINS_PER_PICK * costs.join_ns * first_rows,
            Op::Scalar(expr) if expr.only_counts() => costs.expression_ns * self.model.documents,
            _ => costs.expression_ns * first_rows,
        };
        let operands_ns: f64 = plan.args.iter().map(|arg| arg.estimate.list_ns).sum();
        let list_ns = self.model.start() + operands_ns + own_ns;
        Cost { list_ns, probe_ns: costs.join_ns + list_ns / plan.estimate.population.max(1.0) }
    }

    /// A set that is listed by trying it on all nodes of its subject, or by merging its branches.
    fn condition(&mut self, plan: &mut Plan, population: Population) -> Cost {
        let model = self.model;
        let costs = model.costs;
        let listing_ns = model.listing(population);
        let probes_ns: f64 = plan.args.iter().map(|arg| arg.estimate.probe_ns).sum();
        plan.estimate.probe_ns = match &plan.op {
            Op::Test(_) => return Cost { list_ns: listing_ns, probe_ns: costs.lookup_ns },
            Op::Value(test) => {
                let bytes = self.estimator.mean_bytes(&plan.subject);
                let list_ns = listing_ns + model.all_values(test, population, bytes);
                return Cost { list_ns, probe_ns: model.value(test, bytes) };
            }
            Op::Or if plan.term.is_base() => {
                let branches_ns: f64 = plan.args.iter().map(|arg| arg.estimate.list_ns).sum();
                let merging_ns = model.merging(plan.args.iter().map(|arg| arg.estimate.rows));
                return Cost { list_ns: model.start() + branches_ns + merging_ns, probe_ns: probes_ns };
            }
            Op::Or | Op::Not => probes_ns + costs.join_ns,
            Op::Count { .. } => LOOKUPS_PER_COUNT * costs.lookup_ns,
            Op::Join(_) => READS_PER_VALUE_JOIN * costs.value_ns,
            _ => costs.expression_ns,
        };
        Cost { list_ns: listing_ns + model.trying(plan, population.nodes), probe_ns: plan.estimate.probe_ns }
    }

    fn relation(&mut self, plan: &Plan, axis: Axis, population: Population) -> Cost {
        let model = self.model;
        let operand = &plan.args[0];
        let neighbours = match axis {
            // One bound for each document answers all probes.
            Axis::Following | Axis::Preceding => 0.0,
            // Few elements lie in several of one name.
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => 1.0,
            _ if axis.can_probe() => self.estimator.neighbours(&plan.subject, axis, &operand.subject).max(1.0),
            _ => operand.estimate.list_ns / population.nodes.max(1.0) / operand.estimate.probe_ns.max(1.0),
        };
        let only_children = axis == Axis::Parent && plan.between == 0;
        let visited = || self.estimator.nodes_inside(&operand.subject, only_children);
        Cost {
            list_ns: model.reaching(plan, axis, population, visited),
            probe_ns: model.probing(&operand.estimate, neighbours),
        }
    }

    /// Puts first the part to start from, and then always the part that discards most for its cost.
    fn intersection(&mut self, plan: &mut Plan, population: Population) -> Cost {
        let model = self.model;
        let mut parts = std::mem::take(&mut plan.args);
        let subject = &plan.subject;
        // What the subject implies is never tried, and the executor starts from a source only if that comes first.
        parts.sort_by_key(|part| !subject.implies(&part.term));
        let implied = parts.iter().take_while(|part| subject.implies(&part.term)).count();
        let mut rows = population.nodes;
        let mut list_ns = model.listing(population);
        let mut probe_ns = model.costs.lookup_ns;
        let mut testing_ns = 0.0;
        let mut applied: SmallVec<[Term; 4]> = SmallVec::new();
        let mut next = implied;
        let sources = (implied..parts.len()).filter(|&at| is_source(&parts[at].term));
        if let Some(at) = least_by(sources, |at| parts[at].estimate.rows) {
            parts[..=at].rotate_right(1);
            let source = &parts[0];
            list_ns = source.estimate.list_ns;
            if source.subject != *subject {
                list_ns += model.intersection(source.estimate.rows, population.nodes);
            }
            probe_ns += source.estimate.probe_ns;
            applied.push(source.term.clone());
            rows = self.rows_after(&applied, &parts[0], plan, rows);
            next += 1;
        }
        for at in next..parts.len() {
            let is_first = applied.is_empty();
            let is_last = at + 1 == parts.len();
            let cost_of = |part: &Plan| match part.op {
                // The first condition can lead to its nodes from its operand, with no list of the subject.
                Op::Has(_) if is_first && !part.shared => {
                    let by_probes = if population.is_listed() { model.trying(part, rows) } else { f64::INFINITY };
                    by_probes.min(part.estimate.list_ns - list_ns)
                }
                _ => model.trying_on_others(plan, part, rows),
            };
            if parts.len() <= MAX_ORDERED_CONDITIONS && !is_last {
                let rank = |part: &Plan| cost_of(part) / (1.0 - kept_share(part, plan) + LEAST_DISCARDED);
                let best = least_by(at..parts.len(), |later| rank(&parts[later])).unwrap_or(at);
                parts[at..=best].rotate_right(1);
            }
            let part = &parts[at];
            let part_ns = cost_of(part);
            list_ns += part_ns;
            let is_test = matches!(part.op, Op::Value(_) | Op::Filter(_));
            let operands_ns: f64 = part.args.iter().map(|operand| operand.estimate.list_ns).sum();
            testing_ns = if is_test { testing_ns + part_ns - operands_ns } else { 0.0 };
            probe_ns += rows / population.nodes.max(1.0) * part.estimate.probe_ns;
            applied.push(part.term.clone());
            if !is_last {
                rows = self.rows_after(&applied, part, plan, rows);
            }
        }
        plan.args = parts;
        plan.estimate.testing_ns = testing_ns;
        Cost { list_ns, probe_ns }
    }

    /// How many nodes of an intersection's subject are left after the parts `applied`, the last of which is `part`.
    fn rows_after(&mut self, applied: &[Term], part: &Plan, whole: &Plan, rows_before: f64) -> f64 {
        let rows = if applied.len() > MAX_ORDERED_CONDITIONS || (applied.len() == 1 && part.subject == whole.subject) {
            rows_before * kept_share(part, whole)
        } else {
            let parts: SmallVec<[&Term; 4]> = applied.iter().collect();
            self.estimator.rows_of_all(&parts, &whole.subject)
        };
        rows.max(whole.estimate.rows)
    }
}

/// Whether a set lists its members by means of its own, as an index read does.
fn is_source(term: &Term) -> bool {
    term.is_base() && term.as_test().is_none()
}

/// The first of the positions that have the least measure.
fn least_by(positions: impl Iterator<Item = usize>, measure: impl Fn(usize) -> f64) -> Option<usize> {
    positions.min_by(|&left, &right| measure(left).total_cmp(&measure(right)))
}

/// The share of an intersection's subject that one of its parts keeps.
fn kept_share(part: &Plan, whole: &Plan) -> f64 {
    (part.estimate.rows / whole.estimate.population.max(1.0)).min(1.0)
}

impl Ranker for RefCell<Planner<'_>> {
    fn cost(&self, term: &Term, oldest: &Term) -> Cost {
        let mut planner = self.borrow_mut();
        if term != oldest {
            let oldest = planner.oldest.get(oldest).unwrap_or(oldest).clone();
            planner.oldest.insert(term.clone(), oldest);
        }
        let estimate = planner.plan(term).estimate;
        Cost { list_ns: estimate.list_ns, probe_ns: estimate.probe_ns }
    }
}

/// An operator with the steps `* / * / …` in one direction folded into it.
struct Folded<'t> {
    op: Op,
    /// The number of wildcards between the ends of the relation.
    between: u32,
    operands: &'t [Term],
}

impl Folded<'_> {
    fn unchanged(term: &Term) -> Folded<'_> {
        Folded { op: term.op.clone(), between: 0, operands: &term.args }
    }

    fn new(term: &Term) -> Folded<'_> {
        let mut folded = Folded::unchanged(term);
        while let Op::Has(axis) = folded.op
            && let [wildcard, next] = folded.operands[0].conjuncts()
            && wildcard.as_test() == Some(&Test::of_kinds(Kinds::ELEMENT))
            && let Op::Has(onward) = next.op
            && let Some(both) = joint_axis(axis, onward)
        {
            folded = Folded { op: Op::Has(both), between: folded.between + 1, operands: &next.args };
        }
        folded
    }
}

/// The one axis that does for two steps with a wildcard between them.
fn joint_axis(first: Axis, second: Axis) -> Option<Axis> {
    match (first, second) {
        (Axis::Parent | Axis::Child | Axis::FollowingSibling | Axis::PrecedingSibling, _) if first == second => {
            Some(first)
        }
        (Axis::Parent | Axis::Ancestor, Axis::Parent | Axis::Ancestor) => Some(Axis::Ancestor),
        (Axis::Child | Axis::Descendant, Axis::Child | Axis::Descendant) => Some(Axis::Descendant),
        _ => None,
    }
}
