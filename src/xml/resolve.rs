//! Finds DTDs and entities on the local disk, parses each DTD once, and decides what a document may include.

mod memory;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::catalog::{Catalogs, Request, SchemaFolder};
use super::dtd::{self, Doctype, DoctypeHead, Dtd, DtdPart, ExternalId, Language, OnFault};
use super::mounts::Mounts;
use super::uri::local_path;
use super::{ReadOptions, Source, TextStream};
use crate::error::{Error, Place, Result};
use memory::{Lookup, Parsed, Recipe};

/// Collections whose documents each have a DTD of their own must not fill the memory.
const MAX_CACHED_DTDS: usize = 16;

/// A DTD's parts, the folder that they start from, and how they are read.
type DtdKey = (Vec<DtdPart>, PathBuf, Language);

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

    /// What a document with no DOCTYPE is read with.
    pub fn imposed_doctype(&self) -> Option<Doctype> {
        Some(Doctype { root: None, dtd: self.imposed.clone()?, internal_subset: None })
    }

    /// The same for an SGML document in `folder`, whose declaration may have other rules for names.
    pub fn imposed_doctype_in(&self, language: Language, folder: &Path) -> Result<Option<Doctype>> {
        let Some(imposed) = self.imposed.as_ref().filter(|dtd| dtd.sgml) else { return Ok(None) };
        Ok(Some(Doctype {
            root: None,
            dtd: self.cached(imposed.parts.clone(), folder, language)?,
            internal_subset: None,
        }))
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
        let system = id.system.as_ref().filter(|_| !self.isolated)?;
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

    /// A DTD file on its own. Unless it is plainly written as SGML's, a fault that it has as XML's stays with it.
    pub fn dtd_file(&self, path: &Path) -> Result<Arc<Dtd>> {
        let parts = vec![DtdPart::File(path.to_owned())];
        let as_xml = match self.parse(parts.clone(), Path::new(""), Language::Xml, OnFault::Stop) {
            Ok(dtd) => return Ok(dtd),
            Err(fault) => fault,
        };
        match dtd::parse(parts, Path::new(""), Language::SGML, OnFault::Stop, self) {
            Ok(dtd) if dtd.style.is_sgml() || dtd.elements.is_empty() => Ok(Arc::new(dtd)),
            Ok(mut dtd) => {
                dtd.fault_as_xml = Some(as_xml);
                Ok(Arc::new(dtd))
            }
            Err(as_sgml) if as_sgml.style.is_sgml() => Err(*as_sgml.error),
            Err(_) => Err(as_xml),
        }
    }

    /// The DTD that a DOCTYPE gives to a document in `folder`. An error names the document.
    pub fn doctype(&self, head: &DoctypeHead, folder: &Path, strict: bool) -> Result<Doctype> {
        let external = match (&self.imposed, head.external_id(folder)) {
            (Some(imposed), _) => imposed.parts.clone(),
            (None, Some(id)) => {
                vec![self.find(&id, folder).map_or_else(|| DtdPart::Missing(id.to_string()), DtdPart::File)]
            }
            (None, None) => Vec::new(),
        };
        let is_dispensable = self.xsd_is_given && head.language == Language::Xml && !external.is_empty();
        let outcome = match self.read_doctype(head, external, folder, strict) {
            // A fault in the internal subset comes up again.
            Err(fault) if is_dispensable && !fault.is_past_limit() => {
                self.read_doctype(head, vec![DtdPart::Faulty(fault.to_string())], folder, strict)
            }
            outcome => outcome,
        };
        outcome.map_err(|error| in_document(error, &head.place))
    }

    fn read_doctype(&self, head: &DoctypeHead, external: Vec<DtdPart>, folder: &Path, strict: bool) -> Result<Doctype> {
        let language = match &self.imposed {
            Some(imposed) if head.language == Language::Xml => imposed.language,
            _ => head.language,
        };
        let internal = head.subset.iter().map(|subset| DtdPart::Internal(subset.clone(), folder.to_owned()));
        let root = Some(head.root());
        // Patents and articles list their images in the internal subset. The DTD behind it is parsed only once.
        let adds_only_entities = head.subset.as_ref().is_some_and(|subset| subset.has_only_general_entities());
        if !strict && language == Language::Xml && adds_only_entities {
            let dtd = self.cached(external.clone(), folder, language)?;
            if !dtd.defaults_use_entities
                && let Ok(subset) = dtd::parse(internal.clone().collect(), folder, language, OnFault::Stop, self)
            {
                return Ok(Doctype { root, dtd, internal_subset: Some(Arc::new(subset)) });
            }
        }
        Ok(Doctype {
            root,
            dtd: self.cached(internal.chain(external).collect(), folder, language)?,
            internal_subset: None,
        })
    }

    fn cached(&self, parts: Vec<DtdPart>, folder: &Path, language: Language) -> Result<Arc<Dtd>> {
        if let Some(imposed) = self.imposed.as_ref().filter(|dtd| dtd.parts == parts && dtd.language == language) {
            return Ok(imposed.clone());
        }
        let mut dtds = self.dtds.lock().unwrap_or_else(PoisonError::into_inner);
        // A DTD serves documents in any folder, unless reading it depended on the folder.
        let mut key = (parts, PathBuf::new(), language);
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        key.1 = Path::new(".").join(folder);
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        // SGML cannot be read with a part of its DTD, which says where elements end.
        let on_fault = if self.options.recover && language == Language::Xml { OnFault::GoOn } else { OnFault::Stop };
        let dtd = self.parse(key.0.clone(), folder, language, on_fault)?;
        if !dtd.depends_on_folder {
            key.1 = PathBuf::new();
        }
        if dtds.len() == MAX_CACHED_DTDS {
            dtds.clear();
        }
        dtds.insert(key, dtd.clone());
        Ok(dtd)
    }

    /// Parses a DTD, unless an earlier job has parsed the same. Only one thread may do so at a time.
    fn parse(&self, parts: Vec<DtdPart>, folder: &Path, language: Language, on_fault: OnFault) -> Result<Arc<Dtd>> {
        let recipe = Recipe { parts, language, on_fault, max_entity_bytes: self.options.max_entity_bytes };
        let parse = || {
            let outcome = dtd::parse(recipe.parts.clone(), folder, language, on_fault, self);
            outcome.map(Arc::new).map_err(|failure| *failure.error)
        };
        // An internal subset is one document's, and would only push out the DTDs that many share.
        if language != Language::Xml || !matches!(recipe.parts[..], [DtdPart::File(_)]) {
            return parse();
        }
        if let Some(parsed) = memory::candidates(&recipe).iter().find(|parsed| self.would_repeat(parsed, folder)) {
            return Ok(parsed.dtd.clone());
        }
        let recorded = || self.lookups.lock().unwrap_or_else(PoisonError::into_inner);
        *recorded() = Some(Vec::new());
        let outcome = parse();
        let lookups = recorded().take();
        let dtd = outcome?;
        if let Some(lookups) = lookups {
            memory::remember(Parsed { recipe, folder: folder.to_owned(), lookups, dtd: dtd.clone() });
        }
        Ok(dtd)
    }

    /// Whether parsing it again, for a document in `folder`, would give the same DTD.
    fn would_repeat(&self, parsed: &Parsed, folder: &Path) -> bool {
        let has_same_answer = |lookup: &Lookup| match lookup {
            Lookup::Find { id, folder, found } => self.find(id, folder) == *found,
            Lookup::Read { path, text } => self.decode(path).is_ok_and(|now| now == *text),
            Lookup::Unrepeatable => false,
        };
        (!parsed.dtd.depends_on_folder || parsed.folder == folder) && parsed.lookups.iter().all(has_same_answer)
    }

    fn record(&self, lookup: impl FnOnce() -> Lookup) {
        if let Some(lookups) = self.lookups.lock().unwrap_or_else(PoisonError::into_inner).as_mut() {
            lookups.push(lookup());
        }
    }
}

/// Moves an error in a DTD's file to the DOCTYPE that names the DTD. Its kind stays.
fn in_document(mut error: Error, doctype: &Place) -> Error {
    if let Error::File { place, message, .. } = &mut error
        && place.file != doctype.file
    {
        *message = format!("in the DTD at {place}: {message}");
        *place = doctype.clone();
    }
    error
}
