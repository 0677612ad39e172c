//! Expressions as XPath, with only the parentheses that they need.

use super::Printer;
use super::text::{Level, Printed, Text, joined, level, literal, number};
use crate::algebra::{Axis, BinaryOperator, Expr, ExprStep, Function, Mapping, Occurrence, Term, TypeCheck, TypeTest};
use crate::atomic::{Atomic, Mode};
use crate::node::Kinds;
use crate::stack::deep;

impl Printer<'_> {
    /// An expression that may stand alone in a predicate without being taken for a position.
    pub(super) fn truth(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let text = self.expr(expr, operands, subject)?;
        Ok(if expr.is_condition() { text } else { Text::path(format!("boolean({})", text.text)) })
    }

    /// `operands` are the sets that the expression refers to, and `subject` the kinds that the context node can have.
    pub(super) fn expr(&self, expr: &Expr, operands: &[Term], subject: Kinds) -> Printed {
        let print = |expr: &Expr| deep(|| self.expr(expr, operands, subject));
        match expr {
            Expr::Constant(value) => Ok(self.constant(value)),
            Expr::Parameter(name) | Expr::Variable(name) => Ok(Text::path(format!("${name}"))),
            Expr::Context => Ok(Text::path(".")),
            Expr::Set(set) => self.absolute(&operands[*set]),
            Expr::Member(set) => self.condition(&operands[*set], subject),
            Expr::Once(inner) | Expr::Standard(inner) => print(inner),
            Expr::Or(items) => joined(items, " or ", Level::Or, print),
            Expr::And(items) => joined(items, " and ", Level::And, print),
            Expr::Union(items) => joined(items, " | ", Level::Union, print),
            Expr::Sequence(items) => Ok(Text::path(format!("({})", joined(items, ", ", Level::Root, print)?.text))),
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
                Ok(Text::path(format!("{}({})", function.name(), joined(written, ", ", Level::Root, print)?.text)))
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
            Expr::Filter(input, predicates) => {
                let has_parentheses = matches!(input.unwrapped(), Expr::Sequence(_));
                let input = print(input)?.text;
                let predicates = self.expression_predicates(predicates, operands, Kinds::ANY)?;
                Ok(Text::path(if has_parentheses { input + &predicates } else { format!("({input}){predicates}") }))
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
        let (first_operator, _) = rest[0];
        let chain_level = level(first_operator);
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
        let mut text = deep(|| self.expr(start, operands, subject))?.before_slash();
        match (start, steps) {
            (_, []) => text += "/.",
            // A condition on all members of a set.
            (Expr::Set(set), [ExprStep { axis: None, set: test, predicates }])
                if operands[*set].bare() == operands[*test]
                    && !text.is_empty()
                    && !text.ends_with("..")
                    && !predicates.iter().any(is_positional) =>
            {
                text += &self.expression_predicates(predicates, operands, operands[*set].kinds)?;
            }
            _ => {
                for step in steps {
                    text += &format!("/{}", self.expression_step(step, operands)?);
                }
            }
        }
        // `./a` is `a`, but `.//a` is not `//a`.
        match text.strip_prefix("./") {
            Some(rest) if !rest.starts_with('/') => Ok(Text::path(rest)),
            _ => Ok(Text::path(text)),
        }
    }

    fn expression_step(&self, step: &ExprStep, operands: &[Term]) -> Printed<String> {
        let set = &operands[step.set];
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
        Ok(text + &self.expression_predicates(&step.predicates, operands, set.kinds)?)
    }

    fn expression_predicates(&self, predicates: &[Expr], operands: &[Term], subject: Kinds) -> Printed<String> {
        let mut text = String::new();
        for predicate in predicates {
            let printed = deep(|| self.expr(predicate, operands, subject))?;
            text += &format!("[{}]", printed.text);
        }
        Ok(text)
    }
}

fn is_positional(predicate: &Expr) -> bool {
    !predicate.is_condition() || predicate.uses_position()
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
