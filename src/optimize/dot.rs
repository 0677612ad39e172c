//! An e-graph in Graphviz's language.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::graph::{Graph, class_of};
use crate::algebra::{Op, Term};

/// The classes that `root` can reach, with the e-nodes of `chosen` in bold. Both must be in the graph.
pub fn draw(graph: &Graph, root: &Term, chosen: &Term, label: &dyn Fn(&Op) -> String) -> String {
    let operand_classes = |term: &Term| term.args.iter().filter_map(|arg| class_of(graph, arg)).collect::<Vec<_>>();
    let shape = |term: &Term| {
        let mut operands = operand_classes(term);
        operands.sort_unstable();
        (label(&term.op), operands)
    };
    let bold: FxHashSet<_> = chosen.subterms().map(shape).collect();
    let mut text = String::from("digraph egraph {\n  compound=true\n  node [shape=box]\n");
    let mut edges = String::new();
    let mut drawn = FxHashSet::default();
    let mut pending: Vec<_> = class_of(graph, root).into_iter().collect();
    while let Some(class) = pending.pop() {
        if !drawn.insert(class) {
            continue;
        }
        let _ = writeln!(text, "  subgraph cluster_{class} {{\n    style=dotted");
        for (at, member) in graph[class].data.members.iter().enumerate() {
            let name = label(&member.op).replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            let pen = if bold.contains(&shape(member)) { ", penwidth=3" } else { "" };
            let _ = writeln!(text, "    n{class}_{at} [label=\"{name}\"{pen}]");
            for operand in operand_classes(member) {
                let head = if operand == class { String::new() } else { format!(" [lhead=cluster_{operand}]") };
                let _ = writeln!(edges, "  n{class}_{at} -> n{operand}_0{head}");
                pending.push(operand);
            }
        }
        text += "  }\n";
    }
    text + &edges + "}\n"
}
