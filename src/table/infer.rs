//! How many items an expression gives in a valid document, and of which type.

use rustc_hash::FxHashMap;

use super::value_type::ValueType;
use crate::algebra::{Axis, Function, Group, ItemType, Term, TypeCheck};
use crate::error::listed;
use crate::facts::{DOCUMENT, Facts, Types};
use crate::node::{Kind, Kinds};
use crate::reason::{Doctor, Hints, Schema};
use crate::schema::{Filler, Simple};
use crate::stack::deep;
use crate::syntax::xpath::{Form, Lowering, Start, WrittenStep, XPath};

/// Counts stop here, as only none, one and several differ.
const SEVERAL: u32 = 2;
/// A longer list of names says less than a word for them all.
const MAX_NAMED: usize = 3;

/// What is known of the items.
#[derive(Clone)]
pub struct Shape {
    /// Why there may be none, and why there may be several; `None` where that cannot be.
    pub may_lack: Option<String>,
    pub may_repeat: Option<String>,
    /// Those that its nodes can have.
    pub types: Types,
    /// What the schema says of the values of its nodes; `None` if it has no nodes, or only empty ones.
    pub declared: Option<ValueType>,
    /// The schema lets a node be empty in place of a value.
    pub may_be_blank: bool,
    /// The schema lets a node have `xsi:nil`.
    pub may_be_nil: bool,
}

impl Shape {
    /// One node of these types, with nothing known of its value.
    fn of_node(types: Types) -> Shape {
        Shape { may_lack: None, may_repeat: None, types, declared: None, may_be_blank: false, may_be_nil: false }
    }

    /// Any one of the items, as the context of another expression.
    pub fn just_one(self) -> Shape {
        Shape { may_lack: None, may_repeat: None, ..self }
    }
}

pub struct Inference<'a> {
    pub schema: &'a Schema,
    pub lowering: Lowering<'a>,
    /// Why a step finds nothing, for each that does.
    pub dead_steps: Vec<String>,
}

/// The types, without the wildcards among them if there are others. A name that a schema declares is taken to be
/// used as it is declared; where it is not, its value does not fit, which is an error.
pub fn as_declared(types: Types, set: &Term, facts: &Facts) -> Types {
    let named = facts.those(|id, node| types[id] && node.name.local.is_some());
    let tests_name = set.own_test().is_some_and(|test| test.local.is_some());
    if tests_name && !named.is_clear() { named } else { types }
}

