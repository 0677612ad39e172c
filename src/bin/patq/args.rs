//! The command line.

use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand, ValueEnum};
use patq::{IndexSpec, Input, Language, Query, QueryOptions, ReadOptions};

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
    Lint(crate::lint::LintArgs),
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

#[derive(Args)]
#[command(next_help_heading = "Shared options")]
pub struct Shared {
    /// A DTD (XML or SGML), an XSD, or a document whose DOCTYPE gives one; it replaces the one that documents name.
    /// Several XSDs make one schema
    #[arg(long, global = true, value_name = "FILE")]
    pub schema: Vec<PathBuf>,
    /// Reason with this store's schemas, statistics and indices
    #[arg(long = "store", id = "shared_store", global = true, value_name = "STORE", conflicts_with = "schema")]
    pub store: Option<PathBuf>,
    /// The document element of the schema
    #[arg(long, global = true, value_name = "NAME")]
    pub root: Option<String>,
    /// An XML or SGML catalog, or a folder in which DTDs and XSDs are looked for by file name
    #[arg(long, global = true, value_name = "FILE")]
    catalog: Vec<PathBuf>,
    /// The query's language [default: PAT if it parses as that, else XPath]
    #[arg(long, global = true, value_enum)]
    lang: Option<Lang>,
    /// Bind a namespace prefix
    #[arg(long, global = true, value_name = "PREFIX=URI", value_parser = pair)]
    ns: Vec<(String, String)>,
    /// Do not let unprefixed names match in the document element's namespace
    #[arg(long, global = true)]
    strict_ns: bool,
    /// Bind $NAME to a string
    #[arg(long, global = true, value_name = "NAME=VALUE", value_parser = pair)]
    var: Vec<(String, String)>,
    /// Run the query as written, with no schema fact and no index
    #[arg(long, global = true)]
    no_optimize: bool,
    /// Leave a rewrite rule out
    #[arg(long, global = true, value_name = "RULE")]
    without: Vec<String>,
    /// Add the rewrite rules of a file, which patq trusts
    #[arg(long, global = true, value_name = "FILE")]
    rules: Vec<PathBuf>,
    /// Trust the schema of plain files, to rewrite the query and to skip subtrees unread
    #[arg(long, global = true)]
    pub assume_valid: bool,
    /// The encoding of files that declare none, or a wrong one
    #[arg(long, global = true, value_name = "NAME")]
    pub encoding: Option<String>,
    /// Let documents include files from this folder
    #[arg(long, global = true, value_name = "FOLDER")]
    allow_entities: Vec<PathBuf>,
    /// Replace XInclude elements, from the folders that entities may come from
    #[arg(long, global = true)]
    xinclude: bool,
    /// Take each top-level element of a file as a document, as in logs and in patq's own output
    #[arg(long, global = true)]
    fragments: bool,
    /// Go on, with a warning, past an unreadable DTD, an unknown entity, a bare & or a forbidden character
    #[arg(long, global = true)]
    recover: bool,
    /// Which files a folder or an archive gives [default: .xml .nxml .dita .gpx .sgm .sgml, also compressed]
    #[arg(long, global = true, value_name = "PATTERN")]
    glob: Vec<String>,
    /// How deep elements may nest [default: 10000]
    #[arg(long, global = true, value_name = "N")]
    max_depth: Option<usize>,
    /// How deep a query's parentheses and predicates may nest [default: 500]
    #[arg(long, global = true, value_name = "N")]
    max_nesting: Option<usize>,
    /// To what size entities may expand [default: 10MB, or 100 times the bytes read]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    max_entity_bytes: Option<u64>,
}

