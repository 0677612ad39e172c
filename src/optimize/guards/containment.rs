//! Guards that the type graph decides, with no search.

use super::judge::Judge;
use crate::algebra::{Axis, Op, Term};
use crate::budget::MAX_COMPARED_SIZE;
use crate::optimize::statistics::Estimator;
use crate::plan::Subject;
use crate::stack::deep;

impl Judge<'_> {
    /// Whether the types show that each member of `term` has one of `ends` on the axis.
    pub(super) fn always_has(&mut self, term: &Term, axis: Axis, ends: &Term) -> bool {
        self.by_type(term, &Term::has(axis, ends.clone()))
    }

    /// Whether every way from an `outer` down to an `inner` passes a `via` strictly between them.
    pub(super) fn is_entrance(&mut self, via: &Term, inner: &Term, outer: &Term) -> bool {
        let without_via = self.setting.facts.below_until(&self.bounds(outer).may, &self.bounds(via).entire);
        self.bounds(inner).may.is_disjoint(&without_via)
    }

    /// The names that are entrance locations for `inner` in `outer`, the outermost first.
    pub(super) fn entrances(&mut self, inner: &Term, outer: &Term) -> Vec<Term> {
        let facts = self.setting.facts;
        let inner_types = self.may(inner);
        // They all lie on every way, so on a shortest one. `levels` has the types that are first met at each depth.
        let mut seen = facts.children(&self.bounds(outer).may);
        let mut levels = vec![seen.clone()];
        while let Some(level) = levels.last().filter(|level| level.is_disjoint(&inner_types)) {
            let mut next = facts.children(level);
            next.difference_with(&seen);
            if next.is_clear() {
                return Vec::new();
            }
            seen.union_with(&next);
            levels.push(next);
        }
        let mut entrances = Vec::new();
        let mut below = inner_types;
        while let Some(level) = levels.pop() {
            let Some(on_way) = level.intersection(&below).next() else { break };
            below = facts.parents(&facts.just(on_way));
            if let Some(name) = self.test_for(&facts.just(on_way))
                && self.is_entrance(&name, inner, outer)
            {
                entrances.push(name);
            }
        }
        entrances.reverse();
        entrances
    }

    /// Böhm's two reasons to pass an entrance location: it has an index, or is rarer than both ends.
    pub(super) fn is_worth_entering(&mut self, via: &Term, inner: &Term, outer: &Term) -> bool {
        let has_name = |term: &Term| term.own_test().is_some() && term.own_test() == via.own_test();
        if self.setting.indices.iter().any(|index| !index.by_value && has_name(&index.term)) {
            return true;
        }
        let mut estimator = Estimator::new(self.setting.statistics);
        let mut nodes = |term: &Term| match term.own_test() {
            Some(test) => estimator.population(&Subject::from(test.clone())).nodes,
            None => f64::INFINITY,
        };
        nodes(via) < nodes(inner).min(nodes(outer))
    }

    /// Whether `inner` can lie in `outer` at no other depth than this.
    pub(super) fn only_at_depth(&mut self, inner: &Term, outer: &Term, depth: usize) -> bool {
        let facts = self.setting.facts;
        let inner = self.bounds(inner);
        let mut level = facts.children(&self.bounds(outer).may);
        for _ in 1..depth {
            if !level.is_disjoint(&inner.may) {
                return false;
            }
            level = facts.children(&level);
        }
        facts.below(&level).is_disjoint(&inner.may)
    }

    /// Whether each `inner` in an `outer` is, or lies in, an `inner` whose parent is a `via` child of that `outer`.
    pub(super) fn is_topmost_as_child_of(&mut self, inner: &Term, via: &Term, outer: &Term) -> bool {
        let facts = self.setting.facts;
        let inner = self.bounds(inner);
        let children = facts.children(&self.bounds(outer).may);
        let mut other_children = children.clone();
        other_children.difference_with(&self.bounds(via).entire);
        let mut other_grandchildren = facts.children(&children);
        other_grandchildren.difference_with(&inner.entire);
        children.is_disjoint(&inner.may)
            && facts.below(&other_children).is_disjoint(&inner.may)
            && facts.below(&other_grandchildren).is_disjoint(&inner.may)
    }

    /// Whether no node can have two members for its children.
    pub(super) fn at_most_one(&mut self, term: &Term) -> bool {
        let facts = self.setting.facts;
        let may = self.may(term);
        facts.parents(&may).ones().all(|parent| facts.most(parent, &may) <= 1)
    }

    /// Containment that the types or the terms' shapes show.
    pub(super) fn evidently_within(&mut self, term: &Term, wider: &Term) -> bool {
        let is_small = term.size.max(wider.size) <= MAX_COMPARED_SIZE;
        wider.conjuncts().iter().all(|wanted| self.evidently_meets(term, wanted, is_small))
    }

    /// Likewise for one conjunct of the wider term. Shapes are compared only if both terms are small.
    fn evidently_meets(&mut self, term: &Term, wanted: &Term, is_small: bool) -> bool {
        if term.conjuncts().contains(wanted) || self.by_type(term, wanted) {
            return true;
        }
        if wanted.op == Op::Or {
            for branch in &wanted.args {
                if branch == term || (is_small && self.evidently_within(term, branch)) {
                    return true;
                }
            }
        }
        is_small && term.conjuncts().iter().any(|part| deep(|| self.implies(part, wanted)))
    }

    /// Whether each member of `set` meets a condition "has a child or a descendant in y", because it holds something
    /// to which every way leads through y.
    pub(super) fn must_pass_through(&mut self, set: &Term, condition: &Term) -> bool {
        let Op::Has(axis @ (Axis::Child | Axis::Descendant)) = condition.op else { return false };
        let via = &condition.args[0];
        let mut held = set.conjuncts().iter().filter(|part| part.op == Op::Has(Axis::Descendant));
        held.any(|part| {
            let inner = &part.args[0];
            if self.is_first_step(via, inner, set) {
                return true;
            }
            let is_passed = self.evidently_within(inner, via) || self.is_entrance(via, inner, set);
            is_passed && (axis == Axis::Descendant || self.only_at_depth(via, set, 1))
        })
    }

    /// Whether each child of an `outer` that is an `inner`, or holds one, is a `via`.
    fn is_first_step(&mut self, via: &Term, inner: &Term, outer: &Term) -> bool {
        let facts = self.setting.facts;
        let inner = self.bounds(inner);
        let mut other_children = facts.children(&self.bounds(outer).may);
        other_children.difference_with(&self.bounds(via).entire);
        other_children.is_disjoint(&inner.may) && other_children.is_disjoint(&facts.above(&inner.may))
    }

    /// Whether the shape of one condition shows that it implies another.
    fn implies(&mut self, condition: &Term, wanted: &Term) -> bool {
        match (&condition.op, &wanted.op) {
            (Op::Has(axis), Op::Has(wanted_axis)) => {
                let goes_same_way = matches!(
                    (axis, wanted_axis),
                    (Axis::Parent | Axis::Ancestor, Axis::Ancestor)
                        | (Axis::Child | Axis::Descendant, Axis::Descendant)
                );
                let near = &condition.args[0];
                if (axis == wanted_axis || goes_same_way) && self.evidently_within(near, &wanted.args[0]) {
                    return true;
                }
                // What lies above my parent lies above me.
                goes_same_way
                    && (self.by_type(near, wanted)
                        || near.conjuncts().iter().any(|onward| self.implies(onward, wanted)))
            }
            (Op::Rank(..), _) => self.evidently_within(&condition.args[0], wanted),
            (Op::Read(..), _) => self.evidently_within(&condition.without_index(), wanted),
            _ => false,
        }
    }
}
