//! What a lint found, as data, text, JSON and SARIF.

use std::collections::BTreeSet;
use std::fmt;

use serde_json::{Value, json};

use crate::error::{Place, excerpt, shortened};
use crate::reason::FindingKind;

/// Two lines of a terminal. JSON has more of a long declaration.
const MAX_DECLARATION_CHARS: usize = 200;

/// How likely a [`LintFinding`] is to be a mistake, from most to least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// No XPath; or a path that cannot match, and very likely is a mistake.
    Error,
    /// A template, rule, test or assertion that can never fire; or a name that only a wildcard admits, near a
    /// declared one.
    Warning,
    /// The rest, such as a name that the schema does not know.
    Note,
}

impl Severity {
    /// `error`, `warning` or `note`.
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Note => "note",
        }
    }
}

/// A remark on one step or condition. It displays with its line of the file, marked.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LintFinding {
    /// Where the step stands.
    pub place: Place,
    /// How likely it is to be a mistake.
    pub severity: Severity,
    /// What is the matter, for programs.
    pub kind: FindingKind,
    /// The whole path or condition.
    pub path: String,
    /// What is the matter, and what was probably meant.
    pub message: String,
    /// The name or the path that the message offers.
    pub suggestion: Option<String>,
    /// The declarations that are responsible.
    pub declarations: Vec<String>,
    pub(super) source_line: String,
    /// The bytes of that line that the step has.
    pub(super) marked: std::ops::Range<usize>,
}

impl fmt::Display for LintFinding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indent = (self.source_line.len() - self.source_line.trim_start().len()).min(self.marked.start);
        let marked = self.marked.start - indent..self.marked.end - indent;
        writeln!(f, "{}: {}: {}", self.place, self.severity.name(), self.message)?;
        writeln!(f, "{}", excerpt(&self.source_line[indent..], &marked))?;
        for declaration in &self.declarations {
            writeln!(f, "  {}", shortened(declaration, MAX_DECLARATION_CHARS))?;
        }
        Ok(())
    }
}

/// What [`lint`](super::lint) found.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Lint {
    /// How many expressions and patterns were checked.
    pub expressions: usize,
    /// The errors, then the warnings, then the notes; each by file and line.
    pub findings: Vec<LintFinding>,
    /// What could not be checked: a file that is included and not found, say.
    pub warnings: Vec<String>,
}

impl Lint {
    /// How many findings have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    /// An object with the keys `expressions` and `findings`.
    pub fn to_json(&self) -> String {
        let describe = |finding: &LintFinding| {
            json!({
                "file": finding.place.file,
                "line": finding.place.line,
                "column": finding.place.column,
                "severity": finding.severity.name(),
                "kind": finding.kind.name(),
                "path": finding.path,
                "message": finding.message,
                "suggestion": finding.suggestion,
                "declarations": finding.declarations,
            })
        };
        json!({"expressions": self.expressions, "findings": Value::from_iter(self.findings.iter().map(describe))})
            .to_string()
    }

    /// SARIF 2.1.0, which code review tools show, with the findings of at least this severity.
    pub fn to_sarif(&self, least: Severity) -> String {
        let shown = || self.findings.iter().filter(|finding| finding.severity <= least);
        let result = |finding: &LintFinding| {
            let Place { file, line, column } = &finding.place;
            let width = finding.source_line[finding.marked.clone()].chars().count() as u64;
            let region = json!({"startLine": line, "startColumn": column, "endColumn": column + width});
            json!({
                "ruleId": finding.kind.name(),
                "level": finding.severity.name(),
                "message": {"text": finding.message},
                "locations": [{"physicalLocation": {"artifactLocation": {"uri": as_uri(file)}, "region": region}}],
            })
        };
        let kinds: BTreeSet<&str> = shown().map(|finding| finding.kind.name()).collect();
        let rules = Value::from_iter(kinds.into_iter().map(|kind| json!({"id": kind})));
        let run = json!({
            "tool": {"driver": {"name": "patq", "version": env!("CARGO_PKG_VERSION"), "rules": rules}},
            "columnKind": "unicodeCodePoints",
            "results": Value::from_iter(shown().map(result)),
        });
        json!({"$schema": "https://json.schemastore.org/sarif-2.1.0.json", "version": "2.1.0", "runs": [run]})
            .to_string()
    }
}

/// A relative path stays relative, so that a review tool finds it in the repository.
fn as_uri(path: &str) -> String {
    let escaped = |byte: u8| {
        let is_plain = byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte);
        if is_plain { char::from(byte).to_string() } else { format!("%{byte:02X}") }
    };
    let scheme = if path.starts_with('/') { "file://" } else { "" };
    format!("{scheme}{}", path.bytes().map(escaped).collect::<String>())
}
