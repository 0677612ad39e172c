//! Generates the parsers from `grammar/`, and sets `cfg(engine)`, which the package in `optimizer/` builds without.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rustc-check-cfg=cfg(engine)");
    println!("cargo::rustc-cfg=engine");
    lalrpop::Configuration::new().emit_rerun_directives(true).process_dir("grammar")
}
