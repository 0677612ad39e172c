//! Merges two sorted lists whose nodes alternate too often for a branch to guess which comes next.
//!
//! A block of the greatest nodes so far stays in registers. The next block of either list is sorted together with it
//! by Batcher's bitonic network, and the lesser half goes out.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};

use super::NodeId;

const LANES: usize = 16;
/// Whole blocks are written, so the result needs room for so many nodes more than it gets.
pub const INTERLEAVING_ROOM: usize = LANES;
/// Fills up the last block of a list. It is greater than any node.
const BEYOND: NodeId = NodeId::MAX;

/// Appends the nodes of both lists in order. One that is in both comes twice.
pub fn interleave(first: &[NodeId], second: &[NodeId], merged: &mut Vec<NodeId>) {
    dispatch!(Level::new(), simd => interleave_with(simd, first, second, merged));
}

#[inline(always)]
fn interleave_with<S: Simd>(simd: S, first: &[NodeId], second: &[NodeId], merged: &mut Vec<NodeId>) {
    let end = merged.len() + first.len() + second.len();
    merged.reserve(first.len() + second.len() + INTERLEAVING_ROOM);
    let mut greatest = block_at(simd, first, 0);
    let mut in_first = LANES;
    let mut in_second = 0;
    while merged.len() < end {
        let takes_first = first.get(in_first).unwrap_or(&BEYOND) <= second.get(in_second).unwrap_or(&BEYOND);
        let (list, at) = select_unpredictable(takes_first, (first, in_first), (second, in_second));
        in_first += LANES * usize::from(takes_first);
        in_second += LANES * usize::from(!takes_first);
        let (lesser, greater) = sorted_together(greatest, block_at(simd, list, at));
        merged.extend_from_slice(lesser.as_slice());
        greatest = greater;
    }
    merged.truncate(end);
}

#[inline(always)]
fn block_at<S: Simd>(simd: S, list: &[NodeId], at: usize) -> u32x16<S> {
    #[cold]
    fn filled(rest: &[NodeId]) -> [NodeId; LANES] {
        std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(BEYOND))
    }
    let rest = list.get(at..).unwrap_or_default();
    match rest.first_chunk::<LANES>() {
        Some(block) => u32x16::from_slice(simd, block),
        None => u32x16::from_slice(simd, &filled(rest)),
    }
}

/// The lesser and the greater half of two sorted blocks, each in order. One block and the other backwards rise and then
/// fall, and each round halves the stretches of which that is true.
#[inline(always)]
fn sorted_together<S: Simd>(one: u32x16<S>, other: u32x16<S>) -> (u32x16<S>, u32x16<S>) {
    let mut front = one;
    let mut back = other.reverse();
    for _ in 0..(2 * LANES).ilog2() {
        (front, back) = front.min(back).interleave(front.max(back));
    }
    (front, back)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_of_any_lengths_come_out_sorted() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [first, second] = [(); 2].map(|()| {
                let start = random.u32(..200);
                let mut nodes: Vec<_> = (0..random.usize(..100)).map(|_| start + random.u32(..200)).collect();
                nodes.sort_unstable();
                nodes
            });
            let mut expected = [&first[..], &second].concat();
            expected.sort_unstable();
            let mut merged = vec![7];
            interleave(&first, &second, &mut merged);
            assert_eq!(merged, [&[7], &expected[..]].concat());
        }
    }
}
