//! Structure that a model or payoff offers and a strategy may ask for.
//!
//! A capability is any type. [`Simulator::offer`] or
//! [`Contract::offer`](crate::Contract::offer) adds a value of it, and
//! [`Problem::capability`](crate::Problem::capability) finds it, so another crate can define its own.
//!
//! Theta builds a contract in a market whose [`today`](crate::Market::today) is not 0, so a capability that holds times
//! should count them from there. A payoff's [own normals](crate::Schedule::auxiliary) come before the model's, so one
//! that holds positions among the normals should add their number.

mod characteristic;
mod claims;
pub mod credit;
mod exercise;
pub mod fourier;
mod index;
mod index_adjoint;
mod markov;
mod stateful;
mod steering;

use std::sync::Arc;

pub use self::characteristic::{Characteristic, Law};
pub use self::claims::{CallableClaims, Case, Claims, Event, Fold, Gauge, Payment, Watch};
pub use self::exercise::{EarlyExercise, KnockOut, Passage};
pub use self::index::{IndexOption, Piece, Term};
pub(crate) use self::index_adjoint::IndexAdjoint;
pub use self::markov::{Jumps, Markov, Period, Separable, StochasticVariance, Variance};
pub use self::stateful::{IssuerCall, Stateful};
pub use self::steering::{Diffusion, KnockIn, Level, Stepwise};
use crate::Simulator;
pub use crate::traits::offers::Offers;

/// From an equity model: log-prices are affine in the normals.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LogAffine {
    /// In all of them, with constant coefficients.
    Always,
    /// In those marked `true`, given the others; and no log-price falls as a marked normal rises.
    Given(Vec<bool>),
}

/// From a model: each step is driven by correlated normals X = A·Z, where Z is that step's independent normals.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mixing {
    /// The rows of A: for each correlated normal, its loading on each of the layout's factors.
    pub loadings: Vec<Vec<f64>>,
}

impl Mixing {
    /// The mixing with these rows of A.
    pub fn new(loadings: Vec<Vec<f64>>) -> Self {
        Self { loadings }
    }
}

/// From a model: values of the normals where something happens that a gradient cannot see, such as a jump.
///
/// Searches for the regions that matter start from each of them as well as from the origin.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Landmarks {
    /// The points, each with one entry for each normal.
    pub points: Vec<Vec<f64>>,
}

impl Landmarks {
    /// Landmarks at these points.
    pub fn new(points: Vec<Vec<f64>>) -> Self {
        Self { points }
    }
}

/// From a model: its paths jump, and these global normals decide how often and how far.
///
/// A gradient does not show their whole effect, and an edge of the payoff moves with every jump.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JumpCounts {
    /// The indices of those normals, the most important first.
    pub normals: Vec<usize>,
}

impl JumpCounts {
    /// The capability with these normals.
    pub fn new(normals: impl IntoIterator<Item = usize>) -> Self {
        Self { normals: normals.into_iter().collect() }
    }
}

/// From a payoff: no two paths' discounted values are further apart than this.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Bounded {
    /// The greatest value less the least.
    pub width: f64,
}

impl Bounded {
    /// The capability with this width.
    pub fn new(width: f64) -> Self {
        Self { width }
    }
}

/// From a model: its time steps are not exact, and here is how to measure their bias.
#[derive(Clone)]
#[non_exhaustive]
pub struct Stepping {
    /// The same scheme on steps of another length, with the same layout and nearly the same path from the same
    /// normals. Several are averaged.
    pub coupled: Vec<Arc<dyn Simulator>>,
    /// The length of their steps over that of the model's own; not 1.
    pub ratio: f64,
    /// The weak order p: the bias is about proportional to the pth power of a step's length.
    pub order: f64,
    /// Whether the user chose the steps, so that they must not be refined.
    pub fixed: bool,
    /// The fewest steps on which the bias falls steadily, so that the coupled ones show all of it. A run takes at
    /// least these, unless the steps are fixed.
    pub steady_steps: usize,
}

impl Stepping {
    /// The capability with these fields.
    pub fn new(coupled: Vec<Arc<dyn Simulator>>, ratio: f64, order: f64, fixed: bool) -> Self {
        Self { coupled, ratio, order, fixed, steady_steps: 0 }
    }

    /// Sets [`Self::steady_steps`], which is otherwise 0.
    #[must_use]
    pub fn with_steady_steps(self, steady_steps: usize) -> Self {
        Self { steady_steps, ..self }
    }
}
