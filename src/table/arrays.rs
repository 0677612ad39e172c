//! Arrow arrays from the evaluator's columns.

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::types::{
    ArrowPrimitiveType, Date32Type, Decimal128Type, Float64Type, Int64Type, Time64MicrosecondType,
    TimestampMicrosecondType,
};
use arrow_array::{ArrayRef, BooleanArray, ListArray, PrimitiveArray, RecordBatch, StructArray};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::SchemaRef;

use super::columns::{Column, Columns};
use super::value_type::{DECIMAL_DIGITS, ValueType};
use crate::atomic::{Atomic, Mode, Moment, quoted};
use crate::cancel::Cancel;
use crate::chars::is_blank;
use crate::engine::{Batch, node_as_xml};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::{self, Evaluator, Item, Items};
use crate::node::Kinds;
use crate::store::{NodeId, Nodes, Texts, Transaction, View};

const NANOSECONDS_IN_MICROSECOND: i128 = 1000;

/// For each place in an array, the position of its item; `None` where it is null.
type Slots = [Option<u32>];

/// How a document can fail to fit its table.
#[derive(Clone, Copy)]
enum Misfit {
    /// It has more nodes than the columns take, or fewer.
    Shape,
    Value,
    Size,
}

impl Misfit {
    /// The codes are those that XPath has for a wrong number of items, a failed cast and a limit.
    fn at(self, place: String, cause: &str) -> Error {
        let (code, kind) = match self {
            Misfit::Shape => ("XPTY0004", ErrorKind::Query),
            Misfit::Value => ("FORG0001", ErrorKind::Query),
            Misfit::Size => ("XPDY0130", ErrorKind::Limit),
        };
        Error::Evaluation { place, message: cause.to_owned(), code: code.into(), kind }
    }
}

/// Makes the arrays for some nodes of one batch.
struct Filler<'a> {
    columns: &'a Columns,
    batch: &'a Batch,
    view: &'a View<'a>,
    cancel: &'a Cancel,
}

/// One column's items for some context nodes.
struct Cells<'a> {
    column: &'a Column,
    contexts: &'a Nodes,
    /// No two contexts share items here, so each one's span follows that of the one before.
    values: exec::Column,
    evaluator: Evaluator<'a>,
    mode: Mode,
    view: &'a View<'a>,
}

/// The table's rows for some of a batch's nodes.
pub fn fill(
    columns: &Columns,
    schema: &SchemaRef,
    batch: &Batch,
    source: Option<&Transaction>,
    rows: &[NodeId],
    cancel: &Cancel,
) -> Result<RecordBatch> {
    let view = View::new(&batch.segment, source);
    let filler = Filler { columns, batch, view: &view, cancel };
    let slots: Vec<_> = (0..rows.len() as u32).map(Some).collect();
    let arrays = filler.arrays(None, &Arc::new(rows.to_vec()), &slots);
    // A damaged block reads as empty, so the damage is the cause of any other error.
    view.check()?;
    Ok(RecordBatch::try_new(schema.clone(), arrays?).expect("each array was made for its field"))
}

