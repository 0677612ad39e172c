//! XPath's syntax tree, and what can be read off it.

use std::ops::Range;

use crate::algebra::{
    Axis, BinaryOperator, Binder, Comparison, Function, ItemType, Mapping, Occurrence, SequenceType, TypeCheck,
    exact_number,
};
use crate::atomic::{Atomic, AtomicType};
use crate::node::Kinds;
use crate::syntax::lexing::MAX_NESTING;

#[derive(Debug)]
pub struct XPath {
    pub span: Range<usize>,
    pub form: Form,
    /// Known once the tree is resolved.
    pub traits: Traits,
    /// How many forms lie within each other here, of those that can do so without brackets.
    pub(super) depth: usize,
}

/// What is known of an expression before it runs.
#[derive(Debug, Clone, Copy)]
pub struct Traits {
    pub gives: SequenceType,
    /// It gives nodes in document order, and each once.
    pub is_node_set: bool,
    /// An absolute path does not count: a query sees one document at a time.
    pub uses_item: bool,
    pub uses_position: bool,
    /// The level of the outermost variable that it reads and that the query binds outside it. In
    /// `for $a in …, $b in … return …`, `$a` has level 0 and `$b` level 1.
    pub outermost_local: Option<usize>,
    /// False only if it is certain to raise no error, on any document.
    pub may_fail: bool,
}

impl Traits {
    pub const UNKNOWN: Traits = Traits { may_fail: true, ..Traits::of_type(SequenceType::ANY) };

    /// For a value that is simply there.
    pub const fn of_type(gives: SequenceType) -> Traits {
        let is_at_most_one = matches!(gives.occurrence, Occurrence::Never | Occurrence::One | Occurrence::Optional);
        let is_node_set = matches!(gives.item, ItemType::Node) && is_at_most_one;
        Traits { gives, is_node_set, uses_item: false, uses_position: false, outermost_local: None, may_fail: false }
    }
}

#[derive(Debug)]
pub enum Form {
    Or(Vec<XPath>),
    And(Vec<XPath>),
    /// Operators of one level, applied from the left.
    Chain(Box<XPath>, Vec<(BinaryOperator, XPath)>),
    Signed {
        is_negative: bool,
        operand: Box<XPath>,
    },
    Union(Vec<XPath>),
    Path(Start, Vec<WrittenStep>),
    Filter(Box<XPath>, Vec<XPath>),
    Literal(String),
    /// Any value but a string.
    Constant(Atomic),
    /// A variable that is given from outside.
    Variable(String),
    /// A variable that the query binds.
    Local(String),
    /// The context item. Where that is known to be a node, resolving makes a path of it.
    Item,
    Call(Function, Vec<XPath>),
    Sequence(Vec<XPath>),
    /// The test, and the two branches.
    If(Vec<XPath>),
    Bind {
        binder: Binder,
        name: String,
        value: Box<XPath>,
        body: Box<XPath>,
    },
    Map {
        mapping: Mapping,
        input: Box<XPath>,
        body: Box<XPath>,
    },
    Typed(Box<XPath>, TypeCheck, Box<TypeTest>),
    /// A call of a function that is not in the library, by its name as it is written.
    Foreign(String, Vec<XPath>),
    /// What patq can check but not evaluate: the words for it, and its operands.
    Unsupported(String, Vec<XPath>),
    /// Stands for a part that nests past the limit.
    TooDeep,
}

#[derive(Debug)]
pub enum Start {
    Root,
    /// The context item, which is a node.
    Context,
    Nodes(Box<XPath>),
}

#[derive(Debug)]
pub struct WrittenStep {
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
    /// The step is a child step, perhaps after `//`, so its positions count among siblings.
    pub among_siblings: bool,
}

#[derive(Debug, Clone)]
pub enum NodeTest {
    Name(String),
    /// With the name of an element or attribute, or the target of a processing instruction.
    Kinds(Kinds, Option<String>),
    /// A document node whose element passes a test.
    Document(Box<NodeTest>),
}

/// The type after `instance of`, `cast as` and the like.
#[derive(Debug)]
pub struct TypeTest {
    pub span: Range<usize>,
    pub sequence: SequenceType,
    pub nodes: Option<NodeTest>,
    /// The type as XPath, set when it gets its operand.
    pub written: String,
}

/// XPath 1.0's four types of value, and all the others.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Type {
    /// In document order, and each once.
    Nodes,
    Boolean,
    Number,
    Text,
    Other,
}

