//! Sets as predicates: a test of whether the context node is a member.

use super::node_tests::{exact_condition, test_condition};
use super::text::{Level, Printed, Text, among, joined, literal, number};
use super::{MAX_PRINTED, Printer, TOO_LONG, split_by_kind, without_indices};
use crate::algebra::{Axis, Comparison, Expr, Group, Op, Pick, Relation, Term, ValueTest};
use crate::atomic::Mode;
use crate::node::Kinds;
use crate::stack::deep;

impl Printer<'_> {
    /// An expression whose boolean value says whether the context node, of the kinds `subject`, is in `term`.
    pub(super) fn condition(&self, term: &Term, subject: Kinds) -> Printed {
        self.spend()?;
        let printed = deep(|| self.condition_of_any_length(&without_indices(term), subject))?;
        if printed.text.len() > MAX_PRINTED { Err(TOO_LONG) } else { Ok(printed) }
    }

    fn condition_of_any_length(&self, term: &Term, subject: Kinds) -> Printed {
        let names_element =
            |part: &Term| part.as_test().is_some_and(|test| test.kinds == Kinds::ELEMENT && test.is_named());
        Ok(match &term.op {
            _ if !term.kinds.meets(subject) => Text::path("false()"),
            Op::Test(test) if test.is_exact() => exact_condition(test, subject),
            Op::Test(test) => test_condition(test, subject),
            Op::Value(test) => value_condition(".", test, true),
            Op::Not => match &term.args[0].op {
                Op::Value(test) if is_equality(test) => value_condition(".", test, false),
                _ => Text::path(format!("not({})", self.condition(&term.args[0], subject)?.text)),
            },
            Op::And if term.args.iter().any(names_element) => Text::path(self.step(None, term)?),
            Op::And => joined(&term.args, " and ", Level::And, |part| self.condition(part, subject))?,
            Op::Or => joined(&term.args, " or ", Level::Or, |part| self.condition(part, subject))?,
            Op::Has(Axis::SameDocument) => self.absolute(&term.args[0])?,
            Op::Has(Axis::Target) => self.refers_to(&term.args[0])?,
            Op::Has(Axis::Referrer) => self.referred_by(&term.args[0])?,
            Op::Has(axis) => self.relative(String::new(), *axis, &term.args[0], subject)?,
            Op::Count { min, max } => count_condition(&self.step(Some(Axis::Child), &term.args[0])?, *min, *max),
            Op::Join(comparison) => self.join(".", *comparison, &term.args[0])?,
            Op::Filter(expr) | Op::Scalar(expr) => self.truth(expr, &term.args, subject)?,
            Op::Rank(Group::Siblings, _) => among(&format!("../{}", self.step(Some(Axis::Child), term)?)),
            Op::Path => self.condition(&term.args[0], subject)?,
            Op::Empty | Op::Rank(..) | Op::Select(_) | Op::Read(..) => {
                among(&self.absolute(term)?.at_least(Level::Union))
            }
        })
    }

    fn refers_to(&self, targets: &Term) -> Printed {
        let references = self.references()?;
        let predicates = self.predicates(targets.conjuncts(), Kinds::ELEMENT)?;
        Ok(Text::path(format!("id({references}){predicates}")))
    }

    fn referred_by(&self, referrers: &Term) -> Printed {
        let referrers = self.absolute(referrers)?.at_least(Level::Path);
        let paths: Vec<_> = self.references()?.split(" | ").map(|path| format!("{referrers}/{path}")).collect();
        Ok(among(&format!("id({})", paths.join(" | "))))
    }

    /// The union of the relative paths of all IDREF attributes.
    fn references(&self) -> Printed<String> {
        let paths = (self.references)();
        if paths.is_empty() {
            Err("following links needs a DTD that declares IDREF attributes")
        } else {
            Ok(paths.join(" | "))
        }
    }

    fn join(&self, path: &str, comparison: Comparison, others: &Term) -> Printed {
        Ok(Text::compare(path, comparison, &self.absolute(others)?.at_least(Level::Union)))
    }

    /// Whether `path`, continued along an axis, leads to a member of `set`. `path` is empty or ends in `/`.
    fn relative(&self, mut path: String, axis: Axis, set: &Term, subject: Kinds) -> Printed {
        self.spend()?;
        let set = &without_indices(set);
        if set.op == Op::Or && set.is_base() && path.is_empty() {
            let to_branch = |branch: &Term| deep(|| self.relative(String::new(), axis, branch, subject));
            return joined(&set.args, " or ", Level::Or, to_branch);
        }
        if let Some(halves) = split_by_kind(axis, set) {
            return joined(&halves, " or ", Level::Or, |half| self.relative_to_half(&path, axis, half, subject));
        }
        // In a term nothing follows or precedes an attribute, while in XPath something does.
        if matches!(axis, Axis::Following | Axis::Preceding) && subject.meets(Kinds::ATTACHED) {
            path += &format!("{}/", self.step(None, &Term::of_kinds(Kinds::CONTENT))?);
        }
        if axis == Axis::Descendant && path.is_empty() {
            path += "./";
        }
        self.with_next_step(path, axis, set)
    }

    /// As [`Printer::relative`], for one of the sets from [`split_by_kind`].
    fn relative_to_half(&self, path: &str, axis: Axis, half: &Term, subject: Kinds) -> Printed {
        if axis == Axis::DescendantOrSelf && half.kinds.within(Kinds::ATTACHED) {
            let here = Text::path(format!("{path}{}", self.step(None, half)?));
            let below = self.relative(path.to_owned(), Axis::Descendant, half, subject)?;
            return Ok(here.or(below));
        }
        self.relative(path.to_owned(), axis, half, subject)
    }

    /// Appends the step to `set`. Its last condition goes after the step where it can: `a/b = 1`, not `a[b[. = 1]]`.
    fn with_next_step(&self, path: String, axis: Axis, set: &Term) -> Printed {
        let Some((last, others)) = set.conjuncts().split_last() else { return Ok(Text::path(path)) };
        let others = Term::and(others.iter().cloned()).only(set.kinds);
        let before_last = || Ok::<_, &str>(path.clone() + &self.step(Some(axis), &others)?);
        match (&last.op, last.args.first().map(|inner| &inner.op)) {
            (Op::Value(test), _) if matches!(test.relation(), Some(Relation::Equals | Relation::Compare(_))) => {
                Ok(value_condition(&before_last()?, test, true))
            }
            (Op::Value(test @ (ValueTest::Contains(text) | ValueTest::StartsWith(text))), _)
                if axis == Axis::Child
                    && path.is_empty()
                    && !text.is_empty()
                    && let Some(all) = first_of(&others, self.mode) =>
            {
                Ok(value_condition(&self.step(Some(axis), all)?, test, true))
            }
            (Op::Not, Some(Op::Value(test))) if is_equality(test) => Ok(value_condition(&before_last()?, test, false)),
            (Op::Join(comparison), _) => self.join(&before_last()?, *comparison, &last.args[0]),
            (Op::Has(next), _) if !matches!(next, Axis::Target | Axis::Referrer | Axis::SameDocument) => {
                deep(|| self.relative(before_last()? + "/", *next, &last.args[0], set.kinds))
            }
            _ => Ok(Text::path(path + &self.step(Some(axis), set)?)),
        }
    }
}

