//! Results in the five formats.

use std::io::{self, Write};

use clap::ValueEnum;
use patq::{Match, RunOptions, Scalar};
use serde_json::{Value, json};

use crate::csv;

/// A little under 2^53, up to which an `f64` holds every integer.
const EXACT_INTEGERS_BELOW: f64 = 9e15;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Xml,
    Text,
    Path,
    Jsonl,
    Csv,
}

/// A column of CSV that comes before the fields.
#[derive(Clone, Copy)]
enum Column {
    Doc,
    Path,
    Text,
    Value,
}

impl Column {
    fn name(self) -> &'static str {
        match self {
            Column::Doc => "doc",
            Column::Path => "path",
            Column::Text => "text",
            Column::Value => "value",
        }
    }

    fn cell(self, found: &Match) -> String {
        match self {
            Column::Doc => found.doc.clone(),
            Column::Path if found.value.is_some() => String::new(),
            Column::Path => found.path.clone(),
            Column::Text | Column::Value => found.text.clone(),
        }
    }
}

/// Asks a query for just the parts of each result that the format shows.
pub fn run_options(format: RowFormat, fields: &[(String, String)]) -> RunOptions {
    let mut options = RunOptions::default();
    options.xml = format == RowFormat::Xml;
    options.path = matches!(format, RowFormat::Path | RowFormat::Jsonl | RowFormat::Csv);
    options.text =
        matches!(format, RowFormat::Text | RowFormat::Jsonl) || (format == RowFormat::Csv && fields.is_empty());
    options.fields = fields.to_vec();
    options
}

pub struct Rows<W: Write> {
    out: W,
    format: RowFormat,
    field_names: Vec<String>,
    raw: bool,
    /// `None` until the header of CSV is written. The first result settles them.
    columns: Option<Vec<Column>>,
}

impl<W: Write> Rows<W> {
    pub fn new(out: W, format: RowFormat, fields: &[(String, String)], raw: bool) -> Rows<W> {
        let field_names = fields.iter().map(|(name, _)| name.clone()).collect();
        Rows { out, format, field_names, raw, columns: None }
    }

    pub fn write(&mut self, found: &Match) -> io::Result<()> {
        match self.format {
            RowFormat::Xml => writeln!(self.out, "{}", found.xml),
            RowFormat::Text => writeln!(self.out, "{}", found.text),
            RowFormat::Path => {
                writeln!(self.out, "{}\t{}", found.doc, if found.value.is_some() { &found.text } else { &found.path })
            }
            RowFormat::Jsonl => self.write_json(found),
            RowFormat::Csv => self.write_csv(found),
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        if self.format == RowFormat::Csv && self.columns.is_none() {
            self.write_header(false)?;
        }
        self.out.flush()
    }

    fn write_json(&mut self, found: &Match) -> io::Result<()> {
        let mut row = match &found.value {
            Some(value) => json!({"doc": found.doc, "value": to_json(value)}),
            None => json!({"doc": found.doc, "path": found.path, "text": found.text}),
        };
        if !self.field_names.is_empty() {
            row["fields"] = self.field_names.iter().cloned().zip(found.fields.iter().cloned()).collect();
        }
        writeln!(self.out, "{row}")
    }

    fn write_csv(&mut self, found: &Match) -> io::Result<()> {
        if self.columns.is_none() {
            self.write_header(found.value.is_some())?;
        }
        let leading = self.columns.iter().flatten().map(|column| column.cell(found));
        let fields = found.fields.iter().map(|values| values.join("; "));
        csv::write_record(&mut self.out, leading.chain(fields).collect(), self.raw)
    }

    fn write_header(&mut self, is_scalar: bool) -> io::Result<()> {
        let mut columns = if is_scalar {
            vec![Column::Doc, Column::Value]
        } else if self.field_names.is_empty() {
            vec![Column::Doc, Column::Path, Column::Text]
        } else {
            vec![Column::Doc, Column::Path]
        };
        // A field takes the place of a column with its name.
        columns.retain(|column| self.field_names.iter().all(|name| name != column.name()));
        let names = columns.iter().map(|column| column.name().to_owned()).chain(self.field_names.clone());
        csv::write_record(&mut self.out, names.collect(), self.raw)?;
        self.columns = Some(columns);
        Ok(())
    }
}

/// JSON has no NaN or infinity, so those are the strings that XPath gives.
fn to_json(value: &Scalar) -> Value {
    match value {
        Scalar::Boolean(truth) => json!(truth),
        Scalar::Number(number) if number.fract() == 0.0 && number.abs() < EXACT_INTEGERS_BELOW => json!(*number as i64),
        Scalar::Number(number) if number.is_finite() => json!(number),
        _ => json!(value.to_string()),
    }
}
