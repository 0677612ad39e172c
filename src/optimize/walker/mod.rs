//! Chooses the XPath text to print for an engine that walks the tree.
//!
//! `census` supposes some documents for a schema, `simulation` says what a text costs on them, and `contest` compares
//! the texts. Those come from the search's candidates, and from the small changes in `spelling`.

mod amount;
mod census;
mod choose;
mod contest;
mod simulation;
mod spelling;
mod sweep;

pub use census::Census;
pub use choose::{Chooser, Written};
pub use contest::Choice;
