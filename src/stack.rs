//! Recursion whose depth the input decides.

/// The most stack that any work needs between two calls of [`deep`].
const RESERVE_BYTES: usize = 256 << 10;
const PIECE_BYTES: usize = 4 << 20;

/// Runs `work`, on a fresh piece of stack if this one is nearly used up.
/// Every function that recurses over a term or a query goes through here.
#[inline]
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(engine)]
    return stacker::maybe_grow(RESERVE_BYTES, PIECE_BYTES, work);
    #[cfg(not(engine))]
    return without_c::deep(work);
}

/// stacker needs a C toolchain. corosensei does not, but cannot say how much stack is left. So this measures how much
/// has been used, by the addresses of local variables.
#[cfg(not(engine))]
mod without_c {
    use std::cell::Cell;

    use corosensei::stack::DefaultStack;

    use super::{PIECE_BYTES, RESERVE_BYTES};

    /// How much of the caller's own stack, whose size is unknown, recursion may use.
    const BORROWED_BYTES: usize = 64 << 10;

    /// The stack that recursion is using now.
    #[derive(Clone, Copy)]
    struct Piece {
        start: usize,
        usable_bytes: usize,
    }

    thread_local! {
        static CURRENT: Cell<Option<Piece>> = const { Cell::new(None) };
    }

    /// Goes back to the piece before, also after a panic.
    struct Restore(Option<Piece>);

    impl Drop for Restore {
        fn drop(&mut self) {
            CURRENT.set(self.0);
        }
    }

    pub fn deep<T>(work: impl FnOnce() -> T) -> T {
        match CURRENT.get() {
            None => from_here(BORROWED_BYTES, work),
            Some(piece) if piece.start.abs_diff(address()) < piece.usable_bytes => work(),
            Some(_) => {
                let stack = DefaultStack::new(PIECE_BYTES).expect("there is no memory for more stack");
                corosensei::on_stack(stack, || from_here(PIECE_BYTES - RESERVE_BYTES, work))
            }
        }
    }

    fn from_here<T>(usable_bytes: usize, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(CURRENT.replace(Some(Piece { start: address(), usable_bytes })));
        work()
    }

    /// Where the stack ends now.
    #[inline(never)]
    fn address() -> usize {
        let local = 0u8;
        std::ptr::from_ref(std::hint::black_box(&local)).addr()
    }
}
