//! The PAT language: its syntax tree, and the way from there to a term.

mod lexer;
mod print;

use std::ops::Range;
use std::sync::Arc;

pub use lexer::Token;
pub use print::of_term;

use super::{Fault, Scope};
use crate::algebra::{Axis, Index, Op, Term, ValueTest};
use crate::node::Kinds;
use crate::stack::deep;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/pat.rs"
);

/// How the grammar's name for a token starts if only rule files have that token.
const RULE_TOKEN: &str = "rule: ";

/// `A op B` keeps the members of A that have a member of B on the axis.
pub const RELATIONS: [(&str, Axis); 10] = [
    ("INCL-IN", Axis::Ancestor),
    ("INCLUDES", Axis::Descendant),
    ("CHILD-OF", Axis::Parent),
    ("PARENT-OF", Axis::Child),
    ("FOLLOWS", Axis::Preceding),
    ("PRECEDES", Axis::Following),
    ("FOLLOWS-SIBLING", Axis::PrecedingSibling),
    ("PRECEDES-SIBLING", Axis::FollowingSibling),
    ("REFERS-TO", Axis::Target),
    ("REFERRED-BY", Axis::Referrer),
];

#[derive(Debug, Clone)]
pub struct Pat {
    pub span: Range<usize>,
    pub form: Form,
}

#[derive(Debug, Clone)]
pub enum Form {
    Name(String),
    Any,
    Root,
    Empty,
    Select {
        of: Box<Pat>,
        attribute: Option<(String, Range<usize>)>,
        pattern: (String, Range<usize>),
    },
    Index(Box<Pat>),
    /// Operators of one level, applied from the left.
    Chain(Box<Pat>, Vec<(SetOperator, Pat)>),
    /// Only in rules.
    Variable(String),
    /// Only in rules.
    Call(Call),
}

#[derive(Debug, Clone, PartialEq)]
pub enum SetOperator {
    Union,
    Diff,
    Intersect,
    Relation(Axis),
    /// Only in rules.
    AnyRelation(String),
}

#[derive(Debug, Clone)]
pub struct Call {
    pub name: String,
    pub span: Range<usize>,
    pub args: Vec<Pat>,
}

/// A rule as it is written.
#[derive(Debug)]
pub struct RuleText {
    pub name: String,
    pub tag: (String, Range<usize>),
    pub left: Pat,
    pub right: Pat,
    pub clauses: Vec<Clause>,
    pub reason: String,
}

/// `if call`, or `for ?binds in call`.
#[derive(Debug)]
pub struct Clause {
    pub binds: Option<String>,
    pub call: Call,
}

impl Pat {
    fn chain(first: Pat, rest: Vec<(SetOperator, Pat)>) -> Pat {
        match rest.last() {
            Some((_, last)) => Pat { span: first.span.start..last.span.end, form: Form::Chain(Box::new(first), rest) },
            None => first,
        }
    }
}

pub fn parse(text: &str, max_nesting: usize) -> Result<Pat, Fault> {
    let tokens = lexer::Lexer::new(text, max_nesting, false);
    grammar::TermParser::new().parse(tokens).map_err(|error| {
        Fault::of_parser(text, error, |token| match token {
            "ROOT" | "EMPTY" | "CONTENT_SELECT" | "ATTR_SELECT" | "INDEX" => {
                Some("a term such as ROOT or CONTENT_SELECT(…)")
            }
            _ if token.starts_with(RULE_TOKEN) => None,
            _ => Some(token),
        })
    })
}

pub fn parse_rules(text: &str) -> Result<Vec<RuleText>, Fault> {
    let parsed = grammar::RulesParser::new().parse(lexer::Lexer::new(text, usize::MAX, true));
    parsed.map_err(|error| Fault::of_parser(text, error, |token| Some(token.trim_start_matches(RULE_TOKEN))))
}

pub fn lower(pat: &Pat, scope: &Scope) -> Result<Term, Fault> {
    lower_reading(pat, scope, &[])
}

/// As [`lower`], but `INDEX(E)` reads the structure index on E, if that is among `indices`.
pub fn lower_reading(pat: &Pat, scope: &Scope, indices: &[Arc<Index>]) -> Result<Term, Fault> {
    let lower = |part: &Pat| lower_reading(part, scope, indices);
    deep(|| {
        Ok(match &pat.form {
            Form::Name(name) => scope.test(name, Kinds::ELEMENT, &pat.span)?,
            Form::Any => Term::of_kinds(Kinds::ELEMENT),
            Form::Root => Term::of_kinds(Kinds::ELEMENT).with(Term::has(Axis::Parent, Term::of_kinds(Kinds::DOCUMENT))),
            Form::Empty => Term::empty(),
            Form::Index(inner) => {
                let held = lower_reading(inner, scope, &[])?;
                match indices.iter().find(|index| !index.by_value && index.term == held) {
                    Some(index) => Term::leaf(Op::Read(index.clone(), None)),
                    None => held,
                }
            }
            Form::Select { of, attribute, pattern: (pattern, span) } => {
                let test = ValueTest::of_regex(pattern)
                    .map_err(|cause| Fault::new(span.clone(), format!("this is no regular expression: {cause}")))?;
                let mut condition = if pattern.is_empty() { Term::any() } else { Term::leaf(Op::Value(test)) };
                if let Some((name, span)) = attribute {
                    condition = Term::has(Axis::Child, scope.test(name, Kinds::ATTRIBUTE, span)?.with(condition));
                }
                lower(of)?.with(condition)
            }
            Form::Chain(first, rest) => {
                let mut term = lower(first)?;
                let is_union = |(operator, _): &(SetOperator, Pat)| *operator == SetOperator::Union;
                // A run of unions makes one `Or`, and a run of other operators one `And`.
                for run in rest.chunk_by(|earlier, later| is_union(earlier) == is_union(later)) {
                    let mut operands = vec![term];
                    for (operator, right) in run {
                        operands.push(operator.operand(lower(right)?));
                    }
                    term = if is_union(&run[0]) { Term::or(operands) } else { Term::and(operands) };
                }
                term
            }
            Form::Variable(_) | Form::Call(_) => return Err(Fault::new(pat.span.clone(), "only rules have this")),
        })
    })
}

impl SetOperator {
    /// What the right side adds to the `Or` or the `And` that this operator makes.
    pub fn operand(&self, right: Term) -> Term {
        match self {
            SetOperator::Diff => right.not(),
            SetOperator::Relation(axis) => Term::has(*axis, right),
            SetOperator::Union | SetOperator::Intersect | SetOperator::AnyRelation(_) => right,
        }
    }
}
