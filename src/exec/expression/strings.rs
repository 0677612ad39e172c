//! The commonest functions on strings. They read a node's text where it lies, and write into one buffer.
//! Strings are counted in characters.

use memchr::memmem;

use super::Evaluator;
use super::batches::{Outcome, afford_text, within_text_limit};
use super::column::Column;
use super::items::StringsBuilder;
use super::reading::RowTexts;
use crate::algebra::Function;
use crate::atomic::round;
use crate::chars::is_space;

impl Evaluator<'_> {
    /// `None` for any other function.
    pub(super) fn call_on_strings(
        &mut self,
        function: Function,
        arguments: &[Column],
        rows: usize,
    ) -> Outcome<Option<Column>> {
        let texts =
            |at: usize| self.require_text(function, at, &arguments[at]).map(|()| self.row_texts(&arguments[at]));
        Ok(Some(match function {
            Function::String | Function::Concat => {
                let mut parts = (0..arguments.len()).map(texts).collect::<Outcome<Vec<_>>>()?;
                self.strings(rows, |row, out| parts.iter_mut().try_for_each(|part| append(out, part.get(row))))?
            }
            Function::StartsWith => self.tests(texts(0)?, texts(1)?, |text, part| text.starts_with(part))?,
            Function::EndsWith => self.tests(texts(0)?, texts(1)?, |text, part| text.ends_with(part))?,
            Function::Contains => {
                let mut search = Search::default();
                self.tests(texts(0)?, texts(1)?, |text, part| search.find(text, part).is_some())?
            }
            Function::SubstringBefore | Function::SubstringAfter => {
                let mut wholes = texts(0)?;
                let mut marks = texts(1)?;
                let mut search = Search::default();
                self.strings(rows, |row, out| {
                    let text = wholes.get(row);
                    let mark = marks.get(row);
                    match search.find(text, mark) {
                        Some(at) if function == Function::SubstringBefore => append(out, &text[..at]),
                        Some(at) => append(out, &text[at + mark.len()..]),
                        None => Ok(()),
                    }
                })?
            }
            Function::Substring => {
                let mut wholes = texts(0)?;
                let starts = self.double_argument(function, 1, &arguments[1])?;
                let lengths = arguments.get(2).map(|lengths| self.double_argument(function, 2, lengths)).transpose()?;
                self.strings(rows, |row, out| {
                    let positions = positions(starts[row], lengths.as_ref().map(|lengths| lengths[row]));
                    append(out, characters(wholes.get(row), positions))
                })?
            }
            Function::StringLength => {
                let mut wholes = texts(0)?;
                let length = |row| self.go_on().map(|()| wholes.get(row).chars().count() as i64);
                Column::single((0..rows).map(length).collect::<Outcome<Vec<_>>>()?)
            }
            Function::NormalizeSpace => self.rewritten(texts(0)?, normalize_space)?,
            Function::LowerCase => self.rewritten(texts(0)?, |text, out| match text.is_ascii() {
                true => out.extend(text.bytes().map(|byte| byte.to_ascii_lowercase())),
                false => out.extend_from_slice(text.to_lowercase().as_bytes()),
            })?,
            Function::UpperCase => self.rewritten(texts(0)?, |text, out| match text.is_ascii() {
                true => out.extend(text.bytes().map(|byte| byte.to_ascii_uppercase())),
                false => out.extend_from_slice(text.to_uppercase().as_bytes()),
            })?,
            Function::Translate => {
                let mut wholes = texts(0)?;
                let mut from = texts(1)?;
                let mut to = texts(2)?;
                let mut translation = Translation::new("", "");
                self.strings(rows, |row, out| {
                    if translation.from != from.get(row) || translation.to != to.get(row) {
                        translation = Translation::new(from.get(row), to.get(row));
                    }
                    translation.apply(wholes.get(row), out);
                    Ok(())
                })?
            }
            Function::StringJoin => {
                let mut separators = (arguments.len() > 1).then(|| texts(1)).transpose()?;
                let parts = arguments[0].trimmed();
                let mut reader = self.reader(&parts.items);
                self.strings(rows, |row, out| {
                    let span = parts.span(row);
                    for at in span.range() {
                        if let Some(separators) = separators.as_mut().filter(|_| Some(at) != span.first()) {
                            append(out, separators.get(row))?;
                        }
                        append(out, reader.get(at))?;
                    }
                    Ok(())
                })?
            }
            Function::Matches => {
                let mut wholes = texts(0)?;
                let mut patterns = texts(1)?;
                let mut flags = (arguments.len() > 2).then(|| texts(2)).transpose()?;
                let mut truths = Vec::with_capacity(rows);
                for row in 0..rows {
                    self.go_on()?;
                    let regex =
                        self.library.regex(patterns.get(row), flags.as_mut().map_or("", |flags| flags.get(row)))?;
                    truths.push(regex.is_match(wholes.get(row))?);
                }
                Column::single(truths)
            }
            _ => return Ok(None),
        }))
    }

    /// A string for each row, from what `write` appends.
    fn strings(&self, rows: usize, mut write: impl FnMut(usize, &mut Vec<u8>) -> Outcome<()>) -> Outcome {
        let mut strings = StringsBuilder::default();
        for row in 0..rows {
            write(row, &mut strings.bytes)?;
            strings.end_string();
            afford_text(strings.bytes.len(), row + 1, rows)?;
            self.go_on()?;
        }
        Ok(Column::single(strings.finish()))
    }

    fn rewritten(&self, mut texts: RowTexts, rewrite: impl Fn(&str, &mut Vec<u8>)) -> Outcome {
        self.strings(texts.layout.rows(), |row, out| {
            rewrite(texts.get(row), out);
            Ok(())
        })
    }

    fn tests(&self, mut texts: RowTexts, mut parts: RowTexts, mut holds: impl FnMut(&str, &str) -> bool) -> Outcome {
        let rows = 0..texts.layout.rows();
        let truths = rows.map(|row| self.go_on().map(|()| holds(texts.get(row), parts.get(row))));
        Ok(Column::single(truths.collect::<Outcome<Vec<_>>>()?))
    }
}

