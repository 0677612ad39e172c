//! ISO Schematron as a [`Program`].

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::located::Located;
use super::program::{ExpressionId, Instruction, Unit, Value};
use super::source::Element;
use super::xslt::{Stylesheets, is_of_xslt, options_for};
use crate::chars::continues_name;
use crate::error::Result;
use crate::stack::deep;
use crate::syntax::{Language, QueryOptions};

/// ISO's, and that of version 1.5.
const NAMESPACES: [&str; 2] = ["http://purl.oclc.org/dsdl/schematron", "http://www.ascc.net/xml/schematron"];
/// A few files that include each other twice would otherwise make millions.
const MAX_INCLUSIONS: usize = 10_000;

pub fn is_schematron(element: &Element) -> bool {
    NAMESPACES.contains(&&*element.label.uri)
}

fn children_named<'e>(element: &'e Element, name: &'e str) -> impl Iterator<Item = &'e Element> {
    element.children.iter().filter(move |child| is_schematron(child) && child.name() == name)
}

pub fn add(mut root: Element, stylesheets: Stylesheets) -> Result<()> {
    let mut inclusions = Inclusions { stylesheets, open: Vec::new(), count: 0 };
    inclusions.resolve(&mut root)?;
    let binding = root.value("queryBinding").unwrap_or("xslt").to_ascii_lowercase();
    let is_first_version = matches!(&*binding, "xslt" | "xslt1" | "exslt" | "xpath");
    let language = if is_first_version { Language::XPath } else { Language::XPath2 };
    let prefix = |ns: &Element| Some((ns.value("prefix")?.to_owned(), ns.value("uri")?.to_owned()));
    let prefixes: Vec<_> = children_named(&root, "ns").filter_map(prefix).collect();
    let options = options_for(&root, language, &prefixes);
    Rules { stylesheets: inclusions.stylesheets, options, parameters: Vec::new() }.schema(&root)
}

/// Puts each included file in the place of the element that names it.
struct Inclusions<'a> {
    stylesheets: Stylesheets<'a>,
    /// The files that are being included, outermost first.
    open: Vec<PathBuf>,
    count: usize,
}

impl Inclusions<'_> {
    fn resolve(&mut self, element: &mut Element) -> Result<()> {
        for mut child in std::mem::take(&mut element.children) {
            let includes = is_schematron(&child) && matches!(child.name(), "include" | "extends");
            if includes && let Some(path) = self.stylesheets.library.find(&child) {
                let mut included = self.read(&child, &path)?;
                if child.name() == "extends" {
                    element.children.append(&mut included.children);
                } else {
                    element.children.push(included);
                }
            } else {
                deep(|| self.resolve(&mut child))?;
                element.children.push(child);
            }
        }
        Ok(())
    }

    /// What `link` names in the file at `path`, with its own inclusions resolved.
    fn read(&mut self, link: &Element, path: &Path) -> Result<Element> {
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        self.count += 1;
        if self.open.contains(&real) {
            return Err(link.place().error(format!("{} includes itself", path.display())));
        }
        if self.count > MAX_INCLUSIONS {
            return Err(link.place().past_limit(format!("the inclusions pass the limit of {MAX_INCLUSIONS}")));
        }
        let mut included = self.stylesheets.library.read(path)?;
        if let Some((_, id)) = link.value("href").and_then(|href| href.split_once('#')) {
            included =
                with_id(included, id).ok_or_else(|| link.place().error(format!("nothing there has the id {id}")))?;
        }
        self.open.push(real);
        deep(|| self.resolve(&mut included))?;
        self.open.pop();
        Ok(included)
    }
}

fn with_id(root: Element, id: &str) -> Option<Element> {
    let mut pending = vec![root];
    while let Some(mut element) = pending.pop() {
        if element.value("id") == Some(id) {
            return Some(element);
        }
        pending.append(&mut element.children);
    }
    None
}

struct Rules<'a> {
    stylesheets: Stylesheets<'a>,
    options: Arc<QueryOptions>,
    /// Those of the abstract pattern that is being read.
    parameters: Vec<(String, Located)>,
}

