//! Runs the `console` blocks of the README and the manual, so that they cannot go stale.
//! Each page has a folder of its own. `REWRITE=1 cargo test` refreshes their output.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::Scratch;

/// Times and sizes differ from run to run.
fn masked(text: &str) -> String {
    regex::Regex::new(r" *\d+\.\d+( [kM]B)?").unwrap().replace_all(text, "#").into_owned()
}

fn refreshed(page: &str) -> String {
    let scratch = Scratch::new();
    std::os::unix::fs::symlink(std::path::absolute("corpora").unwrap(), scratch.path("corpora")).unwrap();
    let path =
        format!("{}:{}", Path::new(crate::cli::PATQ).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut text = String::new();
    let mut in_console = false;
    for line in page.lines() {
        in_console &= line != "```";
        if !in_console || line.starts_with("$ ") {
            text.extend([line, "\n"]);
        }
        if let Some(command) = line.strip_prefix("$ ").filter(|_| in_console) {
            let script = format!("{{ {}; }} 2>&1", command.replace("cargo run -q --", "patq"));
            let output = Command::new("sh")
                .args(["-c", &script])
                .env("PATH", &path)
                .current_dir(scratch.path(""))
                .output()
                .unwrap();
            text += &String::from_utf8(output.stdout).unwrap();
        }
        in_console |= line == "```console";
    }
    text
}

#[test]
fn the_commands_in_the_docs_give_what_they_show() {
    let manual = std::fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    for path in
        manual.filter(|path| path.extension().is_some_and(|ending| ending == "md")).chain([PathBuf::from("README.md")])
    {
        let page = std::fs::read_to_string(&path).unwrap();
        let fresh = refreshed(&page);
        if masked(&fresh) != masked(&page) {
            assert!(std::env::var_os("REWRITE").is_some(), "{} is stale; it would now read:\n{fresh}", path.display());
            std::fs::write(&path, fresh).unwrap();
        }
    }
}
