//! The keys of blocks, and the encodings that blocks share.

use roaring::RoaringBitmap;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::NodeId;

/// A block's row number: 26 bits of segment, 14 of part, and 23 that count within the part.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Key(pub i64);

/// What a block holds. Segment 0 has only the catalog, the mark of an unfinished load and the log's base, as its
/// `Header`, the grammars, as its `Documents`, and the store's overview and samples, as its `Paths`.
#[derive(Debug, Clone, Copy)]
pub enum BlockKind {
    Header,
    Documents,
    /// This and the next five are in format 1 alone.
    Lists,
    Labels,
    Parents,
    Sizes,
    Values,
    Text,
    Paths,
    Directory,
    Shapes,
    Pages,
    Index(u32),
}

const NUMBER_BITS: u32 = 23;
const PART_BITS: u32 = 14;
const FIRST_INDEX_PART: u32 = 16;
const CHECKSUM_BYTES: usize = 4;

impl Key {
    pub const MAX_SEGMENT: u32 = (1 << 26) - 2;
    pub const MAX_INDEX: u32 = (1 << PART_BITS) - FIRST_INDEX_PART - 2;
    pub(super) const MAX_NUMBER: u32 = (1 << NUMBER_BITS) - 1;
    pub const CATALOG: Key = Key(0);
    pub const UNFINISHED_LOAD: Key = Key::new(0, BlockKind::Header, 1);
    pub(super) const LOG_BASE: Key = Key::new(0, BlockKind::Header, 2);
    pub(super) const OVERVIEW: Key = Key::new(0, BlockKind::Paths, 0);
    pub(super) const SAMPLES: Key = Key::new(0, BlockKind::Paths, 1);
    pub(super) const SAMPLE_SEGMENTS: Key = Key::new(0, BlockKind::Paths, 2);

    pub(super) const fn new(segment: u32, part: BlockKind, number: u32) -> Key {
        let part = match part {
            BlockKind::Header => 0,
            BlockKind::Documents => 1,
            BlockKind::Lists => 2,
            BlockKind::Labels => 3,
            BlockKind::Parents => 4,
            BlockKind::Sizes => 5,
            BlockKind::Values => 6,
            BlockKind::Text => 7,
            BlockKind::Paths => 8,
            BlockKind::Directory => 9,
            BlockKind::Shapes => 10,
            BlockKind::Pages => 11,
            BlockKind::Index(id) => FIRST_INDEX_PART + id,
        };
        Key(((segment as i64) << PART_BITS | part as i64) << NUMBER_BITS | number as i64)
    }

    pub fn header(segment: u32) -> Key {
        Key::new(segment, BlockKind::Header, 0)
    }

    pub fn documents(segment: u32) -> Key {
        Key::new(segment, BlockKind::Documents, 0)
    }

    pub fn paths(segment: u32) -> Key {
        Key::new(segment, BlockKind::Paths, 0)
    }

    pub fn grammar(id: u32) -> Key {
        Key::new(0, BlockKind::Documents, id)
    }

    pub fn index(segment: u32, id: u32, number: u32) -> Key {
        Key::new(segment, BlockKind::Index(id), number)
    }

    /// The key after this one, to end a range that includes this one.
    pub fn next(self) -> Key {
        Key(self.0 + 1)
    }

    /// The block as it is stored: its data, and then its checksum.
    pub(super) fn seal(self, mut data: Vec<u8>) -> Vec<u8> {
        data.extend(self.checksum(&data));
        data
    }

    /// The data of a stored block, unless it fails its checksum.
    pub(super) fn unseal(self, block: &[u8]) -> Option<&[u8]> {
        let (data, checksum) = block.split_last_chunk()?;
        (self.checksum(data) == *checksum).then_some(data)
    }

    /// The checksum covers the key, so a block that is found under another key counts as damaged.
    fn checksum(self, data: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.0.to_le_bytes());
        hasher.update(data);
        hasher.finalize().to_le_bytes()
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let segment = self.0 >> (NUMBER_BITS + PART_BITS);
        let part = (self.0 >> NUMBER_BITS) & ((1 << PART_BITS) - 1);
        let number = self.0 & ((1 << NUMBER_BITS) - 1);
        write!(f, "block {number} of part {part} of segment {segment}")
    }
}

pub fn compress(bytes: &[u8]) -> Vec<u8> {
    lz4::block::compress(bytes, None, true).expect("no block is as large as 2 GB")
}

pub fn decompress(block: &[u8]) -> Option<Vec<u8>> {
    lz4::block::decompress(block, None).ok()
}

pub fn encode_record(record: &impl Serialize) -> Vec<u8> {
    compress(&postcard::to_stdvec(record).expect("records hold only what postcard can write"))
}

pub fn decode_record<T: DeserializeOwned>(block: &[u8]) -> Option<T> {
    postcard::from_bytes(&decompress(block)?).ok()
}

pub fn encode_set(nodes: &[NodeId]) -> Vec<u8> {
    let bitmap = RoaringBitmap::from_sorted_iter(nodes.iter().copied()).expect("sets are in document order");
    let mut block = Vec::with_capacity(bitmap.serialized_size() + CHECKSUM_BYTES);
    bitmap.serialize_into(&mut block).expect("a vector takes any write");
    block
}

/// Appends the set to `nodes`, and returns the rest of the block.
pub fn decode_set<'b>(mut block: &'b [u8], nodes: &mut Vec<NodeId>) -> Option<&'b [u8]> {
    let bitmap = RoaringBitmap::deserialize_from(&mut block).ok()?;
    let start = nodes.len();
    nodes.resize(start + bitmap.len() as usize, 0);
    let filled = bitmap.iter().next_many(&mut nodes[start..]).len();
    (start + filled == nodes.len()).then_some(block)
}
