//! Finds the dead paths in XSLT stylesheets and Schematron files.
//!
//! `xslt` and `schematron` make a [program](program::Program) of the files. `walk` takes a context through that, as a
//! set of the schema's types, and `paths` follows each expression from its context. What is not known is silent.

mod classes;
mod conditions;
mod flow;
mod located;
mod paths;
mod program;
mod report;
mod rivals;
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
use crate::error::{Error, Place, Result};
use crate::reason::{Finding, FindingKind, Query, Schema};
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
    let mut findings = findings_under(&options.schemas, &program, &logged, &options.query);
    if !options.was.is_empty() {
        keep_new(&mut findings, &findings_under(&options.was, &program, &logged, &options.query));
    }
    findings.sort_by_key(|finding| (finding.severity, position_of(finding)));
    // An entity or an abstract pattern is checked at each use.
    let mut said = FxHashSet::default();
    findings.retain(|finding| said.insert((position_of(finding), finding.message.clone())));
    Ok(Lint { expressions: program.expressions.len() + logged.len(), findings, warnings: library.warnings })
}

/// What is wrong under all of these schemas: first with the program, and then with the queries of logs.
fn findings_under(
    schemas: &[Schema],
    program: &Program,
    logged: &[Located],
    options: &QueryOptions,
) -> Vec<LintFinding> {
    let schema = Schema::any_of(schemas);
    let mut findings = Vec::new();
    for remark in walk::walk(program, &schema).remarks {
        let expression = &program.expressions[remark.expression];
        if !expression.is_allowed {
            findings.push(placed(&expression.source, remark));
        }
    }
    for query in logged {
        findings.extend(check_logged(query, &schema, options));
    }
    findings
}

/// Leaves out what was found under the older schemas too.
fn keep_new(findings: &mut Vec<LintFinding>, old_findings: &[LintFinding]) {
    let is_dead = |finding: &LintFinding| finding.kind != FindingKind::AlwaysHolds;
    let old: FxHashSet<_> = old_findings.iter().map(|finding| (position_of(finding), is_dead(finding))).collect();
    findings.retain(|finding| !old.contains(&(position_of(finding), is_dead(finding))));
    // The old schema knew the name, so here it is no sign of code for another one.
    for finding in findings.iter_mut().filter(|finding| finding.kind == FindingKind::UnknownName) {
        finding.severity = Severity::Error;
    }
}

/// The file, line and column, as a key to sort and compare by.
fn position_of(finding: &LintFinding) -> (String, u64, u64) {
    (finding.place.file.clone(), finding.place.line, finding.place.column)
}

/// A path of a stylesheet or a rule, joined to its context.
pub(crate) struct AbsolutePath {
    pub place: Place,
    pub text: String,
}

/// A prefix, and its namespace.
type Binding = (String, String);

/// The paths of a file whose contexts are known, in XPath; and the prefixes that they use.
pub(crate) fn absolute_paths(path: &Path, read: &ReadOptions) -> Result<(Vec<AbsolutePath>, Vec<Binding>)> {
    let mut library = library(read)?;
    let mut program = Program::default();
    add_file(path, Stylesheets { library: &mut library, program: &mut program, seen: &mut FxHashSet::default() })?;
    let walked = walk::walk(&program, &Schema::any());
    let mut prefixes = Vec::new();
    let mut paths = Vec::new();
    for reached in walked.reached {
        let expression = &program.expressions[reached.expression];
        let Ok(text) = Printer::new(&Vec::new, Mode::Compatible).query(&reached.term) else { continue };
        paths.push(AbsolutePath { place: expression.source.place_of(reached.start), text });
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
    let ranked = |finding: Finding| {
        let severity = severity_of(&finding);
        let remark = remark(finding.span, severity, finding.kind, finding.message);
        placed(query, Remark { suggestion: finding.suggestion, declarations: finding.declarations, ..remark })
    };
    findings.into_iter().map(ranked).collect()
}

fn severity_of(finding: &Finding) -> Severity {
    if finding.is_warning() {
        Severity::Warning
    } else if !finding.is_dead {
        Severity::Note
    } else if matches!(finding.kind, FindingKind::DeadCondition | FindingKind::NoNumber) {
        Severity::Warning
    } else {
        Severity::Error
    }
}

/// A remark on a span of `source`, as a finding at the place in a file where that was written.
fn placed(source: &Located, remark: Remark) -> LintFinding {
    let (file, offset) = source.origin(remark.span.start);
    let place = file.place_of(offset);
    let line = file.line_of(offset);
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
