//! From a term to the cheapest equivalent that the rules in `rules/` can reach. Only this module knows egg.
//! It gets statistics as plain values, and knows nothing of storage.
//!
//! 1. `normalize` applies the rules that cannot lose, at once and to trees.
//! 2. `explore` has egg apply the others to an e-graph, where each adds an alternative to a class of equal terms.
//! 3. `extract` picks the members that the `planner` finds cheapest.
//!
//! `search` puts these together, within the limits of `crate::budget`. For an engine that walks the tree, `walker` has
//! the last word.
//!
//! Imports point one way. `guards` and `pattern` know nothing of rules. A `rule` is made of those two, and knows
//! nothing of `normalize` and `explore`, which apply it.

mod costs;
mod ranker;
mod setting;
mod statistics;

mod compile;
mod guards;
mod pattern;
mod rule;
mod rules;
mod story;

mod dot;
mod explore;
mod extract;
mod graph;
mod inner_paths;
mod normalize;

mod cost_model;
mod planner;

mod outcome;
mod prospects;
mod round;
mod search;
pub mod walker;

pub use costs::OperatorCosts;
pub use outcome::Outcome;
pub use planner::Planner;
pub use rules::Rules;
pub use search::{dot, optimize};
pub use setting::{Setting, Target};
pub use statistics::Statistics;
pub use story::{Firing, Loser};
