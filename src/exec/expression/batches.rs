//! Evaluates fewer rows at once: to share them among the cores, to keep memory bounded, and to find the row that an
//! error is about.

use super::Evaluator;
use super::column::Column;
use super::frame::Frame;
use crate::atomic::{Failure, MAX_ITEMS, MAX_STRING_BYTES};
use crate::cores;
use crate::plan::EXPRESSION_NS;
use crate::store::NodeId;

/// A step for several rows makes at most so many items, and so much text. The text then stays in the processor's cache.
const BATCH_ITEMS: usize = 1 << 21;
const BATCH_BYTES: usize = 1 << 20;
/// One large row must not keep the batches small for good.
const BATCHES_BEFORE_GROWING: usize = 16;

pub type Outcome<T = Column> = Result<T, Stop>;

/// What to do for some rows.
pub type Work<'w> = &'w (dyn Fn(&mut Evaluator, &Frame) -> Outcome + Sync);

/// Why there is no column.
#[derive(Debug)]
pub enum Stop {
    /// Only about this share of the rows can be done at once.
    TooLarge {
        share: f64,
    },
    /// With the context node, once that is known.
    Failed(Box<Failure>, Option<NodeId>),
    Cancelled,
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Stop {
        Stop::Failed(Box::new(failure), None)
    }
}

/// To be asked after each of so many rows, with the text that they have made so far.
#[inline]
pub fn afford_text(bytes: usize, rows_done: usize, rows: usize) -> Outcome<()> {
    if bytes > BATCH_BYTES && rows_done < rows {
        return Err(Stop::TooLarge { share: rows_done as f64 / rows as f64 });
    }
    within_text_limit(bytes)
}

#[inline]
pub fn within_text_limit(bytes: usize) -> Outcome<()> {
    if bytes > MAX_STRING_BYTES {
        let message = format!("the query builds text past the limit of {} MB", MAX_STRING_BYTES >> 20);
        return Err(Failure::limit(message).into());
    }
    Ok(())
}

impl Evaluator<'_> {
    /// To be asked before so many items are made for so many rows.
    pub(super) fn afford(&self, items: usize, rows: usize) -> Outcome<()> {
        if rows > 1 && items > BATCH_ITEMS {
            return Err(Stop::TooLarge { share: BATCH_ITEMS as f64 / items as f64 });
        }
        // Any set of a segment's nodes is allowed.
        if items > MAX_ITEMS.max(self.view.header().nodes as usize) {
            let message = format!("the query builds a sequence past the limit of {MAX_ITEMS} items");
            return Err(Failure::limit(message).into());
        }
        self.go_on()
    }

    /// Fails once the query has been cancelled.
    #[inline]
    pub(super) fn go_on(&self) -> Outcome<()> {
        if self.cancel.is_cancelled() { Err(Stop::Cancelled) } else { Ok(()) }
    }

    /// What `work` gives for the frame's rows. Whoever makes a frame with more rows than its own calls this.
    pub(super) fn in_batches(&mut self, frame: &Frame, work: Work) -> Outcome {
        let jobs = if self.is_shared { 1 } else { cores::jobs_for(EXPRESSION_NS * frame.rows as f64) };
        if jobs == 1 {
            return self.one_batch_after_another(frame, work);
        }
        let rows: Vec<u32> = (0..frame.rows as u32).collect();
        let shares: Vec<&[u32]> = rows.chunks(frame.rows.div_ceil(jobs)).collect();
        let parts =
            cores::map(&shares, |share| self.for_other_core().one_batch_after_another(&frame.gather(share), work));
        let parts = parts.into_iter().collect::<Outcome<Vec<_>>>()?;
        within_text_limit(parts.iter().map(|part| part.items.bytes()).sum())?;
        Ok(Column::stacked(parts))
    }

    fn one_batch_after_another(&mut self, frame: &Frame, work: Work) -> Outcome {
        let mut parts = Vec::new();
        let mut batch_rows = frame.rows;
        let mut done = 0;
        let mut items = 0;
        let mut bytes = 0;
        while done < frame.rows {
            let count = batch_rows.min(frame.rows - done);
            let numbers: Vec<u32>;
            let gathered;
            let batch = if count == frame.rows {
                frame
            } else {
                numbers = (done as u32..).take(count).collect();
                gathered = frame.gather(&numbers);
                &gathered
            };
            match work(self, batch) {
                Ok(column) if count == frame.rows => return Ok(column),
                Ok(column) => {
                    let column = column.trimmed();
                    items += column.items.len();
                    bytes += column.items.bytes();
                    self.afford(items.saturating_sub(frame.rows), 1)?;
                    within_text_limit(bytes)?;
                    parts.push(column);
                    done += count;
                    if parts.len() % BATCHES_BEFORE_GROWING == 0 {
                        batch_rows *= 2;
                    }
                }
                Err(Stop::TooLarge { share }) if count > 1 => {
                    batch_rows = ((count as f64 * share) as usize).clamp(1, count / 2);
                }
                // Halving goes on until the row that fails is alone.
                Err(Stop::Failed(failure, None)) if count > 1 && !failure.is_limit() => batch_rows = count / 2,
                Err(Stop::Failed(failure, None)) => return Err(Stop::Failed(failure, Some(batch.nodes()[0]))),
                Err(stop) => return Err(stop),
            }
        }
        Ok(Column::stacked(parts))
    }
}
