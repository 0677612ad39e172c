//! Reads the files of an XML Schema, with all that they include and import.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Place, Result};
use crate::node::XML_NAMESPACE;
use crate::xml::tree::Element;
pub use crate::xml::tree::XSD_NAMESPACE;
use crate::xml::{Resolver, Source};

/// Stands in for the W3C's `xml.xsd`, which many schemas import from the web.
const XML_ATTRIBUTES: &str = r#"<schema xmlns="http://www.w3.org/2001/XMLSchema"
    targetNamespace="http://www.w3.org/XML/1998/namespace">
  <attribute name="lang"><simpleType><union memberTypes="language">
    <simpleType><restriction base="string"><enumeration value=""/></restriction></simpleType>
  </union></simpleType></attribute>
  <attribute name="space"><simpleType><restriction base="NCName">
    <enumeration value="default"/><enumeration value="preserve"/>
  </restriction></simpleType></attribute>
  <attribute name="base" type="anyURI"/>
  <attribute name="id" type="ID"/>
  <attributeGroup name="specialAttrs">
    <attribute ref="xml:base"/><attribute ref="xml:lang"/><attribute ref="xml:space"/><attribute ref="xml:id"/>
  </attributeGroup>
</schema>"#;

pub struct File {
    pub root: Element,
    /// Its own target namespace, or that of the file that includes it.
    pub target: String,
    /// Greater than that of the files that it names, circles aside.
    pub rank: usize,
    pub has_default_open_content: bool,
}

impl File {
    fn new(root: Element, target: String) -> File {
        let has_default_open_content = root.children.iter().any(|child| child.name() == "defaultOpenContent");
        File { root, target, rank: 0, has_default_open_content }
    }
}

/// An include or import that leads to no schema.
pub struct Missing {
    pub place: Place,
    /// That of the components that it would have given.
    pub namespace: String,
    pub cause: String,
    is_import: bool,
    /// An import need not say where its schema is, so it is no fault if none is found.
    pub has_location: bool,
}

#[derive(Default)]
pub struct Files {
    /// Each comes before those that it names.
    pub files: Vec<File>,
    pub missing: Vec<Missing>,
}

/// An `include`, `import`, `redefine` or `override`.
struct Link {
    place: Place,
    is_import: bool,
    location: Option<String>,
    /// The target namespace that the file must have. An included file may also have none.
    namespace: String,
}

struct Reading<'r> {
    resolver: &'r Resolver,
    found: Files,
    /// The `targetNamespace` of each file that was parsed.
    namespaces: FxHashMap<PathBuf, Option<String>>,
    /// A file with no namespace is taken once for each namespace that includes it.
    taken: FxHashSet<(PathBuf, String)>,
    /// How many files have been taken with all that they name.
    finished: usize,
}

pub fn read(paths: &[PathBuf], resolver: &Resolver) -> Result<Files> {
    let mut reading = Reading {
        resolver,
        found: Files::default(),
        namespaces: FxHashMap::default(),
        taken: FxHashSet::default(),
        finished: 0,
    };
    for path in paths {
        let root = reading.parse(path)?;
        let target = reading.namespaces[&canonical(path)].clone().unwrap_or_default();
        reading.take(path, root, target);
    }
    let Files { mut files, mut missing } = reading.found;
    // An import names a namespace, and any file may supply that.
    missing.retain(|part| !part.is_import || files.iter().all(|file| file.target != part.namespace));
    let imports_xml = |part: &Missing| part.is_import && part.namespace == XML_NAMESPACE;
    if missing.iter().any(imports_xml) {
        missing.retain(|part| !imports_xml(part));
        let root = Element::read(Source::of_text(Path::new("xml.xsd"), XML_ATTRIBUTES))?;
        files.push(File::new(root, XML_NAMESPACE.into()));
    }
    // The built-in types need no file.
    missing.retain(|part| !part.is_import || part.namespace != XSD_NAMESPACE);
    Ok(Files { files, missing })
}

fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl Reading<'_> {
    fn parse(&mut self, path: &Path) -> Result<Element> {
        let root = Element::read(self.resolver.open(path)?)?;
        if root.name() != "schema" || *root.label.uri != *XSD_NAMESPACE {
            return Err(root.place.error(format!("expected <schema> of the namespace {XSD_NAMESPACE}")));
        }
        let namespace = root.attribute("targetNamespace").map(|uri| uri.trim().to_owned());
        self.namespaces.insert(canonical(path), namespace);
        Ok(root)
    }

    /// Adds a file in the namespace `target`, and then those that it names.
    fn take(&mut self, path: &Path, root: Element, target: String) {
        if !self.taken.insert((canonical(path), target.clone())) {
            return;
        }
        let links: Vec<Link> = root.children.iter().filter_map(|child| Link::of(child, &target)).collect();
        let position = self.found.files.len();
        self.found.files.push(File::new(root, target));
        for link in links {
            if let Err(cause) = crate::stack::deep(|| self.follow(&link, path)) {
                let Link { place, is_import, location, namespace } = link;
                self.found.missing.push(Missing {
                    place,
                    namespace,
                    cause,
                    is_import,
                    has_location: location.is_some(),
                });
            }
        }
        self.finished += 1;
        self.found.files[position].rank = self.finished;
    }

    /// The error says why the link gives nothing.
    fn follow(&mut self, link: &Link, from: &Path) -> Result<(), String> {
        let folder = from.parent().unwrap_or(Path::new(""));
        let location = link.location.as_deref();
        let named = location.unwrap_or(&link.namespace);
        let not_found = || format!("the schema {named} cannot be found; put it beside this one, or give --catalog");
        let namespace = Some(&*link.namespace).filter(|uri| link.is_import && !uri.is_empty());
        let path = self.resolver.find_xsd(location, namespace, folder).ok_or_else(not_found)?;
        let key = canonical(&path);
        // The last resort is a file of the same name, which may be the very one that asks.
        if key == canonical(from) && !folder.join(named).exists() {
            return Err(not_found());
        }
        let unreadable = |error| format!("the schema {named} cannot be read: {error}");
        let parsed =
            if self.namespaces.contains_key(&key) { None } else { Some(self.parse(&path).map_err(unreadable)?) };
        let declared = self.namespaces[&key].as_deref();
        // An included file with no namespace takes on that of the file that includes it.
        let is_chameleon = declared.is_none() && !link.is_import;
        let found = declared.unwrap_or("");
        if !is_chameleon && found != link.namespace {
            return Err(format!("the schema {named} has the target namespace \"{found}\", not \"{}\"", link.namespace));
        }
        if !self.taken.contains(&(key, link.namespace.clone())) {
            let root = match parsed {
                Some(root) => root,
                None => self.parse(&path).map_err(unreadable)?,
            };
            self.take(&path, root, link.namespace.clone());
        }
        Ok(())
    }
}

impl Link {
    fn of(element: &Element, target: &str) -> Option<Link> {
        if *element.label.uri != *XSD_NAMESPACE {
            return None;
        }
        let namespace = match element.name() {
            "import" => element.attribute("namespace").unwrap_or("").trim(),
            "include" | "redefine" | "override" => target,
            _ => return None,
        };
        Some(Link {
            place: element.place.clone(),
            is_import: element.name() == "import",
            location: element.attribute("schemaLocation").map(|location| location.trim().to_owned()),
            namespace: namespace.to_owned(),
        })
    }
}
