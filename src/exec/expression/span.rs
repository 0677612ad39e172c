//! A range of positions in an array, in half the room that a `Range<usize>` takes.

use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub const EMPTY: Span = Span { start: 0, end: 0 };

    #[inline(always)]
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    #[inline(always)]
    pub fn at(position: usize) -> Span {
        Span::new(position, position + 1)
    }

    /// Spans of these lengths, one after another from position 0.
    #[inline]
    pub fn consecutive(lengths: impl Iterator<Item = usize>) -> impl Iterator<Item = Span> {
        let mut end = 0;
        lengths.map(move |length| {
            end += length;
            Span::new(end - length, end)
        })
    }

    #[inline(always)]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline(always)]
    pub fn first(self) -> Option<usize> {
        (!self.is_empty()).then_some(self.start as usize)
    }

    /// The part at these positions, counted from 0, as far as it has them.
    #[inline(always)]
    pub fn part(self, positions: Range<usize>) -> Span {
        let end = positions.end.min(self.len());
        Span::new(self.start as usize + positions.start.min(end), self.start as usize + end)
    }
}
