#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = patq::ReadOptions::default();
    patq_fuzz::read(bytes, "input.xml", &options);
    options.recover = true;
    options.xinclude = true;
    options.fragments = true;
    patq_fuzz::read(bytes, "input.xml", &options);
});
