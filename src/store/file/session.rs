//! One process's use of one file under one name: its locks and its connections.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode};

use super::connect::{Access, READ_PATIENCE, connect};
use super::disk::{self, Stamp};
use super::epoch::{Epoch, LogIndex};
use super::locks::{self, Attempt, Mode};
use super::pairing::check_log;
use super::{Fault, FileId, Turn, lock};

/// Looking at the file would add a fifth to the shortest queries, so those that follow each other this closely share
/// a look. Replacing a store takes longer.
const LOOK_INTERVAL: Duration = Duration::from_micros(50);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Reading that ends before the call returns.
    Read,
    /// Reading that stays open while the caller's code runs, which may make the process lose SQLite's locks.
    LongRead,
    Write,
}

/// A connection, which its session can close wherever it is.
pub type Slot = Arc<Mutex<Option<Connection>>>;

/// A connection that is in use.
#[derive(Clone)]
pub struct Loan {
    pub slot: Slot,
    pub purpose: Purpose,
    /// Whether it keeps others from folding the log.
    is_pinned: bool,
    /// For a connection that SQLite does not tell of changes: the file, and how it must stay.
    unchanging: Option<(Arc<File>, Stamp)>,
}

impl Loan {
    /// Catches a writer that ignores patq's locks, such as an older patq.
    pub fn check_unchanged(&self) -> Result<(), Fault> {
        match &self.unchanging {
            Some((file, stamp)) if Stamp::of(&file.metadata()?) != *stamp => Err(Fault::Changed),
            _ => Ok(()),
        }
    }
}

/// The file and its log, as a reader without the right to write found them.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Sight {
    file: Stamp,
    log: Option<Stamp>,
}

enum Role {
    /// Nothing is locked or connected yet.
    Undecided,
    /// It shares the log and its index with the others, as SQLite means it to.
    Member { log: Option<FileId>, log_index: Option<LogIndex> },
    /// It may not write the file or its folder, so it leaves no trace, and locks only while it reads.
    /// Its idle connections are good for as long as the sight is the same.
    Guest { sight: Option<Sight> },
}

pub struct Session {
    path: PathBuf,
    id: FileId,
    file: Arc<File>,
    is_writable: bool,
    /// Whether the system has the [locks] that belong to one open file.
    has_locks: bool,
    role: Role,
    /// The file as it was when it was opened, or when this process last folded the log into it.
    stamp: Stamp,
    /// When the path was last seen to lead to the file.
    looked: Instant,
    idle: Vec<Slot>,
    lent: Vec<Loan>,
    /// How many of the loans keep others from folding the log.
    pins: usize,
    /// A reader was in the way when this process last committed.
    is_fold_due: bool,
}

impl Session {
    /// The process must have no other session on the file.
    pub fn open(path: &Path, id: FileId) -> Result<Session, Fault> {
        id.confirm(path)?;
        let writable = File::options().read(true).write(true).open(path);
        let is_writable = writable.is_ok();
        let file = writable.or_else(|_| File::open(path))?;
        disk::check_header(&file)?;
        Ok(Session {
            path: path.to_owned(),
            id,
            stamp: Stamp::of(&file.metadata()?),
            file: Arc::new(file),
            is_writable,
            has_locks: false,
            role: Role::Undecided,
            looked: Instant::now(),
            idle: Vec::new(),
            lent: Vec::new(),
            pins: 0,
            is_fold_due: false,
        })
    }

    /// Whether it can serve. If not, it is idle, and a new session must take its place.
    pub fn is_fit(&mut self, path: &Path, purpose: Purpose) -> Result<bool, Fault> {
        let is_idle = self.lent.is_empty();
        let unfit = |fault| if is_idle { Ok(false) } else { Err(fault) };
        if self.path.as_os_str() != path.as_os_str() {
            self.id.confirm(path)?;
            return unfit(Fault::OtherName(self.path.display().to_string()));
        }
        let now = Instant::now();
        if purpose != Purpose::Write && now - self.looked < LOOK_INTERVAL {
            return Ok(true);
        }
        let metadata = match self.id.confirm(path) {
            // Nobody can change a deleted store, so the connections that it has may go on reading.
            Err(Fault::Gone) if purpose != Purpose::Write && disk::names(&self.file.metadata()?) == 0 => {
                return Ok(true);
            }
            found => found?,
        };
        self.looked = now;
        if purpose == Purpose::Write {
            if disk::names(&metadata) > 1 {
                return Err(Fault::HardLinked);
            }
            match self.role {
                Role::Member { log, .. } if log == self.log_id() => {}
                Role::Member { .. } => return unfit(Fault::LogGone),
                // The rights may have changed since.
                Role::Guest { .. } => return unfit(Fault::ReadOnly),
                Role::Undecided => return Ok(self.is_writable),
            }
        }
        // SQLite would not notice that a copy was restored over the file.
        Ok(!is_idle || Stamp::of(&metadata) == self.stamp)
    }

