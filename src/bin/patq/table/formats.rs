//! The four kinds of file that a table is written to.

use std::io::{self, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_ipc::writer::FileWriter;
use arrow_schema::{ArrowError, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

use super::text;
use crate::console::{Outcome, usage};

/// Parquet holds a group of rows in memory until it is written.
const ROW_GROUP_BYTES: usize = 32 << 20;

#[derive(Clone, Copy)]
pub enum Format {
    Parquet,
    Arrow,
    Csv { raw: bool },
    JsonLines,
}

impl Format {
    pub fn of(path: &Path, raw: bool) -> Outcome<Format> {
        match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
            "parquet" => Ok(Format::Parquet),
            "arrow" => Ok(Format::Arrow),
            "csv" => Ok(Format::Csv { raw }),
            "jsonl" => Ok(Format::JsonLines),
            _ => usage(format!("{} must end in .parquet, .arrow, .csv or .jsonl", path.display())),
        }
    }

    pub fn write(
        self,
        schema: &SchemaRef,
        batches: impl Iterator<Item = RecordBatch>,
        mut out: impl Write + Send,
    ) -> io::Result<()> {
        match self {
            Format::Parquet => write_parquet(schema, batches, &mut out).map_err(io::Error::other)?,
            Format::Arrow => write_arrow(schema, batches, &mut out).map_err(io::Error::other)?,
            Format::Csv { raw } => {
                text::write_csv_header(schema, raw, &mut out)?;
                for batch in batches {
                    text::write_csv(&batch, raw, &mut out)?;
                }
            }
            Format::JsonLines => {
                for batch in batches {
                    text::write_json_lines(&batch, &mut out)?;
                }
            }
        }
        out.flush()
    }
}

fn write_arrow(
    schema: &SchemaRef,
    batches: impl Iterator<Item = RecordBatch>,
    out: impl Write,
) -> Result<(), ArrowError> {
    let mut writer = FileWriter::try_new(out, schema)?;
    for batch in batches {
        writer.write(&batch)?;
    }
    writer.finish()
}

fn write_parquet(
    schema: &SchemaRef,
    batches: impl Iterator<Item = RecordBatch>,
    out: impl Write + Send,
) -> parquet::errors::Result<()> {
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
    let mut writer = ArrowWriter::try_new(out, schema.clone(), Some(properties))?;
    for batch in batches {
        writer.write(&batch)?;
        if writer.memory_size() > ROW_GROUP_BYTES {
            writer.flush()?;
        }
    }
    writer.close().map(drop)
}
