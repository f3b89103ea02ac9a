//! Runs a fitted sampler: blocks, rounds, threads and workers, when to stop, and the bias of time steps.

pub(crate) mod bounds;
pub(crate) mod companion;
pub mod driver;
pub(crate) mod executor;
pub(crate) mod price;
pub(crate) mod remote;
pub(crate) mod rounds;
pub(crate) mod run;
pub(crate) mod runner;
pub(crate) mod scratch;
pub(crate) mod simulation;
pub(crate) mod stepping;
pub(crate) mod stopping;
