//! Defaults that are independent given normal factors: what `auto` does with them, and what the credit schemes share.
//!
//! | Stage | Files |
//! |---|---|
//! | Find the likeliest factors behind a large loss | [`coarse`], [`tilt`], [`cumulants`], [`saddle`], [`routes`] |
//! | Fit a mixture of routes through them | [`spread`], [`pilot`], [`blend`], [`jump`] |
//! | Draw the defaults, or integrate them out | [`losses`], [`states`], [`recursion`], [`crossing`], [`basket`] |
//! | Choose among those | [`choice`] for a price, [`scenarios`] for risk measures |

pub(crate) mod basket;
mod blend;
mod choice;
mod coarse;
mod control;
mod crossing;
mod cumulants;
pub(crate) mod defaults;
pub(crate) mod integrands;
mod jump;
mod losses;
mod pilot;
mod recursion;
pub(crate) mod routes;
pub(crate) mod saddle;
mod sampler;
pub(crate) mod scenarios;
mod spread;
mod states;
#[cfg(test)]
mod tests;
pub(crate) mod tilt;
