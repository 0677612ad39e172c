//! Finds the parts of a query that can never match, those that are probably slips, and those that say less than they
//! seem to.

use super::diagnose::{Diagnosis, Doctor};
use super::finding::{Check, Finding, FindingKind};
use super::hints::Hints;
use super::{Query, Schema};
use crate::algebra::{Space, Term};
use crate::budget::{CHECK_STEPS, NOTE_STEPS, VERDICT_STEPS};
use crate::error::{Result, shortened};
use crate::facts::{Facts, Prover, Verdict};
use crate::schema::Dialect;
use crate::stack::deep;
use crate::syntax::{Language, QueryPart, Role, Scope};

/// A message quotes so much of a part of the query.
const MAX_QUOTED_CHARS: usize = 80;

impl Schema {
    /// Says which parts of a query can never match in a valid document, and why. Every such verdict is proved.
    /// It also warns of names that only a wildcard admits, and on a store of those that no document has there.
    pub fn check(&self, query: &Query) -> Result<Check> {
        let text = query.text().to_owned();
        let term = self.lower(query)?;
        if term.uses_namespace_axis {
            let message = "a query that uses the namespace axis is not checked".into();
            let findings = vec![Finding::note(FindingKind::Unchecked, message, 0..text.len())];
            return Ok(Check { never_matches: false, findings, query: text });
        }
        let scope = query.scope(self.prefixes.as_deref());
        let outline = query.tree().outline(&scope).map_err(|fault| fault.in_query(&text))?;
        let subject = Subject { schema: self, query, term: &term, outline: &outline };

        let mut checker = Checker::new(&subject, &self.facts);
        checker.gives_notes = true;
        let never_matches = checker.is_dead(&outline);
        checker.visit(&outline);
        let mut findings = checker.findings;
        subject.name_guessed_root(&mut findings);
        for (span, message) in query.numberless_comparisons() {
            let warning = Finding::note(FindingKind::NoNumber, message, span);
            let same_fault =
                findings.iter_mut().find(|found| found.kind == FindingKind::DeadCondition && overlap(found, &warning));
            match same_fault {
                Some(found) => *found = Finding { is_dead: true, ..warning },
                None => findings.push(warning),
            }
        }
        if !never_matches {
            for warning in subject.warnings().into_iter().chain(subject.prefix_warnings()?) {
                if !findings.iter().any(|found| (found.is_dead || found.is_warning()) && overlap(found, &warning)) {
                    findings.push(warning);
                }
            }
        }
        findings.sort_by_key(|finding| (!finding.is_dead, !finding.is_warning()));
        findings.dedup_by(|later, earlier| later.kind == earlier.kind && later.span == earlier.span);
        Ok(Check { never_matches, findings, query: text })
    }
}

fn overlap(first: &Finding, second: &Finding) -> bool {
    first.span.start < second.span.end && second.span.start < first.span.end
}

/// The query that is being checked.
struct Subject<'a> {
    schema: &'a Schema,
    query: &'a Query,
    term: &'a Term,
    outline: &'a QueryPart,
}

