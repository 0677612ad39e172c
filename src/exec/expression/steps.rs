//! Paths. A step is taken once from each distinct node, however many rows have that, and each row then gets what its
//! own nodes reach.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Evaluator;
use super::batches::{Outcome, Stop};
use super::column::{Column, ColumnBuilder};
use super::frame::Frame;
use super::items::{Item, Items};
use super::layout::Layout;
use super::span::Span;
use crate::algebra::{Axis, Expr, ExprStep};
use crate::atomic::{Failure, Mode};
use crate::error::shortened;
use crate::exec::sets;
use crate::store::{Is, NodeId, Nodes, Table, is_chain};

/// What a caller needs of the nodes in a row. Doing without often saves copying them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Each once, in document order.
    Kept,
    /// Each once, in any order.
    Ignored,
    /// Each at least once, in any order.
    AndRepeatsIgnored,
}

/// The column as one of nodes; an error with this code if some row has a value.
pub fn require_nodes(column: &Column, code: &'static str, taker: &str) -> Outcome {
    const QUOTED_CHARS: usize = 40;
    if column.as_nodes().is_some() {
        return Ok(column.clone());
    }
    let column = column.trimmed();
    let items: Vec<Item> = column.items.iter().collect();
    match items.iter().find_map(Item::as_value) {
        Some(value) => {
            let text = shortened(&value.to_literal(Mode::Standard), QUOTED_CHARS);
            Err(Failure::new(code, format!("{taker} takes nodes, and {text} is no node")).into())
        }
        None => Ok(Column { layout: column.layout, items: items.into() }),
    }
}

/// For what a last step gives, if that is nodes in some rows and values in others.
pub fn with_node_rows_in_order(column: &Column) -> Outcome {
    let mut builder = ColumnBuilder::default();
    for row in 0..column.rows() {
        let mut nodes: Vec<NodeId> = column.row(row).filter_map(|item| item.as_node()).collect();
        if nodes.is_empty() {
            builder.items.extend(column.row(row));
        } else if nodes.len() == column.span(row).len() {
            sets::normalize(&mut nodes);
            builder.items.extend(nodes.into_iter().map(Item::Node));
        } else {
            let message = "a step gives both nodes and values; write `!` in place of `/`";
            return Err(Failure::new("XPTY0018", message).into());
        }
        builder.end_row();
    }
    Ok(builder.finish())
}

/// The nodes in order and each once, and the position of each of the given ones among those.
pub fn distinct(nodes: &Nodes) -> (Nodes, Vec<u32>) {
    let mut sorted = nodes.to_vec();
    sets::normalize(&mut sorted);
    let numbers: Vec<u32> = (0..sorted.len() as u32).collect();
    let places = Table { nodes: &sorted, values: &numbers, otherwise: 0 }.look_up(Is::Equal, nodes);
    (sorted.into(), places)
}

fn nodes_of(column: &Column) -> &Nodes {
    column.as_nodes().expect("a path has only nodes")
}

