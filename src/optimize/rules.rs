//! Loads the rule files, which are compiled into the program.

use std::sync::LazyLock;

use super::guards::{self, Guard};
use super::pattern::{MAX_VARIABLES, Outline, Pattern};
use crate::algebra::Op;
use crate::error::{Error, Place, Result};
use crate::syntax::Fault;
use crate::syntax::pat::{self, Call, Form, Operator, Pat, RuleText};

/// In the order in which their rules are tried: cheap guards first.
const FILES: [(&str, &str); 7] = [
    ("rules/empty.rules", include_str!("../../rules/empty.rules")),
    ("rules/containment.rules", include_str!("../../rules/containment.rules")),
    ("rules/sets.rules", include_str!("../../rules/sets.rules")),
    ("rules/steps.rules", include_str!("../../rules/steps.rules")),
    ("rules/conditions.rules", include_str!("../../rules/conditions.rules")),
    ("rules/indices.rules", include_str!("../../rules/indices.rules")),
    ("rules/walker.rules", include_str!("../../rules/walker.rules")),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tag {
    /// Never makes a plan worse.
    Simplify,
    /// Never makes a plan worse for an engine that joins sets.
    Join,
    /// Never makes a query worse for an engine that walks the tree.
    Walk,
    /// Offers an alternative for the cost model to judge.
    Explore,
}

pub struct Rule {
    pub name: String,
    /// Says why, with `{a}` for the types of `?a` and `{=a}` for its text.
    pub reason: String,
    /// In the order of their numbers.
    pub variables: Vec<String>,
    pub(super) tag: Tag,
    pub(super) left: Pattern,
    pub(super) outline: Outline,
    pub(super) right: Pattern,
    pub(super) clauses: Vec<Clause>,
    /// It only passes the `PATH` mark on, which is no news to a reader.
    pub only_moves_mark: bool,
    /// It has a guard that always needs the decision procedure.
    pub(super) needs_proof: bool,
}

pub(super) struct Clause {
    pub guard: Guard,
    pub args: Vec<Pattern>,
    pub binds: Option<usize>,
}

pub fn all_rules() -> &'static [Rule] {
    static RULES: LazyLock<Vec<Rule>> = LazyLock::new(|| {
        FILES.iter().flat_map(|(name, text)| load(name, text).unwrap_or_else(|error| panic!("{error}"))).collect()
    });
    &RULES
}

fn load(name: &str, text: &str) -> Result<Vec<Rule>> {
    let rules = pat::parse_rules(text).and_then(|rules| rules.into_iter().map(compile).collect());
    rules.map_err(|fault: Fault| -> Error {
        Place::start_of(name).after(&text[..fault.span.start]).error(fault.message)
    })
}

fn compile(text: RuleText) -> Result<Rule, Fault> {
    let tag = match &*text.tag.0 {
        "simplify" => Tag::Simplify,
        "join" => Tag::Join,
        "walk" => Tag::Walk,
        "explore" => Tag::Explore,
        _ => return Err(Fault::new(text.tag.1, "expected [simplify], [join], [walk] or [explore]")),
    };
    let mut names = Names { variables: Vec::new(), relation: None, may_bind: true };
    let left = names.pattern(&text.left)?;
    names.may_bind = false;
    let mut clauses = Vec::new();
    for pat::Clause { binds, call: Call { name, span, args } } in &text.clauses {
        let guard =
            guards::named(name, args.len(), binds.is_some()).map_err(|message| Fault::new(span.clone(), message))?;
        let args = args.iter().map(|arg| names.pattern(arg)).collect::<Result<_, _>>()?;
        names.variables.extend(binds.clone());
        clauses.push(Clause { guard, args, binds: binds.as_ref().map(|_| names.variables.len() - 1) });
    }
    if names.variables.len() > MAX_VARIABLES {
        return Err(Fault::new(text.tag.1, format!("a rule may have {MAX_VARIABLES} variables at most")));
    }
    let needs_proof = text.clauses.iter().any(|clause| clause.call.name == "within");
    let (right, only_moves_mark) = (names.pattern(&text.right)?, tag == Tag::Walk && clauses.is_empty());
    Ok(Rule {
        name: text.name,
        reason: text.reason,
        variables: names.variables,
        tag,
        outline: left.outline(),
        left,
        right,
        clauses,
        only_moves_mark,
        needs_proof,
    })
}

struct Names {
    variables: Vec<String>,
    relation: Option<String>,
    may_bind: bool,
}

impl Names {
    fn pattern(&mut self, pat: &Pat) -> Result<Pattern, Fault> {
        let fault = |message: String| Err(Fault::new(pat.span.clone(), message));
        Ok(match &pat.form {
            Form::Variable(name) => match self.variables.iter().position(|known| known == name) {
                Some(number) => Pattern::Variable(number),
                None if self.may_bind => {
                    self.variables.push(name.clone());
                    Pattern::Variable(self.variables.len() - 1)
                }
                None => {
                    return fault(format!("`?{name}` is not bound; the rule binds ?{}", self.variables.join(", ?")));
                }
            },
            Form::Empty => Pattern::Node(Op::Empty, Vec::new()),
            Form::Any => Pattern::any_element(),
            Form::Call(Call { name, args, .. }) if name == "PATH" && args.len() == 1 => {
                Pattern::Node(Op::Path, vec![self.pattern(&args[0])?])
            }
            Form::Chain(first, rest) => {
                let (mut op, mut parts) = (None, vec![self.pattern(first)?]);
                for (operator, right) in rest {
                    let own = if *operator == Operator::Union { Op::Or } else { Op::And };
                    if let Some(other) = op.replace(own.clone()).filter(|other| *other != own) {
                        parts = vec![Pattern::Node(other, parts)];
                    }
                    let right = self.pattern(right)?;
                    parts.push(match operator {
                        Operator::Union | Operator::Intersect => right,
                        Operator::Diff => Pattern::Node(Op::Not, vec![right]),
                        Operator::Relation(axis) => Pattern::Node(Op::Has(*axis), vec![right]),
                        Operator::AnyRelation(name) => {
                            if self.may_bind && self.relation.is_none() {
                                self.relation = Some(name.clone());
                            } else if self.may_bind || self.relation.as_ref() != Some(name) {
                                return fault(format!("`~{name}` must be the one relation that the left side binds"));
                            }
                            Pattern::AnyRelation(Box::new(right))
                        }
                    });
                }
                Pattern::Node(op.unwrap_or(Op::And), parts)
            }
            _ => return fault("a pattern has only variables, operators, `*`, EMPTY and PATH(…)".into()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_of(text: &str) -> String {
        load("r.rules", text).err().expect("the rule is wrong").to_string()
    }

    #[test]
    fn a_bad_rule_is_named_with_its_place() {
        assert_eq!(
            error_of("rule r [simplify]\n  ?a INCL-IN ?b => ?c because 'x'"),
            "r.rules:2:20: `?c` is not bound; the rule binds ?a, ?b"
        );
        assert_eq!(
            error_of("rule r [simplify] ?a => ?a if lucky(?a) because 'x'"),
            "r.rules:1:31: there is no guard `lucky`"
        );
        assert_eq!(
            error_of("rule r [simplify] ?a => ?a if within(?a) because 'x'"),
            "r.rules:1:31: `within` takes 2 terms"
        );
    }
}
