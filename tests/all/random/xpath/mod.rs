//! Random XPath, and what it means.
//!
//! `syntax` is the tree. `paths` and `sequences` draw XPath 1.0 and 2.0. `naive` evaluates it, with `axes`,
//! `functions` and `items`.

mod axes;
mod functions;
mod items;
mod naive;
mod paths;
mod sequences;
mod syntax;

pub use items::{Item, Mode};
pub use paths::Generator;
pub use sequences::SequenceGenerator;
