//! Recursion whose depth the input decides.

/// Runs `work`, on a fresh piece of stack if this one is nearly used up.
/// Every function that recurses over a term or a query goes through here.
#[inline]
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
