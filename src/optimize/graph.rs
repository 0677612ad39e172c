//! The e-graph: which terms are known to be equal, and what the facts say of each class.
//!
//! Each e-node keeps the term that it was made from. So guards and the cost model, which speak of terms, can be
//! asked about any member of a class.

use std::ops::Range;
use std::rc::Rc;

use egg::{Analysis, DidMerge, EGraph, Id, Language};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::normalize::Normalizer;
use super::pattern::{Bindings, Classes, Outline};
use super::ranker::Ranker;
use crate::algebra::{Op, Term};
use crate::budget::{Growth, PROMISING_WORK};
use crate::facts::Bounds;
use crate::stack::deep;

pub type Graph<'r, 'a> = EGraph<Node, Knowledge<'r, 'a>>;

/// `op` is a position in `Knowledge::ops`, so that users' strings live no longer than their query.
/// The operands of an `And` or an `Or` are sorted, so no rule needs to reorder them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node {
    op: usize,
    children: SmallVec<[Id; 4]>,
}

impl Language for Node {
    type Discriminant = usize;

    fn discriminant(&self) -> usize {
        self.op
    }

    fn matches(&self, other: &Node) -> bool {
        self.op == other.op && self.children.len() == other.children.len()
    }

    fn children(&self) -> &[Id] {
        &self.children
    }

    fn children_mut(&mut self) -> &mut [Id] {
        &mut self.children
    }
}

/// What a class knows. All its terms are equal, so what is known of one holds for all.
#[derive(Debug)]
pub struct Class {
    pub bounds: Rc<Bounds>,
    /// A term for each e-node. The first is the oldest.
    pub members: SmallVec<[Term; 2]>,
    /// The number of that oldest e-node.
    age: usize,
    /// What the cheapest member costs, of those that have been ranked.
    pub least_ns: f64,
}

/// An e-node, as rules meet it.
pub struct Member {
    pub term: Term,
    pub outline: Outline,
    /// Rules speak of sets. A mere condition is matched as a part of the set that it narrows.
    pub is_set: bool,
    /// A rule has made it start from an index. Its other forms come from those of the member that it was made from.
    pub is_indexed: bool,
}

/// How a rule came to offer a term.
pub struct Offer {
    /// The members that it matched.
    pub matched: SmallVec<[Term; 2]>,
    /// Its own firing, and those that simplified its result.
    pub firings: Range<usize>,
}

/// What the run under way may still do.
#[derive(Default)]
pub struct Allowance {
    pub max_e_nodes: usize,
    /// See [`Growth::cheap_ns`].
    pub cheap_ns: f64,
    work_left: usize,
    /// How much more work promising alternatives may yet earn.
    bonus_left: usize,
}

impl Allowance {
    /// For a graph that has so many e-nodes already.
    pub fn new(growth: Growth, e_nodes: usize) -> Allowance {
        Allowance {
            max_e_nodes: e_nodes + growth.e_nodes,
            cheap_ns: growth.cheap_ns,
            work_left: growth.work,
            bonus_left: growth.work,
        }
    }

    /// Whether costs steer the run, so that members must be ranked while it goes on.
    pub fn heeds_costs(&self) -> bool {
        self.cheap_ns > 0.0
    }

    pub fn is_spent(&self) -> bool {
        self.work_left == 0
    }

    pub fn spend(&mut self, work: usize) {
        self.work_left = self.work_left.saturating_sub(work);
    }

    /// For a promising alternative.
    pub fn earn_bonus(&mut self) {
        let earned = PROMISING_WORK.min(self.bonus_left);
        self.bonus_left -= earned;
        self.work_left += earned;
    }
}

/// All that belongs to one e-graph besides its classes.
pub struct Knowledge<'r, 'a> {
    pub normalizer: &'r mut Normalizer<'a>,
    pub ranker: &'r dyn Ranker,
    /// The e-node of the whole query.
    pub root: Id,
    /// By the ids that egg gave the e-nodes, which count from 0.
    pub members: Vec<Member>,
    /// Only kept for the story.
    pub origins: FxHashMap<Term, Offer>,
    /// The matches that looked into operands, and so may be found again.
    pub applied: FxHashSet<(egg::Symbol, Bindings)>,
    pub allowance: Allowance,
    ops: Vec<Op>,
    op_numbers: FxHashMap<Op, usize>,
    ids: FxHashMap<Term, Id>,
    /// The term whose e-node is being added.
    adding: Option<Term>,
}

