//! `cast as`, `castable as`, `instance of` and `treat as`.

use super::batches::Outcome;
use super::column::Column;
use super::items::Item;
use super::operators::at_most_one;
use super::span::Span;
use super::{Evaluator, type_error};
use crate::algebra::{ItemType, TypeCheck, TypeTest};
use crate::atomic::Failure;

impl Evaluator<'_> {
    pub(super) fn check_type(&mut self, operand: &Column, check: TypeCheck, test: &TypeTest) -> Outcome {
        match check {
            TypeCheck::Cast | TypeCheck::Castable => match self.distinct_rows(operand, true) {
                Some((distinct, places)) => Ok(self.cast(&distinct, check, test)?.gather(&places)),
                None => self.cast(operand, check, test),
            },
            TypeCheck::Instance => Ok(Column::single(self.are_instances(operand, test))),
            TypeCheck::Treat if self.are_instances(operand, test).contains(&false) => {
                Err(Failure::new("XPDY0050", format!("the value is not of the type {}", test.written)).into())
            }
            TypeCheck::Treat => Ok(operand.clone()),
        }
    }

    fn cast(&self, operand: &Column, check: TypeCheck, test: &TypeTest) -> Outcome {
        let ItemType::Atomic(target) = test.sequence.item else { unreachable!("a cast is to an atomic type") };
        let has_right_length = |span: Span| test.sequence.occurrence.allows(span.len());
        if check == TypeCheck::Castable {
            let firsts = self.atomized(&operand.firsts())?;
            let can_cast: Vec<bool> = firsts.values.iter().map(|value| value.cast(target, self.mode).is_ok()).collect();
            let in_row =
                |(span, first): (Span, Span)| has_right_length(span) && first.first().is_none_or(|at| can_cast[at]);
            let truths: Vec<bool> = operand.layout.spans().zip(firsts.layout.spans()).map(in_row).collect();
            return Ok(Column::single(truths));
        }
        let name = target.name();
        at_most_one(operand, &format!("a cast to xs:{name}"))?;
        if !operand.layout.spans().all(has_right_length) {
            return Err(type_error(format!("there is nothing to cast to xs:{name}; `cast as xs:{name}?` allows that")));
        }
        let values = self.atomized(operand)?;
        let cast = values.values.iter().map(|value| value.cast(target, self.mode).map(Item::Value));
        Ok(Column { items: cast.collect::<Result<Vec<_>, _>>()?.into(), layout: values.layout })
    }

    fn are_instances(&self, operand: &Column, test: &TypeTest) -> Vec<bool> {
        let Column { layout, items } = operand.trimmed();
        let passes = |item: Item| match (item, test.sequence.item) {
            (_, ItemType::Any) => true,
            (Item::Node(node), ItemType::Node) => test.set.is_none_or(|set| self.operands[set].has(self.view, node)),
            (Item::Value(value), ItemType::Atomic(wanted)) => value.type_of().is_subtype_of(wanted),
            _ => false,
        };
        let mut failures_before = vec![0u32];
        for at in 0..items.len() {
            failures_before.push(failures_before[at] + u32::from(!passes(items.get(at))));
        }
        let all_pass = |span: Span| failures_before[span.start as usize] == failures_before[span.end as usize];
        layout.spans().map(|span| test.sequence.occurrence.allows(span.len()) && all_pass(span)).collect()
    }
}
