#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| patq_fuzz::schema(bytes, "input.dtd"));
