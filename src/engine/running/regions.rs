//! What one cut through a document does to each set and expression of a term.
//!
//! A cut lies before a start tag. The document node, the open elements and their attributes go into both halves;
//! every other node goes into one, with all that it holds. Cutting `<r><a>1</a><a>2</a></r>` before the second `a`
//! gives `<r><a>1</a></r>` and `<r><a>2</a></r>`. That is harmless for `//a[. = 2]`, but not for `//a[2]` or `/r`.
//!
//! The nodes fall into a few [regions](Region), and each subterm gets a [`Membership`] for each region. That holds
//! for any document with these open elements, so the second half may be cut again.

use std::cell::RefCell;
use std::sync::Arc;

use crate::algebra::{Axis, BinaryOperator, Expr, ExprStep, Function, Group, Mapping, Op, Reading, Term, TypeCheck};
use crate::node::{Kind, Kinds, Label};
use crate::stack::deep;

/// An element that is open at a cut.
pub struct OpenElement<'a> {
    pub label: &'a Label,
    pub attributes: Vec<&'a Label>,
}

/// Nodes that a cut treats alike. `depth` is that of the open node that they belong to; the document node has 0.
struct Region<'a> {
    zone: Zone,
    depth: usize,
    /// Known for an open element and for its attributes.
    label: Option<&'a Label>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Zone {
    /// The open node itself. Each half has only a part of its content.
    Open,
    /// One of its attributes.
    Attribute,
    /// Its children that are not open.
    Children,
    /// All that lies in those, their attributes too.
    Below,
}

/// Positions in [`Cut::regions`], each at most once.
pub type Regions = Vec<usize>;

/// The region of the document node.
const DOCUMENT: usize = 0;

/// Whether the nodes of a region are in a set: in the whole document, and in each half that has them.
/// The order is such that a union has the greatest of its parts' memberships.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Membership {
    Never,
    /// Some may be, and the halves agree with the whole on which.
    Same,
    /// A half may be wrong.
    Unsure,
    Always,
}

impl Membership {
    fn not(self) -> Membership {
        match self {
            Membership::Never => Membership::Always,
            Membership::Always => Membership::Never,
            other => other,
        }
    }

    fn same_if(is_proved: bool) -> Membership {
        if is_proved { Membership::Same } else { Membership::Unsure }
    }
}

/// How an axis leads from a node to the nodes of a region.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reach {
    /// To one of them, which is in every half that the node is in.
    Certain,
    /// To any number of them, all in the node's half.
    Within,
    /// To any number of them, on either side of the cut.
    Across,
}

impl Region<'_> {
    fn kinds(&self) -> Kinds {
        match self.zone {
            Zone::Open if self.depth == 0 => Kinds::DOCUMENT,
            Zone::Open => Kinds::ELEMENT,
            Zone::Attribute => Kinds::ATTRIBUTE,
            Zone::Children => Kinds::CONTENT,
            Zone::Below => Kinds::CONTENT | Kinds::ATTACHED,
        }
    }

    /// `None` if the axis never leads there. A node itself is left out, even if the axis has it.
    fn reach(&self, axis: Axis, to: &Region) -> Option<Reach> {
        use Zone::{Attribute, Below, Children, Open};
        let is_level = self.depth == to.depth;
        match axis {
            Axis::Parent => match (self.zone, to.zone) {
                (Open, Open) if self.depth == to.depth + 1 => Some(Reach::Certain),
                (Attribute | Children, Open) if is_level => Some(Reach::Certain),
                (Below, Children | Below) if is_level => Some(Reach::Within),
                _ => None,
            },
            Axis::Ancestor | Axis::AncestorOrSelf => match (self.zone, to.zone) {
                (Open, Open) if self.depth > to.depth => Some(Reach::Certain),
                (Attribute | Children | Below, Open) if self.depth >= to.depth => Some(Reach::Certain),
                (Below, Children | Below) if is_level => Some(Reach::Within),
                _ => None,
            },
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf => {
                to.reach(axis.inverse(), self)?;
                match (self.zone, to.zone) {
                    (Open, Open | Attribute) => Some(Reach::Certain),
                    (Open, _) => Some(Reach::Across),
                    _ => Some(Reach::Within),
                }
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => match (self.zone, to.zone) {
                (Open, Children) if self.depth == to.depth + 1 => Some(Reach::Across),
                (Children, Open) if self.depth + 1 == to.depth => Some(Reach::Within),
                (Children, Children) if is_level => Some(Reach::Across),
                (Below, Below) if is_level => Some(Reach::Within),
                _ => None,
            },
            Axis::Following | Axis::Preceding | Axis::Target | Axis::Referrer | Axis::SameDocument => {
                Some(Reach::Across)
            }
        }
    }
}

