//! Judges predicates and tests: by the steps in them, then by bounds on types, and then by the prover.

use super::flow::{Flow, Nodes};
use super::paths::{Environment, Paths, Remark, Site};
use super::program::ExpressionId;
use super::report::Severity;
use crate::algebra::{BinaryOperator, Function, Group, Op, Term};
use crate::budget::{LINT_CONDITION_STEPS, LINT_RIVAL_STEPS};
use crate::facts::{Types, Verdict};
use crate::reason::{Doctor, FindingKind, nearest};
use crate::stack::deep;
use crate::syntax::Scope;
use crate::syntax::xpath::{Direction, Form, Lowering, NodeTest, Start, Type, WrittenStep, XPath};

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

    /// Whether it only denies what can never be.
    fn always_holds(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        deep(|| match &xpath.form {
            Form::And(parts) => parts.iter().all(|part| self.always_holds(part, context, site)),
            Form::Or(parts) => parts.iter().any(|part| self.always_holds(part, context, site)),
            Form::Call(Function::Not, operand) => self.is_never(&operand[0], context, site),
            Form::Call(Function::Empty, operand) => self.flow(&operand[0], context, site).is_nothing(),
            _ => match xpath.as_operation() {
                Some((
                    left,
                    BinaryOperator::Compare(comparison) | BinaryOperator::CompareValues(comparison),
                    right,
                )) if let (Form::Call(Function::Count, counted), Some(bound)) = (&left.form, right.as_number()) => {
                    comparison.holds(0.0, bound) && self.flow(&counted[0], context, site).is_nothing()
                }
                _ => false,
            },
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
        predicate.is_movable().then_some(())?;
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
        // Whatever came before it, no more nodes are counted than pass the step's test.
        let step = step.filter(|step| step.direction.among_siblings && self.is_reporting)?;
        let least = predicate.as_number().filter(|&position| position > 1.0).map(|_| predicate)?;
        let ranked = lowering.filtered(lowering.test(step).ok()?, [least], Group::Siblings).ok()?;
        let placed = nodes.term.clone().with(ranked);
        let is_dead = self.prover.decide(&placed, &mut LINT_CONDITION_STEPS.clone()) == Verdict::Empty;
        is_dead.then(|| {
            self.report_dead_condition(&nodes.term, &placed, predicate, site);
            Flow::Nothing
        })
    }

    /// Follows a condition, and says whether it can never be true. Then its cause has been reported.
    pub fn is_never(&mut self, xpath: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        let doubts_before = self.dead_steps + self.unknown_steps;
        let remarks_before = self.remarks.len();
        let has_dead_part = deep(|| match &xpath.form {
            Form::And(parts) => parts.iter().filter(|part| self.is_never(part, context, site)).count() > 0,
            Form::Or(parts) => {
                let verdicts = self.among_alternatives(
                    parts,
                    |this, part| this.is_never(part, context, site),
                    |is_never| *is_never,
                );
                !verdicts.contains(&false)
            }
            Form::Call(Function::Boolean, operand) => self.is_never(&operand[0], context, site),
            Form::Call(Function::Not, operand) => {
                self.is_never(&operand[0], context, site);
                // `*[not(self::title)]` loses nothing where there is no title.
                if site.is_in_predicate && tests_own_name(&operand[0]) {
                    self.excuse_misplaced(remarks_before, Severity::Note);
                }
                false
            }
            _ if xpath.is_condition() => self.is_never_equal(xpath, context, site),
            _ => self.flow(xpath, context, site).is_nothing(),
        });
        let is_explained = doubts_before != self.dead_steps + self.unknown_steps
            || self.remarks[remarks_before..].iter().any(|remark| remark.kind != FindingKind::AlwaysHolds);
        match context {
            Flow::Nodes(nodes) if !has_dead_part && !is_explained && !xpath.is_positional() => {
                self.is_ruled_out_by_class(xpath, nodes, site)
                    || (self.is_reporting && self.is_ruled_out(xpath, nodes, site))
            }
            _ => has_dead_part,
        }
    }

    fn is_never_equal(&mut self, comparison: &'p XPath, context: &Flow, site: &mut Site<'_, 'p>) -> bool {
        let sides = comparison.operands();
        let has_empty_side = sides.iter().filter(|side| self.flow(side, context, site).is_nothing()).count() > 0;
        if let Some(message) = comparison.numberless_comparison(site.expression.options.mode()) {
            self.remark(site, &comparison.span, &comparison.span, Severity::Warning, FindingKind::NoNumber, message);
            return true;
        }
        has_empty_side && sides.iter().all(|side| side.result() != Type::Boolean)
    }

    fn is_ruled_out(&mut self, xpath: &XPath, nodes: &Nodes, site: &Site) -> bool {
        // `true()` and `false()` are meant.
        let is_constant = xpath.is_context_free() && xpath.result() != Type::Nodes;
        let scope = site.scope();
        let Some(condition) =
            (Lowering { scope: &scope }).condition(xpath, &nodes.term.bare()).ok().filter(|_| !is_constant)
        else {
            return false;
        };
        if matches!(condition.op, Op::Filter(_)) || !is_about_context(&condition) {
            return false;
        }
        let after = nodes.term.clone().with(condition.clone());
        let bounds = self.facts.bounds_of(&condition);
        if nodes.types.is_subset(&bounds.entire) && !xpath.is_condition() {
            let message = format!("`{}` always holds here", &site.expression.source.text[xpath.span.clone()]);
            self.remark(site, &xpath.span, &xpath.span, Severity::Note, FindingKind::AlwaysHolds, message);
            return false;
        }
        // Bounds say all that there is to say of one step from nodes of which only the types are known.
        let needs_proof = matches!(xpath.form, Form::And(_))
            || has_conditions(&nodes.term)
            || !std::ptr::eq(self.facts, self.declared);
        let is_dead = bounds.may.is_disjoint(&nodes.types)
            || (needs_proof && self.prover.decide(&after, &mut LINT_CONDITION_STEPS.clone()) == Verdict::Empty);
        if is_dead {
            self.report_dead_condition(&nodes.term, &after, xpath, site);
        }
        is_dead
    }

    fn report_dead_condition(&mut self, before: &Term, after: &Term, xpath: &XPath, site: &Site) {
        let doctor = Doctor { facts: self.declared, hints: self.hints(self.declared, after, site) };
        let text =
            crate::error::shortened(&crate::chars::collapse(&site.expression.source.text[xpath.span.clone()]), 80);
        let diagnosis = doctor.dead_condition(before, after, &text);
        let declarations = doctor.declarations(&diagnosis.responsible);
        // A test of the context's name picks among the uses of shared code, and one for nothing is a precaution.
        let is_precaution =
            after.conjuncts().iter().all(|part| before.conjuncts().contains(part) || tests_only_names(part))
                || matches!(xpath.form, Form::Call(Function::Not, _))
                || xpath.operands().iter().any(|operand| operand.as_literal() == Some(""));
        let severity = if is_precaution && !site.is_pattern { Severity::Note } else { Severity::Warning };
        if let Some(remark) = self.remark(site, &xpath.span, &xpath.span, severity, diagnosis.kind, diagnosis.message) {
            remark.declarations = declarations;
        }
    }

    /// For DITA's `contains(@class, ' topic/p ')`: the elements whose `class` has that by default.
    fn of_class(&self, xpath: &XPath) -> Option<Types> {
        let defaults = Some(&self.schema.class_defaults).filter(|defaults| !defaults.is_empty())?;
        let wanted = class_asked_for(xpath)?;
        let passes = |local: &String| defaults.get(local).is_some_and(|class| class.contains(&wanted));
        Some(
            self.facts.those(|_, node| {
                node.kind == crate::node::Kind::Element && node.name.local.as_ref().is_some_and(passes)
            }),
        )
    }

    fn is_ruled_out_by_class(&mut self, xpath: &XPath, nodes: &Nodes, site: &Site) -> bool {
        let (Some(types), Some(wanted)) = (self.of_class(xpath), class_asked_for(xpath)) else { return false };
        if !types.is_disjoint(&nodes.types) {
            return false;
        }
        self.dead_steps += 1;
        let token = wanted.trim();
        let tokens = self.schema.class_defaults.values().flat_map(|class| class.split_whitespace()).map(str::to_owned);
        let near = types
            .is_clear()
            .then(|| nearest(token, tokens.filter(|it| strsim::osa_distance(it, token) == 1)))
            .flatten();
        let (severity, kind, message) = match &near {
            Some(near) => {
                (Severity::Error, FindingKind::Misspelt, format!("no element has the class {token}; is it {near}?"))
            }
            None if types.is_clear() => {
                (Severity::Note, FindingKind::UnknownName, format!("no element has the class {token}"))
            }
            // DITA's stylesheets provide for specializations that the schema at hand lacks.
            None => (
                Severity::Warning,
                FindingKind::Misplaced,
                format!("no element that can stand here has the class {token}"),
            ),
        };
        if let Some(remark) = self.remark(site, &xpath.span, &xpath.span, severity, kind, message) {
            remark.suggestion = near;
        }
        true
    }

    /// Reports a Schematron rule all of whose nodes are taken by the rules before it.
    pub fn check_against_rivals(&mut self, pattern: ExpressionId, matched: &Flow, rivals: &[ExpressionId]) {
        let Flow::Nodes(nodes) = matched else { return };
        if !self.is_reporting || rivals.is_empty() {
            return;
        }
        let mut takers = Vec::new();
        let mut left = self.exactly_matched(pattern).unwrap_or_else(|| nodes.term.clone());
        for &rival in rivals {
            let Some(taken) = self.exactly_matched(rival) else { continue };
            let facts = self.facts;
            let types = self.passing.entry(taken.clone()).or_insert_with(|| facts.bounds_of(&taken).may);
            if !(&*types & &self.named).is_disjoint(&nodes.types)
                || taken.own_test().is_none_or(|test| !test.is_named())
            {
                left = left.with(taken.not());
                takers.push(rival);
            }
        }
        if takers.is_empty() || self.prover.decide(&left, &mut LINT_RIVAL_STEPS.clone()) != Verdict::Empty {
            return;
        }
        let line_of = |&rival: &ExpressionId| {
            let (file, offset) = self.program.expressions[rival].source.origin(0);
            file.place_of(offset).0.line
        };
        let lines = crate::error::listed(takers.iter().map(line_of), "or");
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
        (branches.iter().all(is_plain) && !has_own_functions).then_some(())?;
        let scope = Scope { options: &expression.options, declared: Some(&[]) };
        Lowering { scope: &scope }.nodes(tree, &Term::any()).ok()
    }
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

/// The text in `contains(@class, …)`, or the token in `contains-token(@class, …)` with spaces around it.
fn class_asked_for(xpath: &XPath) -> Option<String> {
    let Form::Call(function @ (Function::Contains | Function::ContainsToken), arguments) = &xpath.form else {
        return None;
    };
    let [step] = arguments[0].relative_steps()?[..] else { return None };
    let is_class =
        step.direction == Direction::ATTRIBUTE && matches!(&step.test, NodeTest::Name(name) if name == "class");
    let text = arguments[1].as_literal().filter(|text| is_class && text.contains('/'))?;
    Some(if *function == Function::Contains { text.to_owned() } else { format!(" {text} ") })
}
