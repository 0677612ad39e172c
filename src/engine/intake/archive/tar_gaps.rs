//! Tells the zeros that end one of several concatenated tar archives from zeros that have replaced members.
//!
//! An archive ends with two blocks of zeros. Most writers then fill up a record of 20 blocks, counted from that
//! archive's start, and the others add nothing. So a gap is damage unless it has one of these two shapes. A gap of just
//! two blocks may also be a small member, and is judged by the next end: an archive that fills its last record shows
//! where it began. The zeros at the very end may also fill up a larger record.

use std::ops::Range;

use super::Damage;

const END_MARK_BYTES: u64 = 1024;
const RECORD_BYTES: u64 = 10240;

/// Zeros between two entries.
pub struct Gap {
    pub bytes: Range<u64>,
    /// The entry before it, if there is one.
    pub previous: Option<String>,
    /// Likewise the one after it.
    pub next: Option<String>,
}

impl From<Gap> for Damage {
    fn from(gap: Gap) -> Damage {
        let Range { start, end } = gap.bytes;
        let cause = format!(
            "{} bytes from offset {start}, up to {}, are zeros; any member that was there is lost",
            end - start,
            gap.next.as_deref().unwrap_or("the end")
        );
        Damage { after: gap.previous, cause }
    }
}

#[derive(Default)]
pub struct Gaps {
    /// Where the latest archive that is known to have ended did so.
    archive_start: u64,
    /// The gaps since then that are as long as an end mark.
    doubtful: Vec<Gap>,
}

impl Gaps {
    /// Returns the gaps that now prove to be damage.
    pub fn meet(&mut self, gap: Gap) -> Vec<Gap> {
        let length = gap.bytes.end - gap.bytes.start;
        if length == END_MARK_BYTES && gap.previous.is_some() {
            self.doubtful.push(gap);
            return Vec::new();
        }
        let may_fill_record = length > END_MARK_BYTES && length < END_MARK_BYTES + RECORD_BYTES;
        if may_fill_record && let Some(within) = self.end_filled_archive(gap.bytes.end) {
            return within;
        }
        vec![gap]
    }

    /// Returns the gaps that are damage, given the one with which the stream ends.
    pub fn finish(mut self, last: Gap) -> Vec<Gap> {
        let Range { start, end } = last.bytes;
        if end - start == END_MARK_BYTES {
            return Vec::new();
        }
        let filling = (end - start).saturating_sub(END_MARK_BYTES);
        let last_archive_bytes = end - self.archive_start;
        let fills = |record_bytes: u64| filling < record_bytes && last_archive_bytes.is_multiple_of(record_bytes);
        let fills_record = filling < RECORD_BYTES || likely_records(filling).any(fills);
        let mut damage = self.end_filled_archive(end).unwrap_or(self.doubtful);
        if !fills_record {
            damage.push(last);
        }
        damage
    }

    /// If an archive of whole records can end at `end`, returns the doubtful gaps that lie within it.
    fn end_filled_archive(&mut self, end: u64) -> Option<Vec<Gap>> {
        let could_start_at = |start: u64| (end - start).is_multiple_of(RECORD_BYTES);
        let first_within = match self.doubtful.iter().rposition(|gap| could_start_at(gap.bytes.end)) {
            Some(last_before) => last_before + 1,
            None if could_start_at(self.archive_start) => 0,
            None => return None,
        };
        let within = self.doubtful.split_off(first_within);
        self.doubtful.clear();
        self.archive_start = end;
        Some(within)
    }
}

/// The sizes of records that people choose: a few times the usual one, that of cartridge tapes, or a power of two.
fn likely_records(filling: u64) -> impl Iterator<Item = u64> {
    const MAX_USUAL_RECORDS: u64 = 10;
    const CARTRIDGE_RECORD_BYTES: u64 = 126 * 512;
    let multiples = (1..=MAX_USUAL_RECORDS).map(|records| records * RECORD_BYTES);
    multiples.chain([CARTRIDGE_RECORD_BYTES, (filling + 1).next_power_of_two()])
}
