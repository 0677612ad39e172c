//! Reads the entries of a catalog in plain text, as OASIS TR 9401 defines it.

use super::{Entry, Kind, Prefer, Subject};
use crate::chars::is_space;
use crate::xml::dtd::strip_keyword;
use crate::xml::markup::{self, skip_space};
use crate::xml::uri;

pub fn entries(text: &str) -> Vec<Entry> {
    let mut parser =
        Parser { rest: text, base: uri::FILE_FOLDER.to_owned(), prefer: Prefer::Unstated, entries: Vec::new() };
    while parser.statement().is_some() {}
    parser.entries
}

struct Parser<'t> {
    rest: &'t str,
    base: String,
    prefer: Prefer,
    entries: Vec<Entry>,
}

impl<'t> Parser<'t> {
    /// Takes a keyword and its arguments. `None` at the end of the text.
    fn statement(&mut self) -> Option<()> {
        self.skip_separators()?;
        // A quoted value is no keyword, but an argument of an unknown one.
        let is_quoted = self.rest.starts_with(['"', '\'']);
        let keyword = self.argument()?.to_ascii_uppercase();
        match &*keyword {
            _ if is_quoted => {}
            "PUBLIC" => self.keyed_entry(Kind::Exact(Subject::Public))?,
            "SYSTEM" => self.keyed_entry(Kind::Exact(Subject::System))?,
            "DELEGATE" => self.keyed_entry(Kind::Delegate(Subject::Public))?,
            "DOCTYPE" => self.keyed_entry(Kind::Doctype)?,
            "DTDDECL" => self.keyed_entry(Kind::DtdDeclaration)?,
            "ENTITY" => self.entity_entry()?,
            "SGMLDECL" => self.entry(Kind::SgmlDeclaration, "")?,
            "CATALOG" => self.entry(Kind::NextCatalog, "")?,
            "BASE" => self.base = uri::join(uri::FILE_FOLDER, self.file_name()?),
            "OVERRIDE" => {
                let overrides = self.argument()?.eq_ignore_ascii_case("YES");
                self.prefer = if overrides { Prefer::Public } else { Prefer::System };
            }
            // These name files that no query needs.
            "NOTATION" | "LINKTYPE" => {
                self.argument()?;
                self.argument()?;
            }
            "DOCUMENT" => {
                self.argument()?;
            }
            _ => {}
        }
        Some(())
    }

    fn entity_entry(&mut self) -> Option<()> {
        let name = self.argument()?;
        match name.strip_prefix('%') {
            Some("") => self.keyed_entry(Kind::ParameterEntity),
            Some(name) => self.entry(Kind::ParameterEntity, name.trim_start()),
            None => self.entry(Kind::GeneralEntity, name),
        }
    }

    fn keyed_entry(&mut self, kind: Kind) -> Option<()> {
        let key = self.argument()?;
        self.entry(kind, key)
    }

    fn entry(&mut self, kind: Kind, key: &str) -> Option<()> {
        let target = self.file_name()?;
        self.entries.push(Entry::new(kind, key, target, &self.base, self.prefer));
        Some(())
    }

    /// It may be written as a formal system identifier: `<OSFILE>memo.dtd`.
    fn file_name(&mut self) -> Option<&'t str> {
        let name = self.argument()?;
        Some(strip_keyword(name, "<OSFILE>").unwrap_or(name))
    }

    fn argument(&mut self) -> Option<&'t str> {
        self.skip_separators()?;
        let (argument, rest) = if self.rest.starts_with(['"', '\'']) {
            markup::literal(self.rest).ok()?
        } else {
            let end = self.rest.find(|c| is_space(c) || c == '"' || c == '\'');
            self.rest.split_at(end.unwrap_or(self.rest.len()))
        };
        self.rest = rest;
        Some(argument)
    }

    /// Passes white space and comments. `None` if nothing follows.
    fn skip_separators(&mut self) -> Option<()> {
        self.rest = skip_space(self.rest);
        while let Some(comment) = self.rest.strip_prefix("--") {
            let (_, after) = comment.split_once("--")?;
            self.rest = skip_space(after);
        }
        if self.rest.is_empty() { None } else { Some(()) }
    }
}
