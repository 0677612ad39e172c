//! Element declarations and their content models.

use rustc_hash::FxHashSet;

use super::declarations::Cursor;
use super::scanner::Lexeme;
use super::{Content, Element, Model};

/// Bounds the recursion of everything that walks a content model.
const MAX_NESTING: usize = 100;

pub fn declare(cursor: &mut Cursor) -> Result<(), String> {
    let mut names = cursor.subjects()?;
    cursor.space()?;
    if cursor.sgml() {
        cursor.scanner.dtd.style.other_sgml_marks += usize::from(names.len() > 1);
        if let Some(rank) = rank_suffix(cursor) {
            names.iter_mut().for_each(|stem| stem.push_str(rank));
        }
        omission_flags(cursor);
    }
    let keywords: &[_] = if cursor.sgml() { &["EMPTY", "ANY", "CDATA", "RCDATA"] } else { &["EMPTY", "ANY"] };
    let content = match cursor.keyword(keywords) {
        Some("EMPTY") => Content::Empty,
        Some("ANY") => Content::Any,
        Some(_) => Content::Characters,
        None if cursor.peek() == Some(&Lexeme::Mark('(')) => {
            let model = model(cursor, 0)?;
            if has_text(&model) { Content::Mixed(mixed(cursor, model)?) } else { Content::Children(model) }
        }
        None => return cursor.expected("EMPTY, ANY or `(`"),
    };
    let mut inclusions = Vec::new();
    let mut exclusions = Vec::new();
    while cursor.sgml() && !cursor.rest.is_empty() {
        let list = if cursor.mark("+").is_some() {
            Some(&mut inclusions)
        } else {
            cursor.keyword(&["-"]).map(|_| &mut exclusions)
        };
        match list.zip(cursor.mark("(")) {
            Some((list, _)) => list.extend(cursor.words()?),
            None => return cursor.expected("`+(`, `-(` or `>`"),
        }
    }
    if !inclusions.is_empty() || !exclusions.is_empty() {
        cursor.scanner.dtd.style.with_exceptions += 1;
    }
    let text = cursor.text();
    let external = cursor.scanner.is_external();
    let template = Element { name: String::new(), content, inclusions, exclusions, text, external };
    for name in names {
        let dtd = &mut cursor.scanner.dtd;
        if dtd.element(&name).is_some() {
            cursor.scanner.complain(format!("the element {name} is declared twice"));
        } else {
            dtd.element_numbers.insert(name.clone(), dtd.elements.len());
            dtd.elements.push(Element { name, ..template.clone() });
        }
    }
    Ok(())
}

/// `<!ELEMENT h 1 …>` declares `h1`.
fn rank_suffix<'a>(cursor: &mut Cursor<'a, '_>) -> Option<&'a str> {
    match cursor.peek()? {
        Lexeme::Word(word) if word.bytes().all(|byte| byte.is_ascii_digit()) => cursor.word(),
        _ => None,
    }
}

/// Which tags may be left out matters only to OpenSP.
fn omission_flags(cursor: &mut Cursor) {
    if cursor.keyword(&["-", "O"]).is_some() {
        cursor.keyword(&["-", "O"]);
        cursor.scanner.dtd.style.with_omission_flags += 1;
    } else {
        cursor.scanner.dtd.style.without_omission_flags += 1;
    }
}

fn model(cursor: &mut Cursor, nesting: usize) -> Result<Model, String> {
    if nesting > MAX_NESTING {
        cursor.scanner.model_is_too_deep = true;
        return Err(format!("a content model nests past the fixed limit of {MAX_NESTING} levels"));
    }
    let origin = cursor.rest.first().map(|token| token.origin);
    let once = if cursor.keyword(&["#PCDATA"]).is_some() {
        return Ok(Model::Text);
    } else if cursor.mark("(").is_some() {
        let mut items = vec![model(cursor, nesting + 1)?];
        let mut connector = None;
        while cursor.peek() != Some(&Lexeme::Mark(')')) {
            match cursor.mark(if cursor.sgml() { ",|&" } else { ",|" }) {
                Some(mark) if *connector.get_or_insert(mark) == mark => items.push(model(cursor, nesting + 1)?),
                Some(_) => return Err("one group may not mix `,` and `|`; add parentheses".into()),
                None => return cursor.expected("`,`, `|` or `)`"),
            }
        }
        if cursor.rest.first().map(|token| token.origin) != origin && !cursor.sgml() {
            cursor.scanner.complain("a group must end in the entity where it began");
        }
        cursor.mark(")");
        cursor.scanner.dtd.style.has_faint_marks |= connector == Some('&');
        Model::Group(connector.unwrap_or('|'), items)
    } else {
        Model::Name(cursor.name().map(|name| cursor.scanner.fold(name))?)
    };
    let attached = cursor.rest.first().is_some_and(|token| !token.spaced);
    Ok(match attached.then(|| cursor.mark("?*+")).flatten() {
        Some(indicator) => Model::Repeat(indicator, Box::new(once)),
        None => once,
    })
}

fn has_text(model: &Model) -> bool {
    match model {
        Model::Text => true,
        Model::Name(_) => false,
        Model::Group(_, items) => items.iter().any(has_text),
        Model::Repeat(_, item) => has_text(item),
    }
}

/// XML allows text only as `(#PCDATA)` or `(#PCDATA | a | b)*`.
fn mixed(cursor: &mut Cursor, model: Model) -> Result<Model, String> {
    let (group, starred) = if let Model::Repeat('*', group) = &model { (&**group, true) } else { (&model, false) };
    match group {
        _ if cursor.sgml() => {}
        Model::Group('|', items)
            if matches!(items[0], Model::Text)
                && items[1..].iter().all(|item| starred && matches!(item, Model::Name(_))) =>
        {
            let mut seen = FxHashSet::default();
            if items.iter().any(|item| matches!(item, Model::Name(name) if !seen.insert(name))) {
                cursor.scanner.complain("a name stands twice in mixed content");
            }
        }
        _ => return Err("mixed content must read (#PCDATA) or (#PCDATA | a | b)*".into()),
    }
    Ok(model)
}
