//! Parents, ends and short values for many nodes at once.
//!
//! The nodes of one list lie scattered over the columns, and each costs a cache miss there. So once a list has
//! been asked for often enough to pay for it, its entries are copied out, aligned with its nodes. The copies live in
//! memory only, and depend on no query.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

use super::{Dictionary, Is, NodeId, Table, Texts, View, seek};
use crate::node::Kinds;
use crate::plan::MAX_CODED_BYTES;

/// Fewer nodes are read from the columns.
const MIN_NODES: usize = 32;
/// A copy is made only when one in so many of the list's nodes is asked for at once.
const PAYBACK: usize = 16;
/// With fewer than one in so many, finding them in the list takes longer than reading the columns.
const SPARSE: usize = 256;

#[derive(Default)]
pub(super) struct Aligned {
    ups: Copied<Vec<NodeId>>,
    ends: Copied<Vec<NodeId>>,
    values: Copied<(Vec<u32>, Dictionary)>,
}

struct Copied<T> {
    entries: OnceLock<T>,
    was_wanted: AtomicBool,
}

impl<T> Default for Copied<T> {
    fn default() -> Self {
        Copied { entries: OnceLock::new(), was_wanted: AtomicBool::new(false) }
    }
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
        which: fn(&Aligned) -> &Copied<T>,
        copy: impl FnOnce(&[NodeId]) -> Option<(T, usize)>,
    ) -> Option<(&'a [NodeId], &'a T)> {
        let id = self.likely_list(Some(nodes).filter(|nodes| nodes.len() > MIN_NODES)?)?;
        let copied = which(&self.cell(id).aligned);
        if copied.entries.get().is_none() {
            let is_large = PAYBACK * nodes.len() >= self.list_length(id);
            (is_large && self.segment.memory.should_keep(&copied.was_wanted)).then_some(())?;
            let (entries, bytes) = copy(self.list(id)).filter(|_| self.check().is_ok())?;
            if copied.entries.set(entries).is_ok() {
                self.segment.hold(bytes);
            }
        }
        Some((self.list(id), copied.entries.get()?))
    }

    #[inline(always)]
    fn gather(
        &self,
        nodes: &[NodeId],
        which: fn(&Aligned) -> &Copied<Vec<NodeId>>,
        read: impl Fn(NodeId) -> NodeId,
    ) -> Cow<'a, [NodeId]> {
        let read_all = |nodes: &[NodeId]| nodes.iter().map(|&node| read(node)).collect::<Vec<_>>();
        self.copied(nodes, which, |list| Some((read_all(list), size_of_val(list))))
            .filter(|(list, _)| SPARSE * nodes.len() > list.len())
            .and_then(|(list, entries)| pick(list, entries, nodes))
            .unwrap_or_else(|| read_all(nodes).into())
    }

    /// [`View::up`] of each node of a set.
    pub fn ups(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ups, |node| self.up(node))
    }

    /// [`View::end`] of each node of a set.
    pub fn ends(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ends, |node| self.end(node))
    }

    /// The code of each node's value, if the nodes are of one list whose values are short and have been copied out.
    pub fn coded(&self, nodes: &[NodeId]) -> Option<(Cow<'a, [u32]>, &'a Dictionary)> {
        let (list, (codes, dictionary)) = self.copied(nodes, |aligned| &aligned.values, |list| self.encode(list))?;
        Some((pick(list, codes, nodes)?, dictionary))
    }

    fn encode(&self, list: &[NodeId]) -> Option<((Vec<u32>, Dictionary), usize)> {
        let own = &self.header().statistics[self.label_id(*list.first()?) as usize];
        (own.bytes <= MAX_CODED_BYTES * own.nodes && own.bytes < u32::MAX.into()).then_some(())?;
        let (mut texts, mut all) = (Texts::new(self, Kinds::of(self.kind(list[0]))), Dictionary::new());
        list.iter().for_each(|&node| _ = all.push(texts.value(node)));
        let (codes, distinct) = all.distinct();
        let bytes = size_of_val(&codes[..]) + distinct.size();
        Some(((codes, distinct), bytes))
    }
}
