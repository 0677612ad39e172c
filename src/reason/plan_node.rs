//! A plan as callers see it.

use std::fmt;
use std::time::Duration;

use rustc_hash::FxHashSet;
use serde_json::json;

use super::Optimized;
use super::explanation::micros;
use crate::algebra::{Axis, Group, Op, Relation, Term, Test, ValueTest, format_number};
use crate::error::shortened;
use crate::node::Kinds;
use crate::plan::{Measure, Plan};
use crate::syntax::xpath::name_predicate;

/// Below this depth, a subplan is given as XPath, so that callers may recurse freely.
const MAX_DEPTH: usize = 60;
/// A larger subplan is given only by its number of operators.
const MAX_PRINTED_SIZE: u32 = 2000;
/// In the table, a longer operator is cut short.
const MAX_OPERATOR_CHARS: usize = 90;

/// One operator of a plan. It stands for a set of nodes, and displays as a table of itself and its inputs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PlanNode {
    /// What it does.
    pub operator: Operator,
    /// Its operands; those of an intersection in the best order to try them.
    pub inputs: Vec<PlanNode>,
    /// How many nodes it is expected to hold. For a condition: of the nodes of the kind that it is tried on.
    pub estimated_rows: f64,
    /// What happened, if the plan was run.
    pub measured: Option<Measured>,
}

/// What an operator did. One that is only probed sees just the nodes that reach it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Measured {
    /// The nodes that it gave.
    pub rows: u64,
    /// The nodes that it and its inputs looked at. Those that a search skipped do not count.
    pub nodes_touched: u64,
    /// With its inputs', and summed over the segments.
    pub time: Duration,
    /// `probe`, `scan` or `windows`, where the engine had a choice.
    pub method: Option<&'static str>,
}

