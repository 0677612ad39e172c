//! Keeps a small random sample of the values of each label under each label of a parent.
//!
//! Every value draws a lot, and is kept if that is below its sample's threshold. A sample that grows too large drops
//! values at random, and lowers its threshold to match. Each value remembers its segment, so that nothing of a removed
//! document stays in the store.

use rustc_hash::{FxHashMap, FxHashSet};

use super::scatter::random;
use crate::chars::is_space;
use crate::node::summary::Sample;

/// Enough to tell a share of one in a hundred from one in ten.
const MAX_VALUES: usize = 256;
const MAX_BYTES: usize = 2048;
/// The share of its values that a sample keeps when it is too large.
const KEPT_SHARE: f64 = 0.7;

/// The samples of a store.
#[derive(Debug, Default)]
pub struct SampleRecord {
    /// In the order of their keys.
    pub samples: Vec<Sample>,
    /// For each sample, the segment of each value.
    pub segments: Vec<Vec<u32>>,
}

/// A sample while values are drawn for it.
struct OpenSample {
    key: u32,
    threshold: u32,
    /// Each is followed by a separator.
    values: String,
    /// The segment of each value.
    segments: Vec<u32>,
}

impl OpenSample {
    /// Asks `keep` about each value in turn, and gives it the segment of that value.
    fn retain(&mut self, mut keep: impl FnMut(u32) -> bool) {
        let mut values = String::with_capacity(self.values.len());
        let mut old_values = self.values.split_inclusive(Sample::SEPARATOR);
        self.segments.retain(|&segment| {
            let Some(value) = old_values.next() else { return false };
            let is_kept = keep(segment);
            if is_kept {
                values.push_str(value);
            }
            is_kept
        });
        self.values = values;
    }

    fn shrink_to(&mut self, max_bytes: usize) {
        while self.segments.len() > MAX_VALUES || self.values.len() > max_bytes {
            self.threshold = (f64::from(self.threshold) * KEPT_SHARE) as u32;
            let mut lot = self.threshold ^ self.key ^ self.values.len() as u32;
            let before = self.segments.len();
            // Each value is kept with the chance `wanted / left`. So exactly `wanted` are, and none is favoured.
            let mut wanted = (before as f64 * KEPT_SHARE) as usize;
            let mut left = before;
            self.retain(|_| {
                lot = random(lot.wrapping_add(1));
                let lot_below_left = (u64::from(lot) * left as u64) >> u32::BITS;
                let is_kept = lot_below_left < wanted as u64;
                wanted -= usize::from(is_kept);
                left -= 1;
                is_kept
            });
        }
    }

    fn sample(&self) -> Sample {
        let mut times_drawn = FxHashMap::<&str, u32>::default();
        for value in self.values.split_terminator(Sample::SEPARATOR) {
            *times_drawn.entry(value).or_default() += 1;
        }
        let drawn = |times: u32| times_drawn.values().filter(|&&drawn| drawn == times).count() as u32;
        Sample {
            key: self.key,
            rate: self.threshold as f32 / u32::MAX as f32,
            count: self.segments.len() as u32,
            drawn_once: drawn(1),
            drawn_twice: drawn(2),
            values: format!("{}{}", Sample::SEPARATOR, self.values),
        }
    }
}

#[derive(Default)]
pub struct Sampler {
    samples: Vec<OpenSample>,
    places: FxHashMap<u32, usize>,
}

impl Sampler {
    /// Goes on from samples that were stored.
    pub fn resume(record: SampleRecord) -> Sampler {
        let mut sampler = Sampler::default();
        for (sample, segments) in record.samples.into_iter().zip(record.segments) {
            let place = sampler.place(sample.key);
            sampler.samples[place] = OpenSample {
                key: sample.key,
                threshold: (f64::from(sample.rate) * f64::from(u32::MAX)) as u32,
                values: sample.values.strip_prefix(Sample::SEPARATOR).unwrap_or("").to_owned(),
                segments,
            };
        }
        sampler
    }

    /// The position of the sample with this key, which is begun if there is none.
    pub(super) fn place(&mut self, key: u32) -> usize {
        *self.places.entry(key).or_insert_with(|| {
            self.samples.push(OpenSample { key, threshold: u32::MAX, values: String::new(), segments: Vec::new() });
            self.samples.len() - 1
        })
    }

    /// Returns the threshold that the next lot must be below.
    #[inline(never)]
    pub(super) fn offer(&mut self, place: usize, lot: u32, value: &str, segment: u32) -> u32 {
        let drawn = &mut self.samples[place];
        if lot < drawn.threshold {
            let start = &value[..value.floor_char_boundary(Sample::MAX_VALUE_BYTES)];
            let start = start.split(Sample::SEPARATOR).next().unwrap_or(start);
            // Indentation is common, and all alike to a query.
            let is_blank = !start.is_empty() && start.chars().all(is_space);
            drawn.values.push_str(if is_blank { " " } else { start });
            drawn.values.push(Sample::SEPARATOR);
            drawn.segments.push(segment);
            drawn.shrink_to(MAX_BYTES);
        }
        drawn.threshold
    }

    /// The values from these segments, in about so many bytes at most. The largest samples give way first.
    pub fn finish(mut self, segments: &FxHashSet<u32>, max_bytes: usize) -> SampleRecord {
        for drawn in &mut self.samples {
            drawn.retain(|segment| segments.contains(&segment));
        }
        let mut each_bytes = MAX_BYTES;
        while self.samples.iter().map(|drawn| drawn.values.len().min(each_bytes)).sum::<usize>() > max_bytes {
            each_bytes = (each_bytes as f64 * KEPT_SHARE) as usize;
        }
        self.samples.sort_unstable_by_key(|drawn| drawn.key);
        let mut record = SampleRecord::default();
        for mut drawn in self.samples {
            drawn.shrink_to(each_bytes);
            if !drawn.segments.is_empty() {
                record.samples.push(drawn.sample());
                record.segments.push(drawn.segments);
            }
        }
        record
    }
}
