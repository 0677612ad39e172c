//! What each operator of a plan costs. The cases follow the methods that `exec` chooses among.

use std::sync::Arc;

use super::costs::OperatorCosts;
use super::statistics::Population;
use crate::algebra::{Axis, Op, Relation, ValueTest};
use crate::plan::{
    CHILDREN_PER_SEARCH, Estimate, MAX_CODED_BYTES, NODES_PER_CLIMB, NODES_PER_NARROWING, NODES_PER_RANGE, Plan,
    Subject,
};

/// A join skips what lies between its nodes, so the longer side counts for at most this many times the shorter.
const SKIPPING: f64 = 8.0;
/// So many nodes of the side that a join only passes over cost as much as one that it joins.
const PASSED_PER_JOINED: f64 = 2.0;
/// The same for the operand's members in a join that asks for a descendant.
const PASSED_DESCENDANTS_PER_JOINED: f64 = 4.0;
/// So many nodes that are taken over as part of a range cost as much as one that is joined.
const TAKEN_PER_JOINED: f64 = 3.0;
/// A join of siblings costs as much as so many plain ones.
const JOINS_PER_SIBLING_JOIN: f64 = 2.0;
/// To compare a value as a number, and to start a search or a regular expression on it, cost as much as to read so
/// many values.
const READS_PER_NUMBER: f64 = 2.0;
const READS_PER_SEARCH: f64 = 2.5;
const READS_PER_REGEX: f64 = 4.0;
/// To copy a node takes this share of the time to merge it.
const COPYING_SHARE: f64 = 0.2;
/// The parents of one list's nodes are mostly in order. To drop their repeats takes this share of the time of a join.
const LIFTING_SHARE: f64 = 0.3;
/// How many levels a climb from one node passes before it meets the climb before it.
const CLIMBED_LEVELS: f64 = 3.0;
/// The values of a list get codes once one in so many of them is tested.
const CODED_SHARE: f64 = 16.0;
/// Equality compares codes alone, which takes this share of the time of a test on the values. On a whole list it takes
/// even less; but by that cost no value index would be advised, and a store's first query needs those.
const EQUAL_CODE_SHARE: f64 = 0.15;
/// Longer values than this are mostly not kept in an index.
const INDEXED_BYTES: f64 = 150.0;
/// A larger condition is costed from its estimate, and not part by part.
const MAX_ITEMIZED_SIZE: u32 = 64;

#[derive(Clone, Copy)]
pub struct CostModel<'a> {
    pub costs: &'a OperatorCosts,
    pub all_nodes: f64,
    pub documents: f64,
    pub segments: f64,
}

