//! The list of commands, with their help. A command with many options declares them in its own module.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use crate::advise::AdviseArgs;
use crate::batch::BatchArgs;
use crate::index::IndexCommand;
use crate::lint::LintArgs;
use crate::load::LoadArgs;
use crate::query::QueryArgs;
use crate::reason::{CheckArgs, ExplainArgs, OptimizeArgs};
use crate::shared::Shared;
use crate::values::{TextJsonOrDot, TextOrJson};

/// Queries XML and SGML collections in PAT or XPath, using their schemas to do less work.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  patq query '//chapter/title' books/ --format text     query files as they are
  patq load books.db books/                             or load them once,
  patq query 'emph INCL-IN note' books.db               and query the store
  patq check '//book/para' --schema book.dtd            can this ever match?
  patq repl books.db                                    explore

Exit status: 0 done, also with no match; 1 done, with findings; 2 could not be done."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub shared: Shared,
}

#[derive(Subcommand)]
pub enum Command {
    /// Answer a query, on a store or on plain files
    #[command(after_help = "\
Examples:
  patq query 'title CHILD-OF chapter' books.db --format path
  patq query '//book' books/ --field title=title --field authors=author
  patq query 'count(//para)' books/ --total
  patq query //author/last books.db --tally --limit 10
  zcat feed.xml.gz | patq query 'count(//entry)' -")]
    Query(QueryArgs),
    /// Write a typed table, with a row for each result
    #[cfg(feature = "table-files")]
    #[command(after_help = "\
Examples:
  patq table //PubmedArticle baseline/ --output articles.parquet
  patq table //book books/ --column title=title --column author=author --column author.last=last
  patq table //trkpt track.gpx --schema gpx.xsd --describe")]
    Table(crate::table::TableArgs),
    /// Create or extend a store; a document replaces one of the same name
    #[command(after_help = "Example:\n  patq load pubmed.db baseline/ --schema pubmed_250101.dtd")]
    Load(LoadArgs),
    /// Remove documents from a store
    #[command(after_help = "Example:\n  patq remove books.db books/tea.xml")]
    Remove {
        store: PathBuf,
        /// As `patq info --documents` lists them
        #[arg(required = true)]
        names: Vec<String>,
    },
    /// Show a store's documents, schemas, validity, indices and sizes
    #[command(after_help = "Example:\n  patq info books.db --documents")]
    Info {
        store: PathBuf,
        /// List every document, and not just the first few
        #[arg(long)]
        documents: bool,
        #[arg(long, value_enum, default_value_t)]
        format: TextOrJson,
    },
    /// Check every checksum and index of a store
    #[command(after_help = "Example:\n  patq verify books.db")]
    Verify { store: PathBuf },
    /// Add, drop or list a store's indices
    #[command(
        subcommand,
        after_help = "\
Examples:
  patq index add books.db 'emph INCL-IN note'
  patq index add books.db --content author
  patq index add books.db --attribute chapter id"
    )]
    Index(IndexCommand),
    /// Print the best equivalent of a query
    #[command(after_help = "Example:\n  patq optimize '//chapter[title]/*/emph' --schema book.dtd")]
    Optimize(OptimizeArgs),
    /// Show the rules that a query uses, the fact behind each, and its plan
    #[command(after_help = "Example:\n  patq explain 'emph INCL-IN (para INCL-IN note)' books.db --analyze")]
    Explain(ExplainArgs),
    /// Show exclusivity, obligation and entrance locations
    #[command(after_help = "Example:\n  patq facts --schema book.dtd --format dot | dot -Tsvg > book.svg")]
    Facts {
        /// Only the facts about these elements
        names: Vec<String>,
        #[arg(long, value_enum, default_value_t)]
        format: TextJsonOrDot,
    },
    /// Say which part of a query can never match, why, and what was probably meant
    #[command(
        after_help = "Examples:\n  patq check '//book/para' --schema book.dtd\n  patq check --file queries.log --store books.db"
    )]
    Check(CheckArgs),
    /// Find the dead paths in XSLT stylesheets and Schematron files
    #[command(after_help = "\
Examples:
  patq lint html.xsl --schema book.dtd
  patq lint rules.sch --schema book-2.dtd --was book-1.dtd --format sarif

With several --schema, a path is dead only if it is dead in all.")]
    Lint(LintArgs),
    /// Prove two queries equivalent, or print a valid document that tells them apart
    #[command(after_help = "Example:\n  patq compare '//chapter//emph' 'emph INCL-IN para' --schema book.dtd")]
    Compare {
        first: String,
        second: String,
        #[arg(long, value_enum, default_value_t)]
        format: TextOrJson,
    },
    /// Check documents strictly: as XML 1.0 with namespaces, then against their schema
    #[command(after_help = "Example:\n  patq validate books/ --schema book.dtd")]
    Validate {
        /// Files, folders and - for standard input
        #[arg(required = true)]
        paths: Vec<PathBuf>,
    },
    /// Optimize, or also run, every query of a log
    #[command(after_help = "Example:\n  patq batch queries.log --store books.db --run --report report.html")]
    Batch(BatchArgs),
    /// Pick the indices that would save a log most
    #[command(after_help = "Example:\n  patq advise queries.log books.db --budget 50MB --apply")]
    Advise(AdviseArgs),
    /// Type queries at a prompt, on a store, on files, or on just a schema
    #[command(after_help = "Examples:\n  patq repl books.db\n  patq repl book.dtd")]
    Repl {
        /// One store, one DTD or XSD, or files and folders
        sources: Vec<PathBuf>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  patq completions bash > ~/.local/share/bash-completion/completions/patq")]
    Completions { shell: clap_complete::Shell },
}
