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
    Printer { left: MAX_PRINTED }.set(term).map(|text| text.text)
}

/// How tightly an operator binds: `UNION` and `DIFF` 0, `INTERSECT` 1, relations 2, and operands 3.
fn level(operator: &SetOperator) -> u8 {
    match operator {
        SetOperator::Union | SetOperator::Diff => 0,
        SetOperator::Intersect => 1,
        SetOperator::Relation(_) | SetOperator::AnyRelation(_) => 2,
    }
}

#[derive(Clone)]
struct Text {
    text: String,
    level: u8,
}

impl Text {
    fn operand(text: impl Into<String>) -> Text {
        Text { text: text.into(), level: 3 }
    }

    fn name(name: &str) -> Text {
        Text::operand(if is_name(name) && !matches!(name, "ROOT" | "EMPTY") {
            name.into()
        } else {
            format!("`{name}`")
        })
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
            Form::Select { of, attribute, pattern } => {
                of.text().select(attribute.as_ref().map(|(name, _)| &**name), &pattern.0)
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

struct Printer {
    left: usize,
}

type Printed = Result<Text, &'static str>;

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
        self.left = self.left.checked_sub(1).ok_or("the text would be too long")?;
        deep(|| {
            let mut parts: Vec<Term> = Vec::new();
            for part in term.conjuncts() {
                let is_lookup = matches!(part.op, Op::Read(_, Some(_)));
                parts.extend(if is_lookup { part.without_index() } else { part.clone() }.conjuncts().iter().cloned());
            }
            parts.sort_by_key(|part| match &part.op {
                Op::Has(Axis::Parent) if part.args[0].kinds == Kinds::DOCUMENT => 1,
                Op::Value(_) => 3,
                Op::Has(Axis::Child) if part.args[0].kinds.within(Kinds::ATTRIBUTE) => 3,
                Op::Not => 5,
                _ if part.is_base() => 0,
                Op::Or => 2,
                _ => 4,
            });
            let name = parts
                .iter()
                .filter_map(Term::as_test)
                .find(|test| test.local.is_some() && test.kinds == Kinds::ELEMENT);
            let named = name.map_or(universe.clone(), |test| Text::name(&test.name()));
            // Until a condition narrows it, the set is `own`, which each branch of a union can repeat.
            let mut text = None;
            for part in parts.iter().filter(|part| part.as_test().is_none() || part.as_test() != name) {
                text = self.narrow(text, part, &named)?;
            }
            Ok(text.unwrap_or(named))
        })
    }

    /// The members of `set`, or of `universe` if there is none yet, that are in `part`.
    fn narrow(&mut self, set: Option<Text>, part: &Term, universe: &Text) -> Result<Option<Text>, &'static str> {
        let whole = |set: Option<Text>| set.unwrap_or_else(|| universe.clone());
        let meet = |set: Option<Text>, other: Text| match set.or((universe.text != "*").then(|| universe.clone())) {
            Some(set) => set.join(&SetOperator::Intersect, other),
            None => other,
        };
        let within = |set: Option<Text>, subset: Text| {
            set.map_or(subset.clone(), |set| set.join(&SetOperator::Intersect, subset))
        };
        let operand = part.args.first();
        Ok(Some(match (&part.op, operand) {
            _ if !part.kinds.meets(Kinds::ELEMENT) => Text::operand("EMPTY"),
            (Op::Test(test), _) if !test.is_named() => return Ok(set),
            (Op::Test(Test { local: None, .. }), _) => return Err("it has no test for a namespace alone"),
            (Op::Test(test), _) => meet(set, Text::name(&test.name())),
            (Op::Read(index, _), _) => meet(set, Text::operand(format!("INDEX({})", index.definition))),
            (Op::Value(test), _) => whole(set).select(None, &regex(test)?),
            (Op::Not, Some(operand)) => whole(set).join(&SetOperator::Diff, self.elements(operand, universe)?),
            (Op::Or, _) => {
                let inner = if part.is_base() { &Text::operand("*") } else { universe };
                let branches =
                    part.args.iter().map(|branch| self.elements(branch, inner)).collect::<Result<Vec<_>, _>>()?;
                let union = branches
                    .into_iter()
                    .reduce(|left, right| left.join(&SetOperator::Union, right))
                    .unwrap_or(whole(None));
                // A branch that names its own type has dropped `universe`.
                let has_names = part.is_base()
                    || part
                        .args
                        .iter()
                        .flat_map(Term::conjuncts)
                        .any(|conjunct| conjunct.without_index().conjuncts().iter().any(Term::is_base));
                if has_names { meet(set, union) } else { within(set, union) }
            }
            (Op::Has(Axis::Parent), Some(operand))
                if operand.as_test().is_some_and(|test| test.kinds == Kinds::DOCUMENT) =>
            {
                meet(set, Text::operand("ROOT"))
            }
            (Op::Has(Axis::Child), Some(operand)) if operand.kinds.within(Kinds::ATTRIBUTE) => {
                let (name, condition) = attribute_parts(operand)?;
                return self.attribute(set, &name, &condition, universe);
            }
            (Op::Has(axis), Some(operand)) if RELATIONS.iter().any(|(_, listed)| listed == axis) => {
                // Only a document or an element has children, so nothing else on an upward axis counts.
                let operand = if matches!(axis, Axis::Parent | Axis::Ancestor) {
                    operand.clone().only(Kinds::PARENT)
                } else {
                    operand.clone()
                };
                whole(set).join(&SetOperator::Relation(*axis), self.set(&operand)?)
            }
            (_, Some(operand)) => meet(set, self.elements(&restated(&part.op, operand)?, &Text::operand("*"))?),
            _ => return Err(NO_EXPRESSIONS),
        }))
    }

    /// An element has at most one attribute of a name, so a condition on it can be taken apart.
    fn attribute(
        &mut self,
        set: Option<Text>,
        name: &Term,
        condition: &Term,
        universe: &Text,
    ) -> Result<Option<Text>, &'static str> {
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
                return whole.conjuncts().iter().try_fold(set, |set, part| deep(|| self.narrow(set, part, universe)));
            }
            _ => return Err("it can test only an attribute's text"),
        };
        Ok(Some(set.unwrap_or_else(|| universe.clone()).select(name.as_test().map(Test::name).as_deref(), &pattern)))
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
    let is_owner = |part: &Term| {
        attributes
            .conjuncts()
            .iter()
            .any(|read| matches!(&read.op, Op::Read(index, _) if index.term.conjuncts().contains(part)))
    };
    Ok((name.clone(), Term::and(whole.conjuncts().iter().filter(|part| *part != name && !is_owner(part)).cloned())))
}

/// An operator that PAT lacks, in those that it has.
fn restated(op: &Op, operand: &Term) -> Result<Term, &'static str> {
    let has = |axis| Term::has(axis, operand.clone());
    Ok(match op {
        Op::Has(Axis::DescendantOrSelf) => Term::or([operand.clone(), has(Axis::Descendant)]),
        Op::Has(Axis::AncestorOrSelf) => Term::or([operand.clone(), has(Axis::Ancestor)]),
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
