//! The functions that pick and rearrange items, and `deep-equal()`.

use super::Evaluator;
use super::batches::Outcome;
use super::column::Column;
use super::comparisons::{KeyIndex, MIN_SHARING_FOR_JOIN};
use super::items::Item;
use super::layout::Layout;
use super::reading::Class;
use super::span::Span;
use super::strings::positions;
use crate::algebra::{Comparison, Function, Occurrence};
use crate::atomic::{Failure, sort_order};
use crate::node::{Kind, Kinds};
use crate::store::{NodeId, Texts};

impl Evaluator<'_> {
    /// For a function that [passes items on](Function::passes_items_on).
    pub(super) fn rearrange(&self, function: Function, arguments: &[Column]) -> Outcome {
        let input = &arguments[0];
        let parts = |part_of_row: &dyn Fn(usize) -> std::ops::Range<usize>| {
            let spans = input.layout.spans().enumerate().map(|(row, span)| span.part(part_of_row(row)));
            input.with_layout(spans.collect::<Layout>())
        };
        match function {
            Function::Head => Ok(input.firsts()),
            Function::Tail => Ok(parts(&|_| 1..usize::MAX)),
            Function::Subsequence => {
                let starts = self.double_argument(function, 1, &arguments[1])?;
                let lengths = arguments.get(2).map(|lengths| self.double_argument(function, 2, lengths)).transpose()?;
                Ok(parts(&|row| positions(starts[row], lengths.as_ref().map(|lengths| lengths[row]))))
            }
            Function::Remove | Function::InsertBefore => {
                let places = self.converted(function, 1, &arguments[1])?;
                let position = |row: usize| places.row(row)[0].to_number(self.mode) as usize;
                let before = parts(&|row| 0..position(row).saturating_sub(1));
                let pieces = match arguments.get(2) {
                    Some(inserted) => {
                        vec![before, inserted.clone(), parts(&|row| position(row).saturating_sub(1)..usize::MAX)]
                    }
                    None => vec![before, parts(&|row| position(row)..usize::MAX)],
                };
                self.concatenated(pieces, input.rows())
            }
            Function::Reverse => {
                let input = input.trimmed();
                let length = input.items.len() as u32;
                let layout = input.layout.changed(|span| Span { start: length - span.end, end: length - span.start });
                Ok(Column { layout, items: input.items.picked(&(0..length).rev().collect::<Vec<_>>()) })
            }
            Function::Sort => {
                let flat = self.flat(input)?;
                let keys = self.atomized(&flat)?;
                let mut order = Vec::with_capacity(flat.items.len());
                for (row, span) in flat.layout.spans().enumerate() {
                    order.extend(sort_order(keys.row(row))?.into_iter().map(|at| span.start + at as u32));
                }
                Ok(Column { items: flat.items.picked(&order), layout: flat.layout })
            }
            Function::ZeroOrOne => require_length(function, input, Occurrence::Optional, "FORG0003"),
            Function::OneOrMore => require_length(function, input, Occurrence::AtLeastOne, "FORG0004"),
            Function::ExactlyOne => require_length(function, input, Occurrence::One, "FORG0005"),
            _ => Ok(input.clone()),
        }
    }

    /// `index-of()`, where many rows search the same items. `None` where they do not, or the types are not alike.
    pub(super) fn index_of_by_join(&mut self, input: &Column, wanted: &Column) -> Outcome<Option<Column>> {
        let input = input.trimmed();
        let wanted = wanted.trimmed();
        let classes = [Class::of(&input.items), Class::of(&wanted.items)];
        let are_alike = classes.iter().all(|class| class.is_textual())
            || classes.iter().all(|class| matches!(class, Class::Double | Class::Integer));
        if !are_alike || input.layout.total() < MIN_SHARING_FOR_JOIN * input.items.len() {
            return Ok(None);
        }
        let Some((keys, wanted_keys)) = self.keys(&input.items, Comparison::Equal, &wanted.items) else {
            return Ok(None);
        };
        let index = KeyIndex::new(keys.iter().copied().zip(0..));
        let mut positions: Vec<i64> = Vec::new();
        let mut spans = Vec::with_capacity(input.rows());
        for (searched, key) in input.layout.spans().zip(wanted.layout.spans()) {
            let start = positions.len();
            let found = index.find(wanted_keys[key.start as usize], searched);
            positions.extend(found.map(|at| i64::from(at - searched.start) + 1));
            spans.push(Span::new(start, positions.len()));
            self.afford(positions.len(), input.rows())?;
        }
        Ok(Some(Column { layout: spans.into(), items: positions.into() }))
    }

    pub(super) fn are_deep_equal(&self, left: &Column, right: &Column) -> Outcome {
        let mut texts = [Texts::new(self.view, Kinds::ANY), Texts::new(self.view, Kinds::ANY)];
        let mut truths = Vec::with_capacity(left.rows());
        for row in 0..left.rows() {
            self.go_on()?;
            let is_equal = |pair| match pair {
                (Item::Value(one), Item::Value(other)) => one.is_deep_equal(&other),
                (Item::Node(one), Item::Node(other)) => self.are_same_trees(one, other, &mut texts),
                _ => false,
            };
            let has_same_length = left.span(row).len() == right.span(row).len();
            truths.push(has_same_length && left.row(row).zip(right.row(row)).all(is_equal));
        }
        Ok(Column::single(truths))
    }

    /// Prefixes, comments, processing instructions and the order of attributes do not count.
    fn are_same_trees(&self, first: NodeId, second: NodeId, texts: &mut [Texts; 2]) -> bool {
        let view = self.view;
        let name = |node| (view.label(node).kind == Kind::Attribute, view.label(node).local(), &*view.label(node).uri);
        let parts_of = |node: NodeId| {
            let of_kinds = |kinds: Kinds| view.children(node).filter(move |&child| kinds.has(view.kind(child)));
            let mut parts: Vec<NodeId> = of_kinds(Kinds::ATTRIBUTE).collect();
            parts.sort_unstable_by_key(|&attribute| name(attribute));
            parts.extend(of_kinds(Kinds::ELEMENT | Kinds::TEXT));
            parts
        };
        let mut pending = vec![(first, second)];
        while let Some((one, other)) = pending.pop() {
            if one == other {
                continue;
            }
            if view.kind(one) != view.kind(other) || name(one) != name(other) {
                return false;
            }
            if Kinds::PARENT.has(view.kind(one)) {
                let [ones, others] = [one, other].map(parts_of);
                if ones.len() != others.len() {
                    return false;
                }
                pending.extend(ones.into_iter().zip(others).rev());
            } else if let [first_texts, second_texts] = texts
                && first_texts.value(one) != second_texts.value(other)
            {
                return false;
            }
        }
        true
    }
}

fn require_length(function: Function, input: &Column, allowed: Occurrence, code: &'static str) -> Outcome {
    match input.layout.spans().find(|span| !allowed.allows(span.len())) {
        Some(span) => Err(Failure::new(code, format!("{}() is given {} items", function.name(), span.len())).into()),
        None => Ok(input.clone()),
    }
}
