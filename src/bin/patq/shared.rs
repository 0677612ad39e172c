//! The options that all commands share, and the library's options that they stand for. Knows nothing of the commands.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::Args;
use patq::{Log, Query, QueryOptions, ReadOptions, Schema};

use crate::values::{Lang, input, pair, size};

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
    encoding: Option<String>,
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
        let left_out: BTreeSet<&String> = self.without.iter().collect();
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

    /// Whether `--schema` or `--store` gives one.
    pub fn has_schema(&self) -> bool {
        !self.schema.is_empty() || self.store.is_some()
    }

    pub fn open_schema(&self, path: &Path) -> patq::Result<Schema> {
        Schema::open(path, self.root.as_deref(), &self.read_options())
    }

    pub fn open_log(&self, path: &Path) -> patq::Result<Log> {
        Log::open(input(path), &self.query_options(), self.encoding.as_deref())
    }
}
