//! XPath: from text to a tree, from that to terms, and from terms to text.
//!
//! All of XPath 3.1 parses. The tree is then resolved, which gives each part its [traits](tree::Traits), and its
//! idioms are replaced by plain forms.

mod build;
mod checks;
mod idioms;
mod lexer;
mod lookup;
mod lower;
mod print;
mod resolve;
mod route;
mod set_wise;
mod traits;
mod tree;

pub use lexer::Token;
pub use lower::{Lowering, lower, lower_field};
pub use print::{Printer, name_predicate};
pub use tree::{Direction, Form, NodeTest, Start, Type, TypeTest, WrittenStep, XPath};

use super::{Fault, QueryOptions};
use crate::algebra::ItemType;
use build::Builder;
use lexer::Lexer;
use resolve::Resolver;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all)]
    grammar,
    "/xpath.rs"
);

/// Where an expression stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Host {
    Query,
    /// A field or a column, in which `current()` is its row.
    Field,
    /// A stylesheet or a Schematron rule, which has functions and variables of its own.
    Stylesheet,
}

/// A query that is not optimized keeps its idioms, so that tests can check their replacement against it.
pub fn parse(text: &str, options: &QueryOptions, host: Host) -> Result<XPath, Fault> {
    let mut xpath = parse_unresolved(text, options)?;
    let mut resolver = Resolver::new(options, host);
    resolver.resolve(&mut xpath, ItemType::Node)?;
    if options.optimize {
        idioms::Simplifier { mode: options.mode(), locals: resolver.locals() }.simplify(&mut xpath);
    }
    Ok(xpath)
}

fn parse_unresolved(text: &str, options: &QueryOptions) -> Result<XPath, Fault> {
    let builder = Builder { text, mode: options.mode(), namespaces: &options.namespaces };
    let tokens = Lexer::new(text, options.mode(), options.max_nesting);
    let parsed = grammar::ExprParser::new().parse(&builder, tokens);
    parsed.map_err(|error| Fault::of_parser(text, error, describe_token).or_syntax_error())
}

/// Words for a token that the parser expected; nothing for those that would only make the list long.
fn describe_token(token: &str) -> Option<&str> {
    match token {
        "a name" | "a star" | "an axis" | "a node type" | "`.`" | "`..`" | "`@`" => Some("a step"),
        "a function" | "a string" | "a number" | "a variable" | "a binder" => Some("a value"),
        "operator -" | "operator +" | "an occurrence" | "`?`" | "`#`" | "`[`" => None,
        _ if token.starts_with("operator ") => Some("an operator"),
        _ if token.starts_with('`') => Some(token),
        _ => None,
    }
}

/// Whether an engine that knows only XPath 1.0 can read the text.
pub fn is_first_version(text: &str, options: &QueryOptions) -> bool {
    let mut read_up_to = 0;
    for lexed in Lexer::new(text, options.mode(), options.max_nesting) {
        let Ok((start, token, end)) = lexed else { return false };
        let follows_comment = text[read_up_to..start].contains("(:");
        if follows_comment || !token.is_in_first_version(&text[start..end]) {
            return false;
        }
        read_up_to = end;
    }
    let has_first_form = |xpath: &XPath| match &xpath.form {
        Form::Call(function, arguments) => function.is_in_first_version(arguments.len()),
        Form::Filter(input, _) => !matches!(input.form, Form::Item),
        Form::Sequence(_) | Form::Map { .. } | Form::Foreign(..) | Form::Unsupported(..) => false,
        _ => true,
    };
    !text[read_up_to..].contains("(:")
        && parse_unresolved(text, options).is_ok_and(|xpath| xpath.subexpressions().all(has_first_form))
}
