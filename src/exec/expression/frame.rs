//! The rows that an expression is evaluated for, with the context item and the variables of each.
//!
//! A loop becomes a frame with one row for each round. It says which row of the frame around it each of its own comes
//! from, so a value is carried inwards only when it is read.

use super::column::Column;
use super::items::Items;
use crate::store::{NodeId, Nodes};

pub struct Frame<'f> {
    pub rows: usize,
    outer: Option<&'f Frame<'f>>,
    /// For each row, that of the outer frame. `None` if they are the same.
    origins: Option<&'f [u32]>,
    binding: Binding<'f>,
}

enum Binding<'f> {
    Nothing,
    Focus(Focus),
    Variable(&'f str, Column),
}

/// The context item, its position, and the size of the sequence that it is in.
pub struct Focus {
    pub item: Column,
    pub position: Column,
    pub size: Column,
}

impl Focus {
    /// Each item as a sequence of its own.
    pub fn on(item: Column) -> Focus {
        let one = Column::same(item.rows(), vec![1i64]);
        Focus { item, position: one.clone(), size: one }
    }

    /// Each item of a flat column in its row. Positions count from the end if `is_reverse`.
    pub fn along(flat: &Column, is_reverse: bool) -> Focus {
        let mut positions = Vec::with_capacity(flat.items.len());
        let mut sizes = Vec::with_capacity(flat.items.len());
        for span in flat.layout.spans() {
            let size = span.len() as i64;
            positions.extend((1..=size).map(|position| if is_reverse { size + 1 - position } else { position }));
            sizes.extend(std::iter::repeat_n(size, span.len()));
        }
        Focus {
            item: Column::single(flat.items.clone()),
            position: Column::single(positions),
            size: Column::single(sizes),
        }
    }
}

impl<'f> Frame<'f> {
    /// A row for each node, and no variables.
    pub fn of_nodes(nodes: Nodes) -> Frame<'f> {
        let focus = Focus::on(Column::single(Items::Nodes(nodes)));
        Frame { rows: focus.item.rows(), outer: None, origins: None, binding: Binding::Focus(focus) }
    }

    fn inner(&'f self, origins: Option<&'f [u32]>, binding: Binding<'f>) -> Frame<'f> {
        Frame { rows: origins.map_or(self.rows, <[u32]>::len), outer: Some(self), origins, binding }
    }

    /// These of its rows, which may repeat.
    pub fn gather(&'f self, rows: &'f [u32]) -> Frame<'f> {
        self.inner(Some(rows), Binding::Nothing)
    }

    pub fn with_focus(&'f self, origins: &'f [u32], focus: Focus) -> Frame<'f> {
        self.inner(Some(origins), Binding::Focus(focus))
    }

    pub fn with_variable(&'f self, origins: Option<&'f [u32]>, name: &'f str, value: Column) -> Frame<'f> {
        self.inner(origins, Binding::Variable(name, value))
    }

    /// A column of the nearest binding that has one, for the rows of this frame.
    fn find(&self, column_of: impl for<'b> Fn(&'b Binding) -> Option<&'b Column>) -> Column {
        let mut frame = self;
        let mut rows: Option<Vec<u32>> = None;
        loop {
            if let Some(column) = column_of(&frame.binding) {
                return rows.map_or_else(|| column.clone(), |rows| column.gather(&rows));
            }
            match (&mut rows, frame.origins) {
                (Some(rows), Some(origins)) => {
                    for row in rows.iter_mut() {
                        *row = origins[*row as usize];
                    }
                }
                (None, Some(origins)) => rows = Some(origins.to_vec()),
                (_, None) => {}
            }
            frame = frame.outer.expect("the outermost frame has a focus, and each variable is bound");
        }
    }

    pub fn focus(&self, part: fn(&Focus) -> &Column) -> Column {
        self.find(|binding| if let Binding::Focus(focus) = binding { Some(part(focus)) } else { None })
    }

    pub fn variable(&self, wanted: &str) -> Column {
        self.find(|binding| match binding {
            Binding::Variable(name, value) if *name == wanted => Some(value),
            _ => None,
        })
    }

    /// For each row, the nearest context item that is a node. It says which document the row is about.
    pub fn nodes(&self) -> Vec<NodeId> {
        let nodes = self.find(|binding| match binding {
            Binding::Focus(focus) if focus.item.as_nodes().is_some() => Some(&focus.item),
            _ => None,
        });
        nodes.node_of_each_row().expect("a focus has one item in each row")
    }
}
