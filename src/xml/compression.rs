//! Compressed streams, which are known by their first bytes. Without the engine, only gzip is read.

use std::io::{self, Read};

use super::bytes::{Bytes, Fault, Peeked};
use super::gzip::Gzip;

/// Enough for an XML declaration, and for the first header of an archive.
pub const HEAD_BYTES: usize = 1024;

/// Decoders take a few bytes at a time, so they read through a buffer of this size.
const BUFFER_BYTES: usize = 64 << 10;

const ENDINGS: [&str; 4] = [".gz", ".bz2", ".xz", ".zst"];

/// `a.xml` for `a.xml.gz`. The name is in lower case.
pub fn without_compression_ending(name: &str) -> &str {
    ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(name)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstandard,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Compression> {
        match head {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            // A block follows the level, or else the end of an empty stream.
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => Some(Compression::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
            // The second is a skippable frame, with which `pzstd` starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Compression::Zstandard),
            _ => None,
        }
    }

    /// Each decoder reads on through concatenated streams.
    fn decoder(self, bytes: Bytes) -> Bytes {
        let buffered = |bytes| io::BufReader::with_capacity(BUFFER_BYTES, bytes);
        match self {
            Compression::Gzip => Box::new(Gzip::new(buffered(bytes))),
            #[cfg(engine)]
            Compression::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(bytes))),
            #[cfg(engine)]
            Compression::Xz => Box::new(lzma_rust2::XzReader::new(buffered(bytes), true)),
            #[cfg(engine)]
            Compression::Zstandard => Box::new(super::zstandard::Zstandard::new(buffered(bytes))),
            #[cfg(not(engine))]
            _ => Box::new(Fault::of(&io::Error::other("the optimizer alone reads no compression but gzip"))),
        }
    }
}

/// The stream without its compression, if it has one, and with [`HEAD_BYTES`] to look at.
pub fn decompressed(stream: Peeked) -> Peeked {
    match Compression::of(&stream.head) {
        Some(compression) => {
            let decoder = Guarded { decoder: compression.decoder(stream.into_bytes()), fault: None };
            Peeked::new(Box::new(decoder), HEAD_BYTES)
        }
        None => stream,
    }
}

/// Decoders take an empty buffer for the end of a block, and are in no known state after an error.
struct Guarded {
    decoder: Bytes,
    fault: Option<Fault>,
}

impl Read for Guarded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(fault) = &self.fault {
            return Err(fault.error());
        }
        if buffer.is_empty() {
            return Ok(0);
        }
        let outcome = self.decoder.read(buffer);
        if let Err(error) = &outcome
            && error.kind() != io::ErrorKind::Interrupted
        {
            self.fault = Some(Fault::of(error));
        }
        outcome
    }
}
