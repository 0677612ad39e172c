//! The inner loops of joins, on the widest vectors that the processor turns out to have.
//!
//! A block of keys is compared with every entry of a list that might concern it. That is far more comparisons than
//! a merge makes, but they run side by side and no branch depends on them.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u32x16};

use super::NodeId;
use super::search::{search_all, seek, seek_back};

/// So many keys are a block, and are answered at once.
const LANES: usize = 16;
/// Keys that are spread over more entries than this are searched for.
const MAX_SWEPT: usize = 16 * LANES;

type Block = [u32; LANES];

/// How one number stands to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Is {
    Less,
    AtMost,
    Equal,
}

impl Is {
    #[inline(always)]
    fn holds_for(self, left: u32, right: u32) -> bool {
        match self {
            Is::Less => left < right,
            Is::AtMost => left <= right,
            Is::Equal => left == right,
        }
    }

    /// For each lane.
    #[inline(always)]
    fn holds<S: Simd, V: SimdInt<S>>(self, left: V, right: V) -> V::Mask {
        match self {
            Is::Less => left.simd_lt(right),
            Is::AtMost => left.simd_le(right),
            Is::Equal => left.simd_eq(right),
        }
    }
}

/// A set of nodes with a value for each.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    /// In order, and each once.
    pub nodes: &'a [NodeId],
    pub values: &'a [u32],
    /// The value where no node fits.
    pub otherwise: u32,
}

impl Table<'_> {
    /// For each key, the value of the last node that `is` so related to it. Keys may come in any order, and are
    /// fastest if nearly sorted.
    ///
    /// With the nodes 2, 5 and 9, the key 5 gets the value of 2 by `Less`, and that of 5 by `AtMost` or `Equal`. The
    /// key 6 gets `otherwise` by `Equal`.
    pub fn look_up(self, is: Is, keys: &[NodeId]) -> Vec<u32> {
        // A loop for each method and each relation, so that none has to ask which it is.
        dispatch!(Level::new(), simd => match Method::best(simd, self.nodes.len(), keys.len()) {
            Method::Bisect => self.sweep_for(simd, is, keys, Method::Bisect),
            Method::Compare => self.sweep_for(simd, is, keys, Method::Compare),
            Method::CompareFew => self.sweep_for(simd, is, keys, Method::CompareFew),
        })
    }

    #[inline(always)]
    fn sweep_for<S: Simd>(self, simd: S, is: Is, keys: &[NodeId], method: Method) -> Vec<u32> {
        match is {
            Is::Less => self.sweep(simd, Is::Less, keys, method),
            Is::AtMost => self.sweep(simd, Is::AtMost, keys, method),
            Is::Equal => self.sweep(simd, Is::Equal, keys, method),
        }
    }

    /// For each block of keys, slides a window over the nodes until it reaches the greatest key. A node that fits a key
    /// overwrites the answer in that key's lane, so the last such node wins.
    #[inline(always)]
    fn sweep<S: Simd>(self, simd: S, is: Is, keys: &[NodeId], method: Method) -> Vec<u32> {
        let nodes = self.nodes;
        let values = &self.values[..self.nodes.len()];
        let width = method.window();
        // If even an average block is spread too widely to be swept, each gets just one window before it is searched.
        let keys_are_sparse = nodes.len() > MAX_SWEPT / LANES * keys.len();
        let max_swept = if keys_are_sparse { width } else { MAX_SWEPT };
        let mut found = Vec::with_capacity(keys.len() + LANES);
        // Where the window starts. Each block goes on from where the last one stopped.
        let mut at = 0;
        for part in keys.chunks(LANES) {
            let block = load(simd, part);
            let has_passed_a_key = at > 0 && block.simd_le(nodes[at - 1]).any_true();
            if has_passed_a_key {
                at = seek_back(nodes, at, block.reduce_min());
            }
            // The nodes before `at` are less than every key, so the last of them answers until a later one does.
            let first_answer = if at == 0 || is == Is::Equal { self.otherwise } else { values[at - 1] };
            let mut answers = u32x16::splat(simd, first_answer);
            let greatest_key = block.reduce_max();
            let start = at;
            loop {
                let Some(window) = nodes.get(at..at + width) else {
                    // Too few nodes are left for a window.
                    answers = compare_all(simd, &nodes[at..], &values[at..], is, block, answers);
                    break;
                };
                let window_values = &values[at..at + width];
                answers = if method == Method::Bisect {
                    bisect(simd, window, window_values, is, block, answers)
                } else {
                    compare_all(simd, window, window_values, is, block, answers)
                };
                if window[width - 1] >= greatest_key {
                    if method == Method::CompareFew {
                        at += window.iter().filter(|&&node| node < greatest_key).count();
                    }
                    break;
                }
                at += width;
                if at >= start + max_swept {
                    let among_keys = seek(nodes, start, block.reduce_min())..seek(nodes, at, greatest_key);
                    at = among_keys.end;
                    answers = u32x16::from_slice(simd, &self.search(is, among_keys, block.to_array()));
                    break;
                }
            }
            found.extend_from_slice(answers.as_slice());
        }
        found.truncate(keys.len());
        found
    }

    /// A binary search, for keys that are greater than the nodes before `range`, and at most the node after it.
    #[inline(never)]
    fn search(self, is: Is, range: std::ops::Range<usize>, keys: Block) -> Block {
        let ranks = search_all(&self.nodes[range.clone()], keys);
        std::array::from_fn(|lane| {
            let at = range.start + ranks[lane];
            match is {
                Is::Equal | Is::AtMost if self.nodes.get(at) == Some(&keys[lane]) => self.values[at],
                Is::Less | Is::AtMost if at > 0 => self.values[at - 1],
                _ => self.otherwise,
            }
        })
    }
}

