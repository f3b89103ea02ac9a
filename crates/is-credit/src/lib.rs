//! Defaults that are independent given normal factors: what `auto` does with them, and what the credit schemes share.
//!
//! | Stage | Files |
//! |---|---|
//! | Find the likeliest factors behind a large loss | [`coarse`], [`tilt`], [`cumulants`], [`saddle`], [`routes`] |
//! | Fit a mixture of routes through them | [`spread`], [`pilot`], [`blend`], [`jump`] |
//! | Draw the defaults, or integrate them out | [`losses`], [`states`], [`recursion`], [`crossing`], [`basket`] |
//! | Choose among those | [`choice`] for a price, [`scenarios`] for risk measures |

#[doc(hidden)]
pub mod basket;
mod blend;
mod choice;
mod coarse;
mod control;
mod crossing;
mod cumulants;
#[doc(hidden)]
pub mod defaults;
#[doc(hidden)]
pub mod integrands;
mod jump;
mod losses;
mod pilot;
mod rare;
mod recursion;
#[doc(hidden)]
pub mod routes;
#[doc(hidden)]
pub mod saddle;
mod sampler;
#[doc(hidden)]
pub mod scenarios;
mod spread;
mod states;
#[cfg(test)]
mod tests;
#[doc(hidden)]
pub mod tilt;
mod untilted;
