//! Searching sorted lists of nodes.

use std::hint::select_unpredictable;

use super::NodeId;

/// So many searches run side by side, so that none waits for the one before it.
const LANES: usize = 8;

/// The first position, from `from` on, whose node is at least `target`. It looks ever further ahead, so a near one is
/// found soonest.
#[inline(always)]
pub fn seek(list: &[NodeId], from: usize, target: NodeId) -> usize {
    const WINDOW: usize = 8;
    if let Some(window) = list[from..].first_chunk::<WINDOW>()
        && window[WINDOW - 1] >= target
    {
        return from + window.iter().filter(|&&node| node < target).count();
    }
    let mut low = from;
    let mut step = WINDOW;
    while list.get(low + step).is_some_and(|&node| node < target) {
        low += step;
        step *= 2;
    }
    low + list[low..list.len().min(low + step)].partition_point(|&node| node < target)
}

/// The first position, up to `from`, whose node is at least `target`.
pub fn seek_back(list: &[NodeId], from: usize, target: NodeId) -> usize {
    const FIRST_STEP: usize = 4;
    let mut low = from;
    let mut step = FIRST_STEP;
    while low > 0 && list[low - 1] >= target {
        low = low.saturating_sub(step);
        step *= 2;
    }
    low + list[low..from].partition_point(|&node| node < target)
}

/// For each of the sorted `keys`, how many entries of `list` are less than it; or at most it, with `or_equal`.
pub fn ranks(list: &[NodeId], keys: &[NodeId], or_equal: bool) -> Vec<u32> {
    let (blocks, rest) = keys.as_chunks::<LANES>();
    let shift = NodeId::from(or_equal);
    let mut ranks = Vec::with_capacity(keys.len());
    let mut at = 0;
    for block in blocks {
        let block = block.map(|key| key + shift);
        let ahead = &list[at..];
        let found = search_all(&ahead[..seek(ahead, 0, block[LANES - 1])], block);
        ranks.extend(found.map(|offset| (at + offset) as u32));
        at += found[LANES - 1];
    }
    for &key in rest {
        at = seek(list, at, key + shift);
        ranks.push(at as u32);
    }
    ranks
}

/// How many entries are less than each key.
#[inline(never)]
pub(super) fn search_all<const N: usize>(list: &[NodeId], keys: [NodeId; N]) -> [usize; N] {
    let mut ranks = [0; N];
    let mut left = list.len();
    while left > 0 {
        let half = left.div_ceil(2);
        for (rank, key) in ranks.iter_mut().zip(keys) {
            *rank = select_unpredictable(list[*rank + half - 1] < key, *rank + half, *rank);
        }
        left -= half;
    }
    ranks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_agree_with_counting_at_every_density() {
        let mut random = fastrand::Rng::with_seed(1);
        for (entries, keys) in [(0, 20), (20, 0), (5, 900), (900, 900), (5000, 900), (5000, 90), (5000, 17)] {
            let [list, keys] = [entries, keys].map(|length| {
                let mut nodes: Vec<_> = (0..length).map(|_| random.u32(..4000)).collect();
                nodes.sort();
                nodes
            });
            for or_equal in [false, true] {
                let count =
                    |&key: &NodeId| list.iter().filter(|&&node| node < key || (or_equal && node == key)).count() as u32;
                assert_eq!(ranks(&list, &keys, or_equal), keys.iter().map(count).collect::<Vec<_>>());
            }
        }
    }
}
