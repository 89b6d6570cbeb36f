//! Stands in for `nano-gemm`, whose 20 MB of generated kernels are slow to compile at any level of
//! optimisation. faer calls it only for products of up to 16³ terms. Here they go to `gemm`, which
//! faer builds anyway.

/// The part of `nano-gemm` that faer uses.
pub mod planless {
    pub use self::{
        execute as execute_c32, execute as execute_c64, execute as execute_f32,
        execute as execute_f64,
    };

    /// Sets `dst` to `alpha * dst + beta * lhs * rhs`, and does not read it if `alpha` is zero.
    ///
    /// # Safety
    ///
    /// With their row and column strides, `dst`, `lhs` and `rhs` must be matrices of m × n, m × k
    /// and k × n entries, and `dst` must overlap neither of the others.
    #[allow(clippy::too_many_arguments)]
    pub unsafe fn execute<T: Default + PartialEq + 'static>(
        m: usize,
        n: usize,
        k: usize,
        dst: *mut T,
        dst_rs: isize,
        dst_cs: isize,
        lhs: *const T,
        lhs_rs: isize,
        lhs_cs: isize,
        rhs: *const T,
        rhs_rs: isize,
        rhs_cs: isize,
        alpha: T,
        beta: T,
        conj_lhs: bool,
        conj_rhs: bool,
    ) {
        let (read_dst, conj_dst, serial) = (alpha != T::default(), false, gemm::Parallelism::None);
        // SAFETY: gemm asks the same of its matrices. It takes each column stride first.
        unsafe {
            gemm::gemm(
                m, n, k, dst, dst_cs, dst_rs, read_dst, lhs, lhs_cs, lhs_rs, rhs, rhs_cs, rhs_rs,
                alpha, beta, conj_dst, conj_lhs, conj_rhs, serial,
            )
        }
    }
}
