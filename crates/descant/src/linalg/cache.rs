//! Cache lines, and each processor's hints to fetch one early.

#![allow(unsafe_code)]

pub(crate) const CACHE_LINE: usize = 64;
pub(crate) const NUMBERS_PER_LINE: usize = CACHE_LINE / size_of::<f64>();

/// Asks for the cache line at `address`.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    fetch::<true, T>(address);
}

/// A line that is not to be kept pushes nothing out of the outer caches.
#[inline(always)]
pub(super) fn fetch<const KEEP: bool, T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, whatever the address, and every x86-64 has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_NTA, _MM_HINT_T0, _mm_prefetch};
        match KEEP {
            true => _mm_prefetch(address.cast(), _MM_HINT_T0),
            false => _mm_prefetch(address.cast(), _MM_HINT_NTA),
        }
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        use std::arch::asm;
        match KEEP {
            true => {
                asm!("prfm pldl1keep, [{}]", in(reg) address.addr(), options(nostack, nomem, preserves_flags))
            }
            false => {
                asm!("prfm pldl1strm, [{}]", in(reg) address.addr(), options(nostack, nomem, preserves_flags))
            }
        }
    }
    let _ = address;
}

/// Asks for sole ownership of the cache line at `address`, ahead of an atomic write.
#[inline(always)]
pub(crate) fn prefetch_for_write<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and processors without this one ignore it.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address.addr(), options(nostack, nomem, preserves_flags));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, whatever the address.
    unsafe {
        std::arch::asm!("prfm pstl1keep, [{}]", in(reg) address.addr(), options(nostack, nomem, preserves_flags));
    }
    let _ = address;
}
