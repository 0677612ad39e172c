//! The entries of a tar archive. After a damaged header, reading goes on at the next sound one.

use std::io::{self, Read};
use std::ops::{ControlFlow, Range};

use ::tar::{Archive, EntryType, Header};

use super::lookahead::Lookahead;
use super::tar_gaps::{Gap, Gaps};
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

/// Whether the first header may have been overwritten with zeros.
pub fn starts_with_zeros(head: &[u8]) -> bool {
    head.get(..BLOCK_BYTES).is_some_and(is_zeros)
}

fn is_zeros(block: &[u8]) -> bool {
    block.iter().all(|&byte| byte == 0)
}

pub fn walk(bytes: Bytes, visit: &mut Visit) -> ControlFlow<()> {
    Walk { input: Lookahead::new(bytes), last_name: None, gaps: Gaps::default() }.run(visit)
}

struct Walk {
    input: Lookahead,
    last_name: Option<String>,
    gaps: Gaps,
}

impl Walk {
    fn run(mut self, visit: &mut Visit) -> ControlFlow<()> {
        let mut zeros_start = 0;
        loop {
            skip_zeros(&mut self.input);
            let zeros = zeros_start..self.input.position();
            if self.input.ahead(1).is_empty() {
                let last = Gap { bytes: zeros, previous: self.last_name.clone(), next: None };
                for gap in std::mem::take(&mut self.gaps).finish(last) {
                    visit(Entry::Damage(gap.into()))?;
                }
                break;
            }
            match self.visit_row(zeros, visit) {
                Ok(flow) => {
                    flow?;
                    zeros_start = self.input.position() - BLOCK_BYTES as u64;
                }
                Err(_) if self.input.ahead(1).is_empty() => return visit(self.damage(self.input.early_end())),
                Err(_) => {
                    visit(self.damage(damaged("a header cannot be read")))?;
                    if !skip_to_header(&mut self.input) {
                        break;
                    }
                    zeros_start = self.input.position();
                }
            }
        }
        // A compressed archive has its checksum at the very end.
        if self.input.has_fault() { visit(self.damage(self.input.early_end())) } else { ControlFlow::Continue(()) }
    }

    fn damage(&self, cause: io::Error) -> Entry<'static> {
        Entry::Damage(Damage { after: self.last_name.clone(), cause: cause.to_string() })
    }

    /// Visits the entries that follow `zeros`, which may be none, and consumes the block of zeros that ends them.
    fn visit_row(&mut self, zeros: Range<u64>, visit: &mut Visit) -> io::Result<ControlFlow<()>> {
        let start = self.input.position();
        let mut entries_end = start;
        let mut zeros = Some(zeros).filter(|zeros| !zeros.is_empty());
        let mut archive = Archive::new(&mut self.input);
        for entry in archive.entries()? {
            let mut entry = entry?;
            let end = (start + entry.raw_file_position()).saturating_add(entry.header().entry_size()?);
            entries_end = end.checked_next_multiple_of(BLOCK_BYTES as u64).unwrap_or(end);
            let name = tidy_name(&spelled_out(&entry.path_bytes()));
            let previous = self.last_name.replace(name.clone());
            if let Some(bytes) = zeros.take() {
                for gap in self.gaps.meet(Gap { bytes, previous, next: Some(name.clone()) }) {
                    if visit(Entry::Damage(gap.into())).is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
            }
            if visit_entry(name, &mut entry, visit).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        if self.input.position() == entries_end { Err(cut_off()) } else { Ok(ControlFlow::Continue(())) }
    }
}

fn visit_entry(name: String, entry: &mut ::tar::Entry<impl Read>, visit: &mut Visit) -> ControlFlow<()> {
    let is_folder = entry.path_bytes().ends_with(b"/");
    let target = spelled_out(&entry.link_name_bytes().unwrap_or_default());
    match entry.header().entry_type() {
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse if !is_folder => {
            let mut content = Whole { left_bytes: entry.size(), content: entry };
            visit(Entry::File { name, content: &mut content })
        }
        EntryType::Link => visit(Entry::Link { name, target: tidy_name(&target) }),
        EntryType::Symlink => visit(Entry::Link { target: link_target(&name, &target), name }),
        _ => ControlFlow::Continue(()),
    }
}

fn skip_zeros(input: &mut Lookahead) {
    while starts_with_zeros(input.ahead(BLOCK_BYTES)) {
        input.consume(BLOCK_BYTES);
    }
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
