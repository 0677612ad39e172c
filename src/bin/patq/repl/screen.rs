//! Standard output, which on a terminal takes just one screenful.

use std::io::{self, IsTerminal, Write};

/// For a terminal that does not tell its size.
const DEFAULT_WIDTH: usize = 80;
const DEFAULT_HEIGHT: usize = 24;
/// Room for the query, the count of its results and the next prompt.
const RESERVED_ROWS: usize = 4;
/// So many rows are shown however small the terminal is.
const LEAST_ROWS: usize = 4;

/// Once it is full it takes no more bytes, which a writer sees as [`io::ErrorKind::WriteZero`].
pub struct Screen {
    rows_left: usize,
    width: usize,
    column: usize,
    /// Some bytes did not fit.
    pub is_cut: bool,
}

impl Screen {
    pub fn new() -> Screen {
        let (width, height) = match terminal_size::terminal_size() {
            Some((width, height)) => (usize::from(width.0), usize::from(height.0)),
            None => (DEFAULT_WIDTH, DEFAULT_HEIGHT),
        };
        let rows_left =
            if io::stdout().is_terminal() { height.saturating_sub(RESERVED_ROWS).max(LEAST_ROWS) } else { usize::MAX };
        Screen { rows_left, width, column: 0, is_cut: false }
    }

    /// Moves the cursor over a byte, and says whether that is still on the screen.
    fn advance(&mut self, byte: u8) -> bool {
        // In UTF-8, the further bytes of a character start with the bits 10.
        let starts_char = byte & 0b1100_0000 != 0b1000_0000;
        if starts_char && self.rows_left > 0 && (byte == b'\n' || self.column == self.width) {
            self.rows_left -= 1;
            // A character that wraps is the first of the next row.
            self.column = usize::from(byte != b'\n');
            return byte == b'\n' || self.rows_left > 0;
        }
        self.column += usize::from(starts_char);
        self.rows_left > 0
    }
}

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut fitting = 0;
        while fitting < bytes.len() && self.advance(bytes[fitting]) {
            fitting += 1;
        }
        let shown = &bytes[..fitting];
        io::stdout().write_all(shown)?;
        if fitting < bytes.len() && !self.is_cut {
            self.is_cut = true;
            if shown.last().is_some_and(|&last| last != b'\n') {
                io::stdout().write_all(b"\n")?;
            }
        }
        Ok(fitting)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
