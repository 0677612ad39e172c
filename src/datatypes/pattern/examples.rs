//! Writes strings that a pattern matches.

use regex_syntax::hir::{ClassUnicodeRange, Hir, HirKind, Repetition};

use super::{Pattern, ranges};
use crate::chars::is_char;

/// The characters that read best in an example, the best first.
const PLAIN: &str = "x1aA023456789bcdefBCDEFXYZyz";
/// An example is cut off here; it then probably does not match.
const MAX_BYTES: usize = 10_000;
/// A repetition gets up to so many rounds more than it needs, unless it is being stretched.
const MAX_SPARE_ROUNDS: usize = 2;

impl Pattern {
    /// Endless, with repeats, and the same each time. The first is the plainest; the others are drawn by chance.
    /// They are stretched towards `least_length` characters.
    pub fn examples(self, least_length: usize) -> impl Iterator<Item = String> {
        (0..).map(move |attempt| {
            let unstretched = Writer::write(&self.tree, attempt, 0);
            match least_length.saturating_sub(unstretched.chars().count()) {
                0 => unstretched,
                missing => Writer::write(&self.tree, attempt, missing),
            }
        })
    }
}

struct Writer {
    text: String,
    /// The state of a linear congruential generator; with 0, each choice is the first.
    chance: u64,
    /// Among how many characters of a class it chooses.
    breadth: usize,
    /// How many characters the optional rounds of repetitions are yet to add.
    missing: usize,
}

impl Writer {
    fn write(tree: &Hir, attempt: u64, missing: usize) -> String {
        // Every other attempt keeps to the two plainest characters, since the digits 1 and 0 often make a valid date.
        let breadth = if attempt.is_multiple_of(2) { 2 } else { PLAIN.len() };
        let mut writer = Writer { text: String::new(), chance: attempt, breadth, missing };
        writer.add(tree);
        writer.text
    }

    fn choose(&mut self, options: usize) -> usize {
        /// Knuth's, from MMIX.
        const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
        if self.chance != 0 {
            self.chance = self.chance.wrapping_mul(MULTIPLIER).wrapping_add(1);
        }
        // The low bits of such a generator repeat soon.
        (self.chance >> 33) as usize % options
    }

    fn add(&mut self, tree: &Hir) {
        match tree.kind() {
            HirKind::Literal(literal) => self.text.push_str(&String::from_utf8_lossy(&literal.0)),
            HirKind::Class(class) => self.add_one_of(ranges(class)),
            HirKind::Concat(parts) => {
                for part in parts {
                    self.add(part);
                }
            }
            HirKind::Alternation(branches) => {
                let branch = self.choose(branches.len());
                self.add(&branches[branch]);
            }
            HirKind::Repetition(repetition) => self.add_rounds(repetition),
            HirKind::Empty | HirKind::Look(_) | HirKind::Capture(_) => {}
        }
    }

    fn add_rounds(&mut self, repetition: &Repetition) {
        let wanted = repetition.min.saturating_add(self.choose(MAX_SPARE_ROUNDS + 1) as u32);
        for round in 0..repetition.max.unwrap_or(u32::MAX) {
            if (round >= wanted && self.missing == 0) || self.text.len() > MAX_BYTES {
                break;
            }
            let start = self.text.len();
            self.add(&repetition.sub);
            if self.text.len() == start {
                break;
            }
            if round >= wanted {
                self.missing = self.missing.saturating_sub(self.text[start..].chars().count());
            }
        }
    }

    fn add_one_of(&mut self, class: &[ClassUnicodeRange]) {
        let holds = |c: &char| class.iter().any(|range| (range.start()..=range.end()).contains(c));
        let mut options: Vec<char> = PLAIN.chars().filter(holds).collect();
        if options.is_empty() {
            let members = class.iter().flat_map(|range| range.start()..=range.end());
            options.extend(members.filter(|&c| is_char(c)).take(PLAIN.len()));
            // White space may be normalized away, so it comes last, and a space before the others.
            options.sort_by_key(|&c| (c <= ' ', c < ' '));
        }
        if !options.is_empty() {
            let choice = self.choose(options.len().min(self.breadth));
            self.text.push(options[choice]);
        }
    }
}
