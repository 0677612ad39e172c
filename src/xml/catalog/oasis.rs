//! Reads the entries of an OASIS XML catalog.

use super::Subject::{Public, System, Uri};
use super::{Entry, Kind, Prefer};
use crate::error::Result;
use crate::xml::tree::Element;
use crate::xml::uri;

const NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:xml:catalog";
/// That of the elements which appendix D adds for the entries of TR 9401.
const TR9401_NAMESPACE: &str = "urn:oasis:names:tc:entity:xmlns:tr9401:catalog";

pub fn entries(root: &Element) -> Result<Vec<Entry>> {
    if root.name() != "catalog" {
        return Err(root.place.clone().error(format!("expected <catalog>, but found <{}>", root.name())));
    }
    let mut entries = Vec::new();
    collect(root, uri::FILE_FOLDER, Prefer::Public, &mut entries);
    Ok(entries)
}

fn collect(element: &Element, outer_base: &str, outer_prefer: Prefer, entries: &mut Vec<Entry>) {
    // Foreign elements are ignored with all that they hold. Catalogs written by hand often lack a namespace.
    if ![NAMESPACE, TR9401_NAMESPACE, ""].contains(&&*element.label.uri) {
        return;
    }
    let base = uri::join(outer_base, element.attribute("xml:base").unwrap_or("").trim());
    if !matches!(element.name(), "catalog" | "group") {
        entries.extend(entry(element, &base, outer_prefer));
        return;
    }
    let prefer = match element.attribute("prefer").map(str::trim) {
        Some("public") => Prefer::Public,
        Some("system") => Prefer::System,
        _ => outer_prefer,
    };
    for child in &element.children {
        collect(child, &base, prefer, entries);
    }
}

fn entry(element: &Element, base: &str, prefer: Prefer) -> Option<Entry> {
    let value = |name: &str| element.attribute(name).map(str::trim);
    let make = |kind: Kind, key: &str, target: &str| Some(Entry::new(kind, key, value(target)?, base, prefer));
    match element.name() {
        "public" => make(Kind::Exact(Public), value("publicId")?, "uri"),
        "system" => make(Kind::Exact(System), value("systemId")?, "uri"),
        "uri" => make(Kind::Exact(Uri), value("name")?, "uri"),
        "rewriteSystem" => make(Kind::Rewrite(System), value("systemIdStartString")?, "rewritePrefix"),
        "rewriteURI" => make(Kind::Rewrite(Uri), value("uriStartString")?, "rewritePrefix"),
        "systemSuffix" => make(Kind::Suffix(System), value("systemIdSuffix")?, "uri"),
        "uriSuffix" => make(Kind::Suffix(Uri), value("uriSuffix")?, "uri"),
        "delegatePublic" => make(Kind::Delegate(Public), value("publicIdStartString")?, "catalog"),
        "delegateSystem" => make(Kind::Delegate(System), value("systemIdStartString")?, "catalog"),
        "delegateURI" => make(Kind::Delegate(Uri), value("uriStartString")?, "catalog"),
        "nextCatalog" => make(Kind::NextCatalog, "", "catalog"),
        "doctype" => make(Kind::Doctype, value("name")?, "uri"),
        "entity" => match value("name")?.strip_prefix('%') {
            Some(name) => make(Kind::ParameterEntity, name, "uri"),
            None => make(Kind::GeneralEntity, value("name")?, "uri"),
        },
        "dtddecl" => make(Kind::DtdDeclaration, value("publicId")?, "uri"),
        "sgmldecl" => make(Kind::SgmlDeclaration, "", "uri"),
        _ => None,
    }
}
