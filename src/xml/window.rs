//! The window that slides over a file's text, and the places in it.

use super::content::Parser;
use super::markup::{Stop, skip_space};
use super::{Sink, TextStream};
use crate::error::{Place, Result};

/// After so many bad bytes in one document, the rest of its file is given up.
const MAX_BAD_BYTES: usize = 2000;

/// The part of a file's text that is in memory.
pub struct Window {
    pub input: TextStream,
    text: String,
    /// How much of `text` is consumed.
    at: usize,
    /// The place of `text[placed]`. Places are asked for in order, so each line is counted once.
    start: Place,
    placed: usize,
    read_bytes: u64,
    /// The text was converted, so its lines are not the file's, and every place is its start.
    is_converted: bool,
}

impl Window {
    pub fn new(input: TextStream, start: Place, is_converted: bool) -> Window {
        Window { input, text: String::new(), at: 0, start, placed: 0, read_bytes: 0, is_converted }
    }

    pub fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    /// The place `back` bytes before the unconsumed text.
    pub fn place(&mut self, back: usize) -> Place {
        let offset = if self.is_converted { self.placed } else { (self.at - back).max(self.placed) };
        self.start = self.start.after(&self.text[self.placed..offset]);
        self.placed = offset;
        self.start.clone()
    }

    /// Drops what is consumed and reads on. False at the end of the file.
    pub fn refill(&mut self) -> Result<bool> {
        self.place(0);
        self.text.drain(..self.at);
        (self.at, self.placed) = (0, 0);
        let before = self.text.len();
        let more = self.input.fill(&mut self.text).map_err(|fault| self.start.after(&self.text).error(fault))?;
        self.read_bytes += (self.text.len() - before) as u64;
        Ok(more)
    }

    /// Makes sure that the next keyword is not cut off.
    pub fn look_ahead(&mut self) -> Result<()> {
        while self.rest().len() < "\u{FEFF}<!DOCTYPE".len() && self.refill()? {}
        Ok(())
    }

    pub fn skip_space(&mut self, marks_too: bool) -> Result<()> {
        loop {
            let rest = skip_space(self.rest());
            let rest = if marks_too { skip_space(rest.trim_start_matches('\u{FEFF}')) } else { rest };
            self.at = self.text.len() - rest.len();
            if self.at < self.text.len() || !self.refill()? {
                return Ok(());
            }
        }
    }

    /// Consumes what `parse` takes, with as much text as it needs.
    pub fn take<T>(&mut self, mut parse: impl FnMut(&str) -> Result<(T, &str), Stop>) -> Result<T> {
        loop {
            match parse(self.rest()).map(|(value, rest)| (value, rest.len())) {
                Ok((value, left)) => {
                    self.at = self.text.len() - left;
                    return Ok(value);
                }
                Err(Stop::Incomplete(_)) if self.refill()? => {}
                Err(stop) => return Err(self.place(0).error(stop.message())),
            }
        }
    }

    /// Moves to the next XML declaration after the place `failed`. False if there is none.
    pub fn seek_declaration(&mut self, failed: &Place) -> Result<bool> {
        const MARKER: &str = "<?xml version";
        const QUOTING: &str = "CDATA[";
        let mut bad_bytes = 0;
        loop {
            let mut from = self.at;
            while let Some(found) = self.text[from..].find(MARKER).map(|found| from + found) {
                (self.at, from) = (found, found + MARKER.len());
                if self.place(0) != *failed && !self.text[..found].trim_end().ends_with(QUOTING) {
                    return Ok(true);
                }
            }
            self.at =
                from.max(self.text.floor_char_boundary(self.text.len().saturating_sub(MARKER.len() + QUOTING.len())));
            match self.refill() {
                Ok(true) => {}
                Err(_) if bad_bytes == MAX_BAD_BYTES => {
                    return Err(self.place(0).error("there are too many bad bytes; the rest of the file was not read"));
                }
                Err(_) if self.input.resume() => bad_bytes += 1,
                _ => return Ok(false),
            }
        }
    }

    pub fn root<S: Sink>(&mut self, mut parser: Parser<S>) -> Result<()> {
        let mut counted_bytes = self.read_bytes - self.rest().len() as u64;
        loop {
            parser.expansion.read_bytes += self.read_bytes - std::mem::replace(&mut counted_bytes, self.read_bytes);
            let mut rest = &self.text[self.at..];
            let outcome = parser.run(&mut rest);
            self.at = self.text.len() - rest.len();
            match outcome {
                Ok(token_bytes) => {
                    parser.sink.attend(self.place(token_bytes))?;
                    if parser.innermost().is_none() {
                        return Ok(());
                    }
                }
                Err(Stop::Incomplete(_)) if self.refill()? => parser.sink.attend(self.place(0))?,
                Err(Stop::Incomplete("an element")) => {
                    let open = parser.innermost().unwrap_or_default();
                    return Err(self.place(0).error(format!("the file ends before </{open}>; is it cut off?")));
                }
                Err(stop) => return Err(self.place(0).error(stop.message())),
            }
        }
    }
}
