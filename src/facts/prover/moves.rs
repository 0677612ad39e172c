//! The types that a task's next child can have, and the order in which they are tried.
//! The order decides only how soon a document is found, and which. A type that is wrongly left out would make
//! `Verdict::Empty` wrong.

use std::rc::Rc;

use smallvec::SmallVec;

use super::task::Task;
use super::{Literals, Position, Prover, SolutionId, bits};
use crate::facts::formula::{Answers, Formulas, Literal};
use crate::facts::models::Ways;
use crate::node::Kind;

/// A child that may come next.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub type_id: usize,
    /// The position after it.
    pub next: Position,
    /// Whatever may come after it may also come without it.
    pub optional: bool,
}

impl Prover<'_> {
    /// `ways` are those of the task's position, if that is in the content.
    pub(super) fn try_moves(&mut self, task: &Task, ways: Option<&Ways>) -> Option<SolutionId> {
        match (task.position, ways) {
            (Position::Attribute { owner, next }, _) => self.try_attribute(task, owner, next),
            (Position::Content { fillers, .. }, Some(ways)) => self.try_content(task, ways, fillers),
            _ => None,
        }
    }

    /// Tries the list with the owner's attribute of this number, and then without it.
    fn try_attribute(&mut self, task: &Task, owner: usize, number: usize) -> Option<SolutionId> {
        let facts = self.formulas.facts;
        let attribute = &facts.types[owner].attributes[number];
        let past_it = Position::Attribute { owner, next: number + 1 };
        // A wildcard stands for any number of attributes.
        let is_wildcard = facts.types[attribute.type_id].name.local.is_none();
        let next = if is_wildcard { task.position } else { past_it };
        let candidate = Candidate { type_id: attribute.type_id, next, optional: !attribute.required };
        let found = self.complete(self.draft(candidate, task), task, self.asks(task));
        if found.is_some() || attribute.required {
            return found;
        }
        self.solve(Task { position: past_it, ..task.clone() })
    }

    fn try_content(&mut self, task: &Task, ways: &Ways, fillers: &'static [usize]) -> Option<SolutionId> {
        let asks = self.asks(task);
        let mut candidates = Vec::with_capacity(ways.moves.len() + fillers.len());
        for step in ways.moves.iter() {
            let next = Position::Content { state: step.next, fillers };
            candidates.push(Candidate { type_id: step.child as usize, next, optional: step.optional });
        }
        for &filler in fillers {
            candidates.push(Candidate { type_id: filler, next: task.position, optional: true });
        }
        self.drop_hopeless(&mut candidates, task, asks);
        if candidates.len() > 1 {
            self.put_likeliest_first(&mut candidates, task);
        }
        for candidate in candidates {
            if let Some(solution) = self.complete(self.draft(candidate, task), task, asks) {
                return Some(solution);
            }
        }
        None
    }

    /// Drops those that must break a rule, and the optional ones that can be of no use. A child is of use if it grants
    /// a wish, or is the earlier sibling that a later one asks for.
    fn drop_hopeless(&self, candidates: &mut Vec<Candidate>, task: &Task, asks: Answers) {
        let formulas = &self.formulas;
        let awaiting_yes = asks.yes & !task.answers.yes & !formulas.about_parent;
        let wanted_earlier = bits(awaiting_yes).map(|question| formulas.questions[question]);
        let uses: Literals = task.some.iter().copied().chain(wanted_earlier).collect();
        candidates.retain(|candidate| {
            let may_satisfy = |&literal: &Literal| formulas.may(literal)[candidate.type_id];
            task.every.iter().all(may_satisfy) && (!candidate.optional || uses.iter().any(may_satisfy))
        });
    }

    /// First those that are nearest to granting a wish, then elements, then those with small subtrees.
    fn put_likeliest_first(&mut self, candidates: &mut [Candidate], task: &Task) {
        let types = &self.formulas.facts.types;
        let distances: SmallVec<[_; 4]> = task.some.iter().map(|&wish| self.distances(wish)).collect();
        candidates.sort_by_key(|&Candidate { type_id, .. }| {
            let nearest_wish = distances.iter().map(|of_wish| of_wish[type_id]).min();
            (nearest_wish, types[type_id].kind != Kind::Element, types[type_id].least_size)
        });
    }

    fn distances(&mut self, wish: Literal) -> Rc<[u16]> {
        let formulas = &self.formulas;
        self.distances.entry(wish).or_insert_with(|| distances_to(formulas, wish)).clone()
    }
}

/// For each type, how many levels below it a wish can first be granted, or `u16::MAX` for never. Only a wish for
/// "this or something below it" has other distances than 0.
fn distances_to(formulas: &Formulas, wish: Literal) -> Rc<[u16]> {
    let mut distances = vec![u16::MAX; formulas.facts.types.len()];
    let sought = formulas.sought.get(&wish).copied();
    let mut level = formulas.may(sought.unwrap_or(wish)).clone();
    let mut seen = level.clone();
    let mut distance = 0;
    while !level.is_clear() {
        for type_id in level.ones() {
            distances[type_id] = distance;
        }
        if sought.is_none() {
            break;
        }
        level = formulas.facts.parents(&level);
        level.difference_with(&seen);
        seen.union_with(&level);
        distance += 1;
    }
    distances.into()
}
