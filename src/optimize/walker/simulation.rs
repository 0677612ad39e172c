//! What a walker such as libxml2 does for an XPath syntax tree, counted on the supposed documents.
//!
//! It takes each step from each context node, and evaluates each predicate for each node anew, absolute paths
//! included. It removes duplicates by comparing each new node with all that it has. It stops early only for a
//! position, and at the last step of a path that is a whole predicate.

use super::amount::Amount;
use super::census::{Census, Group, document, merged, scaled, total};
use super::sweep::{Accepted, Sweep, Sweeper};
use crate::algebra::{Axis, BinaryOperator, Function, Reading};
use crate::budget::MAX_SIMULATION_WORK;
use crate::facts::{DOCUMENT, Facts};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::{Form, NodeTest, Start, Type, WrittenStep, XPath};
use crate::syntax::{QueryOptions, Scope};

// Rounded from the times of libxml2 2.14 on a document of 50,000 nodes.
/// To look at a node on an axis.
const VISIT_NS: f64 = 15.0;
/// To put it into a set.
const KEEP_NS: f64 = 10.0;
/// To start along an axis from one node.
const CONTEXT_NS: f64 = 15.0;
/// To evaluate a step, an operator, a function or a literal, which makes a new object.
const OPERATION_NS: f64 = 60.0;
/// To make a node's string value, beside visiting what lies in it.
const STRING_NS: f64 = 80.0;
/// To compare two nodes, or the hashes of two values.
const COMPARE_NS: f64 = 1.5;

/// The share of the nodes that fail a condition which the average node meets.
const EXCEPTIONS: f64 = 0.05;

/// What the simulation says of one text.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub time_ns: Amount,
    /// How many nodes it selects.
    pub selected: Amount,
    /// How many steps and positions its predicates have.
    pub conditions: usize,
    /// How many wildcards it has, and axes other than child, attribute and self.
    pub searches: usize,
}

impl Estimate {
    /// How much there is in it for a reader to think about.
    pub fn intricacy(&self) -> usize {
        self.conditions + self.searches
    }
}

/// One evaluation of an expression.
struct Value {
    time_ns: Amount,
    /// Empty unless it is a node-set.
    nodes: Vec<Group>,
    /// How often it counts as true.
    truth: Amount,
}

impl Value {
    fn of_nodes(time_ns: Amount, nodes: Vec<Group>) -> Value {
        Value { time_ns, truth: total(&nodes).min(Amount::ONE), nodes }
    }

    fn plain(time_ns: Amount, truth: Amount) -> Value {
        Value { time_ns: time_ns + Amount::all(OPERATION_NS), nodes: Vec::new(), truth }
    }
}

/// How much of a node-set its user looks at.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    All,
    Existence,
}

pub struct Simulation<'a> {
    facts: &'a Facts,
    census: &'a Census,
    scope: Scope<'a>,
    /// Spent on all texts so far.
    work: usize,
    /// How many lists of predicates the evaluation is inside.
    open_predicates: usize,
    /// These two are counted for the [`Estimate`] of the current text.
    conditions: usize,
    searches: usize,
}

impl<'a> Simulation<'a> {
    pub fn new(facts: &'a Facts, census: &'a Census, scope: Scope<'a>) -> Simulation<'a> {
        Simulation { facts, census, scope, work: 0, open_predicates: 0, conditions: 0, searches: 0 }
    }

    pub fn options(&self) -> &'a QueryOptions {
        self.scope.options
    }

    /// `None` once the budget is spent, and for a form that XPath 1.0 lacks, as libxml2 is the model.
    pub fn estimate(&mut self, query: &XPath) -> Option<Estimate> {
        self.conditions = 0;
        self.searches = 0;
        let value = self.evaluate(query, &document(), Need::All);
        let estimate = Estimate {
            time_ns: value.time_ns,
            selected: total(&value.nodes),
            conditions: self.conditions,
            searches: self.searches,
        };
        (self.work <= MAX_SIMULATION_WORK).then_some(estimate)
    }

