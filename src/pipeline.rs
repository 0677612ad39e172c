//! Jobs done on all cores, whose output arrives in the order of the jobs, in bounded memory.
//!
//! Use this for a long stream of jobs, such as the files of a load, whose output the caller takes as it comes. The
//! threads go on after the call has returned, so the jobs cannot borrow from the caller. For jobs that are all at hand,
//! and whose results the caller waits for, use `cores`.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use crate::cores;
use crate::error::{Error, Result};

/// For each thread, so many jobs may be started before the consumer has come to them.
const JOBS_AHEAD_PER_THREAD: usize = 2;

/// Where a job sends its output.
pub struct Outlet<M>(SyncSender<M>);

impl<M> Outlet<M> {
    /// Waits while the consumer is behind, and fails once it is gone.
    pub fn send(&self, message: M) -> Result<()> {
        self.0.send(message).map_err(|_| Error::Cancelled)
    }
}

/// The messages of all jobs, those of one job after those of the job before it.
pub struct Ordered<M> {
    /// The process that has the threads.
    process: u32,
    /// Each job has a channel of its own, and those arrive here in the order of the jobs.
    jobs: Receiver<Receiver<M>>,
    current: Option<Receiver<M>>,
    threads: Vec<JoinHandle<()>>,
}

/// Each thread calls `worker` once, for the function with which it then does one job after another, until one fails.
/// A job may send `backlog` messages before its turn has come.
pub fn ordered<J, M, W>(
    jobs: impl Iterator<Item = J> + Send + 'static,
    backlog: usize,
    worker: impl Fn() -> W + Send + Sync + 'static,
) -> Ordered<M>
where
    M: Send + 'static,
    W: FnMut(J, &Outlet<M>) -> Result<()>,
{
    let (_, most_jobs) = jobs.size_hint();
    let thread_count = cores::count().min(most_jobs.unwrap_or(usize::MAX));
    let (announce, announced) = sync_channel(JOBS_AHEAD_PER_THREAD * thread_count);
    let shared = Arc::new(Shared { queue: Mutex::new(Queue { jobs, announce }), backlog, worker });
    let mut threads = Vec::with_capacity(thread_count);
    for _ in 0..thread_count {
        let shared = shared.clone();
        threads.push(std::thread::spawn(move || {
            let mut work = (shared.worker)();
            while let Some((job, outlet)) = shared.next_job() {
                if work(job, &outlet).is_err() {
                    break;
                }
            }
        }));
    }
    Ordered { process: std::process::id(), jobs: announced, current: None, threads }
}

/// What the threads share. The last one to end drops it, which tells the consumer that no more jobs will come.
struct Shared<Jobs, M, Worker> {
    queue: Mutex<Queue<Jobs, M>>,
    backlog: usize,
    worker: Worker,
}

/// A job is taken and its channel announced under one lock, which keeps the channels in the order of the jobs.
struct Queue<Jobs, M> {
    jobs: Jobs,
    announce: SyncSender<Receiver<M>>,
}

impl<Jobs: Iterator, M, Worker> Shared<Jobs, M, Worker> {
    /// `None` if no job is left, or the consumer is gone.
    fn next_job(&self) -> Option<(Jobs::Item, Outlet<M>)> {
        let mut queue = self.queue.lock().unwrap_or_else(PoisonError::into_inner);
        let job = queue.jobs.next()?;
        let (sender, receiver) = sync_channel(self.backlog);
        queue.announce.send(receiver).ok()?;
        Some((job, Outlet(sender)))
    }
}

impl<M> Drop for Ordered<M> {
    fn drop(&mut self) {
        // In a forked child, the channels may be locked for good by threads that are not there.
        if self.process != std::process::id() {
            let (_, closed) = sync_channel(0);
            std::mem::forget(std::mem::replace(&mut self.jobs, closed));
            std::mem::forget(self.current.take());
            std::mem::forget(std::mem::take(&mut self.threads));
        }
    }
}

impl<M> Iterator for Ordered<M> {
    type Item = M;

    fn next(&mut self) -> Option<M> {
        loop {
            if let Some(message) = self.current.as_ref().and_then(|job| job.recv().ok()) {
                return Some(message);
            }
            self.current = self.jobs.recv().ok();
            if self.current.is_none() {
                // A worker that panicked must not pass for one that finished.
                if let Some(panic) = self.threads.drain(..).find_map(|thread| thread.join().err()) {
                    std::panic::resume_unwind(panic);
                }
                return None;
            }
        }
    }
}
