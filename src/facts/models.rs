//! The content models' automata, built as far as proofs have needed them and shared between queries.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rustc_hash::FxHashMap;

use super::{Facts, Types};
use crate::budget::MAX_KEPT_STATES;
use crate::schema::automaton::{Automaton, Move, State};

#[derive(Default)]
pub struct Models(Mutex<Built>);

#[derive(Default)]
struct Built {
    automaton: Automaton,
    starts: FxHashMap<usize, State>,
    ways: FxHashMap<State, Arc<Ways>>,
}

/// How a list of children may go on.
pub struct Ways {
    pub moves: Arc<[Move]>,
    /// The list may end here.
    pub accepts: bool,
    /// The types that can still come, next or later.
    pub alphabet: Types,
}

impl Models {
    pub fn of(facts: &Facts) -> Arc<Models> {
        let mut shared = facts.models.lock().unwrap_or_else(PoisonError::into_inner);
        if shared.built().automaton.size() > MAX_KEPT_STATES {
            *shared = Arc::default();
        }
        shared.clone()
    }

    fn built(&self) -> MutexGuard<'_, Built> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The state before the first child of a type.
    pub fn start(&self, facts: &Facts, owner: usize) -> State {
        let Built { automaton, starts, .. } = &mut *self.built();
        *starts.entry(owner).or_insert_with(|| automaton.start(&facts.types[owner].content))
    }

    pub fn ways(&self, facts: &Facts, state: State) -> Arc<Ways> {
        let Built { automaton, ways, .. } = &mut *self.built();
        let compute = || {
            let mut alphabet = facts.none();
            automaton.alphabet(state, |child| alphabet.insert(child as usize));
            Arc::new(Ways { moves: automaton.moves(state), accepts: automaton.accepts(state), alphabet })
        };
        ways.entry(state).or_insert_with(compute).clone()
    }
}
