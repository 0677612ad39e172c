//! XPointers: a bare ID, the `element()` scheme, and paths of child steps in the `xpointer()` scheme.

use rustc_hash::FxHashMap;

use crate::chars::{is_name, leading_token};
use crate::node::Label;
use crate::xml::markup::skip_space;

/// The elements that are found from an ID or from the document node by going to children again and again.
pub struct Target {
    pub id: Option<String>,
    pub steps: Vec<ChildStep>,
}

pub struct ChildStep {
    /// `None` for any element.
    name: Option<Name>,
    /// Among the children of that name, counted from 1. `None` for all of them.
    pub position: Option<usize>,
}

struct Name {
    uri: String,
    local: String,
}

impl ChildStep {
    pub fn admits_name(&self, label: &Label) -> bool {
        self.name.as_ref().is_none_or(|name| *name.uri == *label.uri && name.local == label.local())
    }
}

pub enum PointerPart {
    Elements(Target),
    /// With the reason.
    Refused(String),
}

/// The namespaces that `xmlns()` parts have bound, by prefix.
type Bindings<'a> = FxHashMap<&'a str, &'a str>;

/// The parts of a pointer, in the order in which they are tried.
pub fn parse(pointer: &str) -> Result<Vec<PointerPart>, String> {
    if is_name(pointer) {
        return Ok(vec![PointerPart::Elements(Target { id: Some(pointer.to_owned()), steps: Vec::new() })]);
    }
    let malformed =
        || format!("the xpointer \"{pointer}\" should be an ID, or read like element(/1/2) or element(id/2)");
    let mut parts = Vec::new();
    let mut bindings = Bindings::default();
    let mut rest = pointer;
    loop {
        let scheme = leading_token(rest);
        let (data, after) = parenthesized(&rest[scheme.len()..]).ok_or_else(malformed)?;
        match scheme {
            "" => return Err(malformed()),
            "element" => parts.push(PointerPart::Elements(child_sequence(data).ok_or_else(malformed)?)),
            "xmlns" => {
                if let Some((prefix, uri)) = data.split_once('=') {
                    bindings.insert(prefix.trim(), uri.trim());
                }
            }
            "xpointer" => parts.push(match child_path(data.trim(), &bindings) {
                Some(target) => PointerPart::Elements(target),
                None => PointerPart::Refused(format!(
                    "the path {data} in xpointer() is not supported; write child steps such as /a/b[2] or id('x')/*, \
                     and bind their prefixes with xmlns()"
                )),
            }),
            _ => parts.push(PointerPart::Refused(format!(
                "the scheme {scheme}() is not supported; point with an ID or with element()"
            ))),
        }
        rest = skip_space(after);
        if rest.is_empty() {
            return Ok(parts);
        }
    }
}

/// What the parentheses at the start of `text` hold, and what follows them. `^` escapes the next character.
fn parenthesized(text: &str) -> Option<(&str, &str)> {
    let inside = text.strip_prefix('(')?;
    let mut depth = 0;
    let mut chars = inside.char_indices();
    while let Some((at, character)) = chars.next() {
        match character {
            '^' => {
                chars.next();
            }
            '(' => depth += 1,
            ')' if depth == 0 => return Some((&inside[..at], &inside[at + 1..])),
            ')' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// `/1/2`, `id` or `id/2`.
fn child_sequence(data: &str) -> Option<Target> {
    let mut pieces = data.split('/');
    let id = pieces.next().filter(|id| !id.is_empty());
    let step = |piece| Some(ChildStep { name: None, position: Some(position(piece)?) });
    let steps: Vec<ChildStep> = pieces.map(step).collect::<Option<_>>()?;
    let is_sound = id.map_or(!steps.is_empty(), is_name);
    is_sound.then(|| Target { id: id.map(str::to_owned), steps })
}

fn position(digits: &str) -> Option<usize> {
    digits.parse().ok().filter(|&position| position > 0)
}

/// `/a/b[2]`, `id('x')` or `id('x')/*`.
fn child_path(path: &str, bindings: &Bindings) -> Option<Target> {
    let mut pieces = path.split('/').map(str::trim);
    let id = match pieces.next()? {
        "" => None,
        call => Some(id_argument(call)?.to_owned()),
    };
    let steps: Vec<ChildStep> = pieces.map(|piece| child_step(piece, bindings)).collect::<Option<_>>()?;
    (id.is_some() || !steps.is_empty()).then_some(Target { id, steps })
}

/// `x` for `id('x')`.
fn id_argument(call: &str) -> Option<&str> {
    let literal = call.strip_prefix("id(")?.strip_suffix(')')?.trim();
    let id = ['\'', '"'].into_iter().find_map(|quote| literal.strip_prefix(quote)?.strip_suffix(quote))?;
    is_name(id).then_some(id)
}

/// `b`, `p:b` or `*`, each perhaps with a position. As in XPath, a name without a prefix is in no namespace.
fn child_step(step: &str, bindings: &Bindings) -> Option<ChildStep> {
    let (test, position) = match step.split_once('[') {
        Some((test, predicate)) => (test.trim(), Some(position(predicate.strip_suffix(']')?.trim())?)),
        None => (step, None),
    };
    if test == "*" {
        return Some(ChildStep { name: None, position });
    }
    let (uri, local) = match test.split_once(':') {
        Some((prefix, local)) => (*bindings.get(prefix)?, local),
        None => ("", test),
    };
    let name = Name { uri: uri.to_owned(), local: local.to_owned() };
    (is_name(local) && !local.contains(':')).then_some(ChildStep { name: Some(name), position })
}
