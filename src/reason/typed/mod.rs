//! A plan for an engine of your own: what to compute, as values to match on.
//!
//! A [`Plan`] is a list of steps. Each stands for a set of nodes, and uses only steps before it, so an engine can run
//! them in order with no recursion. The last is the answer. No step relates nodes of different documents.
//!
//! A condition is a set too: [`Operation::Value`] holds every node, of any kind, whose value passes. An engine need
//! not list such a set. In an [`Operation::Intersect`] it can try the condition on the nodes that are left.
//!
//! The enums here may gain variants. An engine that meets one that it does not know can run the query's text instead.
//!
//! ```
//! use patq::typed::{Axis, Operation};
//! use patq::{Optimizer, Query, Schema};
//!
//! let plan = Optimizer::new(&Schema::any()).typed_plan(&Query::parse("//note//emph")?)?;
//! let mut operations = plan.steps().iter().map(|step| &step.operation);
//! assert!(operations.any(|operation| matches!(operation, Operation::Related { axis: Axis::Ancestor, .. })));
//! # Ok::<(), patq::Error>(())
//! ```

mod build;

use crate::algebra::{self, parse_number};

/// The steps that compute a query. [`Optimizer::typed_plan`](crate::Optimizer::typed_plan) makes one.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    steps: Vec<Step>,
}

impl Plan {
    /// Every step, after those that it uses. A step may be used by several others.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The step that gives the answer, which is the last.
    pub fn root(&self) -> StepId {
        self.steps.len() - 1
    }
}

/// A position in [`Plan::steps`].
pub type StepId = usize;

/// One step of a plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// What it computes.
    pub operation: Operation,
    /// How many nodes it is expected to hold. For a condition: of the nodes of the kind that it is tried on.
    pub estimated_rows: f64,
}

/// What a [`Step`] computes.
///
/// What has no typed form is given as XPath 1.0, with the prefixes of the query. Its unprefixed names mean what they
/// do in the query; see [`Namespace::NoneOrRoot`]. The query's parameters stand in it as variables.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Operation {
    /// No node.
    Empty,
    /// The nodes that pass a test of their kind and name.
    Nodes(NodeTest),
    /// The nodes whose string value passes a test.
    Value(ValueTest),
    /// The nodes, of any kind, that are not in the input.
    Not(StepId),
    /// The nodes in all inputs, which are in the best order to try them.
    Intersect(Vec<StepId>),
    /// The nodes in any input.
    Union(Vec<StepId>),
    /// The nodes that have a member of `input` on an axis.
    Related {
        /// Leads from the node to the member.
        axis: Axis,
        /// How many elements lie between the two on that axis: exactly so many for [`Axis::Parent`] and
        /// [`Axis::Child`], and at least so many for [`Axis::Ancestor`], [`Axis::Descendant`] and the sibling axes.
        /// `Parent` with 1 asks for the grandparent. For the other axes it is 0, and says nothing.
        between: u32,
        /// The nodes to look for.
        input: StepId,
    },
    /// The nodes that have so many children, or attributes, in `input`.
    Count {
        /// The nodes to count.
        input: StepId,
        /// How many there must be.
        range: Range,
    },
    /// The nodes whose string value compares so with that of some member of `input` in their document.
    /// `Equal` and `NotEqual` compare strings, and the others the numbers that XPath reads them as.
    Join {
        /// With the node's value on its left.
        comparison: Comparison,
        /// The nodes whose values are on its right.
        input: StepId,
    },
    /// The members of `input` at some positions, counted in document order among the members in the same group.
    Position {
        /// The nodes to count.
        input: StepId,
        /// Where counting starts anew.
        group: Group,
        /// Which to keep.
        positions: Positions,
    },
    /// For each member of `from`, the members of `input` on an axis that have some positions there. As in XPath,
    /// positions count backwards on the axes that lead up or back: `ancestor::a[1]` is the nearest.
    Along {
        /// The nodes to start from.
        from: StepId,
        /// Leads from those to the members of `input`.
        axis: Axis,
        /// The nodes to count.
        input: StepId,
        /// Which to keep.
        positions: Positions,
    },
    /// What an index holds.
    Index {
        /// The index, as it was defined.
        definition: String,
        /// For an index of values: the test to look up. Only the nodes that pass are meant.
        value: Option<ValueTest>,
    },
    /// The nodes for which this XPath expression is true, with the node as its context.
    Predicate(String),
    /// The nodes that this XPath expression selects, with each document as its context.
    Select(String),
    /// Not a set: for each document, how many members the input has there. Only the last step can be this.
    Size(StepId),
    /// Not a set: for each document, the number, string or boolean that this XPath expression gives. Only the last
    /// step can be this.
    Evaluate(String),
}

