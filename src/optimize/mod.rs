//! From a term to the cheapest equivalent that the rules in `rules/` can reach. Only this module knows egg.
//! It gets statistics as plain values, and knows nothing of storage.
//!
//! 1. `normalize` applies the rules that cannot lose, at once and to trees.
//! 2. `explore` has egg apply the others to an e-graph, where each adds an alternative to a class of equal terms.
//! 3. `extract` picks the members that the `planner` finds cheapest.
//!
//! `search` puts these together, within the limits of `crate::budget`. For an engine that walks the tree, `walker` has the last word.

mod costs;
mod ranker;
mod setting;
mod statistics;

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

mod search;
pub mod walker;

pub use costs::OperatorCosts;
pub use planner::Planner;
pub use rules::Rules;
pub use search::{Outcome, dot, optimize};
pub use setting::{Setting, Target};
pub use statistics::Statistics;
pub use story::{Firing, Loser};
