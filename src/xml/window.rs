//! The window that slides over a file's text, and the places in it.

use std::collections::VecDeque;

use super::content::Parser;
use super::feed::Feed;
use super::markup::{Construct, Stop, skip_space};
use super::{Sink, TextStream};
use crate::chars::is_char;
use crate::error::{Place, Result};

/// The text behind a mark is held in memory, up to this much.
const MAX_MARKED_BYTES: usize = 64 << 20;
/// All the ways back in one file may add up to so many times that, which bounds the time that they take.
const MAX_REWOUND_BYTES: usize = 8 * MAX_MARKED_BYTES;

/// A position in the window's text, to which reading can go back.
struct Mark {
    at: usize,
    place: Place,
}

/// The part of a file's text that is in memory.
pub struct Window {
    pub input: Feed,
    text: String,
    /// How much of `text` is consumed.
    at: usize,
    /// The place of `text[placed]`. Places are asked for in order, so each line is counted once.
    start: Place,
    placed: usize,
    read_bytes: u64,
    /// The text was converted, so its lines are not the file's, and every place is its start.
    is_converted: bool,
    /// Where characters that XML forbids were left out, in bytes of text read. `None` if they are errors.
    gaps: Option<VecDeque<u64>>,
    mark: Option<Mark>,
    rewound_bytes: usize,
}

impl Window {
    pub fn new(input: TextStream, start: Place, is_converted: bool) -> Window {
        Window {
            input: Feed::new(input),
            text: String::new(),
            at: 0,
            start,
            placed: 0,
            read_bytes: 0,
            is_converted,
            gaps: None,
            mark: None,
            rewound_bytes: 0,
        }
    }

    /// Leaves out the characters that XML forbids, where it would have stopped at them.
    pub fn dropping_forbidden_chars(input: TextStream, start: Place) -> Window {
        Window { gaps: Some(VecDeque::new()), ..Window::new(input.with_any_chars(), start, false) }
    }

    /// Whether a character was left out of the text that has been consumed since the last call.
    pub fn passed_a_gap(&mut self) -> bool {
        let consumed = self.consumed_bytes();
        let Some(gaps) = &mut self.gaps else { return false };
        let passed = gaps.partition_point(|&gap| gap <= consumed);
        gaps.drain(..passed);
        passed > 0
    }

    /// Keeps the text from here on, while it is not too much.
    pub fn set_mark(&mut self) {
        self.mark = Some(Mark { at: self.at, place: self.place(0) });
    }

    pub fn drop_mark(&mut self) {
        self.mark = None;
    }

    fn marked_bytes(&self) -> usize {
        self.mark.as_ref().map_or(0, |mark| self.at - mark.at)
    }

    /// What has been consumed since the mark, if reading can go back there.
    pub fn marked(&self) -> Option<&str> {
        if self.rewound_bytes >= MAX_REWOUND_BYTES {
            return None;
        }
        let mark = self.mark.as_ref()?;
        Some(&self.text[mark.at..self.at])
    }

    /// Goes back to `offset` in the marked text.
    pub fn rewind(&mut self, offset: usize) {
        let Some(mark) = self.mark.take() else { return };
        self.rewound_bytes += self.at - mark.at;
        self.at = mark.at + offset;
        self.placed = mark.at;
        self.start = mark.place;
    }

    pub fn consumed_bytes(&self) -> u64 {
        self.read_bytes - self.rest().len() as u64
    }

    pub fn consume(&mut self, bytes: usize) {
        self.at += bytes;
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

    /// Drops what is consumed and not marked, and reads on. False at the end of the file.
    pub fn refill(&mut self) -> Result<bool> {
        self.place(0);
        if self.marked_bytes() > MAX_MARKED_BYTES {
            self.drop_mark();
        }
        let dropped = self.at - self.marked_bytes();
        if let Some(mark) = &mut self.mark {
            mark.at = 0;
        }
        self.text.drain(..dropped);
        self.at -= dropped;
        self.placed = self.at;
        let before = self.text.len();
        let filled = self.input.fill(&mut self.text);
        let more = filled.map_err(|fault| self.start.after(self.rest()).error(fault))?;
        self.drop_forbidden_chars(before);
        self.read_bytes += (self.text.len() - before) as u64;
        Ok(more)
    }

    /// Cleans `text[fresh..]`, which is not yet counted in `read_bytes`.
    fn drop_forbidden_chars(&mut self, fresh: usize) {
        let Some(gaps) = &mut self.gaps else { return };
        let unclean = self.text.split_off(fresh);
        for (number, piece) in unclean.split(|c| !is_char(c)).enumerate() {
            let offset = self.read_bytes + (self.text.len() - fresh) as u64;
            if number > 0 && gaps.back() != Some(&offset) {
                gaps.push_back(offset);
            }
            self.text.push_str(piece);
        }
    }

    /// Makes sure that the next keyword is not cut off. A bad byte ahead may belong to the next document, so it is
    /// left to whoever gets that far.
    pub fn look_ahead(&mut self) {
        while self.rest().len() < "\u{FEFF}<!DOCTYPE".len() && matches!(self.refill(), Ok(true)) {}
    }

    pub fn skip_space(&mut self, byte_order_marks_too: bool) -> Result<()> {
        loop {
            let rest = skip_space(self.rest());
            let rest = if byte_order_marks_too { skip_space(rest.trim_start_matches('\u{FEFF}')) } else { rest };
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
                Err(stop) => return Err(stop.at(self.place(0))),
            }
        }
    }

    /// Feeds the parser until the root element has ended.
    pub fn root<S: Sink>(&mut self, parser: &mut Parser<S>) -> Result<()> {
        let mut counted_bytes = self.consumed_bytes();
        loop {
            parser.expansion.read_bytes += self.read_bytes - counted_bytes;
            counted_bytes = self.read_bytes;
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
                Err(Stop::Incomplete(Construct::Element)) => {
                    let open = parser.innermost().unwrap_or_default();
                    return Err(self.place(0).error(format!("the file ends before </{open}>; is it cut off?")));
                }
                Err(stop) => return Err(stop.at(self.place(0))),
            }
        }
    }
}
