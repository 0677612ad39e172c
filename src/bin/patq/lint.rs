//! The command `lint`.

use std::collections::HashSet;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use patq::{Lint, LintOptions, Schema, Severity};

use crate::console::{self, Outcome, Status, counted, usage};
use crate::shared::Shared;

#[derive(Args)]
pub struct LintArgs {
    /// XSLT stylesheets, Schematron files, or logs of queries
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Keep only the findings that this older schema does not have
    #[arg(long, value_name = "SCHEMA")]
    was: Vec<PathBuf>,
    /// List the notes too
    #[arg(long)]
    all: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Sarif,
}

pub fn run(args: &LintArgs, shared: &Shared) -> Outcome {
    let mut options = LintOptions::default();
    options.read = shared.read_options();
    // Here each XSD is a schema of its own.
    options.read.more_schemas.clear();
    options.query = shared.query_options();
    let open = |path: &PathBuf| -> Outcome<Schema> {
        let schema = Schema::open(path, shared.root.as_deref(), &options.read)?;
        schema.warnings().iter().for_each(console::warn);
        Ok(schema)
    };
    let schemas = match &shared.store {
        Some(store) => vec![crate::store::open(store)?.schema()?],
        None if shared.schema.is_empty() => {
            return usage("paths are checked against a schema; give --schema or --store");
        }
        None => shared.schema.iter().map(open).collect::<Outcome<_>>()?,
    };
    options.was = args.was.iter().map(open).collect::<Outcome<_>>()?;
    options.schemas = schemas;
    let lint = patq::lint(&args.files, &options)?;
    lint.warnings.iter().for_each(console::warn);
    let least = if args.all { Severity::Note } else { Severity::Warning };
    match args.format {
        Format::Text => print_text(&lint, least)?,
        Format::Json => {
            console::print_line(lint.to_json())?;
        }
        Format::Sarif => {
            console::print_line(lint.to_sarif(least))?;
        }
    }
    Ok(Status::findings_if(lint.findings.iter().any(|finding| finding.severity != Severity::Note)))
}

fn print_text(lint: &Lint, least: Severity) -> std::io::Result<()> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let mut quoted = HashSet::new();
    for finding in lint.findings.iter().filter(|finding| finding.severity <= least) {
        let mut finding = finding.clone();
        // A declaration is quoted only under the first finding that rests on it.
        finding.declarations.retain(|declaration| quoted.insert(declaration.clone()));
        writeln!(out, "{finding}")?;
    }
    let [errors, warnings, notes] = [Severity::Error, Severity::Warning, Severity::Note]
        .map(|severity| counted(lint.count(severity), severity.name()));
    let hint = if least != Severity::Note && lint.count(Severity::Note) > 0 { " (--all lists the notes)" } else { "" };
    writeln!(out, "{}: {errors}, {warnings}, {notes}{hint}", counted(lint.expressions, "expression"))?;
    out.flush()
}
