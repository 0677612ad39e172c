//! Work on query logs: optimizing and running them, the report on them, and the indices that they call for.

mod advice;
mod batch;
mod candidates;
mod log;
mod report;
mod survey;

pub use advice::{Advice, AdvisedIndex};
pub use batch::BatchEntry;
pub use log::{Log, LogEntry};
pub use report::Report;