/// The set of which `term` is the first among its siblings; an attribute with a plain name is its own first.
/// Only in compatibility mode does a function take the first of several nodes.
fn first_of(term: &Term, mode: Mode) -> Option<&Term> {
    match &term.op {
        Op::Rank(Group::Siblings, predicate)
            if mode == Mode::Compatible && Expr::as_pick(predicate) == Some(Pick::Nth(1)) =>
        {
            Some(&term.args[0])
        }
        Op::Test(test) if test.is_one_attribute() => Some(term),
        _ => None,
    }
}

/// Whether a child step finds from `min` to `max` nodes. `u32::MAX` stands for no bound.
fn count_condition(step: &str, min: u32, max: u32) -> Text {
    let count = format!("count({step})");
    match (min, max) {
        _ if min == max => Text { text: format!("{count} = {min}"), level: Level::Equality },
        (0, _) => Text { text: format!("{count} <= {max}"), level: Level::Order },
        (_, u32::MAX) => Text { text: format!("{count} > {}", min - 1), level: Level::Order },
        _ => Text { text: format!("{count} >= {min} and {count} <= {max}"), level: Level::And },
    }
}

fn is_equality(test: &ValueTest) -> bool {
    matches!(test.relation(), Some(Relation::Equals | Relation::Compare(Comparison::Equal)))
}

/// Only an equality can be printed as not holding.
fn value_condition(path: &str, test: &ValueTest, holds: bool) -> Text {
    let either = |comparison| if holds { comparison } else { Comparison::NotEqual };
    match test {
        ValueTest::Equals(text) => Text::compare(path, either(Comparison::Equal), &literal(text)),
        ValueTest::Compare(comparison, value) => Text::compare(path, either(*comparison), &number(value.0).text),
        ValueTest::StartsWith(text) => Text::path(format!("starts-with({path}, {})", literal(text))),
        ValueTest::Contains(text) => Text::path(format!("contains({path}, {})", literal(text))),
        ValueTest::Matches(pattern) => Text::path(match pattern.in_xpath.as_deref() {
            Some([written, flags]) if flags.is_empty() => format!("matches({path}, {})", literal(written)),
            Some([written, flags]) => format!("matches({path}, {}, {})", literal(written), literal(flags)),
            None => format!("matches({path}, {})", literal(pattern.regex.as_str())),
        }),
        ValueTest::Parameter(relation, name) => match *relation {
            Relation::Equals => Text::compare(path, either(Comparison::Equal), &format!("${name}")),
            Relation::Compare(comparison) => Text::compare(path, either(comparison), &format!("number(${name})")),
            Relation::StartsWith => Text::path(format!("starts-with({path}, ${name})")),
            Relation::Contains => Text::path(format!("contains({path}, ${name})")),
        },
    }
}
