//! Recursions over the dates on the price.
//!
//! Each step ([`transfer`]) is an integral against the model's transition density, taken on panels ([`grid`]). Three
//! recursions share that step: [`backward`] for early exercise, [`forward`] for claims on levels of the price, and
//! [`running`] for an average or an extreme. Passes at two resolutions or more give the error ([`ladder`]).
//! An issuer's [`calls`] are found backwards, and then valued as claims.
//!
//! Under a stochastic variance the first two take their steps on a grid of both state variables instead ([`plane`]).

mod amount;
mod backward;
mod barriers;
mod calls;
mod coarse;
mod forward;
mod grid;
mod kernel;
mod ladder;
mod lattice;
mod pass;
mod plan;
mod plane;
mod running;
mod step;
#[cfg(test)]
mod tests;
mod transfer;

pub(crate) use self::ladder::{GRID_WORTH, Solution, climb, forecast, too_slow};
pub(crate) use self::pass::Resolution;
pub(crate) use self::plan::{Plan, watches_of};
