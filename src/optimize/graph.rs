//! The e-graph: which terms are known to be equal, what the facts say of each class, and extraction.

use std::fmt::Write;

use egg::{Analysis, CostFunction, DidMerge, EGraph, Extractor, Id, Language};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Planner;
use crate::algebra::{Op, Term};
use crate::facts::{Bounds, Facts, Types};
use crate::stack::deep;

/// Tables start with room for so many terms.
pub const USUAL_TERMS: usize = 48;

/// `op` is a position in `TypeBounds::ops`, so that users' strings live no longer than their query.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Node {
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

/// Gives each class its bounds. All its terms are equal, so what is known of one holds for all.
struct TypeBounds<'f> {
    facts: &'f Facts,
    ops: Vec<Op>,
}

impl Analysis<Node> for TypeBounds<'_> {
    type Data = Bounds;

    fn make(egraph: &mut EGraph<Node, Self>, node: &Node, _id: Id) -> Bounds {
        let args: SmallVec<[_; 4]> = node.children.iter().map(|&child| &egraph[child].data).collect();
        egraph.analysis.facts.bounds(&egraph.analysis.ops[node.op], &args)
    }

    /// The graph is built bottom-up, so a parent learns nothing from a merge below it that it needs.
    fn remake(egraph: &mut EGraph<Node, Self>, _node: &Node, id: Id) -> Bounds {
        egraph[id].data.clone()
    }

    fn merge(&mut self, known: &mut Bounds, more: Bounds) -> DidMerge {
        known.may.intersect_with(&more.may);
        known.entire.union_with(&more.entire);
        DidMerge(false, false)
    }
}

pub struct Graph<'f> {
    egraph: EGraph<Node, TypeBounds<'f>>,
    op_numbers: FxHashMap<Op, usize>,
    classes: FxHashMap<Term, Id>,
    /// Terms that have given way to a better one.
    retired: Vec<Term>,
    /// Terms that have an alternative, or are one.
    rivals: Vec<Term>,
}