impl CostModel<'_> {
    pub fn start(&self) -> f64 {
        self.costs.operator_ns * self.segments
    }

    /// To list all nodes of a subject.
    pub fn listing(&self, population: Population) -> f64 {
        let costs = self.costs;
        let nodes_ns = match population.lists {
            0 | 1 => population.nodes * costs.list_ns,
            _ if population.is_listed() => population.nodes * costs.merge_ns,
            _ => self.all_nodes * costs.scan_ns,
        };
        self.start() + nodes_ns
    }

    /// To merge lists of these lengths. What lies between the nodes of the shorter ones is copied in runs.
    pub fn merging(&self, lengths: impl Iterator<Item = f64> + Clone) -> f64 {
        let total: f64 = lengths.clone().sum();
        let longest = lengths.fold(0.0, f64::max);
        let by_runs = (total - longest) * self.costs.range_ns + total * self.costs.merge_ns * COPYING_SHARE;
        by_runs.min(total * self.costs.merge_ns)
    }

    /// To read a value and test it.
    pub fn value(&self, test: &ValueTest, bytes: f64) -> f64 {
        let costs = self.costs;
        match test.relation() {
            Some(Relation::Compare(_)) => READS_PER_NUMBER * costs.value_ns,
            Some(Relation::Contains) => READS_PER_SEARCH * costs.value_ns + costs.search_byte_ns * bytes,
            None => READS_PER_REGEX * costs.value_ns + costs.regex_byte_ns * bytes,
            _ => costs.value_ns,
        }
    }

    /// To test every value of a subject.
    pub fn all_values(&self, test: &ValueTest, population: Population, bytes: f64) -> f64 {
        let is_coded = population.lists == 1 && bytes <= MAX_CODED_BYTES as f64;
        let each_ns = match test.relation() {
            _ if !is_coded => self.value(test, bytes),
            None => self.value(test, bytes),
            Some(Relation::Contains) => self.costs.coded_value_ns + self.costs.search_byte_ns * bytes,
            Some(Relation::Equals) => self.costs.coded_value_ns * EQUAL_CODE_SHARE,
            _ => self.costs.coded_value_ns,
        };
        population.nodes * each_ns
    }

    /// To find so many `rows` in a value index that holds so many nodes and distinct values.
    pub fn look_up(&self, test: &ValueTest, rows: f64, held: f64, distinct: f64, bytes: f64) -> f64 {
        let tried = match test.relation() {
            Some(Relation::StartsWith) => distinct * rows / held.max(1.0),
            Some(Relation::Contains) | None | Some(Relation::Compare(_)) => distinct,
            _ => return rows * self.costs.join_ns,
        };
        let long = if bytes > INDEXED_BYTES { held } else { 0.0 };
        (tried + long) * (self.costs.index_value_ns + self.value(test, bytes)) + rows * self.costs.merge_ns
    }

    /// To intersect two lists.
    pub fn intersection(&self, first: f64, second: f64) -> f64 {
        let shorter = first.min(second);
        self.costs.join_ns * (shorter + first.max(second).min(SKIPPING * shorter) / PASSED_PER_JOINED)
    }

    /// To fetch the parents or the ends of so many nodes of a plan's subject. A single list has them at hand.
    fn gathering(&self, plan: &Plan, nodes: f64) -> f64 {
        let estimate = &plan.estimate;
        if !estimate.is_one_list {
            nodes * self.costs.lookup_ns
        } else if nodes >= estimate.population {
            0.0
        } else {
            self.intersection(nodes, estimate.population).min(nodes * self.costs.lookup_ns * CLIMBED_LEVELS)
        }
    }

    /// To join so many candidates with the listed operand of a `Has`.
    fn join(&self, relation: &Plan, axis: Axis, candidates: f64) -> f64 {
        let costs = self.costs;
        let operand = &*relation.args[0];
        let members = operand.estimate.rows;
        let kept = candidates * relation.estimate.selectivity;
        let passed_members = members.min(SKIPPING * candidates);
        let climbing = |nodes: f64| nodes * CLIMBED_LEVELS * costs.probe_ns;
        let wildcards = |nodes: f64| nodes * f64::from(relation.between) * costs.lookup_ns;
        // With wildcards between, a candidate may lie in a member and still be at the wrong depth.
        let inside = if relation.between == 0 { kept } else { kept.max(candidates * operand.estimate.selectivity) };
        let by_ranges =
            self.gathering(operand, members) + members * costs.range_ns + inside * costs.join_ns / TAKEN_PER_JOINED;
        match axis {
            Axis::Parent if NODES_PER_NARROWING as f64 * members < candidates => {
                by_ranges + self.gathering(relation, inside) + self.intersection(inside, members) + wildcards(inside)
            }
            Axis::Parent => {
                let sweep = costs.join_ns * (candidates + passed_members / PASSED_PER_JOINED);
                self.gathering(relation, candidates) + sweep + wildcards(candidates)
            }
            Axis::Ancestor | Axis::AncestorOrSelf if NODES_PER_CLIMB as f64 * candidates < members => {
                climbing(candidates)
            }
            Axis::Ancestor | Axis::AncestorOrSelf if candidates < NODES_PER_RANGE as f64 * members => {
                self.gathering(operand, members) + costs.join_ns * (candidates + members) + wildcards(inside)
            }
            Axis::Ancestor | Axis::AncestorOrSelf => by_ranges + wildcards(inside),
            Axis::Child if has_few_parents(relation, candidates) => {
                self.gathering(relation, candidates) + candidates * (costs.range_ns + costs.lookup_ns)
            }
            Axis::Child => self.lifting(relation) + self.intersection(candidates, members),
            Axis::Descendant | Axis::DescendantOrSelf if NODES_PER_CLIMB as f64 * members < candidates => {
                climbing(members)
            }
            Axis::Descendant | Axis::DescendantOrSelf => {
                let sweep = costs.join_ns * (candidates + passed_members / PASSED_DESCENDANTS_PER_JOINED);
                self.gathering(relation, candidates) + sweep + wildcards(members)
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                let parents = self.gathering(relation, candidates) + self.gathering(operand, members);
                parents + JOINS_PER_SIBLING_JOIN * costs.join_ns * (candidates + members)
            }
            Axis::Target | Axis::Referrer => costs.link_ns * (candidates + members),
            Axis::Following | Axis::Preceding | Axis::SameDocument => {
                self.documents * costs.range_ns + kept * costs.list_ns
            }
        }
    }

    /// To find the parents of the operand's members.
    fn lifting(&self, relation: &Plan) -> f64 {
        let operand = &*relation.args[0];
        let members = operand.estimate.rows;
        let share = if operand.estimate.is_one_list { LIFTING_SHARE } else { 1.0 };
        let each_ns = share * self.costs.join_ns + f64::from(relation.between) * self.costs.lookup_ns;
        self.gathering(operand, members) + members * each_ns
    }

    /// To list the nodes of a `Has`, starting from its operand. `visited` is how many nodes lie on the way back from
    /// each member, which matters where the subject has no list.
    pub fn reaching(&self, relation: &Plan, axis: Axis, population: Population, visited: impl FnOnce() -> f64) -> f64 {
        let operand = &*relation.args[0];
        let members = operand.estimate.rows;
        let costs = self.costs;
        let own_ns = match axis {
            Axis::Child if lists_only_children(relation) && !has_few_parents(relation, population.nodes) => {
                self.lifting(relation)
            }
            Axis::Child if !population.is_listed() => self.lifting(relation) + members * costs.lookup_ns,
            _ if population.is_listed() || !axis.can_probe() => {
                self.listing(population) + self.join(relation, axis, population.nodes)
            }
            Axis::Parent if relation.between == 0 => members * (costs.probe_ns + visited() * costs.lookup_ns),
            Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf => {
                let inside = (members * visited()).min(self.all_nodes);
                members * costs.range_ns + inside * (costs.scan_ns + f64::from(relation.between) * costs.lookup_ns)
            }
            _ => members * CLIMBED_LEVELS * costs.probe_ns,
        };
        self.start() + operand.estimate.list_ns + own_ns
    }

    /// To try a plan on so many nodes: by probing, or by evaluating its operand whole.
    pub fn trying(&self, plan: &Plan, nodes: f64) -> f64 {
        let estimate = &plan.estimate;
        let is_itemized = plan.args.iter().all(|arg| arg.term.size < MAX_ITEMIZED_SIZE);
        let own_ns = match &plan.op {
            Op::Has(axis) => {
                let by_scan = plan.args[0].estimate.list_ns + self.join(plan, *axis, nodes);
                let can_probe = axis.can_probe() && plan.between == 0;
                if can_probe { by_scan.min(nodes * estimate.probe_ns) } else { by_scan }
            }
            Op::And if is_itemized => return self.trying_in_turn(&plan.subject, &plan.args, nodes),
            Op::Or if is_itemized => {
                let branches_ns: f64 = plan.args.iter().map(|branch| self.trying_on_others(plan, branch, nodes)).sum();
                branches_ns + nodes * self.costs.merge_ns * estimate.selectivity
            }
            Op::Not if is_itemized => self.trying_on_others(plan, &plan.args[0], nodes) + nodes * self.costs.join_ns,
            Op::Read(..) | Op::Rank(..) | Op::Select(_) => estimate.list_ns + self.intersection(nodes, estimate.rows),
            Op::Value(test) if CODED_SHARE * nodes >= estimate.population => {
                // A search goes through all distinct values, however few nodes are left.
                let is_search = test.relation() == Some(Relation::Contains);
                let share = if is_search { 1.0 } else { nodes / estimate.population.max(1.0) };
                (share * estimate.list_ns + self.gathering(plan, nodes)).min(nodes * estimate.probe_ns)
            }
            Op::Test(_) if estimate.is_one_list => {
                self.intersection(nodes, estimate.population).min(nodes * self.costs.lookup_ns)
            }
            _ => nodes * estimate.probe_ns + plan.args.iter().map(|arg| arg.estimate.list_ns).sum::<f64>(),
        };
        self.start() + own_ns
    }

    /// To try a part on nodes of the subject of its `whole`. If its own subject is another, they are tested first.
    pub fn trying_on_others(&self, whole: &Plan, part: &Plan, nodes: f64) -> f64 {
        if part.subject == whole.subject || part.op != Op::And {
            return self.trying(part, nodes);
        }
        let passing = nodes * (part.estimate.population / whole.estimate.population.max(1.0)).min(1.0);
        self.intersection(nodes, part.estimate.population) + self.trying(part, passing)
    }

    fn trying_in_turn(&self, subject: &Subject, parts: &[Arc<Plan>], mut nodes: f64) -> f64 {
        let mut total_ns = 0.0;
        for part in parts.iter().filter(|part| !subject.implies(&part.term)) {
            total_ns += self.trying(part, nodes);
            nodes *= part.estimate.selectivity;
        }
        total_ns
    }

    /// To decide a `Has` for one node that has so many neighbours of the operand's subject.
    pub fn probing(&self, operand: &Estimate, neighbours: f64) -> f64 {
        self.costs.probe_ns + neighbours * (self.costs.lookup_ns + operand.probe_ns)
    }
}

/// Whether to search for one child of each parent beats finding the parent of each child.
fn has_few_parents(relation: &Plan, parents: f64) -> bool {
    relation.between == 0 && CHILDREN_PER_SEARCH as f64 * parents < relation.args[0].estimate.rows
}

/// Whether each member of the operand has a parent in the subject, so that no parent needs a test.
fn lists_only_children(relation: &Plan) -> bool {
    let children = &relation.args[0].subject;
    relation.between == 0
        && relation.subject.parent.is_none()
        && children.parent.as_ref() == Some(&relation.subject.test)
}