impl Evaluator<'_> {
    pub(super) fn path(&mut self, frame: &Frame, start: Column, steps: &[ExprStep], order: Order) -> Outcome {
        let mut reached = require_nodes(&start, "XPTY0019", "a step")?;
        let Some((last, earlier)) = steps.split_last() else { return self.in_document_order(&reached) };
        for step in earlier {
            reached = self.step(frame, &reached, step, Order::AndRepeatsIgnored)?;
        }
        self.step(frame, &reached, last, order)
    }

    /// Whether the path has a node. Many rows climb to the same ancestors, so what lies onwards of each is asked once.
    pub(super) fn leads_somewhere(&mut self, frame: &Frame, start: Column, steps: &[ExprStep]) -> Outcome<Vec<bool>> {
        let climbs = |step: &ExprStep| matches!(step.axis, Some(Axis::Ancestor | Axis::AncestorOrSelf));
        let (upwards, onwards) = steps.split_at(steps.iter().rposition(climbs).map_or(steps.len(), |last| last + 1));
        if onwards.is_empty() || onwards.iter().any(uses_variables) {
            return super::reading::truths(&self.path(frame, start, steps, Order::AndRepeatsIgnored)?);
        }
        let above = self.path(frame, start, upwards, Order::AndRepeatsIgnored)?.trimmed();
        let (origins, places) = distinct(nodes_of(&above));
        let leads_on = self.in_batches(&Frame::of_nodes(origins), &|this, batch| {
            let reached = this.path(batch, batch.focus(|focus| &focus.item), onwards, Order::AndRepeatsIgnored)?;
            super::reading::truths(&reached).map(Column::single)
        })?;
        let leads_on = super::reading::truths(&leads_on)?;
        Ok(above.layout.spans().map(|span| places[span.range()].iter().any(|&at| leads_on[at as usize])).collect())
    }

    fn step(&mut self, frame: &Frame, from: &Column, step: &ExprStep, order: Order) -> Outcome {
        let from = from.trimmed();
        match self.step_at_once(frame, &from, step, order) {
            // One row cannot be split, but its nodes can.
            Err(Stop::TooLarge { .. }) if frame.rows == 1 => {
                let middle = from.items.len() / 2;
                let mut halves = Vec::new();
                for half in [0..middle, middle..usize::MAX] {
                    let part = from.with_layout(vec![from.span(0).part(half)]);
                    halves.push(nodes_of(&self.step(frame, &part, step, Order::Kept)?.flattened()).clone());
                }
                Ok(Column::same(1, Items::Nodes(sets::union(halves))))
            }
            outcome => outcome,
        }
    }

    fn step_at_once(&mut self, frame: &Frame, from: &Column, step: &ExprStep, order: Order) -> Outcome {
        // Predicates that read variables can differ from row to row, so rows cannot share what they keep.
        let is_correlated = uses_variables(step);
        let from = if is_correlated { &self.flat(from)? } else { from };
        let nodes = nodes_of(from);
        let is_reverse = step.axis.is_some_and(Axis::is_reverse);
        let (origins, places) = if is_chain(nodes, Is::Less) {
            (nodes.clone(), None)
        } else {
            let (origins, places) = distinct(nodes);
            (origins, Some(places))
        };
        let mut reached = self.along(step, &origins, order)?;
        if !is_correlated {
            reached = self.filter(&Frame::of_nodes(origins), reached, &step.predicates, is_reverse)?;
        }
        if let Some(places) = places {
            reached = reached.gather(&places);
        }
        if is_correlated {
            reached = self.filter(&frame.gather(&from.layout.origins()), reached, &step.predicates, is_reverse)?;
        }
        self.united(&require_nodes(&reached, "XPTY0019", "a step")?, &from.layout, order)
    }

    /// For each group, the union of the rows that it names.
    fn united(&self, reached: &Column, groups: &Layout, order: Order) -> Outcome {
        if matches!(groups, Layout::Single { rows } if *rows == reached.rows()) {
            return Ok(reached.clone());
        }
        if groups.longest() <= 1 {
            let only_row = |group: Span| group.first().map_or(Span::EMPTY, |row| reached.span(row));
            return Ok(reached.with_layout(groups.changed(only_row)));
        }
        let shares_little = reached.layout.total() <= reached.rows() + reached.items.len();
        let joined = if shares_little { reached.regrouped(groups) } else { self.merged(reached, groups)? };
        if order == Order::AndRepeatsIgnored { Ok(joined) } else { self.in_document_order(&joined) }
    }

    /// For rows that overlap much: joins their spans before it copies any node.
    fn merged(&self, reached: &Column, groups: &Layout) -> Outcome {
        let mut runs: Vec<Span> = Vec::new();
        let mut runs_of_group: Vec<Span> = Vec::new();
        let mut known: FxHashMap<Span, u32> = FxHashMap::default();
        let mut places = Vec::with_capacity(groups.rows());
        for group in groups.spans() {
            let place = *known.entry(group).or_insert(runs_of_group.len() as u32);
            places.push(place);
            if (place as usize) < runs_of_group.len() {
                continue;
            }
            let mut spans: Vec<Span> =
                group.range().map(|row| reached.span(row)).filter(|span| !span.is_empty()).collect();
            spans.sort_unstable_by_key(|span| span.start);
            let first_run = runs.len();
            for span in spans {
                match runs[first_run..].last_mut() {
                    Some(run) if span.start <= run.end => run.end = run.end.max(span.end),
                    _ => runs.push(span),
                }
            }
            runs_of_group.push(Span::new(first_run, runs.len()));
            self.afford(runs.len(), groups.rows())?;
        }
        let runs = reached.with_layout(runs);
        let runs_of_group = Layout::from(runs_of_group);
        if runs_of_group.longest() <= 1 {
            return Ok(self.united(&runs, &runs_of_group, Order::Kept)?.gather(&places));
        }
        self.afford(runs.layout.total(), runs_of_group.rows())?;
        Ok(runs.regrouped(&runs_of_group).gather(&places))
    }

    /// Each row's nodes in document order, and each once.
    pub(super) fn in_document_order(&self, column: &Column) -> Outcome {
        let column = column.trimmed();
        let nodes = nodes_of(&column);
        if is_chain(nodes, Is::Less) {
            return Ok(column);
        }
        if column.rows() == 1 {
            let mut sorted = nodes.to_vec();
            sets::normalize(&mut sorted);
            return Ok(Column::same(1, Items::Nodes(sorted.into())));
        }
        // For each node, how far the nodes keep rising from it on.
        let mut rises_to = vec![nodes.len() as u32; nodes.len()];
        for at in (1..nodes.len()).rev() {
            rises_to[at - 1] = if nodes[at - 1] < nodes[at] { rises_to[at] } else { at as u32 };
        }
        if column.layout.spans().all(|span| span.first().is_none_or(|first| rises_to[first] >= span.end)) {
            return Ok(column);
        }
        let mut sorted: Vec<NodeId> = Vec::new();
        let mut spans = Vec::with_capacity(column.rows());
        // A row that is the same as the one before it shares its sorted nodes.
        let mut latest_given = Span::EMPTY;
        let mut latest_sorted = Span::EMPTY;
        let mut row: Vec<NodeId> = Vec::new();
        for span in column.layout.spans() {
            if span != latest_given {
                row.clear();
                row.extend_from_slice(&nodes[span.range()]);
                sets::normalize(&mut row);
                self.afford((sorted.len() + row.len()).saturating_sub(nodes.len()), column.rows())?;
                latest_given = span;
                latest_sorted = Span::new(sorted.len(), sorted.len() + row.len());
                sorted.extend_from_slice(&row);
            }
            spans.push(latest_sorted);
        }
        Ok(Column::of_nodes(spans, Arc::new(sorted)))
    }
}

fn uses_variables(step: &ExprStep) -> bool {
    step.predicates.iter().any(Expr::uses_variables)
}
