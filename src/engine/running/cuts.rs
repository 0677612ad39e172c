//! Whether a document can be cut in two without changing a query's answer. Knows only the term, and the names of
//! the elements that are open at the cut. [`super::regions`] has the method.

use super::aggregates;
use super::fields::{Field, FieldOutput};
use super::regions::{Cut, Membership, OpenElement, Regions};
use crate::algebra::{Axis, Expr, Op, Space, Term, Test};
use crate::budget::MAX_CUT_REGIONS;
use crate::engine::RunOptions;
use crate::error::listed;
use crate::node::{Kind, Kinds, Label};

/// What a query asks of a document, as far as cuts could change it.
pub struct Cuts {
    demands: Vec<Demand>,
    fields: Vec<Field>,
    /// The query, if it gives a sequence that is made from one node after another.
    mapping: Option<Term>,
    /// The steps whose predicates may fail, and so must not see a node that the cut has changed.
    guarded: Vec<Term>,
}

/// A set whose members must come out the same.
struct Demand {
    set: Term,
    reads_text: bool,
}

impl Cuts {
    /// `None` if no cut is ever allowed.
    pub fn of(term: &Term, fields: &[Field], options: &RunOptions) -> Option<Cuts> {
        let mut mapping = None;
        let demands = match &term.op {
            Op::Scalar(_) if !fields.is_empty() => return None,
            Op::Scalar(expr) if let Some(aggregates) = aggregates::of(expr) => aggregates
                .into_iter()
                .map(|aggregate| Demand { set: term.args[aggregate.set].clone(), reads_text: aggregate.is_sum })
                .collect(),
            Op::Scalar(expr) => {
                mapping = Some(term.clone());
                vec![Demand { set: term.args[mapped_set(expr)?].clone(), reads_text: false }]
            }
            _ => vec![Demand { set: term.clone(), reads_text: options.text || options.xml }],
        };
        let is_guarded =
            |part: &&Term| matches!(part.op, Op::Select(_) | Op::Rank(..)) && part.expression().is_some_and(may_fail);
        let guarded = term.subterms().filter(is_guarded).cloned().collect();
        Some(Cuts { demands, fields: fields.to_vec(), mapping, guarded })
    }

    /// Whether the answer is that of the first half, followed by that of the second without the nodes that both have.
    /// `open` starts with the root.
    pub fn allows(&self, open: &[OpenElement]) -> bool {
        let cut = Cut::new(open);
        cut.all().len() <= MAX_CUT_REGIONS
            && self.demands.iter().all(|demand| self.is_met(demand, &cut))
            && self.mapping.iter().all(|term| keeps_sequence(term, &cut))
            && self.guarded.iter().all(|term| !cut.set(term).contains(&Membership::Unsure))
    }

    /// Whether the halves agree with the whole on the set's members, and on what is read of them and of their fields.
    fn is_met(&self, demand: &Demand, cut: &Cut) -> bool {
        let memberships = cut.set(&demand.set);
        if memberships.contains(&Membership::Unsure) {
            return false;
        }
        let members: Regions = cut.all().filter(|&region| memberships[region] != Membership::Never).collect();
        if demand.reads_text && !cut.keeps_text(&members) {
            return false;
        }
        let mut field_nodes: Vec<Regions> = Vec::new();
        for Field { term, parent, output } in &self.fields {
            let context = parent.map_or(&members, |parent| &field_nodes[parent]);
            let Some(expr) = term.expression() else { return false };
            let Some(nodes) = cut.expr(expr, &cut.operands(term), context) else { return false };
            if *output != FieldOutput::Nodes && !cut.keeps_text(&nodes) {
                return false;
            }
            field_nodes.push(nodes);
        }
        true
    }

    /// A sentence for `explain`. With no document at hand, it tries cuts along the query's own path.
    pub fn describe(cuts: Option<&Cuts>) -> String {
        const WHOLE: &str = "A document is read to its end before it is answered.";
        const STREAMS: &str = "A large document is answered as it is read";
        let Some(cuts) = cuts else { return WHOLE.to_owned() };
        let mut records = Vec::new();
        for demand in &cuts.demands {
            let path = path_to(&demand.set);
            let tests = demand.set.subterms().filter_map(Term::as_test).filter(|test| test.kinds == Kinds::ATTRIBUTE);
            let attributes: Vec<_> = tests.map(|test| label_passing(Kind::Attribute, Some(test))).collect();
            // Any element but the root is taken to have the attributes that the query names.
            let mut open: Vec<_> =
                path.iter().map(|label| OpenElement { label, attributes: attributes.iter().collect() }).collect();
            open[0].attributes.clear();
            match (0..open.len()).find(|&depth| !cuts.allows(&open[..=depth])) {
                Some(0) => return WHOLE.to_owned(),
                Some(depth) if !records.contains(&path[depth].name) => records.push(path[depth].name.clone()),
                _ => {}
            }
        }
        if records.is_empty() {
            return format!("{STREAMS}.");
        }
        format!("{STREAMS}, with each {} held whole.", listed(records, "and"))
    }
}

/// Whether the term's sequence is that of the first half, followed by that of the second.
fn keeps_sequence(term: &Term, cut: &Cut) -> bool {
    let Some(expr) = term.expression() else { return false };
    cut.mapped(expr, &cut.operands(term)).is_some_and(|nodes| cut.keeps_text(&nodes))
}

/// The operand that a chain of `!` and `/` starts from.
fn mapped_set(mut expr: &Expr) -> Option<usize> {
    while let Expr::Map { input, .. } = expr.unwrapped() {
        expr = input;
    }
    if let Expr::Set(set) = expr.unwrapped() { Some(*set) } else { None }
}

/// False only for an expression that does no more than pick positions.
fn may_fail(expr: &Expr) -> bool {
    let predicates = expr.as_step().map_or(std::slice::from_ref(expr), |step| &step.predicates);
    predicates.iter().any(|predicate| predicate.as_positions().is_none() && predicate.as_pick().is_none())
}

/// Elements such as the steps of a path lead through, from the root down. One that has any name is called `*`.
fn path_to(set: &Term) -> Vec<Label> {
    let mut path = Vec::new();
    let mut step = Some(set);
    let mut starts_at_root = false;
    while let Some(term) = step {
        if term.kinds == Kinds::DOCUMENT {
            starts_at_root = true;
        } else if term.kinds.has(Kind::Element) {
            path.push(label_passing(Kind::Element, term.own_test()));
        }
        let upward = term.conjuncts().iter().rfind(|part| matches!(part.op, Op::Has(Axis::Parent | Axis::Ancestor)));
        step = upward.map(|part| &part.args[0]);
    }
    if !starts_at_root || path.is_empty() {
        path.push(label_passing(Kind::Element, None));
    }
    path.reverse();
    path
}

fn label_passing(kind: Kind, test: Option<&Test>) -> Label {
    let mut label = Label::new(kind, &test.map_or("*".to_owned(), Test::name));
    if let Some(Space::Prefixed { uri: Some(uri), .. } | Space::Exact { uri: Some(uri), .. }) =
        test.map(|test| &test.space)
    {
        label.uri = (**uri).into();
    }
    label
}
