//! Recursions over the dates on one state variable.
//!
//! Each step ([`transfer`]) is an integral against the model's transition density, taken on panels ([`grid`]). Three
//! recursions share that step: [`backward`] for early exercise, [`forward`] for claims on levels of the price, and
//! [`running`] for an average or an extreme. Passes at two resolutions or more give the error ([`ladder`]).

mod backward;
mod barriers;
mod forward;
mod grid;
mod kernel;
mod ladder;
mod lattice;
mod pass;
mod plan;
mod running;
mod step;
mod transfer;

pub(crate) use self::ladder::{Solution, climb, forecast};
pub(crate) use self::pass::Resolution;
pub(crate) use self::plan::{Plan, watches_of};
