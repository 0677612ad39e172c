//! Keeping a store: opening it, seeing one state of it, and changing its documents and indices.

pub mod index_spec;
pub mod indices;
pub mod info;
pub mod load;
mod parser;
pub mod snapshot;
pub mod store;
mod writer;
