//! The functions on atomic values. Knows nothing of nodes or batches.
//! Invariant: the arguments are atomized, counted and converted to the types of the signature, and have no collation.

mod aggregates;
mod cache;
mod dates;
mod distinct;
mod names;
mod patterns;
mod picture;
mod rounding;
mod strings;
#[cfg(test)]
mod tests;

use std::time::SystemTime;

use crate::algebra::Function;
use crate::atomic::{Atomic, CODEPOINT_COLLATION, Comparison, Failure, MAX_ITEMS, Mode, Moment, Regex};
use crate::datatypes::MomentKind;
use cache::Cache;
pub use patterns::each_token;
use picture::Picture;

pub struct Library {
    now: SystemTime,
    regexes: Cache<Regex>,
    pictures: Cache<Picture>,
    /// Where `replace` builds its result.
    buffer: String,
}

/// The arguments of a call. One that is left out reads as the empty sequence.
#[derive(Clone, Copy)]
struct Arguments<'a> {
    sequences: &'a [&'a [Atomic]],
}

impl<'a> Arguments<'a> {
    fn has(self, at: usize) -> bool {
        at < self.sequences.len()
    }

    fn values(self, at: usize) -> &'a [Atomic] {
        self.sequences.get(at).copied().unwrap_or_default()
    }

    fn value(self, at: usize) -> Option<&'a Atomic> {
        self.values(at).first()
    }

    fn optional_text(self, at: usize) -> Option<&'a str> {
        self.value(at).and_then(Atomic::as_str)
    }

    fn text(self, at: usize) -> &'a str {
        self.optional_text(at).unwrap_or("")
    }
}

impl Library {
    pub fn new(now: SystemTime) -> Library {
        Library { now, regexes: Cache::new(), pictures: Cache::new(), buffer: String::new() }
    }

    pub fn regex(&mut self, pattern: &str, flags: &str) -> Result<&Regex, Failure> {
        self.regexes.get(pattern, flags, Regex::new)
    }

    /// Appends the result to `out`.
    pub fn call(
        &mut self,
        function: Function,
        arguments: &[&[Atomic]],
        mode: Mode,
        out: &mut Vec<Atomic>,
    ) -> Result<(), Failure> {
        let arguments = Arguments { sequences: arguments };
        let text = arguments.text(0);
        match function {
            Function::Tokenize => strings::split_words(text, out)?,
            Function::StringToCodepoints => strings::to_codepoints(text, out)?,
            Function::DistinctValues => distinct::distinct_values(arguments.values(0), out),
            Function::IndexOf => distinct::index_of(arguments.values(0), &arguments.values(1)[0], out),
            _ => out.extend(self.call_for_one(function, arguments, mode)?),
        }
        Ok(())
    }

    /// Calls a function that gives at most one value.
    fn call_for_one(
        &mut self,
        function: Function,
        arguments: Arguments,
        mode: Mode,
    ) -> Result<Option<Atomic>, Failure> {
        use Function::*;
        let values = arguments.values(0);
        let text = arguments.text(0);
        let result = match function {
            Sum if values.is_empty() && arguments.has(1) => return Ok(arguments.value(1).cloned()),
            Sum => aggregates::sum(values, mode)?,
            Replace => {
                let regex = self.regexes.get(arguments.text(1), arguments.text(3), Regex::new)?;
                let has_match = patterns::replace(text, regex, arguments.text(2), &mut self.buffer)?;
                match values {
                    [unchanged @ Atomic::String(_)] if !has_match => unchanged.clone(),
                    _ => Atomic::String(if has_match { &self.buffer } else { text }.into()),
                }
            }
            ContainsToken => Atomic::Boolean(strings::contains_token(values, arguments.text(1))),
            CodepointsToString => strings::from_codepoints(values)?,
            NormalizeUnicode => strings::normalize_unicode(text, arguments.optional_text(1).unwrap_or("NFC"))?,
            DefaultCollation => Atomic::String(CODEPOINT_COLLATION.into()),
            EncodeForUri => names::encode_for_uri(text)?,
            IriToUri => names::iri_to_uri(text)?,
            EscapeHtmlUri => names::escape_html_uri(text)?,
            StaticBaseUri => return Ok(None),
            QName => Atomic::qname(text, arguments.text(1))?,
            FormatNumber => {
                let picture = self.pictures.get(arguments.text(1), "", |picture, _| Picture::parse(picture))?;
                Atomic::String(picture.format(values.first().unwrap_or(&Atomic::Double(f64::NAN)))?.into())
            }
            Error => return Err(names::raised(values.first(), arguments.optional_text(1))),
            CurrentDateTime => self.current(MomentKind::DateTime)?,
            CurrentDate => self.current(MomentKind::Date)?,
            CurrentTime => self.current(MomentKind::Time)?,
            ImplicitTimezone => dates::IMPLICIT_ZONE,
            _ if values.is_empty() => return Ok(None),
            _ => return call_on_present(function, arguments, mode),
        };
        Ok(Some(result))
    }

    fn current(&self, kind: MomentKind) -> Result<Atomic, Failure> {
        Ok(Atomic::Moment(Moment::of_system_time(self.now)?.with_kind(kind)))
    }
}

/// Calls a function that gives nothing for an empty first argument, with one that is not empty.
fn call_on_present(function: Function, arguments: Arguments, mode: Mode) -> Result<Option<Atomic>, Failure> {
    use Function::*;
    let values = arguments.values(0);
    let value = &values[0];
    let text = arguments.text(0);
    Ok(match function {
        Avg => Some(aggregates::average(values, mode)?),
        Min => Some(aggregates::extreme(values, Comparison::Less, mode)?),
        Max => Some(aggregates::extreme(values, Comparison::Greater, mode)?),
        Abs => Some(rounding::absolute(value)?),
        Floor => Some(rounding::floor(value)),
        Ceiling => Some(rounding::ceiling(value)),
        Round => Some(rounding::nearest(value)),
        RoundHalfToEven => {
            let precision = arguments.value(1).and_then(Atomic::as_integer).unwrap_or(0);
            Some(rounding::half_to_even(value, precision)?)
        }
        Compare => arguments.optional_text(1).map(|other| Atomic::Integer(text.cmp(other) as i128)),
        CodepointEqual => arguments.optional_text(1).map(|other| Atomic::Boolean(text == other)),
        ResolveUri => Some(names::resolve(text, arguments.optional_text(1))?),
        PrefixFromQName | LocalNameFromQName | NamespaceUriFromQName => names::part_of_qname(function, value),
        DateTime => arguments.value(1).map(|time| dates::combine(value, time)).transpose()?,
        AdjustDateTime | AdjustDate | AdjustTime => {
            let zone = if arguments.has(1) { arguments.value(1) } else { Some(&dates::IMPLICIT_ZONE) };
            Some(dates::adjust(value, zone)?)
        }
        _ => dates::component(function, value),
    })
}

/// Refuses a result of so many items if that is too many.
fn check_items(items: usize) -> Result<(), Failure> {
    if items > MAX_ITEMS {
        return Err(Failure::limit(format!("a sequence would grow past the limit of {MAX_ITEMS} items")));
    }
    Ok(())
}
