//! What rules can ask. A claim follows `if`, and is true only where it is proved. A generator follows `for`.

mod indices;
mod names;

use super::rewriter::Rewriter;
use crate::algebra::{Axis, Group, Op, Pick, Term};
use crate::facts::{Prover, Types, Verdict};
use crate::stack::deep;

/// One proof may take this share of what is left, so that a hard one does not starve the rest.
const PROOF_SHARE: u64 = 4;

#[derive(Clone, Copy)]
pub enum Guard {
    Claim(fn(&mut Rewriter, &[Term]) -> bool),
    Generator(fn(&mut Rewriter, &[Term]) -> Vec<Term>),
}

pub fn named(name: &str, arguments: usize, binds: bool) -> Result<Guard, String> {
    use Guard::{Claim, Generator};
    let (takes, guard) = match name {
        "unproducible" => (1, Claim(|this, t| !t[0].is_empty() && this.may(&t[0]).is_clear())),
        "exclusively-contained" => (2, Claim(|this, t| this.always_has(&t[0], Axis::Ancestor, &t[1]))),
        "exclusive-child" => (2, Claim(|this, t| this.always_has(&t[0], Axis::Parent, &t[1]))),
        "obligatorily-contains" => (2, Claim(|this, t| this.always_has(&t[0], Axis::Descendant, &t[1]))),
        "obligatory-child" => (2, Claim(|this, t| this.always_has(&t[0], Axis::Child, &t[1]))),
        "entrance-location" => (3, Claim(|this, t| this.is_entrance(&t[0], &t[1], &t[2]))),
        "only-as-child" => (2, Claim(|this, t| this.only_at_depth(&t[0], &t[1], 1))),
        "only-as-grandchild" => (2, Claim(|this, t| this.only_at_depth(&t[0], &t[1], 2))),
        "same-by-type" => (2, Claim(|this, t| this.same_by_type(&t[0], &t[1]))),
        "at-most-one" => (1, Claim(|this, t| this.at_most_one(&t[0]))),
        "keeps-type" => (2, Claim(|_, t| keeps_type(&t[0], &t[1]))),
        "starts-anywhere" => (1, Claim(|_, t| starts_anywhere(&t[0]))),
        "evidently-within" => (2, Claim(|this, t| this.evidently_within(&t[0], &t[1]))),
        "within" => (2, Claim(|this, t| this.within(&t[0], &t[1], |this| &mut this.steps.conditions))),
        "never-matches" => (
            1,
            Claim(|this, t| {
                !t[0].is_empty() && t[0].size > 1 && this.is_empty(&t[0], 1, |this| &mut this.steps.emptiness)
            }),
        ),
        "first-or-last-of" => (1, Generator(|_, t| first_or_last_of(&t[0]).into_iter().collect())),
        "only-name" => (1, Generator(|this, t| this.only_name(&t[0]).into_iter().collect())),
        "narrower-test" => (1, Generator(|this, t| this.narrower_test(&t[0]).into_iter().collect())),
        "only-parent" => (1, Generator(|this, t| this.only_parent(&t[0], None).into_iter().collect())),
        "only-parent-inside" => (2, Generator(|this, t| this.only_parent(&t[0], Some(&t[1])).into_iter().collect())),
        "fixed-container" => (1, Generator(|this, t| this.fixed_container(&t[0]).into_iter().collect())),
        "children-towards" => (2, Generator(|this, t| this.children_towards(&t[0], &t[1]))),
        "covering-indices" => (1, Generator(|this, t| this.covering_indices(&t[0]))),
        "remainder" => (2, Generator(|this, t| vec![this.remainder(&t[0], &t[1])])),
        "lookups" => (2, Generator(|this, t| this.lookup(&t[0], &t[1]).into_iter().collect())),
        "attribute-lookups" => (2, Generator(|this, t| this.attribute_lookups(&t[0], &t[1]).into_iter().collect())),
        _ => return Err(format!("there is no guard `{name}`")),
    };
    match guard {
        _ if takes != arguments => Err(format!("`{name}` takes {takes} terms")),
        Claim(_) if binds => Err(format!("`{name}` goes after `if`")),
        Generator(_) if !binds => Err(format!("`{name}` goes after `for ?variable in`")),
        _ => Ok(guard),
    }
}

/// Picks the budget that a proof draws on.
type Budget = for<'r> fn(&'r mut Rewriter<'_>) -> &'r mut u64;

