//! A schema-aware query optimizer and engine for XML and SGML collections.

mod cancel;
mod chars;
mod error;
mod node;
mod stack;
mod xml;
mod schema;
mod algebra;
mod syntax;
mod plan;
mod store;
mod exec;
mod facts;
mod optimize;

pub use error::{Error, Place, Result};
