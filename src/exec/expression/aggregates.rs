//! Sums, means and extremes of doubles, in time that does not grow with how much the rows overlap.

use rustc_hash::FxHashMap;

use super::Evaluator;
use super::batches::Outcome;
use super::column::Column;
use super::items::{Item, Items};
use super::layout::Layout;
use super::reading::Class;
use super::span::Span;
use crate::algebra::Function;
use crate::atomic::{Atomic, Mode};

/// While the rows have each item at most so often on average, going through each row is fastest.
const MAX_SHARING: usize = 4;

/// The least and the greatest of some numbers, and whether any is NaN.
#[derive(Clone, Copy)]
pub struct Extent {
    least: f64,
    greatest: f64,
    has_nan: bool,
}

impl Extent {
    const EMPTY: Extent = Extent { least: f64::INFINITY, greatest: f64::NEG_INFINITY, has_nan: false };

    fn of(number: f64) -> Extent {
        if number.is_nan() {
            Extent { has_nan: true, ..Extent::EMPTY }
        } else {
            Extent { least: number, greatest: number, has_nan: false }
        }
    }

    fn with(self, other: Extent) -> Extent {
        Extent {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            has_nan: self.has_nan || other.has_nan,
        }
    }

    /// If a number is less than, greater than or other than any of the numbers, it is so for one of these.
    pub fn members(self) -> impl Iterator<Item = f64> {
        let ends = (self.least <= self.greatest).then_some([self.least, self.greatest]);
        ends.into_iter().flatten().chain(self.has_nan.then_some(f64::NAN))
    }
}

/// A segment tree: entry `i` covers entries `2i` and `2i + 1`, and the second half holds the numbers themselves.
pub struct Extremes {
    tree: Vec<Extent>,
}

impl Extremes {
    pub fn new(numbers: &[f64]) -> Extremes {
        let mut tree = vec![Extent::EMPTY; numbers.len()];
        tree.extend(numbers.iter().map(|&number| Extent::of(number)));
        for at in (1..numbers.len()).rev() {
            tree[at] = tree[2 * at].with(tree[2 * at + 1]);
        }
        Extremes { tree }
    }

    pub fn of(&self, span: Span) -> Extent {
        let mut extent = Extent::EMPTY;
        let mut start = self.tree.len() / 2 + span.start as usize;
        let mut end = self.tree.len() / 2 + span.end as usize;
        while start < end {
            if start % 2 == 1 {
                extent = extent.with(self.tree[start]);
            }
            if end % 2 == 1 {
                extent = extent.with(self.tree[end - 1]);
            }
            start = start.div_ceil(2);
            end /= 2;
        }
        extent
    }
}

impl Evaluator<'_> {
    /// `sum`, `avg`, `min` or `max`, if all items are read as doubles; the last two also for integers.
    pub(super) fn aggregate(&self, function: Function, input: &Column) -> Outcome<Option<Column>> {
        let input = input.trimmed();
        if let (Items::Integers(numbers), Function::Min | Function::Max) = (&input.items, function)
            && input.layout.total() <= MAX_SHARING * numbers.len()
        {
            return Ok(Some(extreme_integers(&input.layout, numbers, function == Function::Min)));
        }
        if !matches!(Class::of(&input.items), Class::Untyped | Class::Double) {
            return Ok(None);
        }
        let Some(numbers) = self.numbers(&input.items) else { return Ok(None) };
        let layout = &input.layout;
        let is_shared = layout.total() > MAX_SHARING * numbers.len();
        let results: Vec<f64> = match function {
            Function::Sum => self.sums(layout, &numbers, is_shared)?,
            Function::Avg => {
                let sums = self.sums(layout, &numbers, is_shared)?;
                sums.into_iter().zip(layout.spans()).map(|(sum, span)| sum / span.len() as f64).collect()
            }
            _ => extreme_doubles(layout, &numbers, is_shared, function == Function::Min),
        };
        Ok(Some(match function {
            _ if layout.spans().all(|span| !span.is_empty()) => Column::single(results),
            Function::Sum if self.mode == Mode::Compatible => Column::single(results),
            // The sum of nothing is an integer.
            Function::Sum => {
                let typed =
                    |(sum, span): (f64, Span)| if span.is_empty() { Atomic::Integer(0) } else { Atomic::Double(sum) };
                Column::single(results.into_iter().zip(layout.spans()).map(typed).map(Item::Value).collect::<Vec<_>>())
            }
            _ => where_filled(layout, results.into()),
        }))
    }

    /// Each is rounded as if its row were added up from the left.
    fn sums(&self, layout: &Layout, numbers: &[f64], is_shared: bool) -> Outcome<Vec<f64>> {
        const MAX_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let added = |start: f64, numbers: &[f64]| numbers.iter().fold(start, |sum, number| sum + number);
        if !is_shared {
            return Ok(layout.spans().map(|span| added(0.0, &numbers[span.range()])).collect());
        }
        // Whole numbers add up without rounding, so a sum is the difference of two running ones.
        if numbers.iter().all(|number| number.fract() == 0.0)
            && numbers.iter().map(|number| number.abs()).sum::<f64>() < MAX_EXACT
        {
            let mut running = vec![0.0];
            for (at, number) in numbers.iter().enumerate() {
                running.push(running[at] + number);
            }
            return Ok(layout.spans().map(|span| running[span.end as usize] - running[span.start as usize]).collect());
        }
        // A row that starts where an earlier one did goes on from that one's end and sum, which are kept by start.
        let mut reached: FxHashMap<u32, (u32, f64)> = FxHashMap::default();
        let mut sums = Vec::with_capacity(layout.rows());
        for span in layout.spans() {
            self.go_on()?;
            let earlier = reached.get(&span.start).filter(|(end, _)| *end <= span.end);
            let (start, sum) = earlier.copied().unwrap_or((span.start, 0.0));
            let sum = added(sum, &numbers[start as usize..span.end as usize]);
            reached.insert(span.start, (span.end, sum));
            sums.push(sum);
        }
        Ok(sums)
    }
}

/// The least or the greatest number of each row; NaN if the row has that.
fn extreme_doubles(layout: &Layout, numbers: &[f64], is_shared: bool, wants_least: bool) -> Vec<f64> {
    let extremes = is_shared.then(|| Extremes::new(numbers));
    let extreme = |span: Span| {
        let extent = match &extremes {
            Some(extremes) => extremes.of(span),
            None => numbers[span.range()].iter().copied().map(Extent::of).fold(Extent::EMPTY, Extent::with),
        };
        match extent {
            Extent { has_nan: true, .. } => f64::NAN,
            Extent { least, .. } if wants_least => least,
            Extent { greatest, .. } => greatest,
        }
    };
    layout.spans().map(extreme).collect()
}

fn extreme_integers(layout: &Layout, numbers: &[i64], wants_least: bool) -> Column {
    let extreme = |span: Span| {
        let row = numbers[span.range()].iter().copied();
        let found = if wants_least { row.min() } else { row.max() };
        found.unwrap_or(0)
    };
    where_filled(layout, layout.spans().map(extreme).collect::<Vec<_>>().into())
}

/// Each row's own result, or none for a row that is empty in `layout`.
fn where_filled(layout: &Layout, results: Items) -> Column {
    let result_of = |(row, span): (usize, Span)| Span::at(row).part(0..span.len());
    Column { layout: layout.spans().enumerate().map(result_of).collect(), items: results }
}
