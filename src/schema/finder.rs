//! Which grammar a document has: the one given, its DTD's, the XSD that it points to, or none.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustc_hash::FxHashMap;

use super::{Grammar, from_dtd, xsd};
use crate::chars::{continues_name, words};
use crate::error::{Error, Result};
use crate::node::XSI_NAMESPACE;
use crate::xml::dtd::{Doctype, Dtd, DtdPart};
use crate::xml::{ReadOptions, Reader, Resolver, Source, Tag, TextStream};

/// How many grammars of DTDs, and how many of XSDs, a job keeps. Each document may bring its own.
const MAX_CACHED: usize = 16;

/// The grammars of DTDs that may outlive a job. Nobody waits for the lock: in a forked child, its holder may
/// not be there.
static LOWERED: Mutex<Vec<(Weak<Dtd>, Arc<Grammar>)>> = Mutex::new(Vec::new());

/// Shared by the readers of one job; lowers each schema once.
pub struct Finder {
    pub resolver: Arc<Resolver>,
    /// From `--schema`, with the root that its DOCTYPE names, if it is a document.
    pub given: Option<(Arc<Grammar>, Option<String>)>,
    none: Arc<Grammar>,
    dtds: Mutex<Vec<(Arc<Dtd>, Arc<Grammar>)>>,
    xsds: Mutex<FxHashMap<Vec<PathBuf>, Result<Arc<Grammar>>>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SchemaFile {
    Dtd,
    Xsd,
    Document,
}

/// Where a document says that the XSD of a namespace is.
struct Hint<'t> {
    namespace: &'t str,
    location: &'t str,
}

impl Finder {
    pub fn new(options: &ReadOptions) -> Result<Finder> {
        Finder::with_schema_text(options, None)
    }

    /// `text`, if there is one, stands in for the file `options.schema`.
    pub fn with_schema_text(options: &ReadOptions, text: Option<Arc<str>>) -> Result<Finder> {
        let mut resolver = Resolver::new(options)?.with_schema_text(text);
        let mut dtds = Vec::new();
        let mut given = None;
        let paths: Vec<PathBuf> = options.schema.iter().chain(&options.more_schemas).cloned().collect();
        if paths.len() > 1 {
            require_xsds(&paths, &resolver)?;
        }
        if let Some(path) = paths.first() {
            let kind = classify(resolver.open(path)?)?;
            if kind == SchemaFile::Xsd {
                given = Some((Arc::new(xsd::lower(&paths, &resolver)?), None));
                resolver.impose_xsd();
            } else {
                let (dtd, root) = if kind == SchemaFile::Dtd {
                    (resolver.dtd_file(path)?, None)
                } else {
                    let doctype = doctype_of(path, options, &resolver)?;
                    (doctype.dtd, doctype.root)
                };
                require_declarations(&dtd, path)?;
                let grammar = lowered(&dtd);
                dtds.push((dtd.clone(), grammar.clone()));
                given = Some((grammar, root));
                resolver.impose(dtd);
            }
        }
        Ok(Finder {
            resolver: Arc::new(resolver),
            given,
            none: Arc::default(),
            dtds: dtds.into(),
            xsds: Mutex::default(),
        })
    }

    /// The grammar of the document in `folder` that has this DOCTYPE and root. Trouble goes to `warnings`.
    pub fn grammar(
        &self,
        doctype: Option<&Doctype>,
        root: &Tag,
        folder: &Path,
        warnings: &mut Vec<String>,
    ) -> Arc<Grammar> {
        if let Some(xsd) = self.given_xsd() {
            // It replaces the DTD, so a missing or faulty one does no harm. An entity that is needed is still an error.
            warnings.extend_from_slice(xsd.warnings());
            return xsd.clone();
        }
        warnings.extend(doctype.iter().flat_map(|doctype| doctype.dtd.missing.iter().cloned()));
        match doctype.filter(|doctype| !doctype.dtd.elements.is_empty()) {
            Some(doctype) => self.of_dtd(&doctype.dtd),
            None => self.of_hints(root, folder, warnings).unwrap_or_else(|| self.none.clone()),
        }
    }

