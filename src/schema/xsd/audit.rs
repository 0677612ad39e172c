//! Finds what in a schema's files is faulty, missing or XSD 1.1, and says which facts that costs.
//! It looks at words and references, and not at the rules that components must keep among themselves.

use rustc_hash::FxHashSet;

use super::components::{Component, Components, Unmodelled, condition, has_versioning};
use super::files::{Files, XSD_NAMESPACE};
use super::simple_types::TypeFault;
use crate::chars::words;
use crate::error::Place;
use crate::node::{XML_NAMESPACE, XSI_NAMESPACE};
use crate::schema::Simple;
use crate::schema::structures::Fault;

/// One missing file can leave hundreds of references undefined.
const MAX_NOTES: usize = 8;

const ELEMENTS: &str = "all any anyAttribute attribute attributeGroup choice complexContent complexType element \
    enumeration extension field fractionDigits group import include key keyref length list maxExclusive maxInclusive \
    maxLength minExclusive minInclusive minLength notation pattern redefine restriction schema selector sequence \
    simpleContent simpleType totalDigits union unique whiteSpace";
const ATTRIBUTES: &str = "name type ref minOccurs maxOccurs base value use abstract attributeFormDefault block \
    blockDefault default elementFormDefault final finalDefault fixed form id itemType memberTypes mixed namespace \
    nillable processContents public refer schemaLocation substitutionGroup system targetNamespace version xpath";

/// What XSD 1.1 adds that only forbids more, so that facts hold without it.
const LATER_CHECKS: &str = "assert assertion explicitTimezone notQName notNamespace inheritable \
    xpathDefaultNamespace defaultAttributesApply";
/// What it adds that may allow more in one type or element.
const LATER_PARTS: &str = "openContent alternative";
const LATER_TYPES: &str = "anyAtomicType dateTimeStamp dayTimeDuration yearMonthDuration error";
const CONDITIONS: &str = "minVersion maxVersion typeAvailable typeUnavailable facetAvailable facetUnavailable";

#[derive(Default)]
pub struct Audit<'s> {
    pub faults: Vec<Fault>,
    notes: Vec<String>,
    /// Each is noted once.
    causes: FxHashSet<String>,
    /// The complex types, element declarations and groups that are taken to allow anything.
    pub open: FxHashSet<Component<'s>>,
    /// Those of the files that could not be read, in order.
    pub missing_namespaces: Vec<&'s str>,
    /// Those of the names that are not defined.
    wanted_namespaces: FxHashSet<&'s str>,
    /// Those that are imported with no location, and that no file supplies.
    unlocated_namespaces: Vec<&'s str>,
    /// No fact can be trusted.
    pub is_partial: bool,
}

fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// What is said of the facts about a part that cannot be read.
fn cost_of(part: Component) -> String {
    match part.enclosing().and_then(|global| global.attribute("name")) {
        Some(name) => format!("nothing is assumed of that part of {name}"),
        None => "it is passed over".into(),
    }
}

