//! XPath 1.0: its syntax tree, and what can be read off it.

mod conditions;
mod idioms;
mod lexer;
mod lower;
mod names;
mod print;
mod print_expr;
mod print_names;

use std::ops::Range;

pub use lexer::Token;
pub use lower::{Lowering, lower, lower_field};
pub use print::Printer;
pub use print_names::name_predicate;

use super::Fault;
use crate::algebra::{Axis, Comparison, Function, Operator, Type};
use crate::node::Kinds;
use crate::stack::deep;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/xpath.rs"
);

const LATER_FUNCTIONS: &str = "abs avg codepoints-to-string compare current-date current-dateTime data \
    deep-equal distinct-values doc empty ends-with exactly-one exists head index-of insert-before lower-case matches \
    max min node-name remove replace reverse root string-join string-to-codepoints subsequence tail tokenize upper-case \
    if element attribute document-node";
const LATER_KEYWORDS: &str = "except intersect union eq ne lt le gt ge is to idiv instance cast castable treat \
    return satisfies then else in";

#[derive(Debug)]
pub struct XPath {
    pub span: Range<usize>,
    pub form: Form,
}

#[derive(Debug)]
pub enum Form {
    Or(Vec<XPath>),
    And(Vec<XPath>),
    /// Operators of one level, applied from the left.
    Chain(Box<XPath>, Vec<(Operator, XPath)>),
    Negate(Box<XPath>),
    Union(Vec<XPath>),
    Path(Start, Vec<Step>),
    Filter(Box<XPath>, Vec<XPath>),
    Literal(String),
    Number(f64),
    Variable(String),
    Call(Function, Vec<XPath>),
}

#[derive(Debug)]
pub enum Start {
    Root,
    Context,
    Nodes(Box<XPath>),
}

#[derive(Debug)]
pub struct Step {
    /// Without the predicates.
    pub span: Range<usize>,
    pub direction: Direction,
    pub test: NodeTest,
    pub predicates: Vec<XPath>,
}

/// One of XPath's axes: one of ours, or `None` for self, and the kinds of node that lie on it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Direction {
    pub axis: Option<Axis>,
    pub kinds: Kinds,
    /// The step is a child step after `//`, so its positions count among siblings.
    pub among_siblings: bool,
}

#[derive(Debug)]
pub enum NodeTest {
    Name(String),
    /// With the target of a processing instruction.
    Kinds(Kinds, Option<String>),
}

impl Direction {
    pub const SELF: Direction = Direction { axis: None, kinds: Kinds::ANY, among_siblings: false };
    pub const ATTRIBUTE: Direction = Direction { kinds: Kinds::ATTRIBUTE, ..Direction::along(Axis::Child) };
    pub const NAMESPACE: Direction = Direction { kinds: Kinds::NAMESPACE, ..Direction::along(Axis::Child) };

    pub const fn along(axis: Axis) -> Direction {
        let kinds = match axis {
            Axis::Parent | Axis::Ancestor => Kinds::PARENT,
            Axis::DescendantOrSelf | Axis::AncestorOrSelf => Kinds::ANY,
            _ => Kinds::CONTENT,
        };
        Direction { axis: Some(axis), kinds, among_siblings: matches!(axis, Axis::Child) }
    }
}

impl Step {
    fn any_node(span: Range<usize>, direction: Direction) -> Step {
        Step { span, direction, test: NodeTest::Kinds(Kinds::ANY, None), predicates: Vec::new() }
    }

    /// `//a` is one descendant step; `//parent::a` is two steps.
    fn after_double_slash(mut self, slashes: Range<usize>) -> Vec<Step> {
        if self.direction.axis == Some(Axis::Child) {
            self.direction.axis = Some(Axis::Descendant);
            return vec![self];
        }
        vec![Step::any_node(slashes, Direction::along(Axis::DescendantOrSelf)), self]
    }

    /// Whether its nodes can be found a set at a time.
    pub fn is_set_wise(&self) -> bool {
        self.direction.among_siblings || !self.predicates.iter().any(XPath::is_positional)
    }
}

impl Form {
    fn uses_context_node(&self) -> bool {
        match self {
            Form::Path(Start::Context, _) | Form::Call(Function::Lang, _) => true,
            Form::Call(function, args) => args.is_empty() && *function.arguments().end() == 1,
            _ => false,
        }
    }

