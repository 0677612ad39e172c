//! The public face of reasoning: queries, schemas, optimizers and what they say. Needs no store.
//!
//! It proves nothing itself. `facts` does that: it is private, never sees a query's text, and answers yes, no or
//! unknown about terms and types. This module puts a user's text to it, and turns its answers into findings, hints and
//! explanations that point at that text.

mod check;
// Comparing and finding examples run queries on the documents that they find.
#[cfg(engine)]
mod compare;
mod complete;
mod diagnose;
#[cfg(engine)]
mod example;
mod explanation;
mod finding;
mod for_walkers;
mod grammars;
mod hints;
mod optimized;
mod optimizer;
mod plan_node;
mod query;
#[cfg(engine)]
mod sample;
mod schema;
mod schema_facts;
pub mod typed;
mod whereabouts;

#[cfg(engine)]
pub use compare::Equivalence;
pub use diagnose::Doctor;
pub use explanation::{Alternative, Explanation, RuleUse};
pub use finding::{Check, Finding, FindingKind};
pub use hints::{Hints, nearest};
pub use optimized::Optimized;
pub use optimizer::Optimizer;
pub(crate) use optimizer::{Declared, Tuning};
pub use plan_node::{Measured, Operator, PlanNode};
pub use query::Query;
pub use schema::{Prefixes, Schema, add_prefixes, schema_prefixes};
pub use schema_facts::SchemaFacts;
