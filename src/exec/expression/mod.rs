//! Evaluates expressions a column at a time, over operands that were evaluated a set at a time.
//!
//! An expression is evaluated for all rows of a [frame](frame::Frame) at once, and gives a [`Column`]. A loop makes a
//! frame with a row for each round, which is known as loop lifting. A branch is evaluated for just the rows that take
//! it, so no row meets an error that it would not meet alone.

mod aggregates;
mod axes;
mod batches;
mod calls;
mod column;
mod comparisons;
mod frame;
mod items;
mod layout;
mod node_functions;
mod operand;
mod operators;
mod predicates;
mod reading;
mod rewriting;
mod sequences;
mod span;
mod steps;
mod strings;
mod types;

use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

pub use column::Column;
pub use items::{Item, Items};
pub use operand::Operand;
use rustc_hash::FxHashMap;
pub use span::Span;

use super::library::Library;
use crate::algebra::{Binder, Expr, Function, Mapping};
use crate::atomic::{Failure, Mode};
use crate::cancel::Cancel;
use crate::error::{Error, ErrorKind, Result};
use crate::stack::deep;
use crate::store::{Ids, NodeId, Nodes, View};
use batches::{Outcome, Stop};
use frame::{Focus, Frame};
use layout::Layout;
use steps::Order;

pub struct Evaluator<'a> {
    view: &'a View<'a>,
    operands: &'a [Operand],
    cancel: &'a Cancel,
    mode: Mode,
    now: SystemTime,
    library: Library,
    ids: Option<Arc<Ids>>,
    /// It has a share of some rows, and other cores have the rest.
    is_shared: bool,
    /// By the address of an [`Expr::Once`].
    remembered: Arc<Mutex<FxHashMap<usize, Remembered>>>,
}

/// The document nodes that an expression was last evaluated for, and its value for each.
#[derive(Clone)]
struct Remembered {
    documents: Nodes,
    values: Column,
}

