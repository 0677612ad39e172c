#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| patq_fuzz::read(bytes, "input.zip", &patq::ReadOptions::default()));
