//! Arithmetic, value and node comparisons, ranges, `intersect` and `except`.

use super::batches::Outcome;
use super::column::{Column, ColumnBuilder};
use super::frame::Frame;
use super::items::{Item, Items, small_integer};
use super::reading::Class;
use super::span::Span;
use super::steps::{Order, require_nodes};
use super::{Evaluator, type_error};
use crate::algebra::{BinaryOperator, Expr};
use crate::atomic::{Arithmetic, Atomic, AtomicType, Comparison, Failure, Mode};

/// What `to` gives in one row.
#[derive(Clone, Copy, PartialEq)]
struct IntegerRange {
    from: i128,
    length: usize,
}

impl IntegerRange {
    fn numbers(self) -> impl Iterator<Item = Atomic> + Clone {
        (0..self.length).map(move |at| Atomic::Integer(self.from + at as i128))
    }
}

/// An error unless each row has at most one item.
pub fn at_most_one(column: &Column, taker: &str) -> Outcome<()> {
    match column.layout.longest() {
        0 | 1 => Ok(()),
        count => Err(type_error(format!("{taker} takes at most one item, and is given {count}; [1] picks the first"))),
    }
}

/// One result for each row in which both sides have an item.
fn where_both(left: &Column, right: &Column, results: impl Into<Items>) -> Column {
    let lengths = || left.layout.spans().zip(right.layout.spans()).map(|(left, right)| left.len().min(right.len()));
    if lengths().all(|length| length > 0) {
        return Column::single(results);
    }
    Column {
        layout: lengths().enumerate().map(|(row, length)| Span::at(row).part(0..length)).collect(),
        items: results.into(),
    }
}

