//! A buffered stream that can be searched ahead of its position.

use std::io::{self, Read};

use crate::xml::{Bytes, Fault};

const BLOCK_BYTES: usize = 64 << 10;

pub struct Lookahead {
    bytes: Bytes,
    buffer: Vec<u8>,
    /// How much of `buffer` is consumed.
    at: usize,
    position: u64,
    has_ended: bool,
    /// Reported once the bytes before it are consumed, and from then on.
    fault: Option<Fault>,
}

impl Lookahead {
    pub fn new(bytes: Bytes) -> Lookahead {
        Lookahead { bytes, buffer: Vec::new(), at: 0, position: 0, has_ended: false, fault: None }
    }

    /// The unconsumed bytes in memory. They are fewer than `wanted` only at the end, or before a fault.
    pub fn ahead(&mut self, wanted: usize) -> &[u8] {
        if self.buffer.len() - self.at < wanted && !self.has_ended {
            self.buffer.drain(..self.at);
            self.at = 0;
            let more = wanted.max(BLOCK_BYTES);
            let outcome = self.bytes.by_ref().take(more as u64).read_to_end(&mut self.buffer);
            self.has_ended = !matches!(outcome, Ok(read) if read == more);
            self.fault = outcome.err().map(|error| Fault::of(&error));
        }
        &self.buffer[self.at..]
    }

    /// Passes bytes that [`Lookahead::ahead`] has shown.
    pub fn consume(&mut self, bytes: usize) {
        self.at += bytes;
        self.position += bytes as u64;
    }

    /// How many bytes are consumed.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether the stream has proved to end in an error.
    pub fn has_fault(&self) -> bool {
        self.fault.is_some()
    }

    /// Why bytes that must come are missing.
    pub fn early_end(&self) -> io::Error {
        match self.fault.as_ref().map(Fault::error) {
            Some(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                let message = format!("{error}; any member that was read from this archive may be altered");
                io::Error::new(error.kind(), message)
            }
            _ => super::cut_off(),
        }
    }
}

impl Read for Lookahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let ahead = self.ahead(1);
        let length = ahead.len().min(buffer.len());
        buffer[..length].copy_from_slice(&ahead[..length]);
        if ahead.is_empty() && self.fault.is_some() {
            return Err(self.early_end());
        }
        self.consume(length);
        Ok(length)
    }
}