impl Inference<'_> {
    fn facts(&self) -> &Facts {
        &self.schema.facts
    }

    /// One node of these types.
    pub fn one_of(&self, types: Types) -> Shape {
        let mut shape = Shape::of_node(types);
        self.add_declared_values(&mut shape, None);
        shape
    }

    pub fn shape(&mut self, xpath: &XPath, context: &Shape) -> Shape {
        let mut shape = deep(|| self.by_form(xpath, context));
        let occurrence = xpath.traits.gives.occurrence;
        if occurrence.least() > 0 {
            shape.may_lack = None;
        }
        if occurrence.is_at_most_one() {
            shape.may_repeat = None;
        }
        shape
    }

    fn unknown(&self, xpath: &XPath) -> Shape {
        let has_nodes = !matches!(xpath.traits.gives.item, ItemType::Atomic(_));
        Shape {
            may_lack: Some("the expression may give nothing".into()),
            may_repeat: Some("the expression may give several".into()),
            types: self.facts().of_kinds(if has_nodes { Kinds::ANY } else { Kinds::NONE }),
            declared: has_nodes.then_some(ValueType::String),
            may_be_blank: false,
            may_be_nil: false,
        }
    }

    fn by_form(&mut self, xpath: &XPath, context: &Shape) -> Shape {
        let unknown = self.unknown(xpath);
        match &xpath.form {
            Form::Path(start, steps) => {
                let mut shape = match start {
                    Start::Root => self.one_of(self.facts().just(DOCUMENT)),
                    Start::Context => context.clone(),
                    Start::Nodes(nodes) => self.shape(nodes, context),
                };
                for step in steps.iter().filter(|step| !step.stays()) {
                    shape = self.step(shape, step);
                }
                shape
            }
            Form::Map { input, body, .. } => {
                let input = self.shape(input, context);
                let each = self.shape(body, &input.clone().just_one());
                Shape {
                    may_lack: input.may_lack.or(each.may_lack),
                    may_repeat: input.may_repeat.or(each.may_repeat),
                    ..each
                }
            }
            Form::Filter(input, _) => Shape { may_lack: unknown.may_lack, ..self.shape(input, context) },
            Form::Union(branches) | Form::Sequence(branches) if !branches.is_empty() => {
                let all = self.any_of(branches, context);
                let may_repeat = if self.are_alternatives(branches, context) { None } else { unknown.may_repeat };
                Shape { may_repeat, ..all }
            }
            Form::If(parts) => self.any_of(&parts[1..], context),
            Form::Typed(operand, TypeCheck::Cast, _) => {
                Shape { may_lack: self.shape(operand, context).may_lack, ..unknown }
            }
            Form::Call(Function::Head | Function::ZeroOrOne | Function::ExactlyOne, arguments) => {
                self.shape(&arguments[0], context)
            }
            _ => {
                // A dead path is worth a warning wherever it stands.
                for operand in xpath.operands().into_iter().filter(|operand| !operand.uses_locals()) {
                    self.shape(operand, context);
                }
                unknown
            }
        }
    }

    /// What holds whichever of the expressions is taken.
    fn any_of(&mut self, branches: &[XPath], context: &Shape) -> Shape {
        let mut all = self.shape(&branches[0], context);
        for branch in &branches[1..] {
            let shape = self.shape(branch, context);
            all.may_lack = all.may_lack.or(shape.may_lack);
            all.may_repeat = all.may_repeat.or(shape.may_repeat);
            all.types.union_with(&shape.types);
            all.declared = all.declared.into_iter().chain(shape.declared).reduce(ValueType::or);
            all.may_be_blank |= shape.may_be_blank;
            all.may_be_nil |= shape.may_be_nil;
        }
        all
    }

    /// Whether they are child steps of which a node has at most one in all, as in `(Year | MedlineDate)`.
    fn are_alternatives(&self, branches: &[XPath], context: &Shape) -> bool {
        let mut children = self.facts().none();
        for branch in branches {
            let Some([step]) = branch.relative_steps().and_then(|steps| <[&WrittenStep; 1]>::try_from(steps).ok())
            else {
                return false;
            };
            match self.lowering.test(step).map(|test| self.facts().bounds_of(&test).may) {
                Ok(passing) if step.direction.axis == Some(Axis::Child) && passing.is_disjoint(&children) => {
                    children.union_with(&passing)
                }
                _ => return false,
            }
        }
        context.types.ones().all(|parent| self.facts().most(parent, &children) < SEVERAL)
    }

    fn step(&mut self, from: Shape, step: &WrittenStep) -> Shape {
        let facts = &*self.schema.facts;
        let axis = step.direction.axis;
        let is_condition = |predicate: &&XPath| predicate.is_movable() && !predicate.is_positional();
        let (conditions, others) = step.predicates.split_at(step.predicates.iter().take_while(is_condition).count());
        let test = self.lowering.test(step).unwrap_or_else(|_| Term::any());
        let set = self.lowering.filtered(test.clone(), conditions, Group::Siblings).unwrap_or_else(|_| test.clone());
        let passing = facts.bounds_of(&set).may;
        let on_axis = match axis {
            Some(Axis::Following | Axis::Preceding) => facts.of_kinds(Kinds::CONTENT),
            Some(axis) => facts.may_have(axis.inverse(), &from.types),
            None => from.types.clone(),
        };
        let reached = &on_axis & &passing;
        if !from.types.is_clear() && on_axis.is_disjoint(&facts.bounds_of(&test).may) {
            let doctor = Doctor { facts, hints: Hints::new(self.schema, facts, &test) };
            self.dead_steps.push(doctor.dead_step_from(from.types.clone(), false, axis, &test).message);
        }
        let keeps_one = |predicate: &XPath| {
            predicate.as_number() == Some(1.0) || matches!(predicate.form, Form::Call(Function::Last, _))
        };
        let holders = axis.map_or(set.clone(), |axis| Term::has(axis, set.clone()));
        let is_certain = !from.types.is_clear()
            && others.iter().all(keeps_one)
            && from.types.is_subset(&facts.bounds_of(&holders).entire);
        let is_single =
            step.selects_one() || from.types.ones().all(|origin| most_along(facts, origin, axis, &reached) < SEVERAL);

        let types = as_declared(reached, &set, facts);
        let origin = self.names(&from.types).unwrap_or_else(|| "a node".into());
        let target = self.names(&types).or_else(|| set.own_test().map(crate::algebra::Test::name)).unwrap_or_default();
        let mut shape = Shape { may_lack: from.may_lack, may_repeat: from.may_repeat, ..Shape::of_node(types) };
        if shape.may_lack.is_none() && !is_certain {
            shape.may_lack = Some(format!("{origin} may have no {target}"));
        }
        if shape.may_repeat.is_none() && !is_single {
            shape.may_repeat = Some(format!("{origin} may have several {target}"));
        }
        let owners = if axis == Some(Axis::Child) { Some(&from.types) } else { None };
        self.add_declared_values(&mut shape, owners);
        shape
    }

    /// Such as `Year or MedlineDate`; `None` if they are none or too many, or one is a wildcard.
    fn names(&self, types: &Types) -> Option<String> {
        let facts = self.facts();
        let names = facts.names_of(types);
        let are_named = types.ones().all(|id| facts.types[id].name.local.is_some());
        (are_named && (1..=MAX_NAMED).contains(&names.len())).then(|| listed(names, "or"))
    }

    /// An attribute's type is that which its `owners` declare, or else any element.
    fn add_declared_values(&self, shape: &mut Shape, owners: Option<&Types>) {
        let facts = self.facts();
        let mut simples: Vec<&Simple> = Vec::new();
        for id in shape.types.ones() {
            let node = &facts.types[id];
            match facts.source(id) {
                Some(element) if element.selector.nil => shape.may_be_nil = true,
                Some(element) if element.filler == Filler::Text => simples.push(&element.value),
                _ if node.kind == Kind::Attribute => {
                    let mut parents = facts.parents(&facts.just(id));
                    if let Some(owners) = owners {
                        parents.intersect_with(owners);
                    }
                    simples.extend(parents.ones().filter_map(|owner| facts.attribute_type(owner, id)));
                }
                _ => simples.push(&Simple::Any),
            }
        }
        shape.declared = simples.iter().filter_map(|simple| ValueType::of_simple(simple)).reduce(ValueType::or);
        shape.may_be_blank |=
            shape.may_be_nil || simples.iter().any(|simple| simple.check("", &mut Default::default()).is_ok());
    }
}