impl<'f> Graph<'f> {
    pub fn new(facts: &'f Facts) -> Graph<'f> {
        Graph {
            egraph: EGraph::new(TypeBounds { facts, ops: Vec::new() }),
            op_numbers: FxHashMap::with_capacity_and_hasher(USUAL_TERMS / 2, Default::default()),
            classes: FxHashMap::with_capacity_and_hasher(USUAL_TERMS, Default::default()),
            retired: Vec::new(),
            rivals: Vec::new(),
        }
    }

    pub fn size(&self) -> usize {
        self.egraph.total_size()
    }

    fn node(&mut self, term: &Term) -> Node {
        let ops = &mut self.egraph.analysis.ops;
        let op = *self.op_numbers.entry(term.op.clone()).or_insert_with(|| {
            ops.push(term.op.clone());
            ops.len() - 1
        });
        Node { op, children: term.args.iter().map(|arg| deep(|| self.class(arg))).collect() }
    }

    fn class(&mut self, term: &Term) -> Id {
        if let Some(&id) = self.classes.get(term) {
            return self.egraph.find(id);
        }
        let node = self.node(term);
        let id = self.egraph.add(node);
        self.classes.insert(term.clone(), id);
        id
    }

    /// One of a term's bounds. A guard's intersection is of no interest as a term, so it is not added.
    fn bound(&mut self, term: &Term, which: fn(&Bounds) -> &Types) -> Types {
        let first = self.class(&term.conjuncts()[0]);
        let mut types = which(&self.egraph[first].data).clone();
        for part in &term.conjuncts()[1..] {
            let class = self.class(part);
            types.intersect_with(which(&self.egraph[class].data));
        }
        types
    }

    pub fn may(&mut self, term: &Term) -> Types {
        self.bound(term, |bounds| &bounds.may)
    }

    pub fn entire(&mut self, term: &Term) -> Types {
        self.bound(term, |bounds| &bounds.entire)
    }

    pub fn unite(&mut self, before: &Term, after: &Term, retires: bool) {
        let (a, b) = (self.class(before), self.class(after));
        self.egraph.union(a, b);
        if retires {
            self.retired.push(before.clone());
        } else {
            self.rivals.extend([before.clone(), after.clone()]);
        }
    }

    fn rebuild(&mut self) {
        // egg times this for its log, and the real clock can spin for 200 ms when it is first read.
        quanta::with_clock(&quanta::Clock::mock().0, || self.egraph.rebuild());
    }

    pub fn extract(&mut self, root: &Term, planner: Planner) -> Term {
        let root = self.class(root);
        self.rebuild();
        let [retired, rivals] =
            [self.retired.clone(), self.rivals.clone()].map(|terms| terms.iter().map(|term| self.node(term)).collect());
        let costs = Costs { ops: &self.egraph.analysis.ops, retired, rivals, planner };
        Extractor::new(&self.egraph, costs).find_best_cost(root).term
    }

    /// The classes that `chosen` can reach, with its own nodes in bold.
    pub fn dot(&mut self, chosen: &Term, label: &dyn Fn(&Op) -> String) -> String {
        let mut pending = vec![self.class(chosen)];
        self.rebuild();
        let bold: FxHashSet<Node> = chosen.subterms().map(|term| self.node(term)).collect();
        let (mut text, mut edges, mut seen) = (
            String::from("digraph egraph {\n  compound=true\n  node [shape=box]\n"),
            String::new(),
            FxHashSet::default(),
        );
        while let Some(class) = pending.pop().map(|id| self.egraph.find(id)) {
            if !seen.insert(class) {
                continue;
            }
            let _ = writeln!(text, "  subgraph cluster_{class} {{\n    style=dotted");
            for (at, node) in self.egraph[class].nodes.iter().enumerate() {
                let name = label(&self.egraph.analysis.ops[node.op])
                    .replace('\\', "\\\\")
                    .replace('"', "\\\"")
                    .replace('\n', "\\n");
                let _ = writeln!(
                    text,
                    "    n{class}_{at} [label=\"{name}\"{}]",
                    if bold.contains(node) { ", penwidth=3" } else { "" }
                );
                for &child in &node.children {
                    let head = if child == class { String::new() } else { format!(" [lhead=cluster_{child}]") };
                    let _ = writeln!(edges, "  n{class}_{at} -> n{child}_0{head}");
                }
                pending.extend(&node.children);
            }
            text += "  }\n";
        }
        text + &edges + "}\n"
    }
}

struct Costs<'a> {
    ops: &'a [Op],
    retired: FxHashSet<Node>,
    rivals: FxHashSet<Node>,
    planner: Planner<'a>,
}

/// A term, and what it is compared by.
#[derive(Debug, Clone)]
struct Cost {
    retired_nodes: usize,
    /// Only rivals need a plan. Any other term costs what its operands do, so that it follows their changes.
    list_ns: f64,
    term: Term,
}

impl PartialEq for Cost {
    fn eq(&self, other: &Cost) -> bool {
        self.partial_cmp(other).is_some_and(std::cmp::Ordering::is_eq)
    }
}

impl PartialOrd for Cost {
    fn partial_cmp(&self, other: &Cost) -> Option<std::cmp::Ordering> {
        let by_retired = self.retired_nodes.cmp(&other.retired_nodes);
        Some(by_retired.then(self.list_ns.total_cmp(&other.list_ns)).then(self.term.size.cmp(&other.term.size)))
    }
}

impl CostFunction<Node> for Costs<'_> {
    type Cost = Cost;

    fn cost<C: FnMut(Id) -> Cost>(&mut self, node: &Node, costs: C) -> Cost {
        let args: Vec<Cost> = node.children.iter().copied().map(costs).collect();
        let retired_nodes = args
            .iter()
            .fold(usize::from(self.retired.contains(node)), |sum, arg| sum.saturating_add(arg.retired_nodes));
        let operands_ns = args.iter().map(|arg| arg.list_ns).sum();
        let mut args: Vec<Term> = args.into_iter().map(|arg| arg.term).collect();
        let term =
            if self.ops[node.op] == Op::Path { args.remove(0) } else { Term::new(self.ops[node.op].clone(), args) };
        let list_ns = if retired_nodes == 0 && self.rivals.contains(node) {
            self.planner.plan(&term).estimate.list_ns
        } else {
            operands_ns
        };
        Cost { retired_nodes, list_ns, term }
    }
}
