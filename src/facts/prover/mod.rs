//! The decision procedure: is there a valid document in which this term is not empty?
//!
//! It builds such a document from the top, one child after another. A *task* is "finish this list of children so
//! that each of `some` holds for one of them, and each of `every` for all". Questions that look back, at the parent
//! or at earlier siblings, are answered by the nodes that they are about, which must then live up to their answers.
//! Tasks are finitely many, and a document is a finite proof, so what is solvable is a least fixed point.
//!
//! # An example
//!
//! Can `//figure[image][not(credit)]` match, where the root is `figure ((image, credit) | table)`? [`super::formula`]
//! makes the conditions `Child(image)` and `!Child(credit)`. To draft a `figure` that satisfies both is to solve this
//! task for its children: from the start of the content model, `some = [image]` and `every = [!credit]`.
//!
//! 1. The model allows `image` next. That child grants the wish and keeps the rule, and leaves the task "after
//!    `image`, `every = [!credit]`". There the model demands `credit`, which breaks the rule. So this way fails.
//! 2. The model allows `table` next. It keeps the rule, but leaves `some = [image]` where nothing more can come.
//!
//! No way is left, so the verdict is [`Verdict::Empty`]. Without `[not(credit)]`, the first way succeeds, and its
//! [`Solution`]s are the plan from which `witness` writes a document.
//!
//! # Why `Empty` can be trusted
//!
//! - Every move that the schema allows is tried, but for optional nodes that are of no use to any wish.
//! - What the logic cannot say is a free atom. That may make `Found` wrong, but never `Empty`.
//! - Under recursion, a task can meet itself while it is open. It then fails, as a finite document cannot rest on
//!   itself. If it is solved after all, the failures that relied on that are in doubt, so the search is repeated.
//!   Failures become final only after a pass that had no such doubt and that ended within the budget.
//!
//! # Where the parts are
//!
//! This file has the passes and the record of tasks, on which the last point rests. `task` brings a task into its
//! normal form, `moves` picks the type of the next child, and `node` decides what that child satisfies. That leaves
//! two new tasks: one for its children, and one for its later siblings.

mod moves;
mod node;
mod task;

use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::atoms::Atom;
use super::formula::{Answers, Formulas, Literal};
use super::models::{Models, Ways};
use super::{DOCUMENT, Facts};
use crate::algebra::{Axis, Op, Term};
use crate::schema::automaton::State;
use crate::stack::deep;
use moves::Candidate;
use task::Task;

/// A position in `Prover::solutions`.
pub type SolutionId = usize;

type Literals = SmallVec<[Literal; 4]>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// No valid document has a member.
    Empty,
    /// A document was found. If the term has opaque parts, it may fail them.
    Found(SolutionId),
    /// The budget ended first.
    Unknown,
}

/// How far a list of children has got. An element's attributes come first in its list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Position {
    /// Before the owner's attribute with this number.
    Attribute { owner: usize, next: usize },
    /// In the content model. The `fillers` are the types of text, comments and the like, which may stand anywhere.
    Content { state: State, fillers: &'static [usize] },
    /// A node with no siblings: the document.
    Alone,
}

/// A solved task.
pub(super) enum Solution {
    /// Any valid way to finish will do.
    Rest(Position),
    /// The next child, and the solutions for its own children and for its later siblings.
    Node { type_id: usize, atoms: Vec<Atom>, children: SolutionId, rest: SolutionId },
}

/// What is known of a task.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    Solved(SolutionId),
    Impossible,
    /// Being solved further up.
    Open {
        is_taken_for_failed: bool,
    },
    /// Failed in this pass, perhaps only because another task was still open, or because the budget ended.
    Failed,
}

pub struct Prover<'f> {
    pub(super) formulas: Formulas<'f>,
    pub(super) solutions: Vec<Solution>,
    models: Arc<Models>,
    tasks: FxHashMap<Task, Progress>,
    /// For each formula that is sought, how far below each type it can hold.
    distances: FxHashMap<Literal, Rc<[u16]>>,
    /// In this pass, a task was solved after it had been taken for failed.
    must_repeat: bool,
    steps_left: u64,
}

