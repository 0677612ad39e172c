//! Zstandard, as files really hold it.

use std::io::{self, BufRead, ErrorKind, Read};

use zstd::stream::read::Decoder;

/// What `zstd --long=31` asks for, as large dumps are made. The format allows terabytes.
const MAX_WINDOW_BITS: u32 = 31;

/// One frame after another, each checked against its checksum.
pub struct Zstandard<R: BufRead>(Decoder<'static, R>);

impl<R: BufRead> Zstandard<R> {
    pub fn new(bytes: R) -> Zstandard<R> {
        let mut decoder = Decoder::with_buffer(bytes).expect("only a dictionary can be refused");
        // A machine of 32 bits keeps the default.
        let _ = decoder.window_log_max(MAX_WINDOW_BITS);
        Zstandard(decoder)
    }
}

impl<R: BufRead> Read for Zstandard<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::Other => {
                io::Error::new(ErrorKind::InvalidData, format!("the Zstandard data is damaged: {error}"))
            }
            _ => error,
        })
    }
}
