//! Finds DTDs and entities on the local disk, and decides what a document may include.

mod dtds;
mod memory;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::catalog::{Catalogs, Request, SchemaFolder};
use super::dtd::{Dtd, ExternalId};
use super::mounts::Mounts;
use super::uri::local_path;
use super::{ReadOptions, Source, TextStream};
use crate::error::{Error, Result};
use dtds::DtdKey;
use memory::Lookup;

/// Shared by the readers of one job.
pub struct Resolver {
    pub options: ReadOptions,
    /// The archives that are being read. Every path that a document may lead to is tested and opened through them.
    pub mounts: Arc<Mounts>,
    catalogs: Catalogs,
    given_catalogs: Vec<PathBuf>,
    system_catalogs: Vec<PathBuf>,
    /// The folders that were given as catalogs.
    schema_folders: Vec<SchemaFolder>,
    /// The DTD that replaces every document's external subset.
    imposed: Option<Arc<Dtd>>,
    /// An XSD replaces every document's DTD, which then matters only for its entities and defaults.
    xsd_is_given: bool,
    /// Text that stands in for the file `options.schema`.
    schema_text: Option<Arc<str>>,
    /// Reads no file but the document itself.
    isolated: bool,
    dtds: Mutex<FxHashMap<DtdKey, Arc<Dtd>>>,
    /// While a DTD is parsed: what has been looked up. Other threads may add theirs, which only makes reuse stricter.
    lookups: Mutex<Option<Vec<Lookup>>>,
}

impl Resolver {
    pub fn new(options: &ReadOptions) -> Result<Resolver> {
        let listed = |variable| std::env::var(variable).unwrap_or_default();
        let xml = listed("XML_CATALOG_FILES");
        let sgml = listed("SGML_CATALOG_FILES");
        let system = xml.split_whitespace().chain(sgml.split(':')).chain(["/etc/xml/catalog", "/etc/sgml/catalog"]);
        let system = system.filter(|name| !name.is_empty()).filter_map(|name| local_path(name, Path::new("")));
        let mut resolver = Resolver {
            options: options.clone(),
            system_catalogs: system.collect(),
            isolated: false,
            ..Resolver::isolated(0)
        };
        for path in &options.catalogs {
            if path.is_dir() {
                resolver.schema_folders.push(SchemaFolder::new(path));
            } else {
                resolver.catalogs.require(path)?;
                resolver.given_catalogs.push(path.clone());
            }
        }
        Ok(resolver)
    }

    /// One that reads no file but the document itself.
    pub fn isolated(max_depth: usize) -> Resolver {
        let mounts = Arc::<Mounts>::default();
        Resolver {
            options: ReadOptions { max_depth, ..ReadOptions::default() },
            catalogs: Catalogs::new(mounts.clone()),
            mounts,
            given_catalogs: Vec::new(),
            schema_folders: Vec::new(),
            system_catalogs: Vec::new(),
            imposed: None,
            xsd_is_given: false,
            schema_text: None,
            isolated: true,
            dtds: Mutex::default(),
            lookups: Mutex::default(),
        }
    }

    pub fn with_schema_text(self, schema_text: Option<Arc<str>>) -> Resolver {
        Resolver { schema_text, ..self }
    }

    /// A schema, or a part of one.
    pub fn open(&self, path: &Path) -> Result<Source> {
        match &self.schema_text {
            Some(text) if self.options.schema.as_deref() == Some(path) => Ok(Source::of_text(path, text)),
            _ => self.mounts.open(path),
        }
    }

    pub fn impose(&mut self, dtd: Arc<Dtd>) {
        self.imposed = Some(dtd);
    }

    pub fn impose_xsd(&mut self) {
        self.xsd_is_given = true;
    }

    /// What comes of the given schema for a document with this DTD, and has no bearing on whether it is valid.
    pub fn remarks(&self, dtd: &Dtd) -> Vec<String> {
        if self.xsd_is_given && dtd.is_damaged {
            return dtd.missing.clone();
        }
        self.imposed.iter().filter_map(|imposed| imposed.doubt()).collect()
    }

    /// Why the imposed DTD cannot serve an XML document.
    pub fn imposed_fault_as_xml(&self) -> Option<&Error> {
        self.imposed.as_ref()?.fault_as_xml.as_ref()
    }

    /// A DTD, or a part of one, for a document in `folder`. The last resort is the file's name alone.
    pub fn find(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        let found = self.find_exactly(id, folder).or_else(|| self.find_by_file_name(id, folder));
        self.record(|| Lookup::Find { id: id.clone(), folder: folder.to_owned(), found: found.clone() });
        found
    }

    /// Like [`Resolver::find`]; but text that is named by a relative path comes from there or from a catalog.
    pub fn find_entity(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        let is_relative_path =
            |system: &str| !system.contains(':') && !system.starts_with('/') && system.contains(['/', '\\']);
        if id.system.as_deref().is_some_and(is_relative_path) {
            return self.find_exactly(id, folder);
        }
        self.find(id, folder)
    }

