//! Whether a document can be cut in two without changing a query's answer. Knows only the term, and the names of
//! the elements that are open at the cut. [`super::regions`] has the method.

use super::RunOptions;
use super::aggregates;
use super::regions::{Cut, Membership, OpenElement, Regions};
use crate::algebra::{Axis, Op, Space, Term, Test};
use crate::node::{Kind, Kinds, Label};

/// The analysis compares each region with each other one. This allows for some 40 open elements.
const MAX_REGIONS: usize = 128;

/// What a query asks of a document, as far as cuts could change it.
pub struct Cuts {
    demands: Vec<Demand>,
    fields: Vec<Term>,
}

/// A set whose members must come out the same.
struct Demand {
    set: Term,
    reads_text: bool,
}

impl Cuts {
    /// `None` if no cut is ever allowed.
    pub fn of(term: &Term, fields: &[Term], options: &RunOptions) -> Option<Cuts> {
        let demands = match &term.op {
            Op::Scalar(_) if !fields.is_empty() => return None,
            Op::Scalar(expr) => aggregates::of(expr)?
                .into_iter()
                .map(|aggregate| Demand { set: term.args[aggregate.set].clone(), reads_text: aggregate.is_sum })
                .collect(),
            _ => vec![Demand { set: term.clone(), reads_text: options.text || options.xml }],
        };
        Some(Cuts { demands, fields: fields.to_vec() })
    }

    /// Whether the answer is that of the first half, followed by that of the second without the nodes that both have.
    /// `open` starts with the root.
    pub fn allows(&self, open: &[OpenElement]) -> bool {
        let cut = Cut::new(open);
        cut.all().len() <= MAX_REGIONS && self.demands.iter().all(|demand| self.is_met(demand, &cut).is_some())
    }

    fn is_met(&self, demand: &Demand, cut: &Cut) -> Option<()> {
        let memberships = cut.set(&demand.set);
        if memberships.contains(&Membership::Unsure) {
            return None;
        }
        let members: Regions = cut.all().filter(|&region| memberships[region] != Membership::Never).collect();
        if demand.reads_text {
            cut.text(&members)?;
        }
        for field in &self.fields {
            let Op::Filter(expr) = &field.op else { return None };
            cut.value(expr, &cut.operands(field), &members)?;
        }
        Some(())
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
        format!("{STREAMS}, with each {} held whole.", crate::error::listed(records, "and"))
    }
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
