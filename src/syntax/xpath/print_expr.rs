//! Expressions as XPath, with only the parentheses that they need.

use super::print::{Printed, Printer};
use crate::algebra::{
    Axis, BinaryOperator, Comparison, Expr, ExprStep, Function, Mapping, Occurrence, Term, TypeCheck, TypeTest,
    format_number,
};
use crate::atomic::{Arithmetic, Atomic, Mode};
use crate::node::Kinds;
use crate::stack::deep;

/// How tightly a piece of text binds, loosest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// A lone `/`, after which an operator's name would be read as a step; and `if`, `for` and their kin.
    Root,
    Or,
    And,
    Equality,
    Order,
    Range,
    Sum,
    Product,
    /// XPath 1.0 and 2.0 put a sign on different sides of the next two, so it never stands among them.
    Unary,
    Union,
    Intersection,
    Mapped,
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
        Text {
            text: format!("{left} {} {right}", comparison.symbol()),
            level: level(BinaryOperator::Compare(comparison)),
        }
    }

    pub fn at_least(self, level: Level) -> String {
        if self.level >= level { self.text } else { format!("({})", self.text) }
    }
}

fn level(operator: BinaryOperator) -> Level {
    match operator {
        BinaryOperator::Compare(comparison) if !comparison.is_equality() => Level::Order,
        BinaryOperator::Compare(_) | BinaryOperator::CompareValues(_) | BinaryOperator::CompareNodes(_) => {
            Level::Equality
        }
        BinaryOperator::Range => Level::Range,
        BinaryOperator::Compute(Arithmetic::Add | Arithmetic::Subtract) => Level::Sum,
        BinaryOperator::Compute(_) => Level::Product,
        BinaryOperator::Intersect | BinaryOperator::Except => Level::Intersection,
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
        _ if value.is_nan() => Text { text: "0 div 0".into(), level: Level::Product },
        _ if value.is_infinite() => Text { text: format!("{} div 0", value.signum()), level: Level::Product },
        _ if value.is_sign_negative() => Text { text: format!("-{}", format_number(-value)), level: Level::Unary },
        _ => Text::path(format_number(value)),
    }
}

