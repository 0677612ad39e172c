//! Which span of an array each row of a column has. Knows nothing of the items.

use std::sync::Arc;

use super::span::Span;

/// Which items each row has.
#[derive(Clone)]
pub enum Layout {
    /// Each row has the item of its own number. There may be more items.
    Single {
        rows: usize,
    },
    /// All rows have the same items.
    Same {
        rows: usize,
        span: Span,
    },
    Spans(Arc<Spans>),
}

/// A span for each row, and what nearly every operation asks about them.
pub struct Spans {
    list: Vec<Span>,
    total: usize,
    longest: usize,
    /// Each row's items come after those of the rows before it.
    pub is_ascending: bool,
    /// Each row, even an empty one, starts where the one before it ends.
    is_unbroken: bool,
}

impl Spans {
    /// Each question has a loop of its own with no early exit, which the compiler runs on vectors.
    fn new(list: Vec<Span>) -> Spans {
        let neighbours = || list.iter().zip(list.get(1..).unwrap_or_default());
        let is_unbroken = neighbours().fold(0, |gaps, (span, next)| gaps | (span.end ^ next.start)) == 0;
        let longest = list.iter().map(|span| span.end - span.start).max().unwrap_or(0) as usize;
        let total = match (list.first(), list.last()) {
            (Some(first), Some(last)) if is_unbroken => (last.end - first.start) as usize,
            _ => list.iter().map(|span| span.len()).sum(),
        };
        let is_ascending = is_unbroken || are_ascending(&list);
        Spans { list, total, longest, is_ascending, is_unbroken }
    }

    fn start(&self) -> u32 {
        self.list.first().map_or(0, |span| span.start)
    }

    /// Its rows have the first items, one row after another.
    fn is_packed(&self) -> bool {
        self.is_unbroken && self.start() == 0
    }
}

fn are_ascending(spans: &[Span]) -> bool {
    let mut furthest = 0;
    let mut is_ascending = true;
    for span in spans {
        is_ascending &= (furthest <= span.start) | span.is_empty();
        furthest = furthest.max(if span.is_empty() { 0 } else { span.end });
    }
    is_ascending
}

impl FromIterator<Span> for Layout {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Layout {
        spans.into_iter().collect::<Vec<_>>().into()
    }
}

impl From<Vec<Span>> for Layout {
    fn from(spans: Vec<Span>) -> Layout {
        if let [span] = spans[..] {
            return Layout::Same { rows: 1, span };
        }
        let spans = Spans::new(spans);
        let is_single = spans.is_packed() && spans.longest == 1 && spans.total == spans.list.len();
        if is_single { Layout::Single { rows: spans.total } } else { Layout::Spans(Arc::new(spans)) }
    }
}

impl Layout {
    pub fn rows(&self) -> usize {
        match self {
            Layout::Single { rows } | Layout::Same { rows, .. } => *rows,
            Layout::Spans(spans) => spans.list.len(),
        }
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Span {
        match self {
            Layout::Single { .. } => Span::at(row),
            Layout::Same { span, .. } => *span,
            Layout::Spans(spans) => spans.list[row],
        }
    }

    #[inline(always)]
    pub fn spans(&self) -> impl ExactSizeIterator<Item = Span> + Clone {
        (0..self.rows()).map(|row| self.span(row))
    }

    pub fn is_same(&self) -> bool {
        matches!(self, Layout::Same { .. })
    }

    /// The lengths of all rows together.
    pub fn total(&self) -> usize {
        match self {
            Layout::Single { rows } => *rows,
            Layout::Same { rows, span } => rows * span.len(),
            Layout::Spans(spans) => spans.total,
        }
    }

    pub fn longest(&self) -> usize {
        match self {
            Layout::Single { .. } => 1,
            Layout::Same { span, .. } => span.len(),
            Layout::Spans(spans) => spans.longest,
        }
    }

    pub fn changed(&self, mut change: impl FnMut(Span) -> Span) -> Layout {
        match self {
            Layout::Same { rows, span } => Layout::Same { rows: *rows, span: change(*span) },
            _ => self.spans().map(change).collect(),
        }
    }

    /// The numbers of the rows that have an item.
    pub fn filled_rows(&self) -> Vec<u32> {
        (0..).zip(self.spans()).filter(|(_, span)| !span.is_empty()).map(|(row, _)| row).collect()
    }

    /// For each item of each row, in turn: its row.
    pub fn origins(&self) -> Vec<u32> {
        let mut origins = Vec::with_capacity(self.total());
        for (row, span) in self.spans().enumerate() {
            origins.extend(std::iter::repeat_n(row as u32, span.len()));
        }
        origins
    }

    /// The layout that the rows have once their items lie one row after another.
    pub fn packed(&self) -> Layout {
        if self.is_packed() {
            return self.clone();
        }
        if self.longest() == 1 && self.total() == self.rows() {
            return Layout::Single { rows: self.rows() };
        }
        let list = match self {
            Layout::Spans(spans) if spans.is_unbroken => {
                let shift = spans.start();
                spans.list.iter().map(|span| Span { start: span.start - shift, end: span.end - shift }).collect()
            }
            _ => Span::consecutive(self.spans().map(Span::len)).collect::<Vec<_>>(),
        };
        list.into()
    }

    /// All its items, if they lie one row after another.
    pub fn as_one_span(&self) -> Option<Span> {
        match self {
            Layout::Spans(spans) if spans.is_unbroken => {
                Some(Span::new(spans.start() as usize, spans.start() as usize + spans.total))
            }
            _ => self.is_packed().then(|| Span::new(0, self.total())),
        }
    }

    /// Whether its rows have the first items, one row after another.
    pub fn is_packed(&self) -> bool {
        match self {
            Layout::Single { .. } => true,
            Layout::Same { rows, span } => span.start == 0 && (*rows == 1 || span.is_empty()),
            Layout::Spans(spans) => spans.is_packed(),
        }
    }
}
