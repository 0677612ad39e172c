//! Attribute-list declarations, and the validity constraints on them.

use rustc_hash::FxHashSet;

use super::cursor::Cursor;
use super::scanner::Scanner;
use super::{Attribute, AttributeDefault, AttributeType, Content, Dtd, EntityBody, Language};
use crate::chars::{is_name, is_token};
use crate::xml::entities::collapse_spaces;
use crate::xml::markup::Stop;

pub fn declare(cursor: &mut Cursor) -> Result<(), String> {
    if cursor.sgml_keyword(&["#NOTATION"]).is_some() {
        cursor.rest = &[];
        return Ok(());
    }
    let elements = cursor.subjects()?;
    cursor.scanner.dtd.may_be_overridden |= !cursor.scanner.dtd.missing.is_empty();
    while !cursor.rest.is_empty() {
        cursor.space()?;
        let name = cursor.folded_name()?;
        let kind = attribute_type(cursor)?;
        let default = default(cursor, &kind)?;
        let attribute = Attribute { name, kind, default, external: cursor.scanner.is_external() };
        for element in &elements {
            let list = cursor.scanner.dtd.attributes.entry(element.clone()).or_default();
            if list.iter().any(|earlier| earlier.name == attribute.name) {
                continue;
            }
            let breach = breach(&attribute, list);
            list.push(attribute.clone());
            if let Some(breach) = breach
                && !cursor.sgml()
            {
                cursor.scanner.complain(format!("the attribute {} of {element} {breach}", attribute.name));
            }
        }
    }
    Ok(())
}

