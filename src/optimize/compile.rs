//! From the syntax tree of a rule to its patterns and guards.

use egg::Symbol;

use super::guards;
use super::pattern::{MAX_VARIABLES, Pattern};
use super::rule::{Clause, Rule, Tag};
use crate::algebra::{Axis, Op, ValueTest};
use crate::node::Kinds;
use crate::syntax::Fault;
use crate::syntax::pat::{self, Call, Form, Pat, RuleText, SetOperator};

pub fn compile(text: &RuleText) -> Result<Rule, Fault> {
    let (tag, tag_span) = &text.tag;
    let Some(tag) = tag_named(tag) else {
        return Err(Fault::new(tag_span.clone(), "expected [simplify], [explore], [shortcut], [index] or [walk]"));
    };
    let mut compiler = Compiler { variables: Vec::new(), relation: None, may_bind: true };
    let left = compiler.pattern(&text.left)?;
    compiler.may_bind = false;
    let clauses = text.clauses.iter().map(|clause| compiler.clause(clause)).collect::<Result<_, _>>()?;
    let right = compiler.pattern(&text.right)?;
    let (left, right) = compiler.open_to_more_operands(left, right);
    if compiler.variables.len() > MAX_VARIABLES {
        return Err(Fault::new(tag_span.clone(), format!("a rule may have {MAX_VARIABLES} variables at most")));
    }
    Ok(Rule {
        symbol: Symbol::new(&text.name),
        reason: text.reason.clone(),
        variables: compiler.variables,
        tag,
        outline: left.outline(),
        looks_into_operands: left.looks_into_operands(),
        left,
        right,
        clauses,
        needs_proof: text.clauses.iter().any(|clause| guards::needs_proof(&clause.call.name)),
    })
}

fn tag_named(name: &str) -> Option<Tag> {
    match name {
        "simplify" => Some(Tag::Simplify),
        "explore" => Some(Tag::Explore),
        "shortcut" => Some(Tag::Shortcut),
        "index" => Some(Tag::Index),
        "walk" => Some(Tag::Walk),
        _ => None,
    }
}

/// Makes the patterns and clauses of one rule, and numbers its variables.
struct Compiler {
    variables: Vec<String>,
    /// The name of the `~` variable.
    relation: Option<String>,
    /// Only the left side introduces variables.
    may_bind: bool,
}

impl Compiler {
    fn bind(&mut self, name: &str) -> usize {
        self.variables.push(name.to_owned());
        self.variables.len() - 1
    }

    /// A rule about `x INCL-IN a` also holds where further conditions stand beside those two; likewise for a union.
    fn open_to_more_operands(&mut self, left: Pattern, right: Pattern) -> (Pattern, Pattern) {
        match left {
            Pattern::Node(op @ (Op::And | Op::Or), mut parts) if !matches!(parts[0], Pattern::Variable(_)) => {
                let others = self.bind("");
                parts.insert(0, Pattern::Variable(others));
                (Pattern::Node(op.clone(), parts), Pattern::Node(op, vec![Pattern::Variable(others), right]))
            }
            _ => (left, right),
        }
    }

    fn clause(&mut self, clause: &pat::Clause) -> Result<Clause, Fault> {
        let Call { name, span, args } = &clause.call;
        let guard = guards::named(name, args.len(), clause.binds.is_some());
        let guard = guard.map_err(|message| Fault::new(span.clone(), message))?;
        let args = args.iter().map(|arg| self.pattern(arg)).collect::<Result<_, _>>()?;
        let binds = clause.binds.as_deref().map(|variable| self.bind(variable));
        Ok(Clause { guard, args, binds })
    }

    fn pattern(&mut self, pat: &Pat) -> Result<Pattern, Fault> {
        match &pat.form {
            Form::Variable(name) => self.variable(name, pat),
            Form::Name(name) => Ok(Pattern::Name(name.clone(), Kinds::ELEMENT)),
            Form::Empty => Ok(Pattern::Node(Op::Empty, Vec::new())),
            Form::Any => Ok(Pattern::any_element()),
            Form::Select { of, attribute, pattern: (regex, span) } => {
                let test = ValueTest::of_regex(regex).map_err(|cause| Fault::new(span.clone(), cause))?;
                let mut condition = Pattern::Node(Op::Value(test), Vec::new());
                if let Some((name, _)) = attribute {
                    let name = Pattern::Name(name.clone(), Kinds::ATTRIBUTE);
                    let attribute = if regex.is_empty() { name } else { Pattern::Node(Op::And, vec![name, condition]) };
                    condition = Pattern::Node(Op::Has(Axis::Child), vec![attribute]);
                }
                Ok(joined(Op::And, self.pattern(of)?, condition))
            }
            Form::Call(Call { name, args, .. }) if name == "PATH" && args.len() == 1 => {
                Ok(Pattern::Node(Op::Path, vec![self.pattern(&args[0])?]))
            }
            Form::Chain(first, rest) => {
                let mut chain = self.pattern(first)?;
                for (operator, right) in rest {
                    let op = if *operator == SetOperator::Union { Op::Or } else { Op::And };
                    chain = joined(op, chain, self.operand(operator, right)?);
                }
                Ok(chain)
            }
            _ => Err(Fault::new(pat.span.clone(), "a pattern cannot hold ROOT, INDEX or a guard")),
        }
    }

    fn variable(&mut self, name: &str, pat: &Pat) -> Result<Pattern, Fault> {
        match self.variables.iter().position(|known| known == name) {
            Some(number) => Ok(Pattern::Variable(number)),
            None if self.may_bind => Ok(Pattern::Variable(self.bind(name))),
            None if self.variables.is_empty() => Err(Fault::new(pat.span.clone(), format!("`?{name}` is not bound"))),
            None => {
                let message = format!("`?{name}` is not bound; the rule binds ?{}", self.variables.join(", ?"));
                Err(Fault::new(pat.span.clone(), message))
            }
        }
    }

    /// What the right side of an operator adds to the `And` or the `Or` that it makes.
    fn operand(&mut self, operator: &SetOperator, right: &Pat) -> Result<Pattern, Fault> {
        let operand = self.pattern(right)?;
        Ok(match operator {
            SetOperator::Union | SetOperator::Intersect => operand,
            SetOperator::Diff => Pattern::Node(Op::Not, vec![operand]),
            SetOperator::Relation(axis) => Pattern::Node(Op::Has(*axis), vec![operand]),
            SetOperator::AnyRelation(name) => {
                if self.may_bind && self.relation.is_none() {
                    self.relation = Some(name.clone());
                } else if self.may_bind || self.relation.as_ref() != Some(name) {
                    let message = format!("`~{name}` must be the one relation that the left side binds");
                    return Err(Fault::new(right.span.clone(), message));
                }
                Pattern::AnyRelation(Box::new(operand))
            }
        })
    }
}

/// Adds an operand to an `And` or an `Or`, which is flat as it is in terms.
fn joined(op: Op, left: Pattern, right: Pattern) -> Pattern {
    match left {
        Pattern::Node(left_op, mut parts) if left_op == op => {
            parts.push(right);
            Pattern::Node(op, parts)
        }
        _ => Pattern::Node(op, vec![left, right]),
    }
}
