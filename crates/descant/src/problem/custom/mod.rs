//! Problems of the engine's own form, with a certificate that their author supplies.

pub(crate) mod builder;
pub(crate) mod certifier;
pub(crate) mod objective;
pub(crate) mod parts;
