//! One member of a zip archive: its header, and its content, checked against its checksum.
//! The layouts are those of PKWARE's APPNOTE.TXT, section 4.3.

use std::io::{self, Read};

use bzip2::read::BzDecoder;
use flate2::read::DeflateDecoder;
use lzma_rust2::LzmaReader;
use oem_cp::code_table::DECODING_TABLE_CP437;

use super::{damaged, tidy_name};

pub const HEADER_SIGNATURE: &[u8] = b"PK\x03\x04";
const HEADER_BYTES: usize = 30;
/// Where the fields of a header start.
const FLAGS_OFFSET: usize = 6;
const METHOD_OFFSET: usize = 8;
const CHECKSUM_OFFSET: usize = 14;
const PACKED_SIZE_OFFSET: usize = 18;
const SIZE_OFFSET: usize = 22;
const NAME_LENGTH_OFFSET: usize = 26;
const EXTRA_LENGTH_OFFSET: usize = 28;
/// The extra field that has both sizes again, in 64 bits each.
const ZIP64_FIELD: u16 = 1;

const IS_ENCRYPTED: u16 = 1;
const LZMA_HAS_END_MARK: u16 = 1 << 1;
const HAS_DESCRIPTOR: u16 = 1 << 3;

const STORED: u16 = 0;
const DEFLATE: u16 = 8;
const BZIP2: u16 = 12;
const LZMA: u16 = 14;

/// What stands before a member's data.
pub struct Header {
    pub written_name: Vec<u8>,
    flags: u16,
    method: u16,
    pub checksum: u32,
    pub packed_bytes: u64,
    bytes: u64,
}

impl Header {
    pub fn read(input: &mut impl Read) -> io::Result<Header> {
        let mut fixed = [0; HEADER_BYTES];
        input.read_exact(&mut fixed)?;
        if !fixed.starts_with(HEADER_SIGNATURE) {
            return Err(damaged("its header in the archive is damaged"));
        }
        let mut written_name = vec![0; usize::from(u16_at(&fixed, NAME_LENGTH_OFFSET))];
        input.read_exact(&mut written_name)?;
        let mut extra = vec![0; usize::from(u16_at(&fixed, EXTRA_LENGTH_OFFSET))];
        input.read_exact(&mut extra)?;
        let mut header = Header {
            written_name,
            flags: u16_at(&fixed, FLAGS_OFFSET),
            method: u16_at(&fixed, METHOD_OFFSET),
            checksum: u32_at(&fixed, CHECKSUM_OFFSET),
            packed_bytes: u32_at(&fixed, PACKED_SIZE_OFFSET).into(),
            bytes: u32_at(&fixed, SIZE_OFFSET).into(),
        };
        if let Some(field) = extra_field(&extra, ZIP64_FIELD)
            && let ([bytes, packed_bytes, ..], _) = field.as_chunks()
        {
            header.bytes = u64::from_le_bytes(*bytes);
            header.packed_bytes = u64::from_le_bytes(*packed_bytes);
        }
        Ok(header)
    }

    /// Whether the checksum and the sizes follow the data, and are not in the header.
    pub fn has_descriptor(&self) -> bool {
        self.flags & HAS_DESCRIPTOR != 0
    }
}

/// Each extra field has an id and a length, of two bytes each, and then its data.
fn extra_field(mut extra: &[u8], wanted: u16) -> Option<&[u8]> {
    loop {
        let (head, rest) = extra.split_at_checked(4)?;
        let (field, rest) = rest.split_at_checked(u16_at(head, 2).into())?;
        if u16_at(head, 0) == wanted {
            return Some(field);
        }
        extra = rest;
    }
}

fn u16_at(bytes: &[u8], at: usize) -> u16 {
    u16::from_le_bytes([bytes[at], bytes[at + 1]])
}

pub fn u32_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

/// A member's name, or `None` for a folder. Names are UTF-8, often without saying so, or else code page 437.
pub fn file_name(written: &[u8]) -> Option<String> {
    let name = match std::str::from_utf8(written) {
        Ok(name) => name.to_owned(),
        Err(_) => oem_cp::decode_string_complete_table(written, &DECODING_TABLE_CP437),
    };
    (!name.ends_with(['/', '\\'])).then(|| tidy_name(&name))
}

/// A member's data, as it lies in the archive.
pub trait Packed: Read {
    /// The checksum that the archive states for the content. It may pass over the rest of the data.
    fn stated_checksum(&mut self) -> io::Result<u32>;
}

enum Decoder<R: Read> {
    Stored(R),
    Deflate(DeflateDecoder<R>),
    Bzip2(BzDecoder<R>),
    Lzma(Box<LzmaReader<R>>),
}

/// A member's content. At its end comes an error, if it does not match its checksum.
pub struct Content<R: Read> {
    decoder: Decoder<R>,
    hasher: crc32fast::Hasher,
}

impl<R: Packed> Content<R> {
    pub fn new(header: &Header, packed: R) -> io::Result<Content<R>> {
        let unsupported = |cause: String| io::Error::new(io::ErrorKind::Unsupported, cause);
        if header.flags & IS_ENCRYPTED != 0 {
            return Err(unsupported("it is encrypted; unpack the archive first".to_owned()));
        }
        let decoder = match header.method {
            STORED => Decoder::Stored(packed),
            DEFLATE => Decoder::Deflate(DeflateDecoder::new(packed)),
            BZIP2 => Decoder::Bzip2(BzDecoder::new(packed)),
            LZMA => Decoder::Lzma(Box::new(lzma_decoder(header, packed)?)),
            method => {
                let method = rawzip::CompressionMethod::from(method);
                return Err(unsupported(format!("the zip method {method} is not supported; unpack the archive first")));
            }
        };
        Ok(Content { decoder, hasher: crc32fast::Hasher::new() })
    }
}

fn lzma_decoder<R: Read>(header: &Header, mut packed: R) -> io::Result<LzmaReader<R>> {
    // A version and a length, of two bytes each, then the properties and the dictionary's size.
    let mut head = [0; 9];
    packed.read_exact(&mut head)?;
    let bytes = if header.flags & LZMA_HAS_END_MARK != 0 { u64::MAX } else { header.bytes };
    LzmaReader::new_with_props(packed, bytes, head[4], u32_at(&head, 5), None)
}

impl<R: Packed> Read for Content<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        let (read, packed) = match &mut self.decoder {
            Decoder::Stored(packed) => (packed.read(buffer)?, packed),
            Decoder::Deflate(decoder) => (decoder.read(buffer)?, decoder.get_mut()),
            Decoder::Bzip2(decoder) => (decoder.read(buffer)?, decoder.get_mut()),
            Decoder::Lzma(decoder) => (decoder.read(buffer)?, decoder.inner_mut()),
        };
        self.hasher.update(&buffer[..read]);
        if read == 0 && packed.stated_checksum()? != self.hasher.clone().finalize() {
            return Err(damaged("it does not match its checksum in the archive"));
        }
        Ok(read)
    }
}
