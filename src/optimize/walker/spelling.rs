//! Changes to an XPath text that leave the rest of it as it is.

use std::ops::Range;

use crate::algebra::Axis;
use crate::node::Kinds;
use crate::syntax::xpath::{Form, NodeTest, Start, WrittenStep, XPath};

struct Edit {
    span: Range<usize>,
    replacement: String,
}

/// The text with `a/descendant::b[c]` for `a//b[c]`; `None` if it has no such step.
///
/// For `a//b[c]`, libxml2 first merges all nodes below each `a` into one set, which takes quadratic time.
/// The two select the same nodes unless a predicate counts positions.
pub fn with_descendant_axis(text: &str, tree: &XPath) -> Option<String> {
    let mut edits = Vec::new();
    each_path(tree, &mut |start, steps| {
        let mut may_have_many_contexts = matches!(start, Start::Nodes(_));
        for step in steps {
            let is_filtered = !step.predicates.is_empty() && !step.predicates.iter().any(XPath::is_positional);
            if may_have_many_contexts
                && is_filtered
                && let Some(slashes) = double_slash(text, step)
            {
                edits.push(Edit { span: slashes, replacement: "/descendant::".into() });
            }
            may_have_many_contexts |= step.direction.axis.is_some();
        }
    });
    edited(text, edits)
}

/// The text with each `//name` that starts a path replaced by what `anchor` gives for the name: an equal path whose
/// last step is `/name` or `//name`, so that positions count as they did. `None` if it gives nothing.
pub fn with_anchors(text: &str, tree: &XPath, anchor: &mut dyn FnMut(&str) -> Option<String>) -> Option<String> {
    let mut edits = Vec::new();
    each_path(tree, &mut |start, steps| {
        if let (Start::Root, [first, ..]) = (start, steps)
            && let NodeTest::Name(name) = &first.test
            && let Some(slashes) = double_slash(text, first)
            && let Some(replacement) = anchor(name)
        {
            edits.push(Edit { span: slashes.start..first.span.end, replacement });
        }
    });
    edited(text, edits)
}

/// Where the `//` stands, if the step is written as `//test`.
fn double_slash(text: &str, step: &WrittenStep) -> Option<Range<usize>> {
    let direction = step.direction;
    let is_search = direction.axis == Some(Axis::Descendant) && direction.among_siblings;
    let names_axis = text[step.span.clone()].contains("::");
    let before = text[..step.span.start].strip_suffix("//")?;
    (is_search && direction.kinds == Kinds::CONTENT && !names_axis).then_some(before.len()..step.span.start)
}

fn each_path(xpath: &XPath, visit: &mut dyn FnMut(&Start, &[WrittenStep])) {
    for part in xpath.subexpressions() {
        if let Form::Path(start, steps) = &part.form {
            visit(start, steps);
        }
    }
}

fn edited(text: &str, mut edits: Vec<Edit>) -> Option<String> {
    if edits.is_empty() {
        return None;
    }
    edits.sort_by_key(|edit| edit.span.start);
    let mut result = String::new();
    let mut copied = 0;
    for edit in edits {
        result += &text[copied..edit.span.start];
        result += &edit.replacement;
        copied = edit.span.end;
    }
    Some(result + &text[copied..])
}
