//! Seeded random schemas, documents and queries, and evaluators written from the definitions.
//! Nothing here uses the crate under test.

pub mod demanding;
pub mod grammar;
pub mod pat;
pub mod tree;
pub mod xpath;

use fastrand::Rng;

pub const WORDS: [&str; 8] = ["x", "y", "xy", "1", "2", "07", " 55", ""];

pub fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

/// Runs `round` with one seed after another. `PATQ_SEED` gives the first, and `PATQ_ROUNDS` how many.
pub fn rounds(usual: u64, round: impl Fn(&mut Rng)) {
    let setting = |name, usual| std::env::var(name).map_or(usual, |value| value.parse().unwrap());
    let first = setting("PATQ_SEED", 1);
    for seed in first..first + setting("PATQ_ROUNDS", usual) {
        println!("PATQ_SEED={seed}");
        round(&mut Rng::with_seed(seed));
    }
}
