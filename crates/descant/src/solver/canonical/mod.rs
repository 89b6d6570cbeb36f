//! Choosing one optimum where there are many: that of least norm, the intercept aside. It is the
//! limit of the solutions as an added l2 term vanishes, and so depends on no seed or mode.

pub(crate) mod choice;
mod least_norm;
mod movable;
mod null_space;
mod parallel_columns;
