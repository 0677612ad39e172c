//! A store beside other processes, some of which may not write it.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use patq::Store;

use crate::store_file::{in_copy, leave_a_log, listing, load, open_results, store_with};
use crate::support::{Scratch, query, stream, texts};

const PATQ: &str = env!("CARGO_BIN_EXE_patq");

/// The program, bound by the modes of files even if root runs the tests.
fn patq(scratch: &Scratch, arguments: &[&str]) -> Command {
    let is_root = scratch.0.path().metadata().unwrap().uid() == 0;
    let mut command = Command::new(if is_root { "setpriv" } else { PATQ });
    if is_root {
        command.args(["--bounding-set=-dac_override", PATQ]);
    }
    command.args(arguments).current_dir(scratch.0.path());
    command
}

fn output(scratch: &Scratch, arguments: &[&str]) -> String {
    let output = patq(scratch, arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// A process whose output is read line by line.
struct Running {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Running {
    fn start(mut command: Command) -> Running {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Running { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        line.trim().to_owned()
    }

    fn count(&mut self) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), ".count t").unwrap();
        self.line()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[test]
fn reading_the_files_by_another_way_loses_no_lock() {
    let scratch = Scratch::new();
    let store = store_with(&scratch.path("s.db"), "a");
    let results = open_results(&store);
    for name in listing(scratch.0.path()) {
        fs::read(scratch.path(&name)).unwrap();
    }
    output(&scratch, &["remove", "s.db", "a"]);
    load(&store, "b");
    assert_eq!(output(&scratch, &["query", "t", "s.db"]), "<t>b</t>");
    assert_eq!(Vec::from_iter(results.map(|found| found.unwrap().text)), ["a"]);
    assert_eq!(in_copy(&scratch.path("s.db")), ["b"]);
}

#[test]
fn a_store_that_is_put_beside_a_foreign_log_is_refused_and_unharmed() {
    let scratch = Scratch::new();
    leave_a_log(&scratch);
    drop(store_with(&scratch.path("new.db"), "new"));
    fs::rename(scratch.path("new.db"), scratch.path("s.db")).unwrap();
    let refusal = Store::open(scratch.path("s.db")).and_then(|store| store.prepare(&query("t"))).unwrap_err();
    assert!(refusal.to_string().contains("s.db-wal is the log of another store"), "{refusal}");
    fs::remove_file(scratch.path("s.db-wal")).unwrap();
    assert_eq!(texts(&Store::open(scratch.path("s.db")).unwrap(), "t"), ["new"]);
}

#[test]
fn a_store_may_take_the_place_of_one_that_another_process_has_open() {
    let scratch = Scratch::new();
    let _open = store_with(&scratch.path("s.db"), "a");
    let mut rng = fastrand::Rng::with_seed(1);
    let larger = String::from_iter((0..20_000).map(|_| format!("<t>{}</t>", rng.u64(..))));
    drop(scratch.store([stream("d", format!("<r>{larger}</r>"))]));
    fs::rename(scratch.path("test.db"), scratch.path("s.db")).unwrap();
    assert_eq!(output(&scratch, &["query", "t", "s.db", "--count"]), "20000");
}

#[test]
fn a_write_protected_store_is_read_without_a_trace() {
    let scratch = Scratch::new();
    let path = scratch.path("s %3f?#.db");
    drop(store_with(&path, "a"));
    set_mode(&path, 0o444);
    assert_eq!(output(&scratch, &["query", "t", "s %3f?#.db"]), "<t>a</t>");
    assert!(!patq(&scratch, &["remove", "s %3f?#.db", "a"]).output().unwrap().status.success());
    assert_eq!(listing(scratch.0.path()), ["s %3f?#.db"]);
}

#[test]
fn write_protected_leftovers_block_no_change() {
    let scratch = Scratch::new();
    drop(store_with(&scratch.path("s.db"), "a"));
    for leftover in ["s.db-wal", "s.db-shm"] {
        set_mode(&scratch.write(leftover, ""), 0o444);
    }
    assert_eq!(output(&scratch, &["remove", "s.db", "a"]), "Removed 1 document.");
}

#[test]
fn a_reader_without_the_right_to_write_sees_each_change() {
    let scratch = Scratch::new();
    let path = scratch.path("s.db");
    drop(store_with(&path, "a"));
    set_mode(scratch.0.path(), 0o555);
    let mut reader = Running::start(patq(&scratch, &["repl", "s.db"]));
    assert_eq!(reader.count(), "1");
    set_mode(scratch.0.path(), 0o755);
    let store = store_with(&path, "b");
    assert_eq!(reader.count(), "2");
    // This change stays in the log.
    let _in_the_way = open_results(&store);
    load(&store, "c");
    assert_eq!(reader.count(), "3");
}

#[test]
fn a_reader_without_the_right_to_write_keeps_its_state() {
    const ROWS: usize = 100_000;
    let scratch = Scratch::new();
    let rows = String::from_iter((0..ROWS).map(|row| format!("<t>{row}</t>")));
    drop(scratch.store([stream("d", format!("<r>{rows}</r>"))]));
    set_mode(scratch.0.path(), 0o555);
    let mut reader = Running::start(patq(&scratch, &["query", "t", "test.db"]));
    assert_eq!(reader.line(), "<t>0</t>");
    set_mode(scratch.0.path(), 0o755);
    assert_eq!(output(&scratch, &["remove", "test.db", "d"]), "Removed 1 document.");
    for row in 1..ROWS {
        assert_eq!(reader.line(), format!("<t>{row}</t>"));
    }
    drop(reader);
    assert_eq!(output(&scratch, &["query", "t", "test.db", "--count"]), "0");
    assert_eq!(listing(scratch.0.path()), ["test.db"]);
}
