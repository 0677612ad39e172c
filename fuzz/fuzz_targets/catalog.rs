#![no_main]

const DOCUMENT: &[u8] = b"<!DOCTYPE a PUBLIC '-//Demo//DTD A//EN' 'types/a.dtd'><a/>";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    patq_fuzz::with_file(bytes, "catalog", |path| {
        let mut options = patq::ReadOptions::default();
        options.catalogs.push(path.to_owned());
        patq_fuzz::read(DOCUMENT, "input.xml", &options);
    });
});