/// One cut. The methods that return an `Option` give `None` where a half may differ from the whole.
pub struct Cut<'a> {
    regions: Vec<Region<'a>>,
    /// The variables around the expression that is being looked at, and where their nodes lie.
    variables: RefCell<Vec<(Arc<str>, Regions)>>,
}

impl<'a> Cut<'a> {
    pub fn new(open: &[OpenElement<'a>]) -> Cut<'a> {
        let mut regions = vec![Region { zone: Zone::Open, depth: 0, label: None }];
        for (depth, element) in (1..).zip(open) {
            regions.push(Region { zone: Zone::Open, depth, label: Some(element.label) });
            let attributes = element.attributes.iter().filter(|label| label.kind == Kind::Attribute);
            regions.extend(attributes.map(|&label| Region { zone: Zone::Attribute, depth, label: Some(label) }));
        }
        for depth in 0..=open.len() {
            regions.push(Region { zone: Zone::Children, depth, label: None });
            // Beside the root there are no elements.
            if depth > 0 {
                regions.push(Region { zone: Zone::Below, depth, label: None });
            }
        }
        Cut { regions, variables: RefCell::default() }
    }

    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.regions.len()
    }

    fn kinds(&self, region: usize) -> Kinds {
        match &self.regions[region] {
            Region { zone: Zone::Children, depth: 0, .. } => Kinds::COMMENT | Kinds::INSTRUCTION,
            region => region.kinds(),
        }
    }

    /// The regions on an axis; `None` is the self axis.
    fn along(&self, from: usize, axis: Option<Axis>) -> impl Iterator<Item = (usize, Reach)> {
        let has_self = matches!(axis, None | Some(Axis::AncestorOrSelf | Axis::DescendantOrSelf));
        let others = self.all().filter_map(move |to| Some((to, self.regions[from].reach(axis?, &self.regions[to])?)));
        others.chain(has_self.then_some((from, Reach::Certain)))
    }

    pub fn operands(&self, term: &Term) -> Vec<Vec<Membership>> {
        term.args.iter().map(|operand| deep(|| self.set(operand))).collect()
    }

    /// The membership of each region.
    pub fn set(&self, term: &Term) -> Vec<Membership> {
        let operands = self.operands(term);
        self.all().map(|region| self.membership(term, &operands, region)).collect()
    }

    fn membership(&self, term: &Term, operands: &[Vec<Membership>], region: usize) -> Membership {
        if !term.kinds.meets(self.kinds(region)) {
            return Membership::Never;
        }
        let Region { zone, label, .. } = self.regions[region];
        let parts = operands.iter().map(|operand| operand[region]);
        match &term.op {
            Op::Empty => Membership::Never,
            Op::Test(test) => match label {
                Some(label) if test.accepts(label) => Membership::Always,
                Some(_) => Membership::Never,
                None if !test.is_named() && self.kinds(region).within(test.kinds) => Membership::Always,
                None => Membership::Same,
            },
            Op::Value(_) => Membership::same_if(zone != Zone::Open),
            Op::Path => operands[0][region],
            Op::Not => operands[0][region].not(),
            Op::Or => parts.max().unwrap_or(Membership::Never),
            Op::And => parts.map(Membership::not).max().unwrap_or(Membership::Never).not(),
            Op::Has(axis) => self.has(region, *axis, &operands[0]),
            Op::Count { .. } => Membership::same_if(self.members(region, Some(Axis::Child), &operands[0]).is_some()),
            Op::Filter(expr) => Membership::same_if(self.expr(expr, operands, &[region]).is_some()),
            Op::Rank(..) if operands[0][region] == Membership::Never => Membership::Never,
            Op::Rank(Group::Siblings, expr) => {
                let has_all_siblings = zone == Zone::Below && operands[0][region] != Membership::Unsure;
                Membership::same_if(has_all_siblings && self.expr(expr, operands, &[region]).is_some())
            }
            Op::Select(expr) => expr.as_step().map_or(Membership::Unsure, |step| self.selected(step, operands, region)),
            Op::Rank(Group::Document, _) | Op::Join(_) | Op::Read(..) | Op::Scalar(_) => Membership::Unsure,
        }
    }

    /// For the nodes of the region `from`: whether they have a member of the set on the axis.
    fn has(&self, from: usize, axis: Axis, set: &[Membership]) -> Membership {
        let through = |(to, reach): (usize, Reach)| match (set[to], reach) {
            (Membership::Never, _) => Membership::Never,
            (_, Reach::Across) => Membership::Unsure,
            (Membership::Always, Reach::Within) => Membership::Same,
            (membership, _) => membership,
        };
        self.along(from, Some(axis)).map(through).max().unwrap_or(Membership::Never)
    }

    /// For the nodes that a step selects from the members of operand 0.
    fn selected(&self, step: &ExprStep, operands: &[Vec<Membership>], region: usize) -> Membership {
        if operands[step.set][region] == Membership::Never {
            return Membership::Never;
        }
        match self.members(region, step.axis.map(Axis::inverse), &operands[0]) {
            Some(origins) if origins.is_empty() => Membership::Never,
            Some(origins) => Membership::same_if(self.step(step, operands, &origins).is_some()),
            None => Membership::Unsure,
        }
    }

    /// Where the members of a set lie that are on an axis.
    fn members(&self, from: usize, axis: Option<Axis>, set: &[Membership]) -> Option<Regions> {
        let mut members = Regions::new();
        for (to, reach) in self.along(from, axis) {
            if set[to] == Membership::Never {
                continue;
            }
            if reach == Reach::Across || set[to] == Membership::Unsure {
                return None;
            }
            members.push(to);
        }
        Some(members)
    }

    fn step(&self, step: &ExprStep, operands: &[Vec<Membership>], from: &[usize]) -> Option<Regions> {
        let mut reached = Regions::new();
        for &region in from {
            reached.extend(self.members(region, step.axis, &operands[step.set])?);
        }
        let reached = distinct(reached);
        self.each(&step.predicates, operands, &reached)?;
        Some(reached)
    }

    /// Whether the nodes have their whole string values in each half that has them.
    pub fn keeps_text(&self, nodes: &[usize]) -> bool {
        nodes.iter().all(|&region| self.regions[region].zone != Zone::Open)
    }

    fn each(&self, items: &[Expr], operands: &[Vec<Membership>], context: &[usize]) -> Option<Regions> {
        let mut nodes = Regions::new();
        for item in items {
            nodes.extend(self.expr(item, operands, context)?);
        }
        Some(distinct(nodes))
    }

    /// For `a ! b` or `a / b`, whose results come from one member of an operand after another: where the nodes lie
    /// that it gives. No member may be in both halves.
    pub fn mapped(&self, expr: &Expr, operands: &[Vec<Membership>]) -> Option<Regions> {
        match expr.unwrapped() {
            Expr::Set(set) => {
                let members: Regions =
                    self.all().filter(|&region| operands[*set][region] != Membership::Never).collect();
                let is_in_one_half = |region: usize| matches!(self.regions[region].zone, Zone::Children | Zone::Below);
                let is_sure = |&region: &usize| is_in_one_half(region) && operands[*set][region] != Membership::Unsure;
                members.iter().all(is_sure).then_some(members)
            }
            Expr::Map { mapping, input, body } if !body.uses_position() => {
                let nodes = self.expr(body, operands, &deep(|| self.mapped(input, operands))?)?;
                // A step would sort its nodes among those of the other half.
                (*mapping == Mapping::Simple || nodes.is_empty()).then_some(nodes)
            }
            _ => None,
        }
    }

    /// Where the nodes lie that an expression gives for a context node in one of the regions `context`.
    pub fn expr(&self, expr: &Expr, operands: &[Vec<Membership>], context: &[usize]) -> Option<Regions> {
        let all = |parts: &[&Expr]| {
            let nodes = parts.iter().map(|part| self.expr(part, operands, context)).collect::<Option<Vec<_>>>()?;
            Some(distinct(nodes.concat()))
        };
        let are_sure =
            |nodes: &[usize], set: usize| nodes.iter().all(|&region| operands[set][region] != Membership::Unsure);
        deep(|| match expr {
            Expr::Context => Some(context.to_vec()),
            Expr::Variable(name) => {
                self.variables.borrow().iter().rfind(|(bound, _)| bound == name).map(|(_, nodes)| nodes.clone())
            }
            // The members of a set in the whole document: the document node's descendants, and itself.
            Expr::Set(set) => self.members(DOCUMENT, Some(Axis::DescendantOrSelf), &operands[*set]),
            Expr::Member(set) => are_sure(context, *set).then(Regions::new),
            Expr::Once(_) | Expr::Standard(_) | Expr::Union(_) | Expr::Sequence(_) | Expr::If(_) => {
                all(&expr.operands())
            }
            Expr::Or(_) | Expr::And(_) => all(&expr.operands()).map(|_| Regions::new()),
            Expr::Chain(_, rest) if matches!(rest[0], (BinaryOperator::Intersect | BinaryOperator::Except, _)) => {
                all(&expr.operands())
            }
            Expr::Filter(input, predicates) => {
                let nodes = self.expr(input, operands, context)?;
                self.each(predicates, operands, &nodes)?;
                Some(nodes)
            }
            Expr::Path(start, steps) => {
                let start = self.expr(start, operands, context)?;
                steps.iter().try_fold(start, |from, step| self.step(step, operands, &from))
            }
            Expr::Map { input, body, .. } => self.expr(body, operands, &self.expr(input, operands, context)?),
            Expr::Bind { name, value, body, .. } => {
                let bound = self.expr(value, operands, context)?;
                self.variables.borrow_mut().push((name.clone(), bound));
                let nodes = self.expr(body, operands, context);
                self.variables.borrow_mut().pop();
                nodes
            }
            Expr::Typed(operand, TypeCheck::Instance | TypeCheck::Treat, test) => {
                self.expr(operand, operands, context).filter(|nodes| test.set.is_none_or(|set| are_sure(nodes, set)))
            }
            Expr::Call(function, arguments) => self.call(*function, arguments, operands, context),
            Expr::Constant(_) | Expr::Parameter(_) | Expr::Signed { .. } | Expr::Chain(..) | Expr::Typed(..) => {
                let atomized = all(&expr.operands())?;
                self.keeps_text(&atomized).then(Regions::new)
            }
        })
    }

    fn call(
        &self,
        function: Function,
        arguments: &[Expr],
        operands: &[Vec<Membership>],
        context: &[usize],
    ) -> Option<Regions> {
        let mut given = Regions::new();
        for (at, argument) in arguments.iter().enumerate() {
            let nodes = self.expr(argument, operands, context)?;
            match function.reading(at) {
                Reading::Identity => {}
                Reading::Text if self.keeps_text(&nodes) => {}
                Reading::Text | Reading::Surroundings => return None,
            }
            given.extend(nodes);
        }
        match function {
            _ if function.follows_ids() => None,
            Function::Root => Some(vec![DOCUMENT]),
            _ => Some(if function.passes_items_on() { distinct(given) } else { Regions::new() }),
        }
    }
}

fn distinct(mut regions: Regions) -> Regions {
    regions.sort_unstable();
    regions.dedup();
    regions
}
