//! Parents, ends and short values for many nodes at once.
//!
//! The nodes of one list lie scattered over the chunks, and each costs a cache miss there. So once a list has
//! been asked for often enough to pay for it, its entries are copied out, aligned with its nodes. The copies live in
//! memory only, and depend on no query.

use std::borrow::Cow;

use super::locator::Locator;
use super::memory::Keepable;
use super::segment::{Aspect, Layout};
use super::{Dictionary, Is, NodeId, Table, Texts, View, seek};
use crate::cores;
use crate::node::Kinds;
use crate::plan::MAX_CODED_BYTES;

/// Fewer nodes are read from the chunks.
const MIN_NODES: usize = 32;
/// A copy is made only when one in so many of the list's nodes is asked for at once.
const PAYBACK: usize = 16;
/// With fewer than one in so many, finding them in the list takes longer than reading the chunks.
const SPARSE: usize = 256;

/// What one node costs at least, where its page must be decoded.
const GATHER_NS: f64 = 15.0;

#[derive(Default)]
pub(super) struct Aligned {
    ups: Keepable<Vec<NodeId>>,
    ends: Keepable<Vec<NodeId>>,
    values: Keepable<(Vec<u32>, Dictionary)>,
}

/// The entries of some nodes, from those of a whole list, if that has them all.
fn pick<'e>(list: &[NodeId], entries: &'e [u32], nodes: &[NodeId]) -> Option<Cow<'e, [u32]>> {
    let at = seek(list, 0, nodes[0]);
    if list.get(at..at + nodes.len()).is_some_and(|run| std::ptr::eq(run, nodes) || run == nodes) {
        return Some(entries[at..at + nodes.len()].into());
    }
    let picked = Table { nodes: list, values: entries, otherwise: u32::MAX }.look_up(Is::Equal, nodes);
    (!picked.contains(&u32::MAX)).then(|| picked.into())
}

impl<'a> View<'a> {
    /// The copy for the list that seems to hold the nodes, with that list.
    fn copied<T>(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Keepable<T>,
        copy: impl FnOnce(&[NodeId]) -> Option<(T, usize)>,
    ) -> Option<(&'a [NodeId], &'a T)> {
        if nodes.len() <= MIN_NODES || self.is_cold() {
            return None;
        }
        let id = self.likely_list(nodes)?;
        let copied = which(&self.cell(id).aligned);
        if copied.kept.get().is_none() {
            let is_large = PAYBACK * nodes.len() >= self.list_length(id);
            (is_large && self.segment.memory.should_keep(copied)).then_some(())?;
            let (entries, bytes) = copy(self.list(id)).filter(|_| self.check().is_ok())?;
            if copied.kept.set(entries).is_ok() {
                self.segment.hold(bytes);
            }
        }
        Some((self.list(id), copied.kept.get()?))
    }

    #[inline(always)]
    fn gather(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Keepable<Vec<NodeId>>,
        aspect: Aspect,
    ) -> Cow<'a, [NodeId]> {
        self.copied(nodes, which, |list| Some((self.gather_anew(list, aspect, true), size_of_val(list))))
            .filter(|(list, _)| SPARSE * nodes.len() > list.len())
            .and_then(|(list, entries)| pick(list, entries, nodes))
            .unwrap_or_else(|| self.gather_anew(nodes, aspect, self.is_cold()).into())
    }

    fn gather_anew(&self, nodes: &[NodeId], aspect: Aspect, prefers_columns: bool) -> Vec<NodeId> {
        if prefers_columns && self.segment.layout == Layout::Columns {
            let part_nodes = nodes.len().div_ceil(cores::jobs_for(GATHER_NS * nodes.len() as f64));
            let parts: Vec<_> = nodes.chunks(part_nodes.max(1)).collect();
            return cores::map(&parts, |part| Locator::new(self).gather(part, aspect)).concat();
        }
        let mut found = Vec::with_capacity(nodes.len());
        self.gather_from_chunks(nodes, aspect, &mut found);
        found
    }

    /// [`View::up`] of each node of a set.
    pub fn ups(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ups, Aspect::Parents)
    }

    /// [`View::end`] of each node of a set.
    pub fn ends(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ends, Aspect::Sizes)
    }

    /// The code of each node's value, if the nodes are of one list whose values are short and have been copied out.
    pub fn coded(&self, nodes: &[NodeId]) -> Option<(Cow<'a, [u32]>, &'a Dictionary)> {
        let (list, (codes, dictionary)) = self.copied(nodes, |aligned| &aligned.values, |list| self.encode(list))?;
        Some((pick(list, codes, nodes)?, dictionary))
    }

    fn encode(&self, list: &[NodeId]) -> Option<((Vec<u32>, Dictionary), usize)> {
        let of_label = &self.header().statistics[self.label_id(*list.first()?) as usize];
        (of_label.bytes <= MAX_CODED_BYTES * of_label.nodes && of_label.bytes < u32::MAX.into()).then_some(())?;
        let mut texts = Texts::new(self, Kinds::of(self.kind(list[0])));
        let mut distinct = Dictionary::new();
        let codes: Vec<u32> = list.iter().map(|&node| distinct.intern(texts.value(node))).collect();
        let bytes = size_of_val(&codes[..]) + distinct.size();
        Some(((codes, distinct), bytes))
    }
}
