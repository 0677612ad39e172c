//! From the planner's plan to the typed one. What has no typed form becomes XPath, so nothing is approximated.

use rustc_hash::FxHashMap;

use super::{
    Axis, Comparison, Group, Namespace, NodeKind, NodeTest, Operation, Plan, Positions, Range, Regex, Relation, Step,
    StepId, ValueTest,
};
use crate::algebra::{self, Expr, Function, Op, Pick, Space, Term, Test};
use crate::budget::Effort;
use crate::error::{Error, Result};
use crate::node::Kinds;
use crate::plan;
use crate::reason::{Optimized, Optimizer, Query};
use crate::stack::deep;

impl Optimizer {
    /// The cheapest plan for an engine that joins sets of nodes, and has the indices that this optimizer knows.
    /// It fails as [`Optimized::typed_plan`] does.
    pub fn typed_plan(&self, query: &Query) -> Result<Plan> {
        self.for_engine(query, Effort::Ample)?.typed_plan()
    }
}

impl Optimized {
    /// This query as steps that an engine can run. It fails if a part has no typed form and XPath cannot say it
    /// either, as when its text would be too long.
    pub fn typed_plan(&self) -> Result<Plan> {
        let plan = self.plan();
        // Such a query is never rewritten, and only its author's text says it.
        if plan.term.uses_namespace_axis {
            let operation = whole_expression(&plan.term, self.query.text().trim().to_owned());
            return Ok(Plan { steps: vec![Step { operation, estimated_rows: plan.estimate.rows }] });
        }
        let mut builder = Builder { optimized: self, steps: Vec::new(), step_of: FxHashMap::default() };
        builder.step(&plan)?;
        Ok(Plan { steps: builder.steps })
    }
}

struct Builder<'a> {
    optimized: &'a Optimized,
    steps: Vec<Step>,
    /// By the ids of the planner's nodes.
    step_of: FxHashMap<usize, StepId>,
}

impl Builder<'_> {
    fn step(&mut self, plan: &plan::Plan) -> Result<StepId> {
        if let Some(&known) = self.step_of.get(&plan.id) {
            return Ok(known);
        }
        let operation = deep(|| self.operation(plan))?;
        let id = self.steps.len();
        self.steps.push(Step { operation, estimated_rows: plan.estimate.rows });
        self.step_of.insert(plan.id, id);
        Ok(id)
    }

    fn inputs(&mut self, plan: &plan::Plan) -> Result<Vec<StepId>> {
        plan.args.iter().map(|arg| self.step(arg)).collect()
    }

    /// Reads `plan.op` and `plan.args`, never the term's: wildcard steps are folded into them.
    fn operation(&mut self, plan: &plan::Plan) -> Result<Operation> {
        Ok(match &plan.op {
            Op::Empty => Operation::Empty,
            Op::Test(test) if let Some(test) = node_test(test) => Operation::Nodes(test),
            Op::Value(test) => Operation::Value(value_test(test)),
            Op::Not => Operation::Not(self.step(&plan.args[0])?),
            Op::And => Operation::Intersect(self.inputs(plan)?),
            Op::Or => Operation::Union(self.inputs(plan)?),
            Op::Has(axis) => {
                Operation::Related { axis: typed_axis(*axis), between: plan.between, input: self.step(&plan.args[0])? }
            }
            Op::Count { min, max } => Operation::Count { input: self.step(&plan.args[0])?, range: range(*min, *max) },
            Op::Join(comparison) => {
                Operation::Join { comparison: typed_comparison(*comparison), input: self.step(&plan.args[0])? }
            }
            Op::Rank(group, predicate) if let Some(positions) = positions(predicate) => {
                let group = match group {
                    algebra::Group::Siblings => Group::Siblings,
                    algebra::Group::Document => Group::Document,
                };
                Operation::Position { input: self.step(&plan.args[0])?, group, positions }
            }
            Op::Select(expr)
                if let Some(step) = expr.as_step()
                    && let Some(axis) = step.axis
                    && let [predicate] = &step.predicates[..]
                    && let Some(positions) = positions(predicate)
                    && agrees_with_xpath(axis, plan.args[0].term.kinds, plan.args[step.set].term.kinds) =>
            {
                let from = self.step(&plan.args[0])?;
                let input = self.step(&plan.args[step.set])?;
                Operation::Along { from, axis: typed_axis(axis), input, positions }
            }
            Op::Scalar(expr) if let Some(set) = counted_set(expr) => Operation::Size(self.step(&plan.args[set])?),
            Op::Read(index, test) => {
                Operation::Index { definition: index.definition.clone(), value: test.as_ref().map(value_test) }
            }
            _ => self.as_xpath(&plan.term)?,
        })
    }

    fn as_xpath(&self, term: &Term) -> Result<Operation> {
        let printed = self.optimized.with_printer(|printer| match term.op {
            Op::Scalar(_) | Op::Select(_) | Op::Rank(..) => {
                printer.query(term).map(|text| whole_expression(term, text))
            }
            _ => printer.predicate(term, Kinds::ANY).map(Operation::Predicate),
        });
        printed.map_err(|reason| Error::Request(format!("XPath cannot say a part of this plan: {reason}")))
    }
}

fn whole_expression(term: &Term, text: String) -> Operation {
    if matches!(term.op, Op::Scalar(_)) { Operation::Evaluate(text) } else { Operation::Select(text) }
}