impl Filler<'_> {
    /// The arrays of a record's columns, or with `None` of the row's.
    fn arrays(&self, record: Option<usize>, contexts: &Nodes, slots: &Slots) -> Result<Vec<ArrayRef>> {
        if let Some(&guard) = self.columns.guards.get(&record) {
            self.refuse_strays(guard, contexts)?;
        }
        let columns = record.map_or(&self.columns.outermost, |at| &self.columns.all[at].children);
        columns.iter().map(|&at| self.array(at, contexts, slots)).collect()
    }

    fn refuse_strays(&self, guard: usize, contexts: &Nodes) -> Result<()> {
        let cells = self.cells(guard, contexts)?;
        let Some(&stray) = cells.values.as_nodes().and_then(|nodes| nodes.first()) else { return Ok(()) };
        let cause = "no column takes this, as the first document's schema does not allow it there; name the columns, \
                     or load the documents into a store, which widens its columns to fit them";
        Err(Misfit::Shape.at(self.view.describe_place(stray), cause))
    }

    fn cells<'c>(&'c self, at: usize, contexts: &'c Nodes) -> Result<Cells<'c>> {
        let column = &self.columns.all[at];
        let expr = self.batch.program.fields[at].op.expression().expect("a field is an expression");
        let mut evaluator = Evaluator::new(self.view, &self.batch.operands[at], self.cancel, self.batch.program.now);
        let values = evaluator.flat_values(expr, contexts.clone()).map_err(|mut error| {
            if let Error::Evaluation { place, .. } = &mut error {
                place.push_str(&format!(", in the column {}", column.full_name));
            }
            error
        })?;
        Ok(Cells { column, contexts, values, evaluator, mode: expr.mode(), view: self.view })
    }

    /// `slots` are positions in `contexts`, in order.
    fn array(&self, at: usize, contexts: &Nodes, slots: &Slots) -> Result<ArrayRef> {
        let cells = self.cells(at, contexts)?;
        let column = cells.column;
        if column.is_list {
            let all: Vec<_> = (0..cells.values.items.len() as u32).map(Some).collect();
            let lengths = slots.iter().map(|slot| slot.map_or(0, |row| cells.values.span(row as usize).len()));
            let items = self.items(at, &cells, &all)?;
            let offsets = OffsetBuffer::from_lengths(lengths);
            return Ok(Arc::new(ListArray::new(self.columns.list_item(column), offsets, items, None)));
        }
        let only_items = slots.iter().map(|slot| slot.map_or(Ok(None), |row| cells.only_item(row as usize)));
        self.items(at, &cells, &only_items.collect::<Result<Vec<_>>>()?)
    }

    /// `slots` are positions among the cells' items.
    fn items(&self, at: usize, cells: &Cells, slots: &Slots) -> Result<ArrayRef> {
        let children = &cells.column.children;
        if children.is_empty() {
            return cells.leaves(slots);
        }
        let nodes = cells.values.as_nodes().cloned().unwrap_or_default();
        let present: NullBuffer = slots.iter().map(Option::is_some).collect();
        let nulls = (present.null_count() > 0).then_some(present);
        let fields = self.columns.arrow_fields(children);
        let arrays = self.arrays(Some(at), &nodes, slots)?;
        Ok(Arc::new(StructArray::new(fields, arrays, nulls)))
    }
}

