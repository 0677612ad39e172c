//! What one optimization is given.

use std::sync::Arc;

use super::costs::OperatorCosts;
use super::statistics::Statistics;
use crate::algebra::Index;
use crate::budget::Effort;
use crate::facts::Facts;
use crate::syntax::Scope;

/// Who will run the result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Our executor, or a caller's that runs our plans.
    Engine,
    /// Another engine that joins sets, and has structure indices: the result is printed as PAT.
    Joiner,
    /// An engine that walks the tree: the result is printed as XPath.
    Walker,
}

/// All that the optimizer may rely on, but for its rules.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub facts: &'a Facts,
    pub statistics: &'a Statistics,
    pub costs: &'a OperatorCosts,
    pub indices: &'a [Arc<Index>],
    pub scope: Scope<'a>,
    pub target: Target,
    pub effort: Effort,
    /// Whether to keep the firings and the alternatives that lost. It never changes the plan.
    pub tells_story: bool,
}