/// What a [`PlanNode`] does.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Operator {
    /// No node.
    Empty,
    /// The nodes that pass an XPath node test: `title`, `@id`, `*`, `text()`, or `/` for documents.
    /// Several kinds of node are joined with `|`.
    /// A name that the query tests with a function stays in that form: `*[local-name() = "title"]`.
    Nodes(String),
    /// The nodes whose string value passes a test: `=`, `starts-with`, `contains` or `matches` with a string, or
    /// `number=`, `number!=`, `number<`, `number<=`, `number>` or `number>=` with a number.
    /// If ` $` follows the test, as in `= $`, the string is the name of the parameter that gives its operand.
    Value(&'static str, String),
    /// The nodes that are not in the input.
    Not,
    /// The nodes in all inputs.
    Intersect,
    /// The nodes in any input.
    Union,
    /// The nodes that have a member of the input on an axis.
    #[non_exhaustive]
    Related {
        /// One of XPath's, but with attributes counted as children; or `target`, `referrer` or `same-document`.
        axis: &'static str,
        /// How many elements lie between the two on that axis: just so many for `parent` and `child`, else at least.
        between: u32,
    },
    /// What an index holds.
    #[non_exhaustive]
    Index {
        /// The index, as it was defined.
        definition: String,
        /// For a content or attribute index: the test that is looked up, as in [`Operator::Value`].
        value: Option<(&'static str, String)>,
    },
    /// The nodes for which this XPath predicate holds. The inputs are the sets that it uses.
    Predicate(String),
    /// The value of this XPath expression for each document. The inputs are the sets that it uses.
    Expression(String),
}

fn value_parts(test: &ValueTest) -> (&'static str, String) {
    match test {
        ValueTest::Equals(text) => ("=", text.to_string()),
        ValueTest::StartsWith(text) => ("starts-with", text.to_string()),
        ValueTest::Contains(text) => ("contains", text.to_string()),
        ValueTest::Matches(pattern) => ("matches", pattern.regex.as_str().to_owned()),
        ValueTest::Compare(comparison, number) => (
            ["number=", "number!=", "number<", "number<=", "number>", "number>="][*comparison as usize],
            format_number(number.0),
        ),
        ValueTest::Parameter(relation, name) => {
            let test = match *relation {
                Relation::Equals => "= $",
                Relation::StartsWith => "starts-with $",
                Relation::Contains => "contains $",
                Relation::Compare(comparison) => {
                    ["number= $", "number!= $", "number< $", "number<= $", "number> $", "number>= $"]
                        [comparison as usize]
                }
            };
            (test, name.to_string())
        }
    }
}

/// A step for each kind of node that the test admits.
fn test_as_steps(test: &Test) -> String {
    let predicate = name_predicate(test);
    let in_step = if test.is_exact() { &Test::of_kinds(test.kinds) } else { test };
    if test.kinds == Kinds::CONTENT {
        return format!("node(){predicate}");
    }
    let target = in_step.local.as_deref().map_or(String::new(), |target| format!("'{target}'"));
    let steps = [
        (Kinds::DOCUMENT, "/".to_owned()),
        (Kinds::ELEMENT, in_step.name()),
        (Kinds::ATTRIBUTE, format!("@{}", in_step.name())),
        (Kinds::TEXT, "text()".into()),
        (Kinds::COMMENT, "comment()".into()),
        (Kinds::INSTRUCTION, format!("processing-instruction({target})")),
        (Kinds::NAMESPACE, format!("namespace::{}", in_step.name())),
    ];
    let admitted = steps.into_iter().filter(|(kind, _)| kind.within(test.kinds));
    admitted.map(|(_, step)| step + &predicate).collect::<Vec<_>>().join(" | ")
}

/// The operators that can be told without their operands.
fn simple_operator(op: &Op, between: u32) -> Option<Operator> {
    Some(match op {
        Op::Empty => Operator::Empty,
        Op::Test(test) => Operator::Nodes(test_as_steps(test)),
        Op::Value(test) => {
            let (test, operand) = value_parts(test);
            Operator::Value(test, operand)
        }
        Op::Not => Operator::Not,
        Op::And => Operator::Intersect,
        Op::Or => Operator::Union,
        Op::Has(axis) => Operator::Related { axis: axis.name(), between },
        Op::Read(index, test) => {
            Operator::Index { definition: index.definition.clone(), value: test.as_ref().map(value_parts) }
        }
        _ => return None,
    })
}

pub(super) fn op_label(op: &Op) -> String {
    match (simple_operator(op, 0), op) {
        (Some(operator), _) => operator.to_string(),
        (_, Op::Count { min, max: u32::MAX }) => format!("{min} or more children"),
        (_, Op::Count { min, max }) => format!("{min} to {max} children"),
        (_, Op::Join(comparison)) => format!("value {} that of", comparison.symbol()),
        (_, Op::Rank(Group::Siblings, _)) => "position among siblings".into(),
        (_, Op::Rank(..)) => "position in document".into(),
        (_, Op::Path) => "result path".into(),
        _ => "expression".into(),
    }
}

impl PlanNode {
    pub(super) fn of(plan: &Plan, optimized: &Optimized, measures: Option<&[Measure]>) -> PlanNode {
        Builder { optimized, measures, counted: FxHashSet::default() }.node(plan, 0)
    }

    pub(super) fn to_json(&self) -> serde_json::Value {
        let mut json = json!({"operator": self.operator.to_string(), "estimated_rows": self.estimated_rows.round()});
        if let Some(Measured { rows, nodes_touched, time, method }) = &self.measured {
            json["rows"] = json!(rows);
            json["nodes_touched"] = json!(nodes_touched);
            json["micros"] = json!(micros(*time));
            json["method"] = json!(method);
        }
        json["inputs"] = self.inputs.iter().map(PlanNode::to_json).collect();
        json
    }

    /// Adds a line for it and for each node below, with the text of the first column.
    fn lines<'a>(&'a self, depth: usize, lines: &mut Vec<(String, &'a PlanNode)>) {
        let mut text = "  ".repeat(depth);
        text += &shortened(&self.operator.to_string(), MAX_OPERATOR_CHARS);
        text += self.shortcut();
        if let Some(Measured { method: Some(method), .. }) = &self.measured {
            text += &format!(", by {method}");
        }
        lines.push((text, self));
        for input in &self.inputs {
            input.lines(depth + 1, lines);
        }
    }

    /// Which members of its input a relation needs, where that is not plain.
    fn shortcut(&self) -> &'static str {
        let Operator::Related { axis, .. } = self.operator else { return "" };
        let has_axis = |axes: &[Axis]| axes.iter().any(|listed| listed.name() == axis);
        let shortcuts: [(&[Axis], _); 6] = [
            (&[Axis::Ancestor, Axis::AncestorOrSelf], " (topmost only)"),
            (&[Axis::Descendant, Axis::DescendantOrSelf], " (lowest only)"),
            (&[Axis::Following], " (last only)"),
            (&[Axis::Preceding], " (first only)"),
            (&[Axis::FollowingSibling], " (last of each parent only)"),
            (&[Axis::PrecedingSibling], " (first of each parent only)"),
        ];
        shortcuts.into_iter().find(|(axes, _)| has_axis(axes)).map_or("", |(_, note)| note)
    }
}

struct Builder<'a> {
    optimized: &'a Optimized,
    measures: Option<&'a [Measure]>,
    /// The ids of the operators that have been met. One that is shared counts only the first time.
    counted: FxHashSet<usize>,
}

