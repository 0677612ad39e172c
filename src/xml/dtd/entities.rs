//! Declarations of entities and of notations.

use std::sync::Arc;

use super::cursor::Cursor;
use super::doctype::is_public_id;
use super::{Entity, EntityBody, ExternalId, SgmlName};
use crate::chars::collapse;

/// What SGML allows before an entity's text, to say how that is read.
const TEXT_KEYWORDS: [&str; 7] = ["CDATA", "SDATA", "PI", "STARTTAG", "ENDTAG", "MS", "MD"];

pub fn declare(cursor: &mut Cursor) -> Result<(), String> {
    cursor.space()?;
    let is_parameter = cursor.mark("%").is_some();
    cursor.space()?;
    let language = cursor.scanner.dtd.language;
    let name: Arc<str> = match cursor.sgml_keyword(&["#DEFAULT"]) {
        Some(default) => default.into(),
        None => language.fold_entity(cursor.name()?).into(),
    };
    cursor.space()?;
    let keyword = cursor.sgml_keyword(&TEXT_KEYWORDS).unwrap_or_default().to_owned();
    let body = if let Some(raw) = cursor.literal() {
        let mut value = String::new();
        cursor.scanner.entity_value(raw, &mut value)?;
        if is_parameter && cursor.sgml() {
            value = sgml_parameter_text(&keyword, &value);
        }
        EntityBody::Text(value.into())
    } else {
        external_body(cursor, &name, is_parameter)?
    };
    let entity = Entity { name: name.clone(), body, external: cursor.scanner.is_external(), keyword };
    let dtd = &mut cursor.scanner.dtd;
    dtd.may_be_overridden |= is_parameter && !dtd.missing.is_empty();
    let table = if is_parameter { &mut dtd.parameters } else { &mut dtd.entities };
    // The first declaration binds.
    table.entry(name).or_insert_with(|| Arc::new(entity));
    Ok(())
}

/// A file of text, or unparsed data.
fn external_body(cursor: &mut Cursor, name: &str, is_parameter: bool) -> Result<EntityBody, String> {
    let mut id = external_id(cursor, false)?;
    if cursor.sgml() {
        let sgml_name = if is_parameter { SgmlName::ParameterEntity } else { SgmlName::GeneralEntity };
        id.sgml_name = Some(sgml_name(name.to_owned()));
    }
    cursor.space()?;
    let data_keywords: &[_] = if cursor.sgml() { &["NDATA", "CDATA", "SDATA", "SUBDOC"] } else { &["NDATA"] };
    if cursor.keyword(data_keywords).is_none() {
        return Ok(EntityBody::File(id));
    }
    if is_parameter {
        return Err("a parameter entity cannot be unparsed data".into());
    }
    if cursor.sgml() {
        // A subdocument has no notation. The attributes that data may have are left out.
        let notation = cursor.word().unwrap_or_default();
        cursor.rest = &[];
        return Ok(EntityBody::Data { notation: cursor.scanner.fold(notation) });
    }
    cursor.space()?;
    Ok(EntityBody::Data { notation: cursor.name()?.to_owned() })
}

pub fn declare_notation(cursor: &mut Cursor) -> Result<(), String> {
    cursor.space()?;
    let name = cursor.folded_name()?;
    cursor.space()?;
    external_id(cursor, true)?;
    if !cursor.scanner.dtd.notations.insert(name.clone()) {
        cursor.scanner.complain(format!("the notation {name} is declared twice"));
    }
    Ok(())
}

fn external_id(cursor: &mut Cursor, system_is_optional: bool) -> Result<ExternalId, String> {
    let Some(keyword) = cursor.keyword(&["SYSTEM", "PUBLIC"]) else {
        return cursor.expected("a quoted value, SYSTEM or PUBLIC");
    };
    let mut id = ExternalId { folder: cursor.scanner.folder().to_owned(), ..ExternalId::default() };
    if keyword == "PUBLIC" {
        cursor.space()?;
        let public = cursor.literal().filter(|public| cursor.sgml() || is_public_id(public));
        id.public = Some(collapse(public.ok_or("PUBLIC needs a quoted identifier of plain characters")?));
    }
    cursor.space()?;
    id.system = cursor.literal().map(Into::into);
    if id.system.is_none() && !(cursor.sgml() || (system_is_optional && id.public.is_some())) {
        return cursor.expected("a quoted file name");
    }
    Ok(id)
}

/// The replacement text of an SGML parameter entity: numbered characters are expanded, and a keyword adds brackets.
fn sgml_parameter_text(keyword: &str, value: &str) -> String {
    let text = with_numbered_characters(value);
    match keyword {
        "MD" => format!("<!{text}>"),
        "MS" => format!("<![{text}]]>"),
        "PI" => format!("<?{text}>"),
        _ => text,
    }
}

/// The text of an SGML literal, with references such as `&#38;` expanded. Those to control characters stay,
/// and so do those beyond ASCII, whose meaning is for the document's character set to say.
pub fn with_numbered_characters(value: &str) -> String {
    let mut pieces = value.split("&#");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let rest = piece.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = piece[..piece.len() - rest.len()].parse().ok();
        match number.and_then(char::from_u32).filter(|c| c.is_ascii() && !c.is_control()) {
            Some(character) => {
                text.push(character);
                text.push_str(rest.strip_prefix(';').unwrap_or(rest));
            }
            None => text.extend(["&#", piece]),
        }
    }
    text
}