    fn call(name: &str, start: usize, args: Vec<XPath>) -> Result<Form, Fault> {
        let fault = |message: String| Err(Fault::new(start..start + name.len(), message));
        let Some(&function) = Function::ALL.iter().find(|function| function.name() == name) else {
            if LATER_FUNCTIONS.split(' ').any(|later| later == name.trim_start_matches("fn:"))
                || name.starts_with("xs:")
            {
                return fault(format!("{name}() is XPath 2.0, and patq reads XPath 1.0"));
            }
            let near = Function::ALL.iter().find(|function| strsim::osa_distance(function.name(), name) <= 2);
            return fault(format!(
                "XPath 1.0 has no function {name}(){}",
                near.map_or(String::new(), |near| format!("; is it {}()?", near.name()))
            ));
        };
        match (*function.arguments().start(), *function.arguments().end()) {
            _ if function.arguments().contains(&args.len()) => Ok(Form::Call(function, args)),
            (least, usize::MAX) => fault(format!("{name}() takes {least} or more arguments")),
            (1, 1) => fault(format!("{name}() takes 1 argument")),
            (least, most) if least == most => fault(format!("{name}() takes {least} arguments")),
            (least, most) => fault(format!("{name}() takes {least} or {most} arguments")),
        }
    }
}

impl XPath {
    fn joined(mut items: Vec<XPath>, form: fn(Vec<XPath>) -> Form) -> XPath {
        match &items[..] {
            [first, .., last] => XPath { span: first.span.start..last.span.end, form: form(items) },
            _ => items.remove(0),
        }
    }

    /// Arithmetic on plain numbers is done at once.
    fn chain(first: XPath, rest: Vec<(Operator, XPath)>) -> XPath {
        let number = |own: &XPath| if let Form::Number(number) = own.form { Some(number) } else { None };
        let compute = |left: f64, (operator, right): &(Operator, XPath)| match operator {
            Operator::Compute(arithmetic) => {
                Some(arithmetic.apply(left, number(right)?)).filter(|result| !result.is_nan())
            }
            Operator::Compare(_) => None,
        };
        match rest.last() {
            Some((_, last))
                if let Some(result) = number(&first).and_then(|first| rest.iter().try_fold(first, compute)) =>
            {
                XPath { span: first.span.start..last.span.end, form: Form::Number(result) }
            }
            Some((_, last)) => {
                XPath { span: first.span.start..last.span.end, form: Form::Chain(Box::new(first), rest) }
            }
            None => first,
        }
    }

    /// An even number of signs still makes a number of the operand.
    fn negated(self, start: usize, signs: usize) -> XPath {
        let span = start..self.span.end;
        match (signs, self.form) {
            (0, form) => XPath { span: self.span, form },
            (_, Form::Number(number)) => {
                XPath { span, form: Form::Number(if signs % 2 == 1 { -number } else { number }) }
            }
            (_, form) => {
                let operand = XPath { span: self.span, form };
                XPath {
                    span,
                    form: if signs % 2 == 1 {
                        Form::Negate(Box::new(operand))
                    } else {
                        Form::Call(Function::Number, vec![operand])
                    },
                }
            }
        }
    }

    pub fn result(&self) -> Type {
        match &self.form {
            Form::Or(_) | Form::And(_) => Type::Boolean,
            Form::Chain(_, rest) if matches!(rest[0].0, Operator::Compare(_)) => Type::Boolean,
            Form::Chain(..) | Form::Negate(_) | Form::Number(_) => Type::Number,
            Form::Union(_) | Form::Path(..) | Form::Filter(..) => Type::Nodes,
            Form::Literal(_) | Form::Variable(_) => Type::Text,
            Form::Call(function, _) => function.result(),
        }
    }

