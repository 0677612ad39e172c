//! Takes one step, and ranks a step that finds nothing.

use super::flow::{Flow, Nodes};
use super::paths::{Paths, Site};
use super::report::Severity;
use crate::algebra::{Axis, Term, Test};
use crate::facts::{Facts, Types};
use crate::node::{Kinds, XML_NAMESPACE};
use crate::reason::{Doctor, FindingKind, Hints};
use crate::syntax::xpath::{Direction, Lowering, NodeTest, WrittenStep, XPath};

/// A declared name that was very likely meant in place of the written one.
struct Meant {
    /// The sort of slip.
    kind: FindingKind,
    name: String,
    /// The end of a message that offers it.
    words: String,
}

impl<'p> Paths<'p> {
    /// `path` is the one that the step is part of.
    pub fn step(&mut self, from: &Flow, step: &'p WrittenStep, path: &XPath, site: &mut Site<'_, 'p>) -> Flow {
        let reached = match from {
            Flow::Nodes(nodes) if !step.stays() => self.reach(nodes, step, path, site),
            _ => from.clone(),
        };
        self.filtered(reached, &step.predicates, Some(step), site)
    }

    /// The nodes of a step, before its predicates.
    fn reach(&mut self, from: &Nodes, step: &WrittenStep, path: &XPath, site: &Site) -> Flow {
        let facts = self.facts;
        // In a pattern, `document-node()` needs no parent.
        if site.is_pattern && matches!(step.test, NodeTest::Document(_) | NodeTest::Kinds(Kinds::DOCUMENT, _)) {
            return Flow::document(facts);
        }
        let scope = site.scope();
        let lowering = Lowering { scope: &scope };
        let lowered = lowering.test(step).and_then(|test| Ok((test, lowering.step(from.term.clone(), step, &[])?)));
        let Ok((wanted, term)) = lowered else {
            let message = "nothing declares the prefix of this name".into();
            self.remark(site, &step.span, &path.span, Severity::Error, FindingKind::NoXPath, message);
            return self.unknown();
        };
        if step.direction == Direction::NAMESPACE {
            return self.unknown();
        }
        let passing = self.passing.entry(wanted.clone()).or_insert_with(|| facts.bounds_of(&wanted).may).clone();
        let on_axis = self.on_axis(&from.types, step.direction.axis);
        let name = wanted.as_test().filter(|test| test.is_named() && test.kinds.within(Kinds::QUALIFIED));
        let mut types = &on_axis & &passing;
        let is_declared = !passing.is_disjoint(&self.named);
        if !is_declared && name.is_some_and(|name| !self.covers(name)) {
            return self.unknown();
        }
        if name.is_some() && !types.is_clear() {
            types.intersect_with(&self.named);
            if types.is_clear() {
                self.judge_undeclared(&wanted, &on_axis, step, path, site);
                // Without a schema, every name is one that only a wildcard admits.
                return if self.named.is_clear() { Flow::of(term, &on_axis & &passing, facts) } else { self.unknown() };
            }
        }
        if types.is_clear() && name.is_some_and(|name| self.may_be_built(name)) {
            return self.unknown();
        }
        if types.is_clear() {
            self.dead_steps += 1;
            self.judge_dead(from, &wanted, &on_axis, step, path, site);
            return Flow::Nothing;
        }
        Flow::of(term, types, facts)
    }

    /// Whether the context may be a node that the stylesheet has built, and has given this name.
    fn may_be_built(&self, test: &Test) -> bool {
        let Some(local) = test.local.as_deref() else { return false };
        if test.kinds == Kinds::ATTRIBUTE {
            self.program.added_attributes.contains(local)
        } else {
            self.may_see_temporary_trees && self.program.built_names.contains(local)
        }
    }

    /// Counts a step of which the schema says nothing.
    fn unknown(&mut self) -> Flow {
        self.unknown_steps += 1;
        Flow::Unknown
    }