    /// The `context` is one average node: its counts add up to 1.
    fn evaluate(&mut self, xpath: &XPath, context: &[Group], need: Need) -> Value {
        self.work += 1 + context.len();
        if self.work > MAX_SIMULATION_WORK {
            return Value::plain(Amount::ZERO, Amount::ZERO);
        }
        deep(|| match &xpath.form {
            Form::Literal(_) | Form::Constant(_) | Form::Variable(_) => Value::plain(Amount::ZERO, Amount::ONE),
            Form::Signed { operand, .. } => self.call(Function::Number, std::slice::from_ref(operand), context),
            Form::Call(function, args) => self.call(*function, args, context),
            Form::And(items) => self.conjunction(items, context),
            Form::Or(items) => self.disjunction(items, context),
            Form::Chain(first, rest) => self.chain(first, rest, context),
            Form::Union(branches) => self.union(branches, context),
            Form::Path(start, steps) => self.path(start, steps, context, need),
            Form::Filter(nodes, predicates) => {
                let nodes = self.evaluate(nodes, context, Need::All);
                let size = total(&nodes.nodes);
                self.filter(nodes, predicates, size)
            }
            // The model does not know this form. A spent budget leaves the text without an estimate.
            _ => {
                self.work += MAX_SIMULATION_WORK;
                Value::plain(Amount::ZERO, Amount::ZERO)
            }
        })
    }

    fn conjunction(&mut self, items: &[XPath], context: &[Group]) -> Value {
        let mut time_ns = Amount::ZERO;
        let mut undecided = Amount::ONE;
        for item in items {
            let value = self.evaluate(item, context, Need::All);
            time_ns += undecided * value.time_ns;
            undecided = undecided * value.truth;
        }
        Value::plain(time_ns, undecided)
    }

    fn disjunction(&mut self, items: &[XPath], context: &[Group]) -> Value {
        let mut time_ns = Amount::ZERO;
        let mut undecided = Amount::ONE;
        for item in items {
            let value = self.evaluate(item, context, Need::All);
            time_ns += undecided * value.time_ns;
            undecided = undecided * negated(value.truth);
        }
        Value::plain(time_ns, Amount::ONE - undecided)
    }

    fn chain(&mut self, first: &XPath, rest: &[(BinaryOperator, XPath)], context: &[Group]) -> Value {
        let mut left = self.evaluate(first, context, Need::All);
        let mut left_size = size_as_operand(first, &left);
        for (_, operand) in rest {
            let right = self.evaluate(operand, context, Need::All);
            let right_size = size_as_operand(operand, &right);
            let pairs = left_size * right_size;
            let reading_ns = self.reading_ns(&left.nodes) + self.reading_ns(&right.nodes);
            let time_ns = left.time_ns + right.time_ns + reading_ns + pairs * COMPARE_NS;
            let chances = left_size.min(right_size).min(Amount::ONE);
            left = Value::plain(time_ns, chances * passing());
            left_size = Amount::ONE;
        }
        left
    }

    fn union(&mut self, branches: &[XPath], context: &[Group]) -> Value {
        let mut time_ns = Amount::ZERO;
        let mut nodes = Vec::new();
        for branch in branches {
            let value = self.evaluate(branch, context, Need::All);
            time_ns += value.time_ns + total(&nodes) * total(&value.nodes) * COMPARE_NS;
            nodes.extend(value.nodes);
            self.work += nodes.len();
            nodes = self.census.distinct(merged(nodes));
        }
        Value::of_nodes(time_ns + Amount::all(OPERATION_NS), nodes)
    }

