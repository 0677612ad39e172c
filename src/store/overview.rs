//! The store-wide record of paths and the samples beside it: keeping them up to date, reading and checking them.
//!
//! They are optional. A program that does not know them may have changed the store, so the record names the segments
//! that it covers, and counts as missing if those are not the store's. One that is damaged counts as missing too.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::codec::{Key, decode_record, encode_record};
use super::sampler::{SampleRecord, Sampler};
use super::survey::{PathTable, Paths};
use super::{Catalog, Header, Transaction};
use crate::error::{Error, Result};
use crate::node::summary::{Sample, Summary, is_tree};
use crate::node::{Label, Labels};

/// The samples take about this share of the bytes of all strings, which comes to under a hundredth of the store.
const SAMPLED_SHARE: f64 = 0.008;
/// The least is a part of one page. The most bounds the time to open a store.
const MIN_SAMPLE_BYTES: usize = 8 << 10;
const MAX_SAMPLE_BYTES: usize = 160 << 10;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Overview {
    segments: Vec<u32>,
    summary: Summary,
}

/// The block of samples, not yet decoded.
pub struct StoredSamples(Option<Vec<u8>>);

impl StoredSamples {
    /// The samples of one group, in the order of their keys.
    pub fn group(&self, number: usize) -> Vec<Sample> {
        let groups = self.0.as_ref().and_then(|block| postcard::from_bytes::<Vec<&[u8]>>(block).ok());
        groups.and_then(|groups| decode_record(groups.get(number)?)).unwrap_or_default()
    }
}

fn encode_samples(samples: &[Sample]) -> Vec<u8> {
    let mut groups = vec![Vec::new(); Sample::GROUPS];
    for sample in samples {
        groups[sample.key as usize % Sample::GROUPS].push(sample);
    }
    let records: Vec<_> = groups.iter().map(encode_record).collect();
    postcard::to_stdvec(&records).expect("postcard can write bytes")
}

fn decode_samples(block: &[u8]) -> Option<Vec<Sample>> {
    let mut samples = Vec::new();
    for record in postcard::from_bytes::<Vec<&[u8]>>(block).ok()? {
        samples.extend(decode_record::<Vec<Sample>>(record)?);
    }
    samples.sort_unstable_by_key(|sample| sample.key);
    Some(samples)
}

fn segment_ids(catalog: &Catalog) -> Vec<u32> {
    catalog.segments.iter().map(|entry| entry.id).collect()
}

fn unless_damaged<T>(read: Result<Option<T>>) -> Result<Option<T>> {
    match read {
        Err(Error::Damaged { .. }) => Ok(None),
        other => other,
    }
}

fn usable<T: DeserializeOwned>(transaction: &Transaction, key: Key) -> Result<Option<T>> {
    unless_damaged(transaction.optional(key, decode_record))
}

fn stored_overview(transaction: &Transaction) -> Result<Option<Overview>> {
    let overview: Option<Overview> = usable(transaction, Key::OVERVIEW)?;
    Ok(overview.filter(|overview| is_tree(&overview.summary.paths, overview.summary.labels.len())))
}

/// The paths and samples of the store, if it has them for just its present segments.
pub fn read(transaction: &Transaction, catalog: &Catalog) -> Result<Option<(Summary, StoredSamples)>> {
    let Some(overview) = stored_overview(transaction)?.filter(|known| known.segments == segment_ids(catalog)) else {
        return Ok(None);
    };
    let samples = unless_damaged(transaction.optional(Key::SAMPLES, |block| Some(block.to_vec())))?;
    Ok(Some((overview.summary, StoredSamples(samples))))
}

/// A sampler that goes on from the store's samples.
pub fn sampler(transaction: &Transaction) -> Result<Sampler> {
    let samples = unless_damaged(transaction.optional(Key::SAMPLES, decode_samples))?.unwrap_or_default();
    let segments = usable(transaction, Key::SAMPLE_SEGMENTS)?.unwrap_or_default();
    Ok(Sampler::resume(SampleRecord { samples, segments }))
}

