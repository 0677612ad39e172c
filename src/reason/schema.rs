//! A schema, ready for reasoning.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use super::grammars::{self, MAX_TYPES};
use super::whereabouts::Edge;
use super::{Query, nearest};
use crate::algebra::Term;
use crate::error::{Error, Result, listed};
use crate::facts::Facts;
use crate::node::Kind;
use crate::optimize::Statistics;
use crate::schema::{Dialect, Finder, Grammar};
use crate::xml::ReadOptions;

/// What messages call a schema that was given as text.
const TEXT_NAME: &str = "(schema text)";

/// Prefixes, each with the first namespace that it was seen to have.
pub type Prefixes = Vec<(String, Option<String>)>;

pub fn add_prefixes(prefixes: &mut Prefixes, more: impl IntoIterator<Item = (String, Option<String>)>) {
    for (prefix, uri) in more {
        if prefixes.iter().all(|(known, _)| *known != prefix) {
            prefixes.push((prefix, uri));
        }
    }
}

/// Those that a grammar binds, and then those that it only writes.
pub fn schema_prefixes(grammar: &Grammar) -> impl Iterator<Item = (String, Option<String>)> {
    let names = grammar.types.iter().flat_map(|element_type| {
        element_type.attributes.iter().map(|attribute| &attribute.name).chain([&element_type.name])
    });
    let written =
        names.filter_map(|name| name.prefix.as_ref()).filter(|prefix| !prefix.is_empty() && *prefix != "xmlns");
    let bound = grammar.prefixes.iter().map(|(prefix, uri)| (prefix.clone(), Some(uri.clone())));
    bound.chain(written.map(|prefix| (prefix.clone(), None)))
}

/// What is known of a class of documents: from a DTD, an XSD, or [a store](crate::Store::schema). Cloning is cheap.
#[derive(Clone)]
pub struct Schema {
    pub(crate) facts: Arc<Facts>,
    /// `None` where nothing is known, and any prefix may occur.
    pub(crate) prefixes: Option<Arc<Prefixes>>,
    notes: Vec<String>,
    /// Those of the notes that come from a faulty XSD.
    warnings: Vec<String>,
    /// The local names of the declared elements of which the facts say nothing, or not all.
    pub(super) without_facts: Arc<BTreeSet<String>>,
    pub(super) guessed_root: Option<Arc<GuessedRoot>>,
    /// What the documents of a store hold.
    loaded: Option<Arc<Statistics>>,
    narrowed: Arc<Narrowed>,
    /// For each element of a DTD, the default of its attribute `class`, by which DITA tells what it specializes.
    pub(crate) class_defaults: Arc<FxHashMap<String, String>>,
}

/// Facts that fail in some valid documents, and so serve only for warnings. Each is made when it is first needed.
#[derive(Default)]
struct Narrowed {
    without_wildcards: OnceLock<Option<Facts>>,
    as_loaded: OnceLock<Option<Facts>>,
}

/// A root that nobody named.
pub(super) struct GuessedRoot {
    pub name: String,
    grammar: Arc<Grammar>,
    with_any_root: OnceLock<Facts>,
}

impl GuessedRoot {
    /// What holds without the guess.
    pub fn with_any_root(&self) -> &Facts {
        self.with_any_root.get_or_init(|| facts_within_limit(Grammar::clone(&self.grammar)))
    }

    /// A guess is in doubt if it leaves declared elements with no place.
    fn doubt(&self) -> Option<String> {
        let placed = grammars::names_from(&self.grammar, self.grammar.roots_named(&self.name));
        let declared = self.grammar.roots.iter().filter_map(|&root| self.grammar.get(root).name.local.as_ref());
        let unplaced: BTreeSet<_> = declared.filter(|name| !placed.contains(*name)).collect();
        if unplaced.is_empty() {
            return None;
        }
        let root = &self.name;
        let unplaced = listed(unplaced, "and");
        Some(format!("the root is guessed to be {root}, which leaves no place for {unplaced}; --root names another"))
    }
}

fn facts_within_limit(grammar: Grammar) -> Facts {
    let mut grammars = vec![grammar];
    grammars::limit(&mut grammars, MAX_TYPES);
    Facts::new(grammars)
}