impl Rewriter<'_> {
    fn may(&mut self, term: &Term) -> Types {
        self.graph.may(term)
    }

    fn by_type(&mut self, term: &Term, wider: &Term) -> bool {
        self.may(term).is_subset(&self.graph.entire(wider))
    }

    fn always_has(&mut self, term: &Term, axis: Axis, ends: &Term) -> bool {
        self.by_type(term, &Term::has(axis, ends.clone()))
    }

    fn is_entrance(&mut self, via: &Term, inner: &Term, outer: &Term) -> bool {
        let (outer, via) = (self.may(outer), self.graph.entire(via));
        self.may(inner).is_disjoint(&self.setting.facts.below_until(&outer, &via))
    }

    /// Whether `inner` can lie in `outer` at no other depth than this.
    fn only_at_depth(&mut self, inner: &Term, outer: &Term, depth: usize) -> bool {
        let (facts, inner, mut level) = (self.setting.facts, self.may(inner), self.may(outer));
        (1..=depth).all(|at| {
            level = facts.children(&level);
            at == depth || level.is_disjoint(&inner)
        }) && facts.below(&level).is_disjoint(&inner)
    }

    /// Whether two terms differ only in that one says child where the other says descendant, to no effect.
    fn same_by_type(&mut self, narrow: &Term, wide: &Term) -> bool {
        let (Some((near, subject)), Some(far)) = (narrow.conjuncts().split_last(), wide.conjuncts().last()) else {
            return false;
        };
        let subject = Term::and(subject.iter().cloned());
        match (&near.op, &far.op) {
            _ if narrow == wide => true,
            _ if near.args != far.args
                || narrow.conjuncts()[..narrow.conjuncts().len() - 1]
                    != wide.conjuncts()[..wide.conjuncts().len() - 1] =>
            {
                false
            }
            (Op::Has(Axis::Parent), Op::Has(Axis::Ancestor)) => self.only_at_depth(&subject, &near.args[0], 1),
            (Op::Has(Axis::Child), Op::Has(Axis::Descendant)) => self.only_at_depth(&near.args[0], &subject, 1),
            _ => false,
        }
    }

    fn at_most_one(&mut self, term: &Term) -> bool {
        let (facts, may) = (self.setting.facts, self.may(term));
        facts.parents(&may).ones().all(|parent| facts.most(parent, &may) <= 1)
    }

    /// Containment that the types or the terms' shapes show, with no search.
    fn evidently_within(&mut self, term: &Term, wider: &Term) -> bool {
        /// Deeper or wider comparisons could multiply.
        const MAX_COMPARED: u32 = 64;
        let is_small = term.size.max(wider.size) <= MAX_COMPARED;
        wider.conjuncts().iter().all(|wanted| {
            term.conjuncts().contains(wanted)
                || self.by_type(term, wanted)
                || (wanted.op == Op::Or
                    && wanted
                        .args
                        .iter()
                        .any(|branch| branch == term || (is_small && self.evidently_within(term, branch))))
                || term.conjuncts().iter().filter(|_| is_small).any(|own| match (&own.op, &wanted.op) {
                    (Op::Has(axis), Op::Has(other)) if axis == other => {
                        deep(|| self.evidently_within(&own.args[0], &wanted.args[0]))
                    }
                    (Op::Rank(..), _) => deep(|| self.evidently_within(&own.args[0], wanted)),
                    (Op::Read(..), _) => self.evidently_within(&own.without_index(), wanted),
                    _ => false,
                })
        })
    }

    fn within(&mut self, term: &Term, wider: &Term, budget: Budget) -> bool {
        // What the two share need not be denied.
        let denied = Term::and(wider.conjuncts().iter().filter(|part| !term.conjuncts().contains(part)).cloned()).not();
        self.is_empty(&term.clone().with(denied), PROOF_SHARE, budget)
    }

    fn is_empty(&mut self, term: &Term, share: u64, budget: Budget) -> bool {
        let given = budget(self).div_ceil(share);
        if given == 0 {
            return false;
        }
        let (facts, mut left) = (self.setting.facts, given);
        let verdict = self.prover.get_or_insert_with(|| Prover::new(facts)).decide(term, &mut left);
        *budget(self) -= (given - left).max(1);
        self.gave_up |= verdict == Verdict::Unknown;
        verdict == Verdict::Empty
    }
}

/// Whether `rest` still says what kind of node it holds once `dropped` is gone, so that plans can start there.
fn keeps_type(rest: &Term, dropped: &Term) -> bool {
    let is_named = |part: &Term| part.is_base() && part.as_test().is_none_or(|test| test.is_named());
    let stands_in = |part: &Term| {
        if is_named(dropped) { is_named(part) } else { part.is_base() && part.kinds.within(dropped.kinds) }
    };
    !rest.is_any() && (!dropped.is_base() || rest.conjuncts().iter().any(stands_in))
}

/// Whether a walker would have to search the whole document for the term's last step.
fn starts_anywhere(term: &Term) -> bool {
    let leads_there = |part: &Term| match &part.op {
        Op::Has(Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf | Axis::Following | Axis::Preceding) => true,
        Op::Select(_) | Op::Rank(Group::Document, _) | Op::Empty => true,
        _ => part.op == Op::Or && part.is_base(),
    };
    !term.conjuncts().iter().any(leads_there)
}

fn first_or_last_of(term: &Term) -> Option<Term> {
    match &term.op {
        Op::Rank(Group::Siblings, predicate)
            if predicate.as_pick() == Some(Pick::Last) || *predicate.as_positions()?.start() == 1 =>
        {
            Some(term.args[0].clone())
        }
        _ => None,
    }
}
