//! XSLT 1.0 to 3.0 as a [`Program`].

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::located::Located;
use super::program::{DEFAULT_MODE, ExpressionId, Instruction, Program, Unit, Value};
use super::source::{Element, Library};
use crate::chars::words;
use crate::error::Result;
use crate::stack::deep;
use crate::syntax::{Fault, Language, QueryOptions};

const XSLT_NAMESPACE: &str = "http://www.w3.org/1999/XSL/Transform";

/// The attributes of XSLT's instructions that hold an expression, and those that hold a pattern. Any other may be a
/// value template.
const EXPRESSIONS: &str = "select test value group-by group-adjacent context-item xpath with-params for-each-item \
    for-each-source namespace-context initial-value";
const PATTERNS: &str = "count from group-starting-with group-ending-with";

/// What an element inherits.
#[derive(Clone)]
struct Setting {
    options: Arc<QueryOptions>,
    default_namespace: String,
    default_mode: String,
    expands_text: bool,
    is_in_variable: bool,
    /// It stands in a template that has a mode.
    is_in_mode: bool,
    /// The nearest element that is being built is a copy.
    is_in_copy: bool,
}

/// Adds stylesheets to a program.
pub struct Stylesheets<'a> {
    pub library: &'a mut Library,
    pub program: &'a mut Program,
    /// The files that have been added.
    pub seen: &'a mut FxHashSet<PathBuf>,
}

pub fn is_stylesheet(root: &Element) -> bool {
    is_of_xslt(root) || root.attribute_in(XSLT_NAMESPACE, "version").is_some()
}

/// Whether it is in XSLT's namespace, and so no literal result element.
pub fn is_of_xslt(element: &Element) -> bool {
    *element.label.uri == *XSLT_NAMESPACE
}

fn is_xslt(element: &Element, name: &str) -> bool {
    is_of_xslt(element) && element.name() == name
}

/// The options for an expression in a file, with the element's prefixes and these further ones.
pub fn options_for(element: &Element, language: Language, more: &[(String, String)]) -> Arc<QueryOptions> {
    let namespaces = [&element.prefixes[..], more].concat();
    Arc::new(QueryOptions { language: Some(language), namespaces, strict_namespaces: true, ..QueryOptions::default() })
}

impl Setting {
    fn outermost() -> Setting {
        Setting {
            options: Arc::default(),
            default_namespace: String::new(),
            default_mode: DEFAULT_MODE.into(),
            expands_text: false,
            is_in_variable: false,
            is_in_mode: false,
            is_in_copy: false,
        }
    }

    fn inside(&self, element: &Element) -> Setting {
        // On a literal result element, XSLT's own attributes have its prefix.
        let uri = if is_of_xslt(element) { "" } else { XSLT_NAMESPACE };
        let given = |name: &str| element.attribute_in(uri, name).map(|value| value.text.trim());
        let mut setting = self.clone();
        // The version of `xsl:output` is that of the result.
        let version = if is_xslt(element, "output") { None } else { given("version") };
        let language = match version.and_then(|version| version.parse::<f64>().ok()) {
            Some(version) if version < 2.0 => Language::XPath,
            Some(_) => Language::XPath2,
            None => self.options.language.unwrap_or(Language::XPath),
        };
        if let Some(uri) = given("xpath-default-namespace") {
            setting.default_namespace = uri.to_owned();
        }
        if let Some(mode) = given("default-mode") {
            setting.default_mode = mode.to_owned();
        }
        if let Some(expands) = given("expand-text") {
            setting.expands_text = matches!(expands, "yes" | "true" | "1");
        }
        if is_xslt(element, "template") {
            setting.is_in_mode = element.attribute("mode").is_some();
        }
        if !is_of_xslt(element) || matches!(element.name(), "copy" | "element") {
            setting.is_in_copy = is_xslt(element, "copy");
        }
        // The options end with the default namespace, which is not among an element's prefixes.
        let has_same_prefixes =
            self.options.namespaces.split_last().is_some_and(|(_, rest)| rest == &element.prefixes[..]);
        if !has_same_prefixes
            || self.options.language != Some(language)
            || setting.default_namespace != self.default_namespace
        {
            setting.options = options_for(element, language, &[(String::new(), setting.default_namespace.clone())]);
        }
        setting
    }

    fn mode(&self, written: &str) -> String {
        match written {
            DEFAULT_MODE => self.default_mode.clone(),
            "#unnamed" => DEFAULT_MODE.into(),
            name => name.into(),
        }
    }
}

