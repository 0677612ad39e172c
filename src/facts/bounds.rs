//! For each term, the types that it may hold and those that it holds entirely.
//! Exclusivity and obligation are both "these types are held entirely", and both are fixed points on the type graph.

use rustc_hash::FxHashMap;

use super::{DOCUMENT, Facts, Types, values};
use crate::algebra::{Axis, Expr, Function, Group, Op, Term, Test, ValueTest};
use crate::node::{Kinds, Link};
use crate::schema::{Particle, UNBOUNDED};
use crate::stack::deep;

/// In every valid document, the term has only nodes of the types `may`, and all nodes of the types `entire`.
#[derive(Debug, Clone, PartialEq)]
pub struct Bounds {
    pub may: Types,
    pub entire: Types,
}

impl Bounds {
    pub fn not(&self) -> Bounds {
        Bounds { may: complement(&self.entire), entire: complement(&self.may) }
    }
}

fn complement(types: &Types) -> Types {
    let mut others = types.clone();
    others.toggle_range(..);
    others
}

impl Facts {
    pub fn bounds_of(&self, term: &Term) -> Bounds {
        fn visit<'t>(facts: &Facts, term: &'t Term, known: &mut FxHashMap<&'t Term, Bounds>) {
            if !known.contains_key(term) {
                for arg in term.args.iter() {
                    deep(|| visit(facts, arg, known));
                }
                let args: Vec<&Bounds> = term.args.iter().map(|arg| &known[arg]).collect();
                let bounds = facts.bounds(&term.op, &args);
                known.insert(term, bounds);
            }
        }
        let mut known = FxHashMap::default();
        visit(self, term, &mut known);
        known[term].clone()
    }

    /// The bounds of an operator, from those of its operands.
    pub fn bounds(&self, op: &Op, args: &[&Bounds]) -> Bounds {
        let some_of = |may: Types| Bounds { may, entire: self.none() };
        let combined = |combine: fn(&mut Types, &Types)| {
            let mut bounds = args[0].clone();
            for arg in &args[1..] {
                combine(&mut bounds.may, &arg.may);
                combine(&mut bounds.entire, &arg.entire);
            }
            bounds
        };
        match op {
            Op::Empty => some_of(self.none()),
            Op::Test(test) => self.test_bounds(test),
            Op::Value(test) => self.value_bounds(test),
            Op::Not => args[0].not(),
            Op::And => combined(Types::intersect_with),
            Op::Or => combined(Types::union_with),
            Op::Has(axis) => {
                Bounds { may: self.may_have(*axis, &args[0].may), entire: self.must_have(*axis, &args[0].entire) }
            }
            Op::Count { min, max } => self.count_bounds(args[0], *min, *max),
            Op::Rank(Group::Siblings, predicate)
                if let Some(position @ 2..) = predicate.as_positions().map(|range| *range.start()) =>
            {
                let has_enough = |parent| self.most(parent, &args[0].may) >= position;
                let parents = self.among(&self.parents(&args[0].may), has_enough);
                some_of(&self.children(&parents) & &args[0].may)
            }
            Op::Rank(..) => some_of(args[0].may.clone()),
            Op::Select(expr) if let Some(step) = expr.as_step() => {
                let reached = step.axis.map_or(args[0].may.clone(), |axis| self.may_have(axis.inverse(), &args[0].may));
                some_of(&reached & &args[step.set].may)
            }
            Op::Select(expr) if matches!(expr.unwrapped(), Expr::Call(Function::Id, _)) => {
                some_of(self.linking(Link::Id))
            }
            Op::Join(_) if args[0].may.is_clear() => some_of(self.none()),
            Op::Join(_) | Op::Filter(_) | Op::Select(_) | Op::Scalar(_) => some_of(complement(&self.none())),
            Op::Read(..) => self.bounds_of(&Term::leaf(op.clone()).without_index()),
            Op::Path => args[0].clone(),
        }
    }

    fn test_bounds(&self, test: &Test) -> Bounds {
        let mut bounds = Bounds { may: self.none(), entire: self.none() };
        for id in self.by_name.candidates(test.local.as_deref()) {
            match self.types[id].passes(test) {
                Some(false) => continue,
                Some(true) => bounds.entire.insert(id),
                None => {}
            }
            bounds.may.insert(id);
        }
        bounds
    }

    fn value_bounds(&self, test: &ValueTest) -> Bounds {
        let mut bounds = Bounds { may: complement(&self.none()), entire: self.none() };
        for &id in &self.restricted {
            bounds.may.set(id, values::can_pass(&self.types[id].values, test, true));
            bounds.entire.set(id, !values::can_pass(&self.types[id].values, test, false));
        }
        bounds
    }

    /// For the nodes with from `min` to `max` children in the set that is `counted`.
    fn count_bounds(&self, counted: &Bounds, min: u32, max: u32) -> Bounds {
        let mut bounds = Bounds { may: self.none(), entire: self.none() };
        for id in 0..self.types.len() {
            let fewest = self.fewest(id, &counted.entire);
            let most = self.most(id, &counted.may);
            bounds.may.set(id, fewest <= max && most >= min);
            bounds.entire.set(id, fewest >= min && most <= max);
        }
        bounds
    }

    fn among(&self, types: &Types, keep: impl Fn(usize) -> bool) -> Types {
        let mut kept = self.none();
        kept.extend(types.ones().filter(|&id| keep(id)));
        kept
    }

    /// The types whose nodes can have a node of one of `ends` on the axis.
    pub fn may_have(&self, axis: Axis, ends: &Types) -> Types {
        let or_self = |axis| &self.may_have(axis, ends) | ends;
        match axis {
            _ if ends.is_clear() => self.none(),
            Axis::Child => self.parents(ends),
            Axis::Parent => self.children(ends),
            Axis::Descendant => self.above(ends),
            Axis::Ancestor => self.below(ends),
            Axis::DescendantOrSelf => or_self(Axis::Descendant),
            Axis::AncestorOrSelf => or_self(Axis::Ancestor),
            Axis::FollowingSibling => self.those(|id, _| !self.later_siblings()[id].is_disjoint(ends)),
            Axis::PrecedingSibling => self.step(self.later_siblings(), ends),
            Axis::Following | Axis::Preceding => {
                let content = self.of_kinds(Kinds::CONTENT);
                let beside = if axis == Axis::Following { Axis::FollowingSibling } else { Axis::PrecedingSibling };
                let branches = self.may_have(beside, &self.may_have(Axis::DescendantOrSelf, &(ends & &content)));
                &self.may_have(Axis::AncestorOrSelf, &branches) & &content
            }
            Axis::Target if ends.ones().any(|end| self.may_link(end, Link::Id)) => self.linking(Link::Reference),
            Axis::Referrer if ends.ones().any(|end| self.may_link(end, Link::Reference)) => self.linking(Link::Id),
            Axis::Target | Axis::Referrer => self.none(),
            Axis::SameDocument => complement(&self.none()),
        }
    }

    /// The types whose nodes can have an ID, or an IDREF.
    pub fn linking(&self, link: Link) -> Types {
        self.those(|id, _| self.may_link(id, link))
    }

    fn may_link(&self, id: usize, link: Link) -> bool {
        let Some(source) = self.types[id].source else { return false };
        let grammar = &self.grammars[source.grammar];
        grammar.may_link(&grammar.types[source.type_id], link)
    }

    /// The types whose nodes always have a node of one of `ends` on the axis.
    pub fn must_have(&self, axis: Axis, ends: &Types) -> Types {
        match axis {
            _ if ends.is_clear() => self.none(),
            Axis::Child => self.among(&self.parents(ends), |parent| !self.can_do_with(parent, |child| !ends[child])),
            Axis::Parent => self.among(&self.children(ends), |child| self.parents[child].is_subset(ends)),
            Axis::Descendant => self.always_above.get(ends, || self.unavoidably_above(ends)),
            Axis::Ancestor => self.always_below.get(ends, || self.unavoidably_below(ends)),
            Axis::DescendantOrSelf => &self.must_have(Axis::Descendant, ends) | ends,
            Axis::AncestorOrSelf => &self.must_have(Axis::Ancestor, ends) | ends,
            Axis::SameDocument if self.must_have(Axis::DescendantOrSelf, ends)[DOCUMENT] => complement(&self.none()),
            _ => self.none(),
        }
    }

    /// Whether a node of this type is valid with only `allowed` children.
    fn can_do_with(&self, id: usize, allowed: impl Fn(usize) -> bool) -> bool {
        let node_type = &self.types[id];
        node_type.attributes.iter().all(|attribute| !attribute.required || allowed(attribute.type_id))
            && node_type.content.can_do_with(&|child| allowed(child as usize))
    }

    /// The types that no way from the document reaches without passing one of `ends`.
    fn unavoidably_below(&self, ends: &Types) -> Types {
        let mut outside = if ends[DOCUMENT] { self.none() } else { self.below_until(&self.just(DOCUMENT), ends) };
        outside.insert(DOCUMENT);
        complement(&outside)
    }

    /// The types that can avoid `ends` are a least fixed point; these are the others.
    fn unavoidably_above(&self, ends: &Types) -> Types {
        let mut unavoidable = self.above(ends);
        let mut suspects: Vec<usize> = unavoidable.ones().collect();
        loop {
            let mut changed = false;
            for &id in &suspects {
                if self.can_do_with(id, |child| !ends[child] && !unavoidable[child]) {
                    unavoidable.remove(id);
                    changed = true;
                }
            }
            if !changed {
                return unavoidable;
            }
            suspects.retain(|&id| unavoidable[id]);
            // A round settles a whole chain of types if it meets the innermost first, so rounds alternate.
            suspects.reverse();
        }
    }

    /// At least how many children of these types a node of the type `parent` has.
    fn fewest(&self, parent: usize, counted: &Types) -> u32 {
        let node_type = &self.types[parent];
        let attributes =
            node_type.attributes.iter().filter(|attribute| attribute.required && counted[attribute.type_id]).count();
        node_type.content.least(&|child| counted[child as usize].into()).saturating_add(attributes as u32)
    }

    /// At most how many children of these types a node of the type `parent` has.
    pub fn most(&self, parent: usize, counted: &Types) -> u32 {
        let node_type = &self.types[parent];
        let attributes = node_type.attributes.iter().filter(|attribute| counted[attribute.type_id]);
        let attributes =
            attributes.map(|attribute| if self.types[attribute.type_id].name.local.is_some() { 1 } else { UNBOUNDED });
        let fillers = node_type.fillers().iter().filter(|&&filler| counted[filler]).map(|_| UNBOUNDED);
        attributes.chain(fillers).fold(node_type.content.most(&|child| counted[child as usize]), u32::saturating_add)
    }

    /// For each type, those that can come after it under some parent.
    fn later_siblings(&self) -> &[Types] {
        self.later_siblings.get_or_init(|| {
            let mut later = vec![self.none(); self.types.len()];
            for node_type in &self.types {
                let fillers = node_type.fillers();
                let mut children = self.order(&node_type.content, &mut later);
                for child in children.ones() {
                    later[child].extend(fillers.iter().copied());
                }
                children.extend(fillers.iter().copied());
                for &filler in fillers {
                    later[filler].union_with(&children);
                }
            }
            later
        })
    }

    /// Adds the order that a model allows, and returns its types.
    fn order(&self, model: &Particle, later: &mut [Types]) -> Types {
        let mut all = self.none();
        let allow = |later: &mut [Types], first: &Types, second: &Types| {
            for earlier in first.ones() {
                later[earlier].union_with(second);
            }
        };
        match model {
            Particle::Child(child) => all.insert(*child as usize),
            Particle::Repeat { item, max, .. } => {
                all = self.order(item, later);
                if *max > 1 {
                    allow(later, &all, &all);
                }
            }
            Particle::Sequence(items) | Particle::Choice(items) | Particle::Interleave(items) => {
                for item in items {
                    let of_item = self.order(item, later);
                    if !matches!(model, Particle::Choice(_)) {
                        allow(later, &all, &of_item);
                    }
                    if matches!(model, Particle::Interleave(_)) {
                        allow(later, &of_item, &all);
                    }
                    all.union_with(&of_item);
                }
            }
        }
        all
    }
}
