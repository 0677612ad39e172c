//! A store: opening it, seeing its current state, and removing documents.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::snapshot::Snapshot;
use super::writer::{UnfinishedLoad, Writer};
use crate::cancel::Cancel;
use crate::error::{Error, Result};
use crate::optimize::{OperatorCosts, Rules};
use crate::reason::{Optimizer, Schema, Tuning};
use crate::store::{Database, Epoch, FileId, Key, Memory, Transaction, decode_record};

/// Documents, their schemas and their indices, in one SQLite file. Clones share what has been read.
///
/// Each query sees one consistent state, whatever other threads and processes write meanwhile. The file is closed
/// when the last clone, prepared query and unfinished result is dropped.
#[derive(Clone)]
pub struct Store {
    pub(crate) database: Arc<Database>,
    latest: Arc<Mutex<Option<Latest>>>,
    pub(crate) memory: Arc<Memory>,
    waiting: Option<Arc<dyn Fn() + Send + Sync>>,
    migrating: Option<Arc<dyn Fn(u64, u64) + Send + Sync>>,
    tuning: Tuning,
}

/// The state that was read last, and from which file. A copy has the same identity, but may have gone its own way.
#[derive(Clone)]
struct Latest {
    file: FileId,
    /// While the store is in this epoch, it is in that state.
    epoch: Option<Epoch>,
    snapshot: Arc<Snapshot>,
}

impl Store {
    /// Opens a store that exists. A file that is no store, or one of a newer format, is refused and left as it is.
    pub fn open(path: impl AsRef<Path>) -> Result<Store> {
        Database::open(path.as_ref(), false).map(Store::of)
    }

    /// Opens a store, and makes an empty one first if there is none.
    pub fn open_or_create(path: impl AsRef<Path>) -> Result<Store> {
        Database::open(path.as_ref(), true).map(Store::of)
    }

    /// Whether a file is meant as a store, rather than as a document. It may still fail to open.
    pub fn is_store(path: impl AsRef<Path>) -> bool {
        crate::store::is_database(path.as_ref())
    }

    fn of(database: Arc<Database>) -> Store {
        Store {
            database,
            latest: Arc::default(),
            memory: Arc::default(),
            waiting: None,
            migrating: None,
            tuning: Tuning::default(),
        }
    }

    /// Has `tell` called whenever a change must wait for another writer to finish.
    pub fn on_wait(self, tell: impl Fn() + Send + Sync + 'static) -> Store {
        Store { waiting: Some(Arc::new(tell)), ..self }
    }

    /// Has `tell` called while the first change to a store of an older format rewrites it in the current one: with how
    /// many nodes are done, first none, and how many there are. Older versions of patq cannot open it afterwards.
    pub fn on_migration(self, tell: impl Fn(u64, u64) + Send + Sync + 'static) -> Store {
        Store { migrating: Some(Arc::new(tell)), ..self }
    }

    /// Optimizes queries with these rules in place of the default ones. Nothing of them is kept in the file.
    pub fn with_rules(mut self, rules: Rules) -> Store {
        self.tuning.rules = rules;
        self
    }

    /// Chooses plans by these costs, as for a machine on which the default ones are far off.
    pub fn with_costs(mut self, costs: OperatorCosts) -> Store {
        self.tuning.costs = Some(Arc::new(costs));
        self
    }

    pub(crate) fn rules(&self) -> &Rules {
        &self.tuning.rules
    }

    /// The optimizer that plans the queries which run on this state of the store.
    pub(crate) fn planning(&self, snapshot: &Snapshot) -> Optimizer {
        self.tuned(snapshot.observed())
    }

    /// As [`Store::planning`], with the costs of the very next query, which may find nothing decoded yet.
    pub(crate) fn planning_next(&self, snapshot: &Snapshot) -> Optimizer {
        let optimizer = self.planning(snapshot);
        if self.is_cold(snapshot) { optimizer.with_costs(OperatorCosts::OURS_WHEN_COLD) } else { optimizer }
    }

    /// Costs that the caller gave hold in either state, and format 1 has no columns to favour.
    pub(crate) fn is_cold(&self, snapshot: &Snapshot) -> bool {
        self.tuning.costs.is_none() && snapshot.format_version > 1 && self.memory.is_cold()
    }

    fn tuned(&self, optimizer: &Optimizer) -> Optimizer {
        Optimizer { tuning: self.tuning.clone(), ..optimizer.clone() }
    }

    /// The documents' schemas, widened where documents break them, and inferred where they have none.
    pub fn schema(&self) -> Result<Schema> {
        self.optimizer().map(|optimizer| optimizer.schema)
    }

    /// An optimizer with [`Store::schema`] and the store's statistics and indices, as they are now.
    pub fn optimizer(&self) -> Result<Optimizer> {
        self.read().map(|(snapshot, _)| self.tuned(snapshot.widened()))
    }

