//! Dependencies between the library's modules point one way.

use std::path::Path;

/// Each may use only those before it. `docs/architecture.md` says what they do.
const MODULES: [&str; 23] = [
    "budget",
    "chars",
    "node",
    "error",
    "cancel",
    "cores",
    "pipeline",
    "stack",
    "datatypes",
    "atomic",
    "algebra",
    "plan",
    "syntax",
    "xml",
    "schema",
    "facts",
    "store",
    "optimize",
    "exec",
    "reason",
    "lint",
    "engine",
    "table",
];
/// Those that nothing uses.
const LAST: [&str; 4] = ["workload", "rule_tests", "lib", "bin"];

fn rank(module: &str) -> Option<usize> {
    MODULES.iter().chain(&LAST).position(|known| *known == module)
}

#[test]
fn a_module_uses_only_those_before_it() {
    let reference = regex::Regex::new(r"crate::([a-z_]+)::").unwrap();
    let mut faults = Vec::new();
    for file in walkdir::WalkDir::new("src").into_iter().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
        let top = file.path().iter().nth(1).map(Path::new).and_then(Path::file_stem).unwrap().to_str().unwrap();
        let user = rank(top).unwrap_or_else(|| panic!("{top} has no place in the order"));
        let text = std::fs::read_to_string(file.path()).unwrap();
        for line in text.lines().filter(|line| !line.trim_start().starts_with("//")) {
            if reference.captures_iter(line).any(|used| rank(&used[1]) > Some(user)) {
                faults.push(format!("{}: {line}", file.path().display()));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
