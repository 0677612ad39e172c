//! Sharing short work among the cores.
//!
//! Use this when all the jobs are at hand, and the caller waits for all their results. The jobs may borrow from it.
//! For a stream of jobs whose output is taken as it comes, use `pipeline`.
//!
//! A thread of rayon's pool shares work with that pool; `batch` and the REPL make their main thread one. Any other
//! thread starts helpers of its own.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// A thread of the pool takes back what no other has started, so asking for help costs it little.
const WORTH_INSIDE_POOL_NS: f64 = 80_000.0;
/// Any other thread must start its helpers, and wait for them.
const WORTH_OUTSIDE_POOL_NS: f64 = 500_000.0;
/// Work that is just worth sharing is split into so many jobs, and longer work into more in proportion.
const LEAST_JOBS: f64 = 4.0;
/// More than one, so that a core which is done early can take over work from a slow one.
const MAX_JOBS_PER_CORE: usize = 2;

/// The helpers that are running outside the pool. They are never more than the other cores.
static HELPERS: AtomicUsize = AtomicUsize::new(0);

/// A forked child has the pool, but none of its threads.
fn is_in_pool() -> bool {
    static POOL_OWNER: OnceLock<u32> = OnceLock::new();
    rayon::current_thread_index().is_some() && *POOL_OWNER.get_or_init(std::process::id) == std::process::id()
}

/// How many cores the process could use when this was first asked.
pub fn count() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Into how many jobs to split work that takes about so long.
pub fn jobs_for(ns: f64) -> usize {
    let least = if rayon::current_thread_index().is_some() { WORTH_INSIDE_POOL_NS } else { WORTH_OUTSIDE_POOL_NS };
    if ns < least {
        return 1;
    }
    let jobs = (LEAST_JOBS * ns / least) as usize;
    jobs.min(MAX_JOBS_PER_CORE * count())
}

/// The right to run one helper.
struct Permit;

impl Permit {
    fn take() -> Option<Permit> {
        let one_more = |helpers| (helpers + 1 < count()).then_some(helpers + 1);
        HELPERS.fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_more).ok().map(|_| Permit)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        HELPERS.fetch_sub(1, Ordering::Relaxed);
    }
}

/// The result of each job, in order. The caller works too, rather than sleep until its helpers are under way.
pub fn map<J: Sync, R: Send + Sync>(jobs: &[J], work: impl Fn(&J) -> R + Sync) -> Vec<R> {
    if jobs.len() < 2 {
        return jobs.iter().map(work).collect();
    }
    let threads = jobs.len().min(count());
    let arrived = AtomicUsize::new(0);
    let is_taken: Vec<AtomicBool> = jobs.iter().map(|_| AtomicBool::new(false)).collect();
    let results: Vec<OnceLock<R>> = jobs.iter().map(|_| OnceLock::new()).collect();
    let caller = std::thread::current().id();
    share(threads, &|| {
        let seat = if std::thread::current().id() == caller { 0 } else { 1 + arrived.fetch_add(1, Ordering::Relaxed) };
        for at in jobs_in_turn(jobs.len(), seat, threads) {
            if !is_taken[at].swap(true, Ordering::Relaxed) {
                let _ = results[at].set(work(&jobs[at]));
            }
        }
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// The results of two jobs of different kinds. The caller starts with the first.
#[cfg(engine)]
pub fn join<A: Send + Sync, B: Send + Sync>(first: impl Fn() -> A + Sync, second: impl Fn() -> B + Sync) -> (A, B) {
    let of_first = OnceLock::new();
    let of_second = OnceLock::new();
    let jobs: [&(dyn Fn() + Sync); 2] = [&|| drop(of_first.set(first())), &|| drop(of_second.set(second()))];
    map(&jobs, |job| job());
    of_first.into_inner().zip(of_second.into_inner()).expect("`map` does every job")
}

/// The order in which one of some threads tries the jobs: its own stretch, and then the others from the back. So a
/// core mostly gets the same part of a list each time, and finds it in its cache.
fn jobs_in_turn(jobs: usize, seat: usize, threads: usize) -> impl Iterator<Item = usize> {
    let start = (seat * jobs).div_ceil(threads);
    let end = ((seat + 1) * jobs).div_ceil(threads);
    (start..end).chain((0..start).rev()).chain((end..jobs).rev())
}

/// Runs `drain` on this thread and on others, on at most so many in all.
fn share(threads: usize, drain: &(dyn Fn() + Sync)) {
    if is_in_pool() {
        return rayon::in_place_scope(|scope| {
            for _ in 1..threads.min(rayon::current_num_threads()) {
                scope.spawn(|_| drain());
            }
            drain();
        });
    }
    let starter_core = placement::current_core();
    std::thread::scope(|scope| {
        for permit in (1..threads).map_while(|_| Permit::take()) {
            // If no thread can be had, this one does all.
            let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                placement::leave(starter_core);
                drain();
                drop(permit);
            });
            // A helper that was put on this core can leave it only once it runs.
            std::thread::yield_now();
        }
        drain();
    });
}

/// Linux often queues a new thread on the core that started it, while another is idle, and moves it only some
/// milliseconds later. That is longer than most of our work lasts.
#[cfg(all(engine, target_os = "linux"))]
mod placement {
    use nix::sched::{sched_getaffinity, sched_getcpu, sched_setaffinity};
    use nix::unistd::Pid;

    const THIS_THREAD: Pid = Pid::from_raw(0);

    pub fn current_core() -> Option<usize> {
        sched_getcpu().ok()
    }

    /// Moves this thread off a core, if it is on it. Afterwards it may run wherever it could before.
    pub fn leave(core: Option<usize>) {
        let Some(core) = core.filter(|&core| current_core() == Some(core)) else { return };
        let Ok(allowed) = sched_getaffinity(THIS_THREAD) else { return };
        let mut others = allowed;
        if others.unset(core).is_ok() && sched_setaffinity(THIS_THREAD, &others).is_ok() {
            let _ = sched_setaffinity(THIS_THREAD, &allowed);
        }
    }
}

#[cfg(not(all(engine, target_os = "linux")))]
mod placement {
    pub fn current_core() -> Option<usize> {
        None
    }

    pub fn leave(_core: Option<usize>) {}
}
