//! The one algebra that PAT and XPath both lower to. A term is a set of nodes.
//! Knows nothing of text, schemas or storage.

mod axis;
mod expr;
mod function;
mod parameter;
mod sequence_type;
mod test;
mod value;

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

pub use axis::Axis;
pub use expr::{BinaryOperator, Binder, CURRENT, Expr, ExprStep, Mapping, Pick, TypeCheck, TypeTest, exact_number};
pub use function::{Function, Reading};
pub use parameter::Relation;
pub use sequence_type::{ItemType, Occurrence, SequenceType};
pub use test::{Space, Test};
pub use value::{Number, ValueTest};

pub use crate::atomic::{Comparison, format_number, parse_number};
use crate::node::Kinds;
use crate::stack::deep;

/// An operator. The comments call its operands `S`, or `0`, `1` and so on.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Op {
    Empty,
    Test(Test),
    /// The nodes whose string value passes.
    Value(ValueTest),
    Not,
    And,
    Or,
    /// The nodes that have a member of `S` on the axis.
    Has(Axis),
    /// The nodes with so many children in `S`.
    Count {
        min: u32,
        max: u32,
    },
    /// The nodes whose value compares so with that of some member of `S` in their document.
    Join(Comparison),
    /// The members of operand 0 for which a predicate holds, given their position in their group.
    Rank(Group, Arc<Expr>),
    /// The nodes for which an expression is true.
    Filter(Arc<Expr>),
    /// The nodes that an expression gives for some document.
    Select(Arc<Expr>),
    /// Not a set: any other sequence, for each document. Only ever the whole query.
    Scalar(Arc<Expr>),
    /// What an index holds; of a value index, the part that passes the test.
    Read(Arc<Index>, Option<ValueTest>),
    /// `S`, marked as lying on the path that the query returns. Only rules see it.
    Path,
}

impl Op {
    pub fn expression(&self) -> Option<&Expr> {
        match self {
            Op::Rank(_, expr) | Op::Filter(expr) | Op::Select(expr) | Op::Scalar(expr) => Some(expr),
            _ => None,
        }
    }
}

/// The nodes among which a position is counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Group {
    Siblings,
    Document,
}

/// A stored set of nodes.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Index {
    /// Its number in its store.
    pub id: u32,
    pub definition: String,
    /// The nodes that it holds.
    pub term: Term,
    /// It keeps them by their string values.
    pub by_value: bool,
    /// The local name that all its nodes have. Each query compares it with its own.
    pub local_name: Option<Arc<str>>,
}

impl Index {
    pub fn new(id: u32, definition: String, term: Term, by_value: bool) -> Index {
        let local_name = term.own_test().and_then(|test| test.local.clone());
        Index { id, definition, term, by_value, local_name }
    }
}

/// An immutable tree of operators, whose subtrees may be shared.
#[derive(Clone)]
pub struct Term(Arc<Node>);

/// The operands of a term.
pub type Args = SmallVec<[Term; 4]>;

pub struct Node {
    pub op: Op,
    pub args: Args,
    /// The kinds that its members can have, in any document.
    pub kinds: Kinds,
    /// How many operators it has, a shared subtree counted each time.
    pub size: u32,
    /// It has an [`Op::Path`] somewhere.
    pub is_marked: bool,
    /// It has an [`Op::Value`] somewhere.
    pub tests_values: bool,
    /// It has a parameter somewhere, in a value test or in an expression.
    pub has_parameters: bool,
    /// It has a test for namespace nodes somewhere.
    pub uses_namespace_axis: bool,
    hash: u64,
}

impl Term {
    /// Builds a term; `And`, `Or` and `Not` are flattened, and operators on an empty operand vanish where they can.
    pub fn new(op: Op, mut args: Args) -> Term {
        match op {
            Op::And => Term::and(args),
            Op::Or => Term::or(args),
            Op::Not => args.swap_remove(0).not(),
            Op::Has(_) | Op::Join(_) | Op::Rank(..) | Op::Count { min: 1.., .. } if args[0].is_empty() => Term::empty(),
            _ => Term::raw(op, args),
        }
    }

