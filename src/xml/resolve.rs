//! Finds DTDs and entities on the local disk, parses each DTD once, and decides what a document may include.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::catalog::{Catalog, local_path};
use super::dtd::{self, Doctype, DoctypeHead, Dtd, ExternalId, Part};
use super::{ReadOptions, Source, TextStream};
use crate::error::Result;

/// Collections whose documents each have a DTD of their own must not fill the memory.
const MAX_CACHED_DTDS: usize = 16;

/// A DTD's parts, the folder that they start from, and whether it is SGML's.
type DtdKey = (Vec<Part>, PathBuf, bool);

/// Shared by the readers of one job.
pub struct Resolver {
    pub options: ReadOptions,
    given_catalogs: Vec<Catalog>,
    system_catalogs: Vec<Catalog>,
    /// The DTD that replaces every document's external subset.
    imposed: Option<Arc<Dtd>>,
    /// Text that stands in for the file `options.schema`.
    schema_text: Option<Arc<str>>,
    /// Reads no file but the document itself.
    isolated: bool,
    dtds: Mutex<FxHashMap<DtdKey, Arc<Dtd>>>,
}

impl Resolver {
    pub fn new(options: &ReadOptions) -> Result<Resolver> {
        let listed = |variable| std::env::var(variable).unwrap_or_default();
        let (xml, sgml) = (listed("XML_CATALOG_FILES"), listed("SGML_CATALOG_FILES"));
        let system = xml.split_whitespace().chain(sgml.split(':')).chain(["/etc/xml/catalog", "/etc/sgml/catalog"]);
        let system = system.filter(|name| !name.is_empty()).filter_map(|name| local_path(name, Path::new("")));
        Ok(Resolver {
            options: options.clone(),
            given_catalogs: options.catalogs.iter().map(|path| Catalog::required(path)).collect::<Result<_>>()?,
            system_catalogs: system.map(Catalog::optional).collect(),
            isolated: false,
            ..Resolver::isolated(0)
        })
    }

    pub fn isolated(max_depth: usize) -> Resolver {
        Resolver {
            options: ReadOptions { max_depth, ..ReadOptions::default() },
            given_catalogs: Vec::new(),
            system_catalogs: Vec::new(),
            imposed: None,
            schema_text: None,
            isolated: true,
            dtds: Mutex::default(),
        }
    }

    pub fn with_schema_text(self, schema_text: Option<Arc<str>>) -> Resolver {
        Resolver { schema_text, ..self }
    }

    /// A schema, or a part of one.
    pub fn open(&self, path: &Path) -> Result<Source> {
        match &self.schema_text {
            Some(text) if self.options.schema.as_deref() == Some(path) => Ok(Source::of_text(path, text)),
            _ => Source::open(path),
        }
    }

    pub fn impose(&mut self, dtd: Arc<Dtd>) {
        self.imposed = Some(dtd);
    }

    /// What a document with no DOCTYPE is read with.
    pub fn imposed_doctype(&self) -> Option<Doctype> {
        Some(Doctype { root: None, dtd: self.imposed.clone()?, own: None })
    }

    /// Asks the user's catalogs, the disk and the system's catalogs, then looks for the file's name in `folder`.
    pub fn find(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        if self.isolated {
            return None;
        }
        let file = |path: PathBuf| path.is_file().then_some(path);
        let name = || id.system.as_ref()?.rsplit(['/', '\\']).next();
        (self.given_catalogs.iter().find_map(|catalog| catalog.find(id)))
            .or_else(|| local_path(id.system.as_ref()?, &id.folder).and_then(file))
            .or_else(|| self.system_catalogs.iter().find_map(|catalog| catalog.find(id)))
            .or_else(|| file(id.folder.join(name()?)).or_else(|| file(folder.join(name()?))))
    }

    /// Like [`Resolver::find`]; but text that is named by a relative path comes from there or from a catalog.
    pub fn find_entity(&self, id: &ExternalId, folder: &Path) -> Option<PathBuf> {
        let relative = id
            .system
            .as_ref()
            .filter(|system| !system.contains(':') && !system.starts_with('/') && system.contains(['/', '\\']));
        let is_guess = |path: &PathBuf| {
            [&*id.folder, folder].contains(&path.parent().unwrap_or(folder))
                && relative.is_some_and(|system| local_path(system, &id.folder).is_none_or(|own| !own.is_file()))
        };
        self.find(id, folder).filter(|path| !is_guess(path))
    }

