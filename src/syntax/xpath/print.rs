//! Terms as XPath. A set is printed as an absolute path, and each of its other conditions as a predicate.

use std::cell::Cell;

use super::print_expr::{Level, Text, literal, number};
use super::print_names::{kinds_with_name, name_condition};
use crate::algebra::{Axis, Comparison, Expr, Group, Op, Pick, Relation, Term, Test, ValueTest};
use crate::atomic::Mode;
use crate::node::Kinds;
use crate::stack::deep;

/// Some operators repeat their operand when printed, which must not run away: in terms, or in one predicate's bytes.
const MAX_PRINTED: usize = 400_000;
const TOO_LONG: &str = "the text would be too long";

pub type Printed<T = Text> = Result<T, &'static str>;

pub struct Printer<'a> {
    /// The relative paths of the IDREF attributes, which `id()` needs to follow links.
    references: &'a dyn Fn() -> Vec<String>,
    /// The rules by which the text will be read.
    pub(super) mode: Mode,
    left: Cell<usize>,
}

impl<'a> Printer<'a> {
    pub fn new(references: &'a dyn Fn() -> Vec<String>, mode: Mode) -> Printer<'a> {
        Printer { references, mode, left: MAX_PRINTED.into() }
    }

    /// The error is why XPath cannot say it.
    pub fn query(&self, term: &Term) -> Printed<String> {
        Ok(match &term.op {
            Op::Scalar(expr) => self.expr(expr, &term.args, Kinds::DOCUMENT)?.text,
            _ => self.absolute(term)?.text,
        })
    }

    /// The predicate that selects the members of `term`.
    pub fn predicate(&self, term: &Term, subject: Kinds) -> Printed<String> {
        Ok(self.condition(term, subject)?.text)
    }

    fn spend(&self) -> Printed<()> {
        self.left.set(self.left.get().checked_sub(1).ok_or(TOO_LONG)?);
        Ok(())
    }

    pub(super) fn absolute(&self, term: &Term) -> Printed {
        self.spend()?;
        deep(|| {
            let term = &without_indices(term);
            match &term.op {
                Op::Empty => return Ok(Text::path("/..")),
                Op::Or => return self.joined(&term.args, " | ", Level::Union, |branch| self.absolute(branch)),
                Op::Test(test) if test.kinds == Kinds::DOCUMENT => {
                    return Ok(Text { text: "/".into(), level: Level::Root });
                }
                _ => {}
            }
            let parts = term.conjuncts();
            let without = |at: usize| {
                Term::and(
                    parts.iter().enumerate().filter(|(position, _)| *position != at).map(|(_, part)| part.clone()),
                )
            };
            if let Some(at) = parts.iter().position(|part| is_start(part, parts)) {
                let start = match &parts[at].op {
                    Op::Select(expr) => self.expr(expr, &parts[at].args, Kinds::DOCUMENT)?.at_least(Level::Path),
                    Op::Rank(_, predicate) => {
                        let set = self.absolute(&parts[at].args[0])?;
                        let predicate = self.expr(predicate, &parts[at].args, parts[at].kinds)?;
                        format!("({})[{}]", set.text, predicate.text)
                    }
                    _ => format!("({})", self.absolute(&parts[at])?.text),
                };
                return Ok(Text::path(start + &self.predicates(without(at).conjuncts(), parts[at].kinds)?));
            }
            let (axis, from, rest) = match spine(term) {
                Some((at, axis)) => (axis, parts[at].args[0].clone(), without(at).only(term.kinds)),
                None if term.kinds.has(crate::node::Kind::Document) => {
                    (Axis::DescendantOrSelf, Term::of_kinds(Kinds::DOCUMENT), term.clone())
                }
                None => (Axis::Descendant, Term::of_kinds(Kinds::DOCUMENT), term.clone()),
            };
            if let Some(halves) = split_by_kind(axis, term) {
                return self.joined(&halves, " | ", Level::Union, |half| self.absolute(half));
            }
            let from = if matches!(axis, Axis::Following | Axis::Preceding) { from.only(Kinds::CONTENT) } else { from };
            let from = self.absolute(&from)?;
            let from = if from.text == "/" { String::new() } else { from.at_least(Level::Path) };
            Ok(Text::path(from + "/" + &self.step(Some(axis), &rest)?))
        })
    }

    /// The step that selects the members of `set` on an axis. That of the descendant axis starts with `/`.
    pub(super) fn step(&self, axis: Option<Axis>, set: &Term) -> Printed<String> {
        let set = &without_indices(set);
        let mut parts = set.conjuncts().to_vec();
        let is_downward = matches!(axis, Some(Axis::Child | Axis::Descendant));
        let rank = parts.iter().position(|part| is_downward && matches!(part.op, Op::Rank(Group::Siblings, _)));
        if let Some(rank) = rank.map(|at| parts.remove(at))
            && let Op::Rank(_, predicate) = &rank.op
        {
            if rank.args[0].conjuncts().iter().any(|part| matches!(part.op, Op::Select(_))) {
                return Err("a position after a condition that can fail has no short form");
            }
            let ranked = deep(|| self.step(axis, &rank.args[0]))?;
            let predicate = self.expr(predicate, &rank.args, rank.kinds)?;
            parts.retain(|part| !rank.args[0].conjuncts().contains(part));
            return Ok(format!("{ranked}[{}]{}", predicate.text, self.predicates(&parts, rank.kinds)?));
        }
        let is_attribute = is_downward && !set.is_empty() && set.kinds.within(Kinds::ATTACHED);
        let on_axis = match axis {
            _ if is_attribute => Kinds::ATTRIBUTE,
            Some(axis) => super::Direction::along(axis).kinds,
            None => Kinds::ANY,
        };
        let kinds = set.kinds & on_axis;
        let nameable = |part: &Term| {
            let Some(test) = part.as_test() else { return false };
            test.is_named() && !test.is_exact() && (is_attribute || !test.kinds.meets(Kinds::ATTACHED))
        };
        let (test, tested) = match parts.iter().position(nameable).map(|at| parts.remove(at)) {
            Some(named) => (named.as_test().map(node_test).unwrap_or_default(), named.kinds),
            None if is_attribute => ("*".into(), kinds),
            None if [Kinds::ELEMENT, Kinds::TEXT, Kinds::COMMENT, Kinds::INSTRUCTION].contains(&kinds) => {
                (node_test(&Test::of_kinds(kinds)), kinds)
            }
            None => ("node()".into(), on_axis),
        };
        // Only an attribute's own descendant-or-self axis holds it, and `split_by_kind` has dealt with that.
        let tested = if axis == Some(Axis::DescendantOrSelf) && !kinds.meets(Kinds::ATTACHED) {
            tested.without(Kinds::ATTACHED)
        } else {
            tested
        };
        let predicates = self.predicates(&parts, tested)?;
        let mark = if is_attribute { "@" } else { "" };
        Ok(match axis {
            Some(Axis::Child) => format!("{mark}{test}{predicates}"),
            Some(Axis::Descendant) => format!("/{mark}{test}{predicates}"),
            Some(Axis::Parent) if test == "node()" && predicates.is_empty() => "..".into(),
            _ => format!("{}::{test}{predicates}", axis.map_or("self", Axis::name)),
        })
    }

    fn predicates(&self, parts: &[Term], subject: Kinds) -> Printed<String> {
        let is_needed = |part: &&Term| part.as_test().is_none_or(|test| test.is_named() || !subject.within(test.kinds));
        parts.iter().filter(is_needed).map(|part| Ok(format!("[{}]", self.condition(part, subject)?.text))).collect()
    }

    fn joined(&self, items: &[Term], separator: &str, level: Level, print: impl Fn(&Term) -> Printed) -> Printed {
        let texts = items.iter().map(|item| Ok(print(item)?.at_least(level))).collect::<Printed<Vec<_>>>()?;
        Ok(Text { text: texts.join(separator), level })
    }

    /// An expression whose boolean value says whether the context node, of the kinds `subject`, is in `term`.
    pub(super) fn condition(&self, term: &Term, subject: Kinds) -> Printed {
        self.spend()?;
        self.any_condition(term, subject)
            .and_then(|text| if text.text.len() > MAX_PRINTED { Err(TOO_LONG) } else { Ok(text) })
    }

    fn any_condition(&self, term: &Term, subject: Kinds) -> Printed {
        deep(|| {
            let term = &without_indices(term);
            Ok(match &term.op {
                _ if !term.kinds.meets(subject) => Text::path("false()"),
                Op::Test(test) if test.is_exact() => exact_condition(test, subject),
                Op::Test(test) => test_condition(test, subject),
                Op::Value(test) => value_condition(".", test, true),
                Op::Not => match &term.args[0].op {
                    Op::Value(test) if is_equality(test) => value_condition(".", test, false),
                    _ => Text::path(format!("not({})", self.condition(&term.args[0], subject)?.text)),
                },
                Op::And
                    if term.args.iter().any(|part| {
                        part.as_test().is_some_and(|test| test.kinds == Kinds::ELEMENT && test.is_named())
                    }) =>
                {
                    Text::path(self.step(None, term)?)
                }
                Op::And => self.joined(&term.args, " and ", Level::And, |part| self.condition(part, subject))?,
                Op::Or => self.joined(&term.args, " or ", Level::Or, |part| self.condition(part, subject))?,
                Op::Has(Axis::SameDocument) => self.absolute(&term.args[0])?,
                Op::Has(Axis::Target) => Text::path(format!(
                    "id({}){}",
                    self.references()?,
                    self.predicates(term.args[0].conjuncts(), Kinds::ELEMENT)?
                )),
                Op::Has(Axis::Referrer) => {
                    let referrers = self.absolute(&term.args[0])?.at_least(Level::Path);
                    let paths: Vec<_> =
                        self.references()?.split(" | ").map(|path| format!("{referrers}/{path}")).collect();
                    among(&format!("id({})", paths.join(" | ")))
                }
                Op::Has(axis) => self.relative(String::new(), *axis, &term.args[0], subject)?,
                Op::Count { min, max } => {
                    let count = format!("count({})", self.step(Some(Axis::Child), &term.args[0])?);
                    match (*min, *max) {
                        (min, max) if min == max => Text { text: format!("{count} = {min}"), level: Level::Equality },
                        (0, max) => Text { text: format!("{count} <= {max}"), level: Level::Order },
                        (min, u32::MAX) => Text { text: format!("{count} > {}", min - 1), level: Level::Order },
                        (min, max) => {
                            Text { text: format!("{count} >= {min} and {count} <= {max}"), level: Level::And }
                        }
                    }
                }
                Op::Join(comparison) => self.join(".", *comparison, &term.args[0])?,
                Op::Filter(expr) | Op::Scalar(expr) => self.truth(expr, &term.args, subject)?,
                Op::Rank(Group::Siblings, _) => among(&format!("../{}", self.step(Some(Axis::Child), term)?)),
                Op::Path => self.condition(&term.args[0], subject)?,
                Op::Empty | Op::Rank(..) | Op::Select(_) | Op::Read(..) => {
                    among(&self.absolute(term)?.at_least(Level::Union))
                }
            })
        })
    }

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

    /// Whether `path`, continued along an axis, leads to a member of `set`. A last comparison moves to the end.
    fn relative(&self, mut path: String, axis: Axis, set: &Term, subject: Kinds) -> Printed {
        self.spend()?;
        let set = &without_indices(set);
        if set.op == Op::Or && set.is_base() && path.is_empty() {
            return self.joined(&set.args, " or ", Level::Or, |branch| {
                deep(|| self.relative(String::new(), axis, branch, subject))
            });
        }
        if let Some(halves) = split_by_kind(axis, set) {
            return self.joined(&halves, " or ", Level::Or, |half| match axis {
                Axis::DescendantOrSelf if half.kinds.within(Kinds::ATTACHED) => {
                    let here = Text::path(format!("{path}{}", self.step(None, half)?));
                    let below = self.relative(path.clone(), Axis::Descendant, half, subject)?;
                    Ok(Text { text: format!("{} or {}", here.text, below.text), level: Level::Or })
                }
                _ => self.relative(path.clone(), axis, half, subject),
            });
        }
        if matches!(axis, Axis::Following | Axis::Preceding) && subject.meets(Kinds::ATTACHED) {
            path += &format!("{}/", self.step(None, &Term::of_kinds(Kinds::CONTENT))?);
        }
        if axis == Axis::Descendant && path.is_empty() {
            path += "./";
        }
        let Some((last, others)) = set.conjuncts().split_last() else { return Ok(Text::path(path)) };
        let others = Term::and(others.iter().cloned()).only(set.kinds);
        let before_last = || Ok::<_, &str>(path.clone() + &self.step(Some(axis), &others)?);
        match (&last.op, last.args.first().map(|inner| &inner.op)) {
            (Op::Value(test), _) if matches!(test.relation(), Some(Relation::Equals | Relation::Compare(_))) => {
                Ok(value_condition(&before_last()?, test, true))
            }
            (Op::Value(test @ (ValueTest::Contains(text) | ValueTest::StartsWith(text))), _)
                if let Some(all) = first_of(&others, self.mode)
                    .filter(|_| axis == Axis::Child && path.is_empty() && !text.is_empty()) =>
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

fn without_indices(term: &Term) -> Term {
    let is_wrapped = |part: &Term| matches!(part.op, Op::Read(..) | Op::Path);
    if !term.conjuncts().iter().any(is_wrapped) {
        return term.clone();
    }
    let open = |part: &Term| match &part.op {
        Op::Path => without_indices(&part.args[0]),
        _ => part.without_index(),
    };
    let mut seen = rustc_hash::FxHashSet::default();
    Term::and(
        Term::and(term.conjuncts().iter().map(open)).conjuncts().iter().filter(|part| seen.insert(*part)).cloned(),
    )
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

/// Whether a path has to start with this part, or does best to.
fn is_start(part: &Term, all: &[Term]) -> bool {
    match part.op {
        Op::Select(_) | Op::Rank(Group::Document, _) => true,
        Op::Or => {
            part.is_base()
                && !all.iter().any(|other| other.as_test().is_some_and(Test::is_named))
                && part.args.iter().any(|inner| inner.as_test().is_none())
        }
        _ => false,
    }
}

/// The part from whose operand the path's last step starts, and that step's axis.
/// A walker pays for a predicate on each candidate, and for a step on each context node.
fn spine(term: &Term) -> Option<(usize, Axis)> {
    let selects = |set: &Term| {
        set.subterms()
            .take(64)
            .any(|inner| matches!(inner.op, Op::Value(_) | Op::Rank(..) | Op::Select(_) | Op::Filter(_)))
    };
    let is_anchored = |set: &Term| {
        set.conjuncts().iter().any(|inner| matches!(inner.op, Op::Has(Axis::Parent | Axis::Ancestor) | Op::Select(_)))
    };
    let is_unnamed =
        !term.conjuncts().iter().any(|inner| inner.is_base() && inner.as_test().is_none_or(Test::is_named));
    let rank = |(at, part): (usize, &Term)| {
        let (Op::Has(axis), Some(set)) = (&part.op, part.args.first()) else { return None };
        let preference = match axis {
            Axis::Following | Axis::Preceding if selects(set) => 0,
            Axis::Parent => 1,
            Axis::Ancestor => 2,
            Axis::AncestorOrSelf if !term.kinds.meets(Kinds::ATTACHED) => 3,
            Axis::PrecedingSibling | Axis::Preceding if selects(set) || is_anchored(set) => 4,
            Axis::FollowingSibling | Axis::Following if is_anchored(set) => 4,
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf if is_unnamed && term.kinds != Kinds::ELEMENT => 5,
            Axis::Child | Axis::Descendant if set.conjuncts().iter().any(|inner| is_start(inner, &[])) => 5,
            _ => return None,
        };
        Some((preference, at, axis.inverse()))
    };
    term.conjuncts()
        .iter()
        .enumerate()
        .filter_map(rank)
        .min_by_key(|&(preference, at, _)| (preference, at))
        .map(|(_, at, axis)| (at, axis))
}

/// XPath reaches attributes and content by different axes, so a set of both takes two paths.
fn split_by_kind(axis: Axis, set: &Term) -> Option<Vec<Term>> {
    let mixes = match axis {
        Axis::Child | Axis::Descendant => set.kinds.meets(Kinds::CONTENT),
        _ => axis == Axis::DescendantOrSelf,
    };
    let halves = [set.clone().only(Kinds::ANY.without(Kinds::ATTACHED)), set.clone().only(Kinds::ATTACHED)];
    (mixes && set.kinds.meets(Kinds::ATTACHED)).then(|| halves.into_iter().filter(|half| !half.is_empty()).collect())
}

fn among(nodes: &str) -> Text {
    Text { text: format!("count(. | {nodes}) = count({nodes})"), level: Level::Equality }
}

fn node_test(test: &Test) -> String {
    match test.kinds {
        Kinds::TEXT => "text()".into(),
        Kinds::COMMENT => "comment()".into(),
        Kinds::INSTRUCTION => {
            format!("processing-instruction({})", test.local.as_deref().map(literal).unwrap_or_default())
        }
        _ => test.name(),
    }
}

fn test_condition(test: &Test, subject: Kinds) -> Text {
    if !test.is_named() && subject.within(test.kinds) {
        return Text::path("true()");
    }
    let kinds = [Kinds::ELEMENT, Kinds::TEXT, Kinds::COMMENT, Kinds::INSTRUCTION, Kinds::DOCUMENT, Kinds::ATTRIBUTE];
    let of_kind = |kinds: Kinds| match kinds {
        Kinds::DOCUMENT => Text::path("not(..)"),
        Kinds::ATTRIBUTE => among(&format!("../@{}", test.name())),
        _ => Text::path(format!("self::{}", node_test(&Test { kinds, ..test.clone() }))),
    };
    let options = kinds.into_iter().filter(|&kind| kind.within(test.kinds & subject)).map(of_kind);
    let either = |left: Text, right: Text| Text { text: format!("{} or {}", left.text, right.text), level: Level::Or };
    options.reduce(either).unwrap_or_else(|| Text::path("false()"))
}

fn exact_condition(test: &Test, subject: Kinds) -> Text {
    let name = name_condition(test);
    let candidates = subject & kinds_with_name(test);
    if candidates.within(test.kinds) {
        return name;
    }
    let kind = test_condition(&Test::of_kinds(test.kinds), candidates);
    Text { text: format!("{} and {}", name.text, kind.at_least(Level::And)), level: Level::And }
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