/// A relation from a node to others.
///
/// Unlike in XPath, an element's attributes are among its children and descendants; node tests tell them apart.
/// Attributes have no siblings, follow and precede nothing, and are followed and preceded by nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Axis {
    /// The nodes whose parent it is.
    Child,
    /// The element or document that holds it.
    Parent,
    /// Its children, their children, and so on.
    Descendant,
    /// Its parent, the parent's parent, and so on.
    Ancestor,
    /// Itself and its descendants.
    DescendantOrSelf,
    /// Itself and its ancestors.
    AncestorOrSelf,
    /// The later children of its parent.
    FollowingSibling,
    /// The earlier children of its parent.
    PrecedingSibling,
    /// The nodes that start after its end.
    Following,
    /// The nodes that end before its start.
    Preceding,
    /// The elements whose ID is in one of its IDREF or IDREFS attributes.
    Target,
    /// The elements that have its ID in an IDREF or IDREFS attribute.
    Referrer,
    /// Every node of its document.
    SameDocument,
}

/// A condition on a node's kind and name. All of its fields must hold.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct NodeTest {
    /// The node is of one of these kinds.
    pub kinds: Vec<NodeKind>,
    /// Its local name, or the target of a processing instruction; `None` for any. In SGML, letter case does not count.
    pub local: Option<String>,
    /// Its namespace.
    pub namespace: Namespace,
}

/// A kind of node. A query that uses the namespace axis is given as XPath, so no step meets a namespace node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NodeKind {
    /// The parent of the root element.
    Document,
    /// An element.
    Element,
    /// An attribute. A namespace declaration is none.
    Attribute,
    /// A run of text.
    Text,
    /// A comment.
    Comment,
    /// A processing instruction.
    Instruction,
}

/// The namespaces that a [`NodeTest`] accepts.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Namespace {
    /// Any namespace, or none.
    Any,
    /// No namespace.
    None,
    /// No namespace, or that of the document's root element. An unprefixed element name means this, unless
    /// [`strict_namespaces`](crate::QueryOptions::strict_namespaces) is set.
    NoneOrRoot,
    /// The namespace with this URI.
    Uri(String),
    /// For a prefix that the query did not bind: any name that is written with it, and any in the namespace `uri`.
    PrefixOrUri {
        /// The prefix in the query.
        prefix: String,
        /// What the schema binds it to, if anything.
        uri: Option<String>,
    },
    /// What `name()`, `local-name()` and `namespace-uri()` ask. Letter case counts here, even in SGML.
    Exact {
        /// The prefix that the name is written with: empty for none, and `None` for any.
        prefix: Option<String>,
        /// Its namespace: empty for none, and `None` for any.
        uri: Option<String>,
    },
}

/// A condition on a string value.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum ValueTest {
    /// It is this string.
    Equals(String),
    /// It starts with this string.
    StartsWith(String),
    /// It contains this string.
    Contains(String),
    /// It contains a match of this regular expression.
    Matches(Regex),
    /// Read as XPath's `number()` reads it, it compares so with this number. NaN passes only `NotEqual`.
    Number(Comparison, f64),
    /// It relates so to the value of the [parameter](crate::QueryOptions::parameters) with this name.
    /// [`Relation::with`] makes one of the other tests of it.
    Parameter(Relation, String),
}

