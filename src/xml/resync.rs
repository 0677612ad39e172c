//! The way on after a bad document, in a file that holds several.
//! Invariant: a part of the bad document is not taken for a document of its own, unless it looks just like one.

use rustc_hash::FxHashSet;

use super::markup::{self, Construct, Stop};
use super::window::Window;
use crate::chars::{is_name, is_space, leading_token};
use crate::error::Result;

/// After so many bad bytes in one document, the rest of its file is given up.
const MAX_BAD_BYTES: usize = 2000;
/// An end tag is matched with only so many of the innermost open elements, which keeps the search linear.
const MAX_UNCLOSED: usize = 256;

/// How much of a document has been passed. Markup of a later stage is still its own; other markup starts the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Start,
    /// Past the XML declaration.
    Declared,
    /// Past the DOCTYPE.
    Typed,
    /// Past the root's start tag; or in text that belongs to no document.
    #[default]
    Content,
}

/// What is known of a document when it fails.
#[derive(Default)]
pub struct Wreck {
    pub stage: Stage,
    /// Without one, nothing suggests that the file holds more documents.
    pub has_prolog: bool,
    /// The open elements, outermost first.
    pub open: Vec<Box<str>>,
    /// The names of the file's roots so far.
    roots: FxHashSet<Box<str>>,
    /// Its tags do not add up, so that `open` is a guess.
    is_unbalanced: bool,
    /// The latest tag lacks its `>`, as when a writer is killed.
    is_cut: bool,
    /// It holds an element that is named like a root, and so may have swallowed documents.
    holds_a_root: bool,
}

