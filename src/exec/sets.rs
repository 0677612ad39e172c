//! Sorted lists of nodes: searching, filtering and combining them.

use std::ops::Range;

use crate::cores;
use crate::store::{NodeId, Nodes, ranks, seek};

pub fn slice(list: &[NodeId], range: Range<NodeId>) -> &[NodeId] {
    let start = list.partition_point(|&node| node < range.start);
    &list[start..seek(list, start, range.end)]
}

/// Runs `work` on the nodes, in parts on all cores if they take long enough at `each_ns`, and strings the results
/// together.
pub fn in_parallel(nodes: &[NodeId], each_ns: f64, work: &(dyn Fn(&[NodeId]) -> Vec<NodeId> + Sync)) -> Vec<NodeId> {
    match cores::jobs_for(each_ns * nodes.len() as f64) {
        1 => work(nodes),
        jobs => cores::map(&nodes.chunks(nodes.len().div_ceil(jobs)).collect::<Vec<_>>(), |part| work(part)).concat(),
    }
}

/// The entries at the positions that `keeps`, without a branch on the outcome, which could not be predicted.
#[inline(always)]
pub fn filter_at(nodes: &[NodeId], mut keeps: impl FnMut(usize) -> bool) -> Vec<NodeId> {
    const BLOCK: usize = 256;
    let (mut kept, mut block) = (Vec::with_capacity(nodes.len()), [0; BLOCK]);
    for (start, part) in (0..).step_by(BLOCK).zip(nodes.chunks(BLOCK)) {
        let mut length = 0;
        for (at, &node) in (start..).zip(part) {
            block[length % BLOCK] = node;
            length += usize::from(keeps(at));
        }
        kept.extend_from_slice(&block[..length]);
    }
    kept
}

#[inline(always)]
pub fn filter(nodes: &[NodeId], mut keeps: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
    filter_at(nodes, |at| keeps(nodes[at]))
}

/// Finds nodes in a list, fastest if they are asked for nearly in order.
pub struct Cursor<'a> {
    list: &'a [NodeId],
    at: usize,
    previous: NodeId,
}

impl<'a> Cursor<'a> {
    pub fn new(list: &'a [NodeId]) -> Cursor<'a> {
        Cursor { list, at: 0, previous: 0 }
    }

    #[inline(always)]
    pub fn find(&mut self, node: NodeId) -> Option<usize> {
        if node < self.previous {
            let mut step = 4;
            while self.at > 0 && self.list[self.at - 1] >= node {
                (self.at, step) = (self.at.saturating_sub(step), 2 * step);
            }
        }
        (self.at, self.previous) = (seek(self.list, self.at, node), node);
        (self.list.get(self.at) == Some(&node)).then_some(self.at)
    }
}

/// A bit for each node from `first` on, and a last word of zeros.
fn bits(nodes: &[NodeId], first: NodeId, last: NodeId) -> Vec<u64> {
    let mut words = vec![0u64; (last - first) as usize / 64 + 2];
    for &node in nodes {
        let bit = (node - first) as usize;
        words[bit / 64] |= 1 << (bit % 64);
    }
    words
}

/// Whether no entry is less than the one before it. Unlike `is_sorted`, this compiles to vector instructions.
pub fn is_ordered(nodes: &[NodeId]) -> bool {
    nodes.iter().zip(nodes.iter().skip(1)).fold(true, |ordered, (a, b)| ordered & (a <= b))
}

/// The entries of `nodes` whose key, at the same position, is among the sorted `members`. Keys are nearly in order.
pub fn filter_by_key(nodes: &[NodeId], keys: &[NodeId], members: &[NodeId]) -> Vec<NodeId> {
    let (Some(&first), Some(&last)) = (members.first(), members.last()) else { return Vec::new() };
    // Searches win where making a bitmap would take longer than all of them.
    let (keys, bitmap_cost) = (&keys[..nodes.len()], members.len() + (last - first) as usize / 256);
    if bitmap_cost > 2 * nodes.len() && is_ordered(keys) {
        let ranks = ranks(members, keys, false);
        return filter_at(nodes, |at| members[(ranks[at] as usize).min(members.len() - 1)] == keys[at]);
    }
    if bitmap_cost > 5 * nodes.len() {
        let mut cursor = Cursor::new(members);
        return filter_at(nodes, |at| cursor.find(keys[at]).is_some());
    }
    let words = bits(members, first, last);
    filter_at(nodes, |at| {
        let bit = keys[at].wrapping_sub(first) as usize;
        words[(bit / 64).min(words.len() - 1)] >> (bit % 64) & 1 == 1
    })
}

/// Sorts, and drops repeats.
pub fn normalize(nodes: &mut Vec<NodeId>) {
    if nodes.iter().zip(nodes.iter().skip(1)).fold(true, |sorted, (a, b)| sorted & (a < b)) {
        return;
    }
    let (first, last) = nodes.iter().fold((NodeId::MAX, 0), |(first, last), &node| (first.min(node), last.max(node)));
    if nodes.len() < (last - first) as usize / 512 {
        nodes.sort();
        nodes.dedup();
        return;
    }
    let words = bits(nodes, first, last);
    nodes.clear();
    for (at, mut word) in words.into_iter().enumerate() {
        while word != 0 {
            nodes.push(first + 64 * at as NodeId + word.trailing_zeros());
            word &= word - 1;
        }
    }
}

pub fn intersect(a: &[NodeId], b: &[NodeId]) -> Vec<NodeId> {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    filter_by_key(short, short, long)
}

/// `removed` is a subset of `nodes`.
pub fn subtract(nodes: &[NodeId], removed: &[NodeId]) -> Vec<NodeId> {
    debug_assert_eq!(intersect(nodes, removed), removed);
    let mut stays = vec![true; nodes.len() + 1];
    ranks(nodes, removed, false).into_iter().for_each(|at| stays[at as usize] = false);
    filter_at(nodes, |at| stays[at])
}

/// A set's nodes in each document, given the document nodes.
pub fn by_document<'n>(nodes: &'n [NodeId], documents: &[NodeId]) -> impl Iterator<Item = &'n [NodeId]> + use<'n> {
    let starts = ranks(nodes, documents, false);
    (0..starts.len())
        .map(move |at| &nodes[starts[at] as usize..starts.get(at + 1).map_or(nodes.len(), |&end| end as usize)])
}

pub fn union(mut lists: Vec<Nodes>) -> Nodes {
    lists.retain(|list| !list.is_empty());
    if lists.len() <= 1 {
        return lists.pop().unwrap_or_default();
    }
    let mut all = lists.iter().map(|list| &list[..]).collect::<Vec<_>>().concat();
    normalize(&mut all);
    all.into()
}
