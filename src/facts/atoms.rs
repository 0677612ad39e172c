//! What a proof asks of one node's own name and value.

use super::values::Demand;
use crate::algebra::{Op, Term, Test};

/// A node test, a value test or an opaque term, and whether the node must satisfy it or must fail it.
pub struct Atom {
    pub term: Term,
    pub holds: bool,
}

/// A test with a parameter demands nothing: it is a free atom.
pub fn value_demands(atoms: &[Atom]) -> Vec<Demand<'_>> {
    let demands = atoms.iter().filter_map(|atom| match &atom.term.op {
        Op::Value(test) if !test.is_parameter() => Some((test, atom.holds)),
        _ => None,
    });
    demands.collect()
}

pub fn passed_tests(atoms: &[Atom]) -> impl Iterator<Item = &Test> {
    atoms.iter().filter(|atom| atom.holds).filter_map(|atom| atom.term.as_test())
}

pub fn failed_tests(atoms: &[Atom]) -> impl Iterator<Item = &Test> {
    atoms.iter().filter(|atom| !atom.holds).filter_map(|atom| atom.term.as_test())
}
