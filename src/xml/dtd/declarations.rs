//! Reads a DTD part by part and declaration by declaration, and decides whether to go on after a fault.

use std::path::Path;

use super::cursor::Cursor;
use super::scanner::{Lexeme, Scanner};
use super::{Dtd, DtdPart, Language, SUPPLY, Style, attributes, elements, entities};
use crate::error::Error;
use crate::xml::Resolver;

/// Finding a fault's place takes a pass over the file, so a text that is no DTD at all is given up.
const MAX_FAULTS_IN_PART: usize = 1000;

/// Why a DTD could not be read, and the style of what came before the fault.
pub struct Failure {
    pub error: Box<Error>,
    pub style: Style,
}

#[derive(Clone, Copy, PartialEq)]
pub enum OnFault {
    Stop,
    /// Leave out the declaration, or the rest of its part if its end is not known. The DTD then counts as incomplete.
    GoOn,
}

/// Parses the DTD of a document in `folder`.
pub fn parse(
    parts: Vec<DtdPart>,
    folder: &Path,
    language: Language,
    on_fault: OnFault,
    resolver: &Resolver,
) -> Result<Dtd, Failure> {
    let dtd = Dtd { parts: parts.clone(), language, sgml: language.is_sgml(), ..Dtd::default() };
    let mut scanner = Scanner::new(dtd, resolver, folder);
    scanner.keeps_faulty_references = on_fault == OnFault::GoOn;
    for part in &parts {
        if let Err(error) = read_part(&mut scanner, part, on_fault) {
            pass_over(&mut scanner.dtd, error, on_fault)
                .map_err(|error| Failure { error: Box::new(error), style: scanner.dtd.style })?;
            scanner.abandon_part();
        }
    }
    attributes::check_notations(&mut scanner.dtd);
    Ok(scanner.dtd)
}

fn read_part(scanner: &mut Scanner, part: &DtdPart, on_fault: OnFault) -> Result<(), Error> {
    scanner.dtd.has_indirect_parts |= !matches!(part, DtdPart::Internal(..));
    match part {
        DtdPart::Internal(subset, folder) => scanner.begin_subset(subset, folder),
        DtdPart::File(path) => {
            let text = scanner.read(path)?;
            scanner.begin_file(path, text).map_err(|message| placed(scanner, message))?;
        }
        DtdPart::Missing(id) => {
            scanner.dtd.missing.push(format!("the DTD {id} cannot be found; {SUPPLY}"));
            return Ok(());
        }
        DtdPart::Faulty(fault) => {
            scanner.dtd.is_damaged = true;
            scanner.dtd.missing.push(format!("the DTD cannot be read, and is left out: {fault}"));
            return Ok(());
        }
    }
    let mut faults = 0;
    while let Some(tokens) = scanner.declaration().map_err(|message| placed(scanner, message))? {
        let depth = scanner.depth();
        if let Err(message) = declare(&mut Cursor::new(scanner, &tokens)) {
            let error = placed(scanner, message);
            faults += 1;
            if faults > MAX_FAULTS_IN_PART {
                return Err(error);
            }
            pass_over(&mut scanner.dtd, error, on_fault)?;
            scanner.leave_to(depth);
        }
    }
    Ok(())
}

/// An error at the latest declaration.
fn placed(scanner: &Scanner, mut message: String) -> Error {
    if let Some(missing) = scanner.dtd.missing.first()
        && !scanner.dtd.is_damaged
    {
        message = format!("{message}; before that, {missing}");
    }
    if scanner.expansion.is_past_limit() || scanner.model_is_too_deep {
        return scanner.place().past_limit(message);
    }
    scanner.place().error(message)
}

/// Notes a fault, or gives it back if reading must stop.
fn pass_over(dtd: &mut Dtd, error: Error, on_fault: OnFault) -> Result<(), Error> {
    if on_fault == OnFault::Stop || error.is_past_limit() {
        return Err(error);
    }
    if !dtd.is_damaged {
        dtd.is_damaged = true;
        dtd.missing.push(format!("a part of the DTD cannot be read, and is left out: {error}"));
    }
    Ok(())
}

/// Parses one declaration, and adds it to the DTD.
fn declare(cursor: &mut Cursor) -> Result<(), String> {
    let word = if cursor.is_attached() { cursor.word() } else { None };
    let keyword = word.map(|word| cursor.scanner.fold(word)).unwrap_or_default();
    // The attributes of notations are left out, as those that entities give them are.
    let is_about_data =
        keyword == "ATTLIST" && matches!(cursor.peek(), Some(Lexeme::Word(word)) if word.starts_with('#'));
    match &*keyword {
        "ELEMENT" => elements::declare(cursor)?,
        "ATTLIST" => attributes::declare(cursor)?,
        "ENTITY" => entities::declare(cursor)?,
        "NOTATION" => entities::declare_notation(cursor)?,
        "SHORTREF" | "USEMAP" if cursor.sgml() => cursor.skip_names_and_literals(),
        _ => return Err("expected ELEMENT, ATTLIST, ENTITY or NOTATION after `<!`".into()),
    }
    if !cursor.rest.is_empty() {
        return cursor.expected("`>`");
    }
    if cursor.sgml() && keyword != "ENTITY" && !is_about_data {
        // OpenSP looks for the next declaration inside the literals of one that it rejects.
        let text = cursor.text()["<".len()..].replace('<', "&#60;");
        cursor.scanner.dtd.flattened.extend(["<", &text, "\n"]);
    }
    Ok(())
}
