//! How many nodes a term has. A term is taken as a share of the nodes of each path, and most conditions as independent
//! of each other within a path. For `/a/b[c]`, if 10 of the 40 nodes of `/a/b` have a `c`, it is a quarter of them.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::census::GUESSED_BYTES;
use super::conditions::{Conditions, add_conditions};
use super::expressions::{expression_share, join_share};
use super::portions::{Portion, Portions, count, scale, share_of, whole};
use super::tree::{Coverage, PathTree};
use super::values::{Samples, ValueShares};
use super::{Statistics, positions, relations};
use crate::algebra::{Axis, Expr, Function, Op, Term, Test};
use crate::node::summary::{PathId, ROOT_PATH};
use crate::node::{Kinds, Link};
use crate::plan::{MAX_MERGED_LISTS, Subject};
use crate::stack::deep;

/// Where paths may be missing: the share of nodes that are taken to have a neighbour to which no known path leads.
const UNSEEN_SHARE: f64 = 0.2;

/// To go through this many paths costs less than to find out which of them matter.
const FEW_PATHS: usize = 8;
/// A term larger than this may share its subterms, so its members are worked out only once.
const LARGE_TERM: u32 = 64;
/// Tables start with room for so many sets.
const USUAL_SETS: usize = 14;

/// The nodes of a subject.
#[derive(Debug, Clone, Copy)]
pub struct Population {
    pub nodes: f64,
    /// How many stored lists hold them; `usize::MAX` if they must be found by a scan.
    pub lists: usize,
}

impl Population {
    pub fn is_listed(&self) -> bool {
        self.lists <= MAX_MERGED_LISTS
    }
}

/// All nodes of a subject, path by path and in sum.
#[derive(Clone)]
struct Counted {
    portions: Rc<[Portion]>,
    population: Population,
}

/// Answers the questions of one query's planning, and remembers what it has worked out.
pub struct Estimator<'a> {
    tree: &'a PathTree,
    samples: Option<&'a Samples>,
    subjects: FxHashMap<Subject, Counted>,
    /// All members of the terms that have been operands.
    members: FxHashMap<Term, Rc<[Portion]>>,
    values: FxHashMap<Term, ValueShares<'a>>,
}

