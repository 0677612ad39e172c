//! Judges predicates and tests: by the steps in them, then by bounds on types, and then by the prover.

use super::classes::class_asked_for;
use super::flow::{Flow, Nodes};
use super::paths::{Environment, Paths, Remark, Site};
use super::program::ExpressionId;
use super::report::Severity;
use crate::algebra::{BinaryOperator, Function, Group, Op, Term};
use crate::budget::LINT_CONDITION_STEPS;
use crate::chars::collapse;
use crate::error::shortened;
use crate::reason::{Doctor, FindingKind};
use crate::stack::deep;
use crate::syntax::xpath::{Form, Lowering, Start, Type, WrittenStep, XPath};

/// How many characters of a condition a message quotes.
const QUOTED_CHARS: usize = 80;

impl XPath {
    /// Whether [`Paths::is_never`] has a case for its form.
    pub(super) fn is_condition(&self) -> bool {
        let compares =
            matches!(self.as_operation(), Some((_, BinaryOperator::Compare(_) | BinaryOperator::CompareValues(_), _)));
        compares || matches!(self.form, Form::And(_) | Form::Or(_) | Form::Call(Function::Not | Function::Boolean, _))
    }
}

impl<'p> Paths<'p> {
    /// Checks a test, and says whether it is never true for a reason that is no slip.
    pub fn is_never_met_by_design(
        &mut self,
        test: ExpressionId,
        context: &Flow,
        environment: &mut Environment<'p>,
    ) -> bool {
        let first = self.remarks.len();
        let is_never = self.at_site(test, context, environment, |this, tree, site| this.is_never(tree, context, site));
        let has_slip = self.remarks[first..].iter().any(|remark| remark.kind == FindingKind::Misspelt);
        is_never == Some(true) && self.is_reporting && !has_slip
    }

    /// Checks an assertion, and says so where a dead path in it means that it cannot fail.
    pub fn check_assertion(&mut self, test: ExpressionId, context: &Flow, environment: &mut Environment<'p>) {
        let first = self.remarks.len();
        self.is_never_met_by_design(test, context, environment);
        let is_dead_path = |remark: &Remark| !matches!(remark.kind, FindingKind::AlwaysHolds | FindingKind::NoXPath);
        let Some(cause) = self.remarks[first..].iter().position(is_dead_path) else { return };
        let always_holds = self.quietly(|this| {
            this.at_site(test, context, environment, |this, tree, site| this.always_holds(tree, context, site))
        });
        if always_holds == Some(true) {
            self.remarks[first + cause].message.insert_str(0, "this assertion always holds: ");
        }
    }

    /// Whether it is true just because some part of it finds nothing, as `not(a)` is where there can be no `a`.
    fn always_holds(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        deep(|| match &xpath.form {
            Form::And(parts) => parts.iter().all(|part| self.always_holds(part, context, site)),
            Form::Or(parts) => parts.iter().any(|part| self.always_holds(part, context, site)),
            Form::Call(Function::Not, operand) => self.is_never(&operand[0], context, site),
            Form::Call(Function::Empty, operand) => self.flow(&operand[0], context, site).is_nothing(),
            _ => counted_by_test_that_zero_passes(xpath)
                .is_some_and(|counted| self.flow(counted, context, site).is_nothing()),
        })
    }

    /// Ranks the remarks, from `first` on, about a test that guards some instructions. Its author
    /// knows that what it asks for may be absent, and often serves several versions of a schema.
    pub fn excuse_guard(&mut self, test: ExpressionId, first: usize) {
        let Ok(tree) = &self.program.expressions[test].tree else { return };
        self.excuse_misplaced(first, if tests_own_name(tree) { Severity::Note } else { Severity::Warning });
        // Many schemas have `id` in one version and `xml:id` in the next.
        for remark in &mut self.remarks[first..] {
            if remark.kind == FindingKind::WrongNamespace
                && remark.suggestion.as_ref().is_some_and(|name| name.starts_with("@xml:"))
            {
                remark.severity = remark.severity.max(Severity::Warning);
            }
        }
    }

