//! The command's allocator: mimalloc, asked for fewer different sizes.
//!
//! mimalloc opens a page for each size in each thread, and the system must clear all of them. A batch's vectors come
//! in every size, so that clearing was a quarter of a short query. Powers of two need a quarter as many pages.

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

/// Smaller blocks are too many to pad, and larger ones get pages of their own in any case.
const ROUNDED: std::ops::RangeInclusive<usize> = 1025..=512 << 10;

pub struct Allocator;

/// By default, freed memory goes back to the system after 10 ms, and a long run then has it cleared again and again.
pub fn keep_freed_memory() {
    const PURGE_DELAY: libmimalloc_sys::mi_option_t = 15;
    const MILLISECONDS: std::ffi::c_long = 300;
    // SAFETY: options may be set while no other thread runs, and `main` calls this first.
    unsafe { libmimalloc_sys::mi_option_set_default(PURGE_DELAY, MILLISECONDS) }
}

/// Gives freed memory back to the system now.
pub fn release_freed_memory() {
    // SAFETY: any thread may ask for this at any time.
    unsafe { libmimalloc_sys::mi_collect(true) }
}

/// Rust would abort with a message that names no cause.
#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() { treeq::cli::out_of_memory() } else { block }
}

#[inline]
fn rounded(size: usize) -> usize {
    if ROUNDED.contains(&size) { size.next_power_of_two() } else { size }
}

#[inline]
fn padded(layout: Layout) -> Layout {
    Layout::from_size_align(rounded(layout.size()), layout.align()).unwrap_or(layout)
}

// SAFETY: every call goes to mimalloc with the padded layout, which is the same for a block from its allocation to
// its end, has the same alignment, and is never smaller than the caller's.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(padded(layout)) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, padded(layout)) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if layout.size() > *ROUNDED.end() {
            return granted(unsafe { MiMalloc.alloc_zeroed(layout) });
        }
        let block = unsafe { self.alloc(layout) };
        // The padding need not be cleared.
        unsafe { block.write_bytes(0, layout.size()) };
        block
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, padded(layout), rounded(size)) })
    }
}