    fn log_id(&self) -> Option<FileId> {
        FileId::at(&disk::beside(&self.path, disk::LOG))
    }

    pub fn lend(&mut self, purpose: Purpose) -> Result<Loan, Fault> {
        if matches!(self.role, Role::Undecided) {
            self.role = if self.is_writable { self.join()? } else { Role::Guest { sight: None } };
        }
        let is_guest = matches!(self.role, Role::Guest { .. });
        if is_guest && purpose == Purpose::Write {
            return Err(Fault::ReadOnly);
        }
        let is_pinned = is_guest || purpose == Purpose::LongRead;
        if is_pinned {
            self.pin()?;
        }
        let found =
            if is_guest { self.guest_connection() } else { self.connection(Access::Full).map(|slot| (slot, None)) };
        if found.is_err() && is_pinned {
            self.unpin();
        }
        let (slot, stamp) = found?;
        let loan = Loan { slot, purpose, is_pinned, unchanging: stamp.map(|stamp| (self.file.clone(), stamp)) };
        self.lent.push(loan.clone());
        Ok(loan)
    }

    /// Becomes a member, if the folder allows it.
    fn join(&mut self) -> Result<Role, Fault> {
        let alone = locks::set(&self.file, locks::PRESENCE, Mode::Alone);
        self.has_locks = alone != Attempt::Unsupported;
        let is_alone = alone == Attempt::Taken;
        let has_log = Stamp::of_log(&self.path).is_some();
        if is_alone && !has_log && self.id.confirm(&self.path).is_ok() {
            // They hold nothing, but may be write-protected, or in use for a file that had this name before.
            let _ = disk::remove_leftovers(&self.path);
        }
        if !locks::take(&self.file, locks::PRESENCE, Mode::Shared, READ_PATIENCE) {
            return Err(Fault::Locked);
        }
        let pairing = if is_alone && has_log { check_log(&self.path) } else { Ok(()) };
        let first = pairing.and_then(|()| self.connection(Access::Full));
        match first {
            Ok(slot) => self.idle.push(slot),
            Err(fault) => {
                locks::release(&self.file, locks::PRESENCE);
                return if is_out_of_reach(&fault) { Ok(Role::Guest { sight: None }) } else { Err(fault) };
            }
        }
        // Only one who may write the index has made sure that it is up to date, and may vouch for it.
        let log_index = File::options().read(true).write(true).open(disk::beside(&self.path, disk::LOG_INDEX)).ok();
        if let Some(log_index) = &log_index {
            locks::set(log_index, locks::INDEX_IN_USE, Mode::Shared);
        }
        Ok(Role::Member { log: self.log_id(), log_index: log_index.map(LogIndex::new) })
    }

    /// An idle connection, or a new one. SQLite opens the file by its name, which must lead to it before and after.
    fn connection(&mut self, access: Access) -> Result<Slot, Fault> {
        if let Some(slot) = self.idle.pop() {
            return Ok(slot);
        }
        self.id.confirm(&self.path)?;
        let connection = connect(&self.path, access)?;
        self.id.confirm(&self.path)?;
        Ok(Arc::new(Mutex::new(Some(connection))))
    }

    fn close_idle(&mut self) {
        for slot in self.idle.drain(..) {
            *lock(&slot) = None;
        }
    }

    /// Also returns the file's stamp, if the connection does not read the log. The file must be pinned.
    fn guest_connection(&mut self) -> Result<(Slot, Option<Stamp>), Fault> {
        let sight = Sight { file: Stamp::of(&self.file.metadata()?), log: Stamp::of_log(&self.path) };
        if !matches!(self.role, Role::Guest { sight: Some(known) } if known == sight) {
            self.close_idle();
            // Connections that are lent now saw something else, and must not be used again either.
            let is_lasting = sight.file.is_settled() && self.lent.is_empty();
            self.role = Role::Guest { sight: is_lasting.then_some(sight) };
        }
        if sight.log.is_none() {
            return Ok((self.connection(Access::ReadFileOnly)?, Some(sight.file)));
        }
        match self.connection(Access::ReadWithLog) {
            Err(fault) if is_out_of_reach(&fault) => {
                Err(Fault::UnreadableLog(disk::beside(&self.path, disk::LOG).display().to_string()))
            }
            found => Ok((found?, None)),
        }
    }

