//! The public face of the engine: stores, plain files, and the results of both. There is one executor; a query on
//! plain files builds a segment in memory from just the nodes that it can touch.

mod aggregates;
mod archive;
mod assembler;
mod binding;
mod checker;
mod cuts;
mod decimal;
mod endings;
mod fields;
mod files;
mod indices;
mod info;
mod inputs;
mod load;
mod needs;
mod prefixes;
mod prepared;
mod program;
mod projection;
mod regions;
mod render;
mod replay;
mod results;
mod selection;
mod siblings;
mod slices;
mod snapshot;
mod store;
mod tally;
mod unpacker;
mod validate;
mod value_prefixes;
mod warnings;
mod writer;

pub use files::query_files;
pub use indices::{IndexChange, IndexSpec};
pub(crate) use indices::{compile as compile_index, encode as encode_index};
pub use info::{DocumentInfo, IndexInfo, SchemaInfo, StoreInfo};
pub use inputs::Input;
pub use load::{LoadEvent, LoadOptions, LoadSummary};
pub use prefixes::declared_prefixes;
pub use prepared::Prepared;
pub use results::{Match, Results, RunOptions, Share};
pub(crate) use snapshot::Snapshot;
pub use store::Store;
pub use tally::{Frequency, Total};
pub use validate::{Validation, Validity, validate};
#[cfg(feature = "table")]
pub(crate) use {
    fields::{FieldOutput, FieldRequest},
    files::FileSet,
    program::Batch,
    render::node_as_xml,
};
