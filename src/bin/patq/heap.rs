//! Makes fresh memory cheaper. Page faults otherwise take a third of a short query's time.

use std::hint::black_box;

/// Most queries on a store need less.
const BLOCK_BYTES: usize = 16 << 20;

/// To be called first. With another allocator than glibc's it does no harm, and no good.
pub fn prepare() {
    // glibc maps each large block anew and gives it back at once, until it has seen one freed.
    drop(black_box(Vec::<u8>::with_capacity(BLOCK_BYTES)));
    // So this one lies on the heap. Once it is freed, all that follows is cut from it.
    #[cfg(target_os = "linux")]
    ask_for_huge_pages(black_box(Vec::<u8>::with_capacity(BLOCK_BYTES)).spare_capacity_mut());
}

/// One fault then maps 2 MB in place of 4 KB. It takes a seventh off the queries of `benches/cold.py`.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(block: &mut [std::mem::MaybeUninit<u8>]) {
    use nix::sys::mman::{MmapAdvise, madvise};

    const HUGE_PAGE_BYTES: usize = 2 << 20;
    let Some(aligned) = block.get_mut(block.as_ptr().align_offset(HUGE_PAGE_BYTES)..) else { return };
    let bytes = aligned.len();
    // SAFETY: the range lies within `block`, which is borrowed for the call. This advice changes only how the kernel
    // backs the range, and never what it holds or who may access it.
    let _ = unsafe { madvise(std::ptr::NonNull::from(aligned).cast(), bytes, MmapAdvise::MADV_HUGEPAGE) };
}