impl Evaluator<'_> {
    pub(super) fn chain(&mut self, first: &Expr, rest: &[(BinaryOperator, Expr)], frame: &Frame) -> Outcome {
        let order = |operator| {
            if matches!(operator, BinaryOperator::Compare(_)) { Order::AndRepeatsIgnored } else { Order::Kept }
        };
        let (first_operator, _) = rest[0];
        let mut left = self.in_order(first, frame, order(first_operator))?;
        for (operator, right) in rest {
            let right = self.in_order(right, frame, order(*operator))?;
            left = self.operate_once_for_each_value(&left, *operator, &right)?;
        }
        Ok(left)
    }

    /// Where all rows have the same right side, those that share their left one share the result.
    fn operate_once_for_each_value(&mut self, left: &Column, operator: BinaryOperator, right: &Column) -> Outcome {
        let may_share = right.layout.is_same() && left.items.len() < left.rows() && left.as_nodes().is_none();
        match may_share.then(|| self.distinct_rows(left, false)).flatten() {
            Some((distinct, places)) => {
                let right = right.gather(&vec![0; distinct.rows()]);
                Ok(self.operate(&distinct, operator, &right)?.gather(&places))
            }
            None => self.operate(left, operator, right),
        }
    }

    fn operate(&mut self, left: &Column, operator: BinaryOperator, right: &Column) -> Outcome {
        match operator {
            BinaryOperator::Compare(comparison) => self.compare(left, comparison, right).map(Column::single),
            BinaryOperator::CompareValues(comparison) => self.compare_values(left, comparison, right),
            BinaryOperator::CompareNodes(comparison) => compare_nodes(left, comparison, right),
            BinaryOperator::Compute(arithmetic) => self.compute(left, arithmetic, right),
            BinaryOperator::Range => self.range(left, right),
            BinaryOperator::Intersect | BinaryOperator::Except => self.sift(left, operator, right),
        }
    }

    /// An operand of arithmetic, with at most one item in each row.
    fn operand(&self, column: &Column, taker: &str) -> Outcome {
        if self.mode == Mode::Standard {
            at_most_one(column, taker)?;
        }
        Ok(column.firsts().trimmed())
    }

    /// What `operate` gives for the two values of each row; `otherwise` for a row that lacks one.
    fn pairwise(
        &self,
        left: &Column,
        right: &Column,
        otherwise: Option<Atomic>,
        operate: impl Fn(&Atomic, &Atomic) -> Result<Atomic, Failure>,
    ) -> Outcome {
        let first = self.atomized(left)?;
        let second = self.atomized(right)?;
        let mut results = ColumnBuilder::default();
        for row in 0..left.rows() {
            match (first.row(row), second.row(row)) {
                ([one], [other]) => results.items.push(Item::Value(operate(one, other)?)),
                _ => results.items.extend(otherwise.clone().map(Item::Value)),
            }
            results.end_row();
        }
        Ok(results.finish())
    }

    fn compute(&self, left: &Column, arithmetic: Arithmetic, right: &Column) -> Outcome {
        let left = self.operand(left, arithmetic.symbol())?;
        let right = self.operand(right, arithmetic.symbol())?;
        let is_compatible = self.mode == Mode::Compatible;
        let has_double =
            [&left, &right].iter().any(|side| matches!(Class::of(&side.items), Class::Double | Class::Untyped));
        if (is_compatible || has_double)
            && arithmetic != Arithmetic::IntegerDivide
            && let Some(first) = self.row_numbers(&left)
            && let Some(second) = self.row_numbers(&right)
        {
            let results: Vec<f64> =
                first.iter().zip(second.iter()).map(|(&one, &other)| arithmetic.apply(one, other)).collect();
            return Ok(if is_compatible { Column::single(results) } else { where_both(&left, &right, results) });
        }
        let otherwise = (is_compatible && arithmetic != Arithmetic::IntegerDivide).then_some(Atomic::Double(f64::NAN));
        self.pairwise(&left, &right, otherwise, |one, other| one.compute(arithmetic, other, self.mode))
    }

    pub(super) fn signed(&self, is_negative: bool, operand: &Column) -> Outcome {
        let operand = self.operand(operand, "a sign")?;
        if self.mode == Mode::Compatible
            && let Some(numbers) = self.row_numbers(&operand)
        {
            let signed: Vec<f64> = numbers.iter().map(|&number| if is_negative { -number } else { number }).collect();
            return Ok(Column::single(signed));
        }
        let values = self.atomized(&operand)?;
        let signed = values.values.iter().map(|value| value.signed(is_negative, self.mode).map(Item::Value));
        Ok(Column { items: signed.collect::<Result<Vec<_>, _>>()?.into(), layout: values.layout })
    }

    fn compare_values(&mut self, left: &Column, comparison: Comparison, right: &Column) -> Outcome {
        let symbol = BinaryOperator::CompareValues(comparison).symbol();
        if [left, right].iter().any(|side| side.layout.longest() > 1) {
            let general = comparison.symbol();
            return Err(type_error(format!(
                "`{symbol}` compares one item with another, and is given several; `{general}` takes any number"
            )));
        }
        let left = &left.trimmed();
        let right = &right.trimmed();
        let classes = [Class::of(&left.items), Class::of(&right.items)];
        if classes.iter().all(|class| class.is_textual())
            || classes.iter().all(|class| matches!(class, Class::Integer | Class::Double))
        {
            let truths = self.by_standard(|this| this.compare(left, comparison, right))?;
            return Ok(where_both(left, right, truths));
        }
        self.pairwise(left, right, None, |one, other| one.compare_values(comparison, other).map(Atomic::Boolean))
    }

    /// `to`.
    fn range(&self, first: &Column, last: &Column) -> Outcome {
        let first = self.atomized(&self.operand(first, "`to`")?)?;
        let last = self.atomized(&self.operand(last, "`to`")?)?;
        let rows = first.layout.rows();
        let mut ranges = Vec::with_capacity(rows);
        for row in 0..rows {
            let ([from], [to]) = (first.row(row), last.row(row)) else {
                ranges.push(IntegerRange { from: 0, length: 0 });
                continue;
            };
            let from = self.range_end(from)?;
            let length = self.range_end(to)?.saturating_sub(from).saturating_add(1).clamp(0, u32::MAX.into());
            ranges.push(IntegerRange { from, length: length as usize });
        }
        let is_same = ranges.iter().all(|range| *range == ranges[0]);
        if is_same {
            ranges.truncate(1);
        }
        let lengths = ranges.iter().map(|range| range.length);
        self.afford(lengths.clone().sum(), ranges.len())?;
        let numbers = ranges.iter().copied().flat_map(IntegerRange::numbers);
        let items = match numbers.clone().map(|number| small_integer(&number)).collect::<Option<Vec<_>>>() {
            Some(small) => Items::from(small),
            None => Items::from(numbers.map(Item::Value).collect::<Vec<_>>()),
        };
        if is_same {
            return Ok(Column::same(rows, items));
        }
        Ok(Column { layout: Span::consecutive(lengths).collect(), items })
    }

    /// An operand of `to`, as an integer.
    fn range_end(&self, value: &Atomic) -> Result<i128, Failure> {
        match value.converted(AtomicType::Integer, self.mode)?.cast(AtomicType::Integer, self.mode)? {
            Atomic::Integer(whole) => Ok(whole),
            _ => unreachable!("a cast to xs:integer gives one"),
        }
    }

    /// `intersect` or `except`.
    fn sift(&self, left: &Column, operator: BinaryOperator, right: &Column) -> Outcome {
        let taker = format!("`{}`", operator.symbol());
        let sorted = |side: &Column| -> Outcome { self.in_document_order(&require_nodes(side, "XPTY0004", &taker)?) };
        let left = self.flat(&sorted(left)?)?;
        let right = sorted(right)?;
        let (Some(nodes), Some(others)) = (left.as_nodes(), right.as_nodes()) else { unreachable!("both are nodes") };
        let mut flags = Vec::with_capacity(nodes.len());
        let keeps_shared = operator == BinaryOperator::Intersect;
        for (span, other_span) in left.layout.spans().zip(right.layout.spans()) {
            let is_kept = |node| others[other_span.range()].binary_search(node).is_ok() == keeps_shared;
            flags.extend(nodes[span.range()].iter().map(is_kept));
        }
        Ok(left.keeping(&flags))
    }
}

/// Nodes are numbered in document order.
fn compare_nodes(left: &Column, comparison: Comparison, right: &Column) -> Outcome {
    let taker = format!("`{}`", BinaryOperator::CompareNodes(comparison).symbol());
    let numbers = |side: &Column| -> Outcome<Vec<f64>> {
        at_most_one(side, &taker)?;
        let side = require_nodes(side, "XPTY0004", &taker)?;
        let nodes = side.as_nodes().expect("they were required");
        Ok(side.layout.spans().map(|span| span.first().map_or(f64::NAN, |at| nodes[at].into())).collect())
    };
    let pairs = numbers(left)?.into_iter().zip(numbers(right)?);
    Ok(where_both(left, right, pairs.map(|(one, other)| comparison.holds(one, other)).collect::<Vec<_>>()))
}
