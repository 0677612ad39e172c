//! Function calls: the arguments are evaluated and converted, and each function goes to the code for its family.

use super::batches::{Outcome, afford_text, within_text_limit};
use super::column::{Column, ColumnBuilder};
use super::frame::Frame;
use super::items::{Item, Items};
use super::operators::at_most_one;
use super::reading::{Class, Values};
use super::span::Span;
use super::steps::Order;
use super::{Evaluator, type_error};
use crate::algebra::{Expr, Function, ItemType, Reading};
use crate::atomic::{Atomic, AtomicType, Mode, check_collation};
use crate::chars::is_blank;
use crate::store::Dictionary;

impl Evaluator<'_> {
    pub(super) fn call(&mut self, function: Function, arguments: &[Expr], frame: &Frame) -> Outcome {
        Ok(match function {
            Function::Position => frame.focus(|focus| &focus.position),
            Function::Last => frame.focus(|focus| &focus.size),
            Function::True | Function::False => Column::same(frame.rows, vec![function == Function::True]),
            Function::Boolean | Function::Not => {
                let mut truths = self.truths(&arguments[0], frame)?;
                if function == Function::Not {
                    for truth in &mut truths {
                        *truth = !*truth;
                    }
                }
                Column::single(truths)
            }
            Function::Count => {
                let layout = self.in_order(&arguments[0], frame, Order::Ignored)?.layout;
                Column::single(layout.spans().map(|span| span.len() as i64).collect::<Vec<_>>())
            }
            Function::Exists | Function::Empty => {
                let layout = self.in_order(&arguments[0], frame, Order::AndRepeatsIgnored)?.layout;
                let wants_empty = function == Function::Empty;
                Column::single(layout.spans().map(|span| span.is_empty() == wants_empty).collect::<Vec<_>>())
            }
            Function::StringJoin if let [Expr::Sequence(parts), separator @ Expr::Constant(_)] = arguments => {
                let parts = parts.iter().map(|part| self.evaluate(part, frame)).collect::<Outcome<Vec<_>>>()?;
                let separator = self.evaluate(separator, frame)?;
                self.join_strings(&parts, Some(&separator), frame.rows)?
            }
            _ => {
                let arguments = self.arguments(function, arguments, frame)?;
                if function.signature().parameters.iter().any(|parameter| parameter.item == ItemType::Node) {
                    return self.call_on_nodes(function, &arguments, frame);
                }
                self.call_once_for_each_value(function, arguments, frame.rows)?
            }
        })
    }

    /// Whether `normalize-space()` leaves anything, which the first character that is no space settles.
    pub(super) fn are_not_blank(&mut self, arguments: &[Expr], frame: &Frame) -> Outcome<Vec<bool>> {
        let arguments = self.arguments(Function::NormalizeSpace, arguments, frame)?;
        self.require_text(Function::NormalizeSpace, 0, &arguments[0])?;
        let mut texts = self.row_texts(&arguments[0]);
        (0..frame.rows).map(|row| self.go_on().map(|()| !is_blank(texts.get(row)))).collect()
    }

    /// Each with as many items in each row as its parameter allows, and without the collation.
    fn arguments(&mut self, function: Function, arguments: &[Expr], frame: &Frame) -> Outcome<Vec<Column>> {
        let order =
            if matches!(function, Function::Min | Function::Max) { Order::AndRepeatsIgnored } else { Order::Kept };
        let mut columns = Vec::with_capacity(arguments.len());
        for (at, argument) in arguments.iter().enumerate() {
            let column = self.in_order(argument, frame, order)?;
            let column = self.with_allowed_length(function, at, column)?;
            if function.collation() == Some(at) {
                for uri in &self.converted(function, at, &column)?.values {
                    check_collation(&uri.to_text(self.mode))?;
                }
            } else {
                columns.push(column);
            }
        }
        Ok(columns)
    }

    fn with_allowed_length(&self, function: Function, at: usize, mut column: Column) -> Outcome {
        let parameter = function.parameter(at);
        let taker = || format!("argument {} of {}()", at + 1, function.name());
        if !parameter.occurrence.is_at_most_one() {
            return Ok(column);
        }
        if self.mode == Mode::Compatible {
            column = column.firsts();
        } else if column.layout.longest() > 1 {
            at_most_one(&column, &taker())?;
        }
        let needs_item = parameter.occurrence.least() > 0 && self.stand_in(parameter.item).is_none();
        if needs_item && column.layout.spans().any(Span::is_empty) {
            return Err(type_error(format!("{} takes an item, and is given none", taker())));
        }
        Ok(column)
    }

    /// What compatibility mode passes for an argument that has no item.
    fn stand_in(&self, parameter: ItemType) -> Option<Atomic> {
        match parameter {
            _ if self.mode == Mode::Standard => None,
            ItemType::Atomic(AtomicType::String) => Some(Atomic::String("".into())),
            ItemType::Atomic(AtomicType::Double | AtomicType::Numeric) => Some(Atomic::Double(f64::NAN)),
            _ => None,
        }
    }

    /// An argument for a parameter of an atomic type, by the function conversion rules.
    pub(super) fn converted(&self, function: Function, at: usize, argument: &Column) -> Outcome<Values> {
        let parameter = function.parameter(at);
        let mut values = self.atomized(argument)?;
        if let ItemType::Atomic(wanted) = parameter.item
            && wanted != AtomicType::AnyAtomic
        {
            for value in &mut values.values {
                *value = value.converted(wanted, self.mode).map_err(|mut failure| {
                    failure.message = format!("argument {} of {}(): {}", at + 1, function.name(), failure.message);
                    failure
                })?;
            }
        }
        if let Some(stand_in) = self.stand_in(parameter.item)
            && parameter.occurrence.is_at_most_one()
        {
            let place = Span::at(values.values.len());
            values.values.push(stand_in);
            values.layout = values.layout.changed(|span| if span.is_empty() { place } else { span });
        }
        Ok(values)
    }

    /// Fails if an argument has an item that its parameter's string type does not take.
    pub(super) fn require_text(&self, function: Function, at: usize, argument: &Column) -> Outcome<()> {
        let takes_only_text = self.mode == Mode::Standard && function.parameter(at).item.is(AtomicType::String);
        if takes_only_text && !Class::of(&argument.items).is_textual() {
            self.converted(function, at, argument)?;
        }
        Ok(())
    }

    /// Rows that have the same arguments share one call.
    fn call_once_for_each_value(&mut self, function: Function, mut arguments: Vec<Column>, rows: usize) -> Outcome {
        let varying: Vec<usize> = (0..arguments.len()).filter(|&at| !arguments[at].layout.is_same()).collect();
        let (distinct_rows, places) = match varying[..] {
            [] if rows > 1 => (1, vec![0; rows]),
            [at] if let Some((distinct, places)) =
                self.distinct_rows(&arguments[at], reads_only_text(function, at)) =>
            {
                arguments[at] = distinct;
                (arguments[at].rows(), places)
            }
            _ => return self.call_on_columns(function, &arguments, rows),
        };
        let first_rows = vec![0; distinct_rows];
        for argument in arguments.iter_mut().filter(|argument| argument.layout.is_same()) {
            *argument = argument.gather(&first_rows);
        }
        Ok(self.call_on_columns(function, &arguments, distinct_rows)?.gather(&places))
    }

    fn call_on_columns(&mut self, function: Function, arguments: &[Column], rows: usize) -> Outcome {
        if function.passes_items_on() {
            return self.rearrange(function, arguments);
        }
        let done = match (function, arguments) {
            (Function::DeepEqual, [left, right]) => Some(self.are_deep_equal(left, right)?),
            (Function::Data, [input]) => Some(self.data(input)?),
            (Function::DistinctValues, [input]) if matches!(input.items, Items::Nodes(_) | Items::Strings(_)) => {
                Some(self.data(&self.first_of_each_text(input)?)?)
            }
            (Function::IndexOf, [input, wanted]) => self.index_of_by_join(input, wanted)?,
            (Function::Number, [input]) => Some(self.as_doubles(input)?),
            (Function::Sum | Function::Avg | Function::Min | Function::Max, [input]) => {
                self.aggregate(function, input)?
            }
            _ => self.call_on_strings(function, arguments, rows)?,
        };
        match done {
            Some(results) => Ok(results),
            None => self.call_library(function, arguments, rows),
        }
    }

    fn data(&self, input: &Column) -> Outcome {
        let Values { layout, values } = self.atomized(input)?;
        Ok(Column { layout, items: values.into_iter().map(Item::Value).collect::<Vec<_>>().into() })
    }

    /// In each row, the first of the items that have the same string. The others never become values.
    fn first_of_each_text(&self, input: &Column) -> Outcome {
        let flat = self.flat(input)?;
        let mut reader = self.reader(&flat.items);
        let mut distinct = Dictionary::new();
        // By code: the last row that had the string.
        let mut last_rows = Vec::new();
        let mut bytes = 0;
        let mut are_first = Vec::with_capacity(flat.items.len());
        for (row, span) in flat.layout.spans().enumerate() {
            for at in span.range() {
                let text = reader.get(at);
                let code = distinct.intern(text) as usize;
                if code == last_rows.len() {
                    last_rows.push(None);
                    bytes += text.len();
                    within_text_limit(bytes)?;
                }
                are_first.push(last_rows[code] != Some(row));
                last_rows[code] = Some(row);
                self.go_on()?;
            }
            afford_text(bytes, row + 1, flat.rows())?;
        }
        Ok(flat.keeping(&are_first))
    }

    /// `number()` of each row.
    fn as_doubles(&self, input: &Column) -> Outcome {
        if let Some(numbers) = self.row_numbers(input) {
            return Ok(Column::single(Items::Doubles(numbers)));
        }
        let values = self.atomized(input)?;
        let number = |row| values.row(row).first().map_or(f64::NAN, |value| value.to_number(self.mode));
        Ok(Column::single((0..input.rows()).map(number).collect::<Vec<_>>()))
    }

    /// An argument that is one double.
    pub(super) fn double_argument(&self, function: Function, at: usize, argument: &Column) -> Outcome<Vec<f64>> {
        if let Some(numbers) = self.row_numbers(argument) {
            return Ok(numbers.to_vec());
        }
        let values = self.converted(function, at, argument)?;
        Ok((0..argument.rows()).map(|row| values.row(row)[0].to_number(self.mode)).collect())
    }

    /// The general way: one call for each row, on atomic values.
    fn call_library(&mut self, function: Function, arguments: &[Column], rows: usize) -> Outcome {
        let converted = arguments.iter().enumerate().map(|(at, argument)| self.converted(function, at, argument));
        let converted = converted.collect::<Outcome<Vec<_>>>()?;
        let mut results = ColumnBuilder::default();
        let mut in_row = Vec::with_capacity(converted.len());
        let mut given = Vec::new();
        let mut bytes = 0;
        for row in 0..rows {
            in_row.clear();
            in_row.extend(converted.iter().map(|values| values.row(row)));
            self.library.call(function, &in_row, self.mode, &mut given)?;
            bytes += given.iter().filter_map(Atomic::as_str).map(str::len).sum::<usize>();
            results.items.extend(given.drain(..).map(Item::Value));
            results.end_row();
            afford_text(bytes, row + 1, rows)?;
            self.afford(results.items.len().saturating_sub(rows), rows - row)?;
        }
        Ok(results.finish())
    }
}

/// Whether nodes that have the same string value are the same to the function.
fn reads_only_text(function: Function, at: usize) -> bool {
    function.reading(at) == Reading::Text && !function.passes_items_on()
}
