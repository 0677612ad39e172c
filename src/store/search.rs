//! Searching sorted lists of nodes.

use std::hint::select_unpredictable;

use super::NodeId;

/// So many searches run side by side, so that none waits for the one before it.
const LANES: usize = 8;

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

/// For each of the sorted `keys`, how many entries of `list` are less than it; or at most it, with `or_equal`.
pub fn ranks(list: &[NodeId], keys: &[NodeId], or_equal: bool) -> Vec<u32> {
    let ((blocks, rest), shift) = (keys.as_chunks::<LANES>(), NodeId::from(or_equal));
    let (mut ranks, mut at) = (Vec::with_capacity(keys.len()), 0);
    for block in blocks {
        let (block, ahead) = (block.map(|key| key + shift), &list[at..]);
        let found = within::<16>(ahead, block)
            .or_else(|| within::<64>(ahead, block))
            .unwrap_or_else(|| anywhere(&ahead[..seek(ahead, 0, block[LANES - 1])], block));
        ranks.extend(found.map(|own| (at + own) as u32));
        at += found[LANES - 1];
    }
    for &key in rest {
        at = seek(list, at, key + shift);
        ranks.push(at as u32);
    }
    ranks
}

/// The keys' ranks, if all lie within the first `WINDOW` entries, a power of two.
#[inline(always)]
fn within<const WINDOW: usize>(list: &[NodeId], keys: [NodeId; LANES]) -> Option<[usize; LANES]> {
    let window = list.first_chunk::<WINDOW>().filter(|window| window[WINDOW - 1] >= keys[LANES - 1])?;
    let (mut ranks, mut half) = ([0; LANES], WINDOW / 2);
    while half > 0 {
        for (rank, key) in ranks.iter_mut().zip(keys) {
            *rank = select_unpredictable(window[(*rank + half - 1) % WINDOW] < key, *rank + half, *rank);
        }
        half /= 2;
    }
    Some(ranks)
}

#[inline(never)]
fn anywhere(list: &[NodeId], keys: [NodeId; LANES]) -> [usize; LANES] {
    let (mut ranks, mut left) = ([0; LANES], list.len());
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
                    |&key: &NodeId| list.iter().filter(|&&own| own < key || (or_equal && own == key)).count() as u32;
                assert_eq!(ranks(&list, &keys, or_equal), keys.iter().map(count).collect::<Vec<_>>());
            }
        }
    }
}
