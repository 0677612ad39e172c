//! Predicates. Each is evaluated for as few rows as it can be: once for a sequence, once for an item that many
//! sequences share, or as a join.

use std::ops::RangeInclusive;

use super::Evaluator;
use super::batches::{Outcome, Work};
use super::column::Column;
use super::comparisons::{KeyIndex, MIN_SHARING_FOR_JOIN};
use super::frame::{Focus, Frame};
use super::items::Items;
use super::layout::Layout;
use super::reading::{self, Class};
use super::span::Span;
use crate::algebra::{BinaryOperator, Comparison, Expr, Function, Pick};
use crate::atomic::Atomic;

impl Evaluator<'_> {
    /// Positions count from the end if `is_reverse`.
    pub(super) fn filter(
        &mut self,
        frame: &Frame,
        mut input: Column,
        predicates: &[Expr],
        is_reverse: bool,
    ) -> Outcome {
        for predicate in predicates {
            if input.layout.longest() == 0 || input.rows() == 0 {
                return Ok(Column::empty(input.rows()));
            }
            input = match predicate {
                Expr::Standard(inner) => self.by_standard(|this| this.apply(frame, &input, inner, is_reverse))?,
                _ => self.apply(frame, &input, predicate, is_reverse)?,
            };
        }
        Ok(input)
    }

    fn apply(&mut self, frame: &Frame, input: &Column, predicate: &Expr, is_reverse: bool) -> Outcome {
        if let Some(kept) = self.by_position(frame, input, predicate, is_reverse)? {
            return Ok(kept);
        }
        let is_condition = predicate.is_condition();
        let ignores_position = is_condition && !predicate.uses_position();
        if ignores_position && let Some(kept) = self.by_item(frame, &input.trimmed(), predicate)? {
            return Ok(kept);
        }
        let flat = self.flat(input)?;
        let origins = flat.layout.origins();
        let focus = if ignores_position {
            Focus::on(Column::single(flat.items.clone()))
        } else {
            Focus::along(&flat, is_reverse)
        };
        let truths = self.in_batches(&frame.with_focus(&origins, focus), &|this, items| {
            let truths = if is_condition { this.truths(predicate, items)? } else { this.selects(predicate, items)? };
            Ok(Column::single(truths))
        })?;
        Ok(flat.keeping(&reading::truths(&truths)?))
    }

    /// For a condition that ignores positions: looks at each item once, however many rows share it.
    fn by_item(&mut self, frame: &Frame, input: &Column, predicate: &Expr) -> Outcome<Option<Column>> {
        if predicate.uses_variables() {
            return self.by_join(frame, input, predicate);
        }
        let truths =
            self.on_each_item(frame, input, &|this, items| this.truths(predicate, items).map(Column::single))?;
        let Some(truths) = truths else { return Ok(None) };
        Ok(Some(input.keeping(&reading::truths(&truths)?)))
    }

    /// Runs `work` with each item of the column's array as the context. `None` if the items do not say which document
    /// they belong to.
    fn on_each_item(&mut self, frame: &Frame, input: &Column, work: Work) -> Outcome<Option<Column>> {
        if let Some(nodes) = input.as_nodes() {
            return self.in_batches(&Frame::of_nodes(nodes.clone()), work).map(Some);
        }
        let (documents, _) = self.documents(frame);
        if documents.len() > 1 {
            return Ok(None);
        }
        let first_row = vec![0; input.items.len()];
        let focus = Focus::on(Column::single(input.items.clone()));
        self.in_batches(&frame.with_focus(&first_row, focus), work).map(Some)
    }

    /// For a predicate that may give a number, which is then compared with the position.
    fn selects(&mut self, predicate: &Expr, frame: &Frame) -> Outcome<Vec<bool>> {
        let values = self.evaluate(predicate, frame)?;
        let positions = self.row_numbers(&frame.focus(|focus| &focus.position)).expect("a position is a number");
        let selects = |(span, &position): (Span, &f64)| {
            let only = (span.len() == 1).then(|| values.items.get(span.start as usize));
            match only.and_then(|item| item.as_value()?.as_f64()) {
                Some(number) => Ok(number == position),
                None => reading::truth(&values.items, span),
            }
        };
        values.layout.spans().zip(positions.iter()).map(selects).collect()
    }

    /// For a predicate such as `2`, `last() - 1` or `position() < $n`, which keeps one part of each row.
    fn by_position(
        &mut self,
        frame: &Frame,
        input: &Column,
        predicate: &Expr,
        is_reverse: bool,
    ) -> Outcome<Option<Column>> {
        let part = |span: Span, positions: RangeInclusive<u32>| part_at(span, positions, is_reverse);
        if let Some(positions) = predicate.as_positions().or_else(|| as_range_of_positions(predicate)) {
            return Ok(Some(input.with_layout(input.layout.changed(|span| part(span, positions.clone())))));
        }
        if predicate.as_pick() == Some(Pick::Last) {
            let last = |span: Span| part(span, span.len() as u32..=span.len() as u32);
            return Ok(Some(input.with_layout(input.layout.changed(last))));
        }
        let (comparison, bound) = match predicate.as_operation() {
            Some((Expr::Call(Function::Position, _), BinaryOperator::Compare(comparison), bound)) => {
                (comparison, bound)
            }
            _ if predicate.is_condition() => return Ok(None),
            _ => (Comparison::Equal, predicate),
        };
        if comparison == Comparison::NotEqual || bound.uses_item() || bound.calls(Function::Position) {
            return Ok(None);
        }
        let filled = input.layout.filled_rows();
        let sizes: Vec<i64> = filled.iter().map(|&row| input.span(row as usize).len() as i64).collect();
        let focus = Focus { size: Column::single(sizes), ..Focus::on(input.gather(&filled).firsts()) };
        let bounds = self.evaluate(bound, &frame.with_focus(&filled, focus))?;
        let is_one_number =
            matches!(bounds.items, Items::Doubles(_) | Items::Integers(_)) && bounds.layout.longest() == 1;
        if !is_one_number {
            return Ok(None);
        }
        let Some(bounds) = self.row_numbers(&bounds) else { return Ok(None) };
        let mut spans = vec![Span::EMPTY; input.rows()];
        for (&row, &bound) in filled.iter().zip(bounds.iter()) {
            let positions = comparison.whole_numbers(bound).expect("only `!=` has no range");
            spans[row as usize] = part(input.span(row as usize), positions);
        }
        Ok(Some(input.with_layout(spans)))
    }

    /// For a predicate such as `@id = $ids`, where one side depends only on the item and the other only on the row.
    fn by_join(&mut self, frame: &Frame, input: &Column, predicate: &Expr) -> Outcome<Option<Column>> {
        let Some((left, operator, right)) = predicate.as_operation() else { return Ok(None) };
        let (of_item, of_row) = if left.uses_item() { (left, right) } else { (right, left) };
        let is_equality =
            [BinaryOperator::Compare(Comparison::Equal), BinaryOperator::CompareValues(Comparison::Equal)]
                .contains(&operator);
        let pays = input.layout.total() >= MIN_SHARING_FOR_JOIN * input.items.len();
        if !is_equality || !pays || of_item.uses_variables() || of_row.uses_item() {
            return Ok(None);
        }
        let Some(held) = self.on_each_item(frame, input, &|this, items| this.evaluate(of_item, items))? else {
            return Ok(None);
        };
        let filled = input.layout.filled_rows();
        let wanted = self.evaluate(of_row, &frame.gather(&filled))?.trimmed();
        let held = held.trimmed();
        let is_one_text = |side: &Column| side.layout.longest() <= 1 && Class::of(&side.items).is_textual();
        // `eq` is the same as `=` only for one string on each side.
        let is_general = matches!(operator, BinaryOperator::Compare(_)) || (is_one_text(&held) && is_one_text(&wanted));
        let (held_keys, wanted_keys) = match self.keys(&held.items, Comparison::Equal, &wanted.items) {
            Some(keys) if is_general => keys,
            _ => return Ok(None),
        };
        self.afford(held.layout.total(), 1)?;
        let index = items_by_key(&held.layout, &held_keys);

        let mut kept: Vec<u32> = Vec::new();
        let mut spans = vec![Span::EMPTY; input.rows()];
        let mut found: Vec<u32> = Vec::new();
        for (&row, span) in filled.iter().zip(wanted.layout.spans()) {
            found.clear();
            for &key in &wanted_keys[span.range()] {
                found.extend(index.find(key, input.span(row as usize)));
            }
            found.sort_unstable();
            found.dedup();
            self.afford(kept.len() + found.len(), frame.rows)?;
            spans[row as usize] = Span::new(kept.len(), kept.len() + found.len());
            kept.extend_from_slice(&found);
        }
        Ok(Some(Column { layout: spans.into(), items: input.items.picked(&kept) }))
    }
}