    fn on_axis(&self, origins: &Types, axis: Option<Axis>) -> Types {
        let facts = self.facts;
        match axis {
            None => origins.clone(),
            // The facts know nothing of what follows an attribute.
            Some(Axis::Following | Axis::Preceding) if !origins.is_disjoint(&facts.of_kinds(Kinds::ATTRIBUTE)) => {
                facts.of_kinds(Kinds::CONTENT)
            }
            Some(Axis::Child) => facts.children(origins),
            Some(axis) => facts.may_have(axis.inverse(), origins),
        }
    }

    /// Whether the schema declares names in the test's namespace. No namespace always counts, as a forgotten prefix
    /// is a common slip.
    fn covers(&self, test: &Test) -> bool {
        let Some(uri) = test.exact_uri().filter(|uri| !uri.is_empty()) else { return true };
        self.named.is_clear() || self.named.ones().any(|id| self.facts.types[id].name.uri.as_deref() == Some(uri))
    }

    pub fn hints<'h>(&'h self, facts: &'h Facts, term: &'h Term, site: &'h Site) -> Hints<'h> {
        Hints::new(self.schema, facts, term).in_file(&site.expression.options.namespaces)
    }

    /// The declared name on the axis that was very likely meant.
    fn meant(&self, wanted: &Term, on_axis: &Types, site: &Site) -> Option<Meant> {
        let test = wanted.as_test()?;
        let hints = self.hints(self.facts, wanted, site);
        let candidates = on_axis & &self.named;
        // Many schemas have both `id` and `xml:id`, each in its own version.
        let namesake = if test.exact_uri() == Some(XML_NAMESPACE) { None } else { hints.namesake(test, &candidates) };
        let offer = namesake.or_else(|| hints.respelling(test, &candidates))?;
        Some(Meant { kind: offer.kind, name: offer.name, words: offer.words })
    }

    /// Reports a name that only a wildcard admits, if it is near a declared one.
    fn judge_undeclared(&mut self, wanted: &Term, on_axis: &Types, step: &WrittenStep, path: &XPath, site: &Site) {
        if !self.is_reporting {
            return;
        }
        let Some(Meant { name, words, .. }) = self.meant(wanted, on_axis, site) else { return };
        let message = format!("only a wildcard admits {} here; {words}", site.text(&step.span));
        let kind = FindingKind::OnlyByWildcard;
        if let Some(remark) = self.remark(site, &step.span, &path.span, Severity::Warning, kind, message) {
            remark.suggestion = Some(name);
        }
    }

    /// Reports a step that finds nothing.
    fn judge_dead(
        &mut self,
        from: &Nodes,
        wanted: &Term,
        on_axis: &Types,
        step: &WrittenStep,
        path: &XPath,
        site: &Site,
    ) {
        if !self.is_reporting {
            return;
        }
        let has_name = wanted.as_test().is_some_and(|test| test.local.is_some());
        let is_declared = !self.passing[wanted].is_disjoint(&self.named);
        let doctor = Doctor { facts: self.facts, hints: self.hints(self.facts, wanted, site) };
        let diagnosis = doctor.dead_step_from(from.types.clone(), false, step.direction.axis, wanted);
        let (severity, kind) = match self.meant(wanted, on_axis, site).map(|meant| meant.kind) {
            // A declared name that is near another one is more likely in the wrong place than misspelt.
            Some(FindingKind::Misspelt) if is_declared => (Severity::Error, FindingKind::Misplaced),
            Some(kind) => (Severity::Error, kind),
            None if !has_name && site.is_pattern => (Severity::Warning, FindingKind::EmptyStep),
            None if !has_name => (Severity::Note, FindingKind::EmptyStep),
            None if is_declared => (Severity::Error, FindingKind::Misplaced),
            None => (Severity::Note, FindingKind::UnknownName),
        };
        let declarations = doctor.declarations(&diagnosis.responsible);
        if let Some(remark) = self.remark(site, &step.span, &path.span, severity, kind, diagnosis.message) {
            remark.suggestion = diagnosis.suggestion;
            remark.declarations = declarations;
        }
    }
}
