//! Expressions as XPath, with only the parentheses that they need.

use super::print::{Printed, Printer};
use crate::algebra::{Arithmetic, Axis, Comparison, Expr, Operator, Step, Term, Type, format_number};
use crate::node::Kinds;
use crate::stack::deep;

/// How tightly a piece of text binds, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// A lone `/`, after which an operator's name would be read as a step.
    Root,
    Or,
    And,
    Equality,
    Order,
    Sum,
    Product,
    Unary,
    Union,
    Path,
}

pub struct Text {
    pub text: String,
    pub level: Level,
}

impl Text {
    pub fn path(text: impl Into<String>) -> Text {
        Text { text: text.into(), level: Level::Path }
    }

    pub fn compare(left: &str, comparison: Comparison, right: &str) -> Text {
        Text { text: format!("{left} {} {right}", comparison.symbol()), level: level(Operator::Compare(comparison)) }
    }

    pub fn at_least(self, level: Level) -> String {
        if self.level >= level { self.text } else { format!("({})", self.text) }
    }
}

fn level(operator: Operator) -> Level {
    match operator {
        Operator::Compare(comparison) if comparison.is_equality() => Level::Equality,
        Operator::Compare(_) => Level::Order,
        Operator::Compute(Arithmetic::Add | Arithmetic::Subtract) => Level::Sum,
        Operator::Compute(_) => Level::Product,
    }
}

/// XPath 1.0 has no escapes, so a string with both quotes is put together.
pub fn literal(text: &str) -> String {
    match (text.contains('"'), text.contains('\'')) {
        (false, _) => format!("\"{text}\""),
        (true, false) => format!("'{text}'"),
        (true, true) => format!("concat(\"{}\")", text.replace('"', "\", '\"', \"")),
    }
}

pub fn number(value: f64) -> Text {
    match value {
        _ if value.is_infinite() => Text { text: format!("{} div 0", value.signum()), level: Level::Product },
        _ if value.is_sign_negative() => Text { text: format!("-{}", format_number(-value)), level: Level::Unary },
        _ => Text::path(format_number(value)),
    }
}

fn is_number(expr: &Expr) -> bool {
    match expr {
        Expr::Number(_) | Expr::Negate(_) => true,
        Expr::Chain(_, rest) => matches!(rest[0].0, Operator::Compute(_)),
        Expr::Call(function, _) => function.result() == Type::Number,
        Expr::Once(_, inner) => is_number(inner),
        _ => false,
    }
}

impl Printer<'_> {
    /// An expression that may stand alone in a predicate without being taken for a position.
    pub(super) fn truth(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let text = self.expr(expr, operands, subject)?;
        Ok(if is_number(expr) { Text::path(format!("boolean({})", text.text)) } else { text })
    }

    pub(super) fn expr(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let print = |expr: &Expr| deep(|| self.expr(expr, operands, subject));
        let joined = |items: &[Expr], separator: &str, level: Level| {
            let texts = items.iter().map(|item| Ok(print(item)?.at_least(level))).collect::<Printed<Vec<_>>>()?;
            Ok(Text { text: texts.join(separator), level })
        };
        match expr {
            Expr::Number(value) => Ok(number(value.0)),
            Expr::Text(text) => Ok(Text::path(literal(text))),
            Expr::Parameter(name) => Ok(Text::path(format!("${name}"))),
            Expr::Context => Ok(Text::path(".")),
            Expr::Set(set) => self.absolute(&operands[*set]),
            Expr::Member(set) => self.condition(&operands[*set], subject),
            Expr::Once(_, inner) => print(inner),
            Expr::Or(items) => joined(items, " or ", Level::Or),
            Expr::And(items) => joined(items, " and ", Level::And),
            Expr::Union(items) => joined(items, " | ", Level::Union),
            Expr::Negate(inner) => {
                Ok(Text { text: format!("-{}", print(inner)?.at_least(Level::Union)), level: Level::Unary })
            }
            Expr::Call(function, args) => {
                Ok(Text::path(format!("{}({})", function.name(), joined(args, ", ", Level::Root)?.text)))
            }
            Expr::Chain(first, rest) => {
                let own = level(rest[0].0);
                let mut text = print(first)?.at_least(own);
                for (operator, right) in rest {
                    let symbol = match operator {
                        Operator::Compare(comparison) => comparison.symbol(),
                        Operator::Compute(arithmetic) => ["+", "-", "*", "div", "mod"][*arithmetic as usize],
                    };
                    let right = print(right)?;
                    let needed = if right.level == own { Level::Path } else { own };
                    text += &format!(" {symbol} {}", right.at_least(needed));
                }
                Ok(Text { text, level: own })
            }
            Expr::Filter(nodes, predicates) => {
                Ok(Text::path(format!("({}){}", print(nodes)?.text, self.positions(predicates, operands, Kinds::ANY)?)))
            }
            Expr::Path(start, steps) => {
                let start = print(start)?;
                let mut text = if start.level == Level::Root { String::new() } else { start.at_least(Level::Path) };
                for step in steps {
                    text += &format!("/{}", self.expression_step(step, operands)?);
                }
                Ok(Text::path(text.strip_prefix("./").filter(|rest| !rest.starts_with('/')).unwrap_or(&text)))
            }
        }
    }

    fn expression_step(&self, step: &Step, operands: &[Term]) -> Printed<String> {
        let set = &operands[step.set];
        let text = match step.axis {
            // `//a[1]` would count among siblings, and `..[1]` is no XPath.
            Some(axis @ (Axis::Descendant | Axis::Parent)) if !step.predicates.is_empty() => {
                format!("{}::{}", axis.name(), self.step(None, set)?.trim_start_matches("self::"))
            }
            axis => self.step(axis, set)?,
        };
        Ok(text + &self.positions(&step.predicates, operands, set.kinds)?)
    }

    fn positions(&self, predicates: &[Expr], operands: &[Term], subject: Kinds) -> Printed<String> {
        predicates
            .iter()
            .map(|predicate| Ok(format!("[{}]", deep(|| self.expr(predicate, operands, subject))?.text)))
            .collect()
    }
}
