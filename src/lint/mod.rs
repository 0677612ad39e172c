//! Finds the dead paths in XSLT stylesheets and Schematron files.
//!
//! `xslt` and `schematron` make a [program](program::Program) of the files. `walk` takes a context through that, as a
//! set of the schema's types, and `paths` follows each expression from its context. What is not known is silent.

mod conditions;
mod flow;
mod located;
mod paths;
mod program;
mod report;
mod schematron;
mod source;
mod steps;
mod walk;
mod xslt;

use std::path::Path;
use std::sync::Arc;

pub use report::{Lint, LintFinding, Severity};
use rustc_hash::FxHashSet;

use crate::atomic::Mode;
use crate::chars::{collapse, is_blank};
use crate::error::{Error, Result};
use crate::reason::{FindingKind, Query, Schema};
use crate::syntax::QueryOptions;
use crate::syntax::xpath::Printer;
use crate::xml::{ReadOptions, Resolver};
use located::{File, Located};
use paths::Remark;
use program::Program;
use source::Library;
use xslt::Stylesheets;

/// What to check files against.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LintOptions {
    /// A path is dead only if it is dead in all of them. With none, only contradictions are found.
    pub schemas: Vec<Schema>,
    /// Older schemas. What is found under them too is left out.
    pub was: Vec<Schema>,
    /// The catalogs, folders and limits for reading the files.
    pub read: ReadOptions,
    /// How the queries of a log are read.
    pub query: QueryOptions,
}

/// Checks each expression of some XSLT stylesheets and Schematron files in its context, with all that they include.
/// A file that is no XML is taken for a [log](crate::Log).
pub fn lint(files: impl IntoIterator<Item = impl AsRef<Path>>, options: &LintOptions) -> Result<Lint> {
    let mut library = library(&options.read)?;
    let mut program = Program::default();
    let mut seen = FxHashSet::default();
    let mut logged = Vec::new();
    for path in files {
        let path = path.as_ref();
        let text = crate::xml::TextStream::read_file(path, options.read.encoding.as_deref())?;
        if is_markup(&text) {
            add_file(path, Stylesheets { library: &mut library, program: &mut program, seen: &mut seen })?;
        } else if is_blank(&text) {
            library.warnings.push(format!("{} is empty", path.display()));
        } else {
            logged.extend(queries_of(File::new(path.display().to_string(), text)));
        }
    }
    let findings_under = |schemas: &[Schema]| {
        let schema = Schema::any_of(schemas);
        let (remarks, _) = walk::walk(&program, &schema);
        let is_shown = |remark: &Remark| !program.expressions[remark.expression].is_allowed;
        let in_files = remarks
            .into_iter()
            .filter(is_shown)
            .map(|remark| placed(&program.expressions[remark.expression].source, remark));
        in_files.chain(logged.iter().flat_map(|query| check_logged(query, &schema, &options.query))).collect::<Vec<_>>()
    };
    let mut findings = findings_under(&options.schemas);
    let place_of = |finding: &LintFinding| (finding.place.file.clone(), finding.place.line, finding.place.column);
    if !options.was.is_empty() {
        let is_dead = |finding: &LintFinding| finding.kind != FindingKind::AlwaysHolds;
        let old: FxHashSet<_> = findings_under(&options.was).iter().map(|it| (place_of(it), is_dead(it))).collect();
        findings.retain(|finding| !old.contains(&(place_of(finding), is_dead(finding))));
        // The old schema knew the name, so here it is no sign of code for another one.
        for finding in findings.iter_mut().filter(|finding| finding.kind == FindingKind::UnknownName) {
            finding.severity = Severity::Error;
        }
    }
    // An entity or an abstract pattern is checked at each use.
    findings.sort_by_key(|finding| (finding.severity, place_of(finding)));
    let mut said = FxHashSet::default();
    findings.retain(|finding| said.insert((place_of(finding), finding.message.clone())));
    Ok(Lint { expressions: program.expressions.len() + logged.len(), findings, warnings: library.warnings })
}

/// A path of a stylesheet or a rule, joined to its context.
pub(crate) struct AbsolutePath {
    pub place: crate::error::Place,
    pub text: String,
}

/// A prefix, and its namespace.
type Binding = (String, String);