    /// The parts that are evaluated with this expression's own context, which predicates are not.
    pub fn operands(&self) -> Vec<&XPath> {
        match &self.form {
            Form::Or(items) | Form::And(items) | Form::Union(items) | Form::Call(_, items) => items.iter().collect(),
            Form::Chain(first, rest) => [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect(),
            Form::Negate(inner) | Form::Filter(inner, _) | Form::Path(Start::Nodes(inner), _) => vec![inner],
            Form::Path(..) | Form::Literal(_) | Form::Number(_) | Form::Variable(_) => Vec::new(),
        }
    }

    /// The two sides of a single comparison.
    pub fn as_comparison(&self) -> Option<(&XPath, Comparison, &XPath)> {
        let Form::Chain(left, rest) = &self.form else { return None };
        let [(Operator::Compare(comparison), right)] = &rest[..] else { return None };
        Some((left, *comparison, right))
    }

    fn any_operand(&self, found: fn(&Form) -> bool) -> bool {
        found(&self.form) || deep(|| self.operands().iter().any(|operand| operand.any_operand(found)))
    }

    pub fn uses_position(&self) -> bool {
        self.any_operand(|form| matches!(form, Form::Call(Function::Position | Function::Last, _)))
    }

    pub fn uses_context_node(&self) -> bool {
        self.any_operand(Form::uses_context_node)
    }

    /// Whether it has one value for all children of a node, as each of its relative paths starts upwards.
    pub fn uses_only_parent(&self) -> bool {
        let uses_node = |form: &Form| match form {
            Form::Path(Start::Context, steps) => !matches!(
                steps.iter().find(|step| !step.stays()).and_then(|step| step.direction.axis),
                Some(Axis::Parent | Axis::Ancestor)
            ),
            _ => form.uses_context_node(),
        };
        !self.uses_position() && !self.any_operand(uses_node)
    }

    /// Whether it has one value for the whole document.
    pub fn is_context_free(&self) -> bool {
        !self.uses_context_node() && !self.uses_position()
    }

    /// Whether, as a predicate, it depends on the position or the size.
    pub fn is_positional(&self) -> bool {
        self.result() == Type::Number || self.uses_position()
    }
}

/// The tree of a query, with its idioms replaced by plain forms.
pub fn parse(text: &str, max_nesting: usize) -> Result<XPath, Fault> {
    let mut xpath = parse_as_written(text, max_nesting)?;
    idioms::simplify(&mut xpath);
    Ok(xpath)
}

pub fn parse_as_written(text: &str, max_nesting: usize) -> Result<XPath, Fault> {
    grammar::ExprParser::new().parse(lexer::Lexer::new(text, max_nesting)).map_err(|error| {
        let mut fault = Fault::of_parser(text, error, |token| {
            Some(match token {
                "a name" | "an axis" | "a node type" | "`.`" | "`..`" | "`@`" => "a step",
                "a function" | "a string" | "a number" | "a variable" => "a value",
                "operator -" => return None,
                _ if token.starts_with("operator ") => "an operator",
                _ => token,
            })
        });
        if let Some(construct) = later_construct(text, &fault.span) {
            fault.message = format!("{construct} is XPath 2.0, and patq reads XPath 1.0");
        }
        fault
    })
}

/// What of XPath 2.0 stands where parsing failed.
fn later_construct(text: &str, span: &Range<usize>) -> Option<String> {
    let (before, found, after) = (text[..span.start].trim_end(), &text[span.clone()], &text[span.end..]);
    let binder =
        ["for", "some", "every", "let"].into_iter().find(|word| before.ends_with(word) && found.starts_with('$'));
    let is_exponent = text[..span.start].ends_with(|c: char| c.is_ascii_digit()) && found.starts_with(['e', 'E']);
    Some(match found {
        _ if let Some(word) = binder => format!("a `{word}` expression"),
        _ if LATER_KEYWORDS.split(' ').any(|keyword| keyword == found) => format!("`{found}`"),
        _ if before.ends_with('/') && (found == "(" || (!found.is_empty() && after.trim_start().starts_with('('))) => {
            "a function or an expression as a step".into()
        }
        "," => "a sequence".into(),
        ")" if before.ends_with('(') && !before[..before.len() - 1].ends_with(char::is_alphanumeric) => {
            "the empty sequence".into()
        }
        ":" if before.ends_with('*') => "a name with any prefix".into(),
        ":" if before.ends_with('(') => "a comment".into(),
        "<" | ">" | "|" if text[..span.start].ends_with(found) => format!("`{found}{found}`"),
        _ if is_exponent => "a number with an exponent".into(),
        _ => return None,
    })
}