impl<'s> Audit<'s> {
    pub fn new(files: &'s Files, components: &Components<'s>) -> Audit<'s> {
        let mut audit = Audit::default();
        let cost = "what it may declare, extend or substitute is taken to allow anything";
        for part in files.missing.iter().filter(|part| part.has_location) {
            audit.fault(&part.place, part.cause.clone(), cost);
            audit.missing_namespaces.push(&part.namespace);
        }
        let unlocated = files.missing.iter().filter(|part| !part.has_location);
        audit.unlocated_namespaces = unlocated.map(|part| &*part.namespace).collect();
        for file in &files.files {
            audit.visit(Component::root_of(file), None, components);
        }
        // An import with no location only allows references to its namespace. If there are none, nothing is missing.
        for part in files.missing.iter().filter(|part| !part.has_location) {
            if audit.wanted_namespaces.contains(&*part.namespace) {
                audit.note(&part.place, part.cause.clone(), cost);
                audit.missing_namespaces.push(&part.namespace);
            }
        }
        audit.missing_namespaces.sort_unstable();
        audit.missing_namespaces.dedup();
        audit
    }

    /// A line for each of the first findings, with what it costs.
    pub fn notes(&self) -> Vec<String> {
        let mut notes: Vec<_> = self.notes.iter().take(MAX_NOTES).cloned().collect();
        if self.notes.len() > MAX_NOTES {
            notes.push(format!("{} more parts of the schema give no facts", self.notes.len() - MAX_NOTES));
        }
        notes
    }

    /// A finding that keeps every document from being valid. `cost` says which facts are lost.
    pub fn fault(&mut self, place: &Place, cause: String, cost: &str) {
        if !self.causes.contains(&cause) {
            self.faults.push(Fault::new(place, cause.clone()));
        }
        self.note(place, cause, cost);
    }

    /// A finding that only loses facts.
    pub fn note(&mut self, place: &Place, cause: String, cost: &str) {
        if self.causes.insert(cause.clone()) {
            self.notes.push(format!("{place}: {cause}; so {cost}"));
        }
    }

    /// A simple type that is faulty admits any string.
    pub fn value_or_any(&mut self, outcome: Result<Simple, TypeFault>, part: Component) -> Simple {
        outcome.unwrap_or_else(|fault| {
            // Words and references have been looked at, each in its own place.
            if !matches!(fault, TypeFault::UnknownBuiltin(_) | TypeFault::Undefined(_) | TypeFault::UnknownFacet(_)) {
                self.fault(&part.node.place, fault.to_string(), &cost_of(part));
            }
            Simple::Any
        })
    }

    /// Notes that `what` is XSD 1.1.
    fn note_later_version(&mut self, part: Component, what: &str, cost: &str) {
        self.note(&part.node.place, format!("{what} is XSD 1.1, which is not checked"), cost);
    }

    /// `owner` is the nearest component around it that can be taken to allow anything.
    fn visit(&mut self, part: Component<'s>, owner: Option<Component<'s>>, components: &Components<'s>) {
        // A fault in how an element occurs is one in the content of the type that holds it.
        let mut is_understood = self.check_element(part);
        is_understood &= self.check_attributes(part);
        let can_be_open = matches!(part.name(), "complexType" | "element")
            || (part.is_global() && matches!(part.name(), "group" | "attributeGroup"));
        if !is_understood {
            match owner {
                Some(owner) => self.open.extend([owner, part]),
                None if can_be_open => self.open.extend([part]),
                // An attribute or a simple type may be used anywhere.
                None => self.distrust(part),
            }
        }
        self.check_references(part, components);
        let is_conditional =
            |node| has_versioning(node) && words(CONDITIONS).any(|local| condition(node, local).is_some());
        if part.node.children.iter().any(is_conditional) {
            self.note_later_version(part, "conditional inclusion", "the schema gives no facts");
            self.is_partial = true;
        }
        let owner = if can_be_open { Some(part) } else { owner };
        let holds_facets = part.name() == "restriction" && owner.is_none();
        for child in part.children() {
            if holds_facets && !is_among(child.name(), ELEMENTS) {
                // A simple type with a facet that is not known admits any string, and that is all that it costs.
                self.check_element(child);
            } else {
                self.visit(child, owner, components);
            }
        }
    }

    fn distrust(&mut self, part: Component) {
        if !self.is_partial {
            self.is_partial = true;
            self.note(&part.node.place, "this part may be used anywhere".into(), "the schema gives no facts");
        }
    }

    /// False if what holds it may allow more than it seems to.
    fn check_element(&mut self, part: Component) -> bool {
        match part.name() {
            name if is_among(name, ELEMENTS) => true,
            name if is_among(name, LATER_CHECKS) => {
                self.note_later_version(part, name, "it gives no facts");
                true
            }
            "override" => {
                self.note_later_version(part, "override", "the schema gives no facts");
                self.is_partial = true;
                true
            }
            "defaultOpenContent" => {
                self.note_later_version(part, "defaultOpenContent", "nothing is assumed of this file's complex types");
                true
            }
            name if is_among(name, LATER_PARTS) => {
                self.note_later_version(part, name, &cost_of(part));
                false
            }
            name => {
                self.fault(&part.node.place, format!("XML Schema has no element <{name}>"), &cost_of(part));
                false
            }
        }
    }

    /// False if what holds it may allow more than it seems to.
    fn check_attributes(&mut self, part: Component) -> bool {
        // What is itself not XSD 1.0 has been reported.
        if !is_among(part.name(), ELEMENTS) {
            return true;
        }
        let mut is_understood = true;
        for name in part.node.attribute_names().filter(|name| !name.contains(':')) {
            let value = part.attribute(name).unwrap_or("");
            if name == "targetNamespace" && part.name() != "schema" {
                self.note_later_version(part, "a local targetNamespace", &cost_of(part));
                is_understood = false;
            } else if is_among(name, ATTRIBUTES) {
                if !is_allowed(name, value) {
                    self.fault(&part.node.place, format!("{name} cannot be \"{value}\""), &cost_of(part));
                    is_understood = false;
                }
            } else if name == "defaultAttributes" {
                self.note_later_version(part, name, "this file's complex types may have any attribute");
            } else if is_among(name, LATER_CHECKS) {
                self.note_later_version(part, name, "it gives no facts");
            } else {
                self.fault(&part.node.place, format!("<{}> has no attribute {name}", part.name()), &cost_of(part));
                is_understood = false;
            }
        }
        is_understood
    }

    fn check_references(&mut self, part: Component<'s>, components: &Components<'s>) {
        for attribute in ["type", "base", "itemType", "memberTypes", "substitutionGroup", "ref"] {
            for written in words(part.attribute(attribute).unwrap_or("")) {
                let (uri, local) = part.resolve(written);
                let outcome = match (attribute, part.name()) {
                    ("substitutionGroup", _) => components.find("element", (uri, local)).map(drop),
                    ("ref", "attribute") if uri == XML_NAMESPACE || uri == XSI_NAMESPACE => Ok(()),
                    ("ref", "key" | "keyref" | "unique") => Ok(()),
                    ("ref", kind) => components.referred(kind, part, "ref").map(drop),
                    _ if uri == XSD_NAMESPACE && is_among(local, LATER_TYPES) => {
                        self.note_later_version(part, &format!("the type {local}"), &cost_of(part));
                        Ok(())
                    }
                    ("base", _) => components.definition(part, "base").map(drop),
                    _ => components.named_type((uri, local)).map(drop),
                };
                if let Err(Unmodelled(mut cause)) = outcome {
                    if self.unlocated_namespaces.contains(&uri) {
                        cause.push_str(&format!(" (give the XSD of \"{uri}\" with a further --schema, or --catalog)"));
                    }
                    self.fault(&part.node.place, cause, &cost_of(part));
                    self.wanted_namespaces.insert(uri);
                }
            }
        }
    }
}

fn is_allowed(attribute: &str, value: &str) -> bool {
    let digits = value.strip_prefix('+').unwrap_or(value);
    let is_count = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    match attribute {
        "minOccurs" => is_count,
        "maxOccurs" => is_count || value == "unbounded",
        "abstract" | "mixed" | "nillable" => is_among(value, "true false 1 0"),
        "use" => is_among(value, "optional required prohibited"),
        "form" | "elementFormDefault" | "attributeFormDefault" => is_among(value, "qualified unqualified"),
        "processContents" => is_among(value, "strict lax skip"),
        _ => true,
    }
}