/// How a block of keys finds its answers in a window of nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Method {
    /// A binary search in each lane, where one register holds a block.
    Bisect,
    Compare,
    /// For a table with far fewer nodes than keys. Its window is small, and after each block of keys it moves on to
    /// the first node that is not less than all of them.
    CompareFew,
}

impl Method {
    #[inline(always)]
    fn best<S: Simd>(_: S, nodes: usize, keys: usize) -> Method {
        /// With so many keys to a node, a block of keys mostly needs one small window.
        const SPARSE_KEYS_PER_NODE: usize = 3;
        if S::u32s::LEN == LANES {
            Method::Bisect
        } else if SPARSE_KEYS_PER_NODE * nodes <= keys {
            Method::CompareFew
        } else {
            Method::Compare
        }
    }

    /// How many nodes a window has.
    #[inline(always)]
    fn window(self) -> usize {
        match self {
            Method::Bisect => 2 * LANES,
            Method::Compare => LANES,
            Method::CompareFew => LANES / 2,
        }
    }
}

/// For each key, the value of the last node that fits it, or else what is `known`.
#[inline(always)]
fn compare_all<S: Simd>(
    simd: S,
    nodes: &[NodeId],
    values: &[u32],
    is: Is,
    keys: u32x16<S>,
    mut known: u32x16<S>,
) -> u32x16<S> {
    for (&node, &value) in nodes.iter().zip(values) {
        known = is.holds(u32x16::splat(simd, node), keys).select(u32x16::splat(simd, value), known);
    }
    known
}

/// The same for two blocks of nodes, by a binary search in each lane.
#[inline(always)]
fn bisect<S: Simd>(simd: S, nodes: &[NodeId], values: &[u32], is: Is, keys: u32x16<S>, known: u32x16<S>) -> u32x16<S> {
    // A swizzle picks bytes, so each lane holds its position as the numbers of that entry's four bytes. Position 0 is
    // the bytes 0, 1, 2 and 3, and adding 4 to each gives position 1.
    const FIRST_POSITION: u32 = 0x0302_0100;
    const ONE_POSITION: u32 = 0x0404_0404;
    let low_nodes = load(simd, &nodes[..LANES]);
    let high_nodes = load(simd, &nodes[LANES..]);
    // Each lane moves to the last node that can fit its key, or stays at the first.
    let can_fit = if is == Is::Less { Is::Less } else { Is::AtMost };
    let mut at = u32x16::splat(simd, FIRST_POSITION);
    for stride in [16, 8, 4, 2, 1] {
        let further = at + stride * ONE_POSITION;
        let further_nodes = low_nodes.concat_swizzle_dyn(high_nodes, further.to_bytes());
        at = can_fit.holds(further_nodes, keys).select(further, at);
    }
    let low_values = load(simd, &values[..LANES]);
    let high_values = load(simd, &values[LANES..]);
    let found_values = low_values.concat_swizzle_dyn(high_values, at.to_bytes());
    let found_nodes = low_nodes.concat_swizzle_dyn(high_nodes, at.to_bytes());
    is.holds(found_nodes, keys).select(found_values, known)
}

