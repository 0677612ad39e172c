//! Terms as PAT, where PAT can say them.

use std::fmt;

use super::{Form, Pat, RELATIONS, SetOperator};
use crate::algebra::{Axis, Group, Op, Pick, Space, Term, Test, ValueTest};
use crate::chars::is_name;
use crate::node::Kinds;
use crate::stack::deep;

/// Some operators repeat their operand when printed, which must not run away.
const MAX_PRINTED: usize = 200_000;

/// The error is what PAT lacks.
pub fn of_term(term: &Term) -> Result<String, &'static str> {
    if term.subterms().filter_map(Term::as_test).any(Test::is_exact) {
        return Err("its names cannot say just what name(), local-name() and namespace-uri() do");
    }
    if term.has_parameters {
        return Err("it has no variables");
    }
    Printer { terms_left: MAX_PRINTED }.set(term).map(|text| text.text)
}

/// How tightly a piece of text binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    UnionOrDiff,
    Intersect,
    Relation,
    Operand,
}

fn level(operator: &SetOperator) -> Level {
    match operator {
        SetOperator::Union | SetOperator::Diff => Level::UnionOrDiff,
        SetOperator::Intersect => Level::Intersect,
        SetOperator::Relation(_) | SetOperator::AnyRelation(_) => Level::Relation,
    }
}

#[derive(Clone)]
struct Text {
    text: String,
    level: Level,
}

impl Text {
    fn operand(text: impl Into<String>) -> Text {
        Text { text: text.into(), level: Level::Operand }
    }

    fn name(name: &str) -> Text {
        let needs_quotes = !is_name(name) || matches!(name, "ROOT" | "EMPTY");
        if needs_quotes { Text::operand(format!("`{name}`")) } else { Text::operand(name) }
    }

    fn select(self, attribute: Option<&str>, pattern: &str) -> Text {
        let pattern = pattern.replace('"', "\"\"");
        Text::operand(match attribute {
            Some(name) => format!("ATTR_SELECT({}, {}, \"{pattern}\")", self.text, Text::name(name).text),
            None => format!("CONTENT_SELECT({}, \"{pattern}\")", self.text),
        })
    }

    fn join(self, operator: &SetOperator, right: Text) -> Text {
        let name = match operator {
            SetOperator::Union => "UNION",
            SetOperator::Diff => "DIFF",
            SetOperator::Intersect => "INTERSECT",
            SetOperator::Relation(axis) => {
                RELATIONS.iter().find(|(_, listed)| listed == axis).map_or("", |(name, _)| name)
            }
            SetOperator::AnyRelation(name) => name,
        };
        let level = level(operator);
        let mut text = if self.level < level { format!("({})", self.text) } else { self.text };
        let (open, close) = if right.level <= level { ("(", ")") } else { ("", "") };
        text.extend([" ", name, " ", open, &right.text, close]);
        Text { text, level }
    }
}

impl Pat {
    fn text(&self) -> Text {
        deep(|| match &self.form {
            Form::Name(name) | Form::Variable(name) => Text::name(name),
            Form::Any => Text::operand("*"),
            Form::Root => Text::operand("ROOT"),
            Form::Empty => Text::operand("EMPTY"),
            Form::Select { of, attribute, pattern: (pattern, _) } => {
                of.text().select(attribute.as_ref().map(|(name, _)| &**name), pattern)
            }
            Form::Index(inner) => inner.text(),
            Form::Chain(first, rest) => {
                rest.iter().fold(first.text(), |left, (operator, right)| left.join(operator, right.text()))
            }
            Form::Call(call) => Text::name(&call.name),
        })
    }
}

/// The term in its normal spelling.
impl fmt::Display for Pat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().text)
    }
}

/// The members of a universe that pass the conditions which have been printed so far.
struct Subset<'u> {
    /// A name, or `*`.
    universe: &'u Text,
    /// `None` until a condition narrows it.
    narrowed: Option<Text>,
}

impl Subset<'_> {
    fn into_text(self) -> Text {
        self.narrowed.unwrap_or_else(|| self.universe.clone())
    }

    fn intersect(self, other: Text) -> Text {
        let is_every_element = self.narrowed.is_none() && self.universe.text == "*";
        if is_every_element { other } else { self.into_text().join(&SetOperator::Intersect, other) }
    }

    /// Likewise for a set that lies within the universe, which then need not be named again.
    fn intersect_inner(self, inner: Text) -> Text {
        match self.narrowed {
            Some(narrowed) => narrowed.join(&SetOperator::Intersect, inner),
            None => inner,
        }
    }
}