    /// The schema from `--schema`, if it is an XSD.
    pub fn given_xsd(&self) -> Option<&Arc<Grammar>> {
        let (grammar, _) = self.given.as_ref()?;
        (grammar.dialect == super::Dialect::Xsd).then_some(grammar)
    }

    /// Fails if the schema from `--schema` is an XSD that is faulty or incomplete.
    pub fn require_sound_schema(&self) -> Result<()> {
        let fault = self.given_xsd().and_then(|grammar| grammar.structures.faults.first());
        fault.map_or(Ok(()), |fault| Err(fault.error()))
    }

    fn of_dtd(&self, dtd: &Arc<Dtd>) -> Arc<Grammar> {
        let mut dtds = self.dtds.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, grammar)) = dtds.iter().find(|(known, _)| Arc::ptr_eq(known, dtd)) {
            return grammar.clone();
        }
        // Internal subsets that differ only in their entities give the same grammar, which is then held once.
        let grammar = lowered(dtd);
        let grammar = dtds.iter().rfind(|(_, known)| *known == grammar).map_or(grammar, |(_, known)| known.clone());
        if dtds.len() == MAX_CACHED {
            dtds.remove(0);
        }
        dtds.push((dtd.clone(), grammar.clone()));
        grammar
    }

    /// Follows `xsi:schemaLocation`, if the schema of the root's namespace is local. Without a hint, asks the catalogs.
    fn of_hints(&self, root: &Tag, folder: &Path, warnings: &mut Vec<String>) -> Option<Arc<Grammar>> {
        let hints = hints_of(root);
        let find = |hint: &Hint| {
            let namespace = Some(hint.namespace).filter(|uri| !uri.is_empty());
            self.resolver.find_xsd(Some(hint.location), namespace, folder)
        };
        let root_namespace = &*root.label(root.element).uri;
        let main = match hints.iter().find(|hint| hint.namespace == root_namespace) {
            None => self.resolver.xsd_of_namespace(root_namespace)?,
            Some(hint) => {
                let Some(path) = find(hint) else {
                    let advice = "put it beside the document, or give --schema or --catalog";
                    warnings.push(format!("the schema {} cannot be found; {advice}", hint.location));
                    return None;
                };
                path
            }
        };
        let other_hints = hints.iter().filter(|hint| hint.namespace != root_namespace);
        let mut paths: Vec<PathBuf> = other_hints.filter_map(find).filter(|path| *path != main).collect();
        paths.insert(0, main);
        self.of_xsds(paths, warnings)
    }

    /// The grammar that these files make together, if they can be used.
    fn of_xsds(&self, paths: Vec<PathBuf>, warnings: &mut Vec<String>) -> Option<Arc<Grammar>> {
        let mut xsds = self.xsds.lock().unwrap_or_else(PoisonError::into_inner);
        if xsds.len() == MAX_CACHED {
            xsds.clear();
        }
        let lowered = xsds.entry(paths).or_insert_with_key(|paths| xsd::lower(paths, &self.resolver).map(Arc::new));
        match lowered {
            Ok(grammar) => warnings.extend_from_slice(grammar.warnings()),
            Err(error) => warnings.push(format!("a schema cannot be used: {error}")),
        }
        lowered.clone().ok()
    }
}

fn hints_of<'t>(root: &Tag<'t>) -> Vec<Hint<'t>> {
    let pairs: Vec<_> = words(root.attribute(XSI_NAMESPACE, "schemaLocation").unwrap_or("")).collect();
    let mut hints: Vec<_> = pairs.chunks_exact(2).map(|pair| Hint { namespace: pair[0], location: pair[1] }).collect();
    if let Some(location) = root.attribute(XSI_NAMESPACE, "noNamespaceSchemaLocation") {
        hints.push(Hint { namespace: "", location: location.trim() });
    }
    hints
}

/// The DOCTYPE of a document that is given as the schema.
fn doctype_of(path: &Path, options: &ReadOptions, resolver: &Resolver) -> Result<Doctype> {
    let doctype = Reader::new(Arc::new(Resolver::new(options)?), false).open(resolver.open(path)?)?.doctype()?;
    doctype.ok_or_else(|| Error::file(path, "this is no DTD, no XSD, and has no DOCTYPE"))
}

