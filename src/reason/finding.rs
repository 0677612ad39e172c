//! What a check says of a query, as data, text and JSON.

use std::fmt;
use std::ops::Range;

use serde_json::json;

use crate::error::excerpt;

/// What [`Schema::check`](super::Schema::check) found. It displays as a report that points into the query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Check {
    /// It is proved that no valid document has a match.
    pub never_matches: bool,
    /// The parts that can never match, then the warnings, then the notes.
    pub findings: Vec<Finding>,
    pub(super) query: String,
}

/// A remark on one part of a query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finding {
    /// The part can never match. Otherwise this is a warning or a note.
    pub is_dead: bool,
    /// What is the matter, for programs.
    pub kind: FindingKind,
    /// What is the matter, and what was probably meant.
    pub message: String,
    /// The name or the path that the message offers in place of the query's.
    pub suggestion: Option<String>,
    /// The bytes of the query that it is about.
    pub span: Range<usize>,
    /// The declarations that are responsible.
    pub declarations: Vec<String>,
}

/// What a [`Finding`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FindingKind {
    /// A name that is a slip of the hand away from a declared one.
    Misspelt,
    /// A name with an `@` too few or too many.
    WrongNodeKind,
    /// A name that is declared in another namespace.
    WrongNamespace,
    /// A declared name, where it cannot occur.
    Misplaced,
    /// A name that is neither declared nor near a declared one.
    UnknownName,
    /// A step without a name, such as `*` or `text()`, that finds no node.
    EmptyStep,
    /// A condition that no node can meet.
    DeadCondition,
    /// Any other expression that selects no node.
    SelectsNothing,
    /// A warning: the name can match, but only where a wildcard admits it.
    OnlyByWildcard,
    /// A warning: the name can match, but only if a document binds its prefix otherwise than the schema does.
    OnlyByPrefix,
    /// A warning: the schema allows the name there, but no document of the store has it there.
    NotInStore,
    /// A note: the condition removes nothing.
    AlwaysHolds,
    /// A note: the query is beyond what can be checked.
    Unchecked,
    /// An order comparison with text that is no number. It is never true, and a warning if the rest can still match.
    NoNumber,
    /// In a [lint](crate::lint): text that is no XPath.
    NoXPath,
    /// In a lint: a Schematron rule whose nodes are all taken by earlier rules.
    Overruled,
}

impl FindingKind {
    /// As JSON gives it, such as `only-by-wildcard`.
    pub fn name(self) -> &'static str {
        match self {
            FindingKind::Misspelt => "misspelt",
            FindingKind::WrongNodeKind => "wrong-node-kind",
            FindingKind::WrongNamespace => "wrong-namespace",
            FindingKind::Misplaced => "misplaced",
            FindingKind::UnknownName => "unknown-name",
            FindingKind::EmptyStep => "empty-step",
            FindingKind::DeadCondition => "dead-condition",
            FindingKind::SelectsNothing => "selects-nothing",
            FindingKind::OnlyByWildcard => "only-by-wildcard",
            FindingKind::OnlyByPrefix => "only-by-prefix",
            FindingKind::NotInStore => "not-in-store",
            FindingKind::AlwaysHolds => "always-holds",
            FindingKind::Unchecked => "unchecked",
            FindingKind::NoNumber => "no-number",
            FindingKind::NoXPath => "no-xpath",
            FindingKind::Overruled => "overruled",
        }
    }

    /// Whether a step's name is to blame for a part that never matches.
    pub(super) fn blames_name(self) -> bool {
        use FindingKind::{Misplaced, Misspelt, UnknownName, WrongNamespace, WrongNodeKind};
        matches!(self, Misspelt | WrongNodeKind | WrongNamespace | Misplaced | UnknownName)
    }
}

impl Finding {
    pub(super) fn note(kind: FindingKind, message: String, span: Range<usize>) -> Finding {
        Finding { is_dead: false, kind, message, suggestion: None, span, declarations: Vec::new() }
    }

    /// Whether the part can match, but is probably a mistake.
    pub fn is_warning(&self) -> bool {
        use FindingKind::{NoNumber, NotInStore, OnlyByPrefix, OnlyByWildcard};
        !self.is_dead && matches!(self.kind, OnlyByWildcard | OnlyByPrefix | NotInStore | NoNumber)
    }

    fn severity(&self) -> &'static str {
        if self.is_dead {
            "error"
        } else if self.is_warning() {
            "warning"
        } else {
            "note"
        }
    }
}

impl Check {
    /// Whether the query, or some branch of it, can never match.
    pub fn has_dead_part(&self) -> bool {
        self.findings.iter().any(|finding| finding.is_dead)
    }

    /// An object with the keys `query`, `never_matches` and `findings`.
    pub fn to_json(&self) -> String {
        let describe = |finding: &Finding| {
            json!({
                "severity": finding.severity(),
                "kind": finding.kind.name(),
                "message": finding.message,
                "suggestion": finding.suggestion,
                "part": &self.query[finding.span.clone()],
                "start": finding.span.start,
                "end": finding.span.end,
                "declarations": finding.declarations,
            })
        };
        let findings: Vec<_> = self.findings.iter().map(describe).collect();
        json!({"query": self.query, "never_matches": self.never_matches, "findings": findings}).to_string()
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for finding in &self.findings {
            let verdict = match (finding.is_dead, self.never_matches) {
                (true, true) => "never matches",
                (true, false) => "a part never matches",
                (false, _) => finding.severity(),
            };
            writeln!(f, "{verdict}: {}\n{}", finding.message, excerpt(&self.query, &finding.span))?;
            finding.declarations.iter().try_for_each(|declaration| writeln!(f, "  {declaration}"))?;
        }
        Ok(())
    }
}
