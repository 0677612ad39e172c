//! What grammars imply about terms. Knows nothing of rules, text or storage; `reason` words its answers for users.
//!
//! The type graph here has a type for every kind of node, and only those that some finite valid document holds.
//! `bounds` are the cheap, polynomial analyses; `prover` is the bounded decision procedure behind them.

mod bounds;
mod formula;
mod models;
mod names;
mod namespaces;
mod prover;
mod relations;
mod route;
mod values;
mod witness;

use std::sync::{Arc, Mutex, OnceLock};

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

pub use bounds::Bounds;
pub use prover::{Prover, Verdict};
pub use relations::lost;
pub use route::Route;
pub use witness::{Obstacle, Style, Witness};

use crate::algebra::{Space, Test};
use crate::node::{ByName, Kind, Kinds};
use crate::schema::{Base, Dialect, Filler, Grammar, Name, Particle, Simple, Type, Values};

pub type Types = FixedBitSet;

pub const DOCUMENT: usize = 0;
const TEXT: usize = 1;
/// The white space in element content.
const BLANK: usize = 2;
const COMMENT: usize = 3;
const INSTRUCTION: usize = 4;

/// One type of node.
pub struct NodeType {
    pub kind: Kind,
    pub name: Name,
    folded: bool,
    /// Over the types of this graph.
    content: Particle,
    attributes: Vec<Owned>,
    filler: Filler,
    values: Values,
    /// For an element: its grammar, and its type there.
    source: Option<(usize, usize)>,
    /// How many elements its smallest valid subtree has, at most.
    least_size: u32,
}

/// An attribute of an element type.
struct Owned {
    type_id: usize,
    required: bool,
    value: Simple,
}

pub struct Facts {
    pub grammars: Vec<Grammar>,
    pub types: Vec<NodeType>,
    by_name: ByName,
    children: Vec<Types>,
    parents: Vec<Types>,
    /// The types whose values are restricted.
    restricted: Vec<usize>,
    /// For each type that has been asked about: those that can lie inside it, and those that it can lie in.
    below: Box<[OnceLock<Types>]>,
    above: Box<[OnceLock<Types>]>,
    later_siblings: OnceLock<Vec<Types>>,
    models: Mutex<Arc<models::Models>>,
}

impl Facts {
    /// What holds for every document that is valid for one of the grammars.
    pub fn new(grammars: Vec<Grammar>) -> Facts {
        let plain = |kind, values| NodeType {
            kind,
            name: Name::default(),
            folded: false,
            content: Particle::default(),
            attributes: Vec::new(),
            filler: Filler::Nothing,
            values,
            source: None,
            least_size: 0,
        };
        let mut types = Vec::from(
            [Kind::Document, Kind::Text, Kind::Text, Kind::Comment, Kind::Instruction]
                .map(|kind| plain(kind, Values::Any)),
        );
        types[BLANK].values = Values::Blank;
        let mut roots = Vec::new();
        let mut attributes = FxHashMap::<(Name, bool), Vec<usize>>::default();
        for (number, grammar) in grammars.iter().enumerate() {
            let usable = Usable::new(grammar);
            let first = types.len();
            let folded = grammar.dialect == Dialect::Sgml;
            let names = namespaces::Resolved::new(grammar, &usable);
            let shifted = |id: u32| Some(id + first as u32);
            roots.extend(usable.roots.iter().map(|&root| (first + root) as u32));
            for (at, &(id, ref content, least_size)) in usable.types.iter().enumerate() {
                let declared = &grammar.types[id];
                let is_empty = declared.filler == Filler::Nothing && content.most(&|_| true) == 0;
                types.push(NodeType {
                    name: names.element(at, &declared.name),
                    folded,
                    content: content.restrict(&shifted).unwrap_or(Particle::NEVER),
                    filler: declared.filler,
                    source: Some((number, id)),
                    least_size,
                    ..plain(
                        Kind::Element,
                        if is_empty { Values::OneOf(vec![String::new()]) } else { declared.value.values() },
                    )
                });
            }
            for (at, &(id, ..)) in usable.types.iter().enumerate() {
                for attribute in
                    grammar.types[id].attributes.iter().filter(|declared| declared.name.declared_prefix().is_none())
                {
                    let name = names.attribute(at, &attribute.name);
                    let values = attribute.value.values();
                    let alike = attributes.entry((name.clone(), folded)).or_default();
                    let type_id =
                        alike.iter().copied().find(|&known| types[known].values == values).unwrap_or_else(|| {
                            alike.push(types.len());
                            types.push(NodeType { name, folded, ..plain(Kind::Attribute, values) });
                            types.len() - 1
                        });
                    types[first + at].attributes.push(Owned {
                        type_id,
                        required: attribute.required,
                        value: attribute.value.clone(),
                    });
                }
            }
        }
        types[DOCUMENT].content = Particle::any_of(roots);
        let mut children = vec![Types::with_capacity(types.len()); types.len()];
        let mut parents = children.clone();
        for (parent, node_type) in types.iter().enumerate() {
            node_type.content.each_child(&mut |child| children[parent].insert(child as usize));
            children[parent].extend(
                node_type
                    .attributes
                    .iter()
                    .map(|attribute| attribute.type_id)
                    .chain(node_type.fillers().iter().copied()),
            );
            children[parent].ones().for_each(|child| parents[child].insert(parent));
        }
        let restricted = (0..types.len()).filter(|&id| types[id].values != Values::Any).collect();
        Facts {
            grammars,
            by_name: types.iter().map(|node_type| node_type.name.local.as_deref()).collect(),
            below: vec![OnceLock::new(); types.len()].into(),
            above: vec![OnceLock::new(); types.len()].into(),
            types,
            children,
            parents,
            restricted,
            later_siblings: OnceLock::new(),
            models: Mutex::default(),
        }
    }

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

