//! SGML declarations: reads a document's, and writes the one that `osx` gets.
//!
//! Naming rules, separators, short references, the delimiters of tags, predefined entities and features are kept.
//! So is the meaning of characters' numbers, but every character is allowed, and quantities have no bounds. A
//! declaration that changes how declarations are written is an error here, as our parser and `osx` would then read
//! the DTD differently, unless its scope is only the instance.

use std::fmt;

use super::charset::{self, UNICODE};
use super::declaration_text::DeclarationText;
use super::tokens::{REFERENCE_DELIMITERS, Token, after, has_instance_scope, section, written};
use crate::error::Result;
use crate::xml::dtd::{NameCase, with_numbered_characters};

/// Those that OpenSP assumes, but for links, subdocuments and formal identifiers, which `osx` never gets to see.
const IMPLIED_FEATURES: &str = "MINIMIZE DATATAG NO OMITTAG YES RANK YES SHORTTAG YES \
    LINK SIMPLE NO IMPLICIT NO EXPLICIT NO OTHER CONCUR NO SUBDOC NO FORMAL NO";

/// The delimiters that mean nothing in a DTD, and so may be changed.
const INSTANCE_DELIMITERS: [&str; 7] = ["STAGO", "ETAGO", "TAGC", "NET", "NESTC", "VI", "ERO"];

/// It has no value in the reference syntax, and our parser knows this one.
const HEXADECIMAL_REFERENCE: (&str, &str) = ("HCRO", "&#x");

const XML_INSTRUCTION_END: &str = "?>";

/// No name may hold one of these.
const MARKUP_CHARACTERS: &str = "\"'<>[]()%&;|,#";

/// Each text is a section's parameters, as `osx` gets them.
pub struct Declaration {
    pub name_case: NameCase,
    pub instruction_end: &'static str,
    charset: String,
    added_functions: String,
    naming: String,
    changed_delimiters: String,
    short_references: String,
    predefined_entities: String,
    features: String,
    /// A whole syntax that holds only after the prolog, and that the other fields cannot express.
    instance_syntax: Option<String>,
}

impl Declaration {
    /// What OpenSP assumes when there is none.
    pub fn implied() -> Declaration {
        Declaration::with_name_characters(".-")
    }

    /// Allows the names that the declarations of HTML and DocBook do.
    pub fn lenient() -> Declaration {
        Declaration::with_name_characters(".-_:")
    }