    /// The XSD that a file in `folder` names by its location, by its namespace, or by both.
    pub fn find_xsd(&self, location: Option<&str>, namespace: Option<&str>, folder: &Path) -> Option<PathBuf> {
        let id = |reference: &str| ExternalId {
            system: Some(reference.to_owned()),
            folder: folder.to_owned(),
            ..ExternalId::default()
        };
        let by_location = || {
            let by_uri = self.catalogs.resolve(&self.given_catalogs, Request::uri(location?));
            by_uri.or_else(|| self.find_exactly(&id(location?), folder))
        };
        let by_namespace = || {
            let id = id(namespace?);
            self.ask(&self.given_catalogs, &id, true).or_else(|| self.ask(&self.system_catalogs, &id, true))
        };
        by_location().or_else(by_namespace).or_else(|| self.find_by_file_name(&id(location.or(namespace)?), folder))
    }

    /// The XSD that the user's catalogs give for a namespace.
    pub fn xsd_of_namespace(&self, namespace: &str) -> Option<PathBuf> {
        if self.given_catalogs.is_empty() || namespace.is_empty() {
            return None;
        }
        let path = self.catalogs.resolve(&self.given_catalogs, Request::uri(namespace))?;
        // A namespace may as well lead to a stylesheet, or to a schema in another language.
        path.extension()?.eq_ignore_ascii_case("xsd").then_some(path)
    }

    /// The SGML declaration that the catalogs give for a document in `folder` whose DTD has this public identifier.
    pub fn find_sgml_declaration(&self, public: Option<&str>, folder: &Path) -> Option<PathBuf> {
        self.catalogs.sgml_declaration(&self.sgml_catalogs(folder), public)
    }

    /// As in OpenSP, a file named `catalog` beside the document comes between the user's and the system's.
    fn sgml_catalogs(&self, folder: &Path) -> Vec<PathBuf> {
        let mut list = self.given_catalogs.clone();
        if !self.isolated {
            list.extend(self.mounts.file(&folder.join("catalog")));
        }
        list.extend_from_slice(&self.system_catalogs);
        list
    }

    /// Asks the catalogs and the disk. For XML, the disk comes before the system's catalogs, as in libxml2.
    pub fn find_exactly(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        if self.isolated {
            return None;
        }
        let on_disk = id.system.as_ref().and_then(|system| self.mounts.file(&local_path(system, &id.folder)?));
        if id.sgml_name.is_some() {
            // OpenSP starts with OVERRIDE NO. Where that would find nothing, a catalog may still help.
            return self.ask(&self.sgml_catalogs(folder), id, on_disk.is_none()).or(on_disk);
        }
        self.ask(&self.given_catalogs, id, true).or(on_disk).or_else(|| self.ask(&self.system_catalogs, id, true))
    }

    /// As in libxml2, a system identifier that no entry matches is then tried as a URI.
    fn ask(&self, list: &[PathBuf], id: &ExternalId, overrides_by_default: bool) -> Option<PathBuf> {
        let found = self.catalogs.resolve(list, Request::external(id, overrides_by_default));
        found.or_else(|| self.catalogs.resolve(list, Request::uri(id.system.as_ref()?)))
    }

    /// Looks in the folders that were given as catalogs, beside the file that names it, in `folder`, beside
    /// the archive that holds `folder`, and all over that archive.
    fn find_by_file_name(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        if self.isolated {
            return None;
        }
        let system = id.system.as_ref()?;
        let name = system.rsplit(['/', '\\']).next()?;
        let in_given_folder = self.schema_folders.iter().find_map(|given| given.find(system));
        let look_in = |folder: &Path| self.mounts.file(&folder.join(name));
        in_given_folder
            .or_else(|| look_in(&id.folder))
            .or_else(|| look_in(folder))
            .or_else(|| look_in(&self.mounts.beside_archive(folder)?))
            .or_else(|| self.mounts.schema_part_in_archive(folder, name))
    }

    /// A DTD or an entity. `--encoding` is a last resort here, as it speaks of the documents.
    pub fn read(&self, path: &Path) -> Result<String> {
        let outcome = self.decode(path);
        self.record(|| match &outcome {
            Ok(text) => Lookup::Read { path: path.to_owned(), text: text.clone() },
            Err(_) => Lookup::Unrepeatable,
        });
        outcome
    }

    fn decode(&self, path: &Path) -> Result<String> {
        TextStream::read_all(self.open(path)?, None).or_else(|error| match &self.options.encoding {
            Some(encoding) => TextStream::read_all(self.open(path)?, Some(encoding)),
            None => Err(error),
        })
    }

    /// A DTD or an entity of SGML, which has no way to declare an encoding.
    pub fn read_sgml(&self, path: &Path) -> Result<String> {
        super::sgml::decode(self.open(path)?, None, self.options.encoding.as_deref())
    }

    /// Whether a document in `folder` may take in the text of `file`.
    pub fn permit(&self, file: &Path, folder: &Path, dtd: Option<&Dtd>) -> Result<(), String> {
        self.record(|| Lookup::Unrepeatable);
        let real = |path: &Path| self.mounts.canonical(path);
        let nearby = [folder].into_iter().chain(dtd.and_then(Dtd::folder));
        let mut allowed = nearby.chain(self.options.entity_folders.iter().map(PathBuf::as_path)).filter_map(real);
        if real(file).is_some_and(|file| allowed.any(|folder| file.starts_with(folder))) {
            return Ok(());
        }
        Err(format!(
            "{} lies outside the folders of the document and of its DTD; --allow-entities FOLDER permits it",
            file.display()
        ))
    }

    fn record(&self, lookup: impl FnOnce() -> Lookup) {
        if let Some(lookups) = self.lookups.lock().unwrap_or_else(PoisonError::into_inner).as_mut() {
            lookups.push(lookup());
        }
    }
}
