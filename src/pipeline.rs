//! Jobs done on all cores, whose output arrives in the order of the jobs, in bounded memory.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;

use crate::error::{Error, Result};

/// Where a job sends its output.
pub struct Outlet<M>(SyncSender<M>);

impl<M> Outlet<M> {
    /// Waits while the consumer is behind, and fails once it is gone.
    pub fn send(&self, message: M) -> Result<()> {
        self.0.send(message).map_err(|_| Error::Cancelled)
    }
}

pub struct Ordered<M> {
    /// The process that has the threads.
    process: u32,
    jobs: Receiver<Receiver<M>>,
    current: Option<Receiver<M>>,
    threads: Vec<JoinHandle<()>>,
}

/// Each thread calls `worker` once, and gives what it returns one job after another.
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
    let count =
        std::thread::available_parallelism().map_or(1, usize::from).min(jobs.size_hint().1.unwrap_or(usize::MAX));
    let (announce, announced) = sync_channel(2 * count);
    let shared = Arc::new((Mutex::new((jobs, announce)), worker));
    let spawn = |_| {
        let shared = shared.clone();
        std::thread::spawn(move || {
            let next = || {
                let (jobs, announce) = &mut *shared.0.lock().unwrap_or_else(PoisonError::into_inner);
                let job = jobs.next()?;
                let (sender, receiver) = sync_channel(backlog);
                announce.send(receiver).ok().map(|()| (job, Outlet(sender)))
            };
            let mut work = shared.1();
            while next().is_some_and(|(job, outlet)| work(job, &outlet).is_ok()) {}
        })
    };
    Ordered { process: std::process::id(), jobs: announced, current: None, threads: (0..count).map(spawn).collect() }
}

impl<M> Drop for Ordered<M> {
    fn drop(&mut self) {
        // In a forked child, the channels may be locked for good by threads that are not there.
        if self.process != std::process::id() {
            std::mem::forget(std::mem::replace(&mut self.jobs, sync_channel(0).1));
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
