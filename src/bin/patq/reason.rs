//! The commands that reason about queries, and need no documents.

use std::path::{Path, PathBuf};

use clap::Args;
use patq::{Cancel, Equivalence, Optimizer, Query, Schema};

use crate::console::{self, Outcome, Status, usage};
use crate::shared::Shared;
use crate::values::{Lang, TextJsonOrDot, TextOrJson};

#[derive(Args)]
pub struct OptimizeArgs {
    /// PAT or XPath
    query: String,
    /// The language to print [default: the query's]
    #[arg(long, value_enum)]
    to: Option<Lang>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM")]
    index: Vec<String>,
}

#[derive(Args)]
pub struct ExplainArgs {
    /// PAT or XPath
    query: String,
    /// The store to plan for
    store: Option<PathBuf>,
    /// Run it, and add real rows, nodes touched and times
    #[arg(long)]
    analyze: bool,
    /// Explain what `optimize` prints in this language, in place of patq's own plan
    #[arg(long, value_enum, conflicts_with = "analyze")]
    to: Option<Lang>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM", conflicts_with = "analyze")]
    index: Vec<String>,
    /// dot prints the e-graph
    #[arg(long, value_enum, default_value_t)]
    format: TextJsonOrDot,
}

#[derive(Args)]
pub struct CheckArgs {
    /// PAT or XPath
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    query: Option<String>,
    /// Check every query of a log
    #[arg(long, value_name = "LOG")]
    file: Option<PathBuf>,
    /// Print a valid document that the query matches
    #[arg(long, conflicts_with = "file")]
    example: bool,
    #[arg(long, value_enum, default_value_t, conflicts_with = "example")]
    format: TextOrJson,
}

/// From `--store` or `--schema`, with the supposed indices; with neither, one that knows no schema.
pub fn optimizer(shared: &Shared, indices: &[String]) -> Outcome<Optimizer> {
    let optimizer = match (&shared.store, shared.schema.first()) {
        (Some(store), _) => crate::store::open(store)?.optimizer()?,
        (_, Some(path)) => Optimizer::new(&shared.open_schema(path)?),
        _ => Optimizer::new(&Schema::any()),
    };
    let schema = optimizer.schema();
    schema.warnings().iter().for_each(console::warn);
    schema.notes().iter().filter(|note| !schema.warnings().contains(note)).for_each(console::note);
    with_indices(optimizer.with_rules(shared.rules()?), shared, indices)
}

fn with_indices(mut optimizer: Optimizer, shared: &Shared, indices: &[String]) -> Outcome<Optimizer> {
    let mut options = shared.query_options();
    options.language = None;
    for term in indices {
        optimizer = optimizer.with_index(&Query::parse_with(term, &options)?)?;
    }
    Ok(optimizer)
}

pub fn optimize(args: &OptimizeArgs, shared: &Shared) -> Outcome {
    let query = shared.parse(&args.query)?;
    print_optimized(&optimizer(shared, &args.index)?, &query, args.to.map_or(query.language(), Into::into))
}

pub fn print_optimized(optimizer: &Optimizer, query: &Query, to: patq::Language) -> Outcome {
    let optimized = optimizer.optimize(query, to)?;
    console::print_line(optimized.text())?;
    optimized.notes().iter().for_each(console::note);
    if optimized.never_matches()
        && let Some(dead) = optimizer.schema().check(query)?.findings.first()
    {
        console::note(&dead.message);
    }
    Ok(Status::Done)
}

