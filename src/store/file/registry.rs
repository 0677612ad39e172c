//! The files that this process has open as stores, and what becomes of them in a forked child.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use rusqlite::{Connection, ErrorCode};

use super::connect::READ_PATIENCE;
use super::session::{Loan, Purpose, Session};
use super::{Epoch, Fault, FileId, Turn, disk, keep_trying, lock, pairing};

static REGISTRY: Mutex<Registry> = Mutex::new(Registry { files: Vec::new(), unusable: Vec::new() });
/// The process that the registry describes. A forked child finds its parent here.
static OWNER: AtomicU32 = AtomicU32::new(0);

/// A thread holds the registry for microseconds, unless it was left behind by a fork.
const REGISTRY_PATIENCE: Duration = Duration::from_secs(2);
/// Long enough for short queries to get out of the way of a fold.
const FOLD_PATIENCE: Duration = Duration::from_millis(20);

struct Registry {
    files: Vec<Arc<SharedFile>>,
    /// Those on which SQLite still counts the locks of the parent process.
    unusable: Vec<FileId>,
}

impl Registry {
    fn find_or_add(&mut self, id: FileId) -> Arc<SharedFile> {
        if let Some(known) = self.files.iter().find(|file| file.id == id) {
            return known.clone();
        }
        let file = Arc::new(SharedFile { id, state: Mutex::default() });
        self.files.push(file.clone());
        file
    }
}

struct SharedFile {
    id: FileId,
    state: Mutex<State>,
}

/// A session is opened and closed under this one lock, so two never overlap.
#[derive(Default)]
struct State {
    handles: usize,
    session: Option<Session>,
}

/// Locks the registry. The first call in a forked child clears it of the parent's sessions.
fn registry() -> Result<MutexGuard<'static, Registry>, Fault> {
    let process = std::process::id();
    let is_owner = || OWNER.load(Ordering::Acquire) == process;
    let is_free = || !matches!(REGISTRY.try_lock(), Err(TryLockError::WouldBlock));
    if !keep_trying(REGISTRY_PATIENCE, || is_owner() || is_free()) {
        return Err(Fault::ForkedInUse);
    }
    let mut registry = lock(&REGISTRY);
    if !is_owner() {
        for file in std::mem::take(&mut registry.files) {
            if !file.disown() {
                registry.unusable.push(file.id);
                std::mem::forget(file);
            }
        }
        OWNER.store(process, Ordering::Release);
    }
    Ok(registry)
}

impl SharedFile {
    /// In a forked child, closes the parent's session. False if that cannot be done; see [`Session::disown`].
    fn disown(&self) -> bool {
        let Ok(mut state) = self.state.try_lock() else { return false };
        let is_disowned = state.session.as_mut().is_none_or(Session::disown);
        if is_disowned {
            state.session = None;
        }
        is_disowned
    }
}

/// Whether the file starts as SQLite's do.
pub fn is_database(path: &Path) -> bool {
    // Reading from a pipe would take its bytes away.
    let Some(metadata) = path.metadata().ok().filter(std::fs::Metadata::is_file) else { return false };
    // Opening and closing a file that is in use would drop SQLite's locks on it.
    let id = FileId::of(&metadata);
    let registry = registry();
    let is_in_use = |file: &Arc<SharedFile>| file.id == id && Arc::strong_count(file) > 1;
    registry.as_ref().is_ok_and(|registry| registry.files.iter().any(is_in_use)) || disk::starts_as_database(path)
}

/// Keeps a file open. In a forked child it is of no use, and does no harm.
pub struct Handle {
    file: Arc<SharedFile>,
    process: u32,
}

impl Handle {
    /// Opens the store that is at `path` now, which must be canonical.
    pub fn open(path: &Path) -> Result<Arc<Handle>, Fault> {
        let id = FileId::of(&path.metadata()?);
        let file = {
            let mut registry = registry()?;
            if registry.unusable.contains(&id) {
                return Err(Fault::ForkedInUse);
            }
            registry.files.retain(|file| Arc::strong_count(file) > 1);
            registry.find_or_add(id)
        };
        let mut state = lock(&file.state);
        if state.session.is_none() {
            state.session = Some(Session::open(path, id)?);
        }
        state.handles += 1;
        drop(state);
        Ok(Arc::new(Handle { file, process: std::process::id() }))
    }

    fn check_process(&self) -> Result<(), Fault> {
        if self.process == std::process::id() { Ok(()) } else { Err(Fault::Inherited) }
    }

