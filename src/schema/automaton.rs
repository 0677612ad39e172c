//! Deterministic automata for content models, built only as far as they are walked.
//! A state is the model that the remaining children must fit, so counters and `all` groups cost nothing until used.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Particle, TypeId, UNBOUNDED};

pub type State = u32;

/// Nothing may follow, and nothing needs to.
const DONE: State = 0;

#[derive(Debug, Clone, Copy)]
pub struct Move {
    pub child: TypeId,
    pub next: State,
    /// Whatever may come after this child may also come without it.
    pub optional: bool,
}

/// All the ways in which one child can come next.
struct Ways {
    nexts: Vec<State>,
    /// Each of them is [optional](Move::optional).
    optional: bool,
}

/// A model whose parts are states. `Repeat` has its least and its greatest count.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
enum Shape {
    Child(TypeId),
    Then(State, State),
    Choice(Vec<State>),
    Interleave(Vec<State>),
    Repeat(State, u32, u32),
}

#[derive(Debug)]
struct Entry {
    shape: Shape,
    accepting: bool,
    moves: Option<Arc<[Move]>>,
}

#[derive(Debug)]
pub struct Automaton {
    states: Vec<Entry>,
    numbers: FxHashMap<Shape, State>,
}

impl Default for Automaton {
    fn default() -> Automaton {
        let mut automaton = Automaton { states: Vec::new(), numbers: FxHashMap::default() };
        automaton.intern(Shape::Interleave(Vec::new()));
        automaton
    }
}

impl Automaton {
    pub fn size(&self) -> usize {
        self.states.len()
    }

    pub fn start(&mut self, model: &Particle) -> State {
        let mut starts = |items: &[Particle]| items.iter().map(|item| self.start(item)).collect::<Vec<_>>();
        match model {
            Particle::Child(child) => self.intern(Shape::Child(*child)),
            Particle::Sequence(items) => starts(items).into_iter().rfold(DONE, |rest, item| self.then(item, rest)),
            Particle::Choice(items) => {
                let items = starts(items);
                self.choice(items)
            }
            Particle::Interleave(items) => {
                let items = starts(items);
                self.interleave(items)
            }
            Particle::Repeat { item, min, max } => {
                let item = self.start(item);
                self.repeat(item, *min, *max)
            }
        }
    }

    /// Whether the children may end here.
    #[inline]
    pub fn accepts(&self, state: State) -> bool {
        self.states[state as usize].accepting
    }

    /// One move for each type that may come next, in the order of the types.
    pub fn moves(&mut self, state: State) -> Arc<[Move]> {
        if let Some(moves) = &self.states[state as usize].moves {
            return moves.clone();
        }
        let mut by_child: BTreeMap<TypeId, Ways> = BTreeMap::new();
        for step in self.steps(state, None) {
            let ways = by_child.entry(step.child).or_insert(Ways { nexts: Vec::new(), optional: true });
            ways.nexts.push(step.next);
            ways.optional &= step.optional;
        }
        let merged = |(child, Ways { nexts, optional })| Move { child, next: self.choice(nexts), optional };
        let moves: Arc<[Move]> = by_child.into_iter().map(merged).collect();
        self.states[state as usize].moves = Some(moves.clone());
        moves
    }

    /// Calls `visit` with each type that may still come.
    pub fn alphabet(&self, state: State, mut visit: impl FnMut(TypeId)) {
        let mut pending = vec![state];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(state) = pending.pop() {
            match &self.states[state as usize].shape {
                Shape::Child(child) => visit(*child),
                _ if !seen.insert(state) => {}
                Shape::Then(first, rest) => pending.extend([first, rest]),
                Shape::Choice(items) | Shape::Interleave(items) => pending.extend(items),
                Shape::Repeat(item, ..) => pending.push(*item),
            }
        }
    }

    /// The types that may come next, in their order. Unlike `moves`, this makes no new state.
    pub fn firsts(&self, state: State) -> Vec<TypeId> {
        let mut pending = vec![state];
        let mut firsts = Vec::new();
        while let Some(state) = pending.pop() {
            match &self.states[state as usize].shape {
                Shape::Child(child) => firsts.push(*child),
                Shape::Then(first, rest) => {
                    if self.accepts(*first) {
                        pending.push(*rest);
                    }
                    pending.push(*first);
                }
                Shape::Choice(items) | Shape::Interleave(items) => pending.extend(items),
                Shape::Repeat(item, ..) => pending.push(*item),
            }
        }
        firsts.sort_unstable();
        firsts.dedup();
        firsts
    }

    /// The state after one of the `firsts`.
    pub fn next(&mut self, state: State, child: TypeId) -> State {
        let mut nexts: Vec<State> = Vec::new();
        // Counters within counters can count the same children in many ways. Most leave less room than another does.
        for Move { next, .. } in self.steps(state, Some(child)) {
            if !nexts.iter().any(|&kept| self.includes(kept, next)) {
                nexts.retain(|&kept| !self.includes(next, kept));
                nexts.push(next);
            }
        }
        self.choice(nexts)
    }

