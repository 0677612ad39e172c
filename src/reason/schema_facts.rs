//! Exclusivity, obligation and entrance locations by name, as text, JSON and a graph.

use std::collections::BTreeMap;
use std::fmt;

use super::{Schema, nearest};
use crate::algebra::Axis;
use crate::error::{Error, Result};
use crate::node::{Kind, split_name};
use crate::schema::Dialect;

/// The three kinds of fact, over the elements that can occur in a valid document. Containment is proper.
/// It displays as text.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SchemaFacts {
    /// `[inner, outer]`: every inner lies inside an outer.
    pub exclusive: Vec<[String; 2]>,
    /// `[outer, inner]`: every outer contains an inner.
    pub obligatory: Vec<[String; 2]>,
    /// `[via, inner, outer]`: an inner can lie inside an outer, and then a via always lies between them.
    pub entrance: Vec<[String; 3]>,
    /// For the graph: each `[parent, child]`, and whether the child is required.
    edges: Vec<([String; 2], bool)>,
    names: Vec<String>,
}

impl Schema {
    /// The facts that speak of one of the named elements; with no names, all.
    pub fn facts(&self, about: &[&str]) -> Result<SchemaFacts> {
        let facts = &self.facts;
        let names = self.facts.names();
        let folds = facts.grammars.iter().any(|grammar| grammar.dialect == Dialect::Sgml);
        let mut chosen = vec![about.is_empty(); names.len()];
        for name in about {
            let is_meant = |known: &str| known == *name || (folds && known.eq_ignore_ascii_case(name));
            match names.iter().position(|known| is_meant(&known.name)) {
                Some(at) => chosen[at] = true,
                None => self.require_declared(name, names.iter().map(|known| known.name.clone()))?,
            }
        }
        let mut has_facts = Vec::new();
        for known in &names {
            let (_, local) = split_name(&known.name);
            has_facts.push(!self.without_facts.contains(local));
        }
        let name = |at: usize| names[at].name.clone();
        let is_chosen = |fact: &[usize]| fact.iter().any(|&at| chosen[at]) && fact.iter().all(|&at| has_facts[at]);
        let pairs = |axis| {
            facts.always(&names, axis).into_iter().filter(|pair| is_chosen(pair)).map(|pair| pair.map(name)).collect()
        };
        let entrances = facts.entrances(&names).into_iter().filter(|triple| is_chosen(triple));
        let edges = facts.edges(&names).into_iter().filter(|(pair, _)| is_chosen(pair));
        Ok(SchemaFacts {
            exclusive: pairs(Axis::Ancestor),
            obligatory: pairs(Axis::Descendant),
            entrance: entrances.map(|triple| triple.map(name)).collect(),
            edges: edges.map(|(pair, required)| (pair.map(name), required)).collect(),
            names: (0..names.len()).filter(|&at| chosen[at]).map(name).collect(),
        })
    }

    /// For a name that is not among the `known` ones: it may still be that of an element of which there are no facts.
    fn require_declared(&self, name: &str, known: impl Iterator<Item = String>) -> Result<()> {
        let (_, local) = split_name(name);
        let is_open = self.facts.types.iter().any(|node| node.kind == Kind::Element && node.name.local.is_none());
        let mut declared = self.facts.grammars.iter().flat_map(|grammar| &grammar.types);
        let is_declared = declared.any(|element| element.name.local.as_deref() == Some(local));
        if self.without_facts.contains(local) || (is_open && is_declared) {
            return Ok(());
        }
        let mut message = match &self.guessed_root {
            _ if is_open => format!("the schema declares no element {name}"),
            Some(guess) if is_declared => {
                format!("no valid document with the root {} has an element {name}", guess.name)
            }
            _ => format!("no valid document has an element {name}"),
        };
        if let Some(near) = nearest(name, known.chain(self.without_facts.iter().cloned())) {
            message += &format!("; is it {near}?");
        }
        Err(Error::Request(message))
    }
}

impl SchemaFacts {
    /// An object with the keys `exclusive`, `obligatory` and `entrance`.
    pub fn to_json(&self) -> String {
        serde_json::json!({"exclusive": self.exclusive, "obligatory": self.obligatory, "entrance": self.entrance})
            .to_string()
    }

    /// The element-type graph for Graphviz. An edge to a child that may be absent is dashed.
    pub fn to_dot(&self) -> String {
        // An XML name holds nothing that needs escaping inside quotes.
        let mut text = String::from("digraph types {\n  rankdir=LR\n  node [shape=box]\n");
        for name in &self.names {
            text += &format!("  \"{name}\"\n");
        }
        for ([parent, child], required) in &self.edges {
            let style = if *required { "" } else { " [style=dashed]" };
            text += &format!("  \"{parent}\" -> \"{child}\"{style}\n");
        }
        text + "}\n"
    }
}

impl fmt::Display for SchemaFacts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let exclusive = self.exclusive.iter().map(|[inner, outer]| (format!("every {inner} lies inside"), outer));
        let obligatory = self.obligatory.iter().map(|[outer, inner]| (format!("every {outer} contains"), inner));
        let entrance =
            self.entrance.iter().map(|[via, inner, outer]| (format!("from {outer}, only {via} leads to"), inner));
        let sections: [(&str, Vec<_>); 3] = [
            ("Exclusivity", exclusive.collect()),
            ("\nObligation", obligatory.collect()),
            ("\nEntrance locations", entrance.collect()),
        ];
        for (title, facts) in sections {
            let mut lines: BTreeMap<String, Vec<&str>> = BTreeMap::new();
            for (start, name) in facts {
                lines.entry(start).or_default().push(name);
            }
            writeln!(f, "{title}{}", if lines.is_empty() { "\n  none" } else { "" })?;
            lines.iter().try_for_each(|(start, names)| writeln!(f, "  {start}: {}", names.join(", ")))?;
        }
        Ok(())
    }
}
