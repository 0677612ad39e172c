//! The commonest functions on strings. They read a node's text where it lies, and write into one buffer.
//! Strings are counted in characters.

use memchr::memmem;

use super::Evaluator;
use super::batches::{Outcome, afford_text, within_text_limit};
use super::column::Column;
use super::items::StringsBuilder;
use super::reading::RowTexts;
use super::rewriting::{Translation, normalize_space};
use super::span::Span;
use crate::algebra::Function;
use crate::atomic::round;
use crate::exec::library::each_token;

/// One call of a function, for so many rows.
#[derive(Clone, Copy)]
struct Call<'c> {
    function: Function,
    arguments: &'c [Column],
    rows: usize,
}

impl<'a> Evaluator<'a> {
    /// `None` for any other function.
    pub(super) fn call_on_strings(
        &mut self,
        function: Function,
        arguments: &[Column],
        rows: usize,
    ) -> Outcome<Option<Column>> {
        let call = Call { function, arguments, rows };
        let texts = |at: usize| self.text_argument(call, at);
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
            Function::SubstringBefore | Function::SubstringAfter => self.substring_beside(call)?,
            Function::Substring => self.substring(call)?,
            Function::StringLength => {
                let mut wholes = texts(0)?;
                let length = |row| self.go_on().map(|()| wholes.get(row).chars().count() as i64);
                Column::single((0..rows).map(length).collect::<Outcome<Vec<_>>>()?)
            }
            Function::NormalizeSpace => self.rewritten(texts(0)?, normalize_space)?,
            Function::LowerCase => self.rewritten(texts(0)?, append_lower_case)?,
            Function::UpperCase => self.rewritten(texts(0)?, append_upper_case)?,
            Function::Translate => self.translate(call)?,
            Function::StringJoin => self.join_strings(&arguments[..1], arguments.get(1), rows)?,
            Function::Tokenize if arguments.len() > 1 => self.tokenize(call)?,
            Function::Matches => self.matches(call)?,
            _ => return Ok(None),
        }))
    }

    fn text_argument(&self, call: Call, at: usize) -> Outcome<RowTexts<'a>> {
        self.require_text(call.function, at, &call.arguments[at])?;
        Ok(self.row_texts(&call.arguments[at]))
    }

    fn optional_text_argument(&self, call: Call, at: usize) -> Outcome<Option<RowTexts<'a>>> {
        if at < call.arguments.len() { self.text_argument(call, at).map(Some) } else { Ok(None) }
    }

    /// `substring-before()` and `substring-after()`.
    fn substring_beside(&self, call: Call) -> Outcome {
        let mut wholes = self.text_argument(call, 0)?;
        let mut marks = self.text_argument(call, 1)?;
        let mut search = Search::default();
        self.strings(call.rows, |row, out| {
            let text = wholes.get(row);
            let mark = marks.get(row);
            match search.find(text, mark) {
                Some(at) if call.function == Function::SubstringBefore => append(out, &text[..at]),
                Some(at) => append(out, &text[at + mark.len()..]),
                None => Ok(()),
            }
        })
    }

    fn substring(&self, call: Call) -> Outcome {
        let Call { function, arguments, rows } = call;
        let mut wholes = self.text_argument(call, 0)?;
        let starts = self.double_argument(function, 1, &arguments[1])?;
        let lengths = arguments.get(2).map(|lengths| self.double_argument(function, 2, lengths)).transpose()?;
        self.strings(rows, |row, out| {
            let positions = positions(starts[row], lengths.as_ref().map(|lengths| lengths[row]));
            append(out, characters(wholes.get(row), positions))
        })
    }

    fn translate(&self, call: Call) -> Outcome {
        let mut wholes = self.text_argument(call, 0)?;
        let mut from = self.text_argument(call, 1)?;
        let mut to = self.text_argument(call, 2)?;
        let mut translation = Translation::new("", "");
        self.strings(call.rows, |row, out| {
            if !translation.is_of(from.get(row), to.get(row)) {
                translation = Translation::new(from.get(row), to.get(row));
            }
            translation.apply(wholes.get(row), out);
            Ok(())
        })
    }

    /// `string-join()` of the items of one part after those of another. Each part is read on its own, as its nodes
    /// mostly lie in one column.
    pub(super) fn join_strings(&self, parts: &[Column], separator: Option<&Column>, rows: usize) -> Outcome {
        if let Some(separator) = separator {
            self.require_text(Function::StringJoin, 1, separator)?;
        }
        let mut separators = separator.map(|separator| self.row_texts(separator));
        let parts = parts.iter().map(Column::trimmed);
        let mut parts: Vec<_> = parts.map(|part| (self.reader(&part.items), part.layout)).collect();
        self.strings(rows, |row, out| {
            let separator = separators.as_mut().map_or("", |separators| separators.get(row));
            let mut before = "";
            for (reader, layout) in &mut parts {
                for at in layout.span(row).range() {
                    append(out, before)?;
                    append(out, reader.get(at))?;
                    before = separator;
                }
            }
            Ok(())
        })
    }

    fn tokenize(&mut self, call: Call) -> Outcome {
        let mut wholes = self.text_argument(call, 0)?;
        let mut patterns = self.text_argument(call, 1)?;
        let mut flags = self.optional_text_argument(call, 2)?;
        let mut tokens = StringsBuilder::default();
        let mut spans = Vec::with_capacity(call.rows);
        for row in 0..call.rows {
            let regex = self.library.regex(patterns.get(row), flags.as_mut().map_or("", |flags| flags.get(row)))?;
            let start = tokens.len();
            each_token(wholes.get(row), regex, |token| tokens.push(token))?;
            spans.push(Span::new(start, tokens.len()));
            afford_text(tokens.bytes.len(), row + 1, call.rows)?;
            // One token for each row is always allowed, and the last row cannot be split off.
            let further_tokens = tokens.len().saturating_sub(call.rows);
            self.afford(further_tokens, call.rows - row)?;
        }
        Ok(Column { layout: spans.into(), items: tokens.finish() })
    }

    fn matches(&mut self, call: Call) -> Outcome {
        let mut wholes = self.text_argument(call, 0)?;
        let mut patterns = self.text_argument(call, 1)?;
        let mut flags = self.optional_text_argument(call, 2)?;
        let mut truths = Vec::with_capacity(call.rows);
        for row in 0..call.rows {
            self.go_on()?;
            let regex = self.library.regex(patterns.get(row), flags.as_mut().map_or("", |flags| flags.get(row)))?;
            truths.push(regex.is_match(wholes.get(row))?);
        }
        Ok(Column::single(truths))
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

#[inline]
fn append_lower_case(text: &str, out: &mut Vec<u8>) {
    if text.is_ascii() {
        out.extend(text.bytes().map(|byte| byte.to_ascii_lowercase()));
    } else {
        out.extend_from_slice(text.to_lowercase().as_bytes());
    }
}

#[inline]
fn append_upper_case(text: &str, out: &mut Vec<u8>) {
    if text.is_ascii() {
        out.extend(text.bytes().map(|byte| byte.to_ascii_uppercase()));
    } else {
        out.extend_from_slice(text.to_uppercase().as_bytes());
    }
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