    fn with_name_characters(characters: &str) -> Declaration {
        Declaration {
            name_case: NameCase::REFERENCE,
            instruction_end: ">",
            charset: charset::unicode(),
            added_functions: "TAB SEPCHAR 9".into(),
            naming: format!(r#"LCNMSTRT "" UCNMSTRT "" LCNMCHAR "{characters}" UCNMCHAR "{characters}""#),
            changed_delimiters: String::new(),
            short_references: "SGMLREF".into(),
            predefined_entities: String::new(),
            features: IMPLIED_FEATURES.into(),
            instance_syntax: None,
        }
    }

    pub fn read(text: &DeclarationText) -> Result<Declaration> {
        Declaration::of_tokens(&text.tokens()?).map_err(|message| text.fault(&message))
    }

    /// Under a syntax for the instance alone, the prolog has the reference quantities, and a literal holds little.
    pub fn bounds_literals(&self) -> bool {
        self.instance_syntax.is_some()
    }

    fn of_tokens(tokens: &[Token]) -> Result<Declaration, String> {
        let mut declaration = Declaration::implied();
        declaration.charset = charset::completed(section(tokens, "CHARSET", "CAPACITY")?)?;
        declaration.features = written(section(tokens, "FEATURES", "APPINFO")?);
        let syntax = section(tokens, "SYNTAX", "FEATURES")?;
        match declaration.read_syntax(syntax) {
            Err(_) if has_instance_scope(tokens) => {
                declaration.instance_syntax = Some(written(after(syntax, "FUNCTION")?));
                declaration.charset = charset::without_shunned(section(tokens, "CHARSET", "CAPACITY")?)?;
                declaration.name_case = NameCase::REFERENCE;
                declaration.instruction_end = ">";
            }
            outcome => outcome?,
        }
        Ok(declaration)
    }

    fn read_syntax(&mut self, syntax: &[Token]) -> Result<(), String> {
        self.added_functions = added_functions(section(syntax, "FUNCTION", "NAMING")?)?;
        self.naming = naming(section(syntax, "NAMING", "NAMECASE")?)?;
        let [_, general, _, entity] = section(syntax, "NAMECASE", "DELIM")? else {
            return Err("NAMECASE needs GENERAL and ENTITY".into());
        };
        self.name_case = NameCase { general: general.is("YES"), entity: entity.is("YES") };
        self.read_delimiters(section(syntax, "DELIM", "SHORTREF")?)?;
        self.short_references = written(section(syntax, "SHORTREF", "NAMES")?);
        if section(syntax, "NAMES", "QUANTITY")?.len() > 1 {
            return Err("other reserved NAMES than SGMLREF are not supported".into());
        }
        let quantities = after(syntax, "QUANTITY")?;
        if let Some(start) = quantities.iter().position(|token| token.is("ENTITIES")) {
            self.predefined_entities = written(&quantities[start..]);
        }
        Ok(())
    }

    /// `delimiters` reads `GENERAL SGMLREF`, and then has pairs of a role and a literal.
    fn read_delimiters(&mut self, delimiters: &[Token]) -> Result<(), String> {
        let mut changed = Vec::new();
        for pair in delimiters.chunks(2).skip(1) {
            let [role, Token::Literal(literal)] = pair else { return Err("a delimiter needs a quoted value".into()) };
            let value = with_numbered_characters(literal);
            let is_kept = |(fixed, usual): &(&str, &str)| role.is(fixed) && value.eq_ignore_ascii_case(usual);
            if INSTANCE_DELIMITERS.iter().any(|free| role.is(free)) {
                changed.extend_from_slice(pair);
            } else if role.is("PIC") && value == XML_INSTRUCTION_END {
                self.instruction_end = XML_INSTRUCTION_END;
            } else if !REFERENCE_DELIMITERS.iter().chain([&HEXADECIMAL_REFERENCE]).any(is_kept) {
                return Err(format!("changing the delimiter {role} is not supported"));
            }
        }
        self.changed_delimiters = written(&changed);
        Ok(())
    }
}

impl fmt::Display for Declaration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let answer = |folds: bool| if folds { "YES" } else { "NO" };
        writeln!(f, r#"<!SGML "ISO 8879:1986 (WWW)" CHARSET {}"#, self.charset)?;
        if let Some(syntax) = &self.instance_syntax {
            // OpenSP wants it described in the characters of the reference syntax.
            writeln!(f, "CAPACITY NONE SCOPE INSTANCE SYNTAX SHUNCHAR NONE {UNICODE} DESCSET 0 128 0")?;
            return writeln!(f, "FUNCTION {syntax} FEATURES {} APPINFO NONE>", self.features);
        }
        writeln!(f, "CAPACITY NONE SCOPE DOCUMENT SYNTAX SHUNCHAR NONE {UNICODE} DESCSET 0 1114112 0")?;
        writeln!(f, "FUNCTION RE 13 RS 10 SPACE 32 {}", self.added_functions)?;
        writeln!(f, "NAMING {}", self.naming)?;
        writeln!(f, "NAMECASE GENERAL {} ENTITY {}", answer(self.name_case.general), answer(self.name_case.entity))?;
        writeln!(f, r#"DELIM GENERAL SGMLREF HCRO "&#38;#x" PIC "{}""#, self.instruction_end)?;
        writeln!(f, "{}", self.changed_delimiters)?;
        writeln!(f, "SHORTREF {} NAMES SGMLREF QUANTITY NONE {}", self.short_references, self.predefined_entities)?;
        writeln!(f, "FEATURES {} APPINFO NONE>", self.features)
    }
}

/// Whether a declaration may give this character a function.
pub fn may_be_separator(character: char) -> bool {
    character.is_control() || character.is_whitespace()
}

fn added_functions(functions: &[Token]) -> Result<String, String> {
    let is_usual = |token: &Token, usual: u32| token.number() == Some(usual);
    let added = match functions {
        [_, end, _, start, _, space, added @ ..] if is_usual(end, 13) && is_usual(start, 10) && is_usual(space, 32) => {
            added
        }
        _ => return Err("other functions than RE 13, RS 10 and SPACE 32 are not supported".into()),
    };
    let is_separator = |token: &Token| token.number().and_then(char::from_u32).is_some_and(may_be_separator);
    for function in added.chunks(3) {
        match function {
            [_, class, number] if (class.is("SEPCHAR") || class.is("FUNCHAR")) && is_separator(number) => {}
            _ => return Err(format!("the function {} is not supported", written(function))),
        }
    }
    Ok(written(added))
}

fn naming(rules: &[Token]) -> Result<String, String> {
    match rules.iter().find(|token| covers_markup(**token)) {
        Some(token) => Err(format!("names cannot hold {token}")),
        None => Ok(written(rules)),
    }
}

/// Whether a literal, a character's number or a range of numbers has a character of markup.
fn covers_markup(token: Token) -> bool {
    match token {
        Token::Literal(text) => with_numbered_characters(text).contains(|c| MARKUP_CHARACTERS.contains(c)),
        Token::Word(word) => {
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            let (Ok(first), Ok(last)) = (first.trim().parse::<u32>(), last.trim().parse()) else { return false };
            MARKUP_CHARACTERS.chars().any(|c| (first..=last).contains(&u32::from(c)))
        }
    }
}
