//! The entries of a zip archive, found by their headers and without its directory.

use std::io::{self, Read};
use std::ops::ControlFlow;

use memchr::memmem;

use super::lookahead::Lookahead;
use super::zip_content::{Content, HEADER_SIGNATURE, Header, Packed, file_name, u32_at};
use super::{Damage, Entry, Visit};
use crate::xml::{Bytes, Fault};

const DIRECTORY_SIGNATURE: &[u8] = b"PK\x01\x02";
const DESCRIPTOR_SIGNATURE: &[u8] = b"PK\x07\x08";
const SIGNATURE_BYTES: usize = 4;
/// A descriptor's signature, its checksum, and the low half of its packed size.
const DESCRIPTOR_HEAD_BYTES: usize = 12;
const DESCRIPTOR_CHECKSUM_OFFSET: usize = 4;
const DESCRIPTOR_SIZE_OFFSET: usize = 8;
/// The most that is left of a descriptor after its head.
const DESCRIPTOR_TAIL_BYTES: u64 = 12;

pub fn walk(bytes: Bytes, visit: &mut Visit) -> ControlFlow<()> {
    let mut input = Lookahead::new(bytes);
    let mut last_name = None;
    loop {
        let gap_start = input.position();
        if !skip_to_record(&mut input) {
            break;
        }
        if input.position() - gap_start > DESCRIPTOR_TAIL_BYTES {
            visit(Entry::Damage(Damage { after: last_name.clone(), cause: "a header cannot be read".to_owned() }))?;
        }
        if input.ahead(SIGNATURE_BYTES).starts_with(DIRECTORY_SIGNATURE) {
            return ControlFlow::Continue(());
        }
        let Ok(header) = Header::read(&mut input) else { break };
        let mut data = Data::new(&mut input, &header);
        if let Some(name) = file_name(&header.written_name) {
            last_name = Some(name.clone());
            match Content::new(&header, &mut data) {
                Ok(mut content) => visit(Entry::File { name, content: &mut content })?,
                Err(error) => visit(Entry::File { name, content: &mut Fault::of(&error) })?,
            }
        }
        if io::copy(&mut data, &mut io::sink()).is_err() {
            break;
        }
    }
    visit(Entry::Damage(Damage { after: last_name, cause: input.early_end().to_string() }))
}

/// Moves to the next header, or to the directory. False if there is neither.
fn skip_to_record(input: &mut Lookahead) -> bool {
    loop {
        let ahead = input.ahead(SIGNATURE_BYTES);
        if ahead.len() < SIGNATURE_BYTES {
            return false;
        }
        if ahead.starts_with(HEADER_SIGNATURE) || ahead.starts_with(DIRECTORY_SIGNATURE) {
            return true;
        }
        let next = memchr::memchr(b'P', &ahead[1..]).map_or(ahead.len(), |at| at + 1);
        input.consume(next);
    }
}

/// A member's data. If the header gives no size, it ends at a descriptor that states its own distance from the start.
struct Data<'a> {
    input: &'a mut Lookahead,
    start: u64,
    /// The position up to which all is known to be data.
    known_end: u64,
    /// Known once the end is.
    checksum: Option<u32>,
}

impl<'a> Data<'a> {
    fn new(input: &'a mut Lookahead, header: &Header) -> Data<'a> {
        let start = input.position();
        if header.has_descriptor() {
            Data { input, start, known_end: start, checksum: None }
        } else {
            Data { input, start, known_end: start.saturating_add(header.packed_bytes), checksum: Some(header.checksum) }
        }
    }

    /// Takes the descriptor if it comes next, and else moves `known_end` to where it may be.
    fn look_for_descriptor(&mut self) -> io::Result<()> {
        let position = self.input.position();
        let ahead = self.input.ahead(DESCRIPTOR_HEAD_BYTES);
        if ahead.is_empty() {
            return Err(self.input.early_end());
        }
        let Some(last_start) = ahead.len().checked_sub(DESCRIPTOR_HEAD_BYTES) else {
            self.known_end = position + ahead.len() as u64;
            return Ok(());
        };
        let size_so_far = (position - self.start) as u32;
        if ahead.starts_with(DESCRIPTOR_SIGNATURE) && u32_at(ahead, DESCRIPTOR_SIZE_OFFSET) == size_so_far {
            self.checksum = Some(u32_at(ahead, DESCRIPTOR_CHECKSUM_OFFSET));
            self.input.consume(DESCRIPTOR_HEAD_BYTES);
        } else {
            let data_bytes = 1 + memmem::find(&ahead[1..], DESCRIPTOR_SIGNATURE).unwrap_or(last_start);
            self.known_end = position + data_bytes as u64;
        }
        Ok(())
    }
}

impl Read for Data<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.checksum.is_none() && self.input.position() == self.known_end {
            self.look_for_descriptor()?;
        }
        let left_bytes = self.known_end.saturating_sub(self.input.position());
        if left_bytes == 0 || buffer.is_empty() {
            return Ok(0);
        }
        match self.input.by_ref().take(left_bytes).read(buffer)? {
            0 => Err(self.input.early_end()),
            read => Ok(read),
        }
    }
}

impl Packed for &mut Data<'_> {
    fn stated_checksum(&mut self) -> io::Result<u32> {
        io::copy(self, &mut io::sink())?;
        self.checksum.ok_or_else(super::cut_off)
    }
}
