//! The grammar's actions, which make the tree. Those that look up a function or a type are in `lookup`.

use std::iter::Peekable;
use std::ops::Range;

use super::{Direction, Form, Start, WrittenStep, XPath};
use crate::algebra::{Axis, BinaryOperator, Binder, Function, Mapping};
use crate::atomic::{Atomic, Mode};
use crate::chars::{collapse, is_name};
use crate::syntax::Fault;

pub type Built<T = XPath> = Result<T, Fault>;

/// What some actions need to know of the query.
pub struct Builder<'b> {
    pub text: &'b str,
    pub mode: Mode,
    /// Prefixes, and their namespaces.
    pub namespaces: &'b [(String, String)],
}

/// The grammar lets any binder have any of `in`, `:=`, `return` and `satisfies`, and [`bound`] checks them.
pub struct Keyword {
    pub start: usize,
    pub word: &'static str,
}

impl Keyword {
    fn require(&self, expected: &str, binder: &str) -> Built<()> {
        if self.word != expected {
            let span = self.start..self.start + self.word.len();
            return Err(Fault::new(span, format!("`{binder}` needs `{expected}` here")));
        }
        Ok(())
    }
}

/// `$name in value`, or `$name := value`.
pub struct Binding<'t> {
    pub name: &'t str,
    pub keyword: Keyword,
    pub value: XPath,
}

/// What stands between the slashes of a path.
pub enum Piece {
    Step(WrittenStep),
    Expression(XPath),
}

/// What a path starts with.
pub enum Head {
    Root,
    Piece(Piece),
}

/// `/` or `//`, and what follows it.
pub struct Link {
    pub slashes: Range<usize>,
    pub piece: Piece,
}

pub fn joined(mut items: Vec<XPath>, form: fn(Vec<XPath>) -> Form) -> XPath {
    match &items[..] {
        [first, .., last] => XPath::new(first.span.start..last.span.end, form(items)),
        _ => items.remove(0),
    }
}

pub fn concatenated(items: Vec<XPath>) -> XPath {
    joined(items, |items| Form::Call(Function::Concat, items))
}

pub fn chain(first: XPath, rest: Vec<(BinaryOperator, XPath)>) -> XPath {
    match rest.last() {
        Some((_, last)) => XPath::new(first.span.start..last.span.end, Form::Chain(Box::new(first), rest)),
        None => first,
    }
}

/// Each of `signs` says whether it is a minus. An even number of those still makes a number of the operand.
pub fn signed(start: usize, signs: &[bool], operand: XPath) -> XPath {
    if signs.is_empty() {
        return operand;
    }
    let is_negative = signs.iter().filter(|&&is_minus| is_minus).count() % 2 == 1;
    XPath::new(start..operand.span.end, Form::Signed { is_negative, operand: Box::new(operand) })
}

pub fn mapped(mapping: Mapping, input: XPath, body: XPath) -> XPath {
    XPath::new(input.span.start..body.span.end, Form::Map { mapping, input: Box::new(input), body: Box::new(body) })
}

pub fn filtered(mut input: XPath, predicate: XPath, end: usize) -> XPath {
    if let Form::Filter(_, predicates) = &mut input.form {
        input.depth = input.depth.max(predicate.depth);
        input.span.end = end;
        predicates.push(predicate);
        return input;
    }
    XPath::new(input.span.start..end, Form::Filter(Box::new(input), vec![predicate]))
}

/// Several bindings become one inside the other.
pub fn bound(start: usize, binder: Binder, bindings: Vec<Binding>, conclusion: Keyword, mut body: XPath) -> Built {
    let [binder_word, before_value, before_body] = binder.keywords();
    for binding in &bindings {
        binding.keyword.require(before_value, binder_word)?;
    }
    conclusion.require(before_body, binder_word)?;
    for Binding { name, value, .. } in bindings.into_iter().rev() {
        let span = start..body.span.end;
        body = XPath::new(span, Form::Bind { binder, name: name.into(), value: value.into(), body: body.into() });
    }
    Ok(body)
}

pub fn path(span: Range<usize>, head: Head, links: Vec<Link>) -> XPath {
    let (mut start, mut steps) = match head {
        Head::Root => (Start::Root, Vec::new()),
        Head::Piece(Piece::Expression(alone)) if links.is_empty() => return alone,
        Head::Piece(piece) => match piece.with_dot_as_step() {
            Piece::Step(step) => (Start::Context, vec![step]),
            Piece::Expression(nodes) => (Start::Nodes(Box::new(nodes)), Vec::new()),
        },
    };
    for Link { slashes, piece } in links {
        let mut piece = piece.with_dot_as_step();
        if slashes.len() == "//".len() {
            // `//a` is one descendant step; `//parent::a` is two steps.
            match &mut piece {
                Piece::Step(step) if step.direction.axis == Some(Axis::Child) => {
                    step.direction.axis = Some(Axis::Descendant);
                }
                _ => steps.push(WrittenStep::any_node(slashes.clone(), Direction::along(Axis::DescendantOrSelf))),
            }
        }
        match piece {
            Piece::Step(step) => steps.push(step),
            Piece::Expression(body) => {
                let input_span = span.start..slashes.start.max(span.start + 1);
                let input = finished_path(input_span, start, std::mem::take(&mut steps));
                start = Start::Nodes(Box::new(mapped(Mapping::Step, input, body)));
            }
        }
    }
    finished_path(span, start, steps)
}

