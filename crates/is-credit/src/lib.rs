#![doc = include_str!("../README.md")]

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
mod enumeration;
#[doc(hidden)]
pub mod integrands;
mod jump;
mod lgd;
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
