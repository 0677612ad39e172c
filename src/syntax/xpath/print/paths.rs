//! Sets as absolute paths, and the steps of paths.

use super::node_tests::node_test;
use super::text::{Level, Printed, Text, joined};
use super::{Printer, split_by_kind, without_indices};
use crate::algebra::{Axis, Expr, Group, Op, Term, Test};
use crate::node::Kinds;
use crate::stack::deep;
use crate::syntax::xpath::Direction;
use crate::syntax::xpath::route::Route;

impl Printer<'_> {
    /// An expression that selects the members of `term`, from any node of their document.
    pub(super) fn absolute(&self, term: &Term) -> Printed {
        self.spend()?;
        deep(|| {
            let term = &without_indices(term);
            match &term.op {
                Op::Empty => Ok(Text::path("/..")),
                Op::Or => self.union(&term.args),
                Op::Test(test) if test.kinds == Kinds::DOCUMENT => Ok(Text { text: "/".into(), level: Level::Root }),
                _ => match Route::to(term) {
                    Route::Filter { start, conditions } => self.filtered(start, &conditions),
                    Route::Step { from, axis, set } => match split_by_kind(axis, term) {
                        Some(halves) => self.union(&halves),
                        None => self.path_from(from, axis, &set),
                    },
                },
            }
        })
    }

    fn union(&self, branches: &[Term]) -> Printed {
        joined(branches, " | ", Level::Union, |branch| self.absolute(branch))
    }

    fn filtered(&self, start: &Term, conditions: &Term) -> Printed {
        let text = match &start.op {
            Op::Select(expr) => self.expr(expr, &start.args, Kinds::DOCUMENT)?.at_least(Level::Path),
            Op::Rank(_, predicate) => {
                let set = self.absolute(&start.args[0])?;
                let predicate = self.expr(predicate, &start.args, start.kinds)?;
                format!("({})[{}]", set.text, predicate.text)
            }
            _ => format!("({})", self.absolute(start)?.text),
        };
        Ok(Text::path(text + &self.predicates(conditions.conjuncts(), start.kinds)?))
    }

    fn path_from(&self, from: Term, axis: Axis, set: &Term) -> Printed {
        // In a term nothing follows or precedes an attribute, while in XPath something does.
        let from = if matches!(axis, Axis::Following | Axis::Preceding) { from.only(Kinds::CONTENT) } else { from };
        let from = self.absolute(&from)?.before_slash();
        Ok(Text::path(from + "/" + &self.step(Some(axis), set)?))
    }

    /// The step that selects the members of `set` on an axis. That of the descendant axis starts with `/`.
    pub(super) fn step(&self, axis: Option<Axis>, set: &Term) -> Printed<String> {
        let set = &without_indices(set);
        let mut parts = set.conjuncts().to_vec();
        let is_downward = matches!(axis, Some(Axis::Child | Axis::Descendant));
        for (at, part) in set.conjuncts().iter().enumerate() {
            if is_downward && let Op::Rank(Group::Siblings, position) = &part.op {
                parts.remove(at);
                return self.step_with_position(axis, part, position, parts);
            }
        }
        let is_attribute = is_downward && !set.is_empty() && set.kinds.within(Kinds::ATTACHED);
        let StepTest { text: test, passing } = take_test(&mut parts, set.kinds, axis, is_attribute);
        let predicates = self.predicates(&parts, passing)?;
        let mark = if is_attribute { "@" } else { "" };
        Ok(match axis {
            Some(Axis::Child) => format!("{mark}{test}{predicates}"),
            Some(Axis::Descendant) => format!("/{mark}{test}{predicates}"),
            Some(Axis::Parent) if test == "node()" && predicates.is_empty() => "..".into(),
            _ => format!("{}::{test}{predicates}", axis.map_or("self", Axis::name)),
        })
    }

    /// `ranked[position][others]`, where `rank` is the term for the first two.
    fn step_with_position(
        &self,
        axis: Option<Axis>,
        rank: &Term,
        position: &Expr,
        mut others: Vec<Term>,
    ) -> Printed<String> {
        let ranked = &rank.args[0];
        if ranked.conjuncts().iter().any(|part| matches!(part.op, Op::Select(_))) {
            return Err("a position after a condition that can fail has no short form");
        }
        let step = deep(|| self.step(axis, ranked))?;
        let position = self.expr(position, &rank.args, rank.kinds)?;
        others.retain(|part| !ranked.conjuncts().contains(part));
        Ok(format!("{step}[{}]{}", position.text, self.predicates(&others, rank.kinds)?))
    }

    /// A predicate for each part, except for tests of kind that all nodes of the kinds `subject` pass.
    pub(super) fn predicates(&self, parts: &[Term], subject: Kinds) -> Printed<String> {
        let is_needed = |part: &&Term| part.as_test().is_none_or(|test| test.is_named() || !subject.within(test.kinds));
        parts.iter().filter(is_needed).map(|part| Ok(format!("[{}]", self.condition(part, subject)?.text))).collect()
    }
}

/// The node test of a step.
struct StepTest {
    text: String,
    /// The kinds of node that get past it, to the predicates.
    passing: Kinds,
}

/// Takes the name out of the parts of a set, if it has one. Else the test is one of kind alone.
fn take_test(parts: &mut Vec<Term>, set_kinds: Kinds, axis: Option<Axis>, is_attribute: bool) -> StepTest {
    let on_axis = match axis {
        _ if is_attribute => Kinds::ATTRIBUTE,
        Some(axis) => Direction::along(axis).kinds,
        None => Kinds::ANY,
    };
    let kinds = set_kinds & on_axis;
    let is_name = |part: &Term| {
        let Some(test) = part.as_test() else { return false };
        test.is_named() && !test.is_exact() && (is_attribute || !test.kinds.meets(Kinds::ATTACHED))
    };
    let mut test = if let Some(at) = parts.iter().position(is_name) {
        let name = parts.remove(at);
        StepTest { text: name.as_test().map(node_test).unwrap_or_default(), passing: name.kinds }
    } else if is_attribute {
        StepTest { text: "*".into(), passing: kinds }
    } else if [Kinds::ELEMENT, Kinds::TEXT, Kinds::COMMENT, Kinds::INSTRUCTION].contains(&kinds) {
        StepTest { text: node_test(&Test::of_kinds(kinds)), passing: kinds }
    } else {
        StepTest { text: "node()".into(), passing: on_axis }
    };
    // Only an attribute's own descendant-or-self axis holds it, and `split_by_kind` has dealt with that.
    if axis == Some(Axis::DescendantOrSelf) && !kinds.meets(Kinds::ATTACHED) {
        test.passing = test.passing.without(Kinds::ATTACHED);
    }
    test
}
