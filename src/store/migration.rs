//! Writes a store of format 1 again in the current format, within one transaction.
//!
//! Every node keeps its number and every segment its id, so indices, paths and samples stay as they are.

use super::chunk::CHUNK_NODES;
use super::{Catalog, Header, Key, Transaction, Transposer, encode_record, format1, format1_grammar};
use crate::error::Result;

/// Tells `progress` how many nodes are done, and how many there are; first with none done.
pub fn migrate(
    transaction: &Transaction,
    catalog: &mut Catalog,
    progress: &mut dyn FnMut(u64, u64) -> Result<()>,
) -> Result<()> {
    let total = catalog.segments.iter().map(|segment| u64::from(segment.nodes)).sum();
    let mut done = 0;
    progress(done, total)?;
    for segment in &catalog.segments {
        let mut header: Header = transaction.record(Key::header(segment.id))?;
        // What is deleted first makes room for what is written, so the file hardly grows.
        format1::delete_lists(transaction, segment.id, &mut header)?;
        let mut transposer = Transposer::new(segment.id);
        for number in 0..header.chunks() {
            let chunk = format1::chunk(transaction, segment.id, &header, number)?;
            format1::delete_chunk(transaction, segment.id, number)?;
            transposer.add(number, &chunk, transaction)?;
            let chunk_end = u64::from(number + 1) * CHUNK_NODES as u64;
            progress(done + chunk_end.min(u64::from(header.nodes)), total)?;
        }
        done += u64::from(header.nodes);
        transposer.finish(transaction)?;
        transaction.put_record(Key::header(segment.id), &header)?;
    }
    for (id, checksum) in &mut catalog.grammars {
        let block = encode_record(&format1_grammar::read(transaction, *id)?);
        *checksum = crc32fast::hash(&block);
        transaction.put(Key::grammar(*id), block)?;
    }
    transaction.put_record(Key::CATALOG, catalog)?;
    transaction.mark_as_current_format()
}