#[inline]
fn append(out: &mut Vec<u8>, text: &str) -> Outcome<()> {
    within_text_limit(out.len() + text.len())?;
    out.extend_from_slice(text.as_bytes());
    Ok(())
}

/// Searches text. A needle that comes twice in a row is prepared, as it will probably come again.
#[derive(Default)]
struct Search {
    needle: String,
    prepared: Option<memmem::Finder<'static>>,
}

impl Search {
    #[inline]
    fn find(&mut self, text: &str, needle: &str) -> Option<usize> {
        if self.needle == needle {
            return self.prepared.get_or_insert_with(|| memmem::Finder::new(needle).into_owned()).find(text.as_bytes());
        }
        needle.clone_into(&mut self.needle);
        self.prepared = None;
        memmem::find(text.as_bytes(), needle.as_bytes())
    }
}

/// What `substring()` and `subsequence()` keep, counted from 0.
pub(super) fn positions(start: f64, length: Option<f64>) -> std::ops::Range<usize> {
    let first = round(start);
    let end = length.map_or(f64::INFINITY, |length| first + round(length));
    // A cast stops at the ends of its type, and makes 0 of NaN.
    if first < end { (first - 1.0) as usize..(end - 1.0) as usize } else { 0..0 }
}

fn characters(text: &str, positions: std::ops::Range<usize>) -> &str {
    let offset = |text: &str, chars: usize| text.char_indices().nth(chars).map_or(text.len(), |(at, _)| at);
    let rest = &text[offset(text, positions.start)..];
    if positions.len() >= rest.len() { rest } else { &rest[..offset(rest, positions.len())] }
}

fn normalize_space(text: &str, out: &mut Vec<u8>) {
    /// Most blocks of so many bytes need no change, which a few vector instructions tell.
    const BLOCK: usize = 16;
    let bytes = text.trim_matches(is_space).as_bytes();
    let Some((&first, rest)) = bytes.split_first() else { return };
    out.reserve(bytes.len());
    out.push(first);
    // Each byte but the first is looked at together with the one before it.
    let (blocks, tail) = rest.as_chunks::<BLOCK>();
    for (block, before) in blocks.iter().zip(bytes.as_chunks::<BLOCK>().0) {
        let changes: [bool; BLOCK] = std::array::from_fn(|at| (block[at] < b' ') | (block[at].max(before[at]) <= b' '));
        if changes == [false; BLOCK] {
            out.extend_from_slice(block);
        } else {
            collapse_spaces(block, before, out);
        }
    }
    collapse_spaces(tail, &bytes[blocks.len() * BLOCK..], out);
}

/// `before` has the byte before each of `bytes`.
fn collapse_spaces(bytes: &[u8], before: &[u8], out: &mut Vec<u8>) {
    for (&byte, &earlier) in bytes.iter().zip(before) {
        if !is_space(byte as char) {
            out.push(byte);
        } else if !is_space(earlier as char) {
            out.push(b' ');
        }
    }
}

struct Translation {
    from: String,
    to: String,
    /// If all the characters are ASCII: what each byte becomes, and whether it stays at all.
    table: Option<Box<([u8; 256], [bool; 256])>>,
}

impl Translation {
    fn new(from: &str, to: &str) -> Translation {
        let table = (from.is_ascii() && to.is_ascii()).then(|| {
            let mut replacements = std::array::from_fn(|byte| byte as u8);
            let mut stays = [true; 256];
            // The first mention of a character counts.
            for (at, byte) in from.bytes().enumerate().rev() {
                stays[byte as usize] = at < to.len();
                replacements[byte as usize] = to.as_bytes().get(at).copied().unwrap_or(byte);
            }
            Box::new((replacements, stays))
        });
        Translation { from: from.to_owned(), to: to.to_owned(), table }
    }

    fn apply(&self, text: &str, out: &mut Vec<u8>) {
        const BLOCK: usize = 256;
        let Some((replacements, stays)) = self.table.as_deref() else {
            let translated = |c| self.from.chars().position(|it| it == c).map_or(Some(c), |at| self.to.chars().nth(at));
            return out.extend_from_slice(text.chars().filter_map(translated).collect::<String>().as_bytes());
        };
        let mut kept = [0; BLOCK];
        for block in text.as_bytes().chunks(BLOCK) {
            let mut length = 0;
            for &byte in block {
                kept[length % BLOCK] = replacements[byte as usize];
                length += usize::from(stays[byte as usize]);
            }
            out.extend_from_slice(&kept[..length]);
        }
    }
}
