//! The document that the prover found, as XML.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::names::{Known, failed_tests};
use super::prover::{Position, Prover, Solution, passed_tests, value_demands};
use super::{BLANK, Facts, values};
use crate::algebra::{Space, Term};
use crate::node::{Kind, XML_NAMESPACE, XSI_NAMESPACE};
use crate::schema::{Base, Dialect, Filler, Name, Simple};
use crate::stack::deep;
use crate::xml::{escape_attribute, escape_text};

/// Some grammars have no small document.
const MAX_NODES: usize = 20_000;

/// A child, with what the proof asks of it and the solution for its own children.
type Child<'p> = (usize, &'p [(Term, bool)], Option<usize>);

struct Writer<'p, 'f> {
    prover: &'p Prover<'f>,
    facts: &'f Facts,
    xml: String,
    nodes: usize,
    ids: Vec<String>,
    /// What references say, once a first pass has found an ID.
    target: String,
    has_references: bool,
    /// Text that an element's value needs, for the first element that takes any.
    owed: Option<String>,
    /// The prefixes that open elements bind.
    scope: Vec<(String, String)>,
}

impl Prover<'_> {
    /// It is valid and matches only as far as the proof could see; the caller must try it.
    pub fn witness(&self, solution: usize) -> Option<String> {
        let Solution::Node { children, .. } = self.solutions[solution] else { return None };
        let write = |target: String| {
            let (xml, ids, scope) = Default::default();
            let mut writer = Writer {
                prover: self,
                facts: self.formulas.facts,
                xml,
                nodes: 0,
                ids,
                target,
                has_references: false,
                owed: None,
                scope,
            };
            writer.children(super::DOCUMENT, Some(children))?.into_iter().try_for_each(|child| writer.node(child))?;
            Some(writer)
        };
        let first = write(String::new())?;
        Some(if first.has_references { write(first.ids.first().cloned().unwrap_or_default())? } else { first }.xml)
    }
}

impl Facts {
    /// The names of the elements and attributes that hold IDs.
    pub fn id_attributes(&self) -> impl Iterator<Item = (&Name, &Name)> {
        let all = self.types.iter().flat_map(|owner| owner.attributes.iter().map(move |own| (owner, own)));
        all.filter(|(_, own)| own.value.base() == Base::Id).map(|(owner, own)| (&owner.name, &self.types[own.own].name))
    }
}

