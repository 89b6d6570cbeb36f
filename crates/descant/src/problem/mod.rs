//! What users state: the data, the datafit, the penalties, and problems of their own.

pub(crate) mod builder;
pub(crate) mod classes;
pub(crate) mod custom;
pub(crate) mod functions;
pub(crate) mod loss;
pub(crate) mod objective;
pub(crate) mod predictor;
pub(crate) mod standardize;
pub(crate) mod statement;