impl<'r, 'a> Knowledge<'r, 'a> {
    pub fn new(normalizer: &'r mut Normalizer<'a>, ranker: &'r dyn Ranker) -> Knowledge<'r, 'a> {
        Knowledge {
            normalizer,
            ranker,
            root: Id::from(0),
            members: Vec::new(),
            origins: FxHashMap::default(),
            applied: FxHashSet::default(),
            allowance: Allowance::default(),
            ops: Vec::new(),
            op_numbers: FxHashMap::default(),
            ids: FxHashMap::default(),
            adding: None,
        }
    }

    fn op_number(&mut self, op: &Op) -> usize {
        if let Some(&number) = self.op_numbers.get(op) {
            return number;
        }
        self.op_numbers.insert(op.clone(), self.ops.len());
        self.ops.push(op.clone());
        self.ops.len() - 1
    }
}

impl Analysis<Node> for Knowledge<'_, '_> {
    type Data = Class;

    fn make(graph: &mut EGraph<Node, Self>, _node: &Node, id: Id) -> Class {
        let knowledge = &mut graph.analysis;
        let term = knowledge.adding.take().expect("only `add` makes e-nodes");
        let is_set = term.conjuncts().iter().any(Term::is_base);
        let is_read = |part: &Term| matches!(part.op, Op::Read(..)) && !knowledge.normalizer.judge.is_named_index(part);
        let is_indexed = term.conjuncts().iter().any(is_read);
        debug_assert_eq!(usize::from(id), knowledge.members.len());
        knowledge.members.push(Member { term: term.clone(), outline: Outline::of(&term), is_set, is_indexed });
        Class {
            bounds: knowledge.normalizer.judge.bounds(&term),
            members: smallvec![term],
            age: id.into(),
            least_ns: f64::INFINITY,
        }
    }

    /// An operand's class has learned something.
    fn remake(graph: &mut EGraph<Node, Self>, node: &Node, _id: Id) -> Class {
        let operands: SmallVec<[&Bounds; 4]> = node.children.iter().map(|&child| &*graph[child].data.bounds).collect();
        let facts = graph.analysis.normalizer.judge.setting.facts;
        let bounds = facts.bounds(&graph.analysis.ops[node.op], &operands);
        Class { bounds: Rc::new(bounds), members: SmallVec::new(), age: usize::MAX, least_ns: f64::INFINITY }
    }

    fn merge(&mut self, class: &mut Class, mut other: Class) -> DidMerge {
        if other.age < class.age {
            std::mem::swap(&mut class.members, &mut other.members);
            class.age = other.age;
        }
        class.least_ns = class.least_ns.min(other.least_ns);
        class.members.append(&mut other.members);
        if class.bounds == other.bounds {
            return DidMerge(false, false);
        }
        let may = &class.bounds.may & &other.bounds.may;
        let entire = &class.bounds.entire | &other.bounds.entire;
        let merged = Rc::new(Bounds { may, entire });
        let learned = DidMerge(merged != class.bounds, merged != other.bounds);
        for member in &class.members {
            self.normalizer.judge.learn(member, &merged);
        }
        class.bounds = merged;
        learned
    }
}

impl Classes for Graph<'_, '_> {
    fn forms(&self, term: &Term) -> &[Term] {
        class_of(self, term).map_or(&[], |class| &self[class].data.members)
    }
}

pub fn class_of(graph: &Graph, term: &Term) -> Option<Id> {
    graph.analysis.ids.get(term).map(|&id| graph.find(id))
}

/// Adds a term and its parts, and gives its class.
pub fn add(graph: &mut Graph, term: &Term) -> Id {
    if let Some(class) = class_of(graph, term) {
        return class;
    }
    let mut children: SmallVec<[Id; 4]> = term.args.iter().map(|arg| deep(|| add(graph, arg))).collect();
    if matches!(term.op, Op::And | Op::Or) {
        children.sort_unstable();
    }
    let op = graph.analysis.op_number(&term.op);
    graph.analysis.adding = Some(term.clone());
    let class = graph.add(Node { op, children });
    graph.analysis.ids.insert(term.clone(), class);
    class
}
