//! Sorted lists of nodes: searching, filtering and combining them.

use std::ops::Range;

use crate::cores;
use crate::store::{
    INTERLEAVING_ROOM, Is, NodeId, Nodes, Table, interleave, is_chain, keep_unless, keep_where, ranks, running_limits,
    seek,
};

pub fn slice(list: &[NodeId], range: Range<NodeId>) -> &[NodeId] {
    let start = list.partition_point(|&node| node < range.start);
    &list[start..seek(list, start, range.end)]
}

/// Runs `work` on the nodes, in parts on all cores if they take long enough at `each_ns`, and strings the results
/// together.
pub fn in_parallel(nodes: &[NodeId], each_ns: f64, work: &(dyn Fn(&[NodeId]) -> Vec<NodeId> + Sync)) -> Vec<NodeId> {
    match cores::jobs_for(each_ns * nodes.len() as f64) {
        1 => work(nodes),
        jobs => {
            let parts: Vec<&[NodeId]> = nodes.chunks(nodes.len().div_ceil(jobs)).collect();
            cores::map(&parts, |part| work(part)).concat()
        }
    }
}

/// The entries at the positions that `keeps`, without a branch on the outcome, which could not be predicted.
#[inline(always)]
pub fn filter_at(nodes: &[NodeId], mut keeps: impl FnMut(usize) -> bool) -> Vec<NodeId> {
    const BLOCK: usize = 256;
    let mut kept = Vec::with_capacity(nodes.len());
    let mut block = [0; BLOCK];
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

/// Each key if it is among the members, and else `NodeId::MAX`, which no key may be.
fn find(members: &[NodeId], keys: &[NodeId]) -> Vec<NodeId> {
    debug_assert!(!keys.contains(&NodeId::MAX));
    Table { nodes: members, values: members, otherwise: NodeId::MAX }.look_up(Is::Equal, keys)
}

/// The entries of `nodes` whose key, at the same position, is among the members.
pub fn filter_by_key(nodes: &[NodeId], keys: &[NodeId], members: &[NodeId]) -> Vec<NodeId> {
    keep_where(nodes, &find(members, keys), Is::Equal, keys)
}

/// Of each run of equal keys, the first entry, or the last.
pub fn one_of_each_run(entries: &[NodeId], keys: &[NodeId], last: bool) -> Vec<NodeId> {
    let Some(pairs) = entries.len().checked_sub(1) else { return Vec::new() };
    let mut kept = keep_unless(&entries[usize::from(!last)..][..pairs], &keys[..pairs], Is::Equal, &keys[1..]);
    if last {
        kept.push(entries[pairs])
    } else {
        kept.insert(0, entries[0])
    }
    kept
}

/// Sorts, and drops repeats.
pub fn normalize(nodes: &mut Vec<NodeId>) {
    /// If a bitmap would have more bits than this for each node, sorting costs less.
    const MAX_BITS_PER_NODE: usize = 512;
    if is_chain(nodes, Is::Less) {
        return;
    }
    if let Some(sorted) = sort_stragglers(nodes) {
        *nodes = sorted;
        return;
    }
    let (first, last) = nodes.iter().fold((NodeId::MAX, 0), |(first, last), &node| (first.min(node), last.max(node)));
    if nodes.len() < (last - first) as usize / MAX_BITS_PER_NODE {
        nodes.sort();
        nodes.dedup();
        return;
    }
    sort_by_bitmap(nodes, first, last);
}

/// `first` and `last` are the least and the greatest of the nodes.
fn sort_by_bitmap(nodes: &mut Vec<NodeId>, first: NodeId, last: NodeId) {
    let mut words = vec![0u64; (last - first) as usize / 64 + 1];
    for bit in nodes.drain(..).map(|node| (node - first) as usize) {
        words[bit / 64] |= 1 << (bit % 64);
    }
    for (at, mut word) in words.into_iter().enumerate() {
        while word != 0 {
            nodes.push(first + 64 * at as NodeId + word.trailing_zeros());
            word &= word - 1;
        }
    }
}

/// Sorts a list in which few nodes come after a greater one, as the parents of a set do where elements nest.
fn sort_stragglers(nodes: &[NodeId]) -> Option<Vec<NodeId>> {
    /// With more than one straggler in so many nodes, sorting them costs more than a bitmap does.
    const NODES_PER_STRAGGLER: usize = 4;
    // For each node but the first, one more than the greatest before it.
    let limits = running_limits(&nodes[..nodes.len() - 1], 0);
    let mut stragglers = keep_where(&nodes[1..], &nodes[1..], Is::Less, &limits);
    if NODES_PER_STRAGGLER * stragglers.len() > nodes.len() {
        return None;
    }
    let mut rising = keep_unless(&nodes[1..], &nodes[1..], Is::Less, &limits);
    rising.insert(0, nodes[0]);
    stragglers.sort_unstable();
    stragglers.dedup();
    Some(merge(&rising, &stragglers))
}

pub fn intersect(a: &[NodeId], b: &[NodeId]) -> Vec<NodeId> {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    filter_by_key(short, short, long)
}

pub fn subtract(nodes: &[NodeId], removed: &[NodeId]) -> Vec<NodeId> {
    keep_unless(nodes, &find(removed, nodes), Is::Equal, nodes)
}

/// A set's nodes in each document, given the document nodes.
pub fn by_document<'n>(nodes: &'n [NodeId], documents: &[NodeId]) -> impl Iterator<Item = &'n [NodeId]> + use<'n> {
    let starts = ranks(nodes, documents, false);
    (0..starts.len()).map(move |at| {
        let end = starts.get(at + 1).map_or(nodes.len(), |&end| end as usize);
        &nodes[starts[at] as usize..end]
    })
}

