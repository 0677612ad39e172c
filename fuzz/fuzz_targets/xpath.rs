#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    patq_fuzz::query(text, patq::Language::XPath);
    patq_fuzz::query(text, patq::Language::XPath2);
});
