//! Results in the five formats.

use std::io::{self, Write};

use patq::{Match, RunOptions, Scalar};
use serde_json::{Value, json};

use crate::args::RowFormat;

pub struct Rows<W: Write> {
    out: W,
    format: RowFormat,
    fields: Vec<String>,
    raw: bool,
    /// The columns before the fields. The first result settles them.
    columns: Option<Vec<&'static str>>,
}

impl<W: Write> Rows<W> {
    /// Also says what the query must tell of each result.
    pub fn new(out: W, format: RowFormat, fields: &[(String, String)], raw: bool) -> (Rows<W>, RunOptions) {
        let mut options = RunOptions::default();
        options.xml = format == RowFormat::Xml;
        options.path = matches!(format, RowFormat::Path | RowFormat::Jsonl | RowFormat::Csv);
        options.text =
            matches!(format, RowFormat::Text | RowFormat::Jsonl) || (format == RowFormat::Csv && fields.is_empty());
        options.fields = fields.to_vec();
        (
            Rows { out, format, fields: fields.iter().map(|(name, _)| name.clone()).collect(), raw, columns: None },
            options,
        )
    }

    pub fn write(&mut self, found: &Match) -> io::Result<()> {
        match self.format {
            RowFormat::Xml => writeln!(self.out, "{}", found.xml),
            RowFormat::Text => writeln!(self.out, "{}", found.text),
            RowFormat::Path => {
                writeln!(self.out, "{}\t{}", found.doc, if found.value.is_some() { &found.text } else { &found.path })
            }
            RowFormat::Jsonl => {
                let mut row = match &found.value {
                    Some(value) => json!({"doc": found.doc, "value": to_json(value)}),
                    None => json!({"doc": found.doc, "path": found.path, "text": found.text}),
                };
                if !self.fields.is_empty() {
                    row["fields"] = self.fields.iter().cloned().zip(found.fields.iter().cloned()).collect();
                }
                writeln!(self.out, "{row}")
            }
            RowFormat::Csv => {
                let leading = self.header(found.value.is_some())?.into_iter().map(|column| match column {
                    "doc" => found.doc.clone(),
                    "path" if found.value.is_some() => String::new(),
                    "path" => found.path.clone(),
                    _ => found.text.clone(),
                });
                self.record(leading.chain(found.fields.iter().map(|values| values.join("; "))).collect())
            }
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.format == RowFormat::Csv {
            self.header(false)?;
        }
        self.out.flush()
    }

    /// A field takes the place of a column with its name.
    fn own_columns(&self, is_scalar: bool) -> Vec<&'static str> {
        let columns: &[_] = if is_scalar {
            &["doc", "value"]
        } else {
            &["doc", "path", "text"][..if self.fields.is_empty() { 3 } else { 2 }]
        };
        columns.iter().copied().filter(|column| self.fields.iter().all(|field| field != column)).collect()
    }

    /// Writes the header unless it is there, and gives the columns before the fields.
    fn header(&mut self, is_scalar: bool) -> io::Result<Vec<&'static str>> {
        if let Some(columns) = &self.columns {
            return Ok(columns.clone());
        }
        let columns = self.own_columns(is_scalar);
        self.record(columns.iter().copied().map(String::from).chain(self.fields.clone()).collect())?;
        Ok(self.columns.insert(columns).clone())
    }

    fn record(&mut self, cells: Vec<String>) -> io::Result<()> {
        write_csv_record(&mut self.out, cells, self.raw)
    }
}

/// Unless `raw`, a cell that a spreadsheet would run gets a leading `'`.
pub fn write_csv_record(out: &mut impl Write, cells: Vec<String>, raw: bool) -> io::Result<()> {
    let line: Vec<_> = cells.into_iter().map(|cell| csv_cell(cell, raw)).collect();
    writeln!(out, "{}", line.join(","))
}

pub fn csv_cell(text: String, raw: bool) -> String {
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

/// JSON has no NaN or infinity, so those are the strings that XPath gives.
fn to_json(value: &Scalar) -> Value {
    match value {
        Scalar::Boolean(truth) => json!(truth),
        Scalar::Number(number) if number.fract() == 0.0 && number.abs() < 9e15 => json!(*number as i64),
        Scalar::Number(number) if number.is_finite() => json!(number),
        _ => json!(value.to_string()),
    }
}
