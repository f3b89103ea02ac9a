//! Structure that a model or payoff offers and a strategy may ask for.
//!
//! A capability is any type. [`Simulator::offer`] or
//! [`Contract::offer`](crate::Contract::offer) adds a value of it, and
//! [`Problem::capability`](crate::Problem::capability) finds it, so another crate can define its own.

mod markov;
mod steering;

use std::any::Any;
use std::sync::Arc;

pub use self::markov::{Jumps, Markov, Period, Variance};
pub use self::steering::{Diffusion, KnockIn, Level, Stepwise};
use crate::Simulator;

/// The capabilities of one problem.
#[derive(Default)]
pub struct Offers(Vec<Box<dyn Any + Send + Sync>>);

impl Offers {
    /// Offers `capability`.
    pub fn add(&mut self, capability: impl Any + Send + Sync) {
        self.0.push(Box::new(capability));
    }

    pub(crate) fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|offer| offer.downcast_ref())
    }
}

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
}

impl Stepping {
    /// The capability with these fields.
    pub fn new(coupled: Vec<Arc<dyn Simulator>>, ratio: f64, order: f64, fixed: bool) -> Self {
        Self { coupled, ratio, order, fixed }
    }
}

/// From a payoff: it is a piecewise linear function of one index X, with X = Σ wᵢSᵢ or X = Π Sᵢ^wᵢ.
///
/// Vanillas, digitals, butterflies, spreads and baskets have this form, averaged or not.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexOption {
    /// The prices Sᵢ in the index, in order of date.
    pub terms: Vec<Term>,
    /// Whether the index is the product, not the sum.
    pub geometric: bool,
    /// The discounted payoff on disjoint ranges of X; it is zero elsewhere.
    pub pieces: Vec<Piece>,
}

impl IndexOption {
    /// The payoff `pieces` on the index of `terms`.
    pub fn new(mut terms: Vec<Term>, geometric: bool, pieces: Vec<Piece>) -> Self {
        terms.sort_by_key(|term| term.date);
        Self { terms, geometric, pieces }
    }
}

/// One price in an index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// The index of its date in the [`Schedule`](crate::Schedule).
    pub date: usize,
    /// The index of its asset.
    pub asset: usize,
    /// Its weight.
    pub weight: f64,
}

impl Term {
    /// `weight` times the price of `asset` on `date`.
    pub fn new(date: usize, asset: usize, weight: f64) -> Self {
        Self { date, asset, weight }
    }
}

/// The payoff `constant` + `slope`·X where `from` < X < `to`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// The lower end, which may be −∞.
    pub from: f64,
    /// The upper end, which may be ∞.
    pub to: f64,
    /// The payoff's intercept.
    pub constant: f64,
    /// The payoff's slope.
    pub slope: f64,
}

impl Piece {
    /// `constant` + `slope`·X between `from` and `to`.
    pub fn new(from: f64, to: f64, constant: f64, slope: f64) -> Self {
        Self { from, to, constant, slope }
    }

    /// The same piece of a payoff that is `factor` times as large.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self { constant: factor * self.constant, slope: factor * self.slope, ..self }
    }
}