impl Schema {
    /// Reads an XML or SGML DTD, an XSD, or the DTD that a document's DOCTYPE gives.
    ///
    /// `root` names the document element. Without it, that is the one element that no content model names; if there
    /// is not just one, any element may be the root, and [`Schema::notes`] says so.
    pub fn open(path: impl AsRef<Path>, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        Schema::read(path.as_ref(), None, root, options)
    }

    /// Like [`Schema::open`], for the text of such a file. Files that it names, as in an `xs:include`, are looked for
    /// in the catalogs and from the current folder.
    pub fn parse(text: &str, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        Schema::read(Path::new(TEXT_NAME), Some(text.into()), root, options)
    }

    fn read(path: &Path, text: Option<Arc<str>>, root: Option<&str>, options: &ReadOptions) -> Result<Schema> {
        let options = ReadOptions { schema: Some(path.to_owned()), ..options.clone() };
        let finder = Finder::with_schema_text(&options, text)?;
        let dtd = finder.resolver.imposed_doctype().map(|doctype| doctype.dtd);
        // No document is there to show that it is meant as SGML's.
        if let Some(dtd) = &dtd
            && let Some(fault) = &dtd.fault_as_xml
            && !dtd.style.may_be_sgml()
        {
            return Err(fault.clone());
        }
        let (grammar, named) = finder
            .given
            .filter(|(grammar, _)| !grammar.roots.is_empty())
            .ok_or_else(|| Error::file(path, "the schema declares no element"))?;
        let named = root.map(str::to_owned).or(named);
        let guessed = if named.is_none() { grammar.evident_root() } else { None };
        let root = named.or_else(|| guessed.clone());
        let mut schema = Schema::of_grammar(&grammar, root.as_deref())?;
        if let Some(name) = guessed
            && !grammar.is_partial
        {
            let guess = GuessedRoot { name, grammar, with_any_root: OnceLock::new() };
            schema.notes.extend(guess.doubt());
            schema.guessed_root = Some(Arc::new(guess));
        }
        schema.class_defaults = Arc::new(dtd.iter().flat_map(|dtd| dtd.defaults_of("class")).collect());
        schema.notes.extend(dtd.and_then(|dtd| dtd.doubt()));
        if root.is_none() {
            schema
                .notes
                .push("any element may be the root, which leaves fewer facts; name the root with --root".into());
        }
        Ok(schema)
    }

    /// The schema that allows every document. Only the laws of sets and of values hold in it.
    pub fn any() -> Schema {
        Schema {
            facts: Facts::universal(),
            prefixes: None,
            notes: Vec::new(),
            warnings: Vec::new(),
            without_facts: Arc::default(),
            guessed_root: None,
            loaded: None,
            narrowed: Arc::default(),
            class_defaults: Arc::default(),
        }
    }

    /// The schema of the documents that are valid for one of these. With none, it allows every document.
    pub(crate) fn any_of(schemas: &[Schema]) -> Schema {
        if schemas.len() <= 1 {
            return schemas.first().cloned().unwrap_or_else(Schema::any);
        }
        let grammars = schemas.iter().flat_map(|schema| schema.facts.grammars.iter().cloned()).collect();
        let mut prefixes = Prefixes::new();
        let mut class_defaults: FxHashMap<String, String> = FxHashMap::default();
        for schema in schemas {
            add_prefixes(&mut prefixes, schema.prefixes.iter().flat_map(|prefixes| prefixes.iter().cloned()));
            for (element, class) in schema.class_defaults.iter() {
                class_defaults.entry(element.clone()).or_default().push_str(class);
            }
        }
        Schema { class_defaults: Arc::new(class_defaults), ..Schema::of_grammars(grammars, Arc::new(prefixes)) }
    }

