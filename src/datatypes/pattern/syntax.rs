//! Reads a regular expression of XSD 1.0 (part 2, appendix F).
//!
//! Two slips that have only one meaning pass: a backslash before any punctuation, and a `-` inside a class that makes
//! no range.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Repetition};

use super::blocks::BLOCKS;
use super::{Pattern, PatternError};
use crate::chars::{continues_name, starts_name};

/// Groups and subtractions are read, and later compiled, by recursion.
pub(super) const MAX_DEPTH: usize = 48;

const METACHARACTERS: &str = r"\|.?*+(){}-[]^$";

const CATEGORIES: &str =
    "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po Z Zs Zl Zp S Sm Sc Sk So C Cc Cf Co Cn";

static NAME_START: LazyLock<ClassUnicode> = LazyLock::new(|| name_class(starts_name));
static NAME_PART: LazyLock<ClassUnicode> = LazyLock::new(|| name_class(continues_name));
static WORD: LazyLock<ClassUnicode> = LazyLock::new(|| class_of(r"[^\p{P}\p{Z}\p{C}]"));

impl Pattern {
    pub fn parse(text: &str) -> Result<Pattern, PatternError> {
        let mut parser = Parser { rest: text, is_strict: false, ignores_case: false };
        let tree = parser.branches(0)?;
        match parser.peek() {
            Some(c) => Err(PatternError::Unexpected(c)),
            None => Ok(Pattern { tree }),
        }
    }
}

/// What an escape, or a character in a class, stands for.
pub(super) enum Item {
    Char(char),
    Class(ClassUnicode),
}

impl Item {
    fn into_class(self) -> ClassUnicode {
        match self {
            Item::Char(c) => ClassUnicode::new([ClassUnicodeRange::new(c, c)]),
            Item::Class(class) => class,
        }
    }
}

pub(super) struct Parser<'t> {
    pub rest: &'t str,
    /// Whether a backslash may stand only before the punctuation that XPath lists.
    pub is_strict: bool,
    /// Whether characters and ranges match their other cases too. Escapes such as `\p{Lu}` never do.
    pub ignores_case: bool,
}

