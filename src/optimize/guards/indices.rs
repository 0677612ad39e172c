//! Generators that offer indices.

use crate::algebra::{Axis, Index, Op, Term};
use crate::node::Kinds;
use crate::optimize::Target;
use crate::optimize::rewriter::Rewriter;
use crate::stack::deep;
use crate::syntax::pat;

fn names_differ(a: &Term, b: &Term) -> bool {
    let other = b.own_test().and_then(|test| test.local.as_deref());
    a.own_test().zip(other).is_some_and(|(test, other)| !test.accepts_local(other, true))
}

impl Rewriter<'_> {
    fn is_covered(&mut self, term: &Term, wider: &Term) -> bool {
        self.evidently_within(term, wider) || self.within(term, wider, |this| &mut this.index_steps)
    }

    /// A printed plan names an index by its definition, which must mean the same with the query's prefixes.
    fn can_name(&self, index: &Index) -> bool {
        let reread = || {
            pat::parse(&index.definition, usize::MAX)
                .and_then(|definition| pat::lower(&definition, &self.setting.scope))
        };
        self.setting.target == Target::Engine || reread().is_ok_and(|term| term == index.term)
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
        let indices = self.setting.indices;
        let covering = indices.iter().filter(|index| {
            !index.by_value
                && self.may(term).is_subset(&self.may(&index.term))
                && self.can_name(index)
                && self.is_covered(term, &index.term)
        });
        covering.map(|index| Term::leaf(Op::Read(index.clone(), None))).collect()
    }

    /// The parts of the term that the index does not imply.
    pub(super) fn remainder(&mut self, term: &Term, index: &Term) -> Term {
        let held = index.without_index();
        Term::and(term.conjuncts().iter().filter(|part| !self.is_covered(&held, part)).cloned().collect::<Vec<_>>())
    }

    /// An index read that agrees with a value test, or a union of them, on the members of `subject`.
    pub(super) fn lookup(&mut self, subject: &Term, test: &Term) -> Option<Term> {
        match &test.op {
            Op::Value(test) if self.setting.target == Target::Engine => {
                let indices = self.setting.indices;
                let index = indices.iter().find(|index| {
                    index.by_value
                        && index.term.kinds.meets(subject.kinds)
                        && !names_differ(subject, &index.term)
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
        let replaced: Vec<Option<Term>> = match &condition.op {
            _ if !condition.tests_values => return None,
            Op::And | Op::Or | Op::Not => {
                condition.args.iter().map(|part| deep(|| self.attribute_lookups(owner, part))).collect()
            }
            Op::Has(Axis::Child) if condition.args[0].kinds == Kinds::ATTRIBUTE && condition.args[0].op == Op::And => {
                let (parts, names) = (&condition.args[0].args, |term: &Term| {
                    Term::and(term.conjuncts().iter().filter(|part| part.is_base()).cloned())
                });
                let subject = names(&condition.args[0]).with(Term::has(Axis::Parent, names(owner)));
                let (at, read) =
                    parts.iter().enumerate().find_map(|(at, part)| Some((at, self.lookup(&subject, part)?)))?;
                vec![Some(Term::and(
                    parts.iter().enumerate().map(|(own, part)| if own == at { read.clone() } else { part.clone() }),
                ))]
            }
            _ => return None,
        };
        replaced.iter().any(Option::is_some).then(|| {
            Term::new(
                condition.op.clone(),
                replaced
                    .into_iter()
                    .zip(&condition.args)
                    .map(|(new, old)| new.unwrap_or_else(|| old.clone()))
                    .collect(),
            )
        })
    }
}
