//! What a stylesheet or a set of rules does with its expressions. It is the same for every schema.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::located::Located;
use crate::syntax::xpath::{self, Form, Host, XPath};
use crate::syntax::{Fault, QueryOptions};

/// The name of the mode that has none.
pub const DEFAULT_MODE: &str = "#default";
pub const ALL_MODES: &str = "#all";

/// A position in [`Program::expressions`].
pub type ExpressionId = usize;

#[derive(Default)]
pub struct Program {
    pub expressions: Vec<Expression>,
    pub units: Vec<Unit>,
    /// By name; an import may define one again.
    pub globals: FxHashMap<String, Vec<Value>>,
    /// The patterns of each key.
    pub keys: FxHashMap<String, Vec<ExpressionId>>,
    /// The local names of the elements that temporary trees are built of.
    pub built_names: FxHashSet<String>,
    /// The names of the attributes that are added to copies of elements in a named mode, for a later pass to read.
    pub added_attributes: FxHashSet<String>,
}

pub struct Expression {
    pub source: Located,
    /// Its rules and prefixes. The variables that it does not bind itself are its parameters.
    pub options: Arc<QueryOptions>,
    pub tree: Result<XPath, Fault>,
    /// A comment has silenced it.
    pub is_allowed: bool,
}

/// A template, a rule, or any other part that gets a context of its own.
#[derive(Default)]
pub struct Unit {
    /// It is run for the nodes that match.
    pub pattern: Option<ExpressionId>,
    /// It is run with the context of each call of this name.
    pub name: Option<String>,
    /// It is run with the document node as its context.
    pub is_global: bool,
    pub modes: Vec<String>,
    /// For a Schematron rule: the position of the first unit of its pattern. Only the first rule that matches fires.
    pub first_rival: Option<usize>,
    pub body: Vec<Instruction>,
}

pub enum Instruction {
    Evaluate(ExpressionId),
    /// The value of a template's parameter, for the callers that give none.
    Default(ExpressionId),
    /// The body is run only if the test is true.
    If(ExpressionId, Vec<Instruction>),
    /// A test that should hold, and decides nothing but whether something is reported.
    Assert(ExpressionId),
    /// Likewise, a test that should not hold.
    Report(ExpressionId),
    /// The variable is in scope for the instructions after it.
    Bind(String, Value),
    /// The body has each item of the expression as its context.
    ForEach {
        select: Option<ExpressionId>,
        makes_groups: bool,
        body: Vec<Instruction>,
    },
    /// Without an expression, it selects the children. The sort keys have the selected nodes as their context.
    Apply {
        select: Option<ExpressionId>,
        mode: Option<String>,
        sort_keys: Vec<Instruction>,
    },
    Call(String),
    Match(ExpressionId),
    /// The variables in it end with it.
    Block(Vec<Instruction>),
}

#[derive(Clone, Copy)]
pub enum Value {
    Of(ExpressionId),
    TemporaryTree,
    Unknown,
}

impl Program {
    pub fn add(&mut self, source: Located, options: &Arc<QueryOptions>, is_allowed: bool) -> ExpressionId {
        let tree = xpath::parse(&source.text, options, Host::Stylesheet);
        let mut options = options.clone();
        for part in tree.iter().flat_map(XPath::subexpressions) {
            if let Form::Variable(name) = &part.form {
                Arc::make_mut(&mut options).parameters.push(name.clone());
            }
        }
        self.expressions.push(Expression { source, options, tree, is_allowed });
        self.expressions.len() - 1
    }
}
