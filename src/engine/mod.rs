//! The public face of the engine: stores, plain files, and the results of both.

mod intake;
mod keeping;
mod running;
mod warnings;

pub use intake::inputs::Input;
pub use intake::validate::{Validation, Validity, validate};
pub use keeping::index_spec::IndexSpec;
pub(crate) use keeping::index_spec::compile as compile_index;
pub use keeping::indices::IndexChange;
pub(crate) use keeping::indices::encode as encode_index;
pub use keeping::info::{DocumentInfo, IndexInfo, SchemaInfo, StoreInfo};
pub use keeping::load::{LoadEvent, LoadOptions, LoadSummary};
pub(crate) use keeping::snapshot::Snapshot;
pub use keeping::store::Store;
pub use running::files::query_files;
pub use running::prefixes::declared_prefixes;
pub use running::prepared::Prepared;
pub use running::results::{Match, Results, RunOptions, Share};
pub use running::tally::{Frequency, Total};
#[cfg(feature = "table")]
pub(crate) use {
    running::fields::{FieldOutput, FieldRequest},
    running::files::FileSet,
    running::program::Batch,
    running::serializer::node_as_xml,
};
