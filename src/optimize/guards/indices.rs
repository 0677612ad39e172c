//! Generators that offer indices.

use smallvec::smallvec;

use super::judge::{Judge, Purpose};
use crate::algebra::{Args, Axis, Index, Op, Term};
use crate::node::Kinds;
use crate::optimize::setting::Target;
use crate::stack::deep;
use crate::syntax::pat;

fn local_name(term: &Term) -> Option<&str> {
    term.own_test()?.local.as_deref()
}

/// Whether both are given, and are not the same in any letter case.
fn names_differ(name: Option<&str>, other: Option<&str>) -> bool {
    name.zip(other).is_some_and(|(name, other)| !name.eq_ignore_ascii_case(other))
}

/// A quick look at names alone: whether some set in the query could be read from one of the indices.
pub fn might_read_any<'i>(query: &Term, indices: impl Iterator<Item = &'i Index>) -> bool {
    let mut indices = indices.peekable();
    if indices.peek().is_none() {
        return false;
    }
    let is_set = |term: &&Term| matches!(term.op, Op::And | Op::Or) && term.conjuncts().iter().any(Term::is_base);
    let sets: Vec<_> = query.subterms().filter(is_set).map(|set| (set.kinds, local_name(set))).collect();
    indices.any(|index| {
        let indexed_name = index.local_name.as_deref();
        sets.iter().any(|&(kinds, name)| kinds.meets(index.term.kinds) && !names_differ(name, indexed_name))
    })
}

/// The set, with what each index among its parts stands for.
fn without_indices(set: &Term) -> Term {
    let reads_index = set.conjuncts().iter().any(|part| matches!(part.op, Op::Read(..)));
    if reads_index { Term::and(set.conjuncts().iter().map(Term::without_index)) } else { set.clone() }
}

impl Judge<'_> {
    /// Whether `wider` holds all of `term`. The cheaper ways to tell come first.
    pub(super) fn is_covered(&mut self, term: &Term, wider: &Term) -> bool {
        let wider = &without_indices(wider);
        let term = &without_indices(term);
        if self.evidently_within(term, wider) {
            return true;
        }
        let types_allow_it = self.bounds(term).may.is_subset(&self.bounds(wider).may);
        types_allow_it && (self.is_on_route(term, wider) || self.proves_within(term, wider, Purpose::Index))
    }

    /// The structure indices whose nodes can lie on an axis from those of a set.
    pub(super) fn indices_beside(&mut self, set: &Term, axis: Axis) -> Vec<Term> {
        let beside = self.setting.facts.may_have(axis.inverse(), &self.bounds(set).may);
        let mut reads = Vec::new();
        for index in self.setting.indices.iter().filter(|index| !index.by_value) {
            let is_beside =
                index.term.own_test().is_some() && !self.bounds(&index.term.bare()).may.is_disjoint(&beside);
            if is_beside && self.can_name(index) {
                reads.push(Term::leaf(Op::Read(index.clone(), None)));
            }
        }
        reads
    }

    /// A printed plan names an index by its definition, which must mean the same with the query's prefixes.
    fn can_name(&self, index: &Index) -> bool {
        if self.setting.target == Target::Engine {
            return true;
        }
        let Ok(definition) = pat::parse(&index.definition, usize::MAX) else { return false };
        pat::lower(&definition, &self.setting.scope).is_ok_and(|term| term == index.term)
    }

    /// The structure indices that hold every member of a set that has some condition on its structure.
    pub(super) fn covering_indices(&mut self, term: &Term) -> Vec<Term> {
        let parts = term.conjuncts();
        let is_structural = |part: &Term| !matches!(part.op, Op::Test(_) | Op::Value(_));
        if !parts.iter().any(Term::is_base)
            || !parts.iter().any(is_structural)
            || parts.iter().any(|part| matches!(part.op, Op::Read(..)))
        {
            return Vec::new();
        }
        let name = local_name(term);
        let mut reads = Vec::new();
        for index in self.setting.indices.iter().filter(|index| !index.by_value) {
            if !names_differ(name, index.local_name.as_deref())
                && self.is_covered(term, &index.term)
                && self.can_name(index)
            {
                reads.push(Term::leaf(Op::Read(index.clone(), None)));
            }
        }
        reads
    }

    /// The parts of the term that the index does not imply.
    pub(super) fn remainder(&mut self, term: &Term, index: &Term) -> Term {
        let held = index.without_index();
        let is_needed = |part: &&Term| !self.must_pass_through(&held, part) && !self.is_covered(&held, part);
        Term::and(term.conjuncts().iter().filter(is_needed).cloned())
    }

    /// An index read that agrees with a value test, or a union of them, on the members of `subject`.
    pub(super) fn lookup(&mut self, subject: &Term, test: &Term) -> Option<Term> {
        match &test.op {
            Op::Value(test) if self.setting.target == Target::Engine => {
                let indices = self.setting.indices;
                let index = indices.iter().find(|index| {
                    index.by_value
                        && index.term.kinds.meets(subject.kinds)
                        && !names_differ(local_name(subject), index.local_name.as_deref())
                        && self.evidently_within(subject, &index.term)
                })?;
                Some(Term::leaf(Op::Read(index.clone(), Some(test.clone()))))
            }
            Op::Or => {
                test.args.iter().map(|branch| self.lookup(subject, branch)).collect::<Option<Vec<_>>>().map(Term::or)
            }
            _ => None,
        }
    }

    /// The condition with index reads for its tests on the attributes of `owner`, if there is any such.
    pub(super) fn attribute_lookups(&mut self, owner: &Term, condition: &Term) -> Option<Term> {
        if !condition.tests_values {
            return None;
        }
        let operands: Args = match &condition.op {
            Op::And | Op::Or | Op::Not => {
                let replaced =
                    |part: &Term| deep(|| self.attribute_lookups(owner, part)).unwrap_or_else(|| part.clone());
                condition.args.iter().map(replaced).collect()
            }
            Op::Has(Axis::Child) => smallvec![self.looked_up_attributes(owner, &condition.args[0])?],
            _ => return None,
        };
        (operands != condition.args).then(|| Term::new(condition.op.clone(), operands))
    }

    /// A set of attributes, with an index read for the first of its tests that an index answers for those of `owner`.
    fn looked_up_attributes(&mut self, owner: &Term, attributes: &Term) -> Option<Term> {
        if attributes.kinds != Kinds::ATTRIBUTE || attributes.op != Op::And {
            return None;
        }
        let names = |term: &Term| Term::and(term.conjuncts().iter().filter(|part| part.is_base()).cloned());
        let subject = names(attributes).with(Term::has(Axis::Parent, names(owner)));
        let mut parts = attributes.args.clone();
        let (at, read) = parts.iter().enumerate().find_map(|(at, part)| Some((at, self.lookup(&subject, part)?)))?;
        parts[at] = read;
        Some(Term::and(parts))
    }
}