impl Subject<'_> {
    /// The parts that would never match, if other facts held.
    fn dead_under(&self, facts: &Facts) -> Vec<Finding> {
        let mut checker = Checker::new(self, facts);
        checker.visit(self.outline);
        checker.findings.into_iter().filter(|finding| finding.is_dead).collect()
    }

    fn dead_names_under(&self, facts: &Facts) -> Vec<Finding> {
        self.dead_under(facts).into_iter().filter(|finding| finding.kind.blames_name()).collect()
    }

    /// Names that can match in a valid document, and probably will not in the user's.
    fn warnings(&self) -> Vec<Finding> {
        let Some(loaded) = self.schema.as_loaded() else { return self.wildcard_warnings() };
        // What a wildcard admits is no slip if the documents have it.
        let absent = self.dead_names_under(loaded);
        if absent.is_empty() {
            return Vec::new();
        }
        let undeclared = self.wildcard_warnings();
        let explain = |finding: Finding| match undeclared.iter().find(|other| other.span == finding.span) {
            Some(warning) => warning.clone(),
            None => as_warning(finding, FindingKind::NotInStore, "the schema allows this; in the loaded documents,"),
        };
        absent.into_iter().map(explain).collect()
    }

    /// The names that only a wildcard admits.
    fn wildcard_warnings(&self) -> Vec<Finding> {
        let Some(facts) = self.schema.without_wildcards() else { return Vec::new() };
        let lead = "only a wildcard admits this; as declared,";
        let found = self.dead_names_under(facts);
        found.into_iter().map(|finding| as_warning(finding, FindingKind::OnlyByWildcard, lead)).collect()
    }

    /// A prefix that the user did not bind also matches wherever it is written, and an XSD lets documents write any.
    /// These are the names that match for no other reason.
    fn prefix_warnings(&self) -> Result<Vec<Finding>> {
        let mut options = self.query.options().clone();
        let bound_by_user = options.namespaces.len();
        for test in self.term.subterms().filter_map(Term::as_test) {
            if let Space::Prefixed { prefix, uri: Some(uri), loose: true } = &test.space {
                options.namespaces.push((prefix.to_string(), uri.to_string()));
            }
        }
        let facts = &*self.schema.facts;
        let is_xsd = matches!(&facts.grammars[..], [only] if only.dialect == Dialect::Xsd);
        // On a store, the documents show which prefixes they use.
        if options.namespaces.len() == bound_by_user || !is_xsd || self.schema.as_loaded().is_some() {
            return Ok(Vec::new());
        }
        let scope = Scope::new(&options, self.schema.prefixes.as_deref().map(Vec::as_slice));
        let outline = self.query.tree().outline(&scope).map_err(|fault| fault.in_query(self.query.text()))?;
        let strict = Subject { outline: &outline, ..*self };
        let found = strict.dead_names_under(self.schema.without_wildcards().unwrap_or(facts));
        let lead = "this needs a prefix to be bound otherwise than in the schema; as declared,";
        Ok(found.into_iter().map(|finding| as_warning(finding, FindingKind::OnlyByPrefix, lead)).collect())
    }

    /// Says so in each verdict that would not hold with another root.
    fn name_guessed_root(&self, findings: &mut [Finding]) {
        let Some(guess) = &self.schema.guessed_root else { return };
        if !findings.iter().any(|finding| finding.is_dead) {
            return;
        }
        let dead_anyway = self.dead_under(guess.with_any_root());
        for finding in findings.iter_mut().filter(|finding| finding.is_dead) {
            if !dead_anyway.iter().any(|other| overlap(other, finding)) {
                finding.message += &format!(" (the root is guessed to be {}; --root names another)", guess.name);
            }
        }
    }
}

fn as_warning(finding: Finding, kind: FindingKind, lead: &str) -> Finding {
    Finding { is_dead: false, kind, message: format!("{lead} {}", finding.message), ..finding }
}

/// Whether the part is an expression over its own parts, which can have a value even where they select nothing.
fn is_computed(part: &QueryPart) -> bool {
    matches!(part.role, Role::Value | Role::Scope | Role::Absence)
}

/// One pass over a query, under one set of facts.
struct Checker<'a> {
    doctor: Doctor<'a>,
    prover: Prover<'a>,
    query: &'a Query,
    gives_notes: bool,
    steps_left: u64,
    findings: Vec<Finding>,
}