impl<'a> Evaluator<'a> {
    /// `now` is what `current-dateTime()` gives.
    pub fn new(view: &'a View<'a>, operands: &'a [Operand], cancel: &'a Cancel, now: SystemTime) -> Evaluator<'a> {
        Evaluator {
            view,
            operands,
            cancel,
            mode: Mode::Compatible,
            now,
            library: Library::new(now),
            ids: None,
            is_shared: false,
            remembered: Arc::default(),
        }
    }

    fn for_other_core(&self) -> Evaluator<'a> {
        Evaluator {
            library: Library::new(self.now),
            ids: self.ids.clone(),
            is_shared: true,
            remembered: self.remembered.clone(),
            ..*self
        }
    }

    /// The expression's value with each node as its context.
    pub fn values(&mut self, expr: &Expr, contexts: Nodes) -> Result<Column> {
        let values = self.in_batches(&Frame::of_nodes(contexts), &|this, frame| this.evaluate(expr, frame));
        values.map_err(|stop| self.error(stop))
    }

    /// Likewise, with no item shared.
    #[cfg(feature = "table")]
    pub fn flat_values(&mut self, expr: &Expr, contexts: Nodes) -> Result<Column> {
        let values = self.values(expr, contexts)?;
        self.afford(values.layout.total(), 1).map_err(|stop| self.error(stop))?;
        Ok(values.flattened())
    }

    /// The nodes for which the expression is true.
    pub fn satisfying(&mut self, expr: &Expr, nodes: &Nodes) -> Result<Vec<NodeId>> {
        let truths = self.truths_in_batches(expr, &Frame::of_nodes(nodes.clone()));
        let truths = truths.map_err(|stop| self.error(stop))?;
        Ok(super::sets::filter_at(nodes, |at| truths[at]))
    }

    /// The members that a predicate selects, given their positions in their groups. No group may be empty.
    pub fn selected(&mut self, predicate: &Expr, members: &Nodes, groups: Vec<Span>) -> Result<Vec<NodeId>> {
        let frame = Frame::of_nodes(Arc::new(groups.iter().map(|group| members[group.start as usize]).collect()));
        let groups = Column::of_nodes(groups, members.clone());
        // The groups are a variable, so that each batch gets its own.
        let kept = self.in_batches(&frame.with_variable(None, "", groups), &|this, frame| {
            this.filter(frame, frame.variable(""), std::slice::from_ref(predicate), false)
        });
        let kept = kept.map_err(|stop| self.error(stop))?.flattened();
        Ok(kept.as_nodes().map_or_else(Vec::new, |nodes| nodes.to_vec()))
    }

    fn error(&self, stop: Stop) -> Error {
        let (failure, node) = match stop {
            Stop::Cancelled => return Error::Cancelled,
            Stop::Failed(failure, node) => (*failure, node),
            Stop::TooLarge { .. } => unreachable!("one row is never too large"),
        };
        // A damaged block reads as empty, so the damage is the cause of any other error.
        if let Err(damage) = self.view.check() {
            return damage;
        }
        let kind = if failure.is_limit() { ErrorKind::Limit } else { ErrorKind::Query };
        let place = node.map_or(String::new(), |node| self.view.describe_place(node));
        Error::Evaluation { place, message: failure.message, code: failure.code, kind }
    }

    fn evaluate(&mut self, expr: &Expr, frame: &Frame) -> Outcome {
        self.in_order(expr, frame, Order::Kept)
    }

    /// `order` says what the caller can do without.
    fn in_order(&mut self, expr: &Expr, frame: &Frame, order: Order) -> Outcome {
        if frame.rows == 0 {
            return Ok(Column::empty(0));
        }
        self.go_on()?;
        deep(|| match expr {
            Expr::Constant(value) => Ok(Column::same(frame.rows, vec![Item::Value(value.clone())])),
            Expr::Parameter(_) => unreachable!("a plan is bound before it runs"),
            Expr::Variable(name) => Ok(frame.variable(name)),
            Expr::Context => Ok(frame.focus(|focus| &focus.item)),
            Expr::Set(set) => Ok(self.in_each_document(self.operands[*set].nodes(self.view), frame)),
            Expr::Member(_) | Expr::Or(_) | Expr::And(_) => self.truths(expr, frame).map(Column::single),
            Expr::Path(start, steps) => {
                let start = self.evaluate(start, frame)?;
                self.path(frame, start, steps, order)
            }
            Expr::Filter(input, predicates) => {
                let input = self.evaluate(input, frame)?;
                self.filter(frame, input, predicates, false)
            }
            Expr::Union(branches) => {
                let all = self.sequence(branches, frame)?;
                self.in_document_order(&steps::require_nodes(&all, "XPTY0004", "a union")?)
            }
            Expr::Sequence(parts) => self.sequence(parts, frame),
            Expr::Chain(first, rest) => self.chain(first, rest, frame),
            Expr::Signed { is_negative, operand } => {
                let operand = self.evaluate(operand, frame)?;
                self.signed(*is_negative, &operand)
            }
            Expr::Call(function, arguments) => self.call(*function, arguments, frame),
            Expr::If(parts) => self.choose(parts, frame),
            Expr::Bind { binder, name, value, body } => self.bind(*binder, name, value, body, frame),
            Expr::Map { mapping, input, body } => self.map(*mapping, input, body, frame),
            Expr::Typed(operand, check, test) => {
                let operand = self.evaluate(operand, frame)?;
                self.check_type(&operand, *check, test)
            }
            Expr::Once(inner) => self.once(inner, frame),
            Expr::Standard(inner) => self.by_standard(|this| this.in_order(inner, frame, order)),
        })
    }

    /// Runs `work` by the rules of XPath 2.0 and later.
    fn by_standard<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mode, Mode::Standard);
        let result = work(self);
        self.mode = outer;
        result
    }

    /// The effective boolean value in each row.
    fn truths(&mut self, expr: &Expr, frame: &Frame) -> Outcome<Vec<bool>> {
        if frame.rows == 0 {
            return Ok(Vec::new());
        }
        deep(|| match expr {
            Expr::Member(set) => Ok(self.operands[*set].has_each(self.view, &frame.nodes())),
            Expr::Or(parts) => self.until(true, parts, frame),
            Expr::And(parts) => self.until(false, parts, frame),
            Expr::Path(start, steps) => {
                let start = self.evaluate(start, frame)?;
                self.leads_somewhere(frame, start, steps)
            }
            Expr::Standard(inner) => self.by_standard(|this| this.truths(inner, frame)),
            Expr::Call(Function::Boolean, arguments) => self.truths(&arguments[0], frame),
            Expr::Call(Function::NormalizeSpace, arguments) => self.are_not_blank(arguments, frame),
            _ => reading::truths(&self.evaluate(expr, frame)?),
        })
    }

    fn truths_in_batches(&mut self, expr: &Expr, frame: &Frame) -> Outcome<Vec<bool>> {
        let truths = self.in_batches(frame, &|this, batch| this.truths(expr, batch).map(Column::single))?;
        reading::truths(&truths)
    }

    /// `or` and `and`: each part is evaluated for the rows in which no earlier one had the `deciding` value.
    fn until(&mut self, deciding: bool, parts: &[Expr], frame: &Frame) -> Outcome<Vec<bool>> {
        let mut results = self.truths(&parts[0], frame)?;
        let mut undecided = rows_with(&results, !deciding);
        for part in &parts[1..] {
            let truths = self.truths(part, &frame.gather(&undecided))?;
            for (&row, truth) in undecided.iter().zip(truths) {
                results[row as usize] = truth;
            }
            undecided.retain(|&row| results[row as usize] != deciding);
        }
        Ok(results)
    }

    /// `if`: the parts are the condition and the two branches.
    fn choose(&mut self, parts: &[Expr], frame: &Frame) -> Outcome {
        let truths = self.truths(&parts[0], frame)?;
        let taken = [rows_with(&truths, true), rows_with(&truths, false)];
        let then = self.evaluate(&parts[1], &frame.gather(&taken[0]))?;
        let otherwise = self.evaluate(&parts[2], &frame.gather(&taken[1]))?;
        Ok(interleaved(vec![then, otherwise], &taken))
    }

    fn sequence(&mut self, parts: &[Expr], frame: &Frame) -> Outcome {
        let columns = parts.iter().map(|part| self.evaluate(part, frame)).collect::<Outcome<Vec<_>>>()?;
        self.concatenated(columns, frame.rows)
    }

    /// In each row, the items of one column after those of another.
    fn concatenated(&self, columns: Vec<Column>, rows: usize) -> Outcome {
        let width = columns.len();
        if rows > 1 && columns.iter().all(|column| column.layout.is_same()) {
            let first_row = self.concatenated(columns.iter().map(|column| column.gather(&[0])).collect(), 1)?;
            return Ok(Column::same(rows, first_row.flattened().items));
        }
        self.afford(columns.iter().map(|column| column.layout.total().max(rows)).sum(), rows)?;
        // Stacked, the rows lie column by column. They are put in order row by row, and each row's parts are joined.
        let row_by_row: Vec<u32> =
            (0..rows).flat_map(|row| (0..width).map(move |at| (at * rows + row) as u32)).collect();
        let groups: Vec<Span> = (0..rows).map(|row| Span::new(row * width, (row + 1) * width)).collect();
        Ok(Column::stacked(columns).gather(&row_by_row).regrouped(&groups.into()))
    }

    /// `let`, `for`, `some` and `every`.
    fn bind(&mut self, binder: Binder, name: &str, value: &Expr, body: &Expr, frame: &Frame) -> Outcome {
        let value = self.evaluate(value, frame)?;
        if binder == Binder::Let {
            return self.evaluate(body, &frame.with_variable(None, name, value));
        }
        let flat = self.flat(&value)?;
        let origins = flat.layout.origins();
        let rounds = frame.with_variable(Some(&origins), name, Column::single(flat.items.clone()));
        if binder == Binder::For {
            return self.each_round(body, &rounds, &flat.layout);
        }
        let truths = self.truths_in_batches(body, &rounds)?;
        let holds = |span: Span| match binder {
            Binder::Some => truths[span.range()].contains(&true),
            _ => !truths[span.range()].contains(&false),
        };
        Ok(Column::single(flat.layout.spans().map(holds).collect::<Vec<_>>()))
    }

    /// `!`, and a `/` whose right side is no axis step.
    fn map(&mut self, mapping: Mapping, input: &Expr, body: &Expr, frame: &Frame) -> Outcome {
        let mut input = self.evaluate(input, frame)?;
        if mapping == Mapping::Step {
            input = steps::require_nodes(&input, "XPTY0019", "the left side of `/`")?;
        }
        let flat = self.flat(&input)?;
        let origins = flat.layout.origins();
        let focus = if body.uses_position() {
            Focus::along(&flat, false)
        } else {
            Focus::on(Column::single(flat.items.clone()))
        };
        let results = self.each_round(body, &frame.with_focus(&origins, focus), &flat.layout)?;
        match (mapping, &results.items) {
            (Mapping::Step, Items::Nodes(_)) => self.in_document_order(&results),
            (Mapping::Step, Items::Mixed(_)) => steps::with_node_rows_in_order(&results),
            _ => Ok(results),
        }
    }

    /// Evaluates the body of a loop, and joins the rounds of each outer row.
    fn each_round(&mut self, body: &Expr, rounds: &Frame, groups: &Layout) -> Outcome {
        let results = self.in_batches(rounds, &|this, batch| this.evaluate(body, batch))?;
        self.afford(results.layout.total(), groups.rows())?;
        Ok(results.regrouped(groups))
    }

    /// The column with no shared items, if there is room for that.
    fn flat(&self, column: &Column) -> Outcome {
        self.afford(column.layout.total(), column.rows())?;
        Ok(column.flattened())
    }

    /// The nodes of the documents that the rows are about, each once and in order; and each row's position among them.
    fn documents(&self, frame: &Frame) -> (Nodes, Vec<u32>) {
        let starts = &self.view.header().documents;
        if starts.len() == 1 {
            return (Arc::new(starts.clone()), vec![0; frame.rows]);
        }
        let of_rows: Vec<NodeId> = frame.nodes().into_iter().map(|node| starts[self.view.document_of(node)]).collect();
        steps::distinct(&of_rows.into())
    }

    /// For each row, the members that lie in its document.
    fn in_each_document(&self, members: &Nodes, frame: &Frame) -> Column {
        let (documents, of_row) = self.documents(frame);
        let members_of = |&document: &NodeId| {
            let range = self.view.document_range(self.view.document_of(document));
            Span::new(
                members.partition_point(|&node| node < range.start),
                members.partition_point(|&node| node < range.end),
            )
        };
        Column::of_nodes(documents.iter().map(members_of).collect::<Vec<_>>(), members.clone()).gather(&of_row)
    }

    /// For an expression that depends only on the document: evaluates it once for each, and remembers that.
    fn once(&mut self, expr: &Expr, frame: &Frame) -> Outcome {
        let (documents, of_row) = self.documents(frame);
        let key = std::ptr::from_ref(expr).addr();
        let known = self.remembered.lock().unwrap_or_else(PoisonError::into_inner).get(&key).cloned();
        if let Some(known) = known.filter(|known| known.documents == documents) {
            return Ok(known.values.gather(&of_row));
        }
        let values = self.in_batches(&Frame::of_nodes(documents.clone()), &|this, batch| this.evaluate(expr, batch))?;
        let gathered = values.gather(&of_row);
        self.remembered.lock().unwrap_or_else(PoisonError::into_inner).insert(key, Remembered { documents, values });
        Ok(gathered)
    }
}

fn rows_with(truths: &[bool], wanted: bool) -> Vec<u32> {
    (0..).zip(truths).filter(|(_, truth)| **truth == wanted).map(|(row, _)| row).collect()
}

/// One column from several, each of which has the rows with the numbers that `taken` lists for it.
fn interleaved(parts: Vec<Column>, taken: &[Vec<u32>]) -> Column {
    let mut places = vec![0; taken.iter().map(Vec::len).sum()];
    for (place, &row) in (0..).zip(taken.iter().flatten()) {
        places[row as usize] = place;
    }
    Column::stacked(parts.into_iter().filter(|part| part.rows() > 0).collect()).gather(&places)
}

fn type_error(message: impl Into<String>) -> Stop {
    Failure::new("XPTY0004", message).into()
}
