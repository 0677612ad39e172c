//! Conditions on the route from the document down to a node: "in an `a`", "child of a `b` in no `c`".
//!
//! Whether such a condition holds depends only on the names along the route. So it can be run, as an automaton, down
//! every route that the type graph allows. A *place* is a type together with what the condition has seen above it.
//! There are few places, even in a recursive schema, and every node of every valid document stands at one of them.
//!
//! Take `date INCL-IN bidder`, where `mail` and `bidder` both have a `date`. It has two places of that type: one under
//! `mail`, where it fails, and one under `bidder`, where it holds. Every way into the second comes from a `bidder`, and
//! no way into the first does. So `date CHILD-OF bidder` selects the same nodes.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::judge::Judge;
use crate::algebra::{Axis, Op, Term};
use crate::budget::{MAX_OFFERED_CONTAINERS, MAX_OFFERED_PARENTS, MAX_ROUTE_PLACES};
use crate::facts::{Bounds, DOCUMENT, Types};
use crate::optimize::setting::Target;

/// A larger term has more relations than a place has bits.
const MAX_ROUTE_SIZE: u32 = 64;
/// A guess, for the room that tables get at first.
const USUAL_PLACES_PER_TYPE: usize = 3;

/// Whether the term speaks only of names, and only looks up.
pub fn is_route(term: &Term) -> bool {
    fn looks_up(term: &Term) -> bool {
        match term.op {
            Op::Test(_) => true,
            Op::And | Op::Or | Op::Not | Op::Has(Axis::Parent | Axis::Ancestor) => term.args.iter().all(looks_up),
            _ => false,
        }
    }
    term.size <= MAX_ROUTE_SIZE && looks_up(term)
}

/// A route that every member of the term is on. The term must be no larger than `MAX_ROUTE_SIZE`.
fn route_within(term: &Term) -> Term {
    match term.op {
        _ if is_route(term) => term.clone(),
        Op::And | Op::Or | Op::Has(Axis::Parent | Axis::Ancestor) => {
            Term::new(term.op.clone(), term.args.iter().map(route_within).collect())
        }
        _ => Term::any(),
    }
}

/// A route, ready to be decided at a place.
enum Check {
    Test(Rc<Bounds>),
    /// The relation of this number holds.
    Above(usize),
    Not(Box<Check>),
    All(Vec<Check>),
    Any(Vec<Check>),
}

/// "Has such a parent", or "has such an ancestor".
struct Relation {
    /// It asks for an ancestor, so it holds for all below a node for which it holds.
    is_inherited: bool,
    operand: Check,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    node_type: usize,
    /// A bit for each relation that holds here.
    above: u64,
}

impl Place {
    fn has_relation(self, number: usize) -> bool {
        (self.above >> number) & 1 == 1
    }
}

impl Check {
    /// `None` if a test passes only some nodes of the type.
    fn holds(&self, place: Place) -> Option<bool> {
        match self {
            Check::Test(bounds) if bounds.entire[place.node_type] => Some(true),
            Check::Test(bounds) => (!bounds.may[place.node_type]).then_some(false),
            Check::Above(relation) => Some(place.has_relation(*relation)),
            Check::Not(check) => check.holds(place).map(|holds| !holds),
            Check::All(checks) => checks.iter().try_fold(true, |all, check| Some(all && check.holds(place)?)),
            Check::Any(checks) => checks.iter().try_fold(false, |any, check| Some(any || check.holds(place)?)),
        }
    }
}

/// A step from one place down to another; both are positions in `Routes::places`.
#[derive(Clone, Copy)]
struct Way {
    parent: usize,
    child: usize,
}

/// All places on the ways to the nodes of some types.
struct Routes {
    /// The document's comes first, and each comes after one of its parents.
    places: Vec<Place>,
    ways: Vec<Way>,
    /// For each place of one of those types, whether the condition holds there.
    verdicts: Vec<Option<bool>>,
}

impl Routes {
    fn ways_into(&self, verdict: bool) -> impl Iterator<Item = Way> + Clone {
        self.ways.iter().copied().filter(move |way| self.verdicts[way.child] == Some(verdict))
    }

    /// For each place, whether some route to it has no place that `is_marked`, itself included.
    fn can_avoid(&self, is_marked: impl Fn(Place) -> bool) -> Vec<bool> {
        let mut avoids = vec![false; self.places.len()];
        avoids[0] = !is_marked(self.places[0]);
        self.spread(&mut avoids, |place| !is_marked(place));
        avoids
    }

