//! Cheap hashes of small numbers, for loops that run once for each node of a load.

use crate::node::LabelId;

/// Odd, and with bits all over, so that the high bits of a product depend on all of the other factor.
const GOLDEN_RATIO: u32 = 0x9E37_79B1;

/// Mixes the bits of a number, so that consecutive ones give unrelated results.
#[inline(always)]
pub fn random(number: u32) -> u32 {
    let mixed = number.wrapping_mul(GOLDEN_RATIO);
    (mixed ^ (mixed >> 15)).wrapping_mul(GOLDEN_RATIO)
}

/// Where a label under some parent belongs in a table of `1 << slot_bits` entries.
#[inline(always)]
pub fn slot_of(parent: u32, label: LabelId, slot_bits: u32) -> usize {
    // Both are mostly small, so each gets one half of the word.
    let pair = parent ^ label.rotate_right(u32::BITS / 2);
    (pair.wrapping_mul(GOLDEN_RATIO) >> (u32::BITS - slot_bits)) as usize
}
