//! Finds the parts of a query that can never match, and those that say less than they seem to.

use std::fmt;
use std::ops::Range;

use super::{Query, Schema, diagnose};
use crate::algebra::{Axis, Term};
use crate::error::{Result, excerpt, listed, shortened};
use crate::facts::{Facts, Prover, Verdict};
use crate::stack::deep;
use crate::syntax::{Language, Part, Role};

/// The decision procedure's steps: for one verdict, for one note, and for the whole query.
const VERDICT_STEPS: u64 = 300_000;
const NOTE_STEPS: u64 = 10_000;
const QUERY_STEPS: u64 = 2_000_000;

const ALWAYS_HOLDS: &str = "always holds here";

/// What [`Schema::check`] found. It displays as a report that points into the query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Check {
    /// It is proved that no valid document has a match.
    pub never_matches: bool,
    /// The parts that can never match, and then the notes.
    pub findings: Vec<Finding>,
    query: String,
}

/// A remark on one part of a query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finding {
    /// The part can never match. Otherwise this is only a note.
    pub is_dead: bool,
    /// What is the matter, and what was probably meant.
    pub message: String,
    /// The bytes of the query that it is about.
    pub span: Range<usize>,
    /// The declarations that are responsible.
    pub declarations: Vec<String>,
}

impl Schema {
    /// Says which parts of a query can never match in a valid document, and why. Every such verdict is proved.
    pub fn check(&self, query: &Query) -> Result<Check> {
        let mut check = Check { never_matches: false, findings: Vec::new(), query: query.text().to_owned() };
        if self.lower(query)?.uses_namespace_axis() {
            let message = "a query that uses the namespace axis is not checked".into();
            check.findings.push(Finding {
                is_dead: false,
                message,
                span: 0..query.text().len(),
                declarations: Vec::new(),
            });
            return Ok(check);
        }
        let outline = query
            .tree()
            .outline(&query.scope(self.prefixes.as_deref()))
            .map_err(|fault| fault.in_query(query.text()))?;
        let mut checker = Checker {
            facts: &self.facts,
            prover: Prover::new(&self.facts),
            query,
            steps: QUERY_STEPS,
            findings: Vec::new(),
        };
        check.never_matches = checker.is_dead(&outline);
        checker.visit(&outline);
        check.findings = checker.findings;
        check.findings.sort_by_key(|finding| !finding.is_dead);
        check.findings.dedup_by(|a, b| (&a.message, &a.span) == (&b.message, &b.span));
        Ok(check)
    }
}

struct Checker<'a> {
    facts: &'a Facts,
    prover: Prover<'a>,
    query: &'a Query,
    steps: u64,
    findings: Vec<Finding>,
}

impl Checker<'_> {
    fn is_empty(&mut self, term: &Term, most: u64) -> bool {
        let given = most.min(self.steps);
        let mut left = given;
        let verdict = self.prover.decide(term, &mut left);
        self.steps -= given - left;
        verdict == Verdict::Empty
    }

    fn is_dead(&mut self, part: &Part) -> bool {
        !matches!(part.role, Role::Value | Role::Aside) && self.is_empty(&part.term, VERDICT_STEPS)
    }

    fn text(&self, part: &Part) -> String {
        shortened(&self.query.text()[part.span.clone()], 80)
    }

    fn visit(&mut self, part: &Part) {
        if self.is_dead(part) {
            return self.blame(part);
        }
        let before_notes = self.findings.len();
        part.parts.iter().for_each(|inner| deep(|| self.visit(inner)));
        let message = match &part.role {
            Role::Aside => return self.findings[before_notes..].iter_mut().for_each(|finding| finding.is_dead = false),
            Role::Condition { before } if self.is_empty(&before.clone().with(part.term.clone().not()), NOTE_STEPS) => {
                // What is said of the whole condition need not be said of its pieces.
                let mut inner = self.findings.split_off(before_notes);
                inner.retain(|finding| !finding.message.ends_with(ALWAYS_HOLDS));
                self.findings.extend(inner);
                match self.query.language() {
                    Language::Pat => format!("the last operation in `{}` never removes anything", self.text(part)),
                    Language::XPath => format!("`{}` {ALWAYS_HOLDS}", self.text(part)),
                }
            }
            Role::Step { from, axis: Some(Axis::Descendant), wanted } if self.query.language() == Language::XPath => {
                let places = diagnose::places(self.facts, from, wanted);
                if places.len() < 2 {
                    return;
                }
                format!("`{}` matches in several places: {}", self.text(part), listed(places, "and"))
            }
            _ => return,
        };
        self.findings.push(Finding { is_dead: false, message, span: part.span.clone(), declarations: Vec::new() });
    }

    /// Finds the innermost part that is the cause.
    fn blame(&mut self, part: &Part) {
        if matches!(part.role, Role::Branches) && !part.parts.is_empty() {
            return part.parts.iter().for_each(|branch| deep(|| self.blame(branch)));
        }
        if let Some(inner) = part.parts.iter().find(|inner| self.is_dead(inner)) {
            return deep(|| self.blame(inner));
        }
        let (message, subjects) = match &part.role {
            Role::Step { from, axis, wanted } => diagnose::dead_step(self.facts, from, *axis, wanted),
            Role::Condition { before } => diagnose::dead_condition(self.facts, before, &part.term, &self.text(part)),
            _ => (format!("`{}` selects nothing", self.text(part)), self.facts.none()),
        };
        self.findings.push(Finding {
            is_dead: true,
            message,
            span: part.span.clone(),
            declarations: diagnose::declarations(self.facts, &subjects),
        });
    }
}

impl Check {
    /// Whether the query, or some branch of it, can never match.
    pub fn has_dead_part(&self) -> bool {
        self.findings.iter().any(|finding| finding.is_dead)
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Finding { is_dead, message, span, declarations } in &self.findings {
            let verdict = match (is_dead, self.never_matches) {
                (true, true) => "never matches",
                (true, false) => "a part never matches",
                (false, _) => "note",
            };
            writeln!(f, "{verdict}: {message}\n{}", excerpt(&self.query, span))?;
            declarations.iter().try_for_each(|declaration| writeln!(f, "  {declaration}"))?;
        }
        Ok(())
    }
}
