//! The following and preceding axes. Of each document, one member of the operand decides for all candidates: the
//! last to start, or the first to end. So a large operand is not listed: it is tried on windows from that side.

use std::ops::Range;

use super::{Run, selection, sets};
use crate::algebra::{Axis, Op};
use crate::node::Kinds;
use crate::plan::Plan;
use crate::stack::deep;
use crate::store::{NodeId, View};

/// The first window has so many nodes, and each later one so many times more, so that a far member takes few.
const FIRST_WINDOW: NodeId = 256;
const WINDOW_GROWTH: NodeId = 4;
/// With fewer members in a document, windows would cover much of it before they met one.
const LEAST_MEMBERS_FOR_WINDOWS: f64 = 100.0;
/// About what searching one document by windows costs.
const WINDOWS_NS: f64 = 20_000.0;

impl Run<'_> {
    /// The candidates that have a member of the operand on the following or the preceding axis.
    pub(super) fn ordered(&self, plan: &Plan, axis: Axis, candidates: &[NodeId]) -> Vec<NodeId> {
        let view = self.view;
        let mut kept = Vec::with_capacity(candidates.len());
        let by_document = sets::by_document(candidates, &view.header().documents);
        for (in_document, bound) in by_document.zip(self.bounds(plan, axis)) {
            let Some(bound) = *bound else { continue };
            if axis == Axis::Preceding {
                kept.extend_from_slice(sets::slice(in_document, bound + 1..NodeId::MAX));
            } else {
                append_ending_before(view, in_document, bound, &mut kept);
            }
        }
        self.touch(plan, kept.len());
        if plan.subject.test.kinds.within(Kinds::CONTENT) {
            kept
        } else {
            selection::content(view, &kept, Kinds::ANY).into_owned()
        }
    }

    /// For each document, the start of the operand's last member, or the end of the first one to end.
    fn bounds(&self, plan: &Plan, axis: Axis) -> &[Option<NodeId>] {
        let cell = &self.memos[plan.id].bounds;
        if let Some(bounds) = cell.get() {
            return bounds;
        }
        let operand = &*plan.args[0];
        let documents = self.view.header().documents.len();
        let by_windows = self.share * operand.estimate.list_ns > WINDOWS_NS * documents as f64
            && operand.estimate.rows * self.share > LEAST_MEMBERS_FOR_WINDOWS * documents as f64;
        self.record(plan, |measure| measure.method = Some(if by_windows { "windows" } else { "scan" }));
        let bounds = if by_windows {
            deep(|| (0..documents).map(|document| self.bound_by_windows(operand, axis, document)).collect())
        } else {
            let members = self.all(operand);
            sets::by_document(&members, &self.view.header().documents)
                .map(|document| self.bound(operand, axis, document))
                .collect()
        };
        cell.get_or_init(|| bounds)
    }

    fn bound(&self, operand: &Plan, axis: Axis, members: &[NodeId]) -> Option<NodeId> {
        let content = selection::content(self.view, members, operand.term.kinds);
        if axis == Axis::Following {
            content.last().copied()
        } else {
            self.first_to_end(&content).map(|first| self.view.end(first))
        }
    }

    fn bound_by_windows(&self, operand: &Plan, axis: Axis, document: usize) -> Option<NodeId> {
        let bound_in = |window: Range<NodeId>| {
            let candidates = self.selection(operand).within(self.view, window).into();
            self.bound(operand, axis, &self.keep(operand, &candidates, true))
        };
        let mut range = self.possible_range(operand, document);
        let mut window = FIRST_WINDOW;
        let mut best = None;
        while !range.is_empty() {
            let length = window.min(range.len() as NodeId);
            if axis == Axis::Following {
                range.end -= length;
                if let Some(last) = bound_in(range.end..range.end + length) {
                    return Some(last);
                }
            } else {
                range.start += length;
                // A member that ends sooner still can only lie inside this one.
                best = bound_in(range.start - length..range.start).or(best);
                range.end = best.map_or(range.end, |end: NodeId| range.end.min(end + 1));
            }
            window = window.saturating_mul(WINDOW_GROWTH);
        }
        best
    }

    fn first_to_end(&self, members: &[NodeId]) -> Option<NodeId> {
        let is_innermost = |at: &usize| members.get(at + 1).is_none_or(|&next| next > self.view.end(members[*at]));
        (0..members.len()).find(is_innermost).map(|at| members[at])
    }

    /// The part of a document that the plan's own order conditions leave.
    fn possible_range(&self, plan: &Plan, document: usize) -> Range<NodeId> {
        let mut range = self.view.document_range(document);
        if plan.op != Op::And {
            return range;
        }
        for part in plan.args.iter() {
            if let Op::Has(axis @ (Axis::Following | Axis::Preceding)) = part.op {
                range = match self.bounds(part, axis)[document] {
                    Some(bound) if axis == Axis::Following => range.start..range.end.min(bound),
                    Some(bound) => range.start.max(bound + 1)..range.end,
                    None => 0..0,
                };
            }
        }
        range
    }
}

/// All that starts before the bound also ends before it, but for the bound's ancestors.
fn append_ending_before(view: &View, nodes: &[NodeId], bound: NodeId, kept: &mut Vec<NodeId>) {
    let mut before = sets::slice(nodes, 0..bound);
    if before.is_empty() {
        return;
    }
    let ancestors: Vec<NodeId> = view.ancestors(bound).collect();
    for &above in ancestors.iter().rev() {
        let at = before.partition_point(|&node| node < above);
        kept.extend_from_slice(&before[..at]);
        before = before[at..].strip_prefix(&[above]).unwrap_or(&before[at..]);
    }
    kept.extend_from_slice(before);
}
