//! All that reads the nodes of a store of format 1, which kept numbers and strings by chunk. Nothing writes it.

use super::chunk::{CHUNK_NODES, Chunk, Heap, Numbers};
use super::codec::{BlockKind, Key, decode_set, decompress};
use super::layout::Aspect;
use super::{Header, LabelStatistics, NodeId, Transaction, View};
use crate::error::Result;
use crate::node::LabelId;

/// The parts of a segment that later formats do not have.
const CHUNK_PARTS: [BlockKind; 5] =
    [BlockKind::Labels, BlockKind::Parents, BlockKind::Sizes, BlockKind::Values, BlockKind::Text];

/// All low bytes, then all high bytes, then the position and value of each number that needs more.
fn decode_numbers(block: &[u8]) -> Option<Box<Numbers>> {
    let bytes = decompress(block)?;
    let (low, rest) = bytes.split_first_chunk::<CHUNK_NODES>()?;
    let (high, wide) = rest.split_first_chunk::<CHUNK_NODES>()?;
    let mut numbers = Box::new(Numbers::ZEROS);
    for (at, number) in numbers.narrow.iter_mut().enumerate() {
        *number = u16::from_le_bytes([low[at], high[at]]);
    }
    let (wide_numbers, _) = wide.as_chunks::<{ size_of::<u16>() + size_of::<u32>() }>();
    for &[at_low, at_high, value @ ..] in wide_numbers {
        numbers.set(u16::from_le_bytes([at_low, at_high]).into(), u32::from_le_bytes(value));
    }
    Some(numbers)
}

/// The size of the lengths, those as numbers, and the bytes.
fn decode_heap(block: &[u8]) -> Option<Box<Heap>> {
    let (size, rest) = block.split_first_chunk()?;
    let (lengths, bytes) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
    let lengths = decode_numbers(lengths)?;
    let mut heap = Box::new(Heap::EMPTY);
    heap.bytes = simdutf8::basic::from_utf8(&decompress(bytes)?).ok()?.to_owned();
    for at in 0..CHUNK_NODES {
        heap.starts[at + 1] = heap.starts[at].wrapping_add(lengths.get(at));
    }
    Some(heap)
}

pub fn numbers(view: &View, aspect: Aspect, chunk: u32) -> Option<Box<Numbers>> {
    let part = match aspect {
        Aspect::Labels => BlockKind::Labels,
        Aspect::Parents => BlockKind::Parents,
        Aspect::Sizes => BlockKind::Sizes,
        Aspect::Columns => return None,
    };
    view.read(Key::new(view.segment.id, part, chunk), decode_numbers)
}

/// The heap of [`BlockKind::Text`] or of [`BlockKind::Values`].
pub fn heap(view: &View, part: BlockKind, chunk: u32) -> Option<Box<Heap>> {
    view.read(Key::new(view.segment.id, part, chunk), decode_heap)
}

/// Appends the nodes of a label; with `parent`, a position in its statistics, only those under such a parent.
pub fn list(view: &View, label: LabelId, parent: Option<usize>, list: &mut Vec<NodeId>) -> Option<()> {
    let statistics = &view.header().statistics[label as usize];
    for &number in &statistics.format_1_lists {
        view.read(Key::new(view.segment.id, BlockKind::Lists, number), |block| match parent {
            Some(parent) => decode_list_under(view, block, statistics, parent, list),
            None => decode_set(block, list).map(drop),
        })?;
    }
    Some(())
}

/// Appends those nodes of a block whose parents have the label at position `wanted` in `statistics`.
///
/// A block is a set, and then mostly that position for each of its nodes.
fn decode_list_under(
    view: &View,
    block: &[u8],
    statistics: &LabelStatistics,
    wanted: usize,
    list: &mut Vec<NodeId>,
) -> Option<()> {
    let mut nodes = Vec::new();
    let rest = decode_set(block, &mut nodes)?;
    if rest.is_empty() {
        list.extend(nodes.iter().filter(|&&node| view.label_id(view.up(node)) == statistics.parent_label(wanted)));
        return Some(());
    }
    let positions = decompress(rest).filter(|positions| positions.len() == nodes.len())?;
    for (node, position) in nodes.into_iter().zip(positions) {
        if usize::from(position) == wanted {
            list.push(node);
        }
    }
    Some(())
}

/// A whole chunk, as its builder made it.
pub fn chunk(transaction: &Transaction, segment: u32, header: &Header, number: u32) -> Result<Chunk> {
    let key = |part| Key::new(segment, part, number);
    Ok(Chunk {
        labels: transaction.decoded(key(BlockKind::Labels), decode_numbers)?,
        parents: transaction.decoded(key(BlockKind::Parents), decode_numbers)?,
        sizes: transaction.decoded(key(BlockKind::Sizes), decode_numbers)?,
        text: transaction.decoded(key(BlockKind::Text), decode_heap)?,
        values: transaction.decoded(key(BlockKind::Values), decode_heap)?,
        new_labels: if number == 0 { header.labels.clone() } else { Vec::new() },
    })
}

/// Decodes every block, and keeps none.
pub fn read_everything(view: &View) {
    for chunk in 0..view.header().chunks() {
        for aspect in [Aspect::Labels, Aspect::Parents, Aspect::Sizes] {
            numbers(view, aspect, chunk);
        }
        heap(view, BlockKind::Text, chunk);
        heap(view, BlockKind::Values, chunk);
    }
    for label in 0..view.header().labels.len() {
        list(view, label as LabelId, None, &mut Vec::new());
    }
}

pub fn delete_chunk(transaction: &Transaction, segment: u32, number: u32) -> Result<()> {
    for part in CHUNK_PARTS {
        transaction.delete(Key::new(segment, part, number), Key::new(segment, part, number + 1))?;
    }
    Ok(())
}

pub fn delete_lists(transaction: &Transaction, segment: u32, header: &mut Header) -> Result<()> {
    for statistics in &mut header.statistics {
        statistics.format_1_lists.clear();
    }
    transaction.delete(Key::new(segment, BlockKind::Lists, 0), Key::new(segment, BlockKind::Labels, 0))
}