impl Printer<'_> {
    /// An expression that may stand alone in a predicate without being taken for a position.
    pub(super) fn truth(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let text = self.expr(expr, operands, subject)?;
        Ok(if expr.is_condition() { text } else { Text::path(format!("boolean({})", text.text)) })
    }

    pub(super) fn expr(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let print = |expr: &Expr| deep(|| self.expr(expr, operands, subject));
        let joined = |items: &[Expr], separator: &str, level: Level| {
            let texts = items.iter().map(|item| Ok(print(item)?.at_least(level))).collect::<Printed<Vec<_>>>()?;
            Ok(Text { text: texts.join(separator), level })
        };
        match expr {
            Expr::Constant(value) => Ok(self.constant(value)),
            Expr::Parameter(name) | Expr::Variable(name) => Ok(Text::path(format!("${name}"))),
            Expr::Context => Ok(Text::path(".")),
            Expr::Set(set) => self.absolute(&operands[*set]),
            Expr::Member(set) => self.condition(&operands[*set], subject),
            Expr::Once(inner) | Expr::Standard(inner) => print(inner),
            Expr::Or(items) => joined(items, " or ", Level::Or),
            Expr::And(items) => joined(items, " and ", Level::And),
            Expr::Union(items) => joined(items, " | ", Level::Union),
            Expr::Sequence(items) => Ok(Text::path(format!("({})", joined(items, ", ", Level::Root)?.text))),
            Expr::Signed { is_negative: false, operand } if self.mode == Mode::Compatible => {
                Ok(Text::path(format!("number({})", print(operand)?.text)))
            }
            Expr::Signed { is_negative, operand } => {
                let sign = if *is_negative { '-' } else { '+' };
                Ok(Text { text: format!("{sign}{}", print(operand)?.at_least(Level::Mapped)), level: Level::Unary })
            }
            Expr::Call(function, arguments) => {
                let written = match &arguments[..] {
                    [language, Expr::Context] if *function == Function::Lang => std::slice::from_ref(language),
                    all => all,
                };
                Ok(Text::path(format!("{}({})", function.name(), joined(written, ", ", Level::Root)?.text)))
            }
            Expr::Chain(first, rest) => self.chain(print(first)?, rest, &print),
            Expr::If(parts) => {
                let test = print(&parts[0])?.text;
                let then = print(&parts[1])?.at_least(Level::Or);
                let otherwise = print(&parts[2])?.at_least(Level::Or);
                Ok(Text { text: format!("if ({test}) then {then} else {otherwise}"), level: Level::Root })
            }
            Expr::Bind { binder, name, value, body } => {
                let [keyword, before_value, before_body] = binder.keywords();
                let value = print(value)?.at_least(Level::Or);
                let body = print(body)?.text;
                let text = format!("{keyword} ${name} {before_value} {value} {before_body} {body}");
                Ok(Text { text, level: Level::Root })
            }
            Expr::Map { mapping, input, body } => {
                let body_text = deep(|| self.expr(body, operands, Kinds::ANY))?;
                Ok(mapped(*mapping, print(input)?, body_text, matches!(body.unwrapped(), Expr::Call(..))))
            }
            Expr::Typed(operand, check, test) => Ok(typed(print(operand)?, *check, test)),
            Expr::Filter(input, predicates) if matches!(input.unwrapped(), Expr::Sequence(_)) => {
                Ok(Text::path(print(input)?.text + &self.positions(predicates, operands, Kinds::ANY)?))
            }
            Expr::Filter(input, predicates) => {
                Ok(Text::path(format!("({}){}", print(input)?.text, self.positions(predicates, operands, Kinds::ANY)?)))
            }
            Expr::Path(start, steps) => self.path(start, steps, operands, subject),
        }
    }

    fn constant(&self, value: &Atomic) -> Text {
        match value {
            Atomic::String(text) => Text::path(literal(text)),
            Atomic::Double(double) if self.mode == Mode::Compatible => number(*double),
            _ => {
                let text = value.to_literal(self.mode);
                Text { level: if text.starts_with('-') { Level::Unary } else { Level::Path }, text }
            }
        }
    }

    fn chain(&self, first: Text, rest: &[(BinaryOperator, Expr)], print: &dyn Fn(&Expr) -> Printed) -> Printed {
        let chain_level = level(rest[0].0);
        // Only XPath 1.0's own comparisons may hold another without parentheses, and even there it is hard to read.
        let is_comparison = matches!(chain_level, Level::Equality | Level::Order);
        let operand_level = if is_comparison { Level::Range } else { chain_level };
        let groups_to_the_left = chain_level != Level::Range;
        let tighter = |text: Text| {
            if text.level == chain_level { text.at_least(Level::Path) } else { text.at_least(operand_level) }
        };
        let mut text = if groups_to_the_left { first.at_least(operand_level) } else { tighter(first) };
        for (operator, right) in rest {
            text += &format!(" {} {}", operator.symbol(), tighter(print(right)?));
        }
        Ok(Text { text, level: chain_level })
    }

    fn path(&self, start: &Expr, steps: &[ExprStep], operands: &[Term], subject: Kinds) -> Printed {
        let start_text = deep(|| self.expr(start, operands, subject))?;
        let mut text = if start_text.text == "/" { String::new() } else { start_text.at_least(Level::Path) };
        match (start, steps) {
            (_, []) => text += "/.",
            // A condition on all members of a set.
            (Expr::Set(set), [ExprStep { axis: None, set: test, predicates }])
                if operands[*set].bare() == operands[*test]
                    && !text.is_empty()
                    && !text.ends_with("..")
                    && predicates.iter().all(|it| it.is_condition() && !it.uses_position()) =>
            {
                text += &self.positions(predicates, operands, operands[*set].kinds)?;
            }
            _ => {
                for step in steps {
                    text += &format!("/{}", self.expression_step(step, operands)?);
                }
            }
        }
        Ok(Text::path(text.strip_prefix("./").filter(|rest| !rest.starts_with('/')).unwrap_or(&text)))
    }

    fn expression_step(&self, step: &ExprStep, operands: &[Term]) -> Printed<String> {
        let set = &operands[step.set];
        let is_positional = |predicate: &Expr| !predicate.is_condition() || predicate.uses_position();
        let text = match step.axis {
            // `//a[1]` would count among siblings.
            Some(Axis::Descendant) if step.predicates.iter().any(is_positional) => {
                format!("descendant::{}", self.step(None, set)?.trim_start_matches("self::"))
            }
            // `..[1]` is no XPath 1.0.
            Some(Axis::Parent) if !step.predicates.is_empty() => {
                format!("parent::{}", self.step(None, set)?.trim_start_matches("self::"))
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

fn mapped(mapping: Mapping, input: Text, body: Text, is_call: bool) -> Text {
    match mapping {
        Mapping::Simple => {
            let text = format!("{} ! {}", input.at_least(Level::Mapped), body.at_least(Level::Path));
            Text { text, level: Level::Mapped }
        }
        Mapping::Step if is_call => Text::path(format!("{}/{}", input.at_least(Level::Path), body.text)),
        Mapping::Step => Text::path(format!("{}/({})", input.at_least(Level::Path), body.text)),
    }
}

fn typed(operand: Text, check: TypeCheck, test: &TypeTest) -> Text {
    if check == TypeCheck::Cast && test.sequence.occurrence == Occurrence::Optional {
        return Text::path(format!("{}({})", test.written.trim_end_matches(['?', ' ']), operand.text));
    }
    let [first, second] = check.keywords();
    // In parentheses, so that no operator after it is read as an occurrence indicator.
    Text::path(format!("({} {first} {second} {})", operand.at_least(Level::Mapped), test.written))
}