    fn call(&mut self, function: Function, args: &[XPath], context: &[Group]) -> Value {
        let mut time_ns = Amount::ZERO;
        let mut truth = Amount::ONE;
        let mut size = Amount::ONE;
        for (at, arg) in args.iter().enumerate() {
            let value = self.evaluate(arg, context, Need::All);
            size = size_as_operand(arg, &value);
            truth = value.truth;
            time_ns += value.time_ns;
            time_ns += match function {
                Function::Sum | Function::Id => self.reading_ns(&value.nodes),
                _ if function.reading(at) == Reading::Text => self.reading_ns(&value.nodes) / size.max(Amount::ONE),
                _ => Amount::ZERO,
            };
        }
        match function {
            Function::Not => Value::plain(time_ns, negated(truth)),
            Function::Boolean => Value::plain(time_ns, truth),
            Function::True => Value::plain(time_ns, Amount::ONE),
            Function::False => Value::plain(time_ns, Amount::ZERO),
            Function::Id => {
                let any_element = Accepted::Kinds(Kinds::ELEMENT);
                let elements = self.sweeper().sweep(&document(), Some(Axis::Descendant), &any_element).found;
                let share = size / total(&elements);
                Value::of_nodes(time_ns + size * OPERATION_NS, self.census.distinct(scaled(elements, share)))
            }
            _ => Value::plain(time_ns, passing()),
        }
    }

    /// The time to make the string values of these nodes.
    fn reading_ns(&self, nodes: &[Group]) -> Amount {
        let each_ns =
            |group: &Group| self.census.profiles[group.node_type].descendants * VISIT_NS + Amount::all(STRING_NS);
        nodes.iter().map(|group| group.count * each_ns(group)).sum()
    }

    fn path(&mut self, start: &Start, steps: &[WrittenStep], context: &[Group], need: Need) -> Value {
        let mut value = match start {
            Start::Root => Value::of_nodes(Amount::all(OPERATION_NS), document().to_vec()),
            Start::Context => Value::of_nodes(Amount::all(OPERATION_NS), context.to_vec()),
            Start::Nodes(nodes) => self.evaluate(nodes, context, Need::All),
        };
        for (position, step) in steps.iter().enumerate() {
            if self.work > MAX_SIMULATION_WORK {
                break;
            }
            let need = if position + 1 == steps.len() { need } else { Need::All };
            let next = self.step(&value.nodes, step, need);
            value = Value { time_ns: value.time_ns + next.time_ns, ..next };
        }
        value
    }

    fn step(&mut self, from: &[Group], step: &WrittenStep, need: Need) -> Value {
        let axis = step.direction.axis;
        let accepted = self.accepted(step);
        self.count_intricacy(axis, &accepted);
        let contexts = total(from);
        let is_attached = step.direction.kinds.within(Kinds::ATTACHED);
        let Sweep { visited, found } = if is_attached {
            self.sweeper().sweep_attributes(from, axis, &accepted)
        } else {
            self.sweeper().sweep(from, axis, &accepted)
        };
        let hits = total(&found);
        let hits_per_context =
            if step.direction.among_siblings { self.census.namesakes(&found) } else { hits / contexts };
        let walked = match &step.predicates[..] {
            [] if need == Need::Existence => share_until(1.0, hits),
            [only] if let Some(position) = only.as_number() => share_until(position, hits / contexts),
            _ => Amount::ONE,
        };
        let mut time_ns = Amount::all(OPERATION_NS) + contexts * CONTEXT_NS;
        time_ns += (visited * VISIT_NS + hits * KEEP_NS) * walked;

        // `//a[b]` and `//@a` are taken as they are defined: every node below is collected, and then looked into.
        let is_abbreviated = axis == Some(Axis::Descendant) && step.direction.among_siblings;
        let is_two_steps = is_abbreviated && (is_attached || !step.predicates.is_empty());
        if is_two_steps {
            let distinct = visited.min(self.census.profiles[DOCUMENT].descendants);
            time_ns += visited * (VISIT_NS + KEEP_NS + CONTEXT_NS) + merging_ns(contexts, visited, distinct);
        }

        let mut value = self.filter(Value::of_nodes(time_ns, found), &step.predicates, hits_per_context);
        let kept = total(&value.nodes);
        value.nodes = self.census.distinct(value.nodes);
        let is_stopped = step.predicates.is_empty() && need == Need::Existence;
        let may_find_twice = !matches!(axis, None | Some(Axis::Child));
        if may_find_twice && !is_two_steps && !is_stopped {
            value.time_ns += merging_ns(contexts, kept, total(&value.nodes));
        }
        value
    }

