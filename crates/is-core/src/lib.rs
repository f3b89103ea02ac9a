//! The traits, registries, random streams, statistics and block runner of tiltmc.
//!
//! Data flows one way. A [`Model`] and a [`Payoff`] make a [`Problem`]: a function of independent standard normals.
//! A [`Strategy`] fits a [`Sampler`] to it, [`sample`] runs that over blocks of [`LANES`] paths, and the result is
//! an [`Estimate`]. [`price`] does both steps.

pub mod capability;
mod engine;
mod error;
mod greeks;
pub mod params;
mod random;
mod statistics;
mod traits;

pub use capability::{credit, fourier};
pub use engine::driver;
pub use engine::executor::Executor;
pub use engine::price::{price, price_and_fit};
pub use engine::remote::Worker;
pub use engine::run::{Budget, Cancel, Progress, Run};
pub use engine::runner::sample;
pub use engine::scratch::Scratch;
pub use error::{Error, Result};
pub use greeks::sensitivity::{Greek, Sensitivity};
pub use is_math::{self as math, LANES, Row};
pub use params::check;
pub use params::curve::{Curve, Forwards};
pub use random::points::Points;
#[doc(hidden)]
pub use random::sobol::Sobol;
pub use random::stream::Stream;
pub use statistics::boundary::{Boundary, ExerciseRegion};
pub use statistics::estimate::{Diagnostics, Estimate, Seconds, Stopped};
pub use statistics::figure::{Bias, Bounds, CashFlow, Figure};
pub use statistics::finding::{Code, Finding};
pub use traits::adjoint::Adjoint;
pub use traits::context::FitContext;
pub use traits::fit::Fit;
pub use traits::integrand::{Integrand, Smoothness};
pub use traits::method::{Candidate, Method};
pub use traits::model::{Frame, Layout, Market, Model, Parameter, Resumable, Schedule, Simulator, Underlying};
pub use traits::paid::Paid;
pub use traits::payoff::{Branch, Contract, Paths, Payoff};
pub use traits::problem::Problem;
pub use traits::registry;
pub use traits::sampler::{AnySampler, Sampler};
pub use traits::strategy::Strategy;
