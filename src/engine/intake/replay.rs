//! Reads the start of a stream twice.

use std::io::{self, Read, Seek, Write};
use std::sync::{Arc, Mutex, PoisonError};

use tempfile::SpooledTempFile;

use crate::xml::{Bytes, Fault};

/// More than an archive is read ahead. Only a longer preview goes to a temporary file.
const MAX_MEMORY_BYTES: usize = 96 << 20;

/// `None` once the replay has begun.
type Shared = Arc<Mutex<Option<Tape>>>;

struct Tape {
    rest: Bytes,
    recorded: SpooledTempFile,
}

/// Returns a preview of `stream`, which stays whole. The preview ends when `stream` is first read.
pub fn preview(stream: &mut Bytes) -> Bytes {
    let rest = std::mem::replace(stream, Box::new(io::empty()));
    let tape = Arc::new(Mutex::new(Some(Tape { rest, recorded: SpooledTempFile::new(MAX_MEMORY_BYTES) })));
    *stream = Box::new(Replay { tape: Some(tape.clone()), bytes: Box::new(io::empty()) });
    Box::new(Preview(tape))
}

struct Preview(Shared);

impl Read for Preview {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut tape = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(tape) = tape.as_mut() else { return Ok(0) };
        let outcome = tape.rest.read(buffer).and_then(|read| tape.recorded.write_all(&buffer[..read]).map(|()| read));
        if let Err(error) = &outcome
            && error.kind() != io::ErrorKind::Interrupted
        {
            tape.rest = Box::new(Fault::of(error));
        }
        outcome
    }
}

struct Replay {
    /// Taken by the first read.
    tape: Option<Shared>,
    bytes: Bytes,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let tape = self.tape.take().and_then(|tape| tape.lock().unwrap_or_else(PoisonError::into_inner).take());
        if let Some(Tape { rest, mut recorded }) = tape {
            recorded.rewind()?;
            self.bytes = Box::new(recorded.chain(rest));
        }
        self.bytes.read(buffer)
    }
}
