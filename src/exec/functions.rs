//! XPath's core function library. Strings are counted in characters.

use super::axes::NodeSet;
use super::interpret::{Context, Interpreter, Value};
use crate::algebra::{Expr, Function, parse_number};
use crate::chars::{collapse, words};
use crate::node::{Kind, Kinds};
use crate::store::NodeId;

impl<'a> Interpreter<'a> {
    pub(super) fn call(&mut self, function: Function, args: &'a [Expr], context: Context) -> Value<'a> {
        let owned = |text: String| Value::Text(text.into());
        match function {
            Function::Last => Value::Number(context.size as f64),
            Function::Position => Value::Number(context.position as f64),
            Function::Count => Value::Number(self.nodes(&args[0], context).len() as f64),
            Function::Sum => {
                let nodes = self.nodes(&args[0], context);
                Value::Number(nodes.iter().fold(0.0, |sum, node| sum + parse_number(self.texts.value(node))))
            }
            Function::Id => Value::Nodes(self.by_id(&args[0], context)),
            Function::LocalName | Function::NamespaceUri | Function::Name => {
                let label = self.nodes(&args[0], context).get(0).map(|first| self.view.label(first));
                let part = label.map_or("", |label| match function {
                    Function::LocalName => label.local(),
                    Function::NamespaceUri => &label.uri,
                    _ => &label.name,
                });
                Value::Text(part.into())
            }
            Function::String => Value::Text(self.text(&args[0], context)),
            Function::Concat => owned(args.iter().map(|arg| self.text(arg, context)).collect()),
            Function::StartsWith | Function::Contains | Function::SubstringBefore | Function::SubstringAfter => {
                let (text, part) = (self.text(&args[0], context), self.text(&args[1], context));
                match function {
                    Function::StartsWith => Value::Boolean(text.starts_with(&*part)),
                    Function::Contains => Value::Boolean(text.contains(&*part)),
                    Function::SubstringBefore => owned(text.split_once(&*part).unwrap_or_default().0.into()),
                    _ => owned(text.split_once(&*part).unwrap_or_default().1.into()),
                }
            }
            Function::Substring => {
                let (text, first) = (self.text(&args[0], context), round(self.number(&args[1], context)));
                let end = args.get(2).map_or(f64::INFINITY, |length| first + round(self.number(length, context)));
                let before_end = text.chars().zip(1u64..).take_while(|&(_, position)| (position as f64) < end);
                owned(before_end.filter(|&(_, position)| position as f64 >= first).map(|(c, _)| c).collect())
            }
            Function::StringLength => Value::Number(self.text(&args[0], context).chars().count() as f64),
            Function::NormalizeSpace => owned(collapse(&self.text(&args[0], context))),
            Function::Translate => {
                let [text, from, to] = [0, 1, 2].map(|at| self.text(&args[at], context));
                let translated = |c| from.chars().position(|own| own == c).map_or(Some(c), |at| to.chars().nth(at));
                owned(text.chars().filter_map(translated).collect())
            }
            Function::Boolean => Value::Boolean(self.holds(&args[0], context)),
            Function::Not => Value::Boolean(!self.holds(&args[0], context)),
            Function::True => Value::Boolean(true),
            Function::False => Value::Boolean(false),
            Function::Lang => {
                let wanted = self.text(&args[0], context).to_lowercase();
                let rest = |own: String| Some(own.strip_prefix(&wanted)?.chars().next());
                Value::Boolean(matches!(self.language(context.node).and_then(rest), Some(None | Some('-'))))
            }
            Function::Number => Value::Number(self.number(&args[0], context)),
            Function::Floor => Value::Number(self.number(&args[0], context).floor()),
            Function::Ceiling => Value::Number(self.number(&args[0], context).ceil()),
            Function::Round => Value::Number(round(self.number(&args[0], context))),
        }
    }

    fn by_id(&mut self, arg: &'a Expr, context: Context) -> NodeSet<'a> {
        let text = match self.evaluate(arg, context) {
            Value::Nodes(nodes) => nodes.iter().map(|node| format!("{} ", self.texts.value(node))).collect(),
            other => self.as_text(other),
        };
        let ids = self.ids.get_or_insert_with(|| self.view.ids());
        let document = self.view.document_of(context.node);
        NodeSet::unsorted(words(&text).filter_map(|id| ids.element(document, id)).collect())
    }

    /// The nearest `xml:lang`, in lower case.
    fn language(&mut self, node: NodeId) -> Option<String> {
        let view = self.view;
        let attributes = |owner| view.children(owner).take_while(|&child| !Kinds::CONTENT.has(view.kind(child)));
        let mut all = [node].into_iter().chain(view.ancestors(node)).flat_map(attributes);
        let found = all.find(|&own| view.kind(own) == Kind::Attribute && *view.label(own).name == *"xml:lang")?;
        Some(self.texts.value(found).to_lowercase())
    }
}

/// Halves go up, and what rounds to zero keeps its sign.
fn round(number: f64) -> f64 {
    let floor = number.floor();
    (if number - floor >= 0.5 { floor + 1.0 } else { floor }).copysign(number)
}
