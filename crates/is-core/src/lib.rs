//! The traits, registries, random streams, statistics and block runner of tiltmc.
//!
//! Data flows one way. A [`Model`] and a [`Payoff`] make a [`Problem`]: a function of independent standard normals.
//! A [`Strategy`] fits a [`Sampler`] to it, [`sample`] runs that over blocks of [`LANES`] paths, and the result is
//! an [`Estimate`]. [`price`] does both steps.

mod adjoint;
mod aged;
mod auxiliary;
mod boundary;
mod bounds;
pub mod capability;
pub mod check;
mod companion;
mod context;
pub mod credit;
mod curve;
mod diagnostics;
pub mod driver;
mod error;
mod estimate;
mod figure;
mod finding;
mod fit;
pub mod fourier;
mod greeks;
mod method;
mod model;
mod moments;
mod paid;
pub mod params;
mod payoff;
mod points;
mod price;
mod problem;
pub mod registry;
mod remote;
mod rounds;
mod run;
mod runner;
mod scratch;
mod sensitivity;
mod simulation;
mod sobol;
mod stepping;
mod stopping;
mod stored;
mod strategy;
mod stream;
mod tally;

pub use adjoint::Adjoint;
pub use boundary::{Boundary, ExerciseRegion};
pub use context::FitContext;
pub use curve::{Curve, Forwards};
pub use error::{Error, Result};
pub use estimate::{Diagnostics, Estimate, Seconds, Stopped};
pub use figure::{Bias, Bounds, Figure};
pub use finding::{Code, Finding};
pub use fit::{AnySampler, Fit};
pub use is_math::{self as math, LANES, Row};
pub use method::{Candidate, Method};
pub use model::{Frame, Layout, Market, Model, Parameter, Resumable, Schedule, Simulator, Underlying};
pub use paid::Paid;
pub use payoff::{Branch, Contract, Paths, Payoff};
pub use points::Points;
pub use price::{price, price_and_fit};
pub use problem::Problem;
pub use remote::{Executor, Worker};
pub use run::{Budget, Cancel, Progress, Run};
pub use runner::sample;
pub use scratch::Scratch;
pub use sensitivity::{Greek, Sensitivity};
pub use strategy::{Integrand, Sampler, Smoothness, Strategy};
pub use stream::Stream;