fn finished_path(span: Range<usize>, start: Start, steps: Vec<WrittenStep>) -> XPath {
    match start {
        Start::Nodes(nodes) if steps.is_empty() => *nodes,
        start => XPath::new(span, Form::Path(start, steps)),
    }
}

impl Piece {
    fn with_dot_as_step(self) -> Piece {
        match self {
            Piece::Expression(XPath { span, form: Form::Item, .. }) => {
                Piece::Step(WrittenStep::any_node(span, Direction::SELF))
            }
            piece => piece,
        }
    }
}

pub fn unsupported(span: Range<usize>, what: &str, operands: Vec<XPath>) -> XPath {
    XPath::new(span, Form::Unsupported(what.into(), operands))
}

pub fn dynamic_call(span: Range<usize>, mut operands: Vec<XPath>, arguments: Vec<Option<XPath>>) -> XPath {
    operands.extend(arguments.into_iter().flatten());
    unsupported(span, "a call of a function item", operands)
}

pub fn unquoted(literal: &str) -> String {
    let quote = &literal[..1];
    literal[1..literal.len() - 1].replace(&quote.repeat(2), quote)
}

pub fn no_typed_nodes(span: Range<usize>) -> Fault {
    Fault::new(span, "nodes are untyped here, so no declaration can be named; write element(NAME)").coded("XPST0008")
}

impl Builder<'_> {
    /// In XPath 1.0 comparisons form chains, in which `<` binds more tightly than `=`.
    pub fn compared(&self, mut first: XPath, mut rest: Vec<(BinaryOperator, XPath)>) -> Built {
        if let [(BinaryOperator::CompareValues(_), second)] = &mut rest[..] {
            self.restore_digits(&mut first);
            self.restore_digits(second);
        }
        if rest.len() < 2 {
            return Ok(chain(first, rest));
        }
        let are_general = rest.iter().all(|(operator, _)| matches!(operator, BinaryOperator::Compare(_)));
        if self.mode == Mode::Standard || !are_general {
            let (_, third) = &rest[1];
            let message = "one comparison cannot follow another; add parentheses, or join them with `and`";
            return Err(Fault::new(first.span.start..third.span.end, message));
        }
        Ok(grouped_by_precedence(first, rest))
    }

    /// In XPath 1.0, `-a | b` negates the union.
    pub fn united(&self, mut branches: Vec<XPath>) -> XPath {
        if self.mode == Mode::Standard {
            return joined(branches, Form::Union);
        }
        match branches.remove(0) {
            XPath { span, form: Form::Signed { is_negative, operand }, .. } => {
                branches.insert(0, *operand);
                signed(span.start, &[is_negative], joined(branches, Form::Union))
            }
            first => {
                branches.insert(0, first);
                joined(branches, Form::Union)
            }
        }
    }

    pub fn number(&self, start: usize, digits: &str) -> Built<Form> {
        let number = Atomic::of_literal(digits, self.mode);
        number.map(Form::Constant).map_err(|failure| Fault::of_failure(start..start + digits.len(), failure))
    }

    /// Compatibility mode rounds a long integer, as XPath 1.0 does. Where only XPath 2.0 could take it, it stays exact.
    pub(super) fn restore_digits(&self, xpath: &mut XPath) {
        if matches!(xpath.form, Form::Constant(_))
            && let Ok(whole) = self.text[xpath.span.clone()].parse()
        {
            xpath.form = Form::Constant(Atomic::Integer(whole));
        }
    }

    /// The target that `processing-instruction()` is given as a string.
    pub fn target(&self, span: Range<usize>, literal: &str) -> Built<String> {
        let written = unquoted(literal);
        let target = collapse(&written);
        match self.mode {
            Mode::Compatible => Ok(written),
            Mode::Standard if is_name(&target) && !target.contains(':') => Ok(target),
            Mode::Standard => Err(Fault::new(span, "this is no name of a processing instruction").coded("XPTY0004")),
        }
    }
}

/// Makes `(a < b) = (c < d)` of the chain `a < b = c < d`.
fn grouped_by_precedence(first: XPath, rest: Vec<(BinaryOperator, XPath)>) -> XPath {
    let mut rest = rest.into_iter().peekable();
    let first = with_following_orders(first, &mut rest);
    let mut equalities = Vec::new();
    while let Some((equality, operand)) = rest.next() {
        equalities.push((equality, with_following_orders(operand, &mut rest)));
    }
    chain(first, equalities)
}

/// Takes `<` and its like off the front of `rest`, up to the next `=` or `!=`.
fn with_following_orders(first: XPath, rest: &mut Peekable<impl Iterator<Item = (BinaryOperator, XPath)>>) -> XPath {
    let is_order = |(operator, _): &(BinaryOperator, XPath)| match operator {
        BinaryOperator::Compare(comparison) => !comparison.is_equality(),
        _ => false,
    };
    let mut orders = Vec::new();
    while let Some(order) = rest.next_if(is_order) {
        orders.push(order);
    }
    chain(first, orders)
}
