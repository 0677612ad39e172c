//! What grammars imply about terms. Knows nothing of rules, text or storage.
//!
//! This module does the proving, for the optimizer and the engine as well as for people. Its questions are terms, and
//! its answers are sets of types and verdicts. `reason` is its public face, which proves nothing itself: it takes a
//! user's text, asks here, and words the answers.
//!
//! The type graph here has a type for every kind of node, and only those that some finite valid document holds.
//! `bounds` are the cheap, polynomial analyses; `prover` is the bounded decision procedure behind them.

mod atoms;
mod bounds;
mod construction;
mod formula;
mod models;
mod names;
mod namespaces;
mod node_type;
mod prover;
mod relations;
mod route;
mod usable;
mod values;
mod witness;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock};

use fixedbitset::FixedBitSet;

pub use bounds::Bounds;
pub use node_type::NodeType;
pub use prover::{Prover, Verdict};
pub use relations::lost;
pub use route::Route;
pub use witness::{Obstacle, Style, Witness};

use crate::node::{ByName, Kinds};
use crate::schema::{Base, Grammar, Name, Type};

/// A set of types.
pub type Types = FixedBitSet;

pub const DOCUMENT: usize = 0;
const TEXT: usize = 1;
/// The white space in element content.
const BLANK: usize = 2;
const COMMENT: usize = 3;
const INSTRUCTION: usize = 4;

/// A set of types for each type, worked out when it is first asked for.
struct ForEachType(Box<[OnceLock<Types>]>);

impl ForEachType {
    fn new(types: usize) -> ForEachType {
        ForEachType(vec![OnceLock::new(); types].into())
    }

    /// What `find` gives for these types. It is remembered if there is just one.
    fn get(&self, types: &Types, find: impl FnOnce() -> Types) -> Types {
        match types.minimum() {
            Some(only) if types.maximum() == Some(only) => self.0[only].get_or_init(find).clone(),
            _ => find(),
        }
    }
}

/// The type graph of some grammars. A type is a position in `types`.
pub struct Facts {
    pub grammars: Vec<Grammar>,
    pub types: Vec<NodeType>,
    by_name: ByName,
    children: Vec<Types>,
    parents: Vec<Types>,
    /// The types whose values are restricted.
    restricted: Vec<usize>,
    /// The types that can lie inside each, and those that it can lie in.
    below: ForEachType,
    above: ForEachType,
    /// The types that always lie inside each, and those that always hold one: exclusivity and obligation.
    always_below: ForEachType,
    always_above: ForEachType,
    later_siblings: OnceLock<Vec<Types>>,
    models: Mutex<Arc<models::Models>>,
}

impl Facts {
    /// What holds for every document.
    pub fn universal() -> Arc<Facts> {
        static UNIVERSAL: OnceLock<Arc<Facts>> = OnceLock::new();
        UNIVERSAL.get_or_init(|| Arc::new(Facts::new(vec![Grammar::universal()]))).clone()
    }

    pub fn none(&self) -> Types {
        Types::with_capacity(self.types.len())
    }

    pub fn those(&self, keep: impl Fn(usize, &NodeType) -> bool) -> Types {
        let mut types = self.none();
        types.extend(self.types.iter().enumerate().filter(|&(id, node_type)| keep(id, node_type)).map(|(id, _)| id));
        types
    }

    pub fn just(&self, id: usize) -> Types {
        let mut types = self.none();
        types.insert(id);
        types
    }

    pub fn of_kinds(&self, kinds: Kinds) -> Types {
        self.those(|_, node_type| kinds.has(node_type.kind))
    }

    pub fn children(&self, types: &Types) -> Types {
        self.step(&self.children, types)
    }

    pub fn children_of(&self, id: usize) -> &Types {
        &self.children[id]
    }

    pub fn parents(&self, types: &Types) -> Types {
        self.step(&self.parents, types)
    }

    /// The types that can lie properly inside one of these.
    pub fn below(&self, types: &Types) -> Types {
        self.below.get(types, || self.closure(&self.children, types, None))
    }

    pub fn above(&self, types: &Types) -> Types {
        self.above.get(types, || self.closure(&self.parents, types, None))
    }

    /// The types that can lie inside one of these with nothing of the `barrier` strictly between.
    pub fn below_until(&self, types: &Types, barrier: &Types) -> Types {
        self.closure(&self.children, types, Some(barrier))
    }

    fn step(&self, edges: &[Types], types: &Types) -> Types {
        let mut reached = self.none();
        for type_id in types.ones() {
            reached.union_with(&edges[type_id]);
        }
        reached
    }

    /// The types that one or more edges lead to. Those of the `barrier` are reached, but not passed.
    fn closure(&self, edges: &[Types], starts: &Types, barrier: Option<&Types>) -> Types {
        let mut reached = self.step(edges, starts);
        let mut done = starts.clone();
        if let Some(barrier) = barrier {
            done.union_with(barrier);
        }
        let mut pending: Vec<usize> = Vec::with_capacity(self.types.len());
        loop {
            pending.extend(reached.difference(&done));
            if pending.is_empty() {
                return reached;
            }
            done.union_with(&reached);
            for type_id in pending.drain(..) {
                reached.union_with(&edges[type_id]);
            }
        }
    }

    /// The grammar's own account of an element type.
    pub fn source(&self, id: usize) -> Option<&Type> {
        self.types[id].source.map(|source| &self.grammars[source.grammar].types[source.type_id])
    }

    /// The types of an element's attributes and then of its children, in the order in which they are declared.
    #[cfg(feature = "table")]
    pub fn declared_in(&self, parent: usize) -> Vec<usize> {
        let mut members: Vec<usize> = self.types[parent].attributes.iter().map(|attribute| attribute.type_id).collect();
        self.types[parent].content.each_child(&mut |child| members.push(child as usize));
        members
    }

    /// What an element declares for the value of one of its attributes.
    #[cfg(feature = "table")]
    pub fn attribute_type(&self, owner: usize, attribute: usize) -> Option<&crate::schema::Simple> {
        self.types[owner]
            .attributes
            .iter()
            .find(|declared| declared.type_id == attribute)
            .map(|declared| &declared.value)
    }

    /// A type's content model, in a DTD's notation.
    pub fn show_content(&self, id: usize) -> String {
        self.types[id].content.show(&|child| self.types[child as usize].display())
    }

    /// The XPath steps that lead from an element to its IDREF attributes.
    pub fn reference_steps(&self) -> Vec<String> {
        let mut steps = BTreeSet::new();
        for owner in &self.types {
            for attribute in owner.attributes.iter().filter(|attribute| attribute.value.base() == Base::IdRef) {
                let name = &self.types[attribute.type_id].name;
                if self.is_always_reference(name) {
                    steps.insert(format!("@{name}"));
                } else {
                    steps.insert(format!("self::{}/@{name}", owner.name));
                }
            }
        }
        steps.into_iter().collect()
    }

    /// Whether every attribute of this name is an IDREF, whichever element has it.
    fn is_always_reference(&self, name: &Name) -> bool {
        let attributes = self.types.iter().flat_map(|owner| &owner.attributes);
        let mut namesakes = attributes.filter(|attribute| self.types[attribute.type_id].name == *name);
        namesakes.all(|attribute| attribute.value.base() == Base::IdRef)
    }
}