pub fn explain(args: &ExplainArgs, shared: &Shared) -> Outcome {
    let query = shared.parse(&args.query)?;
    let store = match args.store.as_ref().or(shared.store.as_ref()) {
        Some(path) => Some(crate::store::open_for_queries(path, shared)?),
        None => None,
    };
    // A store plans only with the indices that it has. With supposed ones, an optimizer plans in its place.
    let planning_store = if args.index.is_empty() { store.as_ref() } else { None };
    let supposing = || match &store {
        Some(store) => with_indices(store.optimizer()?, shared, &args.index),
        None => optimizer(shared, &args.index),
    };
    let explanation = match (planning_store, args.to, args.format) {
        (Some(store), _, TextJsonOrDot::Dot) => return console::print(store.e_graph_dot(&query)?),
        (None, _, TextJsonOrDot::Dot) => return console::print(supposing()?.e_graph_dot(&query)?),
        (_, Some(to), _) => supposing()?.optimize(&query, to.into())?.explanation(),
        (Some(store), None, _) if args.analyze => store.analyze(&query, &Cancel::default())?,
        (Some(store), None, _) => store.explain(&query)?,
        (None, None, _) if args.analyze => return usage("--analyze runs the query, so it needs a store"),
        (None, None, _) => supposing()?.explain(&query)?,
    };
    if args.format == TextJsonOrDot::Json {
        console::print_line(explanation.to_json())
    } else {
        console::print(explanation)
    }
}

pub fn facts(names: &[String], format: TextJsonOrDot, shared: &Shared) -> Outcome {
    if !shared.has_schema() {
        return usage("facts come from a schema; give --schema or --store");
    }
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    let facts = optimizer(shared, &[])?.schema().facts(&names)?;
    match format {
        TextJsonOrDot::Text => console::print(facts),
        TextJsonOrDot::Json => console::print_line(facts.to_json()),
        TextJsonOrDot::Dot => console::print(facts.to_dot()),
    }
}

pub fn check(args: &CheckArgs, shared: &Shared) -> Outcome {
    let query = args.query.as_deref().map(|text| shared.parse(text)).transpose()?;
    let optimizer = optimizer(shared, &[])?;
    if !shared.has_schema() {
        console::note("with no --schema or --store, only contradictions within the query can be found");
    }
    match (query, &args.file) {
        (Some(query), _) if args.example => example(optimizer.schema(), &query),
        (Some(query), _) if args.format == TextOrJson::Json => {
            let check = optimizer.schema().check(&query)?;
            console::print_line(check.to_json())?;
            Ok(Status::findings_if(check.has_dead_part()))
        }
        (Some(query), _) => check_query(optimizer.schema(), &query),
        (None, file) => {
            crate::check_log::run(optimizer.schema(), file.as_deref().unwrap_or(Path::new("-")), args.format, shared)
        }
    }
}

pub fn check_query(schema: &Schema, query: &Query) -> Outcome {
    let check = schema.check(query)?;
    console::print(format_args!("{check}{}", if check.has_dead_part() { "" } else { "No part is ruled out.\n" }))?;
    Ok(Status::findings_if(check.has_dead_part()))
}

/// Only the document goes to standard output, so that it can be saved.
fn example(schema: &Schema, query: &Query) -> Outcome {
    let check = schema.check(query)?;
    if !check.findings.is_empty() {
        console::tell(check.to_string().trim_end());
    }
    if !check.never_matches {
        if let Some(document) = schema.example(query)? {
            console::print_line(document)?;
        } else {
            console::note("no example was found: a condition is opaque to reasoning, or the search ran out of steps");
        }
    }
    Ok(Status::findings_if(check.has_dead_part()))
}

pub fn compare(first: &str, second: &str, format: TextOrJson, shared: &Shared) -> Outcome {
    let first = shared.parse(first)?;
    let second = shared.parse(second)?;
    let comparison = optimizer(shared, &[])?.schema().compare(&first, &second)?;
    console::print_line(match &comparison {
        _ if format == TextOrJson::Json => comparison.to_json(),
        Equivalence::Equivalent => "equivalent: they give the same answer on every valid document".into(),
        Equivalence::Different(witness) => format!("different: they disagree on this valid document\n{witness}"),
        _ => "unknown: a condition is opaque to reasoning, or the search ran out of steps".into(),
    })?;
    Ok(Status::findings_if(comparison != Equivalence::Equivalent))
}