/// How a string value must relate to the value of a parameter.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Relation {
    /// It is that string.
    Equals,
    /// It starts with it.
    StartsWith,
    /// It contains it.
    Contains,
    /// They compare so, both read as XPath's `number()` reads them.
    Number(Comparison),
}

impl Relation {
    /// The test for a run in which the parameter has this value.
    pub fn with(self, value: &str) -> ValueTest {
        match self {
            Relation::Equals => ValueTest::Equals(value.to_owned()),
            Relation::StartsWith => ValueTest::StartsWith(value.to_owned()),
            Relation::Contains => ValueTest::Contains(value.to_owned()),
            Relation::Number(comparison) => ValueTest::Number(comparison, parse_number(value)),
        }
    }
}

impl ValueTest {
    /// Whether a string value passes. None does while the test has a parameter.
    pub fn accepts(&self, value: &str) -> bool {
        match self {
            ValueTest::Equals(text) => value == text,
            ValueTest::StartsWith(text) => value.starts_with(text),
            ValueTest::Contains(text) => value.contains(text),
            ValueTest::Matches(regex) => regex.0.is_match(value),
            ValueTest::Number(comparison, number) => comparison.internal().holds(parse_number(value), *number),
            ValueTest::Parameter(..) => false,
        }
    }
}

/// A compiled regular expression. [`ValueTest::accepts`] runs it.
#[derive(Debug, Clone)]
pub struct Regex(std::sync::Arc<regex::Regex>);

impl Regex {
    /// Its text, in the syntax of the `regex` crate.
    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }
}

impl PartialEq for Regex {
    fn eq(&self, other: &Regex) -> bool {
        self.as_str() == other.as_str()
    }
}

/// How two values compare.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Comparison {
    /// `=`
    Equal,
    /// `!=`
    NotEqual,
    /// `<`
    Less,
    /// `<=`
    LessOrEqual,
    /// `>`
    Greater,
    /// `>=`
    GreaterOrEqual,
}

impl Comparison {
    /// Whether two string values compare so in an [`Operation::Join`].
    pub fn holds(self, left: &str, right: &str) -> bool {
        match self {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            _ => self.internal().holds(parse_number(left), parse_number(right)),
        }
    }

    fn internal(self) -> algebra::Comparison {
        match self {
            Comparison::Equal => algebra::Comparison::Equal,
            Comparison::NotEqual => algebra::Comparison::NotEqual,
            Comparison::Less => algebra::Comparison::Less,
            Comparison::LessOrEqual => algebra::Comparison::LessOrEqual,
            Comparison::Greater => algebra::Comparison::Greater,
            Comparison::GreaterOrEqual => algebra::Comparison::GreaterOrEqual,
        }
    }
}

/// Whole numbers from one to another, both included. There are none if `max` is less than `min`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Range {
    /// The least.
    pub min: usize,
    /// The greatest; `None` for no bound.
    pub max: Option<usize>,
}

impl Range {
    /// Whether the number is one of them.
    pub fn contains(self, number: usize) -> bool {
        self.min <= number && self.max.is_none_or(|max| number <= max)
    }
}

/// The nodes among which a position is counted.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Group {
    /// Those with the same parent, as in `//a[2]`.
    Siblings,
    /// Those in the same document, as in `(//a)[2]`.
    Document,
}

/// Some positions in a list of nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Positions {
    /// These, counted from 1.
    Range(Range),
    /// The last.
    Last,
}

impl Positions {
    /// Whether a position, counted from 1, is one of them in a list of `length` nodes.
    pub fn contains(self, position: usize, length: usize) -> bool {
        match self {
            Positions::Range(range) => range.contains(position),
            Positions::Last => position == length,
        }
    }
}