/// Where an operand of an intersection stands in the text, leftmost first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Placement {
    Base,
    Root,
    Union,
    Select,
    Relation,
    Diff,
}

fn placement(part: &Term) -> Placement {
    match &part.op {
        Op::Has(Axis::Parent) if part.args[0].kinds == Kinds::DOCUMENT => Placement::Root,
        Op::Value(_) => Placement::Select,
        Op::Has(Axis::Child) if part.args[0].kinds.within(Kinds::ATTRIBUTE) => Placement::Select,
        Op::Not => Placement::Diff,
        _ if part.is_base() => Placement::Base,
        Op::Or => Placement::Union,
        _ => Placement::Relation,
    }
}

/// The operands of an intersection, in the order of the text. A look-up in a value index is spelt out.
fn parts_in_order(term: &Term) -> Vec<Term> {
    let mut parts = Vec::new();
    for part in term.conjuncts() {
        if matches!(part.op, Op::Read(_, Some(_))) {
            parts.extend_from_slice(part.without_index().conjuncts());
        } else {
            parts.extend_from_slice(part.conjuncts());
        }
    }
    parts.sort_by_key(placement);
    parts
}

struct Printer {
    terms_left: usize,
}

/// The error is what PAT lacks.
type Printed<T = Text> = Result<T, &'static str>;

impl Printer {
    fn set(&mut self, term: &Term) -> Printed {
        if !term.kinds.within(Kinds::ELEMENT) {
            return Err(match term.op {
                Op::Scalar(_) => "its results are sets of elements, and never numbers, strings or booleans",
                _ => "it has only elements, and this query can reach other nodes",
            });
        }
        self.elements(term, &Text::operand("*"))
    }

    /// A set that agrees with `term` among the members of `universe`, which is a name or `*`.
    /// It lies within `universe` unless `term` names a type of its own.
    fn elements(&mut self, term: &Term, universe: &Text) -> Printed {
        self.terms_left = self.terms_left.checked_sub(1).ok_or("the text would be too long")?;
        deep(|| {
            let parts = parts_in_order(term);
            let names_element = |test: &&Test| test.local.is_some() && test.kinds == Kinds::ELEMENT;
            let name = parts.iter().filter_map(Term::as_test).find(names_element);
            let named = name.map_or(universe.clone(), |test| Text::name(&test.name()));
            let mut set = Subset { universe: &named, narrowed: None };
            for part in parts.iter().filter(|part| part.as_test().is_none() || part.as_test() != name) {
                set = self.narrow(set, part)?;
            }
            Ok(set.into_text())
        })
    }