impl<'a> Estimator<'a> {
    pub fn new(statistics: &'a Statistics) -> Estimator<'a> {
        Estimator {
            tree: statistics.tree(),
            samples: statistics.samples.as_deref(),
            subjects: FxHashMap::with_capacity_and_hasher(USUAL_SETS, Default::default()),
            members: FxHashMap::with_capacity_and_hasher(USUAL_SETS, Default::default()),
            values: FxHashMap::default(),
        }
    }

    pub fn population(&mut self, subject: &Subject) -> Population {
        self.counted(subject).population
    }

    /// The mean length of the nodes' string values.
    pub fn mean_bytes(&mut self, subject: &Subject) -> f64 {
        let set = self.subject(subject);
        let bytes: f64 = set.iter().map(|portion| portion.share * self.tree[portion.path].bytes).sum();
        if set.is_empty() { GUESSED_BYTES } else { bytes / count(self.tree, &set) }
    }

    /// How many nodes of the subject are members of the term.
    pub fn rows(&mut self, term: &Term, subject: &Subject) -> f64 {
        self.rows_of_all(&[term], subject)
    }

    /// How many nodes of the subject are members of all the parts.
    pub fn rows_of_all(&mut self, parts: &[&Term], subject: &Subject) -> f64 {
        let among = self.subject(subject);
        let mut conditions = Conditions::new();
        for part in parts {
            add_conditions(part, &mut conditions);
        }
        conditions.retain(|condition| !subject.implies(condition));
        if conditions.is_empty() {
            return count(self.tree, &among);
        }
        let is_wide = !subject.test.is_narrow() && among.len() > FEW_PATHS;
        let reached = if is_wide { conditions.iter().find_map(|condition| self.reached(condition)) } else { None };
        let mut set = match reached {
            Some(paths) => paths.into_iter().map(|path| Portion { path, share: share_of(&among, path) }).collect(),
            None => Portions::from_slice(&among),
        };
        self.restrict_by_all(&mut set, &conditions);
        count(self.tree, &set)
    }

    /// The mean number of `to` nodes on the axis from one `from` node.
    pub fn neighbours(&mut self, from: &Subject, axis: Axis, to: &Subject) -> f64 {
        let origins = self.subject(from);
        let ends = self.subject(to);
        let origin_nodes = count(self.tree, &origins);
        if origin_nodes == 0.0 {
            return 0.0;
        }
        let mean = relations::pairs(self.tree, &origins, axis, &ends) / origin_nodes;
        if mean == 0.0 && self.tree.coverage != Coverage::AllPaths && !ends.is_empty() { UNSEEN_SHARE } else { mean }
    }

    /// The mean number of nodes of any kind inside one node of the subject; with `only_children`, right inside it.
    pub fn nodes_inside(&mut self, subject: &Subject, only_children: bool) -> f64 {
        let tree = self.tree;
        let set = self.subject(subject);
        let inside = |path| -> f64 {
            if only_children {
                tree.children(path).map(|child| tree[child].nodes).sum()
            } else {
                (path + 1..tree.end(path)).map(|inner| tree[inner].nodes).sum()
            }
        };
        set.iter().map(|portion| portion.share * inside(portion.path)).sum::<f64>() / count(tree, &set).max(1.0)
    }

    /// All nodes of a subject.
    fn subject(&mut self, subject: &Subject) -> Rc<[Portion]> {
        self.counted(subject).portions
    }

    fn counted(&mut self, subject: &Subject) -> Counted {
        if let Some(known) = self.subjects.get(subject) {
            return known.clone();
        }
        let tree = self.tree;
        let mut set = whole(tree.passing(&subject.test));
        if let Some(test) = &subject.parent {
            let parents = whole(tree.passing(test));
            self.restrict_by_relation(&mut set, !parents.is_empty(), |set| {
                scale(set, |path| tree.parent(path).map_or(0.0, |parent| share_of(&parents, parent)));
            });
        }
        let lists = if subject.test.is_narrow() { count_lists(tree, &set) } else { usize::MAX };
        set.retain(|portion| portion.share > 0.0);
        let counted = Counted { portions: set[..].into(), population: Population { nodes: count(tree, &set), lists } };
        self.subjects.insert(subject.clone(), counted.clone());
        counted
    }

    /// All members of a term.
    fn members(&mut self, term: &Term) -> Rc<[Portion]> {
        if let Some(known) = self.members.get(term) {
            return known.clone();
        }
        let mut set = deep(|| self.find_members(term));
        set.retain(|portion| portion.share > 0.0);
        let set: Rc<[Portion]> = set[..].into();
        self.members.insert(term.clone(), set.clone());
        set
    }

    fn find_members(&mut self, term: &Term) -> Portions {
        let tree = self.tree;
        match &term.op {
            Op::Empty => Portions::new(),
            Op::Test(test) => whole(tree.passing(test)),
            Op::Has(Axis::Child) => relations::parents(tree, &self.members(&term.args[0])),
            Op::Has(Axis::Descendant) => relations::ancestors(tree, &self.members(&term.args[0])),
            Op::Rank(group, predicate) => positions::ranked(tree, &self.members(&term.args[0]), *group, predicate),
            Op::Select(expr) => self.selected(expr, &term.args),
            _ => {
                let mut set = whole(self.candidates(term));
                self.restrict(&mut set, term);
                set
            }
        }
    }

    /// The paths that may have members, in order. Names and steps spare a look at all the others.
    fn candidates(&mut self, term: &Term) -> SmallVec<[PathId; 4]> {
        let tree = self.tree;
        if let Some(test) = term.own_test().filter(|test| test.is_narrow()) {
            return tree.passing(test);
        }
        let reached = term.conjuncts().iter().find_map(|part| self.reached(part));
        reached.unwrap_or_else(|| tree.passing(&Test::of_kinds(term.kinds)))
    }

    /// The paths that may meet a condition, in order, if the condition leads to them.
    fn reached(&mut self, condition: &Term) -> Option<SmallVec<[PathId; 4]>> {
        let tree = self.tree;
        let mut paths = SmallVec::new();
        match &condition.op {
            Op::Test(test) if test.is_narrow() => return Some(tree.passing(test)),
            Op::Has(Axis::Parent) => {
                paths.extend(self.members(&condition.args[0]).iter().flat_map(|parent| tree.children(parent.path)));
            }
            Op::Has(Axis::Child | Axis::Descendant) => {
                paths.extend(self.members(condition).iter().map(|portion| portion.path));
            }
            Op::Or if condition.is_base() => {
                for branch in &condition.args {
                    paths.extend(self.members(branch).iter().map(|portion| portion.path));
                }
            }
            _ => return None,
        }
        paths.sort_unstable();
        paths.dedup();
        (!paths.is_empty() || tree.coverage == Coverage::AllPaths).then_some(paths)
    }

    /// Keeps, of a set, only the members of a term.
    fn restrict(&mut self, set: &mut [Portion], term: &Term) {
        if set.iter().all(|portion| portion.share == 0.0) {
            return;
        }
        let tree = self.tree;
        match &term.op {
            Op::Test(test) if test.is_narrow() => {
                let labels = tree.passing_labels(test);
                scale(set, |path| f64::from(labels.contains(&tree[path].label)));
            }
            Op::Test(test) => scale(set, |path| f64::from(tree.accepts(test, tree.label(path)))),
            Op::Value(test) => {
                let samples = self.samples;
                let shares = self.values.entry(term.clone()).or_insert_with(|| ValueShares::new(tree, samples));
                scale(set, |path| shares.passing(test, path));
            }
            Op::And | Op::Read(..) | Op::Path => {
                let mut conditions = Conditions::new();
                add_conditions(term, &mut conditions);
                deep(|| self.restrict_by_all(set, &conditions));
            }
            Op::Not => self.exclude(set, &term.args[0]),
            Op::Or => {
                let mut rest = Portions::from_slice(set);
                for branch in &term.args {
                    self.exclude(&mut rest, branch);
                }
                for (portion, rest) in set.iter_mut().zip(rest) {
                    portion.share -= rest.share;
                }
            }
            Op::Has(Axis::Child) if term.size <= LARGE_TERM && (term.tests_values || set.len() <= FEW_PATHS) => {
                self.restrict_by_children(set, &term.args[0]);
            }
            Op::Has(axis) => self.restrict_by_axis(set, *axis, term),
            Op::Count { min, max } => {
                let broods = positions::broods(tree, &self.members(&term.args[0]));
                scale(set, |path| positions::share_with_count(&broods, path, *min..=*max));
            }
            Op::Join(comparison) => {
                let others = self.members(&term.args[0]);
                let others = count(tree, &others);
                scale(set, |path| join_share(*comparison, tree.label_nodes(path), others));
            }
            Op::Filter(expr) => {
                let share = expression_share(expr);
                scale(set, |_| share);
            }
            Op::Empty | Op::Rank(..) | Op::Select(_) => {
                let members = self.members(term);
                scale(set, |path| share_of(&members, path));
            }
            // One value for each document.
            Op::Scalar(_) => scale(set, |path| f64::from(path == ROOT_PATH)),
        }
    }

    /// Optional parts of an element tend to come together. So of several that are asked for, the rarest counts in
    /// full, the next by the square root of its share, the third by the fourth root, and so on.
    fn restrict_by_all(&mut self, set: &mut [Portion], conditions: &[Term]) {
        let asks_for_part = |term: &&Term| matches!(term.op, Op::Has(Axis::Child | Axis::Descendant));
        let are_correlated = conditions.iter().filter(asks_for_part).count() > 1;
        for condition in conditions.iter().filter(|condition| !(are_correlated && asks_for_part(condition))) {
            self.restrict(set, condition);
        }
        if !are_correlated {
            return;
        }
        let mut holders = SmallVec::<[Portions; 2]>::new();
        for condition in conditions.iter().filter(asks_for_part) {
            let mut with_part = whole(set.iter().filter(|portion| portion.share > 0.0).map(|portion| portion.path));
            self.restrict(&mut with_part, condition);
            holders.push(with_part);
        }
        scale(set, |path| {
            let mut shares: SmallVec<[f64; 4]> = holders.iter().map(|holders| share_of(holders, path)).collect();
            shares.sort_unstable_by(f64::total_cmp);
            shares.iter().rev().fold(1.0, |later: f64, share| share * later.sqrt())
        });
    }

    /// Takes the members of a term out of a set.
    fn exclude(&mut self, set: &mut [Portion], term: &Term) {
        let mut members = Portions::from_slice(set);
        if term.size > LARGE_TERM {
            let all = self.members(term);
            scale(&mut members, |path| share_of(&all, path));
        } else {
            self.restrict(&mut members, term);
        }
        for (portion, member) in set.iter_mut().zip(members) {
            portion.share = (portion.share - member.share).max(0.0);
        }
    }

    /// Tries the operand just on the set's children. In `month[@type > 11]`, that spares the values of other `type`s.
    fn restrict_by_children(&mut self, set: &mut [Portion], operand: &Term) {
        let tree = self.tree;
        let labels = operand.own_test().filter(|test| test.is_narrow()).map(|test| tree.passing_labels(test));
        let mut children = Portions::new();
        for parent in set.iter().filter(|parent| parent.share > 0.0) {
            let may_pass = |&child: &PathId| labels.as_ref().is_none_or(|labels| labels.contains(&tree[child].label));
            children.extend(tree.children(parent.path).filter(may_pass).map(|path| Portion { path, share: 1.0 }));
        }
        children.sort_unstable_by_key(|child| child.path);
        let is_unseen = children.is_empty() && labels.is_some_and(|labels| !labels.is_empty());
        self.restrict(&mut children, operand);
        let parents = relations::parents(tree, &children);
        self.restrict_by_relation(set, is_unseen, |set| scale(set, |path| share_of(&parents, path)));
    }

    fn restrict_by_axis(&mut self, set: &mut [Portion], axis: Axis, term: &Term) {
        let tree = self.tree;
        let operand = self.members(&term.args[0]);
        let holders = matches!(axis, Axis::Child | Axis::Descendant).then(|| self.members(term));
        let is_possible =
            !operand.is_empty() && set.iter().any(|portion| term.kinds.has(tree.label(portion.path).kind));
        self.restrict_by_relation(set, is_possible, |set| match holders {
            Some(holders) => scale(set, |path| share_of(&holders, path)),
            None => scale(set, relations::chance(tree, axis, &operand)),
        });
    }

    /// Applies a relation, but does not let it empty a set just because a path is missing from the tree.
    fn restrict_by_relation(&self, set: &mut [Portion], is_possible: bool, apply: impl FnOnce(&mut [Portion])) {
        if self.tree.coverage == Coverage::AllPaths || !is_possible {
            return apply(set);
        }
        let before = Portions::from_slice(set);
        apply(set);
        if set.iter().all(|portion| portion.share == 0.0) {
            set.copy_from_slice(&before);
            scale(set, |_| UNSEEN_SHARE);
        }
    }

    /// The nodes that an expression gives.
    fn selected(&mut self, expr: &Expr, operands: &[Term]) -> Portions {
        let tree = self.tree;
        match expr {
            Expr::Set(operand) => Portions::from_slice(&self.members(&operands[*operand])),
            Expr::Once(inner) | Expr::Standard(inner) => self.selected(inner, operands),
            Expr::Path(start, steps) => {
                let mut set = self.selected(start, operands);
                for step in steps {
                    let origins = set;
                    set = Portions::from_slice(&self.members(&operands[step.set]));
                    self.restrict_by_relation(&mut set, count(tree, &origins) > 0.0, |set| match step.axis {
                        Some(axis) => scale(set, relations::chance(tree, axis.inverse(), &origins)),
                        None => scale(set, |path| share_of(&origins, path)),
                    });
                    positions::filter(tree, &mut set, &step.predicates, count(tree, &origins));
                }
                set
            }
            Expr::Filter(inner, predicates) => {
                let mut set = self.selected(inner, operands);
                positions::filter(tree, &mut set, predicates, tree.documents());
                set
            }
            Expr::Union(branches) => {
                let mut set = Portions::new();
                for branch in branches {
                    set.extend(self.selected(branch, operands));
                }
                relations::unite(&mut set);
                set
            }
            Expr::Call(Function::Id, arguments) => {
                let mut set = whole(tree.passing(&Test::of_kinds(Kinds::ELEMENT)));
                scale(&mut set, |path| relations::share_with_link(tree, path, Link::Id));
                let ids = match arguments.first() {
                    Some(nodes @ (Expr::Set(_) | Expr::Path(..))) => count(tree, &self.selected(nodes, operands)),
                    _ => tree.documents(),
                };
                positions::limit(tree, &mut set, ids);
                set
            }
            _ => whole([ROOT_PATH]),
        }
    }
}

/// How many stored lists hold a set: one for a label, unless some of the label's paths have no share.
fn count_lists(tree: &PathTree, set: &[Portion]) -> usize {
    let left_out = set.iter().filter(|portion| portion.share == 0.0);
    let mut split_labels: SmallVec<[_; 4]> = left_out.map(|portion| tree[portion.path].label).collect();
    split_labels.sort_unstable();
    let mut lists = SmallVec::<[_; 8]>::new();
    for portion in set.iter().filter(|portion| portion.share > 0.0) {
        let path = &tree[portion.path];
        let is_split = split_labels.binary_search(&path.label).is_ok();
        lists.push((path.label, is_split.then(|| tree[path.parent].label)));
    }
    lists.sort_unstable();
    lists.dedup();
    lists.len()
}