    /// What the schema says that reasoning cannot use, and what was assumed.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Those of the [notes](Schema::notes) that come from a faulty or incomplete XSD. Each says which facts it costs.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    pub(crate) fn of_grammar(grammar: &Grammar, root: Option<&str>) -> Result<Schema> {
        let mut grammar = grammar.clone();
        if let Some(root) = root {
            let roots = grammar.roots_named(root);
            if roots.is_empty() {
                let near = nearest(root, grammar.roots.iter().map(|&type_id| grammar.get(type_id).name.to_string()));
                let hint = near.map_or(String::new(), |near| format!("; is it {near}?"));
                return Err(Error::Request(format!(
                    "{} has no element {root} that can be the root{hint}",
                    grammar.title
                )));
            }
            grammar.roots = roots;
        }
        let mut prefixes = Prefixes::new();
        add_prefixes(&mut prefixes, schema_prefixes(&grammar));
        if !grammar.is_partial {
            return Ok(Schema::of_grammars(vec![grammar], Arc::new(prefixes)));
        }
        let declared = grammar.types.iter().filter_map(|element| element.name.local.clone()).collect();
        let warnings = grammar.warnings().to_vec();
        grammar.notes.push("without that schema, anything may stand anywhere".into());
        let anything = Grammar { notes: grammar.notes, ..Grammar::universal() };
        let open = Schema::of_grammars(vec![anything], Arc::new(prefixes));
        Ok(Schema { without_facts: Arc::new(declared), warnings, ..open })
    }

    pub(crate) fn of_grammars(mut grammars: Vec<Grammar>, prefixes: Arc<Prefixes>) -> Schema {
        let mut notes: Vec<_> = grammars.iter().flat_map(|grammar| grammar.notes.iter().cloned()).collect();
        let warnings = grammars.iter().flat_map(Grammar::warnings).cloned().collect();
        let without_facts = grammars::limit(&mut grammars, MAX_TYPES);
        if !without_facts.is_empty() {
            notes.push(format!(
                "there are more than {MAX_TYPES} types, so anything may stand in place of those farthest from the \
                 root; that costs the facts about {}",
                listed(&without_facts, "and")
            ));
        }
        let has_roots = grammars.iter().any(|grammar| !grammar.roots.is_empty());
        let facts = Arc::new(Facts::new(grammars));
        if has_roots && facts.types.iter().all(|node_type| node_type.kind != Kind::Element) {
            notes
                .push("no finite document is valid: the root needs an element that is undeclared or never ends".into());
        }
        Schema {
            facts,
            prefixes: Some(prefixes),
            notes,
            warnings,
            without_facts: Arc::new(without_facts),
            ..Schema::any()
        }
    }

    /// Lets hints and warnings go by what a store's documents hold.
    #[cfg(engine)]
    pub(crate) fn with_loaded(self, statistics: Arc<Statistics>) -> Schema {
        Schema { loaded: Some(statistics), ..self }
    }

    /// What holds where no wildcard is made use of; `None` if there is no wildcard.
    pub(crate) fn without_wildcards(&self) -> Option<&Facts> {
        let narrow = || {
            let all = &self.facts.grammars;
            let has_wildcards = all.iter().any(grammars::has_wildcards);
            has_wildcards.then(|| Facts::new(all.iter().map(grammars::without_wildcards).collect()))
        };
        self.narrowed.without_wildcards.get_or_init(narrow).as_ref()
    }

    /// What holds of the documents that are in the store now; `None` if the facts come from nothing else.
    pub(super) fn as_loaded(&self) -> Option<&Facts> {
        let narrow = || {
            let is_declared = self.facts.grammars.iter().any(|grammar| grammar.dialect != Dialect::None);
            if !is_declared {
                return None;
            }
            let grammar = grammars::as_loaded(self.loaded.as_ref()?);
            (!grammar.roots.is_empty()).then(|| facts_within_limit(grammar))
        };
        self.narrowed.as_loaded.get_or_init(narrow).as_ref()
    }

    pub(super) fn loaded_edges(&self) -> Option<FxHashSet<Edge<'_>>> {
        let edges = self.loaded.as_ref()?.edges();
        let edges =
            edges.map(|(parent, child)| Edge { parent: parent.local(), child: child.local(), kind: child.kind });
        Some(edges.collect())
    }

    pub(crate) fn with_prefixes(self, prefixes: Prefixes) -> Schema {
        Schema { prefixes: Some(Arc::new(prefixes)), ..self }
    }

    pub(crate) fn lower(&self, query: &Query) -> Result<Term> {
        query.lower(self.prefixes.as_deref())
    }
}

impl std::fmt::Debug for Schema {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.facts.grammars.iter().map(|grammar| &grammar.title)).finish()
    }
}
