//! XML and SGML catalogs: from public and system identifiers to local files.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::TextStream;
use super::dtd::ExternalId;
use super::markup::{self, skip_space};
use super::tree::Element;
use crate::chars::{collapse, is_space};
use crate::error::Result;

/// Catalogs may name each other in a circle.
const MAX_CHAIN: usize = 6;

/// A catalog file, read when it is first asked.
pub struct Catalog {
    path: PathBuf,
    entries: OnceLock<Vec<Entry>>,
}

enum Entry {
    Public(String, PathBuf),
    System(String, PathBuf),
    SystemPrefix(String, PathBuf),
    SystemSuffix(String, PathBuf),
    Doctype(String, PathBuf),
    /// Asked for identifiers that start with the text.
    Delegate(String, Catalog),
}

impl Catalog {
    /// A catalog that the user did not name, and that counts as empty if it cannot be read.
    pub fn optional(path: PathBuf) -> Catalog {
        Catalog { path, entries: OnceLock::new() }
    }

    pub fn required(path: &Path) -> Result<Catalog> {
        Ok(Catalog { path: path.to_owned(), entries: read(path)?.into() })
    }

    pub fn find(&self, id: &ExternalId) -> Option<PathBuf> {
        self.find_within(id, MAX_CHAIN)
    }

    fn find_within(&self, id: &ExternalId, chain: usize) -> Option<PathBuf> {
        let (public, system) = (id.public.as_deref(), id.system.as_deref());
        let entries = self.entries.get_or_init(|| read(&self.path).unwrap_or_default());
        let by_system = entries.iter().filter_map(|entry| match entry {
            Entry::System(key, path) => (system? == key).then(|| path.clone()),
            Entry::SystemPrefix(key, path) => Some(path.join(system?.strip_prefix(key)?.trim_start_matches('/'))),
            Entry::SystemSuffix(key, path) => system?.ends_with(key).then(|| path.clone()),
            _ => None,
        });
        let by_name = entries.iter().filter_map(|entry| match entry {
            Entry::Public(key, path) => (public? == key).then(|| path.clone()),
            Entry::Doctype(key, path) => id.doctype.as_ref()?.eq_ignore_ascii_case(key).then(|| path.clone()),
            _ => None,
        });
        let delegated = entries.iter().filter_map(|entry| match entry {
            Entry::Delegate(start, catalog) if key_starts_with(id, start) => {
                catalog.find_within(id, chain.checked_sub(1)?)
            }
            _ => None,
        });
        by_system.chain(by_name).chain(delegated).find(|path| path.is_file())
    }
}

fn key_starts_with(id: &ExternalId, start: &str) -> bool {
    start.is_empty() || id.public.iter().chain(&id.system).any(|key| key.starts_with(start))
}

/// The file that a URI reference names, if it is a local one.
pub fn local_path(reference: &str, folder: &Path) -> Option<PathBuf> {
    let path = match reference.strip_prefix("file:") {
        Some(rest) => rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest),
        None if reference.contains("://") => return None,
        None => reference,
    };
    let as_written = folder.join(path);
    Some(if as_written.exists() { as_written } else { folder.join(percent_decoded(path).replace('\\', "/")) })
}

fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

fn read(path: &Path) -> Result<Vec<Entry>> {
    let (text, folder) = (TextStream::read_file(path, None)?, path.parent().unwrap_or(Path::new("")));
    let mut entries = Vec::new();
    if skip_space(&text).starts_with('<') {
        xml_entries(&Element::read(super::Source::open(path)?)?, folder, &mut entries);
    } else {
        sgml_entries(&text, folder, &mut entries);
    }
    Ok(entries)
}

fn xml_entries(element: &Element, folder: &Path, entries: &mut Vec<Entry>) {
    let base = element.attribute("xml:base").and_then(|base| local_path(base, folder));
    let folder = base.as_deref().unwrap_or(folder);
    let key = |name| element.attribute(name).map(collapse);
    let path = |name| local_path(element.attribute(name)?, folder);
    let delegate = |start: String| Some(Entry::Delegate(start, Catalog::optional(path("catalog")?)));
    let entry = || match element.name() {
        "public" => Some(Entry::Public(key("publicId")?, path("uri")?)),
        "system" => Some(Entry::System(key("systemId")?, path("uri")?)),
        "uri" => Some(Entry::System(key("name")?, path("uri")?)),
        "rewriteSystem" => Some(Entry::SystemPrefix(key("systemIdStartString")?, path("rewritePrefix")?)),
        "rewriteURI" => Some(Entry::SystemPrefix(key("uriStartString")?, path("rewritePrefix")?)),
        "systemSuffix" => Some(Entry::SystemSuffix(key("systemIdSuffix")?, path("uri")?)),
        "uriSuffix" => Some(Entry::SystemSuffix(key("uriSuffix")?, path("uri")?)),
        "delegatePublic" => delegate(key("publicIdStartString")?),
        "delegateSystem" => delegate(key("systemIdStartString")?),
        "delegateURI" => delegate(key("uriStartString")?),
        "nextCatalog" => delegate(String::new()),
        _ => None,
    };
    entries.extend(entry());
    for child in &element.children {
        xml_entries(child, folder, entries);
    }
}

fn sgml_entries(text: &str, folder: &Path, entries: &mut Vec<Entry>) {
    let mut rest = text;
    let mut word = || loop {
        rest = skip_space(rest);
        if let Some(comment) = rest.strip_prefix("--") {
            rest = comment.split_once("--")?.1;
            continue;
        }
        let word;
        (word, rest) = markup::literal(rest).unwrap_or_else(|_| rest.split_once(is_space).unwrap_or((rest, "")));
        return (!word.is_empty() || !rest.is_empty()).then_some(word);
    };
    while let Some(keyword) = word() {
        let make: fn(String, PathBuf) -> Entry = match &*keyword.to_ascii_uppercase() {
            "PUBLIC" => Entry::Public,
            "SYSTEM" => Entry::System,
            "DOCTYPE" => Entry::Doctype,
            "DELEGATE" | "CATALOG" => |start, path| Entry::Delegate(start, Catalog::optional(path)),
            _ => continue,
        };
        let key = if keyword.eq_ignore_ascii_case("CATALOG") { Some("") } else { word() };
        let path = word().and_then(|file| local_path(file, folder));
        entries.extend(key.zip(path).map(|(key, path)| make(collapse(key), path)));
    }
}
