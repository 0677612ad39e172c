//! URI references: joining them (RFC 3986), comparing them, and the local files that they name.

use std::fmt::Write;
use std::path::{Path, PathBuf};

/// The base that a file starts with. It stands for the file's folder, whose name need not be a URI.
pub const FILE_FOLDER: &str = "./";

/// The file that a URI reference names, if it is a local one.
pub fn local_path(reference: &str, folder: &Path) -> Option<PathBuf> {
    let path = match reference.strip_prefix("file:") {
        Some(rest) => rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest),
        None if reference.contains("://") => return None,
        None => reference,
    };
    let path = match path.strip_prefix(FILE_FOLDER) {
        Some(relative) => relative.trim_start_matches('/'),
        None => path,
    };
    let as_written = folder.join(path);
    Some(if as_written.exists() { as_written } else { folder.join(percent_decoded(path).replace('\\', "/")) })
}

pub fn percent_decoded(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let digits = piece.get(..2).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
        match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].iter().chain(&piece.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(piece.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Escapes the bytes that a URI may not hold, so that `a b.dtd` equals `a%20b.dtd` (XML Catalogs 6.3).
pub fn normalized(reference: &str) -> String {
    let mut escaped = String::with_capacity(reference.len());
    let mut digits_to_come = 0;
    for byte in reference.bytes() {
        if !byte.is_ascii_graphic() || br#""<>\^`{|}"#.contains(&byte) {
            let _ = write!(escaped, "%{byte:02X}");
        } else if digits_to_come > 0 && byte.is_ascii_hexdigit() {
            escaped.push(char::from(byte.to_ascii_uppercase()));
            digits_to_come -= 1;
        } else {
            escaped.push(char::from(byte));
            digits_to_come = if byte == b'%' { "FF".len() } else { 0 };
        }
    }
    escaped
}

/// What `reference` means where `base` holds: `a/index.xml` and `../b.dtd` give `./b.dtd`.
pub fn join(base: &str, reference: &str) -> String {
    if reference.is_empty() {
        return base.to_owned();
    }
    let (reference_origin, reference_path) = split_origin(reference);
    if !reference_origin.is_empty() {
        // `file:dtds/a.dtd` is common, and is meant as a relative path.
        let is_relative = reference_origin == "file:" && !reference_path.starts_with('/');
        return if is_relative { join(base, reference_path) } else { reference.to_owned() };
    }
    let (origin, base_path) = split_origin(base);
    if reference.starts_with('/') {
        return format!("{origin}{reference}");
    }
    let folder = base_path.rfind('/').map_or("/", |slash| &base_path[..=slash]);
    format!("{origin}{}", without_dot_segments(&format!("{folder}{reference}")))
}

/// Where a row of references leads from a file, each joined to the one before: `a/b.xml` and `../c/d.xml` give `c/d.xml`.
pub fn follow<'a>(references: impl IntoIterator<Item = &'a str>) -> String {
    let whole = references.into_iter().fold(FILE_FOLDER.to_owned(), |base, reference| join(&base, reference));
    whole.strip_prefix(FILE_FOLDER).unwrap_or(&whole).to_owned()
}

/// The reference that leads from `base` to `target`, which both start from one file.
pub fn relative_to(base: &str, target: &str) -> String {
    if base == target {
        return String::new();
    }
    let (origin, _) = split_origin(target);
    if target.starts_with('/') || !origin.is_empty() {
        return target.to_owned();
    }
    let mut folders = base.split_inclusive('/').filter(|segment| segment.ends_with('/')).peekable();
    let mut below = target;
    while let Some(shared) = folders.next_if(|folder| below.starts_with(folder)) {
        below = &below[shared.len()..];
    }
    "../".repeat(folders.count()) + below
}

/// Cuts a reference into its scheme with the host, and its path.
fn split_origin(reference: &str) -> (&str, &str) {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let path = match reference.split_once(':') {
        Some((scheme, rest)) if is_scheme(scheme) => match rest.strip_prefix("//") {
            Some(host_and_path) => host_and_path.find('/').map_or("", |slash| &host_and_path[slash..]),
            None => rest,
        },
        _ => reference,
    };
    reference.split_at(reference.len() - path.len())
}

/// `path` starts with `/` or `./`. A `..` that leads above that start is kept.
fn without_dot_segments(path: &str) -> String {
    let mut segments = path.split('/');
    let start = segments.next().unwrap_or_default();
    let mut kept = Vec::new();
    for segment in segments {
        match segment {
            "." => {}
            ".." if kept.last().is_some_and(|last| *last != "..") => kept.truncate(kept.len() - 1),
            _ => kept.push(segment),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push("");
    }
    format!("{start}/{}", kept.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_two_hexadecimal_digits_are_an_escape() {
        assert_eq!(percent_decoded("a%20b%+Ac%2"), "a b%+Ac%2");
    }
}
