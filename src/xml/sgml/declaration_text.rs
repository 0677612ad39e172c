//! Where a document's SGML declaration is, and its whole text.

use std::path::Path;

use super::switches::Switches;
use super::tokens::{Token, tokens, written};
use super::{Asides, charset};
use crate::chars::collapse;
use crate::error::{Error, Place, Result};
use crate::xml::Resolver;
use crate::xml::dtd::{DoctypeHead, ExternalId, Language, SgmlName, strip_keyword};

/// The reference concrete syntax and the core one, up to the short references in which they differ.
const STANDARD_SYNTAX: &str = r#"SHUNCHAR NONE
    BASESET "ISO 646-1983//CHARSET International Reference Version (IRV)//ESC 2/5 4/0" DESCSET 0 128 0
    FUNCTION RE 13 RS 10 SPACE 32 TAB SEPCHAR 9
    NAMING LCNMSTRT "" UCNMSTRT "" LCNMCHAR ".-" UCNMCHAR ".-" NAMECASE GENERAL YES ENTITY NO
    DELIM GENERAL SGMLREF"#;

/// Those that are upper bounds.
const QUANTITIES: [&str; 14] = [
    "ATTCNT", "ATTSPLEN", "BSEQLEN", "DTAGLEN", "DTEMPLEN", "ENTLVL", "GRPCNT", "GRPGTCNT", "GRPLVL", "LITLEN",
    "NAMELEN", "PILEN", "TAGLEN", "TAGLVL",
];
const LARGEST_QUANTITY: u32 = 99_999_999;

/// A whole declaration, which names no file and no public syntax.
pub struct DeclarationText {
    text: String,
    place: Place,
}

impl DeclarationText {
    fn new(text: String, place: Place) -> DeclarationText {
        DeclarationText { text, place }
    }

    /// What OpenSP assumes for a document at `place` that has none, but for a bound on how deep subdocuments nest.
    pub fn implied(place: Place) -> DeclarationText {
        let quantities = QUANTITIES.map(|name| format!("{name} {LARGEST_QUANTITY}")).join(" ");
        let text = format!(
            "<!SGML 'ISO 8879:1986' CHARSET {} CAPACITY SGMLREF TOTALCAP {LARGEST_QUANTITY} SCOPE DOCUMENT
             SYNTAX {STANDARD_SYNTAX} SHORTREF SGMLREF NAMES SGMLREF QUANTITY SGMLREF {quantities}
             FEATURES MINIMIZE DATATAG NO OMITTAG YES RANK YES SHORTTAG YES
             LINK SIMPLE YES 1000 IMPLICIT YES EXPLICIT YES 1 OTHER CONCUR NO SUBDOC YES 99 FORMAL NO APPINFO NONE>",
            charset::unicode()
        );
        DeclarationText::new(text, place)
    }

    /// That of the document `text`, which lies at `start` in a file in `folder`, or else that of its catalog.
    pub fn of_document(start: &Place, text: &str, folder: &Path, resolver: &Resolver) -> Result<Option<Self>> {
        let place_of = |rest: &str| start.after(&text[..text.len() - rest.len()]);
        let mut asides = Asides::default();
        let doctype = asides.pass(text);
        if let Some(written) = asides.declaration {
            let declaration = DeclarationText::new(written.to_owned(), place_of(written));
            return declaration.followed(folder, resolver)?.with_syntax(folder, resolver).map(Some);
        }
        let place = place_of(doctype);
        let mut public = None;
        if strip_keyword(doctype, "<!DOCTYPE").is_some()
            && let Ok((head, _)) = DoctypeHead::parse(doctype, &place, Language::SGML)
        {
            public = head.external_id(folder).and_then(|id| id.public);
        }
        let Some(path) = resolver.find_sgml_declaration(public.as_deref(), folder) else { return Ok(None) };
        let declaration = DeclarationText::of_file(&path, resolver).and_then(|read| read.with_syntax(folder, resolver));
        declaration.map(Some).map_err(|error| place.error(error))
    }

