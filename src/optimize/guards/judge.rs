//! What guards know and may spend while one query is optimized.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::algebra::{Op, Term};
use crate::budget::{MAX_REWRITTEN_SIZE, PARTS_OF_STEPS_LEFT, ProofSteps};
use crate::facts::{Bounds, Prover, Types, Verdict};
use crate::optimize::setting::Setting;
use crate::stack::deep;

/// Tables start with room for so many terms.
pub const USUAL_TERMS: usize = 48;

/// Which of the [`ProofSteps`] a proof draws on.
#[derive(Clone, Copy)]
pub enum Purpose {
    Emptiness,
    Condition,
    Index,
}

pub struct Judge<'a> {
    pub setting: Setting<'a>,
    pub steps: ProofSteps,
    /// A proof used up what it was given.
    pub gave_up: bool,
    /// A condition on ancestors that has more ways through the schema is left open.
    pub max_route_ways: usize,
    /// The query before any rewriting.
    pub(super) written: Term,
    /// The reads that the query asks for with `INDEX(…)`.
    named_indices: Vec<Term>,
    bounds: FxHashMap<Term, Rc<Bounds>>,
    prover: Option<Prover<'a>>,
}

impl<'a> Judge<'a> {
    pub fn new(written: &Term, setting: Setting<'a>) -> Judge<'a> {
        let mut named_indices = Vec::new();
        if !setting.indices.is_empty() {
            named_indices.extend(written.subterms().filter(|part| matches!(part.op, Op::Read(..))).cloned());
        }
        Judge {
            setting,
            steps: ProofSteps::default(),
            gave_up: false,
            max_route_ways: usize::MAX,
            written: written.clone(),
            named_indices,
            bounds: FxHashMap::with_capacity_and_hasher(USUAL_TERMS, Default::default()),
            prover: None,
        }
    }

    /// Whether a rule's result is of any use in place of what it matched.
    pub fn may_replace(&self, before: &Term, after: &Term) -> bool {
        after != before && after.size <= MAX_REWRITTEN_SIZE && self.keeps_named_indices(before, after)
    }

    pub fn is_named_index(&self, read: &Term) -> bool {
        self.named_indices.contains(read)
    }

    /// An index that the query names is read, unless nothing can match there.
    pub fn keeps_named_indices(&self, before: &Term, after: &Term) -> bool {
        let reads = |term: &Term, read: &Term| term.subterms().any(|part| part == read);
        after.is_empty() || self.named_indices.iter().all(|read| !reads(before, read) || reads(after, read))
    }

    pub fn bounds(&mut self, term: &Term) -> Rc<Bounds> {
        if let Some(known) = self.bounds.get(term) {
            return known.clone();
        }
        let bounds = if matches!(term.op, Op::Read(..)) {
            self.bounds(&term.without_index())
        } else {
            let args: SmallVec<[Rc<Bounds>; 4]> = term.args.iter().map(|arg| deep(|| self.bounds(arg))).collect();
            let args: SmallVec<[&Bounds; 4]> = args.iter().map(|arg| &**arg).collect();
            Rc::new(self.setting.facts.bounds(&term.op, &args))
        };
        self.bounds.insert(term.clone(), bounds.clone());
        bounds
    }

    /// Takes over what the term's e-class knows.
    pub fn learn(&mut self, term: &Term, bounds: &Rc<Bounds>) {
        self.bounds.insert(term.clone(), bounds.clone());
    }

    /// The types that the term's members can have.
    pub fn may(&mut self, term: &Term) -> Types {
        self.bounds(term).may.clone()
    }

    /// Whether the types alone show that `wider` holds all of `term`.
    pub(super) fn by_type(&mut self, term: &Term, wider: &Term) -> bool {
        self.bounds(term).may.is_subset(&self.bounds(wider).entire)
    }

    /// Whether the prover shows that `wider` holds all of `term`.
    pub(super) fn proves_within(&mut self, term: &Term, wider: &Term, purpose: Purpose) -> bool {
        if *self.steps_for(purpose) == 0 {
            return false;
        }
        // What the two share need not be denied.
        let unshared = wider.conjuncts().iter().filter(|part| !term.conjuncts().contains(part));
        let counterexamples = term.clone().with(Term::and(unshared.cloned()).not());
        self.proves_empty(&counterexamples, purpose)
    }

    pub(super) fn proves_empty(&mut self, term: &Term, purpose: Purpose) -> bool {
        let parts = if matches!(purpose, Purpose::Emptiness) { 1 } else { PARTS_OF_STEPS_LEFT };
        let given = self.steps_for(purpose).div_ceil(parts);
        if given == 0 {
            return false;
        }
        let facts = self.setting.facts;
        let mut left = given;
        let prover = self.prover.get_or_insert_with(|| Prover::new(facts));
        let verdict = prover.decide(term, &mut left);
        *self.steps_for(purpose) -= (given - left).max(1);
        self.gave_up |= verdict == Verdict::Unknown;
        verdict == Verdict::Empty
    }

    fn steps_for(&mut self, purpose: Purpose) -> &mut u64 {
        match purpose {
            Purpose::Emptiness => &mut self.steps.emptiness,
            Purpose::Condition => &mut self.steps.conditions,
            Purpose::Index => &mut self.steps.indices,
        }
    }
}
