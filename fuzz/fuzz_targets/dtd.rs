#![no_main]

use patq::{ReadOptions, Schema};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input.dtd");
    std::fs::write(&path, bytes).unwrap();
    let _ = Schema::open(path, None, &ReadOptions::default()).and_then(|schema| schema.facts(&[]));
});