    /// The items that pass some predicates, which are those of `step` if there is one.
    pub fn filtered(
        &mut self,
        mut items: Flow,
        predicates: &'p [XPath],
        step: Option<&WrittenStep>,
        site: &mut Site<'_, 'p>,
    ) -> Flow {
        let was_in_predicate = std::mem::replace(&mut site.is_in_predicate, true);
        for predicate in predicates {
            let unknown_before = self.unknown_steps;
            if self.is_never(predicate, &items, site) {
                items = Flow::Nothing;
            } else if let Flow::Nodes(nodes) = &items
                && self.unknown_steps == unknown_before
            {
                items = self.narrowed(nodes, predicate, step, site).unwrap_or(items);
            }
        }
        site.is_in_predicate = was_in_predicate;
        items
    }

    /// The nodes that pass a predicate, if more can be said of them than of all.
    fn narrowed(&mut self, nodes: &Nodes, predicate: &XPath, step: Option<&WrittenStep>, site: &Site) -> Option<Flow> {
        if let Some(types) = self.of_class(predicate) {
            return Some(Flow::of_types(&types & &nodes.types, self.facts));
        }
        let scope = site.scope();
        let lowering = Lowering { scope: &scope };
        if !predicate.is_movable() {
            return None;
        }
        if !predicate.is_positional() {
            let condition = lowering.condition(predicate, &nodes.term.bare()).ok().filter(is_about_context)?;
            // What a name test inside says of the nodes themselves, as in `*[self::a or self::b]`.
            let types = if tests_only_names(&condition) {
                &self.facts.bounds_of(&condition).may & &nodes.types
            } else {
                nodes.types.clone()
            };
            return Some(Flow::of(nodes.term.clone().with(condition), types, self.facts));
        }
        let step = step?;
        let asks_for_later_sibling =
            step.direction.among_siblings && predicate.as_number().is_some_and(|position| position > 1.0);
        if !self.is_reporting || !asks_for_later_sibling {
            return None;
        }
        // Earlier predicates only leave fewer nodes to count. So if `a[3]` is dead, `a[b][3]` is too.
        let ranked = lowering.filtered(lowering.test(step).ok()?, [predicate], Group::Siblings).ok()?;
        let placed = nodes.term.clone().with(ranked);
        if !self.is_proven_empty(&placed, LINT_CONDITION_STEPS) {
            return None;
        }
        self.report_dead_condition(&nodes.term, &placed, predicate, site);
        Some(Flow::Nothing)
    }

    /// Follows a condition, and says whether it can never be true. Then its cause has been reported.
    pub fn is_never(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        let doubts_before = self.dead_steps + self.unknown_steps;
        let remarks_before = self.remarks.len();
        if deep(|| self.has_dead_part(xpath, context, site)) {
            return true;
        }
        let is_explained = doubts_before != self.dead_steps + self.unknown_steps
            || self.remarks[remarks_before..].iter().any(|remark| remark.kind != FindingKind::AlwaysHolds);
        let Flow::Nodes(nodes) = context else { return false };
        if is_explained || xpath.is_positional() {
            return false;
        }
        self.is_ruled_out_by_class(xpath, nodes, site) || (self.is_reporting && self.is_ruled_out(xpath, nodes, site))
    }

    /// Whether one of its parts keeps a condition from being true. All are followed, so that each gets its remarks.
    fn has_dead_part(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        match &xpath.form {
            Form::And(parts) => {
                let mut has_dead_part = false;
                for part in parts {
                    has_dead_part |= self.is_never(part, context, site);
                }
                has_dead_part
            }
            Form::Or(parts) => {
                let follow = |this: &mut Self, part: &'p XPath| this.is_never(part, context, site);
                let verdicts = self.among_alternatives(parts, follow, |is_never| *is_never);
                verdicts.into_iter().all(|is_never| is_never)
            }
            Form::Call(Function::Boolean, operand) => self.is_never(&operand[0], context, site),
            Form::Call(Function::Not, operand) => {
                let remarks_before = self.remarks.len();
                self.is_never(&operand[0], context, site);
                // `*[not(self::title)]` loses nothing where there is no title.
                if site.is_in_predicate && tests_own_name(&operand[0]) {
                    self.excuse_misplaced(remarks_before, Severity::Note);
                }
                false
            }
            _ if xpath.is_condition() => self.is_dead_comparison(xpath, context, site),
            _ => self.flow(xpath, context, site).is_nothing(),
        }
    }

    fn is_dead_comparison(&mut self, comparison: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        let sides = comparison.operands();
        let mut has_empty_side = false;
        for side in &sides {
            has_empty_side |= self.flow(side, context, site).is_nothing();
        }
        if let Some(message) = comparison.numberless_comparison(site.expression.options.mode()) {
            self.remark(site, &comparison.span, &comparison.span, Severity::Warning, FindingKind::NoNumber, message);
            return true;
        }
        has_empty_side && sides.iter().all(|side| side.result() != Type::Boolean)
    }

