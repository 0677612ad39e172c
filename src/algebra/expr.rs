//! The part of XPath that is evaluated for each context node. Its node sets are the operands of the operator that
//! holds it, named by their positions, so the optimizer sees them and never looks in here.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Axis, Comparison, Number};

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Expr {
    Number(Number),
    Text(Arc<str>),
    /// A string that is given when the plan runs, by its name.
    Parameter(Arc<str>),
    Context,
    /// An operand's members in the context node's document.
    Set(usize),
    /// Whether the context node is a member of an operand.
    Member(usize),
    Path(Box<Expr>, Vec<Step>),
    Filter(Box<Expr>, Vec<Expr>),
    Union(Vec<Expr>),
    Or(Vec<Expr>),
    And(Vec<Expr>),
    /// Operators of one level, applied from the left.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    Negate(Box<Expr>),
    Call(Function, Vec<Expr>),
    /// Its value is remembered.
    Once(Reuse, Box<Expr>),
}

/// For how long a remembered value holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Reuse {
    Document,
    Parent,
    Node,
}

/// The members of an operand on an axis, as XPath defines that axis; `None` is the self axis.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Step {
    pub axis: Option<Axis>,
    pub set: usize,
    pub predicates: Vec<Expr>,
}

/// A predicate that picks one node by its position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pick {
    /// Counted from 1.
    Nth(u32),
    Last,
}

impl Expr {
    /// The step, if this is one step from the members of operand 0.
    pub fn as_step(&self) -> Option<&Step> {
        match self {
            Expr::Path(start, steps) if **start == Expr::Set(0) && steps.len() == 1 => steps.first(),
            _ => None,
        }
    }

    /// The first and the last position that it selects, if it is a number or compares `position()` with one.
    pub fn as_positions(&self) -> Option<RangeInclusive<u32>> {
        match self {
            Expr::Number(number) => Comparison::Equal.whole_numbers(number.0),
            Expr::Chain(first, rest) => match (&**first, &rest[..]) {
                (Expr::Call(Function::Position, _), [(Operator::Compare(comparison), Expr::Number(number))]) => {
                    comparison.whole_numbers(number.0)
                }
                _ => None,
            },
            _ => None,
        }
        .map(|range| *range.start().max(&1)..=*range.end())
    }

    pub fn as_pick(&self) -> Option<Pick> {
        match self {
            Expr::Call(Function::Last, _) => Some(Pick::Last),
            _ => {
                self.as_positions().filter(|range| range.start() == range.end()).map(|range| Pick::Nth(*range.start()))
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Compare(Comparison),
    Compute(Arithmetic),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

impl Arithmetic {
    pub fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Divide => left / right,
            Arithmetic::Modulo => left % right,
        }
    }
}

/// XPath's four types of value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Nodes,
    Boolean,
    Number,
    Text,
}

macro_rules! functions {
    ($($function:ident $name:literal $arguments:expr => $result:ident,)*) => {
        /// The core function library.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Function { $($function),* }

        impl Function {
            pub const ALL: &[Function] = &[$(Function::$function),*];

            pub fn name(self) -> &'static str {
                match self { $(Function::$function => $name),* }
            }

            pub fn arguments(self) -> RangeInclusive<usize> {
                match self { $(Function::$function => $arguments),* }
            }

            pub fn result(self) -> Type {
                match self { $(Function::$function => Type::$result),* }
            }
        }
    };
}

functions! {
    Last "last" 0..=0 => Number,
    Position "position" 0..=0 => Number,
    Count "count" 1..=1 => Number,
    Id "id" 1..=1 => Nodes,
    LocalName "local-name" 0..=1 => Text,
    NamespaceUri "namespace-uri" 0..=1 => Text,
    Name "name" 0..=1 => Text,
    String "string" 0..=1 => Text,
    Concat "concat" 2..=usize::MAX => Text,
    StartsWith "starts-with" 2..=2 => Boolean,
    Contains "contains" 2..=2 => Boolean,
    SubstringBefore "substring-before" 2..=2 => Text,
    SubstringAfter "substring-after" 2..=2 => Text,
    Substring "substring" 2..=3 => Text,
    StringLength "string-length" 0..=1 => Number,
    NormalizeSpace "normalize-space" 0..=1 => Text,
    Translate "translate" 3..=3 => Text,
    Boolean "boolean" 1..=1 => Boolean,
    Not "not" 1..=1 => Boolean,
    True "true" 0..=0 => Boolean,
    False "false" 0..=0 => Boolean,
    Lang "lang" 1..=1 => Boolean,
    Number "number" 0..=1 => Number,
    Sum "sum" 1..=1 => Number,
    Floor "floor" 1..=1 => Number,
    Ceiling "ceiling" 1..=1 => Number,
    Round "round" 1..=1 => Number,
}

impl Function {
    /// Whether its argument must be a node-set.
    pub fn takes_nodes(self) -> bool {
        matches!(self, Function::Count | Function::Sum | Function::LocalName | Function::NamespaceUri | Function::Name)
    }

    /// Whether it reads the text of a node-set that it is given.
    pub fn reads_text(self) -> bool {
        self == Function::Sum || !(self.takes_nodes() || matches!(self, Function::Boolean | Function::Not))
    }
}