    /// A DTD or an entity. `--encoding` is a last resort here, as it speaks of the documents.
    pub fn read(&self, path: &Path) -> Result<String> {
        TextStream::read_all(self.open(path)?, None).or_else(|error| match &self.options.encoding {
            Some(encoding) => TextStream::read_all(self.open(path)?, Some(encoding)),
            None => Err(error),
        })
    }

    /// Whether a document in `folder` may take in the text of `file`.
    pub fn permit(&self, file: &Path, folder: &Path, dtd: Option<&Dtd>) -> Result<(), String> {
        let real = |path: &Path| Path::new(".").join(path).canonicalize().ok();
        let own = [folder].into_iter().chain(dtd.and_then(Dtd::folder));
        let mut allowed = own.chain(self.options.entity_folders.iter().map(PathBuf::as_path)).filter_map(real);
        if real(file).is_some_and(|file| allowed.any(|folder| file.starts_with(folder))) {
            return Ok(());
        }
        Err(format!(
            "{} lies outside the folders of the document and of its DTD; --allow-entities FOLDER permits it",
            file.display()
        ))
    }

    /// A DTD file on its own: XML if it parses as that, else SGML.
    pub fn dtd_file(&self, path: &Path) -> Result<Arc<Dtd>> {
        let parse = |sgml| dtd::parse(vec![Part::File(path.to_owned())], Path::new(""), sgml, self);
        let parsed = parse(false).or_else(|as_xml| {
            parse(true).map_err(|as_sgml| if as_sgml.declarations > as_xml.declarations { as_sgml } else { as_xml })
        });
        parsed.map(Arc::new).map_err(|failure| failure.error)
    }

    /// The DTD that a DOCTYPE gives to a document in `folder`.
    pub fn doctype(&self, head: &DoctypeHead, folder: &Path, strict: bool) -> Result<Doctype> {
        let external = match (&self.imposed, head.external_id(folder)) {
            (Some(imposed), _) => imposed.parts.clone(),
            (None, Some(id)) => vec![self.find(&id, folder).map_or_else(|| Part::Missing(id.to_string()), Part::File)],
            (None, None) => Vec::new(),
        };
        let sgml = head.sgml || self.imposed.as_ref().is_some_and(|dtd| dtd.sgml);
        let internal = head.subset.iter().map(|subset| Part::Internal(subset.clone(), folder.to_owned()));
        let root = Some(head.root.clone());
        // Patents and articles list their images in the internal subset. The DTD behind it is parsed only once.
        if !strict && !sgml && head.subset.as_ref().is_some_and(|subset| subset.has_only_general_entities()) {
            let dtd = self.cached(external.clone(), folder, sgml)?;
            if !dtd.defaults_use_entities {
                let own = dtd::parse(internal.collect(), folder, sgml, self).map_err(|failure| failure.error)?;
                return Ok(Doctype { root, dtd, own: Some(Arc::new(own)) });
            }
        }
        Ok(Doctype { root, dtd: self.cached(internal.chain(external).collect(), folder, sgml)?, own: None })
    }

    fn cached(&self, parts: Vec<Part>, folder: &Path, sgml: bool) -> Result<Arc<Dtd>> {
        if let Some(imposed) = self.imposed.as_ref().filter(|dtd| dtd.parts == parts && dtd.sgml == sgml) {
            return Ok(imposed.clone());
        }
        let mut dtds = self.dtds.lock().unwrap_or_else(PoisonError::into_inner);
        // A DTD serves documents in any folder, unless reading it depended on the folder.
        let mut key = (parts, PathBuf::new(), sgml);
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        key.1 = Path::new(".").join(folder);
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        let dtd = Arc::new(dtd::parse(key.0.clone(), folder, sgml, self).map_err(|failure| failure.error)?);
        if !dtd.depends_on_folder {
            key.1 = PathBuf::new();
        }
        if dtds.len() == MAX_CACHED_DTDS {
            dtds.clear();
        }
        dtds.insert(key, dtd.clone());
        Ok(dtd)
    }
}
