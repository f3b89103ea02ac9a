//! Random numbers by address: pseudo-random streams and scrambled Sobol' points.

pub(crate) mod points;
pub(crate) mod sobol;
pub(crate) mod stream;
