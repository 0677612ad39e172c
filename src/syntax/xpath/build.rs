//! The grammar's actions: they make the tree, and find the functions and types that it names.

use std::ops::Range;

use super::{Direction, Form, NodeTest, Start, TypeTest, WrittenStep, XPath};
use crate::algebra::{Axis, BinaryOperator, Binder, Function, ItemType, Mapping, Occurrence, TypeCheck};
use crate::atomic::{Atomic, AtomicType, Mode};
use crate::chars::{collapse, is_name};
use crate::node::{Kinds, split_name};
use crate::syntax::Fault;
use crate::syntax::scope::{FUNCTIONS_NAMESPACE, XSD_NAMESPACE, fixed_namespace, split_braced, unbound_prefix};

type Built<T = XPath> = Result<T, Fault>;

/// A keyword, and where it starts.
type Keyword = (usize, &'static str);

pub struct Builder<'b> {
    pub text: &'b str,
    pub mode: Mode,
    /// Prefixes, and their namespaces.
    pub namespaces: &'b [(String, String)],
}

pub struct Binding<'t> {
    pub name: &'t str,
    pub word: Keyword,
    pub value: XPath,
}

/// What stands between the slashes of a path.
pub enum Piece {
    Step(WrittenStep),
    Expression(XPath),
}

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
    let [keyword, before_value, before_body] = binder.keywords();
    let words = bindings.iter().map(|binding| (binding.word, before_value)).chain([(conclusion, before_body)]);
    for ((at, found), expected) in words {
        if found != expected {
            return Err(Fault::new(at..at + found.len(), format!("`{keyword}` needs `{expected}` here")));
        }
    }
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
        if self.mode == Mode::Standard
            || !rest.iter().all(|(operator, _)| matches!(operator, BinaryOperator::Compare(_)))
        {
            let span = first.span.start..rest[1].1.span.end;
            return Err(Fault::new(
                span,
                "one comparison cannot follow another; add parentheses, or join them with `and`",
            ));
        }
        let mut sides = vec![(first, Vec::new())];
        let mut equalities = Vec::new();
        for (operator, operand) in rest {
            match (operator, sides.last_mut()) {
                (BinaryOperator::Compare(comparison), Some((_, orders))) if !comparison.is_equality() => {
                    orders.push((operator, operand));
                }
                _ => {
                    equalities.push(operator);
                    sides.push((operand, Vec::new()));
                }
            }
        }
        let mut sides = sides.into_iter().map(|(first, orders)| chain(first, orders));
        let first = sides.next().expect("the first side is always there");
        Ok(chain(first, equalities.into_iter().zip(sides).collect()))
    }

    /// In XPath 1.0, `-a | b` negates the union.
    pub fn united(&self, mut branches: Vec<XPath>) -> XPath {
        if self.mode == Mode::Standard || branches.len() == 1 {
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
    fn restore_digits(&self, xpath: &mut XPath) {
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

    /// `element(name, annotation)`, which an untyped node passes only if that annotation is above its own.
    pub fn annotated(&self, kinds: Kinds, name: &str, start: usize, annotation: &str) -> Built<NodeTest> {
        let span = start..start + annotation.len();
        let (uri, local) = self.expanded(annotation, &span)?;
        let passing: &[&str] = match kinds {
            Kinds::ELEMENT => &["untyped", "anyType"],
            _ => &["untypedAtomic", "anyAtomicType", "anySimpleType", "anyType"],
        };
        let is_known = AtomicType::named(local).is_some() || ["untyped", "anyType", "anySimpleType"].contains(&local);
        if uri != Some(XSD_NAMESPACE) || !is_known {
            return Err(Fault::new(span, format!("there is no type {annotation}")).coded("XPST0008"));
        }
        Ok(if passing.contains(&local) {
            NodeTest::Kinds(kinds, Some(name.into()))
        } else {
            NodeTest::Kinds(Kinds::NONE, None)
        })
    }

    pub fn atomic_test(&self, span: Range<usize>, name: &str) -> Built<TypeTest> {
        let (uri, local) = self.expanded(name, &span)?;
        match (AtomicType::named(local), uri) {
            (Some(atomic), Some(XSD_NAMESPACE)) => Ok(TypeTest::of(span, ItemType::Atomic(atomic))),
            (known, _) => {
                let hint = if known.is_some() { format!("; is it xs:{local}?") } else { String::new() };
                Err(Fault::new(span, format!("there is no atomic type {name}{hint}")).coded("XPST0051"))
            }
        }
    }

    pub fn cast_target(&self, span: Range<usize>, name: &str, occurrence: Option<Occurrence>) -> Built<TypeTest> {
        let test = self.atomic_test(span.clone(), name)?;
        if matches!(test.sequence.item, ItemType::Atomic(atomic) if atomic.is_abstract()) {
            return Err(Fault::new(span, format!("nothing can be cast to {name}")).coded("XPST0080"));
        }
        Ok(test.occurring(occurrence.unwrap_or(Occurrence::One), span.end))
    }

    pub fn typed(&self, check: TypeCheck, (operand, test): (XPath, Option<TypeTest>)) -> XPath {
        let Some(mut test) = test else { return operand };
        test.written = collapse(&self.text[test.span.clone()]);
        XPath::new(operand.span.start..test.span.end, self.typed_form(operand, check, test))
    }

    /// A literal is made a qualified name at once, while its prefix is known.
    fn typed_form(&self, mut operand: XPath, check: TypeCheck, test: TypeTest) -> Form {
        self.restore_digits(&mut operand);
        let is_cast = matches!(check, TypeCheck::Cast | TypeCheck::Castable);
        if is_cast
            && test.sequence.item == ItemType::Atomic(AtomicType::QName)
            && let Some(name) = operand.as_literal().map(collapse)
            && let Ok((uri, _)) = self.expanded(&name, &operand.span)
            && let Ok(value) = Atomic::qname(uri.unwrap_or(""), &name)
        {
            operand.form = Form::Constant(value);
        }
        Form::Typed(Box::new(operand), check, Box::new(test))
    }

    /// An argument that is `None` was written as `?`.
    pub fn call(&self, span: Range<usize>, name_start: usize, name: &str, arguments: Vec<Option<XPath>>) -> Built {
        let name_span = name_start..name_start + name.len();
        let is_partial = arguments.iter().any(Option::is_none);
        let mut arguments: Vec<XPath> = arguments.into_iter().flatten().collect();
        if is_partial {
            return Ok(unsupported(span, "a function with `?` for an argument", arguments));
        }
        let (uri, local) = self.expanded(name, &name_span)?;
        if uri == Some(XSD_NAMESPACE)
            && let Some(atomic) = AtomicType::named(local).filter(|atomic| !atomic.is_abstract())
        {
            let operand = arguments.pop().filter(|_| arguments.is_empty());
            let operand = operand.ok_or_else(|| wrong_arity(name, name_span.clone(), 1, 1))?;
            let mut test = TypeTest::of(name_span, ItemType::Atomic(atomic)).occurring(Occurrence::Optional, span.end);
            test.written = format!("xs:{local}?");
            return Ok(XPath::new(span, self.typed_form(operand, TypeCheck::Cast, test)));
        }
        let is_standard = uri.is_none_or(|uri| uri == FUNCTIONS_NAMESPACE);
        let form = match Function::named(local).filter(|_| is_standard) {
            None => Form::Foreign(if is_standard { local } else { name }.into(), arguments),
            Some(function) if function.arguments().contains(&arguments.len()) => Form::Call(function, arguments),
            Some(function) if has_later_overload(function, arguments.len()) => {
                Form::Unsupported(format!("{local}() with {} arguments", arguments.len()), arguments)
            }
            Some(function) => {
                let (least, most) = function.arguments().into_inner();
                return Err(wrong_arity(name, name_span, least, most));
            }
        };
        Ok(XPath::new(span, form))
    }

    /// The namespace of a name, unless it has no prefix; and its local part.
    fn expanded<'n>(&'n self, name: &'n str, span: &Range<usize>) -> Built<(Option<&'n str>, &'n str)> {
        if let Some((uri, local)) = split_braced(name) {
            return Ok((Some(uri), local));
        }
        let (prefix, local) = split_name(name);
        if prefix.is_empty() {
            return Ok((None, local));
        }
        let bound = self.namespaces.iter().rfind(|(bound, _)| bound == prefix).map(|(_, uri)| &**uri);
        let uri = bound.or(fixed_namespace(prefix)).ok_or_else(|| unbound_prefix(prefix, span))?;
        Ok((Some(uri), local))
    }
}

/// Whether XPath 3.1 lets the function take so many arguments, though patq does not.
fn has_later_overload(function: Function, arguments: usize) -> bool {
    matches!(
        (function, arguments),
        (Function::Sort, 2 | 3) | (Function::Round, 2) | (Function::FormatNumber, 3) | (Function::Trace, 1)
    )
}

fn wrong_arity(name: &str, span: Range<usize>, least: usize, most: usize) -> Fault {
    let wanted = match (least, most) {
        (_, usize::MAX) => format!("{least} or more arguments"),
        (1, 1) => "1 argument".into(),
        _ if least == most => format!("{least} arguments"),
        _ if least + 1 == most => format!("{least} or {most} arguments"),
        _ => format!("{least} to {most} arguments"),
    };
    Fault::new(span, format!("{name}() takes {wanted}")).coded("XPST0017")
}