impl Rules<'_> {
    fn schema(&mut self, root: &Element) -> Result<()> {
        // A file that is meant to be included may hold just one pattern.
        let patterns: Vec<&Element> =
            if root.name() == "pattern" { vec![root] } else { children_named(root, "pattern").collect() };
        // A pattern's own variables are read with its rules.
        if root.name() != "pattern" {
            self.globals(root);
        }
        for phase in children_named(root, "phase") {
            self.globals(phase);
        }
        for declaration in root.children.iter().filter(|child| is_of_xslt(child)) {
            self.stylesheets.add_embedded(declaration, &self.options)?;
        }
        for holder in children_named(root, "rules") {
            self.pattern(holder);
        }
        for pattern in patterns.iter().filter(|pattern| pattern.value("abstract") != Some("true")) {
            self.instance(pattern, &patterns);
        }
        self.parameters.clear();
        // These are like named templates, which the assertions call by their ids.
        let holders = children_named(root, "diagnostics").chain(children_named(root, "properties"));
        for detail in holders.flat_map(|holder| &holder.children) {
            let unit = Unit { name: detail.value("id").map(str::to_owned), body: self.body(detail), ..Unit::default() };
            self.stylesheets.program.units.push(unit);
        }
        Ok(())
    }

    /// Reads a pattern with its parameters. With `is-a`, its rules are those of another of `patterns`.
    fn instance(&mut self, pattern: &Element, patterns: &[&Element]) {
        let parameter = |param: &Element| Some((param.value("name")?.to_owned(), param.attribute("value")?.clone()));
        self.parameters = children_named(pattern, "param").filter_map(parameter).collect();
        let Some(id) = pattern.value("is-a") else {
            self.pattern(pattern);
            return;
        };
        match patterns.iter().find(|other| other.value("id") == Some(id)) {
            Some(template) => self.pattern(template),
            None => self.stylesheets.library.warnings.push(format!("{}: no pattern has the id {id}", pattern.place())),
        }
    }

    fn globals(&mut self, holder: &Element) {
        for variable in children_named(holder, "let") {
            let select = self.expression(variable, "value");
            let program = &mut self.stylesheets.program;
            let name = variable.value("name").unwrap_or("").to_owned();
            program.globals.entry(name).or_default().push(select.map_or(Value::TemporaryTree, Value::Of));
            program.units.push(Unit {
                is_global: true,
                body: Vec::from_iter(select.map(Instruction::Evaluate)),
                ..Unit::default()
            });
        }
    }

    fn pattern(&mut self, pattern: &Element) {
        self.globals(pattern);
        let first_rival = Some(self.stylesheets.program.units.len());
        let is_about_source = pattern.attribute("documents").is_none();
        for rule in children_named(pattern, "rule") {
            // The context is counted among the expressions even if it is about other documents.
            let context = self.expression(rule, "context");
            let is_abstract = rule.value("abstract") == Some("true");
            let unit = Unit {
                pattern: if is_about_source { context } else { None },
                name: if is_abstract { rule.value("id").map(str::to_owned) } else { None },
                first_rival,
                body: self.body(rule),
                ..Unit::default()
            };
            self.stylesheets.program.units.push(unit);
        }
    }

    fn body(&mut self, holder: &Element) -> Vec<Instruction> {
        let mut body = Vec::new();
        for child in &holder.children {
            let kind = if is_schematron(child) { child.name() } else { "" };
            let name = |attribute| child.value(attribute).unwrap_or("").to_owned();
            match kind {
                "let" => {
                    let value = self.expression(child, "value").map_or(Value::TemporaryTree, Value::Of);
                    body.push(Instruction::Bind(name("name"), value));
                }
                "extends" => body.push(Instruction::Call(name("rule"))),
                "assert" => body.extend(self.expression(child, "test").map(Instruction::Assert)),
                "report" => body.extend(self.expression(child, "test").map(Instruction::Report)),
                "value-of" => body.extend(self.expression(child, "select").map(Instruction::Evaluate)),
                "name" => body.extend(self.expression(child, "path").map(Instruction::Evaluate)),
                _ => {}
            }
            body.extend(deep(|| self.body(child)));
        }
        if is_schematron(holder) {
            body.extend(self.expression(holder, "subject").map(Instruction::Evaluate));
            let details = ["diagnostics", "properties"].into_iter().filter_map(|list| holder.value(list));
            body.extend(details.flat_map(str::split_whitespace).map(|id| Instruction::Call(id.to_owned())));
        }
        body
    }

    fn expression(&mut self, element: &Element, attribute: &str) -> Option<ExpressionId> {
        let source = self.with_parameters(element.attribute(attribute)?);
        Some(self.stylesheets.program.add(source, &self.options, element.is_allowed))
    }

    /// The standard replaces a parameter as text, wherever it stands.
    fn with_parameters(&self, source: &Located) -> Located {
        let mut replaced = Located::default();
        let mut copied = 0;
        for (dollar, _) in source.text.match_indices('$') {
            let rest = &source.text[dollar + 1..];
            let name = &rest[..rest.find(|c| !continues_name(c)).unwrap_or(rest.len())];
            if let Some((_, value)) = self.parameters.iter().find(|(parameter, _)| parameter == name) {
                replaced.push(source, copied..dollar);
                replaced.push(value, 0..value.text.len());
                copied = dollar + 1 + name.len();
            }
        }
        replaced.push(source, copied..source.text.len());
        replaced
    }
}
