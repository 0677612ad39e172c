//! Text that knows where in a file each of its characters was written.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Place;

/// A file, decoded.
pub struct File {
    pub name: String,
    pub text: String,
    line_starts: Vec<usize>,
}

impl File {
    pub fn new(name: String, text: String) -> File {
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        File { name, text, line_starts }
    }

    pub fn offset_of(&self, place: &Place) -> usize {
        let start = self.line_starts.get(place.line as usize - 1).copied().unwrap_or(self.text.len());
        let in_line = self.text[start..].char_indices().nth(place.column as usize - 1);
        in_line.map_or(self.text.len(), |(at, _)| start + at)
    }

    /// The place of a byte.
    pub fn place_of(&self, offset: usize) -> Place {
        let line = self.line_number_of(offset);
        let column = self.text[self.line_starts[line - 1]..offset].chars().count() + 1;
        Place { file: self.name.clone(), line: line as u64, column: column as u64 }
    }

    /// The whole line that a byte is in.
    pub fn line_of(&self, offset: usize) -> &str {
        let start = self.line_starts[self.line_number_of(offset) - 1];
        self.text[start..].lines().next().unwrap_or("")
    }

    /// Counted from 1.
    fn line_number_of(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }
}

#[derive(Clone, Default)]
pub struct Located {
    pub text: String,
    /// In order. Each says where the text was written, up to the next.
    origins: Vec<Origin>,
}

#[derive(Clone)]
struct Origin {
    /// A byte of the text.
    start: usize,
    file: Arc<File>,
    /// The byte of the file at which that was written.
    offset: usize,
    /// The file has the text byte for byte. Otherwise all of it stands for one place, such as an entity reference.
    is_copied: bool,
}

impl Located {
    /// Text that is shown at one place.
    pub fn at(text: &str, file: &Arc<File>, offset: usize) -> Located {
        Located {
            text: text.to_owned(),
            origins: vec![Origin { start: 0, file: file.clone(), offset, is_copied: false }],
        }
    }

    pub fn verbatim(file: &Arc<File>, written: Range<usize>) -> Located {
        let origin = Origin { start: 0, file: file.clone(), offset: written.start, is_copied: true };
        Located { text: file.text[written].to_owned(), origins: vec![origin] }
    }

    /// `value` is what the reader made of these bytes of the file, by replacing references and line breaks.
    pub fn written_as(value: &str, file: &Arc<File>, written: Range<usize>) -> Located {
        let mut located = Located::at(value, file, written.start);
        let mut start = 0;
        let mut offset = written.start;
        while offset < written.end && value.is_char_boundary(start) {
            let rest = &file.text[offset..written.end];
            let (written_length, length) = match rest.split_once(';') {
                Some((reference, after)) if reference.starts_with('&') => {
                    (reference.len() + 1, replacement_length(&reference[1..], after, &value[start..]))
                }
                _ if rest.starts_with("\r\n") => (2, 1),
                _ => {
                    let next_replaced = rest.bytes().skip(1).position(|byte| b"&\r".contains(&byte));
                    let length = next_replaced.map_or(rest.len(), |at| at + 1);
                    (length, length)
                }
            };
            located.origins.push(Origin { start, file: file.clone(), offset, is_copied: !rest.starts_with('&') });
            start += length;
            offset += written_length;
        }
        located
    }

    /// The file and the byte in it at which a byte of the text was written.
    pub fn origin(&self, at: usize) -> (&Arc<File>, usize) {
        let origin = &self.origins[self.origins.partition_point(|origin| origin.start <= at) - 1];
        let offset = origin.offset + if origin.is_copied { at - origin.start } else { 0 };
        (&origin.file, origin.file.text.floor_char_boundary(offset))
    }

    /// The place at which a byte of the text was written.
    pub fn place_of(&self, at: usize) -> Place {
        let (file, offset) = self.origin(at);
        file.place_of(offset)
    }

    /// Appends a part of another text.
    pub fn push(&mut self, other: &Located, part: Range<usize>) {
        let first = other.origins.partition_point(|origin| origin.start <= part.start) - 1;
        let later = other.origins[first + 1..].iter().take_while(|origin| origin.start < part.end);
        let length = self.text.len();
        let (_, offset) = other.origin(part.start);
        self.origins.push(Origin { start: length, offset, ..other.origins[first].clone() });
        for origin in later {
            self.origins.push(Origin { start: length + origin.start - part.start, ..origin.clone() });
        }
        self.text.push_str(&other.text[part]);
    }

    pub fn part(&self, part: Range<usize>) -> Located {
        let mut located = Located::default();
        located.push(self, part);
        located
    }
}

/// How much of `value` a reference stands for. An entity's text ends where what was written `after` it begins.
fn replacement_length(name: &str, after: &str, value: &str) -> usize {
    if name.starts_with('#') || ["lt", "gt", "amp", "quot", "apos"].contains(&name) {
        return value.chars().next().map_or(0, char::len_utf8);
    }
    let next = after.split('&').next().unwrap_or("").replace("\r\n", " ").replace(['\t', '\n', '\r'], " ");
    if after.contains('&') { value.find(&next).unwrap_or(0) } else { value.len().saturating_sub(next.len()) }
}
