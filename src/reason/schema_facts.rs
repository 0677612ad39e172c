//! Exclusivity, obligation and entrance locations by name, as text, JSON and a graph.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use super::{Schema, nearest};
use crate::algebra::Axis;
use crate::error::{Error, Result};
use crate::node::{Kind, split_name};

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
    edges: Vec<([String; 2], bool)>,
    names: Vec<String>,
}

impl Schema {
    /// The facts that speak of one of the named elements; with no names, all.
    pub fn facts(&self, about: &[&str]) -> Result<SchemaFacts> {
        let facts = &self.facts;
        let names = self.facts.names();
        let folds = facts.grammars.iter().any(|grammar| grammar.dialect == crate::schema::Dialect::Sgml);
        let mut chosen = vec![about.is_empty(); names.len()];
        for name in about {
            match names.iter().position(|(known, _)| known == name || (folds && known.eq_ignore_ascii_case(name))) {
                Some(at) => chosen[at] = true,
                None => self.require_declared(name, names.iter().map(|(known, _)| known.clone()))?,
            }
        }
        let has_facts: Vec<_> =
            names.iter().map(|(name, _)| !self.without_facts.contains(split_name(name).1)).collect();
        let name = |at: usize| names[at].0.clone();
        let is_chosen = |fact: &[usize]| fact.iter().any(|&at| chosen[at]) && fact.iter().all(|&at| has_facts[at]);
        let pairs = |axis| {
            facts.always(&names, axis).into_iter().filter(|pair| is_chosen(pair)).map(|pair| pair.map(name)).collect()
        };
        Ok(SchemaFacts {
            exclusive: pairs(Axis::Ancestor),
            obligatory: pairs(Axis::Descendant),
            entrance: facts
                .entrances(&names)
                .into_iter()
                .filter(|triple| is_chosen(triple))
                .map(|triple| triple.map(name))
                .collect(),
            edges: facts
                .edges(&names)
                .into_iter()
                .filter(|(pair, _)| is_chosen(pair))
                .map(|(pair, required)| (pair.map(name), required))
                .collect(),
            names: (0..names.len()).filter(|&at| chosen[at]).map(name).collect(),
        })
    }

    /// For a name that is not among the `known` ones: it may still be that of an element of which there are no facts.
    fn require_declared(&self, name: &str, known: impl Iterator<Item = String>) -> Result<()> {
        let local = split_name(name).1;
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
        self.names.iter().for_each(|name| _ = writeln!(text, "  \"{name}\""));
        for ([parent, child], required) in &self.edges {
            let _ = writeln!(text, "  \"{parent}\" -> \"{child}\"{}", if *required { "" } else { " [style=dashed]" });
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
            facts.into_iter().for_each(|(start, name)| lines.entry(start).or_default().push(name));
            writeln!(f, "{title}{}", if lines.is_empty() { "\n  none" } else { "" })?;
            lines.iter().try_for_each(|(start, names)| writeln!(f, "  {start}: {}", names.join(", ")))?;
        }
        Ok(())
    }
}
