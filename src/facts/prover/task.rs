//! Tasks, and the normal form in which like tasks are the same one.

use std::sync::Arc;

use super::{Literals, Position, Prover};
use crate::facts::formula::{Answers, Literal};
use crate::facts::models::Ways;
use crate::facts::node_type::OwnedAttribute;

/// To finish a list of children.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Task {
    pub position: Position,
    /// What the parent and the earlier siblings have promised.
    pub answers: Answers,
    /// The wishes: each must hold for one of the remaining children.
    pub some: Literals,
    /// The rules: each must hold for all of them.
    pub every: Literals,
}

impl Task {
    pub fn new(position: Position) -> Task {
        Task { position, answers: Answers::default(), some: Literals::new(), every: Literals::new() }
    }
}

impl Prover<'_> {
    /// The answers that the task's wishes and rules can ask for.
    pub(super) fn asks(&self, task: &Task) -> Answers {
        let literals = task.some.iter().chain(&task.every);
        literals.fold(Answers::default(), |asks, &literal| asks | self.formulas.asks(literal))
    }

    /// Drops what cannot matter. `None` if the task is plainly impossible. A task that is past the attributes comes
    /// with the ways in which its content can go on.
    pub(super) fn simplify(&self, mut task: Task) -> Option<(Task, Option<Arc<Ways>>)> {
        task.position = self.past_idle_attributes(&task);
        let mut content_ways = None;
        if let Position::Content { state, fillers } = task.position {
            let ways = self.ways(state);
            let can_hold = |literal: Literal| {
                let types = self.formulas.may(literal);
                !types.is_disjoint(&ways.alphabet) || fillers.iter().any(|&filler| types[filler])
            };
            if !task.some.iter().all(|&wish| can_hold(wish)) {
                return None;
            }
            // A rule that no remaining child can break says nothing.
            task.every.retain(|rule| can_hold(!*rule));
            content_ways = Some(ways);
        }
        for literals in [&mut task.some, &mut task.every] {
            literals.sort_unstable();
            literals.dedup();
        }
        if task.some.iter().any(|&wish| task.every.contains(&!wish)) {
            return None;
        }
        let asks = self.asks(&task);
        task.answers.yes &= asks.yes;
        task.answers.no &= asks.no;
        Some((task, content_ways))
    }

    /// The task's position, moved past the attributes that can grant no wish, and that either may be left out or
    /// keep every rule.
    fn past_idle_attributes(&self, task: &Task) -> Position {
        let Position::Attribute { owner, next } = task.position else { return task.position };
        let formulas = &self.formulas;
        let matters = |attribute: &OwnedAttribute| {
            task.some.iter().any(|&wish| formulas.may(wish)[attribute.type_id])
                || (attribute.required && task.every.iter().any(|&rule| !formulas.entire(rule)[attribute.type_id]))
        };
        match formulas.facts.types[owner].attributes[next..].iter().position(matters) {
            Some(skipped) => Position::Attribute { owner, next: next + skipped },
            None => self.content_of(owner),
        }
    }
}
