//! What schemes and methods share.
//!
//! [`search`] finds the regions that matter. A [`pilot`] is a weighted sample from a mixture of [`shape`]s there, to
//! which the methods fit that mixture ([`tuning`]), and the schemes their own densities ([`proposal`], [`basis`]).

pub(crate) mod baseline;
pub(crate) mod basis;
pub(crate) mod bridge;
mod directions;
pub(crate) mod european;
pub(crate) mod levels;
pub(crate) mod line;
pub(crate) mod pilot;
pub(crate) mod proposal;
pub(crate) mod recursion;
pub(crate) mod sampler;
pub(crate) mod search;
pub(crate) mod shape;
pub(crate) mod space;
mod stretch;
#[cfg(test)]
mod tests;
pub(crate) mod through;
pub(crate) mod trial;
pub(crate) mod tuning;

pub(crate) use is_math::vector;
