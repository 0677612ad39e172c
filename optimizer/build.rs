//! Generates the parsers from `grammar/`. Unlike the main package's script, it does not set `cfg(engine)`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rustc-check-cfg=cfg(engine)");
    println!(r#"cargo::rustc-check-cfg=cfg(feature, values("table", "table-files"))"#);
    lalrpop::Configuration::new().emit_rerun_directives(true).process_dir("../grammar")
}