    /// The members of `set` that are in `part`.
    fn narrow<'u>(&mut self, set: Subset<'u>, part: &Term) -> Printed<Subset<'u>> {
        let universe = set.universe;
        let narrowed = match (&part.op, part.args.first()) {
            _ if !part.kinds.meets(Kinds::ELEMENT) => Text::operand("EMPTY"),
            (Op::Test(test), _) if !test.is_named() => return Ok(set),
            (Op::Test(Test { local: None, .. }), _) => return Err("it has no test for a namespace alone"),
            (Op::Test(test), _) => set.intersect(Text::name(&test.name())),
            (Op::Read(index, _), _) => set.intersect(Text::operand(format!("INDEX({})", index.definition))),
            (Op::Value(test), _) => set.into_text().select(None, &regex(test)?),
            (Op::Not, Some(operand)) => set.into_text().join(&SetOperator::Diff, self.elements(operand, universe)?),
            (Op::Or, _) => self.union(set, part)?,
            (Op::Has(Axis::Parent), Some(operand))
                if operand.as_test().is_some_and(|test| test.kinds == Kinds::DOCUMENT) =>
            {
                set.intersect(Text::operand("ROOT"))
            }
            (Op::Has(Axis::Child), Some(operand)) if operand.kinds.within(Kinds::ATTRIBUTE) => {
                let (name, condition) = attribute_parts(operand)?;
                return self.attribute(set, &name, &condition);
            }
            (Op::Has(axis), Some(operand)) if RELATIONS.iter().any(|(_, listed)| listed == axis) => {
                // Only a document or an element has children, so nothing else on an upward axis counts.
                let operand = if matches!(axis, Axis::Parent | Axis::Ancestor) {
                    operand.clone().only(Kinds::PARENT)
                } else {
                    operand.clone()
                };
                set.into_text().join(&SetOperator::Relation(*axis), self.set(&operand)?)
            }
            (_, Some(operand)) => set.intersect(self.elements(&restated(&part.op, operand)?, &Text::operand("*"))?),
            _ => return Err(NO_EXPRESSIONS),
        };
        Ok(Subset { universe, narrowed: Some(narrowed) })
    }

    /// The members of `set` that are in some branch of `union`. Each branch repeats the universe, or names a type.
    fn union(&mut self, set: Subset, union: &Term) -> Printed {
        let universe = if union.is_base() { &Text::operand("*") } else { set.universe };
        let branches = union.args.iter().map(|branch| self.elements(branch, universe)).collect::<Printed<Vec<_>>>()?;
        let joined = branches.into_iter().reduce(|left, right| left.join(&SetOperator::Union, right));
        let joined = joined.unwrap_or_else(|| set.universe.clone());
        let names_type = |part: &Term| part.without_index().conjuncts().iter().any(Term::is_base);
        let may_leave_universe = union.is_base() || union.args.iter().flat_map(Term::conjuncts).any(names_type);
        Ok(if may_leave_universe { set.intersect(joined) } else { set.intersect_inner(joined) })
    }

    /// An element has at most one attribute of a name, so a condition on it can be taken apart.
    fn attribute<'u>(&mut self, mut set: Subset<'u>, name: &Term, condition: &Term) -> Printed<Subset<'u>> {
        let owner = |condition: &Term| Term::has(Axis::Child, name.clone().with(condition.clone()));
        let is_loose = name.as_test().is_some_and(|test| matches!(test.space, Space::Prefixed { loose: true, .. }));
        let pattern = match &condition.op {
            Op::Value(test) => regex(test)?,
            _ if condition.is_any() => String::new(),
            Op::Not | Op::And if is_loose => {
                return Err("a prefix that --ns does not bind can match two attributes of one element");
            }
            Op::Not | Op::And | Op::Or => {
                let owners = Term::new(condition.op.clone(), condition.args.iter().map(owner).collect());
                let whole = if condition.op == Op::Not { owner(&Term::any()).with(owners) } else { owners };
                for part in whole.conjuncts() {
                    set = deep(|| self.narrow(set, part))?;
                }
                return Ok(set);
            }
            _ => return Err("it can test only an attribute's text"),
        };
        let universe = set.universe;
        let selected = set.into_text().select(name.as_test().map(Test::name).as_deref(), &pattern);
        Ok(Subset { universe, narrowed: Some(selected) })
    }
}

const NO_EXPRESSIONS: &str = "it has no positions, counts, joins or functions";

fn regex(test: &ValueTest) -> Result<String, &'static str> {
    test.to_regex().ok_or("it cannot compare numbers")
}

/// The name test of a set of attributes, and the rest.
fn attribute_parts(attributes: &Term) -> Result<(Term, Term), &'static str> {
    let whole = Term::and(attributes.conjuncts().iter().map(Term::without_index));
    let name = whole.conjuncts().iter().find(|part| part.as_test().is_some_and(|test| test.local.is_some()));
    let name = name.ok_or("it needs an attribute's name")?;
    // An attribute index also says whose attribute it is, which the owner's own test has said before.
    let is_in_index = |part: &Term| {
        let mut reads = attributes.conjuncts().iter();
        reads.any(|read| matches!(&read.op, Op::Read(index, _) if index.term.conjuncts().contains(part)))
    };
    let conditions = whole.conjuncts().iter().filter(|part| *part != name && !is_in_index(part));
    Ok((name.clone(), Term::and(conditions.cloned())))
}

/// An operator that PAT lacks, in those that it has.
fn restated(op: &Op, operand: &Term) -> Result<Term, &'static str> {
    let has = |axis| Term::has(axis, operand.clone());
    Ok(match op {
        Op::Has(Axis::DescendantOrSelf) => Term::or([operand.clone(), has(Axis::Descendant)]),
        Op::Has(Axis::AncestorOrSelf) => Term::or([operand.clone(), has(Axis::Ancestor)]),
        // Two elements are in one document if they lie at or below one root.
        Op::Has(_) if operand.kinds.within(Kinds::ELEMENT) => {
            let root = Term::of_kinds(Kinds::ELEMENT).with(Term::has(Axis::Parent, Term::of_kinds(Kinds::DOCUMENT)));
            Term::has(Axis::AncestorOrSelf, root.with(has(Axis::DescendantOrSelf)))
        }
        Op::Rank(Group::Siblings, predicate) => match predicate.as_pick() {
            Some(Pick::Nth(1)) => operand.clone().with(has(Axis::PrecedingSibling).not()),
            Some(Pick::Last) => operand.clone().with(has(Axis::FollowingSibling).not()),
            _ => return Err(NO_EXPRESSIONS),
        },
        _ => return Err(NO_EXPRESSIONS),
    })
}