/// A short part is filled up with its last entry.
#[inline(always)]
fn load<S: Simd>(simd: S, part: &[u32]) -> u32x16<S> {
    #[cold]
    fn filled(part: &[u32]) -> Block {
        std::array::from_fn(|lane| part[lane.min(part.len() - 1)])
    }
    match part.first_chunk::<LANES>() {
        Some(block) => u32x16::from_slice(simd, block),
        None => u32x16::from_slice(simd, &filled(part)),
    }
}

/// The entries at the positions where `left` `is` so related to `right`. Neither may be shorter than the entries.
pub fn keep_where(entries: &[u32], left: &[u32], is: Is, right: &[u32]) -> Vec<u32> {
    dispatch!(Level::new(), simd => match is {
        Is::Less => compact(simd, entries, left, Is::Less, right, true),
        Is::AtMost => compact(simd, entries, left, Is::AtMost, right, true),
        Is::Equal => compact(simd, entries, left, Is::Equal, right, true),
    })
}

/// The entries at the other positions.
pub fn keep_unless(entries: &[u32], left: &[u32], is: Is, right: &[u32]) -> Vec<u32> {
    match is {
        Is::Less => keep_where(entries, right, Is::AtMost, left),
        Is::AtMost => keep_where(entries, right, Is::Less, left),
        Is::Equal => dispatch!(Level::new(), simd => compact(simd, entries, left, Is::Equal, right, false)),
    }
}

/// The entries at the positions where the truth of the relation is the `wanted` one. It goes a register at a time,
/// since to close the gaps across several takes twice as long.
#[inline(always)]
fn compact<S: Simd>(simd: S, entries: &[u32], left: &[u32], is: Is, right: &[u32], wanted: bool) -> Vec<u32> {
    const BATCH: usize = 32 * LANES;
    let lanes = S::u32s::LEN;
    let (entries, last_entries) = entries.split_at(entries.len() - entries.len() % lanes);
    let mut kept = Vec::with_capacity(entries.len() + last_entries.len());
    // `length % BATCH` is just `length` at each store. With that and the room to spare, no store needs a bounds check.
    let mut batch = [0; BATCH + LANES];
    for ((entries, left), right) in entries.chunks(BATCH).zip(left.chunks(BATCH)).zip(right.chunks(BATCH)) {
        let mut length = 0;
        let operands = left.chunks_exact(lanes).zip(right.chunks_exact(lanes));
        for (part, (left, right)) in entries.chunks_exact(lanes).zip(operands) {
            let holds = is.holds(S::u32s::from_slice(simd, left), S::u32s::from_slice(simd, right));
            let keeps = if wanted { holds } else { !holds };
            S::u32s::from_slice(simd, part).compress(keeps).store_slice(&mut batch[length % BATCH..][..lanes]);
            length += keeps.to_bitmask().count_ones() as usize;
        }
        kept.extend_from_slice(&batch[..length]);
    }
    for (at, &entry) in (entries.len()..).zip(last_entries) {
        if is.holds_for(left[at], right[at]) == wanted {
            kept.push(entry);
        }
    }
    kept
}

/// For each entry, one more than the greatest so far, and at least `floor`.
pub fn running_limits(entries: &[u32], floor: u32) -> Vec<u32> {
    dispatch!(Level::new(), simd => running_limits_with(simd, entries, floor))
}

#[inline(always)]
fn running_limits_with<S: Simd>(simd: S, entries: &[u32], floor: u32) -> Vec<u32> {
    let mut limits = Vec::with_capacity(entries.len() + LANES);
    let mut earlier_limit = floor;
    for part in entries.chunks(LANES) {
        let in_block = running_maximum(load(simd, part) + 1);
        limits.extend_from_slice(in_block.max(earlier_limit).as_slice());
        earlier_limit = earlier_limit.max(in_block[LANES - 1]);
    }
    limits.truncate(entries.len());
    limits
}

/// For each lane, the greatest of the lanes up to it. Each step doubles how far back a lane has looked: 3 1 2 1
/// becomes 3 3 2 2, and then 3 3 3 3.
#[inline(always)]
fn running_maximum<S: Simd>(mut lanes: u32x16<S>) -> u32x16<S> {
    lanes = lanes.max(lanes.shift_elements_right::<1>(0));
    lanes = lanes.max(lanes.shift_elements_right::<2>(0));
    lanes = lanes.max(lanes.shift_elements_right::<4>(0));
    lanes.max(lanes.shift_elements_right::<8>(0))
}

/// Whether each entry `is` so related to the next.
pub fn is_chain(entries: &[u32], is: Is) -> bool {
    dispatch!(Level::new(), simd => is_chain_with(simd, entries, is))
}

