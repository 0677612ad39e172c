//! Resolves URI references by RFC 3986, and knows the URI of the one collation.

use super::{Failure, check_string_bytes, quoted};
use crate::datatypes::is_uri_reference;

pub const CODEPOINT_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";

pub fn check_collation(uri: &str) -> Result<(), Failure> {
    if uri != CODEPOINT_COLLATION {
        let message = format!("the collation {} is not known; the only one is {CODEPOINT_COLLATION}", quoted(uri));
        return Err(Failure::new("FOCH0002", message));
    }
    Ok(())
}

/// Each part keeps its delimiter, so an absent one is empty and together they are the whole reference.
struct Parts<'t> {
    scheme: &'t str,
    authority: &'t str,
    path: &'t str,
    query: &'t str,
    fragment: &'t str,
}

impl Parts<'_> {
    fn of(text: &str) -> Result<Parts<'_>, Failure> {
        if !is_uri_reference(text) {
            return Err(Failure::new("FORG0002", format!("{} is no URI", quoted(text))));
        }
        let (rest, fragment) = text.split_at(text.find('#').unwrap_or(text.len()));
        let (rest, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        let colon = rest.find(':').filter(|&colon| !rest[..colon].contains('/'));
        let (scheme, rest) = rest.split_at(colon.map_or(0, |colon| colon + 1));
        let authority_bytes = match rest.strip_prefix("//") {
            Some(after) => "//".len() + after.find('/').unwrap_or(after.len()),
            None => 0,
        };
        let (authority, path) = rest.split_at(authority_bytes);
        Ok(Parts { scheme, authority, path, query, fragment })
    }
}

/// As `fn:resolve-uri`. A reference that is absolute stays as it is, whatever the base.
pub fn resolve_uri(relative: &str, base: &str) -> Result<String, Failure> {
    let reference = Parts::of(relative)?;
    if !reference.scheme.is_empty() {
        return Ok(relative.into());
    }
    let base_parts = Parts::of(base)?;
    let is_hierarchical = !base_parts.authority.is_empty() || base_parts.path.starts_with('/');
    if base_parts.scheme.is_empty() || !is_hierarchical || !base_parts.fragment.is_empty() {
        let message = format!("{} is no base URI: it must have a scheme and a path, and no fragment", quoted(base));
        return Err(Failure::new("FORG0002", message));
    }
    check_string_bytes(relative.len() + base.len())?;

    let mut authority = base_parts.authority;
    let mut query = reference.query;
    let path = if !reference.authority.is_empty() {
        authority = reference.authority;
        without_dot_segments(reference.path)
    } else if reference.path.is_empty() {
        if query.is_empty() {
            query = base_parts.query;
        }
        base_parts.path.into()
    } else if reference.path.starts_with('/') {
        without_dot_segments(reference.path)
    } else {
        let directory = base_parts.path.rsplit_once('/').map_or("", |(directory, _)| directory);
        without_dot_segments(&format!("{directory}/{}", reference.path))
    };
    Ok([base_parts.scheme, authority, &path, query, reference.fragment].concat())
}

/// For a path that is empty or starts with a slash.
fn without_dot_segments(path: &str) -> String {
    let mut kept = String::with_capacity(path.len());
    for segment in path.split('/').skip(1) {
        match segment {
            "." => {}
            ".." => kept.truncate(kept.rfind('/').unwrap_or(0)),
            _ => {
                kept.push('/');
                kept.push_str(segment);
            }
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        kept.push('/');
    }
    kept
}
