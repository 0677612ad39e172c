//! Taking documents in: listing inputs, unpacking archives, validating, and building segments.

mod archive;
pub mod assembler;
pub mod checker;
mod endings;
pub mod inputs;
mod replay;
mod selection;
pub mod unpacker;
pub mod validate;
