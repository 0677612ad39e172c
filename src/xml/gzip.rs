//! Gzip, as archives really hold it.

use std::io::{BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// One gzip member after another, with the zeros that tape tools pad them with.
pub struct Gzip(Option<GzDecoder<BufReader<Box<dyn Read + Send>>>>);

impl Gzip {
    pub fn new(bytes: Box<dyn Read + Send>) -> Gzip {
        Gzip(Some(GzDecoder::new(BufReader::with_capacity(64 << 10, bytes))))
    }
}

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            let read = member.read(buffer)?;
            let Some(mut rest) = self.0.take_if(|_| read == 0).map(|member| member.into_inner()) else {
                return Ok(read);
            };
            while rest.fill_buf()?.first() == Some(&0) {
                rest.consume(1);
            }
            self.0 = (!rest.fill_buf()?.is_empty()).then(|| GzDecoder::new(rest));
        }
        Ok(0)
    }
}
