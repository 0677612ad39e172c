//! Proofs that two queries are the same, and documents that show that they are not.

use super::sample::Sample;
use super::{Optimizer, Query, Schema, example};
use crate::algebra::{Op, Term};
use crate::budget::{CONTAINMENT_STEPS, DIFFERENCE_STEPS, Effort};
use crate::error::Result;
use crate::facts::{Prover, Verdict};

/// How two queries relate on the valid documents.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equivalence {
    /// They give the same answer on every one.
    Equivalent,
    /// They differ on this one, given as XML without a DOCTYPE.
    Different(String),
    /// A budget ended, a condition was opaque, or no document that was tried was valid and told them apart.
    Unknown,
}

impl Equivalence {
    /// An object with the key `verdict`, and `witness` if there is one.
    pub fn to_json(&self) -> String {
        match self {
            Equivalence::Equivalent => serde_json::json!({"verdict": "equivalent"}),
            Equivalence::Different(witness) => serde_json::json!({"verdict": "different", "witness": witness}),
            Equivalence::Unknown => serde_json::json!({"verdict": "unknown"}),
        }
        .to_string()
    }
}

impl Schema {
    /// Proves two queries equivalent, or finds a valid document that tells them apart.
    pub fn compare(&self, first: &Query, second: &Query) -> Result<Equivalence> {
        first.require_runnable()?;
        second.require_runnable()?;
        let written = [self.lower(first)?, self.lower(second)?];
        if written.iter().any(|term| term.uses_namespace_axis) {
            return Ok(if written[0] == written[1] { Equivalence::Equivalent } else { Equivalence::Unknown });
        }
        // Opaque parts are equal only if they are spelled alike, which simplifying makes likelier.
        let simplified =
            |query| Optimizer::new(self).for_engine(query, Effort::Ample).map(|optimized| optimized.outcome.term);
        let mut open = Vec::new();
        if let Some(differences) = differences(&simplified(first)?, &simplified(second)?) {
            let mut prover = Prover::new(&self.facts);
            for difference in differences {
                let mut steps = CONTAINMENT_STEPS;
                if prover.decide(&difference, &mut steps) != Verdict::Empty {
                    open.push(difference);
                }
            }
            if open.is_empty() {
                return Ok(Equivalence::Equivalent);
            }
        }
        let guesses = open.iter().chain(&written).flat_map(example::guesses);
        let goals = open.iter().cloned().chain(guesses).chain([Term::any()]);
        let differs = |sample: &Sample| {
            // A rewrite may remove an error, so one tells nothing.
            sample.answer(&written[0]).zip(sample.answer(&written[1])).is_some_and(|(first, second)| first != second)
        };
        let witness = example::find(self, &written, goals, DIFFERENCE_STEPS, &differs);
        Ok(witness.map_or(Equivalence::Unknown, Equivalence::Different))
    }
}

/// Sets that are all empty only if the terms agree. `None` for values that are computed in different ways.
fn differences(first: &Term, second: &Term) -> Option<Vec<Term>> {
    let pairs: Vec<(&Term, &Term)> = match (&first.op, &second.op) {
        (Op::Scalar(_), Op::Scalar(_)) if first.op == second.op => first.args.iter().zip(&second.args).collect(),
        (Op::Scalar(_), _) | (_, Op::Scalar(_)) => return None,
        _ => vec![(first, second)],
    };
    let without = |kept: &Term, dropped: &Term| kept.clone().with(dropped.clone().not());
    Some(pairs.into_iter().flat_map(|(first, second)| [without(first, second), without(second, first)]).collect())
}
