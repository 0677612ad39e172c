//! Decides what one node of a known type satisfies, by a search with backtracking.
//!
//! There are three kinds of choice: which wishes of its list it grants, which branch it takes of each disjunction, and
//! how it answers the questions that its children and later siblings can ask about it.

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::SmallVec;

use super::moves::Candidate;
use super::task::Task;
use super::{Literals, Position, Prover, Solution, SolutionId, bits};
use crate::facts::atoms::{Atom, value_demands};
use crate::facts::formula::{Answers, Literal, Shape};
use crate::facts::{names, values};
use crate::schema::Values;
use crate::stack::deep;

/// One node being decided.
#[derive(Clone)]
pub(super) struct Draft {
    type_id: usize,
    /// It may be left out, so it must be of some use.
    needs_use: bool,
    /// Those of the task's `some` that are not yet given to this node or to the rest.
    unassigned: Literals,
    /// What it must satisfy, and has not yet been taken apart.
    pending: Literals,
    /// Disjunctions, of each of which a branch is yet to be picked.
    choices: Literals,
    /// What it has taken on.
    holds: SmallVec<[Literal; 12]>,
    /// The questions that it has dealt with, one to a bit.
    answered: u128,
    /// What is left to its children, and to its later siblings.
    children: Task,
    rest: Task,
}

/// What a node promises to those that ask a question about it.
#[derive(Clone, Copy, PartialEq)]
enum Reply {
    Yes,
    No,
    /// They can rely on neither answer.
    Silence,
}

/// What comes of one choice: `Break` with the result for the whole draft, or `Continue` if the draft goes on to its
/// next choice.
type Outcome = ControlFlow<Option<SolutionId>>;

impl Draft {
    pub fn require(&mut self, literal: Literal) {
        self.pending.push(literal);
    }

    /// Replies to the question with this bit: to its children if that is about the parent, else to its later siblings.
    fn reply(&mut self, bit: u128, is_about_parent: bool, reply: Reply) {
        let answers = if is_about_parent { &mut self.children.answers } else { &mut self.rest.answers };
        answers.yes &= !bit;
        answers.no &= !bit;
        match reply {
            Reply::Yes => answers.yes |= bit,
            Reply::No => answers.no |= bit,
            Reply::Silence => {}
        }
        // To be the earlier sibling that a later one asks for is a use.
        if reply == Reply::Yes && !is_about_parent {
            self.needs_use = false;
        }
    }
}