/// The paths of a file whose contexts are known, in XPath; and the prefixes that they use.
pub(crate) fn absolute_paths(path: &Path, read: &ReadOptions) -> Result<(Vec<AbsolutePath>, Vec<Binding>)> {
    let mut program = Program::default();
    add_file(
        path,
        Stylesheets { library: &mut library(read)?, program: &mut program, seen: &mut FxHashSet::default() },
    )?;
    let (_, reached) = walk::walk(&program, &Schema::any());
    let mut prefixes = Vec::new();
    let mut paths = Vec::new();
    for reached in reached {
        let expression = &program.expressions[reached.expression];
        let Ok(text) = Printer::new(&Vec::new, Mode::Compatible).query(&reached.term) else { continue };
        let (file, offset) = expression.source.origin(reached.start);
        paths.push(AbsolutePath { place: file.place_of(offset).0, text });
        for binding in expression.options.namespaces.iter().filter(|(prefix, _)| !prefix.is_empty()) {
            if !prefixes.contains(binding) {
                prefixes.push(binding.clone());
            }
        }
    }
    Ok((paths, prefixes))
}

/// No query starts with `<`.
pub(crate) fn is_markup(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}').starts_with('<')
}

/// The files have their own DTDs, if any.
fn library(read: &ReadOptions) -> Result<Library> {
    Resolver::new(&ReadOptions { schema: None, more_schemas: Vec::new(), ..read.clone() }).map(Library::new)
}

fn add_file(path: &Path, mut stylesheets: Stylesheets) -> Result<()> {
    if !stylesheets.seen.insert(path.canonicalize().map_err(|error| Error::file(path, error))?) {
        return Ok(());
    }
    let root = stylesheets.library.read(path)?;
    if xslt::is_stylesheet(&root) {
        stylesheets.add(&root)
    } else if schematron::is_schematron(&root) {
        schematron::add(root, stylesheets)
    } else {
        Err(root.place().error(format!("<{}> starts no XSLT stylesheet and no Schematron file", root.label.name)))
    }
}

fn queries_of(file: File) -> Vec<Located> {
    let file = Arc::new(file);
    let located = |(_, query): (Option<&str>, &str)| {
        let start = query.as_ptr().addr() - file.text.as_ptr().addr();
        Located::verbatim(&file, start..start + query.len())
    };
    file.text.lines().filter_map(crate::syntax::split_log_line).map(located).collect()
}

fn check_logged(query: &Located, schema: &Schema, options: &QueryOptions) -> Vec<LintFinding> {
    let remark = |span, severity, kind, message| {
        let path = 0..query.text.len();
        Remark { expression: 0, span, path, severity, kind, message, suggestion: None, declarations: Vec::new() }
    };
    let findings = match Query::parse_with(&query.text, options).and_then(|parsed| schema.check(&parsed)) {
        Ok(check) => check.findings,
        Err(Error::Query { message, span, .. }) => {
            return vec![placed(query, remark(span, Severity::Error, FindingKind::NoXPath, message))];
        }
        Err(error) => {
            return vec![placed(query, remark(0..0, Severity::Error, FindingKind::NoXPath, error.to_string()))];
        }
    };
    let ranked = |finding: crate::reason::Finding| {
        let severity = match finding.kind {
            _ if finding.is_warning() => Severity::Warning,
            _ if !finding.is_dead => Severity::Note,
            FindingKind::DeadCondition | FindingKind::NoNumber => Severity::Warning,
            _ => Severity::Error,
        };
        let remark = remark(finding.span, severity, finding.kind, finding.message);
        placed(query, Remark { suggestion: finding.suggestion, declarations: finding.declarations, ..remark })
    };
    findings.into_iter().map(ranked).collect()
}

fn placed(source: &Located, remark: Remark) -> LintFinding {
    let (file, offset) = source.origin(remark.span.start);
    let (place, line) = file.place_of(offset);
    let start = line.char_indices().nth(place.column as usize - 1).map_or(line.len(), |(at, _)| at);
    let (last_file, end_offset) = source.origin(remark.span.end);
    let length =
        if Arc::ptr_eq(file, last_file) && end_offset > offset { end_offset - offset } else { remark.span.len() };
    LintFinding {
        place,
        severity: remark.severity,
        kind: remark.kind,
        path: collapse(&source.text[remark.path]),
        message: remark.message,
        suggestion: remark.suggestion,
        declarations: remark.declarations,
        source_line: line.to_owned(),
        marked: start..line.floor_char_boundary(start + length),
    }
}
