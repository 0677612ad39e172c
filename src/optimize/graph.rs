//! The e-graph: which terms are known to be equal, what the facts say of each class, and extraction.

use std::fmt::Write;

use egg::{Analysis, CostFunction, DidMerge, EGraph, Extractor, Id, Language};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Planner;
use crate::algebra::{Args, Op, Term};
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
}

impl<'f> Graph<'f> {
    pub fn new(facts: &'f Facts) -> Graph<'f> {
        Graph {
            egraph: EGraph::new(TypeBounds { facts, ops: Vec::new() }),
            op_numbers: FxHashMap::with_capacity_and_hasher(USUAL_TERMS / 2, Default::default()),
            classes: FxHashMap::with_capacity_and_hasher(USUAL_TERMS, Default::default()),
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

    pub fn unite(&mut self, before: &Term, after: &Term) {
        let (a, b) = (self.class(before), self.class(after));
        self.egraph.union(a, b);
    }

    fn rebuild(&mut self) {
        // egg times this for its log, and the real clock can spin for 200 ms when it is first read.
        quanta::with_clock(&quanta::Clock::mock().0, || self.egraph.rebuild());
    }

    /// The cheapest term that can be put together from the parts of `root` and of the `rivals`: terms that have an
    /// alternative, or are one. The graph's other terms have given way to better ones, or only served a guard.
    pub fn extract(&mut self, root: &Term, rivals: &[Term], planner: Planner) -> Term {
        let class = self.class(root);
        self.rebuild();
        let mut offers = FxHashMap::default();
        let all = Term::raw(Op::Or, rivals.iter().chain([root]).cloned().collect());
        for term in all.subterms().skip(1) {
            let offer = offers.entry(self.node(term)).or_insert(Offer { term: term.clone(), is_rival: false });
            offer.is_rival |= rivals.contains(term);
        }
        let best = Extractor::new(&self.egraph, Costs { offers, planner }).find_best_cost(class);
        best.term.unwrap_or_else(|| root.clone())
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

/// An e-node that extraction may choose, with a term that it stands for.
struct Offer {
    term: Term,
    is_rival: bool,
}

struct Costs<'a> {
    offers: FxHashMap<Node, Offer>,
    planner: Planner<'a>,
}

/// A term, and what it is compared by.
#[derive(Debug, Clone)]
struct Cost {
    /// Only rivals need a plan. Any other term costs what its operands do, so that it follows their changes.
    list_ns: f64,
    term: Option<Term>,
}

impl Cost {
    const NOT_OFFERED: Cost = Cost { list_ns: f64::INFINITY, term: None };
}

impl PartialEq for Cost {
    fn eq(&self, other: &Cost) -> bool {
        self.partial_cmp(other).is_some_and(std::cmp::Ordering::is_eq)
    }
}

impl PartialOrd for Cost {
    fn partial_cmp(&self, other: &Cost) -> Option<std::cmp::Ordering> {
        let size = |cost: &Cost| cost.term.as_ref().map_or(u32::MAX, |term| term.size);
        Some(self.list_ns.total_cmp(&other.list_ns).then(size(self).cmp(&size(other))))
    }
}

impl CostFunction<Node> for Costs<'_> {
    type Cost = Cost;

    fn cost<C: FnMut(Id) -> Cost>(&mut self, node: &Node, costs: C) -> Cost {
        let Some(offer) = self.offers.get(node) else { return Cost::NOT_OFFERED };
        let (mut args, mut operands_ns) = (Args::new(), 0.0);
        for operand in node.children.iter().copied().map(costs) {
            let Some(term) = operand.term else { return Cost::NOT_OFFERED };
            args.push(term);
            operands_ns += operand.list_ns;
        }
        let term = if args == offer.term.args { offer.term.clone() } else { Term::new(offer.term.op.clone(), args) };
        let list_ns = if offer.is_rival { self.planner.plan(&term).estimate.list_ns } else { operands_ns };
        Cost { list_ns, term: Some(term) }
    }
}