    fn of_file(path: &Path, resolver: &Resolver) -> Result<DeclarationText> {
        let text = resolver.read_sgml(path)?;
        let mut asides = Asides::default();
        asides.pass(&text);
        // A file that a declaration names holds only the parameters.
        let whole = asides.declaration.map_or_else(|| format!("<!SGML {text}>"), str::to_owned);
        Ok(DeclarationText::new(whole, Place::start_of(path.display().to_string())))
    }

    /// The declaration in the file that this one names, if that is all that it does.
    fn followed(self, folder: &Path, resolver: &Resolver) -> Result<DeclarationText> {
        let [Token::Word(name), identifiers @ ..] = &self.tokens()?[..] else { return Ok(self) };
        let mut literals = identifiers.iter().filter_map(|token| token.literal());
        let is_public = identifiers.first().is_some_and(|keyword| keyword.is("PUBLIC"));
        let id = ExternalId {
            public: if is_public { literals.next().map(collapse) } else { None },
            system: literals.next().map(str::to_owned),
            sgml_name: Some(SgmlName::GeneralEntity((*name).to_owned())),
            folder: folder.to_owned(),
        };
        let path = resolver.find(&id, folder).ok_or_else(|| self.fault(&format!("the file {id} cannot be found")))?;
        resolver.permit(&path, folder, None).map_err(|reason| self.fault(&reason))?;
        DeclarationText::of_file(&path, resolver).map_err(|error| self.place.clone().error(error))
    }

    /// Spells out a public syntax.
    fn with_syntax(self, folder: &Path, resolver: &Resolver) -> Result<DeclarationText> {
        let tokens = self.tokens()?;
        let Some(start) = tokens.windows(2).position(|pair| pair[0].is("SYNTAX") && pair[1].is("PUBLIC")) else {
            return Ok(self);
        };
        let [_, _, Token::Literal(id), rest @ ..] = &tokens[start..] else {
            return Err(self.fault("PUBLIC needs a quoted identifier"));
        };
        let (switches, rest) = Switches::read(rest).map_err(|message| self.fault(&message))?;
        let public_syntax = self.public_syntax(collapse(id), folder, resolver)?;
        let public_syntax = DeclarationText::new(format!("{public_syntax}>"), self.place.clone());
        let syntax = switches.applied_to(&public_syntax.tokens()?).map_err(|message| self.fault(&message))?;
        let text = format!("<!SGML {} SYNTAX {syntax} {}>", written(&tokens[..start]), written(rest));
        Ok(DeclarationText::new(text, self.place))
    }

    fn public_syntax(&self, public: String, folder: &Path, resolver: &Resolver) -> Result<String> {
        for (name, short_references) in [("//SYNTAX Reference//", "SGMLREF"), ("//SYNTAX Core//", "NONE")] {
            if public.contains(name) {
                return Ok(format!("{STANDARD_SYNTAX} SHORTREF {short_references} NAMES SGMLREF QUANTITY SGMLREF"));
            }
        }
        let id = ExternalId {
            public: Some(public),
            system: None,
            sgml_name: Some(SgmlName::GeneralEntity(String::new())),
            folder: folder.to_owned(),
        };
        let path = resolver.find(&id, folder);
        let path = path.ok_or_else(|| self.fault(&format!("no catalog has the public syntax \"{id}\"")))?;
        resolver.permit(&path, folder, None).map_err(|reason| self.fault(&reason))?;
        resolver.read_sgml(&path).map_err(|error| self.place.clone().error(error))
    }

    pub fn tokens(&self) -> Result<Vec<Token<'_>>> {
        tokens(&self.text).map_err(|stop| self.fault(&stop.message()))
    }

    pub fn fault(&self, message: &str) -> Error {
        self.place.clone().error(format!("in the SGML declaration: {message}"))
    }
}
