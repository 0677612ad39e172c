//! What a file's name says of it.

use crate::xml::without_compression_ending;

/// The files that a folder or an archive gives unless globs choose others.
pub const DOCUMENTS: [&str; 6] = [".xml", ".nxml", ".dita", ".gpx", ".sgm", ".sgml"];

/// DTDs, XSDs, entity sets, catalogs and their like.
const SCHEMA_PARTS: [&str; 15] = [
    ".dtd", ".xsd", ".ent", ".mod", ".elm", ".ele", ".pen", ".dcl", ".decl", ".cat", ".soc", ".rng", ".rnc", ".sch",
    "catalog",
];

const TAR_ARCHIVES: [&str; 6] = [".tar", ".tgz", ".tbz", ".tbz2", ".txz", ".tzst"];
const ZIP_ARCHIVES: [&str; 9] = [".zip", ".jar", ".epub", ".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp"];

/// In any letter case, and also before the ending of a compression.
fn has_ending(name: &str, endings: &[&str]) -> bool {
    let name = name.to_ascii_lowercase();
    let name = without_compression_ending(&name);
    endings.iter().any(|ending| name.ends_with(ending))
}

pub fn is_document(name: &str) -> bool {
    has_ending(name, &DOCUMENTS)
}

pub fn is_schema_part(name: &str) -> bool {
    has_ending(name, &SCHEMA_PARTS)
}

/// Only a guess: an archive is known by its content.
pub fn is_archive(name: &str) -> bool {
    is_tar(name) || has_ending(name, &ZIP_ARCHIVES)
}

pub fn is_tar(name: &str) -> bool {
    has_ending(name, &TAR_ARCHIVES)
}

pub fn is_compressed(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    without_compression_ending(&name) != name || (is_archive(&name) && !name.ends_with(".tar"))
}

/// Such as `.txt` or `.tar.gz`, in lower case. It is empty if the name has none.
pub fn ending_of(file_name: &str) -> String {
    let name = file_name.to_ascii_lowercase();
    let stem = without_compression_ending(&name);
    name[stem.rfind('.').unwrap_or(stem.len())..].to_owned()
}
