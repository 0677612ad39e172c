//! The members of an operand on an axis, from each of many nodes. Most axes are spans of one array.

use std::sync::Arc;

use super::Evaluator;
use super::batches::Outcome;
use super::column::Column;
use super::items::Items;
use super::operand::{Cursor, Operand};
use super::span::Span;
use super::steps::Order;
use crate::algebra::{Axis, Expr, ExprStep, Pick};
use crate::exec::selection::Selection;
use crate::node::Kinds;
use crate::store::{NodeId, ranks, seek};

/// With so many members to each origin, climbing from the origins beats sweeping the members.
const MEMBERS_PER_CLIMB: usize = 32;
/// With so many members of a wildcard to each origin, walking the origins' children beats listing the members.
const MEMBERS_PER_WALK: usize = 8;

impl Evaluator<'_> {
    /// A row for each origin. They must be in order, and each there once. Rows may lack nodes that the step's first
    /// predicate is certain to drop, if that leaves the others their positions.
    pub(super) fn along(&self, step: &ExprStep, origins: &[NodeId], order: Order) -> Outcome {
        let view = self.view;
        let operand = &self.operands[step.set];
        if let Some(reached) = operand.wildcard().and_then(|wildcard| self.by_looking(wildcard, step.axis, origins)) {
            return Ok(reached);
        }
        let members = operand.nodes(view);
        let mut cursor = Cursor::new(members);
        let in_members = |spans: Vec<Span>| Ok(Column::of_nodes(spans, members.clone()));
        let Some(axis) = step.axis else { return in_members(origins.iter().map(|&node| cursor.find(node)).collect()) };
        match axis {
            Axis::Child => {
                let families = operand.families(view);
                Ok(match families.only_children(origins) {
                    Some(children) => Column::single(Items::Nodes(children.to_vec().into())),
                    None => Column::of_nodes(families.children_of_each(origins), families.children.clone()),
                })
            }
            Axis::Parent => {
                let ups = view.ups(origins);
                let parent = |(&node, &up): (&NodeId, &NodeId)| if up == node { Span::EMPTY } else { cursor.find(up) };
                in_members(origins.iter().zip(ups.iter()).map(parent).collect())
            }
            Axis::Descendant => in_members(self.subtrees(members, origins, false)),
            Axis::DescendantOrSelf => Ok(self.descendants_or_self(operand, origins)),
            Axis::Ancestor | Axis::AncestorOrSelf => self.ancestors(operand, origins, axis, nearest_needed(step)),
            Axis::FollowingSibling | Axis::PrecedingSibling => Ok(self.siblings(operand, origins, axis)),
            Axis::Following => {
                let mut document_ends = Cursor::new(members);
                let after = |(&node, &end): (&NodeId, &NodeId)| {
                    let document = view.document_range(view.document_of(node));
                    Span::new(cursor.rank(document.end.min(end + 1)), document_ends.rank(document.end))
                };
                in_members(origins.iter().zip(view.ends(origins).iter()).map(after).collect())
            }
            Axis::Preceding => self.preceding(operand, origins, step, order),
            Axis::Target | Axis::Referrer | Axis::SameDocument => unreachable!("XPath has no {} axis", axis.name()),
        }
    }

    /// A step that only has to look at the nodes next to each origin. `None` for any other.
    fn by_looking(&self, wildcard: &Selection, axis: Option<Axis>, origins: &[NodeId]) -> Option<Column> {
        let view = self.view;
        let accepts = |node: &NodeId| wildcard.accepts(view, *node);
        let mut found: Vec<NodeId> = Vec::new();
        let mut spans = Vec::with_capacity(origins.len());
        match axis {
            None => {
                let flags: Vec<bool> = origins.iter().map(accepts).collect();
                return Some(Column::single(Items::Nodes(origins.to_vec().into())).keeping(&flags));
            }
            Some(Axis::Parent) => {
                for (&origin, &up) in origins.iter().zip(view.ups(origins).iter()) {
                    // Siblings share their parent's place. A document node is its own `up`.
                    let is_member = up != origin && accepts(&up);
                    if is_member && found.last() != Some(&up) {
                        found.push(up);
                    }
                    spans.push(if is_member { Span::at(found.len() - 1) } else { Span::EMPTY });
                }
            }
            Some(Axis::Child) if MEMBERS_PER_WALK * origins.len() < wildcard.count => {
                for &origin in origins {
                    let start = found.len();
                    found.extend(view.children(origin).filter(accepts));
                    spans.push(Span::new(start, found.len()));
                }
            }
            _ => return None,
        }
        Some(Column::of_nodes(spans, found))
    }

    /// Where the members lie that are inside each origin.
    fn subtrees(&self, members: &[NodeId], origins: &[NodeId], with_self: bool) -> Vec<Span> {
        let starts = ranks(members, origins, !with_self);
        let ends = self.view.ends(origins);
        let inside = |(start, &end): (u32, &NodeId)| Span::new(start as usize, seek(members, start as usize, end + 1));
        starts.into_iter().zip(ends.iter()).map(inside).collect()
    }

    /// An attribute is on its own axis, and on no other.
    fn descendants_or_self(&self, operand: &Operand, origins: &[NodeId]) -> Column {
        let unattached = operand.unattached(self.view);
        let mut spans = self.subtrees(unattached, origins, true);
        let mut nodes = unattached.clone();
        if unattached.len() < operand.nodes(self.view).len() {
            let are_members = operand.has_each(self.view, origins);
            for ((span, &origin), is_member) in spans.iter_mut().zip(origins).zip(are_members) {
                if is_member && span.is_empty() {
                    *span = Span::at(nodes.len());
                    Arc::make_mut(&mut nodes).push(origin);
                }
            }
        }
        Column::of_nodes(spans, nodes)
    }

    fn siblings(&self, operand: &Operand, origins: &[NodeId], axis: Axis) -> Column {
        let families = operand.families(self.view);
        let mut starts = Cursor::new(&families.parents);
        let mut ends = Cursor::new(&families.parents);
        let beside = |(&node, &parent): (&NodeId, &NodeId)| {
            if !Kinds::CONTENT.has(self.view.kind(node)) {
                return Span::EMPTY;
            }
            let family = Span::new(starts.rank(parent), ends.rank(parent + 1));
            let children = &families.children[family.range()];
            match axis {
                Axis::PrecedingSibling => family.part(0..children.partition_point(|&child| child < node)),
                _ => family.part(children.partition_point(|&child| child <= node)..usize::MAX),
            }
        };
        let spans: Vec<Span> = origins.iter().zip(self.view.ups(origins).iter()).map(beside).collect();
        Column::of_nodes(spans, families.children.clone())
    }

    /// At most the `nearest` ancestors of each origin. Consecutive origins that have the same ones share them.
    fn ancestors(&self, operand: &Operand, origins: &[NodeId], axis: Axis, nearest: usize) -> Outcome {
        let members = &operand.nodes(self.view)[..];
        let with_self = axis == Axis::AncestorOrSelf;
        let sweeps = members.len() <= MEMBERS_PER_CLIMB * origins.len();
        let ends = if sweeps { operand.ends(self.view) } else { &[] };
        let mut found: Vec<NodeId> = Vec::new();
        let mut spans = Vec::with_capacity(origins.len());
        let mut latest = Span::EMPTY;
        // The members above the origin, outermost first; and in a sweep their ends, and the next member to look at.
        let mut open: Vec<NodeId> = Vec::new();
        let mut open_ends: Vec<NodeId> = Vec::new();
        let mut next = 0;
        for &origin in origins {
            if sweeps {
                while open_ends.pop_if(|end| *end < origin).is_some() {
                    open.pop();
                }
                while members.get(next).is_some_and(|&member| member < origin + NodeId::from(with_self)) {
                    if ends[next] >= origin {
                        open.push(members[next]);
                        open_ends.push(ends[next]);
                    }
                    next += 1;
                }
            } else {
                let upwards = with_self.then_some(origin).into_iter().chain(self.view.ancestors(origin));
                open.clear();
                open.extend(upwards.filter(|above| members.binary_search(above).is_ok()).take(nearest));
                open.reverse();
            }
            let needed = &open[open.len().saturating_sub(nearest)..];
            // The innermost of them settles which the others are.
            if needed.last() != found[latest.range()].last() {
                self.afford(found.len() + needed.len(), origins.len())?;
                latest = Span::new(found.len(), found.len() + needed.len());
                found.extend(needed.iter().copied());
            }
            spans.push(latest);
        }
        Ok(Column::of_nodes(spans, found))
    }

    fn preceding(&self, operand: &Operand, origins: &[NodeId], step: &ExprStep, order: Order) -> Outcome {
        let view = self.view;
        let members = operand.nodes(view);
        let by_end = operand.by_end(view);
        let mut document_starts = Cursor::new(members);
        let ended_before = |(&node, ended): (&NodeId, u32)| {
            let document = view.document_range(view.document_of(node));
            Span::new(document_starts.rank(document.start), ended as usize)
        };
        let spans: Vec<Span> = origins.iter().zip(ranks(&by_end.ends, origins, false)).map(ended_before).collect();
        let counts_positions =
            step.predicates.iter().any(|predicate| !predicate.is_condition() || predicate.uses_position());
        if Arc::ptr_eq(&by_end.nodes, members) || (order != Order::Kept && !counts_positions) {
            return Ok(Column::of_nodes(spans, by_end.nodes.clone()));
        }
        self.preceding_in_order(operand, origins, step, spans)
    }

    /// In document order the origin's ancestors lie among what precedes it, so each row is copied without them.
    /// `spans` has the same rows in the order in which the members end.
    fn preceding_in_order(&self, operand: &Operand, origins: &[NodeId], step: &ExprStep, spans: Vec<Span>) -> Outcome {
        let members = operand.nodes(self.view);
        let ends = operand.ends(self.view);
        let needs_only_furthest = step.predicates.first().and_then(Expr::as_pick) == Some(Pick::Last);
        let most = if needs_only_furthest { 1 } else { nearest_needed(step) };
        self.afford(spans.iter().map(|span| span.len().min(most)).sum(), origins.len())?;
        let mut found = Vec::new();
        let mut rows = Vec::with_capacity(origins.len());
        for ((&origin, span), started) in origins.iter().zip(spans).zip(ranks(members, origins, false)) {
            let first = found.len();
            let before = (span.start as usize..started as usize).filter(|&at| ends[at] < origin).map(|at| members[at]);
            if needs_only_furthest {
                found.extend(before.take(most));
            } else {
                found.extend(before.rev().take(most));
                found[first..].reverse();
            }
            rows.push(Span::new(first, found.len()));
        }
        Ok(Column::of_nodes(rows, found))
    }
}

/// How many of the nearest nodes the step's first predicate can select from.
fn nearest_needed(step: &ExprStep) -> usize {
    step.predicates.first().and_then(Expr::as_positions).map_or(usize::MAX, |positions| *positions.end() as usize)
}
