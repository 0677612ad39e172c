//! Attribute-list declarations, and the validity constraints on them.

use super::declarations::Cursor;
use super::{Attribute, AttributeDefault, AttributeType, Content, Dtd, EntityBody};
use crate::chars::{is_name, is_token};
use crate::xml::entities::collapse_spaces;
use crate::xml::markup::Stop;

pub fn declare(cursor: &mut Cursor) -> Result<(), String> {
    if cursor.sgml() && cursor.keyword(&["#NOTATION"]).is_some() {
        cursor.rest = &[];
        return Ok(());
    }
    let elements = cursor.subjects()?;
    cursor.scanner.dtd.may_be_overridden |= !cursor.scanner.dtd.missing.is_empty();
    while !cursor.rest.is_empty() {
        cursor.space()?;
        let name = cursor.name().map(|name| cursor.scanner.fold(name))?;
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
            if let Some(breach) = breach.filter(|_| !cursor.sgml()) {
                cursor.scanner.complain(format!("the attribute {} of {element} {breach}", attribute.name));
            }
        }
    }
    Ok(())
}

fn attribute_type(cursor: &mut Cursor) -> Result<AttributeType, String> {
    const KEYWORDS: [&str; 15] = [
        "CDATA", "ID", "IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS", "NOTATION", // XML and SGML
        "NAME", "NUMBER", "NUTOKEN", "NAMES", "NUMBERS", "NUTOKENS",
    ];
    cursor.space()?;
    if cursor.mark("(").is_some() {
        return cursor.words().map(AttributeType::Enumeration);
    }
    let (in_xml, only_in_sgml) = KEYWORDS.split_at(9);
    let keyword = cursor.keyword(if cursor.sgml() { &KEYWORDS } else { in_xml });
    cursor.scanner.dtd.style.other_sgml_marks += usize::from(keyword.is_some_and(|word| only_in_sgml.contains(&word)));
    Ok(match keyword {
        Some("CDATA") => AttributeType::Cdata,
        Some("ID") => AttributeType::Id,
        Some("IDREF") => AttributeType::IdRef,
        Some("IDREFS") => AttributeType::IdRefs,
        Some("ENTITY") => AttributeType::Entity,
        Some("ENTITIES") => AttributeType::Entities,
        Some("NOTATION") => {
            cursor.space()?;
            match cursor.mark("(").map(|_| cursor.words()).transpose()? {
                Some(names) if names.iter().all(|name| is_name(name)) => AttributeType::Notation(names),
                _ => return Err("NOTATION needs a group of names".into()),
            }
        }
        Some(plural) if plural.ends_with('S') => AttributeType::Tokens,
        Some(_) => AttributeType::Token,
        None => return cursor.expected("an attribute type such as CDATA"),
    })
}

fn default(cursor: &mut Cursor, kind: &AttributeType) -> Result<AttributeDefault, String> {
    const KEYWORDS: [&str; 5] = ["#REQUIRED", "#IMPLIED", "#FIXED", "#CURRENT", "#CONREF"];
    cursor.space()?;
    let keyword = cursor.keyword(if cursor.sgml() { &KEYWORDS } else { &KEYWORDS[..3] });
    match keyword {
        Some("#REQUIRED") => return Ok(AttributeDefault::Required),
        Some("#CONREF") => return Ok(AttributeDefault::ReplacesContent),
        Some("#FIXED") | None => cursor.space()?,
        Some(_) => return Ok(AttributeDefault::Implied),
    }
    let mut value = String::new();
    match cursor.literal().or_else(|| cursor.sgml().then(|| cursor.word()).flatten()) {
        // OpenSP expands the references and supplies the value.
        Some(raw) if cursor.sgml() && raw.contains(['&', '\n', '\t']) => return Ok(AttributeDefault::Required),
        Some(raw) if cursor.sgml() && *kind == AttributeType::Cdata => value.push_str(raw),
        Some(raw) if cursor.sgml() && matches!(kind, AttributeType::Entity | AttributeType::Entities) => {
            value = cursor.scanner.dtd.language.fold_entity(raw)
        }
        Some(raw) if cursor.sgml() => value = cursor.scanner.fold(raw),
        Some(raw) => {
            let dtd = &mut cursor.scanner.dtd;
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
            cursor.scanner.expansion.attribute_value(raw, &mut value, find).map_err(Stop::message)?;
        }
        None => return cursor.expected("#REQUIRED, #IMPLIED, #FIXED or a quoted default"),
    }
    if *kind != AttributeType::Cdata {
        collapse_spaces(&mut value, 0);
    }
    Ok(if keyword.is_some() { AttributeDefault::Fixed(value) } else { AttributeDefault::Value(value) })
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
    match &attribute.kind {
        _ if is_second => Some("is its second ID or NOTATION attribute"),
        _ if attribute.default.value().is_some_and(|value| !fits(value)) => Some("has a default that its type forbids"),
        Notation(values) | Enumeration(values)
            if values.iter().collect::<rustc_hash::FxHashSet<_>>().len() < values.len() =>
        {
            Some("lists a value twice")
        }
        _ => None,
    }
}

/// The constraints that can be checked only when the whole DTD is read.
pub fn check_notations(dtd: &mut Dtd) {
    let mut complaints = Vec::new();
    let mut used: Vec<&String> = Vec::new();
    for (element, attribute) in dtd.attributes.iter().flat_map(|(name, list)| list.iter().map(move |a| (name, a))) {
        if let AttributeType::Notation(names) = &attribute.kind {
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
