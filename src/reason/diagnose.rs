//! Words for why a step or a condition cannot match.

use super::finding::FindingKind;
use super::hints::{Hints, Offer, written};
use crate::algebra::{Axis, Expr, Function, Op, Term, Test, format_number};
use crate::budget::CONTRADICTION_STEPS;
use crate::error::{listed, shortened};
use crate::facts::{DOCUMENT, Facts, Prover, Types, Verdict};
use crate::node::{Kind, Kinds, Link, XSI_NAMESPACE};
use crate::schema::{Origin, UNBOUNDED, Values};

/// Where more declarations than this are responsible, none is quoted.
const MAX_DECLARATIONS: usize = 3;
/// A longer one is cut short.
const MAX_DECLARATION_CHARS: usize = 400;
/// A longer list of names says less than a word for them all.
const MAX_SUBJECTS: usize = 12;
const MAX_OBJECTS: usize = 6;

pub struct Diagnosis {
    pub kind: FindingKind,
    pub message: String,
    pub suggestion: Option<String>,
    /// The types whose declarations are the cause.
    pub responsible: Types,
}

impl Diagnosis {
    fn new(kind: FindingKind, message: String, responsible: Types) -> Diagnosis {
        Diagnosis { kind, message, suggestion: None, responsible }
    }

    fn offering(self, offer: Offer) -> Diagnosis {
        let message = format!("{}; {}", self.message, offer.words);
        Diagnosis { kind: offer.kind, message, suggestion: Some(offer.name), ..self }
    }
}

pub struct Doctor<'a> {
    pub facts: &'a Facts,
    pub hints: Hints<'a>,
}

/// A step that finds nothing.
struct DeadStep<'a> {
    axis: Option<Axis>,
    origins: Types,
    /// All that lies on the axis.
    reached: Types,
    /// What passes the step's test, wherever it lies. For a name, only the types that are declared with it.
    targets: Types,
    /// The step's test, if it has a local name.
    name: Option<&'a Test>,
    /// The words for the origins.
    subject: String,
    /// The words for the targets.
    object: String,
    /// Those words name attributes.
    is_object_attribute: bool,
}