#[inline(always)]
fn is_chain_with<S: Simd>(simd: S, entries: &[u32], is: Is) -> bool {
    let later = entries.get(1..).unwrap_or_default();
    let earlier = &entries[..later.len()];
    for (earlier, later) in earlier.chunks(LANES).zip(later.chunks(LANES)) {
        if is.holds(load(simd, earlier), load(simd, later)).any_false() {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const RELATIONS: [Is; 3] = [Is::Less, Is::AtMost, Is::Equal];
    const LENGTHS: [usize; 10] = [0, 1, 15, 16, 17, 32, 33, 100, 530, 3000];

    fn holds(is: Is, left: u32, right: u32) -> bool {
        (left < right && is != Is::Equal) || (left == right && is != Is::Less)
    }

    fn numbers(random: &mut Rng, length: usize, range: std::ops::Range<u32>) -> Vec<u32> {
        (0..length).map(|_| random.u32(range.clone())).collect()
    }

    #[test]
    fn a_table_answers_as_a_plain_search_does_by_every_method() {
        let mut random = Rng::with_seed(1);
        for (entries, length) in LENGTHS.into_iter().flat_map(|entries| LENGTHS.map(|length| (entries, length))) {
            // The second range crosses the sign bit.
            for range in [0..4000, 0x7fff_f800..0x8000_0800] {
                let mut nodes = numbers(&mut random, entries, range.clone());
                nodes.sort();
                nodes.dedup();
                let values = numbers(&mut random, nodes.len(), 0..u32::MAX);
                let table = Table { nodes: &nodes, values: &values, otherwise: 7 };
                let shuffled = numbers(&mut random, length, range);
                let mut sorted = shuffled.clone();
                sorted.sort();
                let nearly_sorted = sorted.iter().map(|key| key + random.u32(..40)).collect();
                for keys in [shuffled, sorted, nearly_sorted] {
                    for is in RELATIONS {
                        check_table(table, is, &keys);
                    }
                }
            }
        }
    }

    fn check_table(table: Table, is: Is, keys: &[NodeId]) {
        let plain = |&key: &NodeId| {
            table.nodes.iter().rposition(|&node| holds(is, node, key)).map_or(table.otherwise, |at| table.values[at])
        };
        let expected: Vec<_> = keys.iter().map(plain).collect();
        assert_eq!(table.look_up(is, keys), expected);
        for level in [Level::new(), Level::baseline()] {
            for method in [Method::Bisect, Method::Compare, Method::CompareFew] {
                let found = dispatch!(level, simd => table.sweep(simd, is, keys, method));
                assert_eq!(found, expected, "{is:?} on {level:?} by {method:?}");
            }
        }
    }

    #[test]
    fn filters_keep_what_a_plain_filter_does() {
        let mut random = Rng::with_seed(2);
        for (length, is) in LENGTHS.into_iter().flat_map(|length| RELATIONS.map(|is| (length, is))) {
            let [entries, left, right] = [1000, 3, 3].map(|end| numbers(&mut random, length, 0..end));
            let plain = |wanted| -> Vec<_> {
                (0..length).filter(|&at| holds(is, left[at], right[at]) == wanted).map(|at| entries[at]).collect()
            };
            assert_eq!(keep_where(&entries, &left, is, &right), plain(true));
            assert_eq!(keep_unless(&entries, &left, is, &right), plain(false));
            let by_narrow_registers =
                dispatch!(Level::baseline(), simd => compact(simd, &entries, &left, is, &right, true));
            assert_eq!(by_narrow_registers, plain(true));
        }
    }

    #[test]
    fn limits_follow_the_running_maximum() {
        let mut random = Rng::with_seed(3);
        for length in LENGTHS {
            let entries: Vec<_> = (0..length as u32).map(|at| at + random.u32(..60)).collect();
            let plain: Vec<_> = (0..length).map(|at| (entries[..=at].iter().max().unwrap() + 1).max(30)).collect();
            assert_eq!(running_limits(&entries, 30), plain);
        }
    }

    #[test]
    fn one_repeat_anywhere_breaks_a_rising_chain() {
        for length in 0..50 {
            let rising: Vec<_> = (0..length).collect();
            assert!(is_chain(&rising, Is::Less));
            for at in 1..rising.len() {
                let mut entries = rising.clone();
                entries[at] -= 1;
                assert_eq!(RELATIONS.map(|is| is_chain(&entries, is)), [false, true, length == 2]);
            }
        }
    }
}
