//! Convex functions of one number or one block: what losses and penalties are made of.
//!
//! Every problem is Σ_j φ_j((Ax)_j) + Σ_i ψ_i(x_i). A [`RowLoss`] is one φ_j and a [`Term`] is one
//! ψ_i. Each is the conjugate of the other kind, which is why the dual is a problem of the same form.

pub(crate) mod custom;
pub(crate) mod elastic;
pub(crate) mod entropy;
pub(crate) mod group;
pub(crate) mod row_loss;
pub(crate) mod term;
#[cfg(test)]
pub(crate) mod tests;
