//! Makes one type graph of some grammars.

use std::sync::{Mutex, OnceLock};

use rustc_hash::FxHashMap;

use super::namespaces::Resolved;
use super::node_type::{NodeType, OwnedAttribute, Source};
use super::usable::Usable;
use super::{DOCUMENT, Facts, ForEachType, Types};
use crate::node::Kind;
use crate::schema::{Dialect, Filler, Grammar, Name, Particle, TypeId, Values};

impl Facts {
    /// What holds for every document that is valid for one of the grammars.
    pub fn new(grammars: Vec<Grammar>) -> Facts {
        let mut builder = Builder::new();
        for (number, grammar) in grammars.iter().enumerate() {
            builder.add_grammar(number, grammar);
        }
        let Builder { mut types, roots, .. } = builder;
        types[DOCUMENT].content = Particle::any_of(roots);

        let mut children = vec![Types::with_capacity(types.len()); types.len()];
        let mut parents = children.clone();
        for (parent, node_type) in types.iter().enumerate() {
            node_type.content.each_child(&mut |child| children[parent].insert(child as usize));
            children[parent].extend(node_type.attributes.iter().map(|attribute| attribute.type_id));
            children[parent].extend(node_type.fillers().iter().copied());
            for child in children[parent].ones() {
                parents[child].insert(parent);
            }
        }
        let restricted = (0..types.len()).filter(|&id| types[id].values != Values::Any).collect();
        Facts {
            grammars,
            by_name: types.iter().map(|node_type| node_type.name.local.as_deref()).collect(),
            below: ForEachType::new(types.len()),
            above: ForEachType::new(types.len()),
            always_below: ForEachType::new(types.len()),
            always_above: ForEachType::new(types.len()),
            types,
            children,
            parents,
            restricted,
            later_siblings: OnceLock::new(),
            models: Mutex::default(),
        }
    }
}

struct Builder {
    types: Vec<NodeType>,
    roots: Vec<TypeId>,
    /// The types of attributes, by their name and by whether that is folded.
    attribute_types: FxHashMap<(Name, bool), Vec<usize>>,
}

impl Builder {
    fn new() -> Builder {
        // In the order of their numbers: `DOCUMENT`, `TEXT`, `BLANK`, `COMMENT` and `INSTRUCTION`.
        let types = vec![
            NodeType::leaf(Kind::Document, Values::Any),
            NodeType::leaf(Kind::Text, Values::Any),
            NodeType::leaf(Kind::Text, Values::Blank),
            NodeType::leaf(Kind::Comment, Values::Any),
            NodeType::leaf(Kind::Instruction, Values::Any),
        ];
        Builder { types, roots: Vec::new(), attribute_types: FxHashMap::default() }
    }

    /// Its elements come before their attributes, so that their numbers are those of [`Usable`], shifted.
    fn add_grammar(&mut self, number: usize, grammar: &Grammar) {
        let usable = Usable::new(grammar);
        let names = Resolved::new(grammar, &usable);
        let folded = grammar.dialect == Dialect::Sgml;
        let first = self.types.len();
        let shifted = |id: TypeId| Some(id + first as TypeId);
        self.roots.extend(usable.roots.iter().map(|&root| (first + root) as TypeId));
        for (at, element) in usable.types.iter().enumerate() {
            let declared = &grammar.types[element.id];
            let is_empty = declared.filler == Filler::Nothing && element.content.most(&|_| true) == 0;
            let values = if is_empty { Values::OneOf(vec![String::new()]) } else { declared.value.values() };
            self.types.push(NodeType {
                name: names.element(at, &declared.name),
                folded,
                content: element.content.restrict(&shifted).unwrap_or(Particle::NEVER),
                filler: declared.filler,
                source: Some(Source { grammar: number, type_id: element.id }),
                least_size: element.least_size,
                ..NodeType::leaf(Kind::Element, values)
            });
        }
        for (at, element) in usable.types.iter().enumerate() {
            for attribute in &grammar.types[element.id].attributes {
                // To a query, a namespace declaration is no attribute.
                if attribute.name.declared_prefix().is_some() {
                    continue;
                }
                let name = names.attribute(at, &attribute.name);
                let type_id = self.attribute_type(name, folded, attribute.value.values());
                let owned = OwnedAttribute { type_id, required: attribute.required, value: attribute.value.clone() };
                self.types[first + at].attributes.push(owned);
            }
        }
    }

    /// Attributes that are alike in name and values share one type, whichever elements have them.
    fn attribute_type(&mut self, name: Name, folded: bool, values: Values) -> usize {
        let namesakes = self.attribute_types.entry((name.clone(), folded)).or_default();
        if let Some(&known) = namesakes.iter().find(|&&known| self.types[known].values == values) {
            return known;
        }
        let type_id = self.types.len();
        namesakes.push(type_id);
        self.types.push(NodeType { name, folded, ..NodeType::leaf(Kind::Attribute, values) });
        type_id
    }
}