impl Direction {
    pub const SELF: Direction = Direction { axis: None, kinds: Kinds::ANY, among_siblings: false };
    pub const PARENT: Direction = Direction::along(Axis::Parent);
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

impl NodeTest {
    /// The axis of a step that names none.
    pub fn default_direction(&self) -> Direction {
        match self {
            NodeTest::Kinds(Kinds::ATTRIBUTE, _) => Direction::ATTRIBUTE,
            NodeTest::Kinds(Kinds::NAMESPACE, _) => Direction::NAMESPACE,
            _ => Direction::along(Axis::Child),
        }
    }
}

impl TypeTest {
    pub fn any(span: Range<usize>) -> TypeTest {
        TypeTest::of(span, ItemType::Any)
    }

    pub fn of(span: Range<usize>, item: ItemType) -> TypeTest {
        let sequence = SequenceType { item, occurrence: Occurrence::One };
        TypeTest { span, sequence, nodes: None, written: String::new() }
    }

    pub fn of_nodes(span: Range<usize>, test: NodeTest) -> TypeTest {
        TypeTest { nodes: Some(test), ..TypeTest::of(span, ItemType::Node) }
    }

    /// For functions, maps and arrays. No query that runs has one, so no item passes.
    pub fn of_functions(span: Range<usize>) -> TypeTest {
        TypeTest::of_nodes(span, NodeTest::Kinds(Kinds::NONE, None))
    }

    pub fn occurring(mut self, occurrence: Occurrence, end: usize) -> TypeTest {
        self.sequence.occurrence = occurrence;
        self.span.end = end;
        self
    }
}

impl WrittenStep {
    pub fn new(span: Range<usize>, direction: Direction, test: NodeTest) -> WrittenStep {
        WrittenStep { span, direction, test, predicates: Vec::new() }
    }

    pub fn any_node(span: Range<usize>, direction: Direction) -> WrittenStep {
        WrittenStep::new(span, direction, NodeTest::Kinds(Kinds::ANY, None))
    }

    /// Whether its nodes can be found a set at a time.
    pub fn is_set_wise(&self) -> bool {
        self.direction.among_siblings || !self.predicates.iter().any(XPath::is_positional)
    }

    /// Whether it is `.`.
    pub fn stays(&self) -> bool {
        self.direction.axis.is_none()
            && self.predicates.is_empty()
            && matches!(self.test, NodeTest::Kinds(Kinds::ANY, None))
    }

    /// Whether it leads from one node to at most one.
    pub fn selects_one(&self) -> bool {
        let is_plain_attribute = self.direction == Direction::ATTRIBUTE
            && matches!(&self.test, NodeTest::Name(name) if !name.contains(['*', ':']));
        matches!(self.direction.axis, None | Some(Axis::Parent))
            || is_plain_attribute
            || (self.counts_from_each_node() && self.predicates.iter().any(XPath::is_pick))
    }

    /// In `//a[1]`, positions count from each parent instead.
    fn counts_from_each_node(&self) -> bool {
        self.direction.axis == Some(Axis::Child) || !self.direction.among_siblings
    }
}

/// The expressions that lie directly in a form. In `(a | b)[c]`, `a | b` is an operand and `c` is an inner part.
pub struct Parts<T> {
    /// They are evaluated with the form's own context item.
    pub operands: Vec<T>,
    /// They have a context item of their own: predicates, and what follows `/` or `!`.
    pub inner: Vec<T>,
}

/// Lists the [`Parts`] of a form, by shared or by mutable reference.
macro_rules! parts_of {
    ($form:expr, $iter:ident $(, $mutable:tt)?) => {{
        let mut operands = Vec::new();
        let mut inner = Vec::new();
        match $form {
            Form::Or(items) | Form::And(items) | Form::Union(items) | Form::Sequence(items) => operands.extend(items),
            Form::Call(_, items) | Form::Foreign(_, items) | Form::Unsupported(_, items) => operands.extend(items),
            Form::If(items) => operands.extend(items),
            Form::Chain(first, rest) => {
                operands.push(&$($mutable)? **first);
                operands.extend(rest.$iter().map(|(_, operand)| operand));
            }
            Form::Signed { operand, .. } | Form::Typed(operand, ..) => operands.push(&$($mutable)? **operand),
            Form::Bind { value, body, .. } => operands.extend([&$($mutable)? **value, &$($mutable)? **body]),
            Form::Filter(input, predicates) => {
                operands.push(&$($mutable)? **input);
                inner.extend(predicates);
            }
            Form::Map { input, body, .. } => {
                operands.push(&$($mutable)? **input);
                inner.push(&$($mutable)? **body);
            }
            Form::Path(start, steps) => {
                if let Start::Nodes(nodes) = start {
                    operands.push(&$($mutable)? **nodes);
                }
                inner.extend(steps.$iter().flat_map(|step| step.predicates.$iter()));
            }
            Form::Literal(_) | Form::Constant(_) | Form::Variable(_) | Form::Local(_) | Form::Item | Form::TooDeep => {}
        }
        Parts { operands, inner }
    }};
}

impl Form {
    pub fn split_parts(&self) -> Parts<&XPath> {
        parts_of!(self, iter)
    }

