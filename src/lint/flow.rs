//! What is known of the items that an expression gives.

use std::rc::Rc;

use crate::algebra::{Op, Space, Term, Test};
use crate::budget::MAX_LINT_TERM_SIZE;
use crate::facts::{DOCUMENT, Facts, Types};
use crate::node::Kinds;

/// With more types than this, a term says only which kinds of node they are.
const MAX_NAMED_TYPES: usize = 8;

#[derive(Clone)]
pub enum Flow {
    /// No item. The cause has been reported, so what starts from here is silent.
    Nothing,
    /// Nodes of a source document.
    Nodes(Rc<Nodes>),
    /// Nodes of another document, or of a temporary tree.
    Foreign,
    Unknown,
}

/// Each node is in the term, and has one of the types.
pub struct Nodes {
    pub term: Term,
    pub types: Types,
}

impl Flow {
    pub fn of(term: Term, types: Types, facts: &Facts) -> Flow {
        let term = if term.size <= MAX_LINT_TERM_SIZE { term } else { naming(&types, facts) };
        Flow::Nodes(Rc::new(Nodes { term, types }))
    }

    pub fn of_types(types: Types, facts: &Facts) -> Flow {
        Flow::of(naming(&types, facts), types, facts)
    }

    pub fn document(facts: &Facts) -> Flow {
        Flow::of_types(facts.just(DOCUMENT), facts)
    }

    /// The context of a pattern.
    pub fn anywhere(facts: &Facts) -> Flow {
        Flow::of(Term::any(), facts.of_kinds(Kinds::ANY), facts)
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self, Flow::Nothing)
    }

    /// The items of both.
    pub fn with(self, other: Flow, facts: &Facts) -> Flow {
        match (self, other) {
            (Flow::Nothing, flow) | (flow, Flow::Nothing) => flow,
            (Flow::Nodes(first), Flow::Nodes(second)) if first.term == second.term => {
                Flow::of(first.term.clone(), &first.types | &second.types, facts)
            }
            (Flow::Nodes(first), Flow::Nodes(second)) => {
                Flow::of(Term::or([first.term.clone(), second.term.clone()]), &first.types | &second.types, facts)
            }
            (Flow::Foreign, Flow::Foreign) => Flow::Foreign,
            _ => Flow::Unknown,
        }
    }

    /// With a term that says no more than the types do.
    pub fn by_types(self, facts: &Facts) -> Flow {
        match self {
            Flow::Nodes(nodes) => Flow::of_types(nodes.types.clone(), facts),
            flow => flow,
        }
    }

    /// Whether it has every type of item that the other has.
    pub fn covers(&self, other: &Flow) -> bool {
        match (self, other) {
            (Flow::Unknown, _) | (_, Flow::Nothing) | (Flow::Foreign, Flow::Foreign) => true,
            (Flow::Nodes(wide), Flow::Nodes(narrow)) => narrow.types.is_subset(&wide.types),
            _ => false,
        }
    }
}

/// A term that holds all nodes of some types.
fn naming(types: &Types, facts: &Facts) -> Term {
    if types.count_ones(..) > MAX_NAMED_TYPES {
        return Term::of_kinds(types.ones().fold(Kinds::NONE, |kinds, id| kinds | Kinds::of(facts.types[id].kind)));
    }
    let test = |id: usize| {
        let node = &facts.types[id];
        let local = node.name.local.as_deref().map(Into::into);
        let space = match node.name.uri.as_deref() {
            Some("") if local.is_some() => Space::None,
            uri if local.is_some() => Space::Exact { prefix: None, uri: uri.map(Into::into) },
            _ => Space::Any,
        };
        Term::leaf(Op::Test(Test { kinds: Kinds::of(node.kind), local, space }))
    };
    Term::or(types.ones().map(test))
}
