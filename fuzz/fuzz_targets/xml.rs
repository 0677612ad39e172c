#![no_main]

use patq::{Input, Query, ReadOptions, RunOptions};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (input, read) = (|| [Input::reader("input", std::io::Cursor::new(bytes.to_vec()))], ReadOptions::default());
    let _ = patq::validate(input(), &read).map(Iterator::count);
    let _ = patq::query_files(&Query::parse("/").unwrap(), input(), &read, &RunOptions::default()).map(Iterator::count);
});