impl Cells<'_> {
    fn misfit(&self, misfit: Misfit, node: NodeId, cause: &str) -> Error {
        misfit.at(format!("{}, in the column {}", self.view.describe_place(node), self.column.full_name), cause)
    }

    /// For an item that is no node, the place is that of its context.
    fn misfit_of_item(&self, misfit: Misfit, at: usize, cause: &str) -> Error {
        let row = (0..self.contexts.len()).find(|&row| self.values.span(row).range().contains(&at)).unwrap_or(0);
        self.misfit(misfit, self.values.items.get(at).as_node().unwrap_or(self.contexts[row]), cause)
    }

    fn only_item(&self, row: usize) -> Result<Option<u32>> {
        const WAY_OUT: &str = "a store widens its columns to fit its documents";
        let span = self.values.span(row);
        match span.len() {
            0 if self.column.is_nullable => Ok(None),
            1 => Ok(Some(span.start)),
            0 => {
                let cause = format!("there is no value, though the schema requires one; {WAY_OUT}");
                Err(self.misfit(Misfit::Shape, self.contexts[row], &cause))
            }
            count => {
                let cause = format!(
                    "there are {count} values, though the schema allows only one; [1] keeps the first, and {WAY_OUT}"
                );
                Err(self.misfit(Misfit::Shape, self.contexts[row], &cause))
            }
        }
    }

    fn leaves(&self, slots: &Slots) -> Result<ArrayRef> {
        let each = || slots.iter().map(|slot| slot.map(|at| at as usize));
        match (self.column.value_type, &self.values.items) {
            (ValueType::String | ValueType::Xml, _) => self.strings(slots),
            (ValueType::Integer, Items::Integers(numbers)) => {
                Ok(Arc::new(each().map(|at| Some(numbers[at?])).collect::<PrimitiveArray<Int64Type>>()))
            }
            (ValueType::Double, Items::Doubles(numbers)) => {
                Ok(Arc::new(each().map(|at| Some(numbers[at?])).collect::<PrimitiveArray<Float64Type>>()))
            }
            (ValueType::Boolean, _) => Ok(Arc::new(BooleanArray::from(self.cast(slots, |value| value.truth().ok())?))),
            (ValueType::Integer, _) => self.primitives::<Int64Type>(slots, |value| value.as_integer()?.try_into().ok()),
            (ValueType::Double, _) => self.primitives::<Float64Type>(slots, |value| value.as_f64()),
            (ValueType::Decimal(scale), _) => self.primitives::<Decimal128Type>(slots, |value| scaled(&value, scale)),
            (ValueType::Date, _) => {
                self.primitives::<Date32Type>(slots, |value| moment(value)?.unix_day().try_into().ok())
            }
            (ValueType::Timestamp, _) => self
                .primitives::<TimestampMicrosecondType>(slots, |value| microseconds(moment(value)?.unix_nanoseconds())),
            (ValueType::Time, _) => {
                self.primitives::<Time64MicrosecondType>(slots, |value| microseconds(moment(value)?.utc_time_of_day()))
            }
        }
    }

    fn strings(&self, slots: &Slots) -> Result<ArrayRef> {
        let mut reader = self.evaluator.text_reader(&self.values.items, self.mode);
        let mut texts = Texts::new(self.view, Kinds::ANY);
        let mut builder = StringBuilder::with_capacity(slots.len(), 0);
        let xml_nodes = if self.column.value_type == ValueType::Xml { self.values.as_nodes() } else { None };
        for slot in slots {
            let Some(at) = slot.map(|at| at as usize) else {
                builder.append_null();
                continue;
            };
            let xml = xml_nodes.map(|nodes| node_as_xml(self.view, &mut texts, nodes[at])).transpose()?;
            let text = xml.as_deref().unwrap_or_else(|| reader.get(at));
            if builder.values_slice().len() + text.len() > i32::MAX as usize {
                let cause = "the text is past Arrow's limit of 2 GB for a batch";
                return Err(self.misfit_of_item(Misfit::Size, at, cause));
            }
            builder.append_value(text);
        }
        Ok(Arc::new(builder.finish()))
    }

    fn primitives<T: ArrowPrimitiveType>(
        &self,
        slots: &Slots,
        native: impl Fn(Atomic) -> Option<T::Native>,
    ) -> Result<ArrayRef> {
        let array: PrimitiveArray<T> = self.cast(slots, native)?.into_iter().collect();
        Ok(Arc::new(array.with_data_type(self.column.value_type.arrow())))
    }

    /// Each item, cast to the column's type and then made what the array holds.
    fn cast<T>(&self, slots: &Slots, native: impl Fn(Atomic) -> Option<T>) -> Result<Vec<Option<T>>> {
        let value_type = self.column.value_type;
        let mut reader = self.values.as_nodes().map(|_| self.evaluator.text_reader(&self.values.items, self.mode));
        let mut natives = Vec::with_capacity(slots.len());
        for slot in slots {
            let Some(at) = slot.map(|at| at as usize) else {
                natives.push(None);
                continue;
            };
            let cast = match (&mut reader, self.values.items.get(at)) {
                (_, Item::Value(value)) => value.cast(value_type.atomic(), self.mode).ok(),
                (Some(reader), _) => match reader.get(at) {
                    text if self.column.skips_blanks && is_blank(text) => {
                        natives.push(None);
                        continue;
                    }
                    text => Atomic::parse(text, value_type.atomic()).ok(),
                },
                (None, Item::Node(_)) => None,
            };
            let Some(value) = cast.and_then(&native) else {
                let text = quoted(self.evaluator.text_reader(&self.values.items, self.mode).get(at));
                let cause = format!(
                    "{text} does not fit the type {value_type}; string() around the expression keeps it as text"
                );
                return Err(self.misfit_of_item(Misfit::Value, at, &cause));
            };
            natives.push(Some(value));
        }
        Ok(natives)
    }
}

fn microseconds(nanoseconds: i128) -> Option<i64> {
    i64::try_from(nanoseconds.div_euclid(NANOSECONDS_IN_MICROSECOND)).ok()
}

fn moment(value: Atomic) -> Option<Moment> {
    if let Atomic::Moment(moment) = value { Some(moment) } else { None }
}

/// A decimal in units of its column's last digit, unless it has more digits than that.
fn scaled(value: &Atomic, scale: u8) -> Option<i128> {
    let Atomic::Decimal(decimal) = value else { return None };
    let decimal = decimal.normalize();
    let missing_digits = u32::from(scale).checked_sub(decimal.scale())?;
    let units = decimal.mantissa().checked_mul(10i128.pow(missing_digits))?;
    (units.unsigned_abs() < 10u128.pow(DECIMAL_DIGITS.into())).then_some(units)
}
