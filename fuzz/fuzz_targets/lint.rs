#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut options = patq::LintOptions::default();
    options.schemas.push(patq_fuzz::BOOKS.schema().clone());
    patq_fuzz::with_file(bytes, "input.xsl", |path| drop(patq::lint([path], &options)));
});