/// Fails if a DTD that is given as the schema has nothing to check against.
fn require_declarations(dtd: &Dtd, path: &Path) -> Result<()> {
    if !dtd.elements.is_empty() {
        return Ok(());
    }
    if let Some(missing) = dtd.missing.first() {
        return Err(Error::file(path, missing));
    }
    if dtd.entities.is_empty() && !dtd.has_attributes() {
        return Err(Error::file(path, "the schema declares nothing"));
    }
    Ok(())
}

/// A DTD that the resolver remembers from an earlier job is not lowered again.
fn lowered(dtd: &Arc<Dtd>) -> Arc<Grammar> {
    if let Ok(known) = LOWERED.try_lock()
        && let Some((_, grammar)) = known.iter().find(|(source, _)| source.as_ptr() == Arc::as_ptr(dtd))
    {
        return grammar.clone();
    }
    let grammar = Arc::new(from_dtd::lower(dtd));
    if matches!(dtd.parts[..], [DtdPart::File(_)])
        && let Ok(mut known) = LOWERED.try_lock()
    {
        known.retain(|(source, _)| source.strong_count() > 0);
        known.push((Arc::downgrade(dtd), grammar.clone()));
    }
    grammar
}

/// Only XSDs can make one schema together.
fn require_xsds(paths: &[PathBuf], resolver: &Resolver) -> Result<()> {
    for path in paths {
        if classify(resolver.open(path)?)? != SchemaFile::Xsd {
            let advice = "give one DTD, which can include others through parameter entities";
            return Err(Error::file(path, format!("this is no XSD, and only XSDs make one schema together; {advice}")));
        }
    }
    Ok(())
}

/// Whether a file that goes on like this after its prolog is RELAX NG, in the XML syntax or the compact one.
fn is_relax_ng(name: &str, text: &str) -> bool {
    const COMPACT_OPENINGS: [&str; 7] = ["namespace", "default", "datatypes", "start", "element", "grammar", "include"];
    if let Some(markup) = text.strip_prefix('<') {
        let tag = markup.split('>').next().unwrap_or_default();
        let root = words(tag).next().unwrap_or_default();
        return !root.ends_with("schema") && !root.starts_with('!') && tag.contains("http://relaxng.org/ns/structure/");
    }
    let first_line = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    let first_word = first_line.map(leading_name);
    name.to_ascii_lowercase().ends_with(".rnc") || first_word.is_some_and(|word| COMPACT_OPENINGS.contains(&word))
}

/// Judges by the first markup that is no comment or processing instruction.
fn classify(source: Source) -> Result<SchemaFile> {
    let mut input = TextStream::new(source.bytes, None).map_err(|fault| Error::file(&source.name, fault))?;
    let mut head = String::new();
    // A fault in the encoding is reported, with its place, by whoever reads the file.
    let _ = input.fill(&mut head);
    let mut rest = head.trim_start();
    while let Some((_, end)) = [("<!--", "-->"), ("<?", ">")].into_iter().find(|(start, _)| rest.starts_with(start)) {
        rest = rest.split_once(end).map_or("", |(_, after)| after.trim_start());
    }
    if is_relax_ng(&source.name, rest) {
        let advice = "trang converts it to an XSD: `trang schema.rng schema.xsd`";
        return Err(Error::file(
            &source.name,
            format!("this is a RELAX NG schema, which patq does not read; {advice}"),
        ));
    }
    Ok(match root_name(rest) {
        "" => SchemaFile::Dtd,
        root if root == "schema" || root.ends_with(":schema") => SchemaFile::Xsd,
        _ => SchemaFile::Document,
    })
}

/// The name in the DOCTYPE or the start tag that the markup begins with. Empty if it begins with neither.
fn root_name(markup: &str) -> &str {
    const DOCTYPE: &str = "<!DOCTYPE";
    match markup.split_at_checked(DOCTYPE.len()) {
        Some((start, rest)) if start.eq_ignore_ascii_case(DOCTYPE) => leading_name(rest.trim_start()),
        _ => leading_name(markup.strip_prefix('<').unwrap_or("")),
    }
}

fn leading_name(text: &str) -> &str {
    text.split(|c| !continues_name(c)).next().unwrap_or("")
}