#[derive(Args)]
pub struct QueryArgs {
    /// PAT or XPath
    pub query: String,
    /// One store; or files, folders and - for standard input
    #[arg(required_unless_present = "shared_store")]
    pub sources: Vec<PathBuf>,
    /// [default: xml; with --field, csv; with --total or --tally, text]
    #[arg(long, value_enum)]
    pub format: Option<RowFormat>,
    /// A column, with the result as its context
    #[arg(long, value_name = "NAME=XPATH", value_parser = pair)]
    pub field: Vec<(String, String)>,
    /// Print only how many results there are
    #[arg(long)]
    pub count: bool,
    /// Print the exact sum of the results over all documents; true counts as 1
    #[arg(long, conflicts_with_all = ["count", "field", "limit", "tally"])]
    pub total: bool,
    /// Print COUNT<TAB>VALUE for each distinct value of the results, most frequent first
    #[arg(long, conflicts_with_all = ["count", "field"])]
    pub tally: bool,
    /// Stop after so many results; with --tally, print so many values
    #[arg(long, value_name = "N")]
    pub limit: Option<u64>,
    /// In CSV, leave cells as they are even if a spreadsheet would run them as formulas; in a tally, do not escape
    /// tabs, line ends and backslashes
    #[arg(long)]
    pub raw: bool,
}

#[derive(Args)]
pub struct LoadArgs {
    pub store: PathBuf,
    /// Files, folders and - for standard input
    #[arg(required = true)]
    pub paths: Vec<PathBuf>,
    /// Skip invalid documents
    #[arg(long)]
    pub strict: bool,
}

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
    pub store: PathBuf,
    #[command(flatten)]
    pub index: WhichIndex,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct WhichIndex {
    /// A structure index: a PAT term without text conditions
    term: Option<String>,
    /// A content index on the elements of this name
    #[arg(long, value_name = "NAME")]
    content: Option<String>,
    /// An attribute index
    #[arg(long, num_args = 2, value_names = ["NAME", "ATTR"])]
    attribute: Vec<String>,
}

#[derive(Args)]
pub struct OptimizeArgs {
    /// PAT or XPath
    pub query: String,
    /// The language to print [default: the query's]
    #[arg(long, value_enum)]
    pub to: Option<Lang>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM")]
    pub index: Vec<String>,
}

#[derive(Args)]
pub struct ExplainArgs {
    /// PAT or XPath
    pub query: String,
    /// The store to plan for
    pub store: Option<PathBuf>,
    /// Run it, and add real rows, nodes touched and times
    #[arg(long)]
    pub analyze: bool,
    /// Explain what `optimize` prints in this language, in place of patq's own plan
    #[arg(long, value_enum, conflicts_with = "analyze")]
    pub to: Option<Lang>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM", conflicts_with = "analyze")]
    pub index: Vec<String>,
    /// dot prints the e-graph
    #[arg(long, value_enum, default_value_t)]
    pub format: TextJsonOrDot,
}

#[derive(Args)]
pub struct CheckArgs {
    /// PAT or XPath
    #[arg(required_unless_present = "file", conflicts_with = "file")]
    pub query: Option<String>,
    /// Check every query of a log
    #[arg(long, value_name = "LOG")]
    pub file: Option<PathBuf>,
    /// Print a valid document that the query matches
    #[arg(long, conflicts_with = "file")]
    pub example: bool,
    #[arg(long, value_enum, default_value_t, conflicts_with = "example")]
    pub format: TextOrJson,
}

#[derive(Args)]
pub struct BatchArgs {
    /// One query a line, optionally after an id and a tab; - is standard input
    pub log: PathBuf,
    /// Also run each query on --store
    #[arg(long)]
    pub run: bool,
    /// Time each query so many times, and give the medians
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub repeat: usize,
    #[arg(long, value_enum, default_value_t)]
    pub format: TextOrJsonl,
    /// Write a page on the log
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Suppose a structure index on this term
    #[arg(long, value_name = "TERM", conflicts_with = "run")]
    pub index: Vec<String>,
}