impl Doctor<'_> {
    fn names(&self, types: &Types) -> String {
        listed(self.hints.names_of(types), "or")
    }

    pub fn dead_step(&self, from: &Term, axis: Option<Axis>, wanted: &Term) -> Diagnosis {
        let is_from_any_name = from.as_test().is_some_and(|test| !test.is_named());
        self.dead_step_from(self.facts.bounds_of(from).may, is_from_any_name, axis, wanted)
    }

    /// For a step from nodes of which only the types are known.
    pub fn dead_step_from(
        &self,
        origins: Types,
        is_from_any_name: bool,
        axis: Option<Axis>,
        wanted: &Term,
    ) -> Diagnosis {
        let facts = self.facts;
        let reached = axis.map_or(origins.clone(), |axis| facts.may_have(axis.inverse(), &origins));
        let passing = facts.bounds_of(wanted).may;
        let test = wanted.as_test().filter(|test| test.is_named());
        let name = test.filter(|test| test.local.is_some() && test.kinds.within(Kinds::ELEMENT | Kinds::ATTRIBUTE));
        let targets = if name.is_some() { &passing & &self.hints.named() } else { passing.clone() };
        let subject = match facts.names_of(&origins).len() {
            ..=MAX_SUBJECTS => self.names(&origins),
            _ if self.hints.is_in_file() => "the context".into(),
            _ => "this".into(),
        };
        let (object, is_object_attribute) = match test {
            Some(test) => (written(test), test.kinds == Kinds::ATTRIBUTE),
            None if targets.is_clear() || targets.count_ones(..) > MAX_OBJECTS => ("node of that kind".into(), false),
            None => (self.names(&targets), targets.is_subset(&facts.of_kinds(Kinds::ATTRIBUTE))),
        };
        let step = DeadStep { axis, origins, reached, targets, name, subject, object, is_object_attribute };
        if let Some(test) = name
            && step.targets.is_clear()
            && step.reached.is_disjoint(&passing)
        {
            return self.unknown_name(&step, test, !passing.is_clear());
        }
        // In `* CHILD-OF a`, it is the star that finds nothing.
        let is_upward = matches!(axis, Some(Axis::Parent | Axis::Ancestor));
        let starts_anywhere = is_upward && is_from_any_name;
        let has_name = wanted.own_test().is_some_and(|test| test.local.is_some()) && !starts_anywhere;
        let kind = if has_name { FindingKind::Misplaced } else { FindingKind::EmptyStep };
        if !step.reached.is_disjoint(&passing) {
            let DeadStep { subject, object, origins, .. } = step;
            let message = format!("{subject} can have such a {object}, but not where the rest of the query puts it");
            return Diagnosis::new(kind, message, origins);
        }
        let (message, responsible) = self.out_of_reach(&step);
        self.with_directions(Diagnosis::new(kind, message, responsible), &step)
    }

    /// For a name that no declared type has, though a wildcard may admit it somewhere else.
    fn unknown_name(&self, step: &DeadStep, test: &Test, is_admitted_elsewhere: bool) -> Diagnosis {
        let facts = self.facts;
        let hints = &self.hints;
        let is_local = step.axis == Some(Axis::Child) && !step.origins[DOCUMENT];
        let nearby = hints.namesake(test, &step.reached).or_else(|| hints.respelling(test, &step.reached));
        let has_no_children = step.reached.is_disjoint(&facts.of_kinds(Kinds::ELEMENT));
        if is_local && nearby.is_none() && has_no_children && test.kinds == Kinds::ELEMENT {
            // No other name would do better here.
            let message = format!("{} has no child elements, and so no {}", step.subject, step.object);
            return Diagnosis::new(FindingKind::UnknownName, message, step.origins.clone());
        }
        let (message, responsible) = if is_local && nearby.is_some() {
            (format!("{} has no {}", step.subject, step.object), step.origins.clone())
        } else if is_admitted_elsewhere {
            self.out_of_reach(step)
        } else {
            let kind = if test.kinds == Kinds::ATTRIBUTE { "attribute" } else { "element" };
            (format!("there is no {kind} {}", test.name()), if is_local { step.origins.clone() } else { facts.none() })
        };
        let mut diagnosis = Diagnosis::new(FindingKind::UnknownName, message, responsible);
        if let Some(offer) = nearby.or_else(|| hints.namesake(test, &hints.named())) {
            return diagnosis.offering(offer);
        }
        let mut declared = facts.grammars.iter().flat_map(|grammar| &grammar.types);
        let is_declared = declared.any(|element| element.name.local.as_deref() == test.local.as_deref());
        if is_declared && test.kinds.has(Kind::Element) {
            diagnosis.message += "; it is declared, but no content model below the root names it";
            return Diagnosis { kind: FindingKind::Misplaced, ..diagnosis };
        }
        match hints.respelling(test, &hints.named()) {
            Some(offer) => diagnosis.offering(offer),
            None => diagnosis,
        }
    }

    /// That the targets do not lie on the axis, and the types whose declarations are responsible.
    fn out_of_reach(&self, step: &DeadStep) -> (String, Types) {
        let facts = self.facts;
        let DeadStep { axis, origins, reached, targets, subject, object, .. } = step;
        match *axis {
            Some(Axis::Child) if *origins == facts.just(DOCUMENT) => {
                let roots = self.names(&(reached & &facts.of_kinds(Kinds::ELEMENT)));
                (format!("the root is {roots}, and not {object}"), facts.none())
            }
            Some(Axis::Child) if step.is_object_attribute => {
                (format!("{subject} has no attribute {object}"), origins.clone())
            }
            Some(Axis::Child) => (format!("{subject} has no child {object}"), origins.clone()),
            Some(Axis::Descendant | Axis::DescendantOrSelf) => {
                (format!("no {object} can lie inside {subject}"), origins.clone())
            }
            Some(Axis::Parent) => (format!("the parent of {subject} is never {object}"), targets.clone()),
            Some(Axis::Ancestor | Axis::AncestorOrSelf) => {
                (format!("{subject} never lies inside {object}"), targets.clone())
            }
            Some(Axis::FollowingSibling) => {
                (format!("no {object} can come after {subject} under one parent"), facts.parents(origins))
            }
            Some(Axis::PrecedingSibling) => {
                (format!("no {object} can come before {subject} under one parent"), facts.parents(origins))
            }
            Some(axis @ (Axis::Following | Axis::Preceding)) => {
                let side = if axis == Axis::Following { "after" } else { "before" };
                (format!("no {object} can come {side} {subject}"), &facts.above(origins) & &facts.above(targets))
            }
            Some(_) => (format!("{subject} cannot be linked with {object}"), origins.clone()),
            None => (format!("{subject} is never {object}"), facts.none()),
        }
    }

    /// For a name that is declared elsewhere: adds what is there instead, or where the name occurs.
    fn with_directions(&self, diagnosis: Diagnosis, step: &DeadStep) -> Diagnosis {
        use Axis::{Ancestor, AncestorOrSelf, Child, Descendant, DescendantOrSelf, Parent};
        let hints = &self.hints;
        if let Some(offer) = step.name.and_then(|test| hints.namesake(test, &step.reached)) {
            return diagnosis.offering(offer);
        }
        let is_vertical =
            matches!(step.axis, Some(Child | Parent | Descendant | Ancestor | DescendantOrSelf | AncestorOrSelf));
        let is_sought = is_vertical && self.facts.names_of(&step.targets).len() == 1;
        let place = if is_sought { hints.whereabouts(&step.origins, &(&step.targets & &hints.named())) } else { None };
        let near = step.name.and_then(|test| hints.respelling(test, &step.reached));
        let at = |name, words| Offer { kind: diagnosis.kind, name, words };
        let offer = match (place, near) {
            (Some(place), _) if place.continues_query && step.axis == Some(Child) => {
                let words = format!("it is at {}", place.path);
                at(place.path, words)
            }
            (_, Some(near)) => near,
            (Some(place), None) => at(place.path, format!("{} occurs {}", step.object, place.words)),
            (None, None) if is_sought && hints.is_in_file() => return self.with_holders(diagnosis, step),
            (None, None) => return diagnosis,
        };
        diagnosis.offering(offer)
    }

    /// Adds the elements that do have the name, if they are few.
    fn with_holders(&self, mut diagnosis: Diagnosis, step: &DeadStep) -> Diagnosis {
        let holders = self.hints.names_of(&(&self.facts.parents(&step.targets) & &self.hints.named()));
        if step.axis == Some(Axis::Child) && (1..=MAX_OBJECTS).contains(&holders.len()) {
            diagnosis.message += &format!("; {} occurs in {}", step.object, listed(holders, "and"));
        }
        diagnosis
    }

    pub fn dead_expression(&self, term: &Term, text: &str) -> Diagnosis {
        let is_id = matches!(&term.op, Op::Select(call) if matches!(call.unwrapped(), Expr::Call(Function::Id, _)));
        let lacks_ids = is_id && self.facts.linking(Link::Id).is_clear();
        let cause = if lacks_ids { ": no attribute is declared as an ID" } else { "" };
        Diagnosis::new(FindingKind::SelectsNothing, format!("`{text}` selects nothing{cause}"), self.facts.none())
    }

    pub fn dead_condition(&self, before: &Term, after: &Term, text: &str) -> Diagnosis {
        let (message, responsible) = self.why_unmet(before, after, text);
        Diagnosis::new(FindingKind::DeadCondition, message, responsible)
    }

    /// `before` is the set that the condition is tried on, and `after` is that set with the condition.
    fn why_unmet(&self, before: &Term, after: &Term, text: &str) -> (String, Types) {
        let facts = self.facts;
        let subjects = facts.bounds_of(before).may;
        let subject = match before.own_test() {
            Some(test) if test.is_named() && (test.local.is_some() || !test.is_exact()) => written(test),
            _ if subjects.count_ones(..) > MAX_SUBJECTS => "node".into(),
            _ => self.names(&subjects),
        };
        let mut message = format!("no {subject} here can meet `{text}`");
        let mut steps = CONTRADICTION_STEPS;
        if Prover::new(&Facts::universal()).decide(after, &mut steps) == Verdict::Empty {
            return (message + "; the query contradicts itself", facts.none());
        }
        // The condition's own parts are those that the set before it lacks.
        let added: Vec<&Term> = after.conjuncts().iter().filter(|part| !before.conjuncts().contains(part)).collect();
        if added.iter().any(|part| matches!(part.op, Op::Rank(..))) {
            let parents = parents(facts, before);
            if let Some(most) = parents.ones().map(|parent| facts.most(parent, &subjects)).max()
                && most < UNBOUNDED
            {
                message += &format!("; {} has at most {most}", self.names(&parents));
            }
            return (message, parents);
        }
        let compared =
            added.into_iter().flat_map(Term::subterms).filter_map(|part| self.compared(part, after, &subjects));
        let restriction = compared.filter_map(|types| types.minimum()).find_map(|id| self.restriction(id));
        if let Some(restriction) = restriction {
            message += &format!("; {restriction}");
        } else if after.conjuncts().iter().any(|part| matches!(part.op, Op::Count { .. })) {
            message += "; the content model does not allow that many, or that few";
        } else if before.conjuncts().len() == 1 {
            message += "; the declarations rule it out";
        } else {
            message += "; it conflicts with the declarations or with the conditions before it";
        }
        (message, subjects)
    }

    /// The types whose values this part of the set `whole` tests: the `subjects` themselves, or some inside them.
    fn compared(&self, part: &Term, whole: &Term, subjects: &Types) -> Option<Types> {
        match part.op {
            Op::Value(_) if whole.conjuncts().contains(part) => Some(subjects.clone()),
            Op::And if part.args.iter().any(|operand| matches!(operand.op, Op::Value(_))) => {
                let tested = part.args.iter().find(|operand| operand.is_base())?;
                Some(&self.facts.bounds_of(tested).may & &self.facts.below(subjects))
            }
            _ => None,
        }
    }

    /// Which values a type allows, if it restricts them.
    fn restriction(&self, id: usize) -> Option<String> {
        let node_type = &self.facts.types[id];
        let allowed = match node_type.values() {
            Values::OneOf(all) | Values::Padded(all) => listed(all.iter().map(|value| format!("\"{value}\"")), "or"),
            Values::Numbers(min, max) => format!("from {} to {}", format_number(*min), format_number(*max)),
            Values::Any | Values::Blank => return None,
        };
        Some(format!("{} is always {allowed}", node_type.display()))
    }

    /// The declarations of a few element types, as they stand in the schema.
    pub fn declarations(&self, types: &Types) -> Vec<String> {
        // XSD allows those of `xsi` on every element.
        let worth_quoting =
            self.facts.those(|_, node| node.kind == Kind::Attribute && node.name.uri.as_deref() != Some(XSI_NAMESPACE));
        let quotes = types.ones().filter_map(|id| self.quote(id, &worth_quoting));
        let mut quoted: Vec<_> = quotes.take(MAX_DECLARATIONS + 1).collect();
        quoted.dedup();
        if quoted.len() > MAX_DECLARATIONS { Vec::new() } else { quoted }
    }

    /// The declaration of a named element type, and those of its attributes that are worth quoting.
    fn quote(&self, id: usize, worth_quoting: &Types) -> Option<String> {
        let facts = self.facts;
        let declared = facts.source(id).filter(|declared| declared.name.local.is_some())?;
        let attributes = self.hints.names_of(&(&facts.children(&facts.just(id)) & worth_quoting));
        let attributes =
            if attributes.is_empty() { String::new() } else { format!(", with {}", listed(attributes, "and")) };
        let declaration = shortened(&declared.declaration, MAX_DECLARATION_CHARS);
        Some(match declared.origin {
            Origin::Declared => format!("{declaration}{attributes}"),
            Origin::Widened => format!("{declaration}{attributes}, and what invalid documents added"),
            Origin::Inferred => {
                let content = shortened(&facts.show_content(id), MAX_DECLARATION_CHARS);
                format!("in the loaded documents, {} holds {content}{attributes}", declared.name)
            }
        })
    }
}

/// The types of the parents of a set's members: those that it states, or else all that the schema allows.
fn parents(facts: &Facts, set: &Term) -> Types {
    let stated = set.conjuncts().iter().find(|part| part.op == Op::Has(Axis::Parent));
    stated.map_or_else(|| facts.parents(&facts.bounds_of(set).may), |part| facts.bounds_of(&part.args[0]).may)
}
