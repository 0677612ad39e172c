//! The kinds of value that the options of several commands take.

use std::path::Path;

use clap::ValueEnum;
use patq::{Input, Language};

/// The units of a size, without their `B`, each with its bytes.
const UNITS: [(&str, f64); 8] = [
    ("", 1.0),
    ("k", 1e3),
    ("m", 1e6),
    ("g", 1e9),
    ("t", 1e12),
    ("ki", 1024.0),
    ("mi", 1_048_576.0),
    ("gi", 1_073_741_824.0),
];

#[derive(Clone, Copy, ValueEnum)]
pub enum Lang {
    Pat,
    /// XPath 2.0, in which every XPath 1.0 query keeps its answer
    Xpath,
    /// XPath 2.0 by its own rules
    Xpath2,
}

impl From<Lang> for Language {
    fn from(lang: Lang) -> Language {
        match lang {
            Lang::Pat => Language::Pat,
            Lang::Xpath => Language::XPath,
            Lang::Xpath2 => Language::XPath2,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum TextOrJson {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum TextJsonOrDot {
    #[default]
    Text,
    Json,
    Dot,
}

/// `-` is standard input.
pub fn input(path: impl AsRef<Path>) -> Input {
    if path.as_ref() == Path::new("-") { Input::reader("-", std::io::stdin()) } else { path.into() }
}

/// Reads `NAME=VALUE`.
pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.into(), value.into())),
        _ => Err("expected a name, `=` and a value"),
    }
}

/// Reads a size such as `1.5GB`, and gives its bytes.
pub fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.trim_end_matches(['b', 'B']);
    let known_unit = UNITS.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit));
    match (number.trim().parse::<f64>(), known_unit) {
        (Ok(number), Some((_, unit_bytes))) if number >= 0.0 => Ok((number * unit_bytes) as u64),
        _ => Err("expected a size such as 500kB, 50MB or 2GB"),
    }
}