    /// A connection for one transaction. After [`Fault::Inherited`] or [`Fault::Replaced`], a new handle can give one.
    pub fn lease(self: Arc<Self>, path: &Path, purpose: Purpose) -> Result<Lease, Fault> {
        self.check_process()?;
        let mut state = lock(&self.file.state);
        if let Some(session) = &mut state.session
            && !session.is_fit(path, purpose)?
        {
            state.session = None;
        }
        let session = match &mut state.session {
            Some(session) => session,
            closed => {
                let session = closed.insert(Session::open(path, self.file.id)?);
                session.is_fit(path, purpose)?;
                session
            }
        };
        let loan = session.lend(purpose)?;
        drop(state);
        Ok(Lease { loan, handle: self })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if self.check_process().is_ok() {
            let mut state = lock(&self.file.state);
            state.handles -= 1;
            if state.handles == 0 {
                state.session = None;
            }
        }
    }
}

/// A connection that threads may share. What it has not committed is rolled back when it is dropped.
pub struct Lease {
    loan: Loan,
    handle: Arc<Handle>,
}

impl Lease {
    pub fn file_id(&self) -> FileId {
        self.handle.file.id
    }

    /// See [`Session::epoch`].
    pub fn epoch(&self) -> Option<Epoch> {
        self.session(|session| session.epoch())
    }

    /// A short read runs none of the caller's code, so no fork can carry it along, and it is spared the system call.
    fn check_process(&self) -> Result<(), Fault> {
        if self.loan.purpose == Purpose::Read { Ok(()) } else { self.handle.check_process() }
    }

    pub fn with<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, Fault> {
        self.check_process()?;
        let outcome = work(lock_soon(&self.loan.slot).as_ref().expect("only a forked child closes a lent connection"));
        // A change would explain any failure, and spoil any success.
        self.loan.check_unchanged()?;
        Ok(outcome?)
    }

    fn session<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        work(lock(&self.handle.file.state).session.as_mut().expect("a session stays while it has lent a connection"))
    }

    /// `None` if another writer had the store for all of `patience`.
    pub fn take_turn(&self, path: &Path, patience: Duration) -> Result<Option<Turn>, Fault> {
        debug_assert!(self.loan.purpose == Purpose::Write);
        let has_locks = self.session(|session| session.has_locks());
        let Some(turn) = Turn::take(path, self.file_id(), has_locks, patience)? else { return Ok(None) };
        let has_begun = self.with(|connection| begin_change(connection, path, patience))?;
        Ok(has_begun.then_some(turn))
    }

    /// Commits, and folds the log unless a reader is in the way. The inner error is the fold's, which loses nothing.
    pub fn commit(&self, path: &Path, turn: &Turn) -> Result<Result<(), Fault>, Fault> {
        self.with(|connection| connection.execute_batch("COMMIT"))?;
        let patience = if self.session(|session| session.is_pinned()) { Duration::ZERO } else { FOLD_PATIENCE };
        let folded = self.with(|connection| Ok(turn.fold(connection, patience)))?;
        self.session(|session| session.note_fold(matches!(folded, Ok(true))));
        // What went into a file that has lost its name must not pass for saved.
        self.file_id().confirm(path)?;
        Ok(folded.map(drop).map_err(Fault::Unfolded))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if self.check_process().is_err() {
            return;
        }
        let is_clean = lock(&self.loan.slot).as_ref().is_some_and(|connection| {
            connection.is_autocommit()
                || connection.prepare_cached("ROLLBACK").and_then(|mut sql| sql.execute([])).is_ok()
        });
        self.session(|session| session.take_back(&self.loan, is_clean));
    }
}

/// Begins SQLite's own transaction. False if another writer had SQLite's lock for all of `patience`.
fn begin_change(connection: &Connection, path: &Path, patience: Duration) -> rusqlite::Result<bool> {
    connection.busy_timeout(patience)?;
    let begun = connection.execute_batch("BEGIN IMMEDIATE");
    connection.busy_timeout(READ_PATIENCE)?;
    match begun {
        Ok(()) => {
            pairing::record_base(connection, path)?;
            Ok(true)
        }
        Err(error) if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy) => Ok(false),
        Err(error) => Err(error),
    }
}

/// For a lock that is held for less time than a sleeping thread takes to wake.
fn lock_soon<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    const TRIES: usize = 200;
    for _ in 0..TRIES {
        if let Ok(guard) = mutex.try_lock() {
            return guard;
        }
        std::thread::yield_now();
    }
    lock(mutex)
}
