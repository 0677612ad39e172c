//! Translates XPath's regular expressions into the syntax of the `regex` and `fancy-regex` crates.
//!
//! XPath adds anchors, groups that capture, back-references, lazy quantifiers and flags to XSD's expressions. Classes,
//! escapes and counts are the same, and are read by the same code.

use regex_syntax::hir::{Class, ClassUnicode, Hir};

use super::PatternError;
use super::syntax::{Item, MAX_DEPTH, Parser};
use crate::chars::is_space;

/// Classes are written out, and one such as `\w` takes some kilobytes.
const MAX_TRANSLATION_BYTES: usize = 4 << 20;
const LINE_START: &str = "(?m:^)";
const LINE_END: &str = "(?m:$)";

#[derive(Debug, Clone, Copy, Default)]
pub struct Flags {
    pub dot_matches_all: bool,
    pub is_multiline: bool,
    pub ignores_case: bool,
    pub ignores_spaces: bool,
    pub is_literal: bool,
}

#[derive(Default)]
pub struct Translation {
    pub text: String,
    pub groups: usize,
    pub has_back_reference: bool,
    /// Whether `^` or `$` stands for the edge of a line.
    pub has_line_anchor: bool,
}

impl Translation {
    pub fn of(pattern: &str, flags: Flags) -> Result<Translation, PatternError> {
        let pattern = if flags.ignores_spaces && !flags.is_literal { &without_spaces(pattern) } else { pattern };
        let parser = Parser { rest: pattern, is_strict: true, ignores_case: flags.ignores_case };
        let mut translator = Translator { parser, flags, open_groups: Vec::new(), output: Translation::default() };
        if flags.is_literal {
            for c in pattern.chars() {
                translator.write_item(Item::Char(c));
            }
            return Ok(translator.output);
        }
        translator.branches(0)?;
        match translator.parser.peek() {
            Some(c) => Err(PatternError::Unexpected(c)),
            None => Ok(translator.output),
        }
    }

    /// In XPath no line follows a final line break, while the `regex` crate sees an empty one. This text tells the
    /// difference by looking around, which only `fancy-regex` can do.
    pub fn with_exact_anchors(&self) -> String {
        self.text.replace(LINE_START, r"(?:\A|(?<=\n)(?!\z))").replace(LINE_END, r"(?:(?=\n)|(?<!\n)\z)")
    }
}

/// White space inside a class stays.
fn without_spaces(pattern: &str) -> String {
    let mut kept = String::with_capacity(pattern.len());
    let mut class_depth = 0usize;
    let mut is_escaped = false;
    for c in pattern.chars() {
        match c {
            _ if is_space(c) && class_depth == 0 => continue,
            '[' if !is_escaped => class_depth += 1,
            ']' if !is_escaped => class_depth = class_depth.saturating_sub(1),
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        kept.push(c);
    }
    kept
}

struct Translator<'t> {
    parser: Parser<'t>,
    flags: Flags,
    /// The numbers of the groups whose `)` is yet to come.
    open_groups: Vec<usize>,
    output: Translation,
}

impl Translator<'_> {
    fn write(&mut self, text: &str) {
        self.output.text.push_str(text);
    }

    fn write_class(&mut self, class: ClassUnicode) {
        self.write(&Hir::class(Class::Unicode(class)).to_string());
    }

    fn write_item(&mut self, item: Item) {
        self.write_class(self.parser.class_of_item(item));
    }

    fn branches(&mut self, depth: usize) -> Result<(), PatternError> {
        while !matches!(self.parser.peek(), None | Some(')')) {
            if depth > MAX_DEPTH || self.output.text.len() > MAX_TRANSLATION_BYTES {
                return Err(PatternError::TooLarge);
            }
            if self.parser.skip("|") {
                self.write("|");
            } else {
                self.atom(depth)?;
                self.quantifier()?;
            }
        }
        Ok(())
    }

    fn atom(&mut self, depth: usize) -> Result<(), PatternError> {
        match self.parser.take()? {
            '(' => self.group(depth + 1)?,
            '[' => {
                let class = self.parser.class(depth + 1)?;
                self.write_class(class);
            }
            '.' => self.write(if self.flags.dot_matches_all { "(?s:.)" } else { r"[^\n\r]" }),
            '^' => self.anchor("^", LINE_START),
            '$' => self.anchor("$", LINE_END),
            '\\' if matches!(self.parser.peek(), Some('1'..='9')) => self.back_reference()?,
            '\\' => {
                let item = self.parser.escape()?;
                self.write_item(item);
            }
            c @ ('?' | '*' | '+' | '{' | '}' | ']') => return Err(PatternError::Unexpected(c)),
            c => self.write_item(Item::Char(c)),
        }
        Ok(())
    }

    fn anchor(&mut self, of_text: &str, of_line: &str) {
        self.output.has_line_anchor |= self.flags.is_multiline;
        self.write(if self.flags.is_multiline { of_line } else { of_text });
    }

    /// What follows `(`.
    fn group(&mut self, depth: usize) -> Result<(), PatternError> {
        if self.parser.skip("?:") {
            self.write("(?:");
            self.branches(depth)?;
        } else {
            self.output.groups += 1;
            self.open_groups.push(self.output.groups);
            self.write("(");
            self.branches(depth)?;
            self.open_groups.pop();
        }
        self.write(")");
        self.parser.expect(')')
    }

    /// A further digit belongs to the number only if so many groups have begun.
    fn back_reference(&mut self) -> Result<(), PatternError> {
        let mut group = 0;
        while let Some(digit) = self.parser.peek().and_then(|c| c.to_digit(10)) {
            let longer = group * 10 + digit as usize;
            if group > 0 && longer > self.output.groups {
                break;
            }
            group = longer;
            self.parser.take()?;
        }
        if group > self.output.groups || self.open_groups.contains(&group) {
            return Err(PatternError::UnknownGroup(group));
        }
        self.output.has_back_reference = true;
        let case_flag = if self.flags.ignores_case { "i" } else { "" };
        // The condition lets a group that took no part in the match stand for the empty string.
        self.write(&format!(r"(?{case_flag}:(?({group})\{group}|))"));
        Ok(())
    }

    fn quantifier(&mut self) -> Result<(), PatternError> {
        if self.parser.skip("{") {
            let (min, max) = self.parser.counts()?;
            let max = max.map(|max| max.to_string()).unwrap_or_default();
            self.write(&format!("{{{min},{max}}}"));
        } else if let Some(mark) = ["?", "*", "+"].into_iter().find(|mark| self.parser.rest.starts_with(mark)) {
            self.parser.skip(mark);
            self.write(mark);
        } else {
            return Ok(());
        }
        if self.parser.skip("?") {
            self.write("?");
        }
        Ok(())
    }
}
