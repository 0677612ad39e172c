//! Judges DITA's way of naming an element, `contains(@class, ' topic/p ')`, by the defaults that `class` has.

use super::flow::Nodes;
use super::paths::{Paths, Site};
use super::report::Severity;
use crate::algebra::Function;
use crate::facts::Types;
use crate::node::Kind;
use crate::reason::{FindingKind, nearest};
use crate::syntax::xpath::{Direction, Form, NodeTest, XPath};

impl Paths<'_> {
    /// If it is a test of the class, the elements that pass it by default.
    pub fn of_class(&self, xpath: &XPath) -> Option<Types> {
        let defaults = &self.schema.class_defaults;
        if defaults.is_empty() {
            return None;
        }
        let wanted = class_asked_for(xpath)?;
        let passes = |local: &String| defaults.get(local).is_some_and(|class| class.contains(&wanted));
        Some(self.facts.those(|_, node| node.kind == Kind::Element && node.name.local.as_ref().is_some_and(passes)))
    }

    /// Whether it asks for a class that none of the nodes has. If so, that is reported.
    pub fn is_ruled_out_by_class(&mut self, xpath: &XPath, nodes: &Nodes, site: &Site) -> bool {
        let Some(types) = self.of_class(xpath) else { return false };
        let Some(wanted) = class_asked_for(xpath) else { return false };
        if !types.is_disjoint(&nodes.types) {
            return false;
        }
        self.dead_steps += 1;
        let token = wanted.trim();
        let near = if types.is_clear() { self.class_near(token) } else { None };
        let (severity, kind, message) = match &near {
            Some(near) => {
                (Severity::Error, FindingKind::Misspelt, format!("no element has the class {token}; is it {near}?"))
            }
            None if types.is_clear() => {
                (Severity::Note, FindingKind::UnknownName, format!("no element has the class {token}"))
            }
            // DITA's stylesheets provide for specializations that the schema at hand lacks.
            None => (
                Severity::Warning,
                FindingKind::Misplaced,
                format!("no element that can stand here has the class {token}"),
            ),
        };
        if let Some(remark) = self.remark(site, &xpath.span, &xpath.span, severity, kind, message) {
            remark.suggestion = near;
        }
        true
    }

    /// A class of the schema that is one slip of the hand away.
    fn class_near(&self, token: &str) -> Option<String> {
        let tokens = self.schema.class_defaults.values().flat_map(|class| class.split_whitespace());
        nearest(token, tokens.filter(|known| strsim::osa_distance(known, token) == 1).map(str::to_owned))
    }
}

/// The text in `contains(@class, …)`, or the token in `contains-token(@class, …)` with spaces around it.
pub fn class_asked_for(xpath: &XPath) -> Option<String> {
    let Form::Call(function @ (Function::Contains | Function::ContainsToken), arguments) = &xpath.form else {
        return None;
    };
    let [step] = arguments[0].relative_steps()?[..] else { return None };
    let is_class =
        step.direction == Direction::ATTRIBUTE && matches!(&step.test, NodeTest::Name(name) if name == "class");
    let text = arguments[1].as_literal().filter(|text| is_class && text.contains('/'))?;
    Some(if *function == Function::Contains { text.to_owned() } else { format!(" {text} ") })
}
