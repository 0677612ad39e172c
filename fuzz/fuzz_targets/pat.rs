#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    patq_fuzz::query(text, patq::Language::Pat);
    // Rules have the same grammar.
    let _ = patq::Rules::default().with_text("input.rules", text).map_err(|error| error.to_string());
});