    /// Builds a term just as it is given.
    pub fn raw(op: Op, args: Args) -> Term {
        let kinds = match &op {
            Op::Empty => Kinds::NONE,
            Op::Test(test) => test.kinds,
            Op::And => args.iter().fold(Kinds::ANY, |kinds, arg| kinds & arg.kinds),
            Op::Or => args.iter().fold(Kinds::NONE, |kinds, arg| kinds | arg.kinds),
            Op::Has(axis) => axis.origins(args[0].kinds),
            Op::Rank(..) | Op::Path => args[0].kinds,
            Op::Select(expr) => match (expr.unwrapped(), expr.as_step()) {
                (_, Some(step)) => args[step.set].kinds,
                (Expr::Call(Function::Id, _), _) => Kinds::ELEMENT,
                _ => Kinds::ANY,
            },
            Op::Read(index, _) => index.term.kinds,
            _ => Kinds::ANY,
        };
        let size = args.iter().fold(1u32, |size, arg| size.saturating_add(arg.size));
        let hash = std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, (&op, &args[..]));
        let is_marked = matches!(op, Op::Path) || args.iter().any(|arg| arg.is_marked);
        let tests_values = matches!(op, Op::Value(_)) || args.iter().any(|arg| arg.tests_values);
        let mut has_parameters = args.iter().any(|arg| arg.has_parameters);
        op.each_parameter(&mut |_| has_parameters = true);
        let tests_for_namespaces = matches!(&op, Op::Test(test) if test.kinds == Kinds::NAMESPACE);
        let uses_namespace_axis = tests_for_namespaces || args.iter().any(|arg| arg.uses_namespace_axis);
        let node = Node { op, args, kinds, size, is_marked, tests_values, has_parameters, uses_namespace_axis, hash };
        Term(Arc::new(node))
    }

    pub fn leaf(op: Op) -> Term {
        Term::raw(op, Args::new())
    }

    pub fn empty() -> Term {
        Term::leaf(Op::Empty)
    }

    pub fn of_kinds(kinds: Kinds) -> Term {
        if kinds == Kinds::NONE { Term::empty() } else { Term::leaf(Op::Test(Test::of_kinds(kinds))) }
    }

    /// Every node.
    pub fn any() -> Term {
        Term::of_kinds(Kinds::ANY)
    }

    pub fn has(axis: Axis, set: Term) -> Term {
        Term::new(Op::Has(axis), smallvec![set])
    }

    pub fn not(self) -> Term {
        match &self.op {
            Op::Not => self.args[0].clone(),
            Op::Empty => Term::any(),
            _ if self.is_any() => Term::empty(),
            _ => Term::raw(Op::Not, smallvec![self]),
        }
    }

    /// The intersection. Tests of kind alone merge into one, which goes if another test implies it.
    pub fn and(operands: impl IntoIterator<Item = Term>) -> Term {
        let mut args = Args::new();
        let mut asked = Kinds::ANY;
        let mut kinds = Kinds::ANY;
        for operand in operands {
            kinds = kinds & operand.kinds;
            for part in operand.conjuncts() {
                match part.as_test() {
                    Some(test) if !test.is_named() => asked = asked & test.kinds,
                    _ => args.push(part.clone()),
                }
            }
        }
        if kinds == Kinds::NONE {
            return Term::empty();
        }
        let implies_asked = |arg: &Term| arg.is_base() && arg.kinds.within(asked);
        let needs_kind_test = asked != Kinds::ANY && !args.iter().any(implies_asked);
        if args.is_empty() || needs_kind_test {
            args.insert(0, Term::of_kinds(asked));
        }
        if args.len() == 1 { args.swap_remove(0) } else { Term::raw(Op::And, args) }
    }

    pub fn or(operands: impl IntoIterator<Item = Term>) -> Term {
        let mut args = Args::new();
        for operand in operands {
            match operand.op {
                Op::Empty => {}
                Op::Or => args.extend(operand.args.iter().cloned()),
                _ if operand.is_any() => return operand,
                _ => args.push(operand),
            }
        }
        if args.len() > 1 { Term::raw(Op::Or, args) } else { args.pop().unwrap_or_else(Term::empty) }
    }

    pub fn with(self, other: Term) -> Term {
        Term::and([self, other])
    }

    /// The members of these kinds.
    pub fn only(self, kinds: Kinds) -> Term {
        if self.kinds.within(kinds) { self } else { self.with(Term::of_kinds(kinds)) }
    }

    /// The operands of an `And`; of any other term, the term itself.
    pub fn conjuncts(&self) -> &[Term] {
        if matches!(self.op, Op::And) { &self.args } else { std::slice::from_ref(self) }
    }

    /// The expression of its operator, if that has one.
    pub fn expression(&self) -> Option<&Expr> {
        self.op.expression()
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.op, Op::Empty)
    }

    pub fn is_any(&self) -> bool {
        self.as_test().is_some_and(|test| test.kinds == Kinds::ANY && !test.is_named())
    }

    pub fn as_test(&self) -> Option<&Test> {
        if let Op::Test(test) = &self.op { Some(test) } else { None }
    }

    /// Whether it says what its members are, as a node test does, rather than a condition that they meet.
    pub fn is_base(&self) -> bool {
        match self.op {
            Op::Test(_) | Op::Read(..) | Op::Rank(..) | Op::Select(_) => true,
            Op::Or => {
                self.args.iter().all(|arg| arg.conjuncts().iter().any(|part| part.op != Op::Or && part.is_base()))
            }
            _ => false,
        }
    }

    /// The narrowest one test that the term itself puts on all its members.
    pub fn own_test(&self) -> Option<&Test> {
        match &self.op {
            Op::Test(test) => Some(test),
            Op::Read(index, _) => index.term.own_test(),
            Op::Rank(..) => deep(|| self.args[0].own_test()),
            Op::Select(expr) => deep(|| self.args[expr.as_step()?.set].own_test()),
            Op::And => {
                // A local name says most, then a namespace, then kinds alone.
                let breadth = |test: &&Test| (test.local.is_none(), !test.is_named());
                self.args.iter().filter_map(Term::own_test).min_by_key(breadth)
            }
            Op::Or if self.is_base() => {
                let mut tests = self.args.iter().map(|branch| deep(|| branch.own_test()));
                let first = tests.next().flatten()?;
                tests.all(|other| other == Some(first)).then_some(first)
            }
            _ => None,
        }
    }

    /// A test that the term itself puts on the parents of all its members.
    pub fn parent_test(&self) -> Option<&Test> {
        match &self.op {
            Op::Has(Axis::Parent) => self.args[0].own_test().filter(|test| test.is_narrow()),
            Op::Read(index, _) => index.term.parent_test(),
            Op::Rank(..) => deep(|| self.args[0].parent_test()),
            Op::And => self.args.iter().find_map(Term::parent_test),
            _ => None,
        }
    }

    /// Its own test as a term, or else a test of the members' kinds.
    pub fn bare(&self) -> Term {
        self.own_test().map_or_else(Term::any, |test| Term::leaf(Op::Test(test.clone()))).only(self.kinds)
    }

    /// What an index read stands for; any other term as it is.
    pub fn without_index(&self) -> Term {
        match &self.op {
            Op::Read(index, test) => {
                let value_test = test.clone().map(|test| Term::leaf(Op::Value(test)));
                Term::and([index.term.clone()].into_iter().chain(value_test))
            }
            _ => self.clone(),
        }
    }

    /// Every distinct subterm, parents first.
    pub fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending = vec![self];
        let mut seen = rustc_hash::FxHashSet::default();
        std::iter::from_fn(move || {
            let term = pending.pop()?;
            for arg in term.args.iter().rev() {
                if seen.insert(Arc::as_ptr(&arg.0)) {
                    pending.push(arg);
                }
            }
            Some(term)
        })
    }
}

impl std::ops::Deref for Term {
    type Target = Node;
    fn deref(&self) -> &Node {
        &self.0
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        /// Shared subtrees would be compared again and again, so large terms are equal only if they are the same one.
        const MAX_COMPARED: u32 = 1 << 16;
        Arc::ptr_eq(&self.0, &other.0)
            || (self.0.hash == other.0.hash
                && self.size < MAX_COMPARED
                && self.op == other.op
                && deep(|| self.args == other.args))
    }
}

impl Eq for Term {}

impl std::hash::Hash for Term {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl std::fmt::Debug for Term {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        deep(|| write!(f, "{:?}{:?}", self.op, self.args))
    }
}

/// A long chain of steps is a deep tree, which must not be dropped by recursion.
impl Drop for Node {
    fn drop(&mut self) {
        while let Some(arg) = self.args.pop() {
            if let Some(mut node) = Arc::into_inner(arg.0) {
                self.args.append(&mut node.args);
            }
        }
    }
}