/// For a predicate such as `position() = 2 to 5`.
fn as_range_of_positions(predicate: &Expr) -> Option<RangeInclusive<u32>> {
    let (Expr::Call(Function::Position, _), BinaryOperator::Compare(Comparison::Equal), range) =
        predicate.as_operation()?
    else {
        return None;
    };
    let (first, BinaryOperator::Range, last) = range.unwrapped().as_operation()? else { return None };
    let position = |bound: &Expr| match bound {
        Expr::Constant(Atomic::Integer(whole)) => u32::try_from(*whole).ok(),
        _ => None,
    };
    Some(position(first)?.max(1)..=position(last)?)
}

/// The part of a row at these positions, which count from 1, and from the end if `is_reverse`.
#[inline]
fn part_at(row: Span, positions: RangeInclusive<u32>, is_reverse: bool) -> Span {
    let skipped = (*positions.start() as usize).saturating_sub(1);
    let last = *positions.end() as usize;
    if is_reverse {
        row.part(row.len().saturating_sub(last)..row.len().saturating_sub(skipped))
    } else {
        row.part(skipped..last)
    }
}

/// `held` has a row for each item, which says where its keys are.
fn items_by_key(held: &Layout, keys: &[f64]) -> KeyIndex {
    let places = (0..).zip(held.spans()).flat_map(|(item, span)| span.range().map(move |at| (at, item)));
    KeyIndex::new(places.map(|(at, item)| (keys[at], item)))
}
