//! The engine against the papers: their algorithms written out naively, and their inequalities.

mod eso;
mod iterates;
pub(crate) mod lasso;
mod owned;
mod rates;
mod sharing;