impl Builder<'_> {
    fn node(&mut self, plan: &Plan, depth: usize) -> PlanNode {
        let is_new = self.counted.insert(plan.id);
        let is_folded = depth > MAX_DEPTH || (plan.shared && !is_new);
        let mut inputs = Vec::new();
        if !is_folded {
            for arg in plan.args.iter() {
                inputs.push(self.node(arg, depth + 1));
            }
        }
        let mut measured = None;
        if let Some(measures) = self.measures {
            let measure = measures[plan.id];
            let of_inputs = inputs.iter().flat_map(|input| &input.measured);
            let mut nodes_touched: u64 = of_inputs.map(|measured| measured.nodes_touched).sum();
            if is_new {
                nodes_touched += measure.touched;
            }
            if is_new && is_folded {
                nodes_touched += self.uncounted(plan, measures);
            }
            measured = Some(Measured { rows: measure.rows, nodes_touched, time: measure.time, method: measure.method });
        }
        let hides_inputs = is_folded && !plan.args.is_empty();
        let operator = match simple_operator(&plan.op, plan.between) {
            Some(operator) if !hides_inputs => operator,
            _ => self.as_xpath(&plan.term),
        };
        PlanNode { operator, inputs, estimated_rows: plan.estimate.rows, measured }
    }

    /// The nodes touched by those operators below `plan` that have not been met yet.
    fn uncounted(&mut self, plan: &Plan, measures: &[Measure]) -> u64 {
        let mut pending = vec![plan];
        let mut touched = 0;
        while let Some(plan) = pending.pop() {
            for arg in plan.args.iter() {
                if self.counted.insert(arg.id) {
                    touched += measures[arg.id].touched;
                    pending.push(arg);
                }
            }
        }
        touched
    }

    fn as_xpath(&self, term: &Term) -> Operator {
        self.optimized.with_printer(|printer| match term.op {
            _ if term.size > MAX_PRINTED_SIZE => Operator::Expression(format!("({} further operators)", term.size)),
            Op::Scalar(_) | Op::Select(_) | Op::Rank(..) => {
                Operator::Expression(printer.query(term).unwrap_or_else(|_| op_label(&term.op)))
            }
            _ => Operator::Predicate(printer.predicate(term, Kinds::ANY).unwrap_or_else(|_| op_label(&term.op))),
        })
    }
}

impl fmt::Display for Operator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = |(test, operand): (&str, &str)| match test.strip_prefix("number") {
            Some(comparison) => format!("number {comparison} {operand}"),
            None if test.ends_with('$') => format!("value {test}{operand}"),
            None => format!("value {test} {operand:?}"),
        };
        match self {
            Operator::Empty => f.write_str("nothing"),
            Operator::Nodes(test) => f.write_str(if test == "/" { "document nodes" } else { test }),
            Operator::Value(test, operand) => f.write_str(&value((test, operand))),
            Operator::Not => f.write_str("not"),
            Operator::Intersect => f.write_str("all of"),
            Operator::Union => f.write_str("any of"),
            Operator::Related { axis, between: 0 } => write!(f, "has {axis}"),
            Operator::Related { axis: "parent", between } => write!(f, "has ancestor at distance {}", between + 1),
            Operator::Related { axis: "child", between } => write!(f, "has descendant at distance {}", between + 1),
            Operator::Related { axis, between } => write!(f, "has {axis} at distance {} or more", between + 1),
            Operator::Index { definition, value: None } => write!(f, "index {definition}"),
            Operator::Index { definition, value: Some((test, operand)) } => {
                write!(f, "index {definition}: {}", value((test, operand)))
            }
            Operator::Predicate(text) => write!(f, "where {text}"),
            Operator::Expression(text) => write!(f, "evaluate {text}"),
        }
    }
}

impl fmt::Display for PlanNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines = Vec::new();
        self.lines(1, &mut lines);
        let heading = "Plan";
        let width = lines.iter().map(|(text, _)| text.chars().count()).fold(heading.len(), usize::max);
        let measured_headings = if self.measured.is_some() { "       rows    touched         ms" } else { "" };
        writeln!(f, "{heading:width$}  {:>9}{measured_headings}", "estimate")?;
        for (text, node) in lines {
            write!(f, "{text:width$}  {:>9.0}", node.estimated_rows)?;
            match &node.measured {
                // A node test that its neighbour applied on the way has no figures of its own.
                Some(Measured { rows, nodes_touched, time, .. }) if !time.is_zero() => {
                    let time_ms = time.as_secs_f64() * 1e3;
                    writeln!(f, "  {rows:>9}  {nodes_touched:>9}  {time_ms:>9.3}")?;
                }
                _ => writeln!(f)?,
            }
        }
        Ok(())
    }
}
