//! Which node-sets can be found for many context nodes at once: forwards from them, or backwards to them.

use super::{Form, Start, Type, WrittenStep, XPath};
use crate::algebra::Mapping;
use crate::stack::deep;

impl XPath {
    /// Whether what it selects from a set of context nodes can be found from that set at once.
    pub fn distributes(&self) -> bool {
        deep(|| match &self.form {
            _ if self.result() != Type::Nodes || self.uses_position() => false,
            Form::Path(Start::Context, _) => true,
            Form::Path(Start::Nodes(nodes), _) => nodes.distributes(),
            Form::Union(branches) => branches.iter().all(XPath::distributes),
            Form::Filter(nodes, predicates) => nodes.distributes() && !predicates.iter().any(XPath::is_positional),
            Form::Map { mapping: Mapping::Step, input, body } => input.distributes() && body.distributes(),
            _ => false,
        })
    }

    /// Whether it is a node-set that can be followed backwards, a set at a time.
    pub(super) fn is_set_wise(&self) -> bool {
        deep(|| match &self.form {
            _ if self.result() != Type::Nodes || !self.is_movable() => false,
            _ if self.is_context_free() => true,
            Form::Union(branches) => branches.iter().all(XPath::is_set_wise),
            Form::Filter(nodes, predicates) => nodes.is_set_wise() && !predicates.iter().any(XPath::is_positional),
            Form::Map { mapping: Mapping::Step, input, body } => input.is_set_wise() && body.is_set_wise(),
            Form::Path(start, steps) => {
                let starts_set_wise = || match start {
                    Start::Nodes(nodes) => nodes.is_set_wise(),
                    Start::Root | Start::Context => true,
                };
                steps.iter().all(WrittenStep::is_set_wise) && starts_set_wise()
            }
            _ => false,
        })
    }
}
