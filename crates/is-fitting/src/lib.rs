//! What schemes and methods share.
//!
//! [`search`] finds the regions that matter. A [`pilot`] is a weighted sample from a mixture of [`shape`]s there, to
//! which the methods fit that mixture ([`tuning`]), and the schemes their own densities ([`proposal`], [`basis`]).

#[doc(hidden)]
pub mod baseline;
#[doc(hidden)]
pub mod basis;
#[doc(hidden)]
pub mod bridge;
#[doc(hidden)]
pub mod directions;
#[doc(hidden)]
pub mod levels;
#[doc(hidden)]
pub mod pilot;
#[doc(hidden)]
pub mod proposal;
#[doc(hidden)]
pub mod sampler;
#[doc(hidden)]
pub mod search;
#[doc(hidden)]
pub mod shape;
#[doc(hidden)]
pub mod space;
mod stretch;
#[cfg(test)]
mod tests;
#[doc(hidden)]
pub mod trial;
#[doc(hidden)]
pub mod tuning;
