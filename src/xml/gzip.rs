//! Gzip, as archives really hold it.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

/// One gzip member after another, with the zeros that tape tools pad them with.
pub struct Gzip<R> {
    /// `None` after the last.
    member: Option<GzDecoder<R>>,
}

impl<R: BufRead> Gzip<R> {
    pub fn new(bytes: R) -> Gzip<R> {
        Gzip { member: Some(GzDecoder::new(bytes)) }
    }

    fn go_to_next_member(&mut self) -> io::Result<()> {
        let Some(ended) = self.member.take() else { return Ok(()) };
        let mut rest = ended.into_inner();
        while rest.fill_buf()?.first() == Some(&0) {
            rest.consume(1);
        }
        if !rest.fill_buf()?.is_empty() {
            self.member = Some(GzDecoder::new(rest));
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        while let Some(member) = &mut self.member {
            let read = member.read(buffer)?;
            if read > 0 {
                return Ok(read);
            }
            self.go_to_next_member()?;
        }
        Ok(0)
    }
}
