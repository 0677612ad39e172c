//! Reads the start of a stream twice.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use tempfile::SpooledTempFile;

use super::archive::Format;
use crate::xml::{Bytes, Fault, HEAD_BYTES, Peeked, decompressed};

/// So much of a preview is recorded in memory, which is more than the reader of an archive reads ahead. The preview of
/// an archive ends here, and any other goes on in a temporary file.
const MAX_MEMORY_BYTES: usize = 96 << 20;
/// Holds the first block of any compression.
const PACKED_HEAD_BYTES: u64 = 2 << 20;

/// `None` once the replay has begun.
type Shared = Arc<Mutex<Option<Tape>>>;

/// A stream, split at where its preview has got to.
struct Tape {
    rest: Bytes,
    recorded: SpooledTempFile,
}

impl Tape {
    /// How many of so many more bytes may be recorded.
    fn room_for(&mut self, wanted: usize) -> io::Result<usize> {
        let in_memory = MAX_MEMORY_BYTES.saturating_sub(self.recorded.stream_position()? as usize);
        if in_memory > 0 {
            return Ok(wanted.min(in_memory));
        }
        Ok(if self.recorded.is_rolled() || !self.is_archive()? { wanted } else { 0 })
    }

    fn read_and_record(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.rest.read(buffer)?;
        self.recorded.write_all(&buffer[..read])?;
        Ok(read)
    }

    fn is_archive(&mut self) -> io::Result<bool> {
        let mut head = Vec::new();
        self.recorded.rewind()?;
        (&mut self.recorded).take(PACKED_HEAD_BYTES).read_to_end(&mut head)?;
        self.recorded.seek(SeekFrom::End(0))?;
        let unpacked = decompressed(Peeked::new(Box::new(Cursor::new(head)), HEAD_BYTES));
        Ok(Format::of(&unpacked.head).is_some())
    }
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
        let room = tape.room_for(buffer.len())?;
        if room == 0 {
            return Ok(0);
        }
        let outcome = tape.read_and_record(&mut buffer[..room]);
        // The replay must meet the same fault at the same place.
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
