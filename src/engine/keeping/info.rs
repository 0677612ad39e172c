//! What a store holds, and whether it is whole.

use super::index_spec;
use super::indices;
use super::snapshot::Snapshot;
use crate::algebra::Index;
use crate::cancel::Cancel;
use crate::engine::{IndexSpec, Store};
use crate::error::{Error, Result};
use crate::schema::{Deviations, Dialect, Grammar};
use crate::store::{Document, IndexEntry, Key, Segment, Transaction, View, overview, same_index_block};

/// What a store holds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StoreInfo {
    /// The version of its file format.
    pub format_version: u32,
    /// The size of its file.
    pub bytes: u64,
    /// Of all kinds.
    pub nodes: u64,
    /// The runs of documents that are queried in parallel.
    pub segments: usize,
    /// In load order.
    pub documents: Vec<DocumentInfo>,
    /// The documents' schemas.
    pub schemas: Vec<SchemaInfo>,
    /// In the order in which they were added.
    pub indices: Vec<IndexInfo>,
}

/// A document of a store.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DocumentInfo {
    /// Its path, as it was given.
    pub name: String,
    /// A position in [`StoreInfo::schemas`].
    pub schema: usize,
    /// The first way in which it breaks its schema.
    pub fault: Option<String>,
}

/// A schema of a store.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SchemaInfo {
    /// Its file's name; `None` for the grammar that is inferred for documents with no schema.
    pub name: Option<String>,
    /// Each declaration that documents broke, and how.
    pub broken: Vec<String>,
    /// The facts that the declarations give and those documents take away, and with them the rewrites.
    pub lost_facts: Vec<String>,
}

/// An index of a store.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct IndexInfo {
    /// Its kind and definition.
    pub spec: IndexSpec,
    /// How many nodes it holds.
    pub nodes: u64,
    /// The space that it takes.
    pub bytes: u64,
}

impl Store {
    /// Its documents, schemas, indices and sizes.
    pub fn info(&self) -> Result<StoreInfo> {
        let (snapshot, transaction) = self.read()?;
        let documents = list_documents(&snapshot, &transaction)?;
        let schemas = snapshot.grammars.iter().map(|(_, grammar, deviations)| describe_schema(grammar, deviations));
        let of_labels = snapshot.segments.iter().flat_map(|segment| &segment.header.statistics);
        Ok(StoreInfo {
            format_version: snapshot.format_version,
            bytes: self.database.file_bytes(),
            nodes: of_labels.map(|of_label| of_label.nodes).sum(),
            segments: snapshot.segments.len(),
            documents,
            schemas: schemas.collect(),
            indices: self.indices()?,
        })
    }

    /// Its indices, in the order in which they were added.
    pub fn indices(&self) -> Result<Vec<IndexInfo>> {
        let (snapshot, _transaction) = self.read()?;
        let catalog = &snapshot.catalog;
        let describe = |(at, entry): (usize, &IndexEntry)| IndexInfo {
            spec: IndexSpec { kind: entry.kind, definition: entry.definition.clone() },
            nodes: catalog.sizes_of_index(at).map(|size| size.nodes).sum(),
            bytes: catalog.sizes_of_index(at).map(|size| size.bytes).sum(),
        };
        Ok(catalog.indices.iter().enumerate().map(describe).collect())
    }

    /// Reads every block, checks every checksum, and computes every index again. Returns the damage that it found.
    pub fn verify(&self, cancel: &Cancel) -> Result<Vec<String>> {
        let mut faults = Vec::new();
        match self.find_damage(&mut faults, cancel) {
            Err(Error::Damaged { message, .. }) if !faults.contains(&message) => faults.push(message),
            Err(Error::Damaged { .. }) => {}
            other => other?,
        }
        Ok(faults)
    }

    fn find_damage(&self, faults: &mut Vec<String>, cancel: &Cancel) -> Result<()> {
        faults.extend(self.database.read()?.faults()?);
        let (snapshot, transaction) = self.read()?;
        let indices = snapshot.catalog.indices.iter().map(index_spec::compile).collect::<Result<Vec<_>>>()?;
        let mut documents = 0;
        for known in &snapshot.segments {
            let segment = Segment::new(known.id, known.header.clone(), known.layout, Default::default());
            let view = View::new(&segment, Some(&transaction));
            cancel.check()?;
            view.read_everything()?;
            for document in view.documents()? {
                documents += 1;
                if transaction.segment_of(&document.name)? != Some(segment.id) {
                    faults.push(format!("the document {} cannot be found by its name", document.name));
                }
            }
            for index in &indices {
                check_index(index, &view, &transaction, faults, cancel)?;
            }
        }
        faults.extend(overview::faults(&transaction, &snapshot.catalog)?);
        if transaction.count_documents()? != documents {
            faults.push("the table of names lists a document that is not there".into());
        }
        Ok(())
    }
}

fn list_documents(snapshot: &Snapshot, transaction: &Transaction) -> Result<Vec<DocumentInfo>> {
    let mut documents = Vec::new();
    for segment in &snapshot.segments {
        let stored: Vec<Document> = transaction.record(Key::documents(segment.id))?;
        for Document { name, grammar, fault } in stored {
            let schema = snapshot.grammars.iter().position(|(id, ..)| *id == grammar).unwrap_or(0);
            documents.push(DocumentInfo { name, schema, fault });
        }
    }
    Ok(documents)
}

fn describe_schema(grammar: &Grammar, deviations: &Deviations) -> SchemaInfo {
    SchemaInfo {
        name: (grammar.dialect != Dialect::None).then(|| grammar.title.clone()),
        broken: deviations.describe(grammar),
        lost_facts: crate::facts::lost(grammar, deviations),
    }
}

/// Computes an index again for one segment, and adds a fault for each stored block that differs.
fn check_index(
    index: &Index,
    view: &View,
    transaction: &Transaction,
    faults: &mut Vec<String>,
    cancel: &Cancel,
) -> Result<()> {
    let (blocks, _) = indices::encode(index, view, cancel)?;
    for (number, block) in (0..).zip(blocks) {
        let key = Key::index(view.segment.id, index.id, number);
        let is_same = transaction.decoded(key, |stored| same_index_block(index.by_value, stored, &block))?;
        if !is_same {
            let definition = &index.definition;
            faults.push(format!("the index {definition} differs from the documents; drop it and add it again"));
        }
    }
    Ok(())
}