pub fn union(mut lists: Vec<Nodes>) -> Nodes {
    /// Merging copies a list again for each longer one, so more lists than this are sorted.
    const MAX_MERGED: usize = 8;
    lists.retain(|list| !list.is_empty());
    if lists.len() > MAX_MERGED {
        let mut all = lists.iter().map(|list| &list[..]).collect::<Vec<_>>().concat();
        normalize(&mut all);
        return all.into();
    }
    lists.sort_by_key(|list| list.len());
    lists.into_iter().reduce(|all, list| merge(&all, &list).into()).unwrap_or_default()
}

/// Takes from each list in turn all that comes before the other's next node, for as long as those runs are long.
fn merge<'a>(mut first: &'a [NodeId], mut second: &'a [NodeId]) -> Vec<NodeId> {
    /// After the trial runs, the lists are interleaved if the mean run is shorter than this.
    const MIN_MEAN_RUN: usize = 16;
    const TRIAL_RUNS: usize = 64;
    let mut merged = Vec::with_capacity(first.len() + second.len() + INTERLEAVING_ROOM);
    let mut runs = 0;
    while let Some(&next) = second.first() {
        if runs > TRIAL_RUNS + merged.len() / MIN_MEAN_RUN {
            interleave(first, second, &mut merged);
            return if is_chain(&merged, Is::Less) { merged } else { one_of_each_run(&merged, &merged, true) };
        }
        let (run, rest) = first.split_at(seek(first, 0, next));
        merged.extend_from_slice(run);
        first = second;
        second = rest.strip_prefix(&[next]).unwrap_or(rest);
        runs += 1;
    }
    merged.extend_from_slice(first);
    merged
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn a_union_has_each_node_once_and_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for lists in (0..11).cycle().take(300) {
            let sets: Vec<BTreeSet<_>> =
                (0..lists).map(|_| (0..random.usize(..40).pow(2)).map(|_| random.u32(..3000)).collect()).collect();
            let lists = sets.iter().map(|set| Vec::from_iter(set.iter().copied()).into()).collect();
            assert_eq!(*union(lists), Vec::from_iter(BTreeSet::from_iter(sets.into_iter().flatten())));
        }
    }

    #[test]
    fn a_list_is_sorted_however_many_of_its_nodes_straggle() {
        let mut random = fastrand::Rng::with_seed(2);
        for share in [0.0, 0.02, 0.2, 0.9].into_iter().cycle().take(200) {
            let length = random.u32(..600);
            let mut nodes: Vec<_> =
                (0..length).map(|at| if random.f64() < share { random.u32(..=3 * at) } else { 3 * at }).collect();
            let expected = Vec::from_iter(BTreeSet::from_iter(nodes.iter().copied()));
            normalize(&mut nodes);
            assert_eq!(nodes, expected);
        }
    }

    #[test]
    fn a_run_of_equal_keys_gives_its_first_entry_or_its_last() {
        let entries = [1, 2, 3, 4, 5, 6];
        let keys = [9, 9, 7, 9, 9, 9];
        assert_eq!(one_of_each_run(&entries, &keys, false), [1, 3, 4]);
        assert_eq!(one_of_each_run(&entries, &keys, true), [2, 3, 6]);
    }
}