impl Prover<'_> {
    /// The next node of `task`'s list, with all its choices open.
    pub(super) fn draft(&self, candidate: Candidate, task: &Task) -> Draft {
        let Candidate { type_id, next, optional } = candidate;
        let about_siblings = !self.formulas.about_parent;
        let no_earlier_siblings = Answers { yes: 0, no: about_siblings };
        let first_child = Position::Attribute { owner: type_id, next: 0 };
        Draft {
            type_id,
            needs_use: optional,
            unassigned: task.some.clone(),
            pending: task.every.clone(),
            choices: Literals::new(),
            holds: SmallVec::new(),
            // An attribute is nobody's earlier sibling.
            answered: if matches!(task.position, Position::Attribute { .. }) { about_siblings } else { 0 },
            children: Task { answers: no_earlier_siblings, ..Task::new(first_child) },
            rest: Task { position: next, answers: task.answers, some: Literals::new(), every: task.every.clone() },
        }
    }

    /// Completes a node of `task`'s list, and the list after it. `asks` are the answers that the task can ask for.
    /// Each choice takes one step of the budget.
    pub(super) fn complete(&mut self, mut draft: Draft, task: &Task, asks: Answers) -> Option<SolutionId> {
        loop {
            if self.steps_left == 0 {
                return None;
            }
            self.steps_left -= 1;
            if !self.assume(&mut draft, task.answers) {
                return None;
            }
            let outcome = if let Some(wish) = draft.unassigned.pop() {
                self.assign_wish(wish, &mut draft, task, asks)
            } else if let Some(disjunction) = draft.choices.pop() {
                self.pick_branch(disjunction, &draft, task, asks)
            } else if let Some(question) = self.open_question(&draft) {
                self.answer_question(question, &mut draft, task, asks)
            } else {
                return self.finish(draft);
            };
            if let Break(found) = outcome {
                return found;
            }
        }
    }

    /// The node grants the wish, or else leaves it to its later siblings.
    fn assign_wish(&mut self, wish: Literal, draft: &mut Draft, task: &Task, asks: Answers) -> Outcome {
        self.prefer(wish, draft, task, asks, |copy| copy.needs_use = false)?;
        draft.rest.some.push(wish);
        Continue(())
    }

    /// A disjunction is a negated conjunction, so its branches are the negations of the parts.
    fn pick_branch(&mut self, disjunction: Literal, draft: &Draft, task: &Task, asks: Answers) -> Outcome {
        let Shape::And(parts) = self.formulas.shape(disjunction) else { return Continue(()) };
        let branches: Literals = parts.iter().map(|&part| !part).collect();
        if branches.iter().any(|&branch| self.status(branch, draft, task.answers) == Some(true)) {
            return Continue(());
        }
        for branch in branches {
            if let Some(solution) = self.attempt(branch, draft, task, asks, |_| {}) {
                return Break(Some(solution));
            }
        }
        Break(None)
    }

    /// A question that the node's children or later siblings can ask about it, and that it has not dealt with.
    fn open_question(&self, draft: &Draft) -> Option<usize> {
        let asked_by = |task: &Task| {
            let asks = self.asks(task);
            asks.yes | asks.no
        };
        let by_children = asked_by(&draft.children) & self.formulas.about_parent;
        let by_siblings = asked_by(&draft.rest) & !self.formulas.about_parent;
        bits((by_children | by_siblings) & !draft.answered).next()
    }

    /// The node says yes and satisfies the question's body, or says no and fails it, or keeps silent.
    fn answer_question(&mut self, question: usize, draft: &mut Draft, task: &Task, asks: Answers) -> Outcome {
        let bit: u128 = 1 << question;
        let body = self.formulas.questions[question];
        let is_about_parent = self.formulas.about_parent & bit != 0;
        draft.answered |= bit;
        // Of the earlier siblings, one is enough for a yes, and a no takes them all.
        if !is_about_parent && task.answers.yes & bit != 0 {
            return Continue(());
        }
        let can_affirm = asks.yes & bit != 0;
        let can_deny = asks.no & bit != 0 && (is_about_parent || task.answers.no & bit != 0);
        if can_affirm {
            self.prefer(body, draft, task, asks, |copy| copy.reply(bit, is_about_parent, Reply::Yes))?;
        }
        if can_deny {
            self.prefer(!body, draft, task, asks, |copy| copy.reply(bit, is_about_parent, Reply::No))?;
        }
        // One of the two is true of any node, and silence cannot succeed where the truth has failed.
        if can_affirm && can_deny {
            return Break(None);
        }
        draft.reply(bit, is_about_parent, Reply::Silence);
        Continue(())
    }

    /// Attempts one side of a choice, and gives `Continue` if that fails and another side may do better. If the
    /// literal holds anyway, this side has asked nothing of the node, so its failure is final.
    fn prefer(
        &mut self,
        literal: Literal,
        draft: &Draft,
        task: &Task,
        asks: Answers,
        change: impl FnOnce(&mut Draft),
    ) -> Outcome {
        let holds_anyway = self.status(literal, draft, task.answers) == Some(true);
        let found = self.attempt(literal, draft, task, asks, change);
        if found.is_some() || holds_anyway { Break(found) } else { Continue(()) }
    }

    /// Completes a changed copy of the draft, which must also satisfy the literal.
    fn attempt(
        &mut self,
        literal: Literal,
        draft: &Draft,
        task: &Task,
        asks: Answers,
        change: impl FnOnce(&mut Draft),
    ) -> Option<SolutionId> {
        if self.status(literal, draft, task.answers) == Some(false) {
            return None;
        }
        let mut copy = draft.clone();
        copy.require(literal);
        change(&mut copy);
        deep(|| self.complete(copy, task, asks))
    }

    /// Whether a literal surely holds for the node, or cannot be made to; `None` if that takes work or a choice.
    fn status(&self, literal: Literal, draft: &Draft, answers: Answers) -> Option<bool> {
        let formulas = &self.formulas;
        if formulas.entire(literal)[draft.type_id] || draft.holds.contains(&literal) {
            return Some(true);
        }
        if !formulas.may(literal)[draft.type_id] || draft.holds.contains(&!literal) {
            return Some(false);
        }
        match formulas.shape(literal) {
            Shape::Back(question) => {
                let promised = if literal.is_positive() { answers.yes } else { answers.no };
                Some((promised >> question) & 1 == 1)
            }
            Shape::And(parts) => {
                // Only one level is looked into, which settles the common "this, or the same above".
                let mut shallow = parts.iter().filter(|&&part| !matches!(formulas.shape(part), Shape::And(_)));
                if literal.is_positive() {
                    let has_false_part = shallow.any(|&part| self.status(part, draft, answers) == Some(false));
                    if has_false_part { Some(false) } else { None }
                } else {
                    let has_true_branch = shallow.any(|&part| self.status(!part, draft, answers) == Some(true));
                    if has_true_branch { Some(true) } else { None }
                }
            }
            _ => None,
        }
    }

    /// Takes on the pending literals. False if they contradict each other.
    fn assume(&self, draft: &mut Draft, answers: Answers) -> bool {
        while let Some(literal) = draft.pending.pop() {
            match self.status(literal, draft, answers) {
                Some(false) => return false,
                Some(true) => continue,
                None => draft.holds.push(literal),
            }
            match (self.formulas.shape(literal), literal.is_positive()) {
                (Shape::And(parts), true) => draft.pending.extend_from_slice(parts),
                (Shape::And(_), false) => draft.choices.push(literal),
                (Shape::Child(body), true) => draft.children.some.push(*body),
                (Shape::Child(body), false) => draft.children.every.push(!*body),
                (Shape::Later(body), true) => draft.rest.some.push(*body),
                (Shape::Later(body), false) => draft.rest.every.push(!*body),
                (Shape::Atom(_) | Shape::Back(_), _) => {}
            }
        }
        true
    }

    /// With no choice left, solves the two tasks that the node leaves.
    fn finish(&mut self, draft: Draft) -> Option<SolutionId> {
        if draft.needs_use {
            return None;
        }
        let mut atoms = Vec::new();
        for &literal in &draft.holds {
            if let Shape::Atom(term) = self.formulas.shape(literal) {
                atoms.push(Atom { term: term.clone(), holds: literal.is_positive() });
            }
        }
        let values = &self.formulas.facts.types[draft.type_id].values;
        if !atoms.is_empty() && !can_agree(&atoms, values) {
            return None;
        }
        let rest = self.solve(draft.rest)?;
        let children = self.solve(draft.children)?;
        Some(self.record(Solution::Node { type_id: draft.type_id, atoms, children, rest }))
    }
}

/// A node has one name and one value. False only if no name, or none of the values, does as the atoms say.
fn can_agree(atoms: &[Atom], values: &Values) -> bool {
    names::can_agree(atoms) && values::is_possible(values, &value_demands(atoms))
}
