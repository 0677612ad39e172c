//! Cells and records of CSV, made safe to open in a spreadsheet.

use std::io::{self, Write};

pub fn write_record(out: &mut impl Write, texts: Vec<String>, raw: bool) -> io::Result<()> {
    let cells: Vec<_> = texts.into_iter().map(|text| cell(text, raw)).collect();
    writeln!(out, "{}", cells.join(","))
}

/// Unless `raw`, a cell that a spreadsheet would run gets a leading `'`.
pub fn cell(text: String, raw: bool) -> String {
    quoted(if !raw && is_formula(&text) { format!("'{text}") } else { text })
}

/// As RFC 4180 asks.
fn quoted(cell: String) -> String {
    if cell.contains([',', '"', '\n', '\r']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
}

/// A spreadsheet reads `-3` as a number, and runs anything else that starts like this.
fn is_formula(cell: &str) -> bool {
    let is_harmless = cell == "-" || cell.trim().parse::<f64>().is_ok_and(f64::is_finite);
    (cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@'])) && !is_harmless
}
