//! Reads `unique`, `key` and `keyref`, with the small part of XPath that their selectors and fields are written in.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::components::{self, Component, Definition};
use super::{Lowering, default_of, derivation_of};
use crate::chars::{is_name, is_space};
use crate::node::XML_NAMESPACE;
use crate::schema::Name;
use crate::schema::keys::{Constraint, Path, Paths, Role};
use crate::schema::structures::{DefaultValue, DefinitionId};

/// The error says what is wrong with a constraint.
type Result<T> = std::result::Result<T, String>;

const COST: &str = "that constraint is not checked";

/// A constraint, and where it is written.
struct Found<'s> {
    declaration: usize,
    part: Component<'s>,
    constraint: Arc<Constraint>,
}

impl<'s> Lowering<'s> {
    /// Gives each declaration its constraints, once all are known.
    pub(super) fn add_constraints(&mut self) {
        let mut all = Vec::new();
        for (declaration, element) in self.elements.iter().enumerate() {
            for part in element.children().filter(|child| matches!(child.name(), "unique" | "key" | "keyref")) {
                match constraint(part) {
                    Ok(constraint) => all.push(Found { declaration, part, constraint: Arc::new(constraint) }),
                    Err(_) if part.attribute("ref").is_some() => {
                        self.audit.note(&part.node.place, "a constraint with ref is XSD 1.1".into(), COST)
                    }
                    Err(cause) => self.audit.fault(&part.node.place, cause, COST),
                }
            }
        }
        let keys = all.iter().map(|found| &found.constraint).filter(|key| !matches!(key.role, Role::Reference(_)));
        let widths: FxHashMap<&Name, usize> = keys.map(|key| (&key.name, key.fields.len())).collect();
        for Found { declaration, part, constraint } in &all {
            match &constraint.role {
                Role::Reference(key) if widths.get(key) != Some(&constraint.fields.len()) => {
                    let cause = format!("there is no key {key} with as many fields as the keyref {}", constraint.name);
                    self.audit.fault(&part.node.place, cause, COST);
                }
                _ => self.structures.declarations[*declaration].constraints.push(constraint.clone()),
            }
        }
        if !all.is_empty() {
            for id in 0..self.definitions.len() {
                self.structures.definitions[id].attribute_defaults = self.attribute_defaults(id as DefinitionId);
            }
        }
    }

    /// The `attribute` components of a definition and of its groups, and then those of its bases.
    fn attribute_uses(&self, id: DefinitionId) -> Vec<Component<'s>> {
        let mut uses = Vec::new();
        let mut groups = FxHashSet::default();
        for ancestor in self.structures.lineage(id) {
            let Definition::Written(source) = self.definitions[ancestor as usize] else { continue };
            let mut pending: Vec<_> = derivation_of(source).unwrap_or(source).children().collect();
            while let Some(part) = pending.pop() {
                if part.name() == "attribute" {
                    uses.push(part);
                } else if part.name() == "attributeGroup"
                    && let Ok(group) = self.components.referred("attributeGroup", part, "ref")
                    && groups.insert(group)
                {
                    pending.extend(group.children());
                }
            }
        }
        uses
    }

    fn attribute_defaults(&self, id: DefinitionId) -> Vec<(usize, DefaultValue)> {
        let uses = self.attribute_uses(id);
        let mut defaults = Vec::new();
        for (position, attribute) in self.structures.definition(id).body.attributes.iter().enumerate() {
            // The nearest use replaces those that are inherited.
            let Some(&part) = uses.iter().find(|part| part.used_name() == attribute.name) else { continue };
            let global = part.qualified("ref").and_then(|name| self.components.find("attribute", name).ok());
            if let Some(value) = default_of(part).or_else(|| global.and_then(default_of)) {
                defaults.push((position, value));
            }
        }
        defaults
    }
}

fn constraint(component: Component) -> Result<Constraint> {
    let needs = |part: &str| format!("<{}> needs {part}", component.name());
    let name = components::name(&component.file.target, component.attribute("name").ok_or_else(|| needs("a name"))?);
    let role = match component.name() {
        "unique" => Role::Unique,
        "key" => Role::Key,
        _ => {
            let (uri, local) = component.qualified("refer").ok_or_else(|| needs("the attribute refer"))?;
            Role::Reference(components::name(uri, local))
        }
    };
    let selector = paths(component.child(&["selector"]).ok_or_else(|| needs("a <selector>"))?)?;
    let fields = component.children().filter(|child| child.name() == "field").map(paths).collect::<Result<Vec<_>>>()?;
    if fields.is_empty() {
        return Err(needs("a <field>"));
    }
    Ok(Constraint { name, role, selector, fields })
}

/// Reads a `selector` or a `field`.
fn paths(component: Component) -> Result<Paths> {
    let written = component.attribute("xpath").unwrap_or("");
    let branches: Option<Vec<_>> = written.split('|').map(|branch| path(branch, component)).collect();
    let branches = branches.ok_or_else(|| {
        let example = if component.name() == "field" { "a/b/@c" } else { "a/b | .//c" };
        let kind = component.name();
        format!("\"{written}\" is no {kind}: expected steps down, as in {example}, and declared prefixes")
    })?;
    Ok(Paths { written: written.to_owned(), branches })
}

fn path(text: &str, component: Component) -> Option<Path> {
    let mut path = Path::default();
    let mut steps = text;
    if let Some(rest) = after_tokens(text, &[".", "//"]) {
        path.at_any_depth = true;
        steps = rest;
    }
    for step in steps.split('/').map(|step| step.trim_matches(is_space)) {
        if path.attribute.is_some() {
            return None;
        }
        if let Some(test) = after_tokens(step, &["@"]).or_else(|| after_tokens(step, &["attribute", "::"])) {
            if component.name() != "field" {
                return None;
            }
            path.attribute = Some(name_test(test, component)?);
        } else if step != "." {
            path.elements.push(name_test(after_tokens(step, &["child", "::"]).unwrap_or(step), component)?);
        }
    }
    Some(path)
}

/// What follows the tokens, if the text starts with them. White space may stand around each.
fn after_tokens<'t>(text: &'t str, tokens: &[&str]) -> Option<&'t str> {
    let rest = tokens.iter().try_fold(text, |rest, token| rest.trim_start_matches(is_space).strip_prefix(token))?;
    Some(rest.trim_start_matches(is_space))
}

/// As in XPath 1.0, a name without a prefix is in no namespace.
fn name_test(test: &str, component: Component) -> Option<Name> {
    let (uri, local) = match test.split_once(':') {
        None if test == "*" => return Some(Name::default()),
        None => ("", test),
        Some(("", _)) => return None,
        Some(("xml", local)) => (XML_NAMESPACE, local),
        Some((prefix, local)) => (component.node.namespace_of(prefix)?, local),
    };
    if local != "*" && (!is_name(local) || local.contains(':')) {
        return None;
    }
    Some(Name { uri: Some(uri.into()), local: (local != "*").then(|| local.into()), ..Name::default() })
}
