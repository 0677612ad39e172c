//! The encodings that the blocks of format 2 are made of: sections, packed bytes and packed numbers.

use std::cell::RefCell;

use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{CParameter, get_frame_content_size};

/// The fastest level that still codes by frequency. Higher ones slow a load more than they shrink a store.
const LEVEL: i32 = 1;
/// Numbers repeat in many short stretches. To copy each takes three times as long as to decode them by frequency, and
/// saves little. So only long and near repeats are looked for.
const FEW_MATCHES: [CParameter; 2] = [CParameter::MinMatch(7), CParameter::HashLog(6)];
/// Fewer bytes than this would grow by their frame's header.
const LEAST_COMPRESSED_BYTES: usize = 24;
/// No block holds more, so a frame that claims to is damaged.
const MAX_UNPACKED_BYTES: u64 = 1 << 30;

const PLAIN: u8 = 0;
const COMPRESSED: u8 = 1;

thread_local! {
    // Making a context takes longer than decoding a small block.
    static FOR_STRINGS: RefCell<Compressor<'static>> = compressor(&[]);
    static FOR_NUMBERS: RefCell<Compressor<'static>> = compressor(&FEW_MATCHES);
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

fn compressor(parameters: &[CParameter]) -> RefCell<Compressor<'static>> {
    let mut compressor = Compressor::new(LEVEL).expect("the level exists");
    for &parameter in parameters {
        compressor.set_parameter(parameter).expect("the parameter is within its bounds");
    }
    RefCell::new(compressor)
}

/// One block of several sections, each after its length.
pub fn join_sections(sections: &[Vec<u8>]) -> Vec<u8> {
    let mut block = Vec::with_capacity(sections.iter().map(|section| section.len() + 2 * size_of::<u32>()).sum());
    for section in sections {
        block.extend((section.len() as u32).to_le_bytes());
        block.extend(section);
    }
    block
}

pub fn split_sections<const N: usize>(mut block: &[u8]) -> Option<[&[u8]; N]> {
    let mut sections = [&[][..]; N];
    for section in &mut sections {
        let (length, rest) = block.split_first_chunk()?;
        (*section, block) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    }
    block.is_empty().then_some(sections)
}

pub fn pack_bytes(bytes: &[u8]) -> Vec<u8> {
    FOR_STRINGS.with_borrow_mut(|compressor| pack_with(compressor, bytes))
}

fn pack_with(compressor: &mut Compressor, bytes: &[u8]) -> Vec<u8> {
    if bytes.len() >= LEAST_COMPRESSED_BYTES {
        let frame = compressor.compress(bytes);
        if let Some(frame) = frame.ok().filter(|frame| frame.len() < bytes.len()) {
            return [&[COMPRESSED], &frame[..]].concat();
        }
    }
    [&[PLAIN], bytes].concat()
}

pub fn unpack_bytes(packed: &[u8]) -> Option<Vec<u8>> {
    match packed.split_first()? {
        (&PLAIN, bytes) => Some(bytes.to_vec()),
        (&COMPRESSED, frame) => {
            let length = get_frame_content_size(frame).ok()?.filter(|&length| length <= MAX_UNPACKED_BYTES)?;
            DECOMPRESSOR.with_borrow_mut(|decompressor| decompressor.decompress(frame, length as usize)).ok()
        }
        _ => None,
    }
}

/// The count, the least number, and by how much each exceeds it: all the lowest bytes, then all the next ones, for as
/// many bytes as the greatest needs. Equal numbers thus take no room, and high bytes hardly any.
pub fn pack_numbers(numbers: &[u32]) -> Vec<u8> {
    let least = numbers.iter().copied().min().unwrap_or(0);
    let spread = numbers.iter().copied().max().unwrap_or(0) - least;
    let width = (u32::BITS - spread.leading_zeros()).div_ceil(u8::BITS);
    let mut planes = Vec::with_capacity(width as usize * numbers.len());
    for plane in 0..width {
        planes.extend(numbers.iter().map(|number| ((number - least) >> (u8::BITS * plane)) as u8));
    }
    let count = u16::try_from(numbers.len()).expect("chunks and pages are small");
    let planes = FOR_NUMBERS.with_borrow_mut(|compressor| pack_with(compressor, &planes));
    [&count.to_le_bytes()[..], &least.to_le_bytes(), &planes].concat()
}

pub fn unpack_numbers(packed: &[u8]) -> Option<Vec<u32>> {
    let (count, rest) = packed.split_first_chunk()?;
    let (least, planes) = rest.split_first_chunk()?;
    let count = usize::from(u16::from_le_bytes(*count));
    let planes = unpack_bytes(planes)?;
    let width = planes.len() / count.max(1);
    if width > size_of::<u32>() || width * count != planes.len() {
        return None;
    }
    let mut numbers = vec![u32::from_le_bytes(*least); count];
    for (plane, bytes) in (0..).zip(planes.chunks(count.max(1))) {
        for (number, &byte) in numbers.iter_mut().zip(bytes) {
            *number = number.wrapping_add(u32::from(byte) << (u8::BITS * plane));
        }
    }
    Some(numbers)
}
