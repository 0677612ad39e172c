//! The optimizer's result for one query, and its text in the language that was asked for.

use super::{Optimizer, Query};
use crate::algebra::{Op, Space, Term, ValueTest};
use crate::atomic::Mode;
use crate::error::Result;
use crate::optimize::Outcome;
use crate::optimize::walker::Choice;
use crate::syntax::{Language, pat, xpath};

/// An optimized query.
pub struct Optimized {
    pub(crate) optimizer: Optimizer,
    pub(crate) query: Query,
    pub(crate) language: Language,
    pub(crate) original: Term,
    pub(crate) outcome: Outcome,
    /// For a tree walker: the text that won, and those that lost.
    pub(crate) choice: Option<Choice>,
    pub(super) text: String,
}

impl Optimized {
    /// The query on one line, in the language that was asked for.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it was proved that no valid document has a match.
    pub fn never_matches(&self) -> bool {
        self.outcome.term.is_empty()
    }

    /// The names of the rules that were used, in order.
    pub fn rules(&self) -> impl Iterator<Item = &'static str> {
        self.outcome.story().map(|firing| firing.rule.name())
    }

    /// What another engine needs in order to run the text.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.language == Language::Pat {
            return notes;
        }
        let written_in = self.query.language();
        if written_in != Language::XPath2 && !xpath::is_first_version(&self.text, self.query.options()) {
            let mode = if written_in == Language::XPath { ", in XPath 1.0 compatibility mode" } else { "" };
            let has_regex =
                self.outcome.term.subterms().any(|part| matches!(part.op, Op::Value(ValueTest::Matches(_))));
            notes.push(format!("{} needs XPath 2.0{mode}", if has_regex { "matches()" } else { "this" }));
        }
        for uri in self.outcome.term.subterms().filter_map(|part| self.implied_namespace(part)) {
            let note = format!("unprefixed names mean the namespace {uri}; other engines need a prefix for it (--ns)");
            if !notes.contains(&note) {
                notes.push(note);
            }
        }
        notes
    }

    /// The namespace that a term selects from, if it is a name without a prefix and the schema puts it in one.
    fn implied_namespace(&self, term: &Term) -> Option<&str> {
        if !matches!(&term.op, Op::Test(test) if test.space == Space::Home) {
            return None;
        }
        let facts = &self.optimizer.schema.facts;
        let types = facts.bounds(&term.op, &[]).may;
        types.ones().filter_map(|type_id| facts.types[type_id].name.uri.as_deref()).find(|uri| !uri.is_empty())
    }

    pub(crate) fn print(&self, term: &Term, language: Language) -> Result<String, &'static str> {
        match language {
            Language::Pat => pat::of_term(term),
            _ if term.uses_namespace_axis => Err("the namespace axis is not rewritten"),
            _ => self.with_printer(|printer| printer.query(term)),
        }
    }

    pub(crate) fn with_printer<T>(&self, print: impl FnOnce(&xpath::Printer) -> T) -> T {
        let mode = if self.language == Language::XPath2 { Mode::Standard } else { self.query.options().mode() };
        print(&xpath::Printer::new(&|| self.optimizer.schema.facts.reference_steps(), mode))
    }

    /// XPath that no rule improved stays as its author wrote it.
    pub(crate) fn printed(&self) -> Result<String, &'static str> {
        if let Some(choice) = &self.choice {
            return Ok(choice.winner.text.clone());
        }
        let written = self.query.text().trim();
        let is_same_language = (self.language == Language::Pat) == (self.query.language() == Language::Pat);
        if !is_same_language {
            return self.print(&self.outcome.term, self.language);
        }
        let is_portable = self.language != Language::Pat
            && written.starts_with('/')
            && !written.contains(['$', '\n', '|'])
            && xpath::is_first_version(written, self.query.options());
        let is_unchanged = self.rules().next().is_none();
        if is_unchanged && ((is_portable && !self.never_matches()) || !self.outcome.complete) {
            return Ok(written.to_owned());
        }
        Ok(self.print(&self.outcome.term, self.language).unwrap_or_else(|_| written.to_owned()))
    }
}

impl std::fmt::Debug for Optimized {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Optimized").field(&self.text).finish()
    }
}
