//! A primal-dual interior-point method on the normal equations, for where coordinates crawl.

pub(crate) mod bounded;
pub(crate) mod method;
pub(crate) mod system;
pub(crate) mod variables;
