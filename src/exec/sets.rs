//! Sorted lists of nodes: searching, filtering and combining them.

use std::ops::Range;

use crate::store::{NodeId, Nodes, seek};

/// The least work that a thread is given, in cheap steps.
pub const GRAIN: usize = 20_000;
/// A sleeping core can take half a millisecond to wake, so less work than this is not shared.
const MIN_GRAINS: usize = 8;

pub fn slice(list: &[NodeId], range: Range<NodeId>) -> &[NodeId] {
    let start = list.partition_point(|&node| node < range.start);
    &list[start..seek(list, start, range.end)]
}

/// Runs `work` on parts of at least `grain` nodes, on all cores, and strings the results together.
pub fn in_parallel(nodes: &[NodeId], grain: usize, work: &(impl Fn(&[NodeId]) -> Vec<NodeId> + Sync)) -> Vec<NodeId> {
    if nodes.len() < MIN_GRAINS * grain.max(1) {
        return work(nodes);
    }
    let parts = rayon::current_num_threads().min(nodes.len() / grain.max(1));
    let mut results = vec![Vec::new(); parts];
    // The caller takes a part itself, rather than sleep until the pool has woken.
    rayon::in_place_scope(|scope| {
        let mut jobs = nodes.chunks(nodes.len().div_ceil(parts)).zip(&mut results);
        let own = jobs.next();
        jobs.for_each(|(part, result)| scope.spawn(move |_| *result = work(part)));
        own.into_iter().for_each(|(part, result)| *result = work(part));
    });
    let mut all = std::mem::take(&mut results[0]);
    results[1..].iter().for_each(|more| all.extend_from_slice(more));
    all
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

/// The entries of `nodes` whose key, at the same position, is a member. `keys` are nearly in order.
pub fn filter_by_key(nodes: &[NodeId], keys: &[NodeId], members: &[NodeId]) -> Vec<NodeId> {
    let (Some(&first), Some(&last)) = (members.first(), members.last()) else { return Vec::new() };
    // Each search waits for the one before it, so a bitmap wins unless making it takes longer than all of them.
    if members.len() + (last - first) as usize / 256 > 5 * nodes.len() {
        let mut cursor = Cursor::new(members);
        return filter_at(nodes, |at| cursor.find(keys[at]).is_some());
    }
    let (words, keys) = (bits(members, first, last), &keys[..nodes.len()]);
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

/// `removed` is a subset of `nodes`, so one step along it is always enough.
pub fn subtract(nodes: &[NodeId], removed: &[NodeId]) -> Vec<NodeId> {
    let mut at = 0;
    filter(nodes, |node| {
        let is_removed = removed.get(at) == Some(&node);
        at += usize::from(is_removed);
        !is_removed
    })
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