    pub fn split_parts_mut(&mut self) -> Parts<&mut XPath> {
        parts_of!(self, iter_mut, mut)
    }
}

impl XPath {
    /// A tree is dropped by recursion, so one that would be too deep is cut off here.
    pub fn new(span: Range<usize>, form: Form) -> XPath {
        let Parts { operands, inner } = form.split_parts();
        let needs_no_brackets =
            matches!(form, Form::If(_) | Form::Bind { .. } | Form::Map { .. } | Form::Typed(..) | Form::Call(..))
                || matches!(form, Form::Foreign(..) | Form::Unsupported(..));
        let deepest_part = operands.iter().chain(&inner).map(|part| part.depth).max().unwrap_or(0);
        let depth = deepest_part + usize::from(needs_no_brackets);
        if depth > MAX_NESTING {
            return XPath { span, form: Form::TooDeep, traits: Traits::UNKNOWN, depth: 0 };
        }
        XPath { span, form, traits: Traits::UNKNOWN, depth }
    }

    pub fn result(&self) -> Type {
        let gives = self.traits.gives;
        match gives.item {
            _ if self.traits.is_node_set => Type::Nodes,
            _ if gives.occurrence != Occurrence::One => Type::Other,
            item if item.is(AtomicType::Boolean) => Type::Boolean,
            item if item.is(AtomicType::Numeric) => Type::Number,
            item if item.is(AtomicType::String) || item.is(AtomicType::AnyUri) => Type::Text,
            _ => Type::Other,
        }
    }

    /// The parts that are evaluated with this expression's own context, which predicates are not.
    pub fn operands(&self) -> Vec<&XPath> {
        self.form.split_parts().operands
    }

    pub fn parts(&self) -> Vec<&XPath> {
        let Parts { mut operands, inner } = self.form.split_parts();
        operands.extend(inner);
        operands
    }

    /// The expression, and all that lies in it.
    pub fn subexpressions(&self) -> impl Iterator<Item = &XPath> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let xpath = pending.pop()?;
            pending.extend(xpath.parts().into_iter().rev());
            Some(xpath)
        })
    }

    /// The operator and its two sides, if this is one operation.
    pub fn as_operation(&self) -> Option<(&XPath, BinaryOperator, &XPath)> {
        let Form::Chain(left, rest) = &self.form else { return None };
        let [(operator, right)] = &rest[..] else { return None };
        Some((left, *operator, right))
    }

    /// The two sides of a single general comparison.
    pub fn as_comparison(&self) -> Option<(&XPath, Comparison, &XPath)> {
        match self.as_operation()? {
            (left, BinaryOperator::Compare(comparison), right) => Some((left, comparison, right)),
            _ => None,
        }
    }

    /// The value of a number that is written out, unless a double would round it.
    pub fn as_number(&self) -> Option<f64> {
        if let Form::Constant(value) = &self.form { exact_number(value) } else { None }
    }

    pub fn as_literal(&self) -> Option<&str> {
        if let Form::Literal(text) = &self.form { Some(text) } else { None }
    }

    /// The steps but `.`, if it is a relative path.
    pub fn relative_steps(&self) -> Option<Vec<&WrittenStep>> {
        let Form::Path(Start::Context, steps) = &self.form else { return None };
        Some(steps.iter().filter(|step| !step.stays()).collect())
    }

    pub fn uses_position(&self) -> bool {
        self.traits.uses_position
    }

    /// Whether it reads a variable that the query binds outside it.
    pub fn uses_locals(&self) -> bool {
        self.traits.outermost_local.is_some()
    }

    /// Whether it has one value for the whole document.
    pub fn is_context_free(&self) -> bool {
        !self.traits.uses_item && !self.uses_position() && !self.uses_locals()
    }

    /// Whether it may be evaluated for nodes that the query never asks about, as a term is: it cannot fail on them,
    /// and needs no variable.
    pub fn is_movable(&self) -> bool {
        !self.traits.may_fail && !self.uses_locals()
    }

    /// Whether, as a predicate, it may depend on the position or the size.
    pub fn is_positional(&self) -> bool {
        self.may_be_number() || self.uses_position()
    }

    pub fn may_be_number(&self) -> bool {
        let item = self.traits.gives.item;
        item.is(AtomicType::Numeric) || matches!(item, ItemType::Any | ItemType::Atomic(AtomicType::AnyAtomic))
    }

    /// Whether, as a predicate, it evidently keeps at most one item.
    pub fn is_pick(&self) -> bool {
        self.as_number().is_some() || matches!(self.form, Form::Call(Function::Last, _))
    }
}