    /// A guest also keeps the last member from folding the log as it leaves.
    fn pinned_bytes(&self) -> std::ops::Range<i32> {
        if matches!(self.role, Role::Guest { .. }) { locks::PRESENCE_AND_FOLD } else { locks::FOLD }
    }

    fn pin(&mut self) -> Result<(), Fault> {
        if self.pins == 0 && !locks::take(&self.file, self.pinned_bytes(), Mode::Shared, READ_PATIENCE) {
            return Err(Fault::Locked);
        }
        self.pins += 1;
        Ok(())
    }

    fn unpin(&mut self) {
        self.pins -= 1;
        if self.pins == 0 {
            locks::release(&self.file, self.pinned_bytes());
        }
    }

    pub fn has_locks(&self) -> bool {
        self.has_locks
    }

    /// `None` if only SQLite can tell whether the store has changed.
    pub fn epoch(&self) -> Option<Epoch> {
        match &self.role {
            Role::Member { log_index: Some(log_index), .. } if self.has_locks => log_index.epoch(),
            _ => None,
        }
    }

    /// Whether a reader in this process keeps the log from being folded, so that waiting is of no use.
    pub fn is_pinned(&self) -> bool {
        self.pins > 0
    }

    pub fn note_fold(&mut self, is_done: bool) {
        self.is_fold_due = !is_done;
        if is_done && let Ok(metadata) = self.file.metadata() {
            self.stamp = Stamp::of(&metadata);
        }
    }

    /// Takes a connection back. It is kept if it `is_clean`, with no transaction open.
    pub fn take_back(&mut self, loan: &Loan, is_clean: bool) {
        self.lent.retain(|lent| !Arc::ptr_eq(&lent.slot, &loan.slot));
        if is_clean && !matches!(self.role, Role::Guest { sight: None }) {
            self.idle.push(loan.slot.clone());
        } else {
            *lock(&loan.slot) = None;
        }
        if loan.is_pinned {
            self.unpin();
        }
        if self.is_fold_due && self.lent.is_empty() {
            let is_done = self.fold_now();
            self.note_fold(is_done);
        }
    }

    /// Catches up on a fold, if nobody is in the way. A failure loses nothing, and the next commit reports it.
    fn fold_now(&self) -> bool {
        let Some(slot) = self.idle.last() else { return false };
        let Ok(Some(turn)) = Turn::take(&self.path, self.id, self.has_locks, Duration::ZERO) else { return false };
        lock(slot).as_ref().is_some_and(|connection| turn.fold(connection, Duration::ZERO).unwrap_or(false))
    }

    /// In a forked child, closes the parent's connections without touching the store. SQLite would otherwise take the
    /// parent's locks for the child's. False if that cannot be done; the session must then never be dropped.
    pub fn disown(&mut self) -> bool {
        // Rolling back would change the log's index under the parent.
        if self.lent.iter().any(|loan| loan.purpose == Purpose::Write) {
            return false;
        }
        for slot in self.idle.iter().chain(self.lent.iter().map(|loan| &loan.slot)) {
            let Ok(mut slot) = slot.try_lock() else { return false };
            if let Some(connection) = &*slot
                && connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).is_err()
            {
                return false;
            }
            *slot = None;
        }
        // The locks are the parent's to release.
        self.role = Role::Undecided;
        true
    }
}

/// Whether SQLite lacks the right to open or make a file.
fn is_out_of_reach(fault: &Fault) -> bool {
    let Fault::Sqlite(error) = fault else { return false };
    matches!(error.sqlite_error_code(), Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly))
}

impl Drop for Session {
    fn drop(&mut self) {
        // The last connection of all folds the log and deletes it, unless one of these locks is in its way.
        if let Role::Member { log_index, .. } = &self.role {
            if let Some(log_index) = log_index {
                locks::release(&log_index.file, locks::INDEX_IN_USE);
            }
            locks::release(&self.file, locks::PRESENCE);
        }
        self.close_idle();
    }
}
