//! Locks on bytes of a file that last as long as the handle which took them.
//!
//! SQLite's POSIX locks belong to the process, which loses them all when any code in it closes the file: a copy, a
//! checksum, another SQLite library. Linux also has locks that belong to one open file. They conflict with POSIX
//! locks, even within a process, so holding them on SQLite's bytes keeps its promises. Elsewhere none are taken.

#![cfg_attr(not(target_os = "linux"), allow(dead_code))]

use std::fs::File;
use std::ops::Range;

/// Where SQLite's shared lock on a database starts, and where its lock bytes end.
const SHARED_FIRST: i32 = 0x4000_0002;
const SQLITE_END: i32 = 0x4000_0200;

/// Shared by all who use the log. Whoever can take it alone may fold the log and delete it.
pub const PRESENCE: Range<i32> = SHARED_FIRST..SQLITE_END;
/// patq's own. Shared by readers for whom the file must not change, and taken alone for a fold.
pub const FOLD: Range<i32> = SQLITE_END..SQLITE_END + 1;
pub const PRESENCE_AND_FOLD: Range<i32> = PRESENCE.start..FOLD.end;
/// patq's own. Taken alone by the writer.
pub const TURN: Range<i32> = FOLD.end..FOLD.end + 1;
/// In the `-shm` file. While it is shared, no newcomer empties that file to build it again.
pub const INDEX_IN_USE: Range<i32> = 128..129;

#[derive(Clone, Copy)]
pub enum Mode {
    Shared,
    Alone,
    Released,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    Taken,
    Busy,
    /// The system has no such locks, and only SQLite's are left.
    Unsupported,
}

#[cfg(target_os = "linux")]
pub fn set(file: &File, bytes: Range<i32>, mode: Mode) -> Attempt {
    use nix::errno::Errno;
    use nix::fcntl::{FcntlArg, fcntl};
    use nix::libc;

    let kind = match mode {
        Mode::Shared => libc::F_RDLCK,
        Mode::Alone => libc::F_WRLCK,
        Mode::Released => libc::F_UNLCK,
    };
    let request = libc::flock {
        l_type: kind as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: libc::off_t::from(bytes.start),
        l_len: libc::off_t::from(bytes.end - bytes.start),
        l_pid: 0,
    };
    match fcntl(file, FcntlArg::F_OFD_SETLK(&request)) {
        Ok(_) => Attempt::Taken,
        Err(Errno::EAGAIN | Errno::EACCES | Errno::EINTR) => Attempt::Busy,
        Err(_) => Attempt::Unsupported,
    }
}

#[cfg(not(target_os = "linux"))]
pub fn set(_file: &File, _bytes: Range<i32>, _mode: Mode) -> Attempt {
    Attempt::Unsupported
}

/// False if somebody else was in the way for all of `patience`.
pub fn take(file: &File, bytes: Range<i32>, mode: Mode, patience: std::time::Duration) -> bool {
    super::keep_trying(patience, || set(file, bytes.clone(), mode) != Attempt::Busy)
}

/// Closing the file would not do, because a forked child keeps it open.
pub fn release(file: &File, bytes: Range<i32>) {
    set(file, bytes, Mode::Released);
}