    pub fn parents(&self, types: &Types) -> Types {
        self.step(&self.parents, types)
    }

    /// The types that can lie properly inside one of these.
    pub fn below(&self, types: &Types) -> Types {
        self.reach(&self.children, &self.below, types)
    }

    pub fn above(&self, types: &Types) -> Types {
        self.reach(&self.parents, &self.above, types)
    }

    /// The types that can lie inside one of these with nothing of the `barrier` strictly between.
    pub fn below_until(&self, types: &Types, barrier: &Types) -> Types {
        self.closure(&self.children, types, Some(barrier))
    }

    fn reach(&self, edges: &[Types], known: &[OnceLock<Types>], starts: &Types) -> Types {
        match starts.minimum() {
            Some(only) if starts.maximum() == Some(only) => {
                known[only].get_or_init(|| self.closure(edges, starts, None)).clone()
            }
            _ => self.closure(edges, starts, None),
        }
    }

    fn step(&self, edges: &[Types], types: &Types) -> Types {
        let mut reached = self.none();
        types.ones().for_each(|type_id| reached.union_with(&edges[type_id]));
        reached
    }

    fn closure(&self, edges: &[Types], starts: &Types, barrier: Option<&Types>) -> Types {
        let mut reached = self.step(edges, starts);
        let mut done = starts.clone();
        done.extend(barrier.into_iter().flat_map(Types::ones));
        let mut pending: Vec<usize> = Vec::new();
        loop {
            pending.extend(reached.difference(&done));
            if pending.is_empty() {
                return reached;
            }
            done.union_with(&reached);
            pending.drain(..).for_each(|type_id| reached.union_with(&edges[type_id]));
        }
    }

    /// The grammar's own account of an element type.
    pub fn source(&self, id: usize) -> Option<&Type> {
        self.types[id].source.map(|(grammar, type_id)| &self.grammars[grammar].types[type_id])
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
    pub fn attribute_type(&self, owner: usize, attribute: usize) -> Option<&Simple> {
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
        let all = || self.types.iter().flat_map(|owner| owner.attributes.iter().map(move |owned| (owner, owned)));
        let step = |(owner, attribute): (&NodeType, &Owned)| {
            let name = &self.types[attribute.type_id].name;
            let is_always_one =
                all().all(|(_, other)| self.types[other.type_id].name != *name || other.value.base() == Base::IdRef);
            if is_always_one { format!("@{name}") } else { format!("self::{}/@{name}", owner.name) }
        };
        let steps: std::collections::BTreeSet<_> =
            all().filter(|(_, owned)| owned.value.base() == Base::IdRef).map(step).collect();
        steps.into_iter().collect()
    }
}

impl NodeType {
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// The types of the other nodes that may stand between its children.
    fn fillers(&self) -> &'static [usize] {
        match (self.kind, self.filler) {
            (Kind::Document, _) => &[COMMENT, INSTRUCTION],
            (_, Filler::Nothing) => &[],
            (_, Filler::Blank) => &[BLANK, COMMENT, INSTRUCTION],
            (_, Filler::Text) => &[TEXT, COMMENT, INSTRUCTION],
        }
    }

