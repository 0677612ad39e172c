//! Element declarations and their content models.

use rustc_hash::FxHashSet;

use super::cursor::Cursor;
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
            for stem in &mut names {
                stem.push_str(rank);
            }
        }
        omission_flags(cursor);
    }
    let content = content(cursor)?;
    let Exceptions { inclusions, exclusions } = exceptions(cursor)?;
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

fn content(cursor: &mut Cursor) -> Result<Content, String> {
    let keywords: &[_] = if cursor.sgml() { &["EMPTY", "ANY", "CDATA", "RCDATA"] } else { &["EMPTY", "ANY"] };
    match cursor.keyword(keywords) {
        Some("EMPTY") => return Ok(Content::Empty),
        Some("ANY") => return Ok(Content::Any),
        Some(_) => return Ok(Content::Characters),
        None => {}
    }
    if cursor.peek() != Some(&Lexeme::Mark('(')) {
        return cursor.expected("EMPTY, ANY or `(`");
    }
    let model = model(cursor, 0)?;
    if !has_text(&model) {
        return Ok(Content::Children(model));
    }
    if !cursor.sgml() {
        check_mixed(cursor, &model)?;
    }
    Ok(Content::Mixed(model))
}

/// SGML's `+(…)` and `-(…)`.
#[derive(Default)]
struct Exceptions {
    inclusions: Vec<String>,
    exclusions: Vec<String>,
}

fn exceptions(cursor: &mut Cursor) -> Result<Exceptions, String> {
    let mut exceptions = Exceptions::default();
    while cursor.sgml() && !cursor.rest.is_empty() {
        let includes = cursor.mark("+").is_some();
        // `-` is a character of names, and so a word.
        let excludes = !includes && cursor.keyword(&["-"]).is_some();
        let opens_group = cursor.mark("(").is_some();
        if !(opens_group && (includes || excludes)) {
            return cursor.expected("`+(`, `-(` or `>`");
        }
        let list = if includes { &mut exceptions.inclusions } else { &mut exceptions.exclusions };
        list.extend(cursor.words()?);
    }
    if !exceptions.inclusions.is_empty() || !exceptions.exclusions.is_empty() {
        cursor.scanner.dtd.style.with_exceptions += 1;
    }
    Ok(exceptions)
}

fn model(cursor: &mut Cursor, nesting: usize) -> Result<Model, String> {
    if nesting > MAX_NESTING {
        cursor.scanner.model_is_too_deep = true;
        return Err(format!("a content model nests past the fixed limit of {MAX_NESTING} levels"));
    }
    if cursor.keyword(&["#PCDATA"]).is_some() {
        return Ok(Model::Text);
    }
    let is_group = cursor.peek() == Some(&Lexeme::Mark('('));
    let once = if is_group { group(cursor, nesting)? } else { Model::Name(cursor.folded_name()?) };
    if cursor.is_attached()
        && let Some(indicator) = cursor.mark("?*+")
    {
        return Ok(Model::Repeat(indicator, Box::new(once)));
    }
    Ok(once)
}

/// From its `(` to its `)`.
fn group(cursor: &mut Cursor, nesting: usize) -> Result<Model, String> {
    let origin = cursor.rest.first().map(|token| token.origin);
    cursor.mark("(");
    let mut items = vec![model(cursor, nesting + 1)?];
    let mut connector = None;
    while cursor.peek() != Some(&Lexeme::Mark(')')) {
        let Some(mark) = cursor.mark(if cursor.sgml() { ",|&" } else { ",|" }) else {
            return cursor.expected("`,`, `|` or `)`");
        };
        if connector.is_some_and(|earlier| earlier != mark) {
            return Err("one group may not mix `,` and `|`; add parentheses".into());
        }
        connector = Some(mark);
        items.push(model(cursor, nesting + 1)?);
    }
    if cursor.rest.first().map(|token| token.origin) != origin && !cursor.sgml() {
        cursor.scanner.complain("a group must end in the entity where it began");
    }
    cursor.mark(")");
    cursor.scanner.dtd.style.has_faint_marks |= connector == Some('&');
    Ok(Model::Group(connector.unwrap_or('|'), items))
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
fn check_mixed(cursor: &mut Cursor, model: &Model) -> Result<(), String> {
    let Some(names) = mixed_names(model) else {
        return Err("mixed content must read (#PCDATA) or (#PCDATA | a | b)*".into());
    };
    if names.iter().collect::<FxHashSet<_>>().len() < names.len() {
        cursor.scanner.complain("a name stands twice in mixed content");
    }
    Ok(())
}

/// The names after `#PCDATA`, if the model has one of those forms.
fn mixed_names(model: &Model) -> Option<Vec<&String>> {
    let (group, is_starred) = if let Model::Repeat('*', group) = model { (&**group, true) } else { (model, false) };
    let Model::Group('|', items) = group else { return None };
    let [Model::Text, others @ ..] = &items[..] else { return None };
    let mut names = Vec::new();
    for other in others {
        match other {
            Model::Name(name) if is_starred => names.push(name),
            _ => return None,
        }
    }
    Some(names)
}