    /// Removes documents by name, and gives their space back. If one is not there, none is removed.
    pub fn remove<'n>(&self, names: impl IntoIterator<Item = &'n str>, cancel: &Cancel) -> Result<usize> {
        let mut writer = self.write(cancel)?;
        let names: Vec<_> = names.into_iter().collect();
        for name in &names {
            if !writer.has_document(name)? {
                return Err(Error::Request(format!(
                    "{} has no document {name}; `patq info --documents` lists their names",
                    self.database.name
                )));
            }
        }
        let removed = writer.remove(names.into_iter())?;
        writer.compact()?;
        writer.commit()?;
        Ok(removed)
    }

    /// If the last change was a step of a load that was stopped or is still running: how many documents that load
    /// has put into the store. Loading the same files again completes it.
    pub fn unfinished_load(&self) -> Result<Option<usize>> {
        let transaction = self.database.read()?;
        let (_identity, generation): (u64, u64) = transaction.record(Key::CATALOG)?;
        let mark: Option<UnfinishedLoad> = transaction.optional(Key::UNFINISHED_LOAD, decode_record)?;
        Ok(mark.filter(|mark| mark.generation == generation).map(|mark| mark.documents))
    }

    /// Waits for the turn to write, and brings the store to the current format.
    pub(crate) fn write(&self, cancel: &Cancel) -> Result<Writer> {
        let mut writer = Writer::begin(&self.database, cancel, &mut || {
            if let Some(tell) = &self.waiting {
                tell();
            }
        })?;
        writer.migrate(&|done, total| {
            if let Some(tell) = &self.migrating {
                tell(done, total);
            }
        })?;
        Ok(writer)
    }

    /// The current state, and a transaction that goes on seeing it.
    pub(crate) fn read(&self) -> Result<(Arc<Snapshot>, Transaction)> {
        self.state_in(self.database.read()?)
    }

    /// Runs `work` on the current state, at less cost than [`Store::read`] has. It may be run twice.
    pub(crate) fn read_briefly<T>(&self, work: impl Fn(&Arc<Snapshot>, &Transaction) -> Result<T>) -> Result<T> {
        if let Some(Latest { epoch: Some(epoch), snapshot, .. }) = self.latest()
            && let Some(transaction) = self.database.resume(epoch)?
        {
            let outcome = work(&snapshot, &transaction);
            if !transaction.was_overtaken() {
                return outcome;
            }
        }
        let (snapshot, transaction) = self.read()?;
        work(&snapshot, &transaction)
    }

    /// The state that was read last, which may be out of date.
    pub(crate) fn last_state(&self) -> Option<Arc<Snapshot>> {
        self.latest().map(|latest| latest.snapshot)
    }

    fn latest(&self) -> Option<Latest> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The state that a transaction sees.
    pub(crate) fn state_in(&self, transaction: Transaction) -> Result<(Arc<Snapshot>, Transaction)> {
        // The catalog starts with these two, and the rest is seldom needed.
        let (identity, generation): (u64, u64) = transaction.record(Key::CATALOG)?;
        // No work may be shared under this lock: a thread of a pool runs other queries while it waits for help.
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let file = transaction.file_id();
        let earlier = latest.as_ref().filter(|latest| latest.file == file).map(|latest| &latest.snapshot);
        let snapshot = match earlier {
            Some(known) if known.catalog.identity == identity && known.catalog.generation == generation => {
                known.clone()
            }
            _ => Arc::new(Snapshot::read(&transaction, earlier.map(Arc::as_ref), &self.memory)?),
        };
        *latest = Some(Latest { file, epoch: transaction.epoch, snapshot: snapshot.clone() });
        Ok((snapshot, transaction))
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Store").field(&self.database.name).finish()
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::cell::RefCell;

    use super::*;
    use crate::{Input, LoadOptions};

    fn load(store: &Store, name: &str) {
        store.load([Input::reader(name, &b"<a/>"[..])], &LoadOptions::default(), |_| {}).unwrap();
    }

    #[test]
    fn a_brief_read_that_a_commit_overtakes_is_done_again() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(folder.path().join("s.db")).unwrap();
        load(&store, "first");
        store.read().unwrap();
        let tries = RefCell::new(Vec::new());
        let documents = store.read_briefly(|snapshot, transaction| {
            tries.borrow_mut().push(snapshot.statistics.documents());
            if tries.borrow().len() == 1 {
                load(&store, "second");
            }
            transaction.count_documents()
        });
        assert_eq!(documents.unwrap(), 2);
        assert_eq!(tries.into_inner(), [1.0, 2.0]);
    }

    #[test]
    fn an_epoch_ends_with_a_commit_that_stays_in_the_log() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open_or_create(folder.path().join("s.db")).unwrap();
        load(&store, "first");
        let pinned = store.database.read_long().unwrap();
        assert_eq!(pinned.count_documents().unwrap(), 1);
        let epoch = pinned.epoch.unwrap();
        assert!(store.database.resume(epoch).unwrap().is_some());
        load(&store, "second");
        assert!(store.database.resume(epoch).unwrap().is_none());
    }
}
