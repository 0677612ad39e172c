//! Sorted lists of nodes: searching, filtering and combining them.

use std::ops::Range;

use crate::store::{NodeId, Nodes};

/// With lists this unequal, searching the long one beats passing over it.
pub const SKEW: usize = 12;
/// Below this many cheap steps, waking another thread costs more than it saves.
pub const GRAIN: usize = 24_000;

/// The first position, from `from` on, whose node is at least `target`.
#[inline(always)]
pub fn seek(list: &[NodeId], from: usize, target: NodeId) -> usize {
    const WINDOW: usize = 8;
    if let Some(window) = list[from..].first_chunk::<WINDOW>()
        && window[WINDOW - 1] >= target
    {
        return from + window.iter().filter(|&&node| node < target).count();
    }
    let (mut low, mut step) = (from, WINDOW);
    while list.get(low + step).is_some_and(|&node| node < target) {
        low += step;
        step *= 2;
    }
    low + list[low..list.len().min(low + step)].partition_point(|&node| node < target)
}

pub fn slice(list: &[NodeId], range: Range<NodeId>) -> &[NodeId] {
    let start = list.partition_point(|&node| node < range.start);
    &list[start..seek(list, start, range.end)]
}

/// Runs `work` on parts of at least `grain` nodes, on all cores, and strings the results together.
pub fn in_parallel(nodes: &[NodeId], grain: usize, work: &(impl Fn(&[NodeId]) -> Vec<NodeId> + Sync)) -> Vec<NodeId> {
    if nodes.len() < 2 * grain {
        return work(nodes);
    }
    let parts = rayon::current_num_threads().min(nodes.len() / grain);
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

/// Without a branch on the outcome, which could not be predicted.
#[inline(always)]
pub fn filter(nodes: &[NodeId], mut keeps: impl FnMut(NodeId) -> bool) -> Vec<NodeId> {
    const BLOCK: usize = 512;
    let (mut kept, mut block) = (Vec::with_capacity(nodes.len()), [0; BLOCK]);
    for part in nodes.chunks(BLOCK) {
        let mut length = 0;
        for &node in part {
            block[length % BLOCK] = node;
            length += usize::from(keeps(node));
        }
        kept.extend_from_slice(&block[..length]);
    }
    kept
}

pub fn parallel_filter(nodes: &[NodeId], keeps: impl Fn(NodeId) -> bool + Sync) -> Vec<NodeId> {
    in_parallel(nodes, GRAIN, &|part| filter(part, &keeps))
}

/// A set that answers "is this node in it?" in any order.
pub enum Members<'a> {
    Sparse(&'a [NodeId]),
    Dense { first: NodeId, words: Vec<u64> },
}

impl<'a> Members<'a> {
    /// Bits pay if the `questions` outweigh clearing and setting them.
    pub fn new(nodes: &'a [NodeId], questions: usize) -> Members<'a> {
        match *nodes {
            [first, .., last] if 100 * questions > (last - first) as usize / 64 + 8 * nodes.len() => {
                Members::Dense { first, words: bits(nodes, first, last) }
            }
            _ => Members::Sparse(nodes),
        }
    }

    #[inline(always)]
    pub fn has(&self, node: NodeId) -> bool {
        match self {
            Members::Sparse(nodes) => nodes.binary_search(&node).is_ok(),
            Members::Dense { first, words } => {
                let bit = node.wrapping_sub(*first) as usize;
                words[(bit / 64).min(words.len() - 1)] >> (bit % 64) & 1 == 1
            }
        }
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
    let mut at = 0;
    filter(short, |node| {
        at = seek(long, at, node);
        long.get(at) == Some(&node)
    })
}

pub fn subtract(nodes: &[NodeId], removed: &[NodeId]) -> Vec<NodeId> {
    let removed = Members::new(removed, nodes.len());
    filter(nodes, |node| !removed.has(node))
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
