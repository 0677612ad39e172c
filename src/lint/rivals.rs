//! Finds the Schematron rules that never fire. Only the first rule of a pattern that matches a node fires for it, so
//! the earlier rules are a rule's rivals.

use super::flow::Flow;
use super::paths::{Environment, Paths};
use super::program::ExpressionId;
use super::report::Severity;
use crate::algebra::Term;
use crate::budget::LINT_RIVAL_STEPS;
use crate::error::listed;
use crate::reason::FindingKind;
use crate::syntax::Scope;
use crate::syntax::xpath::{Form, Lowering, Start, XPath};

impl Paths<'_> {
    /// Reports a Schematron rule all of whose nodes are taken by the rules before it.
    pub fn check_against_rivals(&mut self, pattern: ExpressionId, matched: &Flow, rivals: &[ExpressionId]) {
        let Flow::Nodes(nodes) = matched else { return };
        if !self.is_reporting || rivals.is_empty() {
            return;
        }
        let mut takers = Vec::new();
        let mut untaken = self.exactly_matched(pattern).unwrap_or_else(|| nodes.term.clone());
        for &rival in rivals {
            let Some(taken) = self.exactly_matched(rival) else { continue };
            let facts = self.facts;
            let types = self.passing.entry(taken.clone()).or_insert_with(|| facts.bounds_of(&taken).may);
            let shares_a_name = !(&*types & &self.named).is_disjoint(&nodes.types);
            if shares_a_name || taken.own_test().is_none_or(|test| !test.is_named()) {
                untaken = untaken.with(taken.not());
                takers.push(rival);
            }
        }
        if takers.is_empty() || !self.is_proven_empty(&untaken, LINT_RIVAL_STEPS) {
            return;
        }
        let line_of = |&rival: &ExpressionId| self.program.expressions[rival].source.place_of(0).line;
        let lines = listed(takers.iter().map(line_of), "or");
        let message =
            format!("this rule never fires: an earlier one of its pattern, on line {lines}, takes all its nodes");
        self.at_site(pattern, matched, &mut Environment::default(), |this, tree, site| {
            this.remark(site, &tree.span, &tree.span, Severity::Warning, FindingKind::Overruled, message);
        });
    }

    /// The term of a pattern, if it has one that is exact.
    fn exactly_matched(&self, pattern: ExpressionId) -> Option<Term> {
        let expression = &self.program.expressions[pattern];
        let tree = expression.tree.as_ref().ok()?;
        let branches = if let Form::Union(branches) = &tree.form { &branches[..] } else { std::slice::from_ref(tree) };
        let is_plain = |branch: &XPath| matches!(branch.form, Form::Path(Start::Root | Start::Context, _));
        let has_own_functions =
            tree.subexpressions().any(|part| matches!(part.form, Form::Foreign(..) | Form::Unsupported(..)));
        if has_own_functions || !branches.iter().all(is_plain) {
            return None;
        }
        let scope = Scope::new(&expression.options, Some(&[]));
        Lowering { scope: &scope }.nodes(tree, &Term::any()).ok()
    }
}