    /// Whether all that fits `narrow` fits `wide`, as far as their counters show: `a{0,9}, b` includes `a{2,5}, b`.
    fn includes(&self, wide: State, narrow: State) -> bool {
        match (&self.states[wide as usize].shape, &self.states[narrow as usize].shape) {
            _ if wide == narrow => true,
            _ if narrow == DONE => self.accepts(wide),
            (Shape::Repeat(wide_item, wide_min, wide_max), Shape::Repeat(item, min, max)) => {
                wide_item == item && wide_min <= min && max <= wide_max
            }
            (Shape::Then(wide_first, wide_rest), Shape::Then(first, rest)) => {
                self.includes(*wide_first, *first) && crate::stack::deep(|| self.includes(*wide_rest, *rest))
            }
            _ => false,
        }
    }

    /// A state of another automaton, as one of this.
    pub fn import(&mut self, other: &Automaton, state: State) -> State {
        let mut imported = |state: &State| crate::stack::deep(|| self.import(other, *state));
        let shape = match &other.states[state as usize].shape {
            Shape::Child(child) => Shape::Child(*child),
            Shape::Then(first, rest) => Shape::Then(imported(first), imported(rest)),
            Shape::Choice(items) => Shape::Choice(items.iter().map(imported).collect()),
            Shape::Interleave(items) => Shape::Interleave(items.iter().map(imported).collect()),
            Shape::Repeat(item, min, max) => Shape::Repeat(imported(item), *min, *max),
        };
        self.intern(shape)
    }

    /// The partial derivatives, by every type or by `only` one: what may be left of the model after one child.
    /// A type may have several. After an `a`, `(a, b) | (a, c)` leaves `b`, and also `c`.
    fn steps(&mut self, mut state: State, only: Option<TypeId>) -> Vec<Move> {
        let mut steps = Vec::new();
        while let Shape::Then(first, rest) = self.states[state as usize].shape {
            for step in self.steps(first, only) {
                steps.push(Move { next: self.then(step.next, rest), ..step });
            }
            if !self.accepts(first) {
                return steps;
            }
            state = rest;
        }
        match self.states[state as usize].shape.clone() {
            Shape::Child(child) if only.is_none_or(|only| only == child) => {
                steps.push(Move { child, next: DONE, optional: false })
            }
            Shape::Child(_) | Shape::Then(..) => {}
            Shape::Choice(items) => {
                for item in items {
                    steps.extend(self.steps(item, only));
                }
            }
            Shape::Interleave(items) => {
                for at in 0..items.len() {
                    for step in self.steps(items[at], only) {
                        let mut rest = items.clone();
                        rest[at] = step.next;
                        steps.push(Move { next: self.interleave(rest), ..step });
                    }
                }
            }
            Shape::Repeat(item, min, max) => {
                for step in self.steps(item, only) {
                    let max_left = if max == UNBOUNDED { max } else { max - 1 };
                    let again = self.repeat(item, min.saturating_sub(1), max_left);
                    let optional = step.optional || (min == 0 && step.next == DONE);
                    steps.push(Move { child: step.child, next: self.then(step.next, again), optional });
                }
            }
        }
        steps
    }

    fn then(&mut self, first: State, rest: State) -> State {
        match (first, rest) {
            (DONE, only) | (only, DONE) => only,
            _ => self.intern(Shape::Then(first, rest)),
        }
    }

    fn choice(&mut self, items: Vec<State>) -> State {
        let mut flat = Vec::new();
        for item in items {
            match &self.states[item as usize].shape {
                Shape::Choice(inner) => flat.extend(inner),
                _ => flat.push(item),
            }
        }
        flat.sort_unstable();
        flat.dedup();
        if let [only] = flat[..] { only } else { self.intern(Shape::Choice(flat)) }
    }

    fn interleave(&mut self, mut items: Vec<State>) -> State {
        items.retain(|&item| item != DONE);
        if let [only] = items[..] { only } else { self.intern(Shape::Interleave(items)) }
    }

    fn repeat(&mut self, item: State, min: u32, max: u32) -> State {
        let min = if self.accepts(item) { 0 } else { min };
        if max == 0 || item == DONE { DONE } else { self.intern(Shape::Repeat(item, min, max)) }
    }

    fn intern(&mut self, shape: Shape) -> State {
        if let Some(&state) = self.numbers.get(&shape) {
            return state;
        }
        let accepting = match &shape {
            Shape::Child(_) => false,
            Shape::Then(first, rest) => self.accepts(*first) && self.accepts(*rest),
            Shape::Choice(items) => items.iter().any(|&item| self.accepts(item)),
            Shape::Interleave(items) => items.iter().all(|&item| self.accepts(item)),
            Shape::Repeat(_, min, _) => *min == 0,
        };
        let state = self.states.len() as State;
        self.numbers.insert(shape.clone(), state);
        self.states.push(Entry { shape, accepting, moves: None });
        state
    }
}
