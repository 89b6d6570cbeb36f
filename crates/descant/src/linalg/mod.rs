//! The design matrix and its views, the kernels over its columns, Gram matrices and factorisations.

pub(crate) mod blocks;
pub(crate) mod buffer;
pub(crate) mod cache;
pub(crate) mod cholesky;
pub(crate) mod column;
pub(crate) mod compensated;
pub(crate) mod conjugate_gradients;
mod crosswise;
mod data_columns;
pub(crate) mod dense;
pub(crate) mod design;
pub(crate) mod downdate;
pub(crate) mod elementary;
pub(crate) mod entries;
pub(crate) mod gram;
pub(crate) mod matrix;
pub(crate) mod message;
pub(crate) mod normal;
mod panels;
pub(crate) mod passes;
mod remote;
pub(crate) mod scan;
pub(crate) mod select;
pub(crate) mod shares;
pub(crate) mod stacked;
pub(crate) mod storage;
#[cfg(test)]
pub(crate) mod tests;
mod tiles;
pub(crate) mod transform;
pub(crate) mod transpose;
pub(crate) mod vector;
pub(crate) mod view;