    /// Whether its nodes pass the test; `None` if some may and some may not.
    fn passes(&self, test: &Test) -> Option<bool> {
        let name = &self.name;
        if !test.kinds.has(self.kind)
            || name.local.as_ref().is_some_and(|local| !test.accepts_local(local, self.folded))
        {
            return Some(false);
        }
        let is_in = |uri: &str| match &name.uri {
            Some(namespace) => Some(namespace == uri),
            None => name.excluded.iter().any(|excluded| excluded == uri).then_some(false),
        };
        let either =
            |a: Option<bool>, b: Option<bool>| if a == Some(true) || b == Some(true) { Some(true) } else { a.and(b) };
        let space = match &test.space {
            Space::Any => Some(true),
            Space::None => is_in(""),
            Space::Home => either(is_in(""), name.home),
            Space::Prefixed { prefix, uri, loose } => {
                let is_written =
                    if *loose { name.prefix.as_ref().map(|written| **written == **prefix) } else { Some(false) };
                either(uri.as_deref().map_or(Some(false), is_in), is_written)
            }
            Space::Exact { prefix, uri } => {
                let is_written = prefix.as_deref().map_or(Some(true), |prefix| self.has_prefix(prefix));
                let is_inside = uri.as_deref().map_or(Some(true), is_in);
                if is_written == Some(false) || is_inside == Some(false) {
                    Some(false)
                } else {
                    is_written.and(is_inside)
                }
            }
        };
        space.filter(|&passes| !passes || test.local.is_none() || name.local.is_some())
    }

    /// Whether its nodes are written with this prefix; `None` if some may be and some may not.
    fn has_prefix(&self, prefix: &str) -> Option<bool> {
        match (self.name.prefix.as_deref(), self.name.uri.as_deref()) {
            (Some(written), _) => Some(written == prefix),
            // No prefix stands for no namespace, and an attribute gets a namespace only from a prefix.
            (None, Some("")) => Some(prefix.is_empty()),
            (None, Some(_)) if self.kind == Kind::Attribute && prefix.is_empty() => Some(false),
            (None, _) => None,
        }
    }

    /// As a step would name it.
    pub fn display(&self) -> String {
        match self.kind {
            Kind::Element => self.name.to_string(),
            Kind::Attribute => format!("@{}", self.name),
            Kind::Document => "document node".into(),
            Kind::Text => "text()".into(),
            Kind::Comment => "comment()".into(),
            _ => "processing-instruction()".into(),
        }
    }
}

/// The part of a grammar that finite documents can use, numbered anew.
struct Usable {
    /// Each type's id in the grammar, its content without the branches that never end, and its least size.
    types: Vec<(usize, Particle, u32)>,
    roots: Vec<usize>,
}

impl Usable {
    fn new(grammar: &Grammar) -> Usable {
        /// Sizes only guide the search for small examples, and can be exponential.
        const LARGE: u32 = 1 << 16;
        let mut sizes = vec![u32::MAX; grammar.types.len()];
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for (id, declared) in grammar.types.iter().enumerate().rev() {
                if sizes[id] == u32::MAX && declared.content.can_do_with(&|child| sizes[child as usize] != u32::MAX) {
                    sizes[id] = declared.content.least(&|child| sizes[child as usize]).min(LARGE) + 1;
                    changed = true;
                }
            }
        }
        let is_finite = |id: u32| (sizes[id as usize] != u32::MAX).then_some(id);
        let mut contents: Vec<Option<Particle>> = vec![None; sizes.len()];
        let mut pending: Vec<u32> = grammar.roots.iter().copied().filter_map(is_finite).collect();
        while let Some(id) = pending.pop() {
            if contents[id as usize].is_none() {
                let content =
                    contents[id as usize].insert(grammar.get(id).content.restrict(&is_finite).unwrap_or_default());
                content.each_child(&mut |child| pending.push(child));
            }
        }
        let mut used = 0..;
        let numbers: Vec<Option<u32>> =
            contents.iter().map(|content| content.as_ref().and_then(|_| used.next())).collect();
        let renumbered = |(id, content): (usize, Option<Particle>)| {
            Some((id, content?.restrict(&|child| numbers[child as usize])?, sizes[id]))
        };
        let roots = grammar.roots.iter().filter_map(|&root| Some(numbers[root as usize]? as usize)).collect();
        Usable { types: contents.into_iter().enumerate().filter_map(renumbered).collect(), roots }
    }
}
