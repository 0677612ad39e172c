//! The entries of a tar archive. After a damaged header, reading goes on at the next sound one.

use std::io::{self, Read};
use std::ops::{ControlFlow, Range};

use ::tar::{Archive, EntryType, Header};

use super::lookahead::Lookahead;
use super::{Damage, Entry, Visit, cut_off, damaged, tidy_name};
use crate::xml::{Bytes, spelled_out};

const BLOCK_BYTES: usize = 512;
const CHECKSUM_FIELD: Range<usize> = 148..156;
const MAGIC_OFFSET: usize = 257;

/// The oldest format has no magic word, and a damaged first header may have nothing else.
pub fn is_tar(head: &[u8]) -> bool {
    let Some(block) = head.get(..BLOCK_BYTES) else { return false };
    let magic = &block[MAGIC_OFFSET..];
    magic.starts_with(b"ustar\0") || magic.starts_with(b"ustar  \0") || is_header(block)
}

fn is_header(block: &[u8]) -> bool {
    // No text has a zero byte, and every header has many.
    if !block.contains(&0) {
        return false;
    }
    let counted = |(at, &byte): (usize, &u8)| u32::from(if CHECKSUM_FIELD.contains(&at) { b' ' } else { byte });
    let sum: u32 = block.iter().enumerate().map(counted).sum();
    Header::from_byte_slice(block).cksum().is_ok_and(|stated| stated == sum)
}

pub fn walk(bytes: Bytes, visit: &mut Visit) -> ControlFlow<()> {
    let mut input = Lookahead::new(bytes);
    let mut last_name = None;
    loop {
        if let Ok(flow) = walk_sound_part(&mut input, &mut last_name, visit) {
            return flow;
        }
        let cause = if input.ahead(1).is_empty() { input.early_end() } else { damaged("a header cannot be read") };
        visit(Entry::Damage(Damage { after: last_name.clone(), cause: cause.to_string() }))?;
        if !skip_to_header(&mut input) {
            return ControlFlow::Continue(());
        }
    }
}

fn walk_sound_part(
    input: &mut Lookahead,
    last_name: &mut Option<String>,
    visit: &mut Visit,
) -> io::Result<ControlFlow<()>> {
    let start = input.position();
    let mut entries_end = start;
    let mut archive = Archive::new(&mut *input);
    // Archives may be concatenated, and a compressed one has its checksum at the very end.
    archive.set_ignore_zeros(true);
    for entry in archive.entries()? {
        let mut entry = entry?;
        let end = (start + entry.raw_file_position()).saturating_add(entry.header().entry_size()?);
        entries_end = end.checked_next_multiple_of(BLOCK_BYTES as u64).unwrap_or(end);
        let name = tidy_name(&spelled_out(&entry.path_bytes()));
        let is_folder = entry.path_bytes().ends_with(b"/");
        let target = spelled_out(&entry.link_name_bytes().unwrap_or_default());
        *last_name = Some(name.clone());
        let flow = match entry.header().entry_type() {
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse if !is_folder => {
                let mut content = Whole { left_bytes: entry.size(), content: &mut entry };
                visit(Entry::File { name, content: &mut content })
            }
            EntryType::Link => visit(Entry::Link { name, target: tidy_name(&target) }),
            EntryType::Symlink => visit(Entry::Link { target: link_target(&name, &target), name }),
            _ => ControlFlow::Continue(()),
        };
        if flow.is_break() {
            return Ok(flow);
        }
    }
    // Blocks of zeros mark the end.
    if input.position() == entries_end { Err(cut_off()) } else { Ok(ControlFlow::Continue(())) }
}

/// The member that a symbolic link names. A target outside the archive gives the name of no member.
fn link_target(link: &str, target: &str) -> String {
    if target.starts_with('/') {
        return target.to_owned();
    }
    let mut parts: Vec<&str> = link.split('/').collect();
    parts.pop();
    for part in target.split('/').filter(|part| !matches!(*part, "" | ".")) {
        if part != ".." {
            parts.push(part);
        } else if parts.pop().is_none() {
            return format!("/{target}");
        }
    }
    parts.join("/")
}

/// False if no header follows.
fn skip_to_header(input: &mut Lookahead) -> bool {
    loop {
        let into_block = (input.position() % BLOCK_BYTES as u64) as usize;
        let Some(block) = input.ahead(BLOCK_BYTES).get(..BLOCK_BYTES) else { return false };
        if into_block == 0 && is_header(block) {
            return true;
        }
        input.consume(BLOCK_BYTES - into_block);
    }
}

/// Fails if the content is shorter than its header says.
struct Whole<R> {
    content: R,
    left_bytes: u64,
}

impl<R: Read> Read for Whole<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.content.read(buffer)?;
        if read == 0 && self.left_bytes > 0 && !buffer.is_empty() {
            return Err(cut_off());
        }
        self.left_bytes = self.left_bytes.saturating_sub(read as u64);
        Ok(read)
    }
}