    /// Whether the schema shows that none of the nodes meets the condition as a whole. If so, that is reported.
    fn is_ruled_out(&mut self, xpath: &XPath, nodes: &Nodes, site: &Site) -> bool {
        // `true()` and `false()` are meant.
        if xpath.is_context_free() && xpath.result() != Type::Nodes {
            return false;
        }
        let scope = site.scope();
        let lowering = Lowering { scope: &scope };
        let Ok(condition) = lowering.condition(xpath, &nodes.term.bare()) else { return false };
        if matches!(condition.op, Op::Filter(_)) || !is_about_context(&condition) {
            return false;
        }
        let after = nodes.term.clone().with(condition.clone());
        let bounds = self.facts.bounds_of(&condition);
        if nodes.types.is_subset(&bounds.entire) && !xpath.is_condition() {
            let message = format!("`{}` always holds here", site.text(&xpath.span));
            self.remark(site, &xpath.span, &xpath.span, Severity::Note, FindingKind::AlwaysHolds, message);
            return false;
        }
        // Bounds say all that there is to say of one step from nodes of which only the types are known.
        let needs_proof = matches!(xpath.form, Form::And(_))
            || has_conditions(&nodes.term)
            || !std::ptr::eq(self.facts, self.declared);
        let is_dead =
            bounds.may.is_disjoint(&nodes.types) || (needs_proof && self.is_proven_empty(&after, LINT_CONDITION_STEPS));
        if is_dead {
            self.report_dead_condition(&nodes.term, &after, xpath, site);
        }
        is_dead
    }

    fn report_dead_condition(&mut self, before: &Term, after: &Term, xpath: &XPath, site: &Site) {
        let doctor = Doctor { facts: self.declared, hints: self.hints(self.declared, after, site) };
        let text = shortened(&collapse(site.text(&xpath.span)), QUOTED_CHARS);
        let diagnosis = doctor.dead_condition(before, after, &text);
        let declarations = doctor.declarations(&diagnosis.responsible);
        // A test of the context's name picks among the uses of shared code, and one for nothing is a precaution.
        let adds_only_names =
            after.conjuncts().iter().all(|part| before.conjuncts().contains(part) || tests_only_names(part));
        let is_precaution = adds_only_names
            || matches!(xpath.form, Form::Call(Function::Not, _))
            || xpath.operands().iter().any(|operand| operand.as_literal() == Some(""));
        let severity = if is_precaution && !site.is_pattern { Severity::Note } else { Severity::Warning };
        if let Some(remark) = self.remark(site, &xpath.span, &xpath.span, severity, diagnosis.kind, diagnosis.message) {
            remark.declarations = declarations;
        }
    }
}

/// The `a` in a comparison that holds if there is none, such as `count(a) < 2`.
fn counted_by_test_that_zero_passes(xpath: &XPath) -> Option<&XPath> {
    let (left, operator, right) = xpath.as_operation()?;
    let (BinaryOperator::Compare(comparison) | BinaryOperator::CompareValues(comparison)) = operator else {
        return None;
    };
    let Form::Call(Function::Count, counted) = &left.form else { return None };
    comparison.holds(0.0, right.as_number()?).then(|| &counted[0])
}

/// Whether it depends on no variable, which could have another value where the term is next used.
fn is_about_context(condition: &Term) -> bool {
    !condition.has_parameters
}

/// Whether it only asks which element the context is.
fn tests_own_name(xpath: &XPath) -> bool {
    match &xpath.form {
        Form::Or(parts) | Form::Union(parts) => parts.iter().all(tests_own_name),
        Form::Path(Start::Context, steps) => steps.iter().all(|step| step.direction.axis.is_none()),
        _ => class_asked_for(xpath).is_some(),
    }
}

fn tests_only_names(term: &Term) -> bool {
    term.subterms().all(|part| matches!(part.op, Op::Test(_) | Op::Or | Op::And | Op::Not))
}

/// Whether it says more than which names lie on the way to its nodes.
fn has_conditions(term: &Term) -> bool {
    use crate::algebra::Axis::{Ancestor, Parent};
    !term.subterms().all(|part| matches!(part.op, Op::Test(_) | Op::Or | Op::And | Op::Has(Parent | Ancestor)))
}
