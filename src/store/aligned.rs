//! Parents, ends and short values for many nodes at once.
//!
//! The nodes of one label lie scattered over the columns, and each costs a cache miss there. So once a label has
//! been asked for often enough to pay for it, its entries are copied out, aligned with its list of nodes. The copies
//! live in memory only, and depend on no query.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::{NodeId, Nodes, Texts, View, each_run, seek};
use crate::node::Kinds;

/// Fewer nodes are read from the columns.
const MIN_NODES: usize = 48;
/// A copy is made the second time that one in so many of the label's nodes is asked for at once.
const PAYBACK: usize = 16;
const MAX_MEAN_VALUE_BYTES: u64 = 100;

#[derive(Default)]
pub(super) struct Aligned {
    ups: Copied<Vec<NodeId>>,
    ends: Copied<Vec<NodeId>>,
    strings: Copied<Strings>,
}

#[derive(Default)]
struct Copied<T> {
    entries: OnceLock<T>,
    was_wanted: AtomicBool,
}

/// The string values of one label's nodes.
#[derive(Default)]
pub struct Strings {
    pub nodes: Nodes,
    /// Where each value starts, and where the last one ends.
    pub starts: Vec<u32>,
    pub bytes: String,
}

impl Strings {
    #[inline(always)]
    pub fn get(&self, at: u32) -> &str {
        &self.bytes[self.starts[at as usize] as usize..self.starts[at as usize + 1] as usize]
    }
}

impl<'a> View<'a> {
    /// The copy for the label that the nodes seem to share, with that label's list.
    fn copied<T>(
        &self,
        nodes: &[NodeId],
        pick: fn(&Aligned) -> &Copied<T>,
        copy: impl FnOnce(&Nodes) -> Option<(T, usize)>,
    ) -> Option<(Nodes, &'a T)> {
        let label = self.label_id(*nodes.get(MIN_NODES)?);
        let statistics = &self.header().statistics[label as usize];
        let is_shared = || [0, nodes.len() / 2, nodes.len() - 1].iter().all(|&at| self.label_id(nodes[at]) == label);
        if statistics.postings.is_empty() || statistics.nodes < nodes.len() as u64 || !is_shared() {
            return None;
        }
        let copied = pick(self.segment.aligned[label as usize].get_or_init(Box::default));
        if copied.entries.get().is_none() {
            let is_large = PAYBACK * nodes.len() >= statistics.nodes as usize;
            (is_large && copied.was_wanted.swap(true, Ordering::Relaxed) && !self.segment.memory.is_full())
                .then_some(())?;
            let (entries, bytes) = copy(&self.postings(label)).filter(|_| self.check().is_ok())?;
            if copied.entries.set(entries).is_ok() {
                self.segment.hold(bytes);
            }
        }
        Some((self.postings(label), copied.entries.get()?))
    }

    #[inline(always)]
    fn gather(
        &self,
        nodes: &[NodeId],
        pick: fn(&Aligned) -> &Copied<Vec<NodeId>>,
        read: impl Fn(NodeId) -> NodeId,
    ) -> Cow<'a, [NodeId]> {
        let read_all = |nodes: &[NodeId]| nodes.iter().map(|&node| read(node)).collect::<Vec<_>>();
        let Some((list, entries)) = self.copied(nodes, pick, |list| Some((read_all(list), size_of_val(&list[..]))))
        else {
            return read_all(nodes).into();
        };
        let at = seek(&list, 0, nodes[0]);
        if list.get(at..at + nodes.len()).is_some_and(|run| std::ptr::eq(run, nodes) || run == nodes) {
            return entries[at..at + nodes.len()].into();
        }
        let mut gathered = Vec::with_capacity(nodes.len());
        each_run(&list, nodes, |run| match run {
            Ok(run) if run.len() == 1 => gathered.push(entries[run.start]),
            Ok(run) => gathered.extend_from_slice(&entries[run]),
            Err(stranger) => gathered.push(read(stranger)),
        });
        gathered.into()
    }

    /// [`View::up`] of each node of a set.
    pub fn ups(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ups, |node| self.up(node))
    }

    /// [`View::end`] of each node of a set.
    pub fn ends(&self, nodes: &[NodeId]) -> Cow<'a, [NodeId]> {
        self.gather(nodes, |aligned| &aligned.ends, |node| self.end(node))
    }

    /// The values of the label that the nodes seem to share, if they are short and have been copied out.
    pub fn strings(&self, nodes: &[NodeId]) -> Option<&'a Strings> {
        let copy = |list: &Nodes| {
            let own = &self.header().statistics[self.label_id(list[0]) as usize];
            (own.bytes <= MAX_MEAN_VALUE_BYTES * own.nodes && own.bytes < u32::MAX.into()).then_some(())?;
            let mut strings =
                Strings { nodes: list.clone(), starts: vec![0], bytes: String::with_capacity(own.bytes as usize) };
            let mut texts = Texts::new(self, Kinds::of(self.kind(list[0])));
            for &node in list.iter() {
                strings.bytes.push_str(texts.value(node));
                strings.starts.push(strings.bytes.len() as u32);
            }
            let bytes = strings.bytes.len() + size_of_val(&strings.starts[..]);
            Some((strings, bytes))
        };
        self.copied(nodes, |aligned| &aligned.strings, |list| list.first().and_then(|_| copy(list)))
            .map(|(_, strings)| strings)
    }
}
