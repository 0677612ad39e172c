//! Terms as XPath. A set is printed as an absolute path, and each of its other conditions as a predicate. Which
//! conditions the path follows is decided in `route`.
//!
//! Terms and expressions hold each other, so three parts of [`Printer`] call each other: `paths` prints sets,
//! `conditions` the predicates that test for them, and `expressions` the rest.

mod conditions;
mod expressions;
mod node_tests;
mod paths;
mod text;

use std::cell::Cell;

pub use node_tests::name_predicate;

use crate::algebra::{Axis, Op, Term};
use crate::atomic::Mode;
use crate::node::Kinds;
use text::Printed;

/// Some operators repeat their operand when printed, which must not run away: in terms, or in one predicate's bytes.
const MAX_PRINTED: usize = 400_000;
const TOO_LONG: &str = "the text would be too long";

pub struct Printer<'a> {
    /// The relative paths of the IDREF attributes, which `id()` needs to follow links.
    references: &'a dyn Fn() -> Vec<String>,
    /// The rules by which the text will be read.
    mode: Mode,
    terms_left: Cell<usize>,
}

impl<'a> Printer<'a> {
    pub fn new(references: &'a dyn Fn() -> Vec<String>, mode: Mode) -> Printer<'a> {
        Printer { references, mode, terms_left: MAX_PRINTED.into() }
    }

    /// The error is why XPath cannot say it.
    pub fn query(&self, term: &Term) -> Printed<String> {
        Ok(match &term.op {
            Op::Scalar(expr) => self.expr(expr, &term.args, Kinds::DOCUMENT)?.text,
            _ => self.absolute(term)?.text,
        })
    }

    /// The predicate that selects the members of `term`.
    pub fn predicate(&self, term: &Term, subject: Kinds) -> Printed<String> {
        Ok(self.condition(term, subject)?.text)
    }

    fn spend(&self) -> Printed<()> {
        self.terms_left.set(self.terms_left.get().checked_sub(1).ok_or(TOO_LONG)?);
        Ok(())
    }
}

/// The term with each index and mark among its conjuncts replaced by what it stands for, and no conjunct twice.
fn without_indices(term: &Term) -> Term {
    let is_wrapped = |part: &Term| matches!(part.op, Op::Read(..) | Op::Path);
    if !term.conjuncts().iter().any(is_wrapped) {
        return term.clone();
    }
    let open = |part: &Term| match &part.op {
        Op::Path => without_indices(&part.args[0]),
        _ => part.without_index(),
    };
    let opened = Term::and(term.conjuncts().iter().map(open));
    let mut seen = rustc_hash::FxHashSet::default();
    Term::and(opened.conjuncts().iter().filter(|part| seen.insert(*part)).cloned())
}

/// XPath reaches attributes and content by different axes, so a set of both takes two paths. `None` if one will do.
fn split_by_kind(axis: Axis, set: &Term) -> Option<Vec<Term>> {
    let mixes = match axis {
        Axis::Child | Axis::Descendant => set.kinds.meets(Kinds::CONTENT),
        _ => axis == Axis::DescendantOrSelf,
    };
    if !mixes || !set.kinds.meets(Kinds::ATTACHED) {
        return None;
    }
    let halves = [set.clone().only(Kinds::ANY.without(Kinds::ATTACHED)), set.clone().only(Kinds::ATTACHED)];
    Some(halves.into_iter().filter(|half| !half.is_empty()).collect())
}