impl Parser<'_> {
    pub fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    pub fn take(&mut self) -> Result<char, PatternError> {
        let c = self.peek().ok_or(PatternError::Unfinished)?;
        self.rest = &self.rest[c.len_utf8()..];
        Ok(c)
    }

    pub fn skip(&mut self, mark: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(mark) else { return false };
        self.rest = rest;
        true
    }

    pub fn expect(&mut self, wanted: char) -> Result<(), PatternError> {
        let c = self.take()?;
        if c == wanted { Ok(()) } else { Err(PatternError::Unexpected(c)) }
    }

    fn branches(&mut self, depth: usize) -> Result<Hir, PatternError> {
        if depth > MAX_DEPTH {
            return Err(PatternError::TooLarge);
        }
        let mut branches = Vec::new();
        loop {
            let mut pieces = Vec::new();
            while !matches!(self.peek(), None | Some('|' | ')')) {
                let atom = self.atom(depth)?;
                pieces.push(self.quantified(atom)?);
            }
            branches.push(Hir::concat(pieces));
            if !self.skip("|") {
                return Ok(Hir::alternation(branches));
            }
        }
    }

    fn atom(&mut self, depth: usize) -> Result<Hir, PatternError> {
        let class = match self.take()? {
            '(' => {
                let group = self.branches(depth + 1)?;
                self.expect(')')?;
                return Ok(group);
            }
            '[' => self.class(depth + 1)?,
            '.' => class_of(r"[^\n\r]"),
            '\\' => self.escape()?.into_class(),
            c @ ('?' | '*' | '+' | ']') => return Err(PatternError::Unexpected(c)),
            c => Item::Char(c).into_class(),
        };
        Ok(Hir::class(Class::Unicode(class)))
    }

    fn quantified(&mut self, atom: Hir) -> Result<Hir, PatternError> {
        let (min, max) = if self.skip("?") {
            (0, Some(1))
        } else if self.skip("*") {
            (0, None)
        } else if self.skip("+") {
            (1, None)
        } else if self.skip("{") {
            self.counts()?
        } else {
            return Ok(atom);
        };
        Ok(Hir::repetition(Repetition { min, max, greedy: true, sub: Box::new(atom) }))
    }

    /// What follows `{`: the least count, and the greatest if there is one.
    pub fn counts(&mut self) -> Result<(u32, Option<u32>), PatternError> {
        let min = self.count()?;
        if self.skip(",}") {
            return Ok((min, None));
        }
        let max = if self.skip(",") { self.count()? } else { min };
        self.expect('}')?;
        if min <= max { Ok((min, Some(max))) } else { Err(PatternError::Backwards) }
    }

    fn count(&mut self) -> Result<u32, PatternError> {
        let (digits, rest) = self.rest.split_at(self.rest.bytes().take_while(u8::is_ascii_digit).count());
        if digits.is_empty() {
            return Err(PatternError::Unexpected(self.take()?));
        }
        self.rest = rest;
        // No value is so long that it could tell larger counts apart.
        Ok(digits.parse().unwrap_or(u32::MAX))
    }

    /// What follows `[`.
    pub fn class(&mut self, depth: usize) -> Result<ClassUnicode, PatternError> {
        if depth > MAX_DEPTH {
            return Err(PatternError::TooLarge);
        }
        let is_negated = self.skip("^");
        let mut class = self.range()?;
        while !self.rest.starts_with(']') && !self.rest.starts_with("-[") {
            class.union(&self.range()?);
        }
        if is_negated {
            class.negate();
        }
        if self.skip("-[") {
            class.difference(&self.class(depth + 1)?);
        }
        self.expect(']')?;
        Ok(class)
    }

    /// One member of a class: a range, a character or an escape.
    fn range(&mut self) -> Result<ClassUnicode, PatternError> {
        let item = self.item()?;
        let dash_makes_no_range = ["-]", "-[", "--["].iter().any(|mark| self.rest.starts_with(mark));
        match item {
            Item::Char(first) if self.rest.starts_with('-') && !dash_makes_no_range => self.range_from(first),
            item => Ok(self.class_of_item(item)),
        }
    }

    /// What follows the first character of a range.
    fn range_from(&mut self, first: char) -> Result<ClassUnicode, PatternError> {
        self.expect('-')?;
        match self.item()? {
            Item::Char(last) if first <= last => {
                Ok(self.with_cases(ClassUnicode::new([ClassUnicodeRange::new(first, last)])))
            }
            Item::Char(_) => Err(PatternError::Backwards),
            Item::Class(_) => Err(PatternError::Unexpected('-')),
        }
    }

    pub fn class_of_item(&self, item: Item) -> ClassUnicode {
        match item {
            Item::Char(_) => self.with_cases(item.into_class()),
            Item::Class(class) => class,
        }
    }

    fn with_cases(&self, mut class: ClassUnicode) -> ClassUnicode {
        if self.ignores_case {
            class.case_fold_simple();
        }
        class
    }

    fn item(&mut self) -> Result<Item, PatternError> {
        match self.take()? {
            '\\' => self.escape(),
            c @ ('[' | ']') => Err(PatternError::Unexpected(c)),
            c => Ok(Item::Char(c)),
        }
    }

    /// What follows a backslash.
    pub fn escape(&mut self) -> Result<Item, PatternError> {
        let letter = self.take()?;
        let mut class = match letter {
            'n' => return Ok(Item::Char('\n')),
            'r' => return Ok(Item::Char('\r')),
            't' => return Ok(Item::Char('\t')),
            _ if METACHARACTERS.contains(letter) => return Ok(Item::Char(letter)),
            _ if letter.is_ascii_punctuation() && !self.is_strict => return Ok(Item::Char(letter)),
            's' | 'S' => class_of(r"[ \t\n\r]"),
            'd' | 'D' => class_of(r"\p{Nd}"),
            'w' | 'W' => WORD.clone(),
            'i' | 'I' => NAME_START.clone(),
            'c' | 'C' => NAME_PART.clone(),
            'p' | 'P' => self.property()?,
            _ => return Err(PatternError::UnknownEscape(letter)),
        };
        if letter.is_ascii_uppercase() {
            class.negate();
        }
        Ok(Item::Class(class))
    }

    /// What follows `\p`.
    fn property(&mut self) -> Result<ClassUnicode, PatternError> {
        self.expect('{')?;
        let (name, rest) = self.rest.split_once('}').ok_or(PatternError::Unfinished)?;
        self.rest = rest;
        if CATEGORIES.split(' ').any(|category| category == name) {
            return Ok(class_of(&format!(r"\p{{{name}}}")));
        }
        let pieces: Vec<_> = BLOCKS.iter().filter(|(block, ..)| name.strip_prefix("Is") == Some(block)).collect();
        if pieces.is_empty() {
            return Err(PatternError::UnknownProperty(name.into()));
        }
        Ok(ClassUnicode::new(pieces.into_iter().filter_map(|&(_, first, last)| code_points(first, last))))
    }
}

/// `None` for surrogates, which are no characters.
fn code_points(first: u32, last: u32) -> Option<ClassUnicodeRange> {
    Some(ClassUnicodeRange::new(char::from_u32(first)?, char::from_u32(last)?))
}

/// A class that is written in the syntax of the `regex` crate.
fn class_of(text: &str) -> ClassUnicode {
    match regex_syntax::parse(text).map(Hir::into_kind) {
        Ok(HirKind::Class(Class::Unicode(class))) => class,
        // A category of one character.
        Ok(HirKind::Literal(literal)) => {
            ClassUnicode::new(String::from_utf8_lossy(&literal.0).chars().map(|c| ClassUnicodeRange::new(c, c)))
        }
        _ => unreachable!("{text} is a class"),
    }
}

/// Past the first plane of Unicode, XML's names take or leave each plane whole.
fn name_class(holds: fn(char) -> bool) -> ClassUnicode {
    const PLANE: u32 = 0x10000;
    let first_plane = (0..PLANE).filter_map(|code| code_points(code, code));
    let other_planes = (1..=16).filter_map(|plane| code_points(plane * PLANE, (plane + 1) * PLANE - 1));
    ClassUnicode::new(first_plane.chain(other_planes).filter(|range| holds(range.start())))
}
