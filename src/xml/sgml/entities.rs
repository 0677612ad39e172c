//! A DTD's entities, declared again so that `osx` needs none of the user's files for them.

use std::fmt::Write;
use std::path::Path;

use super::osx;
use crate::chars::is_name;
use crate::xml::dtd::{Dtd, Entity, EntityBody, ExternalId};
use crate::xml::{Resolver, html};

/// Private-use characters around the number of a withheld entity, which stand in for its text.
const WITHHELD_START: char = '\u{F8F0}';
const WITHHELD_END: char = '\u{F8F1}';

pub struct Entities {
    pub declarations: String,
    /// Copies of the texts that no literal can hold.
    pub files: Vec<osx::File>,
    /// For each entity whose text cannot be had, the reason. It is an error only if the document uses the entity.
    withheld: Vec<Withheld>,
}

pub struct Withheld {
    pub reason: String,
    /// That is no fault of the document: OpenSP can read it, if it gets the document as it is written.
    pub is_subdocument: bool,
}

impl Entities {
    /// Those of a document in `folder`. The text of a file goes into a literal, unless `literals_are_bounded`.
    pub fn of(dtd: &Dtd, folder: &Path, resolver: &Resolver, literals_are_bounded: bool) -> Entities {
        let mut entities = Entities { declarations: String::new(), files: Vec::new(), withheld: Vec::new() };
        let file_text = |id: &ExternalId| -> Result<String, String> {
            let path =
                resolver.find_entity(id, folder).ok_or_else(|| format!("the entity file {id} cannot be found"))?;
            resolver.permit(&path, folder, Some(dtd))?;
            resolver.read_sgml(&path).map_err(|error| error.to_string())
        };
        for (name, entity) in &dtd.entities {
            let body = match &entity.body {
                EntityBody::Text(text) => internal_body(entity, text),
                EntityBody::Data { notation } if is_name(notation) => format!("SYSTEM \"\" NDATA {notation}"),
                EntityBody::Data { .. } => entities
                    .withhold(Withheld { reason: format!("the entity {name} is a subdocument"), is_subdocument: true }),
                EntityBody::File(id) => match file_text(id) {
                    Ok(text) if literals_are_bounded => entities.copy(text),
                    Ok(text) => quoted(&text.replace('&', "&#38;")),
                    Err(reason) => entities.withhold(Withheld { reason, is_subdocument: false }),
                },
            };
            let _ = writeln!(entities.declarations, "<!ENTITY {name} {body}>");
        }
        // An instance takes the keywords of marked sections from these. Keywords hold no markup.
        for (name, entity) in &dtd.parameters {
            if let EntityBody::Text(text) = &entity.body
                && !text.contains('<')
            {
                let _ = writeln!(entities.declarations, "<!ENTITY % {name} {}>", quoted(&text.replace('&', "&#38;")));
            }
        }
        entities
    }

    /// A general entity is read only in the instance, where nothing can be declared.
    fn copy(&mut self, text: String) -> String {
        let name = format!("{}.copy", self.files.len());
        let body = format!("SYSTEM \"{name}\"");
        self.files.push(osx::File { name, text });
        body
    }

    fn withhold(&mut self, withheld: Withheld) -> String {
        self.withheld.push(withheld);
        format!("CDATA \"{WITHHELD_START}{}{WITHHELD_END}\"", self.withheld.len() - 1)
    }

    /// Why `xml` lacks the text of an entity that the document uses, if it does.
    pub fn withheld_from(&self, xml: &str) -> Option<&Withheld> {
        xml.split(WITHHELD_START).skip(1).find_map(|marked| {
            let (number, _) = marked.split_once(WITHHELD_END)?;
            self.withheld.get(number.parse::<usize>().ok()?)
        })
    }
}

fn internal_body(entity: &Entity, text: &str) -> String {
    match iso_characters(entity, text) {
        Some(characters) => {
            // Those of ASCII may be delimiters or line ends.
            let spelled = |c: char| if c.is_ascii() { format!("&#{};", u32::from(c)) } else { c.to_string() };
            format!("CDATA \"{}\"", characters.chars().map(spelled).collect::<String>())
        }
        None => format!("{} {}", entity.keyword, quoted(text)),
    }
}

/// A literal that holds no `<`, so that no declaration can hide in it.
fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "&#34;").replace('%', "&#37;").replace('<', "&#60;"))
}

/// The ISO entity sets give no text, but the name in brackets: `<!ENTITY eacute SDATA "[eacute]">`.
/// Such an entity stands for its character.
fn iso_characters(entity: &Entity, text: &str) -> Option<String> {
    if entity.keyword != "SDATA" {
        return None;
    }
    let name = match text.strip_prefix('[')?.strip_suffix(']')?.trim_end() {
        // The three that the sets spell otherwise.
        "emsp3" => "emsp13",
        "emsp4" => "emsp14",
        "ballot" => "cross",
        name => name,
    };
    if !name.eq_ignore_ascii_case(&entity.name) {
        return None;
    }
    // HTML's names are those of the ISO sets, but for the plain Greek letters.
    html::characters(&format!("&{name};")).map(str::to_owned).or_else(|| greek_letter(name).map(String::from))
}

/// `agr` is α, and `Bgr` is Β.
fn greek_letter(name: &str) -> Option<char> {
    const STEMS: [&str; 25] = [
        "a", "b", "g", "d", "e", "z", "ee", "th", "i", "k", "l", "m", "n", "x", "o", "p", "r", "sf", "s", "t", "u",
        "ph", "kh", "ps", "oh",
    ];
    let stem = name.strip_suffix("gr")?;
    let position = STEMS.iter().position(|known| stem.eq_ignore_ascii_case(known))?;
    let alpha = if name.starts_with(char::is_uppercase) { 'Α' } else { 'α' };
    char::from_u32(u32::from(alpha) + position as u32)
}