    fn sweeper(&mut self) -> Sweeper<'_> {
        Sweeper { facts: self.facts, census: self.census, work: &mut self.work }
    }

    /// Adds one step to what [`Estimate::intricacy`] counts.
    fn count_intricacy(&mut self, axis: Option<Axis>, accepted: &Accepted) {
        if self.open_predicates > 0 {
            self.conditions += 1;
        }
        let Some(axis) = axis else { return };
        if axis != Axis::Child {
            self.searches += 1;
        }
        if matches!(accepted, Accepted::Kinds(_)) {
            self.searches += 1;
        }
    }

    /// Positions count within runs of `run_length` nodes.
    fn filter(&mut self, mut value: Value, predicates: &[XPath], mut run_length: Amount) -> Value {
        self.open_predicates += 1;
        for predicate in predicates {
            let size = total(&value.nodes);
            let average = scaled(value.nodes.clone(), Amount::ONE / size);
            let verdict = self.evaluate(predicate, &average, Need::Existence);
            let is_position = predicate.result() == Type::Number;
            if is_position {
                self.conditions += 1;
            }
            let passed = if is_position { Amount::ONE / run_length.max(Amount::ONE) } else { verdict.truth };
            let tried = if predicate.as_number().is_some() { size * passed } else { size };
            value = Value::of_nodes(value.time_ns + tried * verdict.time_ns, scaled(value.nodes, passed));
            run_length = run_length * passed;
        }
        self.open_predicates -= 1;
        value
    }

    fn accepted(&self, step: &WrittenStep) -> Accepted {
        let on_axis = step.direction.kinds;
        let principal = if on_axis.within(Kinds::ATTACHED) { on_axis } else { Kinds::ELEMENT };
        match &step.test {
            NodeTest::Kinds(kinds, _) => Accepted::Kinds(*kinds & on_axis),
            NodeTest::Document(_) => Accepted::Kinds(Kinds::DOCUMENT & on_axis),
            NodeTest::Name(name) => match self.scope.test(name, principal, &step.span) {
                Ok(test) if name != "*" => Accepted::Named(self.facts.bounds(&test.op, &[])),
                _ => Accepted::Kinds(principal),
            },
        }
    }
}

fn passing() -> Amount {
    Amount::supposed(|supposed| supposed.passing)
}

fn negated(truth: Amount) -> Amount {
    (Amount::ONE - truth).max(Amount::all(EXCEPTIONS))
}

/// How many values an operand offers for comparison.
fn size_as_operand(operand: &XPath, value: &Value) -> Amount {
    if operand.result() == Type::Nodes { total(&value.nodes) } else { Amount::ONE }
}

/// The share of an axis with so many hits that is walked until the one at `position` is found.
fn share_until(position: f64, hits: Amount) -> Amount {
    let share = hits.with_supposition(|hits, supposed| {
        let stops_early = supposed.is_even && hits > position;
        if stops_early { position.max(1.0) / hits } else { 1.0 }
    });
    share.min(Amount::ONE)
}

/// The time to put what each context found into one set: each node is compared with those of the earlier contexts.
fn merging_ns(contexts: Amount, found: Amount, distinct: Amount) -> Amount {
    let after_first = (contexts - Amount::ONE) / contexts;
    found * after_first * distinct * (COMPARE_NS / 2.0)
}