    /// For each place, whether some route to it has a place that `is_marked`, itself included.
    fn can_pass(&self, is_marked: impl Fn(Place) -> bool) -> Vec<bool> {
        let mut passes: Vec<bool> = self.places.iter().map(|&place| is_marked(place)).collect();
        self.spread(&mut passes, |_| true);
        passes
    }

    /// Passes each flag on to the children that are `open` to it, until nothing changes.
    fn spread(&self, flags: &mut [bool], open: impl Fn(Place) -> bool) {
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for way in &self.ways {
                if flags[way.parent] && !flags[way.child] && open(self.places[way.child]) {
                    flags[way.child] = true;
                    has_changed = true;
                }
            }
        }
    }

    /// The types on one route to a place, without its own, from the top down.
    fn types_above(&self, mut place: usize) -> Vec<usize> {
        let mut types = Vec::new();
        // The first way into a place comes from an earlier one.
        while let Some(way) = self.ways.iter().find(|way| way.child == place) {
            place = way.parent;
            types.push(self.places[place].node_type);
        }
        types.reverse();
        types
    }
}

impl Judge<'_> {
    fn compile(&mut self, route: &Term, relations: &mut Vec<Relation>) -> Check {
        let mut operands = || route.args.iter().map(|arg| self.compile(arg, relations)).collect::<Vec<_>>();
        match route.op {
            Op::And => Check::All(operands()),
            Op::Or => Check::Any(operands()),
            Op::Not => Check::Not(Box::new(Check::All(operands()))),
            Op::Has(axis) => {
                let operand = self.compile(&route.args[0], relations);
                relations.push(Relation { is_inherited: axis == Axis::Ancestor, operand });
                Check::Above(relations.len() - 1)
            }
            _ => Check::Test(self.bounds(route)),
        }
    }

    /// Runs a condition down to the nodes of the types `ends`. `None` if it cannot be decided at each place.
    fn routes(&mut self, condition: &Term, ends: &Types) -> Option<Routes> {
        if !is_route(condition) {
            return None;
        }
        let facts = self.setting.facts;
        let mut relations = Vec::new();
        let check = self.compile(condition, &mut relations);
        let relevant = &facts.above(ends) | ends;
        let usual_places = USUAL_PLACES_PER_TYPE * relevant.count_ones(..);
        let mut places = Vec::with_capacity(usual_places);
        places.push(Place { node_type: DOCUMENT, above: 0 });
        let mut numbers = FxHashMap::with_capacity_and_hasher(usual_places, Default::default());
        let mut ways = Vec::with_capacity(usual_places);
        let mut parent = 0;
        while let Some(&place) = places.get(parent) {
            let children = facts.children_of(place.node_type);
            if !children.is_disjoint(&relevant) {
                let above = passed_down(&relations, place)?;
                for node_type in children.intersection(&relevant) {
                    let child = *numbers.entry((node_type, above)).or_insert_with(|| {
                        places.push(Place { node_type, above });
                        places.len() - 1
                    });
                    ways.push(Way { parent, child });
                }
            }
            if places.len() > MAX_ROUTE_PLACES || ways.len() > self.max_route_ways {
                return None;
            }
            parent += 1;
        }
        let mut verdicts = Vec::with_capacity(places.len());
        for &place in &places {
            let verdict = if ends[place.node_type] { Some(check.holds(place)?) } else { None };
            verdicts.push(verdict);
        }
        Some(Routes { places, ways, verdicts })
    }

    /// Whether the routes show that `wider`, which must be a route, holds all of `term`.
    pub(super) fn is_on_route(&mut self, term: &Term, wider: &Term) -> bool {
        if term.size > MAX_ROUTE_SIZE || !is_route(wider) {
            return false;
        }
        let counterexamples = route_within(term).with(wider.clone().not());
        let ends = self.may(term);
        let routes = self.routes(&counterexamples, &ends);
        counterexamples.is_empty() || routes.is_some_and(|routes| !routes.verdicts.contains(&Some(true)))
    }

    /// The set, with its conditions on the route replaced by simpler ones that select the same nodes.
    pub(super) fn other_routes(&mut self, set: &Term) -> Vec<Term> {
        let is_condition = |part: &&Term| !part.is_base() && is_route(part);
        let (route, rest): (SmallVec<[&Term; 4]>, SmallVec<[&Term; 4]>) =
            set.conjuncts().iter().partition(is_condition);
        // A name under a name is a list of its own.
        let is_listed = matches!(route[..], [only] if only.op == Op::Has(Axis::Parent) && only.size == 2);
        if route.is_empty() || (is_listed && self.has_lists_by_parent()) {
            return Vec::new();
        }
        let rest = Term::and(rest.into_iter().cloned());
        let ends = self.may(&rest);
        let Some(routes) = self.routes(&Term::and(route.into_iter().cloned()), &ends) else { return Vec::new() };
        let conditions = self.simple_conditions(&routes).unwrap_or_default();
        conditions.into_iter().map(|condition| rest.clone().with(condition)).collect()
    }

    fn has_lists_by_parent(&self) -> bool {
        self.setting.target == Target::Engine && self.setting.costs.lists_by_parent
    }

    /// Conditions with the same verdicts: on the parent's name, on that of one container, or on both.
    fn simple_conditions(&mut self, routes: &Routes) -> Option<Vec<Term>> {
        // The document node has no way into it, and fails each such condition.
        if routes.verdicts[0].is_some() {
            return None;
        }
        let example = routes.ways_into(true).next()?;
        if routes.ways_into(false).next().is_none() {
            return Some(vec![Term::any()]);
        }
        let parent_type = |way: Way| routes.places[way.parent].node_type;
        let mut parent_types = self.setting.facts.none();
        parent_types.extend(routes.ways_into(true).map(parent_type));
        let parents = self.tests_for(&parent_types, MAX_OFFERED_PARENTS);
        let parent_bounds = parents.as_ref().map(|parents| self.bounds(parents));
        // The ways into a rejected place that a test of the parent would let through.
        let passes = |way: &Way| parent_bounds.as_ref().is_none_or(|tested| tested.may[parent_type(*way)]);
        let leaks = routes.ways_into(false).filter(passes);
        let mut conditions = Vec::new();
        let mut leaky_test = None;
        if let Some(parents) = parents {
            let by_parent = Term::has(Axis::Parent, parents);
            if leaks.clone().next().is_some() {
                leaky_test = Some(by_parent);
            } else {
                conditions.push(by_parent);
                if parent_types.count_ones(..) == 1 && self.has_lists_by_parent() {
                    return Some(conditions);
                }
            }
        }
        self.add_containers(routes, example, leaky_test.as_ref(), leaks, &mut conditions);
        Some(conditions)
    }

    /// Adds conditions "lies in a `c`", for the names `c` above the accepted `example` that all accepted ways pass.
    /// `leaky_test` is a test of the parent that is not enough by itself, as it lets the ways `leaks` through.
    fn add_containers(
        &mut self,
        routes: &Routes,
        example: Way,
        leaky_test: Option<&Term>,
        leaks: impl Iterator<Item = Way> + Clone,
        conditions: &mut Vec<Term>,
    ) {
        let mut containers = 0;
        for node_type in routes.types_above(example.child) {
            if containers == MAX_OFFERED_CONTAINERS {
                break;
            }
            let Some(container) = self.test_for(&self.setting.facts.just(node_type)) else { continue };
            let bounds = self.bounds(&container);
            let avoids = routes.can_avoid(|place| bounds.entire[place.node_type]);
            if routes.ways_into(true).any(|way| avoids[way.parent]) {
                continue;
            }
            let meets = routes.can_pass(|place| bounds.may[place.node_type]);
            if leaks.clone().any(|way| meets[way.parent]) {
                continue;
            }
            let inside = Term::has(Axis::Ancestor, container);
            let is_enough = !routes.ways_into(false).any(|way| meets[way.parent]);
            // Where each name under a name is a list, the test of the parent shortens the join at no cost.
            let is_shorter = self.has_lists_by_parent() && leaks.clone().count() < routes.ways_into(false).count();
            if let Some(by_parent) = leaky_test
                && (is_shorter || !is_enough)
            {
                conditions.push(by_parent.clone().with(inside.clone()));
            }
            if is_enough {
                conditions.push(inside);
            }
            if is_enough || leaky_test.is_some() {
                containers += 1;
            }
        }
    }
}

/// The relations that hold for the children of a node at this place.
fn passed_down(relations: &[Relation], place: Place) -> Option<u64> {
    let mut above = 0;
    for (number, relation) in relations.iter().enumerate() {
        let is_inherited = relation.is_inherited && place.has_relation(number);
        if is_inherited || relation.operand.holds(place)? {
            above |= 1 << number;
        }
    }
    Some(above)
}
