//! A term as the flat list of the conditions that its members meet.

use smallvec::SmallVec;

use crate::algebra::{Op, Term};
use crate::stack::deep;

/// Repeats are looked for among this many conditions.
const MAX_COMPARED: usize = 32;

pub type Conditions = SmallVec<[Term; 8]>;

/// Adds the conjuncts of a term, with an index replaced by what it holds. A repeated condition counts once.
pub fn add_conditions(term: &Term, conditions: &mut Conditions) {
    match &term.op {
        Op::And | Op::Path => {
            for part in &term.args {
                deep(|| add_conditions(part, conditions));
            }
        }
        Op::Read(index, test) => {
            add_conditions(&index.term, conditions);
            if let Some(test) = test {
                add_conditions(&Term::leaf(Op::Value(test.clone())), conditions);
            }
        }
        _ => {
            let is_repeat = conditions.iter().take(MAX_COMPARED).any(|known| known == term);
            if !is_repeat {
                conditions.push(term.clone());
            }
        }
    }
}