/// Makes the records fit the catalog's segments. `sampler` has the values of those that were just written.
pub fn update(transaction: &Transaction, catalog: &Catalog, sampler: Option<Sampler>) -> Result<()> {
    let segments = segment_ids(catalog);
    let earlier = stored_overview(transaction)?.filter(|earlier| segments.starts_with(&earlier.segments));
    if sampler.is_none() && earlier.as_ref().is_some_and(|earlier| earlier.segments == segments) {
        return Ok(());
    }
    let Some(overview) = merge(transaction, earlier, segments)?.filter(|overview| !overview.segments.is_empty()) else {
        return transaction.delete(Key::OVERVIEW, Key::SAMPLE_SEGMENTS.next());
    };
    let string_bytes: u64 = overview.summary.paths.iter().map(|path| path.bytes).sum();
    let max_bytes = ((string_bytes as f64 * SAMPLED_SHARE) as usize).clamp(MIN_SAMPLE_BYTES, MAX_SAMPLE_BYTES);
    let sampler = match sampler {
        Some(sampler) => sampler,
        None => self::sampler(transaction)?,
    };
    let record = sampler.finish(&overview.segments.iter().copied().collect(), max_bytes);
    transaction.put(Key::SAMPLES, encode_samples(&record.samples))?;
    transaction.put_record(Key::SAMPLE_SEGMENTS, &record.segments)?;
    transaction.put_record(Key::OVERVIEW, &overview)
}

/// Adds to `earlier` the segments after its own. `None` if one of them has no record of its paths.
fn merge(transaction: &Transaction, earlier: Option<Overview>, segments: Vec<u32>) -> Result<Option<Overview>> {
    let mut labels = Labels::default();
    let mut table = PathTable::default();
    let mut add = |paths: &Paths, their_labels: Vec<Label>| {
        let label_ids: Vec<_> = their_labels.into_iter().map(|label| labels.intern(label)).collect();
        table.merge(paths, &label_ids);
    };
    let covered = earlier.as_ref().map_or(0, |earlier| earlier.segments.len());
    if let Some(Overview { summary, .. }) = earlier {
        add(&Paths { counts: summary.paths, is_folded: summary.is_folded }, summary.labels);
    }
    for &segment in &segments[covered..] {
        let Some(paths) = usable::<Paths>(transaction, Key::paths(segment))? else { return Ok(None) };
        let header: Option<Header> = usable(transaction, Key::header(segment))?;
        let Some(header) = header.filter(|header| is_tree(&paths.counts, header.labels.len())) else { return Ok(None) };
        add(&paths, header.labels);
    }
    let summary = Summary { labels: labels.to_vec(), paths: table.paths.counts, is_folded: table.paths.is_folded };
    Ok(Some(Overview { segments, summary }))
}

/// What is wrong with the records that are there. To be missing or out of date is no fault.
pub fn faults(transaction: &Transaction, catalog: &Catalog) -> Result<Vec<String>> {
    let mut faults = Vec::new();
    let segments = segment_ids(catalog);
    for &segment in &segments {
        if let Some(paths) = transaction.optional(Key::paths(segment), decode_record::<Paths>)?
            && !agrees(&paths, &transaction.record(Key::header(segment))?)
        {
            faults.push(format!("the counts of paths in segment {segment} differ from its documents"));
        }
    }
    if let Some(overview) = transaction.optional(Key::OVERVIEW, decode_record::<Overview>)?
        && overview.segments == segments
        && merge(transaction, None, segments)? != Some(overview)
    {
        faults.push("the store's counts of paths differ from those of its segments".into());
    }
    transaction.optional(Key::SAMPLES, decode_samples)?;
    transaction.optional(Key::SAMPLE_SEGMENTS, decode_record::<Vec<Vec<u32>>>)?;
    Ok(faults)
}

/// Whether the paths have as many nodes of each label as the header says.
fn agrees(paths: &Paths, header: &Header) -> bool {
    if !is_tree(&paths.counts, header.labels.len()) {
        return false;
    }
    let mut nodes = vec![0; header.labels.len()];
    for path in &paths.counts {
        nodes[path.label as usize] += path.nodes;
    }
    header.statistics.iter().map(|statistics| statistics.nodes).eq(nodes)
}