/// Whether XPath's axis, from nodes of the kinds `from` to those of the kinds `to`, is the [`Axis`] of that name.
/// They differ on attributes: in XPath something follows one, and it is on no element's descendant-or-self axis.
fn agrees_with_xpath(axis: algebra::Axis, from: Kinds, to: Kinds) -> bool {
    match axis {
        algebra::Axis::Following | algebra::Axis::Preceding => {
            !from.meets(Kinds::ATTACHED) && to.within(Kinds::CONTENT)
        }
        algebra::Axis::FollowingSibling | algebra::Axis::PrecedingSibling | algebra::Axis::DescendantOrSelf => {
            !to.meets(Kinds::ATTACHED)
        }
        _ => true,
    }
}

/// The operand whose members the expression counts, if it does no more than that.
fn counted_set(expr: &Expr) -> Option<usize> {
    match expr {
        Expr::Once(inner) | Expr::Standard(inner) => counted_set(inner),
        Expr::Call(Function::Count, args) if let [Expr::Set(set)] = args[..] => Some(set),
        _ => None,
    }
}

fn positions(predicate: &Expr) -> Option<Positions> {
    if predicate.as_pick() == Some(Pick::Last) {
        return Some(Positions::Last);
    }
    let selected = predicate.as_positions()?;
    Some(Positions::Range(range(*selected.start(), *selected.end())))
}

/// In a term, `u32::MAX` is no bound.
fn range(min: u32, max: u32) -> Range {
    Range { min: min as usize, max: (max != u32::MAX).then_some(max as usize) }
}

fn node_test(test: &Test) -> Option<NodeTest> {
    let namespace = match &test.space {
        Space::Any => Namespace::Any,
        Space::None => Namespace::None,
        Space::Home => Namespace::NoneOrRoot,
        Space::Prefixed { uri: Some(uri), loose: false, .. } => Namespace::Uri(uri.to_string()),
        Space::Prefixed { prefix, uri, loose: true } => {
            Namespace::PrefixOrUri { prefix: prefix.to_string(), uri: uri.as_deref().map(str::to_owned) }
        }
        Space::Exact { prefix, uri } => {
            Namespace::Exact { prefix: prefix.as_deref().map(str::to_owned), uri: uri.as_deref().map(str::to_owned) }
        }
        Space::Prefixed { uri: None, loose: false, .. } => return None,
    };
    let all_kinds = [
        (Kinds::DOCUMENT, NodeKind::Document),
        (Kinds::ELEMENT, NodeKind::Element),
        (Kinds::ATTRIBUTE, NodeKind::Attribute),
        (Kinds::TEXT, NodeKind::Text),
        (Kinds::COMMENT, NodeKind::Comment),
        (Kinds::INSTRUCTION, NodeKind::Instruction),
    ];
    let kinds = all_kinds.into_iter().filter(|(kinds, _)| kinds.within(test.kinds)).map(|(_, kind)| kind).collect();
    Some(NodeTest { kinds, local: test.local.as_deref().map(str::to_owned), namespace })
}

fn value_test(test: &algebra::ValueTest) -> ValueTest {
    match test {
        algebra::ValueTest::Equals(text) => ValueTest::Equals(text.to_string()),
        algebra::ValueTest::StartsWith(text) => ValueTest::StartsWith(text.to_string()),
        algebra::ValueTest::Contains(text) => ValueTest::Contains(text.to_string()),
        algebra::ValueTest::Matches(pattern) => ValueTest::Matches(Regex(pattern.regex.clone())),
        algebra::ValueTest::Compare(comparison, number) => ValueTest::Number(typed_comparison(*comparison), number.0),
        algebra::ValueTest::Parameter(relation, name) => {
            ValueTest::Parameter(typed_relation(*relation), name.to_string())
        }
    }
}

fn typed_relation(relation: algebra::Relation) -> Relation {
    match relation {
        algebra::Relation::Equals => Relation::Equals,
        algebra::Relation::StartsWith => Relation::StartsWith,
        algebra::Relation::Contains => Relation::Contains,
        algebra::Relation::Compare(comparison) => Relation::Number(typed_comparison(comparison)),
    }
}

fn typed_comparison(comparison: algebra::Comparison) -> Comparison {
    match comparison {
        algebra::Comparison::Equal => Comparison::Equal,
        algebra::Comparison::NotEqual => Comparison::NotEqual,
        algebra::Comparison::Less => Comparison::Less,
        algebra::Comparison::LessOrEqual => Comparison::LessOrEqual,
        algebra::Comparison::Greater => Comparison::Greater,
        algebra::Comparison::GreaterOrEqual => Comparison::GreaterOrEqual,
    }
}

fn typed_axis(axis: algebra::Axis) -> Axis {
    match axis {
        algebra::Axis::Child => Axis::Child,
        algebra::Axis::Parent => Axis::Parent,
        algebra::Axis::Descendant => Axis::Descendant,
        algebra::Axis::Ancestor => Axis::Ancestor,
        algebra::Axis::DescendantOrSelf => Axis::DescendantOrSelf,
        algebra::Axis::AncestorOrSelf => Axis::AncestorOrSelf,
        algebra::Axis::FollowingSibling => Axis::FollowingSibling,
        algebra::Axis::PrecedingSibling => Axis::PrecedingSibling,
        algebra::Axis::Following => Axis::Following,
        algebra::Axis::Preceding => Axis::Preceding,
        algebra::Axis::Target => Axis::Target,
        algebra::Axis::Referrer => Axis::Referrer,
        algebra::Axis::SameDocument => Axis::SameDocument,
    }
}
