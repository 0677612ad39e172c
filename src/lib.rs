//! A schema-aware query optimizer and engine for XML and SGML collections.
//!
//! A [`Query`] is PAT or XPath 2.0. A [`Schema`] says what can match, an [`Optimizer`] rewrites a query for any
//! engine, and a [`Store`] keeps documents and runs queries; [`query_files`] runs them with no store.
//!
//! ```
//! use patq::{LoadOptions, Query, RunOptions, Store};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("books.db");
//! let store = Store::open_or_create(path)?;
//! store.load(["corpora/books"], &LoadOptions::default(), |_| {})?;
//!
//! let prepared = store.prepare(&Query::parse("//chapter//emph")?)?;
//! for found in prepared.run(&RunOptions::default())? {
//!     let found = found?;
//!     println!("{} {}", found.doc, found.text);
//! }
//! assert!(store.schema()?.check(&Query::parse("//emph/chapter")?)?.never_matches);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every type here can be shared between threads or sent to one. The library never prints.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// The package in `optimizer/` leaves out the engine, which alone uses some of the rest, and which these docs link to.
#![cfg_attr(not(engine), allow(dead_code, unused_imports, rustdoc::broken_intra_doc_links))]

// Each module may use only those above it; `docs/architecture.md` has the map.
mod budget;
#[cfg(engine)]
mod cancel;
mod chars;
mod cores;
mod error;
mod node;
#[cfg(engine)]
mod pipeline;
mod stack;

mod datatypes;

mod atomic;

mod algebra;
mod plan;
mod syntax;

mod xml;

mod schema;

mod facts;
#[cfg(engine)]
mod store;

#[cfg(engine)]
mod exec;
mod optimize;

mod reason;

mod lint;

#[cfg(engine)]
mod engine;

#[cfg(feature = "table")]
mod table;
#[cfg(engine)]
mod workload;

#[cfg(all(test, engine))]
mod rule_tests;

#[cfg(engine)]
pub use cancel::Cancel;
#[cfg(engine)]
pub use engine::{
    DocumentInfo, Frequency, IndexChange, IndexInfo, IndexSpec, Input, LoadEvent, LoadOptions, LoadSummary, Match,
    Prepared, Results, RunOptions, SchemaInfo, Share, Store, StoreInfo, Total, Validation, Validity, declared_prefixes,
    query_files, validate,
};
pub use error::{Error, ErrorKind, Place, Result};
pub use lint::{Lint, LintFinding, LintOptions, Severity, lint};
pub use optimize::{OperatorCosts, Rules};
#[cfg(engine)]
pub use reason::Equivalence;
pub use reason::typed;
pub use reason::{
    Alternative, Check, Explanation, Finding, FindingKind, Measured, Operator, Optimized, Optimizer, PlanNode, Query,
    RuleUse, Schema, SchemaFacts,
};
#[cfg(engine)]
pub use store::IndexKind;
pub use syntax::{Language, QueryOptions, Scalar};
#[cfg(feature = "table")]
pub use table::{Table, TableOptions, table_of_files};
#[cfg(engine)]
pub use workload::{Advice, AdvisedIndex, BatchEntry, Log, LogEntry, Report};
pub use xml::ReadOptions;
