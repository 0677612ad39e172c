//! Building, adding and dropping indices. Each is a term, evaluated as written for every segment.

use super::index_spec::{IndexSpec, compile};
use super::snapshot::Snapshot;
use crate::algebra::Index;
use crate::budget::EMPTY_INDEX_STEPS;
use crate::cancel::Cancel;
use crate::engine::Store;
use crate::error::Result;
use crate::exec::Run;
use crate::facts::{Prover, Verdict};
use crate::optimize::{Planner, Statistics};
use crate::store::{Encoded, IndexEntry, View, encode_structure_index, encode_value_index};
use crate::syntax::QueryOptions;

/// What became of a request for an index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexChange {
    /// It was built, and later loads keep it up to date.
    Added,
    /// The store has it already.
    Exists,
    /// The schema allows no node for it, so it was not built.
    HoldsNothing,
}

/// The blocks of an index for one segment.
pub fn encode(index: &Index, view: &View, cancel: &Cancel) -> Result<Encoded> {
    let plan = Planner::new(&Statistics::default(), false).finish(&index.term);
    let nodes = Run::new(&plan, view, 1.0, cancel).nodes(&plan)?;
    let encoded = if index.by_value {
        encode_value_index(view, &nodes, index.term.kinds)
    } else {
        encode_structure_index(&nodes)
    };
    view.check()?;
    Ok(encoded)
}

/// Whether the store's schemas are proved to allow no node for an index.
fn holds_nothing(entry: &IndexEntry, snapshot: &Snapshot) -> Result<bool> {
    // A grammar that comes from the data says nothing of the documents to come.
    let is_declared =
        !snapshot.grammars.is_empty() && snapshot.grammars.iter().all(|(_, grammar, _)| !grammar.types.is_empty());
    if !is_declared {
        return Ok(false);
    }
    let mut prover = Prover::new(&snapshot.widened().schema.facts);
    let index = compile(entry)?;
    let mut steps = EMPTY_INDEX_STEPS;
    Ok(prover.decide(&index.term, &mut steps) == Verdict::Empty)
}

impl Store {
    /// Builds an index. `options` say what its names mean.
    pub fn add_index(&self, index: &IndexSpec, options: &QueryOptions, cancel: &Cancel) -> Result<IndexChange> {
        let (snapshot, _) = self.read()?;
        let entry = index.entry(options, Some(&snapshot.prefixes))?;
        if holds_nothing(&entry, &snapshot)? {
            return Ok(IndexChange::HoldsNothing);
        }
        let mut writer = self.write(cancel)?;
        if writer.catalog.indices.iter().any(|known| *known == IndexEntry { id: known.id, ..entry.clone() }) {
            return Ok(IndexChange::Exists);
        }
        writer.add_index(entry)?;
        writer.commit()?;
        Ok(IndexChange::Added)
    }

    /// Drops an index, and gives its space back. False if the store has none like it.
    pub fn drop_index(&self, index: &IndexSpec, cancel: &Cancel) -> Result<bool> {
        let entry = index.entry(&QueryOptions::default(), None)?;
        let mut writer = self.write(cancel)?;
        let is_alike = |known: &IndexEntry| known.kind == entry.kind && known.definition == entry.definition;
        let Some(at) = writer.catalog.indices.iter().position(is_alike) else { return Ok(false) };
        writer.drop_index(at)?;
        writer.commit()?;
        Ok(true)
    }
}
