//! Large vectors on huge pages. These fault in several times faster than ordinary ones, and keep
//! scattered reads of a large residual from missing the TLB.

use crate::tuning::values::tuning;

/// An empty vector with room for `capacity` items.
pub(crate) fn with_capacity<T>(capacity: usize) -> Vec<T> {
    advised(Vec::with_capacity(capacity))
}

/// A vector of `len` defaults. Numeric zeros come as untouched pages, so the first thread to write
/// a page decides its NUMA node.
pub(crate) fn zeros<T: Clone + Default>(len: usize) -> Vec<T> {
    advised(vec![T::default(); len])
}

fn advised<T>(vector: Vec<T>) -> Vec<T> {
    if tuning().huge_pages { on_huge_pages(vector) } else { vector }
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn on_huge_pages<T>(mut vector: Vec<T>) -> Vec<T> {
    const HUGE_PAGE: usize = 2 << 20;
    let start = vector.as_mut_ptr().cast::<u8>();
    let offset = start.align_offset(HUGE_PAGE);
    let bytes = (vector.capacity() * size_of::<T>()).saturating_sub(offset) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no
        // contents. A kernel that refuses it leaves ordinary pages.
        unsafe { libc::madvise(start.add(offset).cast(), bytes, libc::MADV_HUGEPAGE) };
    }
    vector
}

#[cfg(not(target_os = "linux"))]
fn on_huge_pages<T>(vector: Vec<T>) -> Vec<T> {
    vector
}