#[derive(Args)]
pub struct AdviseArgs {
    /// One query a line, optionally after an id and a tab; - is standard input
    pub log: PathBuf,
    pub store: PathBuf,
    /// The most space that the indices may take, such as 50MB
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub budget: Option<u64>,
    /// Build them, and measure what they save
    #[arg(long)]
    pub apply: bool,
    #[arg(long, value_enum, default_value_t)]
    pub format: TextOrJson,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Lang {
    Pat,
    /// XPath 2.0, in which every XPath 1.0 query keeps its answer
    Xpath,
    /// XPath 2.0 by its own rules
    Xpath2,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Xml,
    Text,
    Path,
    Jsonl,
    Csv,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum TextOrJson {
    #[default]
    Text,
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum TextOrJsonl {
    #[default]
    Text,
    Jsonl,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum TextJsonOrDot {
    #[default]
    Text,
    Json,
    Dot,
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

impl Shared {
    pub fn query_options(&self) -> QueryOptions {
        let mut options = QueryOptions::default();
        options.language = self.lang.map(Into::into);
        options.namespaces = self.ns.clone();
        options.strict_namespaces = self.strict_ns;
        options.variables =
            self.var.iter().map(|(name, value)| (name.trim_start_matches('$').to_owned(), value.clone())).collect();
        options.max_nesting = self.max_nesting.unwrap_or(options.max_nesting);
        options.optimize = !self.no_optimize;
        options
    }

    /// `None` for the default ones, which a query on plain files need not even compile.
    pub fn chosen_rules(&self) -> patq::Result<Option<patq::Rules>> {
        if self.rules.is_empty() && self.without.is_empty() { Ok(None) } else { self.rules().map(Some) }
    }

    pub fn rules(&self) -> patq::Result<patq::Rules> {
        let rules = self.rules.iter().try_fold(patq::Rules::default(), patq::Rules::with_file)?;
        let left_out: std::collections::BTreeSet<&String> = self.without.iter().collect();
        left_out.into_iter().try_fold(rules, |rules, name| rules.without(name))
    }

    pub fn read_options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.schema = self.schema.first().cloned();
        options.more_schemas = self.schema.iter().skip(1).cloned().collect();
        options.catalogs = self.catalog.clone();
        options.encoding = self.encoding.clone();
        options.entity_folders = self.allow_entities.clone();
        options.xinclude = self.xinclude;
        options.fragments = self.fragments;
        options.recover = self.recover;
        options.globs = self.glob.clone();
        options.max_depth = self.max_depth.unwrap_or(options.max_depth);
        options.max_entity_bytes = self.max_entity_bytes.unwrap_or(options.max_entity_bytes);
        options
    }

    pub fn parse(&self, text: &str) -> patq::Result<Query> {
        Query::parse_with(text, &self.query_options())
    }
}

impl WhichIndex {
    pub fn spec(&self) -> IndexSpec {
        match (&self.content, &self.attribute[..]) {
            (Some(element), _) => IndexSpec::content(element),
            (_, [element, attribute, ..]) => IndexSpec::attribute(element, attribute),
            _ => IndexSpec::structure(self.term.as_deref().unwrap_or_default()),
        }
    }
}

/// `-` is standard input.
pub fn input(path: impl AsRef<Path>) -> Input {
    if path.as_ref() == Path::new("-") { Input::reader("-", std::io::stdin()) } else { path.into() }
}

pub fn pair(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .filter(|(name, _)| !name.is_empty())
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("expected a name, `=` and a value")
}

fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [
        ("", 1.0),
        ("k", 1e3),
        ("m", 1e6),
        ("g", 1e9),
        ("t", 1e12),
        ("ki", 1024.0),
        ("mi", 1_048_576.0),
        ("gi", 1_073_741_824.0),
    ];
    let unit = units.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(unit.trim_end_matches(['b', 'B'])));
    let number = number.trim().parse::<f64>().ok().filter(|number| *number >= 0.0);
    number
        .zip(unit)
        .map(|(number, (_, factor))| (number * factor) as u64)
        .ok_or("expected a size such as 500kB, 50MB or 2GB")
}