impl<'p> Writer<'p, '_> {
    /// The children that the solution gives, and then as few more as validity asks for.
    fn children(&self, owner: usize, mut solution: Option<usize>) -> Option<Vec<Child<'p>>> {
        let (mut children, mut position) = (Vec::new(), Position::Attribute { owner, next: 0 });
        while let Some(at) = solution.take() {
            match &self.prover.solutions[at] {
                Solution::Rest(rest) => position = *rest,
                Solution::Node { own, atoms, children: inner, rest } => {
                    children.push((*own, &atoms[..], Some(*inner)));
                    solution = Some(*rest);
                }
            }
        }
        if matches!(position, Position::Attribute { .. }) {
            position = self.prover.content_of(owner);
        }
        let Position::Content { state, .. } = position else { return Some(children) };
        // The cheapest way to the end. Types of least size end, so this recursion does.
        let mut queue = BinaryHeap::from([(Reverse((0, 0)), Vec::new(), state)]);
        let mut seen = FxHashSet::default();
        while let Some((Reverse((size, _)), added, state)) = queue.pop().filter(|_| seen.len() < MAX_NODES) {
            let ways = self.prover.ways(state);
            if ways.accepts {
                return Some(children.into_iter().chain(added.into_iter().map(|own| (own, &[][..], None))).collect());
            }
            if seen.insert(state) {
                // Of required children that may come in any order, one order is enough.
                let needed =
                    ways.moves.iter().filter(|step| !step.optional).take(if seen.len() > 200 { 1 } else { usize::MAX });
                for step in needed {
                    let (own, mut added) = (step.child as usize, added.clone());
                    added.push(own);
                    queue.push((Reverse((size + self.facts.types[own].least_size, own)), added, step.next));
                }
            }
        }
        None
    }

    fn value(&self, (own, atoms, _): Child, usual: &str) -> String {
        values::example(&self.facts.types[own].values, &value_demands(atoms), usual).unwrap_or_else(|| usual.to_owned())
    }

    fn node(&mut self, child: Child<'p>) -> Option<()> {
        self.nodes += 1;
        let text = match self.facts.types[child.0].kind {
            _ if self.nodes > MAX_NODES => return None,
            Kind::Element => return deep(|| self.element(child)),
            Kind::Text => escape_text(&self.value(child, if child.0 == BLANK { " " } else { "x" })).into_owned(),
            Kind::Comment => format!("<!--{}-->", self.value(child, "")),
            _ => format!(
                "<?{} {}?>",
                passed_tests(child.1).find_map(|test| test.local.as_deref()).unwrap_or("other"),
                self.value(child, "")
            ),
        };
        self.xml.push_str(&text);
        Some(())
    }

    fn element(&mut self, element: Child<'p>) -> Option<()> {
        let (facts, outer_scope) = (self.facts, self.scope.len());
        let (own, source) = (&facts.types[element.0], facts.source(element.0)?);
        let (given, content): (Vec<_>, Vec<_>) = self
            .children(element.0, element.2)?
            .into_iter()
            .partition(|child| facts.types[child.0].kind == Kind::Attribute);
        let mut attributes = Vec::new();
        if own.source.is_some_and(|(grammar, _)| facts.grammars[grammar].dialect == Dialect::Dtd) {
            for declaration in source.attributes.iter().filter(|attribute| attribute.required) {
                if let Some(prefix) = declaration.name.declared_prefix() {
                    self.bind(
                        prefix,
                        &Some(declaration.value.sample()).filter(|uri| !uri.is_empty()).unwrap_or("urn:example".into()),
                        &mut attributes,
                    );
                }
            }
        }
        let name = self.name(element, &mut attributes);
        for declared in &own.attributes {
            let asked: Vec<_> = given.iter().copied().filter(|child| child.0 == declared.own).collect();
            for attribute in
                if asked.is_empty() && declared.required { vec![(declared.own, &[][..], None)] } else { asked }
            {
                let (name, value) =
                    (self.name(attribute, &mut attributes), self.attribute_value(attribute, &declared.value));
                attributes.push((name, value));
            }
        }
        let xsi_type = source.selector.xsi_type.as_ref().map(|(uri, local)| match &**uri {
            "" => local.clone(),
            _ => {
                self.bind("type", uri, &mut attributes);
                format!("type:{local}")
            }
        });
        let selectors = [("type", xsi_type), ("nil", source.selector.nil.then(|| "true".to_owned()))];
        for (local, value) in selectors.into_iter().filter_map(|(local, value)| Some((local, value?))) {
            self.bind("xsi", XSI_NAMESPACE, &mut attributes);
            attributes.push((format!("xsi:{local}"), value));
        }
        self.xml.extend(["<", &name]);
        attributes.iter().for_each(|(name, value)| self.xml.extend([" ", name, "=\"", &escape_attribute(value), "\""]));
        self.xml.push('>');
        let start = self.xml.len();
        let text = self.value(
            element,
            &self.owed.clone().filter(|_| own.filler == Filler::Text).unwrap_or_else(|| source.value.sample()),
        );
        if !text.is_empty() && content.iter().all(|child| facts.types[child.0].kind != Kind::Text) {
            self.owed = Some(text);
        }
        if let Some(text) = self.owed.take_if(|_| own.filler == Filler::Text) {
            self.xml.push_str(&escape_text(&text));
        }
        content.into_iter().try_for_each(|child| self.node(child))?;
        if self.xml.len() == start {
            self.xml.insert(start - 1, '/');
        } else {
            self.xml.extend(["</", &name, ">"]);
        }
        self.scope.truncate(outer_scope);
        Some(())
    }

    fn attribute_value(&mut self, attribute: Child, simple: &Simple) -> String {
        self.has_references |= simple.base() == Base::IdRef;
        let usual = match simple.base() {
            Base::Id => format!("id{}", self.ids.len() + 1),
            Base::IdRef => self.target.clone(),
            _ => simple.sample(),
        };
        let value = self.value(attribute, &usual);
        self.ids.extend((simple.base() == Base::Id).then(|| value.clone()));
        value
    }

    /// A wildcard takes the name that the proof asks for.
    fn name(&mut self, (own, atoms, _): Child, attributes: &mut Vec<(String, String)>) -> String {
        let own = &self.facts.types[own];
        let known = Known::of(atoms).unwrap_or_default();
        let other = || format!("other{}", attributes.len());
        let local = own.name.local.clone().or(known.local.map(Into::into)).unwrap_or_else(other);
        let in_step = passed_tests(atoms).find_map(|test| match &test.space {
            Space::Prefixed { prefix, uri, .. } => Some((&**prefix, uri.as_deref().unwrap_or("urn:example"))),
            _ => None,
        });
        // A prefix is the way to have this local name and still fail `name() = 'local'`.
        let shuns_bare_name =
            failed_tests(atoms).any(|test| test.exact_prefix() == Some("") && test.accepts_local(&local, false));
        let may_have_prefix = own.name.uri.as_deref().or(known.uri) != Some("");
        let asked_prefix = known
            .prefix
            .or(in_step.map(|(prefix, _)| prefix))
            .or((shuns_bare_name && may_have_prefix).then_some("other"));
        let asked_uri = known.uri.or(in_step.map(|(_, uri)| uri));
        let needs_namespace = own.name.excluded.contains(&String::new())
            || own.name.prefix.as_deref().or(asked_prefix).is_some_and(|prefix| !prefix.is_empty())
            || failed_tests(atoms).any(|test| test.exact_uri() == Some("") && test.accepts_local(&local, false));
        let uri = own.name.uri.as_deref().or(asked_uri).or(needs_namespace.then_some("urn:example"));
        let needs_prefix = own.kind == Kind::Attribute && uri.is_some_and(|uri| !uri.is_empty());
        let prefix = match own.name.prefix.as_deref().or(asked_prefix) {
            _ if uri == Some(XML_NAMESPACE) => "xml".to_owned(),
            Some(prefix) => prefix.to_owned(),
            None if needs_prefix => format!("n{}", self.scope.len()),
            None => String::new(),
        };
        let is_bound =
            own.name.uri.is_none() && known.uri.is_none() && self.scope.iter().any(|(bound, _)| *bound == prefix);
        if let Some(uri) = uri.filter(|_| prefix != "xml" && !is_bound && (needs_prefix || own.kind == Kind::Element)) {
            self.bind(&prefix, uri, attributes);
        }
        if prefix.is_empty() { local } else { format!("{prefix}:{local}") }
    }

    fn bind(&mut self, prefix: &str, uri: &str, attributes: &mut Vec<(String, String)>) {
        if self.scope.iter().rfind(|(bound, _)| bound == prefix).map_or("", |(_, uri)| uri) != uri {
            self.scope.push((prefix.into(), uri.into()));
            attributes.push((if prefix.is_empty() { "xmlns".into() } else { format!("xmlns:{prefix}") }, uri.into()));
        }
    }
}