impl Stylesheets<'_> {
    pub fn add(&mut self, root: &Element) -> Result<()> {
        let setting = Setting::outermost().inside(root);
        if !is_of_xslt(root) {
            let body = self.instruction(root, &Setting::outermost());
            self.program.units.push(Unit { is_global: true, body, ..Unit::default() });
            return Ok(());
        }
        for declaration in root.children.iter().filter(|child| is_of_xslt(child)) {
            self.declaration(declaration, &setting.inside(declaration))?;
        }
        Ok(())
    }

    /// For a declaration that stands in a Schematron file.
    pub fn add_embedded(&mut self, declaration: &Element, options: &Arc<QueryOptions>) -> Result<()> {
        self.declaration(declaration, &Setting { options: options.clone(), ..Setting::outermost() })
    }

    fn include(&mut self, path: &Path) -> Result<()> {
        if !self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned())) {
            return Ok(());
        }
        let root = self.library.read(path)?;
        if is_stylesheet(&root) { deep(|| self.add(&root)) } else { Err(root.place().error("this is no stylesheet")) }
    }

    fn expression(&mut self, element: &Element, name: &str, setting: &Setting) -> Option<ExpressionId> {
        Some(self.program.add(element.attribute(name)?.clone(), &setting.options, element.is_allowed))
    }

    fn declaration(&mut self, element: &Element, setting: &Setting) -> Result<()> {
        let name = element.value("name").map(str::to_owned);
        let unit = match element.name() {
            "include" | "import" => {
                let Some(path) = self.library.find(element) else { return Ok(()) };
                return self.include(&path);
            }
            "template" => Unit {
                pattern: self.expression(element, "match", setting),
                name,
                modes: words(element.value("mode").unwrap_or(DEFAULT_MODE)).map(|mode| setting.mode(mode)).collect(),
                body: self.children(element, setting),
                ..Unit::default()
            },
            "key" => {
                let pattern = self.expression(element, "match", setting);
                self.program.keys.entry(name.unwrap_or_default()).or_default().extend(pattern);
                let mut body = Vec::from_iter(self.expression(element, "use", setting).map(Instruction::Evaluate));
                body.extend(self.children(element, setting));
                Unit { pattern, body, ..Unit::default() }
            }
            "variable" | "param" => {
                let (value, mut body) = self.binding(element, setting);
                if let Value::Of(select) = value {
                    body.push(Instruction::Evaluate(select));
                }
                self.program.globals.entry(name.unwrap_or_default()).or_default().push(value);
                Unit { is_global: true, body, ..Unit::default() }
            }
            "function" | "attribute-set" | "accumulator" => {
                Unit { body: self.children(element, setting), ..Unit::default() }
            }
            _ => return Ok(()),
        };
        self.program.units.push(unit);
        Ok(())
    }

    /// The value of a variable or parameter, and the instructions that work it out but for [`Value::Of`].
    fn binding(&mut self, element: &Element, setting: &Setting) -> (Value, Vec<Instruction>) {
        let select = self.expression(element, "select", setting);
        let mut body = self.children(element, &Setting { is_in_variable: true, ..setting.clone() });
        let builds_nodes = element.children.iter().any(|child| !is_of_xslt(child) || child.name() == "element");
        let value = match select {
            Some(select) if element.name() == "variable" => Value::Of(select),
            None if element.name() == "variable" && (element.attribute("as").is_none() || builds_nodes) => {
                Value::TemporaryTree
            }
            _ => {
                let is_default = element.name() == "param";
                body.extend(select.map(if is_default { Instruction::Default } else { Instruction::Evaluate }));
                Value::Unknown
            }
        };
        (value, body)
    }

    fn children(&mut self, element: &Element, setting: &Setting) -> Vec<Instruction> {
        let mut body = Vec::new();
        if setting.expands_text {
            for text in &element.texts {
                body.extend(self.value_template(text, element, setting));
            }
        }
        for child in &element.children {
            body.extend(deep(|| self.instruction(child, setting)));
        }
        body
    }

    fn value_template(&mut self, text: &Located, element: &Element, setting: &Setting) -> Vec<Instruction> {
        let mut body = Vec::new();
        for part in enclosed_parts(&text.text) {
            let id = self.program.add(text.part(part.clone()), &setting.options, element.is_allowed);
            let is_unclosed = part.end == text.text.len();
            if is_unclosed {
                let fault = Fault::new(0..part.len(), "no } closes this; {{ stands for a brace");
                self.program.expressions[id].tree = Err(fault);
            }
            body.push(Instruction::Evaluate(id));
        }
        body
    }

    /// What the element's attributes evaluate, but for the one that is `taken` care of.
    fn attributes(&mut self, element: &Element, setting: &Setting, taken: &str) -> Vec<Instruction> {
        let is_instruction = is_of_xslt(element);
        let mut body = Vec::new();
        for (label, value) in &element.attributes {
            let name = &*label.name;
            if (is_instruction && [taken, "use-when"].contains(&name)) || *label.uri == *XSLT_NAMESPACE {
                continue;
            }
            let is_among = |names: &str| is_instruction && words(names).any(|listed| listed == name);
            if is_among(EXPRESSIONS) {
                body.extend(self.expression(element, name, setting).map(Instruction::Evaluate));
            } else if is_among(PATTERNS) {
                body.extend(self.expression(element, name, setting).map(Instruction::Match));
            } else {
                body.extend(self.value_template(value, element, setting));
            }
        }
        body
    }

    fn instruction(&mut self, element: &Element, outer: &Setting) -> Vec<Instruction> {
        let setting = &outer.inside(element);
        let name = element.value("name").unwrap_or("").to_owned();
        let kind = if is_of_xslt(element) { element.name() } else { "" };
        self.note_built_name(element, &name, setting);
        if element.value("use-when") == Some("false()") {
            return Vec::new();
        }
        match kind {
            "variable" | "param" => {
                let (value, body) = self.binding(element, setting);
                vec![Instruction::Block(body), Instruction::Bind(name, value)]
            }
            "with-param" => {
                let (_, body) = self.binding(element, setting);
                vec![Instruction::Block(body)]
            }
            "if" | "when" => match self.expression(element, "test", setting) {
                // An assertion that was compiled from Schematron is an empty `when`.
                Some(test) if element.children.is_empty() && element.texts.is_empty() => {
                    vec![Instruction::Assert(test)]
                }
                Some(test) => vec![Instruction::If(test, self.children(element, setting))],
                None => vec![Instruction::Block(self.children(element, setting))],
            },
            "apply-templates" => self.apply_templates(element, setting),
            "call-template" => vec![Instruction::Block(self.children(element, setting)), Instruction::Call(name)],
            "for-each" | "for-each-group" | "iterate" | "perform-sort" | "copy"
                if element.attribute("select").is_some() =>
            {
                let select = self.expression(element, "select", setting);
                let mut body = self.attributes(element, setting, "select");
                body.extend(self.children(element, setting));
                vec![Instruction::ForEach { select, makes_groups: kind == "for-each-group", body }]
            }
            // These give their content a context that is no node of the source.
            "analyze-string" | "source-document" | "stream" | "merge" | "perform-sort" | "on-completion" => {
                let mut body = self.attributes(element, setting, "");
                body.push(Instruction::ForEach {
                    select: None,
                    makes_groups: true,
                    body: self.children(element, setting),
                });
                body
            }
            _ => {
                let mut body = self.attributes(element, setting, "");
                body.extend(self.children(element, setting));
                vec![Instruction::Block(body)]
            }
        }
    }

    /// Remembers the name of a node that the element builds, if the stylesheet may read that again.
    /// `name` is the element's attribute of that name.
    fn note_built_name(&mut self, element: &Element, name: &str, setting: &Setting) {
        if setting.is_in_variable && !is_of_xslt(element) {
            self.program.built_names.insert(element.name().to_owned());
        } else if setting.is_in_variable && is_xslt(element, "element") {
            self.program.built_names.insert(name.to_owned());
        } else if setting.is_in_copy && setting.is_in_mode && is_xslt(element, "attribute") {
            self.program.added_attributes.insert(name.to_owned());
        }
    }

    fn apply_templates(&mut self, element: &Element, setting: &Setting) -> Vec<Instruction> {
        let (sorts, others): (Vec<_>, Vec<_>) = element.children.iter().partition(|child| is_xslt(child, "sort"));
        let mut body: Vec<_> = others.into_iter().flat_map(|child| self.instruction(child, setting)).collect();
        let sort_keys = sorts.into_iter().flat_map(|sort| self.instruction(sort, setting)).collect();
        let mode = match element.value("mode").unwrap_or(DEFAULT_MODE) {
            "#current" => None,
            written => Some(setting.mode(written)),
        };
        let select = self.expression(element, "select", setting);
        body.push(Instruction::Apply { select, mode, sort_keys });
        body
    }
}

/// The expressions in braces in a value template. Doubled braces stand for themselves.
fn enclosed_parts(text: &str) -> Vec<Range<usize>> {
    let mut parts = Vec::new();
    let mut at = 0;
    while let Some(open) = text[at..].find('{').map(|found| at + found) {
        if text[open..].starts_with("{{") {
            at = open + 2;
            continue;
        }
        let end = open + 1 + expression_length(&text[open + 1..]);
        if !text[open + 1..end].trim().is_empty() {
            parts.push(open + 1..end);
        }
        at = text.len().min(end + 1);
    }
    parts
}

/// Up to the brace that closes it, or else all of the text.
fn expression_length(text: &str) -> usize {
    let mut open_braces = 0;
    let mut quote = None;
    for (at, c) in text.char_indices() {
        match (c, quote) {
            (_, Some(opening)) if c == opening => quote = None,
            (_, Some(_)) => {}
            ('"' | '\'', None) => quote = Some(c),
            ('{', None) => open_braces += 1,
            ('}', None) if open_braces == 0 => return at,
            ('}', None) => open_braces -= 1,
            _ => {}
        }
    }
    text.len()
}
