//! Sharing short work among the cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A thread of the pool takes back what no other has started, so asking for help costs it little. `batch` and
/// the REPL make their main thread one.
const WORTH_INSIDE_POOL_NS: f64 = 80_000.0;
/// Any other thread must wait for its helpers, and a sleeping core can take this long to wake.
const WORTH_OUTSIDE_POOL_NS: f64 = 500_000.0;

/// A forked child has the pool, but none of its threads. Ask before any use of the pool: even its size starts it.
fn has_pool() -> bool {
    static POOL_OWNER: OnceLock<u32> = OnceLock::new();
    *POOL_OWNER.get_or_init(std::process::id) == std::process::id()
}

/// Into how many jobs to split work that takes about so long.
pub fn jobs_for(ns: f64) -> usize {
    let least = if rayon::current_thread_index().is_some() { WORTH_INSIDE_POOL_NS } else { WORTH_OUTSIDE_POOL_NS };
    if ns < least || !has_pool() { 1 } else { (2 * rayon::current_num_threads()).min((4.0 * ns / least) as usize) }
}

/// The result of each job, in order. The caller works too, rather than sleep until the pool has woken.
pub fn map<J: Sync, R: Send + Sync>(jobs: &[J], work: impl Fn(&J) -> R + Sync) -> Vec<R> {
    if jobs.len() < 2 || !has_pool() {
        return jobs.iter().map(work).collect();
    }
    let (next, results) = (AtomicUsize::new(0), jobs.iter().map(|_| OnceLock::new()).collect::<Vec<_>>());
    let drain = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|&at| at < jobs.len());
        claimed.for_each(|at| _ = results[at].set(work(&jobs[at])));
    };
    rayon::in_place_scope(|scope| {
        (1..jobs.len().min(rayon::current_num_threads())).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}