/// How many nodes of the `targets` a node can have on an axis, up to [`SEVERAL`].
fn most_along(facts: &Facts, origin: usize, axis: Option<Axis>, targets: &Types) -> u32 {
    match axis {
        _ if targets.is_clear() => 0,
        None | Some(Axis::Parent) => 1,
        Some(Axis::Child) => facts.most(origin, targets),
        Some(Axis::Descendant) => {
            let on_the_way = &facts.above(targets) | targets;
            most_inside(facts, origin, targets, &on_the_way, &mut FxHashMap::default())
        }
        // Two of them above one node lie one inside the other.
        Some(Axis::Ancestor | Axis::AncestorOrSelf) if facts.below(targets).is_disjoint(targets) => 1,
        Some(_) => SEVERAL,
    }
}

/// As [`most_along`], for descendants. `on_the_way` has the targets and the types above them, and `known` the answers
/// so far.
fn most_inside(
    facts: &Facts,
    parent: usize,
    targets: &Types,
    on_the_way: &Types,
    known: &mut FxHashMap<usize, u32>,
) -> u32 {
    if let Some(&most) = known.get(&parent) {
        return most;
    }
    // This stands if the type is met inside itself.
    known.insert(parent, SEVERAL);
    let ways = &facts.children(&facts.just(parent)) & on_the_way;
    let most = match facts.most(parent, &ways) {
        0 => 0,
        1 => {
            let through = |child: usize| {
                u32::from(targets[child]) + deep(|| most_inside(facts, child, targets, on_the_way, known))
            };
            ways.ones().map(through).max().unwrap_or(0).min(SEVERAL)
        }
        _ => SEVERAL,
    };
    known.insert(parent, most);
    most
}
