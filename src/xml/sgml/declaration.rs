//! SGML declarations: reads a document's, and writes the one that `osx` gets.
//!
//! Naming rules, separators, short references, the delimiters of tags, predefined entities and features are kept.
//! The character set is always Unicode, and quantities have no bounds. A declaration that changes how declarations
//! are written is refused, as our parser and `osx` would then read the DTD differently.

use std::fmt;
use std::path::Path;

use crate::chars::{collapse, leading_token};
use crate::error::{Error, Place, Result};
use crate::xml::Resolver;
use crate::xml::dtd::{ExternalId, NameCase, SgmlName, strip_keyword, with_numbered_characters};
use crate::xml::markup::{self, Stop, skip_space};

const UNICODE: &str = concat!(
    r#"BASESET "ISO Registration Number 177//CHARSET ISO/IEC 10646-1:1993 UCS-4 "#,
    r#"with implementation level 3//ESC 2/5 2/15 4/6""#,
);

/// Those that OpenSP assumes, but for links, subdocuments and formal identifiers, which `osx` never gets to see.
const IMPLIED_FEATURES: &str = "MINIMIZE DATATAG NO OMITTAG YES RANK YES SHORTTAG YES \
    LINK SIMPLE NO IMPLICIT NO EXPLICIT NO OTHER CONCUR NO SUBDOC NO FORMAL NO";

/// The delimiters that mean nothing in a DTD, and so may be changed.
const INSTANCE_DELIMITERS: [&str; 7] = ["STAGO", "ETAGO", "TAGC", "NET", "NESTC", "VI", "ERO"];

/// The others, with the values that they must keep.
#[rustfmt::skip]
const FIXED_DELIMITERS: [(&str, &str); 26] = [
    ("AND", "&"), ("COM", "--"), ("CRO", "&#"), ("DSC", "]"), ("DSO", "["), ("DTGC", "]"), ("DTGO", "["),
    ("GRPC", ")"), ("GRPO", "("), ("HCRO", "&#x"), ("LIT", "\""), ("LITA", "'"), ("MDC", ">"), ("MDO", "<!"),
    ("MINUS", "-"), ("MSC", "]]"), ("OPT", "?"), ("OR", "|"), ("PERO", "%"), ("PIC", ">"), ("PIO", "<?"),
    ("PLUS", "+"), ("REFC", ";"), ("REP", "*"), ("RNI", "#"), ("SEQ", ","),
];

const XML_INSTRUCTION_END: &str = "?>";

/// No name may hold one of these.
const MARKUP_CHARACTERS: &str = "\"'<>[]()%&;|,#";