enum Piece<'t> {
    /// An XML declaration or a DOCTYPE, with the stage that it leads to.
    Prolog(Stage),
    StartTag {
        name: &'t str,
        is_empty: bool,
    },
    EndTag(&'t str),
    /// A start tag without its `>`.
    CutTag(&'t str),
    Other,
}

impl Wreck {
    pub fn begin_document(&mut self) {
        *self = Wreck { roots: std::mem::take(&mut self.roots), ..Wreck::default() };
    }

    pub fn meet_root(&mut self, name: &str) {
        if !self.roots.contains(name) {
            self.roots.insert(name.into());
        }
    }

    /// Moves the window to the start of the next document. False if there is none.
    /// With `fragments`, an element can start one; else only an XML declaration or a DOCTYPE.
    pub fn pass(&mut self, window: &mut Window, fragments: bool) -> Result<bool> {
        let has_next = self.find_end(window, fragments)?;
        if !self.open.is_empty()
            && let Some(marked) = window.marked()
            && let Some(offset) = self.first_swallowed(marked)
        {
            window.rewind(offset);
            return Ok(true);
        }
        window.drop_mark();
        if !has_next && self.holds_a_root && !self.open.is_empty() {
            return Err(window.place(0).error("the bad document has no end, so those after it were not read"));
        }
        Ok(has_next)
    }

    /// Where the next fragment starts in `text`, which is all that a fragment with no end has taken in.
    ///
    /// It is the first element that is named like a root, and that lies in no element which is closed later.
    /// Past the bad fragment's first line, it must also start a line.
    fn first_swallowed(&self, text: &str) -> Option<usize> {
        struct Candidate {
            offset: usize,
            depth: usize,
        }
        let first_line_end = text.find('\n').unwrap_or(text.len());
        let mut scanner = Scanner { has_all_text: true, ..Scanner::default() };
        let mut replay = Wreck::default();
        let mut first: Option<Candidate> = None;
        let mut offset = 0;
        while let Some((piece, length)) = scanner.piece(&text[offset..]) {
            let is_well_placed = offset > 0 && (offset < first_line_end || text[..offset].ends_with('\n'));
            if let Piece::StartTag { name, .. } = piece
                && is_well_placed
                && self.roots.contains(name)
            {
                first.get_or_insert(Candidate { offset, depth: replay.open.len() });
            }
            replay.take_in(&piece, true);
            // An element around the candidate has been closed, so that was a part of the bad fragment.
            if first.as_ref().is_some_and(|candidate| replay.open.len() < candidate.depth) {
                first = None;
            }
            offset += length;
        }
        first.map(|candidate| candidate.offset)
    }

    /// Moves the window to where the bad document seems to end. False if that is the end of the file.
    fn find_end(&mut self, window: &mut Window, fragments: bool) -> Result<bool> {
        let mut scanner = Scanner::default();
        let mut bad_bytes = 0;
        loop {
            if let Some((piece, length)) = scanner.piece(window.rest()) {
                if self.ends_before(&piece, fragments) {
                    return Ok(true);
                }
                self.take_in(&piece, fragments);
                window.consume(length);
                continue;
            }
            if scanner.has_all_text {
                return Ok(false);
            }
            match window.refill() {
                Ok(more) => scanner.has_all_text = !more,
                // The bad byte lies in the next document, which must fail for it and not just lose it.
                Err(_) if self.ends_before(&classify(window.rest()), fragments) => return Ok(true),
                Err(_) if bad_bytes == MAX_BAD_BYTES && !(self.has_prolog || fragments) => return Ok(false),
                Err(_) if bad_bytes == MAX_BAD_BYTES => {
                    let message = "there are too many bad bytes; the rest of the file was not read";
                    return Err(window.place(0).error(message));
                }
                Err(_) if window.input.resume() => {
                    // Text that is read again would lack the bad byte, and pass for sound.
                    window.drop_mark();
                    bad_bytes += 1;
                }
                Err(_) => scanner.has_all_text = true,
            }
        }
    }

    /// Whether `piece` starts the next document.
    fn ends_before(&self, piece: &Piece, fragments: bool) -> bool {
        match *piece {
            Piece::Prolog(stage) => stage <= self.stage,
            Piece::StartTag { name, .. } | Piece::CutTag(name) if fragments && self.stage == Stage::Content => {
                let is_sure = self.open.is_empty() && !self.is_unbalanced;
                is_sure || (self.roots.contains(name) && (self.open.is_empty() || self.is_cut))
            }
            _ => false,
        }
    }

    /// Passes a piece of the bad document.
    fn take_in(&mut self, piece: &Piece, fragments: bool) {
        match *piece {
            Piece::Prolog(stage) => self.stage = stage,
            Piece::StartTag { name, is_empty } if fragments => {
                self.holds_a_root |= self.stage == Stage::Content && self.roots.contains(name);
                if !is_empty {
                    self.open.push(name.into());
                }
                self.stage = Stage::Content;
                self.is_cut = false;
            }
            Piece::EndTag(name) => self.close(name),
            Piece::StartTag { .. } | Piece::CutTag(_) => {
                self.stage = Stage::Content;
                self.is_unbalanced = true;
                self.is_cut = true;
            }
            Piece::Other => {}
        }
    }

    fn close(&mut self, name: &str) {
        self.is_cut = false;
        match self.open.iter().rev().take(MAX_UNCLOSED).position(|open| **open == *name) {
            Some(unclosed) => {
                self.open.truncate(self.open.len() - unclosed - 1);
                // The root's own end tag settles it.
                if self.open.is_empty() && self.roots.contains(name) {
                    self.is_unbalanced = false;
                }
            }
            // Most likely it is a misspelling of the one that was due.
            None => {
                self.open.pop();
                self.is_unbalanced = true;
            }
        }
    }
}

/// Cuts text that need not be well-formed into pieces.
#[derive(Default)]
struct Scanner {
    has_all_text: bool,
    /// No `]]>` is left in the file, so none is looked for again.
    is_past_sections: bool,
}

impl Scanner {
    /// The piece at the start of `text`, and its length. `None` if it takes more text to tell.
    fn piece<'t>(&mut self, text: &'t str) -> Option<(Piece<'t>, usize)> {
        let Some(body) = text.strip_prefix('<') else {
            return (!text.is_empty()).then(|| (Piece::Other, text.find('<').unwrap_or(text.len())));
        };
        // What a sound comment or CDATA section quotes is no markup.
        let quoted = if text.starts_with("<!--") {
            Some(markup::comment(text))
        } else if text.starts_with("<![CDATA[") && !self.is_past_sections {
            let section = markup::until(text, "]]>", Construct::CdataSection);
            self.is_past_sections = section.is_err() && self.has_all_text;
            Some(section)
        } else {
            None
        };
        match quoted {
            Some(Ok((_, rest))) => return Some((Piece::Other, text.len() - rest.len())),
            Some(Err(Stop::Incomplete(_))) if !self.has_all_text => return None,
            _ => {}
        }
        // No tag holds a `<`, so that bounds one whose quotes or `>` are missing.
        let length = match body.find('<') {
            Some(next) => 1 + next,
            None if self.has_all_text => text.len(),
            None => return None,
        };
        Some((classify(&text[..length]), length))
    }
}

/// `text` reaches from one `<` to the next.
fn classify(text: &str) -> Piece<'_> {
    if markup::starts_with_declaration(text) {
        return Piece::Prolog(Stage::Declared);
    }
    if text.starts_with("<!DOCTYPE") {
        return Piece::Prolog(Stage::Typed);
    }
    if let Some(tag) = text.strip_prefix("</") {
        return Piece::EndTag(leading_token(tag));
    }
    let Some(tag) = text.strip_prefix('<') else { return Piece::Other };
    let (name, after_name) = tag.split_at(leading_token(tag).len());
    let is_tag = after_name.is_empty() || after_name.starts_with(|c| is_space(c) || c == '>' || c == '/');
    if !is_name(name) || !is_tag {
        return Piece::Other;
    }
    match markup::past_quotes(text, b">") {
        Ok(rest) => Piece::StartTag { name, is_empty: text[..text.len() - rest.len()].ends_with('/') },
        Err(_) => Piece::CutTag(name),
    }
}
