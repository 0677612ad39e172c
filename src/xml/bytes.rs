//! Streams of bytes, and a look at their start that takes nothing from them.

use std::io::{self, Cursor, Read};

/// A stream of bytes that may go to another thread.
pub type Bytes = Box<dyn Read + Send>;

/// An I/O error that is kept for later. As a stream, it fails with that error.
#[derive(Debug, Clone)]
pub struct Fault {
    kind: io::ErrorKind,
    message: String,
}

impl Fault {
    pub fn of(error: &io::Error) -> Fault {
        Fault { kind: error.kind(), message: error.to_string() }
    }

    pub fn error(&self) -> io::Error {
        io::Error::new(self.kind, self.message.clone())
    }
}

impl Read for Fault {
    fn read(&mut self, _buffer: &mut [u8]) -> io::Result<usize> {
        Err(self.error())
    }
}

/// A stream whose first bytes have been read.
pub struct Peeked {
    pub head: Vec<u8>,
    /// `None` if the stream ended within the head.
    pub rest: Option<Bytes>,
}

impl Peeked {
    /// Reads `wanted` bytes, or all that there are. An error waits for whoever reads that far.
    pub fn new(mut bytes: Bytes, wanted: usize) -> Peeked {
        /// A short look needs one allocation, and a long one grows with the stream.
        const FIRST_ALLOCATION: usize = 4 << 10;
        let mut head = Vec::with_capacity(wanted.min(FIRST_ALLOCATION));
        let rest: Option<Bytes> = match bytes.by_ref().take(wanted as u64).read_to_end(&mut head) {
            Ok(read) if read < wanted => None,
            Ok(_) => Some(bytes),
            Err(error) => Some(Box::new(Fault::of(&error))),
        };
        Peeked { head, rest }
    }

    /// The stream from its start.
    pub fn into_bytes(self) -> Bytes {
        match self.rest {
            Some(rest) => Box::new(Cursor::new(self.head).chain(rest)),
            None => Box::new(Cursor::new(self.head)),
        }
    }
}