/// Each text is a section's parameters, as `osx` gets them.
pub struct Declaration {
    pub name_case: NameCase,
    pub instruction_end: &'static str,
    added_functions: String,
    naming: String,
    changed_delimiters: String,
    short_references: String,
    predefined_entities: String,
    features: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Token<'t> {
    Word(&'t str),
    Literal(&'t str),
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
            added_functions: "TAB SEPCHAR 9".into(),
            naming: format!(r#"LCNMSTRT "" UCNMSTRT "" LCNMCHAR "{characters}" UCNMCHAR "{characters}""#),
            changed_delimiters: String::new(),
            short_references: "SGMLREF".into(),
            predefined_entities: String::new(),
            features: IMPLIED_FEATURES.into(),
        }
    }

    /// Reads the declaration that `text` starts with, in a document in `folder`. It may only name a file.
    pub fn read(text: &str, place: &Place, folder: &Path, resolver: &Resolver) -> Result<Declaration> {
        let tokens = tokens(text).map_err(|stop| fault(place, &stop.message()))?;
        let [Token::Word(name), identifiers @ ..] = &tokens[..] else {
            return Declaration::of_tokens(&tokens).map_err(|message| fault(place, &message));
        };
        let mut literals = identifiers.iter().filter_map(|token| token.literal());
        let is_public = identifiers.first().is_some_and(|keyword| keyword.is("PUBLIC"));
        let id = ExternalId {
            public: if is_public { literals.next().map(collapse) } else { None },
            system: literals.next().map(str::to_owned),
            sgml_name: Some(SgmlName::GeneralEntity((*name).to_owned())),
            folder: folder.to_owned(),
        };
        let path = resolver.find(&id, folder).ok_or_else(|| fault(place, &format!("the file {id} cannot be found")))?;
        resolver.permit(&path, folder, None).map_err(|reason| fault(place, &reason))?;
        Declaration::read_file(&path, resolver).map_err(|error| place.clone().error(error))
    }

    pub fn read_file(path: &Path, resolver: &Resolver) -> Result<Declaration> {
        let text = resolver.read_sgml(path)?;
        let mut asides = super::Asides::default();
        asides.pass(&text);
        // A file that a declaration names holds only the parameters.
        let whole = asides.declaration.map_or_else(|| format!("<!SGML {text}>"), str::to_owned);
        let declaration = tokens(&whole).map_err(Stop::message).and_then(|tokens| Declaration::of_tokens(&tokens));
        declaration.map_err(|message| fault(&Place::start_of(path.display().to_string()), &message))
    }

    fn of_tokens(tokens: &[Token]) -> Result<Declaration, String> {
        let mut declaration = Declaration::implied();
        declaration.features = written(section(tokens, "FEATURES", "APPINFO")?);
        let syntax = section(tokens, "SYNTAX", "FEATURES")?;
        match syntax {
            [keyword, Token::Literal(id)] if keyword.is("PUBLIC") => {
                if collapse(id).contains("//SYNTAX Core//") {
                    declaration.short_references = "NONE".into();
                } else if !collapse(id).contains("//SYNTAX Reference//") {
                    return Err(format!("the public syntax \"{id}\" is not known"));
                }
            }
            [keyword, ..] if keyword.is("PUBLIC") => return Err("SWITCHES are not supported".into()),
            _ => declaration.read_syntax(syntax)?,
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
            } else if !FIXED_DELIMITERS.iter().any(is_kept) {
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
        writeln!(f, r#"<!SGML "ISO 8879:1986 (WWW)" CHARSET {UNICODE}"#)?;
        writeln!(f, "DESCSET 0 9 UNUSED  9 5 9  14 18 UNUSED")?;
        writeln!(f, "32 55264 32  55296 2048 UNUSED  57344 1056768 57344")?;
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

fn fault(place: &Place, message: &str) -> Error {
    place.clone().error(format!("in the SGML declaration: {message}"))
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
    match rules.iter().find(|token| token.covers_markup()) {
        Some(token) => Err(format!("names cannot hold {token}")),
        None => Ok(written(rules)),
    }
}

fn after<'a, 't>(tokens: &'a [Token<'t>], keyword: &str) -> Result<&'a [Token<'t>], String> {
    let position = tokens.iter().position(|token| token.is(keyword));
    position.map(|at| &tokens[at + 1..]).ok_or_else(|| format!("{keyword} is missing"))
}

/// The tokens between two keywords.
fn section<'a, 't>(tokens: &'a [Token<'t>], start: &str, end: &str) -> Result<&'a [Token<'t>], String> {
    let rest = after(tokens, start)?;
    Ok(&rest[..rest.len() - after(rest, end)?.len() - 1])
}

fn written(tokens: &[Token]) -> String {
    tokens.iter().map(Token::to_string).collect::<Vec<_>>().join(" ")
}

/// The parameters of the declaration that `text` starts with. Ranges such as `192 - 214` become one word.
fn tokens(text: &str) -> Result<Vec<Token<'_>>, Stop> {
    let mut rest = strip_keyword(text, "<!SGML").unwrap_or(text);
    let mut tokens = Vec::new();
    loop {
        rest = skip_space(rest);
        if rest.starts_with('>') {
            return Ok(tokens);
        } else if let Some(comment) = rest.strip_prefix("--") {
            rest = markup::until(comment, "--", "a comment")?.1;
        } else if rest.starts_with(['"', '\'']) {
            let (literal, after) = markup::literal(rest)?;
            tokens.push(Token::Literal(literal));
            rest = after;
        } else {
            let (word, after) = rest.split_at(word_length(rest));
            if word.is_empty() || word.starts_with('-') {
                return markup::fault("expected a name, a number, a quoted value or `>`");
            }
            tokens.push(Token::Word(word));
            rest = after;
        }
    }
}

/// A comment may follow a word at once.
fn word_length(text: &str) -> usize {
    let word = leading_token(text).split("--").next().unwrap_or_default();
    let is_number = |text: &str| text.starts_with(|c: char| c.is_ascii_digit());
    let after_word = skip_space(&text[word.len()..]);
    let range_end = if word.ends_with('-') { Some(after_word) } else { after_word.strip_prefix('-').map(skip_space) };
    match range_end {
        Some(end) if is_number(word) && is_number(end) => {
            text.len() - end.trim_start_matches(|c: char| c.is_ascii_digit()).len()
        }
        _ => word.len(),
    }
}

impl<'t> Token<'t> {
    fn is(self, keyword: &str) -> bool {
        matches!(self, Token::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    fn literal(self) -> Option<&'t str> {
        match self {
            Token::Literal(text) => Some(text),
            Token::Word(_) => None,
        }
    }

    fn number(self) -> Option<u32> {
        match self {
            Token::Word(word) => word.parse().ok(),
            Token::Literal(_) => None,
        }
    }

    /// Whether, as a literal, a character's number or a range of numbers, it has a character of markup.
    fn covers_markup(self) -> bool {
        match self {
            Token::Literal(text) => with_numbered_characters(text).contains(|c| MARKUP_CHARACTERS.contains(c)),
            Token::Word(word) => {
                let (first, last) = word.split_once('-').unwrap_or((word, word));
                let (Ok(first), Ok(last)) = (first.trim().parse::<u32>(), last.trim().parse()) else { return false };
                MARKUP_CHARACTERS.chars().any(|c| (first..=last).contains(&u32::from(c)))
            }
        }
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Word(word) => f.write_str(word),
            // `osx` takes what follows a declaration that it rejects for the prolog, so no literal may hold markup.
            Token::Literal(text) => write!(f, "\"{}\"", text.replace('"', "&#34;").replace('<', "&#60;")),
        }
    }
}
