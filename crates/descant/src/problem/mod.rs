//! What users state: the data, the datafit, the penalties, and problems of their own.

pub(crate) mod builder;
pub(crate) mod change;
pub(crate) mod classes;
pub(crate) mod custom;
pub(crate) mod datafit;
pub(crate) mod elastic;
pub(crate) mod linear;
pub(crate) mod moments;
pub(crate) mod objective;
pub(crate) mod penalty;
pub(crate) mod predictor;
pub(crate) mod range;
pub(crate) mod specification;
pub(crate) mod splits;
pub(crate) mod statement;
mod strata;
#[cfg(test)]
pub(crate) mod tests;
pub(crate) mod validation;