impl<'f> Prover<'f> {
    pub fn new(facts: &'f Facts) -> Prover<'f> {
        Prover {
            formulas: Formulas::new(facts),
            solutions: Vec::new(),
            models: Models::of(facts),
            tasks: FxHashMap::default(),
            distances: FxHashMap::default(),
            must_repeat: false,
            steps_left: 0,
        }
    }

    /// Decides within `steps`, and takes off those that it used. What it learns serves later calls.
    pub fn decide(&mut self, term: &Term, steps: &mut u64) -> Verdict {
        if *steps == 0 {
            return Verdict::Unknown;
        }
        let goal = self.goal(term);
        self.steps_left = *steps;
        let verdict = loop {
            self.must_repeat = false;
            let found = self.find_document(goal);
            let is_final = self.steps_left > 0 && !self.must_repeat;
            if is_final {
                self.confirm_failures();
            } else {
                self.forget_failures();
            }
            match found {
                Some(solution) => break Verdict::Found(solution),
                None if is_final => break Verdict::Empty,
                None if self.steps_left == 0 => break Verdict::Unknown,
                None => {}
            }
        };
        *steps = self.steps_left;
        verdict
    }

    /// What the document node must satisfy. A path is turned round to run from the top, as the search does: "a `b`
    /// whose parent is an `a`" becomes "somewhere, an `a` with a child `b`".
    fn goal(&mut self, mut term: &Term) -> Literal {
        let mut below = Literal::TRUE;
        loop {
            let parts = term.conjuncts();
            let upward = parts.iter().enumerate().find_map(|(at, part)| match part.op {
                Op::Has(axis @ (Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf)) => Some((at, axis)),
                _ => None,
            });
            let mut conditions = Vec::with_capacity(parts.len() + 1);
            for (at, part) in parts.iter().enumerate() {
                if upward.is_none_or(|(upward_at, _)| at != upward_at) {
                    conditions.push(self.formulas.of_term(part));
                }
            }
            conditions.push(below);
            let here = self.formulas.and(conditions);
            let Some((upward_at, axis)) = upward else {
                return self.formulas.has(Axis::DescendantOrSelf, here);
            };
            below = self.formulas.has(axis.inverse(), here);
            term = &parts[upward_at].args[0];
        }
    }

    /// One pass of the search.
    fn find_document(&mut self, goal: Literal) -> Option<SolutionId> {
        let alone = Task::new(Position::Alone);
        let mut draft = self.draft(Candidate { type_id: DOCUMENT, next: Position::Alone, optional: false }, &alone);
        draft.require(goal);
        // It has no parent and no earlier sibling, so the answer to every question is no.
        let task = Task { answers: Answers { yes: 0, no: u128::MAX }, ..alone };
        let any_answer = Answers { yes: u128::MAX, no: u128::MAX };
        self.complete(draft, &task, any_answer)
    }

    fn confirm_failures(&mut self) {
        for progress in self.tasks.values_mut() {
            if *progress == Progress::Failed {
                *progress = Progress::Impossible;
            }
        }
    }

    fn forget_failures(&mut self) {
        self.tasks.retain(|_, progress| *progress != Progress::Failed);
    }

    fn solve(&mut self, task: Task) -> Option<SolutionId> {
        if task.some.is_empty() && (task.every.is_empty() || task.position == Position::Alone) {
            return Some(self.record(Solution::Rest(task.position)));
        }
        let (task, ways) = self.simplify(task)?;
        // With no wish left, the list may end here if the model accepts, and anyhow if no rule is left.
        if task.some.is_empty() && ways.as_ref().is_some_and(|ways| ways.accepts || task.every.is_empty()) {
            return Some(self.record(Solution::Rest(task.position)));
        }
        match self.tasks.get_mut(&task) {
            Some(Progress::Solved(solution)) => return Some(*solution),
            Some(Progress::Open { is_taken_for_failed }) => {
                *is_taken_for_failed = true;
                return None;
            }
            Some(Progress::Failed | Progress::Impossible) => return None,
            None => {}
        }
        self.tasks.insert(task.clone(), Progress::Open { is_taken_for_failed: false });
        let solution = deep(|| self.try_moves(&task, ways.as_deref()));
        let before = self.tasks.insert(task, solution.map_or(Progress::Failed, Progress::Solved));
        if solution.is_some() && before == Some(Progress::Open { is_taken_for_failed: true }) {
            self.must_repeat = true;
        }
        solution
    }

    fn record(&mut self, solution: Solution) -> SolutionId {
        self.solutions.push(solution);
        self.solutions.len() - 1
    }

    /// The position before the first child of a type, and after its attributes.
    pub(super) fn content_of(&self, owner: usize) -> Position {
        let facts = self.formulas.facts;
        Position::Content { state: self.models.start(facts, owner), fillers: facts.types[owner].fillers() }
    }

    pub(super) fn ways(&self, state: State) -> Arc<Ways> {
        self.models.ways(self.formulas.facts, state)
    }
}

/// The numbers of the bits that are set, from the lowest.
fn bits(set: u128) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), |&rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as usize)
}
