//! A table as JSON Lines and as CSV.

use std::io::{self, Write};

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Decimal128Type, Float64Type, Int64Type, Time64MicrosecondType, TimestampMicrosecondType,
};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{DataType, Fields, Schema};

use crate::csv;

/// A value that is no list and no record.
enum Leaf<'a> {
    Null,
    /// A number or a boolean, which JSON takes as it is.
    Bare(String),
    /// A date, a time, or a number that JSON lacks.
    Quoted(String),
    Text(&'a str),
}

fn leaf(array: &dyn Array, row: usize) -> Leaf<'_> {
    // A year past what the calendar library writes is left as the number that Arrow has.
    let written = |text: Option<String>, number: i64| text.map_or_else(|| Leaf::Bare(number.to_string()), Leaf::Quoted);
    match array.data_type() {
        _ if array.is_null(row) => Leaf::Null,
        DataType::Boolean => Leaf::Bare(array.as_boolean().value(row).to_string()),
        DataType::Int64 => Leaf::Bare(array.as_primitive::<Int64Type>().value(row).to_string()),
        DataType::Decimal128(..) => Leaf::Bare(array.as_primitive::<Decimal128Type>().value_as_string(row)),
        DataType::Float64 => match array.as_primitive::<Float64Type>().value(row) {
            number if number.is_finite() => Leaf::Bare(format!("{number:?}")),
            number => Leaf::Quoted(patq::Scalar::Number(number).to_string()),
        },
        DataType::Date32 => {
            let dates = array.as_primitive::<Date32Type>();
            written(dates.value_as_date(row).map(|date| date.to_string()), dates.value(row).into())
        }
        DataType::Timestamp(..) => {
            let moments = array.as_primitive::<TimestampMicrosecondType>();
            written(moments.value_as_datetime(row).map(|moment| format!("{moment:?}Z")), moments.value(row))
        }
        DataType::Time64(_) => {
            let times = array.as_primitive::<Time64MicrosecondType>();
            written(times.value_as_time(row).map(|time| time.to_string()), times.value(row))
        }
        _ => Leaf::Text(array.as_string::<i32>().value(row)),
    }
}

pub fn write_json_lines(batch: &RecordBatch, out: &mut impl Write) -> io::Result<()> {
    for row in 0..batch.num_rows() {
        write_object(batch.schema_ref().fields(), batch.columns(), row, out)?;
        out.write_all(b"\n")?;
    }
    Ok(())
}

fn write_object(fields: &Fields, columns: &[ArrayRef], row: usize, out: &mut impl Write) -> io::Result<()> {
    out.write_all(b"{")?;
    for (at, (field, column)) in fields.iter().zip(columns).enumerate() {
        out.write_all(if at > 0 { b"," } else { b"" })?;
        serde_json::to_writer(&mut *out, field.name())?;
        out.write_all(b":")?;
        write_json(column, row, out)?;
    }
    out.write_all(b"}")
}

fn write_json(array: &dyn Array, row: usize, out: &mut impl Write) -> io::Result<()> {
    match array.data_type() {
        DataType::Struct(fields) if array.is_valid(row) => write_object(fields, array.as_struct().columns(), row, out),
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            let first = list.value_offsets()[row] as usize;
            out.write_all(b"[")?;
            for at in first..list.value_offsets()[row + 1] as usize {
                out.write_all(if at > first { b"," } else { b"" })?;
                write_json(list.values(), at, out)?;
            }
            out.write_all(b"]")
        }
        _ => match leaf(array, row) {
            Leaf::Null => out.write_all(b"null"),
            Leaf::Bare(text) => out.write_all(text.as_bytes()),
            Leaf::Quoted(text) => write!(out, "\"{text}\""),
            Leaf::Text(text) => Ok(serde_json::to_writer(out, text)?),
        },
    }
}

/// A record's columns get dotted names.
pub fn write_csv_header(schema: &Schema, raw: bool, out: &mut impl Write) -> io::Result<()> {
    fn add_names(fields: &Fields, prefix: &str, names: &mut Vec<String>) {
        for field in fields {
            match field.data_type() {
                DataType::Struct(inner) => add_names(inner, &format!("{prefix}{}.", field.name()), names),
                _ => names.push(format!("{prefix}{}", field.name())),
            }
        }
    }
    let mut names = Vec::new();
    add_names(schema.fields(), "", &mut names);
    csv::write_record(out, names, raw)
}

pub fn write_csv(batch: &RecordBatch, raw: bool, out: &mut impl Write) -> io::Result<()> {
    let mut cells = Vec::new();
    for row in 0..batch.num_rows() {
        cells.clear();
        add_cells(batch.columns(), row, raw, &mut cells)?;
        let line = cells.join(",");
        // Readers skip a blank line, which would lose the row.
        writeln!(out, "{}", if line.is_empty() { "\"\"" } else { &line })?;
    }
    Ok(())
}

/// A null is no text at all, and an empty string is a pair of quotes.
fn add_cells(columns: &[ArrayRef], row: usize, raw: bool, cells: &mut Vec<String>) -> io::Result<()> {
    for column in columns {
        match column.data_type() {
            DataType::Struct(_) => add_cells(column.as_struct().columns(), row, raw, cells)?,
            DataType::List(_) => {
                let mut json = Vec::new();
                write_json(column, row, &mut json)?;
                cells.push(csv::cell(String::from_utf8_lossy(&json).into_owned(), raw));
            }
            _ => cells.push(match leaf(column, row) {
                Leaf::Null => String::new(),
                Leaf::Bare(text) | Leaf::Quoted(text) => text,
                Leaf::Text("") => "\"\"".into(),
                Leaf::Text(text) => csv::cell(text.into(), raw),
            }),
        }
    }
    Ok(())
}