impl<'a> Checker<'a> {
    fn new(subject: &Subject<'a>, facts: &'a Facts) -> Checker<'a> {
        Checker {
            doctor: Doctor { facts, hints: Hints::new(subject.schema, facts, subject.term) },
            prover: Prover::new(facts),
            query: subject.query,
            gives_notes: false,
            steps_left: CHECK_STEPS,
            findings: Vec::new(),
        }
    }

    fn is_empty(&mut self, term: &Term, most_steps: u64) -> bool {
        let granted = most_steps.min(self.steps_left);
        let mut unused = granted;
        let verdict = self.prover.decide(term, &mut unused);
        self.steps_left -= granted - unused;
        verdict == Verdict::Empty
    }

    fn is_dead(&mut self, part: &QueryPart) -> bool {
        !is_computed(part) && self.is_empty(&part.term, VERDICT_STEPS)
    }

    fn text(&self, part: &QueryPart) -> String {
        shortened(&self.query.text()[part.span.clone()], MAX_QUOTED_CHARS)
    }

    fn visit(&mut self, part: &QueryPart) {
        if self.is_dead(part) {
            return self.blame(part);
        }
        if matches!(part.role, Role::Scope) && self.is_empty(&part.parts[0].term, VERDICT_STEPS) {
            return deep(|| self.visit(&part.parts[0]));
        }
        let first_inner = self.findings.len();
        for inner in &part.parts {
            deep(|| self.visit(inner));
        }
        match &part.role {
            // `not(*)` and `count(text())` have no name that could be wrong.
            Role::Absence => {
                for finding in &mut self.findings[first_inner..] {
                    if finding.kind == FindingKind::EmptyStep {
                        finding.is_dead = false;
                    }
                }
            }
            Role::Condition { before } if self.gives_notes => {
                let removed = before.clone().with(part.term.clone().not());
                if self.is_empty(&removed, NOTE_STEPS) {
                    self.note_always_holds(part, first_inner);
                }
            }
            _ => {}
        }
    }

    /// Of the findings from the position `first` on, drops those that `keep` does not take.
    fn retain_from(&mut self, first: usize, keep: impl Fn(&Finding) -> bool) {
        let later = self.findings.split_off(first);
        self.findings.extend(later.into_iter().filter(keep));
    }

    fn note_always_holds(&mut self, part: &QueryPart, first_inner: usize) {
        let message = match self.query.language() {
            Language::Pat => format!("the last operation in `{}` never removes anything", self.text(part)),
            _ => {
                // What is said of the whole condition need not be said of its pieces.
                self.retain_from(first_inner, |finding| finding.kind != FindingKind::AlwaysHolds);
                format!("`{}` always holds here", self.text(part))
            }
        };
        self.findings.push(Finding::note(FindingKind::AlwaysHolds, message, part.span.clone()));
    }

    /// Finds the innermost part that is the cause.
    fn blame(&mut self, part: &QueryPart) {
        if matches!(part.role, Role::Branches) && !part.parts.is_empty() {
            for branch in &part.parts {
                deep(|| self.blame(branch));
            }
            return;
        }
        if let Some(inner) = part.parts.iter().find(|inner| self.is_dead(inner)) {
            return deep(|| self.blame(inner));
        }
        if matches!(part.role, Role::Condition { .. }) && self.blame_arguments(part) {
            return;
        }
        let Diagnosis { kind, message, suggestion, responsible } = match &part.role {
            Role::Step { from, axis, wanted } => self.doctor.dead_step(from, *axis, wanted),
            Role::Condition { before } => self.doctor.dead_condition(before, &part.term, &self.text(part)),
            _ => self.doctor.dead_expression(&part.term, &self.text(part)),
        };
        let declarations = self.doctor.declarations(&responsible);
        self.findings.push(Finding { is_dead: true, kind, message, suggestion, span: part.span.clone(), declarations });
    }

    /// Reports the dead paths that a condition hands to functions, and says whether there are any.
    fn blame_arguments(&mut self, condition: &QueryPart) -> bool {
        let first_inner = self.findings.len();
        for inner in condition.parts.iter().filter(|inner| is_computed(inner)) {
            deep(|| self.visit(inner));
        }
        self.retain_from(first_inner, |finding| finding.is_dead);
        self.findings.len() > first_inner
    }
}