fn attribute_type(cursor: &mut Cursor) -> Result<AttributeType, String> {
    const XML_TYPES: [&str; 9] =
        ["CDATA", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS", "NOTATION"];
    const FURTHER_SGML_TYPES: [&str; 6] = ["NAME", "NUMBER", "NUTOKEN", "NAMES", "NUMBERS", "NUTOKENS"];
    cursor.space()?;
    if cursor.mark("(").is_some() {
        return cursor.words().map(AttributeType::Enumeration);
    }
    if let Some(keyword) = cursor.sgml_keyword(&FURTHER_SGML_TYPES) {
        cursor.scanner.dtd.style.other_sgml_marks += 1;
        let is_plural = keyword.ends_with('S');
        return Ok(if is_plural { AttributeType::Tokens } else { AttributeType::Token });
    }
    Ok(match cursor.keyword(&XML_TYPES) {
        Some("CDATA") => AttributeType::Cdata,
        Some("ID") => AttributeType::Id,
        Some("IDREF") => AttributeType::IdRef,
        Some("IDREFS") => AttributeType::IdRefs,
        Some("ENTITY") => AttributeType::Entity,
        Some("ENTITIES") => AttributeType::Entities,
        Some("NMTOKEN") => AttributeType::Token,
        Some("NMTOKENS") => AttributeType::Tokens,
        Some("NOTATION") => AttributeType::Notation(notation_names(cursor)?),
        _ => return cursor.expected("an attribute type such as CDATA"),
    })
}

fn notation_names(cursor: &mut Cursor) -> Result<Vec<String>, String> {
    cursor.space()?;
    if cursor.mark("(").is_some() {
        let names = cursor.words()?;
        if names.iter().all(|name| is_name(name)) {
            return Ok(names);
        }
    }
    Err("NOTATION needs a group of names".into())
}

fn default(cursor: &mut Cursor, kind: &AttributeType) -> Result<AttributeDefault, String> {
    const XML_KEYWORDS: &[&str] = &["#REQUIRED", "#IMPLIED", "#FIXED"];
    const SGML_KEYWORDS: &[&str] = &["#REQUIRED", "#IMPLIED", "#FIXED", "#CURRENT", "#CONREF"];
    cursor.space()?;
    let is_fixed = match cursor.keyword(if cursor.sgml() { SGML_KEYWORDS } else { XML_KEYWORDS }) {
        Some("#REQUIRED") => return Ok(AttributeDefault::Required),
        Some("#IMPLIED" | "#CURRENT") => return Ok(AttributeDefault::Implied),
        Some("#CONREF") => return Ok(AttributeDefault::ReplacesContent),
        keyword => keyword == Some("#FIXED"),
    };
    cursor.space()?;
    let mut written = cursor.literal();
    if written.is_none() && cursor.sgml() {
        written = cursor.word();
    }
    let mut value = match written {
        // OpenSP expands the references and supplies the value.
        Some(raw) if cursor.sgml() && raw.contains(['&', '\n', '\t']) => return Ok(AttributeDefault::Required),
        Some(raw) if cursor.sgml() => folded_default(raw, kind, cursor.scanner.dtd.language),
        Some(raw) => expanded_default(raw, cursor.scanner)?,
        None => return cursor.expected("#REQUIRED, #IMPLIED, #FIXED or a quoted default"),
    };
    if *kind != AttributeType::Cdata {
        collapse_spaces(&mut value, 0);
    }
    Ok(if is_fixed { AttributeDefault::Fixed(value) } else { AttributeDefault::Value(value) })
}

/// A default of SGML, in the letter case that its type asks for.
fn folded_default(raw: &str, kind: &AttributeType, language: Language) -> String {
    match kind {
        AttributeType::Cdata => raw.to_owned(),
        AttributeType::Entity | AttributeType::Entities => language.fold_entity(raw),
        _ => language.fold(raw),
    }
}

/// A default of XML, which may use the entities that are declared before it.
fn expanded_default(raw: &str, scanner: &mut Scanner) -> Result<String, String> {
    let dtd = &mut scanner.dtd;
    let find = &mut |name: &str| {
        dtd.defaults_use_entities = true;
        match dtd.entities.get(name) {
            None if dtd.has_indirect_parts => {
                dtd.complaints.push(format!("in the DTD: a default uses the undeclared entity &{name};"));
                Ok(None)
            }
            None => Err(format!("the entity &{name}; is not declared before this default")),
            entity => Ok(entity.cloned()),
        }
    };
    let mut value = String::new();
    scanner.expansion.attribute_value(raw, &mut value, find).map_err(Stop::message)?;
    Ok(value)
}

/// What is wrong with declaring `attribute` after the `earlier` ones of its element.
fn breach(attribute: &Attribute, earlier: &[Attribute]) -> Option<&'static str> {
    use AttributeType::*;
    let is_second =
        earlier.iter().any(|other| matches!((&other.kind, &attribute.kind), (Id, Id) | (Notation(_), Notation(_))));
    let fits = |value: &str| match &attribute.kind {
        Cdata => true,
        Id => false,
        IdRef | Entity => is_name(value),
        IdRefs | Entities => value.split(' ').all(is_name),
        Token => is_token(value),
        Tokens => value.split(' ').all(is_token),
        Notation(values) | Enumeration(values) => values.iter().any(|allowed| allowed == value),
    };
    if is_second {
        Some("is its second ID or NOTATION attribute")
    } else if attribute.default.value().is_some_and(|value| !fits(value)) {
        Some("has a default that its type forbids")
    } else if matches!(&attribute.kind, Notation(values) | Enumeration(values) if has_repeats(values)) {
        Some("lists a value twice")
    } else {
        None
    }
}

fn has_repeats(values: &[String]) -> bool {
    values.iter().collect::<FxHashSet<_>>().len() < values.len()
}

/// The constraints that can be checked only when the whole DTD is read.
pub fn check_notations(dtd: &mut Dtd) {
    let mut complaints = Vec::new();
    let mut used: Vec<&String> = Vec::new();
    for (element, attributes) in &dtd.attributes {
        for attribute in attributes {
            let AttributeType::Notation(names) = &attribute.kind else { continue };
            used.extend(names);
            if dtd.element(element).is_some_and(|element| matches!(element.content, Content::Empty)) {
                complaints.push(format!("in the DTD: the EMPTY element {element} has a NOTATION attribute"));
            }
        }
    }
    used.extend(dtd.entities.values().filter_map(|entity| match &entity.body {
        EntityBody::Data { notation } => Some(notation),
        _ => None,
    }));
    let undeclared = used.into_iter().filter(|name| !dtd.notations.contains(*name));
    complaints.extend(undeclared.map(|name| format!("in the DTD: the notation {name} is not declared")));
    complaints.sort();
    complaints.dedup();
    if !dtd.sgml {
        dtd.complaints.extend(complaints);
    }
}
