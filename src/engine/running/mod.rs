//! Running queries, on a store or on plain files. There is one executor: a query on plain files builds a segment in
//! memory from just the nodes that it can touch.

mod aggregates;
mod binding;
mod cuts;
mod decimal;
pub mod fields;
pub mod files;
mod namespace_nodes;
mod needs;
pub mod prefixes;
pub mod prepared;
pub mod program;
mod projection;
mod regions;
mod render;
pub mod results;
pub mod serializer;
mod siblings;
mod slices;
pub mod tally;
mod value_prefixes;
