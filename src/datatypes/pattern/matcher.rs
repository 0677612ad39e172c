//! Matches a pattern with the `regex` crate, however large its counts are.
//!
//! That crate compiles `x{1,255}` as 255 copies of `x`, and a class such as `\p{L}` takes thousands of states. Two
//! things keep the program small:
//!
//! - Characters that the pattern cannot tell apart become one symbol. `[\p{L}\d ]{1,255}` has two symbols, one for
//!   the class and one for the rest, and a text is rewritten in them before it is matched.
//! - A count above the length of the text cannot be reached, so it need not be counted. The pattern is compiled for
//!   the texts up to some length, and again when a longer one comes.

use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Capture, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Repetition};
use rustc_hash::FxHashMap;

use super::{Pattern, PatternError, ranges};

/// Most values are no longer, so most patterns are compiled once.
const FIRST_REACH: usize = 64;
/// Room for a count of some millions.
const MAX_PROGRAM_BYTES: usize = 256 << 20;

pub struct Matcher {
    pattern: Pattern,
    alphabet: Alphabet,
    /// Right for the texts of up to `reach` bytes.
    compiled: Option<Result<Regex, PatternError>>,
    reach: usize,
    /// The last text, in symbols.
    symbols: String,
}

impl Matcher {
    pub fn new(pattern: Pattern) -> Matcher {
        let alphabet = Alphabet::of(&pattern.tree);
        Matcher { pattern, alphabet, compiled: None, reach: FIRST_REACH, symbols: String::new() }
    }

    pub fn matches(&mut self, text: &str) -> Result<bool, PatternError> {
        if text.len() > self.reach {
            self.reach = text.len().next_power_of_two();
            self.compiled = None;
        }
        let compiled = self.compiled.get_or_insert_with(|| {
            let reduced = reduce(&self.pattern.tree, &self.alphabet, self.reach);
            let mut builder = RegexBuilder::new(&format!("^(?:{reduced})$"));
            // The depth was bounded when the pattern was read.
            builder.nest_limit(u32::MAX).size_limit(MAX_PROGRAM_BYTES).build().map_err(|_| PatternError::TooLarge)
        });
        self.symbols.clear();
        self.symbols.extend(text.chars().map(|c| self.alphabet.symbol(c)));
        compiled.as_ref().map(|regex| regex.is_match(&self.symbols)).map_err(PatternError::clone)
    }
}

/// All characters, cut into runs that each class of a pattern holds whole or not at all.
struct Alphabet {
    /// The first code point of each run, in order, from 0.
    starts: Vec<u32>,
    /// One for each run. Runs that are in the same classes have the same symbol.
    symbols: Vec<char>,
}

impl Alphabet {
    fn of(tree: &Hir) -> Alphabet {
        let mut classes = Vec::new();
        collect_classes(tree, &mut classes);
        classes.sort_unstable();
        classes.dedup();
        let edges = classes.iter().flatten().flat_map(|range| [range.start().into(), u32::from(range.end()) + 1]);
        let mut starts: Vec<u32> = edges.chain([0]).collect();
        starts.sort_unstable();
        starts.dedup();

        let mut alphabet = Alphabet { starts, symbols: Vec::new() };
        // For each run, the numbers of the classes that hold it.
        let mut memberships = vec![Vec::new(); alphabet.starts.len()];
        for (number, class) in classes.iter().enumerate() {
            for run in class.iter().flat_map(|range| alphabet.runs(range)) {
                memberships[run].push(number);
            }
        }
        let mut unused = '\0'..=char::MAX;
        let mut symbols = FxHashMap::default();
        for membership in memberships {
            let symbol = symbols.entry(membership).or_insert_with(|| unused.next().unwrap_or(char::MAX));
            alphabet.symbols.push(*symbol);
        }
        alphabet
    }

    fn run(&self, c: char) -> usize {
        self.starts.partition_point(|&start| start <= c.into()) - 1
    }

    fn runs(&self, range: &ClassUnicodeRange) -> std::ops::RangeInclusive<usize> {
        self.run(range.start())..=self.run(range.end())
    }

    fn symbol(&self, c: char) -> char {
        self.symbols[self.run(c)]
    }
}

/// Each literal character is a class too.
fn collect_classes(tree: &Hir, classes: &mut Vec<Vec<ClassUnicodeRange>>) {
    match tree.kind() {
        HirKind::Class(class) => classes.push(ranges(class).to_vec()),
        HirKind::Literal(literal) => {
            classes.extend(String::from_utf8_lossy(&literal.0).chars().map(|c| vec![ClassUnicodeRange::new(c, c)]));
        }
        other => {
            for part in other.subs() {
                collect_classes(part, classes);
            }
        }
    }
}

/// The pattern over symbols, for the texts of up to `reach` bytes.
fn reduce(tree: &Hir, alphabet: &Alphabet, reach: usize) -> Hir {
    let reduce_all = |parts: &[Hir]| parts.iter().map(|part| reduce(part, alphabet, reach)).collect();
    match tree.kind() {
        HirKind::Literal(literal) => {
            let symbols: String = String::from_utf8_lossy(&literal.0).chars().map(|c| alphabet.symbol(c)).collect();
            Hir::literal(symbols.into_bytes())
        }
        HirKind::Class(class) => {
            let symbols = ranges(class).iter().flat_map(|range| &alphabet.symbols[alphabet.runs(range)]);
            Hir::class(Class::Unicode(ClassUnicode::new(symbols.map(|&symbol| ClassUnicodeRange::new(symbol, symbol)))))
        }
        HirKind::Repetition(repetition) => {
            // Empty rounds can make up any least count.
            let min = if repetition.sub.properties().minimum_len() == Some(0) { 0 } else { repetition.min };
            if min as usize > reach {
                return Hir::fail();
            }
            let max = repetition.max.filter(|&max| (max as usize) < reach);
            // In a group, since `(a+)?` would be printed as `a+?`, which means something else.
            let sub = Box::new(reduce(&repetition.sub, alphabet, reach));
            let group = Hir::capture(Capture { index: 1, name: None, sub });
            Hir::repetition(Repetition { min, max, greedy: true, sub: Box::new(group) })
        }
        HirKind::Concat(parts) => Hir::concat(reduce_all(parts)),
        HirKind::Alternation(parts) => Hir::alternation(reduce_all(parts)),
        HirKind::Empty | HirKind::Look(_) | HirKind::Capture(_) => tree.clone(),
    }
}
