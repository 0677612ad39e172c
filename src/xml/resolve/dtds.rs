//! Gives each document its DTD, and parses each DTD once for all the documents of a job.

use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

use super::Resolver;
use super::memory::{self, Lookup, Parsed, Recipe};
use crate::error::{Error, Place, Result};
use crate::xml::dtd::{self, Doctype, DoctypeHead, Dtd, DtdPart, Language, OnFault};

/// Collections whose documents each have a DTD of their own must not fill the memory.
const MAX_CACHED_DTDS: usize = 16;

#[derive(PartialEq, Eq, Hash)]
pub(super) struct DtdKey {
    parts: Vec<DtdPart>,
    /// That of the documents which it serves. `None` if reading it did not depend on the folder.
    folder: Option<PathBuf>,
    language: Language,
}

impl Resolver {
    /// What a document with no DOCTYPE is read with.
    pub fn imposed_doctype(&self) -> Option<Doctype> {
        Some(Doctype { root: None, dtd: self.imposed.clone()?, internal_subset: None })
    }

    /// The same for an SGML document in `folder`, whose declaration may have other rules for names.
    pub fn imposed_doctype_in(&self, language: Language, folder: &Path) -> Result<Option<Doctype>> {
        let Some(imposed) = self.imposed.as_ref().filter(|dtd| dtd.sgml) else { return Ok(None) };
        let dtd = self.cached(imposed.parts.clone(), folder, language)?;
        Ok(Some(Doctype { root: None, dtd, internal_subset: None }))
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
        let dtd = self.cached(internal.chain(external).collect(), folder, language)?;
        Ok(Doctype { root, dtd, internal_subset: None })
    }

    fn cached(&self, parts: Vec<DtdPart>, folder: &Path, language: Language) -> Result<Arc<Dtd>> {
        if let Some(imposed) = self.imposed.as_ref().filter(|dtd| dtd.parts == parts && dtd.language == language) {
            return Ok(imposed.clone());
        }
        let mut dtds = self.dtds.lock().unwrap_or_else(PoisonError::into_inner);
        let mut key = DtdKey { parts, folder: None, language };
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        key.folder = Some(Path::new(".").join(folder));
        if let Some(dtd) = dtds.get(&key) {
            return Ok(dtd.clone());
        }
        // SGML cannot be read with a part of its DTD, which says where elements end.
        let on_fault = if self.options.recover && language == Language::Xml { OnFault::GoOn } else { OnFault::Stop };
        let dtd = self.parse(key.parts.clone(), folder, language, on_fault)?;
        if !dtd.depends_on_folder {
            key.folder = None;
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
