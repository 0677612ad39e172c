//! The command `index`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use patq::{Cancel, IndexChange, IndexInfo, IndexSpec, Store};

use crate::console::{self, Outcome, Status, bytes, counted, usage};
use crate::shared::Shared;
use crate::store::open;

#[derive(Subcommand)]
pub enum IndexCommand {
    /// Build an index, which later loads keep up to date
    Add(IndexArgs),
    /// Drop an index
    Drop(IndexArgs),
    /// List the indices
    List { store: PathBuf },
}

#[derive(Args)]
pub struct IndexArgs {
    store: PathBuf,
    #[command(flatten)]
    index: WhichIndex,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
struct WhichIndex {
    /// A structure index: a PAT term without text conditions
    term: Option<String>,
    /// A content index on the elements of this name
    #[arg(long, value_name = "NAME")]
    content: Option<String>,
    /// An attribute index
    #[arg(long, num_args = 2, value_names = ["NAME", "ATTR"])]
    attribute: Vec<String>,
}

impl WhichIndex {
    fn spec(&self) -> IndexSpec {
        match (&self.content, &self.attribute[..]) {
            (Some(element), _) => IndexSpec::content(element),
            (_, [element, attribute, ..]) => IndexSpec::attribute(element, attribute),
            _ => IndexSpec::structure(self.term.as_deref().unwrap_or_default()),
        }
    }
}

pub fn run(command: &IndexCommand, shared: &Shared) -> Outcome {
    match command {
        IndexCommand::Add(args) => add(&open(&args.store)?, &args.index.spec(), shared, &Cancel::default()),
        IndexCommand::Drop(args) => remove(&open(&args.store)?, &args.index.spec(), &Cancel::default()),
        IndexCommand::List { store } => list(&open(store)?),
    }
}

pub fn add(store: &Store, spec: &IndexSpec, shared: &Shared, cancel: &Cancel) -> Outcome {
    match store.add_index(spec, &shared.query_options(), cancel)? {
        IndexChange::Exists => console::note(format_args!("the store has the index {spec} already")),
        IndexChange::HoldsNothing => console::note(format_args!(
            "the index {spec} could hold nothing under the store's schema, so it was not built"
        )),
        _ => return console::print_line(format_args!("Added the index {spec}.")),
    }
    Ok(Status::Done)
}

pub fn remove(store: &Store, spec: &IndexSpec, cancel: &Cancel) -> Outcome {
    if !store.drop_index(spec, cancel)? {
        return usage(format!("the store has no index {spec}; `patq index list` shows those that it has"));
    }
    console::print_line(format_args!("Dropped the index {spec}."))
}

pub fn list(store: &Store) -> Outcome {
    console::print(store.indices()?.iter().map(|index| describe(index) + "\n").collect::<String>())
}

pub fn describe(IndexInfo { spec, nodes, bytes: size, .. }: &IndexInfo) -> String {
    format!("{:9}  {}  ({}, {})", spec.kind, spec.definition, counted(*nodes, "node"), bytes(*size))
}
